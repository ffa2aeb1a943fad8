"""From a sheet, or from labelled counts, to a table: the steps, in order."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from crossbayes.tables.counts import checked_counts
from crossbayes.tables.errors import InputError, listing, one_of
from crossbayes.tables.incomplete import Incomplete
from crossbayes.tables.limits import MAX_VARIABLES
from crossbayes.tables.reading.accounting import row_count, set_aside, source_rows, subset
from crossbayes.tables.reading.binning import bin_cases, bin_records
from crossbayes.tables.reading.choices import columns_to_read, split_choices
from crossbayes.tables.reading.counted_rows import sheet_records
from crossbayes.tables.reading.design_columns import (
    NEEDS_CASES,
    design_positions,
    sampled_records,
    without_design,
)
from crossbayes.tables.reading.folding import fold_spellings
from crossbayes.tables.reading.layout import Layout, find_layout
from crossbayes.tables.reading.missing import (
    blank_missing,
    drop_incomplete,
    name_missing_codes,
    suggest_missing,
)
from crossbayes.tables.reading.options import Reading
from crossbayes.tables.reading.ordering import Levels, find_levels
from crossbayes.tables.reading.plausibility import (
    check_merged_cells,
    check_plausible,
    check_room,
    check_unsplit_fields,
    note_mostly_dropped,
)
from crossbayes.tables.reading.raw_rows import Sheet
from crossbayes.tables.reading.records import Records, Sampled
from crossbayes.tables.reading.tick_boxes import read_ticks
from crossbayes.tables.reading.totals import total_rows
from crossbayes.tables.survey import SurveyDesign
from crossbayes.tables.table import Table


def sheet_table(sheet: Sheet, reading: Reading) -> Table:
    """Count a sheet's rows into a table."""
    if sheet.separator is not None and sheet.has_header and len(sheet.names) == 1 and not reading.split:
        check_unsplit_fields(sheet.names[0], set(sheet.head[0]), reading)
    design = design_positions(sheet, reading)
    layout = _layout(without_design(sheet, design, reading), reading)
    sheet = bin_cases(sheet, layout, reading)
    _check_first_rows(sheet, layout, reading)
    aliases = {
        v: [sheet.names[j], *sheet.aliases[j]] for v, j in zip(layout.names, layout.labels, strict=False)
    }
    records = (
        sampled_records(sheet, layout, design, reading) if design else sheet_records(sheet, layout, reading)
    )
    table = _records_table(records, aliases, reading)
    table.source_rows = source_rows(sheet, reading)
    return table


def labelled_table(
    labels: pd.DataFrame,
    counts: np.ndarray,
    declared: Mapping[str, Sequence[str]],
    reading: Reading,
    *,
    are_cases: bool = False,
    repeats: np.ndarray | None = None,
    sampled: Sampled | None = None,
) -> Table:
    """Make a table from one row of labels for each count. ``repeats`` is how often each row stood."""
    if reading.design_columns:
        raise InputError(NEEDS_CASES)
    repeats = counts if are_cases else np.ones_like(counts) if repeats is None else repeats
    # Lists pass as they are, since their type says whether they have an order.
    levels = {name: found if isinstance(found, list) else list(found) for name, found in declared.items()}
    return _records_table(Records(labels, counts, repeats, levels, are_cases, sampled=sampled), {}, reading)


def _records_table(records: Records, aliases: Mapping[str, Sequence[str]], reading: Reading) -> Table:
    _check_columns(records, reading)
    records = read_ticks(records, aliases, reading)
    records = fold_spellings(records, reading)
    records = _drop_totals(records, reading)
    _note_repeated_cells(records, reading)
    records = bin_records(records, reading)
    records = split_choices(records, reading)
    records = _chosen_variables(records, reading)
    check_merged_cells(records, reading)
    records = blank_missing(records, reading)
    note_mostly_dropped(records, reading)
    records = drop_incomplete(records, reading)
    levels = find_levels(records, reading)
    check_room(levels.labels, reading)
    suggest_missing(levels.labels, reading)
    if (complete := ~records.labels.isin([""]).any(axis=1).to_numpy()).any():
        check_plausible(subset(records, complete), levels.labels, reading)
    reading.rows["counted"] = row_count(records)
    return _filled_table(records, levels, reading)


def _layout(sheet: Sheet, reading: Reading) -> Layout:
    asked, columns = reading.variables, columns_to_read(sheet, reading)
    if columns == asked:
        return find_layout(sheet, reading)
    reading.variables = columns
    layout = find_layout(sheet, reading)
    reading.variables = asked
    return layout


def _check_first_rows(sheet: Sheet, layout: Layout, reading: Reading) -> None:
    """The first rows already show most tables that are too large, before the rest is read."""
    if layout.counts and len(layout.names) <= MAX_VARIABLES:
        return
    seen = {}
    for name, j in zip(layout.names, layout.labels, strict=False):
        name_missing_codes(name, sheet.declared.get(j), reading)
        if name not in reading.split and name not in (
            reading.ticks if isinstance(reading.ticks, list) else ()
        ):
            spellings = {label.casefold(): label for label in sheet.head[j]}
            seen[name] = [label for label in spellings.values() if not reading.is_missing(name, label)]
    check_room(seen, reading)


def _check_columns(records: Records, reading: Reading) -> None:
    if records.labels.empty:
        raise InputError("The table is empty: it holds no cases.")
    for name in reading.split:
        one_of("variable in split=:", name, records.labels.columns)
    for name in reading.missing_in:
        one_of("variable in missing=:", name, records.labels.columns)
    for name, declared in records.declared.items():
        name_missing_codes(name, declared, reading)


def _drop_totals(records: Records, reading: Reading) -> Records:
    if records.are_cases:
        return records
    totals = total_rows(records.labels, records.counts, reading)
    if totals.all():
        raise InputError("The table is empty: it holds nothing but totals.")
    declared = dict(records.declared)
    for name, labels in records.declared.items():
        if gone := set(records.labels[name][totals]) - set(records.labels[name][~totals]):
            declared[name] = [label for label in labels if label not in gone]
    return set_aside(replace(records, declared=declared), totals, "total", reading)


def _note_repeated_cells(records: Records, reading: Reading) -> None:
    if records.are_cases or records.sampled or reading.variables is not None:
        return
    if records.labels.duplicated().any() or (records.repeats > 1).any():
        reading.notices.append("Some cells are listed more than once; their counts were added up.")


def _chosen_variables(records: Records, reading: Reading) -> Records:
    columns = records.labels.columns
    names = [one_of("variable", name, columns) for name in reading.variables or columns]
    for name in reading.levels:
        one_of("variable in levels=:", name, columns)
    for name in () if reading.ordered is True else reading.ordered:
        one_of("variable in ordered=:", name, columns)
    return replace(records, labels=records.labels[names])


def _design(records: Records, codes: np.ndarray) -> SurveyDesign | None:
    if (sampled := records.sampled) is None:
        return None
    used = records.counts > 0
    rows = {str(name): column.to_numpy()[used] for name, column in sampled.rows.items()}
    return SurveyDesign(
        codes[used], records.counts[used], sizes=sampled.sizes, columns=sampled.columns, **rows
    )


def _filled_table(records: Records, levels: Levels, reading: Reading) -> Table:
    labels, counts = records.labels, records.counts
    codes = np.array(
        [pd.Index(found, dtype=object).get_indexer(labels[name]) for name, found in levels.labels.items()]
    )
    for name, column in zip(levels.labels, codes, strict=True):
        if (strays := labels[name][(column < 0) & (counts > 0) & (labels[name] != "")].unique()).size:
            raise InputError(
                f"{name!r} has the label(s) {listing(map(repr, strays))}, which levels= does not list. Add "
                "them, declare them with missing=, or keep only some levels afterwards with table.where()."
            )
    listed = (codes >= 0).all(axis=0)
    partial = ~listed & (counts > 0)
    checked_counts(np.array([counts.sum(dtype=float)]), lambda _: "of the whole table")
    values = np.zeros([len(found) for found in levels.labels.values()], dtype=np.int64)
    np.add.at(values, tuple(codes[:, listed]), counts[listed])
    table = Table(
        values,
        levels.labels,
        structural_zeros=reading.structural_zeros,
        homologous=reading.homologous,
        ordered=[name for name in levels.labels if name in levels.ordered],
        notices=reading.notices,
        incomplete=Incomplete(codes.T[partial], counts[partial]) if partial.any() else None,
        design=_design(records, codes.T),
    )
    table.first_seen = frozenset(levels.labels) - levels.arranged
    return table
