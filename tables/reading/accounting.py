"""Keeping count of the source's rows while records are set aside."""

from dataclasses import replace

import numpy as np

from crossbayes.tables.reading.options import Reading
from crossbayes.tables.reading.raw_rows import Sheet
from crossbayes.tables.reading.records import Records


def row_count(records: Records) -> int:
    """Count the rows of the source that the records came from."""
    if records.source_row is None:
        return int(records.repeats.sum())
    return int(records.repeats[np.unique(records.source_row, return_index=True)[1]].sum())


def subset(records: Records, kept: np.ndarray) -> Records:
    """Keep some records."""
    return replace(
        records,
        labels=records.labels[kept],
        counts=records.counts[kept],
        repeats=records.repeats[kept],
        source_row=None if records.source_row is None else records.source_row[kept],
        sampled=records.sampled and replace(records.sampled, rows=records.sampled.rows[kept]),
    )


def set_aside(records: Records, dropped: np.ndarray, reason: str, reading: Reading) -> Records:
    """Drop some records. A row of the source is set aside only once none of its records is left."""
    if not dropped.any():
        return records
    kept = subset(records, ~dropped)
    reading.rows[reason] += row_count(records) - row_count(kept)
    return kept


def source_rows(sheet: Sheet, reading: Reading) -> dict[str, int]:
    """Give all rows of the source by what became of them, the counted ones first."""
    reasons = dict.fromkeys(["counted", *sheet.set_aside, *reading.rows])
    rows = {reason: int(sheet.set_aside.get(reason, 0) + reading.rows[reason]) for reason in reasons}
    return {reason: number for reason, number in rows.items() if number}
