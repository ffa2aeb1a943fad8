"""Pieces of the methods' plain answers: levels and cells in words, and the bar chart that shows them."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from crossbayes.diagnostics.report.opening import Picture
from crossbayes.diagnostics.sensitivity import sensitivity_check
from crossbayes.models.base.cells import Cells
from crossbayes.models.base.intervals import Interval
from crossbayes.models.base.wording import percent
from crossbayes.tables.errors import in_a_sentence

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_BARS = 6
NAMEABLE = 4  # variables, past which a cell's name is too long to read


def levels(pairs: Iterable[tuple[str, str]], joiner: str = "and") -> str:
    """Write (variable, label) pairs as "“yes” for a and b and “low” for c"."""
    parts = []
    for label, run in itertools.groupby(pairs, key=lambda pair: pair[1]):
        *first, last = (variable for variable, _ in run)
        parts.append(f"“{label}” for {', '.join(first)}{f' {joiner} ' * bool(first)}{last}")
    return f" {joiner} ".join([", ".join(parts[:-1]), parts[-1]] if len(parts) > 2 else parts)


def some(names: Sequence[str], most: int = 3) -> str:
    """List a few names, and count the rest."""
    return in_a_sentence([*names[:most], f"{len(names) - most:,} more"] if len(names) > most + 1 else names)


def probably(draws: np.ndarray, interval: Interval) -> str:
    """Write the interval of a share's draws."""
    low, high = map(percent, interval.ends(draws[None])[:, 0])
    return f"probably between {low} and {high}" if low != high else "give or take very little"


def prior_doubts(draws: np.ndarray, log_prior: np.ndarray, what: str) -> list[str]:
    """Say so if the prior moves a quantity that an answer names, from its draws by chain."""
    named = xr.DataArray(draws.reshape(draws.shape[:2]), dims=("chain", "draw"), name="size")
    if sensitivity_check(named, log_prior, "").passed is False:
        return [f"The {what} rests partly on the model's starting assumptions, and not on the data alone."]
    return []


def bars(
    title: str,
    labels: Sequence[str],
    series: Mapping[str, ArrayLike],
    ends: np.ndarray | None = None,
    note: str = "",
) -> Picture:
    """Picture one or two series of shares. ``ends`` are the low and high ends of the first."""
    shares = {name: np.asarray(values, dtype=float) for name, values in series.items()}

    def draw() -> "Figure":
        from crossbayes.diagnostics.plots.bars import plot_bars

        return plot_bars(title, labels, shares, ends, note)

    rows = (
        f"{label}: " + ", ".join(f"{percent(values[k])} {name}".strip() for name, values in shares.items())
        for k, label in enumerate(labels)
    )
    return Picture(draw, f"{title}. {'; '.join(rows)}.")


def interval_note(interval: Interval) -> str:
    """Say what the lines across the bars mean."""
    return f"Each line shows where the true share probably lies ({100 * interval.probability:g}% sure)"


def cell_levels(cells: Cells, cell: int) -> list[tuple[str, str]]:
    """Give a cell's (variable, label) pairs."""
    named = zip(cells.table.levels.items(), cells.codes[:, cell], strict=True)
    return [(variable, labels[code]) for (variable, labels), code in named]


def cell_share(cells: Cells, cell: int, share: float) -> str:
    """Write "12% of the cases have …", within the cell's group if the design fixed one."""
    pairs = cell_levels(cells, cell)
    fixed = [pair for pair in pairs if pair[0] in cells.given]
    among = f"those with {levels(fixed)}" if fixed else "the cases"
    return f"{percent(share)} of {among} have {levels(pair for pair in pairs if pair not in fixed)}"


def cell_shares(cells: Cells, counts: np.ndarray) -> np.ndarray:
    """Turn counts into shares of their groups."""
    return counts / np.maximum(cells.sizes, 1e-300)


def furthest_cells(cells: Cells, expected: np.ndarray) -> list[int]:
    """Rank the cells by how far their counts are from those expected; equals go by label."""
    gaps = np.abs(cells.completed - expected) / np.sqrt(np.maximum(expected, 0.5))
    gaps = (gaps / max(gaps.max(), 1e-12)).round(3)
    return sorted(range(len(cells)), key=lambda cell: (-gaps[cell], cells.labels[cell]))


def against_counts(cells: Cells, expected: np.ndarray, name: str, first: int | None = None) -> Picture | None:
    """Picture the observed shares beside those of the ``expected`` counts, where they differ most."""
    if len(cells.table.variables) > NAMEABLE:
        return None
    ranked = furthest_cells(cells, expected)
    shown = list(dict.fromkeys([ranked[0] if first is None else first, *ranked]))[:MOST_BARS]
    within = f" within each {in_a_sentence(cells.given)}" if cells.given else ""
    return bars(
        f"Share of the cases{within}{', where the gap is widest' * (len(shown) < len(cells))}",
        [", ".join(f"{variable}: {label}" for variable, label in cell_levels(cells, cell)) for cell in shown],
        {"observed": cell_shares(cells, cells.completed)[shown], name: cell_shares(cells, expected)[shown]},
    )
