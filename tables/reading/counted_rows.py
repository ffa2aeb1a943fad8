"""Rows that hold counts: long counts and crosstabs."""

import numpy as np
import pandas as pd

from crossbayes.tables.counts import checked_counts, looks_numeric, parse_counts
from crossbayes.tables.errors import InputError, listing
from crossbayes.tables.reading.layout import Layout
from crossbayes.tables.reading.options import Reading
from crossbayes.tables.reading.raw_rows import Sheet, tidy
from crossbayes.tables.reading.records import Records
from crossbayes.tables.reading.tally import Tally, tally


def sheet_records(sheet: Sheet, layout: Layout, reading: Reading) -> Records:
    """Count a sheet's equal rows."""
    positions = layout.labels + layout.counts
    rows = tally(sheet.chunks(positions), layout.names[: len(layout.labels)])
    raw = rows.texts
    rows.texts = [
        texts if j in sheet.declared else [tidy(text) for text in texts]
        for j, texts in zip(positions, raw, strict=True)
    ]
    if raw[: len(layout.labels)] != rows.texts[: len(layout.labels)]:
        reading.notices.append("Tidied stray spaces or marks in the labels.")
    rows = _without_furniture(rows, [sheet.names[j] for j in positions], layout, reading)
    declared = {
        name: sheet.declared[j]
        for name, j in zip(layout.names, layout.labels, strict=False)
        if j in sheet.declared
    }
    labels = pd.DataFrame(
        {name: rows.column(k) for k, name in enumerate(layout.names[: len(layout.labels)])}, dtype=object
    )
    if not layout.counts:
        return Records(labels, rows.repeats, rows.repeats, declared, are_cases=True)
    if not layout.labels:
        if (rows.repeats > 1).any():
            raise InputError("Two rows of this unlabelled crosstab are the same. Add a column of row labels.")
        labels = pd.DataFrame({layout.names[0]: [str(row + 1) for row in rows.first_row]}, dtype=object)
    width = len(layout.counts)
    texts = np.column_stack([rows.column(len(layout.labels) + k) for k in range(width)]).ravel()
    labels = labels.loc[labels.index.repeat(width)].reset_index(drop=True)
    if layout.across is not None:
        heads = [sheet.names[j] if sheet.has_header else str(k + 1) for k, j in enumerate(layout.counts)]
        labels[layout.across] = np.tile(np.array(heads, dtype=object), len(rows.repeats))

    def place(position: int) -> str:
        cell = ", ".join(f"{name}={label}" for name, label in labels.iloc[position].items())
        return f"in data row {rows.first_row[position // width] + 1} ({cell})"

    counts = parse_counts(
        list(texts), place, reading.notices, thousands=reading.thousands, separator=sheet.separator
    )
    repeats = np.repeat(rows.repeats, width)
    checked_counts(counts * repeats.astype(float), place)
    return Records(labels, counts * repeats, repeats, declared, source_row=np.repeat(rows.first_row, width))


def _without_furniture(rows: Tally, names: list[str], layout: Layout, reading: Reading) -> Tally:
    """Drop repeated headers, and among counts also blank rows and footnotes."""
    texts = np.column_stack([rows.column(k) for k in range(len(names))])
    dropped = (texts == np.array(names, dtype=object)).all(axis=1) & (len(names) > 1)
    dropped &= not all(map(looks_numeric, names))
    if dropped.any():
        reading.notices.append("Skipped rows that repeat the header.")
    if layout.counts:
        filled = texts != ""
        notes = filled[:, 0] & ~filled[:, 1:].any(axis=1) & (len(names) > 2)
        notes &= np.arange(len(notes)) > np.flatnonzero(filled[:, 1:].any(axis=1)).max(initial=-1)
        if notes.any():
            reading.notices.append(
                f"Skipped the text below the table: {listing(map(repr, texts[notes, 0]), 2)}."
            )
        dropped |= notes | ~filled.any(axis=1)
    if dropped.all():
        raise InputError("The table is empty: there are no rows below the header.")
    return Tally(rows.codes[:, ~dropped], rows.texts, rows.repeats[~dropped], rows.first_row[~dropped])
