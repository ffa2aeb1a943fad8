"""Several choices in one cell, as in "Bus, Train", split into one no/yes variable an item."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

import pandas as pd

from crossbayes.tables.counts import looks_numeric
from crossbayes.tables.errors import InputError, listing, one_of
from crossbayes.tables.labels import unused_name
from crossbayes.tables.limits import MAX_CELLS
from crossbayes.tables.reading.options import Reading
from crossbayes.tables.reading.raw_rows import Sheet
from crossbayes.tables.reading.records import Records

_SEPARATORS = ";|,"
_BRACKETED = re.compile(r"\([^()]*\)|\[[^\[\]]*\]|\{[^{}]*\}")
_MOST_ITEMS = MAX_CELLS.bit_length() - 1


def _outside_brackets(text: str) -> str:
    """Mask whatever stands in brackets, keeping the text's length."""
    while (masked := _BRACKETED.sub(lambda found: "\0" * len(found[0]), text)) != text:
        text = masked
    return text


def items_of(text: str, separator: str) -> list[str]:
    """Split a cell at the separators that stand outside brackets."""
    items, start = [], 0
    for part in _outside_brackets(text).split(separator):
        items.append(text[start : start + len(part)].strip())
        start += len(part) + len(separator)
    return [item for item in items if item]


def find_separator(labels: Iterable[str]) -> str | None:
    """Pick the separator. A comma comes last, since items may hold commas of their own."""
    used = set("".join(map(_outside_brackets, labels)))
    return next((separator for separator in _SEPARATORS if separator in used), None)


def looks_combined(labels: Collection[str]) -> bool:
    """Say whether labels are combinations of items that also stand alone or in other places."""
    if (separator := find_separator(labels)) is None or all(map(looks_numeric, labels)):
        return False
    places: dict[str, set[tuple[bool, bool]]] = defaultdict(set)
    for label in labels:
        items = items_of(label, separator)
        for k, item in enumerate(items):
            places[item].add((k == 0, k == len(items) - 1))
    return sum(len(found) > 1 for found in places.values()) > 1


def _ticked(name: str, cells: Iterable[str], reading: Reading) -> dict[str, set[str]]:
    """Give each item the cells that name it. Items stand in their order within the cells."""
    filled = [cell for cell in cells if not reading.is_missing(name, cell)]
    separator = reading.split[name] or find_separator(filled) or ","
    spellings: dict[str, Counter[str]] = defaultdict(Counter)
    found: dict[str, set[str]] = defaultdict(set)
    place: Counter[str] = Counter()
    for cell in filled:
        for k, item in enumerate(items_of(cell, separator)):
            key = item if reading.fold_case is False else item.casefold()
            spellings[key][item] += 1
            found[key].add(cell)
            place[key] = max(place[key], k)
    if not found:
        raise InputError(f"{name!r} holds no items to split. Leave it out of split=.")
    keys = sorted(found, key=lambda key: (place[key], key))
    return {max(sorted(spellings[key]), key=spellings[key].__getitem__): found[key] for key in keys}


def columns_to_read(sheet: Sheet, reading: Reading) -> list[str] | None:
    """Give ``variables=`` with the split columns in place of their items, which are not yet known."""
    if not reading.split or not reading.variables:
        return reading.variables
    known = {name.casefold() for names in [sheet.names, *sheet.aliases] for name in names}
    if not all(name.casefold() in known for name in reading.split):
        return reading.variables
    return list(dict.fromkeys([*(v for v in reading.variables if v.casefold() in known), *reading.split]))


def _variable_names(ticked: Mapping[str, Collection[str]], others: list[str]) -> dict[str, dict[str, str]]:
    """Name each column's variables after its items; on a clash, all of them also after the column."""
    uses = Counter(name.casefold() for names in [others, *ticked.values()] for name in names)
    names = {}
    for column, items in ticked.items():
        prefix = f"{column}: " if any(uses[item.casefold()] > 1 for item in items) else ""
        names[column] = {unused_name(prefix + item, others): item for item in items}
    return names


def split_choices(records: Records, reading: Reading) -> Records:
    """Replace each column in ``split=`` by its items. ``variables=`` may name the column, or some items."""
    if not reading.split:
        return records
    labels = records.labels
    ticked = {name: _ticked(name, labels[name].unique(), reading) for name in reading.split}
    names = _variable_names(ticked, [name for name in labels if name not in ticked])
    source = {variable: column for column, variables in names.items() for variable in variables}
    wanted = [v for name in reading.variables or labels.columns for v in names.get(name, [name])]
    wanted = [one_of("variable", v, [*labels.columns, *source]) for v in dict.fromkeys(wanted)]
    if len(items := [v for v in wanted if v in source]) > _MOST_ITEMS:
        raise InputError(
            f"split= gives {len(items):,} items ({listing(map(repr, items), 8)}), and a table holds at most "
            f"{_MOST_ITEMS}. Pick the ones to analyse with variables=."
        )

    def answers(variable: str) -> pd.Series:
        column = source[variable]
        cells = labels[column]
        gone = [cell for cell in cells.unique() if cell and reading.is_missing(column, cell)]
        found = cells.isin(ticked[column][names[column][variable]])
        return found.map({False: "no", True: "yes"}).mask(cells.isin(gone), "")

    for column, variables in names.items():
        blanks = records.counts[(labels[column] == "").to_numpy()].sum()
        reading.notices.append(
            f"Split {column!r} into the no/yes variables {listing(map(repr, variables), 8)}."
            + (f" Took the {blanks:,} blank answer(s) as none ticked." if blanks else "")
        )
    reading.variables = reading.variables and wanted
    return replace(
        records,
        labels=pd.DataFrame({v: answers(v) if v in source else labels[v] for v in wanted}, dtype=object),
        declared=records.declared | {variable: ["no", "yes"] for variable in items},
    )
