"""Formulas such as ``a*b + c``, ``.^2`` and ``lin(a):lin(b) + diag(a, b)``."""

from collections.abc import Mapping

import numpy as np

from crossbayes.models.base.cells import Cells
from crossbayes.models.base.syntax import Tokens
from crossbayes.models.loglinear.design import Design, check_design_size
from crossbayes.models.loglinear.factors import Factor, Product, Products
from crossbayes.models.loglinear.scores import Scores
from crossbayes.models.loglinear.terms import Block
from crossbayes.tables.errors import InputError
from crossbayes.tables.table import Table

SHORTHANDS = ("uniform_association", "row_effects", "column_effects", "diagonal")

_Terms = set[Product]


def _alone(*factors: Factor) -> _Terms:
    return {frozenset(), *(frozenset([factor]) for factor in factors)}


def _simplified(product: Product) -> Product:
    """Drop a variable's scores from a term that has the variable itself."""
    return frozenset(f for f in product if f.kind != "lin" or Factor(f.axes, "variable") not in product)


class _Parser:
    """Every value is a set of terms with their lower-order ones.

    A single level, a diagonal or a covariate restricts a term to some cells, so it stays in all of those.
    """

    def __init__(self, text: str, table: Table, covariates: Mapping[str, np.ndarray]) -> None:
        self.tokens, self.table, self.covariates = Tokens(text, "formula"), table, covariates
        self.shared: list[_Terms] = []

    def crossed(self, first: _Terms, second: _Terms) -> _Terms:
        product: _Terms = set()
        for term in first:
            product |= {_simplified(term | other) for other in second}
            check_design_size(0, len(product))
        return product

    def total(self) -> _Terms:
        terms = self.product()
        while sign := self.tokens.accept("+", "-"):
            other = self.product()
            if sign == "+":
                terms |= other
            else:
                highest = _highest(other)
                terms = {term for term in terms if not any(removed <= term for removed in highest)}
        return terms

    def product(self) -> _Terms:
        terms = self.power()
        while sign := self.tokens.accept("*", ":"):
            other = self.power()
            terms = self.crossed(terms, other) | (terms | other if sign == "*" else set())
        return terms

    def power(self) -> _Terms:
        terms = base = self.atom()
        if self.tokens.accept("^", "**"):
            order = self.tokens.peek().text
            if not (order.isascii() and order.isdigit() and len(order) < 4 and int(order) > 0):
                raise self.tokens.error("expected a whole number such as 2")
            self.tokens.name("a number")
            for _ in range(min(int(order), len(self.table.variables)) - 1):
                terms = self.crossed(terms, base)
        return terms

    def bracketed(self) -> _Terms:
        with self.tokens.nested():
            terms = self.total()
        self.tokens.expect(")")
        return terms

    def axis(self) -> int:
        return self.table.axis(self.tokens.name("a variable"))

    def atom(self) -> _Terms:
        if self.tokens.accept("("):
            return self.bracketed()
        if "1" not in self.table.variables and self.tokens.accept("1"):
            return {frozenset()}
        if self.tokens.accept("."):
            return _alone(*(Factor((axis,), "variable") for axis in range(len(self.table.variables))))
        if self.tokens.peek(1).text == "(" and (name := self.tokens.accept("lin", "diag", "same", "shared")):
            self.tokens.expect("(")
            return self.call(name)
        name = self.tokens.name("a variable")
        if name in self.covariates:
            values = self.covariates[name]
            axes = tuple(axis for axis in range(values.ndim) if np.ptp(values, axis=axis).any())
            return {frozenset([Factor(axes, "covariate", name)])}
        if name in SHORTHANDS and name not in self.table.variables:
            return self.shorthand(name)
        axis = self.table.axis(name)
        if not self.tokens.accept("["):
            return _alone(Factor((axis,), "variable"))
        level = self.table.levels[name][self.table.level_index(name, self.tokens.name("a level"))]
        self.tokens.expect("]")
        return {frozenset([Factor((axis,), "level", level)])}

    def call(self, name: str) -> _Terms:
        if name == "shared":
            self.shared.append(set(_highest(self.bracketed())))
            if self.tokens.peek().text in ("*", ":", "^", "**"):
                raise self.tokens.error("shared(…) must stand by itself")
            return {frozenset()}
        axes = [self.axis()]
        while name != "lin" and self.tokens.accept(","):
            axes.append(self.axis())
        if name != "lin" and len(set(axes)) < 2:
            raise self.tokens.error(f"{name}() needs two or more variables on one scale")
        self.tokens.expect(")")
        if name == "lin":
            return _alone(Factor((axes[0],), "lin"))
        return {frozenset([Factor(tuple(sorted(set(axes))), "diag" if name == "diag" else "same")])}

    def shorthand(self, name: str) -> _Terms:
        if len(self.table.variables) != 2:
            raise InputError(
                f"{name} is for a table of two variables. With more, name them, as in lin(a):lin(b) for "
                "uniform association, a:lin(b) for row effects, or diag(a, b)."
            )
        if name == "diagonal":
            return {frozenset([Factor((0, 1), "diag")])}
        rows = Factor((0,), "variable" if name == "row_effects" else "lin")
        return self.crossed(
            _alone(rows), _alone(Factor((1,), "variable" if name == "column_effects" else "lin"))
        )


def _highest(terms: _Terms) -> list[Product]:
    return [term for term in terms if term and not any(term < larger for larger in terms)]


def _is_plain(term: Product) -> bool:
    return all(factor.kind == "variable" for factor in term)


def formula_design(text: str, cells: Cells, scores: Scores, covariates: Mapping[str, np.ndarray]) -> Design:
    """Make a formula's design. A variable in any interaction gets its free main effect."""
    parser = _Parser(text, cells.table, covariates)
    parser.tokens.accept("~")
    terms = {term for term in parser.total() if term}
    parser.tokens.finish()
    factors = [term for group in (terms, *parser.shared) for term in group]
    if idle := set(covariates) - {f.label for term in factors for f in term if f.kind == "covariate"}:
        raise InputError(f"covariates= has {sorted(idle)}, which the formula does not name. Add them to it.")
    spanned = [{axis for factor in term for axis in factor.axes} for term in factors]
    plain = {tuple(sorted(f.axes[0] for f in term)) for term in terms if _is_plain(term)}
    plain |= {(axis,) for axes in spanned if len(axes) > 1 for axis in axes}
    products = Products(cells, scores, covariates)
    extras = [products.extra(term) for term in terms if not _is_plain(term)]
    return products.design(map(Block.free, plain), extras + [products.shared(g) for g in parser.shared if g])
