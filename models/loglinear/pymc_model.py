"""The Poisson log-linear model in PyMC."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from crossbayes.models.cells import Cells
from crossbayes.models.loglinear.design import Design
from crossbayes.models.pymc_parts import observe_multinomials


def build(
    design: Design, cells: Cells, scale: float, coords: dict[str, list[str]], conditional: bool
) -> pm.Model:
    """Make the Poisson model with flat intercepts, or the multinomials that it is equivalent to."""
    with pm.Model(coords={**coords, "group": cells.group_labels}) as model:
        beta = pm.Normal("beta", 0, scale, dims="basis")
        logs = pt.dot(design.basis, beta)
        if coords["coefficient"]:
            pm.Deterministic("lambda", pt.dot(design.reported[1], beta), dims="coefficient")
        log_sums = pt.stack([pt.logsumexp(logs[members]) for members in cells.members])
        shares = pt.exp(logs - log_sums[cells.groups])
        pm.Deterministic("expected", shares * cells.sizes, dims="cell")
        if conditional:
            observe_multinomials(shares, cells)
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
    return model
