"""Workbooks, JSON records, SPSS and Stata files, opened as sheets."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from crossbayes.tables.errors import InputError, listing, one_of
from crossbayes.tables.labels import as_label
from crossbayes.tables.reading.raw_rows import CHUNK_ROWS, HEAD_ROWS, Sheet, frame_sheet, frames_sheet
from crossbayes.tables.reading.value_labels import Code, ValueLabels, distinct_value_labels

_LIKELY_MISSING_CODE = re.compile(r"-\d+|9+[6-9]?")


def workbook_rows(path: Path, name: str | int | None, notices: list[str]) -> list[list[str]]:
    """Give the cells of one worksheet of an Excel or OpenDocument workbook."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            worksheet = book.get_sheet_by_name(_worksheet_name(book, name, SheetVisibleEnum.Visible, notices))
            rows = [list(map(as_label, row)) for row in worksheet.to_python(skip_empty_area=False)]
            return _unmerged(rows, worksheet.merged_cell_ranges or [])
    except CalamineError as error:
        raise InputError(f"{path.name} cannot be opened as a workbook: {error}.") from error


def _unmerged(rows: list[list[str]], merges: list[Any]) -> list[list[str]]:
    """Repeat a label in every row that its cell spans."""
    filled = len(rows)
    for (top, left), (bottom, right) in merges:
        if top >= filled or left >= len(rows[top]) or not rows[top][left]:
            continue
        beside = any(cell for row in rows[top : bottom + 1] for cell in row[:left] + row[right + 1 :])
        if right > left and not beside:
            continue  # a title or a note
        rows += [[""] * len(rows[top]) for _ in range(len(rows), bottom + 1)]
        for row in rows[top + 1 : bottom + 1]:
            row[left] = rows[top][left]
    return rows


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


def _valid_labels(name: str, meta: Any, column: pd.Series) -> dict[Code, str]:
    """Give a column's value labels without those of missing codes."""
    is_text = meta.readstat_variable_types[name] == "string"
    labels = {
        code: label
        for code, label in meta.variable_value_labels[name].items()
        if isinstance(code, str) == is_text
        and not any(span["lo"] <= code <= span["hi"] for span in meta.missing_ranges.get(name, []))
    }
    only_missing = all(_LIKELY_MISSING_CODE.fullmatch(as_label(code)) for code in labels)
    unused = len(column) < HEAD_ROWS and not column.isin(list(labels)).any()
    return {} if only_missing and unused else distinct_value_labels(labels)


def labelled_sheet(path: Path, is_stata: bool, encoding: str | None) -> Sheet:
    """Open an SPSS or Stata file. Value labels become levels, in the order of their codes."""
    try:
        import pyreadstat
    except ImportError as error:
        raise InputError(
            "Reading SPSS and Stata files needs the 'spss' extra of crossbayes: pip install pyreadstat."
        ) from error
    reader: Any = pyreadstat.read_dta if is_stata else pyreadstat.read_sav

    def read(**options: Any) -> tuple[pd.DataFrame, Any]:
        try:
            return reader(str(path), encoding=encoding, **options)
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
            remedy = " Pass its encoding=." if re.search("encoding|character set", str(error)) else ""
            raise InputError(
                f"{path.name} cannot be opened as an SPSS or Stata file: {error}.{remedy}"
            ) from error

    first, meta = read(row_limit=HEAD_ROWS)[0], read(metadataonly=True, user_missing=True)[1]
    labels = {
        name: valid
        for name in meta.variable_value_labels
        if (valid := _valid_labels(name, meta, first[name]))
    }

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
    for name, by_code in labels.items():
        codes = {label: code for code, label in by_code.items()}
        sheet.declared[list(first.columns).index(name)] = ValueLabels(codes)
    return sheet
