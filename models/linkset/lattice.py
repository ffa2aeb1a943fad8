"""Fast transforms on the lattice of subsets, and the cell probabilities that rates imply."""

import numpy as np

from crossbayes.inference.native.kernel import compiled


def _transform(values: np.ndarray, sign: int, upwards: bool) -> np.ndarray:
    out = np.array(values, order="C")
    for bit in range(values.shape[-1].bit_length() - 1):
        halves = out.reshape(*values.shape[:-1], -1, 2, 1 << bit)
        halves[..., int(upwards), :] += sign * halves[..., int(not upwards), :]
    return out


def zeta(values: np.ndarray) -> np.ndarray:
    """Sum over each set's subsets, along the last axis."""
    return _transform(values, 1, True)


def moebius(values: np.ndarray) -> np.ndarray:
    """Undo `zeta`."""
    return _transform(values, -1, True)


def superset_sums(values: np.ndarray) -> np.ndarray:
    """Sum over each set's supersets, along the last axis."""
    return _transform(values, 1, False)


def set_sizes(sets: np.ndarray) -> np.ndarray:
    """Count the members of each set."""
    return np.bitwise_count(sets).astype(np.int64)


@compiled
def sweep(values: np.ndarray, sign: float, upwards: bool) -> None:
    """Do a zeta (sign 1) or Möbius (−1) transform in place, over subsets or over supersets."""
    step = 1
    while step < len(values):
        target, source = (step, 0) if upwards else (0, step)
        if step < 8:  # too short to vectorise along
            for offset in range(step):
                for start in range(offset, len(values), 2 * step):
                    values[np.uint64(start + target)] += sign * values[np.uint64(start + source)]
        else:
            for start in range(0, len(values), 2 * step):
                into, outof = np.uint64(start + target), np.uint64(start + source)
                for i in range(np.uint64(step)):
                    values[into + i] += sign * values[outof + i]
        step *= 2


@compiled
def sweep_products(values: np.ndarray) -> None:
    """Multiply over each set's subsets, in place."""
    step = 1
    while step < len(values):
        for start in range(0, len(values), 2 * step):
            into, outof = np.uint64(start + step), np.uint64(start)
            for i in range(np.uint64(step)):
                values[into + i] *= values[outof + i]
        step *= 2


@compiled
def fire_in_turn(linksets: np.ndarray, rates: np.ndarray, out: np.ndarray) -> None:
    """Fill in π/π(∅) by adding the latents one at a time, in ascending order.

    Every term is positive, so even the tiniest cell keeps its precision, which the Möbius sum does not.
    """
    for i in range(len(out)):
        out[i] = 0
    out[0], span = 1, 1
    for k in range(len(linksets)):
        linkset, odds = linksets[k], np.expm1(rates[k])
        while span <= linkset:
            span *= 2
        # Patterns that differ only below the linkset's lowest member lie side by side.
        run = linkset & -linkset
        for start in range(span - run, -1, -run):
            outof, into = np.uint64(start), np.uint64(start | linkset)
            for i in range(np.uint64(run)):
                out[into + i] += odds * out[outof + i]


@compiled
def _relative_cells(linksets: np.ndarray, rates: np.ndarray, size: int) -> np.ndarray:
    out = np.empty((len(rates), size))
    for row in range(len(rates)):
        fire_in_turn(linksets, rates[row], out[row])
    return out


def relative_cells(linksets: np.ndarray, rates: np.ndarray, size: int) -> np.ndarray:
    """Give π/π(∅) on the whole lattice, for each row of rates."""
    # A rate past 40 is a certainty in floating point, and capping it keeps the products finite.
    cap = min(40.0, 600 / max(1, int((rates > 1).sum(axis=1).max(initial=0))))
    return _relative_cells(linksets, np.ascontiguousarray(np.minimum(rates, max(cap, 1))), size)


@compiled
def rate_variances(counts: np.ndarray) -> np.ndarray:
    """Give the delta-method variance of every estimated rate, Σ_c n_c (∂r/∂n_c)², in n·3ⁿ steps."""
    size = len(counts)
    inverse = counts.copy()
    sweep(inverse, 1.0, True)
    slopes, members, out = np.empty(size), np.empty(size, dtype=np.int64), np.zeros(size)
    for pattern in range(1, size):
        count, subset = 0, 0
        while count == 0 or subset:
            members[count], slopes[count] = subset, 1 / inverse[subset]
            count, subset = count + 1, (subset - pattern) & pattern
        sweep(slopes[:count], -1.0, False)
        for k in range(count):
            out[pattern] += counts[members[k]] * slopes[k] ** 2
    return out
