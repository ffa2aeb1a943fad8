"""Plots of log-linear models: the coloured graph, the mosaic, and a search's edges."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PatchCollection
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from crossbayes.diagnostics.plots.general import plot_pairs
from crossbayes.diagnostics.plots.network import circle
from crossbayes.diagnostics.plots.style import (
    BLUE,
    DIVERGING,
    GREEN,
    INK,
    ORANGE,
    PALETTE,
    PURPLE,
    VERMILION,
    figure,
    plain,
)
from crossbayes.models.loglinear.graph import ColouredGraph
from crossbayes.tables.table import Table

_NAMED_COLOURS = {"red": VERMILION, "blue": BLUE, "green": GREEN, "orange": ORANGE, "purple": PURPLE}
_DASHES = ((4, 1.5), (1, 1.2), (5, 1.2, 1, 1.2), (2, 2), (8, 2), (3, 1, 1, 1, 1, 1), (1, 3))
_MOSAIC_VARIABLES = 4
_MOSAIC_CELLS = 400


def plot_graph(
    nodes: Sequence[str], edges: Mapping[tuple[str, str], str | None], title: str = "The model's graph"
) -> Figure:
    """Draw a coloured graph. Each colour has its own dashes, so that it reads in grey."""
    fig, axis, points = circle(nodes, title)
    colours = sorted({colour for colour in edges.values() if colour is not None})
    spare = [
        ink for ink in PALETTE if ink not in {_NAMED_COLOURS.get(colour) for colour in colours}
    ] or PALETTE
    styles: dict[str | None, dict] = {None: {"color": INK, "linewidth": 1.3, "label": "black: unconstrained"}}
    for k, colour in enumerate(colours):
        ink = _NAMED_COLOURS.get(colour, spare[k % len(spare)])
        styles[colour] = {
            "color": ink,
            "linewidth": 2.6,
            "dashes": _DASHES[k % len(_DASHES)],
            "label": plain(f" {colour}", 20),
        }
    handles = {}
    for edge, own in edges.items():
        (handles[own],) = axis.plot(*points[[nodes.index(node) for node in edge]].T, **styles[own])
    if colours:
        fig.legend(
            handles=list(handles.values()),
            loc="outside lower center",
            ncols=4,
            frameon=False,
            handlelength=4,
            fontsize=9,
        )
    return fig


def graph_is_idle(graph: ColouredGraph) -> bool:
    """Say whether a graph shows nothing: it has two nodes, no edge, or every edge and all of them alike."""
    count = len(graph.nodes)
    complete = len(graph.edges) == count * (count - 1) // 2
    return count <= 2 or not graph.edges or (complete and len(set(graph.edges.values())) == 1)


def graph_key(graph: ColouredGraph) -> str:
    """Name a graph's picture, so that a report shows it once."""
    return repr(("graph", graph.nodes, sorted(graph.edges.items())))


def plot_links(
    nodes: Sequence[str], present: Sequence[tuple[str, str]], undecided: Sequence[tuple[str, str]]
) -> Figure:
    """Draw the links that a search found, and faintly those that it leaves open."""
    fig, axis, points = circle(nodes, "Which variables are directly linked?", height=3.6)
    styles = ((present, "linked", BLUE, "-", 2.2), (undecided, "cannot tell", "#B0B0B0", ":", 1.2))
    for rank, (pairs, label, colour, line, width) in enumerate(styles):
        if pairs:
            ends = [points[[nodes.index(node) for node in pair]] for pair in pairs]
            axis.add_collection(
                LineCollection(
                    ends, colors=colour, linestyles=line, linewidths=width, label=label, zorder=2 - rank
                )
            )
    fig.legend(loc="outside lower center", ncols=2, frameon=False, fontsize=9)
    return fig


def _tiles(
    counts: np.ndarray, box: tuple[float, ...], depth: int = 0
) -> dict[tuple[int, ...], tuple[float, ...]]:
    """Split a box (x, y, width, height) by each variable in turn, across and down. Keys are partial cells."""
    tiles: dict[tuple[int, ...], tuple[float, ...]] = {(): box}
    if not counts.ndim:
        return tiles
    side, sums = depth % 2, counts.reshape(len(counts), -1).sum(axis=1)
    gap = min(0.024 / (1 + depth // 2 * 2), 0.25 * box[2 + side] / len(sums))
    # An empty level keeps a sliver, so that its residual can be seen.
    shares = np.maximum(sums / max(sums.sum(), 1), 0.012)
    start = box[side]
    for level, length in enumerate(shares / shares.sum() * (box[2 + side] - gap * (len(sums) - 1))):
        part = (start, box[1], length, box[3]) if side == 0 else (box[0], start, box[2], length)
        tiles |= {(level, *key): tile for key, tile in _tiles(counts[level], part, depth + 1).items()}
        start += length + gap
    return tiles


def _spread_apart(centres: Sequence[float], gap: float) -> np.ndarray:
    """Move label positions in (0, 1) as little as keeps them ``gap`` apart."""
    from scipy.optimize import isotonic_regression

    steps = gap * np.arange(len(centres))
    return (
        np.clip(
            isotonic_regression(np.array(centres) - steps).x, gap / 3, max(gap / 3, 1 - gap / 3 - steps[-1])
        )
        + steps
    )


def _worst_margin(observed: np.ndarray, expected: np.ndarray) -> tuple[list[int], np.ndarray, np.ndarray]:
    """Give the axes, counts and Pearson residuals of the worst-fitted margin that a mosaic can show."""
    observed, axes = observed.astype(float), list(range(observed.ndim))
    while len(axes) > _MOSAIC_VARIABLES or (observed.size > _MOSAIC_CELLS and len(axes) > 2):
        misfits = [
            ((observed.sum(k) - expected.sum(k)) ** 2 / np.maximum(expected.sum(k), 1)).sum()
            for k in range(len(axes))
        ]
        dropped = int(np.argmax(misfits))
        observed, expected = observed.sum(dropped), expected.sum(dropped)
        del axes[dropped]
    return axes, observed, (observed - expected) / np.sqrt(np.maximum(expected, 1e-12))


def mosaic_is_idle(observed: np.ndarray, expected: np.ndarray) -> bool:
    """Say whether every tile of the mosaic would be grey."""
    return bool(np.abs(_worst_margin(observed, expected)[2]).max() < 2)


def plot_mosaic(table: Table, observed: np.ndarray, expected: np.ndarray) -> Figure:
    """Draw the counts as tiles, shaded by Pearson residual. A large table shows its worst margin."""
    axes, observed, residuals = _worst_margin(observed, expected)
    names = [table.variables[axis] for axis in axes]
    tiles = _tiles(observed, (0.0, 0.0, 1.0, 1.0))
    shade = ScalarMappable(
        BoundaryNorm([-4, -2, 2, 4], 256, extend="both"), colormaps[DIVERGING].resampled(256)
    )
    fig, axis = figure(8.5, 7)
    cells = [key for key in tiles if len(key) == len(names)]
    patches = [Rectangle((tiles[key][0], tiles[key][1]), tiles[key][2], tiles[key][3]) for key in cells]
    faces = shade.to_rgba(np.array([residuals[key] for key in cells]))
    axis.add_collection(PatchCollection(patches, facecolors=faces, edgecolors="#555555", linewidths=0.5))
    for key in cells:
        x, y, width, height = tiles[key]
        if abs(residuals[key]) >= 2 and width > 0.06 and height > 0.03:
            ink = "white" if abs(residuals[key]) >= 4 else INK
            axis.text(
                x + width / 2,
                y + height / 2,
                f"{residuals[key]:+.1f}",
                ha="center",
                va="center",
                fontsize=8,
                color=ink,
            )
    axis.set(xlim=(-0.003, 1.003), ylim=(1.003, -0.003), xticks=[], yticks=[])
    axis.spines[:].set_visible(False)
    for depth, (name, place) in enumerate(zip(names, ("top", "left", "bottom", "right"), strict=False)):
        side = depth % 2
        # Labels follow the tiles at their side: the first row or column, or for later variables the last.
        touching = {k: observed.shape[k] - 1 if depth > 1 else 0 for k in range(1 - side, depth, 2)}
        edge = [
            key for key in tiles if len(key) == depth + 1 and all(key[k] == at for k, at in touching.items())
        ]
        edge = edge[:: -(-len(edge) // 36)]
        labels = [plain(table.levels[name][key[-1]], 16) for key in edge]
        longest = 0.013 * (max(map(len, labels)) + 1)
        upright = side == 0 and longest * len(edge) > 0.9
        centres = [tiles[key][side] + tiles[key][2 + side] / 2 for key in edge]
        ruler = (axis.secondary_yaxis if side else axis.secondary_xaxis)(place)
        ruler.set_ticks(
            _spread_apart(centres, 0.026 if side or upright else longest),
            labels,
            fontsize=8,
            rotation=90 * upright,
        )
        ruler.tick_params(length=0)
        ruler.spines[:].set_visible(False)
        (ruler.set_ylabel if side else ruler.set_xlabel)(plain(name, 60), fontsize=10, fontweight="bold")
    fig.colorbar(shade, ax=axis, shrink=0.5, label="Pearson residual", pad=0.02)
    summed = (
        "" if len(names) == len(table.variables) else f"\nthe worst-fitted margin of {len(names)} variables"
    )
    fig.suptitle("Counts, shaded by their departure from the model" + summed, fontsize=11)
    return fig


def plot_edges(probabilities: pd.DataFrame) -> Figure:
    """Draw the posterior probability of each edge."""
    return plot_pairs(probabilities, "Which variables interact?", "posterior probability of the edge", (0, 1))
