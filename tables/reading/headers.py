"""Finding the header of a sheet: below any titles, and one row deep or several."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise, zip_longest

from crossbayes.tables.counts import is_missing_word, looks_numeric
from crossbayes.tables.errors import InputError, listing, whole_number
from crossbayes.tables.reading.banner import Banner, Rows, find_banner, is_pivot_list
from crossbayes.tables.reading.cells import is_count_like, is_count_word

_TELLING_ROWS = 20  # with this many rows below it, a row whose labels never recur is no data row
_EVIDENCE_ROWS = 300
_SURVEY_MARK = re.compile(r'(open-ended )?response|\{"importid":.*')
_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}([ T].*)?")

HeaderOption = bool | int | Sequence[int] | None


@dataclass
class Header:
    """The columns' names, and the indices of the rows that they come from and of the first data row."""

    names: list[str]
    rows: list[int]
    start: int
    aliases: list[list[str]] = field(default_factory=list)
    banner: Banner | None = None


def columns_of(rows: Rows, width: int) -> list[list[str]]:
    """Turn rows into so many columns. Short rows end in blanks."""
    columns = [list(column) for column in zip_longest(*rows, fillvalue="")][:width]
    return columns + [[""] * len(rows) for _ in range(width - len(columns))]


def _is_quantity(text: str) -> bool:
    return is_count_like(text) or _DATE.fullmatch(text) is not None


def _is_word(text: str) -> bool:
    return any(map(str.isalpha, text)) and not text[0].isdigit() and not is_missing_word(text)


def _holds_quantities(column: Sequence[str]) -> bool:
    filled = [text for text in column[:_EVIDENCE_ROWS] if not is_missing_word(text)]
    return 3 * sum(map(_is_quantity, filled)) >= 2 * len(filled) > 0


def _reads_as_data(row: Sequence[str], below: Rows) -> bool:
    """Say whether a row is of a kind with the rows below it."""
    filled = [(cell, column) for cell, column in zip(row, columns_of(below, len(row)), strict=True) if cell]
    numeric = [looks_numeric(cell) for cell, column in filled if column and looks_numeric(column[0])]
    if numeric and not all(numeric):
        return False
    if row[0] and all(looks_numeric(cell) for cell, _ in filled):
        return True
    return any(not looks_numeric(cell) and cell.casefold() in map(str.casefold, col) for cell, col in filled)


def _reads_as_header(row: Sequence[str], below: Rows) -> bool:
    """Say whether a row stands apart from the rows below it in every column."""
    pairs = [
        (cell, column) for cell, column in zip(row, columns_of(below, len(row)), strict=True) if any(column)
    ]
    if any(
        not cell or is_count_like(cell) or cell.casefold() in map(str.casefold, col) for cell, col in pairs
    ):
        return False
    if len(pairs) > 1 and any(all(map(looks_numeric, filter(None, column))) for _, column in pairs):
        return True
    return len(below) >= _TELLING_ROWS and all(2 * len(set(column)) <= len(column) for _, column in pairs)


def _continues(above: Sequence[str], row: Sequence[str], below: Rows) -> bool:
    """Say whether a row is beyond doubt a further row of the header."""
    signs, foreign = 0, []
    width = max(len(above), len(row))
    for j, ((name, cell), column) in enumerate(
        zip(columns_of([above, row], width), columns_of(below, width), strict=True)
    ):
        values = {text.casefold() for text in column if text}
        if not cell:
            continue
        if cell.casefold() in values:
            if len(values) > 1 and not cell.startswith('{"'):
                return False
            signs += 2 * (j > 0 and not name and "" in column and _is_word(cell))  # an option to tick
        elif _holds_quantities(column):
            if _is_quantity(cell):
                return False
            signs += _is_word(cell) and len(cell) > 1
        elif len(column) >= _TELLING_ROWS and 2 * len(values) <= len(column) and not is_missing_word(cell):
            foreign.append(cell)
        if cell.casefold() not in values and _is_word(cell):
            signs += 2 * bool(_SURVEY_MARK.fullmatch(cell.casefold())) + (cell.casefold() == name.casefold())
    # A first case may well give two rare answers, but hardly three, or ones that are questions.
    questions = sum(cell.endswith(("?", ":")) for cell in foreign)
    return bool(below) and (signs + questions + bool(foreign) >= 2 or len(foreign) > 2)


def _first_full_row(rows: Rows, filled: list[int]) -> int:
    """Find the first row that spans the table, as a title does not. Its corner may be blank."""
    body = [rows[i] for i in filled]
    columns = columns_of(body, max(map(len, body)))
    used = [j for j, column in enumerate(columns) if 5 * sum(map(bool, column)) >= 2 * len(body)]
    needed = used[1:] or used
    for i in filled[:50]:
        if all(j < len(rows[i]) and rows[i][j] for j in needed):
            return i
    return filled[0]


def _lacks_corner(row: Sequence[str], body: Rows) -> bool:
    """Say whether a header is one field short, as R's write.table gives the row names no heading."""
    one_longer = bool(body) and all(len(other) == len(row) + 1 and other[-1] for other in body)
    return one_longer and len({other[0] for other in body}) == len(body)


def _is_run(numbers: Sequence[str]) -> bool:
    """Say whether whole numbers rise in equal steps, as codes and years do."""
    steps = {int(b) - int(a) for a, b in pairwise(numbers)}
    return len(steps) == 1 and min(steps) > 0 and (len(numbers) > 2 or steps == {1})


def _partial_top(rows: Rows, filled: list[int], full: int) -> int | None:
    """Find a header that starts above the first full row: one field short, or with merged questions."""
    for i in (i for i in filled if i < full and sum(map(bool, rows[i])) > 1 and i + 1 in filled):
        row, (second, *below) = rows[i], [rows[k] for k in filled if k > i]
        if _lacks_corner(row, [second, *below]) and not _reads_as_header(second, below):
            if " " in "".join(row) and all(map(str.isdecimal, second[1:])) and _is_run(second[1:]):
                raise InputError(
                    f"Row {i + 1} ({listing(row, 4)}) could be a title or the header. Pass header={i + 2} "
                    f"if it is a title, or header={i + 1} if it is the header."
                )
            return i
        numbers_below = len(row) == len(second) and all(map(is_count_like, second[1:]))
        if numbers_below and i + 1 == full and sum(map(_is_word, row[1:])) >= max(2, len(row) - 2):
            return i  # a crosstab that leaves a column of totals unnamed
        # Unlike a title, such a row names a column that the next leaves blank, or tells like names apart.
        names = list(filter(None, second))
        completes = any(
            name and not cell and any(column)
            for name, cell, column in zip(row, second, columns_of(below, len(row)), strict=False)
        )
        marked = any(_SURVEY_MARK.fullmatch(cell.casefold()) for cell in second)
        if (completes or marked or len(set(names)) < len(names)) and _continues(
            row, second, below[1:] or below
        ):
            return i
    return None


def _top_row(rows: Rows, filled: list[int], *, sure: bool) -> int:
    """Find the header's first row. Unless the user is ``sure`` that there is one, it must look it."""
    first = _first_full_row(rows, filled)
    if (partial := _partial_top(rows, filled, first)) is not None:
        return partial
    later = [i for i in filled if i > first]
    row, body = rows[first], [rows[i] for i in later]
    if not _lacks_corner(row, body) and _reads_as_data(
        row, [other for other in body if other != row] or body
    ):
        skipped = [i for i in filled if i < first and sum(map(bool, rows[i])) > 1]
        if skipped and not _reads_as_data(rows[skipped[-1]], [row, *body]):
            return skipped[-1]  # a header that leaves a column unnamed
        if not sure and not (body and _continues(row, body[0], body[2:])):
            raise InputError(
                f"Row {first + 1} ({listing(row, 6)}) looks like data, so the file seems to have no header. "
                "Pass header=False if so (with layout='crosstab' for a bare block of counts), or "
                "header=True if that row does hold the names."
            )
    if not sure and len(body) > 1 and later[0] > first + 1 and _reads_as_header(body[0], body[1:]):
        return later[0]
    return first


def _stack(rows: Rows, filled: list[int], top: int, *, may_ask: bool) -> list[int]:
    """List the rows of the header that starts at ``top``."""
    stack, later = [top], [i for i in filled if i > top]
    while len(later) > 1 and len(stack) < 5:
        row, below = rows[later[0]], [rows[i] for i in later[1:]]
        # Qualtrics ends its header with a row of import ids, so whatever stands above that is header.
        if len(below) > 1 and any(cell.casefold().startswith('{"importid":') for cell in below[0]):
            stack.append(later.pop(0))
            continue
        if row == rows[top] and _reads_as_data(row, below):
            break
        if not _continues(rows[stack[-1]], row, below):
            if may_ask and len(below) > 0 and _reads_as_header(row, below):
                numbers = [i + 1 for i in (*stack, later[0])]
                raise InputError(
                    f"Row {later[0] + 1} ({listing(row, 4)}) could be part of the header, or data. Pass "
                    f"header={numbers} if it is part of the header, or header={top + 1} if it is data."
                )
            break
        stack.append(later.pop(0))
    return stack


def _stack_names(stack: Rows, body: Rows, *, first_chosen: bool) -> tuple[list[str], list[list[str]]]:
    """Name the columns by a row that tells them all apart, or else by all rows; the rest are aliases."""
    width = max(map(len, stack))
    cells = [
        [column[0], *("" if _SURVEY_MARK.fullmatch(text.casefold()) else text for text in column[1:])]
        for column in columns_of(stack, width)
    ]
    used = [j for j, column in enumerate(columns_of(body, width)) if any(column) or any(cells[j])]
    whole = [list(row) for row in zip(*cells, strict=True) if len({row[j] for j in used} - {""}) == len(used)]
    if whole:
        names = whole[0]
        for other in [] if first_chosen else whole[1:]:
            tied = any(a == b != "" for a, b in zip(names, other, strict=True))
            wordy = len("".join(names)) > 2 * len("".join(other)) or any(map(looks_numeric, names))
            if not tied and (wordy or any(map(is_count_word, other))) and not any(map(is_count_word, names)):
                names = other
    else:
        questions = [column[0] for column in cells]
        for j in range(1, width):
            questions[j] = questions[j] or questions[j - 1]
        names = [
            ": ".join(dict.fromkeys(filter(None, [question, *column[1:]]))) if any(column) else ""
            for question, column in zip(questions, cells, strict=True)
        ]
    aliases = [
        [text for text in dict.fromkeys(column) if text and text != name]
        for name, column in zip(names, cells, strict=True)
    ]
    return names, aliases


def _stated_rows(header: int | Sequence[int], filled: list[int]) -> list[int]:
    numbers = header if isinstance(header, list | tuple | range) else [header]
    stated = sorted({whole_number("header", number, 1) - 1 for number in numbers})
    if not set(stated) <= set(filled):
        raise InputError(f"header={header} points to a row that is blank or past the end.")
    return stated


def _banner_header(rows: Rows, filled: list[int], stated: list[int], exact: bool) -> Header | None:
    """Look for a crosstab's header that takes in the stated rows, or if ``exact`` just those."""
    spanning = [i for i in filled[:12] if any(rows[i][1:])]
    for top in stated[:1] if exact else spanning[:4]:
        lines = (
            [*stated, *(i for i in filled if i > stated[-1])] if exact else [i for i in filled if i >= top]
        )
        if found := find_banner([rows[i] for i in lines[:_EVIDENCE_ROWS]], len(stated) if exact else None):
            banner, depth = found
            if set(stated) <= set(lines[:depth]):
                names = banner.names(max(len(rows[i]) for i in lines[:depth]))
                return Header(names, lines[:depth], lines[depth - 1] + 1, banner=banner)
        if all(rows[top][1:]) and len(rows[top]) >= max(len(rows[i]) for i in lines[:12]):
            break  # a row that spans the table is no title
    return None


def _refuse_second_table(rows: Rows, header: Header) -> None:
    """Refuse a sheet in which, after a gap or a title, another header starts another table."""
    body = [i for i in range(header.start, len(rows)) if sum(map(bool, rows[i])) > 1]
    for k, i in enumerate(body[1:-1], 1):
        if body[k - 1] == i - 1 or len(body) > _EVIDENCE_ROWS:
            continue
        above = columns_of([rows[j] for j in body[:k]], len(rows[i]))
        counted = [j for j, column in enumerate(above) if j and all(map(is_count_like, column))]
        words = [rows[i][j] for j in counted if rows[i][j]]
        after = [rows[j] for j in body[k + 1 : k + 3]]
        if not words or not all(map(_is_word, words)) or not any(is_count_like(row[-1]) for row in after):
            continue
        titled = any(any(rows[j]) for j in range(body[k - 1] + 1, i))
        again = len(counted) > 1 and len(set(above[0])) == k and after[0][0] in above[0]
        if titled or again or not any(list(rows[i]) == list(rows[j]) for j in header.rows):
            raise InputError(
                f"The sheet holds several tables: a second starts at row {i + 1} ({listing(rows[i], 4)}). "
                "Save each in a file of its own, or join them under one header with a column that tells "
                "them apart."
            )


def find_header(rows: Rows, header: HeaderOption) -> Header:
    """Find the header in tidy rows, as the option ``header=`` directs."""
    filled = [i for i, row in enumerate(rows) if any(row)]
    if not filled:
        raise InputError("The table is empty: the file holds no rows.")
    if isinstance(header, list | tuple) and not header:
        raise InputError("header= is empty. Give the numbers of the header's rows, or pass header=False.")
    if header is False:
        return Header([f"V{j + 1}" for j in range(max(len(rows[i]) for i in filled))], [], filled[0])
    stated = [] if header is None or header is True else _stated_rows(header, filled)
    exact = isinstance(header, list | tuple | range)
    found = _banner_header(rows, filled, stated, exact)
    if found is None:
        top = stated[0] if stated else _top_row(rows, filled, sure=header is True)
        stack = stated if exact else _stack(rows, filled, top, may_ask=header is None)
        body = [rows[i] for i in filled if i > stack[-1]]
        found = Header(list(rows[top]), stack, stack[-1] + 1)
        if len(stack) > 1:
            found.names, found.aliases = _stack_names(
                [rows[i] for i in stack], body, first_chosen=bool(stated)
            )
        elif _lacks_corner(found.names, body):
            found.names.insert(0, "")
        elif is_pivot_list(found.names):
            found.names[1], found.aliases = "count", [[], found.names[1:]]
    _refuse_second_table(rows, found)
    return found
