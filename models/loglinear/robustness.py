"""How a search's edge probabilities move with the prior, and whether its best model fits."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from scipy.special import softmax

from crossbayes.models.base.fitting import fit_quietly
from crossbayes.models.loglinear.correction import model_of
from crossbayes.models.loglinear.design import Design
from crossbayes.models.loglinear.space import ABSENT, BLACK, Graph, GraphSpace
from crossbayes.models.loglinear.terms import Block
from crossbayes.models.loglinear.weighing import Found

_MAX_RESCORED = 512
_RESCORING_BUDGET = 2e9
_FIT_DRAWS = 400


def _rescored(space: GraphSpace, found: Found) -> list[Graph]:
    """List the leading graphs, and those one edge from the best, which another prior may prefer."""
    order = np.argsort(-found.probabilities, kind="stable")[:_MAX_RESCORED]
    work = np.cumsum(space.work(found.scores[order, 1]))
    graphs = [tuple(g) for g in found.graphs[order[: 1 + np.searchsorted(work, _RESCORING_BUDGET)]].tolist()]
    for edge, state in enumerate(graphs[0]):
        neighbour = space.plainest(space.with_state(graphs[0], edge, BLACK if state == ABSENT else ABSENT))[0]
        if neighbour not in graphs:
            graphs.append(neighbour)
    return graphs


def _edge_probabilities(space: GraphSpace, graphs: list[Graph]) -> np.ndarray:
    logs = np.array([space.score([graph])[0][0, 0] for graph in graphs])
    states = np.array(graphs)
    return softmax(logs + space.log_priors(states)) @ (states != ABSENT)


def _can_be_told(space: GraphSpace, pair: tuple[int, int]) -> bool:
    """Say whether the admissible cells leave a pair any association to have."""
    cells = space.cells
    if cells.table.admissible.all():
        return min(cells.table.shape[axis] for axis in pair) > 1
    design = Design(cells, map(Block.free, [*((axis,) for axis in range(space.size)), pair]))
    return any(span.order == 2 for span in design.spans)


def robustness(
    space: GraphSpace, others: Mapping[str, GraphSpace], found: Found, best: int, seed: int
) -> xr.Dataset:
    """Give ``edge_probability`` under the other priors, ``testable`` edges, and the best model's ``fit``."""
    graphs = _rescored(space, found)
    # The leading graphs give the movement, which is added to the probabilities from all graphs.
    offset = found.probabilities @ (found.graphs != ABSENT) - _edge_probabilities(space, graphs)
    moved = [np.clip(offset + _edge_probabilities(other, graphs), 0, 1) for other in others.values()]
    model, p_value = model_of(space, found.graphs[best]), np.nan
    if model.engine().size:
        fit = fit_quietly(model, seed, draws=_FIT_DRAWS, tune=200, chains=2, progressbar=False)
        p_value = fit.model_checks()[0].value
    return xr.Dataset(
        {
            "edge_probability": (("prior", "edge"), np.array(moved)),
            "testable": ("edge", [_can_be_told(space, pair) for pair in space.pairs]),
            "fit": p_value,
        },
        {"prior": list(others), "edge": [f"{i}-{j}" for i, j in space.pairs]},
    )
