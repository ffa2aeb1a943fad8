"""What is asked of a fit, with the parts that a small table makes obvious filled in."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from crossbayes.models.base.measures.choices import are_paired, control_level
from crossbayes.models.base.measures.effects import Effects
from crossbayes.models.base.measures.joint import Joint
from crossbayes.tables.errors import InputError, one_of
from crossbayes.tables.kinds import Label, Labels, Names
from crossbayes.tables.labels import as_list


@dataclass(frozen=True)
class Question:
    """The arguments of `Fit.effects`, and the pairs for `Fit.association` and `Fit.agreement`.

    ``assumed`` says that the outcome was not named.
    """

    outcome: str | None = None
    exposure: str | None = None
    adjust: Names | None = None
    positive: Labels | None = None
    reference: Label | None = None
    association: Sequence[str] = ()
    agreement: Sequence[str] = ()
    assumed: bool = False

    def effects(self, joint: Joint) -> Effects:
        """Work out the effects that were asked for."""
        if self.outcome is None or self.exposure is None:
            raise InputError(f"Name outcome= and exposure=, from {list(joint.table.variables)}.")
        return Effects(joint, self.outcome, self.exposure, self.adjust, self.positive, self.reference)


def ask(joint: Joint, **options: Any) -> Question:
    """Read the options of findings, plots and reports."""
    known = [field.name for field in fields(Question) if field.name != "assumed"]
    options = {one_of("option", name, known): value for name, value in options.items() if value is not None}
    for name in {"association", "agreement"} & set(options):
        if len(pair := as_list(options[name])) != 2:
            raise InputError(f"{name}= takes two variables, not {options[name]!r}.")
        options[name] = joint.pair(*pair)
    question, table = Question(**options), joint.table
    if set(options) - {"association", "agreement"}:
        return with_roles(joint, question)
    if (
        options
        or len(table.variables) != 2
        or min((table.margin(v).values > 0).sum() for v in table.variables) < 2
    ):
        return question
    if are_paired(table, *table.variables):
        return Question(agreement=table.variables)
    if table.shape == (2, 2):
        return with_roles(joint, question)
    trend = Question(association=table.variables)
    return with_roles(joint, trend) if 2 in table.shape else trend


def with_roles(joint: Joint, question: Question) -> Question:
    """Fill in the outcome and the exposure, where only two variables could be meant."""
    levels = joint.table.levels
    outcome, exposure = (v if v is None else joint.name(v) for v in (question.outcome, question.exposure))
    taken = [outcome, exposure, *map(joint.name, as_list(question.adjust))]
    left = [variable for variable in levels if variable not in taken]
    if (lacking := [outcome, exposure].count(None)) and len(left) != lacking:
        raise InputError(f"Name both outcome= and exposure=, from {list(levels)}.")

    def like_an_outcome(variable: str) -> tuple[bool, ...]:
        cases = bool({"case", "cases"} & {label.casefold() for label in levels[variable]})
        labels = levels[variable]
        return cases, variable not in joint.given, control_level(labels) is None, len(labels) == 2

    left.sort(key=like_an_outcome)
    return replace(
        question, outcome=outcome or left.pop(), exposure=exposure or left.pop(), assumed=not outcome
    )
