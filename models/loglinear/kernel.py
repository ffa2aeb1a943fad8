"""The log posterior of the basis' coefficients, with the flat intercepts integrated out."""

import math
from typing import Any

import numba
import numpy as np

from crossbayes.inference.native.dot import dot
from crossbayes.inference.native.exponential import exponentiate
from crossbayes.inference.native.kernel import compiled, integers, reals
from crossbayes.models.base.cells import Cells
from crossbayes.models.loglinear.kronecker import log_weights, transform


@compiled
def project(columns: np.ndarray, plan: np.ndarray, values: np.ndarray, out: np.ndarray) -> None:
    """Multiply the basis' transpose by one value a cell, which may be used up."""
    sums = transform(values, plan, False) if len(plan) else values
    for j in range(len(out)):
        out[j] = sums[plan[1 + plan[0] + j]] if len(plan) else dot(columns, j * len(sums), sums, 0, len(sums))


@compiled
def _normalise(logs: np.ndarray, groups: np.ndarray, totals: np.ndarray, means: np.ndarray) -> None:
    """Turn log weights into log probabilities within their groups, and fill in the expected counts."""
    cells = len(logs)
    if len(totals) == 1:  # the same steps, in loops that vectorise
        peak = logs[0]
        for c in range(cells):
            if logs[c] > peak:
                peak = logs[c]
        for c in range(cells):
            logs[c] -= peak
        exponentiate(logs, means)
        mass = dot(means, 0, np.ones(cells), 0, cells)
        shift, factor = np.log(mass), totals[0] / mass
        for c in range(cells):
            logs[c], means[c] = logs[c] - shift, means[c] * factor
        return
    peaks, sums = np.full(len(totals), -np.inf), np.zeros(len(totals))
    for c in range(cells):
        peaks[groups[c]] = max(peaks[groups[c]], logs[c])
    for c in range(cells):
        logs[c] -= peaks[groups[c]]
    exponentiate(logs, means)
    for c in range(cells):
        sums[groups[c]] += means[c]
    for g in range(len(totals)):
        peaks[g], sums[g] = np.log(sums[g]), totals[g] / sums[g]
    for c in range(cells):
        logs[c], means[c] = logs[c] - peaks[groups[c]], means[c] * sums[groups[c]]


@compiled
def log_posterior(
    columns: np.ndarray,
    plan: np.ndarray,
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

    The basis is a Kronecker ``plan``, or else ``columns``, one a row. The next four are from `data_arrays`.
    """
    size, cells = len(beta), len(groups)
    logs = log_weights(beta, plan, cells) if len(plan) else np.zeros(cells)
    for j in range(0 if len(plan) else size):
        column, weight = columns[j], beta[j]
        for c in range(cells):
            logs[c] += column[c] * weight
    _normalise(logs, groups, totals, means)
    value = dot(counts, 0, logs, 0, cells)
    for c in range(cells):
        logs[c] = counts[c] - means[c]
    for k in range(len(counts) - cells):
        mass = 1e-300
        for at in range(patterns[k], patterns[k + 1]):
            mass += means[patterns[at]]
        value += (
            counts[cells + k] * np.log(mass / totals[groups[patterns[patterns[k]]]])
            if counts[cells + k]
            else 0.0
        )
        for at in range(patterns[k], patterns[k + 1]):
            logs[patterns[at]] += counts[cells + k] * (means[patterns[at]] / mass)
    project(columns, plan, logs, gradient)
    for j in range(size):
        value -= (beta[j] / scales[j]) ** 2 / 2
        gradient[j] -= beta[j] / scales[j] ** 2
    return value


@compiled
def _at(context: Any, scales: np.ndarray, beta: np.ndarray, gradient: np.ndarray) -> float:
    """Give `log_posterior` for a kernel whose first six arrays are the basis and the data."""
    flat, groups = reals(context, 0), integers(context, 3)
    return log_posterior(
        flat.reshape(len(flat) // len(groups), len(groups)),
        integers(context, 1),
        reals(context, 2),
        groups,
        reals(context, 4),
        integers(context, 5),
        scales,
        beta,
        gradient,
        np.empty(len(groups)),
    )


def fixed_density(beta: Any, gradient: Any, context: Any) -> float:
    """The kernel under a fixed prior. Its further arrays are the scales and a constant."""
    scales = reals(context, 6)
    return reals(context, 7)[0] + _at(
        context, scales, numba.carray(beta, len(scales)), numba.carray(gradient, len(scales))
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
    medians, owners, coupling = reals(context, 6), integers(context, 7), reals(context, 8)
    rotation, firsts, ends = reals(context, 11), integers(context, 12), integers(context, 13)
    size, learned = len(medians), owners.max() + 1
    point, work = numba.carray(x, size + learned), np.empty((6, size))
    unwhiten(point, medians, owners, coupling, reals(context, 9), reals(context, 10), work)
    beta, scales, totals, slope, turned, pull = work[0], work[1], work[2], work[3], work[4], work[5]
    for i in range(size):
        turned[i], slope[i] = dot(rotation, i * size + firsts[i], beta, firsts[i], ends[i] - firsts[i]), 0.0
    value = _at(context, scales, turned, pull)
    for i in range(size):
        row, own = rotation[i * size + firsts[i] : i * size + ends[i]], slope[firsts[i] : ends[i]]
        for k in range(len(row)):
            own[k] += row[k] * pull[i]
    for k in range(size, size + learned):
        value -= point[k] ** 2 / 2
        gradient[k] = -point[k]
    for i in range(size):
        root, adjoint = math.sqrt(totals[i]), slope[i] / totals[i]
        row, later = coupling[i * size + i + 1 : (i + 1) * size], slope[i + 1 :]
        for k in range(len(row)):
            later[k] -= row[k] * adjoint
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
