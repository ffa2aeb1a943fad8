"""The de Finetti model in PyMC: Dirichlets, a potential, and multinomials."""

from typing import Any

import pymc as pm
import pytensor.tensor as pt

from crossbayes.inference.bridge.graph import mark
from crossbayes.models.base.cells import Cells
from crossbayes.models.base.observing import dirichlets, observe
from crossbayes.models.definetti.potential import Potential


def _residuals(potential: Potential, p: Any) -> Any:
    polynomials, parts = potential.polynomials, []
    if polynomials.residuals:
        owners, coefficients, factors = polynomials.arrays
        margins = [pt.dot(polynomials.margin_matrix.toarray(), p)] if polynomials.margins else []
        if polynomials.has_roots:
            margins = [margins[0] ** polynomials.exponents]
        values = pt.concatenate([p, *margins, pt.ones(1)])
        terms = coefficients * pt.prod(values[factors], axis=1, no_zeros_in_input=True)
        parts.append(pt.zeros(len(polynomials.residuals))[owners].inc(terms))
    if len(potential.log_rows):
        parts.append(pt.dot(potential.log_rows, pt.log(p)))
    return pt.concatenate(parts)


def build(potential: Potential, cells: Cells, concentration: float, coords: dict[str, list[str]]) -> pm.Model:
    """Make the model. B is the data variable ``concentration``, which ``pm.set_data`` can change."""
    with pm.Model(coords=coords) as model:
        p = dirichlets(potential.shapes, cells)
        residuals = pm.Deterministic("residuals", _residuals(potential, p), dims="residual")
        q = pm.Deterministic("Q", pt.sum(potential.weights * residuals**2))
        if potential.learned:
            shapes = potential.learned_shapes
            multipliers = pm.Gamma("weight_multiplier", shapes, shapes, dims="pair")
            each = pt.concatenate([multipliers, pt.ones(1)])[potential.multiplier_of]
            q = pt.sum(each * potential.weights * residuals**2)
        pull = -pm.Data("concentration", float(concentration)) * q / potential.scale
        mark(pm.Potential("de_finetti", pull), "prior")
        observe(p, cells)
    return model
