"""The small syntax of a flag's value: lists at commas, and NAME=VALUE.

Names and labels may hold commas and equals signs themselves. Double quotes always protect them. Bare text is
cut so that its parts are names that the source really has.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable
from itertools import accumulate

from crossbayes.tables.errors import InputError

IsKnown = Callable[[str], bool]

_QUOTED = r'\s*"((?:[^"]|"")*)"\s*'
_QUOTED_OR_SIGN = re.compile(rf"(?:^|(?<=[,=])){_QUOTED}(?=$|[,=])|(?P<sign>[,=])")
_MOST_PIECES = 40  # of one name; keeps a long list cheap to cut
_TIE = 0.001


def _plain(text: str) -> str:
    return " ".join(unicodedata.normalize("NFC", text).casefold().split())


def among(texts: Iterable[str]) -> IsKnown:
    """Make a test for being one of some texts, whatever the letter case and spacing."""
    known = set(map(_plain, texts))
    return lambda text: _plain(text) in known


_NOTHING = among(())


def _signs(text: str, sign: str) -> list[int]:
    return [match.start() for match in _QUOTED_OR_SIGN.finditer(text) if match["sign"] == sign]


def _depth(text: str) -> int:
    """Count the brackets left open. An interval such as (0,5] is closed."""
    return sum(map(text.count, "([")) - sum(map(text.count, ")]"))


def is_quoted(text: str) -> bool:
    """Say whether text stands in double quotes."""
    return re.fullmatch(_QUOTED, text) is not None


def name(text: str) -> str:
    """Read one name, bare or in double quotes."""
    match = re.fullmatch(_QUOTED, text)
    return (match[1].replace('""', '"') if match else text).strip()


def _doubt(pieces: list[str], is_known: IsKnown) -> float:
    """Score neighbouring pieces as one item: least if it is known, more if only brackets hold it together."""
    text = ",".join(pieces)
    if is_known(name(text)):
        # Where both readings are known, "a, b" is one name and "a,b" is two.
        return _TIE * sum(-1 if piece.startswith(" ") else 1 for piece in pieces[1:])
    if len(pieces) == 1:
        return 1
    *inner, last = accumulate(map(_depth, pieces))
    enclosed = min(inner) > 0 and last == 0 and not any(map(is_quoted, pieces))
    return 0.5 if enclosed else float("inf")


def items(text: str, is_known: IsKnown = _NOTHING) -> list[str]:
    """Cut text at those commas that leave the fewest unknown items. Quotes stay on."""
    cuts = [-1, *_signs(text, ","), len(text)]
    pieces = [text[cuts[i] + 1 : cuts[i + 1]] for i in range(len(cuts) - 1)] if text else []
    best: list[tuple[float, list[str]]] = [(0, [])]
    for end in range(1, len(pieces) + 1):
        doubt, start = min(
            (best[start][0] + _doubt(pieces[start:end], is_known), start)
            for start in range(max(0, end - _MOST_PIECES), end)
        )
        best.append((doubt, [*best[start][1], ",".join(pieces[start:end])]))
    return best[-1][1]


def names(text: str, is_known: IsKnown = _NOTHING) -> list[str]:
    """Read names separated by commas."""
    return [name(item) for item in items(text, is_known)]


def all_names(texts: Iterable[str], is_known: IsKnown = _NOTHING) -> list[str]:
    """Read the names of a flag that was given several times."""
    return [each for text in texts for each in names(text, is_known)]


def known_assignment(text: str, is_known: IsKnown) -> tuple[str, str] | None:
    """Read NAME=VALUE if the text starts with a known name and an equals sign. The longest name wins."""
    for at in reversed(_signs(text, "=")):
        if is_known(name(text[:at])):
            return name(text[:at]), text[at + 1 :]
    return None


def is_assignment(text: str) -> bool:
    """Say whether text has an equals sign outside quotes."""
    return bool(_signs(text, "="))


def assignment(flag: str, text: str, is_known: IsKnown = _NOTHING) -> tuple[str, str]:
    """Read NAME=VALUE. An unknown name ends at the first equals sign outside brackets."""
    if not (signs := _signs(text, "=")):
        raise InputError(f"{flag} takes NAME=VALUE, not {text!r}.")
    at = min(signs, key=lambda at: _depth(text[:at]) > 0)
    return known_assignment(text, is_known) or (name(text[:at]), text[at + 1 :])


def numbers(text: str) -> list[float]:
    """Read numbers separated by commas."""
    return [float(number) for number in names(text)]


def assigned_numbers(flag: str, text: str) -> list[float]:
    """Read the numbers after NAME=."""
    try:
        return numbers(text)
    except ValueError:
        raise InputError(f"{flag} takes numbers separated by commas, not {text!r}.") from None
