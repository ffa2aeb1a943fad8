"""Reading a table from a file."""

import csv
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import pyarrow as pa

from crossbayes.tables.errors import InputError
from crossbayes.tables.kinds import Label, StructuralZeros
from crossbayes.tables.reading import formats
from crossbayes.tables.reading.arrow import parquet_sheet, parts_sheet
from crossbayes.tables.reading.baskets import baskets_sheet, sheet_baskets
from crossbayes.tables.reading.options import Reading
from crossbayes.tables.reading.raw_rows import Sheet
from crossbayes.tables.reading.tabulation import sheet_table
from crossbayes.tables.reading.text import Header, basket_rows, find_encoding, grid_sheet, text_sheet
from crossbayes.tables.reading.unpacking import Source, plain_file, source_name
from crossbayes.tables.table import Table

_SIGNATURES = {
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": "workbook",
    rb"PAR1": "parquet",
    rb"\$FL[23]": "spss",
    rb"<stata_dta>": "stata",
    rb'\s*\[?\s*\{\s*"[^"]*"\s*:': "json",
}
_SUFFIXES = {".sav": "spss", ".zsav": "spss", ".dta": "stata"} | dict.fromkeys(
    (".json", ".jsonl", ".ndjson"), "json"
)


def read_table(
    path: str | os.PathLike[str] | IO[str] | IO[bytes],
    *,
    variables: Sequence[str] | None = None,
    count: str | bool | None = None,
    levels: Mapping[str, Sequence[Label]] | None = None,
    ordered: Sequence[str] | bool | None = None,
    homologous: Sequence[Sequence[str]] | None = None,
    structural_zeros: StructuralZeros | None = None,
    layout: str | None = None,
    missing: Sequence[Label] | Mapping[str, Sequence[Label]] | None = None,
    fold_case: bool | None = None,
    totals: bool | None = None,
    thousands: str | None = None,
    bins: int | Mapping[str, int | Sequence[float]] | None = None,
    split: Sequence[str] | Mapping[str, str] | None = None,
    ticks: Sequence[str] | bool | None = None,
    trials: str | None = None,
    fill_down: bool | None = None,
    incomplete: str | None = None,
    weights: str | None = None,
    strata: str | None = None,
    clusters: str | None = None,
    header: bool | int | Sequence[int] | None = None,
    sep: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> Table:
    """Read cases, long counts, a crosstab or baskets from a file.

    The file may be delimited text, a workbook, Parquet, JSON records, SPSS or Stata data, or a table
    pasted from R, pandas, Stata or Markdown. It may be compressed, or the only file in an archive.
    Whatever was folded, dropped or guessed is told in one `InputNotice` and kept in ``table.notices``.

    Parameters
    ----------
    path : path-like or file object
        Also a folder of Parquet parts, or ``"-"`` for standard input.
    variables : list of str, optional
        The columns to keep, in order. For a crosstab, the names of its rows and columns.
        For baskets, the items.
    count : str or False, optional
        The column of counts. ``False`` says that there is none.
    levels : dict, optional
        ``{variable: [labels]}``. By default a categorical's order, numbers ascending, else first appearance.
    ordered : list of str or True, optional
        Variables whose levels have an order, and appear in it; True says so of all. The order is also known
        from numbers, an ordered categorical, the codes of value labels, and ``levels=``.
    homologous : list of list of str, optional
        Groups of variables on one scale. Each is padded to the union of their levels.
    structural_zeros : "diagonal" or list of dict, optional
        Cells that cannot occur, such as ``[{"class": "Crew", "age": "Child"}]``.
    layout : {"cases", "counts", "crosstab", "baskets"}, optional
        Told from the rows by default, but for ``"baskets"``: each row lists its items, and each item becomes
        a no/yes variable.
    missing : list or dict, optional
        Labels or codes that mean "missing", such as ``["NA", -99]``, or ``{variable: [labels]}``. By default
        only a blank does.
    fold_case : bool, optional
        Whether labels that differ in letter case are one level. By default they are, unless they look
        like genotypes.
    totals : bool, optional
        ``False`` keeps a label such as "Total" as a level; ``True`` insists that "All" is a total.
    thousands : str, optional
        The thousands separator in the counts, or ``""`` for none.
    bins : dict or int, optional
        Cuts numeric columns at edges, ``{"age": [30, 50]}``, or into quantiles, ``{"age": 4}``. A number
        alone cuts every measurement into that many quantiles.
    split : list of str or dict, optional
        Columns with several choices in a cell, or ``{column: separator}``. Each choice becomes a no/yes
        variable.
    ticks : list of str or bool, optional
        Tick boxes, in which a blank means "no". They are recognised by default; ``True`` says that every
        column is one, and ``False`` that none is.
    trials : str, optional
        The column with the number of trials. The other column of numbers counts the events among them.
    fill_down : bool, optional
        Whether a blank label repeats the one above it, or is missing.
    incomplete : {"drop", "keep"}, optional
        What becomes of cases that lack some answers. They are dropped by default.
    weights, strata, clusters : str, optional
        The columns of a survey's design: each case's weight, its stratum, and its first-stage cluster.
    header : bool, int or list of int, optional
        Whether there is a header row, or its number, counting from 1, or the numbers of several.
    sep : str, optional
        For text files. It is detected by default.
    encoding : str, optional
        For text, SPSS and Stata files. It is detected by default.
    sheet : str or int, optional
        For workbooks: the sheet's name, or its position counting from 0.

    Returns
    -------
    Table

    Examples
    --------
    >>> _ = Path("answers.csv").write_text("fever,cough\\nyes,yes\\nno,yes\\nno,no\\nyes,yes\\n")
    >>> cb.read_table("answers.csv").values.tolist()
    [[2, 0], [1, 1]]
    """
    if not (isinstance(path, str | os.PathLike) or hasattr(path, "read")):
        raise InputError(f"read_table takes a file or its path. For a {type(path).__name__}, use as_table.")
    reading = Reading.of(locals())
    table = source_table(path, reading, header, sep, encoding, sheet)
    table.name = source_name(path)
    reading.tell()
    return table


def source_table(
    source: Source,
    reading: Reading,
    header: Header = None,
    sep: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> Table:
    """Open a source and count its rows."""
    with opened(
        source,
        header=header,
        sep=sep,
        encoding=encoding,
        sheet=sheet,
        layout=reading.layout,
        fold_case=reading.fold_case,
        notices=reading.notices,
    ) as found:
        if reading.layout == "baskets":
            reading.layout = "cases"
        return sheet_table(found, reading)


@contextmanager
def opened(
    source: Source,
    *,
    header: Header = None,
    sep: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    layout: str | None = None,
    fold_case: bool | None = None,
    notices: list[str] | None = None,
) -> Iterator[Sheet]:
    """Open a source as a sheet. Whatever goes wrong with the file meanwhile becomes an `InputError`."""
    name, notices = source_name(source), [] if notices is None else notices
    try:
        with plain_file(source) as file:
            path, kind = file.path, _format(file.path)
            if kind in ("text", "json"):
                encoding = find_encoding(path, file.encoding or encoding, notices)
            if kind not in ("text", "workbook"):
                found = _named_columns(path, kind, encoding)
                yield sheet_baskets(found, notices, fold_case) if layout == "baskets" else found
            elif layout == "baskets":
                rows = (
                    formats.workbook_rows(path, sheet, notices)
                    if kind == "workbook"
                    else basket_rows(path, str(encoding), sep)
                )
                yield baskets_sheet(rows, header, notices, fold_case)
            elif kind == "workbook":
                yield grid_sheet(formats.workbook_rows(path, sheet, notices), header, layout, notices)[0]
            else:
                yield text_sheet(path, str(encoding), sep, header, layout, notices)
    except UnicodeError as error:
        raise InputError(f"{name} cannot be decoded ({error}). Pass its encoding=.") from error
    except OSError as error:
        raise InputError(f"Cannot read {error.filename or name}: {error.strerror or error}.") from error
    except (csv.Error, pa.ArrowException) as error:
        raise InputError(f"{name} is damaged or is not a table: {error}.") from error


def _format(path: Path) -> str:
    """Tell a file's format from its first bytes, or else from its name."""
    if path.is_dir():
        return "parts"
    with path.open("rb") as file:
        start = file.read(64)
    for signature, kind in _SIGNATURES.items():
        if re.match(signature, start):
            return kind
    return _SUFFIXES.get(path.suffix.lower(), "text")


def _named_columns(path: Path, kind: str, encoding: str | None) -> Sheet:
    """Open a file whose format names its columns."""
    if kind == "json":
        return formats.json_sheet(path, str(encoding))
    if kind in ("spss", "stata"):
        return formats.labelled_sheet(path, kind == "stata", encoding)
    return parts_sheet(path) if kind == "parts" else parquet_sheet(path)
