"""Conditional odds ratios between neighbouring levels, as contrasts of the cells."""

import itertools

import numpy as np

from crossbayes.models.loglinear.design import Design
from crossbayes.tables.errors import InputError

MAX_ODDS_RATIOS = 5_000


def odds_ratio_map(design: Design, first: int, second: int) -> tuple[list[str], np.ndarray]:
    """Give labels, and the rows that turn the basis' coefficients into local log odds ratios.

    A variable on which the ratio does not depend under the model is left out of the conditions. A ratio
    that needs a structural zero is left out.
    """
    cells = design.cells
    names, labels = cells.table.variables, list(cells.table.levels.values())
    grid = np.moveaxis(cells.spread(design.basis.T, np.nan), [0, first + 1, second + 1], [-1, 0, 1])
    contrasts = np.diff(np.diff(grid, axis=0), axis=1)
    conditions: list[int] = []
    for axis in (axis for axis in range(len(names)) if axis not in (first, second)):
        position = 2 + len(conditions)
        highest, lowest = np.fmax.reduce(contrasts, position), np.fmin.reduce(contrasts, position)
        if (highest - lowest > 1e-9).any():
            conditions.append(axis)
        else:
            contrasts = highest
    rows = contrasts.reshape(-1, contrasts.shape[-1])
    if len(rows) > MAX_ODDS_RATIOS:
        raise InputError(
            f"{names[first]} and {names[second]} have {len(rows):,} conditional odds ratios, past the limit "
            f"of {MAX_ODDS_RATIOS:,}. Look at the λ terms instead."
        )
    texts = []
    for i, j, *levels in itertools.product(*map(range, contrasts.shape[:-1])):
        pair = " × ".join(
            f"{names[a]} {labels[a][k]}/{labels[a][k + 1]}" for a, k in ((first, i), (second, j))
        )
        given = ", ".join(
            f"{names[axis]}={labels[axis][k]}" for axis, k in zip(conditions, levels, strict=True)
        )
        texts.append(f"{pair} | {given}" if given else pair)
    defined = ~np.isnan(rows).any(axis=1)
    return list(itertools.compress(texts, defined)), np.where(np.abs(rows) < 1e-10, 0, rows)[defined]
