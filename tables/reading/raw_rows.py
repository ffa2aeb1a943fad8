"""Any source as named columns of text: a first look at it, and a way to stream the rest."""

import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest

import numpy as np
import pandas as pd

from crossbayes.tables.counts import looks_numeric
from crossbayes.tables.errors import InputError, listing, whole_number
from crossbayes.tables.export import unguard_formula
from crossbayes.tables.labels import as_label
from crossbayes.tables.reading.tally import Chunk, frame_chunk

HEAD_ROWS = 2_000
CHUNK_ROWS = 200_000
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x00\x1a"))
_TELLING_ROWS = 20  # with this many rows below it, a row whose labels never recur is no data row

Rows = Sequence[Sequence[str]]


@dataclass
class Banner:
    """What several header rows say of a crosstab.

    ``labels`` are the columns that label its rows. For each column variable, ``variables`` has its
    name, which may be blank, and ``heads`` its level in every column of the sheet.
    """

    labels: list[int]
    variables: list[str]
    heads: list[list[str]]


@dataclass
class Sheet:
    """Columns of text.

    ``head`` holds the first rows by column, tidied. ``chunks`` streams all rows of the columns at
    some positions. ``declared`` has the levels that the source itself states, by position.
    ``set_aside`` counts, by reason, the source's rows that ``chunks`` leaves out, once it has run.
    ``header_rows`` is the whole header of a file, and ``aliases`` has each column's other names in it.
    """

    names: list[str]
    head: list[list[str]]
    chunks: Callable[[list[int]], Iterable[Chunk]]
    declared: dict[int, list[str]] = field(default_factory=dict)
    separator: str | None = None
    has_header: bool = True
    set_aside: dict[str, int] = field(default_factory=dict)
    header_rows: list[list[str]] = field(default_factory=list)
    aliases: list[list[str]] = field(default_factory=list)
    banner: Banner | None = None

    def __post_init__(self) -> None:
        self.aliases = self.aliases or [[] for _ in self.names]


def tidy(text: str) -> str:
    """Drop stray spaces and invisible marks, and write each accent one way."""
    return unguard_formula(" ".join(unicodedata.normalize("NFC", text).translate(_INVISIBLE).split()))


def frame_head(frame: pd.DataFrame) -> list[list[str]]:
    """Give the first rows of a frame by column, as tidy text."""
    return [
        ["" if absent else tidy(as_label(value)) for value, absent in zip(column, column.isna(), strict=True)]
        for _, column in frame.iloc[:HEAD_ROWS].items()
    ]


class OrderedLevels(list[str]):
    """Levels that the source declares to have an order."""


def declared_levels(frame: pd.DataFrame) -> dict[int, list[str]]:
    """Give the levels of a frame's categorical columns, by position."""
    return {
        position: (OrderedLevels if dtype.ordered else list)(map(as_label, dtype.categories))
        for position, dtype in enumerate(frame.dtypes)
        if isinstance(dtype, pd.CategoricalDtype)
    }


def frames_sheet(first: pd.DataFrame, frames: Callable[[list[int]], Iterable[pd.DataFrame]]) -> Sheet:
    """Make a sheet from its first rows and a stream of frames with the chosen columns."""
    names = [tidy(as_label(name)) for name in first.columns]
    return Sheet(
        names,
        frame_head(first),
        lambda positions: map(frame_chunk, frames(positions)),
        declared_levels(first),
    )


def frame_sheet(frame: pd.DataFrame) -> Sheet:
    """Make a sheet from a frame in memory."""

    def frames(positions: list[int]) -> Iterator[pd.DataFrame]:
        for start in range(0, len(frame), CHUNK_ROWS):
            yield frame.iloc[start : start + CHUNK_ROWS, positions]

    return frames_sheet(frame, frames)


def _columns(rows: Rows, width: int) -> list[list[str]]:
    columns = [list(column) for column in zip_longest(*rows, fillvalue="")][:width]
    return columns + [[""] * len(rows) for _ in range(width - len(columns))]


def _reads_as_data(row: Sequence[str], below: Rows) -> bool:
    """Say whether a row is of a kind with the rows below it."""
    filled = [(cell, column) for cell, column in zip(row, _columns(below, len(row)), strict=True) if cell]
    numeric = [looks_numeric(cell) for cell, column in filled if column and looks_numeric(column[0])]
    if numeric and not all(numeric):
        return False
    if row[0] and all(looks_numeric(cell) for cell, _ in filled):
        return True
    return any(not looks_numeric(cell) and cell.casefold() in map(str.casefold, col) for cell, col in filled)


def _reads_as_header(row: Sequence[str], below: Rows) -> bool:
    """Say whether a row stands apart from the rows below it in every column."""
    pairs = [
        (cell, column) for cell, column in zip(row, _columns(below, len(row)), strict=True) if any(column)
    ]
    if any(
        not cell or looks_numeric(cell) or cell.casefold() in map(str.casefold, col) for cell, col in pairs
    ):
        return False
    if len(pairs) > 1 and any(all(map(looks_numeric, filter(None, column))) for _, column in pairs):
        return True
    return len(below) >= _TELLING_ROWS and all(2 * len(set(column)) <= len(column) for _, column in pairs)


def _first_full_row(rows: Rows, filled: list[int]) -> int:
    """Find the first row that spans the table, as a title does not. Its corner may be blank."""
    body = [rows[i] for i in filled]
    columns = _columns(body, max(map(len, body)))
    used = [j for j, column in enumerate(columns) if 5 * sum(map(bool, column)) >= 2 * len(body)]
    needed = used[1:] or used
    for i in filled[:50]:
        if all(j < len(rows[i]) and rows[i][j] for j in needed):
            return i
    return filled[0]


def _header_row(rows: Rows, filled: list[int]) -> int:
    first = _first_full_row(rows, filled)
    later = [i for i in filled if i > first]
    body = [rows[i] for i in later]
    row = rows[first]
    lacks_corner = body and all(len(other) == len(row) + 1 and other[-1] for other in body)
    if not lacks_corner and _reads_as_data(row, body):
        skipped = [i for i in filled if i < first and sum(map(bool, rows[i])) > 1]
        if skipped and not _reads_as_data(rows[skipped[-1]], [row, *body]):
            return skipped[-1]  # a header that leaves a column unnamed
        raise InputError(
            f"Row {first + 1} ({listing(row, 6)}) looks like data, so the file seems to have no header. Pass "
            "header=False if so (with layout='crosstab' for a bare block of counts), or header=True if "
            "that row does hold the names."
        )
    if len(body) > 1 and _reads_as_header(body[0], body[1:]):
        if later[0] > first + 1:
            return later[0]
        raise InputError(
            f"Either row {first + 1} ({listing(row, 4)}) or row {later[0] + 1} ({listing(body[0], 4)}) "
            f"could be the header. Pass header={first + 1} or header={later[0] + 1}."
        )
    return first


def split_header(rows: Rows, header: bool | int | None, notices: list[str]) -> tuple[list[str], int]:
    """Give the column names and the index of the first data row, in tidy rows."""
    filled = [i for i, row in enumerate(rows) if any(row)]
    if not filled:
        raise InputError("The table is empty: the file holds no rows.")
    if header is False:
        return [f"V{j + 1}" for j in range(max(len(rows[i]) for i in filled))], filled[0]
    if header is None:
        at = _header_row(rows, filled)
    else:
        at = _first_full_row(rows, filled) if header is True else whole_number("header", header, 1) - 1
    if at not in filled:
        raise InputError(f"header={header} points to a row that is blank or past the end.")
    if titles := [" ".join(filter(None, rows[i])) for i in filled if i < at]:
        notices.append(f"Skipped {len(titles)} row(s) above the header: {listing(map(repr, titles), 2)}.")
    names, body = list(rows[at]), [rows[i] for i in filled if i > at]
    one_longer = body and all(len(row) == len(names) + 1 and row[-1] for row in body)
    if one_longer and max(Counter(row[0] for row in body).values()) == 1:
        names.insert(0, "")  # R's write.table gives the row names no heading
    return names, at + 1


def check_width(row: Sequence[str], width: int, place: str) -> None:
    """Refuse a row with more values than there are columns."""
    if any(cell.strip() for cell in row[width:]):
        raise InputError(
            f"{place} has {len(row)} values ({listing(row, 8)}), but the header names {width} columns. Put "
            "quotes round a value that holds the separator, or pass sep= or header=."
        )


def rows_chunk(rows: Rows, positions: list[int], repeats: np.ndarray | None = None) -> Chunk:
    """Encode some columns of rows of text. Short rows end in blanks."""
    columns = _columns(rows, max(positions) + 1)
    return frame_chunk(pd.DataFrame({k: columns[j] for k, j in enumerate(positions)}, dtype=object), repeats)


def rows_sheet(rows: Rows, header: bool | int | None, notices: list[str]) -> tuple[Sheet, int]:
    """Make a sheet from rows of raw text, and give the index of its first data row."""
    head = [[tidy(cell) for cell in row] for row in rows[: HEAD_ROWS + 50]]
    names, start = split_header(head, header, notices)
    for number, row in enumerate(rows[start:], start + 1):
        check_width(row, len(names), f"Row {number}")
    body = [row for row in head[start:] if any(row) and row != names]
    sheet = Sheet(
        names,
        _columns(body, len(names)),
        lambda positions: [rows_chunk([row for row in rows[start:] if any(map(str.strip, row))], positions)],
        has_header=header is not False,
    )
    return sheet, start
