"""RC(1) in PyMC."""

import math
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from crossbayes.models.base.observing import label_cells, observe, softmax
from crossbayes.models.loglinear.prior import TWO_WAY_SIZE
from crossbayes.models.row_column.layout import Layout, Scale

_TAIL = 1.2  # gives the association's size about the median and the upper tail of the adaptive prior
_SHELL = 0.2  # the spread of a direction's log length
_DIAGONAL_COMMON = 1.5


def _shell_logp(value: Any, pole: Any) -> Any:
    size = pole.shape[-1].astype("float64")
    log_length = pt.log((value**2).sum(axis=-1)) / 2
    log_area = math.log(2) + size / 2 * math.log(math.pi) - pt.gammaln(size / 2)
    constant = log_area + math.log(_SHELL * math.sqrt(2 * math.pi))
    return -((log_length / _SHELL) ** 2) / 2 - size * log_length - constant


def _shell_draws(pole: np.ndarray, rng: np.random.Generator, size: tuple[int, ...] | None) -> np.ndarray:
    shape = pole.shape[:-1] if size is None else tuple(size)
    normal = rng.standard_normal((*shape, pole.shape[-1]))
    return normal / np.linalg.norm(normal, axis=-1, keepdims=True) * rng.lognormal(0, _SHELL, (*shape, 1))


def _shell_start(rv: Any, size: Any, pole: Any) -> Any:
    return pt.zeros_like(rv) + pole


def _scores(scale: Scale) -> Any:
    """Give scores of mean 0 and mean square 1, all patterns being equally likely.

    Only a vector's direction is used. A normal vector would give the same prior, but it can come near
    zero, where the posterior is a funnel. This one's length stays near 1.
    """
    if not scale.is_free:
        return pt.as_tensor(scale.basis[:, 0])
    vector = pm.CustomDist(
        scale.direction,
        np.eye(len(scale.labels) - 1)[0],
        logp=_shell_logp,
        random=_shell_draws,
        support_point=_shell_start,
        signature="(n)->(n)",
    )
    return pt.dot(scale.basis, vector) / pt.sqrt((vector**2).sum())


def _report(layout: Layout, strength: Any, scores: list[Any]) -> None:
    """Add φ and the scores, normalised with the margins as weights."""
    spreads = []
    for scale, own in zip(layout.scales, scores, strict=True):
        centred = own - (scale.weights * own).sum()
        spreads.append(pt.sqrt((scale.weights * centred**2).sum()))
        if not layout.homogeneous and scale is layout.following:
            centred = pt.where(strength < 0, -centred, centred)
        pm.modelcontext(None).add_coord(dim := f"{scale.name}_level", scale.labels)
        pm.Deterministic(scale.score, centred / spreads[-1], dims=dim)
    pm.Deterministic("phi", (strength if layout.homogeneous else abs(strength)) * spreads[0] * spreads[-1])


def build(layout: Layout) -> pm.Model:
    """Make the multinomial model, whose log weights are linear terms plus a product of scores."""
    cells, freed = layout.cells, len(layout.diagonal_labels)
    root = np.linalg.cholesky(np.eye(freed) + _DIAGONAL_COMMON**2)
    linear = np.hstack([layout.main, layout.diagonal @ root])
    with pm.Model() as model:
        beta = pm.Normal("beta", shape=linear.shape[1])
        strength = TWO_WAY_SIZE * pt.sinh(_TAIL * pm.Normal("strength"))
        scores = [_scores(scale) for scale in layout.scales]
        # Products with indicators compile to less than indexing does.
        rows, columns = (
            pt.dot(np.eye(len(layout.scales[k].labels))[layout.codes[k]], scores[k]) for k in (0, -1)
        )
        _report(layout, strength, scores)
        if freed:
            model.add_coord("diagonal_level", layout.diagonal_labels)
            pm.Deterministic("diagonal", pt.dot(root, beta[-freed:]), dims="diagonal_level")
        logs = pt.dot(linear, beta) + strength * rows * columns
        observe(pm.Deterministic("p", softmax(logs, cells), dims=label_cells(cells)), cells)
    return model
