"""Delimited text files: their encoding, their separator, and a stream of their rows."""

import codecs
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from crossbayes.tables.errors import InputError
from crossbayes.tables.reading.raw_rows import HEAD_ROWS, Sheet, check_width, rows_chunk, rows_sheet
from crossbayes.tables.reading.tally import Chunk

_BLOCK_BYTES = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Signs that other code pages' letters turn into under Windows-1252, and long runs of accents.
_NOT_WESTERN = re.compile(r"[a-z][‚ƒ„†‡ˆ‰‹›¤¥¦§¨©¬¯±³¶¸¹¼¾][a-z]|[a-z][ŽŠŒŸ]|[^\x00-\x7f]{4}|[¤¦¬¯]\S")
_WINDOWS_PAGES = [*(f"cp{page}" for page in range(1250, 1259)), "cp874", "cp932", "cp949", "cp950", "gb18030"]


def _first_foreign_block(path: Path) -> bytes | None:
    """Find the first block of a file that is not UTF-8."""
    decoder = codecs.getincrementaldecoder("utf-8")()
    with path.open("rb") as file:
        while block := file.read(_BLOCK_BYTES):
            try:
                if not block.isascii() or decoder.getstate()[0]:
                    decoder.decode(block, final=len(block) < _BLOCK_BYTES)
            except UnicodeDecodeError:
                return block
    return None


def _code_page(sample: bytes) -> str:
    from charset_normalizer import from_bytes

    # A short table gives a detector little to go on, so the commonest code page gets the first try.
    try:
        if not _NOT_WESTERN.search(sample.decode("cp1252")):
            return "cp1252"
    except UnicodeDecodeError:
        pass
    telling = b"\n".join(line for line in sample.splitlines() if not line.isascii())
    best = from_bytes(telling, cp_isolation=_WINDOWS_PAGES).best() or from_bytes(telling).best()
    if best is None:
        raise InputError("The file is not text in any known encoding. If it is text, pass encoding=.")
    return best.encoding


def find_encoding(path: Path, encoding: str | None, notices: list[str]) -> str:
    """Give the encoding asked for, the one that the file marks, UTF-8 if it fits, or else a guess."""
    if encoding is not None:
        try:
            " ".encode(encoding)
        except (LookupError, TypeError) as error:
            raise InputError(f"Unknown encoding {encoding!r}. Try 'utf-8' or 'cp1252'.") from error
        return "utf-8-sig" if codecs.lookup(encoding).name == "utf-8" else encoding
    with path.open("rb") as file:
        start = file.read(4096)
    for mark, name in _MARKS:
        if start.startswith(mark):
            return name
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 16 and min(even, odd) <= max(even, odd) / 10:
        return "utf-16-le" if odd > even else "utf-16-be"
    if re.search(rb"[\x00-\x08\x0e-\x19]", start.rstrip(b"\0")):
        raise InputError(
            f"{path.name} holds control bytes such as NUL, so it is not a text file. Nor is it a workbook, "
            "Parquet, SPSS or Stata file. If it is text, remove them or pass encoding=."
        )
    if (foreign := _first_foreign_block(path)) is None:
        return "utf-8"
    # A code page all but never spells valid UTF-8, so a file with some is a damaged or a mixed one.
    text = foreign.decode(errors="replace")
    damaged = text.count("\ufffd")
    if len(re.findall(r"[^\x00-\x7f]", text)) >= 3 * damaged:
        line = next(line for line in text.splitlines() if "\ufffd" in line)
        raise InputError(
            f"{path.name} is mostly UTF-8, but the line {line[:60]!r} is not. Mend it, or pass encoding= "
            "if the whole file is in another one."
        )
    guess = _code_page(foreign)
    notices.append(f"The file is not UTF-8; read it as {guess}. If a label looks wrong, pass encoding=.")
    return guess


def _split(lines: Any, separator: str) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _find_separator(lines: list[str]) -> str:
    if lines and (stated := re.fullmatch(r'"?sep=(.)"?\s*', lines[0])):
        return stated[1]
    lines = [line for line in lines if line.strip()]

    def agreement(separator: str, texts: list[str]) -> int:
        widths = Counter(len(row) for row in _split(texts, separator) if len(row) > 1)
        return max(widths.values(), default=0)

    scores = {separator: agreement(separator, lines) for separator in "\t;|,"}
    best = max(scores, key=scores.__getitem__)
    if scores[best] > 0.4 * len(lines):
        return best
    # Spaces part columns only where quotes or numbers show it; otherwise they are within one column's labels.
    top, *body = [line.strip() for line in lines] or [""]
    marked = all('"' in line or line[-1].isdigit() for line in body)
    return " " if marked and " " in top and agreement(" ", body) == len(body) > 1 else ","


def _stream(
    path: Path, encoding: str, separator: str, skipped_lines: int, width: int, positions: list[int]
) -> Iterator[Chunk]:
    """Stream a large file through Arrow's parser, a block of whole rows at a time."""
    import pyarrow as pa
    from pyarrow import csv as arrow_csv

    names = [str(j) for j in range(width)]
    wanted = [names[j] for j in positions]
    convert = arrow_csv.ConvertOptions(
        include_columns=wanted, column_types=dict.fromkeys(wanted, pa.dictionary(pa.int32(), pa.string()))
    )
    with path.open(encoding=encoding) as file:
        for _ in range(skipped_lines):
            file.readline()
        while text := file.read(4 * _BLOCK_BYTES) + file.readline():
            for _ in range(1_000):  # a quoted value may hold line breaks
                if '"' not in text or text.count('"') % 2 == 0:
                    break
                text += file.readline()
            try:
                if separator == " " or separator + ' "' in text:
                    raise pa.ArrowInvalid("Arrow does not skip the spaces before a value")
                block = arrow_csv.read_csv(
                    pa.py_buffer(text.encode()),
                    arrow_csv.ReadOptions(column_names=names, block_size=_BLOCK_BYTES),
                    arrow_csv.ParseOptions(delimiter=separator, newlines_in_values='"' in text),
                    convert,
                    memory_pool=pa.system_memory_pool(),
                )
            except pa.ArrowInvalid:
                yield _ragged_chunk(text, separator, width, positions)
                continue
            for batch in block.to_batches():
                yield Chunk(
                    [column.indices.to_numpy() for column in batch.columns],
                    [column.dictionary.to_pylist() for column in batch.columns],
                )


def _ragged_chunk(text: str, separator: str, width: int, positions: list[int]) -> Chunk:
    """Parse a block that Arrow cannot: rows of unequal length, as the start of the file was parsed."""
    rows = Counter(tuple(row) for row in _split(io.StringIO(text), separator) if any(row))
    for row in rows:
        check_width(row, width, "A row")
    return rows_chunk(list(rows), positions, np.array(list(rows.values())))


def text_sheet(
    path: Path, encoding: str, separator: str | None, header: bool | int | None, notices: list[str]
) -> Sheet:
    """Open a delimited file. Only its first rows are read now."""
    if separator is not None and (
        not isinstance(separator, str) or len(separator) != 1 or separator in '"\r\n'
    ):
        raise InputError(f"sep= takes one character, such as ';', not {separator!r}.")
    with path.open(encoding=encoding) as file:
        sep = separator or _find_separator(list(itertools.islice(file, 200)))
        file.seek(0)
        reader: Any = _split(file, sep)
        rows: list[list[str]] = []
        line_ends = [0]
        for row in itertools.islice(reader, HEAD_ROWS):
            if any(cell.count("\n") > 1 and sep in cell for cell in row) or (row and row[-1].endswith("\n")):
                raise InputError(f"A quote that opens on line {line_ends[-1] + 1} seems never to be closed.")
            rows.append([] if not rows and row and row[0].startswith("sep=") else row)
            line_ends.append(reader.line_num)
    sheet, start = rows_sheet(rows, header, notices)
    sheet.separator = sep
    if len(rows) == HEAD_ROWS:
        sheet.chunks = lambda positions: _stream(
            path, encoding, sep, line_ends[start], len(sheet.names), positions
        )
    return sheet
