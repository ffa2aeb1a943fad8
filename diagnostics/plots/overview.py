"""The pictures that open a report on several models or several tables."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from crossbayes.diagnostics.plots.general import draw_intervals
from crossbayes.diagnostics.plots.style import BLUE, GREY, figure, label_rows, plain, rows_height, shown_of

MOST_ROWS = 16


def plot_support(shares: pd.Series, labels: list[str]) -> Figure:
    """Draw a labelled bar for each of the first models."""
    shown = shares.head(MOST_ROWS)
    fig, axis = figure(7.5, rows_height(len(shown)) + 0.3)
    bars = axis.barh(range(len(shown)), shown, color=[BLUE if s == shown.max() else GREY for s in shown])
    axis.bar_label(bars, labels[:MOST_ROWS], padding=4)
    label_rows(axis, shown.index, 32)
    axis.tick_params(labelsize=10)
    axis.set(xlim=(0, 1.2), xticks=[0, 0.25, 0.5, 0.75, 1])
    axis.xaxis.set_major_formatter(PercentFormatter(1))
    fig.suptitle(
        "Each model's share of the support" + shown_of(len(shown), len(shares), "models"), fontsize=12
    )
    return fig


def plot_sizes(sizes: pd.DataFrame, title: str, measure: str, zero: bool) -> Figure:
    """Draw each row's ``size``, ``low`` and ``high`` in per cent; of many rows, the first and the last."""
    half = MOST_ROWS // 2
    shown = sizes if len(sizes) <= MOST_ROWS else pd.concat([sizes.head(half), sizes.tail(half)])
    fig, axis = figure(7.5, rows_height(len(shown)) + 0.4)
    draw_intervals(axis, 100 * shown["size"], 100 * shown["low"], 100 * shown["high"])
    if zero:
        axis.axvline(0, color=GREY, linewidth=1, linestyle="--")
    label_rows(axis, shown.index, 32)
    axis.tick_params(labelsize=10)
    axis.set_xlabel(measure)
    fig.suptitle(plain(title, 70, 3) + shown_of(len(shown), len(sizes), "rows, the extremes"), fontsize=12)
    return fig
