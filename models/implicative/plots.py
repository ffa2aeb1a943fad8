"""Plots of an implicative analysis."""

from typing import Any

import numpy as np
import pandas as pd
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

_MAX_DRAWN_RULES = 16
_VERDICT_STYLES = {
    "quasi-absent": (BLUE, "o"),
    "over-represented": (VERMILION, "s"),
    "in between": (ORANGE, "D"),
    "too little data": (GREY, "|"),
}


def _plot_arrows(found: RuleList, title: str) -> Figure:
    """Draw binary rules as arrows between the variables."""
    fig, axis, points = circle([found.events.literal(axis) for axis in range(found.events.size)], title)
    styles = {}
    for rule in found.cover.rules:
        ((start, present),), ((end, follows),) = sides(rule[0])
        label, colour, line = {
            (True, True): ("implies", BLUE, "-"),
            (True, False): ("implies not", VERMILION, "--"),
            (False, True): ("its absence implies", ORANGE, ":"),
        }[present, follows]
        arrow = {
            "arrowstyle": "<|-|>" if len(rule) == 2 else "-|>",
            "color": colour,
            "linestyle": line,
            "linewidth": 1.8,
        }
        axis.annotate(
            "",
            points[end],
            points[start],
            arrowprops=arrow | {"shrinkA": 9, "shrinkB": 9, "mutation_scale": 18},
        )
        (styles[label],) = axis.plot([], [], color=colour, linestyle=line, label=label)
    if styles:
        fig.legend(
            handles=list(styles.values()), loc="outside lower center", ncols=3, frameon=False, fontsize=9
        )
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


def plot_implications(found: RuleList, degree: float, guarantee: float) -> Figure:
    """Draw the implication graph: plain arrows if every rule is binary, else a junction for each rule."""
    title = (
        f"{'Implications' if found.cover.rules else 'No implication'} at degree {degree:g} with guarantee "
        f"{guarantee:g}"
    )
    binary = all([len(side) for side in sides(rule[0])] == [1, 1] for rule in found.cover.rules)
    return (_plot_arrows if binary and not found.cover.left_out else _plot_layers)(found, title)


def plot_intervals(summary: pd.DataFrame, degree: float, guarantee: float) -> Figure:
    """Draw each pattern's probability interval, the surest first."""
    shown = summary.sort_values(["lower", "upper"], ascending=False, kind="stable").head(MAX_ROWS)
    fig, axis = figure(8, rows_height(len(shown)) + 0.3)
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
    spelt = shown["words"].str.len().max() <= 80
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
