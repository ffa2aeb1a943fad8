"""The plain answer of a log-linear fit."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from crossbayes.diagnostics.report.opening import Answer, Picture
from crossbayes.inference.parallel import serial_blas
from crossbayes.models.base import phrases
from crossbayes.models.base.cells import Cells
from crossbayes.models.base.draws import FlatDraws
from crossbayes.models.base.intervals import Interval
from crossbayes.models.base.phrases import levels, some
from crossbayes.models.base.wording import percent
from crossbayes.models.loglinear.design import Design
from crossbayes.models.loglinear.findings import Clearest, clearest
from crossbayes.models.loglinear.graph import ColouredGraph
from crossbayes.models.loglinear.mle import MISFIT_LEVEL, can_estimate, estimate
from crossbayes.models.loglinear.odds import OddsRatio, outcome_first, sorted_levels
from crossbayes.tables.errors import InputError

_MOST_GROUPS = 8
_STRATA_AT_ONCE = 256
_NAMED = {
    "symmetry": "the shares stay the same when the variables swap their answers",
    "quasi_symmetry": "the variables are linked in the same way in both directions",
    "ordinal_quasi_symmetry": "the variables differ only by a steady shift along their scale",
    "quasi_independence": "the variables are unrelated, apart from the cases in which they agree",
}


@dataclass(frozen=True)
class FitFacts:
    """What the answer needs of a fit. ``expected`` has the mean counts."""

    design: Design
    graph: ColouredGraph
    formula: str | None
    draws: FlatDraws
    expected: np.ndarray
    log_prior: np.ndarray
    fits: bool


def answer(fit: FitFacts, interval: Interval) -> Answer:
    """Give the clearest association as two shares, and say what the model assumes."""
    cells, assumed, doubts = fit.design.cells, _assumptions(fit), []
    with serial_blas():
        mle = estimate(fit.design, cells) if can_estimate(cells) else None
        try:
            found, lead = clearest(fit.design, fit.draws, interval), []
        except InputError:
            found, lead = None, ["The model has too many links to pick out the clearest."]
    if doubted := bool(fit.fits and mle and mle.df and not mle.sparse and mle.p_value < MISFIT_LEVEL):
        doubts.append("A second test of how well the model fits casts doubt on what it assumes.")
    if found is None:
        cells, expected = _nameable(cells, fit.expected)
        sentences = [_furthest(cells, expected), *lead, *assumed]
        if fit.fits and assumed and not doubted:
            sentences.append("The counts do not clearly contradict that, which does not show it to be true.")
        picture = phrases.against_counts(cells, expected, "expected by the model")
        return Answer(sentences, picture, doubts)
    shares = _Shares.of(fit.design, found.widest, fit.draws["beta"])
    gap = shares.draws[shares.higher] - shares.draws[shares.lower]
    doubts += phrases.prior_doubts(fit.draws.by_chain(gap), fit.log_prior, "size of the gap")
    low, high = 100 * interval.ends(gap[None])[:, 0]
    sentences = [shares.sentence(), _verdict(found, shares, low, high, fit.fits), *assumed]
    if found.clear:
        sentences.append("A link shows what goes together, not what causes what.")
    return Answer(sentences, shares.picture(interval), doubts)


@dataclass(frozen=True)
class _Shares:
    """An odds ratio as draws of one level's share in each group, all at one mix of the other variables."""

    outcome: str
    group: str
    level: str
    scope: list[str]
    draws: dict[str, np.ndarray]
    higher: str
    lower: str

    @classmethod
    def of(cls, design: Design, ratio: OddsRatio, beta: np.ndarray) -> "_Shares":
        cells, table = design.cells, design.cells.table
        sides = {side[0]: side[1:] for side in (ratio.first, ratio.second)}
        outcome, group = outcome_first(cells, *sides)
        axes = table.axes([group, outcome])
        rest = [variable for variable in table.variables if variable not in sides]
        fixed = {variable: table.level_index(variable, label) for variable, label in ratio.conditions}
        at = (slice(None), slice(None), *(fixed.get(variable, slice(None)) for variable in rest))
        places = np.moveaxis(cells.spread(np.arange(len(cells)), -1), axes, (0, 1))[at]
        places = places.reshape(*places.shape[:2], -1)[
            :, [table.level_index(outcome, x) for x in sides[outcome]]
        ]
        compared = [table.level_index(group, label) for label in sides[group]]
        places = places[..., (places[compared] >= 0).all(axis=(0, 1))]
        weights = cells.completed[places[compared]].sum(axis=(0, 1)).astype(float)
        if weights.any():
            places, weights = places[..., weights > 0], weights[weights > 0]
        else:
            weights += 1
        draws = {}
        for k in sorted_levels(table, axes[0]):
            if k in compared or (len(places) <= _MOST_GROUPS and (places[k] >= 0).all()):
                parts = np.array_split(np.arange(len(weights)), -(-len(weights) // _STRATA_AT_ONCE))
                logits = design.basis[places[k, 0]] - design.basis[places[k, 1]]
                total = np.sum([expit(beta @ logits[part].T) @ weights[part] for part in parts], axis=0)
                draws[table.levels[group][k]] = total / weights.sum()
        scope = [f"among cases with {levels(ratio.conditions)}"] if fixed else []
        if table.shape[axes[1]] > 2:
            scope.append("counting only “{}” and “{}” for {}".format(*sides[outcome], outcome))
        if alike := [variable for variable in rest if variable not in fixed]:
            scope.append(f"allowing for {some(alike) if len(alike) <= 4 else 'the other variables'}")
        lower, higher = sorted(sides[group], key=lambda label: draws[label].mean())
        return cls(outcome, group, sides[outcome][0], scope, draws, higher, lower)

    def sentence(self) -> str:
        high, low = (percent(self.draws[label].mean()) for label in (self.higher, self.lower))
        return (
            f"{', '.join(['In this model', *self.scope])}, {high} of those with “{self.higher}” for "
            f"{self.group} have “{self.level}” for {self.outcome}, against {low} of those with "
            f"“{self.lower}”."
        )

    def picture(self, interval: Interval) -> Picture:
        draws = np.column_stack(list(self.draws.values()))
        return phrases.bars(
            ", ".join([f"Estimated share with “{self.level}” for {self.outcome}", *self.scope]),
            [f"{self.group}: {label}" for label in self.draws],
            {"": draws.mean(axis=0)},
            interval.ends(draws[None]),
            phrases.interval_note(interval),
        )


def _points(value: float) -> str:
    return np.format_float_positional(abs(value), 2 if abs(value) >= 1 else 1, fractional=False, trim="-")


def _verdict(found: Clearest, shares: _Shares, low: float, high: float, fits: bool) -> str:
    size = f"The gap is probably between {_points(low)} and {_points(high)} percentage points"
    if low < 0:
        size = (
            f"The gap could be anything from {_points(high)} percentage points this way to "
            f"{_points(low)} the other way"
        )
    pair = f"{shares.group} and {shares.outcome}"
    if not found.clear:
        if found.count > 1:
            return (
                f"{size}, but as the clearest of {found.count:,} comparisons it could be chance, so no "
                "link is either clear or ruled out."
            )
        return f"{size}, so a link between {pair} is neither clear nor ruled out."
    model = "" if fits else " in this model"
    if found.clear_pairs > 1:
        return f"{size}, and this is the clearest of {found.clear_pairs:,} clearly linked pairs{model}."
    return f"{size}, so {pair} are clearly linked{model}."


def _nameable(cells: Cells, expected: np.ndarray) -> tuple[Cells, np.ndarray]:
    """Give the cells and their expected counts; of many variables, those of the worst-fitted pair."""
    table = cells.table
    if len(table.variables) <= phrases.NAMEABLE:
        return cells, expected
    counts = cells.spread(np.stack([cells.completed, expected]))

    def margins(pair: tuple[int, int]) -> np.ndarray:
        return counts.sum(axis=tuple(axis + 1 for axis in range(len(table.shape)) if axis not in pair))

    def misfit(pair: tuple[int, int]) -> float:
        seen, fitted = margins(pair)
        return float(((seen - fitted) ** 2 / np.maximum(fitted, 0.5)).sum())

    first, second = max(itertools.combinations(range(len(table.shape)), 2), key=misfit)
    margin = Cells(table.margin(table.variables[first], table.variables[second]))
    return margin, margin.normalised(margins((first, second))[1].ravel()[margin.index]) * margin.sizes


def _furthest(cells: Cells, expected: np.ndarray) -> str:
    cell = phrases.furthest_cells(cells, expected)[0]
    seen, fitted = (phrases.cell_shares(cells, counts)[cell] for counts in (cells.completed, expected))
    return (
        f"Where the model is furthest off, {phrases.cell_share(cells, cell, seen)}, and it expects "
        f"{percent(fitted)}."
    )


def _assumptions(fit: FitFacts) -> list[str]:
    design, graph, table = fit.design, fit.graph, fit.design.cells.table
    claims = [_NAMED[fit.formula]] if fit.formula in _NAMED else []
    count, statements = len(graph.nodes), graph.independences()
    if not graph.edges and count > 1:
        claims.append(f"{some(graph.nodes, 4)} are unrelated")
    elif len(statements) == 1:
        one, other, between = statements[0]
        among = f" among cases alike in {some(between)}" if between else ""
        claims.append(f"{some(one)} {'is' if len(one) == 1 else 'are'} unrelated to {some(other)}{among}")
    elif statements:
        pairs = count * (count - 1) // 2
        claims.append(f"{pairs - len(graph.edges):,} of the {pairs:,} pairs of variables have no direct link")
    terms = [*design.terms, *(axes for extra in design.extras for axes in extra.axes)]
    if count > 2 and max(map(len, terms), default=0) == 2:
        claims.append("each link is equally strong whatever the other answers")
    if graph.colours():
        claims.append("some links are equal or run the same in both directions")
    if design.extras and fit.formula not in _NAMED:
        steady = all(extra.ends for extra in design.extras)
        claims.append(f"a link {'changes steadily along the scale' if steady else 'takes the stated form'}")
    if not claims:
        return []
    zeros = "" if table.admissible.all() else ", impossible combinations aside,"
    return [f"The model assumes{zeros} that {', and that '.join(claims)}; that is built in, not a finding."]
