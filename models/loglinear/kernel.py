"""The log posterior of the basis' coefficients, with the flat intercepts integrated out."""

import math
from typing import Any

import numba
import numpy as np

from crossbayes.inference.native.dot import dot
from crossbayes.inference.native.kernel import compiled, integers, reals
from crossbayes.models.base.cells import Cells


@compiled
def log_posterior(
    columns: np.ndarray,
    counts: np.ndarray,
    groups: np.ndarray,
    totals: np.ndarray,
    patterns: np.ndarray,
    scales: np.ndarray,
    beta: np.ndarray,
    gradient: np.ndarray,
    means: np.ndarray,
) -> float:
    """Give the log posterior less the prior's constant, and fill the gradient and the expected counts.

    ``columns`` has one basis vector a row. The next four are those of `data_arrays`.
    """
    size, cells = columns.shape
    logs, peaks, sums = np.zeros(cells), np.full(len(totals), -np.inf), np.zeros(len(totals))
    value = 0.0
    for j in range(size):
        column, weight = columns[j], beta[j]
        value -= (weight / scales[j]) ** 2 / 2
        for c in range(cells):
            logs[c] += column[c] * weight
    for c in range(cells):
        peaks[groups[c]] = max(peaks[groups[c]], logs[c])
    for c in range(cells):
        logs[c] -= peaks[groups[c]]
        means[c] = np.exp(logs[c])
        sums[groups[c]] += means[c]
        value += counts[c] * logs[c]
    for c in range(cells):
        logs[c] = counts[c]
    for k in range(len(counts) - cells):
        mass = 1e-300
        for at in range(patterns[k], patterns[k + 1]):
            mass += means[patterns[at]]
        value += counts[cells + k] * np.log(mass)
        for at in range(patterns[k], patterns[k + 1]):
            logs[patterns[at]] += counts[cells + k] * (means[patterns[at]] / mass)
    for g in range(len(totals)):
        value -= totals[g] * np.log(sums[g])
        sums[g] = totals[g] / sums[g]
    for c in range(cells):
        means[c] *= sums[groups[c]]
        logs[c] -= means[c]
    for j in range(size):
        gradient[j] = dot(columns, j * cells, logs, 0, cells) - beta[j] / scales[j] ** 2
    return value


def fixed_density(beta: Any, gradient: Any, context: Any) -> float:
    """The kernel under a fixed prior. Its arrays: columns, those of `data_arrays`, scales, a constant."""
    groups, scales = integers(context, 2), reals(context, 5)
    return reals(context, 6)[0] + log_posterior(
        reals(context, 0).reshape(len(scales), len(groups)),
        reals(context, 1),
        groups,
        reals(context, 3),
        integers(context, 4),
        scales,
        numba.carray(beta, len(scales)),
        numba.carray(gradient, len(scales)),
        np.empty(len(groups)),
    )


@compiled
def unwhiten(
    point: np.ndarray,
    medians: np.ndarray,
    owners: np.ndarray,
    coupling: np.ndarray,
    pulls: np.ndarray,
    precisions: np.ndarray,
    out: np.ndarray,
) -> None:
    """Apply a `Whitening`. Fill the rows of ``out`` with the coefficients, their scales and precisions."""
    size = len(medians)
    beta, scales, totals = out[0], out[1], out[2]
    for i in range(size - 1, -1, -1):
        scales[i] = medians[i] * (math.exp(point[size + owners[i]]) if owners[i] >= 0 else 1.0)
        totals[i] = precisions[i] + 1 / scales[i] ** 2
        known = dot(coupling, i * size + i + 1, beta, i + 1, size - i - 1)
        beta[i] = (pulls[i] + math.sqrt(totals[i]) * point[i] - known) / totals[i]


def adaptive_density(x: Any, gradient: Any, context: Any) -> float:
    """The kernel under the adaptive prior, in whitened coefficients and then standardised log sizes."""
    groups, medians, owners = integers(context, 2), reals(context, 5), integers(context, 6)
    coupling, size, learned = reals(context, 7), len(medians), owners.max() + 1
    point, work = numba.carray(x, size + learned), np.empty((4, size))
    unwhiten(point, medians, owners, coupling, reals(context, 8), reals(context, 9), work)
    beta, scales, totals, slope = work[0], work[1], work[2], work[3]
    value = log_posterior(
        reals(context, 0).reshape(size, len(groups)),
        reals(context, 1),
        groups,
        reals(context, 3),
        integers(context, 4),
        scales,
        beta,
        slope,
        np.empty(len(groups)),
    )
    for k in range(size, size + learned):
        value -= point[k] ** 2 / 2
        gradient[k] = -point[k]
    for i in range(size):
        root, adjoint = math.sqrt(totals[i]), slope[i] / totals[i]
        for k in range(i + 1, size):
            slope[k] -= coupling[i * size + k] * adjoint
        value -= math.log(scales[i] * root)
        gradient[i] = adjoint * root
        if owners[i] >= 0:
            by_total = adjoint * (point[i] / (2 * root) - beta[i]) - 1 / (2 * totals[i])
            gradient[size + owners[i]] += (beta[i] ** 2 - 2 * by_total) / scales[i] ** 2 - 1
    return value - (size + learned) * math.log(2 * math.pi) / 2


def data_arrays(cells: Cells) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Give the counts, groups, totals and patterns as the compiled functions take them.

    The counts of partial patterns follow those of the cells. The cells of pattern k are the entries
    of ``patterns`` from ``patterns[k]`` up to ``patterns[k + 1]``.
    """
    patterns = np.ones(1, dtype=np.int64)
    if cells.partial is not None:
        members = cells.partial.members
        patterns = np.r_[members.indptr + len(members.indptr), members.indices].astype(np.int64)
    return cells.answer_counts.astype(float), cells.groups, cells.all_totals.astype(float), patterns
