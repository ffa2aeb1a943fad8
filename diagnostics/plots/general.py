"""Plots that suit any method."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from crossbayes.diagnostics.checks import slowest_quantities
from crossbayes.diagnostics.mixing import mixing
from crossbayes.diagnostics.plots.style import (
    BLUE,
    DIVERGING,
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

MAX_ROWS = 32


def draw_intervals(axis: Any, centre: Any, low: Any, high: Any, colour: str = BLUE) -> None:
    """Draw one point and interval a row."""
    rows = np.arange(len(centre))
    axis.hlines(rows, low, high, color=colour, linewidth=2)
    axis.plot(centre, rows, "o", color=colour, markersize=5, markerfacecolor="white")


def plot_forest(
    summary: pd.DataFrame, title: str, measure: str, reference: float | None, log: bool = False
) -> Figure:
    """Draw ``mean``, ``ci_lower`` and ``ci_upper``; of many rows, those farthest from the reference."""
    total = len(summary)
    if total > MAX_ROWS:
        distance = np.abs(np.log(summary["mean"]) if log else summary["mean"] - (reference or 0))
        summary = summary.iloc[np.sort(np.argsort(-distance.to_numpy(), kind="stable")[:MAX_ROWS])]
    fig, axis = figure(8, rows_height(len(summary)))
    draw_intervals(axis, summary["mean"], summary["ci_lower"], summary["ci_upper"])
    if reference is not None:
        axis.axvline(reference, color=GREY, linewidth=1, linestyle="--")
    label_rows(axis, summary.index, 52)
    if log:
        log_axis(axis)
    axis.set_xlabel(measure)
    fig.suptitle(plain(title, 80, 2) + shown_of(len(summary), total, "rows, the most extreme"), fontsize=11)
    return fig


def log_axis(axis: Any) -> None:
    """Give the x-axis a log scale with a few plain numbers."""
    from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

    axis.set_xscale("log")
    low, high = axis.get_xlim()
    narrow = high / low < 6
    axis.xaxis.set_major_locator(
        MaxNLocator(5) if narrow else LogLocator(subs=(1, 2, 5) if high / low < 300 else (1,), numticks=9)
    )
    axis.xaxis.set_major_formatter("{x:g}")
    axis.xaxis.set_minor_formatter(NullFormatter())


def plot_pairs(values: pd.DataFrame, title: str, measure: str, limits: tuple[float, float]) -> Figure:
    """Draw the lower triangle of a symmetric matrix, with each value written in its square."""
    count = len(values) - 1
    shown = np.ma.masked_where(~np.tri(count, dtype=bool), values.to_numpy()[1:, :-1])
    side = min(8.5, 2.6 + 0.38 * count)
    fig, axis = figure(side + 1.8, side)
    image = axis.imshow(shown, cmap=DIVERGING if limits[0] < 0 else "Blues", vmin=limits[0], vmax=limits[1])
    for i, j in zip(*np.tril_indices(count), strict=True):
        ink = "white" if abs(shown[i, j]) > 0.6 * limits[1] else INK
        axis.text(
            j, i, f"{shown[i, j]:.2f}", ha="center", va="center", fontsize=9 if count < 13 else 7, color=ink
        )
    labels = [plain(label, 24) for label in values.index]
    axis.set_xticks(range(count), labels[:-1], rotation=45, ha="right", rotation_mode="anchor")
    axis.set_yticks(range(count), labels[1:])
    fig.colorbar(image, ax=axis, shrink=0.8, label=measure)
    fig.suptitle(title, fontsize=11)
    return fig


def plot_predictive(
    observed: np.ndarray, replicated: np.ndarray, labels: Sequence[str], ci_prob: float
) -> Figure:
    """Draw each cell's count against the tables drawn from the fit; of many cells, the worst fitted."""
    low, middle, high = np.quantile(replicated, [(1 - ci_prob) / 2, 0.5, (1 + ci_prob) / 2], axis=0)
    scale = np.maximum(replicated.std(axis=0), 0.5)
    shown = np.sort(np.argsort(-np.abs(observed - middle) / scale, kind="stable")[:MAX_ROWS])
    low, high, seen = (((values - middle) / scale)[shown] for values in (low, high, observed))
    rows, outside = np.arange(len(shown)), (seen < low) | (seen > high)
    fig, axis = figure(8, rows_height(len(shown)) + 0.3)
    axis.hlines(
        rows, low, high, color=BLUE, alpha=0.4, linewidth=6, label=f"{ci_prob:.0%} predictive interval"
    )
    axis.plot(seen[~outside], rows[~outside], "o", color=INK, markersize=4, label="observed")
    axis.plot(seen[outside], rows[outside], "X", color=VERMILION, markersize=7, label="observed, outside")
    label_rows(axis, [f"{labels[cell]} (n={observed[cell]:,.0f})" for cell in shown])
    axis.set_xlabel("count less its predicted median, in predictive standard deviations")
    fig.suptitle(
        "Posterior predictive check" + shown_of(len(shown), len(observed), "cells, the worst fitted"),
        fontsize=11,
    )
    fig.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    return fig


def plot_traces(posterior: xr.Dataset, stats: xr.Dataset | None, count: int = 4) -> Figure:
    """Draw the chains of the quantities that mixed worst."""
    series = slowest_quantities(posterior, count)
    rows = max(len(series), 1)
    fig, axes = figure(8, 0.9 + 1.35 * rows, rows, sharex=True, squeeze=False)
    for axis, (label, chains) in zip(axes[:, 0], series.items(), strict=False):
        rhat, ess, _ = mixing(chains[..., None])[0]
        for chain, values in enumerate(chains):
            axis.plot(values, color=PALETTE[chain % len(PALETTE)], linewidth=0.4, alpha=0.7)
        if stats is not None and "diverging" in stats:
            draws = np.nonzero(stats["diverging"].to_numpy())[1]
            axis.plot(draws, np.zeros(len(draws)), "|", color=INK, transform=axis.get_xaxis_transform())
        axis.set_title(
            f"{plain(label, 56)}: R-hat {rhat:.3f}, ESS {ess:,.0f}",
            fontsize=9,
            loc="right",
        )
    axes[-1, 0].set_xlabel("draw")
    fig.suptitle("Chains of the quantities with the smallest effective sample size", fontsize=11)
    return fig


def plot_ranks(ranks: pd.DataFrame, level: float) -> Figure:
    """Draw each quantity's distribution of ranks less the uniform one, in a simultaneous band."""
    from scipy.stats import kstwo

    count = len(ranks)
    limit = kstwo.isf(level / (2 * ranks.shape[1]), count)
    fig, axis = figure(7, 4)
    axis.axhspan(-limit, limit, color="#EEEEEE", label="allowed by the Kolmogorov–Smirnov test")
    for column in np.sort(ranks.to_numpy(), axis=0).T:
        axis.step(
            column, np.arange(1, count + 1) / count - column, where="post", color=BLUE, alpha=0.5, linewidth=1
        )
    axis.set(xlabel="rank of the true value", ylabel="share of ranks below, less uniform", xlim=(0, 1))
    fig.suptitle(f"Calibration: {count} replicates, one line a quantity", fontsize=11)
    fig.legend(loc="outside lower center", frameon=False, fontsize=9)
    return fig
