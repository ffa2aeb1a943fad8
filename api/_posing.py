"""The question that `analyze` puts to a table, and the variables that it takes to answer it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from crossbayes.models.base.answers.contrast import ranked_pairs
from crossbayes.models.base.answers.roles import outcome_first, paired_variables
from crossbayes.models.base.measures.choices import positive_levels, reference_level
from crossbayes.models.base.measures.question import Question
from crossbayes.tables.errors import InputError
from crossbayes.tables.kinds import Label, Names
from crossbayes.tables.labels import as_label, as_list
from crossbayes.tables.table import Table

_MOST_CELLS = 1_024
_MOST_CELLS_IF_INCOMPLETE = 256
_CASES_A_CELL = 2
_LEAST_COMPARED = 0.9  # the share of the cases in strata that have every group


def _cells(table: Table, variables: Sequence[str]) -> int:
    return math.prod(len(table.levels[variable]) for variable in variables)


def _most_cells(table: Table) -> int:
    return _MOST_CELLS if table.incomplete is None and table.design is None else _MOST_CELLS_IF_INCOMPLETE


def _varies(table: Table, variable: str) -> bool:
    return int(np.count_nonzero(table.margin(variable).shares)) > 1


def _bearable(table: Table, outcome: str, exposure: str) -> list[str]:
    """Give the other variables to adjust for: all that the cases can bear, nearest to the outcome first."""
    kept: list[str] = []
    for _, other in ranked_pairs(table, outcome):
        size = _cells(table, [outcome, exposure, other, *kept])
        if other == exposure or size > min(_most_cells(table), max(8, table.n / _CASES_A_CELL)):
            continue
        p = table.margin(*kept, other, exposure).shares.reshape(-1, len(table.levels[exposure]))
        if _varies(table, other) and p[p[:, p.any(axis=0)].all(axis=1)].sum() >= _LEAST_COMPARED:
            kept.append(other)
    return [variable for variable in table.variables if variable in kept]


def _counted(table: Table, outcome: str, positive: Any, named: bool) -> list[str] | None:
    """Take the outcome's part of ``positive=``, which may be meant for the table's other variables."""
    if isinstance(positive, Mapping):
        positive = {as_label(k): labels for k, labels in positive.items()}.get(outcome)
    elif not set(map(as_label, as_list(positive))) <= set(table.levels[outcome]):
        elsewhere = set(map(as_label, as_list(positive))) <= set().union(*table.levels.values())
        positive = positive if named and not elsewhere else None
    if positive is None:
        return None
    try:
        return positive_levels(table, outcome, positive)
    except InputError:
        if named:
            raise
        return None


def pose(
    table: Table,
    outcome: str | None,
    exposure: str | None,
    adjust: Names | None,
    positive: Any,
    reference: Label | None,
    screened: bool,
) -> Question:
    """Check what was asked, and fill in what the table makes obvious.

    A column that was ``screened`` out of many is no part of the question, since it may only be the luckiest.
    """
    outcome, exposure = (v if v is None else table.variables[table.axis(v)] for v in (outcome, exposure))
    chosen = [table.variables[axis] for axis in table.axes(adjust or ())]
    taken, named = [v for v in (outcome, exposure, *chosen) if v], outcome is not None
    if len(set(taken)) < len(taken):
        raise InputError("outcome=, exposure= and adjust= must each name different variables.")
    if not taken and reference is None and (paired := paired_variables(table)):
        return Question(agreement=paired if len(paired) == 2 else ())
    left = [variable for variable in table.variables if variable not in taken]
    if len(left) == [outcome, exposure].count(None) and not screened:
        left = list(outcome_first(table, *left)) if len(left) == 2 else left
        outcome, exposure = outcome or left[0], exposure or left[-1]
    counted = _counted(table, outcome, positive, named) if outcome else None
    if not (outcome and exposure):
        if chosen or reference is not None:
            raise InputError(
                f"{'adjust' if chosen else 'reference'}= needs both outcome= and exposure=, from "
                f"{list(table.variables)}."
            )
        return Question(outcome, exposure, positive=counted)
    if not taken and not (_varies(table, outcome) and _varies(table, exposure)):
        return Question()
    if not _varies(table, outcome):
        raise InputError(f"Every case has the same {outcome}, so there is nothing to compare.")
    base = reference_level(table, exposure, reference)
    chosen = _bearable(table, outcome, exposure) if adjust is None else chosen
    return Question(
        outcome, exposure, chosen, counted, None if reference is None else base, assumed=not named
    )


def measured(table: Table, question: Question) -> Table:
    """Give the table, or if it is large its margin of the question's variables and the strongest pairs."""
    if table.values.size <= _most_cells(table) or len(table.variables) <= 2:
        return table
    kept = {v for v in (question.outcome, question.exposure) if v}
    kept |= {*as_list(question.adjust), *question.agreement}
    if len(kept) < 2:
        for pair in ranked_pairs(table, next(iter(kept), None)):
            if len(kept) < 2 or _cells(table, list(kept | set(pair))) <= _most_cells(table):
                kept |= set(pair)
    return table.margin(*(variable for variable in table.variables if variable in kept))


def detail_options(table: Table, question: Question) -> dict[str, Any]:
    """Give the options of the `Proportions` findings that back the answer."""
    if question.agreement:
        return {"agreement": list(question.agreement)}
    if bool(question.outcome) != bool(question.exposure) and len(table.variables) > 1:
        named, other = ranked_pairs(table, question.outcome or question.exposure)[0]
        question = replace(question, outcome=question.outcome or other, exposure=question.exposure or other)
        if not (_varies(table, named) and _varies(table, other)):
            return {}
    if not (question.outcome and question.exposure):
        return {}
    pair = [question.exposure, question.outcome]
    options = {name: getattr(question, name) for name in ("outcome", "exposure", "positive", "reference")}
    return options | {
        "adjust": question.adjust or None,
        "association": pair if _cells(table, pair) > 4 else None,
    }
