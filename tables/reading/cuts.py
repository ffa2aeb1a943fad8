"""Intervals on the number line, from edges or from quantiles. Each holds its lower end."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from crossbayes.tables.labels import as_label


@dataclass(frozen=True)
class Cuts:
    """The ``labels`` of some intervals, and the ``inner`` edges that part them."""

    inner: list[float]
    labels: list[str]

    def place(self, numbers: np.ndarray) -> np.ndarray:
        """Give the position of each number's interval."""
        return np.searchsorted(self.inner, numbers, side="right")


def _label(low: float, high: float, closed: bool) -> str:
    if math.isinf(low):
        return "any" if math.isinf(high) else f"under {as_label(high)}"
    if math.isinf(high):
        return f"{as_label(low)} or more"
    return f"{as_label(low)} to {'' if closed else 'under '}{as_label(high)}"


def edge_cuts(edges: Sequence[float], lowest: float, highest: float) -> Cuts:
    """Cut at rising edges, with an open interval at an end only if some value lies beyond it."""
    ends = [-math.inf, *edges] if lowest < edges[0] else list(edges)
    if highest > edges[-1] or len(ends) == 1 or (highest == edges[-1] and math.isinf(ends[-2])):
        ends.append(math.inf)
    return Cuts(ends[1:-1], [_label(a, b, b == ends[-1] == highest) for a, b in pairwise(ends)])


def _roundest(below: float, value: float) -> float:
    """Give a number with few decimals that parts ``value`` from the one below it."""
    for digits in range(12):
        edge = round(math.floor(round(value * 10**digits, 3)) / 10**digits, digits)
        if below < edge <= value:
            return edge
    return value


def quantile_cuts(numbers: np.ndarray, weights: np.ndarray, groups: int) -> Cuts:
    """Cut into groups as nearly equal as ties allow. Equal values stay together, so there may be fewer."""
    values, position = np.unique(numbers, return_inverse=True)
    up_to = np.cumsum(np.bincount(position, weights))
    targets = up_to[-1] * np.arange(1, groups) / groups
    gaps = sorted({int(np.abs(up_to[:-1] - t).argmin()) for t in targets}) if len(values) > 1 else []
    inner = [_roundest(float(values[k]), float(values[k + 1])) for k in gaps]
    return edge_cuts([-math.inf, *inner, math.inf], values[0], values[-1])
