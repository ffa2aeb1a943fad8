"""What the first rows of a sheet say about each of its columns."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import accumulate, pairwise, takewhile

from crossbayes.tables.binary import recognised_positive
from crossbayes.tables.counts import looks_numeric
from crossbayes.tables.errors import InputError, unknown
from crossbayes.tables.labels import is_number
from crossbayes.tables.reading.cells import is_count_like, is_percentage_name
from crossbayes.tables.reading.options import Reading
from crossbayes.tables.reading.raw_rows import Sheet
from crossbayes.tables.reading.totals import is_total
from crossbayes.tables.reading.value_labels import ValueLabels

LARGEST_CODE = 10  # answers on a rating scale stay below this; counts seldom do
MANY_ROWS = 30

ID_NAME = re.compile(
    r"(.*[ _.-])?id|id[ _.-].*|(case|resp|response|respondent|subject|patient|user|record|row)_?id|#|no\."
)
INDEX_NAME = re.compile(r"|unnamed: \d+|__index_level_\d+__|\.{3}1|index|level_0|row[ _.]?(names?|number)")
MAYBE_ID_NAME = re.compile(r"x|row|obs|nr|no|case|subject|patient|respondent|participant|person|record")
_MEASURE_NAME = re.compile(
    r"(age|year|height|weight|length|score|income|price|time|yield|temp(erature)?)([ _.]\(?[a-z]{1,5}\)?)?|"
    r"(mean|median|avg|sd)([ _.].*)?|(.*[ _.])?(mean|rate)|(person|p)[ _.-]?years|exposure"
)
_REMARK_NAME = re.compile(r"(remark|comment)s?|notes")
_COUNT_AND_SHARE = re.compile(r"(\d[\d,. ]*?) ?[(\[].*[)\]]")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}([ ,.'’_]\d{3})+")


def number(text: str) -> float | None:
    """Read a number roughly, to compare sizes. "1.204" may be a count, so it is taken for 1204."""
    if (both := _COUNT_AND_SHARE.fullmatch(text)) and is_count_like(text):
        text = both[1]
    if _THOUSANDS.fullmatch(text):
        return float(re.sub(r"\D", "", text))
    if is_number(plain := text.replace(",", ".")):
        return float(plain)
    return math.inf if looks_numeric(text) else None


def _is_furniture(row: Sequence[str]) -> bool:
    """Say whether a row is a total or a subtotal, or holds nothing but percentages."""
    first = next(filter(None, row), "")
    if is_total(first) or (is_total(first.rpartition(" ")[2]) and "" in row):
        return True
    return row[-1].endswith("%") and row[-2:][0].endswith("%") and not any(map(looks_numeric, row[1:]))


def _filled_down(texts: list[str]) -> Iterable[str]:
    return accumulate(texts, lambda above, text: text or above)


class Columns:
    """A sheet's columns, by position. ``kept`` are those with content, ``asked`` those the user named."""

    def __init__(self, sheet: Sheet, reading: Reading) -> None:
        self.sheet, self.reading = sheet, reading
        self.names = sheet.names
        self.kept = [j for j, name in enumerate(sheet.names) if name or any(sheet.head[j])]
        if not self.kept or not sheet.head[0]:
            raise InputError("The table is empty: there are no rows below the header.")
        # Footnotes and totals say nothing about the kind of the rows above them.
        rows = list(zip(*sheet.head, strict=True))
        least = min(2, len(self.kept))
        rows = [r for r in rows if sum(map(bool, r)) >= least and not _is_furniture(r)] or rows
        self.values = [list(column) for column in zip(*rows, strict=True)]
        self.n_rows = len(rows)
        # A survey may have hundreds of columns, and each is asked about once for every other.
        self.numbers, self.numeric = cache(self._numbers), cache(self._numeric)
        self.count_like, self.fractional = cache(self._count_like), cache(self._fractional)
        self.is_share, self.is_measurement = cache(self._is_share), cache(self._is_measurement)
        self.is_id, self.n_levels = cache(self._is_id), cache(self._n_levels)
        self.asked = self.found(reading.variables or ())
        self.binned = self.found(reading.bins if isinstance(reading.bins, dict) else ())
        self.split = self.found(reading.split)
        remarks = [j for j in self.named(_REMARK_NAME, self.kept[1:]) if self._is_free_text(j)]
        self.kept = [j for j in self.kept if j not in remarks]
        if not reading.variables:
            reading.notices += [
                f"Left out the column {self.names[j]!r}: it holds remarks; variables= can keep it."
                for j in remarks
            ]

    def _is_free_text(self, j: int) -> bool:
        known = j in self.sheet.declared or j in self.split
        return not (known or self.numeric(j) or recognised_positive(self.values[j]))

    def _matches(self, name: str) -> list[int]:
        folded = name.casefold()
        aliases = dict(enumerate(self.sheet.aliases))
        return (
            [j for j in self.kept if self.names[j] == name]
            or [j for j in self.kept if self.names[j].casefold() == folded]
            or [j for j in self.kept if folded in map(str.casefold, aliases.get(j, ()))]
        )

    def has(self, name: str) -> bool:
        """Say whether a column goes by this name in any header row."""
        return bool(self._matches(name))

    def find(self, name: str, kind: str = "variable") -> int:
        """Give the one column that goes by this name."""
        matches = self._matches(name)
        if not matches:
            raise unknown(kind, name, [self.names[j] for j in self.kept])
        if len(matches) > 1:
            own = list(dict.fromkeys(self.names[j] for j in matches))
            remedy = f"Name one of {own}." if len(own) > 1 else "Give each its own name."
            raise InputError(f"Several columns are called {name!r}. {remedy}")
        return matches[0]

    def found(self, names: Iterable[str]) -> set[int]:
        """Give the columns of those names that exist."""
        return {self.find(name) for name in names if self.has(name)}

    def is_named(self, pattern: re.Pattern[str], j: int) -> bool:
        """Say whether a column's name, in lower case, fits a pattern."""
        return pattern.fullmatch(self.names[j].casefold()) is not None

    def named(self, pattern: re.Pattern[str], columns: list[int]) -> list[int]:
        """Pick the columns whose names fit a pattern and that the user has not made variables."""
        return [j for j in columns if j not in self.asked | self.binned and self.is_named(pattern, j)]

    def _numbers(self, j: int) -> list[float | None]:
        read = {text: number(text) for text in set(self.values[j])}
        return [read[text] for text in self.values[j]]

    def _numeric(self, j: int) -> bool:
        numbers = [value for value in self.numbers(j) if value is not None]
        filled = sum(map(bool, self.values[j]))
        if j in self.sheet.declared:
            # SPSS files often label nothing but the missing code of a quantity.
            unlabelled = len(numbers) == filled or max(numbers, default=0) > LARGEST_CODE
            declared = self.sheet.declared[j]
            if not (isinstance(declared, ValueLabels) and unlabelled):
                return False
            if any(label in self.values[j] and is_number(label) for label in declared.codes):
                return False
        return 3 * len(numbers) >= 2 * filled > 0

    def _count_like(self, j: int) -> bool:
        """Say whether a column could stand in the body of a crosstab."""
        if self.numeric(j) or j in self.sheet.declared:
            return self.numeric(j)
        uses = Counter(filter(None, self.values[j]))
        return 3 * sum(times for text, times in uses.items() if is_count_like(text)) >= 2 * uses.total() > 0

    def _fractional(self, j: int) -> bool:
        """Say whether a column holds a number that is not whole."""
        return any(v is not None and math.isfinite(v) and not v.is_integer() for v in self.numbers(j))

    def whole(self, j: int) -> bool:
        """Say whether a column's numbers could be counts."""
        return self.numeric(j) and not self.fractional(j) and not self.is_share(j)

    def _is_share(self, j: int) -> bool:
        """Say whether a column holds percentages or proportions."""
        if is_percentage_name(self.names[j]):
            return self.count_like(j) and not any("(" in text for text in self.values[j])
        return self.count_like(j) and all(text.endswith("%") for text in self.values[j] if text)

    def largest(self, columns: Sequence[int]) -> float:
        """Give the largest number in some columns."""
        return max((value for j in columns for value in self.numbers(j) if value is not None), default=0)

    def distinct_rows(self, columns: Sequence[int]) -> int:
        """Count the combinations of values in some columns."""
        return len(set(zip(*(self.values[j] for j in columns), strict=True)))

    def unique(self, columns: Sequence[int]) -> bool:
        """Say whether some columns tell all rows apart, if need be with blanks read as merged cells."""
        if not columns or self.distinct_rows(columns) == self.n_rows:
            return bool(columns)
        outer = [_filled_down(self.values[j]) for j in columns[:-1]]
        return len(set(zip(*outer, self.values[columns[-1]], strict=True))) == self.n_rows

    def _n_levels(self, j: int) -> int:
        return sum(not is_total(text) for text in set(self.values[j]) - {""}) or 1

    def is_grid(self, columns: Sequence[int]) -> bool:
        """Say whether each row is one cell of the table of some columns, and most cells have a row."""
        cells = math.prod(map(self.n_levels, columns))
        return 2 * self.n_rows > cells and self.unique(columns)

    def _is_measurement(self, j: int) -> bool:
        """Say whether a column holds numbers that seldom recur."""
        distinct = self.distinct_rows([j])
        varied = distinct > LARGEST_CODE or distinct == self.n_rows or self.fractional(j)
        return self.is_share(j) or (self.numeric(j) and 2 * distinct > self.n_rows and varied)

    def has_measure_name(self, j: int) -> bool:
        """Say whether a column is named like something that is measured, and not counted."""
        return self.is_named(_MEASURE_NAME, j)

    def categories(self, columns: Sequence[int]) -> list[int]:
        """Pick the columns that could name cells. Ids and measurements tell any rows apart."""
        columns = [j for j in columns if not self.is_id(j) and any(self.values[j])] or list(columns)
        return [j for j in columns if not self.is_measurement(j)] or columns[:1]

    def integers(self, j: int) -> list[int]:
        """Give a column's values if all are plain digits, and otherwise nothing."""
        values = [text.removesuffix(".0") for text in self.values[j]]
        plain = all(text.isascii() and text.isdigit() and len(text) < 20 for text in values)
        return list(map(int, values)) if plain else []

    def rising(self, j: int) -> bool:
        """Say whether a column holds whole numbers that rise."""
        values = self.integers(j)
        return len(values) > 1 and all(a < b for a, b in pairwise(values))

    def _is_id(self, j: int) -> bool:
        if j in self.asked | self.binned | self.split or j in self.sheet.declared or len(self.kept) == 1:
            return False
        if self.is_named(ID_NAME, j):
            return 2 * self.distinct_rows([j]) > self.n_rows
        if self.is_named(MAYBE_ID_NAME, j):
            return self.rising(j) and not (self.names[j].casefold() == "no" and self.has("yes"))
        values = self.integers(j)
        if not values or len(set(values)) < self.n_rows:
            return False
        text = [k for k in self.kept if not self.count_like(k)]
        if self.is_named(INDEX_NAME, j):  # sorting a frame shuffles its index
            codes = any(not self.is_measurement(k) for k in self.kept if k != j)
            return self.rising(j) or bool(text) or (codes and len(self.kept) > 2)
        counts_up = j == self.kept[0] and values[0] <= 1 and values[-1] - values[0] == self.n_rows - 1
        return counts_up and self.rising(j) and len(text) > 1 and not any(self.unique([k]) for k in text)

    def row_labels(self) -> list[int]:
        """Find the leading columns that would label the rows of a crosstab."""
        kept = self.kept
        if not self.sheet.has_header and all(map(self.count_like, kept)):
            return []
        labels = self._first_and_texts(kept)
        if len(kept) > 1 and self.is_id(kept[0]) and self.integers(kept[0]):
            inner = self._first_and_texts(kept[1:])
            if len(labels) > 1:
                inner = self._with_numeric_labels(inner)
                return inner if self.unique(inner) else labels
            if len(inner) > 1 and self.is_grid(inner):
                return inner
        return self._with_numeric_labels(labels)

    def _first_and_texts(self, columns: list[int]) -> list[int]:
        return [columns[0], *takewhile(lambda j: not self.count_like(j) and any(self.values[j]), columns[1:])]

    def _with_numeric_labels(self, labels: list[int]) -> list[int]:
        """Add the columns of codes, such as doses, that complete a grid."""
        if self.unique(labels):
            return labels
        later = [j for j in self.kept if j > labels[-1]][:-2]
        codes = list(takewhile(lambda j: 2 * self.distinct_rows([j]) <= self.n_rows, later[:4]))
        longer = (labels + codes[: k + 1] for k in range(len(codes)))
        return next(filter(self.is_grid, longer), labels)
