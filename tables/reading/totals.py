"""Totals among the counts: checked against their parts, then dropped."""

import re

import numpy as np
import pandas as pd

from crossbayes.tables.errors import InputError
from crossbayes.tables.reading.options import Reading

_TOTAL = re.compile(r"((grand|row|column|col|sub)[ _-]?)?(totals?|totaux|sum)|gesamt|summe|insgesamt")
_MAYBE_TOTAL = re.compile(r"\(?all\)?|overall|margin|ensemble|both")


def is_total(label: str) -> bool:
    """Say whether a label is a word for a total."""
    return _TOTAL.fullmatch(label.casefold().rstrip(":. ")) is not None


def _mismatch(labels: pd.DataFrame, counts: np.ndarray, marked: pd.DataFrame, rows: np.ndarray) -> str | None:
    """Describe the first total among ``rows`` that is not the sum of the cells it covers."""
    parts = ~marked.any(axis=1).to_numpy()
    summed = (marked | (labels == "")).to_numpy()
    for over in np.unique(summed[rows], axis=0):
        keys = pd.Series(map(tuple, labels.to_numpy()[:, ~over]), dtype=object)
        sums = pd.Series(counts[parts]).groupby(keys[parts].to_numpy()).sum().to_dict()
        for row in np.flatnonzero(rows & (summed == over).all(axis=1)):
            if (expected := sums.get(keys[row], 0)) != counts[row]:
                place = ", ".join(f"{name}={label}" for name, label in labels.iloc[row].items() if label)
                return f"The total at {place} is {counts[row]:,}, but its cells add up to {expected:,}."
    return None


def _marked(labels: pd.DataFrame, with_doubtful: bool) -> pd.DataFrame:
    def words(column: pd.Series) -> pd.Series:
        found = [
            t
            for t in column.unique()
            if is_total(t) or (with_doubtful and _MAYBE_TOTAL.fullmatch(t.casefold()))
        ]
        return column.isin(found)

    return labels.apply(words)


def total_rows(labels: pd.DataFrame, counts: np.ndarray, reading: Reading) -> np.ndarray:
    """Mark the rows that are totals. "All" may also be an answer, and is one unless it adds up."""
    rows = np.zeros(len(labels), dtype=bool)
    if reading.totals is False:
        return rows
    for with_doubtful in (True, False):
        marked = _marked(labels, with_doubtful)
        rows = marked.any(axis=1).to_numpy()
        if not rows.any():
            break
        if (fault := _mismatch(labels, counts, marked, rows)) is None:
            words = ", ".join(map(repr, pd.unique(labels.to_numpy()[marked.to_numpy()])))
            reading.notices.append(f"Dropped the totals ({words}), which add up; totals=False keeps them.")
            break
        last_in_two = (
            sum(marked[name].iloc[-1] for name in marked) > 1
            and labels.iloc[-1].str.casefold().eq("all").all()
        )
        if reading.totals or not with_doubtful or (last_in_two and counts[-1] >= counts[~rows].sum() / 2):
            raise InputError(f"{fault} Correct it, or pass totals=False if that label is a level.")
    return rows
