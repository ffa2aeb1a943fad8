"""What the text of one cell says: a count, a share, or the name of either."""

import re

import numpy as np

from crossbayes.tables.counts import looks_numeric, rough_number

DASHES = ("-", "–", "—")
_NUMBER = r"(?:[nN] ?= ?)?([<>]? ?\d(?:[\d ,.'’]*\d)?) ?(%?)"
TWO_NUMBERS = re.compile(rf"{_NUMBER} ?[(\[] ?{_NUMBER} ?[)\]]")
COUNT_THEN_SHARE = re.compile(r"(\d[\d,.']*)[,;]? ([<>]?\d+(?:[.,]\d+)?) ?%")
_SIGNED_SHARE = re.compile(r"\(?[<>]? ?\d*[.,]?\d+ ?%\)?")
_PERCENTAGE_NAME = re.compile(
    r"^\D*%|\(%\)|(?<![^\W\d_])(percent(age)?s?|pct|perc|prop(ortion)?s?|share|prozent|pourcentage)(?![^\W\d_])"
)
_COUNT_AND_SHARE_NAME = re.compile(r"[ ,_]*\b(n|no\.?|count|number) ?[(\[]%[)\]]$", re.IGNORECASE)
_COUNT_WORD = re.compile(r"\(?(n|no\.|#|counts?|freq(uency|\.)?|number|observed|anzahl|effectif)\)?")


def is_signed_share(text: str) -> bool:
    """Say whether text is a number with a percent sign."""
    return _SIGNED_SHARE.fullmatch(text) is not None


def is_count_like(text: str) -> bool:
    """Say whether text could fill a cell of a crosstab: a number, "30 (60%)", "60%" or a dash."""
    return (
        looks_numeric(text)
        or text in DASHES
        or any(form.fullmatch(text) for form in (TWO_NUMBERS, COUNT_THEN_SHARE, _SIGNED_SHARE))
    )


def without_count_and_share(name: str) -> str:
    """Drop a closing "n (%)" from a name."""
    return _COUNT_AND_SHARE_NAME.sub("", name)


def is_percentage_name(name: str) -> bool:
    """Say whether a name speaks of percentages alone, as "n (%)" and the level "10%" do not."""
    return _PERCENTAGE_NAME.search(without_count_and_share(name).casefold()) is not None


def is_count_word(name: str) -> bool:
    """Say whether a name only says that counts follow."""
    return _COUNT_WORD.fullmatch(name.casefold()) is not None or bool(
        name and not without_count_and_share(name)
    )


def rough_numbers(cells: np.ndarray) -> np.ndarray:
    """Give the first number in each cell, or 0, to weigh evidence by. Counts are read elsewhere."""
    values = {
        text: rough_number(pair[1] if (pair := TWO_NUMBERS.fullmatch(text)) else text)
        for text in set(cells.flat)
    }
    return np.array([values[text] for text in cells.flat], dtype=float).reshape(cells.shape)
