"""The de Finetti model in PyMC: Dirichlets, a potential, and multinomials."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from crossbayes.models.base.cells import Cells
from crossbayes.models.base.observing import observe_multinomials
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


def _probabilities(potential: Potential, cells: Cells) -> Any:
    if len(cells.members) == 1:
        return pm.Dirichlet("p", potential.shapes, dims="cell")
    groups = []
    for group, members in enumerate(cells.members):
        pm.modelcontext(None).add_coord(f"cell_{group}", [cells.labels[cell] for cell in members])
        shapes = potential.shapes[members]
        groups.append(
            pm.Dirichlet(f"p_{group}", shapes, dims=f"cell_{group}") if len(members) > 1 else pt.ones(1)
        )
    return pm.Deterministic(
        "p", pt.concatenate(groups)[np.argsort(np.concatenate(cells.members))], dims="cell"
    )


def build(potential: Potential, cells: Cells, concentration: float, coords: dict[str, list[str]]) -> pm.Model:
    """Make the model. B is the data variable ``concentration``, which ``pm.set_data`` can change."""
    with pm.Model(coords=coords) as model:
        p = _probabilities(potential, cells)
        residuals = pm.Deterministic("residuals", _residuals(potential, p), dims="residual")
        q = pm.Deterministic("Q", pt.sum(potential.weights * residuals**2))
        if potential.learned:
            shapes = potential.learned_shapes
            multipliers = pm.Gamma("weight_multiplier", shapes, shapes, dims="pair")
            each = pt.concatenate([multipliers, pt.ones(1)])[potential.multiplier_of]
            q = pt.sum(each * potential.weights * residuals**2)
        pm.Potential("de_finetti", -pm.Data("concentration", float(concentration)) * q / potential.scale)
        observe_multinomials(p, cells)
    return model


def start_at(model: pm.Model, cells: Cells, draw: dict[str, np.ndarray]) -> None:
    """Make one draw the model's initial point."""
    values = draw | {f"p_{group}": draw["p"][members] for group, members in enumerate(cells.members)}
    for variable in model.free_RVs:
        model.set_initval(variable, values[variable.name])
