"""Turning columns of tick boxes into no/yes variables."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from crossbayes.tables.binary import recognised_positive
from crossbayes.tables.errors import InputError, listing, one_of
from crossbayes.tables.reading.folding import label_uses
from crossbayes.tables.reading.missing import LOOKS_MISSING, missing_option
from crossbayes.tables.reading.options import Reading
from crossbayes.tables.reading.records import Records
from crossbayes.tables.reading.ticks import is_tick_column, tick_mark

_SELDOM = 10  # ticks for each odd cell


def _uses(records: Records, name: str, reading: Reading) -> dict[str, int]:
    uses = label_uses(records.labels[name], records.repeats).to_dict().items()
    return {label: int(times) for label, times in uses if not label or not reading.is_missing(name, label)}


def _refuse_strays(uses: Mapping[str, dict[str, int]], reading: Reading) -> None:
    """One odd cell among tick boxes, as in a row of totals, would turn their blanks into missing answers."""
    boxes: list[str] = []
    strays: dict[str, list[str]] = {}
    for name, found in uses.items():
        *rare, mark = sorted(filter(None, found), key=found.__getitem__) or [""]
        if is_tick_column(name, {label: times for label, times in found.items() if label not in rare}):
            odd = [label for label in rare if tick_mark(label) != tick_mark(mark)]
            seldom = _SELDOM * sum(found[label] for label in odd) <= found[mark]
            answers = (recognised_positive([mark, t]) or is_tick_column(name, [t, ""]) for t in odd)
            if seldom and not any(answers):
                boxes.append(name)
                strays |= {name: odd} if odd else {}
    if len(boxes) > 1 and strays:
        raise InputError(
            f"{listing(map(repr, boxes), 6)} look like tick boxes, but for "
            f"{listing((f'{odd[0]!r} in {name!r}' for name, odd in strays.items()), 6)}. Pass "
            f"{missing_option(strays, uses, reading)} to leave out the rows with those, such as a row of "
            "totals, or ticks=False if they are answers and a blank is none."
        )


def tick_columns(records: Records, aliases: Mapping[str, Sequence[str]], reading: Reading) -> list[str]:
    """Find the tick boxes: those named in ``ticks=``, or else those that the rows show."""
    if isinstance(reading.ticks, list):
        return [one_of("variable in ticks=:", name, records.labels.columns) for name in reading.ticks]
    if reading.ticks is False or not (records.are_cases or reading.ticks):
        return []
    uses = {
        name: _uses(records, name, reading)
        for name in records.labels
        if name not in reading.split and name not in reading.levels
    }
    marks = {name: {tick_mark(label) for label in found if label} for name, found in uses.items()}
    single = [name for name in uses if len(marks[name]) == 1]
    if reading.ticks:
        return [name for name in single if "" in uses[name]]
    _refuse_strays({name: found for name, found in uses.items() if name not in records.declared}, reading)
    # A source that declares a second answer has a way to say no, so its blanks are missing.
    single = [name for name in single if len(records.declared.get(name, ())) < 2]
    clear = [v for v in single if any(is_tick_column(name, uses[v]) for name in [v, *aliases.get(v, ())])]
    # A box that nearly everyone ticked is known by two or more others with its mark.
    return [v for v in single if v in clear or sum(marks[v] == marks[other] for other in clear) > 1]


def _answer(name: str, label: str, reading: Reading) -> str:
    if label and reading.is_missing(name, label):
        return ""
    says_no = not label or label.casefold() in LOOKS_MISSING or recognised_positive([label]) == []
    return "no" if says_no else "yes"


def read_ticks(records: Records, aliases: Mapping[str, Sequence[str]], reading: Reading) -> Records:
    """Recode each tick box as no or yes."""
    names = tick_columns(records, aliases, reading)
    if not names:
        return records
    labels = records.labels.copy()
    for name in names:
        answers = {label: _answer(name, label, reading) for label in labels[name].unique()}
        if "" in answers and not isinstance(reading.ticks, list):  # the one mark may itself read "No"
            answers = {label: answer and ("yes" if label else "no") for label, answer in answers.items()}
        labels[name] = labels[name].map(answers).astype(object)
    undo = "; ticks=False takes a blank as missing" if reading.ticks is None else ""
    reading.notices.append(
        f"Read {listing(map(repr, names), 6)} as tick boxes, in which a blank is 'not ticked'{undo}."
    )
    return replace(records, labels=labels, declared=records.declared | {v: ["no", "yes"] for v in names})
