"""Columns that only say again what another says: a code and its label, a measurement and its bands."""

import itertools
from collections.abc import Collection

import numpy as np

from crossbayes.models.screening.pairs import Pairs
from crossbayes.tables.labels import is_number
from crossbayes.tables.reading.sifting import Column
from crossbayes.tables.table import Table

_SLIPS = 0.02  # of the errors made without the other column
_LEAST_TELLING = 10  # with fewer cases off the commonest level, a perfect match may be luck
_LEAST_FOR_BANDS = 60
_SAME_RANKS = 0.99
_LOPSIDED = 0.8


def _predicts(cells: np.ndarray, right: float) -> bool:
    """Say whether so many right guesses of a table's column leave next to no errors."""
    blind = cells.sum() - cells.sum(axis=0).max()
    return bool(blind >= _LEAST_TELLING and cells.sum() - right <= _SLIPS * blind)


def _midranks(numbers: np.ndarray, counts: np.ndarray) -> np.ndarray:
    place = np.unique(numbers, return_inverse=True)[1]
    uses = np.bincount(place, counts)
    return (np.cumsum(uses) - uses / 2)[place]


def _restates(a: Column, b: Column, counts: np.ndarray) -> bool:
    if a.numbers is None:
        a, b = b, a
    both = (a.codes >= 0) & (b.codes >= 0)
    counts, shape = counts[both], (len(a.labels), len(b.labels))
    cells = np.bincount(a.codes[both] * shape[1] + b.codes[both], counts, shape[0] * shape[1]).reshape(shape)
    if a.numbers is None:
        return any(_predicts(t, t.max(axis=1).sum()) and t.sum() >= 5 * len(t) for t in (cells, cells.T))
    ranks = _midranks(a.numbers[both], counts)
    if b.numbers is not None:
        spread = np.cov(ranks, _midranks(b.numbers[both], counts), fweights=counts, ddof=0)
        alike = spread[0, 1] ** 2 >= _SAME_RANKS**2 * spread[0, 0] * spread[1, 1] > 0
        return bool(alike and counts.sum() >= _LEAST_TELLING)
    sizes = cells.sum(axis=0)
    order = np.argsort(np.bincount(b.codes[both], counts * ranks, shape[1]) / np.maximum(sizes, 1))
    bands = order[np.searchsorted(np.cumsum(sizes[order]), ranks)]
    # In a small experiment a treatment may part a measurement cleanly, and that is the finding.
    telling = counts.sum() >= _LEAST_FOR_BANDS or a.name[:3].casefold() in b.name.casefold()
    return bool(telling) and _predicts(cells, counts[bands == b.codes[both]].sum())


def restatements(pairs: Pairs, named: Collection[str]) -> dict[str, str]:
    """Map each column to set aside to the one that it restates. Those ``named`` by the user stay."""

    def worth(column: Column) -> tuple[float, ...]:
        """Prefer the source's own few levels, in words, unless one of them holds nearly all cases."""
        k, coded = pairs.place[column.name], all(map(is_number, column.labels))
        shares = pairs.table(column.name, column.name)
        even = shares.max() <= _LOPSIDED * shares.sum()
        whole = round(pairs.n[k, k] / pairs.cases.counts.sum(), 1)
        return column.name in named, even, whole, column.numbers is None, -len(column.labels), not coded, -k

    # Whatever the kind of restating, some cell is all but empty.
    measures = pairs.measures
    likely = measures[
        (measures["emptiest"] < 0.1) & (measures["statistic"] > measures["df"] + _LEAST_TELLING)
    ]
    suspects = set(zip(likely["first"], likely["second"], strict=True))
    found: dict[str, str] = {}
    kept: list[Column] = []
    for column in sorted(pairs.columns, key=worth, reverse=True):
        others = (c for c in kept if {(c.name, column.name), (column.name, c.name)} & suspects)
        twin = next((c for c in others if _restates(c, column, pairs.cases.counts)), None)
        if twin is None or column.name in named:
            kept.append(column)
        else:
            found[column.name] = twin.name
    return found


def restated_variables(table: Table, named: Collection[str]) -> dict[str, str]:
    """Map each variable to set aside to one that only joins its levels. Those ``named`` by the user stay."""
    found: dict[str, str] = {}
    by_levels = sorted(table.variables, key=lambda variable: len(table.levels[variable]))
    for coarse, fine in itertools.combinations(by_levels, 2):
        if {coarse, fine} & set(found) or len(table.variables) - len(found) == 2:
            continue
        cells = table.margin(fine, coarse).values
        if (np.count_nonzero(cells, axis=1) <= 1).all() and _predicts(cells, cells.sum()):
            lopsided = cells.sum(axis=0).max() > _LOPSIDED * cells.sum()
            kept, gone = (
                (fine, coarse) if fine in named or (lopsided and coarse not in named) else (coarse, fine)
            )
            if gone not in named and cells.sum() >= 5 * len(cells):
                found[gone] = kept
    return found
