"""Missing values: those that the user declares, those that only look like it, and the rows that have them."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

from crossbayes.tables.errors import InputError, listing
from crossbayes.tables.labels import as_label, is_number
from crossbayes.tables.reading.accounting import set_aside
from crossbayes.tables.reading.dropouts import difference
from crossbayes.tables.reading.options import Reading, missing_key
from crossbayes.tables.reading.records import Records
from crossbayes.tables.reading.value_labels import ValueLabels

LOOKS_MISSING = {"na", "n/a", "nan", "null", "<na>", ".", "?", "-", "#n/a", "#div/0!", "#value!", "#ref!"}
_LONG_CODE = re.compile(r"9+[6-9]|66+|77+|88+")
_CLEAR_OF_VALUES = 1.25  # 99 is a code beside ages up to 79, and may be an age beside higher ones


def name_missing_codes(name: str, declared: Iterable[str] | None, reading: Reading) -> None:
    """Let a code in ``missing=`` stand for its value label too."""
    if isinstance(declared, ValueLabels):
        for label, code in declared.codes.items():
            if reading.is_missing(name, as_label(code)):
                reading.missing_in.setdefault(name, set()).add(missing_key(label))


def blank_missing(records: Records, reading: Reading) -> Records:
    """Make every label that ``missing=`` declares a blank."""
    if not (reading.missing or reading.missing_in or records.declared):
        return records
    labels = records.labels.copy()
    for name in labels:
        if gone := [label for label in labels[name].unique() if label and reading.is_missing(name, label)]:
            labels[name] = labels[name].mask(labels[name].isin(gone), "")
    return replace(records, labels=labels)


def drop_incomplete(records: Records, reading: Reading) -> Records:
    """Drop the records that have a blank label, and say how many there are; or keep them if asked."""
    blank = records.labels.isin([""])
    incomplete = blank.any(axis=1).to_numpy()
    where = listing(map(repr, blank.columns[blank.any()]), 6)
    if reading.incomplete == "keep":
        if unanswered := list(blank.columns[blank.all()]):
            raise InputError(
                f"No case has a value for {listing(map(repr, unanswered))}. Leave it out with variables=."
            )
        return records
    if incomplete.all():
        raise InputError(
            f"The table is empty: every row lacks a value for one of {where}. Pick fewer columns with "
            "variables=, or name with ticks= those in which a blank means no."
        )
    if incomplete.any():
        unit = "row(s)" if records.source_row is None else "cell(s)"
        cases = "" if records.are_cases else f" holding {records.counts[incomplete].sum():,} case(s)"
        reading.notices.append(
            f"Dropped {records.repeats[incomplete].sum():,} incomplete {unit}{cases}, "
            f"with no value for {where}; incomplete='keep' uses the answers that they gave."
            f"{difference(records, incomplete)}"
        )
    return set_aside(records, incomplete, "incomplete", reading)


def _negative_codes(numbers: list[float]) -> list[float]:
    negative, others = [x for x in numbers if x < 0], [x for x in numbers if x >= 0]
    long = [x for x in negative if _LONG_CODE.fullmatch(as_label(-x))]
    short = [x for x in negative if x not in long]
    if not others or (short and min(short) < -9):
        return [x for x in long if x < 2 * min(short, default=0)]
    # Small negative numbers are values where they run on into the others, as on a scale from -2 to 2.
    apart = len(others) > 1 and all(x.is_integer() for x in short) and others[0] - max(short, default=0) > 1
    mirrored = all(-x in others for x in short) and len(short) >= len(others) - 1
    return negative if apart and not mirrored and (others[-1] < 20 or len(short) < 3) else long


def _high_codes(numbers: list[float]) -> list[float]:
    for start in range(1, len(numbers)):
        values, codes = numbers[:start], numbers[start:]
        if codes[0] <= _CLEAR_OF_VALUES * values[-1] or len(codes) > 5:
            continue
        a_scale = len(values) > 1 and values in (list(range(start)), list(range(1, start + 1)))
        after_gap = a_scale and codes[0] > values[-1] + 1 and (9 in codes or codes == [8])
        if all(_LONG_CODE.fullmatch(as_label(x)) or (after_gap and x in (7, 8, 9)) for x in codes):
            return codes
    return []


def likely_codes(numbers: Iterable[float]) -> list[str]:
    """Pick the numbers that look like codes for "missing": customary ones that stand apart from the rest."""
    rising = sorted(set(numbers))
    codes = _negative_codes(rising) + _high_codes([x for x in rising if x >= 0])
    return [as_label(code) for code in codes]


def suspects(labels: Collection[str]) -> list[str]:
    """Pick the labels that look like words or codes for a missing value."""
    words = [label for label in labels if label.casefold() in LOOKS_MISSING]
    numbers = [float(label) for label in labels if is_number(label)]
    if len(words) + len(numbers) == len(labels):
        return words + likely_codes(numbers)
    return words + [as_label(x) for x in numbers if x < 0 and _LONG_CODE.fullmatch(as_label(-x))]


def missing_option(
    found: Mapping[str, list[str]], levels: Mapping[str, Collection[str]], reading: Reading
) -> str:
    """Write the ``missing=`` that adds the labels found: by variable, if one is a true value elsewhere."""

    def literal(labels: Iterable[str]) -> list[int | str]:
        return [int(t) if re.fullmatch(r"0|-?[1-9]\d*", t) else t for t in dict.fromkeys(labels)]

    everywhere = [label for labels in found.values() for label in labels]
    clash = any(set(everywhere) & (set(labels) - set(found.get(name, ()))) for name, labels in levels.items())
    if not clash and not reading.missing_in:
        return f"missing={literal([*sorted(reading.missing), *everywhere])!r}"
    by_variable = {
        name: literal([*sorted(reading.missing | reading.missing_in.get(name, set())), *found.get(name, ())])
        for name in dict.fromkeys([*levels, *reading.missing_in])
    }
    return f"missing={ {name: labels for name, labels in by_variable.items() if labels}!r}"


def suggest_missing(levels: Mapping[str, Collection[str]], reading: Reading) -> None:
    """Say when a level looks like a word or a code for a missing value. It stays a level."""
    found = {name: suspects(labels) for name, labels in levels.items() if name not in reading.levels}
    if labels := dict.fromkeys(label for some in found.values() for label in some):
        reading.notices.append(
            f"Kept {listing(map(repr, labels))} as a level. If it means 'missing', pass "
            f"{missing_option(found, levels, reading)}."
        )
