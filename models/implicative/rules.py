"""Rules in the user's own names, with the counts behind them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from crossbayes.models.implicative.cover import FREE, Cover, Cube, condense, patterns_of
from crossbayes.tables.binary import Events
from crossbayes.tables.errors import whole_number

_COLUMNS = ["rule", "size", "support", "confidence", "lift", "counter_examples", "n_patterns"]

Literal = tuple[int, bool]
"""A variable's axis, and whether its event happened."""


def sides(cube: Cube) -> tuple[list[Literal], list[Literal]]:
    """Turn "this never occurs" into "all of these imply one of those", with as few negations as can be."""
    premises = [(axis, True) for axis, level in enumerate(cube) if level == 1]
    conclusions = [(axis, True) for axis, level in enumerate(cube) if level == 0]
    if not conclusions and premises:
        conclusions = [(premises.pop()[0], False)]
    elif not premises and len(conclusions) > 1:
        premises = [(conclusions.pop(0)[0], False)]
    return premises, conclusions


def spell_rule(rule: tuple[Cube, ...], events: Events) -> str:
    """Write a rule so that ``query`` reads it back."""
    premises, conclusions = sides(rule[0])
    right = " | ".join(events.literal(*literal) for literal in conclusions) or "false"
    if not premises:
        return right
    return (
        f"{' & '.join(events.literal(*literal) for literal in premises)} {'↔' if len(rule) == 2 else '→'} "
        f"{right}"
    )


@dataclass(frozen=True)
class RuleList:
    """A set of quasi-absent patterns, and the rules that exclude them."""

    events: Events
    absent: np.ndarray
    cover: Cover

    @classmethod
    def of(cls, events: Events, absent: np.ndarray, max_rules: Any) -> "RuleList":
        """Condense quasi-absent patterns. Structural zeros may be spanned, but need no rule."""
        limit = None if max_rules is None else whole_number("max_rules", max_rules, 1)
        absent = absent & events.admissible
        return cls(
            events, absent, condense(absent.reshape(events.table.shape), ~events.table.admissible, limit)
        )

    def patterns(self, rule: tuple[Cube, ...]) -> np.ndarray:
        """List the admissible patterns that a rule excludes."""
        patterns = np.concatenate([patterns_of(cube) for cube in rule])
        return patterns[self.events.admissible[patterns]]

    @property
    def coverage(self) -> float:
        """The share of the cases that break none of the rules."""
        return 1 - float(self.events.counts[self.absent].sum()) / self.events.table.n

    def cut_note(self) -> str:
        """Say that the list is cut short, if it is."""
        if not self.cover.left_out:
            return ""
        return (
            f"The list is cut short at {len(self.cover.rules)} rules, which leave out "
            f"{self.cover.left_out:,} of the {self.absent.sum():,} quasi-absent patterns. Raise max_rules=, "
            "or pick fewer variables=."
        )

    def _count(self, literals: list[Literal], negated: bool = False) -> int:
        fixed = {axis: int(happened != negated) for axis, happened in literals}
        return int(
            self.events.table.values[
                tuple(fixed.get(axis, slice(None)) for axis in range(self.events.size))
            ].sum()
        )

    def tally(self, cube: Cube) -> tuple[int, int, int]:
        """Count the cases that meet a rule's premises, both its sides, and its conclusions."""
        premises, conclusions = sides(cube)
        premised = self._count(premises)
        both = premised - int(self.events.counts[patterns_of(cube)].sum())
        return premised, both, self._count([]) - self._count(conclusions, negated=True)

    def _row(self, rule: tuple[Cube, ...]) -> tuple[Any, ...]:
        total, patterns = self.events.table.n, self.patterns(rule)
        (premised, both, concluded), broken = self.tally(rule[0]), int(self.events.counts[patterns].sum())
        lift = both * total / (premised * concluded) if premised and concluded else np.nan
        confidence = both / (both + broken) if both + broken else np.nan
        size = len(rule[0]) - rule[0].count(FREE)
        return spell_rule(rule, self.events), size, both / total, confidence, lift, broken, len(patterns)

    def frame(self) -> pd.DataFrame:
        """Give one row a rule. ``attrs`` says what share of the cases they cover and what a cut left out."""
        frame = pd.DataFrame([self._row(rule) for rule in self.cover.rules], columns=_COLUMNS)
        frame.attrs = {"coverage": self.coverage, "patterns_left_out": self.cover.left_out}
        return frame

    def text(self) -> str:
        """Join the rules into one statement."""
        return "; ".join(spell_rule(rule, self.events) for rule in self.cover.rules)
