"""What fits, curves and searches share: findings, plots, a report, a file, and a rerun."""

import html
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, Self, cast

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from crossbayes.diagnostics.checks import Check, Diagnosis
from crossbayes.diagnostics.report import files
from crossbayes.diagnostics.report.contents import Exhibits, Report, Section
from crossbayes.diagnostics.report.opening import MOST_SENTENCES, Answer
from crossbayes.diagnostics.report.page import frame_html, write_report
from crossbayes.models.base import caveats, saved_file
from crossbayes.models.base.record import Record
from crossbayes.models.base.reporting import assemble
from crossbayes.models.base.specification import Specification
from crossbayes.tables.errors import one_of, warn
from crossbayes.tables.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Plots = Mapping[str, tuple[str, Callable[[], "Figure"]]]
"""For each kind of plot, its caption and a function that draws it."""


@dataclass(frozen=True)
class Rerun[R]:
    """Whether a repeated analysis ``agrees``, whether it is ``exact``, and the new ``result``."""

    agrees: bool
    exact: bool
    message: str
    result: R

    def __repr__(self) -> str:
        return self.message


class Result[S: Specification](ABC):
    """The outcome of an analysis. All its numbers are in ``idata``.

    Attributes
    ----------
    model
        What was analysed.
    idata : xarray.DataTree
    seed : int
    settings, versions : dict
    """

    _kind: ClassVar[str]
    _diagnostic_plots: ClassVar[tuple[str, ...]] = ()

    def __init__(self, model: S, idata: xr.DataTree, record: Record) -> None:
        self.model, self.idata = model, idata
        self.seed, self.settings, self.versions = record.seed, record.settings, record.versions

    @classmethod
    def restored(cls, model: S, idata: xr.DataTree, record: Record) -> Self:
        """Make the result from a saved file, adding whatever an earlier release did not store."""
        return cls(model, idata, record)

    @property
    def table(self) -> Table:
        """The table that was analysed."""
        return self.model.table

    @property
    def title(self) -> str:
        """A few words that name the result."""
        return self.model.title

    @abstractmethod
    def summary(self) -> pd.DataFrame:
        """Give the main numbers, in the method's own terms."""

    @abstractmethod
    def findings(self) -> list[str]:
        """Say what was found, in plain sentences."""

    @abstractmethod
    def diagnose(self) -> Diagnosis:
        """Check how far the result can be trusted."""

    @abstractmethod
    def _plots(self) -> Plots:
        """Give the plots, the default first."""

    @abstractmethod
    def _tables(self) -> dict[str, pd.DataFrame]:
        """Give the report's tables by caption."""

    @abstractmethod
    def code(self) -> str:
        """Write Python that makes this result again from ``table``."""

    @abstractmethod
    def _repeat(self, progressbar: bool) -> Self:
        """Make this result again."""

    @abstractmethod
    def _estimates(self) -> pd.DataFrame:
        """Give the columns ``value`` and ``error`` on which a rerun is judged."""

    def answer(self) -> Answer:
        """Give the plain answer with which a report opens. It takes the options of ``findings``."""
        return Answer(self.findings()[:MOST_SENTENCES])

    def computation_checks(self) -> Diagnosis:
        """Give the checks that are quick enough to run on every result."""
        return self.diagnose()

    def model_checks(self) -> list[Check]:
        """Check the fit to the data, where `computation_checks` does not."""
        return []

    def _diagnostic_tables(self) -> dict[str, pd.DataFrame]:
        return {}

    def _idle_plots(self) -> set[str]:
        """Name the kinds of plot that say nothing here, which a report leaves out."""
        return set()

    def _plot_key(self, kind: str) -> Hashable | None:
        """Give what a plot shows, if another result may show the same: a report draws equal keys once."""
        return None

    def warn_if_unreliable(self) -> None:
        """Warn if the computation failed a check."""
        if not (checks := self.computation_checks()).ok:
            warn(f"{self.title}: {checks.verdict()}")
        if not self.model.matches_design and (uneven := caveats.uneven_effects(self.table)):
            warn(f"{self.title}: {uneven}")

    def caveats(self) -> list[str]:
        """Say how partly answered cases and a survey's design were used. ``findings`` ends with this."""
        table, matched = self.table, self.model.matches_design
        return [
            *caveats.missing_sentence(table, self.model.uses_partial),
            *caveats.design_sentence(table, matched, self._kind != "fit"),
            *filter(None, [None if matched else caveats.uneven_effects(table)]),
        ]

    def plot(self, kind: str | None = None, **options: object) -> "Figure":
        """Draw the method's main plot, or another by name. An unknown name lists the choices.

        Parameters
        ----------
        kind : str, optional
        **options
            As for ``findings``.

        Examples
        --------
        >>> fit = cb.Linkset(cb.datasets.load("religion")).fit(random_seed=1)
        >>> fit.plot("association").savefig("association.png")
        """
        plots = self._plots(**options)
        return plots[next(iter(plots)) if kind is None else one_of("kind of plot", kind, plots)][1]()

    def section(self, **options: object) -> Section:
        """Give all that a report says of this result."""
        plots, idle = self._plots(**options), self._idle_plots()
        if self.settings.get("sampler") == "exact":
            idle = idle | {"trace"}  # independent draws form no chain
        shown = {kind: plot for kind, plot in plots.items() if kind not in idle}
        keys = {caption: self._plot_key(kind) for kind, (caption, _) in shown.items()}
        checking = dict(shown.pop(kind) for kind in self._diagnostic_plots if kind in shown)
        return Section(
            title=self.title,
            answer=self.answer(**options),
            findings=self.findings(**options),
            diagnosis=self.diagnose(),
            facts=self.model.facts(),
            results=Exhibits(dict(shown.values()), self._tables(**options), keys),
            diagnostics=Exhibits(checking, self._diagnostic_tables(), keys),
            code=self.code(),
            seed=self.seed,
            settings=self.settings,
            versions=self.versions,
            uses_partial=self.model.uses_partial,
            matches_design=self.model.matches_design and self._kind == "fit",
        )

    def _report(self, title: str | None, options: Mapping[str, object]) -> Report:
        section = self.section(**options)
        ci_prob = cast(float | None, options.get("ci_prob"))
        return assemble(self.table, section.answer, {self._kind: section}, title=title, ci_prob=ci_prob)

    def report(self, path: str | os.PathLike[str], *, title: str | None = None, **options: object) -> Path:
        """Write one self-contained HTML file: a plain answer on one screen, and the detail folded below.

        Parameters
        ----------
        path : path-like
        title : str, optional
            By default the name of the table's file, or else those of its variables.
        **options
            As for ``findings``.

        Examples
        --------
        >>> fit = cb.LogLinear(cb.datasets.load("pearson"), "saturated").fit(random_seed=1)
        >>> fit.report("pearson.html", title="Two samples").name
        'pearson.html'
        """
        return write_report(path, self._report(title, options))

    def export(self, folder: str | os.PathLike[str], **options: object) -> list[Path]:
        """Write each of the report's tables as CSV and each figure as SVG, and list the files.

        Parameters
        ----------
        folder : path-like
            Made if it does not exist. Files of the same names are replaced.
        **options
            As for ``findings``.

        Examples
        --------
        >>> fit = cb.LogLinear(cb.datasets.load("pearson"), "saturated").fit(random_seed=1)
        >>> sorted({path.suffix for path in fit.export("pearson")})
        ['.csv', '.svg']
        """
        return files.export(folder, self._report(None, options))

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write one netCDF file that `load` and ``az.from_netcdf`` can open.

        Examples
        --------
        >>> fit = cb.LogLinear(cb.datasets.load("pearson"), "saturated").fit(random_seed=1)
        >>> cb.load(fit.save("pearson.nc")).seed
        1
        """
        return saved_file.write(path, self.saved())

    def saved(self) -> saved_file.Saved:
        """Give all that a file holds of this result."""
        record = Record(self.seed, self.settings, self.versions)
        return saved_file.Saved(
            self._kind, type(self.model).__name__, self.model.options(), self.table, record, self.idata
        )

    def rerun(self, *, progressbar: bool = True) -> Rerun[Self]:
        """Repeat the analysis: it must agree exactly on the same versions, else within Monte Carlo error.

        Examples
        --------
        >>> fit = cb.LogLinear(cb.datasets.load("pearson"), "saturated").fit(random_seed=1)
        >>> fit.rerun().exact
        True
        """
        return self._judge(self._repeat(progressbar))

    def _judge(self, again: Self) -> Rerun[Self]:
        shared = [group for group in again.idata.children if group in self.idata.children]
        if shared and all(self.idata.children[group].equals(again.idata.children[group]) for group in shared):
            return Rerun(True, True, "The rerun agrees exactly.", again)
        old, new = self._estimates().align(again._estimates(), join="inner", axis=0)
        scores = (old["value"] - new["value"]).abs() / (np.hypot(old["error"], new["error"]) + 1e-12)
        # One honest rerun in a thousand would fail this; the margin allows for the errors being estimates.
        limit = 0.5 - ndtri(0.0005 / max(len(scores), 1))
        gap = f"the largest gap is {scores.max():.1f} Monte Carlo errors (limit {limit:.1f})"
        changed = [
            f"{k} {self.versions.get(k)} → {v}"
            for k, v in again.versions.items()
            if self.versions.get(k) != v
        ]
        if not changed:
            return Rerun(
                False,
                False,
                f"The rerun does NOT agree: the versions are the same, but the numbers differ; {gap}.",
                again,
            )
        agrees = bool(scores.max() <= limit)
        verdict = "agrees within Monte Carlo error" if agrees else "does NOT agree"
        return Rerun(agrees, False, f"The rerun {verdict}: {gap}. Changed: {', '.join(changed)}.", again)

    def _printed(self) -> list[str]:
        return Diagnosis([*self.computation_checks(), *self.model_checks()]).with_verdict(self.findings())

    def __repr__(self) -> str:
        return "\n  ".join([f"{self.title} (seed {self.seed})", *self._printed()])

    def _repr_html_(self) -> str:
        lines = "".join(f"<li>{html.escape(line)}</li>" for line in self._printed())
        return (
            f"<div class='tex2jax_ignore'><strong>{html.escape(self.title)}</strong> (seed {self.seed})"
            f"<ul>{lines}</ul>{frame_html(self.summary(), 16)}</div>"
        )
