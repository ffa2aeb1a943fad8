"""The posterior of RC(1): its summary, its sentences and its scores."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from crossbayes.diagnostics.checks import Diagnosis, by_quantity
from crossbayes.diagnostics.report.opening import Answer
from crossbayes.models.base.findings import opening_findings
from crossbayes.models.base.fit import Fit
from crossbayes.models.base.intervals import Interval
from crossbayes.models.base.result import Plots
from crossbayes.models.row_column import opening
from crossbayes.models.row_column.layout import Scale

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from crossbayes.models.row_column.model import RowColumn  # noqa: F401

_CLEAR = 0.85  # the length of the mean of the draws' patterns, each of which has length 1


class RowColumnFit(Fit["RowColumn"]):
    """The posterior of a `RowColumn` model. Its summary has φ, the scores and any diagonal terms."""

    _misfit_advice = "One set of scores does not describe the association. Try a saturated LogLinear model."

    def _reported(self) -> xr.Dataset:
        layout = self.model.layout
        names = [
            "phi",
            *(scale.score for scale in layout.scales),
            *["diagonal"] * bool(layout.diagonal_labels),
        ]
        return self.idata["posterior"].to_dataset()[names]

    def _headline(self) -> xr.DataArray:
        return self._reported()["phi"]

    def _scores(self, scale: Scale, interval: Interval) -> pd.DataFrame:
        return interval.summarise(by_quantity(self._reported()[scale.score])[0], scale.labels, scale.title)

    def _is_clear(self) -> bool:
        """Say whether the draws agree on a pattern of association, which no choice of sign affects."""
        draws, scales = self._draws, self.model.layout.scales
        rows, columns = (draws[scales[k].score] * np.sqrt(scales[k].weights) for k in (0, -1))
        return bool(np.linalg.norm((rows.T * np.sign(draws["phi"])) @ columns) / draws.count > _CLEAR)

    def _about_scores(self, scale: Scale, interval: Interval) -> str:
        scores = self._scores(scale, interval)
        low, high = (
            f"{interval.spell(scores.loc[label], '.2f')} for {label}"
            for label in (scores["mean"].idxmin(), scores["mean"].idxmax())
        )
        sentence = f"The scores of {scale.title} run from {low} to {high}."
        if not scale.is_free:
            means = " and ".join(f"{mean:.2f} for {label}" for label, mean in scores["mean"].items())
            return (
                f"The scores of {scale.title} average {means}; with two levels, the margin sets their size."
            )
        if scale.ordered:
            steps = np.diff(self._draws[scale.score], axis=1)
            share = ((steps > 0).all(axis=1) | (steps < 0).all(axis=1)).mean()
            spelt = "over 0.99" if share > 0.99 else "under 0.01" if share < 0.01 else f"{share:.2f}"
            sentence += f" The probability that they all follow the order of the levels is {spelt}."
        return sentence

    def findings(self, *, ci_prob: float | None = None) -> list[str]:
        """Say whether the model fits, how strong the association is, and what the scores show."""
        return self._findings(ci_prob) + self.caveats()

    def answer(self, *, ci_prob: float | None = None) -> Answer:
        """Say in plain words which levels go together, and by how much."""
        layout, p = self.model.layout, self.cell_draws().to_numpy().reshape(-1, *self.table.shape)
        settled = layout.dimension(np.ones(len(layout.cells), dtype=bool))[1] and self._is_clear()
        return opening.answer(layout, self._draws, p, settled, Interval.of(ci_prob), self._log_chosen_prior())

    def _findings(self, ci_prob: float | None) -> list[str]:
        interval, layout = Interval.of(ci_prob), self.model.layout
        summary, fits = self.summary(ci_prob=ci_prob), Diagnosis(self.model_checks()).model_ok
        found = opening_findings(fits, self._modes)
        apart = ", apart from the diagonal" * bool(layout.diagonal_labels)
        found.append(
            f"The association φ is {interval.spell(summary.loc['phi'])}, as a mean with its {interval}: the "
            f"log odds ratio between levels one standard deviation apart on both scores{apart}."
        )
        if not layout.homogeneous:
            found.append(
                "φ is positive by construction, so its interval is no test of association. For that, use "
                "cb.compare against the model without scores."
            )
        if not layout.dimension(np.ones(len(layout.cells), dtype=bool))[1]:
            return [
                *found,
                "These cells cannot determine φ and the scores, so both rest partly on the prior.",
            ]
        if not self._is_clear():
            return [*found, "The data do not settle the pattern of scores. Do not rank the levels by them."]
        found += [self._about_scores(scale, interval) for scale in layout.scales]
        first, second = self.table.variables
        partner = "high" if summary.loc["phi", "mean"] > 0 else "low"
        return [*found, f"High scores of {first} go with {partner} scores of {second}{apart}."]

    def _method_plots(self, *, ci_prob: float | None = None) -> Plots:
        interval = Interval.of(ci_prob)

        def scores() -> "Figure":
            from crossbayes.models.row_column.plots import plot_scores

            panels = [(s, interval.for_plot(self._scores(s, interval))) for s in self.model.layout.scales]
            doubt = "" if self._is_clear() else "\nThe data do not settle the pattern of scores"
            return plot_scores(panels, self.title + doubt, f"score: mean and {interval}")

        caption = (
            "Levels with like scores relate alike to the other variable. The common sign is a convention."
        )
        return {"scores": (caption, scores), **super()._method_plots(ci_prob=ci_prob)}
