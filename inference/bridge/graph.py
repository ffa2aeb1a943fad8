"""A PyMC model in flat unconstrained coordinates: its log density, its variables, and its prior."""

import functools
import math
from collections.abc import Callable, Collection, Sequence
from typing import Any, Literal

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.initial_point import make_initial_point_expression
from pymc.logprob import conditional_logp
from pymc.pytensorf import collect_default_updates, find_rng_nodes, reseed_rngs
from pytensor.graph.traversal import ancestors, toposort

from crossbayes.inference.bridge.compiling import Program, pytensor_lock
from crossbayes.inference.bridge.interpreting import INTERPRETED, batched, interpret, replaced
from crossbayes.inference.bridge.kernel import weighted_terms
from crossbayes.inference.bridge.lifting import lift
from crossbayes.inference.family import Family
from crossbayes.inference.native.kernel import DENSITY, FAMILY, Kernel
from crossbayes.inference.settings import Draws
from crossbayes.tables.errors import InputError, listing

Term = Literal["prior", "factor", "likelihood"]
"""The free variables' own densities; the potentials that reshape the prior; and the data's."""

_TERMS: tuple[Term, ...] = ("prior", "factor", "likelihood")
_SMALLEST = 1e-300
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
            f"The model has the discrete parameter(s) {listing(discrete)}, which NUTS cannot sample. "
            "Sum them out, as pm.Mixture does."
        )
    flat = [rv.name for rv in model.free_RVs if isinstance(rv.owner.op, pm.Flat | pm.HalfFlat)]
    if improper := flat + [p.name for p in model.potentials if role(p, "prior") == "improper"]:
        raise InputError(
            f"The prior of {listing(improper)} is improper, so the model has no evidence and no prior draws. "
            "Give it a proper one, such as a wide pm.Normal. A log-linear model's "
            "build(conditional=True) and Implicative's build(prior='perks') are proper."
        )
    if not model.free_RVs:
        raise InputError("The model has no free parameter. Give at least one a prior, such as pm.Normal.")


def _total(terms: Sequence[Any]) -> Any:
    return pt.add(0.0, *(pt.as_tensor(term, allow_xtensor_conversion=True).sum() for term in terms))


class Bridge:
    """A PyMC model with proper priors, ready for the samplers. Only `family` leads to compiling.

    ``potentials`` says what those that carry no `mark` belong to: the "prior" or the "likelihood".
    ``likelihood`` is some observed variables and an expression to stand for their log density; any others
    then inform the prior.
    """

    @_locked
    def __init__(
        self, model: pm.Model, potentials: str = "prior", likelihood: tuple[Sequence[Any], Any] | None = None
    ) -> None:
        check_model(model)
        self.model = model
        self.factors = [p for p in model.potentials if role(p, potentials) == "prior"]
        self._likelihood = likelihood
        self.factors += [rv for rv in model.observed_RVs if likelihood and rv not in likelihood[0]]
        self._functions: dict[object, Callable[..., list[np.ndarray]]] = {}
        start = make_initial_point_expression(
            free_rvs=model.free_RVs,
            rvs_to_transforms=model.rvs_to_transforms,
            initval_strategies=model.rvs_to_initial_values,
            return_transformed=True,
        )
        reseed_rngs(find_rng_nodes(start), 0)
        values = interpret(start)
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

    def signs(self, mirrors: Sequence[Collection[str]]) -> np.ndarray:
        """Give a row of signs on the coordinates for each combination of ``mirrors``, starting with none."""
        owners = np.repeat(self.free, [math.prod(shape) for shape in self._shapes])
        signs = np.ones((1, len(owners)))
        for names in mirrors:
            signs = np.vstack([signs, signs * np.where(np.isin(owners, list(names)), -1, 1)])
        return signs

    @property
    def roots(self) -> list[Any]:
        """The free variables whose priors depend on no other."""
        free = set(self.model.free_RVs)
        return [rv for rv in self.model.free_RVs if free.isdisjoint(ancestors(rv.owner.inputs))]

    @functools.cached_property
    @_locked
    def _kernel(self) -> tuple[Kernel, float]:
        model = self.model
        observed = [rv for rv in model.observed_RVs if not self._likelihood or rv not in self._likelihood[0]]
        wanted = [*model.free_RVs, *observed, *model.potentials]
        logps = dict(zip(wanted, model.logp(wanted, sum=False), strict=True))
        data = [logps[v] for v in [*observed, *model.potentials] if v not in self.factors]
        data += [] if self._likelihood is None else model.replace_rvs_by_values([self._likelihood[1]])
        terms = [_total([logps[v] for v in part]) for part in (model.free_RVs, self.factors)] + [_total(data)]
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

    def _batched(
        self, key: object, graph: Callable[[], tuple[list[Any], list[Any]]], inputs: Sequence[np.ndarray]
    ) -> list[np.ndarray]:
        """Evaluate ``graph()``, its inputs and its outputs, for each row. ``key`` names it for reuse."""
        if key not in self._functions:
            self._functions[key] = batched(*graph(), [values.shape[1:] for values in inputs])
        return self._functions[key](*inputs)

    @_locked
    def variables(self, points: np.ndarray, names: Sequence[str] | None = None) -> Draws:
        """Give the named variables, by default all, at each row of coordinates."""
        model, names = self.model, tuple(self.names if names is None else names)
        pieces = np.split(points, np.cumsum([math.prod(shape) for shape in self._shapes])[:-1], axis=1)
        found = self._batched(
            names,
            lambda: (model.value_vars, model.replace_rvs_by_values([model[name] for name in names])),
            [piece.reshape(len(points), *shape) for piece, shape in zip(pieces, self._shapes, strict=True)],
        )
        return dict(zip(names, found, strict=True))

    def _at_draws(
        self, key: object, outputs: Callable[[dict[Any, Any]], list[Any]], draws: Draws
    ) -> list[np.ndarray]:
        """Evaluate ``outputs(values)`` at each draw, where ``values`` stand for the random variables."""

        def graph() -> tuple[list[Any], list[Any]]:
            values = {rv: rv.type() for rv in self.model.free_RVs}
            data = {rv: self.model.rvs_to_values[rv].astype(rv.dtype) for rv in self.model.observed_RVs}
            return list(values.values()), outputs(values | data)

        return self._batched(key, graph, [draws[name] for name in self.free])

    @_locked
    def evaluate(self, expressions: Sequence[Any], draws: Draws) -> list[np.ndarray]:
        """Give expressions in the model's variables at each draw of the free ones."""
        return self._at_draws(tuple(expressions), lambda values: replaced(expressions, values), draws)

    @functools.cached_property
    def _transformed(self) -> list[Any]:
        transforms = self.model.rvs_to_transforms
        return [
            rv if transforms[rv] is None else transforms[rv].forward(rv, *rv.owner.inputs)
            for rv in self.model.free_RVs
        ]

    @_locked
    def points(self, draws: Draws) -> np.ndarray:
        """Give the coordinates of each draw of the free variables."""
        # A draw that has underflowed to zero stands for one very near it.
        lifted = {name: np.where(draws[name] == 0, _SMALLEST, draws[name]) for name in self.free}
        points = np.hstack([x.reshape(len(x), -1) for x in self.evaluate(self._transformed, lifted)])
        if np.isnan(points).any():
            raise InputError(
                "Draws from the prior fall outside what the model's transforms allow. A transform that "
                "restricts its variable, as 'ordered' does, leaves the prior without its normalising "
                "constant. Write the restriction with other variables, such as a sum of positive steps."
            )
        return np.nan_to_num(points, posinf=36.0, neginf=-36.0)

    @_locked
    def log_densities(self, draws: Draws, variables: Sequence[Any]) -> Draws:
        """Give the log density of some variables or potentials at each draw, with no transform."""

        def terms(values: dict[Any, Any]) -> list[Any]:
            logps = conditional_logp(values)
            return [_total([logps[values[v]]] if v in values else replaced([v], values)) for v in variables]

        found = self._at_draws(("log density", *variables), terms, draws)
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
