"""Telling cases, long counts and crosstabs apart. Where the rows cannot settle it, the user must."""

import itertools
from dataclasses import dataclass

from crossbayes.tables.errors import InputError, listing
from crossbayes.tables.labels import distinct_labels, unused_name
from crossbayes.tables.reading.count_column import (
    doubtfully_named_count,
    last_column_count,
    plainly_named_count,
    unnamed_count,
)
from crossbayes.tables.reading.crosstab import is_stacked_crosstab, stacked_label_columns
from crossbayes.tables.reading.evidence import LARGEST_CODE, MANY_ROWS, Columns
from crossbayes.tables.reading.options import Reading
from crossbayes.tables.reading.raw_rows import Sheet
from crossbayes.tables.reading.totals import is_total
from crossbayes.tables.reading.trials import (
    events_and_trials,
    is_named_like_trials,
    refuse_arms,
    row_total,
    stated_events,
)

_FEW_ROWS = 5
_YEARS = range(1800, 2100)
_TELLING_ROWS = 10  # with this many cases, text that never recurs is no variable


@dataclass
class Layout:
    """The columns that hold labels and those that hold counts.

    Cases have no column of counts. In a crosstab, ``across`` names the variable whose levels head
    the columns of counts, and ``names`` may be one longer than ``labels`` when rows have no labels.
    """

    labels: list[int]
    names: list[str]
    counts: list[int]
    across: str | None = None
    trials: int | None = None  # with this column of trials, ``counts`` is the one column of events


def find_layout(sheet: Sheet, reading: Reading) -> Layout:
    """Decide how a sheet holds its table."""
    columns = Columns(sheet, reading)
    if reading.trials is not None:
        trials = columns.find(reading.trials, "column of trials")
        return _events(columns, stated_events(columns, trials), trials)
    if reading.count is not None:
        return _variables(columns, [columns.find(reading.count, "count column")])
    if reading.layout == "crosstab" or (reading.layout is None and is_stacked_crosstab(sheet)):
        return _crosstab(columns)
    if reading.layout in ("cases", "baskets"):
        return _variables(columns, [])
    count = plainly_named_count(columns)
    if count is None and reading.layout is None:
        has_total = row_total(columns) is not None
        if not has_total and (pair := events_and_trials(columns)):
            return _events(columns, *pair)
        if _is_crosstab(columns, has_total):
            return _crosstab(columns)
    if count is None:
        count = doubtfully_named_count(columns)
    if count is None:
        count = last_column_count(columns) if reading.layout == "counts" else unnamed_count(columns)
    if count is None:
        _refuse_scattered_crosstab(columns)
    return _variables(columns, [] if count is None else [count])


def _body(columns: Columns, labels: list[int]) -> list[int]:
    return [j for j in columns.kept if j > max(labels, default=-1)]


def _is_crosstab(columns: Columns, has_total: bool) -> bool:
    labels = columns.row_labels()
    body = _body(columns, labels)
    counted = [j for j in body if not columns.is_share(j)] or body
    if len(counted) < 2 or (columns.asked | columns.binned) & set(body):
        return False
    if not all(map(columns.count_like, body)):
        return False
    if not labels:
        raise InputError(
            "With no header, these numbers could be a crosstab, long counts or cases. Pass "
            "layout='crosstab', count= with a column's name such as 'V3', or layout='cases'."
        )
    if not columns.unique(labels):
        return False
    heads = {columns.names[j] for j in body if not is_total(columns.names[j])}
    if heads == set(columns.values[labels[0]]) or has_total:
        return True
    refuse_arms(columns, counted)
    if _has_percentages(columns, body, counted):
        return True
    measured = [j for j in counted if columns.fractional(j) or columns.has_measure_name(j)]
    sized = any(columns.names[j].casefold() in ("n", "frequency", "size", "len") for j in counted)
    if measured and (sized or columns.asked or columns.n_rows > MANY_ROWS):
        return False
    small = columns.largest(counted) <= LARGEST_CODE and all(map(columns.numeric, counted))
    if columns.is_id(labels[0]):
        tiny = columns.n_rows <= _FEW_ROWS and columns.largest(counted) > 2
        if columns.names[labels[0]] or (small and not tiny) or columns.n_rows > MANY_ROWS:
            return False
    elif columns.n_rows > max(MANY_ROWS, 3 * len(body)) and small:
        return False
    elif columns.n_rows <= MANY_ROWS and not small and _is_plain_crosstab(columns, labels, counted):
        return True
    raise InputError(
        f"This could be a crosstab whose rows are labelled by {_described(columns, labels)} "
        f"({listing(columns.values[labels[0]], 3)}), or one row a case. Pass layout='crosstab' or "
        "layout='cases', or count= if just one column holds counts, or trials= for events out of trials."
    )


def _has_percentages(columns: Columns, body: list[int], counted: list[int]) -> bool:
    """Say whether every count has a percentage, in its cell or beside it. No case has that."""
    within = all(columns.values[j][0].endswith("%)") for j in counted)
    return within or (len(body) == 2 * len(counted) and all(map(columns.whole, counted)))


def _is_plain_crosstab(columns: Columns, labels: list[int], counted: list[int]) -> bool:
    """Say whether nothing hints at a few cases with measurements, or at counts with something beside them."""
    if any(map(columns.has_measure_name, counted)) or any(map(columns.numeric, labels[1:])):
        return False
    wholes = [j for j in counted if is_named_like_trials(columns, j) and not is_total(columns.names[j])]
    if not columns.has("y") and (
        columns.has("n") or any(columns.largest([j]) == columns.largest(counted) for j in wholes)
    ):
        return False
    if _may_be_counts(columns, labels[0]):
        return False
    return columns.is_grid(labels) or not (columns.asked or columns.unique(labels[:1]))


def _may_be_counts(columns: Columns, j: int) -> bool:
    """Say whether the rows' numeric labels lack the order and spacing of doses, ages or years."""
    numbers = columns.integers(j)
    if len(numbers) <= 2 or max(numbers) <= LARGEST_CODE:
        return False
    if sorted(numbers) not in (numbers, numbers[::-1]):
        return True
    # A few counts are often in order, where the table has a trend.
    steps = list(itertools.pairwise(sorted(set(numbers))))
    regular = len({b - a for a, b in steps}) == 1 or all(not a or not b % a for a, b in steps)
    rounded = not any(number % 5 for number in numbers if number > 5)
    years = all(number in _YEARS for number in numbers)
    return not (regular or rounded or years or columns.has_measure_name(j) or len(numbers) >= _TELLING_ROWS)


def _described(columns: Columns, labels: list[int]) -> str:
    return (
        "the first column" if labels == columns.kept[:1] else listing(repr(columns.names[j]) for j in labels)
    )


def _refuse_scattered_crosstab(columns: Columns) -> None:
    """A few rows of large, varied numbers are seldom cases, wherever their labels stand."""
    if columns.n_rows > MANY_ROWS or columns.asked or columns.reading.bins is not None:
        return
    counted = [
        j
        for j in columns.kept
        if not columns.is_id(j)
        and columns.whole(j)
        and columns.largest([j]) > LARGEST_CODE
        and 2 * columns.distinct_rows([j]) > columns.n_rows
    ]
    if counted:
        raise InputError(
            f"The numbers in {listing(repr(columns.names[j]) for j in counted)} look like counts. If this is "
            "a crosstab, put its labels on the left and remove other columns. Otherwise pass count= with "
            "the column of counts, or layout='cases' if each row is one case."
        )


def _crosstab(columns: Columns) -> Layout:
    sheet, reading = columns.sheet, columns.reading
    stacked = is_stacked_crosstab(sheet)
    labels = stacked_label_columns(sheet) if stacked else columns.row_labels()
    names = [columns.names[j] if sheet.has_header else "" for j in labels] or [""]
    corner, _, across = names[-1].partition("\\")
    names = [*(name or f"row{k + 1}" for k, name in enumerate(names[:-1])), corner.strip() or "row"]
    across = unused_name(across.strip() or "column", names)
    asked = reading.variables or list(reading.levels)
    if len(asked) == len(names) + 1 and across not in asked and (not corner or asked[:-1] == names):
        *names, across = asked
    body = _body(columns, labels)
    if not body:
        raise InputError(
            "layout='crosstab' needs columns of counts beside the row labels, and there are none."
        )
    if stacked:
        return Layout(labels, names, body, across)
    if (total := row_total(columns)) is not None and not is_total(columns.names[total]):
        body.remove(total)
        _leave_out(columns, total, "it is the sum of the others")
    for j in [j for j in body if columns.fractional(j) and columns.has_measure_name(j)]:
        if sum(map(columns.whole, body)) > 1:
            body.remove(j)
            _leave_out(columns, j, "it holds no counts")
    distinct_labels([columns.names[j] for j in body if not columns.is_share(j)], "the header")
    if reading.layout is None:
        reading.notices.append(f"Read as a crosstab of {listing(map(repr, names))} by {across!r}.")
    return Layout(labels, names, body, across)


def _events(columns: Columns, events: int, trials: int) -> Layout:
    layout = _variables(columns, [events, trials])
    if columns.reading.trials is None:
        columns.reading.notices.append(
            f"Read {columns.names[events]!r} as events out of {columns.names[trials]!r} trials."
        )
    return Layout(layout.labels, layout.names, [events], trials=trials)


def _leave_out(columns: Columns, j: int, reason: str) -> None:
    columns.reading.notices.append(f"Left out the column {columns.names[j] or j + 1!r}: {reason}.")


def _asked_variables(columns: Columns, counts: list[int]) -> Layout:
    """Take the columns that variables= names, and those without which they would be miscounted."""
    chosen = {
        name: columns.find(name)
        for name in columns.reading.variables
        if columns.has(name) or not columns.split  # an item of a split column has no column yet
    }
    holds_items = len(chosen) < len(columns.reading.variables)
    chosen = {name: j for name, j in chosen.items() if j not in counts}
    for j in columns.kept:
        if j not in counts and j not in chosen.values():
            marks_totals = bool(counts) and any(
                is_total(text.rpartition(" ")[2]) or text.casefold() in ("all", "(all)")
                for text in columns.sheet.head[j]
            )
            if marks_totals or (holds_items and j in columns.split) or (not chosen and counts):
                chosen[unused_name(columns.names[j], chosen)] = j
    return Layout(list(chosen.values()), list(chosen), counts)


def _identifies_cases(columns: Columns, j: int) -> bool:
    if j in columns.binned | columns.split or (columns.numeric(j) and isinstance(columns.reading.bins, int)):
        return False
    enough = MANY_ROWS if columns.numeric(j) or j in columns.sheet.declared else _TELLING_ROWS
    return columns.n_rows >= enough and columns.unique([j])


def _describing_cells(columns: Columns, others: list[int]) -> list[int]:
    """Find the means, rates and the like that follow labels which already name each row's cell."""
    cells = columns.categories(others)
    after = [j for j in others if j > max(cells, default=0) and j not in columns.binned]
    # In a few rows, whole numbers that do not recur may still be levels.
    telling = columns.n_rows >= _TELLING_ROWS or (
        columns.reading.count and columns.largest(after) > LARGEST_CODE
    )
    found = [j for j in after if columns.is_measurement(j) and (telling or columns.fractional(j))]
    return found if columns.unique(cells) else []


def _variables(columns: Columns, counts: list[int]) -> Layout:
    if columns.reading.variables:
        return _asked_variables(columns, counts)
    others = [j for j in columns.kept if j not in counts]
    ignored = {
        "it holds a measurement, which bins= can cut": [
            j for j in others if not counts and columns.fractional(j) and _identifies_cases(columns, j)
        ],
        "it identifies the rows": [
            j for j in others if columns.is_id(j) or (not counts and _identifies_cases(columns, j))
        ],
        "it restates the counts": [
            j
            for j in others[1:]
            if counts
            and columns.is_share(j)
            and (j > counts[0] or 2 * columns.distinct_rows([j]) > columns.n_rows)
        ],
        "it describes the cells; variables= can keep it": _describing_cells(columns, others)
        if counts
        else [],
        "it is blank": [j for j in others if not any(columns.sheet.head[j])],
    }
    for reason, found in ignored.items():
        for j in found:
            if j in others and len(others) > 1:
                others.remove(j)
                _leave_out(columns, j, reason)
    names = distinct_labels([columns.names[j] or f"V{j + 1}" for j in others], "the header")
    if not names:
        raise InputError("There is a column of counts, but no variable beside it.")
    return Layout(others, names, counts)
