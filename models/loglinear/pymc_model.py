"""The Poisson log-linear model in PyMC."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from crossbayes.models.base.cells import Cells
from crossbayes.models.base.observing import observe, observe_the_rest, softmax
from crossbayes.models.loglinear.design import Design
from crossbayes.models.loglinear.prior import Scales
from crossbayes.models.loglinear.whitening import Whitening


class _Whitened(Transform):
    """A `Whitening` as a transform: it changes the coordinates that samplers move in, not the model."""

    name = "whitened"
    ndim_supp = 0

    def __init__(self, whitening: Whitening) -> None:
        self.rotation, self.coupling = whitening.rotation, whitening.coupling
        self.pulls, self.precisions = whitening.pulls, whitening.precisions

    def _totals(self, inputs: tuple[Any, ...]) -> Any:
        return self.precisions + 1 / inputs[-1] ** 2

    def forward(self, value: Any, *inputs: Any) -> Any:
        turned, totals = pt.dot(self.rotation.T, value), self._totals(inputs)
        return (pt.dot(self.coupling, turned) + totals * turned - self.pulls) / pt.sqrt(totals)

    def backward(self, value: Any, *inputs: Any) -> Any:
        totals = self._totals(inputs)
        system = self.coupling + np.eye(len(self.pulls)) * totals
        return pt.dot(self.rotation, pt.linalg.solve_triangular(system, self.pulls + pt.sqrt(totals) * value))

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return -pt.log(self._totals(inputs)) / 2


def _coefficients(design: Design, cells: Cells, scales: Scales) -> Any:
    if not scales.names:
        return pm.Normal("beta", 0, scales.medians, dims="basis")
    size = pm.LogNormal("term_size", np.log(scales.median_sizes), 1, dims="interaction")
    stretch = pt.concatenate([size / scales.median_sizes, [1.0]])[scales.owners]
    transform = _Whitened(Whitening(design, cells, scales))
    return pm.Normal("beta", 0, scales.medians * stretch, dims="basis", default_transform=transform)


def build(
    design: Design, cells: Cells, scales: Scales, coords: dict[str, list[str]], conditional: bool
) -> pm.Model:
    """Make the Poisson model with flat intercepts, or the multinomials that it is equivalent to."""
    with pm.Model(coords=coords) as model:
        beta = _coefficients(design, cells, scales)
        logs = pt.dot(design.basis, beta)
        if coords["coefficient"]:
            pm.Deterministic("lambda", pt.dot(design.reported[1], beta), dims="coefficient")
        shares = pm.Deterministic("p", softmax(logs, cells), dims="cell")
        pm.Deterministic("expected", shares * cells.sizes, dims="cell")
        if conditional or cells.design is not None:
            observe(shares, cells)
        else:
            # Each intercept is the log of its group's total over the observed one. A flat prior does not
            # feel that shift, and samplers start near the mode.
            offsets = np.log(np.maximum(cells.totals, 1))
            intercept = pm.Flat("intercept", dims="group")
            # A flat intercept has no proper posterior in a group with no cases; this gives it one.
            if (cells.totals == 0).any():
                pm.Potential("empty_groups", pt.sum(intercept[np.flatnonzero(cells.totals == 0)]))
            means = shares * pt.exp(intercept + offsets)[cells.groups]
            pm.Poisson("counts", means, observed=cells.counts, dims="cell")
            observe_the_rest(shares, cells)
    return model
