"""Which levels are compared, chosen from the labels alone so that the order of rows cannot matter."""

import re
from collections.abc import Sequence

from crossbayes.tables.binary import guessed_positive, yes_level
from crossbayes.tables.errors import InputError
from crossbayes.tables.kinds import Label, Labels
from crossbayes.tables.labels import distinct_labels, is_number
from crossbayes.tables.table import Table

_CONTROL = re.compile(
    r"(placebo|controls?|ctrl|sham|vehicle|untreated|unexposed|unvaccinated|baseline|reference|standard"
    r"|usual care|standard (of )?care|no treatment)( (group|arm))?|none|never|not .+"
)


def control_level(labels: Sequence[str]) -> str | None:
    """Give the label that reads like a control group's, if any does."""
    found = [label for label in labels if _CONTROL.fullmatch(re.sub(r"[\s_-]+", " ", label.casefold()))]
    return min(found, default=None)


def positive_levels(table: Table, outcome: str, positive: Labels | None) -> list[str]:
    """Give the levels of the outcome whose risk is measured."""
    labels = table.levels[outcome]
    if positive is None:
        by_order = outcome in table.ordered and not all(map(is_number, labels))
        positive = yes_level(labels) or (labels[-1] if by_order else guessed_positive(labels))
    chosen = sorted(table.level_index(outcome, label) for label in distinct_labels(positive, "positive="))
    if not 0 < len(chosen) < len(labels):
        raise InputError(
            f"positive= must name some levels of {outcome!r} and leave others out. It has {list(labels)}."
        )
    return [labels[k] for k in chosen]


def reference_level(table: Table, exposure: str, reference: Label | None) -> str:
    """Give the level of the exposure with which the others are compared."""
    counts = dict(zip(table.levels[exposure], table.margin(exposure).shares, strict=True))
    labels = [label for label, count in counts.items() if count]
    if len(labels) < 2:
        raise InputError(f"Every case has {exposure} = {labels[0]}, so there are no groups to compare.")
    if reference is not None:
        chosen = table.levels[exposure][table.level_index(exposure, reference)]
        if chosen not in labels:
            raise InputError(f"No case has {exposure} = {chosen}. Choose reference= from {labels}.")
        return chosen
    if control := control_level(labels):
        return control
    if not (yes := yes_level(labels)):
        if all(map(is_number, labels)):
            return min(labels, key=float)
        if exposure in table.ordered:
            return labels[0]
        if len(labels) > 2:
            return min(labels, key=lambda label: (label.casefold(), label))
    return next(label for label in labels if label != (yes or guessed_positive(labels)))


def are_paired(table: Table, a: str, b: str) -> bool:
    """Say whether two variables are on one scale. Two labels in common, such as yes and no, prove nothing."""
    declared = any(a in group and b in group for group in table.homologous)
    return declared or (set(table.levels[a]) == set(table.levels[b]) and len(table.levels[a]) > 2)
