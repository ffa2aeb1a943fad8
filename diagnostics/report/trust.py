"""How far to trust an answer, in plain words."""

import re
from collections.abc import Sequence

from crossbayes.diagnostics.checks import Diagnosis
from crossbayes.diagnostics.report.contents import Section
from crossbayes.diagnostics.report.opening import Answer
from crossbayes.tables.table import Table

_FEW_CASES = 100
_FEW_IN_A_CATEGORY = 5
_RANGE = re.compile(r"probably (between|from|by|\S*\d)", re.IGNORECASE)


def warning(diagnoses: Sequence[Diagnosis]) -> str | None:
    """Give the sentence that must come before an answer, if a computation failed or a model misfits."""
    if not all(diagnosis.ok for diagnosis in diagnoses):
        return "Do not rely on these numbers: the computation failed its checks."
    if not all(diagnosis.model_ok for diagnosis in diagnoses):
        which = "The model" if len(diagnoses) == 1 else "A model behind this answer"
        return f"{which} does not fit the data, so what follows may be wrong."
    return None


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _has_a_rare_category(table: Table) -> bool:
    axes = range(table.values.ndim)
    totals = (table.values.sum(axis=tuple(other for other in axes if other != axis)) for axis in axes)
    return any(((total > 0) & (total < _FEW_IN_A_CATEGORY)).any() for total in totals)


def _cases(tables: Sequence[Table], uses_partial: bool) -> str:
    used = [table.n if uses_partial else int(table.values.sum()) for table in tables]
    cases = _counted(sum(used), "case")
    if sum(used) < _FEW_CASES:
        return f"only {cases}"
    if min(used) < _FEW_CASES:
        return f"{cases}, but only {min(used):,} in the smallest table"
    if any(table.design is not None and table.effective_n < _FEW_CASES for table in tables):
        return f"{cases}, worth only about {min(table.effective_n for table in tables):,.0f} independent ones"
    return f"{cases}, with very few in some categories" if any(map(_has_a_rare_category, tables)) else cases


def _missing(tables: Sequence[Table], uses_partial: bool) -> list[str]:
    clauses = []
    if partial := sum(table.incomplete.n for table in tables if table.incomplete is not None):
        clauses.append(
            f"that includes {partial:,} with a missing answer, assuming that skipping a question does not "
            "depend on the answer withheld"
            if uses_partial
            else f"it leaves out {partial:,} with a missing answer, assuming that they are like the rest"
        )
    # Groups cut from one file all carry that file's tally.
    tallies = {(table.name, *table.source_rows.items()): table.source_rows for table in tables}
    if dropped := sum(rows.get("incomplete", 0) for rows in tallies.values()):
        clauses.append(
            f"it leaves out {_counted(dropped, 'row')} with a missing answer, assuming that such cases are "
            "like the rest"
        )
    return clauses


def _checks(diagnoses: Sequence[Diagnosis]) -> list[str]:
    if not all(diagnosis.ok for diagnosis in diagnoses):
        return ["A computation failed its checks, and needs repeating before use"]
    if not all(diagnosis.model_ok for diagnosis in diagnoses):
        return ["Only with caution, since a model misses a pattern in the data"]
    return ["The computation passed its checks"] if diagnoses else []


def trust_line(tables: Sequence[Table], sections: Sequence[Section], answer: Answer, ci_prob: float) -> str:
    """Say what an answer rests on and assumes. ``sections`` are those of the results that it uses."""
    uses_partial = not sections or any(section.uses_partial for section in sections)
    clauses = _checks([section.diagnosis for section in sections])
    if tables:
        clauses += [f"the answer rests on {_cases(tables, uses_partial)}", *_missing(tables, uses_partial)]
    if any(table.design is not None for table in tables):
        exactly = all(section.matches_design for section in sections)
        clauses.append(f"it allows for the survey design{'' if exactly else ', though only roughly'}")
    if any(_RANGE.search(sentence) for sentence in answer.sentences):
        clauses.append(f"“probably” marks a range that is {100 * ci_prob:g}% sure")
    sentences = filter(None, ["; ".join(clauses), *dict.fromkeys(answer.doubts)])
    return " ".join(map(as_sentence, sentences))


def as_sentence(text: str) -> str:
    """Give a clause its capital and its full stop."""
    return text if text.endswith(".") else f"{text[0].upper()}{text[1:]}."
