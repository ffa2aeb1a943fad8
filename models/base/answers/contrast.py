"""How two variables go together, as one share in two groups."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, rel_entr

from crossbayes.models.base.answers import phrases
from crossbayes.models.base.answers.roles import outcome_first
from crossbayes.models.base.measures import arrays
from crossbayes.models.base.measures.choices import control_level, positive_levels, reference_level
from crossbayes.models.base.measures.joint import ROUNDING, Joint
from crossbayes.models.base.wording import evidence
from crossbayes.tables.kinds import Label, Labels
from crossbayes.tables.table import Table

_FALSE_ALARMS = 0.05  # among all the comparisons looked at
_MOST_GROUPS = 40


def chance_of(values: np.ndarray, looked: int = 1) -> float:
    """Give the chance that noise puts one of so many differences this far from zero."""
    spread = values[1:].std()
    return min(1, 2 * looked * ndtr(-abs(values[1:].mean()) / spread)) if spread > ROUNDING else 1.0


def strength(chance: float) -> str:
    """Name the evidence that such a chance gives at most, by the bound of Sellke, Bayarri and Berger."""
    chance = min(max(chance, 1e-300), 1 / math.e)
    return evidence(1 / (1 - math.e * chance * math.log(chance))) or "weak"


@dataclass(frozen=True)
class Contrast:
    """The ``shares`` of an outcome's ``positive`` levels, by draw, in two ``groups`` of an exposure.

    It was picked from ``looked`` comparisons, of which noise gives one as large with this ``chance``, and the
    widest gap could be ``bound``. ``trend`` is the direction along ordered levels, if it stands for one.
    """

    joint: Joint
    outcome: str
    exposure: str
    positive: Sequence[str]
    groups: tuple[str, str]
    shares: np.ndarray
    looked: int
    chance: float
    bound: float
    trend: int = 0

    @property
    def gap(self) -> np.ndarray:
        """The first group's share less the second's."""
        return self.shares[:, 0] - self.shares[:, 1]

    @property
    def event(self) -> str:
        """What the share is of."""
        return phrases.event(self.outcome, self.positive)

    @property
    def ruled_out(self) -> bool:
        """Whether the model allows no difference."""
        return self.bound < math.sqrt(ROUNDING)

    def is_clear(self, pairs: int = 1) -> bool:
        """Say whether the gap stands out from noise, when so many pairs of variables were looked at."""
        if self.looked * pairs == 1 and not self.trend:
            return bool(phrases.side(self.joint, self.gap))
        return bool(self.chance * pairs < _FALSE_ALARMS)

    def both(self) -> str:
        """Give the two groups' shares."""
        first, second = phrases.two_shares(self.shares)
        one, other = map(phrases.quoted, self.groups)
        return f"{first} where {self.exposure} is {one} and {second} where it is {other}"

    def sentence(self) -> str:
        """Give the shares and their gap."""
        gap = phrases.gap_with_range(self.joint, self.shares)
        lead = "The" if self.is_clear() else "There is no clear difference overall: the"
        return f"{lead} share with {self.event} is {self.both()}, a gap of {gap}."


def _deviance(cells: np.ndarray) -> np.ndarray:
    """Give G² for each case, of two-way tables in the last axes."""
    total = cells.sum(axis=(-2, -1), keepdims=True)
    expected = cells.sum(axis=-1, keepdims=True) * cells.sum(axis=-2, keepdims=True) / total
    return np.maximum(2 * rel_entr(cells, expected).sum(axis=(-2, -1)), 0)


def _in_fixed_order(table: Table, variable: str, labels: Iterable[str]) -> list[str]:
    return list(labels) if variable in table.ordered else sorted(labels)


def _trend(joint: Joint, outcome: str, exposure: str) -> np.ndarray | None:
    """Give gamma by draw, if one variable has three ordered levels and the other an order or two levels."""
    table = joint.table
    sizes = [len(table.levels[v]) for v in (exposure, outcome)]
    if exposure in table.ordered and sizes[0] > 2 and (outcome in table.ordered or sizes[1] == 2):
        return np.nan_to_num(arrays.ordinal(joint.margin(exposure, outcome))["gamma"])
    return None


def contrast(
    joint: Joint, outcome: str, exposure: str, positive: Labels | None = None, reference: Label | None = None
) -> Contrast | None:
    """Pick the comparison that shows a pair best: the ends of a trend, or else the surest gap.

    There is none if either variable has all its cases at one level.
    """
    table, p = joint.table, joint.margin(exposure, outcome)
    groups, labels = table.levels[exposure], table.levels[outcome]
    sizes = dict(zip(groups, p[0].sum(axis=1), strict=True))
    largest = sorted(groups, key=lambda g: (-round(sizes[g], 12), g))[:_MOST_GROUPS]
    seen = _in_fixed_order(table, exposure, (g for g in groups if sizes[g] and g in largest))
    if len(seen) < 2 or np.count_nonzero(p[0].sum(axis=0)) < 2:
        return None
    usual, base = positive_levels(table, outcome, positive), reference_level(table, exposure, reference)
    events = [usual]
    if positive is None and len(labels) > 2:
        events += [[k] for k in sorted(labels) if [k] != usual and p[0, :, labels.index(k)].any()]
    compared = [(b, a) for a, b in itertools.combinations(seen, 2)]
    if reference is not None or control_level(seen) or len(seen) == 2:
        compared = [(group, base) for group in seen if group != base]
    rows = np.array([[groups.index(group) for group in pair] for pair in compared])
    members = np.array([np.isin(labels, event) for event in events], dtype=float).T
    yes = p @ members
    risks = arrays.ratio(yes, p.sum(axis=2, keepdims=True))
    within = risks[1:, np.unique(rows)]
    bound = float(np.quantile(np.ptp(within, axis=1).max(axis=1), joint.interval.probability))

    # The counts must bear a gap out: under a light prior, a group of two cases can look certain.
    no = np.maximum(p[0].sum(axis=1, keepdims=True) - yes[0], 0)
    scores = table.effective_n * _deviance(np.stack([yes[0], no], axis=-1)[rows].swapaxes(1, 2))
    possible = table.margin(exposure, outcome).admissible @ members > 0
    scores *= possible[rows].all(axis=1)
    gamma = _trend(joint, outcome, exposure) if reference is None else None
    looked = scores.size + (gamma is not None)
    row, column = np.unravel_index(np.argmax(scores.round(8)), scores.shape)
    if outcome in table.ordered and scores[row, 0] >= scores[row, column] / 2:
        column = np.intp(0)
    shares = risks[:, rows[row], column]
    gap = shares[:, 0] - shares[:, 1]
    chance = min(1, max(chance_of(gap, looked), 2 * looked * ndtr(-math.sqrt(scores[row, column]))))
    if gamma is not None:
        outer = risks[:, [groups.index(seen[0]), groups.index(seen[-1])], 0]
        rise = phrases.side(joint, outer[:, 1] - outer[:, 0])
        towards = phrases.side(joint, gamma) * (1 if labels[-1] in usual else -1)
        steady = abs(phrases.middle(outer[:, 1] - outer[:, 0])) >= abs(phrases.middle(gap)) / 2
        if rise and rise == towards and steady and chance_of(gamma, 2) < _FALSE_ALARMS:
            pair, trend = (seen[0], seen[-1]), phrases.side(joint, gamma)
            return Contrast(
                joint, outcome, exposure, usual, pair, outer, 1, chance_of(gamma, 2), bound, trend
            )
    # The bound is one-sided, and must not fall short of the range that is printed beside it.
    furthest = max(map(abs, phrases.ends(joint, gap)))
    bound = furthest if scores.size == 1 else max(bound, furthest)
    return Contrast(joint, outcome, exposure, events[column], compared[row], shares, looked, chance, bound)


def ranked_pairs(table: Table, outcome: str | None = None) -> list[tuple[str, str]]:
    """List the pairs of variables, or those with the outcome, from the most associated to the least."""

    def weakness(pair: tuple[str, str]) -> tuple[float, list[str]]:
        p = table.shares.sum(axis=tuple(set(range(len(table.shape))) - set(table.axes(pair))))
        noise = np.prod([np.count_nonzero(p.sum(axis=axis)) - 1 for axis in (0, 1)]) / table.effective_n
        return round(float(noise - _deviance(p)), 12), sorted(pair)

    pairs = [pair for pair in itertools.combinations(table.variables, 2) if outcome in (None, *pair)]
    return [
        outcome_first(table, *pair) if outcome is None else (outcome, pair[pair[0] == outcome])
        for pair in sorted(pairs, key=weakness)
    ]


def pair_sentence(joint: Joint, a: str, b: str) -> str | None:
    """Say how large the association of two variables is, over all the others."""
    found = contrast(joint, *outcome_first(joint.table, a, b, joint.given))
    return None if found is None or found.ruled_out else found.sentence()
