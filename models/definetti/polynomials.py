"""Residual polynomials as coefficient and index arrays. Q stays a sum of squares, and margins stay sums.

A fractional power is one more kind of factor: a sum of cells with positive weights, raised to an exponent.
"""

import functools
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import sympy
from scipy import sparse

from crossbayes.models.base.cells import Cells
from crossbayes.models.definetti.symbols import MAX_DEGREE, CellSymbols, cells_of, exact_exponent
from crossbayes.tables.errors import InputError

MAX_RESIDUALS = 20_000
MAX_TERMS = 1_000  # in one residual
MAX_TERM_PAIRS = 2_000_000

Terms = dict[tuple[int, ...], float]
"""Coefficients by monomial. A monomial lists its factors: cells first, then margins after all the cells."""


class Factor(NamedTuple):
    """A weighted sum of cells, to a power. A margin has weights and an exponent of one."""

    cells: tuple[int, ...]
    weights: tuple[float, ...]
    exponent: float

    @classmethod
    def margin(cls, cells: Sequence[int]) -> "Factor":
        """Give the plain sum of some cells."""
        return cls(tuple(cells), (1.0,) * len(cells), 1.0)


def check_residual_count(count: int) -> None:
    """Refuse too many residuals before they are built."""
    if count > MAX_RESIDUALS:
        raise InputError(
            f"The hypothesis would have {count:,} residuals, past the limit of {MAX_RESIDUALS:,}. Use "
            "form='log', a smaller basis such as adjacent minors, or fewer variables."
        )


def _too_large() -> InputError:
    return InputError(
        f"The hypothesis is too large once multiplied out: the limits are degree {MAX_DEGREE}, "
        f"{MAX_TERMS:,} terms in a residual and {MAX_TERM_PAIRS:,} in Q. Use margins in place of long sums, "
        "or form='log'."
    )


class _Expander:
    """Multiplies SymPy expressions out, stopping as soon as one grows too large."""

    def __init__(self, p: CellSymbols, cells: Cells) -> None:
        self.p, self.cells = p, cells
        self.margins: dict[Factor, int] = {}
        self.symbol = functools.cache(self._symbol)

    def _symbol(self, symbol: sympy.Symbol) -> Terms:
        inside, weight = cells_of(self.p.levels_of(symbol), self.cells)
        if len(inside) <= 1 and len(self.cells.members) == 1:
            return {(int(cell),): weight for cell in inside}
        if len(inside) == np.isin(self.cells.groups, self.cells.groups[inside]).sum():
            return {(): 1.0} if len(inside) else {}  # whole groups sum to one
        if len(inside) == 1:
            return {(int(inside[0]),): weight}
        return {self._monomial(Factor.margin(inside.tolist())): weight}

    def _monomial(self, factor: Factor) -> tuple[int]:
        return (self.margins.setdefault(factor, len(self.cells) + len(self.margins)),)

    def _positive_weights(self, base: sympy.Expr) -> np.ndarray | None:
        """Write a linear expression as a sum of cells with no negative weight, as 1 − p is, if it can be."""
        terms = self.expand(base)
        weights, constant, margins = np.zeros(len(self.cells)), 0.0, list(self.margins)
        for monomial, coefficient in terms.items():
            if not monomial:
                constant += coefficient
                continue
            at = monomial[0] - len(self.cells)
            factor = Factor.margin(monomial) if at < 0 else margins[at]
            if len(monomial) > 1 or factor.exponent != 1:
                return None
            weights[list(factor.cells)] += coefficient
        rounding = 1e-12 * max(np.abs(weights).max(), abs(constant))
        # Each group's cells sum to one, so its least weight can move to the constant, and back to any group.
        for members in self.cells.members:
            constant += weights[members].min()
            weights[members] -= weights[members].min()
        if constant < -rounding:
            return None
        weights[self.cells.members[self.cells.groups[weights.argmax()]]] += constant
        return np.where(weights > rounding, weights, 0)

    def root(self, base: sympy.Expr, exponent: float) -> Terms:
        """Expand a fractional power of something that is never negative."""
        if base.is_Mul:
            return self.product([self.root(factor, exponent) for factor in base.args])
        if base.is_Pow and base.exp.is_Rational and base.exp > 0:
            return self.root(base.base, exponent * float(base.exp))
        if exponent > MAX_DEGREE:
            raise _too_large()
        weights = self._positive_weights(base)
        if weights is None:
            raise InputError(
                "In a polynomial, a fractional power needs a base that is linear in the cells and never "
                f"negative, such as 1 - p[...], or a product of those, and {str(base)[:80]} is not. Raise "
                "both sides of the equation to a power that clears the fraction."
            )
        inside, largest = np.flatnonzero(weights), weights.max()
        if not largest:
            return {}
        factor = Factor(tuple(inside.tolist()), tuple((weights[inside] / largest).tolist()), exponent)
        whole = any(np.array_equal(inside, members) for members in self.cells.members)
        with np.errstate(over="ignore"):
            return {() if whole and min(factor.weights) == 1 else self._monomial(factor): largest**exponent}

    def product(self, factors: Sequence[Terms]) -> Terms:
        result: Terms = {(): 1.0}
        for factor in factors:
            grown: Terms = defaultdict(float)
            for monomial, coefficient in result.items():
                for other, weight in factor.items():
                    grown[tuple(sorted(monomial + other))] += coefficient * weight
                if len(grown) > MAX_TERMS or len(monomial) >= MAX_DEGREE:
                    raise _too_large()
            result = grown
        return result

    def expand(self, expression: sympy.Expr) -> Terms:
        if expression.is_Symbol:
            return self.symbol(expression)
        if expression.is_number and expression.is_real and math.isfinite(float(expression)):
            return {(): float(expression)}
        if expression.is_Mul:
            return self.product([self.expand(factor) for factor in expression.args])
        if expression.is_Pow and (exponent := exact_exponent(expression.exp)) is not None:
            if exponent > MAX_DEGREE:
                raise _too_large()
            if exponent.is_Integer:
                return self.product([self.expand(expression.base)] * int(exponent))
            return self.root(expression.base, float(exponent))
        if not expression.is_Add:
            shown = "a number too large" if expression.is_Rational else str(expression)[:80]
            raise InputError(
                "A residual must be a polynomial in the cell probabilities with finite real coefficients, "
                f"and {shown} is not. Exponents may be positive fractions. Multiply out any denominator; for "
                "a hypothesis about logs, use form='log'."
            )
        total: Terms = defaultdict(float)
        for part in expression.args:
            for monomial, coefficient in self.expand(part).items():
                total[monomial] += coefficient
        return total


@dataclass(frozen=True)
class Polynomials:
    """Residuals in the cell probabilities. ``margins`` lists the factors that are not single cells."""

    size: int
    margins: list[Factor]
    residuals: list[Terms]

    @classmethod
    def of(cls, expressions: Sequence[sympy.Expr], p: CellSymbols, cells: Cells) -> "Polynomials":
        """Expand SymPy residuals."""
        check_residual_count(len(expressions))
        expander = _Expander(p, cells)
        residuals = [
            {m: c for m, c in expander.expand(expression).items() if c} for expression in expressions
        ]
        if (
            sum(len(terms) ** 2 for terms in residuals) > MAX_TERM_PAIRS
            or max(map(len, residuals), default=0) > MAX_TERMS
        ):
            raise _too_large()
        if not all(abs(c) < 1e100 for terms in residuals for c in terms.values()):
            raise InputError("A residual has a coefficient above 1e100. Scale it down: only Q/λ matters.")
        return cls(len(cells), list(expander.margins), residuals)

    def factor(self, factor: int) -> Factor:
        """Say what a factor of a monomial stands for."""
        return Factor.margin([factor]) if factor < self.size else self.margins[factor - self.size]

    def factor_cells(self, factor: int) -> tuple[int, ...]:
        """List the cells that a factor adds up."""
        return self.factor(factor).cells

    def is_polynomial(self, monomial: tuple[int, ...]) -> bool:
        """Say whether a product has only cells and plain margins."""
        return all(k < self.size or self._plain[k - self.size] for k in monomial)

    @functools.cached_property
    def _plain(self) -> list[bool]:
        return [margin == Factor.margin(margin.cells) for margin in self.margins]

    @property
    def has_roots(self) -> bool:
        """Whether any factor is a fractional power."""
        return not all(self._plain)

    @functools.cached_property
    def exponents(self) -> np.ndarray:
        """The power to which each row of `margin_matrix` is raised."""
        return np.array([margin.exponent for margin in self.margins], dtype=float)

    @functools.cached_property
    def margin_matrix(self) -> sparse.csr_array:
        """The map from cells to margins."""
        ends = np.cumsum([0, *(len(margin.cells) for margin in self.margins)])
        cells = np.array([cell for margin in self.margins for cell in margin.cells], dtype=np.int64)
        weights = np.array([weight for margin in self.margins for weight in margin.weights], dtype=float)
        return sparse.csr_array((weights, cells, ends), shape=(len(self.margins), self.size))

    @functools.cached_property
    def arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each term's residual, its coefficient, and its factors, padded with the index of a constant one."""
        terms = [(k, c, m) for k, residual in enumerate(self.residuals) for m, c in residual.items()]
        factors = np.full((len(terms), max([1, *(len(m) for *_, m in terms)])), self.size + len(self.margins))
        for row, (*_, monomial) in zip(factors, terms, strict=True):
            row[: len(monomial)] = monomial
        return (
            np.array([t[0] for t in terms], dtype=np.int64),
            np.array([t[1] for t in terms], dtype=float),
            factors,
        )

    @functools.cached_property
    def _gathers(self) -> list[sparse.csr_array]:
        """The maps from products to residuals, with the coefficients and with their sizes."""
        owners, coefficients, _ = self.arrays
        places, shape = (owners, np.arange(len(owners))), (len(self.residuals), len(owners))
        return [sparse.csr_array((own, places), shape=shape) for own in (coefficients, np.abs(coefficients))]

    def evaluate(self, probabilities: np.ndarray, *, magnitudes: bool = False) -> np.ndarray:
        """Give the residuals, one row a draw; or the sums of their terms' sizes."""
        owners, _, factors = self.arrays
        margins = self.margin_matrix @ probabilities.T
        if self.has_roots:
            margins **= self.exponents[:, None]
        values = np.vstack([probabilities.T, margins, np.ones(len(probabilities))])
        gather = self._gathers[magnitudes]
        blocks = np.array_split(values, 1 + values.shape[1] * len(owners) // 2_000_000, axis=1)
        return np.vstack([(gather @ math.prod(block[column] for column in factors.T)).T for block in blocks])
