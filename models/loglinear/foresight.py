"""Guessing a neighbouring black graph's evidence from the normal approximation at the present mode."""

import math
from typing import NamedTuple

import numpy as np

from crossbayes.inference.native.dot import dot
from crossbayes.inference.native.kernel import compiled
from crossbayes.models.loglinear.cliques import complete_columns
from crossbayes.models.loglinear.kronecker import information
from crossbayes.models.loglinear.laplace import factorise, solve_lower, solve_upper, sum_out_sizes

_LEAST_CHANCE = 0.01  # so that a wrong guess slows a move and never bars it


class Summit(NamedTuple):
    """A graph's columns and its mode, as `find_mode` gives it, with the counts' `transform`."""

    plan: np.ndarray
    medians: np.ndarray
    owners: np.ndarray
    beta: np.ndarray
    lower: np.ndarray
    scales: np.ndarray
    observed: np.ndarray
    expected: np.ndarray


@compiled
def _not_among(plan: np.ndarray, other: np.ndarray, cells: int) -> np.ndarray:
    """List the columns of one plan that another lacks."""
    head, taken = 1 + plan[0], np.zeros(cells, dtype=np.bool_)
    found, count = np.empty(len(plan), dtype=np.int64), 0
    for j in range(head, len(other)):
        taken[other[j]] = True
    for j in range(head, len(plan)):
        if not taken[plan[j]]:
            found[count], count = j - head, count + 1
    return found[:count]


@compiled
def _without(at: Summit, gone: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    """Give the change in log evidence when some coefficients are held at 0, by Savage and Dickey's ratio.

    Also give the orthonormal directions that they span in whitened coordinates, and the mode along each.
    """
    size = len(at.beta)
    axes, along, owners = np.zeros((len(gone), size)), np.empty(len(gone)), np.full(size, -1)
    change = 0.0
    for r in range(len(gone)):
        row = axes[r]
        row[gone[r]], along[r], owners[gone[r]] = 1.0, at.beta[gone[r]], at.owners[gone[r]]
        solve_lower(at.lower, row, row)
        for k in range(r):
            overlap = dot(row, 0, axes, k * size, size)
            along[r] -= overlap * along[k]
            for j in range(size):
                row[j] -= overlap * axes[k, j]
        length = math.sqrt(dot(row, 0, row, 0, size))
        along[r] /= length
        for j in range(size):
            row[j] /= length
        change += math.log(at.scales[gone[r]] / length) - along[r] ** 2 / 2
    moved, _ = sum_out_sizes(at.lower, at.beta, at.scales, at.medians, owners, np.empty(size), np.empty(size))
    return change - moved, axes, along


@compiled
def _guess(at: Summit, plan: np.ndarray, medians: np.ndarray, owners: np.ndarray) -> float:
    """Guess how much higher the log evidence of other columns is: take some out, then put the new ones in."""
    cells, size, head = len(at.observed), len(at.beta), 1 + plan[0]
    change, axes, along = _without(at, _not_among(at.plan, plan, cells))
    new = _not_among(plan, at.plan, cells)
    count = len(new)
    both, scales, own = np.empty(head + size + count, np.int64), np.empty(count), np.empty(count, np.int64)
    for j in range(head + size):
        both[j] = at.plan[j]
    for a in range(count):
        both[head + size + a], scales[a], own[a] = plan[head + new[a]], medians[new[a]], owners[new[a]]
    rows, shared = np.empty((count, size + count)), np.empty((count, len(along)))
    information(at.expected, both, rows)
    left, pulls, wide = np.empty((count, count)), np.empty(count), size + count
    for a in range(count):
        solve_lower(at.lower, rows[a], rows[a])
        for r in range(len(along)):
            shared[a, r] = dot(rows, a * wide, axes, r * size, size)
        place = both[head + size + a]
        pulls[a] = at.observed[place] - at.expected[place] + dot(shared[a], 0, along, 0, len(along))
        for b in range(a + 1):
            freed = dot(shared[a], 0, shared[b], 0, len(along))
            left[a, b] = rows[a, size + b] - dot(rows, a * wide, rows, b * wide, size) + freed
    lower = np.zeros((count, count))
    factorise(left, 0.0, left, scales, lower)
    solve_lower(lower, pulls, pulls)
    for a in range(count):
        change += pulls[a] ** 2 / 2 - math.log(scales[a] * lower[a, a])
    solve_upper(lower, pulls)
    return change + sum_out_sizes(lower, pulls, scales, scales, own, np.empty(count), np.empty(count))[0]


@compiled
def first_promising(
    shape: np.ndarray,
    pairs: np.ndarray,
    wholes: np.ndarray,
    learns: bool,
    most: int,
    at: Summit,
    graph: np.ndarray,
    edges: np.ndarray,
    others: np.ndarray,
    bars: np.ndarray,
) -> tuple[int, float, int]:
    """Pass over moves until one's log chance of being scored tops its bar.

    A move exchanges the states of two edges, or changes that of one. Give its number, or else the number of
    moves; its log chance; and how many of the moves before it were past the limit on a model's size.
    """
    too_large = 0
    for k in range(len(edges)):
        if edges[k] != others[k] and graph[edges[k]] == graph[others[k]]:
            continue
        moved = graph.copy()
        moved[edges[k]], moved[others[k]] = 1 - graph[edges[k]], 1 - graph[others[k]]
        plan, medians, owners = complete_columns(shape, pairs, moved, wholes, learns, most)
        if not len(medians):
            too_large += 1
            continue
        chance = _guess(at, plan, medians, owners)
        chance = min(chance, 0.0) if chance > math.log(_LEAST_CHANCE) else math.log(_LEAST_CHANCE)
        if chance > bars[k]:
            return k, chance, too_large
    return len(edges), 0.0, too_large
