"""Any source as named columns of text: a first look at it, and a way to stream the rest."""

import functools
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from crossbayes.tables.errors import InputError, listing
from crossbayes.tables.export import unguard_formula
from crossbayes.tables.labels import as_label
from crossbayes.tables.reading.banner import Banner
from crossbayes.tables.reading.headers import HeaderOption, columns_of, find_header
from crossbayes.tables.reading.tally import Chunk, frame_chunk
from crossbayes.tables.reading.ticks import is_tick_column

HEAD_ROWS = 2_000
CHUNK_ROWS = 200_000
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x00\x1a"))

Rows = Sequence[Sequence[str]]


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


@functools.lru_cache(4_096)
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


def check_width(row: Sequence[str], width: int, place: str) -> None:
    """Refuse a row with more values than there are columns."""
    if any(cell.strip() for cell in row[width:]):
        raise InputError(
            f"{place} has {len(row)} values ({listing(row, 8)}), but the header names {width} columns. Put "
            "quotes round a value that holds the separator, or pass sep= or header=."
        )


def rows_chunk(rows: Rows, positions: list[int], repeats: np.ndarray | None = None) -> Chunk:
    """Encode some columns of rows of text. Short rows end in blanks."""
    columns = columns_of(rows, max(positions) + 1)
    return frame_chunk(pd.DataFrame({k: columns[j] for k, j in enumerate(positions)}, dtype=object), repeats)


def _data_rows(rows: Rows, names: list[str]) -> Rows:
    """Leave out blank rows, unless all columns are tick boxes: then one is a case that ticked none."""
    filled = [row for row in rows if any(map(str.strip, row))]
    spanning = [row for row in rows if len(row) > 1 or any(map(str.strip, row))]
    if len(spanning) == len(filled):
        return filled
    columns = zip(names, columns_of(spanning[:HEAD_ROWS], len(names)), strict=True)
    ticks = [is_tick_column(name, column) for name, column in columns if name or any(column)]
    return spanning if len(ticks) > 1 and all(ticks) else filled


def rows_sheet(rows: Rows, header: HeaderOption, notices: list[str]) -> tuple[Sheet, int]:
    """Make a sheet from rows of raw text, and give the index of its first data row."""
    head = [[tidy(cell) for cell in row] for row in rows[: HEAD_ROWS + 50]]
    found = find_header(head, header)
    names, start = found.names, found.start
    titles = [
        " ".join(filter(None, row)) for i, row in enumerate(head[:start]) if any(row) and i not in found.rows
    ]
    if titles:
        notices.append(f"Skipped {len(titles)} row(s) above the header: {listing(map(repr, titles), 2)}.")
    if len(found.rows) > 1 and not (found.banner and found.banner.certain):
        first, last = found.rows[0] + 1, found.rows[-1] + 1
        notices.append(f"Read rows {first} to {last} as the header; header=[{first}] takes one row only.")
    for number, row in enumerate(rows[start:], start + 1):
        check_width(row, len(names), f"Row {number}")
    data = _data_rows(rows[start:], names)
    blank = len(rows) - len(data) - len(found.rows) - len(titles)
    set_aside = {"header": len(found.rows), "title": len(titles), "blank": blank}
    sheet = Sheet(
        names,
        columns_of([row for row in _data_rows(head[start:], names) if row != names], len(names)),
        lambda positions: [rows_chunk(data, positions)],
        has_header=header is not False,
        set_aside={reason: count for reason, count in set_aside.items() if count},
        header_rows=[head[i] for i in found.rows],
        aliases=found.aliases,
        banner=found.banner,
    )
    return sheet, start
