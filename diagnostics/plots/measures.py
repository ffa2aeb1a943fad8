"""Shares by group, effects by stratum, and the agreement chart."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from crossbayes.diagnostics.plots.style import (
    BLUE,
    GREY,
    INK,
    PALETTE,
    VERMILION,
    figure,
    label_rows,
    plain,
    rows_height,
    shown_of,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_ROWS = 40
_RATIO_LIMITS = (1e-3, 1e3)


def _intervals(axis: Any, rows: pd.DataFrame, places: np.ndarray, colour: Any, **options: Any) -> None:
    axis.hlines(places, rows["ci_lower"], rows["ci_upper"], color=colour, linewidth=1.6)
    axis.scatter(rows["median"], places, color=colour, s=24, zorder=3, **options)


def _per_cent(axis: Any) -> None:
    axis.xaxis.set_major_formatter(lambda value, _: f"{100 * value:.4g}%")


def plot_shares(frame: pd.DataFrame, title: str, variable: str, interval: str) -> "Figure":
    """Draw shares, indexed by group and level: one row a group, and one colour a level."""
    groups, levels = frame.index.unique("group"), frame.index.unique("level")
    if len(groups) == 1 or len(levels) > len(PALETTE):
        rows = frame.head(_MAX_ROWS)
        fig, axis = figure(7, rows_height(len(rows)))
        _intervals(axis, rows, np.arange(len(rows)), BLUE)
        label_rows(axis, [level if len(groups) == 1 else f"{group}: {level}" for group, level in rows.index])
        cut = shown_of(len(rows), len(frame), "shares")
    else:
        shown = groups[: _MAX_ROWS // 2]
        fig, axis = figure(7.5, rows_height(len(shown)) + 0.1 * len(shown) * len(levels))
        for k, level in enumerate(levels):
            places = np.arange(len(shown)) + 0.7 * ((k + 0.5) / len(levels) - 0.5)
            rows = frame.xs(level, level="level").loc[shown]
            _intervals(
                axis, rows, places, PALETTE[k], label=plain(level, 24).replace("_", " ", level[:1] == "_")
            )
        label_rows(axis, shown)
        axis.legend(
            title=plain(variable, 24), frameon=False, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1)
        )
        cut = shown_of(len(shown), len(groups), "groups")
    axis.set_xlim(left=0)
    _per_cent(axis)
    axis.set_xlabel(f"median and {interval}")
    axis.set_title(plain(title, 70, 2) + cut, fontsize=10)
    return fig


def plot_strata(
    frame: pd.DataFrame, nulls: Mapping[str, float], pooled: Sequence[str], title: str, interval: str
) -> "Figure":
    """Draw one panel a measure, from a frame by measure, level and stratum. Ratios get a log scale."""
    every = frame.loc[next(iter(nulls))].index
    overall = every.get_level_values("stratum").isin(pooled)
    kept = np.sort(np.argsort(~overall, kind="stable")[:_MAX_ROWS])
    fig, axes = figure(
        3 + 3 * len(nulls), rows_height(len(kept)) + 0.4, 1, len(nulls), sharey=True, squeeze=False
    )
    thin = frame.loc[next(iter(nulls)), "thin"].to_numpy()[kept]
    for axis, (measure, null) in zip(axes[0], nulls.items(), strict=True):
        rows = frame.loc[measure].iloc[kept][["median", "ci_lower", "ci_upper"]]
        name = measure.replace("_", " ")
        if null:
            name += " (cut at 0.001 and 1,000)" * bool(
                (rows.ne(rows.clip(*_RATIO_LIMITS)) & rows.notna()).any(axis=None)
            )
            rows = rows.clip(*_RATIO_LIMITS)
            axis.set_xscale("log")
            narrow = max(rows.max(axis=None), 1) / min(rows.min(axis=None), 1) < 100
            axis.xaxis.get_major_locator().set_params(subs=(1, 2, 5) if narrow else (1,))
            axis.xaxis.set_major_formatter(lambda value, _: f"{value:g}")
            axis.xaxis.set_minor_formatter(lambda value, _: "")
        else:
            rows, name = 100 * rows, f"{name}, in percentage points"
        for own, colour, marker in (
            (overall[kept] & ~thin, VERMILION, "D"),
            (~overall[kept] & ~thin, BLUE, "o"),
            (thin, GREY, "o"),
        ):
            _intervals(axis, rows[own], np.flatnonzero(own), colour, marker=marker)
        axis.axvline(null, color=GREY, linestyle="--", linewidth=1)
        axis.set_xlabel(name, fontsize=9)
    label_rows(axes[0, 0], [f"{level}: {stratum}" for level, stratum in every[kept]])
    cut = "; grey leans on the prior" * bool(thin.any()) + shown_of(len(kept), len(every), "rows")
    fig.suptitle(f"{plain(title, 70, 2)}\nmedian and {interval}{cut}", fontsize=10)
    return fig


def plot_agreement(
    p: np.ndarray, rows: pd.DataFrame, names: Sequence[str], title: str, interval: str
) -> "Figure":
    """Draw Bangdiwala's chart of a square table of shares, beside each category's agreement."""
    from matplotlib.patches import Rectangle

    fig, (chart, side) = figure(
        9.5, max(5, rows_height(min(len(rows), _MAX_ROWS))), 1, 2, width_ratios=[3, 2]
    )
    widths, heights = p.sum(axis=1), p.sum(axis=0)
    lefts, bottoms = np.cumsum(widths) - widths, np.cumsum(heights) - heights
    for k in range(len(p)):
        chart.add_patch(Rectangle((lefts[k], bottoms[k]), widths[k], heights[k], fill=False, edgecolor=INK))
        corner = (lefts[k] + p[k, :k].sum(), bottoms[k] + p[:k, k].sum())
        chart.add_patch(Rectangle(corner, p[k, k], p[k, k], facecolor=BLUE))
    chart.plot([0, 1], [0, 1], color=GREY, linestyle="--", linewidth=1)
    labels = np.array([plain(label, 16) for label in rows.index])
    wide, tall = widths > 0.03, heights > 0.03
    chart.set_xticks((lefts + widths / 2)[wide], labels[wide], rotation=30, ha="right")
    chart.set_yticks((bottoms + heights / 2)[tall], labels[tall])
    chart.set(xlim=(0, 1), ylim=(0, 1), aspect="equal", xlabel=plain(names[0]), ylabel=plain(names[1]))
    shown = rows.head(_MAX_ROWS)
    _intervals(side, shown, np.arange(len(shown)), BLUE)
    label_rows(side, shown.index, 20)
    side.set_xlim(0, 1)
    _per_cent(side)
    side.set_xlabel(
        f"specific agreement:\nmedian and {interval}{shown_of(len(shown), len(rows), 'categories')}"
    )
    fig.suptitle(plain(title, 90, 2), fontsize=10)
    return fig
