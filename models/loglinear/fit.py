"""The posterior of a log-linear model."""

import itertools
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from crossbayes.models.fit import Fit
from crossbayes.models.intervals import Interval
from crossbayes.models.loglinear.odds import MAX_ODDS_RATIOS, odds_ratio_map
from crossbayes.models.result import Plots
from crossbayes.tables.errors import InputError, in_a_sentence, listing
from crossbayes.tables.labels import unused_name

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from crossbayes.models.loglinear.base import LogLinearModel  # noqa: F401
    from crossbayes.models.loglinear.graph import ColouredGraph


def spell_independences(graph: "ColouredGraph") -> list[str]:
    """Put a graph's independences into sentences."""
    return [
        f"{in_a_sentence(one)} {'is' if len(one) == 1 else 'are'} independent of {in_a_sentence(other)}"
        + (f" given {in_a_sentence(between)}" if between else "")
        for one, other, between in graph.independences()
    ]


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
        design, table = self.model._design, self.table
        term = tuple(sorted(table.axes(variables)))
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
        coords = {"chain": np.arange(self._shape[0]), "draw": np.arange(self._shape[1])}
        coords |= {dim: np.array(table.levels[name]) for dim, name in zip(dims, names, strict=True)}
        draws = xr.DataArray(
            values.reshape([len(labels) for labels in coords.values()]), coords, list(coords)
        )
        return draws.transpose("chain", "draw", *(dims[term.index(axis)] for axis in table.axes(variables)))

    def _mean_counts(self) -> np.ndarray:
        return (
            np.sum([p.sum(axis=0) for _, p in self._blocks(self._draws)], axis=0)
            / self._count
            * self.model._cells.sizes
        )

    def expected_counts(self, *, ci_prob: float | None = None) -> pd.DataFrame:
        """Summarise each cell's expected count, beside the observed one.

        Examples
        --------
        >>> fit = cb.LogLinear(cb.datasets.load("pearson"), "independence").fit(random_seed=1)
        >>> round(float(fit.expected_counts()["mean"].sum()), 6)
        30.0
        """
        cells, basis, beta = self.model._cells, self.model._design.basis, self._draws["beta"]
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
                Interval.of(ci_prob).summarise(self._by_chain(means), [cells.labels[c] for c in part], "cell")
            )
        frame = pd.concat(frames)
        frame.insert(0, "n", cells.counts)
        return frame

    def odds_ratios(self, *variables: str, ci_prob: float | None = None) -> pd.DataFrame:
        """Summarise the odds ratios of neighbouring levels, conditional on all other variables.

        "a x/y × b u/v | c=w" is the odds of x against y where b is u, over those odds where b is v, when
        c is w. A condition on which the model's ratio does not depend is not listed.

        Parameters
        ----------
        *variables : str
            Two variables. By default every pair that interacts, up to 5,000 rows.
        ci_prob : float, optional

        Returns
        -------
        pandas.DataFrame
            With the ``median``, which a skewed ratio's mean can be far from, and ``p_above_1``.
        """
        design = self.model._design
        if variables and len(variables) != 2:
            raise InputError("odds_ratios() takes two variables, or none for every pair that interacts.")
        pairs = (
            [self.table.axes(variables)]
            if variables
            else list(itertools.combinations(range(len(self.table.shape)), 2))
        )
        labels: list[str] = []
        rows = [np.empty((0, design.basis.shape[1]))]
        for first, second in pairs:
            if not variables and not design.extras and (first, second) not in design.terms:
                continue
            texts, mapping = odds_ratio_map(design, first, second)
            if variables or mapping.any():
                labels, rows = labels + texts, [*rows, mapping]
            if len(labels) > MAX_ODDS_RATIOS:
                raise InputError(
                    f"The model has more than {MAX_ODDS_RATIOS:,} odds ratios. Name two variables."
                )
        ratios = np.exp(self._draws["beta"] @ np.vstack(rows).T).reshape(*self._shape, len(labels))
        frame = Interval.of(ci_prob).summarise(ratios, labels, "odds_ratio")
        frame.insert(0, "median", np.median(ratios, axis=(0, 1)))
        return frame.assign(p_above_1=(ratios > 1).mean(axis=(0, 1)))

    def _listed_odds_ratios(self, ci_prob: float | None) -> pd.DataFrame:
        try:
            return self.odds_ratios(ci_prob=ci_prob)
        except InputError:  # too many to list
            return pd.DataFrame()

    def findings(self, *, ci_prob: float | None = None) -> list[str]:
        """Say what the model asserts, how well it fits, and which association is strongest."""
        mle, graph, interval = self.model._mle(), self.model._graph(), Interval.of(ci_prob)
        found = []
        if not self.model._design.extras and (statements := spell_independences(graph)):
            found.append(
                f"The model takes it that {'; '.join(statements[:4])}{'; and more' * (len(statements) > 4)}."
            )
        for colour in sorted(graph.colours()):
            pairs = ["–".join(edge) for edge, own in graph.edges.items() if own == colour]
            found.append(
                f"It takes the association of {in_a_sentence(pairs)} to be "
                f"symmetric{' and equal' * (len(pairs) > 1)}."
            )
        if mle.df:
            found.append(
                f"Its deviance is {mle.deviance:,.2f} on {mle.df:,} df (large-sample p = {mle.p_value:.2g})."
            )
        else:
            found.append("It is saturated: it has as many parameters as the table has cells to fit.")
        if not mle.exists:
            found.append(mle.boundary_note())
        if len(ratios := self._listed_odds_ratios(ci_prob)):
            low, high = (ratios[column].to_numpy() for column in interval.columns)
            k = int(np.argmax(np.maximum(np.log(low), -np.log(high))))
            found.append(
                f"The clearest association is {ratios.index[k]}: odds ratio {ratios['median'].iloc[k]:.3g} "
                f"({interval} {low[k]:.3g} to {high[k]:.3g})."
            )
        return found

    def _method_plots(self, *, ci_prob: float | None = None) -> Plots:  # type: ignore[override]
        from crossbayes.diagnostics.plots import plot_forest
        from crossbayes.models.loglinear.plots import plot_graph, plot_mosaic

        interval, graph, cells = Interval.of(ci_prob), self.model._graph(), self.model._cells

        def mosaic() -> "Figure":
            return plot_mosaic(self.table, cells.spread(self._mean_counts()))

        def forest() -> "Figure":
            ratios = self._listed_odds_ratios(ci_prob)
            if ratios.empty:
                return plot_forest(
                    interval.for_plot(self.summary(ci_prob=ci_prob)), "Coefficients", f"λ, {interval}", 0
                )
            shown = interval.for_plot(ratios).assign(mean=ratios["median"])
            return plot_forest(shown, "Conditional odds ratios", f"median and {interval}", 1, log=True)

        plots = {
            "mosaic": (
                "Area is the count. Blue tiles hold more cases than the model expects, red ones fewer.",
                mosaic,
            ),
            "odds_ratios": ("Odds ratios of neighbouring levels, given the other variables.", forest),
        }
        if not self.model._design.extras:
            caption = "Variables with no edge between them are independent given the others."
            plots["graph"] = (caption, lambda: plot_graph(graph.nodes, graph.edges))
        return plots

    def _tables(self, *, ci_prob: float | None = None) -> dict[str, pd.DataFrame]:
        tables: dict[str, Any] = {
            f"Sum-to-zero coefficients, with the {Interval.of(ci_prob)}": self.summary(ci_prob=ci_prob)
        }
        if len(ratios := self._listed_odds_ratios(ci_prob)):
            tables["Conditional odds ratios"] = ratios[["median", *Interval.of(ci_prob).columns, "p_above_1"]]
        return tables
