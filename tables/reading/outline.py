"""Row labels laid out for the eye: written once for a group, nested in one column, or with subtotals."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from crossbayes.tables.errors import InputError, listing
from crossbayes.tables.reading.cells import rough_numbers
from crossbayes.tables.reading.grid import Grid
from crossbayes.tables.reading.options import Reading
from crossbayes.tables.reading.tally import Chunk
from crossbayes.tables.reading.totals import is_margin, is_total, subtotal_of

_DEEPEST = 3
_TELLING_RUNS = 12
_BEFORE_GROUPS = 3  # columns, such as an id and a date, that may stand left of merged labels


def _fill_question(name: str) -> InputError:
    return InputError(
        f"Blank labels in {name!r} could repeat the label above, as merged cells do, or be missing answers. "
        "Pass fill_down=True if they repeat it, or fill_down=False if they are missing."
    )


def without_name_columns(grid: Grid) -> Grid:
    """Drop a column that holds only the name of the variable beside it, as SPSS writes one."""
    for k in reversed(range(len(grid.names) - 1)):
        column = grid.labels[:, k]
        words = {text for text in column if text and not is_total(text)}
        if len(words) == 1 and not grid.names[k] and not grid.names[k + 1] and column[0]:
            labels, names = grid.labels.copy(), list(grid.names)
            totals = np.array([is_total(text) for text in column]) & (labels[:, k + 1] == "")
            labels[totals, k + 1], names[k + 1] = column[totals], words.pop()
            grid = replace(grid, names=names, labels=labels).without_label(k)
    return grid


def _nest(values: np.ndarray, start: int, depth: int, levels: list[int]) -> int | None:
    """Follow the group that starts at a row to its end, noting each row's depth."""
    levels.append(depth)
    end: int | None = start + 1
    left = values[start].copy()
    while depth and end is not None and (left.any() or end == start + 1):
        if end == len(values) or (left < 0).any():
            return None
        left -= values[end]
        end = _nest(values, end, depth - 1, levels)
    return end


def _depths(labels: np.ndarray, cells: np.ndarray) -> list[int] | None:
    """Give each row's height above the innermost rows, if the rows are groups followed by their parts."""
    headings = (cells == "").all(axis=1)
    if headings[0] and headings.sum() > 1 and not (headings[1:] & headings[:-1]).any():
        return headings.astype(int).tolist()
    values = rough_numbers(cells)
    for depth in range(1, _DEEPEST + 1):
        levels: list[int] = []
        end: int | None = 0
        while end is not None and end < len(values):
            end = _nest(values, end, depth, levels)
        if end is None:
            continue
        outer, inner = (labels[np.array(levels) == level] for level in (depth, 0))
        telling = len(set(inner)) < len(inner) or (cells.shape[1] > 1 and len(inner) >= 2 * len(outer))
        if telling and 1 < len(set(outer)) == len(outer) < len(inner):
            return levels
    return None


def unnested(grid: Grid, reading: Reading) -> Grid:
    """Give each variable its own column, where a compact pivot table nests them in one."""
    if len(grid.names) > 1 or reading.totals is False or (grid.repeats > 1).any():
        return grid
    column = grid.labels[:, 0]
    known = set(column)
    parts = np.flatnonzero([not (is_margin(text) or subtotal_of(text) in known) for text in column])
    if len(parts) < 4 or (depths := _depths(column[parts], grid.cells[parts])) is None:
        return grid
    labels = np.full((len(column), max(depths) + 1), "", dtype=object)
    labels[:, 0] = column
    labels[parts, 0] = ""
    labels[parts, max(depths) - np.array(depths)] = column[parts]
    reading.notices.append(f"Read the nested row labels as {labels.shape[1]} variables.")
    return replace(grid, names=[""] * labels.shape[1], labels=labels)


def with_plain_subtotals(grid: Grid, reading: Reading) -> Grid:
    """Write "North Total" and "Subtotal" as a group and the word "Total", to be checked like any total."""
    if reading.totals is False:
        return grid
    labels = grid.labels.copy()
    for k in range(labels.shape[1] - 1):
        column = grid.labels[:, k]
        known, bare = set(column), np.flatnonzero((grid.labels[:, k + 1 :] == "").all(axis=1))
        totals = [i for i in bare if is_total(column[i])]
        for i in bare:
            closes_group = i in totals and i - 1 not in bare and (k == 0 and len(totals) > 1)
            if (group := subtotal_of(column[i])) and group in known:
                labels[i, k : k + 2] = group, "Total"
            elif i and (closes_group or (i in totals and column[i].casefold().startswith("sub"))):
                labels[i, k : k + 2] = next(filter(None, labels[i - 1 :: -1, k]), ""), "Total"
    return replace(grid, labels=labels)


def without_running_subtotals(grid: Grid, reading: Reading) -> Grid:
    """Check and drop subtotals in a single column of labels: each sums the rows since the last."""
    column = grid.labels[:, 0]
    if len(grid.names) > 1 or reading.totals is False:
        return grid
    words = {text for text in set(column) if is_total(text) or subtotal_of(text)}
    rows = np.flatnonzero(np.isin(column, list(words)))
    dropped = np.zeros(len(column), dtype=bool)
    for start, i in zip([0, *(rows + 1)], rows, strict=False):
        if start == i or (start == 0 and i == rows[-1] and is_total(column[i])):
            continue
        *parts, stated = rough_numbers(grid.cells[start : i + 1])
        dropped[i] = (sum(parts) == stated).all() and (len(parts) > 1 or stated.size > 1)
        if not dropped[i] and column[i].casefold().startswith("sub") and is_total(column[i]):
            raise InputError(
                f"The subtotal in data row {grid.numbers[i] + 1} is not the sum of the rows above it. "
                "Correct it, or pass totals=False if that label is a level."
            )
    if dropped.any():
        found = listing(map(repr, dict.fromkeys(column[dropped])), 4)
        reading.notices.append(f"Dropped the subtotals ({found}), which add up; totals=False keeps them.")
    return grid.without_rows(dropped, "total", reading)


def _filled(labels: np.ndarray) -> tuple[np.ndarray, int | None]:
    """Repeat outer labels downwards, and count the groups that needed it; none if a label stands twice."""
    filled, groups, once = labels.copy(), set(), True
    totals = np.array([any(map(is_margin, row)) for row in labels])
    for k in range(labels.shape[1] - 1):
        gaps = (labels[:, k] == "") & (labels[:, k + 1 :] != "").any(axis=1)
        for i in np.flatnonzero(gaps[1:]) + 1:
            if filled[i - 1, k] and (filled[i, :k] == filled[i - 1, :k]).all():
                filled[i, k] = filled[i - 1, k]
                groups.add(tuple(filled[i, : k + 1]))
        written = [tuple(row) for row in filled[(labels[:, k] != "") & ~totals, : k + 1]]
        if gaps.any() and (len(set(written)) < len(written) or (filled[gaps & ~totals, k] == "").any()):
            once = False
    return filled, len(groups) if once else None


def _mark_headings(grid: Grid, filled: np.ndarray) -> np.ndarray:
    """Mark as totals the rows that open a group and sum it, and find those that hold no counts."""
    values = rough_numbers(grid.cells)
    leaves = (filled != "").all(axis=1) & ~np.array([any(map(is_margin, row)) for row in filled])
    empty = np.zeros(len(filled), dtype=bool)
    for i in np.flatnonzero(filled[:-1, -1] == ""):
        k = int((filled[i] != "").sum())
        if k and not grid.labels[i + 1, :k].any():
            empty[i] = not grid.cells[i].any()
            group = leaves & (filled[:, :k] == filled[i, :k]).all(axis=1)
            if not empty[i] and (values[group].sum(axis=0) == values[i]).all():
                filled[i, k] = "Total"
    return empty


def filled_down(grid: Grid, reading: Reading) -> Grid:
    """Repeat labels that are written once for their group. Other blanks are missing answers."""
    if reading.fill_down is False or not (grid.labels[:, :-1] == "").any():
        return grid
    filled, groups = _filled(grid.labels)
    changed = [
        name or f"column {k + 1}" for k, name in enumerate(grid.names) if (filled != grid.labels)[:, k].any()
    ]
    if not changed or (groups is None and not reading.fill_down):
        return grid
    headings = _mark_headings(grid, filled)
    if not reading.fill_down:
        subtotalled = any(row[0] and not is_margin(row[0]) and any(map(is_total, row)) for row in filled)
        distinct = len(set(map(tuple, filled))) == len(filled) and (grid.repeats == 1).all()
        if not distinct or (groups == 1 and not subtotalled):
            raise _fill_question(changed[0])
        reading.notices.append(
            f"Took blanks in {listing(map(repr, changed))} as the label above; fill_down=False does not."
        )
    return replace(grid, labels=filled).without_rows(headings, "title", reading)


def merged_case_columns(
    head: list[list[str]], names: list[str], chosen: list[int], reading: Reading
) -> list[int]:
    """Find the chosen columns of cases whose blanks repeat the label above. That is never assumed."""
    if reading.fill_down is False:
        return []
    merged: list[int] = []
    boxes = {*reading.split, *(reading.ticks if isinstance(reading.ticks, list) else ())}
    for j, column in enumerate(head[: max(chosen) + 1]):
        if not column or not column[0] or "" not in column or names[j] in boxes:
            continue
        starts = [i for i, text in enumerate(column) if text]
        outer = {i for k in merged for i in starts if head[k][i]}
        if any(column[a] == column[b] and b not in outer for a, b in pairwise(starts)):
            continue
        merged.append(j)
        once = len({column[i] for i in starts}) == len(starts)
        # A measurement with a few gaps never repeats itself either.
        recurring = len(starts) >= _TELLING_RUNS and 4 * len(starts) <= 3 * len(column)
        telling = 2 * len(starts) <= len(column) if once else recurring
        leading = j == 0 or (j == min(chosen) and j < min(len(head) - 1, len(merged) + _BEFORE_GROUPS))
        if not reading.fill_down and j in chosen and telling and leading and len(head) > 1 < len(starts):
            raise _fill_question(names[j])
    if not reading.fill_down:
        return []
    merged = merged or [j for j in sorted(chosen) if "" in head[j]][:1]
    return [k for k, j in enumerate(chosen) if j in merged]


def filling(chunks: Iterable[Chunk], columns: list[int]) -> Iterator[Chunk]:
    """Stream chunks with the blanks of some columns filled from above."""
    last = dict.fromkeys(columns, "")
    for chunk in chunks:
        if chunk.repeats is not None and (chunk.repeats > 1).any():
            raise InputError(
                "fill_down=True needs the rows in order and of equal length. Fill the labels in."
            )
        codes, texts = list(chunk.codes), list(chunk.texts)
        for k in columns if len(codes[0]) else ():
            written = np.array([bool(text.strip()) for text in texts[k]])[codes[k]]
            source = np.maximum.accumulate(np.where(written, np.arange(len(written)), -1))
            codes[k], texts[k] = np.append(codes[k], len(texts[k]))[source], [*texts[k], last[k]]
            last[k] = texts[k][codes[k][-1]]
        yield Chunk(codes, texts, chunk.repeats)
