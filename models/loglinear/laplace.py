"""The posterior mode of a log-linear model, and Laplace's approximation to its evidence."""

import math

import numpy as np

from crossbayes.inference.native.dot import dot
from crossbayes.inference.native.kernel import compiled
from crossbayes.models.loglinear.kernel import log_posterior, project
from crossbayes.models.loglinear.kronecker import information, transform

_MAX_NEWTON_STEPS = 200
_MAX_ROUNDS = 30
# For one of a walk's many graphs, in log posterior and in log size. They move its evidence by about 0.02.
_NEAR_ENOUGH, _NEARLY_SETTLED = 0.002, 0.3
_SETTLED = 0.1  # in a term's log size
_LOWEST, _HIGHEST = -5.0, 9.0  # log sizes worth summing over, in prior standard deviations


@compiled
def _information_lost(
    columns: np.ndarray, counts: np.ndarray, patterns: np.ndarray, means: np.ndarray, lost: np.ndarray
) -> None:
    """Fill a lower triangle with the columns' covariance within each partial pattern, over all its cases."""
    size, cells = columns.shape
    count = len(counts) - cells
    shared, masses = np.zeros(cells), np.full(count, 1e-300)
    for k in range(count):
        for at in range(patterns[k], patterns[k + 1]):
            masses[k] += means[patterns[at]]
        for at in range(patterns[k], patterns[k + 1]):
            shared[patterns[at]] += counts[cells + k] * (means[patterns[at]] / masses[k])
    weighted, centres = np.empty(cells), np.zeros((size, count))
    for j in range(size):
        for c in range(cells):
            weighted[c] = shared[c] * columns[j, c]
        for k in range(count):
            for at in range(patterns[k], patterns[k + 1]):
                centres[j, k] += means[patterns[at]] * columns[j, patterns[at]]
            centres[j, k] *= np.sqrt(counts[cells + k]) / masses[k]
        for i in range(j + 1):
            between = dot(centres, j * count, centres, i * count, count)
            lost[j, i] = dot(weighted, 0, columns, i * cells, cells) - between


@compiled
def _information(
    columns: np.ndarray, means: np.ndarray, groups: np.ndarray, totals: np.ndarray, lower: np.ndarray
) -> None:
    """Fill a lower triangle with the columns' covariance within the groups, over all their cases."""
    size, cells = columns.shape
    centred, averages, roots = np.empty((size, cells)), np.empty(len(totals)), np.empty(cells)
    for c in range(cells):
        roots[c] = math.sqrt(means[c])
    for j in range(size):
        column, row = columns[j], centred[j]
        if len(totals) == 1:
            average = dot(means, 0, column, 0, cells) / totals[0]
            for c in range(cells):
                row[c] = roots[c] * (column[c] - average)
        else:
            for g in range(len(totals)):
                averages[g] = 0
            for c in range(cells):
                averages[groups[c]] += means[c] * column[c] / max(totals[groups[c]], 1e-300)
            for c in range(cells):
                row[c] = roots[c] * (column[c] - averages[groups[c]])
        for k in range(j + 1):
            lower[j, k] = dot(centred, j * cells, centred, k * cells, cells)


@compiled
def factorise(
    full: np.ndarray, share: float, lost: np.ndarray, scales: np.ndarray, lower: np.ndarray
) -> bool:
    """Factorise the prior's precision plus ``full`` less a ``share`` of ``lost``, if that is positive."""
    size = len(scales)
    # By columns, so that the dot products do not wait for one another.
    for k in range(size):
        for j in range(k, size):
            total = (
                full[j, k] - dot(lower, j * size, lower, k * size, k) - (share * lost[j, k] if share else 0.0)
            )
            if j > k:
                lower[j, k] = total / lower[k, k]
            elif share and total < -0.9 / scales[k] ** 2:
                return False
            else:
                lower[k, k] = np.sqrt(max(total, 0) + 1 / scales[k] ** 2)
    return True


@compiled
def solve_lower(lower: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    """Solve ``lower @ out = right``. The two vectors may be one."""
    size = len(lower)
    for j in range(size):
        out[j] = (right[j] - dot(lower, j * size, out, 0, j)) / lower[j, j]


@compiled
def solve_upper(lower: np.ndarray, values: np.ndarray) -> None:
    """Solve by the transpose of ``lower``, in place."""
    for j in range(len(lower) - 1, -1, -1):
        values[j] /= lower[j, j]
        row, weight = lower[j], values[j]
        for i in range(j):
            values[i] -= row[i] * weight


@compiled
def _first_step(
    columns: np.ndarray,
    plan: np.ndarray,
    counts: np.ndarray,
    groups: np.ndarray,
    totals: np.ndarray,
    means: np.ndarray,
    gradient: np.ndarray,
) -> np.ndarray:
    """Set up weighted least squares on the log counts. Give each group's weight."""
    cells = len(groups)
    centres, weights, start = np.zeros(len(totals)), np.zeros(len(totals)), np.empty(cells)
    for c in range(cells):
        means[c] = counts[c] + 0.5
        start[c] = np.log(means[c])
        centres[groups[c]] += means[c] * start[c]
        weights[groups[c]] += means[c]
    for c in range(cells):
        start[c] = means[c] * (start[c] - centres[groups[c]] / weights[groups[c]])
    project(columns, plan, start, gradient)
    return weights


@compiled
def _climb(
    columns: np.ndarray,
    plan: np.ndarray,
    counts: np.ndarray,
    groups: np.ndarray,
    totals: np.ndarray,
    patterns: np.ndarray,
    scales: np.ndarray,
    beta: np.ndarray,
    means: np.ndarray,
    gradient: np.ndarray,
    full: np.ndarray,
    lower: np.ndarray,
    value: float,
    tolerance: float,
) -> tuple[float, float]:
    """Move ``beta`` to the mode by Newton's method. Give the log posterior, and Laplace's log evidence.

    ``value``, ``gradient`` and ``means`` are those at the start. A value of −∞ starts from the log counts.
    """
    size, afresh, partial = len(beta), value == -np.inf, len(counts) > len(groups)
    trial, step, gain = np.zeros(size), np.zeros(size), 0.0
    weights = _first_step(columns, plan, counts, groups, totals, means, gradient) if afresh else totals
    lost = np.empty((size, size) if partial else (0, 0))
    for iteration in range(_MAX_NEWTON_STEPS):
        first = afresh and iteration == 0
        if len(plan):
            information(transform(means.copy(), plan, False), plan, full)
        else:
            _information(columns, means, groups, weights if first else totals, full)
        share = 1.0 if partial and not first else 0.0
        if share:
            _information_lost(columns, counts, patterns, means, lost)
        # Away from the mode, partial answers can bend the wrong way; the steps then lean towards EM's.
        while not factorise(full, share, lost, scales, lower):
            share = max(0.0, share - max(0.02, 1 - share))
        solve_lower(lower, gradient, step)
        gain = dot(step, 0, step, 0, size) / 2
        if not first and gain < tolerance:
            break
        solve_upper(lower, step)
        length, slack = 1.0, 0.0 if first else 1e-12 * abs(value)
        for _ in range(60):
            for j in range(size):
                trial[j] = beta[j] + length * step[j]
            tried = log_posterior(
                columns, plan, counts, groups, totals, patterns, scales, trial, gradient, means
            )
            if tried >= value - slack:
                break
            length /= 2
        value = tried
        for j in range(size):
            beta[j] = trial[j]
    evidence = value + gain
    for j in range(size):
        evidence -= math.log(scales[j] * lower[j, j])
    return value, evidence


@compiled
def _likelihood_of_term(
    lower: np.ndarray, beta: np.ndarray, start: int, stop: int, scale: float
) -> tuple[np.ndarray, np.ndarray]:
    """Give a term's likelihood, the rest integrated out, as precisions and squared pulls along its axes."""
    size, width = len(beta), stop - start
    inverse = np.zeros((width, size))
    for k in range(width):
        row = inverse[k]
        for j in range(start + k, size):
            known = dot(lower, j * size + start, row, start, j - start)
            row[j] = ((j == start + k) - known) / lower[j, j]
    covariance = np.empty((width, width))
    for i in range(width):
        for k in range(i + 1):
            covariance[i, k] = covariance[k, i] = dot(inverse, i * size, inverse, k * size, size)
    precisions, pulls = np.empty(width), np.zeros(width)
    if width == 1:
        precisions[0], pulls[0] = 1 / covariance[0, 0], beta[start]
    else:
        variances, axes = np.linalg.eigh(covariance)
        for i in range(width):
            precisions[i] = 1 / max(variances[i], 1e-300)
            for k in range(width):
                pulls[i] += axes[k, i] * beta[start + k]
    for i in range(width):
        pulls[i] = (pulls[i] * precisions[i]) ** 2
        precisions[i] = max(precisions[i] - 1 / scale**2, 0.0)
    return precisions, pulls


@compiled
def _log_gain(precisions: np.ndarray, pulls: np.ndarray, variance: float) -> float:
    """Give the log evidence that a term adds at one prior variance, less a constant."""
    total, product = 0.0, 1.0
    for i in range(len(pulls)):
        # Written as a loss from the flat prior where it can be, since the gain itself may be huge.
        factor = 1 + variance * precisions[i]
        total += -pulls[i] / (precisions[i] * factor) if precisions[i] > 1 else pulls[i] * variance / factor
        product *= factor
        if product > 1e200:
            total, product = total - math.log(product), 1.0
    return (total - math.log(product)) / 2


@compiled
def _sum_over_sizes(
    precisions: np.ndarray, pulls: np.ndarray, median: float, scale: float
) -> tuple[float, float, float]:
    """Give how far a term's size, summed out, moves the log evidence; and the log size's mean and sd."""
    step = 1.6 / math.sqrt(2 * len(pulls) + 4)
    logs = np.empty(int((_HIGHEST - _LOWEST) / step))
    variance, growth, peak = median**2 * math.exp(2 * _LOWEST), math.exp(2 * step), -np.inf
    for k in range(len(logs)):
        logs[k] = _log_gain(precisions, pulls, variance) - (_LOWEST + k * step) ** 2 / 2
        variance, peak = variance * growth, max(peak, logs[k])
    total = first = second = 0.0
    for k in range(len(logs)):
        if logs[k] > peak - 15:
            weight, at = math.exp(logs[k] - peak), _LOWEST + k * step
            total, first, second = total + weight, first + weight * at, second + weight * at**2
    moved = peak + math.log(total * step / math.sqrt(2 * math.pi)) - _log_gain(precisions, pulls, scale**2)
    return moved, first / total, math.sqrt(max(second / total - (first / total) ** 2, step**2 / 4))


@compiled
def sum_out_sizes(
    lower: np.ndarray,
    beta: np.ndarray,
    scales: np.ndarray,
    medians: np.ndarray,
    owners: np.ndarray,
    proposed: np.ndarray,
    spreads: np.ndarray,
) -> tuple[float, float]:
    """Sum out each learned size, with the others held. Fill in better scales, and their logs' spread.

    Give what that adds to the log evidence, and the furthest that a log scale is from its better value.
    """
    start, total, change = 0, 0.0, 0.0
    for stop in range(1, len(beta) + 1):
        if stop < len(beta) and owners[stop] == owners[start]:
            continue
        if owners[start] >= 0:
            precisions, pulls = _likelihood_of_term(lower, beta, start, stop, scales[start])
            moved, mean, spread = _sum_over_sizes(precisions, pulls, medians[start], scales[start])
            total += moved
            change = max(change, abs(mean - math.log(scales[start] / medians[start])))
            for j in range(start, stop):
                proposed[j], spreads[j] = medians[j] * math.exp(mean), spread
        start = stop
    return total, change


@compiled
def find_mode(
    columns: np.ndarray,
    plan: np.ndarray,
    counts: np.ndarray,
    groups: np.ndarray,
    totals: np.ndarray,
    patterns: np.ndarray,
    medians: np.ndarray,
    owners: np.ndarray,
    means: np.ndarray,
    near: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, float]:
    """Give the mode, the curvature's Cholesky factor, the scales, their logs' spread, and the log evidence.

    ``medians`` and ``owners`` are those of `Scales`, and ``means`` is filled with the expected counts.
    ``near`` is empty, or has the coefficients and the scales to start from.
    Each learned size is summed out in turn, with the others at their posterior means on the log scale.
    """
    size = len(medians)
    beta, gradient, spreads = np.zeros(size), np.zeros(size), np.zeros(size)
    full, lower = np.empty((size, size)), np.zeros((size, size))
    scales, proposed, tolerance, value, height = np.empty(size), np.empty(size), 1e-8, 0.0, -np.inf
    for j in range(size):
        beta[j], proposed[j] = (near[0, j], near[1, j]) if near.size else (0.0, medians[j])
        scales[j] = proposed[j]
        if owners[j] >= 0:
            tolerance = 1e-4
    if near.size:
        tolerance = _NEAR_ENOUGH
        height = log_posterior(columns, plan, counts, groups, totals, patterns, scales, beta, gradient, means)
    for _ in range(_MAX_ROUNDS):
        for j in range(size):
            tighter = 1 / proposed[j] ** 2 - 1 / scales[j] ** 2
            height, gradient[j] = height - tighter * beta[j] ** 2 / 2, gradient[j] - tighter * beta[j]
            scales[j] = proposed[j]
        height, value = _climb(
            columns,
            plan,
            counts,
            groups,
            totals,
            patterns,
            scales,
            beta,
            means,
            gradient,
            full,
            lower,
            height,
            tolerance,
        )
        moved, change = sum_out_sizes(lower, beta, scales, medians, owners, proposed, spreads)
        value += moved
        if change < (_NEARLY_SETTLED if near.size else _SETTLED):
            break
    return beta, lower, scales, spreads, value
