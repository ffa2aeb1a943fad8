"""Text files: their encoding, their separator, and their first rows."""

import codecs
import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from crossbayes.tables.errors import InputError
from crossbayes.tables.reading.baskets import looks_like_baskets
from crossbayes.tables.reading.pasted import is_pasted, pasted_table
from crossbayes.tables.reading.quotes import stray_quote
from crossbayes.tables.reading.raw_rows import HEAD_ROWS, Rows, Sheet, rows_sheet
from crossbayes.tables.reading.stream import Stream, split_lines
from crossbayes.tables.reading.tally import Chunk
from crossbayes.tables.reading.ticks import is_tick_column

type Header = bool | int | Sequence[int] | None

_FIRST_LINES = 200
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


def _find_separator(lines: list[str]) -> str | None:
    if lines and (stated := re.fullmatch(r'"?sep=(.)"?\s*', lines[0])):
        return stated[1]
    lines = [line for line in lines if line.strip()]

    def agreement(separator: str, texts: list[str]) -> int:
        widths = Counter(len(row) for row in split_lines(texts, separator) if len(row) > 1)
        return max(widths.values(), default=0)

    scores = {separator: agreement(separator, lines) for separator in "\t;|,"}
    best = max(scores, key=scores.__getitem__)
    if scores[best] > 0.4 * len(list(split_lines(lines, best))):
        return best
    # Spaces part columns only where quotes or numbers show it; otherwise they are within one column's labels.
    top, *body = [line.strip() for line in lines] or [""]
    marked = all('"' in line or line[-1].isdigit() for line in body)
    return " " if marked and " " in top and agreement(" ", body) == len(body) > 1 else None


def _check_separator(separator: str | None) -> None:
    if separator is not None and (
        not isinstance(separator, str) or len(separator) != 1 or separator in '"\r\n'
    ):
        raise InputError(f"sep= takes one character, such as ';', not {separator!r}.")


def _first_lines(path: Path, encoding: str) -> list[str]:
    with path.open(encoding=encoding) as file:
        return list(itertools.islice(file, _FIRST_LINES))


def _check_quotes(lines: list[str], separator: str, rows: Rows, header: Header) -> None:
    text = "".join(lines)
    widths = Counter(len(row) for row in rows if row)
    if not (stray := stray_quote(text, separator, max(widths, key=widths.__getitem__, default=1))):
        return
    lines_above = text.count("\n", 0, stray.line_start)
    above = list(split_lines(lines[:lines_above], separator))
    try:
        start = rows_sheet(above, header, [])[1]
    except InputError:
        start = int(header is not False)
    raise stray.error(lines_above + 1, sum(map(any, above[start:])) + bool(above or not start))


def _first_rows(
    path: Path, encoding: str, separator: str, header: Header, limit: int | None
) -> tuple[list[list[str]], list[int]]:
    """Parse a file's first rows, and give the number of lines above each."""
    rows: list[list[str]] = []
    lines_above = [0]
    with path.open(encoding=encoding) as file:
        parsed, kept = itertools.tee(file)
        reader: Any = split_lines(parsed, separator)
        try:
            for row in itertools.islice(reader, limit):
                rows.append([] if not rows and row and row[0].startswith("sep=") else row)
                lines_above.append(reader.line_num)
        except csv.Error:  # a value past the parser's limit is most often a quote left open
            _check_quotes(list(itertools.islice(kept, reader.line_num)), separator, rows, header)
            raise
        _check_quotes(list(itertools.islice(kept, reader.line_num)), separator, rows, header)
    return rows, lines_above


def basket_rows(path: Path, encoding: str, separator: str | None) -> list[list[str]]:
    """Give all rows of a file of baskets, in which many lines may hold no separator."""
    _check_separator(separator)
    if separator is None:
        text = "".join(_first_lines(path, encoding))
        separator = max(",;\t|", key=text.count)
        if separator not in text and re.fullmatch(r"[\d\s]+", text):
            separator = " "
    return _first_rows(path, encoding, separator, False, None)[0]


def grid_sheet(rows: Rows, header: Header, layout: str | None, notices: list[str]) -> tuple[Sheet, int]:
    """Make a sheet from rows of cells, unless they are baskets, and give the index of its first data row."""
    if layout is None and header is None and looks_like_baskets(rows):
        raise InputError(
            "The rows differ in length and list the same items in different columns, as baskets do. Pass "
            "layout='baskets' for a no/yes variable an item, or layout='cases' if the columns are variables."
        )
    return rows_sheet(rows, header, notices)


def _pasted_sheet(path: Path, encoding: str, header: Header, notices: list[str]) -> Sheet | None:
    with path.open(encoding=encoding) as file:
        pasted = pasted_table(list(file))
    if pasted is None:
        return None
    sheet = rows_sheet(pasted.rows, header, notices)[0]
    sheet.set_aside = dict(Counter(sheet.set_aside) + pasted.set_aside)
    return sheet


def _stream_rest(sheet: Sheet, stream: Stream, blank_above: int) -> None:
    def chunks(positions: list[int]) -> Iterator[Chunk]:
        yield from stream.chunks(positions)
        if blank := blank_above + stream.blank_rows:
            sheet.set_aside["blank"] = blank

    sheet.chunks = chunks


def text_sheet(
    path: Path, encoding: str, separator: str | None, header: Header, layout: str | None, notices: list[str]
) -> Sheet:
    """Open delimited text, of which only the first rows are read now, or pasted output."""
    _check_separator(separator)
    lines = _first_lines(path, encoding)
    sep = separator or _find_separator(lines)
    may_be_pasted = separator in (None, "|") and is_pasted(lines, sep)
    if may_be_pasted and (pasted := _pasted_sheet(path, encoding, header, notices)):
        return pasted
    if sep is None:  # rows of very unequal length agree on no separator
        ragged = (
            s for s in ";\t|" if s in "".join(lines[:1]) and looks_like_baskets(list(split_lines(lines, s)))
        )
        sep = next(ragged, ",")
    rows, lines_above = _first_rows(path, encoding, sep, header, HEAD_ROWS)
    sheet, start = grid_sheet(rows, header, layout, notices)
    sheet.separator = sep
    if len(rows) == HEAD_ROWS:
        columns = zip(sheet.names, sheet.head, strict=True)
        ticks = [is_tick_column(name, column) for name, column in columns if name or any(column)]
        all_ticks = len(ticks) > 1 and all(ticks)
        stream = Stream(path, encoding, sep, lines_above[start], len(sheet.names), all_ticks)
        _stream_rest(sheet, stream, sum(not "".join(row).strip() for row in rows[:start]))
    return sheet
