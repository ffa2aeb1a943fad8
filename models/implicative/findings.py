"""The sentences of an implicative analysis."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from crossbayes.models.implicative.answer import Answer
from crossbayes.models.implicative.chance import beyond_chance
from crossbayes.models.implicative.marginal_bounds import MarginalBounds
from crossbayes.models.implicative.rules import RuleList, spell_rule

READABLE_SIZE = 4  # variables in a rule
_SPOKEN_RULES = 6


def describe(
    frame: pd.DataFrame,
    found: RuleList,
    expected: np.ndarray,
    pairs: Sequence[MarginalBounds],
    summary: pd.DataFrame,
    pairwise: pd.DataFrame,
    joint: Answer | None,
    degree: float,
    guarantee: float,
) -> list[str]:
    """State the rules, which of them could be chance, and how sure they are together.

    ``pairwise`` has the rules within the two-variable margins ``pairs``. ``joint`` is None without a rule.
    """
    terms, variables = f"at degree {degree:g} with guarantee {guarantee:g}", found.events.size
    if joint is None:
        sentences = [
            f"No implication is established {terms}. That does not show that the answers are independent: "
            "a lower degree or fewer variables may show some."
        ]
    else:
        doubtful = frame["rule"].isin(_within_chance([found], variables))
        firm, sentences = frame[~doubtful], []
        if len(firm):
            sentences.append(
                f"These rules hold {terms} (& is 'and', | is 'or'): {_some(list(firm['rule']))}."
                if firm["size"].min() <= READABLE_SIZE
                else f"{len(firm)} long rules, of {firm['size'].min()} or more variables each, hold {terms}."
            )
        if doubtful.any():
            readable = list(frame["rule"][doubtful & (frame["size"] <= READABLE_SIZE)])
            sentences.append(
                f"{doubtful.sum()} {'more ' * bool(len(firm))}rule(s) pass {terms}, but could be chance, "
                f"given how many were possible{': ' * bool(readable)}{_some(readable)}."
            )
        sentences += _together(found, expected, joint)
    if len(pairwise):
        lists = [pair.rule_list(degree, guarantee, None) for pair in pairs]
        doubtful = pairwise["rule"].isin(_within_chance(lists, variables))
        if not doubtful.all():
            named = _some(list(pairwise["rule"][~doubtful]))
            sentences.append(f"Looking at two variables at a time, which says less: {named}.")
        if doubtful.any():
            sentences.append(
                f"{doubtful.sum()} {'more ' * (not doubtful.all())}rule(s) pass within two variables, but "
                f"could be chance, given how many were possible: {_some(list(pairwise['rule'][doubtful]))}."
            )
    if (len(frame) or len(pairwise)) and not found.events.admissible.all():
        sentences.append(
            "The index measures against independence, which the structural zeros rule out, so a rule may "
            "only reflect them."
        )
    tally = ", ".join(f"{count:,} {verdict}" for verdict, count in summary["verdict"].value_counts().items())
    sentences.append(f"Of the {len(summary):,} patterns: {tally}.")
    if borderline := int(summary["borderline"].sum()):
        sentences.append(
            f"{borderline:,} pattern(s) lie within Monte Carlo error of the guarantee; more draws would "
            "settle them."
        )
    return [*sentences, *filter(None, [found.cut_note()])]


def _within_chance(lists: Sequence[RuleList], variables: int) -> list[str]:
    return [
        spell_rule(rule, found.events)
        for found in lists
        for rule in found.cover.rules
        if not beyond_chance(found.events, rule, variables)
    ]


def _together(found: RuleList, expected: np.ndarray, joint: Answer) -> list[str]:
    # With rare answers any rule covers nearly all cases, so the share needs its yardstick.
    broken = int(found.events.counts[found.absent].sum())
    share = min(found.coverage, 0.999) if broken else 1
    return [
        f"They cover {'over ' * (share < found.coverage)}{share:.1%} of the cases: {broken:,} break a rule, "
        f"where independent answers would give {expected[found.absent].sum():,.1f}.",
        f"That all hold at once has a lower probability of at least {joint.lower:.2f} (guaranteed) and at "
        f"most {joint.lower_attained:.2f} (found by search).",
    ]


def _some(rules: Sequence[str]) -> str:
    more = f"; and {len(rules) - _SPOKEN_RULES} more" if len(rules) > _SPOKEN_RULES else ""
    return "; ".join(rules[:_SPOKEN_RULES]) + more
