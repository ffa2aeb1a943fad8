"""The pieces of a plain sentence. Values hold the observed figure first, and then its draws."""

from collections.abc import Sequence

import numpy as np

from crossbayes.models.base.measures.joint import ROUNDING, Joint
from crossbayes.models.base.wording import percent

_HALF_A_POINT = 0.005


def quoted(*labels: str) -> str:
    """Set labels apart from the words around them."""
    return " or ".join(f"“{label}”" for label in labels)


def event(variable: str, labels: Sequence[str]) -> str:
    """Name some levels with their variable, without which a yes or a 1 means nothing."""
    return f"{variable} {quoted(*labels)}"


def middle(values: np.ndarray) -> float:
    """Give the median of the draws."""
    return float(np.median(values[1:]))


def ends(joint: Joint, values: np.ndarray) -> tuple[float, float]:
    """Give the interval of the draws."""
    low, high = joint.interval.ends(values[None, 1:])[:, 0]
    return float(low), float(high)


def side(joint: Joint, values: np.ndarray) -> int:
    """Give 1 or −1 if the whole interval lies above or below zero, and otherwise 0."""
    low, high = ends(joint, values)
    return int(low > ROUNDING) - int(high < -ROUNDING)


def share(values: np.ndarray) -> str:
    """Write a share's estimate."""
    # A light prior leaves an empty cell a share so small that it would claim too much.
    bare = values[0] in (0, 1) and abs(middle(values) - values[0]) < _HALF_A_POINT
    return percent(values[0] if bare else middle(values))


def share_with_range(joint: Joint, values: np.ndarray) -> str:
    """Write a share's estimate and its interval."""
    low, high = map(percent, ends(joint, values))
    return share(values) if low == high else f"{share(values)} (probably between {low} and {high})"


def points(gap: float) -> str:
    """Write the size of a difference of shares, in percentage points but without the unit."""
    size = 100 * abs(gap)
    if size >= 0.1:
        return f"{size:.{0 if size >= 9.95 else 1}f}"
    return "0" if size < 5e-5 else np.format_float_positional(size, 2, fractional=False, trim="-")


def two_shares(shares: np.ndarray) -> tuple[str, str]:
    """Write two shares, by draw, with a decimal if they would otherwise look equal."""
    first, second = map(share, shares.T)
    for digits in (1, 2):
        if first == second and len(first.partition(".")[2]) <= digits:
            first, second = (f"{middle(values):.{digits}%}" for values in shares.T)
    return first, second


def gap_with_range(joint: Joint, shares: np.ndarray) -> str:
    """Write the gap between two shares and its interval, without signs."""
    gap = middle(shares[:, 0]) - middle(shares[:, 1])
    low, high = ends(joint, (shares[:, 0] - shares[:, 1]) * (1 if gap >= 0 else -1))
    size = f"{points(gap)} percentage points"
    if low < -ROUNDING:
        return f"{size} (probably between {points(high)} this way and {points(low)} the other way)"
    return (
        size if points(low) == points(high) else f"{size} (probably between {points(low)} and {points(high)})"
    )
