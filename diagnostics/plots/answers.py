"""The pictures of a report's first screen: in per cent and the user's labels, and all of one size."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from crossbayes.diagnostics.plots.style import BLUE, GREY, INK, PALETTE, SKY, VERMILION, YELLOW, figure, plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure

type Spell = Callable[[float], str]

_WIDTH, _HEIGHT = 7, 3.5
_MOST_NUMBERED = 9  # levels of a grid whose cells have room for a number


def _rows(labels: list[str], title: str) -> tuple[Any, Any]:
    fig, axis = figure(_WIDTH, min(_HEIGHT, 1.5 + 0.4 * len(labels)))
    lines = 2 if len(labels) <= 8 else 1
    axis.set_yticks(range(len(labels)), [plain(label, 30, lines) for label in labels])
    axis.set_ylim(len(labels) - 0.5, -0.5)
    axis.tick_params(axis="y", length=0)
    axis.xaxis.set_major_formatter(lambda value, _: f"{100 * value:f}".rstrip("0").rstrip(".") + "%")
    fig.suptitle(plain(title, 76, 2), fontsize=11)
    return fig, axis


def _write(axis: Any, text: str, place: tuple[float, float], right: bool, colour: str = INK) -> None:
    shift, align = (7, "left") if right else (-7, "right")
    axis.annotate(
        text, place, (shift, 0), textcoords="offset points", ha=align, va="center", fontsize=9, color=colour
    )


def _ticks_within(axis: Any, left: float, right: float) -> None:
    """Leave room for labels, with no tick outside 0% to 100%."""
    axis.set_xlim(left, right)
    axis.set_xticks([tick for tick in axis.get_xticks() if max(left, 0) <= round(tick, 12) <= min(right, 1)])


def plot_bars(
    rows: Mapping[str, tuple[float, float, float]], title: str, note: str, spell: Spell
) -> "Figure":
    """Draw one bar a share, from its estimate and the ends of its interval."""
    fig, axis = _rows(list(rows), title)
    middle, low, high = np.array(list(rows.values())).T
    axis.barh(range(len(rows)), middle, 0.6, color=SKY)
    axis.hlines(range(len(rows)), low, high, color=INK, linewidth=1.5)
    for k, value in enumerate(middle):
        _write(axis, spell(value), (high[k], k), True)
    _ticks_within(axis, 0, 1.15 * high.max())
    axis.set_xlabel(note, fontsize=9)
    return fig


def plot_stacked(frame: pd.DataFrame, title: str, variable: str, ordered: bool, spell: Spell) -> "Figure":
    """Draw each row's shares end to end."""
    import matplotlib as mpl

    fig, axis = _rows(list(frame.index), title)
    count, left = frame.shape[1], np.zeros(len(frame))
    colours: Any = mpl.colormaps["Blues"](np.linspace(0.15, 0.95, count)) if ordered else [*PALETTE, YELLOW]
    bars = []
    for label, colour in zip(frame, colours, strict=False):
        widths = (frame[label] / frame.sum(axis=1)).to_numpy()
        bars.append(axis.barh(range(len(frame)), widths, 0.75, left, color=colour, edgecolor="white"))
        texts = [spell(value) if value > 0.06 else "" for value in frame[label]]
        ink = "white" if np.dot(mpl.colors.to_rgb(colour), [0.3, 0.59, 0.11]) < 0.5 else INK
        axis.bar_label(bars[-1], texts, label_type="center", fontsize=9, color=ink)
        left += widths
    axis.set_xlim(0, 1)
    names = [plain(label, 18) for label in frame]
    axis.legend(
        bars,
        names,
        title=plain(variable, 18),
        frameon=False,
        fontsize=9,
        loc="upper left",
        bbox_to_anchor=(1, 1),
    )
    return fig


def plot_gaps(rows: Mapping[str, Mapping[str, float]], title: str, pooled: int, spell: Spell) -> "Figure":
    """Draw two named shares in each row, joined by a line. A rule sets the first ``pooled`` rows apart."""
    fig, axis = _rows(list(rows), title)
    same = len({tuple(row) for row in rows.values()}) == 1 and pooled > 0
    for k, row in enumerate(rows.values()):
        axis.plot(list(row.values()), [k, k], color=GREY, linewidth=2, zorder=1)
        highest = max(row, key=row.__getitem__)
        for (name, value), colour, marker in zip(row.items(), (BLUE, VERMILION), "oD", strict=True):
            axis.scatter(value, k, color=colour, marker=marker, s=40, zorder=2)
            text = spell(value) if same else f"{plain(name, 14)}: {spell(value)}"
            _write(axis, text, (value, k), name == highest, colour)
    if same:
        names = [plain(name, 30) for name in next(iter(rows.values()))]
        fig.legend(
            axis.collections[:2], names, loc="outside lower center", ncols=2, frameon=False, fontsize=9
        )
    if 0 < pooled < len(rows):
        axis.axhline(pooled - 0.5, color=GREY, linewidth=0.8)
    longest = 0 if same else max(len(plain(name, 14)) + 2 for row in rows.values() for name in row)
    top = max(max(row.values()) for row in rows.values())
    room = top * (0.11 + 0.028 * longest)
    _ticks_within(axis, min(0, min(min(row.values()) for row in rows.values()) - room), top + room)
    axis.spines["left"].set_visible(False)
    return fig


def plot_grid(frame: pd.DataFrame, title: str, rows: str, columns: str, spell: Spell) -> "Figure":
    """Shade a square table of shares, and outline its diagonal."""
    from matplotlib.patches import Rectangle

    fig, axis = figure(_WIDTH, _HEIGHT)
    p, few = frame.to_numpy(), len(frame) <= _MOST_NUMBERED
    axis.pcolormesh(np.arange(len(p) + 1) - 0.5, np.arange(len(p) + 1) - 0.5, p, cmap="Blues", vmin=0)
    for k in range(len(p)):
        axis.add_patch(Rectangle((k - 0.5, k - 0.5), 1, 1, fill=False, edgecolor=INK, clip_on=False))
    for i, j in np.argwhere((p > 0) & few):
        ink = "white" if p[i, j] > 0.6 * p.max() else INK
        axis.text(j, i, spell(p[i, j]), ha="center", va="center", fontsize=9, color=ink)
    step = -(-len(p) // 15)
    labels = [plain(label, 14) for label in frame.index[::step]]
    axis.set_xticks(range(0, len(p), step), labels, rotation=0 if len(p) <= 5 else 30)
    axis.set_yticks(range(0, len(p), step), labels)
    axis.set(xlabel=plain(columns), ylabel=plain(rows), ylim=(len(p) - 0.5, -0.5))
    fig.suptitle(plain(title, 76, 2), fontsize=11)
    return fig
