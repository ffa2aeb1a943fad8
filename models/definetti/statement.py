"""What a named hypothesis gives, and the helpers with which the catalogue writes residuals."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from crossbayes.models.base.cells import Cells
from crossbayes.models.definetti.polynomials import check_residual_count
from crossbayes.models.definetti.potential import LearnedWeight
from crossbayes.models.definetti.symbols import CellSymbols
from crossbayes.models.loglinear.design import Design
from crossbayes.models.loglinear.terms import Block, subterms
from crossbayes.tables.errors import InputError, in_a_sentence

Levels = dict[int, int]
"""A level for each of some axes."""


@dataclass(frozen=True)
class Statement:
    """A hypothesis on one table.

    ``residuals`` builds its usual polynomials, or is None if it has only ``statistics``: the sufficient
    statistics of the log-linear model that it is. ``weights`` are the residuals' own, if they differ.
    ``survives_zeros`` says that the polynomials still state the hypothesis when cells cannot occur.
    ``learned`` are the weights that have a prior.
    """

    title: str
    residuals: Callable[[], list[sympy.Expr]] | None
    statistics: Callable[[], np.ndarray] | None = None
    weights: Sequence[float] | None = None
    ordered: bool = False
    survives_zeros: bool = False
    full_independence: bool = False
    learned: Sequence[LearnedWeight] = ()


class Writer:
    """A table's symbols and shape, for writing residuals."""

    def __init__(self, cells: Cells) -> None:
        self.cells, self.table, self.symbols = cells, cells.table, CellSymbols(cells.table)
        self.axes = list(range(len(self.table.variables)))
        self.free = [axis for axis in self.axes if axis not in cells.given_axes]

    def p(self, *parts: Levels) -> sympy.Symbol:
        """Give the symbol with these levels fixed and the other variables summed out."""
        return self.symbols.at_levels({axis: level for part in parts for axis, level in part.items()})

    def size(self, axes: Sequence[int]) -> int:
        """Count the combinations of levels."""
        return math.prod(self.table.shape[axis] for axis in axes)

    def levels(self, axes: Sequence[int]) -> Iterator[Levels]:
        """Yield every combination of levels."""
        return (
            dict(zip(axes, codes, strict=True)) for codes in np.ndindex(*(self.table.shape[a] for a in axes))
        )

    def names(self, axes: Sequence[int]) -> str:
        """Name variables in a sentence."""
        return in_a_sentence(self.table.variables[axis] for axis in axes)

    def chosen(self, variables: Any, name: str, least: int = 2, most: int | None = None) -> list[int]:
        """Read ``variables=``; by default all."""
        axes = self.axes if variables is None else self.table.axes(variables)
        if len(axes) < least or len(axes) > (most or len(axes)):
            wanted = f"exactly {least}" if most else f"at least {least}"
            raise InputError(
                f"{name} is about {wanted} variables, not {len(axes)}. Name them with variables=."
            )
        return axes

    def groups(self, name: str) -> list[Levels]:
        """List the groups that ``given=`` fixes."""
        if len(self.cells.members) < 2:
            raise InputError(
                f"{name} compares groups whose sizes are fixed. Name the grouping variable, as in "
                f"given={self.table.variables[0]!r}."
            )
        return self.all_groups()

    def all_groups(self) -> list[Levels]:
        """List the groups, of which there is one when nothing is fixed."""
        return [
            {axis: self.cells.codes[axis, cells[0]] for axis in self.cells.given_axes}
            for cells in self.cells.members
        ]

    def aligned(self, axes: Sequence[int]) -> Callable[..., Levels]:
        """Give a function from positions on the first variable's scale to each variable's own level."""
        own = np.argsort(self.table.shared_scale([self.table.variables[axis] for axis in axes]), axis=1)
        return lambda *ranks: {
            axis: own[k, rank] for k, (axis, rank) in enumerate(zip(axes, ranks, strict=True))
        }

    def minors(
        self, first: Sequence[int], second: Sequence[int], within: Sequence[int] = ()
    ) -> list[sympy.Expr]:
        """Write the 2 × 2 minors of one set of variables against another, at each level of a third."""
        check_residual_count(
            math.comb(self.size(first), 2) * math.comb(self.size(second), 2) * self.size(within)
        )
        return [
            self.p(a, b, c) * self.p(other_a, other_b, c) - self.p(a, other_b, c) * self.p(other_a, b, c)
            for c in self.levels(within)
            for a, other_a in itertools.combinations(self.levels(first), 2)
            for b, other_b in itertools.combinations(self.levels(second), 2)
        ]

    def hierarchical(self, generators: Sequence[Sequence[int]]) -> Callable[[], np.ndarray] | None:
        """Give a hierarchical model's statistics. A statement about a margin is no such model."""
        if {axis for generator in generators for axis in generator} != set(self.axes):
            return None
        return lambda: (
            Design(self.cells, map(Block.free, subterms(tuple(sorted(g)) for g in generators))).matrix
        )
