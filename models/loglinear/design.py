"""A model's matrix, its orthonormal basis, and the map back to labelled sum-to-zero coefficients."""

import functools
import itertools
from collections.abc import Iterable

import numpy as np
import pandas as pd

from crossbayes.inference.parallel import serial_blas
from crossbayes.models.base.cells import Cells
from crossbayes.models.loglinear import kronecker
from crossbayes.models.loglinear.prior import Span
from crossbayes.models.loglinear.terms import Block, Coding, Extra, Term, in_order, subterms
from crossbayes.tables.errors import InputError
from crossbayes.tables.labels import as_token, join_labels

MAX_PARAMETERS = 2_048
MAX_ENTRIES = 30_000_000
_TOLERANCE = 1e-8
_SMALL_BASIS = 200_000  # entries, up to which a matrix product is the quicker


def check_design_size(cells: int, parameters: int, most: int = MAX_PARAMETERS) -> None:
    """Refuse a model matrix that is too large, before it is made."""
    if parameters > most or cells * parameters > MAX_ENTRIES:
        raise InputError(
            f"A model with {parameters:,} or more parameters on {cells:,} cells is past the limit of "
            f"{most:,} parameters and {MAX_ENTRIES:,} entries in the model matrix. Use fewer "
            "terms, or fewer variables with table.margin()."
        )


def independent_basis(matrix: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """Orthonormalise columns from left to right. Give the basis, and which columns added to it."""
    basis = np.empty((min(matrix.shape), len(matrix)))
    kept: list[int] = []
    for j, column in enumerate(np.array(matrix.T, dtype=float, order="C")):
        length, so_far = np.linalg.norm(column), basis[: len(kept)]
        for _ in range(2):  # once is not enough in floating point
            column -= (so_far @ column) @ so_far
        if np.linalg.norm(column) > _TOLERANCE * max(length, 1):
            basis[len(kept)] = column / np.linalg.norm(column)
            kept.append(j)
    return basis[: len(kept)].T, kept


def group_indicators(cells: Cells) -> np.ndarray:
    """Give one column for each group with a fixed total."""
    return np.equal.outer(cells.groups, np.arange(len(cells.members))).astype(float)


class Design:
    """The blocks of a model, and ``extras``: the terms outside the sum-to-zero ones."""

    def __init__(self, cells: Cells, blocks: Iterable[Block], extras: Iterable[Extra] = ()) -> None:
        self.cells, self.coding, self.extras = cells, Coding(cells), list(extras)
        shape = cells.table.shape
        # Terms within the fixed margin belong to the sampling plan: the groups' intercepts stand for them.
        fixed = subterms([tuple(cells.given_axes)])
        self.blocks = [
            block for block in in_order(blocks) if block.width(shape) and not fixed >= set(block.terms)
        ]
        self._fixed_terms = fixed
        widths = [len(cells.members), *(block.width(shape) for block in self.blocks)]
        self._starts = np.cumsum(widths)
        check_design_size(len(cells), sum(widths) + sum(extra.columns.shape[1] for extra in self.extras))

    @functools.cached_property
    def matrix(self) -> np.ndarray:
        """The model matrix: the groups' intercepts, the blocks, then the extras."""
        columns = [self.coding.columns(block) for block in self.blocks]
        return np.column_stack(
            [group_indicators(self.cells), *columns, *(extra.columns for extra in self.extras)]
        )

    @property
    def _width(self) -> int:
        return int(self._starts[-1]) + sum(extra.columns.shape[1] for extra in self.extras)

    @functools.cached_property
    def plan(self) -> np.ndarray | None:
        """The basis as part of a Kronecker product, which it is for free terms on a full table."""
        cells, terms = self.cells, [block.terms[0] for block in self.blocks]
        free = self.blocks == list(map(Block.free, terms)) and not self.extras
        full = cells.table.admissible.all() and min(cells.table.shape) > 1 and not cells.given
        return kronecker.plan_of(cells.table.shape, terms) if free and full else None

    @functools.cached_property
    def grid_cells(self) -> np.ndarray:
        """Where each cell lies in the plan's grid, whose levels are in the order of their contrasts."""
        return np.ravel_multi_index(np.ix_(*self.coding.ranks), self.cells.table.shape).ravel()

    @functools.cached_property
    def _lengths(self) -> np.ndarray:
        """The root mean square of each of a plan's columns in the matrix."""
        assert self.plan is not None
        shape = self.cells.table.shape
        contrasts = np.unravel_index(self.plan[1 + len(shape) :], shape)
        return np.prod(
            [np.where(k, np.sqrt(k * (k + 1) / n), 1) for k, n in zip(contrasts, shape, strict=True)], axis=0
        )

    @property
    def size(self) -> int:
        """The number of basis vectors."""
        return self.basis.shape[1] if self.plan is None else self._width - 1

    def log_weights(self, beta: np.ndarray) -> np.ndarray:
        """Multiply the basis by each row of coefficients."""
        if self.plan is None or len(self.cells) * self.size < _SMALL_BASIS:
            return beta @ self.basis.T
        rows = np.ascontiguousarray(beta, dtype=float)
        return np.array(
            [kronecker.log_weights(row, self.plan, len(self.cells))[self.grid_cells] for row in rows]
        )

    @functools.cached_property
    def _orthonormal(self) -> tuple[np.ndarray, list[int]]:
        if self.plan is not None:
            return self.matrix[:, 1:] / self._lengths, list(range(1, self._width))
        with serial_blas():
            basis, kept = independent_basis(self.matrix)
        groups = len(self.cells.members)
        return np.ascontiguousarray(basis[:, groups:] * np.sqrt(len(self.cells))), kept[groups:]

    @property
    def basis(self) -> np.ndarray:
        """The model's space, centred within groups, with X′X = K·I for K cells. The prior is set on it."""
        return self._orthonormal[0]

    @functools.cached_property
    def spans(self) -> list[Span]:
        """Which basis vectors each block, and each family of extras, adds to those before it."""
        owners = [
            (" = ".join(map(self.term_name, block.terms)), len(block.terms[0]), len(block.terms))
            for block in self.blocks
            for _ in range(block.width(self.cells.table.shape))
        ]
        owners += [
            (extra.name, extra.order, len(extra.axes)) for extra in self.extras for _ in extra.columns.T
        ]
        groups = len(self.cells.members)
        kept = [owners[column - groups] for column in self._orthonormal[1]] if self.plan is None else owners
        return [Span(*owner, len(list(run))) for owner, run in itertools.groupby(kept)]

    def term_name(self, term: Term) -> str:
        """Name a term as a formula would."""
        return ":".join(as_token(self.cells.table.variables[axis]) for axis in term)

    def term_map(self, term: Term, levels: list[range]) -> np.ndarray:
        """Give the rows that turn the matrix's coefficients into a term's values on a grid of levels."""
        codes = np.array(list(itertools.product(*levels))).T
        rows = np.zeros((codes.shape[1], self._width))
        for block, start, stop in zip(self.blocks, self._starts, self._starts[1:], strict=False):
            if term in block.terms:
                rows[:, start:stop] = self.coding.term_rows(block, term, codes)
        return rows

    @property
    def terms(self) -> list[Term]:
        """Every term with coefficients of its own, from main effects upwards."""
        terms = {term for block in self.blocks for term in block.terms} - self._fixed_terms
        return sorted(terms, key=lambda term: (len(term), term))

    @property
    def edges(self) -> set[tuple[int, int]]:
        """The pairs of variables that share a term."""
        terms = [*self.terms, *(axes for extra in self.extras for axes in extra.axes)]
        return {pair for term in terms for pair in itertools.combinations(term, 2)}

    @functools.cached_property
    def coefficients(self) -> tuple[pd.DataFrame, np.ndarray]:
        """The labelled coefficients, and the rows that give them from the matrix's coefficients.

        A two-level variable shows its first level only, since the other is the negative.
        """
        labels, rows = list(self.cells.table.levels.values()), [np.empty((0, self._width))]
        named: list[tuple[str, str]] = []
        for term in self.terms:
            shown = [range(len(labels[axis]) if len(labels[axis]) > 2 else 1) for axis in term]
            rows.append(self.term_map(term, shown))
            for codes in itertools.product(*shown):
                named.append(
                    (
                        self.term_name(term),
                        join_labels(labels[a][i] for a, i in zip(term, codes, strict=True)),
                    )
                )
        coefficients = np.eye(self._width)[self._starts[-1] :]
        for extra in self.extras:
            own, coefficients = np.split(coefficients, [extra.columns.shape[1]])
            rows.append(extra.rows @ own)
            named += [(extra.name, label) for label in extra.labels]
        frame = pd.DataFrame(named, columns=["term", "levels"])
        names = [f"{term}[{levels}]" if levels else term for term, levels in named]
        frame.index = pd.Index(names, name="coefficient")
        return frame, np.vstack(rows)

    def from_log_means(
        self, rows: np.ndarray, cells: np.ndarray | slice
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Express functions of the coefficients through the log means of some cells.

        Give a basis of the model on those cells, the functions in that basis, and which of them those
        cells determine at all.
        """
        left, values, right = np.linalg.svd(self.matrix[cells], full_matrices=False)
        rank = int((values > _TOLERANCE * values[0]).sum())
        inside = rows @ right[:rank].T
        estimable = np.abs(rows - inside @ right[:rank]).max(axis=1, initial=0) < 1e-6
        return left[:, :rank], inside / values[:rank], estimable

    def from_basis(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Express functions of the coefficients through the basis, and say which are determined."""
        if self.plan is not None:
            return rows[:, 1:] / self._lengths, np.ones(len(rows), dtype=bool)
        left, inside, estimable = self.from_log_means(rows, slice(None))
        return inside @ (left.T @ self.basis), estimable

    @functools.cached_property
    def reported(self) -> tuple[list[str], np.ndarray]:
        """The coefficients that the admissible cells determine, and their map from the basis."""
        frame, rows = self.coefficients
        mapping, estimable = self.from_basis(rows)
        mapping[np.abs(mapping) < 1e-12] = 0
        return list(frame.index[estimable]), mapping[estimable]
