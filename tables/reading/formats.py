"""Workbooks, Parquet, JSON records, SPSS and Stata files, opened as sheets."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from crossbayes.tables.errors import InputError, listing, one_of
from crossbayes.tables.labels import as_label
from crossbayes.tables.reading.raw_rows import (
    CHUNK_ROWS,
    HEAD_ROWS,
    OrderedLevels,
    Sheet,
    frame_sheet,
    frames_sheet,
    rows_sheet,
)


def workbook_sheet(
    path: Path, name: str | int | None, header: bool | int | None, notices: list[str]
) -> Sheet:
    """Open one worksheet of an Excel or OpenDocument workbook."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            name = _worksheet_name(book, name, SheetVisibleEnum.Visible, notices)
            cells = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    except CalamineError as error:
        raise InputError(f"{path.name} cannot be opened as a workbook: {error}.") from error
    sheet, _ = rows_sheet([[as_label(cell) for cell in row] for row in cells], header, notices)
    return sheet


def _worksheet_name(book: Any, name: str | int | None, visible: Any, notices: list[str]) -> str:
    if isinstance(name, int) and 0 <= name < len(book.sheet_names):
        return book.sheet_names[name]
    if name is not None:
        return one_of("sheet", name, book.sheet_names)
    sheets = {s.name: book.get_sheet_by_name(s.name) for s in book.sheets_metadata if s.visible == visible}
    filled = [name for name, sheet in sheets.items() if sheet.width]
    tabular = [name for name in filled if sheets[name].width > 1 and sheets[name].height > 1] or filled
    if len(tabular) > 1:
        raise InputError(
            f"The workbook has several sheets with data: {listing(tabular)}. Pick one with sheet=."
        )
    if not tabular:
        raise InputError("The table is empty: the workbook has no visible cells.")
    if len(filled) > 1:
        notices.append(f"Read the sheet {tabular[0]!r}, the only one with a table; sheet= picks another.")
    return tabular[0]


def parquet_sheet(path: Path) -> Sheet:
    """Open a Parquet file, which is read a batch of the chosen columns at a time."""
    from pyarrow import parquet

    with parquet.ParquetFile(path) as file:
        first = next(file.iter_batches(HEAD_ROWS), None)
    if first is None:
        raise InputError("The table is empty: the file holds no rows.")

    def as_frame(batch: Any) -> pd.DataFrame:
        return batch.to_pandas(ignore_metadata=True, integer_object_nulls=True)

    def frames(positions: list[int]) -> Iterator[pd.DataFrame]:
        names = [first.schema.names[j] for j in positions]
        with parquet.ParquetFile(path) as file:
            for batch in file.iter_batches(CHUNK_ROWS, columns=names):
                yield as_frame(batch)[names]

    return frames_sheet(as_frame(first), frames)


def json_sheet(path: Path, encoding: str) -> Sheet:
    """Open a JSON list of records, or one record a line."""
    text = path.read_text(encoding=encoding).lstrip("\ufeff")
    try:
        records = json.loads(text)
    except json.JSONDecodeError as error:
        try:
            records = [json.loads(line) for line in text.split("\n") if line.strip()]
        except json.JSONDecodeError:
            raise InputError(f"{path.name} is not valid JSON: {error}.") from error
    if isinstance(records, dict):
        lists = [v for v in records.values() if isinstance(v, list) and v and isinstance(v[0], dict)]
        records = lists[0] if len(lists) == 1 else records
    if not isinstance(records, list) or not all(isinstance(record, dict) for record in records):
        raise InputError(f'{path.name} must hold a list of records, as in [{{"sex": "f", "count": 3}}].')
    return frame_sheet(pd.DataFrame(records, dtype=object))


def labelled_sheet(path: Path) -> Sheet:
    """Open an SPSS or Stata file. Value labels become levels, in the order of their codes."""
    try:
        import pyreadstat
    except ImportError as error:
        raise InputError(
            "Reading SPSS and Stata files needs the 'spss' extra of crossbayes: pip install pyreadstat."
        ) from error
    reader: Any = pyreadstat.read_dta if path.suffix.lower() == ".dta" else pyreadstat.read_sav

    def read(**options: Any) -> tuple[pd.DataFrame, Any]:
        try:
            return reader(str(path), **options)
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
            raise InputError(f"{path.name} cannot be opened as an SPSS or Stata file: {error}.") from error

    first, meta = read(row_limit=HEAD_ROWS)
    labels = meta.variable_value_labels

    def labelled(frame: pd.DataFrame) -> pd.DataFrame:
        for name in labels.keys() & set(frame.columns):
            frame[name] = frame[name].map(labels[name]).astype(object).fillna(frame[name])
        return frame

    def frames(positions: list[int]) -> Iterator[pd.DataFrame]:
        names, start = [first.columns[j] for j in positions], 0
        while len(frame := read(row_offset=start, row_limit=CHUNK_ROWS, usecols=names)[0]):
            yield labelled(frame[names].copy())
            if len(frame) < CHUNK_ROWS:
                return
            start += CHUNK_ROWS

    sheet = frames_sheet(labelled(first), frames)
    ranges = read(metadataonly=True, user_missing=True)[1].missing_ranges
    for name, by_code in labels.items():
        codes = [
            code
            for code in by_code
            if isinstance(code, str) == (meta.readstat_variable_types[name] == "string")
        ]
        valid = [c for c in sorted(codes) if not any(r["lo"] <= c <= r["hi"] for r in ranges.get(name, []))]
        sheet.declared[first.columns.get_loc(name)] = OrderedLevels(
            dict.fromkeys(by_code[code] for code in valid)
        )
    return sheet
