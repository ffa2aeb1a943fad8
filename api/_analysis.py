"""Every method that suits a table, in one report."""

import html
import math
import os
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np
import pandas as pd
import xarray as xr

import crossbayes as cb
from crossbayes._reconciling import independence_sentence
from crossbayes.diagnostics.report.opening import Answer
from crossbayes.diagnostics.report.page import write_report
from crossbayes.inference.seeds import child_seed, resolve_seed
from crossbayes.models.base import saved_file
from crossbayes.models.base.record import Record
from crossbayes.models.base.reporting import assemble
from crossbayes.models.base.result import Rerun, Result
from crossbayes.tables.errors import InputError, warn
from crossbayes.tables.kinds import Positive, TableLike
from crossbayes.tables.reading.in_memory import as_table
from crossbayes.tables.table import Table

if TYPE_CHECKING:
    from crossbayes.models.definetti.curve import BayesFactorCurve
    from crossbayes.models.implicative.fit import ImplicativeFit
    from crossbayes.models.linkset.fit import LinksetFit
    from crossbayes.models.loglinear.fit import LogLinearFit
    from crossbayes.models.loglinear.search_result import Search

_MAX_CURVE_CELLS = 256
_MAX_FULL_LINKSET_VARIABLES = 8


class Analysis(Mapping[str, Result]):
    """The results of `analyze` by name. ``left_out`` says why each other method has none.

    Examples
    --------
    >>> analysis = cb.analyze(cb.datasets.load("pearson"), random_seed=1)
    >>> list(analysis)
    ['implicative', 'independence', 'linkset', 'search', 'loglinear']
    """

    def __init__(self, table: Table, results: dict[str, Result], left_out: dict[str, str], seed: int) -> None:
        self.table, self._results, self.left_out, self.seed = table, results, left_out, seed

    @overload
    def __getitem__(self, name: Literal["implicative"]) -> "ImplicativeFit": ...
    @overload
    def __getitem__(self, name: Literal["independence", "symmetry"]) -> "BayesFactorCurve": ...
    @overload
    def __getitem__(self, name: Literal["linkset"]) -> "LinksetFit": ...
    @overload
    def __getitem__(self, name: Literal["search"]) -> "Search": ...
    @overload
    def __getitem__(self, name: Literal["loglinear"]) -> "LogLinearFit": ...
    @overload
    def __getitem__(self, name: str) -> Result: ...
    def __getitem__(self, name: str) -> Result:
        return self._results[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def findings(self) -> list[str]:
        """Say what the methods conclude together. Each result has its own ``findings`` too."""
        return [sentence] if (sentence := independence_sentence(self)) else []

    def summary(self) -> pd.DataFrame:
        """Give one row a result: its title, its findings, and whether it passed its checks."""
        checks = {name: result.diagnose() for name, result in self.items()}
        rows = {
            name: (r.title, " ".join(r.findings()), checks[name].ok, checks[name].model_ok)
            for name, r in self.items()
        }
        return pd.DataFrame.from_dict(
            rows, orient="index", columns=["title", "findings", "ok", "model_ok"]
        ).rename_axis("result")

    def report(self, path: str | os.PathLike[str]) -> Path:
        """Write all the results into one self-contained HTML file."""
        sections = {name: result.section() for name, result in self.items()}
        report = assemble(self.table, Answer(self.findings()), sections, left_out=self.left_out)
        return write_report(path, report)

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write all the results into one netCDF file, as the groups ``result_1``, ``result_2``, …"""
        tree = xr.DataTree(
            children={f"result_{k + 1}": saved_file.as_tree(r.saved()) for k, r in enumerate(self.values())}
        )
        options = {"names": list(self), "left_out": self.left_out}
        return saved_file.write(
            path, saved_file.Saved("analysis", "Analysis", options, self.table, Record(self.seed, {}), tree)
        )

    def rerun(self, *, progressbar: bool = True) -> "Rerun[Analysis]":
        """Repeat every result, and say whether they all agree."""
        reruns = {name: result.rerun(progressbar=progressbar) for name, result in self.items()}
        return Rerun(
            all(rerun.agrees for rerun in reruns.values()),
            all(rerun.exact for rerun in reruns.values()),
            "\n".join(f"{name}: {rerun.message}" for name, rerun in reruns.items()),
            Analysis(
                self.table, {name: rerun.result for name, rerun in reruns.items()}, self.left_out, self.seed
            ),
        )

    def paragraphs(self) -> dict[str, list[str]]:
        """Give what is printed: the sentences under each heading."""
        paragraphs = {"Overall": overall} if (overall := self.findings()) else {}
        paragraphs |= {
            result.title: [*result.findings(), result.diagnose().verdict()] for result in self.values()
        }
        return paragraphs | (
            {"Left out": [f"{k}: {v}" for k, v in self.left_out.items()]} if self.left_out else {}
        )

    def __repr__(self) -> str:
        return "\n\n".join("\n  ".join([title, *lines]) for title, lines in self.paragraphs().items())

    def _repr_html_(self) -> str:
        blocks = (
            f"<strong>{html.escape(title)}</strong>"
            f"<ul>{''.join(f'<li>{html.escape(line)}</li>' for line in lines)}</ul>"
            for title, lines in self.paragraphs().items()
        )
        return f"<div class='tex2jax_ignore'>{''.join(blocks)}</div>"


def _shared_scales(table: Table) -> list[list[str]]:
    """Take variables with the same labels to be homologous, unless the table says which are."""
    if table.homologous:
        return [list(group) for group in table.homologous]
    scales: dict[frozenset[str], list[str]] = {}
    for variable, labels in table.levels.items():
        scales.setdefault(frozenset(labels), []).append(variable)
    # Yes/no questions share their labels by accident.
    return [group for labels, group in scales.items() if len(group) > 1 and len(labels) > 2]


def _steps(table: Table, positive: Any, results: Mapping[str, Any]) -> dict[str, Callable[..., Result]]:
    """List the analyses. One that does not suit the table raises the reason."""
    scales = _shared_scales(table)

    def curve(hypothesis: str, **run: Any) -> Result:
        if math.prod(table.shape) > _MAX_CURVE_CELLS:
            raise InputError(
                f"A whole curve on more than {_MAX_CURVE_CELLS} cells takes long. Use DeFinetti with chosen "
                "concentrations."
            )
        return cb.DeFinetti(table, hypothesis).bayes_factors(particles=384, target_error=0.15, **run)

    def linkset(**run: Any) -> Result:
        if len(table.variables) < 2:
            raise InputError("Linksets need at least two variables.")
        order = None if len(table.variables) <= _MAX_FULL_LINKSET_VARIABLES else 2
        return cb.Linkset(
            table,
            positive=results["implicative"].model.positive if "implicative" in results else positive,
            max_order=order,
        ).fit(**run)

    def loglinear(**run: Any) -> Result:
        if "search" in results:
            return results["search"].best().fit(**run)
        return cb.LogLinear(table, ".^2", prior_scale="adaptive").fit(**run)

    steps: dict[str, Callable[..., Result]] = {
        "implicative": lambda **run: cb.Implicative(table, positive=positive).fit(**run),
        "independence": lambda **run: curve("independence", **run),
    }
    if len(table.shape) == 2 and scales:
        steps["symmetry"] = lambda **run: curve("symmetry", **run)
    return steps | {
        "linkset": linkset,
        "search": lambda **run: cb.search(table, homologous=scales, **run),
        "loglinear": loglinear,
    }


def analyze(
    table: TableLike,
    *,
    positive: Positive | None = None,
    random_seed: int | np.random.Generator | None = None,
    progressbar: bool = True,
) -> Analysis:
    """Run every method that suits a table. If one fails, the others are kept.

    Every table gets a Bayes factor curve for independence, a search over graphs, and a fit of the best graph.
    Yes/no variables also get implications and linksets, and a square table a curve for symmetry.

    Parameters
    ----------
    table : Table
    positive : label or dict, optional
        As for `Implicative` and `Linkset`.
    random_seed : int or numpy.random.Generator, optional
    progressbar : bool

    Returns
    -------
    Analysis

    Examples
    --------
    >>> cb.analyze(cb.datasets.load("pearson"), random_seed=1).report("pearson.html").name
    'pearson.html'
    """
    table, seed = as_table(table), resolve_seed(random_seed)
    results: dict[str, Result] = {}
    left_out = {}
    for name, step in _steps(table, positive, results).items():
        try:
            results[name] = step(random_seed=child_seed(seed, name) % 2**32, progressbar=progressbar)
        except InputError as error:
            left_out[name] = str(error)
        except Warning:
            raise  # the user asked for warnings to be errors
        except Exception as error:  # a fault in one method must not cost the others' results
            left_out[name] = f"It failed with {type(error).__name__}: {error}"
            warn(f"{name} was left out. {left_out[name]}")
    if not results:
        raise InputError(f"No method suits this table. {' '.join(dict.fromkeys(left_out.values()))}")
    return Analysis(table, results, left_out, seed)
