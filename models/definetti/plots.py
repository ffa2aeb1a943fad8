"""Plots of a Bayes factor curve."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from crossbayes.diagnostics.plots.style import BLUE, GREY, INK, PALETTE, VERMILION, figure, plain, shown_of

if TYPE_CHECKING:
    from crossbayes.models.definetti.curve import Limit, Peak

_MARKERS = "osD^vP"


def _power(value: float, _: int) -> str:
    if value <= 0 or 0.001 <= value <= 1_000:
        return f"{value:g}"
    return "10" + str(round(np.log10(value))).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))


def _label_powers(axis: Any, values: Any) -> None:
    """Mark a wide log axis at powers of ten, in plain text: minor ticks and mathematics are slow to draw."""
    if len(values) and max(values) >= 100 * min(values):
        axis.set_major_formatter(_power)
        axis.minorticks_off()


def _concentration_axis(height: float, concentrations: Any) -> tuple[Figure, Any]:
    fig, axis = figure(8, height)
    positive = [value for value in concentrations if value > 0]
    if len(positive) == len(concentrations):
        axis.set_xscale("log")
    else:
        axis.set_xscale("symlog", linthresh=min(positive, default=1))
    _label_powers(axis.xaxis, positive)
    axis.set_xlabel("concentration B")
    return fig, axis


def plot_curve(summary: pd.DataFrame, peak: "Peak | None", limit: "Limit | None", hypothesis: str) -> Figure:
    """Draw log_bf with its error band, its peak and its limit."""
    fig, axis = _concentration_axis(4.8, summary.index)
    sound, doubtful = summary[summary["reliable"]], summary[~summary["reliable"]]
    axis.axhline(0, color=GREY, linewidth=1)
    low, high = (
        summary["log_bf"] + sign * 2 * summary["mcse"].where(summary["reliable"]) for sign in (-1, 1)
    )
    axis.fill_between(
        summary.index, low, high, color=BLUE, alpha=0.3, linewidth=0, label="± 2 Monte Carlo errors"
    )
    axis.plot(sound.index, sound["log_bf"], ".-", color=BLUE, linewidth=1)
    if len(doubtful):
        axis.plot(doubtful.index, doubtful["log_bf"], "x", color=VERMILION, label="unreliable")
    if peak is not None and peak.interior:
        axis.plot(
            peak.concentration,
            peak.log_bf,
            "o",
            color=INK,
            fillstyle="none",
            markersize=10,
            label=f"peak {peak.log_bf:+.2f}",
        )
    if limit is not None:
        axis.axhline(
            limit.log_bf,
            color=INK,
            linestyle="--",
            linewidth=1,
            label=f"exact hypothesis {limit.log_bf:+.2f}",
        )
    axis.set_ylabel("log Bayes factor against B = 0\n(positive favours the hypothesis)")
    fig.suptitle(plain(f"Priors ever closer to {hypothesis}", 85, 2), fontsize=11)
    fig.legend(loc="outside lower center", ncols=4, frameon=False, fontsize=9)
    return fig


def plot_q(curve: xr.Dataset, total_weight: float) -> Figure:
    """Draw the posterior of Q beside its prior mean."""
    concentrations, (low, middle, high) = curve["concentration"].to_numpy(), curve["Q"].to_numpy().T
    fig, axis = _concentration_axis(4, concentrations)
    band = f"posterior {np.ptp(curve['quantile'].to_numpy()):.0%} equal-tailed interval"
    axis.fill_between(concentrations, low, high, color=BLUE, alpha=0.3, linewidth=0, label=band)
    axis.plot(concentrations, middle, ".-", color=BLUE, label="posterior median")
    axis.plot(
        concentrations, curve["prior_departure"] ** 2 * total_weight, "--", color=INK, label="prior mean"
    )
    axis.set(yscale="log", ylabel="Q")
    _label_powers(axis.yaxis, axis.get_ylim())
    fig.suptitle("The distance from the hypothesis", fontsize=11)
    fig.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    return fig


def plot_residuals(curve: xr.Dataset, text_of: Callable[[int], str]) -> Figure:
    """Draw the largest residuals' posterior medians and intervals."""
    concentrations, values = curve["concentration"].to_numpy(), curve["residuals"].to_numpy()
    shown = np.argsort(-np.abs(values[0, 1]), kind="stable")[: len(PALETTE)]
    fig, axis = _concentration_axis(3.8 + 0.2 * len(shown), concentrations)
    axis.axhline(0, color=GREY, linewidth=1)
    for k, colour, marker in zip(shown, PALETTE, _MARKERS, strict=False):
        name = str(curve["residual"].to_numpy()[k])
        label = plain(f"{name}: {text_of(int(name[1:]) - 1)}", 110)
        axis.fill_between(
            concentrations, values[:, 0, k], values[:, 2, k], color=colour, alpha=0.12, linewidth=0
        )
        axis.plot(
            concentrations,
            values[:, 1, k],
            marker=marker,
            markersize=3.5,
            color=colour,
            linewidth=1,
            label=label,
        )
    axis.set_ylabel(f"median and {np.ptp(curve['quantile'].to_numpy()):.0%} interval")
    fig.suptitle(
        "Residuals as the prior tightens" + shown_of(len(shown), values.shape[2], "residuals, the largest"),
        fontsize=11,
    )
    fig.legend(loc="outside lower center", frameon=False, fontsize=8)
    return fig
