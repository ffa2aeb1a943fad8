"""The bar chart with which a method's report opens."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from crossbayes.diagnostics.plots.style import INK, SKY, figure, plain

_COLOURS = (SKY, "#C4C4C4")


def plot_bars(
    title: str, labels: Sequence[str], series: Mapping[str, np.ndarray], ends: np.ndarray | None, note: str
) -> Figure:
    """Draw one or two shares a row. ``ends`` are the low and high ends of the first series."""
    texts = [plain(label, 40, 3) for label in labels]
    lines = max(len(series), *(text.count("\n") + 1 for text in texts))
    fig, axis = figure(7, max(2.4, 1.2 + (0.14 + 0.14 * lines) * len(texts)))
    rows, thickness = np.arange(len(texts)), 0.72 / len(series)
    top = 100 * max(*(values.max() for values in series.values()), 0 if ends is None else ends.max(), 1e-6)
    for k, (name, values) in enumerate(series.items()):
        places, reach = rows + (k - (len(series) - 1) / 2) * thickness, 100 * values
        axis.barh(places, reach, thickness, color=_COLOURS[k], label=plain(name, 44))
        if ends is not None and not k:
            axis.hlines(places, *(100 * ends), color=INK, linewidth=1.5)
            reach = np.maximum(reach, 100 * ends[1])
        for place, end, value in zip(places, reach, 100 * values, strict=True):
            gap = min(value, 100 - value)
            digits = 0 if gap >= 9.95 or gap <= 0 else int(np.clip(-np.floor(np.log10(gap)), 1, 4))
            axis.text(end + 0.012 * top, place, f"{value:.{digits}f}%", va="center", fontsize=9)
    axis.set_yticks(rows, texts)
    axis.set(xlim=(0, 1.13 * top), ylim=(len(texts) - 0.45, -0.55), xticks=[])
    axis.tick_params(length=0)
    axis.spines["bottom"].set_visible(False)
    if len(series) > 1:
        fig.legend(loc="outside lower center", ncols=2, frameon=False, fontsize=9)
    elif note:
        fig.supxlabel(plain(note, 100), fontsize=9, color="#555555")
    fig.suptitle(plain(title, 78, 3), fontsize=11)
    return fig
