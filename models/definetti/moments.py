"""Exact moments of products of cells and margins under independent Dirichlets, which give λ."""

import functools
import itertools
import math
from collections import Counter

import numpy as np
from scipy.special import gammaln

from crossbayes.models.base.cells import Cells
from crossbayes.models.definetti.polynomials import Polynomials
from crossbayes.models.definetti.roots import nested_moment
from crossbayes.tables.errors import InputError

_MAX_STEPS = 4e8

Atoms = tuple[tuple[int, float], ...]
"""Within one group: for each set of factors, as a bit mask, the total shape of the cells in just those."""


def check_moment_size(powers: list[int]) -> None:
    """Refuse a product of so many different margins that its moment would take minutes."""
    if math.prod((k + 1) * (k + 2) // 2 for k in powers) > _MAX_STEPS:
        raise InputError(
            f"A term of Q multiplies {len(powers)} different margins and cells, too many for an exact λ. "
            "Use form='log', or fewer variables."
        )


def _group_series(powers: tuple[int, ...], atoms: Atoms, total: float) -> np.ndarray:
    """Give E[∏ Lᵢ^kᵢ] / ∏ kᵢ! for every k up to ``powers``, where each Lᵢ is a sum of one Dirichlet's cells.

    The cells are gammas over their sum. The gammas' cumulants are simple, and the moments follow from
    exponentiating their series; all is scaled by the total shape so that nothing overflows.
    """
    grid = np.indices([k + 1 for k in powers])
    order = grid.sum(axis=0)
    needed = sum((grid[i] > 0) << i for i in range(len(powers)))
    shapes = sum(shape * ((needed & mask) == needed) for mask, shape in atoms)
    weighted = shapes * np.exp(gammaln(order + 1) - gammaln(grid + 1).sum(axis=0) - order * math.log(total))
    weighted.flat[0] = 0
    series = np.zeros(order.shape)
    series.flat[0] = 1
    for k in itertools.islice(np.ndindex(order.shape), 1, None):
        below, mirrored = tuple(slice(i + 1) for i in k), tuple(slice(i, None, -1) for i in k)
        series[k] = (weighted[below] * series[mirrored]).sum() / sum(k)
    return series / np.r_[1, np.cumprod(1 + np.arange(order.max()) / total)][order]


def _product(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Multiply two power series, up to the powers that they hold."""
    product = np.empty(one.shape)
    for k in np.ndindex(one.shape):
        below, mirrored = tuple(slice(i + 1) for i in k), tuple(slice(i, None, -1) for i in k)
        product[k] = (one[below] * other[mirrored]).sum()
    return product


@functools.lru_cache(maxsize=4096)
def _margin_moment(powers: tuple[int, ...], groups: tuple[tuple[Atoms, float], ...]) -> float:
    check_moment_size(list(powers))
    series = [_group_series(powers, atoms, total) for atoms, total in groups]
    combined = functools.reduce(_product, series)
    return float(combined[powers]) * math.prod(map(math.factorial, powers))


class Moments:
    """Means of monomials under the base measure."""

    def __init__(self, polynomials: Polynomials, cells: Cells, shapes: np.ndarray) -> None:
        self._polynomials, self._shapes, self._groups = polynomials, shapes, cells.groups
        self.cells = cells
        self._totals = np.bincount(cells.groups, shapes)

    def _of_cells(self, monomial: tuple[int, ...]) -> float:
        value, cell_draws, group_draws = 1.0, Counter[int](), Counter[int]()
        for cell in monomial:  # Pólya's urn
            group = self._groups[cell]
            value *= (self._shapes[cell] + cell_draws[cell]) / (self._totals[group] + group_draws[group])
            cell_draws[cell] += 1
            group_draws[group] += 1
        return value

    def mean(self, monomial: tuple[int, ...]) -> float:
        """Give the mean of a product of factors; NaN if fractional powers leave it no closed form."""
        if not self._polynomials.is_polynomial(monomial):
            found = nested_moment(monomial, self._polynomials, self.cells, self._shapes)
            return math.nan if found is None else found
        if max(monomial, default=0) < self._polynomials.size:
            return self._of_cells(monomial)
        powers = Counter(sorted(monomial, key=lambda factor: len(self._polynomials.factor_cells(factor))))
        check_moment_size(list(powers.values()))
        masks = np.zeros(len(self._shapes), dtype=np.int64)
        for bit, factor in enumerate(powers):
            masks[list(self._polynomials.factor_cells(factor))] |= 1 << bit
        groups = []
        for group in np.unique(self._groups[masks > 0]):
            inside = (masks > 0) & (self._groups == group)
            distinct, which = np.unique(masks[inside], return_inverse=True)
            atoms = tuple(
                zip(distinct.tolist(), np.bincount(which, self._shapes[inside]).tolist(), strict=True)
            )
            groups.append((atoms, float(self._totals[group])))
        return _margin_moment(tuple(powers.values()), tuple(sorted(groups)))

    def mean_squares(self) -> np.ndarray:
        """Give the mean square of each residual."""
        return np.array(
            [
                math.fsum(
                    (1 if one == other else 2) * terms[one] * terms[other] * self.mean(one + other)
                    for one, other in itertools.combinations_with_replacement(terms, 2)
                )
                for terms in self._polynomials.residuals
            ]
        )
