"""SymPy symbols for cells and margins, and the parser of polynomials in them."""

import math
from collections.abc import Mapping

import numpy as np
import sympy

from crossbayes.models.base.cells import Cells
from crossbayes.models.base.syntax import Tokens
from crossbayes.tables.errors import InputError, listing
from crossbayes.tables.kinds import Label, TableLike
from crossbayes.tables.labels import as_token, is_number
from crossbayes.tables.reading.in_memory import as_table

SUMMED = -1
Partial = tuple[int, ...]
"""A level for each variable, or SUMMED."""

MAX_DEGREE = 128
MAX_DENOMINATOR = 1_000


def exact_exponent(exponent: sympy.Expr) -> sympy.Rational | None:
    """Give a positive exponent as a fraction, so that 1 / 3 in floating point is a third; else None."""
    if not (exponent.is_Rational or exponent.is_Float) or exponent <= 0:
        return None
    fraction = sympy.Rational(exponent).limit_denominator(MAX_DENOMINATOR)
    return fraction if abs(fraction - exponent) <= 1e-12 * exponent else None


class CellSymbols:
    """The probabilities of a table's cells and margins, as SymPy symbols.

    Index it with one label for each variable, where ``:`` sums a variable out, or call it with the
    variables to fix. In a model with ``given=``, a symbol is a probability conditional on those
    variables, and summing one of them out averages over its levels with equal weights.

    Parameters
    ----------
    table : Table

    Examples
    --------
    >>> p = cb.CellSymbols(cb.datasets.load("pearson"))
    >>> p["first", "success"] - p["first", :] * p(outcome="success")
    -p[+, success]*p[first, +] + p[first, success]
    """

    def __init__(self, table: TableLike) -> None:
        self.table = as_table(table)
        self._tokens = [[as_token(label) for label in labels] for labels in self.table.levels.values()]
        self._partials: dict[str, Partial] = {}

    def _at(self, partial: Partial) -> sympy.Symbol:
        labels = ("+" if i == SUMMED else t[i] for t, i in zip(self._tokens, partial, strict=True))
        name = f"p[{', '.join(labels)}]"
        self._partials[name] = partial
        return sympy.Symbol(name)

    def at_levels(self, fixed: Mapping[int, int]) -> sympy.Symbol:
        """Give the symbol with these axes at these positions, and the others summed out."""
        return self._at(tuple(int(fixed.get(axis, SUMMED)) for axis in range(len(self._tokens))))

    def __call__(self, levels: Mapping[str, Label] | None = None, /, **more: Label) -> sympy.Symbol:
        table = self.table
        return self.at_levels(
            {table.axis(v): table.level_index(v, label) for v, label in {**(levels or {}), **more}.items()}
        )

    def __getitem__(self, labels: Label | slice | tuple[Label | slice, ...]) -> sympy.Symbol:
        labels, variables = labels if isinstance(labels, tuple) else (labels,), self.table.variables
        if len(labels) != len(variables):
            raise InputError(
                f"p[...] takes one label, or a sum, for each of: {listing(variables)}. It got {len(labels)}."
            )
        return self(
            {v: label for v, label in zip(variables, labels, strict=True) if not isinstance(label, slice)}
        )

    def levels_of(self, symbol: sympy.Symbol) -> Partial:
        """Find what a symbol stands for, by its name."""
        if symbol.name not in self._partials:
            tokens = Tokens(symbol.name, "symbol")
            found = _Parser(tokens, self).symbol()
            tokens.finish()
            self._partials[symbol.name] = self._partials[found.name]
        return self._partials[symbol.name]


class _Parser:
    """Each rule gives an expression, and the product of the exponents nested in it."""

    def __init__(self, tokens: Tokens, p: CellSymbols) -> None:
        self.tokens, self.p = tokens, p

    def equation(self) -> sympy.Expr:
        left = self.total()[0]
        return left - self.total()[0] if self.tokens.accept("=", "==") else left

    def total(self) -> tuple[sympy.Expr, int]:
        parts = [self.product()]
        while self.tokens.peek().kind == "sign" and self.tokens.peek().text in "+-−":
            parts.append(self.product())
        return sympy.Add(*(part for part, _ in parts)), max(power for _, power in parts)

    def product(self) -> tuple[sympy.Expr, int]:
        value, power = self.signed()
        while sign := self.tokens.accept("*", "/", "×", "·"):
            other, other_power = self.signed()
            if sign == "/" and (not other.is_number or other == 0):
                raise self.tokens.error(
                    "a polynomial can be divided only by a non-zero number; multiply out instead"
                )
            value, power = (value / other if sign == "/" else value * other), max(power, other_power)
        return value, power

    def signed(self) -> tuple[sympy.Expr, int]:
        factor = 1
        while sign := self.tokens.accept("+", "-", "−"):
            factor *= 1 if sign == "+" else -1
        value, power = self.atom()
        if self.tokens.accept("^", "**"):
            refusal = self.tokens.error(
                f"a polynomial needs whole exponents, to a degree of at most {MAX_DEGREE}, or positive "
                f"fractions such as (1/3) with a denominator of at most {MAX_DENOMINATOR:,}"
            )
            if self.tokens.peek().text != "(" and not is_number(self.tokens.peek().text):
                raise refusal
            written = self.atom()[0]
            exponent = written if written == 0 else exact_exponent(written)
            if exponent is None or exponent * power > MAX_DEGREE:
                raise refusal
            value, power = self.raised(value, exponent), power * max(math.ceil(exponent), 1)
        return factor * value, power

    def raised(self, base: sympy.Expr, exponent: sympy.Rational) -> sympy.Expr:
        if exponent.is_Integer:
            return base**exponent
        # SymPy would factorise the coefficient to take its root exactly, which can take without end.
        coefficient, rest = base.as_coeff_Mul()
        if coefficient < 0 and rest.is_number:
            raise self.tokens.error("a negative number has no fractional power")
        size = sympy.Rational(str(sympy.Float(abs(coefficient), 17) ** sympy.Float(exponent, 17)))
        return size * (sympy.sign(coefficient) * rest) ** exponent

    def atom(self) -> tuple[sympy.Expr, int]:
        if self.tokens.accept("sqrt"):
            if self.tokens.peek().text != "(":
                raise self.tokens.error("expected '('")
            inside, power = self.atom()
            return self.raised(inside, sympy.S.Half), power
        if self.tokens.accept("("):
            with self.tokens.nested():
                inside, power = self.total()
            self.tokens.expect(")")
            return inside, power
        token = self.tokens.peek()
        if token.kind == "word" and is_number(token.text) and len(token.text) < 400:
            return sympy.Rational(self.tokens.name("a number")), 1
        return self.symbol(), 1

    def symbol(self) -> sympy.Symbol:
        tokens = self.tokens
        if not tokens.accept("p"):
            example = self.p.at_levels(dict.fromkeys(range(len(self.p.table.variables)), 0))
            problem = (
                "unknown symbol, or not a polynomial"
                if tokens.peek().kind == "word"
                else "expected a number or a cell"
            )
            raise tokens.error(f"{problem}. Cells are written like {example}, or come from cb.CellSymbols")
        tokens.expect("[")
        named: dict[str, str] = {}
        placed: list[str | slice] = []
        while True:
            if tokens.accept("+", ":", "*"):
                placed.append(slice(None))
            else:
                word = tokens.name("a label, or + for a sum")
                if tokens.accept("="):
                    named[word] = tokens.name("a label")
                else:
                    placed.append(word)
            if not tokens.accept(","):
                break
        tokens.expect("]")
        if named and placed:
            raise tokens.error("give the labels either all by position or all as variable=label")
        return self.p(named) if named else self.p[tuple(placed)]


def parse_polynomials(text: str, p: CellSymbols) -> list[sympy.Expr]:
    """Read residuals, or equations, separated by semicolons."""
    tokens = Tokens(text, "polynomial")
    parser = _Parser(tokens, p)
    found = [parser.equation()]
    while tokens.accept(";") and tokens.peek().kind != "end":
        found.append(parser.equation())
    tokens.finish()
    return found


def cells_of(partial: Partial, cells: Cells) -> tuple[np.ndarray, float]:
    """Give the admissible cells that a symbol adds up, and the weight that averages over fixed groups."""
    inside = np.ones(len(cells), dtype=bool)
    in_groups = inside.copy()
    for axis, level in enumerate(partial):
        if level != SUMMED:
            inside &= cells.codes[axis] == level
            if axis in cells.given_axes:
                in_groups &= cells.codes[axis] == level
    groups = len(np.unique(cells.groups[in_groups])) if cells.given else 1
    return np.flatnonzero(inside), 1 / max(groups, 1)
