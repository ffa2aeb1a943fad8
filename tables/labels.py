"""Names and labels as text."""

import numbers
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from crossbayes.tables.errors import InputError

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?", re.ASCII)
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}


def narrow(text: str) -> str:
    """Turn the full-width letters and digits of East Asian keyboards into plain ones."""
    return text.translate(_FULL_WIDTH)


def as_label(value: Any) -> str:
    """Turn a value into its label, so that 1, 1.0 and "1" name the same level."""
    if isinstance(value, bool | np.bool_):
        return str(bool(value))
    if isinstance(value, numbers.Integral):
        return str(int(value))
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return str(value)


def as_list(value: Any) -> list[Any]:
    """Read one item or several as a list. Text is one item, and ``None`` is none."""
    if value is None:
        return []
    if isinstance(value, str | bytes) or not isinstance(value, Iterable):
        return [value]
    return list(value)


def distinct_labels(values: Any, what: str) -> list[str]:
    """Read one name or several as labels, refusing repeats."""
    labels = [as_label(value) for value in as_list(values)]
    seen: set[str] = set()
    for label in labels:
        if label in seen:
            raise InputError(f"{label!r} appears twice in {what}. Give each one once.")
        seen.add(label)
    return labels


def is_number(label: str) -> bool:
    """Say whether a label is a plain decimal number."""
    return _NUMBER.fullmatch(label) is not None


def is_sequence(labels: Iterable[str]) -> bool:
    """Say whether labels are numbers that rise, or fall."""
    values = [float(label) if is_number(label) else np.nan for label in labels]
    steps = np.diff(values)
    return len(values) > 1 and bool((steps > 0).all() or (steps < 0).all())


def quoted(text: str) -> str:
    """Put text in double quotes, doubling any inside, as the parsers read it."""
    return '"' + text.replace('"', '""') + '"'


def as_token(text: str) -> str:
    """Write a name so that the formula, polynomial and rule parsers read it back."""
    return text if re.fullmatch(r"\w+", text) and text not in ("and", "or", "not") else quoted(text)


def join_labels(labels: Iterable[str]) -> str:
    """Join labels with commas, quoting only where two different lists would otherwise read alike."""
    return ", ".join(quoted(label) if "," in label or '"' in label else label for label in labels)


def unused_name(name: str, taken: Iterable[str]) -> str:
    """Add underscores to ``name`` until it is free."""
    names = set(taken)
    while name in names:
        name += "_"
    return name
