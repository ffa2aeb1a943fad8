"""A model's computations: from its PyMC model alone, or faster by a hand-written kernel."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from crossbayes.inference.evidence import Evidence
from crossbayes.inference.multimodal import Weighed
from crossbayes.inference.parallel import Pool
from crossbayes.inference.settings import Draws, Run, Settings, Stats
from crossbayes.models.base.cells import Cells
from crossbayes.tables.errors import InputError

if TYPE_CHECKING:
    import pymc as pm

    from crossbayes.inference.bridge.graph import Bridge

ROUTINE_VALUES = 5_000_000  # a variable with more values than this is made on request only
MAX_VALUES = 300_000_000


@dataclass(frozen=True)
class Sample:
    """Draws, chain after chain, the sampler's statistics, and further groups for the fit's ``idata``."""

    draws: Draws
    stats: Stats
    groups: dict[str, xr.Dataset] = field(default_factory=dict)


class Engine:
    """Sampling, the prior and the evidence, all from a PyMC model with proper priors.

    ``probability_name`` is the variable that holds the cells' probabilities. Each of ``mirrors`` names
    untransformed free variables whose signs can change together without changing the posterior.
    """

    samplers: tuple[str, ...] = ("nuts", "pymc")
    cell_dim = "cell"
    mirrors: Sequence[Sequence[str]] = ()

    def __init__(self, cells: Cells, build: "Callable[[], pm.Model]", probability_name: str = "p") -> None:
        self.cells, self._build, self.probability_name = cells, build, probability_name

    @functools.cached_property
    def bridge(self) -> "Bridge":
        """The PyMC model, ready for the samplers."""
        from crossbayes.inference.bridge.compiling import pytensor_lock
        from crossbayes.inference.bridge.graph import Bridge
        from crossbayes.models.base.observing import observation

        with pytensor_lock:
            observed = observation(model := self._build())
            return Bridge(
                model, likelihood=(observed.variables, observed.log_likelihood()) if observed else None
            )

    @property
    def cell_labels(self) -> list[str]:
        """The labels along `cell_dim`."""
        return self.cells.labels

    @property
    def size(self) -> int:
        """The number of coordinates that the sampler moves."""
        return len(self.bridge.start)

    @property
    def dims(self) -> Mapping[str, Sequence[str | None]]:
        """The variables' dims, where they have names."""
        return self.bridge.model.named_vars_to_dims

    @property
    def coords(self) -> Mapping[str, Sequence[Any]]:
        """The labels of the dims that have any."""
        return {dim: labels for dim, labels in self.bridge.model.coords.items() if labels is not None}

    def defaults(self, sampler: str) -> tuple[int, int, float]:
        """Give tune, thin and target_accept."""
        return 600, 1, 0.9

    def sample(self, settings: Settings, run: Run) -> Sample:
        """Draw from the posterior."""
        self._check_observed()
        sample = self._sample_graph(settings, run, self.bridge.names)
        if data := {variable.name: variable.get_value() for variable in self.bridge.model.data_vars}:
            # PyMC redraws whatever depends on data that it cannot find here.
            sample.groups["constant_data"] = self._labelled(data, {})
        return sample

    def _check_observed(self) -> None:
        from crossbayes.models.base.observing import observation

        if observation(self.bridge.model) is None:
            raise InputError("build() must observe the table: end it with self.observe(log_weights).")

    def _sample_graph(
        self, settings: Settings, run: Run, names: Sequence[str], hints: Draws | None = None
    ) -> Sample:
        from crossbayes.inference.bridge.posterior import sample

        points, stats, modes = sample(self.bridge, settings, run, hints, self.mirrors)
        groups = {}
        if modes is not None:
            groups["modes"] = self._modes_group(modes, self.bridge.variables(modes.points, names), run)
        return Sample(self.bridge.variables(points, names), stats, groups)

    def _modes_group(self, modes: Weighed, at_modes: Draws, run: Run) -> xr.Dataset:
        probabilities = self.probabilities(at_modes, np.random.default_rng(run.seed))
        return xr.Dataset(
            {
                "weight": ("mode", modes.shares),
                "mcse": ("mode", modes.errors),
                "p": (("mode", self.cell_dim), probabilities),
                "separate": modes.separate,
                "all_found": modes.all_found,
            },
            {"mode": [str(k + 1) for k in range(len(modes.shares))], self.cell_dim: self.cell_labels},
        )

    def to_design(self, draws: Draws, rng: np.random.Generator) -> Draws:
        """Give the sampled variables the spread of the design, for a model that `matches_design`."""
        raise NotImplementedError

    def derived(self, draws: Draws, rng: np.random.Generator) -> Draws:
        """Give the further variables that the posterior and the prior hold."""
        return {}

    def for_pymc(self, draws: Draws, rng: np.random.Generator) -> Draws:
        """Give the free variables of ``build()`` that the others leave out, which PyMC's functions need."""
        return {}

    def is_for_pymc(self, name: str) -> bool:
        """Say whether a variable is one of those, and so adds nothing to the checks."""
        return False

    def prior(self, size: int, rng: np.random.Generator) -> Draws:
        """Draw from the prior."""
        from crossbayes.inference.bridge.posterior import draw_prior

        return draw_prior(self.bridge, size, rng)

    def log_prior(self, draws: Draws) -> Draws:
        """Give the terms of the log prior density."""
        return self.bridge.log_densities(draws, [*self.bridge.model.free_RVs, *self.bridge.factors])

    def log_chosen_prior(self, draws: Draws) -> np.ndarray:
        """Give the part of the log prior that the check of sensitivity scales: in a hierarchy, the top."""
        terms = self.bridge.log_densities(draws, [*self.bridge.roots, *self.bridge.factors])
        return np.sum(list(terms.values()), axis=0)

    def probabilities(self, draws: Draws, rng: np.random.Generator) -> np.ndarray:
        """Give the probability of each cell within its group, one row a draw."""
        return draws[self.probability_name]

    def evidence(self, method: str, sampler: str, run: Run, executor: Pool) -> Evidence:
        """Give the log probability of the cases in a fixed order."""
        from crossbayes.inference.bridge.posterior import evidence

        self._check_observed()
        return evidence(self.bridge, method, run, executor, self.mirrors)

    def check_per_cell(self, draws: int, what: str) -> None:
        """Refuse to hold too many values."""
        if draws * len(self.cells) > MAX_VALUES:
            raise InputError(
                f"{what} would hold {draws * len(self.cells):,} values, past the limit of {MAX_VALUES:,}. "
                "Fit with fewer draws=."
            )

    def dataset(self, draws: Draws, chains: int) -> xr.Dataset:
        """Label draws by chain, draw and their own dims. ``counts`` is by cell."""
        # Contiguous, as a saved fit will have them.
        arrays = {k: np.ascontiguousarray(v).reshape(chains, -1, *v.shape[1:]) for k, v in draws.items()}
        leading = {"chain": np.arange(chains), "draw": np.arange(next(iter(arrays.values())).shape[1])}
        return self._labelled(arrays, leading).assign_attrs(sample_dims=list(leading))

    def _labelled(self, arrays: Mapping[str, np.ndarray], leading: dict[str, np.ndarray]) -> xr.Dataset:
        variables: dict[str, Any] = {name: (tuple(leading), values) for name, values in arrays.items()}
        coords = dict(leading)
        if np.ndim(arrays.get("counts", 0)) > len(leading):
            variables["counts"] = ((*leading, self.cell_dim), arrays["counts"])
            coords[self.cell_dim] = np.array(self.cell_labels)
        # The names are looked up only if needed, since a loaded fit may have no PyMC model to ask.
        elif shaped := {k: v for k, v in arrays.items() if np.ndim(v) > len(leading)}:
            dims, labels = self.dims, self.coords
            for name, values in shaped.items():
                shape = values.shape[len(leading) :]
                own = [
                    dim or f"{name}_dim_{k}" for k, dim in enumerate(dims.get(name) or [None] * len(shape))
                ]
                variables[name] = ((*leading, *own), values)
                coords |= {dim: _flat(labels.get(dim, range(n))) for dim, n in zip(own, shape, strict=True)}
        return xr.Dataset(variables, coords)


def _flat(labels: Sequence[Any]) -> np.ndarray:
    """Give labels as an array that a file can hold."""
    array = np.array([label if np.isscalar(label) else str(label) for label in labels])
    return array.astype(str) if array.dtype == object else array


class KernelEngine(Engine, ABC):
    """An engine that compiles nothing and imports no PyMC, unless ``sampler="pymc"`` asks for the graph.

    It overrides the methods of `Engine` with ones in NumPy, and the tests hold each to the PyMC model.
    The graph also runs for partly answered cases, unless the kernel says that it covers them.
    """

    covers_partial = False

    def needs_graph(self, sampler: str) -> bool:
        """Say whether the PyMC model must do the work."""
        if self.cells.partial is None or self.covers_partial:
            return sampler == "pymc"
        if sampler not in Engine.samplers:
            raise InputError(
                f"sampler={sampler!r} cannot use partly answered cases. Leave sampler= out, for NUTS."
            )
        return True

    @property
    @abstractmethod
    def parameters(self) -> tuple[str, ...]:
        """The variables that are sampled, and from which all others follow."""

    @abstractmethod
    def _sample_kernel(self, settings: Settings, run: Run) -> Sample:
        """Draw the parameters."""

    def sample(self, settings: Settings, run: Run) -> Sample:
        if self.needs_graph(settings.sampler):
            return self._sample_graph(settings, run, self.parameters, self._known_modes(run))
        return self._sample_kernel(settings, run)

    def _known_modes(self, run: Run) -> Draws | None:
        """Give the free variables at any modes that the kernel finds better than the graph would."""
        return None

    def log_chosen_prior(self, draws: Draws) -> np.ndarray:
        return np.sum(list(self.log_prior(draws).values()), axis=0)

    def _by_group(self, p: np.ndarray) -> Draws:
        """Split probabilities into the free variables that `dirichlets` makes under fixed margins."""
        groups = enumerate(self.cells.members) if self.cells.given and len(self.cells.members) > 1 else ()
        return {f"p_{group}": p[:, members] for group, members in groups if len(members) > 1}

    def _group_dims(self) -> dict[str, tuple[str, ...]]:
        return {f"p_{group}": (f"cell_{group}",) for group in range(len(self.cells.members))}

    def _group_coords(self) -> dict[str, list[str]]:
        labels = self.cells.labels
        return {
            f"cell_{k}": [labels[cell] for cell in members] for k, members in enumerate(self.cells.members)
        }
