"""Plots of a linkset fit."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from crossbayes.diagnostics.plots.general import draw_intervals, plot_pairs
from crossbayes.diagnostics.plots.style import GREY, INK, figure, plain, shown_of

_MAX_LINKSETS = 16


def plot_linksets(summary: pd.DataFrame, names: Sequence[str], interval: str) -> Figure:
    """Draw an UpSet-style chart: the members of each linkset beside its β."""
    shown = summary.head(_MAX_LINKSETS).sort_values("mean", ascending=False)
    labels, dots_width = [plain(name, 26) for name in names], 0.5 + 0.26 * len(names)
    height = 1.5 + 0.3 * len(shown) + 0.07 * max(map(len, labels))
    fig, (dots, bars) = figure(5.5 + dots_width, height, 1, 2, sharey=True, width_ratios=[dots_width, 5])
    members = np.array([[digit == "1" for digit in pattern] for pattern in shown.index])
    for chosen, colour in ((~members, "#DDDDDD"), (members, INK)):
        dots.plot(*np.nonzero(chosen)[::-1], "o", color=colour, markersize=7)
    last = len(names) - 1 - members[:, ::-1].argmax(axis=1)
    dots.hlines(range(len(members)), members.argmax(axis=1), last, color=INK, zorder=3)
    dots.set_xticks(range(len(names)), labels, rotation=90)
    dots.set(yticks=[], xlim=(-0.6, len(names) - 0.4), ylim=(len(shown) - 0.4, -0.6))
    dots.tick_params(length=0, labeltop=True, labelbottom=False)
    dots.spines[:].set_visible(False)
    draw_intervals(bars, shown["mean"], shown["ci_lower"], shown["ci_upper"])
    bars.axvline(0, color=GREY, linewidth=1, linestyle="--")
    bars.spines["left"].set_visible(False)
    bars.set_xlabel(f"β: mean and {interval}")
    fig.suptitle(
        "Which events happen together for a reason?"
        + shown_of(len(shown), len(summary), "linksets, the clearest"),
        fontsize=11,
    )
    return fig


def plot_association(association: pd.DataFrame, *, signed: bool) -> Figure:
    """Draw the map of pairwise link association."""
    pairs = association.to_numpy()[np.tril_indices(len(association), -1)]
    top = max(float(np.abs(pairs).max()), 0.01)
    title = "Pairwise link association" + ("" if signed else "\n(events that avoid one another show near 0)")
    return plot_pairs(association, title, "posterior mean", (-top if pairs.min() < 0 else 0, top))
