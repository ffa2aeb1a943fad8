"""A report's first screen, for a reader who knows no Bayesian terms."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_SENTENCES = 5


@dataclass(frozen=True)
class Picture:
    """A function that draws a figure, and what the figure shows, for a reader who cannot see it.

    With the ``key`` that a result's ``_plot_key`` gives to the same figure, a report draws it only here.
    """

    draw: "Callable[[], Figure]"
    text: str
    key: Hashable | None = None


@dataclass(frozen=True)
class Answer:
    """At most five plain ``sentences``, and the one ``picture`` that shows them, if any says something.

    ``doubts`` are short reasons to trust it less that no check knows of, such as a prior that moves it.
    """

    sentences: Sequence[str]
    picture: Picture | None = None
    doubts: Sequence[str] = ()
