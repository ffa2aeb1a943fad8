"""A hierarchical model's basis as a Kronecker product, applied one variable at a time and never stored.

Each variable has the constant and its Helmert contrasts, scaled to a mean square of one. Their products fill
a grid in the table's own shape, and a model is a list of places in that grid. A ``plan`` holds the number of
variables, their numbers of levels, and then those places.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from crossbayes.inference.native.kernel import compiled

DENSE = np.empty(0, dtype=np.int64)
"""The plan of a basis that is given by its columns."""


def plan_of(shape: Sequence[int], terms: Iterable[Sequence[int]]) -> np.ndarray:
    """Plan some terms' columns, in the order that `Coding` gives them."""
    places = [np.empty(0, dtype=np.int64)]
    for term in terms:
        own = np.zeros(1, dtype=np.int64)
        for axis in term:
            own = np.add.outer(own, math.prod(shape[axis + 1 :]) * np.arange(1, shape[axis])).ravel()
        places.append(own)
    return np.concatenate([[len(shape)], shape, *places])


@compiled
def _norm(levels: int, contrast: int) -> float:
    return math.sqrt(levels / (contrast * (contrast + 1)))


@compiled
def transform(values: np.ndarray, plan: np.ndarray, to_cells: bool) -> np.ndarray:
    """Turn coefficients on the grid into cells' values, or cells' values into their sums with each product.

    ``values`` is used up. Each pass takes the first axis and puts it last, so all reading is in order.
    """
    source, target, one = values, np.empty(len(values)), np.uint64(1)
    for axis in range(plan[0]):
        levels = plan[1 + axis]
        # Unsigned, so that no index can count from the end and the loops vectorise.
        rest, width = np.uint64(len(values) // levels), np.uint64(levels)
        if levels == 2:
            for i in range(rest):
                target[i + i], target[i + i + one] = (
                    source[i] + source[rest + i],
                    source[i] - source[rest + i],
                )
        else:
            for step in range(1, levels):
                k = levels - step if to_cells else step
                norm, at = _norm(levels, k), np.uint64(k)
                for i in range(rest):
                    running, own = source[i], source[at * rest + i] * (norm if to_cells else 1.0)
                    target[i * width + at] = (running - k * own) * (1.0 if to_cells else norm)
                    source[i] = running + own
            for i in range(rest):
                target[i * width] = source[i]
        source, target = target, source
    return source


@compiled
def log_weights(beta: np.ndarray, plan: np.ndarray, cells: int) -> np.ndarray:
    """Multiply the basis by its coefficients."""
    grid = np.zeros(cells)
    for j in range(len(beta)):
        grid[plan[1 + plan[0] + j]] = beta[j]
    return transform(grid, plan, True)


@compiled
def _mean_product(
    moments: np.ndarray, plan: np.ndarray, x: np.ndarray, y: np.ndarray, work: np.ndarray
) -> float:
    """Give the mean of two products' product, from their contrasts ``x`` and ``y``.

    Of two different Helmert contrasts, the later is constant wherever the earlier is not zero. A contrast's
    square is the constant plus a sum of that contrast and the later ones.
    """
    places, weights, count, stride = work[0], work[1], 1, 1
    place, weight = 0, 1.0
    places[0], weights[0] = 0.0, 1.0
    for axis in range(plan[0] - 1, -1, -1):
        levels, low, high = plan[1 + axis], min(x[axis], y[axis]), max(x[axis], y[axis])
        if not low:
            place += stride * high
        elif low < high:
            place, weight = place + stride * low, weight * _norm(levels, high)
        else:
            before = count
            for k in range(max(low, 2), levels):
                factor = _norm(levels, k) * (1 - k if k == low else 1)
                for i in range(before):
                    places[count], weights[count] = places[i] + stride * k, weights[i] * factor
                    count += 1
        stride *= levels
    total = 0.0
    for i in range(count):
        total += weights[i] * moments[place + int(places[i])]
    return weight * total


@compiled
def information(moments: np.ndarray, plan: np.ndarray, lower: np.ndarray) -> None:
    """Fill the last rows of a lower triangle with the columns' covariance, times the total count.

    ``moments`` is the `transform` of the expected counts.
    """
    variables, (rows, size) = plan[0], lower.shape
    places, binary = plan[1 + variables :], len(moments) == 1 << variables
    digits = np.empty((0 if binary else size, variables), dtype=np.int64)
    work = np.empty((2, 0 if binary else len(moments)))
    for j in range(len(digits)):
        left = places[j]
        for axis in range(variables - 1, -1, -1):
            left, digits[j, axis] = divmod(left, plan[1 + axis])
    for j in range(size - rows, size):
        mean = moments[places[j]] / moments[0]
        for k in range(j + 1):
            if binary:
                product = moments[places[j] ^ places[k]]
            else:
                product = _mean_product(moments, plan, digits[j], digits[k], work)
            lower[j - size + rows, k] = product - mean * moments[places[k]]
