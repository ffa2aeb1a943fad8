"""Counts, checked as numbers or read from the ways people write them."""

import re
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from crossbayes.tables.errors import InputError
from crossbayes.tables.labels import is_number, narrow
from crossbayes.tables.limits import MAX_TOTAL

_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<mark>[ ,.'’_])\d{3}((?P=mark)\d{3})*(?P<decimals>[.,]\d+)?")
_INFINITE = {"inf", "+inf", "-inf", "infinity", "-infinity", "∞"}
_MISSING = {"", "na", "n/a", "nan", "null", "none", "#n/a", "-", ".", "?"}
_REMEDIES = {
    "missing": "Write 0 for an empty cell.",
    "infinite": "Counts are whole numbers of cases.",
    "negative": "Counts are whole numbers of cases.",
    "fractional": (
        "Counts are whole numbers of cases and are never rounded. If each row is one case of a survey and "
        "this is its weight, name the column in weights=. Weighted totals cannot stand in for their cases."
    ),
    "a percentage": "The table must hold numbers of cases: export it again with the counts.",
    "too large": f"The limit is {MAX_TOTAL:,} cases.",
    "not a number": "Correct it, or name the column that holds the counts with count=.",
}


def _bad_count(fault: str, value: object, place: str) -> InputError:
    shown = "" if fault == "missing" else f" {value}"
    return InputError(f"The count{shown} {place} is {fault}. {_REMEDIES[fault]}")


def checked_counts(counts: Any, place: Callable[[int], str]) -> np.ndarray:
    """Return counts as int64. ``place`` describes a flat position for the error message."""
    try:
        values = np.ma.filled(counts.astype(float), np.nan) if np.ma.is_masked(counts) else np.asarray(counts)
        if values.dtype.kind not in "iufb":
            values = values.astype(float)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError("The counts must be a rectangular array of numbers.") from error
    faults = {
        "missing": np.isnan(values),
        "infinite": np.isinf(values),
        "negative": values < 0,
        "fractional": values != np.floor(values),
        "too large": values > float(MAX_TOTAL),
    }
    for fault, found in faults.items():
        if found.any():
            first = int(found.argmax())
            raise _bad_count(fault, values.flat[first], place(first))
    if values.sum(dtype=float) > MAX_TOTAL:
        raise _bad_count("too large", f"{values.sum(dtype=float):.0f}", "of the whole table")
    return values.astype(np.int64)


def looks_numeric(text: str) -> bool:
    """Say whether text is a number in any of the spellings that `parse_counts` reads."""
    text = narrow(text)
    return is_number(text.replace(",", ".")) or _GROUPED.fullmatch(text) is not None


def is_missing_word(text: str) -> bool:
    """Say whether text is blank, or a usual way to write that a value is missing."""
    return text.casefold() in _MISSING


def rough_number(text: str) -> float:
    """Give the likeliest value of a written number, or 0. It serves as evidence, and never as a count."""
    text = narrow(text).strip("<>()% ")
    if match := _GROUPED.fullmatch(text):
        text = text.replace(match["mark"], "")
    text = text.replace(",", ".")
    return min(max(float(text), -MAX_TOTAL), MAX_TOTAL) if is_number(text) else 0.0


def _thousands_marks(
    texts: Sequence[str], place: Callable[[int], str], thousands: str | None, separator: str | None
) -> set[str]:
    if thousands is not None:
        return set(thousands)
    grouped = {i: match for i, text in enumerate(texts) if (match := _GROUPED.fullmatch(text))}
    # A point or a comma that stands once could as well be a decimal sign.
    certain = {
        match["mark"]
        for match in grouped.values()
        if match["mark"] not in ".," or match["decimals"] or match[0].count(match["mark"]) > 1
    }
    if separator == ",":
        certain.add(",")
    others = [text for i, text in enumerate(texts) if i not in grouped]
    for i, match in grouped.items():
        mark = match["mark"]
        if mark not in certain and not any(mark in text for text in others):
            raise InputError(
                f"The count {match[0]} {place(i)} is ambiguous: {mark!r} may separate thousands or decimals. "
                f"Pass thousands={mark!r} if it means {match[0].replace(mark, '')}, or thousands='' if not."
            )
    return certain & {match["mark"] for match in grouped.values()}


def parse_counts(
    texts: Sequence[str],
    place: Callable[[int], str],
    notices: list[str],
    *,
    thousands: str | None = None,
    separator: str | None = None,
) -> np.ndarray:
    """Read counts from text, exactly. ``separator`` is the file's column separator, if it has one."""
    texts = [narrow(text) for text in texts]
    marks = _thousands_marks(texts, place, thousands, separator)
    if marks and thousands is None:
        notices.append(
            f"Read {' and '.join(map(repr, sorted(marks)))} in the counts as a thousands separator."
        )
    parsed: dict[str, int] = {}
    for position, text in enumerate(texts):
        if text not in parsed:
            count, fault = _parse_count(text, marks)
            if fault:
                raise _bad_count(fault, repr(text) if fault == "not a number" else text, place(position))
            parsed[text] = count
    return np.array([parsed[text] for text in texts], dtype=np.int64)


def _parse_count(text: str, marks: set[str]) -> tuple[int, str | None]:
    if text.casefold() in _MISSING:
        return 0, "missing"
    if text.casefold() in _INFINITE:
        return 0, "infinite"
    if (match := _GROUPED.fullmatch(text)) and match["mark"] in marks:
        text = text.replace(match["mark"], "")
    text = text.replace(",", ".").replace("−", "-")
    if not is_number(text):
        return 0, "a percentage" if is_number(text.removesuffix("%").strip()) else "not a number"
    number = Decimal(text)
    if number < 0:
        return 0, "negative"
    if number > MAX_TOTAL:
        return 0, "too large"
    return (int(number), None) if number == int(number) else (0, "fractional")
