"""The log posterior of the basis' coefficients, with the flat intercepts integrated out, and its mode."""

import math
from typing import Any

import numba
import numpy as np

from crossbayes.inference.dot import dot
from crossbayes.inference.kernel import DENSITY, Density, Kernel, compiled, integers, reals
from crossbayes.models.cells import Cells

_MAX_NEWTON_STEPS = 200


@compiled
def _log_posterior(
    columns: np.ndarray,
    counts: np.ndarray,
    groups: np.ndarray,
    totals: np.ndarray,
    scale: float,
    beta: np.ndarray,
    gradient: np.ndarray,
    means: np.ndarray,
) -> float:
    """Fill the gradient and the expected counts. ``columns`` has one basis vector a row."""
    size, cells = columns.shape
    logs, peaks, sums = np.zeros(cells), np.full(len(totals), -np.inf), np.zeros(len(totals))
    value = -size * math.log(scale * math.sqrt(2 * math.pi))
    for j in range(size):
        column, weight = columns[j], beta[j]
        value -= (weight / scale) ** 2 / 2
        for c in range(cells):
            logs[c] += column[c] * weight
    for c in range(cells):
        peaks[groups[c]] = max(peaks[groups[c]], logs[c])
    for c in range(cells):
        logs[c] -= peaks[groups[c]]
        means[c] = np.exp(logs[c])
        sums[groups[c]] += means[c]
        value += counts[c] * logs[c]
    for g in range(len(totals)):
        value -= totals[g] * np.log(sums[g])
        sums[g] = totals[g] / sums[g]
    for c in range(cells):
        means[c] *= sums[groups[c]]
        logs[c] = counts[c] - means[c]
    for j in range(size):
        gradient[j] = dot(columns, j * cells, logs, 0, cells) - beta[j] / scale**2
    return value


@compiled
def _cholesky_of_curvature(
    columns: np.ndarray,
    means: np.ndarray,
    groups: np.ndarray,
    totals: np.ndarray,
    scale: float,
    lower: np.ndarray,
) -> None:
    size, cells = columns.shape
    centred, averages = np.empty((size, cells)), np.empty(len(totals))
    roots = np.sqrt(means)
    for j in range(size):
        column, row = columns[j], centred[j]
        if len(totals) == 1:
            average = dot(means, 0, column, 0, cells) / totals[0]
            for c in range(cells):
                row[c] = roots[c] * (column[c] - average)
        else:
            averages[:] = 0
            for c in range(cells):
                averages[groups[c]] += means[c] * column[c] / max(totals[groups[c]], 1)
            for c in range(cells):
                row[c] = roots[c] * (column[c] - averages[groups[c]])
        for k in range(j + 1):
            total = dot(centred, j * cells, centred, k * cells, cells)
            total -= dot(lower, j * size, lower, k * size, k)
            lower[j, k] = total / lower[k, k] if k < j else np.sqrt(max(total, 0) + 1 / scale**2)


@compiled
def find_mode(
    columns: np.ndarray,
    counts: np.ndarray,
    groups: np.ndarray,
    totals: np.ndarray,
    scale: float,
    means: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, float]:
    """Give the mode, the Cholesky factor of the curvature, and Laplace's log evidence. Fill ``means``.

    The first step is weighted least squares on the log counts, and the others are Newton's.
    """
    size, cells = columns.shape
    beta, trial, gradient, step = np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size)
    lower, centres, weights = np.zeros((size, size)), np.zeros(len(totals)), np.zeros(len(totals))
    start = np.empty(cells)
    for c in range(cells):
        means[c] = counts[c] + 0.5
        start[c] = np.log(means[c])
        centres[groups[c]] += means[c] * start[c]
        weights[groups[c]] += means[c]
    for c in range(cells):
        start[c] = means[c] * (start[c] - centres[groups[c]] / weights[groups[c]])
    for j in range(size):
        for c in range(cells):
            gradient[j] += columns[j, c] * start[c]
    value = -np.inf
    for iteration in range(_MAX_NEWTON_STEPS):
        _cholesky_of_curvature(columns, means, groups, totals if iteration else weights, scale, lower)
        gain = 0.0
        for j in range(size):
            total = gradient[j]
            for i in range(j):
                total -= lower[j, i] * step[i]
            step[j] = total / lower[j, j]
            gain += step[j] ** 2 / 2
        if iteration and gain < 1e-8:
            break
        for j in range(size - 1, -1, -1):
            step[j] /= lower[j, j]
            for i in range(j):
                step[i] -= lower[j, i] * step[j]
        length, slack = 1.0, 1e-12 * abs(value) if iteration else 0.0
        for _ in range(60):
            for j in range(size):
                trial[j] = beta[j] + length * step[j]
            tried = _log_posterior(columns, counts, groups, totals, scale, trial, gradient, means)
            if tried >= value - slack:
                break
            length /= 2
        value = tried
        for j in range(size):
            beta[j] = trial[j]
    for j in range(size):
        value += math.log(math.sqrt(2 * math.pi) / lower[j, j])
    return beta, lower, value


def _density(beta: Any, gradient: Any, context: Any) -> float:
    counts, groups, totals = reals(context, 1), integers(context, 2), reals(context, 3)
    size = len(reals(context, 0)) // len(counts)
    return _log_posterior(
        reals(context, 0).reshape(size, len(counts)),
        counts,
        groups,
        totals,
        reals(context, 4)[0],
        numba.carray(beta, size),
        numba.carray(gradient, size),
        np.empty(len(counts)),
    )


def data_arrays(cells: Cells) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give the counts, groups and totals as the compiled functions take them."""
    return cells.counts.astype(float), cells.groups, cells.totals.astype(float)


def posterior_density(basis: np.ndarray, cells: Cells, scale: float) -> Density:
    """Give prior times likelihood, less the multinomial coefficient, whitened by its curvature."""
    columns, data = np.ascontiguousarray(basis.T), data_arrays(cells)
    mode, lower, _ = find_mode(columns, *data, scale, np.empty(len(cells)))
    return Density(Kernel(_density, DENSITY, [columns, *data, [scale]]), mode, np.linalg.inv(lower).T)
