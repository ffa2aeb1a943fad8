"""The picture of RC(1)'s scores."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.figure import Figure

from crossbayes.diagnostics.plots.general import draw_intervals
from crossbayes.diagnostics.plots.style import GREY, figure, label_rows, plain, rows_height
from crossbayes.models.row_column.layout import Scale


def plot_scores(panels: Sequence[tuple[Scale, pd.DataFrame]], title: str, measure: str) -> Figure:
    """Draw each scale's scores: in the known order of its levels, or else from the lowest."""
    sizes = [len(scores) + 1 for _, scores in panels]
    fig, axes = figure(
        7, rows_height(sum(sizes)), len(panels), sharex=True, squeeze=False, height_ratios=sizes
    )
    for axis, (scale, scores) in zip(axes[:, 0], panels, strict=True):
        shown = scores if scale.ordered else scores.sort_values("mean")
        draw_intervals(axis, shown["mean"], shown["ci_lower"], shown["ci_upper"])
        axis.axvline(0, color=GREY, linewidth=1, linestyle="--")
        label_rows(axis, shown.index)
        axis.set_title(plain(scale.title, 60), fontsize=10, loc="left")
    axes[-1, 0].set_xlabel(measure)
    fig.suptitle(title, fontsize=11)
    return fig
