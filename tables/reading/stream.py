"""The rows of a large delimited file, parsed by Arrow a block at a time."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import pyarrow as pa

from crossbayes.tables.reading.quotes import long_values, open_value, stray_quote
from crossbayes.tables.reading.raw_rows import check_width, rows_chunk
from crossbayes.tables.reading.tally import Chunk

_BLOCK_BYTES = 1 << 20
_LINES_OF_A_VALUE = 1_000
_STAND_IN = "\x1f"  # Arrow takes only an ASCII separator


def split_lines(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    """Parse lines of delimited text."""
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _size(chunks: list[Chunk]) -> int:
    return sum(len(chunk.codes[0]) for chunk in chunks)


def _has_empty_row(chunk: Chunk) -> bool:
    blanks = [np.array([not text.strip() for text in texts]) for texts in chunk.texts]
    if not all(blank.any() for blank in blanks):
        return False
    return bool(
        np.all([blank[codes] for blank, codes in zip(blanks, chunk.codes, strict=True)], axis=0).any()
    )


@dataclass
class Stream:
    """The data rows of a file. ``keeps_empty`` says that a row of nothing but separators is a case."""

    path: Path
    encoding: str
    separator: str
    skipped_lines: int
    width: int
    keeps_empty: bool
    blank_rows: int = 0

    def chunks(self, positions: list[int]) -> Iterator[Chunk]:
        """Give some columns of every row in order, and count the blank rows."""
        self.blank_rows, lines_before, rows_before = 0, self.skipped_lines, 0
        with self.path.open(encoding=self.encoding) as file:
            for _ in range(self.skipped_lines):
                file.readline()
            while text := file.read(4 * _BLOCK_BYTES) + file.readline():
                chunks, lines = self._parsed(text, positions)
                # With a row for every line, only the last line can hold a quote that is still open.
                regular = chunks is not None and _size(chunks) == lines
                doubtful = text[text.rfind("\n", 0, -1) + 1 :] if regular else text
                if '"' in doubtful and (rest := self._rest_of_value(doubtful, file)):
                    text, regular = text + rest, False
                    chunks, lines = self._parsed(text, positions)
                rows = lines
                if '"' in doubtful and (not regular or open_value(doubtful, self.separator)):
                    self._check_quotes(text, lines_before, rows_before)
                    rows -= sum(text.count("\n", *span) for span in long_values(text, self.separator))
                if chunks is not None and not self.keeps_empty and any(map(_has_empty_row, chunks)):
                    chunks = self._without_empty_rows(text, chunks, positions)
                if chunks is None:
                    chunks = self._ragged(text, positions, rows_before)
                self.blank_rows += rows - _size(chunks)
                lines_before += lines
                rows_before += _size(chunks)
                yield from chunks

    def _rest_of_value(self, text: str, file: TextIO) -> str:
        """Read on to the end of a row that a block has cut within a quoted value."""
        lines: list[str] = []
        if open_value(text, self.separator):
            for line in itertools.islice(iter(file.readline, ""), _LINES_OF_A_VALUE):
                lines.append(line)
                if not open_value('"' + line, self.separator):
                    break
        return "".join(lines)

    def _check_quotes(self, text: str, lines_before: int, rows_before: int) -> None:
        if stray := stray_quote(text, self.separator, self.width):
            above = text[: stray.line_start]
            rows = sum(map(any, split_lines(io.StringIO(above), self.separator)))
            raise stray.error(lines_before + above.count("\n") + 1, rows_before + rows + 1)

    def _parsed(self, text: str, positions: list[int]) -> tuple[list[Chunk] | None, int]:
        """Parse a block, unless Arrow cannot, and count its lines."""
        from pyarrow import csv as arrow_csv

        sep = self.separator if self.separator.isascii() else _STAND_IN
        data = (text if sep == self.separator else text.replace(self.separator, sep)).encode()
        lines = int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n"))) + (text[-1] != "\n")
        quoted = '"' in text
        if sep == " " or (quoted and self.separator + ' "' in text):
            return None, lines  # Arrow does not skip the spaces before a value
        names = [str(j) for j in range(self.width)]
        types = {names[j]: pa.dictionary(pa.int32(), pa.string()) for j in positions}
        try:
            block = arrow_csv.read_csv(
                pa.py_buffer(data),
                arrow_csv.ReadOptions(column_names=names, block_size=_BLOCK_BYTES),
                arrow_csv.ParseOptions(delimiter=sep, newlines_in_values=quoted),
                arrow_csv.ConvertOptions(include_columns=[names[j] for j in positions], column_types=types),
                memory_pool=pa.system_memory_pool(),
            )
        except pa.ArrowInvalid:
            return None, lines

        def labels(column: Any) -> list[str]:
            texts = column.dictionary.to_pylist()
            return texts if sep == self.separator else [t.replace(sep, self.separator) for t in texts]

        return [
            Chunk([column.indices.to_numpy() for column in batch.columns], list(map(labels, batch.columns)))
            for batch in block.to_batches()
        ], lines

    def _without_empty_rows(self, text: str, chunks: list[Chunk], positions: list[int]) -> list[Chunk] | None:
        empty_row = rf'\n(?:[{re.escape(self.separator)} \t]|"")++(?=\n|\Z)'
        filled, found = re.subn(empty_row, "\n", "\n" + text)
        return self._parsed(filled, positions)[0] if found else chunks

    def _ragged(self, text: str, positions: list[int], rows_before: int) -> list[Chunk]:
        """Parse a block that Arrow cannot, such as rows of unequal length, as the file's start was parsed."""
        rows = [
            row
            for row in split_lines(io.StringIO(text), self.separator)
            if "".join(row).strip() or (self.keeps_empty and len(row) >= self.width)
        ]
        for number, row in enumerate(rows, rows_before + 1):
            if len(row) > self.width:
                check_width(row, self.width, f"Data row {number:,}")
        return [rows_chunk(rows, positions)] if rows else []
