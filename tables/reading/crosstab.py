"""Crosstabs: counts in a grid, whose columns are headed by the levels of one or more variables."""

import re

from crossbayes.tables.counts import looks_numeric
from crossbayes.tables.reading.raw_rows import Sheet

_SHARE = r"[<>]? ?\d+(?:[.,]\d+)? ?%?"
_COUNT = r"(?:[nN] ?= ?)?\d(?:[\d ,.'’]*\d)?"
_ANNOTATED = re.compile(
    rf"{_COUNT} ?[(\[]{_SHARE}[)\]]|{_SHARE} ?[(\[]{_COUNT}[)\]]|({_COUNT} )?{_SHARE}%|[-–—]"
)
_PERCENTAGE_NAME = re.compile(
    r"%|(?<![^\W\d_])(percent(age)?s?|pct|perc|prop(ortion)?s?|share|prozent|pourcentage)(?![^\W\d_])"
)


def is_count_like(text: str) -> bool:
    """Say whether text could fill a cell of a crosstab: a number, "30 (60%)", "60%" or a dash."""
    return looks_numeric(text) or _ANNOTATED.fullmatch(text) is not None


def is_percentage_name(name: str) -> bool:
    """Say whether a column's or a row's name speaks of percentages."""
    return _PERCENTAGE_NAME.search(name.casefold()) is not None


def is_stacked_crosstab(sheet: Sheet) -> bool:
    """Say whether the header rows show by themselves that the sheet is a crosstab."""
    return sheet.banner is not None


def stacked_label_columns(sheet: Sheet) -> list[int]:
    """Give the columns that label the rows of such a crosstab. The counts are to their right."""
    return list(sheet.banner.labels) if sheet.banner else []
