"""Crosstabs: counts in a grid, whose columns are headed by the levels of one or more variables."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from crossbayes.tables.errors import InputError, listing
from crossbayes.tables.labels import unused_name
from crossbayes.tables.reading.grid import Grid
from crossbayes.tables.reading.options import Reading
from crossbayes.tables.reading.raw_rows import Sheet
from crossbayes.tables.reading.totals import is_margin

_AFFIXES = (
    re.compile(r"(?P<affix>[^\W\d_]{3,})[_ :.=-]+(?P<label>.+)"),
    re.compile(r"(?P<label>.+?)[_ :.(-]+(?P<affix>[^\W\d_]{3,})\)?"),
    re.compile(r"(?P<affix>[^_:=]+)[_:=] ?(?P<label>.+)"),
    re.compile(r"(?P<affix>\w+ \w) (?P<label>.+)"),
)
_ONE_SCALE = re.compile(
    r"pred.*|actual|true|truth|observed|reference|before|after|pre|post|(rater|time|wave).*"
)
_SAME_CASES = 0.85  # groups whose sizes are this alike may be the same cases, less missing answers


def is_stacked_crosstab(sheet: Sheet) -> bool:
    """Say whether the header rows show by themselves that the sheet is a crosstab."""
    return sheet.banner is not None and sheet.banner.certain


def stacked_label_columns(sheet: Sheet) -> list[int]:
    """Give the columns that label the rows of such a crosstab. The counts are to their right."""
    return list(sheet.banner.labels) if sheet.banner else []


def _affixed(labels: np.ndarray) -> tuple[str, dict[str, str]] | None:
    """Find the word that all labels share, and what remains of each."""
    texts = [text for text in labels if not is_margin(text)]
    for form in _AFFIXES:
        matches = [match for text in texts if (match := form.fullmatch(text))]
        if len(matches) == len(texts) > 1 and len({match["affix"] for match in matches}) == 1:
            return matches[0]["affix"], {match[0]: match["label"] for match in matches}
    return None


def without_affixes(grid: Grid, reading: Reading) -> Grid:
    """Read "actual_cat" by "predicted_cat" as two variables on one scale."""
    if len(grid.names) != 1 or len(grid.across) != 1:
        return grid
    rows, columns = _affixed(grid.labels[:, 0]), _affixed(grid.heads[0])
    if not rows or not columns or rows[0] == columns[0]:
        return grid
    down, along = set(rows[1].values()), set(columns[1].values())
    stated = {label for labels in reading.levels.values() for label in labels}
    if not (down <= along or along <= down) or stated & {*rows[1], *columns[1]}:
        return grid
    # "Group 1" by "Type 1" share their numbers and nothing else.
    paired = any(_ONE_SCALE.fullmatch(side[0].casefold()) for side in (rows, columns))
    if not paired and (down != along or any(len(label) < 2 or label.isdigit() for label in down)):
        return grid
    reading.notices.append(f"Took {rows[0]!r} and {columns[0]!r} off the labels, which leaves one scale.")
    return replace(
        grid,
        names=[grid.names[0] or rows[0]],
        across=[grid.across[0] or columns[0]],
        labels=np.array([[rows[1].get(text, text)] for text in grid.labels[:, 0]], dtype=object),
        heads=np.array([[columns[1].get(text, text) for text in grid.heads[0]]], dtype=object),
        one_scale=paired,
    )


def variable_names(grid: Grid, reading: Reading) -> list[str]:
    """Name the row and the column variables: as the sheet does, else as the user does, else by place."""
    given = [*grid.names, *grid.across]
    rows, columns = len(grid.names), len(grid.across)
    defaults = [f"row{k + 1}" for k in range(rows - 1)] + ["row"]
    defaults += [f"column{k + 1}" for k in range(columns - 1)] + ["column"] * bool(columns)
    names: list[str] = []
    for name, default in zip(given, defaults, strict=True):
        names.append(unused_name(name or default, names))
    asked = reading.variables or list(reading.levels)
    if len(asked) == len(names) and set(asked) != set(names):
        in_place = all(new == old or new not in names for new, old in zip(asked, names, strict=True))
        if in_place and (
            grid.one_scale or all(old in ("", new) for old, new in zip(given, asked, strict=True))
        ):
            return list(asked)
    return names


def refuse_side_by_side(labels: pd.DataFrame, counts: np.ndarray, outer: str, inner: str) -> None:
    """Refuse groups that have labels of their own and hold the same cases: each is a table by itself."""
    parts = ~labels.map(is_margin).any(axis=1).to_numpy()
    groups = labels[parts].groupby(outer, sort=False)[inner]
    sizes = pd.Series(counts[parts]).groupby(labels[outer][parts].to_numpy()).sum()
    scales = [frozenset(found) for _, found in groups]
    own = len(scales) > 1 and min(map(len, scales)) > 1 and any(not scale & scales[0] for scale in scales)
    if own and sizes.min() >= _SAME_CASES * sizes.max():
        raise InputError(
            f"The sheet holds several tables of the same cases ({listing(map(repr, sizes.index), 4)}), which "
            "cannot be joined into one. Keep one of them. If instead the groups hold different cases, write "
            "them as long counts, with every label in every row."
        )
