"""Hierarchical formulas such as ``a*b + c`` and ``.^2``."""

from crossbayes.models.base.syntax import Tokens
from crossbayes.models.loglinear.design import check_design_size
from crossbayes.models.loglinear.terms import Term
from crossbayes.tables.table import Table

_Terms = set[frozenset[int]]


class _Parser:
    """Every value is a set of terms that is closed under taking subsets, the empty one included."""

    def __init__(self, text: str, table: Table) -> None:
        self.tokens, self.table = Tokens(text, "formula"), table

    def crossed(self, first: _Terms, second: _Terms) -> _Terms:
        product: _Terms = set()
        for term in first:
            product |= {term | other for other in second}
            check_design_size(0, len(product))
        return product

    def total(self) -> _Terms:
        terms = self.product()
        while sign := self.tokens.accept("+", "-"):
            other = self.product()
            if sign == "+":
                terms |= other
            else:
                highest = [term for term in other if term and not any(term < larger for larger in other)]
                terms = {term for term in terms if not any(removed <= term for removed in highest)}
        return terms

    def product(self) -> _Terms:
        terms = self.power()
        while self.tokens.accept("*", ":"):
            terms = self.crossed(terms, self.power())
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

    def atom(self) -> _Terms:
        if self.tokens.accept("("):
            with self.tokens.nested():
                terms = self.total()
            self.tokens.expect(")")
            return terms
        if "1" not in self.table.variables and self.tokens.accept("1"):
            return {frozenset()}
        if self.tokens.accept("."):
            axes = list(range(len(self.table.variables)))
        else:
            axes = [self.table.axis(self.tokens.name("a variable"))]
        return {frozenset(), *(frozenset([axis]) for axis in axes)}


def parse_formula(text: str, table: Table) -> set[Term]:
    """Give all the terms of a formula, lower-order ones included."""
    parser = _Parser(text, table)
    parser.tokens.accept("~")
    terms = parser.total()
    parser.tokens.finish()
    return {tuple(sorted(term)) for term in terms if term}
