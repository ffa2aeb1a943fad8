"""From a sheet, or from labelled counts, to a table."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from crossbayes.tables.counts import checked_counts
from crossbayes.tables.errors import InputError, listing, one_of
from crossbayes.tables.labels import is_sequence
from crossbayes.tables.limits import MAX_VARIABLES, check_size
from crossbayes.tables.reading.counted_rows import sheet_records
from crossbayes.tables.reading.folding import (
    fold_spellings,
    note_missing_words,
    ordered_levels,
    shared_levels,
)
from crossbayes.tables.reading.layout import find_layout
from crossbayes.tables.reading.options import Reading
from crossbayes.tables.reading.raw_rows import OrderedLevels, Sheet
from crossbayes.tables.reading.totals import total_rows
from crossbayes.tables.table import Table, homologous_groups


def sheet_table(sheet: Sheet, reading: Reading) -> Table:
    """Count a sheet's rows into a table."""
    layout = find_layout(sheet, reading)
    if not layout.counts or len(layout.names) > MAX_VARIABLES:
        # The first rows already show most tables that are too large, before the rest is read.
        seen = [len({label.casefold() for label in sheet.head[j]} - {""}) for j in layout.labels]
        check_size(dict(zip(layout.names, seen, strict=True)))
    found = sheet_records(sheet, layout, reading)
    table = labelled_table(
        found.labels, found.counts, found.declared, reading, are_cases=found.are_cases, repeats=found.repeats
    )
    table.source_rows = {"counted": int(found.repeats.sum()), **sheet.set_aside, **reading.rows}
    return table


def _complete_rows(
    labels: pd.DataFrame, counts: np.ndarray, repeats: np.ndarray, are_cases: bool, reading: Reading
) -> np.ndarray:
    """Mark the rows with no missing label, and say how many others there are."""
    missing = labels.apply(
        lambda column: column.isin([t for t in column.unique() if not t or t.casefold() in reading.missing])
    )
    complete = ~missing.any(axis=1).to_numpy()
    first = labels.iloc[:, 0]
    if not are_cases and labels.shape[1] > 1 and first.iloc[0] and 2 * (first == "").sum() >= len(first):
        raise InputError(
            f"Most rows leave {labels.columns[0]!r} blank, as merged cells do. Repeat the label in every row."
        )
    if not complete.all():
        dropped = f"{repeats[~complete].sum():,} incomplete row(s)"
        cases = "" if are_cases else f" holding {counts[~complete].sum():,} case(s)"
        where = listing(map(repr, missing.columns[missing.any()]), 6)
        reading.notices.append(f"Dropped {dropped}{cases}, with no value for {where}.")
    if not complete.any():
        raise InputError("The table is empty: every row lacks a value. Pick fewer columns with variables=.")
    return complete


def labelled_table(
    labels: pd.DataFrame,
    counts: np.ndarray,
    declared: Mapping[str, Sequence[str]],
    reading: Reading,
    *,
    are_cases: bool = False,
    repeats: np.ndarray | None = None,
) -> Table:
    """Make a table from one row of labels for each count. ``repeats`` is how often each row stood."""
    if labels.empty:
        raise InputError("The table is empty: it holds no cases.")
    repeats = counts if are_cases else np.ones_like(counts) if repeats is None else repeats
    names = [one_of("variable", name, labels.columns) for name in reading.variables or labels.columns]
    for name in reading.levels:
        one_of("variable in levels=:", name, labels.columns)
    stated = (
        names
        if reading.ordered is True
        else [one_of("variable in ordered=:", v, labels.columns) for v in reading.ordered]
    )
    known = {*reading.levels, *(name for name, found in declared.items() if isinstance(found, OrderedLevels))}
    folded = fold_spellings(labels, repeats, set(declared), reading)
    if not are_cases:
        totals = total_rows(folded, counts, reading)
        gone = {name: set(folded[name][totals]) - set(folded[name][~totals]) for name in declared}
        declared = {name: [t for t in declared[name] if t not in gone[name]] for name in declared}
        folded, counts, repeats = folded[~totals], counts[~totals], repeats[~totals]
        if reading.variables is None and (folded.duplicated().any() or (repeats > 1).any()):
            reading.notices.append("Some cells are listed more than once; their counts were added up.")
    if folded.empty:
        raise InputError("The table is empty: it holds nothing but totals.")
    complete = _complete_rows(folded[names], counts, repeats, are_cases, reading)
    folded, counts = folded[complete], counts[complete]
    levels = {
        name: ordered_levels(name, list(folded[name].unique()), declared.get(name), reading) for name in names
    }
    note_missing_words(levels, reading)
    for group in homologous_groups(reading.homologous, names):
        shared = shared_levels(group, levels, reading)
        if any(name in known and levels[name] == shared for name in group):
            known |= set(group)
        for name in group:
            if name in known and levels[name] != [label for label in shared if label in levels[name]]:
                known.remove(name)
            if padded := [label for label in shared if label not in levels[name]]:
                reading.notices.append(f"Gave {name!r} the unobserved level(s) {listing(map(repr, padded))}.")
            levels[name] = shared
    for name in stated:
        if name in levels and name not in known | set(declared) and not is_sequence(levels[name]):
            reading.notices.append(f"Took {name!r} to be ordered as it appears: {' < '.join(levels[name])}.")
    table = _filled_table(
        folded, counts, levels, [name for name in names if name in {*known, *stated}], reading
    )
    table.first_seen = frozenset(names) - {*declared, *reading.levels, *stated}
    return table


def _filled_table(
    labels: pd.DataFrame,
    counts: np.ndarray,
    levels: dict[str, list[str]],
    ordered: list[str],
    reading: Reading,
) -> Table:
    check_size({name: len(found) for name, found in levels.items()})
    codes = np.array(
        [pd.Index(found, dtype=object).get_indexer(labels[name]) for name, found in levels.items()]
    )
    for name, column in zip(levels, codes, strict=True):
        if (strays := labels[name][(column < 0) & (counts > 0)].unique()).size:
            raise InputError(
                f"{name!r} has the label(s) {listing(map(repr, strays))}, which levels= does not list. Add "
                "them, declare them with missing=, or keep only some levels afterwards with table.where()."
            )
    listed = (codes >= 0).all(axis=0)
    checked_counts(np.array([counts.sum(dtype=float)]), lambda _: "of the whole table")
    values = np.zeros([len(found) for found in levels.values()], dtype=np.int64)
    np.add.at(values, tuple(codes[:, listed]), counts[listed])
    return Table(
        values,
        levels,
        structural_zeros=reading.structural_zeros,
        homologous=reading.homologous,
        ordered=ordered,
        notices=reading.notices,
    )
