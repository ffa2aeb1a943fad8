"""A Dirichlet's posterior given partly answered cases, by data augmentation (Tanner and Wong, 1987)."""

import math

import numpy as np

from crossbayes.inference.dirichlet import TINY
from crossbayes.inference.native.kernel import compiled
from crossbayes.models.base.cells import Cells
from crossbayes.tables.errors import InputError

_MAX_SWEEPS = 2_048
_LEAST_CHAINS = 256
_FORGOTTEN = 0.3


@compiled
def _sweep(
    gammas: np.ndarray,
    shapes: np.ndarray,
    starts: np.ndarray,
    members: np.ndarray,
    counts: np.ndarray,
    sweeps: int,
    rng: np.random.Generator,
) -> None:
    """Move each row: draw a cell for every partly answered case, and then the gammas given all cases."""
    filled = np.empty(len(shapes))
    for row in gammas:
        for _ in range(sweeps):
            for c in range(len(shapes)):
                filled[c] = shapes[c]
            for k in range(len(counts)):
                left, mass = math.ceil(counts[k]), 0.0
                each = counts[k] / max(left, 1)
                for at in range(starts[k], starts[k + 1]):
                    mass += row[members[at]]
                for at in range(starts[k], starts[k + 1]):
                    if not left:
                        break
                    own = row[members[at]]
                    taken = left if at == starts[k + 1] - 1 or own >= mass else rng.binomial(left, own / mass)
                    filled[members[at]] += taken * each
                    left, mass = left - taken, mass - own
            for c in range(len(shapes)):
                row[c] = max(rng.standard_gamma(filled[c]), TINY)


def swept(
    cells: Cells, weights: np.ndarray, gammas: np.ndarray, sweeps: int, rng: np.random.Generator
) -> np.ndarray:
    """Run one chain from each row of gammas, which are the cells' shares up to a factor for each group."""
    assert cells.partial is not None
    members, moved = cells.partial.members, gammas.copy()
    arrays = (
        members.indptr.astype(np.int64),
        members.indices.astype(np.int64),
        cells.partial.counts.astype(float),
    )
    _sweep(moved, weights + cells.counts, *arrays, sweeps, rng)
    return moved


def posterior_shares(cells: Cells, weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Give independent draws. With partly answered cases, each ends a chain that has forgotten its start."""
    size = count if cells.partial is None else max(count, _LEAST_CHAINS)
    gammas = np.maximum(rng.standard_gamma(weights + cells.completed, (size, len(cells))), TINY)
    if cells.partial is None:
        return cells.normalised(gammas)
    sweeps = 4
    while sweeps <= _MAX_SWEEPS:
        before, gammas = gammas, swept(cells, weights, gammas, sweeps, rng)
        early, late = (np.sqrt(x) - np.sqrt(x).mean(axis=0) for x in (before, gammas))
        memory = (early * late).mean(axis=0) / np.maximum(early.std(axis=0) * late.std(axis=0), TINY)
        if memory.max() < _FORGOTTEN:  # four times the sweeps leave its fourth power
            return cells.normalised(swept(cells, weights, gammas, 3 * sweeps, rng))[:count]
        sweeps *= 2
    raise InputError(
        "So many answers are missing that the table's shares cannot be drawn reliably. Use fewer variables, "
        "or table.complete_cases()."
    )
