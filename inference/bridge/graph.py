"""A PyMC model in flat unconstrained coordinates: its log density, its variables, and its prior."""

import functools
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.initial_point import make_initial_point_expression
from pymc.logprob import conditional_logp
from pymc.pytensorf import collect_default_updates, find_rng_nodes, reseed_rngs
from pytensor.graph import vectorize_graph
from pytensor.graph.traversal import ancestors, toposort

from crossbayes.inference.bridge.compiling import Program, pytensor_lock
from crossbayes.inference.bridge.kernel import weighted_terms
from crossbayes.inference.bridge.lifting import INTERPRETED, lift, replaced
from crossbayes.inference.family import Family
from crossbayes.inference.native.kernel import DENSITY, FAMILY, Kernel
from crossbayes.inference.settings import Draws
from crossbayes.tables.errors import InputError, listing

Term = Literal["prior", "factor", "likelihood"]
"""The free variables' own densities; the potentials that reshape the prior; and the data's."""

_TERMS: tuple[Term, ...] = ("prior", "factor", "likelihood")
_VALUES_IN_A_BATCH = 2_000_000
_COST_OF_A_NODE = 60


def _locked[**P, T](method: Callable[P, T]) -> Callable[P, T]:
    @functools.wraps(method)
    def locked(*arguments: P.args, **options: P.kwargs) -> T:
        with pytensor_lock, np.errstate(all="ignore"):
            return method(*arguments, **options)

    return locked


def mark(potential: Any, role: Literal["prior", "likelihood", "improper"]) -> None:
    """Say what a potential stands for, which PyMC does not record."""
    potential.tag.crossbayes_role = role


def role(potential: Any, default: str) -> str:
    """Give what `mark` said."""
    return getattr(potential.tag, "crossbayes_role", default)


def check_model(model: Any) -> None:
    """Refuse a model that has no evidence, or that NUTS cannot sample."""
    if not isinstance(model, pm.Model):
        raise InputError(f"Expected a pymc.Model, not a {type(model).__name__}.")
    if discrete := [rv.name for rv in model.free_RVs if not rv.dtype.startswith("float")]:
        raise InputError(
            f"The model has the discrete parameter(s) {listing(discrete)}, which NUTS cannot sample. Sum them "
            "out, as pm.Mixture does."
        )
    flat = [rv.name for rv in model.free_RVs if isinstance(rv.owner.op, pm.Flat | pm.HalfFlat)]
    if improper := flat + [p.name for p in model.potentials if role(p, "prior") == "improper"]:
        raise InputError(
            f"The prior of {listing(improper)} is improper, so the model has no evidence and no prior draws. "
            "Give it a proper one, such as a wide pm.Normal. A log-linear model's build(conditional=True) and "
            "Implicative's build(prior='perks') are proper."
        )
    if not model.free_RVs:
        raise InputError("The model has no free parameter. Give at least one a prior, such as pm.Normal.")


def _total(terms: Sequence[Any]) -> Any:
    return pt.add(0.0, *(pt.as_tensor(term, allow_xtensor_conversion=True).sum() for term in terms))


class Bridge:
    """A PyMC model with proper priors, ready for the samplers. Only `family` leads to compiling.

    ``potentials`` says what those that carry no `mark` belong to: the "prior" or the "likelihood".
    """

    @_locked
    def __init__(self, model: pm.Model, potentials: str = "prior") -> None:
        check_model(model)
        self.model = model
        self.factors = [p for p in model.potentials if role(p, potentials) == "prior"]
        self._evidence = [*model.observed_RVs, *(p for p in model.potentials if p not in self.factors)]
        start = make_initial_point_expression(
            free_rvs=model.free_RVs,
            rvs_to_transforms=model.rvs_to_transforms,
            initval_strategies=model.rvs_to_initial_values,
            return_transformed=True,
        )
        reseed_rngs(find_rng_nodes(start), 0)
        values = pytensor.function([], start, mode=INTERPRETED)()
        self._shapes = [np.shape(value) for value in values]
        self.start = np.concatenate([np.ravel(value) for value in values], dtype=float)

    @property
    def free(self) -> list[str]:
        """The names of the free variables."""
        return [rv.name for rv in self.model.free_RVs]

    @property
    def names(self) -> list[str]:
        """The names of the free variables, then of the deterministics."""
        return self.free + [variable.name for variable in self.model.deterministics]

    @property
    def roots(self) -> list[str]:
        """The free variables whose priors depend on no other."""
        free = set(self.model.free_RVs)
        return [rv.name for rv in self.model.free_RVs if free.isdisjoint(ancestors(rv.owner.inputs))]

    @functools.cached_property
    @_locked
    def _kernel(self) -> tuple[Kernel, float]:
        model = self.model
        logps = dict(zip(model.basic_RVs + model.potentials, model.logp(sum=False), strict=True))
        terms = [_total([logps[v] for v in part]) for part in (model.free_RVs, self.factors, self._evidence)]
        fixed = [pt.tensor(dtype="float64", shape=shape) for shape in self._shapes]
        inputs = {value: new.astype(value.dtype) for value, new in zip(model.value_vars, fixed, strict=True)}
        form, numbers = lift(fixed, replaced(terms, inputs))
        cost = (
            _COST_OF_A_NODE * len(list(toposort(form.outputs)))
            + 8 * sum(map(np.size, numbers))
            + len(self.start) ** 2
        )
        return Kernel(Program(form), DENSITY, numbers), cost

    def family(
        self,
        base: Collection[Term],
        tempered: Collection[Term],
        draw: Callable[[np.random.Generator, int], np.ndarray] | None = None,
    ) -> Family:
        """Give the densities exp(base + β · tempered). ``draw`` is needed unless the base is the prior."""
        kernel, cost = self._kernel
        weights = [[float(term in chosen) for term in _TERMS] for chosen in (base, tempered)]
        size = len(self.start)
        return Family(
            Kernel(weighted_terms, FAMILY, [[float(size)], *weights], kernel),
            draw or (lambda rng, count: self.points(self.draw_free(count, rng))),
            self.start,
            np.ones(size),
            cost,
            adapts=True,
        )

    def _batched(self, outputs: Sequence[Any], inputs: Mapping[Any, np.ndarray]) -> list[np.ndarray]:
        """Evaluate a graph for each row of its inputs."""
        count = len(next(iter(inputs.values())))
        rows = {v: pt.tensor(dtype=v.dtype, shape=(None, *values.shape[1:])) for v, values in inputs.items()}
        first = next(iter(rows.values()))
        stacked = [
            many if many.ndim > one.ndim else pt.repeat(many[None], first.shape[0], axis=0)
            for one, many in zip(outputs, vectorize_graph(list(outputs), rows), strict=True)
        ]
        function = pytensor.function(list(rows.values()), stacked, mode=INTERPRETED, on_unused_input="ignore")
        parts, start, step = [], 0, 8
        while start < count:
            parts.append(
                function(*(values[start : start + step].astype(v.dtype) for v, values in inputs.items()))
            )
            start, step = start + step, max(8, _VALUES_IN_A_BATCH // sum(part[0].size for part in parts[0]))
        return [np.concatenate(column) for column in zip(*parts, strict=True)]

    @_locked
    def variables(self, points: np.ndarray, names: Sequence[str] | None = None) -> Draws:
        """Give the named variables, by default all, at each row of coordinates."""
        model, names = self.model, list(self.names if names is None else names)
        pieces = np.split(
            points, np.cumsum([np.prod(shape, dtype=int) for shape in self._shapes])[:-1], axis=1
        )
        inputs = {
            value: piece.reshape(len(points), *shape)
            for value, piece, shape in zip(model.value_vars, pieces, self._shapes, strict=True)
        }
        outputs = model.replace_rvs_by_values([model[name] for name in names])
        return dict(zip(names, self._batched(outputs, inputs), strict=True))

    @_locked
    def evaluate(self, expressions: Sequence[Any], draws: Draws) -> list[np.ndarray]:
        """Give expressions in the model's variables at each draw of the free ones."""
        model = self.model
        stand_ins = {rv: rv.type() for rv in model.free_RVs}
        data = {
            rv: rv.type.filter_variable(model.rvs_to_values[rv].astype(rv.dtype)) for rv in model.observed_RVs
        }
        inputs = {new: draws[rv.name] for rv, new in stand_ins.items()}
        return self._batched(replaced(expressions, stand_ins | data), inputs)

    @_locked
    def points(self, draws: Draws) -> np.ndarray:
        """Give the coordinates of each draw of the free variables."""
        transforms = self.model.rvs_to_transforms
        free = [
            rv if transforms[rv] is None else transforms[rv].forward(rv, *rv.owner.inputs)
            for rv in self.model.free_RVs
        ]
        points = np.hstack([values.reshape(len(values), -1) for values in self.evaluate(free, draws)])
        if np.isnan(points).any():
            raise InputError(
                "Draws from the prior fall outside what the model's transforms allow. Either a transform "
                "restricts its variable, as 'ordered' does, so that the prior is not normalised; or a prior is so "
                "vague that its draws overflow. Write the restriction with other variables, or narrow the prior."
            )
        # A draw that has underflowed to the edge of its range stands for one very near it.
        return np.nan_to_num(points, posinf=36.0, neginf=-700.0)

    @_locked
    def log_densities(self, draws: Draws, variables: Sequence[Any]) -> Draws:
        """Give the log density of some variables or potentials at each draw, with no transform."""
        model = self.model
        values = {rv: rv.type() for rv in model.free_RVs}
        given = values | {rv: model.rvs_to_values[rv] for rv in model.observed_RVs}
        logps = conditional_logp(given)
        terms = [logps[given[v]] if v in given else replaced([v], given)[0] for v in variables]
        found = self._batched(
            [_total([term]) for term in terms], {values[rv]: draws[rv.name] for rv in values}
        )
        return {variable.name: column for variable, column in zip(variables, found, strict=True)}

    @functools.cached_property
    def _forward(self) -> tuple[Any, list[Any]]:
        free = self.model.free_RVs
        updates = collect_default_updates(free)
        return pytensor.function([], free, updates=updates, mode=INTERPRETED), find_rng_nodes(free)

    @_locked
    def draw_free(self, count: int, rng: np.random.Generator) -> Draws:
        """Draw the free variables from their own distributions, which know nothing of the potentials."""
        function, generators = self._forward
        reseed_rngs(generators, int(rng.integers(2**62)))
        try:
            columns = zip(*(function() for _ in range(count)), strict=True)
        except NotImplementedError as error:
            raise InputError(
                f"PyMC cannot draw from this model's prior: {str(error).splitlines()[0]}."
            ) from error
        return {name: np.array(column) for name, column in zip(self.free, columns, strict=True)}
