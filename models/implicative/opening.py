"""The plain answer of an implicative analysis."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from crossbayes.diagnostics.report.opening import Answer, Picture
from crossbayes.models.base.phrases import MOST_BARS, bars, levels
from crossbayes.models.base.wording import percent
from crossbayes.models.implicative.chance import beyond_chance
from crossbayes.models.implicative.cover import Cube
from crossbayes.models.implicative.findings import READABLE_SIZE
from crossbayes.models.implicative.rules import Literal, RuleList, sides, spell_rule

_SPOKEN = 2
_PICTURED = MOST_BARS - 1


@dataclass(frozen=True)
class PlainRule:
    """A rule in words. ``share`` of the ``cases`` with its premises bear it out, and ``usual`` of all."""

    code: str
    premises: str
    conclusions: str
    size: int
    cases: int
    share: float
    usual: float
    both_ways: bool
    firm: bool

    @classmethod
    def of(cls, found: RuleList, rule: tuple[Cube, ...], variables: int) -> "PlainRule":
        """Read one of a list's rules, which were sought among so many variables."""
        events, (premises, conclusions) = found.events, sides(rule[0])
        names, labels = events.table.variables, list(events.table.levels.values())

        def words(literals: list[Literal], joiner: str) -> str:
            return levels(((names[axis], labels[axis][happened]) for axis, happened in literals), joiner)

        cases, borne_out, concluded = found.tally(rule[0])
        return cls(
            spell_rule(rule, events),
            words(premises, "and"),
            words(conclusions, "or"),
            len(premises) + len(conclusions),
            cases,
            borne_out / max(cases, 1),
            concluded / max(int(events.counts.sum()), 1),
            len(rule) == 2,
            beyond_chance(events, rule, variables),
        )

    def __str__(self) -> str:
        if not self.premises:
            return f"Of all cases, {percent(self.share)} have {self.conclusions or 'no possible answer'}."
        return (
            f"Of those with {self.premises}, {percent(self.share)} have {self.conclusions}, against "
            f"{percent(self.usual)} of all cases{', and the rule also runs the other way' * self.both_ways}."
        )


def plain_rules(lists: Sequence[RuleList], variables: int) -> list[PlainRule]:
    """Put the rules of some lists into words, in their order."""
    return [PlainRule.of(found, rule, variables) for found in lists for rule in found.cover.rules]


def in_words(frame: pd.DataFrame, lists: Sequence[RuleList]) -> pd.DataFrame:
    """Give a report's table of the lists' rules, which leads with each as a sentence."""
    sentences = {rule.code: str(rule) for found in lists for rule in plain_rules([found], found.events.size)}
    shown = frame.drop(columns=["size", "n_patterns"])
    shown.insert(0, "sentence", [sentences[code] for code in frame["rule"]])
    return shown


def answer(found: RuleList, pairs: Sequence[RuleList], degree: float, guarantee: float) -> Answer:
    """Give the plainest rules that chance does not explain: of all the variables, or else of ``pairs``."""
    full, pairwise = plain_rules([found], found.events.size), plain_rules(pairs, found.events.size)
    firm = [rule for rule in full if rule.firm]
    readable = [rule for rule in firm if rule.size <= READABLE_SIZE]
    rules = readable or [rule for rule in pairwise if rule.firm]
    rarity = f"at most {percent(1 - degree)} as common as" if degree else "rarer than"
    standard = (
        f"A rule counts only if each kind of exception to it is, with {percent(guarantee)} certainty, "
        f"{rarity} it would be among unrelated answers."
    )
    doubts = []
    if (full or pairwise) and not found.events.admissible.all():
        doubts = ["Some combinations cannot occur, and a rule may reflect only that."]
    if not rules:
        return Answer([*_without_rules(bool(firm), len(full) + len(pairwise)), standard], None, doubts)
    # The shortest first, and of those the ones that gain most cases over chance.
    rules.sort(key=lambda rule: (rule.size, -round(rule.cases * (rule.share - rule.usual), 6), rule.code))
    count, cut = len(firm if readable else rules), bool(readable and found.cover.left_out)
    stand = "rule stands" if count == 1 else "rules stand"
    tally = f"In all, {'at least ' * cut}{count:,} {stand} out from chance"
    if count == len(rules) <= _SPOKEN and not cut:
        tally = "No other rule stands out from chance"
    tally += "" if readable else ", looking at two variables at a time"
    tally += "; a rule shows what goes together, not what causes what."
    return Answer([*map(str, rules[:_SPOKEN]), tally, standard], _picture(rules[:_PICTURED]), doubts)


def _without_rules(long: bool, doubtful: int) -> list[str]:
    if long:
        return [
            f"The only rules that stand out from chance involve more than {READABLE_SIZE} variables each."
        ]
    lead = "No rule of the form “those with one answer also have another” is established"
    if doubtful:
        lead += f": {doubtful:,} came up, but could be chance, given how many were possible"
    return [f"{lead}.", "That does not show that the answers are unrelated, since weaker links make no rule."]


def _picture(rules: Sequence[PlainRule]) -> Picture:
    return bars(
        "How often each rule holds",
        [
            f"If {rule.premises}, then {rule.conclusions}" if rule.premises else rule.conclusions
            for rule in rules
        ],
        {
            "among those who meet the condition": [rule.share for rule in rules],
            "among all cases": [rule.usual for rule in rules],
        },
    )
