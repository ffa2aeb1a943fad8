"""Conditional odds ratios, as contrasts of the cells.

`neighbours` follows the table's order of levels, which may be just the order of a file's rows. `references`
and `every_pair` do not, so they serve whatever is said or drawn.
"""

import itertools
import math
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from crossbayes.models.base.cells import Cells
from crossbayes.models.loglinear.design import Design
from crossbayes.tables.binary import guessed_positive, yes_level
from crossbayes.tables.errors import InputError, in_a_sentence
from crossbayes.tables.labels import is_number
from crossbayes.tables.table import Table

MAX_ODDS_RATIOS = 5_000

Comparisons = Callable[[Table, int], list[tuple[int, int]]]
"""Which levels of a variable to compare: the position of each, and of the level that it is set against."""


def _by_label(label: str) -> tuple[float, list[str | int], str]:
    pieces = re.split(r"([0-9]{1,18})", label.casefold())
    return (
        float(label) if is_number(label) else math.inf,
        [int(piece) if k % 2 else piece for k, piece in enumerate(pieces)],
        label,
    )


def sorted_levels(table: Table, axis: int) -> list[int]:
    """Order levels by their labels alone: no before yes, numbers by size, and words by the alphabet.

    More than two levels with a known order keep it.
    Of two levels, the later is the one that the methods for yes/no variables take as having happened.
    """
    labels = table.levels[table.variables[axis]]
    if len(labels) > 2 and table.variables[axis] in table.ordered:
        return list(range(len(labels)))
    yes = (yes_level(labels) or guessed_positive(labels)) if len(labels) == 2 else None
    return sorted(range(len(labels)), key=lambda k: (labels[k] == yes, _by_label(labels[k])))


def neighbours(table: Table, axis: int) -> list[tuple[int, int]]:
    """Set each level against the next in the table."""
    return list(itertools.pairwise(range(table.shape[axis])))


def every_pair(table: Table, axis: int) -> list[tuple[int, int]]:
    """Set each level against every one that sorts before it."""
    return [(later, earlier) for earlier, later in itertools.combinations(sorted_levels(table, axis), 2)]


def references(table: Table, axis: int) -> list[tuple[int, int]]:
    """Set yes against no, an ordered level against the last, and one of many words against the commonest."""
    name, order = table.variables[axis], sorted_levels(table, axis)
    if len(order) <= 2 or name in table.ordered or all(map(is_number, table.levels[name])):
        return [(later, earlier) for earlier, later in itertools.pairwise(order)]
    commonest = max(order, key=table.margin(name).values.__getitem__)
    return [(level, commonest) for level in order if level != commonest]


def outcome_first(cells: Cells, one: str, other: str) -> tuple[str, str]:
    """Choose whose share to tell: not fixed by design, of fewer levels, yes/no, or else the later column."""
    table = cells.table

    def rank(name: str) -> tuple[bool, int, bool, int]:
        labels = table.levels[name]
        return name in cells.given, len(labels), yes_level(labels) is None, -table.axis(name)

    return (one, other) if rank(one) < rank(other) else (other, one)


@dataclass(frozen=True)
class OddsRatio:
    """Two variables, each as (name, level, the level it is set against), and the levels of others."""

    first: tuple[str, str, str]
    second: tuple[str, str, str]
    conditions: tuple[tuple[str, str], ...]

    @property
    def where(self) -> str:
        """The conditions, as "c=w, d=z"."""
        return ", ".join(f"{name}={level}" for name, level in self.conditions)

    @property
    def words(self) -> str:
        """The ratio's name without symbols."""
        pair = " by ".join(f"{name} ({level} vs {other})" for name, level, other in (self.first, self.second))
        where = in_a_sentence(f"{name} is {level}" for name, level in self.conditions)
        return f"{pair}, where {where}" if where else pair

    def __str__(self) -> str:
        pair = " × ".join(f"{name} {level}/{other}" for name, level, other in (self.first, self.second))
        return f"{pair} | {self.where}" if self.conditions else pair


def _is_fixed(design: Design, first: int, second: int) -> bool:
    return {first, second} <= set(design.cells.given_axes)


def odds_ratio_map(
    design: Design, first: int, second: int, compared: Comparisons, limit: int = MAX_ODDS_RATIOS
) -> tuple[list[OddsRatio], np.ndarray]:
    """Give two variables' odds ratios, and the rows that turn the basis' coefficients into their logs.

    A variable on which the ratio does not depend under the model is left out of the conditions. A ratio
    that needs a structural zero is left out.
    """
    return _odds_ratio_map(
        design, design.cells.spread(design.basis.T, np.nan), first, second, compared, limit
    )


def _odds_ratio_map(
    design: Design, columns: np.ndarray, first: int, second: int, compared: Comparisons, limit: int
) -> tuple[list[OddsRatio], np.ndarray]:
    table = design.cells.table
    names, labels = table.variables, list(table.levels.values())
    if _is_fixed(design, first, second):
        raise InputError(
            f"given= fixes the margin of {names[first]} and {names[second]}, so the model does not estimate "
            "their odds ratios. Leave one of them out of given= if the design did not fix it."
        )
    contrasts = np.moveaxis(columns, [0, first + 1, second + 1], [-1, 0, 1])
    sides = []
    for position, axis in enumerate((first, second)):
        pairs = compared(table, axis)
        these, those = np.array(pairs, dtype=int).reshape(-1, 2).T
        contrasts = contrasts.take(these, position) - contrasts.take(those, position)
        sides.append([(names[axis], labels[axis][i], labels[axis][j]) for i, j in pairs])
    conditions: list[list[tuple[str, str]]] = []
    for axis in (axis for axis in range(len(names)) if axis not in (first, second)):
        position = 2 + len(conditions)
        highest, lowest = np.fmax.reduce(contrasts, position), np.fmin.reduce(contrasts, position)
        if (highest - lowest > 1e-9).any():
            order = list(range(table.shape[axis])) if compared is neighbours else sorted_levels(table, axis)
            contrasts = contrasts.take(order, position)
            conditions.append([(names[axis], labels[axis][k]) for k in order])
        else:
            contrasts = highest
    rows = contrasts.reshape(-1, contrasts.shape[-1])
    if len(rows) > limit:
        raise InputError(
            f"{names[first]} and {names[second]} have {len(rows):,} conditional odds ratios, past the limit "
            f"of {limit:,}. Look at the λ terms instead."
        )
    ratios = (
        OddsRatio(one, other, rest)
        for one, other in itertools.product(*sides)
        for rest in itertools.product(*conditions)
    )
    defined = ~np.isnan(rows).any(axis=1)
    return list(itertools.compress(ratios, defined)), np.where(np.abs(rows) < 1e-10, 0, rows)[defined]


def interacting_pairs(design: Design) -> list[tuple[int, int]]:
    """List the pairs of variables whose odds ratios the model may move away from 1."""
    return [pair for pair in sorted(design.edges) if not _is_fixed(design, *pair)]


def model_odds_ratios(
    design: Design, compared: Comparisons, limit: int = MAX_ODDS_RATIOS
) -> tuple[list[OddsRatio], np.ndarray]:
    """Give `odds_ratio_map` for every pair of variables that interacts."""
    ratios: list[OddsRatio] = []
    rows, columns = [np.empty((0, design.basis.shape[1]))], design.cells.spread(design.basis.T, np.nan)
    for first, second in interacting_pairs(design):
        found, mapping = _odds_ratio_map(design, columns, first, second, compared, limit)
        if mapping.any():
            ratios, rows = ratios + found, [*rows, mapping]
        if len(ratios) > limit:
            raise InputError(f"The model has more than {limit:,} odds ratios. Name two variables.")
    return ratios, np.vstack(rows)
