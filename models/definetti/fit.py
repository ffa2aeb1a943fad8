"""The posterior under a de Finetti prior at one concentration."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from crossbayes.diagnostics.report.opening import Answer
from crossbayes.models.base.fit import Fit
from crossbayes.models.base.intervals import Interval
from crossbayes.models.base.result import Plots
from crossbayes.models.definetti import findings, opening
from crossbayes.models.definetti.claims import claim
from crossbayes.tables.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from crossbayes.models.definetti.model import DeFinetti  # noqa: F401

_MAX_LISTED = 500


class DeFinettiFit(Fit["DeFinetti"]):
    """The posterior of `DeFinetti`. It holds ``p``, ``Q`` and, if at most 5,000, the ``residuals``.

    With several modes, ``idata["modes"]`` has each one's ``weight``, its ``mcse``, and ``p`` there.

    Plots: "residuals", "probabilities", "trace" and "predictive".

    Examples
    --------
    >>> fit = cb.DeFinetti(cb.datasets.load("pearson"), "homogeneity", given="sample").fit(random_seed=1)
    >>> fit.summary().index.tolist()
    ['Q', 'r1']
    """

    _misfit_advice = (
        "The prior holds the table closer to the hypothesis than the data allow. Try a lower concentration=."
    )
    _prior_advice = (
        "That is what a de Finetti prior is for; bayes_factors() shows which concentration the data support."
    )

    @property
    def title(self) -> str:
        return f"{self.model.title}, at B = {self.model.concentration:g}"

    def _headline(self) -> xr.DataArray:
        return self.idata["posterior"].to_dataset()["p"]

    def summary(self, *, ci_prob: float | None = None) -> pd.DataFrame:
        """Summarise Q and the residuals; of more than 500, the largest."""
        draws, potential = self._draws, self.model.potential
        sizes = np.abs(potential.residuals(draws["p"].mean(axis=0, keepdims=True))[0])
        kept = np.sort(np.argsort(-sizes, kind="stable")[:_MAX_LISTED])
        residuals = np.vstack(
            [potential.residuals(block)[:, kept] for block in np.array_split(draws["p"], 8)]
        )
        values = self._draws.by_chain(np.column_stack([draws["Q"], residuals]))
        frame = Interval.of(ci_prob).summarise(values, ["Q", *(f"r{k + 1}" for k in kept)], "quantity")
        return frame.assign(
            formula=["the sum of the squared residuals", *map(self.model.residual_text, kept)]
        )

    def probabilities(self, *, ci_prob: float | None = None) -> pd.DataFrame:
        """Summarise each cell's probability, conditional on any ``given=`` variables."""
        cells = self.model.cells
        frame = Interval.of(ci_prob).summarise(self._headline().to_numpy(), cells.labels, "cell")
        frame.insert(0, "n", cells.table.values.ravel()[cells.index])
        return frame

    def pair_weights(self, *, ci_prob: float | None = None) -> pd.DataFrame:
        """Summarise what each pair's weight is multiplied by, for homogeneity with ``weight_df=``.

        Examples
        --------
        >>> table = cb.datasets.load("pearson")
        >>> model = cb.DeFinetti(table, "homogeneity", given="sample", weight_df=4, concentration=10)
        >>> model.fit(random_seed=1).pair_weights().index.tolist()
        ['first ~ second']
        """
        if not (learned := self.model.potential.learned):
            raise InputError("This fit's weights are fixed. To learn them, use homogeneity with weight_df=.")
        draws = self._draws.by_chain(self._draws["weight_multiplier"])
        return Interval.of(ci_prob).summarise(draws, [weight.label for weight in learned], "pair")

    def findings(self, *, ci_prob: float | None = None) -> list[str]:
        """Say how large the departure from the hypothesis is, where it is clearest, and name any modes."""
        model, draws, modes, interval = self.model, self._draws, self._modes, Interval.of(ci_prob)
        residuals = self.summary(ci_prob=interval.probability).iloc[1:]
        found = [
            findings.size(draws, model.weights, model.concentration, interval),
            findings.clearest(residuals, len(model.weights), model.residual_text, interval),
            findings.relative_size(draws, modes, model.potential, model.cells),
        ]
        if modes is not None:
            found += findings.several_modes(modes, model.cells.labels)
        if model.potential.learned:
            found.append(findings.loosest_tie(self.pair_weights(ci_prob=interval.probability), interval))
        if any(part.ordered for part in model.parts):
            found.append(findings.ORDER_MATTERS)
        return found + self.caveats()

    def answer(self, *, ci_prob: float | None = None) -> Answer:
        """Say in plain words how far the prior moves the shares, and what it assumes."""
        model, interval = self.model, Interval.of(ci_prob)
        assumed = claim(model.parts, model.cells) if model.concentration else None
        residuals = self.summary(ci_prob=interval.probability).iloc[1:]
        found = opening.fit_answer(
            model.cells, assumed, self._draws, residuals, interval, self._log_chosen_prior()
        )
        doubts = [*found.doubts, *[opening.ORDER_DOUBT] * any(part.ordered for part in model.parts)]
        if self._modes is not None and findings.several_modes(self._modes, model.cells.labels):
            doubts.append("The data allow several distinct answers, and an estimate may lie between them.")
        return Answer(found.sentences, found.picture, doubts)

    def _method_plots(self, *, ci_prob: float | None = None) -> Plots:
        from crossbayes.diagnostics.plots.general import plot_forest

        interval = Interval.of(ci_prob)

        def residuals() -> "Figure":
            frame = interval.for_plot(self.summary(ci_prob=ci_prob)).iloc[1:]
            frame.index = frame.index + ": " + frame["formula"]
            return plot_forest(
                frame, f"Residuals at B = {self.model.concentration:g}", f"mean and {interval}", 0
            )

        def probabilities() -> "Figure":
            return plot_forest(
                interval.for_plot(self.probabilities(ci_prob=ci_prob)),
                "Cell probabilities",
                f"mean and {interval}",
                None,
            )

        return {
            "residuals": ("Each residual is zero when the hypothesis holds exactly.", residuals),
            "probabilities": (
                "The cell probabilities, drawn towards the hypothesis by the prior.",
                probabilities,
            ),
        }

    def _tables(self, *, ci_prob: float | None = None) -> dict[str, pd.DataFrame]:
        interval = Interval.of(ci_prob)
        tables = {f"Q and the residuals, with the {interval}": self.summary(ci_prob=ci_prob)}
        if self.model.potential.learned:
            tables[f"The multiplier of each pair's weight, with the {interval}"] = self.pair_weights(
                ci_prob=ci_prob
            )
        return tables
