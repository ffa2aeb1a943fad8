"""The imprecise Dirichlet model in PyMC."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from crossbayes.inference.bridge.graph import mark
from crossbayes.models.base.cells import Cells
from crossbayes.models.base.observing import observe
from crossbayes.models.implicative.shared_draws import margin_matrix

_MAX_DETERMINISTIC_PATTERNS = 4_096


def _add_index(theta: pt.TensorVariable, cells: Cells) -> None:
    if len(cells) <= _MAX_DETERMINISTIC_PATTERNS:
        members = margin_matrix(cells.index, len(cells.table.shape)).reshape(-1, len(cells))
        pm.Deterministic(
            "delta", 1 - theta / pt.exp(pt.dot(pt.log(pt.dot(members, theta)), members)), dims="pattern"
        )


def build_shared(cells: Cells, strength: float, coords: dict[str, list[str]]) -> pm.Model:
    """Make the model that gives every prior's posterior, as (1 − w)·θ⁰ + w·(the prior's own split)."""
    counts = cells.counts[cells.counts > 0]
    with pm.Model(coords={"observed_pattern": coords["observed_pattern"]}) as model:
        theta = pm.Dirichlet("theta_observed", np.ones(len(counts)), dims="observed_pattern")
        mark(pm.Potential("haldane", -pt.sum(pt.log(theta))), "improper")
        pm.Beta("prior_weight", strength, float(counts.sum()))
        pm.Multinomial("counts", counts.sum(), theta, observed=counts, dims="observed_pattern")
    return model


def build_single(cells: Cells, shapes: np.ndarray, coords: dict[str, list[str]]) -> pm.Model:
    """Make the Dirichlet-multinomial under one prior. A pattern with no weight or cases has no mass."""
    live = np.flatnonzero(shapes + cells.counts > 0)
    with pm.Model(coords={"pattern": coords["pattern"]}) as model:
        if shapes.min() > 0:
            theta = pm.Dirichlet("theta", shapes, dims="pattern")
        else:
            model.add_coord("supported_pattern", [coords["pattern"][k] for k in live])
            supported = pm.Dirichlet(
                "theta_supported", shapes[live] + (shapes[live] == 0), dims="supported_pattern"
            )
            haldane = pm.Potential("haldane", -pt.sum(pt.log(supported) * (shapes[live] == 0)))
            mark(haldane, "improper" if (shapes[live] == 0).any() else "prior")
            theta = pm.Deterministic("theta", pt.zeros(len(cells))[live].set(supported), dims="pattern")
        _add_index(theta, cells)
        if shapes.min() > 0:
            observe(theta, cells, "pattern")
        else:
            seen = cells.counts[live]
            pm.Multinomial("counts", cells.table.n, theta[live], observed=seen, dims="supported_pattern")
    return model
