"""The header of a crosstab that takes several rows, as pandas, Excel, SPSS and R write it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise

from crossbayes.tables.counts import is_missing_word, looks_numeric, rough_number
from crossbayes.tables.reading.cells import DASHES, is_count_like, is_count_word, is_percentage_name
from crossbayes.tables.reading.totals import is_margin, is_total, subtotal_of

_PIVOT_CORNER = re.compile(
    r"(count|sum|anzahl|summe|nombre|somme|cuenta|suma|aantal) (of|von|de|van|-) .+|count"
)
_PLACEHOLDER = re.compile(
    r"(row|column) labels|(zeilen|spalten)beschriftungen|[ée]ti[qc]\w+ de (lignes|colonnes|fila|columna)"
)
_DEEPEST = 16
_MANY_ROWS = 30
_LARGEST_CODE = 10

Rows = Sequence[Sequence[str]]


@dataclass
class Banner:
    """What the header rows say of a crosstab.

    ``labels`` are the columns that label its rows, and ``counts`` those of its body. For each column
    variable, ``variables`` has its name, which may be blank, and ``heads`` its level in each of ``counts``.
    Unless it is ``certain``, the sheet may as well hold cases. A pivot table leaves its zeros blank.
    """

    labels: list[int]
    row_variables: list[str]
    counts: list[int]
    variables: list[str]
    heads: list[list[str]]
    certain: bool
    is_pivot: bool

    def names(self, width: int) -> list[str]:
        """Give one name to each column of the sheet."""
        flat = [": ".join(filter(None, key)) for key in zip(*self.heads, strict=True)]
        known = dict(zip(self.labels + self.counts, self.row_variables + flat, strict=True))
        return [known.get(j, "") for j in range(width)]


def _is_stock(text: str) -> bool:
    return bool(_PIVOT_CORNER.fullmatch(text.casefold()) or _PLACEHOLDER.fullmatch(text.casefold()))


def is_pivot_list(names: Sequence[str]) -> bool:
    """Say whether names are those of a pivot table with one column of counts."""
    return len(names) == 2 and all(map(_is_stock, names))


def _is_sum(text: str) -> bool:
    return is_margin(text) or subtotal_of(text) is not None


def _spread(levels: Rows) -> list[list[str]]:
    """Repeat each merged label over its columns. Below a total, "F Total" too, all is total."""
    spread = [list(row) for row in levels]
    for k, row in enumerate(spread):
        for j, text in enumerate(row):
            same_group = j > 0 and all(upper[j] == upper[j - 1] for upper in spread[:k])
            if not text and same_group and k + 1 < len(spread) and any(low[j] for low in levels[k + 1 :]):
                row[j] = row[j - 1]
    for upper, lower in pairwise(spread):
        for j, text in enumerate(upper):
            if not lower[j] and (group := subtotal_of(text)) in upper:
                upper[j], lower[j] = str(group), "Total"
    return spread


def _text_width(rows: Rows) -> int:
    """Count the leading columns up to the last that holds labels, going by the last rows of numbers."""
    body = [row for row in rows if any(map(is_count_like, row[1:]))]
    numbers = [row for row in body if not row[-1] or is_count_like(row[-1])] or body
    worded = [
        j
        for j, column in enumerate(zip(*numbers[len(numbers) // 3 :], strict=True))
        if 3 * sum(bool(text) and not is_count_like(text) for text in column) > sum(map(bool, column))
    ]
    return max(worded, default=0) + 1


def _repeats_under_groups(above: Rows, row: Sequence[str]) -> bool:
    keys = list(zip(*_spread([*above, row])[:-1], strict=True))
    groups = [
        tuple(row[j] for j in run if not _is_sum(row[j]))
        for key, run in groupby(range(len(row)), keys.__getitem__)
        if not any(map(_is_sum, key)) and not any(_is_sum(upper[keys.index(key)]) for upper in above)
    ]
    groups = [tuple(filter(None, group)) for group in groups if any(group)]
    return len(groups) > 1 and len(set(groups)) == 1 and len(set(groups[0])) > 1


def _is_spanner(cells: Sequence[str]) -> bool:
    """Say whether a row holds one name over all the columns, and so no levels."""
    parts = [text for text in cells if not is_margin(text)]
    return len(set(parts) - {""}) == 1 < len(parts)


def _names_row(rows: Rows, width: int) -> int | None:
    """Find a row that only names the row variables. Headings of groups look alike, but recur."""
    last = max((i for i, row in enumerate(rows) if any(row[width:])), default=0)
    bare = [i for i in range(1, last) if not any(rows[i][width:])]
    return bare[0] if len(bare) == 1 and bare[0] <= _DEEPEST // 2 else None


def _depth(rows: Rows, width: int) -> int:
    """Count the header rows that reach over the counts."""
    for depth, row in enumerate(rows[1:_DEEPEST], 1):
        cells = [text for text in row[width:] if text and not _is_sum(text)]
        above = [upper[width:] for upper in rows[:depth]]
        levels = [upper for upper in above if not _is_spanner(upper)]
        numbers = sum(map(is_count_like, cells))
        # Beside numbers, "NA" is a number that is missing.
        words = len(cells) - numbers - (sum(map(is_missing_word, cells)) if numbers else 0)
        worded = 2 * words > len(cells)
        awaited = _is_spanner(above[-1]) or (depth == 1 and _is_stock(rows[0][0]) and not above[0][-1])
        awaited = awaited and not any(
            is_margin(upper) and is_count_like(text)
            for upper, text in zip(above[-1], row[width:], strict=True)
        )
        if not cells or not (worded or awaited or (levels and _repeats_under_groups(levels, row[width:]))):
            return depth
        if not worded and is_count_word(cells[0] if not awaited else max(above[-1])):
            return depth
    return 1


def _label_width(rows: Rows) -> int:
    """Count the columns of row labels. Where these are numbers, the header shows how far they reach."""
    width = _text_width(rows)
    if width + 1 >= len(rows[0]):
        return width
    for row in rows[1 : _DEEPEST // 2]:
        reach = max(j for j, text in enumerate(row) if text) + 1
        only_names = width <= reach < len(row) - 1 and all(row[:reach]) and not any(map(looks_numeric, row))
        if only_names and _names_row(rows, reach) == rows.index(row):
            width = reach
            break
    body = rows[(_names_row(rows, width) or _depth(rows, width) - 1) + 1 :]
    start = next((j for j, text in enumerate(rows[0]) if text and j >= width), width)
    keys = [tuple(row[:width]) for row in body]
    if len(set(keys)) < len(keys) or any(not any(key) for key in keys):
        width = start
    while body and width < len(rows[0]) and not any(row[width] for row in body) and not rows[0][width - 1]:
        width += 1  # R's ftable keeps a column for the names of the column variables
    return width


def _column_variables(top: Rows, width: int, corners_name: bool) -> tuple[list[str], list[list[str]]] | None:
    """Part the header rows into those that name a column variable and those that hold its levels."""
    names: list[str] = []
    levels: list[list[str]] = []
    waiting: list[str] = []
    totals: dict[int, str] = {}
    for k, row in enumerate(top):
        cells = list(row[width:])
        words = [text for text in cells if text and not is_margin(text)]
        lists_fields = (
            k == 0 and _is_stock(row[0]) and len(words) == len(top) - 1 and all(cells[: len(words)])
        )
        if k + 1 == len(top) and levels and _is_spanner(cells):
            if not (is_count_word(words[0]) or is_percentage_name(words[0])):
                return None
            if is_count_word(words[0]):
                continue
        elif k + 1 < len(top) and (_is_spanner(cells) or lists_fields):
            waiting = list(dict.fromkeys(words))
            totals |= {j: text for j, text in enumerate(cells) if is_margin(text)}
            continue
        corner = next(filter(None, row[:width]), "") if corners_name else ""
        name = corner or (waiting.pop(0) if waiting else "")
        names.append("" if _is_stock(name) else name)
        levels.append([text or totals.pop(j, "") for j, text in enumerate(cells)])
    return names, _spread(levels)


def _looks_counted(body: Rows, width: int) -> bool:
    large = any(rough_number(text.partition("(")[0]) > _LARGEST_CODE for row in body for text in row[width:])
    return large and len(body) <= _MANY_ROWS and not all(looks_numeric(row[0]) for row in body)


def _is_outline(rows: Rows, width: int) -> bool:
    """Say whether the gaps below one header row are those of a crosstab: headings, or zeros beside totals."""
    header, *body = rows
    headings = [row[0] for row in body if not any(row[width:])]
    inner = {row[0] for row in body if any(row[width:])}
    headed = not any(body[0][width:]) and len(set(headings) - inner) == len(headings) > 1
    counted = [row[width:] for row in body if any(row[width:]) and not _is_sum(row[0])]
    gaps = any(not text or text in DASHES for cells in counted for text in cells)
    plain = all(header[width:]) and "\\" not in header[width - 1] and _looks_counted(body, width)
    return plain and (headed or (gaps and is_total(header[-1]) and len(header) > width + 2))


def _banner(rows: Rows, used: list[int], stated: int | None) -> tuple[Banner, int] | None:
    width = _label_width(rows)
    if len(used) - width < 2 or not any(rows[0][width:]):
        return None
    names_row = _names_row(rows, width)
    depth = _depth(rows, width)
    if names_row is not None and names_row > depth:
        # Rows of numbers above it are levels only if a label spans several columns.
        spans = len(set(rows[0][width:])) < len(used) - width or not all(rows[0][width:])
        names_row, depth = (names_row, names_row) if spans else (None, depth)
    if names_row != depth or (stated is not None and stated != depth + 1):
        names_row, depth = None, stated or depth
    top, body = rows[:depth], rows[depth + (names_row is not None) :]
    cells = [text for row in body for text in row[width:] if text]
    is_pivot = any(_is_stock(text) for row in top for text in row[: width + 1] if text.casefold() != "count")
    if not cells or 5 * sum(map(is_count_like, cells)) < 4 * len(cells):
        return None
    is_outline = depth == 1 and names_row is None and _is_outline(rows, width)
    if depth == 1 and names_row is None and not (is_pivot or is_outline):
        return None
    if depth == 1 and names_row and any(rows[1][0] == row[0] for row in body):
        return None  # a case with no answers
    corners = [[text for text in row[:width] if text] for row in top]
    corners_name = names_row is not None or (
        not is_pivot and all(len(corner) == 1 for corner in corners) and corners[0] != corners[-1]
    )
    has_total = any(_is_sum(text) for row in top for text in row[width:])
    is_title = corners[0] and corners[-1] and not (names_row or is_pivot or any(map(is_margin, top[0])))
    if is_title and _is_spanner(top[0][width:]):
        return None
    if (found := _column_variables(top, width, corners_name)) is None:
        return None
    variables, heads = found
    keys = list(zip(*heads, strict=True))
    lowest = [text for text in heads[-1] if text]
    grouped = len(heads) == 1 or len(set(lowest)) < len(lowest) or len(set(heads[0])) < len(keys)
    if len(set(keys)) < len(keys) or not grouped or not all(key[0] for key in keys[:-1]):
        return None
    naming = [rows[names_row]] if names_row is not None else [] if corners_name else top[::-1]
    labels = [j for j in range(width) if any(row[j] for row in body)]
    if not labels:
        return None
    row_variables = [next((row[j] for row in naming if row[j] and not _is_stock(row[j])), "") for j in labels]
    gridded = len(heads) > 1 and len(set(lowest)) < len(lowest)
    certain = (
        is_pivot
        or is_outline
        or (names_row is not None and (gridded or len(labels) < width or _looks_counted(body, width)))
        or (has_total and any(is_margin(text) for row in body for text in row[:width]))
        or (gridded and _looks_counted(body, width))
    )
    if depth == 1 and not certain:
        return None
    banner = Banner(
        [used[j] for j in labels], row_variables, used[width:], variables, heads, certain, is_pivot
    )
    return banner, len(rows) - len(body)


def find_banner(rows: Rows, stated: int | None = None) -> tuple[Banner, int] | None:
    """Read the top of some filled rows as a crosstab's header, and count the rows that it takes.

    ``stated`` is that number, if the user gave it.
    """
    padded = [[*row, *[""] * (max(map(len, rows[:_DEEPEST])) - len(row))] for row in rows]
    used = [j for j, column in enumerate(zip(*padded, strict=False)) if any(column)]
    grid = [cells for row in padded if any(cells := [row[j] for j in used])]
    return _banner(grid, used, stated) if len(grid) > 1 and len(used) > 2 else None
