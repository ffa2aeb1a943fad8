"""The error and the two warnings that users see, and checks of plain arguments."""

import difflib
import math
import numbers
import os
import warnings
from collections.abc import Iterable
from typing import Any

_PACKAGE_FOLDER = os.path.dirname(os.path.dirname(__file__))


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the remedy.

    Examples
    --------
    >>> try:
    ...     cb.datasets.load("pearson").margin("outcom")
    ... except cb.InputError as error:
    ...     print(error)
    Unknown variable 'outcom'. Did you mean 'outcome'? Choose from: sample, outcome.
    """


class ReliabilityWarning(UserWarning):
    """A result that should not be trusted as it stands.

    Examples
    --------
    >>> import warnings
    >>> warnings.simplefilter("error", cb.ReliabilityWarning)  # stop at a doubtful result
    """


class InputNotice(UserWarning):
    """Something in the input was folded, dropped or guessed.

    Examples
    --------
    >>> import warnings
    >>> warnings.simplefilter("ignore", cb.InputNotice)  # they stay in table.notices
    """


def warn(message: str, category: type[Warning] = ReliabilityWarning) -> None:
    """Warn from the user's own line, however deep the call."""
    warnings.warn(message, category, skip_file_prefixes=(_PACKAGE_FOLDER + os.sep,))


def listing(items: Iterable[object], limit: int = 12) -> str:
    """Join items with commas, cut short past ``limit``."""
    texts = [str(item) for item in items]
    shown = ", ".join(texts[:limit])
    return shown if len(texts) <= limit else f"{shown} and {len(texts) - limit:,} more"


def in_a_sentence(names: Iterable[str]) -> str:
    """Join names as "a, b and c"."""
    *first, last = list(names) or [""]
    return f"{', '.join(first)} and {last}" if first else last


def unknown(kind: str, name: object, choices: Iterable[str]) -> InputError:
    """Make the error for a misspelt name, with the nearest choice."""
    known = list(choices)
    by_folded = {choice.casefold(): choice for choice in known}
    nearest = difflib.get_close_matches(str(name).casefold(), by_folded, n=1)
    hint = f" Did you mean {by_folded[nearest[0]]!r}?" if nearest else ""
    return InputError(f"Unknown {kind} {name!r}.{hint} Choose from: {listing(known, 24) or 'nothing'}.")


def one_of(kind: str, value: object, choices: Iterable[str]) -> str:
    """Return ``value`` if it is among ``choices``."""
    known = list(choices)
    if not isinstance(value, str) or value not in known:
        raise unknown(kind, value, known)
    return value


def whole_number(name: str, value: Any, minimum: int) -> int:
    """Return ``value`` if it is an integer of at least ``minimum``."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < minimum:
        raise InputError(f"{name} must be a whole number of at least {minimum}, not {value!r}.")
    return int(value)


def real_number(
    name: str, value: Any, low: float, high: float = math.inf, *, ends_allowed: bool = True
) -> float:
    """Return ``value`` if it is a finite number from ``low`` to ``high``."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value):
        number = float(value)
        if low < number < high or (ends_allowed and number in (low, high)):
            return number
    if math.isinf(high):
        span = f"of at least {low:g}" if ends_allowed else f"above {low:g}"
    else:
        span = f"from {low:g} to {high:g}" if ends_allowed else f"strictly between {low:g} and {high:g}"
    raise InputError(f"{name} must be a finite number {span}, not {value!r}.")


def positive_number(name: str, value: Any) -> float:
    """Return ``value`` if it is a finite number above zero."""
    return real_number(name, value, 0, ends_allowed=False)
