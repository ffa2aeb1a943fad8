"""Compiled loops over the draws: whether patterns are quasi-absent, under one prior or under all.

With θ⁰ on the observed patterns and prior mass ω = w/(1 − w), pattern p is quasi-absent in a draw when
θ⁰_p + x_p ≤ ceiling · ∏ᵢ (Mᵢ + xᵢ). Here Mᵢ are p's margins of θ⁰, x is the part of ω that falls on p or on
a margin, and ceiling = (1 − degree)/(1 + ω)^(q − 1).

ω is cut into equal-strength pieces, and a prior hands each piece to one pattern. That gives every prior
on a grid its exact posterior from the same random numbers. ``cuts[k]`` is the sum of the first k pieces.
"""

import numpy as np

from crossbayes.inference.native.kernel import compiled

PIECES = 16
BATCHES = 40


@compiled
def _level(pattern: int, axis: int, size: int) -> int:
    return (pattern >> (size - 1 - axis)) & 1


@compiled
def holds(
    shared: tuple, targets: np.ndarray, support: np.ndarray, pieces: np.ndarray, out: np.ndarray
) -> int:
    """Mark and count the draws with all targets quasi-absent, when ``support`` has the prior's ``pieces``."""
    theta, rows, margins, cuts, ceiling = shared
    size, draws = len(margins), len(ceiling)
    product, mass = np.empty(draws), np.empty(draws)
    # A run of pieces from cuts[a] to cuts[b] adds cuts[b] − cuts[a].
    signs = np.empty(PIECES + 1)
    for s in range(draws):
        out[s] = True
    for target in targets:
        for s in range(draws):
            product[s] = ceiling[s]
        for axis in range(size + 1):
            for k in range(PIECES + 1):
                signs[k] = 0
            start = 0
            for j in range(len(support)):
                if support[j] == target if axis == size else _level(support[j] ^ target, axis, size) == 0:
                    signs[start] -= 1
                    signs[start + pieces[j]] += 1
                start += pieces[j]
            source = theta[rows[target]] if axis == size else margins[axis, _level(target, axis, size)]
            for s in range(draws):
                mass[s] = source[s]
            for k in range(1, PIECES + 1):
                if signs[k]:
                    for s in range(draws):
                        mass[s] += signs[k] * cuts[k, s]
            if axis < size:
                for s in range(draws):
                    product[s] *= mass[s]
            else:
                # A prior's weight on the pattern makes it present, even where the draw underflows to zero.
                present = False
                for j in range(len(support)):
                    present |= support[j] == target and pieces[j] > 0
                for s in range(draws):
                    out[s] &= (mass[s] <= product[s]) & ((ceiling[s] > 0) | (not present))
    total = 0
    for s in range(draws):
        total += out[s]
    return total


@compiled
def search(shared: tuple, targets: np.ndarray, support: np.ndarray, sign: int, out: np.ndarray) -> np.ndarray:
    """Find the prior on ``support`` with the highest (sign 1) or lowest (−1) probability, and mark its draws.

    The search starts at the best vertex, and moves ever smaller parts of the prior while that helps.
    """
    pieces = np.zeros(len(support), dtype=np.int64)
    best, vertex, utmost = -len(out) - 1, 0, len(out) if sign > 0 else 0
    for j in range(len(support)):
        pieces[j] = PIECES
        value = sign * holds(shared, targets, support, pieces, out)
        pieces[j] = 0
        if value > best:
            best, vertex = value, j
        if best == utmost:
            pieces[j] = PIECES
            return pieces
    pieces[vertex] = PIECES
    step = PIECES // 2
    while step and best < utmost:
        moved = False
        for giver in range(len(support)):
            for taker in range(len(support)):
                if taker != giver and pieces[giver] >= step:
                    pieces[giver] -= step
                    pieces[taker] += step
                    value = sign * holds(shared, targets, support, pieces, out)
                    if value > best:
                        best, moved = value, True
                    else:
                        pieces[giver] += step
                        pieces[taker] -= step
        step = step if moved else step // 2
    holds(shared, targets, support, pieces, out)
    return pieces


@compiled
def envelope(shared: tuple, target: int, steps: int, always: np.ndarray, ever: np.ndarray) -> None:
    """Clear ``always`` in draws where some prior might fail the pattern, and ``ever`` where all must.

    At worst, mass x falls on the pattern and the rest on its opposite; x is bracketed in ``steps`` intervals.
    """
    theta, rows, margins, cuts, ceiling = shared
    size, draws = len(margins), len(ceiling)
    product, own, omega = np.empty(draws), theta[rows[target]], cuts[PIECES]
    for k in range(steps + 1):
        for s in range(draws):
            product[s] = ceiling[s]
        for axis in range(size):
            margin = margins[axis, _level(target, axis, size)]
            for s in range(draws):
                product[s] *= margin[s] + omega[s] * (k / steps)
        if k < steps:
            for s in range(draws):
                always[s] &= (own[s] + omega[s] * ((k + 1) / steps) <= product[s]) & (ceiling[s] > 0)
        else:
            for s in range(draws):
                ever[s] &= own[s] <= product[s]


@compiled
def share_and_error(marks: np.ndarray) -> tuple[float, float]:
    """Give the share of marked draws and its error: by batch means, but never below the binomial one."""
    draws = len(marks)
    batches = min(BATCHES, draws // 2)
    total = squares = 0.0
    for b in range(batches):
        start, stop, count = b * draws // batches, (b + 1) * draws // batches, 0
        for s in range(start, stop):
            count += marks[s]
        total += count
        squares += count**2 / (stop - start)
    share, shrunk = total / draws, (total + 0.5) / (draws + 1)
    return share, np.sqrt(max((squares - total * share) / (batches - 1), shrunk * (1 - shrunk)) / draws)


@compiled
def extreme_patterns(target: int, admissible: np.ndarray, size: int, sign: int) -> np.ndarray:
    """List the patterns among which a bound's prior lies.

    They are the target, and the other admissible patterns whose agreement with it is least (lower bound) or
    greatest (upper bound) by inclusion: with no structural zeros, its opposite or its neighbours.
    """
    full = (1 << size) - 1
    near = np.empty(size + 1 if sign > 0 else 2, dtype=np.int64)
    near[-1], complete = target, True
    for j in range(len(near) - 1):
        near[j] = target ^ (1 << j if sign > 0 else full)
        complete &= admissible[near[j]]
    if complete:
        return near
    # Sets of disagreement (upper) or agreement (lower) come subsets first, so the first hits are minimal.
    covered, found, count = np.zeros(full + 1, dtype=np.bool_), np.empty(full + 2, dtype=np.int64), 0
    for mask in range(full + 1):
        for j in range(size):
            if mask >> j & 1:
                covered[mask] |= covered[mask ^ (1 << j)]
        other = target ^ (mask if sign > 0 else full ^ mask)
        if other != target and admissible[other] and not covered[mask]:
            covered[mask], found[count], count = True, other, count + 1
    found[count] = target
    return found[: count + 1]


@compiled
def pattern_bounds(shared: tuple, targets: np.ndarray, admissible: np.ndarray, sign: int) -> np.ndarray:
    """Give each pattern's lower (sign −1) or upper (1) probability, and its error."""
    theta, rows, margins, _, ceiling = shared
    out = np.zeros((len(targets), 2))
    always, ever = np.empty(len(ceiling), dtype=np.bool_), np.empty(len(ceiling), dtype=np.bool_)
    for t in range(len(targets)):
        target = targets[t]
        if not admissible[target] or (sign > 0 and rows[target] == len(theta) - 1):
            out[t, 0] = 1  # nothing was seen here, and the prior can leave it so
            continue
        undecided = False
        for s in range(len(ceiling)):
            always[s] = ever[s] = True
        envelope(shared, target, 1, always, ever)
        for s in range(len(ceiling)):
            undecided |= always[s] != ever[s]
        if undecided:
            search(
                shared,
                targets[t : t + 1],
                extreme_patterns(target, admissible, len(margins), sign),
                sign,
                always,
            )
        out[t, 0], out[t, 1] = share_and_error(always)
    return out
