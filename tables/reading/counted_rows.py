"""From a sheet's rows to records: cases, long counts, events and trials, and crosstabs."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from crossbayes.tables.counts import checked_counts, looks_numeric, parse_counts, rough_number
from crossbayes.tables.errors import InputError, listing
from crossbayes.tables.labels import as_label, unused_name
from crossbayes.tables.reading import outline
from crossbayes.tables.reading.cells import DASHES, is_count_like, without_count_and_share
from crossbayes.tables.reading.crosstab import refuse_side_by_side, variable_names, without_affixes
from crossbayes.tables.reading.grid import Grid
from crossbayes.tables.reading.layout import Layout
from crossbayes.tables.reading.options import Reading
from crossbayes.tables.reading.percentages import (
    bare_counts,
    without_percentage_columns,
    without_percentage_rows,
)
from crossbayes.tables.reading.raw_rows import HEAD_ROWS, Sheet, tidy
from crossbayes.tables.reading.records import Records
from crossbayes.tables.reading.tally import Chunk, Tally, tally
from crossbayes.tables.reading.totals import adds_up, with_named_totals
from crossbayes.tables.reading.value_labels import ValueLabels

_LAID_OUT_ROWS = 25 * HEAD_ROWS  # a longer sheet was not laid out for the eye


def sheet_records(sheet: Sheet, layout: Layout, reading: Reading) -> Records:
    """Count a sheet's equal rows."""
    if not layout.counts:
        return _case_records(sheet, layout, reading)
    layout = _whole_layout(sheet, layout, reading)
    grid = _grid(sheet, layout, reading)
    had_blanks = (grid.labels[:, :-1] == "").any() or len(grid.names) == 1
    if len(grid.cells) <= _LAID_OUT_ROWS or reading.fill_down:
        grid = _plain_grid(grid, reading)
    if not len(grid.cells):
        raise InputError("The table is empty: it holds nothing but totals.")
    records = _grid_records(grid, sheet, layout, reading)
    names = list(records.labels)
    if grid.across and len(grid.names) == 2 and had_blanks:
        refuse_side_by_side(records.labels, records.counts, *names[:2])
    if len(grid.across) == 2:
        refuse_side_by_side(records.labels, records.counts, *names[-2:])
    if grid.one_scale and reading.homologous is None and set(reading.variables or names) == set(names):
        reading.homologous = [names]
    if grid.across:
        _say_crosstab(names[: len(grid.names)], names[len(grid.names) :], reading)
    return records if layout.trials is None else _events(records, sheet.names[layout.counts[0]])


def _say_crosstab(rows: list[str], columns: list[str], reading: Reading) -> None:
    """Tell of a crosstab under the names that its variables end with."""
    opening = "Read as a crosstab of "
    reading.notices[:] = [notice for notice in reading.notices if not notice.startswith(opening)]
    if reading.layout is None:
        reading.notices.append(f"{opening}{listing(map(repr, rows))} by {listing(map(repr, columns))}.")


def _declared(sheet: Sheet, layout: Layout) -> dict[str, list[str]]:
    pairs = zip(layout.names, layout.labels, strict=False)
    return {name: sheet.declared[j] for name, j in pairs if j in sheet.declared}


def _tidied(rows: Tally, sheet: Sheet, positions: list[int], layout: Layout, reading: Reading) -> Tally:
    """Tidy the texts of some columns, and drop the rows that belong to no table."""
    raw = rows.texts[: len(positions)]
    texts = [t if j in sheet.declared else list(map(tidy, t)) for j, t in zip(positions, raw, strict=True)]
    if raw[: len(layout.labels)] != texts[: len(layout.labels)]:
        reading.notices.append("Tidied stray spaces or marks in the labels.")
    for k, j in enumerate(positions):
        if k >= len(layout.labels) and isinstance(labelled := sheet.declared.get(j), ValueLabels):
            texts[k] = [as_label(labelled.codes.get(text, text)) for text in texts[k]]
    return _without_furniture(replace(rows, texts=texts), sheet, positions, layout, reading)


def _without_furniture(
    rows: Tally, sheet: Sheet, positions: list[int], layout: Layout, reading: Reading
) -> Tally:
    """Drop repeated headers, and among counts also blank rows and footnotes."""
    texts = np.column_stack([rows.column(k) for k in range(len(positions))])
    found = {"repeated header": np.zeros(len(texts), dtype=bool)}
    for header in sheet.header_rows or [sheet.names]:
        names = [header[j] if j < len(header) else "" for j in positions]
        # A lower header row may hold answers, as the options of tick boxes are.
        telling = layout.counts or header == (sheet.header_rows or [sheet.names])[0]
        if telling and len(names) > 1 and any(name and not looks_numeric(name) for name in names):
            found["repeated header"] |= (texts == np.array(names, dtype=object)).all(axis=1)
    if found["repeated header"].any():
        reading.notices.append("Skipped rows that repeat the header.")
    if layout.counts:
        filled = texts != ""
        notes = filled[:, 0] & ~filled[:, 1:].any(axis=1) & (len(positions) > 2)
        notes &= np.arange(len(notes)) > np.flatnonzero(filled[:, 1:].any(axis=1)).max(initial=-1)
        if notes.any():
            reading.notices.append(
                f"Skipped the text below the table: {listing(map(repr, texts[notes, 0]), 2)}."
            )
        found |= {"footnote": notes & ~found["repeated header"], "blank": ~filled.any(axis=1)}
    for reason, marked in found.items():
        if marked.any():
            reading.rows[reason] += int(rows.repeats[marked].sum())
    kept = ~np.any(list(found.values()), axis=0)
    if not kept.any():
        raise InputError("The table is empty: there are no rows below the header.")
    return Tally(rows.codes[:, kept], rows.texts, rows.repeats[kept], rows.first_row[kept])


def _case_records(sheet: Sheet, layout: Layout, reading: Reading) -> Records:
    names = layout.names[: len(layout.labels)]
    chunks = sheet.chunks(layout.labels)
    if merged := outline.merged_case_columns(sheet.head, sheet.names, layout.labels, reading):
        chunks = outline.filling(chunks, merged)
    rows = _tidied(tally(chunks, names, reading.recoded), sheet, layout.labels, layout, reading)
    labels = pd.DataFrame({name: rows.column(k) for k, name in enumerate(names)}, dtype=object)
    return Records(labels, rows.repeats, rows.repeats, _declared(sheet, layout), are_cases=True)


def _whole_layout(sheet: Sheet, layout: Layout, reading: Reading) -> Layout:
    """Take in the columns without which blank labels, or a header of several rows, would be misread."""
    if layout.across is not None:
        banner = sheet.banner
        return (
            replace(layout, labels=banner.labels, names=banner.row_variables, counts=banner.counts)
            if banner
            else layout
        )
    if not reading.variables or not any("" in sheet.head[j] for j in layout.labels):
        return layout
    names = dict(zip(layout.labels, layout.names, strict=True))
    for j in range(min(layout.counts)):
        if j not in names and not all(map(is_count_like, filter(None, sheet.head[j]))):
            names[j] = unused_name(sheet.names[j] or f"V{j + 1}", names.values())
    return replace(layout, labels=sorted(names), names=[names[j] for j in sorted(names)])


def _numbered(sheet: Sheet, positions: list[int]) -> Iterator[Chunk]:
    """Stream rows with their number as a last column, so that equal ones stay apart and in order."""
    seen = 0
    for chunk in sheet.chunks(positions):
        size = len(chunk.codes[0])
        numbers = list(map(str, range(seen, seen + size)))
        yield Chunk([*chunk.codes, np.arange(size)], [*chunk.texts, numbers], chunk.repeats)
        seen += size


def _grid(sheet: Sheet, layout: Layout, reading: Reading) -> Grid:
    counts = layout.counts + ([] if layout.trials is None else [layout.trials])
    positions, width = layout.labels + counts, len(layout.labels)
    rows = tally(sheet.chunks(positions), layout.names[:width], reading.recoded)
    if (rows.repeats > 1).any() and (rows.repeats.sum() <= _LAID_OUT_ROWS or reading.fill_down):
        rows = tally(_numbered(sheet, positions), layout.names[:width], reading.recoded)
    rows = _tidied(rows, sheet, positions, layout, reading)
    texts = np.column_stack([rows.column(k) for k in range(len(positions))])
    labels = texts[:, :width] if width else (rows.first_row + 1).astype(str).astype(object)[:, None]
    names, across, heads = layout.names, list[str](), list[list[str]]()
    if layout.across is not None and sheet.banner:
        names, across, heads = sheet.banner.row_variables, sheet.banner.variables, sheet.banner.heads
    elif layout.across is not None:
        names = [sheet.names[j] if sheet.has_header else "" for j in layout.labels] or [""]
        corner, _, name = names[-1].partition("\\")
        names, across = [*names[:-1], corner.strip()], [name.strip()]
        heads = [[sheet.names[j] if sheet.has_header else str(k + 1) for k, j in enumerate(counts)]]
    levels = np.array(heads, dtype=object).reshape(len(across), len(counts))
    return Grid(list(names), labels, list(across), levels, texts[:, width:], rows.repeats, rows.first_row)


def _plain_grid(grid: Grid, reading: Reading) -> Grid:
    """Undo what was done for the eye, until each row has all its labels and each cell a count."""
    grid = without_percentage_rows(grid, reading)
    if grid.across:
        grid = outline.without_name_columns(without_percentage_columns(grid, reading))
    grid = outline.with_plain_subtotals(outline.unnested(grid, reading), reading)
    grid = outline.without_running_subtotals(outline.filled_down(grid, reading), reading)
    return without_affixes(grid, reading)


def _grid_records(grid: Grid, sheet: Sheet, layout: Layout, reading: Reading) -> Records:
    height, width = grid.cells.shape
    names = variable_names(grid, reading) if grid.across or not all(grid.names) else grid.names
    columns = [*np.repeat(grid.labels, width, axis=0).T, *np.tile(grid.heads, height)]
    labels = pd.DataFrame(dict(zip(names, columns, strict=True)), dtype=object)
    source_row, repeats = np.repeat(grid.numbers, width), np.repeat(grid.repeats, width)

    def place(position: int) -> str:
        cell = ", ".join(f"{name}={label}" for name, label in labels.iloc[position].items())
        return f"in data row {source_row[position] + 1} ({cell})"

    stated = any(without_count_and_share(name) != name for name in sheet.names)
    texts = bare_counts(labels, list(grid.cells.flat), stated, reading)
    if grid.across:
        texts = _with_zeros(labels, texts, bool(sheet.banner and sheet.banner.is_pivot), reading)
    counts = parse_counts(
        texts, place, reading.notices, thousands=reading.thousands, separator=sheet.separator
    )
    checked_counts(counts * repeats.astype(float), place)
    if layout.trials is None and height <= HEAD_ROWS:
        labels = with_named_totals(labels, counts * repeats, bool(grid.across), reading)
    declared = {name: levels for name, levels in _declared(sheet, layout).items() if name in names}
    return Records(labels, counts * repeats, repeats, declared, source_row=source_row if width > 1 else None)


def _with_zeros(labels: pd.DataFrame, texts: list[str], is_pivot: bool, reading: Reading) -> list[str]:
    """Read blanks and dashes as zeros, in a pivot table or where the totals confirm it."""
    zeroed = ["0" if text in ("", ".", *DASHES) else text for text in texts]
    if zeroed == texts or not (is_pivot or adds_up(labels, np.array(list(map(rough_number, zeroed))))):
        return texts
    reading.notices.append("Read the empty cells as zeros.")
    return zeroed


def _events(records: Records, name: str) -> Records:
    """Turn pairs of events and trials into the counts of a yes/no variable."""
    counts = records.counts.copy()
    counts[1::2] -= counts[::2]
    if (counts < 0).any():
        row = int((counts < 0).argmax())
        raise InputError(
            f"There are more events ({counts[row - 1]:,}) than trials ({records.counts[row]:,}) at "
            f"{listing(records.labels.iloc[row])}. Correct that, or name the column of trials with trials=."
        )
    name = unused_name(name or "event", records.labels)
    labels = records.labels.assign(**{name: np.tile(np.array(["yes", "no"], dtype=object), len(counts) // 2)})
    return replace(records, labels=labels.astype(object), counts=counts)
