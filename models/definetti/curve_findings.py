"""The sentences of a Bayes factor curve: one verdict, the size of the departure, and the curve's shape."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from crossbayes.models.definetti.nearest import Misfit
from crossbayes.models.definetti.verdict import (
    STRONG,
    Conclusion,
    Exactness,
    Limit,
    Obstacle,
    Peak,
    clearly_misfits,
)

_SMALL_TYPICAL = 0.1  # Cohen's small effect
_SMALL_FACTOR = 1.25
_DOUBTS = {
    "weak": "That is too weak to tell either way.",
    "fits": (
        "But the counts are not clearly further from the hypothesis than sampling would put them, so that "
        "figure may come from the prior on the rest of the table."
    ),
    "misfits": (
        "But the counts fit the hypothesis poorly, so that figure may come from the prior on the rest of the "
        "table."
    ),
    "sparse": "But the expected counts are so small that a large relative departure could go unseen.",
}


@dataclass(frozen=True)
class CurveFacts:
    """What the sentences need of a curve. ``last`` is its largest B, and ``reliable`` its rows that mixed."""

    hypothesis: str
    labels: list[str]
    ordered: bool
    conclusion: Conclusion
    obstacle: Obstacle | None
    exactness: Exactness | None
    misfit: Misfit | None
    peak: Peak | None
    limit: Limit | None
    settled: bool
    out_of_budget: bool
    divergence: str | None
    last: float
    reliable: pd.DataFrame
    quantiles: np.ndarray
    concentration_posterior: Callable[[], pd.DataFrame]


def _plus_minus(error: float) -> str:
    """Round an error up, so that no estimate looks exact."""
    return f"± {math.ceil(100 * error) / 100:.2f}"


def _percent(share: float) -> str:
    if share < 1e-4:
        return "under 0.01%"
    return f"{100 * share:,.0f}%" if share >= 0.1 else f"{100 * share:.2g}%"


def missing_limit(divergence: str | None, last: float) -> str:
    """Say why a curve has no limit."""
    if divergence:
        claim = "has no finite limit"
        if divergence == "apparent":
            claim = "appears to have no finite limit, or one far out of reach"
        return (
            f"The curve {claim}: as B grows, the prior gathers on tables in which some "
            "observed cells cannot occur, so the curve keeps falling whether or not the hypothesis is true. "
            "Try a larger base=, or form='log' for a log-linear hypothesis."
        )
    return (
        f"The curve had not settled by B = {last:g}, so it does not say whether the "
        "hypothesis holds exactly. It may still turn; try higher concentrations=, or form='log' for a "
        "log-linear hypothesis."
    )


def out_of_budget(last: float) -> str:
    """Say that a curve was cut short."""
    return (
        f"The curve used up its budget of work and ends at B = {last:g}. To go further, call bayes_factors "
        "with a larger budget=, such as budget=1e12."
    )


def _verdict(curve: CurveFacts) -> str:
    name, obstacle, exactness = curve.hypothesis, curve.obstacle, curve.exactness
    plain = name.startswith(("independence", "symmetry", "quasi", "rever"))
    hypothesis = f"Exact {name}" if plain else f"The exact hypothesis, {name},"
    undecided = f"{hypothesis} is left undecided"
    if obstacle == "unreliable":
        return f"{undecided}, because part of the curve is unreliable."
    if obstacle == "unsettled" and curve.out_of_budget:
        return f"{undecided}, because the curve had not settled."
    if obstacle in ("no limit", "unsettled"):
        return f"{undecided}. {missing_limit(curve.divergence, curve.last)}"
    if obstacle == "unfitted" or exactness is None:
        return f"{undecided}: no table that meets it could be fitted to the counts, to check the curve on."
    if obstacle == "short":
        return f"{undecided}: to weigh it, the curve must go on to B = {exactness.high:g}."
    figure = (
        f"its log Bayes factor is {'' if exactness.complete else 'at most '}{exactness.log_bf:+.2f} "
        f"{_plus_minus(exactness.mcse)} relative to departures of all sizes that these data could show "
        f"(log B uniform from 1 to {exactness.high:g})"
    )
    if obstacle is not None:
        return f"{undecided}: {figure}. {_DOUBTS[obstacle]}"
    strong = abs(exactness.log_bf) >= STRONG
    if curve.conclusion == "against":
        verdict = "is rejected, with strong evidence against it" if strong else "has some evidence against it"
        return f"{hypothesis} {verdict}: {figure}."
    verdict = "is strongly supported" if strong else "has some evidence for it"
    return f"{hypothesis} {verdict}: {figure}. A smaller departure cannot be ruled out."


def worst_cell(misfit: Misfit, labels: list[str]) -> int:
    """Find the cell that is furthest off in proportion; of equals, the first by label."""
    factors = misfit.factors
    return int(min(np.flatnonzero(factors >= 0.999 * factors.max()), key=lambda cell: labels[cell]))


def is_small(misfit: Misfit) -> bool:
    """Say whether the departure is small, both typically and in every cell."""
    return bool(misfit.typical <= _SMALL_TYPICAL and misfit.factors.max() <= _SMALL_FACTOR)


def _size(curve: CurveFacts) -> str | None:
    """Give the departure on a relative scale, on which rare cells count as much as common ones."""
    if (misfit := curve.misfit) is None:
        return None
    size = (
        f"differ from the best fit of the exact hypothesis by {_percent(misfit.typical)} (root mean square; "
        f"sampling alone gives about {_percent(misfit.chance)})"
    )
    if not clearly_misfits(misfit):
        return f"The counts {size}."
    labels, worst = curve.labels, worst_cell(misfit, curve.labels)
    count, expected = misfit.counts[worst], misfit.expected[worst]
    shown = f"{expected:,.0f}" if expected >= 100 else f"{expected:.3g}"
    size += (
        f". The cell furthest off in proportion is ({labels[worst]}), with {round(count, 1):,} where the fit "
        f"has {shown}"
    )
    if count:
        size += f", a ratio of {count / expected:,.{0 if count > 100 * expected else 2}f}"
    if is_small(misfit) and curve.conclusion == "against":
        return (
            f"The departure is small, so the hypothesis is nearly, but not exactly, met: the counts {size}."
        )
    return f"The counts {size}."


def _shape(curve: CurveFacts) -> str | None:
    peak, limit, frame = curve.peak, curve.limit, curve.reliable
    if peak is None:
        return None
    height = f"{peak.log_bf:+.2f} {_plus_minus(peak.mcse)} at B = {peak.concentration:g}"
    lead = "Against the plain Dirichlet, the log Bayes factor for the de Finetti prior"
    residuals = f"where the prior expects residuals of about {peak.departure:.2g}"
    if peak.interior and peak.concentration < frame.index[-1]:
        sentence = f"{lead} peaks at {height}, {residuals}."
    elif peak.log_bf <= 3 * peak.mcse:
        sentence = f"No concentration tried beats the plain Dirichlet: the best log Bayes factor is {height}."
    else:
        sentence = f"{lead} rises to {height}, {residuals}."
    if limit is None:
        return sentence
    source = "closed form" if limit.exact else _plus_minus(limit.mcse)
    sentence += f" Its limit as B grows is {limit.log_bf:+.2f} ({source})."
    if limit.log_bf > 0 and curve.conclusion != "supported":
        sentence += " A value above zero says only that the plain Dirichlet predicts the counts worse."
    if not curve.settled:
        sentence += (
            f" The curve itself stands at {frame['log_bf'].iloc[-1]:+.2f} at B = {frame.index[-1]:g}, and "
            "had not settled."
        )
    return sentence


def _budget(curve: CurveFacts) -> str | None:
    return out_of_budget(curve.last) if curve.out_of_budget else None


def _concentration(curve: CurveFacts) -> str | None:
    # Where the budget ended the range, the posterior would describe the budget.
    if (curve.reliable.index > 0).sum() <= 4 or curve.out_of_budget:
        return None
    masses, levels = curve.concentration_posterior()["posterior"].cumsum(), curve.quantiles
    low, middle, high = masses.index[np.searchsorted(masses.to_numpy(), levels)]
    return (
        f"With log B uniform from {masses.index[0]:g} to {masses.index[-1]:g}, B has posterior median "
        f"{middle:g} ({np.ptp(levels):.0%} equal-tailed interval {low:g} to {high:g})."
    )


def _order(curve: CurveFacts) -> str | None:
    if not curve.ordered:
        return None
    return "These residuals, and so the curve, depend on the order of the levels; those of form='log' do not."


def findings(curve: CurveFacts) -> list[str]:
    """Write the findings, the verdict first."""
    writers = (_verdict, _size, _shape, _budget, _concentration, _order)
    return [found for write in writers if (found := write(curve))]
