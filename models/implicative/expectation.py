"""Bounds on Bernard's equation 14, the index at the posterior mean, over the model's priors."""

import numpy as np

from crossbayes.inference.native.kernel import compiled
from crossbayes.models.implicative.kernel import extreme_patterns
from crossbayes.models.implicative.shared_draws import margin_matrix
from crossbayes.tables.binary import Events

_FINEST_MOVE = 1e-7  # of the strength


@compiled
def _log_ratio(own: float, margins: np.ndarray, agrees: np.ndarray, weights: np.ndarray) -> float:
    """Give log (n_p + α_p)/∏(n_i + α_i). The pattern itself has the last weight."""
    value = np.log(own + weights[-1]) if own + weights[-1] > 0 else -np.inf
    for axis in range(len(margins)):
        margin = margins[axis]
        for j in range(len(weights)):
            margin += agrees[axis, j] * weights[j]
        value -= np.log(margin)
    return value


@compiled
def _climb(own: float, margins: np.ndarray, agrees: np.ndarray, strength: float, sign: int) -> float:
    """Find the highest ``sign`` × log ratio, by moving ever smaller parts of the prior between patterns."""
    weights = np.zeros(agrees.shape[1])
    weights[0] = step = strength
    best = sign * _log_ratio(own, margins, agrees, weights)
    while step > _FINEST_MOVE * strength:
        moved = False
        for giver in range(len(weights)):
            for taker in range(len(weights)):
                if taker != giver and weights[giver] >= step:
                    before = weights[giver], weights[taker]
                    weights[giver], weights[taker] = before[0] - step, before[1] + step
                    value = sign * _log_ratio(own, margins, agrees, weights)
                    if value > best + 1e-14:
                        best, moved = value, True
                    else:
                        weights[giver], weights[taker] = before
        step = step if moved else step / 2
    return best


@compiled
def _log_ratios(
    counts: np.ndarray, margins: np.ndarray, admissible: np.ndarray, strength: float, sign: int
) -> np.ndarray:
    size, out = len(margins), np.full(len(counts), -np.inf)
    own_margins = np.empty(size)
    for target in range(len(counts)):
        if not admissible[target] or (sign > 0 and counts[target] == 0):
            continue
        support = extreme_patterns(target, admissible, size, sign)
        agrees = np.empty((size, len(support)))
        for axis in range(size):
            shift = size - 1 - axis
            own_margins[axis] = margins[axis, (target >> shift) & 1]
            for j in range(len(support)):
                agrees[axis, j] = 1 - (((support[j] ^ target) >> shift) & 1)
        if sign > 0:
            out[target] = -_climb(counts[target], own_margins, agrees, strength, -1)
            continue
        # The ratio is log-convex in the other patterns' weights, so its peak needs only one of them.
        segment = np.ones((size, 2))
        for j in range(len(support) - 1):
            for axis in range(size):
                segment[axis, 0] = agrees[axis, j]
            out[target] = max(out[target], _climb(counts[target], own_margins, segment, strength, 1))
    return out


def expectation_bound(events: Events, strength: float, sign: int) -> np.ndarray:
    """Give the lowest (sign −1) or highest (1) value of equation 14 for every admissible pattern."""
    counts, seen = events.counts.astype(float), np.flatnonzero(events.counts)
    margins = margin_matrix(seen, events.size) @ counts[seen]
    logs = _log_ratios(counts, margins, events.admissible.copy(), float(strength), sign)[events.admissible]
    return -np.expm1(logs + (events.size - 1) * np.log(events.table.n + strength))
