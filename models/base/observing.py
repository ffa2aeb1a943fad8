"""The one place where a PyMC model observes its table."""

import math
from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.printing import str_for_dist
from pytensor.tensor import TensorVariable

from crossbayes.inference.bridge.graph import check_model, mark
from crossbayes.inference.bridge.interpreting import interpret
from crossbayes.models.base.cells import Cells
from crossbayes.tables.errors import InputError
from crossbayes.tables.labels import unused_name

_RECORD = "crossbayes_observation"
_MAX_DENSE = 20_000


@dataclass(frozen=True)
class Observation:
    """The cells that a model observes, and their probabilities within each group.

    ``variables`` observe whole counts of complete cases. ``potentials`` hold the rest of the likelihood.
    """

    cells: Cells
    probabilities: TensorVariable
    variables: list[TensorVariable]
    potentials: list[TensorVariable]

    def log_likelihood(self) -> TensorVariable:
        """Give that of ``variables``, for cases in a fixed order. It compiles faster than multinomials do."""
        return _log_likelihood(self.cells.counts, self.probabilities) if self.variables else pt.constant(0.0)


def _log_likelihood(counts: np.ndarray, probabilities: TensorVariable) -> TensorVariable:
    return pt.dot(counts.astype(float), pt.log(probabilities + (counts == 0).astype(float)))


def observation(model: pm.Model) -> Observation | None:
    """Give what `observe` put into a model."""
    return getattr(model, _RECORD, None)


def label_cells(cells: Cells, dim: str = "cell") -> str:
    """Give the model in context a dim for the cells, unless it has one."""
    if dim not in (model := pm.modelcontext(None)).coords:
        model.add_coord(dim, cells.labels)
    return dim


def observe(probabilities: TensorVariable, cells: Cells, dim: str = "cell") -> None:
    """Add the counts to the model in context: ``counts``, or ``counts_0``, … when margins are fixed."""
    model = pm.modelcontext(None)
    before = len(model.observed_RVs)
    if cells.design is None:
        _multinomials(probabilities, cells, dim)
    potentials = observe_the_rest(probabilities, cells)
    setattr(model, _RECORD, Observation(cells, probabilities, model.observed_RVs[before:], potentials))


def observe_the_rest(probabilities: TensorVariable, cells: Cells) -> list[TensorVariable]:
    """Add, as potentials, what no distribution of counts can: weighted cases, and partly answered ones."""
    terms = {} if cells.design is None else {"weighted_counts": _log_likelihood(cells.counts, probabilities)}
    if (partial := cells.partial) is not None:
        members = partial.members.tocoo()
        if math.prod(members.shape) <= _MAX_DENSE:  # data to the compiled model, which other patterns reuse
            sums = pt.dot(members.toarray(), probabilities)
        else:
            sums = pt.zeros(members.shape[0])[members.row].inc(probabilities[members.col])
        terms["partial_answers"] = _log_likelihood(partial.counts, sums)
    potentials = [pm.Potential(name, term) for name, term in terms.items()]
    for potential in potentials:
        mark(potential, "likelihood")
    return potentials


def _multinomials(probabilities: TensorVariable, cells: Cells, dim: str) -> None:
    model = pm.modelcontext(None)
    if len(cells.members) == 1:
        pm.Multinomial(
            "counts", cells.totals[0], probabilities, observed=cells.counts, dims=label_cells(cells, dim)
        )
        return
    for group, (members, total) in enumerate(zip(cells.members, cells.totals, strict=True)):
        model.add_coord(name := f"{dim}_{group}", [cells.labels[cell] for cell in members])
        pm.Multinomial(
            f"counts_{group}", total, probabilities[members], observed=cells.counts[members], dims=name
        )


def dirichlets(shapes: np.ndarray, cells: Cells) -> TensorVariable:
    """Add ``p``: a Dirichlet, or with fixed margins ``p_0``, ``p_1``, … put together."""
    if len(cells.members) == 1:
        return pm.Dirichlet("p", shapes, dims=label_cells(cells))
    groups = []
    for group, members in enumerate(cells.members):
        pm.modelcontext(None).add_coord(dim := f"cell_{group}", [cells.labels[cell] for cell in members])
        groups.append(
            pm.Dirichlet(f"p_{group}", shapes[members], dims=dim) if len(members) > 1 else pt.ones(1)
        )
    order = np.argsort(np.concatenate(cells.members))
    return pm.Deterministic("p", pt.concatenate(groups)[order], dims=label_cells(cells))


def softmax(logs: TensorVariable, cells: Cells) -> TensorVariable:
    """Turn one log weight a cell into probabilities within each group."""
    if len(cells.members) == 1:
        return pt.special.softmax(logs, axis=0)
    width = max(map(len, cells.members))
    places = np.array([np.resize(members, width) for members in cells.members])
    padding = np.where(np.arange(width) < np.array([[len(members)] for members in cells.members]), 0, -1e300)
    return pt.exp(logs - pt.logsumexp(logs[places] + padding, axis=1)[cells.groups])


def observe_log_weights(log_weights: object, cells: Cells) -> str:
    """Normalise log weights in the table's shape, record the probabilities, and observe. Give their name."""
    table, model = cells.table, pm.modelcontext(None)
    wanted = f"one log weight a cell, in the table's shape {table.shape} (by {', '.join(table.variables)})"
    try:
        logs = pt.as_tensor(log_weights, allow_xtensor_conversion=True)
    except (TypeError, ValueError, NotImplementedError):
        raise InputError(f"The model must return {wanted}, not a {type(log_weights).__name__}.") from None
    check_model(model)
    if (shape := shape_of(logs)) != table.shape:
        raise InputError(
            f"The model must return {wanted}, but its tensor has shape {shape}. Give each effect its "
            "own axis, as in row[:, None] + column[None, :]."
        )
    name = unused_name("p", [*model.named_vars, *model.coords])
    logs = logs.ravel() if len(cells) == table.values.size else logs.ravel()[cells.index]
    observe(pm.Deterministic(name, softmax(logs, cells), dims=label_cells(cells)), cells)
    return name


def shape_of(tensor: TensorVariable) -> tuple[int, ...]:
    """Find a tensor's shape. Evaluating it also shows shapes within that do not go together."""
    try:
        return np.shape(interpret([tensor])[0])
    except (ValueError, IndexError, AssertionError) as error:
        raise InputError(
            f"The shapes in the model do not go together: {str(error).splitlines()[0]}"
        ) from error


def spell_priors(model: pm.Model) -> str:
    """Write a model's priors in a line."""
    lines = [str_for_dist(rv) for rv in model.free_RVs] + [
        f"the potential {p.name}" for p in model.potentials
    ]
    return "; ".join(line.replace("<constant>", "…") for line in lines)
