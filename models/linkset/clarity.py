"""Which linksets and pairs are clear, allowing for how many were looked at."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri, softmax

from crossbayes.models.linkset.lattice import set_sizes, zeta
from crossbayes.tables.binary import Events

_LEAST_BAR = 2.5
_CHANCE_IN_A_DIRECTION = 0.025  # of any false finding, shared out among all the sets or all the pairs


def bar(count: int) -> float:
    """Give the standard deviations from zero at which one of ``count`` quantities is clear."""
    return max(_LEAST_BAR, float(-ndtri(_CHANCE_IN_A_DIRECTION / count)))


def signs(rates: np.ndarray, linksets: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Give 1 or −1 for each clear linkset of two or more variables, else 0, from draws of the rates."""
    mean, linking = rates.mean(axis=0), set_sizes(linksets) > 1
    # A pattern short of cases has a narrow posterior, but without linkage its count would vary as the larger
    # expected count does. Adding that shortfall's variance keeps empty cells from looking like avoidance.
    shortfall = np.expm1(np.clip(-mean, 0, 300)) / np.maximum(zeta(counts)[linksets], 1)
    limit = bar(max(int(linking.sum()), 1)) * np.sqrt(rates.var(axis=0, ddof=1) + shortfall)
    return np.sign(mean) * (linking & (np.abs(mean) > limit))


@dataclass(frozen=True)
class Pair:
    """Two events in the counts. ``sign`` is 1 or −1 if they meet more or less than chance allows, else 0."""

    pattern: int
    together: int
    expected: float
    sign: int
    log_tail: float
    total: int


def fisher_tail(both: int, total: int, first: int, second: int) -> float:
    """Give the hypergeometric tail from ``both`` outwards. Importing scipy.stats would take a second."""
    expected = first * second / total
    spread = np.sqrt(expected * (1 - first / total) * (1 - second / total))
    reach = 40 * spread + 500  # the chance of anything farther is below 1e-300
    low, high = (
        max(0, first + second - total, int(expected - reach)),
        min(first, second, int(expected + reach)),
    )
    counts = np.arange(low, high + 1, dtype=float)
    k = counts[:-1]
    ratios = (first - k) * (second - k) / ((k + 1) * (total - first - second + k + 1))
    chances = softmax(np.r_[0, np.log(ratios).cumsum()])
    return float(chances[counts >= both if both > expected else counts <= both].sum())


def pairs(events: Events) -> list[Pair]:
    """Judge every pair by Fisher's exact test, the clearest first.

    The posterior cannot judge them: a sum of many non-negative rates is well clear of zero even without
    linkage. Only cases that could have had any of the pair's four outcomes count, so that structural zeros
    make no association.
    """
    shape, found = events.table.shape, []
    axes = list(itertools.combinations(range(events.size), 2))
    for pair in axes:
        free = events.table.admissible.all(axis=pair, keepdims=True)
        others = tuple(axis for axis in range(len(shape)) if axis not in pair)
        margin = (events.estimated * free).sum(axis=others).round()
        total, first, second, both = map(
            int, (margin.sum(), margin[1].sum(), margin[:, 1].sum(), margin[1, 1])
        )
        if not total:
            continue
        expected = first * second / total
        tail = fisher_tail(both, total, first, second)
        sign = int(np.sign(both - expected)) if tail < ndtr(-bar(len(axes))) else 0
        log_tail = float(np.log(max(tail, 1e-300)))
        found.append(Pair(sum(map(events.bit, pair)), both, expected, sign, log_tail, total))
    return sorted(found, key=lambda pair: (pair.log_tail, -abs(pair.together - pair.expected)))
