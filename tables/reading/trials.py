"""Events out of trials. Neither column is a level of the other, so they are no crosstab."""

import re

from crossbayes.tables.errors import InputError, listing
from crossbayes.tables.reading.evidence import LARGEST_CODE, Columns

_TRIALS_NAME = re.compile(
    r"n|(n[ _.]?)?(totals?|trials?|tot)|total[ _.].*|attempts|tested|(n[ _.])?at[ _.]risk|sample[ _.]?size"
)
_MAYBE_TRIALS_NAME = re.compile(
    r"size|pop(ulation)?|patients|subjects|participants|applicants|visitors|impressions|number|denominator"
)
_EVENTS_NAME = re.compile(
    r"((n|no|num|number)[ _.]*(of )?)?(events?|success(es)?|cases|deaths?|dead|died|killed|yes|positives?|"
    r"responders|responded|cured|survived|survivors|infected|affected|hits|correct|wins|conversions|"
    r"failures|admitted)|r|x|k"
)
_ARM_TRIALS_NAME = re.compile(r"(.*[ _.])?(n|total|trials)([ _.].*|\di?)?|n[tce]|tot(al)?[tce]")


def _at_most(columns: Columns, j: int, trials: int) -> bool:
    pairs = zip(columns.numbers(j), columns.numbers(trials), strict=True)
    return all(part <= whole for part, whole in pairs if part is not None and whole is not None)


def _beside(columns: Columns, trials: int) -> list[int]:
    """Give the columns of whole numbers that are not needed to tell the rows apart."""
    others = [j for j in columns.kept if j != trials and not columns.is_id(j)]
    # A column of events with a slip in it must end in an error, and not become a variable.
    slipped = [
        j
        for j in columns.named(_EVENTS_NAME, others[1:])
        if len(columns.names[j]) > 1 and columns.largest([j]) > LARGEST_CODE and not columns.fractional(j)
    ]
    cells = [j for j in others if not (columns.count_like(j) or j in slipped) or j in columns.binned]
    for j in others:
        if columns.unique(cells):
            break
        if j in cells:
            continue
        if not cells:
            is_label = j == columns.kept[0] or not columns.is_named(_EVENTS_NAME, j)
        elif columns.is_named(_EVENTS_NAME, j):  # as in long counts by 0, 1 or 2 deaths
            lettered = len(columns.names[j]) == 1 and not columns.is_measurement(j)
            is_label = lettered or columns.largest([j]) <= 1 or columns.is_grid([*cells, j])
        else:
            is_label = not columns.is_measurement(j)
        if is_label:
            cells.append(j)
    return [j for j in others if j not in cells and (columns.whole(j) or j in slipped)]


def is_named_like_trials(columns: Columns, j: int) -> bool:
    """Say whether a column's name suggests that it holds the others' cases as well."""
    doubtful = columns.is_named(_MAYBE_TRIALS_NAME, j) and not columns.has("controls")
    return doubtful or columns.is_named(_TRIALS_NAME, j)


def row_total(columns: Columns) -> int | None:
    """Find a column with a name such as n that is the sum of the other columns of a crosstab."""
    labels = columns.row_labels()
    body = [j for j in columns.kept if j not in labels and columns.whole(j)]
    for j in columns.named(_TRIALS_NAME, body) if len(body) > 2 else ():
        parts = zip(*(columns.numbers(k) for k in body if k != j), strict=True)
        if [sum(filter(None, row)) for row in parts] == columns.numbers(j):
            return j
    return None


def stated_events(columns: Columns, trials: int) -> int:
    """Find the events that go with the column which trials= names."""
    whole = [j for j in columns.kept if j != trials and columns.whole(j) and not columns.is_id(j)]
    found = whole
    for likelier in (
        [j for j in whole if columns.is_named(_EVENTS_NAME, j) and j != columns.kept[0]],
        _beside(columns, trials),
        [j for j in whole if _at_most(columns, j, trials)],
        [j for j in whole if j != columns.kept[0]],
        [j for j in whole if j in columns.asked],
    ):
        found = [j for j in found if j in likelier] or found
    if not found:
        raise InputError(
            f"trials={columns.names[trials]!r} needs a column of whole numbers of events beside it."
        )
    if len(found) > 1:
        raise InputError(
            f"Any of the columns {listing(repr(columns.names[j]) for j in found)} could hold the events. "
            "List just that one in variables=, after the columns of labels."
        )
    return found[0]


def events_and_trials(columns: Columns) -> tuple[int, int] | None:
    """Find a column of events and one of trials, or ask if the names leave it open."""
    named = columns.named(_TRIALS_NAME, columns.kept) + columns.named(_MAYBE_TRIALS_NAME, columns.kept)
    for trials in [j for j in named if columns.whole(j) and is_named_like_trials(columns, j)]:
        beside = [j for j in _beside(columns, trials) if not columns.has_measure_name(j)]
        parts = [j for j in beside if _at_most(columns, j, trials)]
        events = [j for j in parts if columns.is_named(_EVENTS_NAME, j)]
        labels = [j for j in columns.kept if j not in (trials, *beside) and not columns.is_share(j)]
        sure = columns.is_named(_TRIALS_NAME, trials)
        if (
            not labels
            or columns.largest([trials]) <= 1
            or (columns.names[trials].casefold() == "size" and not events)
        ):
            continue
        if len(parts) > 1 and columns.has("yes") and columns.has("no"):
            continue  # a crosstab, whose total is checked later
        # Where rows share a cell they may be people, each with a score out of a total.
        if len(events) == len(parts) == 1 and sure and columns.unique(columns.categories(labels)):
            return events[0], trials
        # Where the events are not asked for, reading n as the counts gives the same table either way.
        counts_serve = (
            columns.names[trials].casefold() == "n" and columns.asked and not columns.asked & set(parts)
        )
        alone = len(parts) == len(beside) == 1 and (
            columns.unique(labels) or columns.is_measurement(parts[0])
        )
        if events or (alone and not counts_serve):
            raise _trials_or_count(columns, (events or parts)[0], trials)
    return None


def _trials_or_count(columns: Columns, events: int, trials: int) -> InputError:
    part, whole = columns.names[events], columns.names[trials]
    return InputError(
        f"The column {part!r} never exceeds {whole!r}. Pass trials={whole!r} if it counts events out of that "
        f"many trials, count={whole!r} if each row just stands for that many cases, layout='crosstab' if the "
        "columns count different cases, or layout='cases' if each row is one case."
    )


def refuse_arms(columns: Columns, body: list[int]) -> None:
    """Refuse events and trials for several arms side by side, as meta-analyses list them."""
    whole = [j for j in body if columns.whole(j)]
    trials = [j for j in whole if columns.is_named(_ARM_TRIALS_NAME, j)]
    arms = [
        j
        for j in trials
        if any(k not in trials and abs(k - j) <= 2 and _at_most(columns, k, j) for k in whole)
    ]
    if len(arms) > 1:
        raise InputError(
            f"The columns {listing(repr(columns.names[j]) for j in arms)} look like the sizes of arms, with "
            "their events beside them, and a crosstab would count those twice. Give each arm its own row, "
            "under a header such as study, arm, events, n. Pass layout='crosstab' only if every column "
            "counts different cases."
        )
