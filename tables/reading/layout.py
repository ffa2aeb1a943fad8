"""Telling cases, long counts and crosstabs apart. Where the rows cannot settle it, the user must."""

import math
import re
from dataclasses import dataclass
from itertools import pairwise, takewhile

from crossbayes.tables.binary import recognised_positive
from crossbayes.tables.counts import looks_numeric
from crossbayes.tables.errors import InputError, listing, unknown
from crossbayes.tables.labels import distinct_labels, is_number, unused_name
from crossbayes.tables.reading.options import Reading
from crossbayes.tables.reading.raw_rows import Sheet
from crossbayes.tables.reading.totals import is_total

_COUNT_NAME = re.compile(r"counts?_*|freq|effectifs?|anzahl|häufigkeit|frecuencia")
_MAYBE_COUNT_NAME = re.compile(r"n|frequency|frequencies|len|size")
_ID_NAME = re.compile(
    r"(.*[ _.-])?id|id[ _.-].*|(case|resp|respondent|subject|patient|user|record|row)_?id|#|no\."
)
_MAYBE_ID_NAME = re.compile(
    r"|unnamed: \d+|__index_level_\d+__|\.{3}1|x|index|row|obs|nr|no|case|subject|"
    r"patient|respondent|participant|person|record"
)
_SHARE_NAME = re.compile(r"(cum\w*\.? ?)?(%|percent(age)?|pct|prop(ortion)?|share)")
_REMARK_NAME = re.compile(r"(remark|comment)s?|notes")
_LARGEST_CODE = 10  # answers on a rating scale stay below this; counts seldom do
_MANY_ROWS = 30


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


class _Columns:
    """What the first rows say about a sheet's columns."""

    def __init__(self, sheet: Sheet, reading: Reading) -> None:
        self.sheet, self.reading = sheet, reading
        self.names = sheet.names
        self.kept = [j for j, name in enumerate(sheet.names) if name or any(sheet.head[j])]
        if not self.kept or not sheet.head[0]:
            raise InputError("The table is empty: there are no rows below the header.")
        # Footnotes and totals say nothing about the kind of the rows above them.
        rows = list(zip(*sheet.head, strict=True))
        least = min(2, len(self.kept))
        rows = [r for r in rows if sum(map(bool, r)) >= least and not is_total(r[self.kept[0]])] or rows
        self.values = [list(column) for column in zip(*rows, strict=True)]
        self.n_rows = len(rows)
        self.asked = {self.find(name) for name in reading.variables or () if self.has(name)}
        remarks = [j for j in self.named(_REMARK_NAME, self.kept[1:]) if self._is_free_text(j)]
        self.kept = [j for j in self.kept if j not in remarks]
        if not reading.variables:
            reading.notices += [
                f"Left out the column {self.names[j]!r}: it holds remarks; variables= can keep it."
                for j in remarks
            ]

    def _is_free_text(self, j: int) -> bool:
        return not (j in self.sheet.declared or self.numeric(j) or recognised_positive(self.values[j]))

    def _matches(self, name: str) -> list[int]:
        exact = [j for j in self.kept if self.names[j] == name]
        return exact or [j for j in self.kept if self.names[j].casefold() == name.casefold()]

    def has(self, name: str) -> bool:
        return bool(self._matches(name))

    def find(self, name: str, kind: str = "variable") -> int:
        matches = self._matches(name)
        if not matches:
            raise unknown(kind, name, [self.names[j] for j in self.kept])
        if len(matches) > 1:
            raise InputError(f"Several columns are called {name!r}. Give each its own name.")
        return matches[0]

    def named(self, pattern: re.Pattern[str], columns: list[int]) -> list[int]:
        return [j for j in columns if j not in self.asked and pattern.fullmatch(self.names[j].casefold())]

    def numeric(self, j: int) -> bool:
        filled = [value for value in self.values[j] if value]
        return j not in self.sheet.declared and 3 * sum(map(looks_numeric, filled)) >= 2 * len(filled) > 0

    def largest(self, columns: list[int]) -> float:
        values = {value for j in columns for value in self.values[j] if looks_numeric(value)}
        return max((float(value) if is_number(value) else math.inf for value in values), default=0)

    def distinct_rows(self, columns: list[int]) -> int:
        return len(set(zip(*(self.values[j] for j in columns), strict=True)))

    def unique(self, columns: list[int]) -> bool:
        return self.distinct_rows(columns) == self.n_rows

    def rising(self, j: int) -> bool:
        values = self.values[j]
        return all(v.isascii() and v.isdigit() for v in values) and all(
            int(a) < int(b) for a, b in pairwise(values)
        )

    def is_id(self, j: int) -> bool:
        if j in self.asked or j in self.sheet.declared or len(self.kept) == 1:
            return False
        if self.named(_ID_NAME, [j]):
            return 2 * self.distinct_rows([j]) > self.n_rows
        if self.names[j].casefold() == "no" and self.has("yes"):
            return False
        return bool(self.named(_MAYBE_ID_NAME, [j])) and self.rising(j) and self.n_rows > 1

    def ambiguous(self, j: int) -> InputError:
        return InputError(
            f"The column {self.names[j]!r} could hold counts, or be a variable like the others. Pass "
            f"count={self.names[j]!r} if each row stands for that many cases, or layout='cases' if each row "
            "is one case."
        )


def _label_columns(columns: _Columns) -> list[int]:
    """Find the leading columns that would label the rows of a crosstab."""
    kept = columns.kept
    if not columns.sheet.has_header and all(map(columns.numeric, kept)):
        return []
    return [kept[0], *takewhile(lambda j: not columns.numeric(j) and any(columns.values[j]), kept[1:])]


def _is_crosstab(columns: _Columns) -> bool:
    labels = _label_columns(columns)
    body = [j for j in columns.kept if j not in labels]
    if len(body) < 2 or columns.asked & set(body) or not all(map(columns.numeric, body)):
        return False
    if not labels:
        raise InputError(
            "With no header, these numbers could be a crosstab, long counts or cases. Pass "
            "layout='crosstab', count= with a column's name such as 'V3', or layout='cases'."
        )
    if not columns.unique(labels):
        return False
    heads = {columns.names[j] for j in body if not is_total(columns.names[j])}
    if heads == set(columns.values[labels[0]]):
        return True
    small = columns.largest(body) <= _LARGEST_CODE
    if columns.is_id(labels[0]):
        if columns.names[labels[0]] or small or columns.n_rows > _MANY_ROWS:
            return False
    elif columns.n_rows > max(_MANY_ROWS, 3 * len(body)) and small:
        return False
    elif columns.n_rows <= _MANY_ROWS and not small:
        return True
    raise InputError(
        "This could be a crosstab whose rows are labelled by the first column "
        f"({listing(columns.values[labels[0]], 3)}), or one row a case. Pass layout='crosstab' or "
        "layout='cases'."
    )


def _named_count(columns: _Columns) -> int | None:
    """Find a column that says by its name that it holds counts."""
    kept = columns.kept
    plain = columns.named(_COUNT_NAME, kept)
    numeric = [j for j in plain if columns.numeric(j)]
    if len(numeric) > 1:
        names = listing(repr(columns.names[j]) for j in numeric)
        raise InputError(f"Any of the columns {names} could hold the counts. Pick one with count=.")
    if numeric:
        return numeric[0]
    for j in filter(columns.numeric, columns.named(_MAYBE_COUNT_NAME, kept)):
        others = [k for k in kept if k != j and not columns.is_id(k)]
        if columns.has("y") and columns.names[j].casefold() == "n" and _is_crosstab(columns):
            return None
        body = [k for k in others if k not in _label_columns(columns)]
        wide = len(body) > 1 and all(map(columns.numeric, body)) and columns.unique(_label_columns(columns))
        if wide or 2 * columns.distinct_rows(others) < columns.n_rows or columns.largest([j]) <= 1:
            if columns.reading.variables and len(others) > len(columns.asked) and columns.largest([j]) <= 1:
                continue
            raise columns.ambiguous(j)
        return j
    # A column of counts with mistakes in it must end in an error, and not become a variable.
    return next(
        (j for j in plain if j not in columns.sheet.declared and _has_digits(columns.values[j])), None
    )


def _has_digits(values: list[str]) -> bool:
    return not any(values) or any(map(looks_numeric, values))


def _unnamed_count(columns: _Columns) -> int | None:
    """Find a column that behaves like counts: one number for each cell of a grid."""
    kept = [j for j in columns.kept if not columns.is_id(j)]
    candidates = [
        j for j in reversed(kept) if j not in columns.asked and columns.numeric(j) and len(kept) > 1
    ]
    for j in candidates:
        others = [k for k in kept if k != j]
        grid = math.prod(columns.distinct_rows([k]) for k in others)
        if columns.largest([j]) > 1 and columns.unique(others) and 2 * columns.n_rows > grid:
            if columns.largest([j]) <= _LARGEST_CODE or (len(others) == 1 and columns.n_rows > _MANY_ROWS):
                raise columns.ambiguous(j)
            return j
    if candidates and candidates[0] == kept[-1]:
        last, others = kept[-1], kept[:-1]
        alone = columns.largest([last]) > max(5, columns.largest([k for k in others if columns.numeric(k)]))
        few_repeats = 2 * columns.distinct_rows(others) > columns.n_rows
        varied = columns.distinct_rows([last]) > (2 if few_repeats else _MANY_ROWS)
        if alone and varied and (not columns.asked or (few_repeats and len(others) <= 20)):
            raise columns.ambiguous(last)
    return None


def _refuse_scattered_crosstab(columns: _Columns) -> None:
    """A few rows of large, varied numbers are seldom cases, wherever their labels stand."""
    kept = [j for j in columns.kept if not columns.is_id(j)]
    counted = [
        j
        for j in kept
        if columns.numeric(j)
        and columns.largest([j]) > _LARGEST_CODE
        and 2 * columns.distinct_rows([j]) > columns.n_rows
    ]
    if counted and columns.n_rows <= _MANY_ROWS and not columns.asked:
        raise InputError(
            f"The numbers in {listing(repr(columns.names[j]) for j in counted)} look like counts. If this is "
            "a crosstab, put its labels on the left and remove other columns. Otherwise pass count= with "
            "the column of counts, or layout='cases' if each row is one case."
        )


def _crosstab(columns: _Columns) -> Layout:
    reading, labels = columns.reading, _label_columns(columns)
    names = [columns.names[j] if columns.sheet.has_header else "" for j in labels] or [""]
    corner, _, across = names[-1].partition("\\")
    names = [*(name or f"row{k + 1}" for k, name in enumerate(names[:-1])), corner.strip() or "row"]
    across = unused_name(across.strip() or "column", names)
    asked = reading.variables or list(reading.levels)
    if len(asked) == len(names) + 1 and across not in asked and (not corner or asked[:-1] == names):
        *names, across = asked
    body = [j for j in columns.kept if j not in labels]
    if not body:
        raise InputError(
            "layout='crosstab' needs columns of counts beside the row labels, and there are none."
        )
    distinct_labels([columns.names[j] for j in body], "the header")
    if reading.layout is None:
        reading.notices.append(f"Read as a crosstab of {listing(map(repr, names))} by {across!r}.")
    return Layout(labels, names, body, across)


def _variables(columns: _Columns, count: int | None) -> Layout:
    reading = columns.reading
    counts = [] if count is None else [count]
    if reading.variables:
        return Layout([columns.find(name) for name in reading.variables], reading.variables, counts)
    others = [j for j in columns.kept if j != count]
    long_cases = count is None and columns.n_rows >= _MANY_ROWS
    ignored = {
        "it identifies the rows": [
            j for j in others if columns.is_id(j) or (long_cases and columns.unique([j]))
        ],
        "it restates the counts": [
            j for j in columns.named(_SHARE_NAME, others) if counts and columns.numeric(j)
        ],
        "it is blank": [j for j in others if not any(columns.sheet.head[j])],
    }
    for reason, found in ignored.items():
        for j in found:
            if j in others and len(others) > 1:
                others.remove(j)
                reading.notices.append(f"Left out the column {columns.names[j] or j + 1!r}: {reason}.")
    names = distinct_labels([columns.names[j] or f"V{j + 1}" for j in others], "the header")
    if not names:
        raise InputError("There is a column of counts, but no variable beside it.")
    return Layout(others, names, counts)


def find_layout(sheet: Sheet, reading: Reading) -> Layout:
    """Decide how a sheet holds its table."""
    columns = _Columns(sheet, reading)
    if reading.layout == "crosstab":
        return _crosstab(columns)
    if reading.layout == "cases":
        return _variables(columns, None)
    count = _named_count(columns) if reading.count is None else columns.find(reading.count, "count column")
    if count is None:
        if reading.layout is None and _is_crosstab(columns):
            return _crosstab(columns)
        count = columns.kept[-1] if reading.layout == "counts" else _unnamed_count(columns)
        if count is None:
            _refuse_scattered_crosstab(columns)
        else:
            reading.notices.append(
                f"Took the column {columns.names[count]!r} as the counts; count= picks another."
            )
    return _variables(columns, count)
