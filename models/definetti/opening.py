"""The plain answers of a Bayes factor curve and of a de Finetti fit."""

import numpy as np
import pandas as pd

from crossbayes.diagnostics.report.opening import Answer
from crossbayes.models.base import phrases
from crossbayes.models.base.cells import Cells
from crossbayes.models.base.draws import FlatDraws
from crossbayes.models.base.intervals import Interval
from crossbayes.models.base.wording import percent
from crossbayes.models.definetti.curve_findings import CurveFacts, is_small, worst_cell
from crossbayes.models.definetti.findings import away_from_zero
from crossbayes.models.definetti.verdict import STRONG, clearly_misfits

ORDER_DOUBT = "The result can change with the order in which the answers are listed."
_UNFINISHED = "the calculation did not reach an answer"
_OBSTACLES = {
    "unreliable": "part of the calculation is unreliable",
    "no limit": "this way of stating it cannot be weighed on these counts",
    "unsettled": _UNFINISHED,
    "unfitted": "no table that meets it could be matched to the counts",
    "short": "the calculation stopped too early",
    "weak": "the evidence is too weak either way",
    "fits": "the method leans against it, but the counts are no further from it than chance could put them",
    "misfits": "the method leans towards it, but the counts fit it poorly",
    "sparse": "some combinations are so rare that a large departure could go unseen",
}


def curve_answer(curve: CurveFacts, cells: Cells, claim: str) -> Answer:
    """Say how far the counts are from the hypothesis, and whether it holds exactly."""
    doubts = [ORDER_DOUBT] * curve.ordered
    if curve.obstacle in ("fits", "misfits"):
        doubts.append("The way the method leans may come from its starting assumptions, and not the data.")
    if (misfit := curve.misfit) is None:
        return Answer([f"The hypothesis is that {claim}.", _verdict(curve)], None, doubts)
    sentences = [
        f"The counts typically lie {percent(misfit.typical)} away from the hypothesis that {claim}, where "
        f"chance alone would put them about {percent(misfit.chance)} away."
    ]
    worst = None
    if clearly_misfits(misfit) and len(cells.table.variables) <= phrases.NAMEABLE:
        worst = worst_cell(misfit, cells.labels)
        seen, expected = (phrases.cell_shares(cells, n)[worst] for n in (misfit.counts, misfit.expected))
        if percent(seen) != percent(expected):
            sentences.append(
                f"Furthest off in proportion, {phrases.cell_share(cells, worst, seen)}, where the hypothesis "
                f"expects {percent(expected)}."
            )
    picture = phrases.against_counts(cells, misfit.expected, "if the hypothesis held", worst)
    return Answer([*sentences, _verdict(curve)], picture, doubts)


def _verdict(curve: CurveFacts) -> str:
    if curve.obstacle is not None or curve.exactness is None:
        reason = _OBSTACLES[curve.obstacle or "unfitted"]
        return f"Whether the hypothesis holds exactly is left open: {reason}."
    evidence = f"There is {'strong' if abs(curve.exactness.log_bf) >= STRONG else 'some'} evidence"
    if curve.conclusion == "supported":
        return f"{evidence} for the hypothesis, though a departure too small to see cannot be ruled out."
    if curve.misfit is not None and is_small(curve.misfit):
        return f"{evidence} that the hypothesis does not hold exactly, though it is nearly met."
    return f"{evidence} against the hypothesis."


def fit_answer(
    cells: Cells,
    claim: str | None,
    draws: FlatDraws,
    residuals: pd.DataFrame,
    interval: Interval,
    log_prior: np.ndarray,
) -> Answer:
    """Give the estimate that the prior moves furthest, and what it assumes. ``claim`` is None at B = 0."""
    p, sentences, doubts = draws["p"], [], []
    expected = p.mean(axis=0) * cells.sizes
    if len(cells.table.variables) <= phrases.NAMEABLE:
        # Near ties, as between the two outcomes of one group, must not be left to Monte Carlo error.
        gaps = np.abs(p.mean(axis=0) - phrases.cell_shares(cells, cells.completed)) * (cells.sizes > 0)
        cell = min(np.flatnonzero(gaps >= 0.9 * gaps.max()).tolist(), key=cells.labels.__getitem__)
        sentences.append(
            f"The model estimates that {phrases.cell_share(cells, cell, p[:, cell].mean())} "
            f"({phrases.probably(p[:, cell], interval)}), against "
            f"{percent(phrases.cell_shares(cells, cells.completed)[cell])} in the counts."
        )
        doubts = phrases.prior_doubts(draws.by_chain(p[:, cell]), log_prior, "estimate")
    if claim is None:
        sentences.append("The model gives the hypothesis no weight, and does not test it.")
    else:
        sentences.append(
            f"It assumes it to be roughly true that {claim}, and pulls every estimate that way, so it is no "
            "test of that."
            if sentences
            else f"The model assumes it to be roughly true that {claim}, so it is no test of that."
        )
    away = len(away_from_zero(residuals, interval))
    if not away:
        sentences.append("No clear departure from the hypothesis remains, which does not show that it holds.")
    elif len(residuals) == 1:
        sentences.append("The estimates still probably depart from the hypothesis.")
    else:
        sentences.append(
            f"The estimates still seem to depart from the hypothesis in {away:,} of the {len(residuals):,} "
            "ways looked at, though among several some can do so by chance."
        )
    return Answer(sentences, phrases.against_counts(cells, expected, "estimated by the model"), doubts)
