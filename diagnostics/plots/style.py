"""What all plots share: colours, and labels that stay plain text."""

import textwrap
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, YELLOW = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
    "#F0E442",
)
GREY, INK = "#8A8A8A", "#222222"
PALETTE = (VERMILION, BLUE, GREEN, ORANGE, PURPLE, SKY)
DIVERGING = "RdBu"

_unseen = ContextVar("unseen", default=False)


def plain(text: object, width: int = 40, lines: int = 1) -> str:
    """Wrap a label and keep Matplotlib from reading it as mathematics. What is cut is cut from the middle."""
    label = " ".join(str(text).split())
    if len(label) > width * lines:
        kept = width * lines - (1 if lines == 1 else width // 3)
        label = f"{label[: kept // 2]}…{label[-(kept - kept // 2) :]}"
    return "\n".join(textwrap.wrap(label, width) if lines > 1 else [label]).replace("$", r"\$")


@contextmanager
def unseen() -> Iterator[None]:
    """Start figures that pyplot does not know of: they need no window and no closing."""
    token = _unseen.set(True)
    try:
        yield
    finally:
        _unseen.reset(token)


def figure(width: float, height: float, rows: int = 1, columns: int = 1, **options: Any) -> tuple[Any, Any]:
    """Start a figure with light axes."""
    if _unseen.get():
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        fig = FigureCanvasAgg(Figure((width, height), layout="constrained")).figure
    else:
        import matplotlib.pyplot as plt

        fig = plt.figure(figsize=(width, height), layout="constrained")
    axes = fig.subplots(rows, columns, **options)
    for axis in np.ravel(axes):
        axis.spines[["top", "right"]].set_visible(False)
        axis.tick_params(labelsize=9)
    return fig, axes


def label_rows(axis: Any, labels: Iterable[object], width: int = 44) -> None:
    """Label rows 0, 1, … from the top. The figure grows if a label needs more than two lines."""
    texts = [plain(label, width, 4) for label in labels]
    more_lines = max([2, *(text.count("\n") + 1 for text in texts)]) - 2
    axis.figure.set_figheight(axis.figure.get_figheight() + 0.15 * more_lines * len(texts))
    axis.set_yticks(range(len(texts)), texts, fontsize=8)
    axis.set_ylim(len(texts) - 0.4, -0.6)
    axis.grid(axis="y", color="#EEEEEE")
    axis.set_axisbelow(True)


def rows_height(count: int) -> float:
    """Give the height in inches that fits so many labelled rows."""
    return 1.5 + 0.3 * count


def shown_of(shown: int, total: int, what: str) -> str:
    """Say that a plot shows only part, if it does."""
    return f"\n{shown} of {total:,} {what}" if shown < total else ""
