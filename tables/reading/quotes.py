"""Quoted values that run over several lines, and telling them from a quote that was never closed."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from crossbayes.tables.errors import InputError

_QUOTED = re.compile(r'"(?:[^"]++|"")*+"')
_NEARBY_CHARACTERS = 10_000


@dataclass
class StrayQuote:
    """Where in a text the line of a stray quote starts, and what shows that it is stray."""

    line_start: int
    sign: str

    def error(self, line: int, data_row: int) -> InputError:
        """Make the refusal, given the quote's place in the file."""
        row = f" (data row {data_row:,})" if data_row > 0 else ""
        return InputError(
            f"A quote that opens on line {line:,}{row} {self.sign}. Close the quote or remove it. A quote "
            'inside a quoted value is written twice, as in "a 5"" nail".'
        )


def long_values(text: str, separator: str) -> Iterator[tuple[int, int | None]]:
    """Give the start and end of each quoted value that holds a line break. An open one has no end."""
    sep = re.escape(separator)
    # Plain text, values quoted within a line, and quotes in mid-value are all passed over in one match.
    harmless = re.compile(rf'(?: *+(?:"(?:[^"\n]++|"")*+"|(?!"))[^{sep}\n]*+(?:[{sep}\n]|\Z))*+ *+')
    rest_of_value = re.compile(rf"[^{sep}\n]*+.?", re.DOTALL)
    at = 0
    while (passed := harmless.match(text, at)) and (start := passed.end()) < len(text):
        value = _QUOTED.match(text, start)
        yield start, value.end() if value else None
        if not (value and (rest := rest_of_value.match(text, value.end()))):
            return
        at = rest.end()


def open_value(text: str, separator: str) -> str:
    """Give the quoted value that is still open at the end of a text, if there is one."""
    return next((text[start:] for start, end in long_values(text, separator) if end is None), "")


def _fields(line: str, separator: str) -> list[str]:
    """Split a line as if an unpaired quote were an ordinary character."""
    if line.count('"') > 1:
        line = re.sub(r'"[^"]*"', lambda value: value[0].replace(separator, "_"), line)
    return [field.strip(' "') for field in line.split(separator)]


def _swallows_rows(text: str, first: int, last: int, separator: str, width: int) -> bool:
    """Say whether the lines of a value each have a row's width, and the labels of the rows around them."""
    rows = [_fields(line, separator) for line in text[first:last].split("\n") if line.strip(' "')]
    full = [row for row in rows if len(row) == width]
    if len(full) < max(2, 0.6 * len(rows)):
        return False
    around = text[max(0, first - _NEARBY_CHARACTERS) : first] + text[last : last + _NEARBY_CHARACTERS]
    lines = [line for line in around.split("\n") if line and line.count('"') % 2 == 0]
    others = [row for line in lines if len(row := _fields(line, separator)) == width]
    columns = dict(enumerate(map(set, zip(*others, strict=True))))
    repeating = {j: labels for j, labels in columns.items() if len(labels) < len(others)}
    needed = len(repeating) // 2 + 1
    alike = sum(
        sum(row[j] in labels for j, labels in (repeating or columns).items()) >= needed for row in full
    )
    return alike >= max(2, 0.6 * len(rows)) or (width > 2 and len(full) > 5)


def stray_quote(text: str, separator: str, width: int) -> StrayQuote | None:
    """Find the first quote in whole rows of ``width`` values that takes in the rows after it."""
    proper_end = re.compile(rf" *(?:{re.escape(separator)}|\n|\Z)")
    for start, end in long_values(text, separator):
        first = text.rfind("\n", 0, start) + 1
        if end is None:
            return StrayQuote(first, "is never closed")
        if not proper_end.match(text, end):
            return StrayQuote(first, "is not closed before the next quoted value")
        last = text.find("\n", end)
        if _swallows_rows(text, first, len(text) if last < 0 else last, separator, width):
            later_lines = text.count("\n", start, end)
            return StrayQuote(first, f"takes in the next {later_lines:,} line(s), which look like rows")
    return None
