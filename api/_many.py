"""One model fitted to many tables or groups."""

import itertools
import os
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd

from crossbayes._many_answer import many_answer
from crossbayes.diagnostics.report import files, trust
from crossbayes.diagnostics.report.contents import Exhibits, Report, Section
from crossbayes.diagnostics.report.opening import Answer
from crossbayes.diagnostics.report.page import write_report
from crossbayes.inference.parallel import Pool, run_tasks
from crossbayes.inference.progress import progress
from crossbayes.inference.seeds import child_seed, resolve_seed
from crossbayes.models.base import reporting
from crossbayes.models.base.fit import Fit
from crossbayes.models.base.fitting import fit_quietly
from crossbayes.models.base.intervals import Interval
from crossbayes.models.base.model import Model
from crossbayes.models.base.specification import table_code
from crossbayes.tables.errors import InputError, listing, warn
from crossbayes.tables.export import writable_path
from crossbayes.tables.kinds import TableLike
from crossbayes.tables.reading.in_memory import as_table
from crossbayes.tables.table import Table


def _warning(sections: Mapping[str, Section], parts: str) -> str | None:
    """Say first which fits failed or misfit."""
    failed = [name for name, section in sections.items() if not section.diagnosis.ok]
    misfits = [name for name, section in sections.items() if not section.diagnosis.model_ok]

    def among(names: list[str]) -> str:
        return f"any of the {parts}" if len(names) == len(sections) > 1 else listing(names, 3)

    if failed:
        also = f", and the model does not fit the data for {among(misfits)}" if misfits else ""
        return f"Do not rely on the numbers for {among(failed)}: the computation failed its checks{also}."
    if misfits:
        return f"The model does not fit the data for {among(misfits)}, so what follows may be wrong there."
    return None


class Fits(Mapping[Hashable, Fit]):
    """The fits of `fit_many` by name. ``errors`` says why each of the other tables has none."""

    def __init__(
        self, fits: dict[Hashable, Fit], errors: dict[Hashable, str], seed: int, by: Sequence[str] = ()
    ) -> None:
        self._fits, self.errors, self.seed, self._by = fits, errors, seed, tuple(by)

    def __getitem__(self, name: Hashable) -> Fit:
        return self._fits[name]

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    def summary(self, **options: object) -> pd.DataFrame:
        """Stack the fits' summaries, with the table's name as the outer index."""
        if not self:
            return pd.DataFrame()
        frames = {
            ", ".join(k) if isinstance(k, tuple) else k: cast(Any, fit).summary(**options)
            for k, fit in self.items()
        }
        return pd.concat(frames, names=["table"])

    def _label(self, name: Hashable) -> str:
        if not self._by:
            return f"table {name}" if isinstance(name, int) else str(name)
        labels = name if isinstance(name, tuple) else (name,)
        return " with ".join(
            f"{variable} “{label}”" for variable, label in zip(self._by, labels, strict=True)
        )

    def _report(self, title: str | None, options: Mapping[str, object]) -> Report:
        fits, parts = (
            {self._label(name): fit for name, fit in self.items()},
            "groups" if self._by else "tables",
        )
        ci_prob, tables = cast(float | None, options.get("ci_prob")), [fit.table for fit in fits.values()]
        sections, notes = reporting.side_by_side(fits, options)
        answer = (
            many_answer(fits, parts, ci_prob) if fits else Answer([f"None of the {parts} could be fitted."])
        )
        if fits and self.errors:
            lost = f"It leaves out {listing(map(self._label, self.errors), 3)}, which could not be fitted."
            answer = replace(answer, doubts=[lost])
        rows = [
            (name, table.n, own.diagnosis.ok, own.diagnosis.model_ok)
            for (name, own), table in zip(sections.items(), tables, strict=True)
        ]
        overview = pd.DataFrame(rows, columns=["table", "n", "computation_passed", "model_fits"])
        pairs = list(zip(sections.items(), tables, strict=True))
        line = trust.trust_line(tables, list(sections.values()), answer, Interval.of(ci_prob).probability)
        warning = _warning(sections, parts)
        return Report(
            title=reporting.checked_title(title) or reporting.shared_title(tables, self._by),
            warning=warning,
            answer=reporting.after_warning(answer, warning),
            trust=line or "There is no result to trust; the reasons are listed below.",
            data=None,
            sections={name: replace(own, data=reporting.data_of(table)) for (name, own), table in pairs},
            code=reporting.script(*(f"{table_code(table)}\n{own.code}" for (_, own), table in pairs)),
            left_out={self._label(name): message for name, message in self.errors.items()},
            notes={"All the fits": notes},
            exhibits={"All the fits": Exhibits(tables={"Cases and checks": overview})},
        )

    def report(self, path: str | os.PathLike[str], *, title: str | None = None, **options: object) -> Path:
        """Write one HTML file that sets the fits side by side. The options are those of `Fit.report`."""
        return write_report(path, self._report(title, options))

    def export(self, folder: str | os.PathLike[str], **options: object) -> list[Path]:
        """Write each of the report's tables as CSV and each figure as SVG, and list the files."""
        return files.export(folder, self._report(None, options))

    def __repr__(self) -> str:
        failures = [f"{name}: {message}" for name, message in self.errors.items()]
        return "\n  ".join([f"{len(self)} fits, {len(self.errors)} failed (seed {self.seed})", *failures])


def _fit_one(
    make: Callable[[Table], Model], data: Any, selection: Any, seed: int, options: dict[str, Any]
) -> Fit | str:
    try:
        table = as_table(data)
        return fit_quietly(make(table.where(selection) if selection else table), seed, **options)
    except Exception as error:  # whatever is wrong with one table must not lose the other fits
        return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def _sources(tables: Any, by: Any) -> dict[Any, tuple[Any, Any]]:
    if by is not None:
        table = as_table(tables)
        variables = [table.variables[axis] for axis in table.axes(by)]
        groups = itertools.product(*(table.levels[variable] for variable in variables))
        return {g if len(g) > 1 else g[0]: (table, dict(zip(variables, g, strict=True))) for g in groups}
    if not isinstance(tables, Mapping | list | tuple):
        raise InputError(
            "fit_many() takes a dict or list of tables, or one table and by= with the grouping variables."
        )
    return {
        name: (data, None)
        for name, data in (tables.items() if isinstance(tables, Mapping) else enumerate(tables))
    }


def fit_many(
    model: Model | Callable[[Table], Model],
    tables: TableLike,
    *,
    by: str | list[str] | None = None,
    executor: Pool = None,
    report: str | os.PathLike[str] | None = None,
    title: str | None = None,
    random_seed: int | np.random.Generator | None = None,
    progressbar: bool = True,
    **options: object,
) -> Fits:
    """Fit one model to many tables. A table that fails is reported, and the others are kept.

    Parameters
    ----------
    model : Model or callable
        A model whose options are reused, or a function from a table to a model, such as ``cb.Implicative``.
    tables : dict or list of tables, or one table
    by : str or list of str, optional
        Split one table by the levels of these variables.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Where the fits run. The results do not depend on it.
    report : path-like, optional
        Also write an HTML report that sets the fits side by side.
    title : str, optional
        Of the report.
    random_seed : int or numpy.random.Generator, optional
        Each table's seed follows from this and the table's name.
    progressbar : bool
    **options
        For `Model.fit`.

    Returns
    -------
    mapping of name to Fit
        With ``errors``, ``summary()``, ``report(path)`` and ``export(folder)``.

    Examples
    --------
    >>> table = cb.datasets.load("titanic").margin("class", "sex", "survived")
    >>> list(cb.fit_many(lambda t: cb.LogLinear(t, "saturated"), table, by="class", random_seed=1))
    ['1st', '2nd', '3rd', 'Crew']
    """
    make = model.with_table if isinstance(model, Model) else model
    if not callable(make):
        raise InputError("fit_many() takes a model, or a function that makes one from a table.")
    if report is not None:
        writable_path(report)
    title = reporting.checked_title(title)
    seed, sources = resolve_seed(random_seed), _sources(tables, by)
    options = {"cores": None if executor is None else 1, **options, "progressbar": False}
    tasks = [(make, *source, child_seed(seed, str(name)), options) for name, source in sources.items()]
    fits, errors = {}, {}
    with progress("Fitting", len(tasks), progressbar) as advance:
        for name, outcome in zip(sources, run_tasks(_fit_one, tasks, executor, cores=1), strict=True):
            if isinstance(outcome, str):
                errors[name] = outcome
            else:
                fits[name] = outcome
            advance(len(fits) + len(errors))
    if errors:
        name, message = next(iter(errors.items()))
        warn(f"{len(errors)} of {len(sources)} tables could not be fitted; see .errors. {name}: {message}")
    if doubtful := [name for name, fit in fits.items() if not fit.computation_checks().ok]:
        warn(
            f"The fits of {listing(doubtful)} failed a check of the sampler. Their diagnose() says what to "
            "try."
        )
    _, selection = next(iter(sources.values()), (None, None))
    found = Fits(fits, errors, seed, list(selection or ()))
    if report is not None:
        found.report(report, title=title)
    return found
