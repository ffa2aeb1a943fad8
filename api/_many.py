"""One model fitted to many tables or groups."""

import itertools
from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import Any, cast

import numpy as np
import pandas as pd

from crossbayes.inference.parallel import Pool, run_tasks
from crossbayes.inference.progress import progress
from crossbayes.inference.seeds import child_seed, resolve_seed
from crossbayes.models.base.fit import Fit
from crossbayes.models.base.fitting import fit_quietly
from crossbayes.models.base.model import Model
from crossbayes.tables.errors import InputError, listing, warn
from crossbayes.tables.kinds import TableLike
from crossbayes.tables.reading.in_memory import as_table
from crossbayes.tables.table import Table


class Fits(Mapping[Hashable, Fit]):
    """The fits of `fit_many` by name. ``errors`` says why each of the other tables has none."""

    def __init__(self, fits: dict[Hashable, Fit], errors: dict[Hashable, str], seed: int) -> None:
        self._fits, self.errors, self.seed = fits, errors, seed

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
    random_seed : int or numpy.random.Generator, optional
        Each table's seed follows from this and the table's name.
    progressbar : bool
    **options
        For `Model.fit`.

    Returns
    -------
    mapping of name to Fit
        With ``errors`` and ``summary()``.

    Examples
    --------
    >>> table = cb.datasets.load("titanic").margin("class", "sex", "survived")
    >>> list(cb.fit_many(lambda t: cb.LogLinear(t, "saturated"), table, by="class", random_seed=1))
    ['1st', '2nd', '3rd', 'Crew']
    """
    make = model.with_table if isinstance(model, Model) else model
    if not callable(make):
        raise InputError("fit_many() takes a model, or a function that makes one from a table.")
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
    return Fits(fits, errors, seed)
