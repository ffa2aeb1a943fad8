"""Draws from a Dirichlet's posterior given partly answered cases (Tanner and Wong, 1987)."""

import numpy as np

from crossbayes.inference.dirichlet import TINY
from crossbayes.models.base.cells import Cells
from crossbayes.tables.errors import InputError

_MAX_SWEEPS = 2_048
_LEAST_CHAINS = 256
_FORGOTTEN = 5.0  # standard errors of a correlation


def posterior_shares(cells: Cells, weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Give independent draws. With partly answered cases, each ends a chain that has forgotten its start."""

    def drawn(counts: np.ndarray, size: int) -> np.ndarray:
        return cells.normalised(np.maximum(rng.standard_gamma(weights + counts, (size, len(cells))), TINY))

    if cells.partial is None:
        return drawn(cells.counts, count)
    size, sweeps = max(count, _LEAST_CHAINS), 4
    p = drawn(cells.completed, size)
    while sweeps <= _MAX_SWEEPS:
        before = p
        for _ in range(sweeps):
            p = drawn(cells.counts + cells.partial.imputed(p, rng), size)
        early, late = (np.sqrt(x) - np.sqrt(x).mean(axis=0) for x in (before, p))
        memory = (early * late).mean(axis=0) / np.maximum(early.std(axis=0) * late.std(axis=0), TINY)
        # As many sweeps again square what is left of it, and as many again square that.
        if memory.max() < min(0.3, _FORGOTTEN / np.sqrt(size)):
            for _ in range(3 * sweeps):
                p = drawn(cells.counts + cells.partial.imputed(p, rng), size)
            return p[:count]
        sweeps *= 2
    raise InputError(
        "So many answers are missing that the table's shares cannot be drawn reliably. Use fewer variables, "
        "or table.complete_cases()."
    )
