"""Picking the few columns that make a table small enough for the methods, and for its cases."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from crossbayes.tables.reading.sifting import Cases

MOST_VARIABLES = 5
MOST_CELLS = 100
CASES_A_CELL = 5
_LEAST_KEPT = 0.7


def cells(cases: Cases, names: Sequence[str]) -> int:
    """Count the cells of the table of some columns."""
    return math.prod(len(cases.columns[name].labels) for name in names)


def complete(cases: Cases, names: Sequence[str]) -> int:
    """Count the cases that have an answer in each of some columns."""
    return int(cases.counts[np.all([cases.columns[name].codes >= 0 for name in names], axis=0)].sum())


def fits(cases: Cases, names: Sequence[str]) -> bool:
    """Say whether some columns make a small table that keeps most of the cases of its first two."""
    if len(names) > MOST_VARIABLES or cells(cases, names) > MOST_CELLS:
        return False
    kept = complete(cases, names)
    enough = max(cases.counts.sum() / 2, _LEAST_KEPT * complete(cases, names[:2]))
    return bool(kept >= max(enough, CASES_A_CELL * cells(cases, names)))


def choose(cases: Cases, ranked: pd.DataFrame, named: Sequence[str]) -> list[str]:
    """Start from the named columns, or else the strongest pair, and add the strongest links while they fit.

    With named columns, the links are to the first. Past two columns, a link must stand out from chance.
    """
    pairs = list(zip(ranked["first"], ranked["second"], ranked["stands_out"], strict=True))
    chosen = list(named)
    if len(chosen) < 2:
        starts = [(list(dict.fromkeys([*chosen, a, b])), clear) for a, b, clear in pairs]
        starts = [(names, clear) for names, clear in starts if len(names) == 2]
        if not starts:
            return chosen
        roomy = (
            names for names, clear in starts if clear == starts[0][1] and cells(cases, names) <= MOST_CELLS
        )
        chosen = next(roomy, starts[0][0])
    while True:
        anchors = named[:1] or chosen
        linked = (new for a, b, clear in pairs if clear for old, new in ((a, b), (b, a)) if old in anchors)
        candidates = (name for name in dict.fromkeys(linked) if name not in chosen)
        if (name := next((name for name in candidates if fits(cases, [*chosen, name])), None)) is None:
            return chosen
        chosen.append(name)
