"""Drawing a graph's nodes round a circle, which needs no Graphviz and lets no label cover an edge."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from crossbayes.diagnostics.plots.style import INK, figure, plain


def circle(labels: Sequence[str], title: str, height: float | None = None) -> tuple[Any, Any, np.ndarray]:
    """Draw labelled nodes. Give the figure, the axis and the nodes' positions."""
    count = len(labels)
    fig, axis = figure(7, height or min(6.0, 3.0 + 0.22 * count))
    # Turned by half a step, so that no two neighbours stand side by side at the top with labels that meet.
    angles = np.pi / 2 + np.pi / count - 2 * np.pi * np.arange(count) / count
    points = np.column_stack([np.cos(angles), np.sin(angles)])
    axis.scatter(*points.T, s=130, color="white", edgecolor=INK, linewidth=1.5, zorder=3)
    for label, (x, y) in zip(labels, points, strict=True):
        centred = abs(x) < 0.01
        axis.annotate(
            plain(label, 20, 2),
            (x, y),
            xytext=(0 if centred else 11 * np.sign(x), (20 if centred else 9) * y),
            textcoords="offset points",
            ha="center" if centred else "left" if x > 0 else "right",
            va="center",
            fontsize=10 if count <= 10 else 8,
        )
    axis.set(xlim=(-1.15, 1.15), ylim=(-1.3, 1.2), aspect="equal")
    axis.set_axis_off()
    fig.suptitle(title, fontsize=11)
    return fig, axis, points
