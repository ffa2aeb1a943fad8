"""Percentages beside, below or within the counts: told from them, then left out."""

import re
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from crossbayes.tables.counts import rough_number
from crossbayes.tables.errors import InputError, listing
from crossbayes.tables.reading.cells import (
    COUNT_THEN_SHARE,
    DASHES,
    TWO_NUMBERS,
    is_count_word,
    is_percentage_name,
    is_signed_share,
    rough_numbers,
    without_count_and_share,
)
from crossbayes.tables.reading.grid import Grid
from crossbayes.tables.reading.options import Reading
from crossbayes.tables.reading.totals import is_margin, is_size_word

_STATISTIC = re.compile(
    r"% (within|of|innerhalb|dans) .+|((row|col|column|total|table|cell) )?(n )?\(?(%|percent(age)?|pct)\)?|"
    r"expected( count)?|((std\.|standardi[sz]ed|adjusted) )?residual"
)
_PLAINLY_PERCENT = re.compile(r"%|pct|percent|prozent|pourcent", re.IGNORECASE)
_COUNT_AFFIX = re.compile(r"^(n|count|freq)[_. ]+|[_., ]+\(?(n|count|freq)\)?$", re.IGNORECASE)
_GROUP_SIZE = re.compile(r" ?\(n ?= ?[\d ,.]+\)$", re.IGNORECASE)
_ONLY_PERCENTAGES = (
    "The table holds percentages, not counts, and they do not say how many cases there are. "
    "Export it again with the counts."
)


def _margins(labels: np.ndarray) -> np.ndarray:
    return np.isin(labels, [text for text in set(labels.flat) if is_margin(text)]).any(axis=1)


def _all_signed(cells: np.ndarray) -> bool:
    filled = [text for text in cells if text and text not in (*DASHES, "0")]
    return bool(filled) and all(map(is_signed_share, filled))


def _agree(counts: np.ndarray, bases: np.ndarray, shares: np.ndarray) -> bool:
    """Say whether ``shares`` are the counts' percentages or proportions, as far as they were rounded."""
    exact = counts / np.maximum(bases, 1)
    slack = 0.51 if (shares == np.round(shares)).all() else 0.11
    return bool(shares.any()) and bool(
        (abs(100 * exact - shares) <= slack).all() or (slack < 0.5 and (abs(exact - shares) <= 0.0051).all())
    )


def _restates(grid: Grid, counted: np.ndarray, shares: np.ndarray) -> bool:
    """Say whether some columns are the shares of others, by row, by column or of the whole."""
    values = rough_numbers(grid.cells[~_margins(grid.labels)])
    parts = ~_margins(grid.heads.T)[counted]
    counts, stated = values[:, counted][:, parts], values[:, shares][:, parts]
    return counts.size > 1 and any(
        _agree(counts, counts.sum(axis=axis, keepdims=True), stated) for axis in (0, 1, None)
    )


def _restate_rows(grid: Grid, dropped: np.ndarray) -> bool:
    """Say whether rows of percentages have no level of their own, which would be lost with them."""
    known = set(grid.labels[~dropped, -1])
    return all(not t or t in known or is_margin(t) or is_percentage_name(t) for t in grid.labels[dropped, -1])


def without_percentage_rows(grid: Grid, reading: Reading) -> Grid:
    """Drop rows of percentages and other statistics, and a column that only says which is which."""
    dropped = np.array([_all_signed(row) for row in grid.cells])
    last = grid.labels[:, -1]
    statistics = np.isin(last, [text for text in set(last) if _STATISTIC.fullmatch(text.casefold())])
    says_which = statistics.any() and all(map(is_count_word, set(last[~statistics & ~dropped])))
    says_which &= len(grid.names) > 1 and not statistics.all()
    if says_which:
        dropped |= statistics
        labels = grid.labels.copy()
        for i in np.flatnonzero(dropped[:-1]):  # the labels stand by a block's first row, whatever it holds
            if not labels[i + 1, :-1].any():
                labels[i + 1, :-1] = labels[i, :-1]
        grid = replace(grid, labels=labels).without_label(len(grid.names) - 1)
    elif grid.across:
        signed = np.array(["%" in text and is_percentage_name(text) for text in last])
        stems = np.array([_COUNT_AFFIX.sub("", text.strip("%(), ")) for text in last], dtype=object)
        dropped |= signed & (statistics | (stems == np.roll(stems, 1)))
    if dropped.all():
        raise InputError(_ONLY_PERCENTAGES)
    if dropped.any() and not says_which and not _restate_rows(grid, dropped):
        row = int(dropped.argmax())
        raise InputError(
            f"Data row {grid.numbers[row] + 1} ({listing(grid.labels[row])}) holds percentages where other "
            "rows hold counts. Replace them with the counts, or remove the row."
        )
    if dropped.any():
        reading.notices.append(f"Left out {dropped.sum()} row(s) of percentages or other statistics.")
    return grid.without_rows(dropped, "percentages", reading)


def _percentage_columns(grid: Grid) -> np.ndarray:
    names = [" ".join(key) for key in grid.heads.T]
    values, width = rough_numbers(grid.cells), len(names)
    named = np.array([any(map(is_percentage_name, key)) for key in grid.heads.T]) & (values <= 100.5).all(
        axis=0
    )
    plain = np.array([_PLAINLY_PERCENT.search(name) is not None for name in names])
    fractional = (values != np.round(values)).any(axis=0)
    found = np.array([_all_signed(column) for column in grid.cells.T]) | (named & (plain | fractional))
    if found.any() or width % 2 or width < 4:
        return found
    for shares in (np.arange(width) % 2 == 1, np.arange(width) >= width // 2):
        if (
            len(values) > 1
            and _restates(grid, ~shares, shares)
            and (values[:, shares] != values[:, ~shares]).any()
        ):
            return shares
    return found


def without_percentage_columns(grid: Grid, reading: Reading) -> Grid:
    """Drop a crosstab's columns of percentages, and what marked the others as counts."""
    dropped = _percentage_columns(grid)
    values = rough_numbers(grid.cells[~_margins(grid.labels)])
    sizes = np.array([is_size_word(text) for text in grid.heads[-1]]) & (len(grid.across) == 1)
    if dropped.all() or (dropped.sum() > 1 and (dropped | sizes | _margins(grid.heads.T)).all()):
        raise InputError(_ONLY_PERCENTAGES)
    parts = values[:, ~dropped & ~sizes & ~_margins(grid.heads.T)]
    if parts.shape[1] > 1 and len(parts):
        fractional = (parts != np.round(parts)).any()
        for axis in (1, 0, None):
            sums = parts.sum(axis=axis)
            whole = (abs(sums - 100) <= 1).all() or (fractional and (abs(sums - 1) <= 0.011).all())
            other_base = axis == 1 and sizes.sum() == 1 and (values[:, sizes].ravel() != sums).any()
            if whole and (fractional or other_base):
                raise InputError(_ONLY_PERCENTAGES)
    heads = np.vectorize(lambda t: _GROUP_SIZE.sub("", without_count_and_share(t)) or t, otypes=[object])(
        grid.heads[:, ~dropped]
    )
    across = grid.across
    if dropped.any():
        left_out = listing((repr(": ".join(filter(None, key))) for key in grid.heads.T[dropped]), 4)
        reading.notices.append(f"Left out the column(s) {left_out}: they hold percentages.")
        if all(_COUNT_AFFIX.search(text) or is_margin(text) for text in heads[-1]):
            heads[-1] = [_COUNT_AFFIX.sub("", text) for text in heads[-1]]
    if len(heads) > 1 and len({text for text in heads[-1] if text}) == 1 and is_count_word(max(heads[-1])):
        heads, across = heads[:-1], across[:-1]
    if len(across) == 1 and heads.shape[1] == 1 and dropped.any() and not is_count_word(heads[0, 0]):
        raise InputError(
            f"Only the column {heads[0, 0]!r} holds counts. Pass count={heads[0, 0]!r} if they are all the "
            "cases; otherwise add a column with the counts of the rest."
        )
    return replace(grid, across=across, heads=heads, cells=grid.cells[:, ~dropped])


def _are_shares(labels: pd.DataFrame, counts: list[str], shares: list[str]) -> bool:
    """Say whether ``shares`` are those of the counts within the levels of some variables."""
    parts = ~_margins(labels.to_numpy())
    values = pd.Series(list(map(rough_number, counts)))[parts]
    stated = np.array(list(map(rough_number, shares)))[parts]
    for size in range(min(labels.shape[1], 4)):
        for given in combinations(labels, size):
            keys = [labels[name][parts] for name in given] or np.zeros(len(values))
            if _agree(values.to_numpy(), values.groupby(keys).transform("sum").to_numpy(), stated):
                return True
    return False


def bare_counts(labels: pd.DataFrame, texts: list[str], stated: bool, reading: Reading) -> list[str]:
    """Take the counts out of cells such as "30 (60%)". The header may have ``stated`` that form."""
    distinct = set(texts)
    pairs = {text: match for text in distinct if (match := TWO_NUMBERS.fullmatch(text))}
    counts = {text: match[1] for text in distinct if (match := COUNT_THEN_SHARE.fullmatch(text))}
    if not pairs and not counts:
        return texts
    counts |= {
        text: match[3] if match[2] else match[1] for text, match in pairs.items() if match[2] != match[4]
    }
    if unsigned := [text for text in texts if text in pairs and text not in counts]:
        first, second = ([pairs[t][k] if t in pairs else t for t in texts] for k in (1, 3))
        second = [share if text in pairs else "0" for text, share in zip(texts, second, strict=True)]
        if stated or counts or _are_shares(labels, first, second):
            counts |= {text: pairs[text][1] for text in unsigned}
        elif _are_shares(labels, second, first):
            counts |= {text: pairs[text][3] for text in unsigned}
        else:
            raise InputError(
                f"Cells such as {unsigned[0]!r} are not counts with their percentages: they may be means "
                "with standard deviations. The table must hold numbers of cases; if these are, remove what "
                "stands in brackets."
            )
    example = next(text for text in texts if text in counts)
    reading.notices.append(f"Read cells such as {example!r} as the count {counts[example]}.")
    return [counts.get(text, text) for text in texts]
