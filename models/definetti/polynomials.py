"""Residual polynomials as coefficient and index arrays. Q stays a sum of squares, and margins stay sums."""

import functools
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import sympy
from scipy import sparse

from crossbayes.models.cells import Cells
from crossbayes.models.definetti.symbols import MAX_DEGREE, CellSymbols, cells_of
from crossbayes.tables.errors import InputError

MAX_RESIDUALS = 20_000
MAX_TERMS = 1_000  # in one residual
MAX_TERM_PAIRS = 2_000_000

Terms = dict[tuple[int, ...], float]
"""Coefficients by monomial. A monomial lists its factors: cells first, then margins after all the cells."""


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
        self.margins: dict[tuple[int, ...], int] = {}
        self.symbol = functools.cache(self._symbol)

    def _symbol(self, symbol: sympy.Symbol) -> Terms:
        inside, weight = cells_of(self.p._partial(symbol), self.cells)
        if len(inside) <= 1 and len(self.cells.members) == 1:
            return {(int(cell),): weight for cell in inside}
        if len(inside) == np.isin(self.cells.groups, self.cells.groups[inside]).sum():
            return {(): 1.0} if len(inside) else {}  # whole groups sum to one
        if len(inside) == 1:
            return {(int(inside[0]),): weight}
        return {
            (self.margins.setdefault(tuple(inside.tolist()), len(self.cells) + len(self.margins)),): weight
        }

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
        if expression.is_Pow and expression.exp.is_Integer and expression.exp > 0:
            if expression.exp > MAX_DEGREE:
                raise _too_large()
            return self.product([self.expand(expression.base)] * int(expression.exp))
        if not expression.is_Add:
            shown = "a number too large" if expression.is_Rational else str(expression)[:80]
            raise InputError(
                "A residual must be a polynomial in the cell probabilities with finite real coefficients, "
                f"and {shown} is not. Multiply out any denominator; for a hypothesis about logs, use "
                "form='log'."
            )
        total: Terms = defaultdict(float)
        for part in expression.args:
            for monomial, coefficient in self.expand(part).items():
                total[monomial] += coefficient
        return total


@dataclass(frozen=True)
class Polynomials:
    """Residuals in the cell probabilities. ``margins`` lists the cells that each further factor adds up."""

    size: int
    margins: list[tuple[int, ...]]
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

    def factor_cells(self, factor: int) -> tuple[int, ...]:
        """List the cells that a factor adds up."""
        return (factor,) if factor < self.size else self.margins[factor - self.size]

    @functools.cached_property
    def margin_matrix(self) -> sparse.csr_array:
        """The map from cells to margins."""
        ends = np.cumsum([0, *map(len, self.margins)])
        cells = np.array([cell for margin in self.margins for cell in margin], dtype=np.int64)
        return sparse.csr_array((np.ones(len(cells)), cells, ends), shape=(len(self.margins), self.size))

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

    def evaluate(self, probabilities: np.ndarray, *, magnitudes: bool = False) -> np.ndarray:
        """Give the residuals, one row a draw; or the sums of their terms' sizes."""
        owners, coefficients, factors = self.arrays
        values = np.vstack(
            [probabilities.T, self.margin_matrix @ probabilities.T, np.ones(len(probabilities))]
        )
        gather = sparse.csr_array(
            (np.abs(coefficients) if magnitudes else coefficients, (owners, np.arange(len(owners)))),
            shape=(len(self.residuals), len(owners)),
        )
        blocks = np.array_split(values, 1 + values.shape[1] * len(owners) // 2_000_000, axis=1)
        return np.vstack([(gather @ math.prod(block[column] for column in factors.T)).T for block in blocks])
