"""Scoring black graphs on a full table, from the margins that their terms touch and with no model matrix."""

import math

import numpy as np

from crossbayes.inference.native.kernel import compiled
from crossbayes.models.loglinear.laplace import find_mode


@compiled
def complete_columns(
    shape: np.ndarray, pairs: np.ndarray, graph: np.ndarray, wholes: np.ndarray, learns: bool, most: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give the plan, ``medians`` and ``owners`` of a graph's complete sets; no medians past ``most``."""
    size, head = len(shape), 1 + len(shape)
    later, strides = np.zeros(size, dtype=np.int64), np.ones(size, dtype=np.int64)
    plan, medians, owners = np.empty(head + most, np.int64), np.empty(most), np.empty(most, np.int64)
    plan[0] = size
    for axis in range(size - 1, -1, -1):
        plan[1 + axis] = shape[axis]
        strides[axis] = strides[axis + 1] * shape[axis + 1] if axis < size - 1 else 1
    for k in range(len(pairs)):
        later[pairs[k, 0]] |= (graph[k] > 0) << pairs[k, 1]
    # For each set: its first column, its width, its order, and the later nodes that could join it.
    sets, done, count, used = np.empty((4, most + 1), dtype=np.int64), 0, 1, 0
    sets[0, 0], sets[1, 0], sets[2, 0], sets[3, 0] = -1, 1, 0, (1 << size) - 1
    while done < count:
        for node in range(size):
            if not sets[3, done] >> node & 1:
                continue
            width, order = sets[1, done] * (shape[node] - 1), sets[2, done] + 1
            if used + width > most:
                return plan, medians[:0], owners[:0]
            sets[0, count], sets[1, count], sets[2, count] = used, width, order
            sets[3, count] = sets[3, done] & later[node]
            for j in range(width):
                parent, contrast = divmod(j, shape[node] - 1)
                plan[head + used] = strides[node] * (contrast + 1) + (
                    plan[head + sets[0, done] + parent] if done else 0
                )
                learned = learns and order > 1
                medians[used] = wholes[order] / (math.sqrt(width) if learned else 1.0)
                owners[used] = count if learned else -1
                used += 1
            count += 1
        done += 1
    return plan[: head + used], medians[:used], owners[:used]


@compiled
def score_black(
    shape: np.ndarray,
    pairs: np.ndarray,
    wholes: np.ndarray,
    learns: bool,
    most: int,
    probe: np.ndarray,
    counts: np.ndarray,
    groups: np.ndarray,
    totals: np.ndarray,
    patterns: np.ndarray,
    graphs: np.ndarray,
    weights: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Give each graph's evidence, rank and fingerprint, and the weighted sum of their expected counts.

    A graph of over ``most`` parameters has no evidence.
    """
    cells = len(groups)
    out, means, averaged = np.zeros((len(graphs), 3)), np.empty(cells), np.zeros(cells)
    for m in range(len(graphs)):
        plan, medians, owners = complete_columns(shape, pairs, graphs[m], wholes, learns, most)
        if not len(medians):
            out[m, 0] = -np.inf
            continue
        out[m, 0] = find_mode(
            np.empty((0, 0)), plan, counts, groups, totals, patterns, medians, owners, means, np.empty((2, 0))
        )[-1]
        out[m, 1] = len(medians)
        for j in range(len(medians)):
            out[m, 2] += probe[plan[1 + len(shape) + j]] ** 2 / cells
        if weights[m]:
            for c in range(cells):
                averaged[c] += weights[m] * means[c]
    return out, averaged
