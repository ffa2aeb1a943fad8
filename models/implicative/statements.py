"""Logical statements about the events, such as ``prays -> church | paradise``."""

import functools
from itertools import pairwise

import numpy as np

from crossbayes.models.base.syntax import Tokens
from crossbayes.tables.binary import Events
from crossbayes.tables.errors import InputError, listing

_IMPLIES, _EQUIVALENT = ("->", "=>", "→"), ("<->", "<=>", "↔")


class _Parser:
    """Each rule gives the truth of its part for every pattern, as an array that broadcasts to the table."""

    def __init__(self, text: str, events: Events) -> None:
        self.tokens, self.events = Tokens(text, "statement"), events

    def statement(self) -> np.ndarray:
        truth = self.chain()
        while self.tokens.accept(";", ",") and self.tokens.peek().kind != "end":
            truth = truth & self.chain()
        return truth

    def chain(self) -> np.ndarray:
        """Arrows chain as in the paper: a → b ↔ c says a → b, and b ↔ c."""
        parts, arrows = [self.either()], []
        while arrow := self.tokens.accept(*_IMPLIES, *_EQUIVALENT):
            arrows.append(arrow)
            parts.append(self.either())
        links = [
            ~a | b if arrow in _IMPLIES else a == b
            for arrow, (a, b) in zip(arrows, pairwise(parts), strict=True)
        ]
        return functools.reduce(np.logical_and, links or parts)

    def either(self) -> np.ndarray:
        truth = self.both()
        while self.tokens.accept("|", "||", "or", "∨"):
            truth = truth | self.both()
        return truth

    def both(self) -> np.ndarray:
        truth = self.signed()
        while self.tokens.accept("&", "&&", "and", "∧"):
            truth = truth & self.signed()
        return truth

    def signed(self) -> np.ndarray:
        negated = False
        while self.tokens.accept("~", "!", "not", "¬"):
            negated = not negated
        return self.atom() ^ negated

    def atom(self) -> np.ndarray:
        table = self.events.table
        if self.tokens.accept("("):
            with self.tokens.nested():
                truth = self.statement()
            self.tokens.expect(")")
            return truth
        if constant := self.tokens.accept(*({"true", "false", "∅"} - set(table.variables))):
            return np.array(constant == "true")
        axis = table.axis(self.tokens.name("a variable"))
        level = 1
        if sign := self.tokens.accept("=", "==", "!="):
            variable, label = table.variables[axis], self.tokens.name("a label")
            if label not in table.levels[variable]:
                raise InputError(
                    f"Here {variable!r} is one of {listing(map(repr, table.levels[variable]))}, so "
                    f"{label!r} cannot be asked about. Write just {variable} for the second, or choose "
                    "other levels with positive=."
                )
            level = table.levels[variable].index(label) ^ (sign == "!=")
        return np.indices(table.shape, sparse=True)[axis] == level


def excluded_patterns(text: str, events: Events) -> np.ndarray:
    """List the admissible patterns that would break a statement."""
    parser = _Parser(text, events)
    truth = parser.statement()
    parser.tokens.finish()
    return np.flatnonzero(~truth & events.table.admissible)
