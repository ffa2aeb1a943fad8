"""The plain engine, told which changes of sign leave RC(1) as it is."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from crossbayes.inference.settings import Draws, Run, Settings
from crossbayes.models.base.engine import Engine, Sample
from crossbayes.models.row_column.layout import Layout

if TYPE_CHECKING:
    import pymc as pm


class RowColumnEngine(Engine):
    """Samples one of the posterior's mirror images, and gives all draws one sign."""

    def __init__(self, layout: Layout, build: "Callable[[], pm.Model]") -> None:
        super().__init__(layout.cells, build)
        self.layout = layout
        strength = [] if layout.homogeneous else ["strength"]
        self.mirrors = [[scale.direction, *strength] for scale in layout.scales if scale.is_free]

    def sample(self, settings: Settings, run: Run) -> Sample:
        sample = super().sample(settings, run)
        self._orient(sample.draws)
        return sample

    def _orient(self, draws: Draws) -> None:
        """Turn each draw towards the draws' principal axis. No single score's sign need be certain."""
        layout, leading = self.layout, self.layout.leading
        if not layout.homogeneous and layout.following.is_free:
            signs, name = np.where(draws["strength"] < 0, -1.0, 1.0), layout.following.direction
            draws["strength"], draws[name] = draws["strength"] * signs, draws[name] * signs[:, None]
        if not leading.is_free:
            return
        scores = np.hstack([draws[scale.score] * np.sqrt(scale.weights) for scale in layout.scales])
        signs = np.where(scores @ np.linalg.eigh(scores.T @ scores)[1][:, -1] < 0, -1.0, 1.0)
        signs *= leading.sign(signs @ draws[leading.score] / len(signs))
        for scale in layout.scales:
            for name in (scale.score, scale.direction):
                draws[name] = draws[name] * signs[:, None]
