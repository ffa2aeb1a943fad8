"""The sentences of a log-linear fit."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from crossbayes.inference.parallel import serial_blas
from crossbayes.models.base.cells import Cells
from crossbayes.models.base.draws import FlatDraws
from crossbayes.models.base.intervals import Interval
from crossbayes.models.loglinear.design import Design
from crossbayes.models.loglinear.graph import ColouredGraph
from crossbayes.models.loglinear.mle import (
    MISFIT_LEVEL,
    LogLinearEstimate,
    can_estimate,
    estimate,
    poisson_fit,
    spell_p_value,
)
from crossbayes.models.loglinear.odds import (
    OddsRatio,
    every_pair,
    interacting_pairs,
    model_odds_ratios,
    references,
)
from crossbayes.tables.errors import InputError, in_a_sentence

# The chance of calling any ratio clear when all are 1.
_FALSE_ALARMS = 0.05
_MAX_SCANNED_RATIOS = 100_000
_MAX_SCANNED_VALUES = 20_000_000


def spell_independences(graph: ColouredGraph) -> list[str]:
    """Put a graph's independences into sentences."""
    return [
        f"{in_a_sentence(one)} {'is' if len(one) == 1 else 'are'} independent of {in_a_sentence(other)}"
        + (f" given {in_a_sentence(between)}" if between else "")
        for one, other, between in graph.independences()
    ]


def findings(
    design: Design, cells: Cells, graph: ColouredGraph, draws: FlatDraws, interval: Interval, fits: bool
) -> list[str]:
    """Say whether the model fits, what it assumes, and which association is clearest."""
    with serial_blas():
        mle = estimate(design, cells) if can_estimate(cells) else None
        association = [*_trends(design, draws, interval), *_association(design, draws, interval, fits)]
    if mle is None or np.isnan(mle.p_value):
        return [
            *["The model does not fit the data."] * (not fits),
            *_assumptions(design, graph),
            *association,
        ]
    return [
        *([] if fits else [_misfit(mle)]),
        *_assumptions(design, graph),
        _deviance(mle, fits),
        *([] if mle.exists else [mle.boundary_note()]),
        *association,
    ]


def _trends(design: Design, draws: FlatDraws, interval: Interval) -> list[str]:
    """Give the odds ratio of each linear-by-linear term, where no other term changes it."""
    (names, mapping), table, found = design.reported, design.cells.table, []
    for extra in design.extras:
        if not (len(extra.ends) == 2 and extra.name in names):
            continue
        ratios = np.exp(draws.by_chain(draws["beta"] @ mapping[names.index(extra.name)]))
        median, (low, high) = float(np.median(ratios)), interval.ends(ratios)[:, 0]
        pairs = in_a_sentence("–".join(table.variables[axis] for axis in pair) for pair in extra.axes)
        first, second = (table.variables[axis] for axis in extra.axes[0])
        others = [*design.terms, *(axes for e in design.extras if e is not extra for axes in e.axes)]
        aside = ", the other terms aside" * any(
            set(pair) <= set(term) for pair in extra.axes for term in others
        )
        ends = extra.ends
        lean = (
            "The data leave its direction unsettled."
            if low <= 1 <= high
            else f"So in this model, {first} nearer to {ends[0][1]} goes with {second} nearer to "
            f"{ends[1][int(low > 1)]}."
        )
        found.append(
            f"The trend in {pairs}{aside}: a score higher by one on either variable multiplies the odds of a "
            f"score higher by one on the other by {median:.4g} ({interval} {low:.4g} to {high:.4g}). {lean}"
        )
    return found


def _misfit(mle: LogLinearEstimate) -> str:
    sentence = (
        "The model does not fit the data, so what follows describes the model and may be wrong of them."
    )
    if not mle.df or (not mle.sparse and mle.p_value >= MISFIT_LEVEL):
        return f"{sentence} Its deviance finds no fault with its terms, so the prior may be too narrow."
    return sentence


def _assumptions(design: Design, graph: ColouredGraph) -> list[str]:
    found = []
    if statements := spell_independences(graph):
        scope = "" if design.cells.table.admissible.all() else ", apart from the structural zeros,"
        listed = "; ".join(statements[:4]) + "; and more" * (len(statements) > 4)
        found.append(f"The model assumes{scope} that {listed}. That is built in, and is not a finding.")
    for colour in sorted(graph.colours()):
        pairs = ["–".join(edge) for edge, own in graph.edges.items() if own == colour]
        found.append(
            f"The model assumes the association of {in_a_sentence(pairs)} to be "
            f"{'uniform' if graph.is_ordinal(colour) else 'symmetric'}{' and equal' * (len(pairs) > 1)}."
        )
    return found


def _deviance(mle: LogLinearEstimate, fits: bool) -> str:
    if not mle.df:
        if mle.exists:
            return "It is saturated: it has as many parameters as the table has cells to fit."
        return "It has no degrees of freedom left on which to test its fit."
    deviance = f"Its deviance is {mle.deviance:,.2f} on {mle.df:,} df"
    if mle.sparse:
        return f"{deviance}. {mle.sparse_note()}"
    doubt = ", which casts doubt on its assumptions" if fits and mle.p_value < MISFIT_LEVEL else ""
    return f"{deviance} (large-sample {spell_p_value(mle.p_value)}){doubt}."


def _candidates(design: Design) -> tuple[list[OddsRatio], np.ndarray]:
    """Give the ratios of every two levels against every two; where memory forbids, against references."""
    shape = design.cells.table.shape
    widest = max((math.prod(shape[k] - 1 for k in pair) / 4 for pair in interacting_pairs(design)), default=0)
    width = max(design.basis.shape[1], 1)
    limit = min(_MAX_SCANNED_RATIOS, _MAX_SCANNED_VALUES // width)
    affordable = widest * math.prod(shape) * width <= _MAX_SCANNED_VALUES
    if affordable:
        try:
            return model_odds_ratios(design, every_pair, limit)
        except InputError:
            pass
    return model_odds_ratios(design, references, limit)


def _ranks(design: Design, rows: np.ndarray) -> np.ndarray:
    """Score contrasts by their distance from zero in standard errors, with no Monte Carlo error.

    Draws would break a near tie differently for each seed and each order of the levels. A few cases spread
    over the cells keep every estimate finite.
    """
    counts, basis = design.cells.completed, design.basis
    full = np.column_stack([design.matrix[:, : len(design.cells.members)], basis])
    means = poisson_fit(full, counts + 0.5 * full.shape[1] / len(counts))
    covariance = np.linalg.inv(full.T @ (full * means[:, None]))[-basis.shape[1] :, -basis.shape[1] :]
    estimates = rows @ (basis.T @ np.log(means)) / len(counts)
    return np.abs(estimates) / np.sqrt(((rows @ covariance) * rows).sum(axis=1))


@dataclass(frozen=True)
class Clearest:
    """The clearest of ``count`` odds ratios, with its ``draws``, and how many pairs have a clear one.

    ``widest`` is the largest of the ratios that are just as clear because they are powers of it.
    """

    ratio: OddsRatio
    widest: OddsRatio
    draws: np.ndarray
    clear: bool
    count: int
    clear_pairs: int


def clearest(design: Design, posterior: FlatDraws, interval: Interval) -> Clearest | None:
    """Find the clearest odds ratio; None if the model has none. Too many raise `InputError`."""
    beta, (ratios, rows) = posterior["beta"], _candidates(design)
    if not len(free := np.flatnonzero(rows.any(axis=1))):
        return None
    ratios, rows = [ratios[k] for k in free], rows[free]
    spread = np.sqrt(((rows @ np.atleast_2d(np.cov(beta.T))) * rows).sum(axis=1))
    bar = -ndtri(min(_FALSE_ALARMS, 1 - interval.probability) / 2 / len(rows))
    clear = np.abs(rows @ beta.mean(axis=0)) > bar * spread
    ranks = np.where(clear | ~clear.any(), _ranks(design, rows), -1)
    k = int(np.argmax(ranks >= ranks.max() * (1 - 1e-6) - 1e-9))  # of equals, the first by label
    draws, lengths = np.exp(posterior.by_chain(beta @ rows[k])), np.linalg.norm(rows, axis=1)
    low, high = interval.ends(draws)[:, 0]
    parallel = np.abs(rows @ rows[k]) >= (1 - 1e-9) * lengths * lengths[k]
    widest = ratios[int(np.argmax((parallel * lengths / lengths[k]).round(6)))]
    pairs = {(ratios[j].first[0], ratios[j].second[0]) for j in np.flatnonzero(clear)}
    return Clearest(ratios[k], widest, draws, bool(clear[k] and not low <= 1 <= high), len(rows), len(pairs))


def _association(design: Design, posterior: FlatDraws, interval: Interval, fits: bool) -> list[str]:
    try:
        found = clearest(design, posterior, interval)
    except InputError:
        return ["It has too many odds ratios to pick out the clearest; look at its λ terms."]
    if found is None:
        return []
    ratio, median, (low, high) = found.ratio, float(np.median(found.draws)), interval.ends(found.draws)[:, 0]
    pair = f"{ratio.first[0]} and {ratio.second[0]}"
    size = f"odds ratio {_figure(median)} ({interval} {_figure(low)} to {_figure(high)})"
    if found.clear:
        lead = f"{'The' if fits else 'In this model, the'} clearest association is between {pair}: {size}."
    elif found.count == 1:
        short = (
            "" if low <= 1 <= high else f", too near 1 to be {1 - _FALSE_ALARMS:.0%} sure of its direction"
        )
        lead = f"The data leave the direction of any association between {pair} unsettled: {size}{short}."
    else:
        lead = (
            f"No single odds ratio stands apart from 1, allowing for the {found.count:,} looked at, though "
            f"that does not rule out an association. The nearest to doing so is between {pair}: {size}."
        )
    return [f"{lead} {_meaning(ratio, median, design.cells)}"]


def _figure(value: float) -> str:
    return f"{value:,.0f}" if 999.5 <= value < 1e7 else f"{value:.3g}"


def _meaning(ratio: OddsRatio, median: float, cells: Cells) -> str:
    """Say in words what is set against what. A variable fixed by design has no odds of its own."""
    sides = sorted((ratio.first, ratio.second), key=lambda side: side[0] in cells.given)
    (outcome, level, other), (group, these, those) = sides
    scope = f", among cases with {ratio.where}" if ratio.conditions else ""
    if len(ratio.conditions) + 2 < len(cells.table.variables):
        scope += ", with the other variables held fixed"
    return (
        f"The odds of {outcome}={level} against {outcome}={other} are about {_figure(median)} times as high "
        f"where {group}={these} as where {group}={those}{scope}."
    )
