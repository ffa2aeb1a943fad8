"""The posterior of a log-linear model."""

import functools
import itertools
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from crossbayes.diagnostics.report.opening import Answer
from crossbayes.models.base.fit import Fit
from crossbayes.models.base.intervals import Interval
from crossbayes.models.base.result import Plots
from crossbayes.models.loglinear import opening
from crossbayes.models.loglinear.findings import findings
from crossbayes.models.loglinear.odds import (
    OddsRatio,
    model_odds_ratios,
    neighbours,
    odds_ratio_map,
    references,
    sorted_levels,
)
from crossbayes.tables.errors import InputError, listing
from crossbayes.tables.labels import unused_name

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from crossbayes.models.loglinear.model import LogLinearModel  # noqa: F401


class LogLinearFit(Fit["LogLinearModel"]):
    """The posterior of `LogLinear` or `QuasiSymmetric`.

    It holds ``lambda`` (the sum-to-zero coefficients), ``expected`` (the counts) and ``beta`` (the
    coefficients of the orthonormal basis). Plots: "mosaic", "odds_ratios", "graph", "trace", "predictive".

    Examples
    --------
    >>> fit = cb.LogLinear(cb.datasets.load("pearson"), "saturated").fit(random_seed=1)
    >>> fit.odds_ratios().index.tolist()
    ['sample first/second × outcome success/failure']
    """

    _misfit_advice = (
        "Try more edges or fewer colours; the mosaic plot shows where it misses, and cb.search can help."
    )
    _prior_advice = "The data say little about those; compare with another prior_scale=."

    def _headline(self) -> xr.DataArray:
        posterior = self.idata["posterior"].to_dataset()
        return posterior["lambda" if "lambda" in posterior else "beta"]

    def summary(self, *, ci_prob: float | None = None) -> pd.DataFrame:
        """Summarise the sum-to-zero coefficients. A two-level variable shows its first level only.

        Coefficients that structural zeros leave undetermined are not listed.
        """
        draws = self._headline()
        return Interval.of(ci_prob).summarise(
            draws.to_numpy(), list(draws[draws.dims[-1]].to_numpy()), "coefficient"
        )

    def term(self, *variables: str) -> xr.DataArray:
        """Give the draws of one λ array, with a labelled dim for each variable.

        Examples
        --------
        >>> fit = cb.LogLinear(cb.datasets.load("vision_women"), "quasi_symmetry").fit(random_seed=1)
        >>> fit.term("right", "left").dims
        ('chain', 'draw', 'right', 'left')
        """
        design, table = self.model.design, self.table
        term = tuple(sorted(table.axes(variables)))
        if term and set(term) <= set(design.cells.given_axes):
            raise InputError(
                f"given= fixes the margin of {listing(table.variables[axis] for axis in term)}, so the model "
                "does not estimate that term. Leave a variable out of given= if the design did not fix it."
            )
        if term not in design.terms:
            raise InputError(
                f"The model has no term {list(variables)}. It has: "
                f"{listing(map(design.term_name, design.terms))}."
            )
        mapping, estimable = design.from_basis(
            design.term_map(term, [range(table.shape[axis]) for axis in term])
        )
        values = np.where(estimable, self._draws["beta"] @ mapping.T, np.nan)
        names = [table.variables[axis] for axis in term]
        dims = [unused_name(v, table.variables) if v in ("chain", "draw") else v for v in names]
        coords = {"chain": np.arange(self._draws.shape[0]), "draw": np.arange(self._draws.shape[1])}
        coords |= {dim: np.array(table.levels[name]) for dim, name in zip(dims, names, strict=True)}
        draws = xr.DataArray(
            values.reshape([len(labels) for labels in coords.values()]), coords, list(coords)
        )
        return draws.transpose("chain", "draw", *(dims[term.index(axis)] for axis in table.axes(variables)))

    @functools.cached_property
    def _mean_counts(self) -> np.ndarray:
        return (
            np.sum([p.sum(axis=0) for _, p in self._blocks(self._draws)], axis=0)
            / self._draws.count
            * self.model.cells.sizes
        )

    def expected_counts(self, *, ci_prob: float | None = None) -> pd.DataFrame:
        """Summarise each cell's expected count, beside the observed one.

        Examples
        --------
        >>> fit = cb.LogLinear(cb.datasets.load("pearson"), "independence").fit(random_seed=1)
        >>> round(float(fit.expected_counts()["mean"].sum()), 6)
        30.0
        """
        cells, basis, beta = self.model.cells, self.model.design.basis, self._draws["beta"]
        first = [members[0] for members in cells.members]
        # Each group's first cell fixes its scale, so the other cells can be taken a few at a time.
        shifts = (
            np.log(np.concatenate([p[:, first] for _, p in self._blocks(self._draws)]))
            - beta @ basis[first].T
        )
        frames = []
        for part in np.array_split(np.arange(len(cells)), -(-len(cells) // 1_000)):
            means = np.exp(beta @ basis[part].T + shifts[:, cells.groups[part]]) * cells.sizes[part]
            frames.append(
                Interval.of(ci_prob).summarise(
                    self._draws.by_chain(means), [cells.labels[c] for c in part], "cell"
                )
            )
        frame = pd.concat(frames)
        frame.insert(0, "n", cells.counts)
        return frame

    def odds_ratios(self, *variables: str, ci_prob: float | None = None) -> pd.DataFrame:
        """Summarise the odds ratios of neighbouring levels, conditional on all other variables.

        "a x/y × b u/v | c=w" is the odds of x against y where b is u, over those odds where b is v, when
        c is w. A condition on which the model's ratio does not depend is not listed. Levels are taken in the
        table's order; findings, plots and reports set yes against no whatever that order is.

        Parameters
        ----------
        *variables : str
            Two variables. By default every pair that interacts, up to 5,000 rows. Two variables that are
            both in ``given=`` are refused, since the design fixed their margin.
        ci_prob : float, optional

        Returns
        -------
        pandas.DataFrame
            With the ``median``, which a skewed ratio's mean can be far from, and ``p_above_1``.
        """
        design = self.model.design
        if variables and len(variables) != 2:
            raise InputError("odds_ratios() takes two variables, or none for every pair that interacts.")
        if variables:
            first, second = self.table.axes(variables)
            return self._summarise_ratios(*odds_ratio_map(design, first, second, neighbours), ci_prob)
        return self._summarise_ratios(*model_odds_ratios(design, neighbours), ci_prob)

    def _summarise_ratios(
        self, ratios: list[OddsRatio], rows: np.ndarray, ci_prob: float | None
    ) -> pd.DataFrame:
        draws = np.exp(self._draws["beta"] @ rows.T).reshape(*self._draws.shape, len(ratios))
        frame = Interval.of(ci_prob).summarise(draws, list(map(str, ratios)), "odds_ratio")
        frame.insert(0, "median", np.median(draws, axis=(0, 1)))
        return frame.assign(p_above_1=(draws > 1).mean(axis=(0, 1)))

    def _shown_odds_ratios(self, ci_prob: float | None) -> pd.DataFrame:
        """Give `odds_ratios` in directions that do not depend on the order of the levels."""
        try:
            ratios, rows = model_odds_ratios(self.model.design, references)
        except InputError:  # too many to list
            return pd.DataFrame()
        labels = pd.Index([ratio.words for ratio in ratios], name="odds_ratio")
        return self._summarise_ratios(ratios, rows, ci_prob).set_axis(labels)

    def _shown_coefficients(self, ci_prob: float | None) -> pd.DataFrame:
        """Give `summary` with the levels sorted, and a yes/no variable at yes."""
        design, labels = self.model.design, list(self.table.levels.values())
        orders = [sorted_levels(self.table, axis) for axis in range(len(labels))]
        names, rows = [], []
        for term in design.terms:
            shown: list[Any] = [
                orders[axis][-1:] if len(orders[axis]) == 2 else orders[axis] for axis in term
            ]
            rows.append(design.term_map(term, shown))
            for codes in itertools.product(*shown):
                named = zip(term, codes, strict=True)
                names.append(" with ".join(f"{self.table.variables[a]}: {labels[a][k]}" for a, k in named))
        frame, listed = design.coefficients
        extras = len(names) + np.argsort(list(frame.index[len(names) :])).astype(int)
        names += [f"{term}: {levels}" if levels else term for term, levels in frame.to_numpy()[extras]]
        mapping, estimable = design.from_basis(np.vstack([*rows, listed[extras]]))
        if not estimable.any():
            return self.summary(ci_prob=ci_prob)
        mapping[np.abs(mapping) < 1e-12] = 0
        draws = self._draws.by_chain(self._draws["beta"] @ mapping[estimable].T)
        return Interval.of(ci_prob).summarise(
            draws, list(itertools.compress(names, estimable)), "coefficient"
        )

    def findings(self, *, ci_prob: float | None = None) -> list[str]:
        """Say whether the model fits, what it assumes, and which association is clearest."""
        model, fits = self.model, all(check.passed is not False for check in self.model_checks())
        return (
            findings(
                model.design, model.cells, model.dependence_graph(), self._draws, Interval.of(ci_prob), fits
            )
            + self.caveats()
        )

    def answer(self, *, ci_prob: float | None = None) -> Answer:
        """Give the clearest association as two shares, and say in plain words what the model assumes."""
        model, formula = self.model, self.model.options().get("formula")
        facts = opening.FitFacts(
            design=model.design,
            graph=model.dependence_graph(),
            formula=formula if isinstance(formula, str) else None,
            draws=self._draws,
            expected=self._mean_counts,
            log_prior=self._log_chosen_prior(),
            fits=all(check.passed is not False for check in self.model_checks()),
        )
        return opening.answer(facts, Interval.of(ci_prob))

    def _idle_plots(self) -> set[str]:
        from crossbayes.models.loglinear.plots import graph_is_idle, mosaic_is_idle

        cells = self.model.cells
        idle = {
            "graph": graph_is_idle(self.model.dependence_graph()),
            "mosaic": mosaic_is_idle(cells.spread(cells.completed), cells.spread(self._mean_counts)),
        }
        return {kind for kind in idle if idle[kind]}

    def _plot_key(self, kind: str) -> str | None:
        from crossbayes.models.loglinear.plots import graph_key

        return graph_key(self.model.dependence_graph()) if kind == "graph" else None

    def _method_plots(self, *, ci_prob: float | None = None) -> Plots:
        from crossbayes.diagnostics.plots.general import plot_forest
        from crossbayes.models.loglinear.plots import plot_graph, plot_mosaic

        interval, graph, cells = Interval.of(ci_prob), self.model.dependence_graph(), self.model.cells

        def mosaic() -> "Figure":
            return plot_mosaic(self.table, cells.spread(cells.completed), cells.spread(self._mean_counts))

        def forest() -> "Figure":
            ratios = self._shown_odds_ratios(ci_prob)
            if ratios.empty:
                return plot_forest(
                    interval.for_plot(self._shown_coefficients(ci_prob)), "Coefficients", f"λ, {interval}", 0
                )
            shown = interval.for_plot(ratios).assign(mean=ratios["median"])
            return plot_forest(shown, "Conditional odds ratios", f"median and {interval}", 1, log=True)

        plots = {
            "mosaic": (
                "Area is the count. Blue tiles hold more cases than the model expects, red ones fewer.",
                mosaic,
            ),
            "odds_ratios": (
                "Odds ratios given the other variables. “a (x vs y) by b (u vs v)” is the odds of x against "
                "y where b is u, over those odds where b is v.",
                forest,
            ),
        }
        if not self.model.design.extras or len(graph.nodes) > 2:
            caption = "The model assumes variables with no edge between them independent, given the others."
            plots["graph"] = (caption, lambda: plot_graph(graph.nodes, graph.edges))
        return plots

    def _tables(self, *, ci_prob: float | None = None) -> dict[str, pd.DataFrame]:
        tables: dict[str, Any] = {
            f"Sum-to-zero coefficients, with the {Interval.of(ci_prob)}": self._shown_coefficients(ci_prob)
        }
        if len(ratios := self._shown_odds_ratios(ci_prob)):
            tables["Conditional odds ratios"] = ratios[["median", *Interval.of(ci_prob).columns, "p_above_1"]]
        return tables
