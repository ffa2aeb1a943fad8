"""The list of what was done to the columns of a raw source."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from crossbayes.tables.errors import listing
from crossbayes.tables.labels import is_number
from crossbayes.tables.reading.missing import LOOKS_MISSING
from crossbayes.tables.reading.sifting import CHOICES, UNITS, UNNAMED, WEIGHT, Cases, Column

_LISTED = 200


def _names(names: Sequence[str]) -> str:
    return listing(map(repr, names), _LISTED)


def set_aside(cases: Cases, usable: Sequence[str], restated: Mapping[str, str]) -> list[str]:
    """Say which columns were left out, and why."""
    by_reason: dict[str, list[str]] = defaultdict(list, {UNNAMED: cases.unnamed} if cases.unnamed else {})
    for name, column in cases.columns.items():
        if column.unfit and name not in usable:
            by_reason[column.unfit].append(name)
    notes = []
    for reason, names in by_reason.items():
        advice = {
            WEIGHT: f" The results are unweighted; if it is one, pass weights={names[0]!r}.",
            UNITS: " To allow for the design, name them in strata= and clusters=.",
            CHOICES: f" For one variable a choice, pass split={names[:1]!r} with variables=.",
        }
        notes.append(f"Set aside {_names(names)}: {reason}.{advice.get(reason, '')}")
    return notes + twins(restated)


def twins(restated: Mapping[str, str]) -> list[str]:
    """Say which columns were left out for restating others."""
    return [
        f"Set aside {name!r}: it and {twin!r} restate each other, in all or nearly all rows."
        for name, twin in restated.items()
    ]


def recoded(columns: Sequence[Column], chosen: Sequence[str]) -> list[str]:
    """Say which columns were cut, and what was taken for a missing answer."""
    cut = [column for column in columns if column.bins is not None]
    notes = [f"Cut {c.name!r} into {listing(c.labels)}." for c in cut if c.name in chosen]
    if others := [column.name for column in cut if column.name not in chosen]:
        notes.append(f"Cut {_names(others)} into bins for the screen.")
    by_text: dict[str, list[str]] = defaultdict(list)
    for column in columns:
        for text in column.missing:
            by_text[text].append(column.name)
    for text, names in sorted(by_text.items()):
        took = f"Took {text!r} to mean 'missing' in {_names(names)}"
        if is_number(text):
            took += (
                ", since it is a usual code and stands apart from the other numbers. If it is a value, name "
                "the column in bins= (a measurement) or levels= (categories)"
            )
        elif text.casefold() not in LOOKS_MISSING:
            took += ", since it is no number"
        notes.append(f"{took}.")
    return notes
