"""Sizes and evidence in plain words, with no symbols or scientific notation."""

import math

_SURE = ((0.99, "very strong"), (0.95, "strong"), (0.9, "moderate"), (0.75, "weak"))


def percent(share: float) -> str:
    """Write a share, with decimals only near 0% and 100%."""
    gap = 100 * min(abs(share), abs(1 - share))
    if 0 < gap < 1e-4:
        return "under 0.0001%" if share < 0.5 else "over 99.9999%"
    digits = 0 if gap == 0 or gap >= 9.95 else 1 if gap >= 0.1 else -math.floor(math.log10(gap))
    return f"{100 * share:.{digits}f}%"


def evidence(probability: float) -> str | None:
    """Name the strength of the evidence for a claim that has this probability; None if there is none."""
    return next((words for least, words in _SURE if probability >= least), None)
