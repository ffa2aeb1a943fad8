"""What a screen of pairs shows, in words, a table and a picture."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from crossbayes.diagnostics.plots import style
from crossbayes.diagnostics.report.contents import Exhibits
from crossbayes.diagnostics.report.opening import Picture
from crossbayes.models.base.wording import percent
from crossbayes.models.screening.pairs import FALSE_ALARMS, Pairs
from crossbayes.tables.binary import yes_level
from crossbayes.tables.errors import in_a_sentence

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN = 12
_SHOWN_WITH_FOCUS = 6
_EVIDENCE = ((0.001, "very strong"), (0.01, "strong"), (FALSE_ALARMS, "moderate"))


def _contrast(pairs: Pairs, group: str, answer: str) -> dict[str, Any]:
    """Find the level of ``answer``, and the two groups, whose shares differ most surely."""
    groups, answers = (pairs.columns[pairs.place[name]].labels for name in (group, answer))
    cells = pairs.table(group, answer)
    sizes = cells.sum(axis=1, keepdims=True)
    shares, eased = cells / np.maximum(sizes, 1e-300), (cells + 1) / (sizes + 2)
    variances = eased * (1 - eased) / np.maximum(sizes, 1e-9)
    gaps = (shares[:, None] - shares - 2 * np.sqrt(variances[:, None] + variances)).round(9)
    yes = yes_level(answers)
    high, low, level = max(
        (i for i in np.ndindex(gaps.shape) if i[0] != i[1] and yes in (None, answers[i[2]])),
        key=lambda i: (gaps[i], answers[i[2]], groups[i[0]], groups[i[1]]),
    )
    return {
        "level": answers[level],
        "high_group": groups[high],
        "high_share": round(float(shares[high, level]), 9),
        "low_group": groups[low],
        "low_share": round(float(shares[low, level]), 9),
    }


def screen_frame(pairs: Pairs, ranked: pd.DataFrame, n_columns: int, focus: str | None) -> pd.DataFrame:
    """Give the strongest pairs, and those of ``focus``. The shares are of a ``level`` of ``second``."""
    ranked = ranked[ranked["df"] > 0]
    with_focus = (ranked["first"] == focus) | (ranked["second"] == focus)
    own = with_focus & (with_focus.cumsum() <= _SHOWN_WITH_FOCUS)
    rows = []
    for pair in ranked[own | ((~own).cumsum() <= _SHOWN - own.sum())].to_dict("records"):
        first, second = sorted(
            (pair["first"], pair["second"]),
            key=lambda name: (name == focus, -len(pairs.columns[pairs.place[name]].labels)),
        )
        measures = {name: pair[name] for name in ("cases", "cramers_v", "chance", "stands_out")}
        rows.append({"first": first, "second": second} | measures | _contrast(pairs, first, second))
    return pd.DataFrame(rows).assign(columns=n_columns)


def _evidence(chance: float) -> str:
    return next((words for most, words in _EVIDENCE if chance < most), "could be chance")


def _difference(pair: Any) -> str:
    return (
        f"{pair.second} is “{pair.level}” for {percent(pair.high_share)} of cases where {pair.first} is "
        f"“{pair.high_group}”, against {percent(pair.low_share)} where it is “{pair.low_group}”"
    )


def screen_sentences(screen: pd.DataFrame) -> list[str]:
    """Say in at most two plain sentences which pairs stand out."""
    columns = int(screen["columns"].iloc[0])
    among = f"the {columns * (columns - 1) // 2:,} pairs of {columns:,} columns"
    clear = list(screen[screen["stands_out"]].itertuples())
    if not clear:
        return [
            f"Nothing stands out among {among}: chance alone could give links as strong as any seen.",
            "That does not rule out links that these cases are too few to show.",
        ]
    top, *rest = clear
    sentences = [
        f"Among {among}, the strongest link is of {top.first} with {top.second}: {_difference(top)}."
    ]
    if not rest:
        return [*sentences, "No other pair stands out from chance."]
    others = in_a_sentence(f"{pair.first} with {pair.second}" for pair in rest[:2])
    return [*sentences, f"Also beyond chance: {others}{', among others' if len(rest) > 2 else ''}."]


def _draw(screen: pd.DataFrame) -> "Figure":
    fig, axis = style.figure(7, 0.9 + 0.26 * len(screen))
    places, clear = np.arange(len(screen)), screen["stands_out"].to_numpy(dtype=bool)
    for rows, colour, label in ((clear, style.BLUE, "beyond chance"), (~clear, "#BBBBBB", "could be chance")):
        if rows.any():
            axis.barh(places[rows], screen["cramers_v"][rows], color=colour, label=label, height=0.65)
    style.label_rows(axis, screen["first"] + " and " + screen["second"])
    axis.set(xlim=(0, 1), xlabel="Strength of the link, from none (0) to perfect (1)")
    axis.legend(loc="lower right", frameon=False, fontsize=9)
    return fig


def screen_picture(screen: pd.DataFrame) -> Picture:
    """Give the picture of the strongest pairs."""
    return Picture(lambda: _draw(screen), f"Bars for the strongest pairs. {screen_sentences(screen)[0]}")


def screen_exhibits(screen: pd.DataFrame) -> Exhibits:
    """Give the picture and the table of the strongest pairs."""
    table = pd.DataFrame(
        {
            "Strength (Cramér's V)": screen["cramers_v"].round(2),
            "Evidence": screen["chance"].map(_evidence),
            "Cases": screen["cases"],
            "Clearest difference": [_difference(pair) for pair in screen.itertuples()],
        }
    ).set_axis(pd.Index(screen["first"] + " and " + screen["second"], name="Pair"))
    caption = "The strongest pairs; the evidence allows for the number of pairs that were screened"
    return Exhibits({"The strongest pairs of columns": screen_picture(screen).draw}, {caption: table})
