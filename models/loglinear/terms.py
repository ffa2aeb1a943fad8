"""Sum-to-zero terms, and blocks of terms that share their parameters."""

import functools
import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from crossbayes.models.base.cells import Cells

Term = tuple[int, ...]
"""The axes of an interaction, ascending."""


@dataclass(frozen=True, order=True)
class Block:
    """Terms with one array of parameters between them.

    ``exchangeable`` groups positions within a term: the array is symmetric in each group.
    """

    terms: tuple[Term, ...]
    exchangeable: tuple[tuple[int, ...], ...]

    @classmethod
    def free(cls, term: Term) -> "Block":
        """A term under no constraint."""
        return cls((term,), tuple((position,) for position in range(len(term))))

    @classmethod
    def symmetric(cls, terms: Iterable[Term]) -> "Block":
        """Terms that are equal to each other and symmetric in all their indices."""
        ordered = tuple(sorted(terms))
        return cls(ordered, (tuple(range(len(ordered[0]))),))

    def width(self, shape: Sequence[int]) -> int:
        """Count the free parameters."""
        term = self.terms[0]
        return math.prod(
            math.comb(shape[term[group[0]]] - 2 + len(group), len(group)) for group in self.exchangeable
        )


@dataclass(frozen=True, eq=False)
class Extra:
    """A term outside the sum-to-zero ones, such as a diagonal or a product of scores.

    ``axes`` has the variables of each term that shares it. ``rows`` turn the coefficients of its ``columns``
    into the values that ``labels`` name. For a product of scores alone, ``ends`` has each variable's
    levels of lowest and highest score.
    """

    name: str
    axes: tuple[Term, ...]
    order: int
    columns: np.ndarray
    rows: np.ndarray
    labels: list[str]
    ends: tuple[tuple[str, str], ...] = ()


def in_order(blocks: Iterable[Block]) -> list[Block]:
    """Sort blocks from main effects upwards."""
    return sorted(set(blocks), key=lambda block: (len(block.terms[0]), block))


def subterms(generators: Iterable[Term]) -> set[Term]:
    """Give every term that a hierarchical model with these generators holds."""
    return {
        part
        for term in generators
        for size in range(len(term))
        for part in itertools.combinations(term, size + 1)
    }


@functools.cache
def helmert(levels: int) -> np.ndarray:
    """Orthogonal integer contrasts that sum to zero, one a column."""
    contrasts = np.triu(np.ones((levels, levels - 1)))
    contrasts[np.arange(1, levels), np.arange(levels - 1)] = -np.arange(1, levels)
    return contrasts


class Coding:
    """Turns blocks into columns. Variables with the same labels get the same contrast for each label."""

    def __init__(self, cells: Cells) -> None:
        self.cells = cells
        scales: dict[frozenset[str], tuple[str, ...]] = {}
        self.ranks = [
            np.array([scales.setdefault(frozenset(labels), labels).index(label) for label in labels])
            for labels in cells.table.levels.values()
        ]

    def term_rows(self, block: Block, term: Term, codes: np.ndarray) -> np.ndarray:
        """Map a block's parameters to one term's value at some levels, one row of codes an axis."""
        contrasts = [
            helmert(len(self.ranks[axis]))[self.ranks[axis][row]]
            for axis, row in zip(term, codes, strict=True)
        ]
        rows = np.ones((codes.shape[1], 1))
        for group in block.exchangeable:
            part = _symmetrised([contrasts[position] for position in group])
            rows = (rows[:, :, None] * part[:, None, :]).reshape(len(rows), -1)
        return rows

    def columns(self, block: Block) -> np.ndarray:
        """Give a block's columns of the model matrix. They hold integers."""
        return np.sum(
            [self.term_rows(block, term, self.cells.codes[list(term)]) for term in block.terms], axis=0
        )


def _symmetrised(contrasts: list[np.ndarray]) -> np.ndarray:
    """Multiply contrasts out, adding up the products that differ only in the order of their factors."""
    count, width = contrasts[0].shape
    sums: dict[tuple[int, ...], np.ndarray] = {(): np.ones(count)}
    for factor in contrasts:
        grown: dict[tuple[int, ...], np.ndarray] = {}
        for (key, column), j in itertools.product(sums.items(), range(width)):
            longer = tuple(sorted((*key, j)))
            grown[longer] = grown.get(longer, 0) + column * factor[:, j]
        sums = grown
    return np.array([sums[key] for key in sorted(sums)]).reshape(-1, count).T
