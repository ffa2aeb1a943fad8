"""Taking over a finished PyMC model: checking that it is a model of this table, and observing it afresh.

The priors are registered in a new model, which observes the table as every other does. So the same priors
serve other counts, for calibration and `fit_many`.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.traversal import ancestors

from crossbayes.inference.bridge.compiling import pytensor_lock
from crossbayes.inference.bridge.graph import Bridge, mark
from crossbayes.inference.bridge.interpreting import interpret
from crossbayes.models.base.cells import Cells
from crossbayes.models.base.observing import label_cells, observation, observe
from crossbayes.models.custom.pymc_model import Builder
from crossbayes.tables.errors import InputError, listing, one_of
from crossbayes.tables.labels import unused_name

_PROBES = 4
_NOT_THIS_TABLE = "The PyMC model does not observe this table's counts"


def _by_cell(tensor: Any, shape: tuple[int, ...], model: pm.Model, cells: Cells) -> Any | None:
    """Give a tensor with one entry for each admissible cell, or None if its shape does not allow that."""
    built = observation(model)
    # A built-in model may hold the levels in an order of its own.
    positions = cells.positions_in(built.cells, same_counts=False) if built else None
    if positions is not None and shape == positions.shape:
        return tensor[positions]
    if shape in (cells.table.shape, (cells.table.values.size,)):
        return tensor.ravel()[cells.index]
    if shape == (len(cells),) or (
        shape == (len(cells.members), len(cells.members[0])) and len(cells) == np.prod(shape)
    ):
        return (
            tensor.ravel() if len(shape) == 1 else tensor.ravel()[np.argsort(np.concatenate(cells.members))]
        )
    return None


def _unweighted(cells: Cells) -> Cells:
    """Give the complete cases as they were counted, which is what a user's own model observes."""
    return cells if cells.is_plain else cells.with_counts(cells.table.values.ravel()[cells.index])


def _group_sums(values: Any, cells: Cells) -> Any:
    return pt.zeros(len(cells.members))[cells.groups].inc(values)


class FromModel(Builder):
    """Holds the user's model, and its weight for each cell."""

    def __init__(self, model: pm.Model, probabilities: str, cells: Cells) -> None:
        with pytensor_lock:
            bridge = Bridge(model)
            built = observation(model)
            # An edited build() has observed the weighted and the partly answered cases; that is done afresh.
            self._observing = built.potentials if built else []
            weighted = built is not None and built.cells.design is not None
            if built and weighted and cells.positions_in(built.cells) is None:
                raise InputError(f"{_NOT_THIS_TABLE}: it was built for another table, or another design.")
            if not (model.observed_RVs or weighted):
                raise InputError(
                    f"{_NOT_THIS_TABLE}: it observes nothing. Add a pm.Multinomial with "
                    "observed=table.values.ravel(), or give the log weights alone to cb.Custom."
                )
            self._model, self._cells = model, _unweighted(cells)
            self._name = one_of("variable for probabilities=:", probabilities, bridge.names)
            points = bridge.start + np.random.default_rng(0).uniform(-0.3, 0.3, (_PROBES, len(bridge.start)))
            draws = bridge.variables(points)
            self._weights = _by_cell(
                model[probabilities], shape := draws[probabilities].shape[1:], model, cells
            )
            if self._weights is None:
                raise InputError(
                    f"{probabilities!r} has shape {shape}, but needs one value a cell: the table's shape "
                    f"{cells.table.shape}, or ({len(cells)},). Record such a variable with pm.Deterministic."
                )
            self._means = self._poisson_means()
            self._is_ready = self._check_likelihood(bridge, draws)

    def _poisson_means(self) -> Any | None:
        """Give each cell's mean, if the model is one Poisson variable that holds these counts."""
        observed = self._model.observed_RVs
        if len(observed) != 1 or not isinstance((first := observed[0]).owner.op, pm.Poisson):
            return None
        (data,) = interpret([self._model.rvs_to_values[first]])
        counts = _by_cell(data, data.shape, self._model, self._cells)
        if counts is None or not np.array_equal(counts, self._cells.counts):
            return None
        means = pt.broadcast_to(first.owner.op.dist_params(first.owner)[0], data.shape)
        return _by_cell(means, data.shape, self._model, self._cells)

    def _log_totals(self, cells: Cells) -> Any:
        """Give the probability of the totals. Taken into the prior, it turns Poissons into multinomials."""
        return pm.logp(
            pm.Poisson.dist(_group_sums(self._aligned(self._means, cells), cells)), _unweighted(cells).totals
        ).sum()

    def _check_likelihood(self, bridge: Bridge, draws: dict[str, np.ndarray]) -> bool:
        """Refuse a model whose likelihood is not this table's. Say whether the weights serve as they are."""
        cells, observed = self._cells, self._model.observed_RVs
        totals = pt.constant(0.0) if self._means is None else self._log_totals(cells)
        weights, log_totals = bridge.evaluate([self._weights, totals], draws)
        with np.errstate(all="ignore"):
            wanted = cells.log_likelihood(shares := cells.normalised(weights))
        found = sum(bridge.log_densities(draws, observed).values()) - log_totals if observed else wanted
        # One categorical a case has no multinomial coefficient.
        if not any(np.allclose(found, wanted - less, 1e-9, 1e-5) for less in (0, cells.log_coefficient)):
            raise InputError(
                f"{_NOT_THIS_TABLE} with the probabilities {self._name!r}: the log likelihood of "
                f"{listing(rv.name for rv in observed)} is {found[0]:,.2f} at a point where it should be "
                f"{wanted[0]:,.2f}, for {cells.sampling_plan()}. Check the observed counts and their order, "
                "and that given= names the margins which the model fixes. Other data belong in a "
                "pm.Potential."
            )
        return draws[self._name].shape == shares.shape and np.allclose(draws[self._name], shares, 1e-9, 0)

    def _aligned(self, values: Any, cells: Cells) -> Any:
        if (positions := cells.positions_in(self._cells, same_counts=False)) is None:
            raise InputError(
                "A finished PyMC model serves only tables with the same variables, levels and structural "
                "zeros as its own. For other tables, give cb.Custom a function."
            )
        return values if np.array_equal(positions, np.arange(len(cells))) else values[positions]

    def _copy_priors(self, new: pm.Model) -> None:
        old, observed = self._model, set(self._model.observed_RVs)
        dims = old.named_vars_to_dims
        kept = [variable for variable in old.deterministics if observed.isdisjoint(ancestors([variable]))]
        potentials = [potential for potential in old.potentials if potential not in self._observing]
        used = set(ancestors([*old.free_RVs, *kept, *potentials]))
        for dim, labels in old.coords.items():
            new.add_coord(dim, labels, length=old.dim_lengths[dim])
        for data in (data for data in old.data_vars if data in used):
            new.register_data_var(data, dims.get(data.name))
        for rv in old.free_RVs:
            transform, start = old.rvs_to_transforms[rv], old.rvs_to_initial_values[rv]
            new.register_rv(rv, rv.name, dims=dims.get(rv.name), default_transform=transform, initval=start)
        for variables, place in ((kept, new.deterministics), (potentials, new.potentials)):
            for variable in variables:
                place.append(variable)
                new.add_named_variable(variable, dims.get(variable.name))

    def build(self, cells: Cells) -> tuple[pm.Model, str]:
        with pm.Model(model=None) as model:
            self._copy_priors(model)
            weights, name = self._aligned(self._weights, cells), self._name
            same = model.coords.get("cell", tuple(cells.labels)) == tuple(cells.labels)
            dim = "cell" if same else unused_name("cell", model.coords)
            if not (self._is_ready and weights is self._weights):
                name = unused_name("cell_probability", model.named_vars)
                pm.Deterministic(
                    name, weights / _group_sums(weights, cells)[cells.groups], dims=label_cells(cells, dim)
                )
            if self._means is not None:
                mark(pm.Potential(unused_name("totals", model.named_vars), self._log_totals(cells)), "prior")
            observe(model[name], cells, dim)
        return model, name
