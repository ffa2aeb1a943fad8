"""Reading a table from a file."""

import csv
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa

from crossbayes.tables.errors import InputError
from crossbayes.tables.kinds import Label, StructuralZeros
from crossbayes.tables.reading import formats
from crossbayes.tables.reading.options import Reading
from crossbayes.tables.reading.raw_rows import Sheet
from crossbayes.tables.reading.tabulation import sheet_table
from crossbayes.tables.reading.text import find_encoding, text_sheet
from crossbayes.tables.table import Table


def read_table(
    path: str | os.PathLike[str],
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
    header: bool | int | None = None,
    sep: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> Table:
    """Read cases, long counts or a crosstab from a file.

    The file may be delimited text, a workbook, Parquet, JSON records, or SPSS or Stata data.
    Whatever was folded, dropped or guessed is told in one `InputNotice` and kept in ``table.notices``.

    Parameters
    ----------
    path : path-like
    variables : list of str, optional
        The columns to keep, in order. For a crosstab, the names of its rows and columns.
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
    layout : {"cases", "counts", "crosstab"}, optional
        Told from the rows by default.
    missing : list of str, optional
        Labels that mean "missing", such as ``["NA"]``. By default only a blank does.
    fold_case : bool, optional
        Whether labels that differ in letter case are one level. By default they are, unless they look
        like genotypes.
    totals : bool, optional
        ``False`` keeps a label such as "Total" as a level; ``True`` insists that "All" is a total.
    thousands : str, optional
        The thousands separator in the counts, or ``""`` for none.
    header : bool or int, optional
        Whether there is a header row, or its number, counting from 1.
    sep, encoding : str, optional
        For text files. Both are detected by default.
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
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"read_table takes the path of a file. For a {type(path).__name__}, use as_table.")
    reading = Reading(
        variables,
        count,
        levels,
        homologous,
        structural_zeros,
        layout,
        missing,
        fold_case,
        totals,
        thousands,
        ordered,
        bins,
        split,
        ticks,
        trials,
        fill_down,
    )
    with opened(
        path, header=header, sep=sep, encoding=encoding, sheet=sheet, layout=layout, notices=reading.notices
    ) as found:
        table = sheet_table(found, reading)
    table.name = Path(path).name
    reading.tell()
    return table


@contextmanager
def opened(
    source: str | os.PathLike[str],
    *,
    header: bool | int | None = None,
    sep: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    layout: str | None = None,
    notices: list[str] | None = None,
) -> Iterator[Sheet]:
    """Open a source as a sheet. Whatever goes wrong with the file meanwhile becomes an `InputError`."""
    file = Path(source).expanduser()
    try:
        yield _open(file, header, sep, encoding, sheet, [] if notices is None else notices)
    except UnicodeError as error:
        raise InputError(f"{file.name} cannot be decoded ({error}). Pass its encoding=.") from error
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror or error}.") from error
    except (csv.Error, pa.ArrowException) as error:
        raise InputError(f"{file.name} is damaged or is not a table: {error}.") from error


def _open(
    path: Path,
    header: bool | int | None,
    sep: str | None,
    encoding: str | None,
    sheet: str | int | None,
    notices: list[str],
) -> Sheet:
    with path.open("rb") as file:
        signature = file.read(4)
    suffix = path.suffix.lower()
    if signature in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        return formats.workbook_sheet(path, sheet, header, notices)
    if signature == b"PAR1":
        return formats.parquet_sheet(path)
    if suffix in (".sav", ".zsav", ".dta"):
        return formats.labelled_sheet(path)
    encoding = find_encoding(path, encoding, notices)
    if suffix in (".json", ".jsonl", ".ndjson"):
        return formats.json_sheet(path, encoding)
    return text_sheet(path, encoding, sep, header, notices)
