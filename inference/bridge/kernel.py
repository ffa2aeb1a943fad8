"""A compiled graph's terms as a tempered family."""

from typing import Any

import numpy as np

from crossbayes.inference.native.kernel import call_density, inner, pointer, reals

MAX_ENERGY = 1e100


def weighted_terms(
    lanes: int, beta: float, valued: int, x: Any, gradient: Any, value: Any, energy: Any, context: Any
) -> None:
    """A family kernel. Its arrays: the size, each term's weight in the base, and its weight in −energy."""
    size, base, tempered = int(reals(context, 0)[0]), reals(context, 1), reals(context, 2)
    work = np.empty((2, size + len(base)))
    point, slope = work[0], work[1]
    for k in range(len(base)):
        point[size + k] = base[k] + beta * tempered[k]
    for lane in range(lanes):
        for i in range(size):
            point[i] = x[i * lanes + lane]
        level = height = call_density(pointer(point), pointer(slope), inner(context))
        for k in range(len(base)):
            level += base[k] * slope[size + k] if base[k] else 0.0
            height -= tempered[k] * slope[size + k] if tempered[k] else 0.0
        energy[lane] = height if height < MAX_ENERGY else MAX_ENERGY
        value[lane] = (level if level < np.inf else -np.inf) - beta * energy[lane]
        # A move stays valid under any force, so one that cannot be computed is taken as none.
        for i in range(size):
            gradient[i * lanes + lane] = slope[i] if np.isfinite(slope[i]) and np.isfinite(level) else 0.0
