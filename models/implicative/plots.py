"""Plots of an implicative analysis."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from crossbayes.diagnostics.plots.general import MAX_ROWS
from crossbayes.diagnostics.plots.network import circle
from crossbayes.diagnostics.plots.style import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    VERMILION,
    figure,
    label_rows,
    plain,
    rows_height,
    shown_of,
)
from crossbayes.models.implicative.rules import RuleList, sides
from crossbayes.tables.binary import Events

_MAX_DRAWN_RULES = 16
_ARROW_STYLES = {
    (True, True): ("implies", BLUE, "-"),
    (True, False): ("implies not", VERMILION, "--"),
    (False, True): ("its absence implies", ORANGE, ":"),
}
_VERDICT_STYLES = {
    "quasi-absent": (BLUE, "o"),
    "over-represented": (VERMILION, "s"),
    "in between": (ORANGE, "D"),
    "too little data": (GREY, "|"),
}


def _plot_arrows(events: Events, lists: Sequence[RuleList], title: str) -> Figure:
    """Draw binary rules as arrows between the variables, each of which stands once."""
    fig, axis, points = circle([events.literal(axis) for axis in range(events.size)], title)
    arrows: dict[tuple[bool, bool], list[list[int]]] = {}
    for found in lists:
        axes = events.table.axes(found.events.table.variables)
        for rule in found.cover.rules:
            ((start, present),), ((end, follows),) = sides(rule[0])
            arrows.setdefault((present, follows), []).append([axes[start], axes[end]])
            if len(rule) == 2:
                arrows[present, follows].append([axes[end], axes[start]])
    for kind, pairs in arrows.items():
        label, colour, line = _ARROW_STYLES[kind]
        ends = points[np.array(pairs)]
        way = ends[:, 1] - ends[:, 0]
        way /= np.linalg.norm(way, axis=1, keepdims=True)
        # A rule that runs both ways has one line, or its dashes would fill each other in.
        once = points[np.unique(np.sort(pairs, axis=1), axis=0)]
        axis.add_collection(LineCollection(list(once), colors=colour, linestyles=line, label=label))
        tips, across = ends[:, 1] - 0.09 * way, 0.03 * way[:, ::-1] * [1, -1]
        heads = np.stack([tips, tips - 0.11 * way + across, tips - 0.11 * way - across], axis=1)
        axis.add_collection(PolyCollection(list(heads), color=colour))
    if arrows:
        fig.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    return fig


def _plot_layers(found: RuleList, title: str) -> Figure:
    """Draw premises on the left, one junction a rule, and conclusions on the right."""
    rules = found.cover.rules[:_MAX_DRAWN_RULES]
    parts = [sides(rule[0]) for rule in rules]
    columns = [sorted({literal for part in parts for literal in part[side]}) for side in (0, 1)]
    heights = [{literal: (k + 0.5) / len(column) for k, literal in enumerate(column)} for column in columns]
    fig, axis = figure(8, 1.9 + 0.36 * max(len(rules), *map(len, columns), 3))
    for x, places in zip((0, 2), heights, strict=True):
        for literal, y in places.items():
            axis.plot(x, y, "o", color="white", markeredgecolor=INK, markersize=9, zorder=3)
            text = plain(found.events.literal(*literal), 24, 2)
            axis.text(x + 0.07 * (x - 1), y, text, ha="left" if x else "right", va="center", fontsize=9)

    def middle(k: int) -> float:
        return float(
            np.mean([heights[side][literal] for side in (0, 1) for literal in parts[k][side]] or [0])
        )

    for place, k in enumerate(sorted(range(len(rules)), key=middle)):
        y = (place + 0.5) / len(rules)
        for literal in parts[k][0]:
            back: dict[str, Any] = {
                "arrowstyle": "-|>" if len(rules[k]) == 2 else "-",
                "color": BLUE,
                "shrinkA": 0,
                "shrinkB": 6,
            }
            axis.annotate("", (0, heights[0][literal]), (1, y), arrowprops=back)
        for literal in parts[k][1]:
            line = "--" if len(parts[k][1]) > 1 else "-"
            onward = {"arrowstyle": "-|>", "color": VERMILION, "linestyle": line, "shrinkA": 0, "shrinkB": 6}
            axis.annotate("", (2, heights[1][literal]), (1, y), arrowprops=onward)
        axis.text(
            1,
            y,
            str(k + 1),
            ha="center",
            va="center",
            fontsize=8,
            zorder=4,
            bbox={"boxstyle": "circle", "facecolor": "white", "edgecolor": INK},
        )
    for x, heading in enumerate(("if all of", "rule", "then (dashed: one of)")):
        axis.text(x, -0.02, heading, ha="center", va="bottom", fontsize=9, color="#555555")
    axis.set(xlim=(-0.1, 2.1), ylim=(1, -0.08))
    axis.set_axis_off()
    fig.suptitle(
        title + shown_of(len(rules), len(found.cover.rules), "listed rules, the shortest"), fontsize=11
    )
    return fig


def _is_binary(found: RuleList) -> bool:
    return all([len(side) for side in sides(rule[0])] == [1, 1] for rule in found.cover.rules)


def plot_implications(found: RuleList, pairs: Sequence[RuleList], degree: float, guarantee: float) -> Figure:
    """Draw the rules within ``pairs`` if there are any, else the list: as arrows if every rule is binary."""
    terms = f"at degree {degree:g} with guarantee {guarantee:g}"
    if pairs := [pair for pair in pairs if pair.cover.rules and _is_binary(pair)]:
        return _plot_arrows(found.events, pairs, f"Implications between two variables at a time\n{terms}")
    title = f"{'Implications' if found.cover.rules else 'No implication'} {terms}"
    if _is_binary(found) and not found.cover.left_out:
        return _plot_arrows(found.events, [found], title)
    return _plot_layers(found, title)


def plot_intervals(summary: pd.DataFrame, degree: float, guarantee: float) -> Figure:
    """Draw each pattern's probability interval, the surest first."""
    rows_shown = MAX_ROWS if summary["words"].str.len().max() <= 48 else MAX_ROWS // 2  # long labels wrap
    shown = summary.sort_values(["lower", "upper"], ascending=False, kind="stable").head(rows_shown)
    fig, axis = figure(8, rows_height(len(shown)) + 0.3 + 0.06 * len(shown) * (rows_shown < MAX_ROWS))
    for verdict, (colour, marker) in _VERDICT_STYLES.items():
        if len(rows := np.flatnonzero(shown["verdict"] == verdict)):
            ends = shown[["lower", "upper"]].to_numpy()[rows]
            axis.hlines(rows, ends[:, 0], ends[:, 1], color=colour, linewidth=2.5)
            axis.plot(
                ends.ravel(),
                rows.repeat(2),
                marker,
                color=colour,
                markersize=5,
                markeredgewidth=1.5,
                label=verdict,
            )
    axis.axvline(guarantee, color=INK, linestyle="--", linewidth=1, label="guarantee")
    spelt = shown["words"].str.len().max() <= 160
    label_rows(
        axis, [f"{row.words if spelt else pattern} (n={row.n:,})" for pattern, row in shown.iterrows()], 58
    )
    axis.set(xlim=(-0.03, 1.03), xlabel=f"lower and upper probability that δ ≥ {degree:g}")
    fig.suptitle(
        "Which patterns are quasi-absent?" + shown_of(len(shown), len(summary), "patterns, the surest"),
        fontsize=11,
    )
    fig.legend(loc="outside lower center", ncols=5, frameon=False, fontsize=9)
    return fig
