"""Totals among the counts: checked against their parts, then dropped."""

import re

import numpy as np
import pandas as pd

from crossbayes.tables.errors import InputError
from crossbayes.tables.reading.options import Reading

_TOTAL = re.compile(
    r"((grand|row|column|col|sub|sous)[ _-]?)?(totals?|totaux|sum)|gesamt(ergebnis|summe)?|summe|insgesamt|"
    r"total (g[ée]n[ée]ral|geral)|totale|(eind)?totaal|итого|всего|合計|合计|总计|総計"
)
_SUBTOTAL = re.compile(r"(.+?)[ :,-]+(?:(?:sub-?)?total|ergebnis)|(?:sub-?)?total[ :,-]+(.+)", re.IGNORECASE)
_SIZE_WORD = re.compile(r"\(?(n|n ?=|base|bases|σ|∑|tot\.?|count|sample size|(un)?weighted base|total n)\)?")
_TELLING_SUM = 20  # below this, a row is often the sum of the others by chance
_MAYBE_TOTAL = re.compile(r"\(?all\)?|overall|margin|ensemble|both")


def is_total(label: str) -> bool:
    """Say whether a label is a word for a total."""
    return _TOTAL.fullmatch(label.casefold().rstrip(":. ")) is not None


def is_margin(label: str) -> bool:
    """Say whether a label is a word for a total, or one such as "All" that may be."""
    return is_total(label) or _MAYBE_TOTAL.fullmatch(label.casefold()) is not None


def is_size_word(label: str) -> bool:
    """Say whether a label, such as "N" or "Base", may stand for the number of cases."""
    return _SIZE_WORD.fullmatch(label.casefold().rstrip(": ")) is not None


def subtotal_of(label: str) -> str | None:
    """Give the group that a label such as "North Total" would sum."""
    match = None if is_total(label) else _SUBTOTAL.fullmatch(label)
    return match[1] or match[2] if match else None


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
        return column.isin(list(filter(is_margin if with_doubtful else is_total, column.unique())))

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


def adds_up(labels: pd.DataFrame, counts: np.ndarray) -> bool:
    """Say whether there are totals, and all are the sums of their cells."""
    for with_doubtful in (True, False):
        marked = _marked(labels, with_doubtful)
        rows = marked.any(axis=1).to_numpy()
        if rows.any() and _mismatch(labels, counts, marked, rows) is None:
            return True
    return False


def _summing_cells(labels: pd.DataFrame, counts: np.ndarray, name: str, level: str) -> np.ndarray | None:
    """Give the counts at a level, if each is the sum over the variable's other levels."""
    at = (labels[name] == level).to_numpy()
    keys = [labels[other].to_numpy() for other in labels if other != name] or np.zeros(len(labels))
    sums = pd.DataFrame({"own": counts * at, "rest": counts * ~at}).groupby(keys).sum()
    return sums["own"].to_numpy() if sums["own"].equals(sums["rest"]) else None


def with_named_totals(
    labels: pd.DataFrame, counts: np.ndarray, is_crosstab: bool, reading: Reading
) -> pd.DataFrame:
    """Call "Total" a level under another label, such as "N", that is the sum of the others."""
    if reading.totals is False:
        return labels
    found: list[tuple[str, str, np.ndarray]] = []
    for name in labels:
        levels = list(labels[name].unique())
        if len(levels) < 3 or any(map(is_margin, levels)):
            continue
        for level in (levels[-1], levels[0]):
            suspect = is_size_word(level) or (is_crosstab and level == levels[-1])
            suspect = suspect and level not in reading.levels.get(name, ())
            if suspect and (cells := _summing_cells(labels, counts, name, level)) is not None:
                found.append((name, level, cells))
                break
    labels = labels.copy()
    for name, level, cells in found:
        hinted = is_size_word(level) or not level
        twice = sum(other == level for _, other, _ in found) > 1 and labels[name].nunique() > 3
        if not hinted and not reading.totals and ((cells > 0).sum() < 2 or cells.sum() < _TELLING_SUM):
            continue
        if not (reading.totals or ((hinted or twice) and (cells > 0).sum() > 1)):
            raise InputError(
                f"The counts at {name}={level} are the sums of the others. Pass totals=True if they are "
                "totals, or totals=False if that label is a level."
            )
        reading.notices.append(f"Took {level!r} in {name!r} for a total: it is the sum of the others.")
        labels[name] = labels[name].replace({level: "Total"})
    return labels
