"""What partly answered cases and a survey's design make of a table's counts."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from crossbayes.tables.errors import InputError
from crossbayes.tables.incomplete import Incomplete, check_codes, likeliest_shares, membership
from crossbayes.tables.labels import join_labels
from crossbayes.tables.recoding import MISSING, Recoding, distinct_rows
from crossbayes.tables.survey import SurveyDesign

if TYPE_CHECKING:
    from crossbayes.tables.table import Table

_MAX_ROUNDED_UP = 1.2


def _made[T](kind: type[T], given: Any, option: str) -> T | None:
    if given is None or isinstance(given, kind):
        return given
    try:
        return kind(**given)
    except (TypeError, IndexError) as error:
        raise InputError(
            f"cb.Table's {option}= takes another table's .{option}, not {given!r}. To keep partly answered "
            "cases or to give weights, read the cases with cb.as_table or cb.read_table."
        ) from error


def checked_incomplete(
    given: Incomplete | Mapping[str, Any] | None, admissible: np.ndarray
) -> Incomplete | None:
    """Refuse patterns that are complete, or that agree with no cell that can occur."""
    if (incomplete := _made(Incomplete, given, "incomplete")) is None:
        return None
    check_codes(incomplete.codes, admissible.shape, "Each partly answered pattern")
    if not incomplete.missing.any(axis=1).all():
        raise InputError("A pattern with every answer belongs in the counts.")
    if not admissible.all() and not np.diff(membership(incomplete.codes, admissible).indptr).all():
        raise InputError(
            "Some partly answered cases agree with no cell but structural zeros. Correct them or "
            "structural_zeros=."
        )
    return incomplete


def checked_design(given: SurveyDesign | Mapping[str, Any] | None, table: "Table") -> SurveyDesign | None:
    """Refuse a design of other cases than the table's."""
    if (design := _made(SurveyDesign, given, "design")) is not None:
        check_codes(design.codes, table.shape, "Each row of the design")
        complete, incomplete = by_answers(table, design.codes, design.cases)
        own = table.incomplete.counts if table.incomplete else np.empty(0)
        if not (np.array_equal(complete, table.values) and np.array_equal(incomplete, own)):
            raise InputError("The design describes other cases than the counts do.")
    return design


def by_answers(table: "Table", codes: np.ndarray, amounts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Add up amounts by cell, in the table's shape, and by incomplete pattern."""
    complete, cells = (codes != MISSING).all(axis=1), np.zeros(table.shape, dtype=amounts.dtype)
    np.add.at(cells, tuple(codes[complete].T), amounts[complete])
    return cells, np.bincount(distinct_rows(codes[~complete])[1], amounts[~complete])


def recoded(
    table: "Table", counts: np.ndarray, recoding: Recoding
) -> tuple[np.ndarray, Incomplete | None, SurveyDesign | None, int]:
    """Follow a table whose complete cases have become ``counts``. Some partial ones may now be complete.

    The last value is the number of cases left out for lack of an answer that the selection asks for.
    """
    design = table.design and table.design.recoded(recoding)
    if (old := table.incomplete) is None:
        return counts, None, design, 0
    codes, stays = recoding.apply(old.codes)
    complete, counts, cases = (codes != MISSING).all(axis=1), np.array(counts), old.counts[stays]
    np.add.at(counts, tuple(codes[complete].T), cases[complete])
    incomplete = None if complete.all() else Incomplete(codes[~complete], cases[~complete])
    return counts, incomplete, design, int(old.counts[recoding.unplaced(old.codes)].sum())


def effective_counts(table: "Table") -> tuple[np.ndarray, np.ndarray]:
    """Give the counts of the cells and of the incomplete patterns, weighted to the effective n."""
    if (design := table.design) is None:
        return table.values, table.incomplete.counts if table.incomplete else np.empty(0, dtype=np.int64)
    # Rounded, so that the weights' own scale leaves no trace in the draws.
    amounts = by_answers(table, design.codes, design.weights * (table.effective_n / design.weights.sum()))
    return amounts[0].round(9), amounts[1].round(9)


def shares(table: "Table") -> np.ndarray:
    """Give the cells' shares: weighted, and with partly answered cases shared out by EM."""
    complete, partial = effective_counts(table)
    if table.incomplete is None:
        return complete / complete.sum()
    found, members = np.zeros(table.shape), membership(table.incomplete.codes, table.admissible)
    found[table.admissible] = likeliest_shares(complete[table.admissible], members, partial)
    return found


def refuse_design(table: "Table", what: str, remedy: str) -> None:
    """Refuse a survey table, on behalf of something that takes cases to be independent and alike."""
    if table.design is not None:
        raise InputError(f"{what} cannot honour a survey design ({table.design}). {remedy}")


def require_plain(table: "Table", what: str, remedy: str) -> None:
    """Refuse a survey table, and one with partly answered cases."""
    refuse_design(table, what, remedy)
    if table.incomplete is not None:
        raise InputError(
            f"{what} cannot use partly answered cases. {remedy} Or give it table.complete_cases()."
        )


def effective_sample(table: "Table") -> "Table":
    """Give a simple random sample to stand for a survey: its effective counts, in whole numbers.

    A pattern that was seen keeps at least one case, so that no counter-example is rounded away.
    """
    if table.design is None:
        return table
    complete, partial = (np.maximum(counts.round(), counts > 0) for counts in effective_counts(table))
    if (total := complete.sum() + partial.sum()) > _MAX_ROUNDED_UP * table.effective_n:
        raise InputError(
            f"The survey's effective n of {table.effective_n:,.0f} is too small for its patterns of answers, "
            f"which in whole cases come to {total:,.0f}. Use fewer variables, or cb.Proportions."
        )
    incomplete = table.incomplete and Incomplete(table.incomplete.codes, partial)
    return table.derive(complete, table.levels, table.admissible, incomplete)


def weighted_shares(table: "Table") -> pd.DataFrame:
    """Give each occupied cell's count, weighted share, design error, design effect and effective n."""
    if table.design is None:
        raise InputError("The table has no survey design. Read it with weights=, strata= or clusters=.")
    codes, found, errors, effects = table.design.cell_errors()
    levels, cases = list(table.levels.values()), table.values.sum()
    labels = [join_labels(own[k] for own, k in zip(levels, row, strict=True)) for row in codes.tolist()]
    columns = {"n": table.values[tuple(codes.T)], "share": found, "se": errors, "design_effect": effects}
    frame = pd.DataFrame(columns, pd.Index(labels, name="cell"))
    return frame.assign(effective_n=cases / frame["design_effect"].where(frame["design_effect"] > 1e-9))
