"""Counting equal rows a chunk at a time, so that memory follows the cells and not the cases."""

from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from crossbayes.tables.errors import InputError
from crossbayes.tables.labels import as_label
from crossbayes.tables.limits import MAX_CELLS, MAX_LEVELS, check_size

_MERGE_AFTER_ROWS = 100_000
_SPELLINGS_OF_A_LEVEL = 10


@dataclass
class Chunk:
    """Some rows, each column as codes into its own list of texts."""

    codes: list[np.ndarray]
    texts: list[list[str]]
    repeats: np.ndarray | None = None


@dataclass
class Tally:
    """The distinct rows of a source in order of appearance, how often each stood, and where first."""

    codes: np.ndarray
    texts: list[list[str]]
    repeats: np.ndarray
    first_row: np.ndarray

    def column(self, position: int) -> np.ndarray:
        """Give one column's text for every distinct row."""
        return np.array(self.texts[position], dtype=object)[self.codes[position]]


def frame_chunk(frame: pd.DataFrame, repeats: np.ndarray | None = None) -> Chunk:
    """Encode a frame. Missing values become empty text."""
    chunk = Chunk([], [], repeats)
    for position in range(frame.shape[1]):
        try:
            codes, values = pd.factorize(frame.iloc[:, position])
        except TypeError as error:
            raise InputError(
                f"The column {frame.columns[position]!r} holds lists or records, not labels. "
                "Leave it out with variables=."
            ) from error
        chunk.codes.append(np.where(codes < 0, len(values), codes))
        chunk.texts.append([*map(as_label, values), ""])
    return chunk


def _row_groups(codes: Sequence[np.ndarray], sizes: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
    """Number the distinct rows in order of appearance, and find the first of each."""
    key, span = np.zeros(len(codes[0]), dtype=np.int64), 1
    for column, size in zip(codes, sizes, strict=True):
        if span * size >= 2**62:
            key, distinct = pd.factorize(key)
            span = len(distinct)
        key *= size
        key += column
        span *= size
    groups, distinct = pd.factorize(key)
    first = np.empty(len(distinct), dtype=np.int64)
    first[groups[::-1]] = np.arange(len(groups) - 1, -1, -1)
    return groups, first


def _merged(parts: list[Tally], texts: list[list[str]]) -> Tally:
    codes = np.concatenate([part.codes for part in parts], axis=1)
    groups, first = _row_groups(list(codes), [len(column) for column in texts])
    repeats = np.bincount(groups, np.concatenate([part.repeats for part in parts])).astype(np.int64)
    return Tally(codes[:, first], texts, repeats, np.concatenate([part.first_row for part in parts])[first])


def tally(chunks: Iterable[Chunk], variables: Sequence[str], unlimited: Container[str] = ()) -> Tally:
    """Count equal rows. The first columns are the named variables; any others hold counts.

    The variables in ``unlimited`` are yet to be recoded, and may have any number of values.
    """
    parts: list[Tally] = []
    known: list[dict[str, int]] = []
    rows_seen = 0
    for chunk in chunks:
        if not len(chunk.codes[0]):
            continue
        known = known or [{} for _ in chunk.codes]
        groups, first = _row_groups(chunk.codes, [len(texts) for texts in chunk.texts])
        codes = [
            np.array([seen.setdefault(text, len(seen)) for text in texts], dtype=np.int32)[column[first]]
            for seen, texts, column in zip(known, chunk.texts, chunk.codes, strict=True)
        ]
        parts.append(Tally(np.array(codes), [], np.bincount(groups, chunk.repeats), rows_seen + first))
        rows_seen += len(groups)
        for name, seen in zip(variables, known, strict=False):
            if name not in unlimited and len(seen) > _SPELLINGS_OF_A_LEVEL * MAX_LEVELS:
                check_size({name: len(seen)})
        if sum(len(part.repeats) for part in parts[1:]) > max(_MERGE_AFTER_ROWS, len(parts[0].repeats)):
            parts = [_merged(parts, [list(seen) for seen in known])]
            if len(parts[0].repeats) > MAX_CELLS:
                check_size({name: len(seen) for name, seen in zip(variables, known, strict=False)})
    if not parts:
        raise InputError("The table is empty: there are no rows below the header.")
    return _merged(parts, [list(seen) for seen in known])
