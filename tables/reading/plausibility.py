"""Signs that a source was misread. A decisive one is refused, and any other gets a notice."""

import re
from collections.abc import Collection, Mapping

import pandas as pd

from crossbayes.tables.errors import InputError, listing
from crossbayes.tables.limits import MAX_LEVELS, check_size
from crossbayes.tables.reading.binning import is_measurement
from crossbayes.tables.reading.choices import looks_combined
from crossbayes.tables.reading.folding import label_uses
from crossbayes.tables.reading.missing import missing_option, suspects
from crossbayes.tables.reading.options import Reading
from crossbayes.tables.reading.records import Records

_TELLING_ROWS = 10  # fewer rows show no pattern
_MANY_VARIABLES = 6
_SHARE = r"\d+([.,]\d+)? ?%"
_COUNT_WITH_SHARE = re.compile(
    rf"\d[\d,. ]*(/\d+ ?)?[(\[](\d+[.,]\d+|{_SHARE})[)\]]|{_SHARE} ?\((n ?= ?)?\d+\)"
)
_HEADER_WORDS = {"response", "open-ended response"}


def _bins_advice(names: list[str]) -> str:
    return f"Cut it into quantiles with bins={dict.fromkeys(names, 4)!r}, or give a list of edges there."


def _split_advice(names: list[str]) -> str:
    return (
        f"The labels of {listing(map(repr, names))} look like several choices in one cell. Pass "
        f"split={names!r} for one no/yes variable an item."
    )


def _fits(sizes: Mapping[str, int]) -> bool:
    try:
        check_size(sizes)
    except InputError:
        return False
    return True


def check_room(levels: Mapping[str, Collection[str]], reading: Reading) -> None:
    """Refuse a table that is too large, naming the likely cause where the labels show one."""
    try:
        check_size({name: len(labels) for name, labels in levels.items()})
    except InputError as error:
        found = {name: suspects(labels) for name, labels in levels.items()}
        if _fits({name: len(labels) - len(found[name]) for name, labels in levels.items()}):
            advice = f"It fits if you pass {missing_option(found, levels, reading)}, dropping those rows."
        elif measured := [name for name, labels in levels.items() if is_measurement(labels)]:
            advice = f"{listing(map(repr, measured), 6)} looks like a measurement. {_bins_advice(measured)}"
        elif combined := [name for name, labels in levels.items() if looks_combined(labels)]:
            advice = _split_advice(combined)
        else:
            raise
        raise InputError(f"{error} {advice}") from None


def check_unsplit_fields(name: str, labels: Collection[str], reading: Reading) -> None:
    """Doubt a text file's only column if its name and all its labels part into equally many fields."""
    filled = [label for label in labels if label]
    for mark in dict.fromkeys(re.findall(r"[^\w\s()\[\]'\"?.%+-]", name) + [" "] * (" " in name)):
        if len(filled) > 1 and all(label.count(mark) == name.count(mark) for label in filled):
            doubt = (
                f"The file was read as the one column {name!r}, but every row holds {mark!r} as often. "
                f"Pass sep={mark!r} if that parts the columns"
            )
            if mark not in " /&" and not reading.variables:
                raise InputError(f"{doubt}, or variables={[name]!r} if there is only one.")
            if len(filled) > 3 and not reading.variables:
                reading.notices.append(f"{doubt}.")
            return


def check_merged_cells(records: Records, reading: Reading) -> None:
    """Refuse counts whose first label is blank in most rows, unless ``fill_down=`` says what that means."""
    first = records.labels.iloc[:, 0]
    in_doubt = (
        reading.incomplete != "keep"
        and not records.are_cases
        and reading.fill_down is None
        and records.labels.shape[1] > 1
    )
    if (
        in_doubt
        and first.iloc[0]
        and 2 * (first == "").sum() >= len(first)
        and first.name not in reading.recoded
    ):
        raise InputError(
            f"Most rows leave {first.name!r} blank, as merged cells do. Repeat the label in every row, or "
            "pass fill_down=False if those labels are missing."
        )


def note_mostly_dropped(records: Records, reading: Reading) -> None:
    """Say which variable is to blame when most rows are incomplete."""
    blank, rows = records.labels.isin([""]), records.counts.sum()
    if reading.incomplete == "keep":
        return
    if rows < _TELLING_ROWS or 2 * records.counts[blank.any(axis=1).to_numpy()].sum() <= rows:
        return
    blanks = {name: int(records.counts[blank[name].to_numpy()].sum()) for name in blank}
    worst = max(blanks, key=blanks.__getitem__)
    boxes = [name for name in blank if blanks[name] and records.labels[name].nunique() == 2]
    column = records.labels[worst]
    repeated = ((column != "") & (column == column.shift())).any()
    if worst in boxes:
        remedy = f"If a blank means 'not ticked', pass ticks={boxes!r}."
    elif not records.are_cases and reading.fill_down is None and not repeated:
        remedy = "If a blank repeats the label above it, as in merged cells, pass fill_down=True."
    else:
        remedy = "Leaving it out with variables= keeps more of them."
    reading.notices.append(
        f"Most rows are incomplete, so the rest may not be typical: {worst!r} has no value in "
        f"{blanks[worst]:,} of {rows:,} cases. {remedy}"
    )


def _check_count_like(name: str, uses: pd.Series, reading: Reading) -> None:
    def mostly(pattern: str | re.Pattern[str]) -> list[str]:
        found = [label for label in uses.index if re.fullmatch(pattern, label)]
        return found if len(found) > 1 and 2 * len(found) > len(uses) else []

    seldom_repeated = 2 * len(uses) > uses.sum()
    if found := mostly(_COUNT_WITH_SHARE):
        doubt = (
            f"The labels of {name!r} ({listing(found, 3)}) look like counts with percentages. Pass "
            "layout='crosstab' if the columns hold counts"
        )
        if seldom_repeated and reading.layout is None:
            raise InputError(f"{doubt}, or layout='cases' if each row is one case.")
        reading.notices.append(f"{doubt}.")
    elif seldom_repeated and (found := mostly(_SHARE)):
        reading.notices.append(
            f"The labels of {name!r} ({listing(found, 3)}) look like percentages, yet each row was counted "
            "as one case. A table of percentages cannot be analysed without its counts."
        )


def _note_stray_header(records: Records, uses: Mapping[str, pd.Series], reading: Reading) -> None:
    """Find a label seen once that repeats a heading, or a first row that is like no other."""
    lone = {
        name: list(use.index[use == 1]) if 4 * len(use) <= use.sum() else [] for name, use in uses.items()
    }
    strays = [
        f"{label!r} in {name!r}"
        for name, labels in lone.items()
        for label in labels
        if label.casefold() in {*_HEADER_WORDS, name.casefold()} and len(uses[name]) > 2
    ]
    first = records.labels.iloc[0]
    if len(lone) > 1 and all(labels == [first[name]] for name, labels in lone.items()):
        reading.notices.append(
            f"The first row ({listing(first, 4)}) shares no label with any other. If it is a second row of "
            "the header, pass header=[1, 2]."
        )
    elif strays:
        reading.notices.append(
            f"{listing(strays, 4)} stands once and reads like a heading, but was counted as a case. If it is "
            "part of a header, remove that row or name the label in missing=."
        )


def _check_cases(records: Records, measured: list[str], reading: Reading) -> None:
    n = int(records.counts.sum())
    uses = {
        name: label_uses(column, records.counts)
        for name, column in records.labels.items()
        if name not in records.declared and name not in reading.levels
    }
    for name, use in uses.items():
        _check_count_like(name, use, reading)
    if n >= _TELLING_ROWS:
        _note_stray_header(records, uses, reading)
        if own := [name for name, use in uses.items() if len(use) == n and name not in measured]:
            reading.notices.append(
                f"Every row has its own level of {listing(map(repr, own), 6)}, as with names or free text. "
                "Leave it out with variables=, or pass layout='crosstab' if it labels rows of counts."
            )
    if len(uses) > n and len(uses) >= _MANY_VARIABLES:
        reading.notices.append(
            f"There are more variables ({len(uses)}) than cases ({n}). If each column is a case, transpose "
            "the data; if the cells are counts, pass layout='crosstab'."
        )


def check_plausible(records: Records, levels: Mapping[str, Collection[str]], reading: Reading) -> None:
    """Look over the complete records for what a misreading leaves behind."""
    free = {
        name: labels
        for name, labels in levels.items()
        if name not in reading.levels and len(labels) <= MAX_LEVELS
    }
    # An array or a table has its levels by design; value labels on a few codes do not make a scale.
    undeclared = {name: set(labels) - set(records.declared.get(name, ())) for name, labels in free.items()}
    if measured := [name for name, labels in undeclared.items() if is_measurement(labels)]:
        sizes = listing((f"{name!r} ({len(levels[name]):,})" for name in measured), 6)
        reading.notices.append(f"Every number became a level of {sizes}. {_bins_advice(measured)}")
    if combined := [name for name, labels in free.items() if looks_combined(labels)]:
        reading.notices.append(_split_advice(combined))
    if records.are_cases:
        _check_cases(records, measured, reading)
