"""Whether independent answers could have given a rule, allowing for how many might have been found."""

import math

import numpy as np
from scipy.special import betainc

from crossbayes.models.implicative.cover import FREE, Cube
from crossbayes.tables.binary import Events

_CHANCE_OF_ANY = 0.05


def shortfall_tail(events: Events, cube: Cube) -> float:
    """Give the chance of so few cases in a cube, were the answers shuffled apart.

    The count's exact mean and variance, given the margins, are matched by a binomial. Unlike a normal
    curve, that stays sound for empty cubes.
    """
    values, total = events.table.values, events.table.n
    margins = np.array(
        [values.take(level, axis).sum() for axis, level in enumerate(cube) if level != FREE], dtype=float
    )
    count = int(values[tuple(slice(None) if level == FREE else level for level in cube)].sum())
    mean = total * np.prod(margins / total)
    success = max(mean - (total - 1) * np.prod((margins - 1) / (total - 1)), 1e-9)
    trials = mean / success
    return float(betainc(trials - count, count + 1, 1 - success)) if count < trials else 1.0


def beyond_chance(events: Events, rule: tuple[Cube, ...], variables: int) -> bool:
    """Say whether a rule stands out among all those of its size that so many variables allow."""
    size = len(rule[0]) - rule[0].count(FREE)
    # The four cells of two variables fall short in twos.
    candidates = math.comb(variables, size) * (2 if size == 2 else 2**size)
    return min(shortfall_tail(events, cube) for cube in rule) * candidates <= _CHANCE_OF_ANY
