"""Baskets: one list of items a case, read as one no/yes variable an item."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from crossbayes.tables.errors import InputError, listing, whole_number
from crossbayes.tables.labels import as_label, is_number
from crossbayes.tables.reading.raw_rows import HEAD_ROWS, Rows, Sheet, tidy
from crossbayes.tables.reading.tally import Chunk

_ITEM_HEADING = re.compile(r"(item|product|article)[ _.]?\d*s?|item\(s\)|(v|x|col|column)[ _.]?\d+", re.I)
_ID_HEADING = re.compile(
    r"(.*[ _.-])?id|tid|#|(basket|transaction|order|invoice|receipt|customer|member)[ _.]?(id|no\.?|number)?",
    re.I,
)
_ANSWERS = {"0", "1", "true", "false", "yes", "no", "y", "n"}
_NO_YES = ["no", "yes"]


def _is_header(row: Sequence[str], below: Rows) -> bool:
    names = [cell for cell in row if cell]
    if names == [str(j) for j in range(len(names))]:  # as pandas numbers its columns
        return any(cell and not is_number(cell) for other in below[:50] for cell in other)
    named = all(_ITEM_HEADING.fullmatch(name) or _ID_HEADING.fullmatch(name) for name in names)
    return (named or bool(_ID_HEADING.fullmatch(row[0]))) and not any(
        name in other for other in below[:HEAD_ROWS] for name in names
    )


def looks_like_baskets(rows: Rows) -> bool:
    """Say whether rows are lists of unequal length, drawn from one stock of items."""
    lists = [[cell.strip() for cell in row] for row in rows[:200] if "".join(row).strip()]
    if len(lists) < 3:
        return False
    headed = _is_header(lists[0], lists[1:])
    baskets = [[cell for cell in row if cell] for row in lists[headed:]]
    if any(row[: len(items)] != items for row, items in zip(lists[headed:], baskets, strict=True)):
        return False
    sizes = Counter(map(len, baskets))
    places = Counter(item for item, _ in {(item, j) for items in baskets for j, item in enumerate(items)})
    moving = [item for item, count in places.items() if count > 1]
    if not all(map(is_number, places)):
        moving = [item for item in moving if not is_number(item)]
    repeating = sum(len(set(items)) < len(items) for items in baskets)
    if max(sizes.values()) > 0.8 * len(baskets) or len(moving) < 2 or repeating > 0.1 * len(baskets):
        return False
    recurs = any(item in other for item in baskets[0] for other in baskets[1:])
    return headed or recurs or len(baskets[0]) + 1 < max(sizes)


def _has_ids(names: Sequence[str], rows: Rows) -> bool:
    if names and _ID_HEADING.fullmatch(names[0]):
        return True
    firsts = {row[0] for row in rows if row}
    if (names and _ITEM_HEADING.fullmatch(names[0])) or len(firsts) < max(3, len(rows)):
        return False
    others = {cell for row in rows for cell in row[1:] if cell}
    return bool(others) and firsts.isdisjoint(others) and all(re.search(r"\d", first) for first in firsts)


def _item_lists(names: Sequence[str], rows: Rows, notices: list[str]) -> Rows:
    """Leave out the ids, join the rows that share one, and part items that share a cell."""
    has_ids = _has_ids(names, rows)
    columns = [j for j, name in enumerate(names) if _ITEM_HEADING.fullmatch(name)]
    if columns and (
        others := [name for name in names[has_ids:] if name and not _ITEM_HEADING.fullmatch(name)]
    ):
        raise InputError(
            f"The column(s) {listing(map(repr, others))} seem to hold neither items nor the baskets' ids. "
            "Remove them to read the rest as baskets."
        )
    lists: Rows = [row[has_ids:] for row in rows]
    if len(names) == has_ids + 1 and names[-1].casefold().endswith("s") and max(map(len, lists)) == 1:
        lists = [[item.strip() for item in re.split("[,;|]", "".join(row))] for row in lists]
    if not has_ids:
        return lists
    notices.append("Left out the first column: it identifies the baskets.")
    by_id: dict[str, list[str]] = {}
    for row, items in zip(rows, lists, strict=True):
        if not (row and row[0]):
            raise InputError(f"The basket with {listing(filter(None, items), 4)} has no id. Give it one.")
        by_id.setdefault(row[0], []).extend(items)
    if len(by_id) < len(rows):
        notices.append(f"Joined the {len(rows):,} rows into {len(by_id):,} baskets by their ids.")
    return list(by_id.values())


def _spellings(items: Iterable[str], fold_case: bool | None, notices: list[str]) -> dict[str, str]:
    """Map each spelling of an item to its commonest one."""
    uses = Counter(filter(None, items))
    if fold_case is False:
        return {item: item for item in uses}
    commonest = {item.casefold(): item for item, _ in reversed(uses.most_common())}
    if len(commonest) < len(uses):
        notices.append("Took items that differ only in letter case as one; fold_case=False keeps them apart.")
    return {item: commonest[item.casefold()] for item in uses}


def baskets_sheet(
    raw_rows: Iterable[Sequence[str]],
    header: bool | int | Sequence[int] | None,
    notices: list[str],
    fold_case: bool | None = None,
) -> Sheet:
    """Make a sheet of cases with one no/yes column an item. A row of blanks is an empty basket."""
    tidied: dict[str, str] = {}
    rows = [[tidied.get(cell) or tidied.setdefault(cell, tidy(cell)) for cell in row] for row in raw_rows]
    if header is None:
        header = bool(rows and any(rows[0])) and _is_header(rows[0], rows[1:])
    start = int(header) if isinstance(header, bool) else whole_number("header", header, 1)
    body = [row for row in rows[start:] if row]
    if not any(map(any, body)):
        raise InputError("The table is empty: no basket holds an item.")
    lists = _item_lists(rows[start - 1] if start else [], body, notices)
    spelling = _spellings((item for items in lists for item in items), fold_case, notices)
    if {item.casefold() for item in spelling} <= _ANSWERS or not spelling:
        raise InputError("These rows hold answers such as yes and no, not items. Pass layout='cases'.")
    items = list(dict.fromkeys(spelling.values()))
    baskets = [frozenset(spelling[item] for item in found if item) for found in lists]

    def chunks(positions: list[int]) -> list[Chunk]:
        codes = [np.array([items[j] in basket for basket in baskets], dtype=np.int8) for j in positions]
        return [Chunk(codes, [list(_NO_YES) for _ in positions])]

    set_aside = {
        "title": max(start - 1, 0),
        "header": min(start, 1),
        "blank": len(rows) - start - len(body),
        "joined to a basket": len(body) - len(baskets),
    }
    return Sheet(
        items,
        [[_NO_YES[item in basket] for basket in baskets[:HEAD_ROWS]] for item in items],
        chunks,
        declared={j: list(_NO_YES) for j in range(len(items))},
        set_aside={reason: count for reason, count in set_aside.items() if count},
    )


def sheet_baskets(sheet: Sheet, notices: list[str], fold_case: bool | None) -> Sheet:
    """Read the rows of a sheet with named columns as baskets."""
    rows: list[Sequence[str]] = [sheet.names]
    for chunk in sheet.chunks(list(range(len(sheet.names)))):
        columns = [np.array(t, dtype=object)[c] for t, c in zip(chunk.texts, chunk.codes, strict=True)]
        rows += zip(*columns, strict=True)
    baskets = baskets_sheet(rows, True, notices, fold_case)
    del baskets.set_aside["header"]
    return baskets


def _cells(basket: object) -> list[str]:
    """List a basket's items, however they are nested."""
    if isinstance(basket, set | frozenset):
        return sorted(cell for item in basket for cell in _cells(item))
    if isinstance(basket, list | tuple | np.ndarray):
        return [cell for item in basket for cell in _cells(item)]
    return ["" if pd.isna(np.array([basket], dtype=object)).all() else as_label(basket)]


def memory_baskets(
    data: pd.DataFrame | Iterable[object], notices: list[str], fold_case: bool | None
) -> Sheet:
    """Read a frame, or a sequence of lists or sets, as baskets."""
    names = ["item"]
    if isinstance(data, pd.DataFrame):
        names, data = list(map(as_label, data.columns)), data.itertuples(index=False)
    baskets = baskets_sheet([names, *(_cells(basket) or [""] for basket in data)], True, notices, fold_case)
    del baskets.set_aside["header"]
    return baskets
