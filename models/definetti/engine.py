"""Sampling a de Finetti model at one concentration."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from crossbayes.inference.curvature import preconditioned
from crossbayes.inference.dirichlet import TINY, log_beta
from crossbayes.inference.evidence import Evidence
from crossbayes.inference.metropolis import sample_metropolis
from crossbayes.inference.modes import Mode
from crossbayes.inference.multimodal import sample_modes, weighty
from crossbayes.inference.nuts import sample_nuts
from crossbayes.inference.parallel import Pool
from crossbayes.inference.seeds import resolve_seed
from crossbayes.inference.settings import Draws, Run, Settings, Stats
from crossbayes.models.base.augmenting import posterior_shares
from crossbayes.models.base.cells import Cells
from crossbayes.models.base.engine import ROUTINE_VALUES, KernelEngine, Sample
from crossbayes.models.definetti import ladders
from crossbayes.models.definetti.kernel import Tempered
from crossbayes.models.definetti.modes import has_one_mode, search_modes
from crossbayes.models.definetti.potential import Potential
from crossbayes.tables.errors import InputError

if TYPE_CHECKING:
    import pymc as pm

_MAX_LANGEVIN_CELLS = 256


class DeFinettiEngine(KernelEngine):
    """``weigh(sampler, run, executor)`` gives the evidence, which is a point of the curve."""

    samplers = ("nuts", "pymc", "metropolis", "langevin")

    def __init__(
        self,
        potential: Potential,
        cells: Cells,
        concentration: float,
        weigh: Callable[[str, Run, Pool], Evidence],
    ) -> None:
        super().__init__(cells, self.build)
        self.potential, self.concentration, self._weigh = potential, concentration, weigh

    def build(self) -> "pm.Model":
        """Give the PyMC model."""
        from crossbayes.models.definetti.pymc_model import build

        return build(self.potential, self.cells, self.concentration, self._own_coords())

    @property
    def parameters(self) -> tuple[str, ...]:
        return ("p", "weight_multiplier") if self.potential.learned else ("p",)

    @property
    def size(self) -> int:
        return len(self.cells) + len(self.potential.learned)

    def _own_coords(self) -> dict[str, list[str]]:
        pairs = [weight.label for weight in self.potential.learned]
        residuals = [f"r{k + 1}" for k in range(len(self.potential.weights))]
        return {"cell": self.cells.labels, "residual": residuals} | ({"pair": pairs} if pairs else {})

    @property
    def dims(self) -> Mapping[str, tuple[str, ...]]:
        own = {"p": ("cell",), "residuals": ("residual",), "weight_multiplier": ("pair",)}
        return own | self._group_dims()

    @property
    def coords(self) -> Mapping[str, list[str]]:
        return self._own_coords() | self._group_coords()

    def defaults(self, sampler: str) -> tuple[int, int, float]:
        if sampler == "langevin" and self.size > _MAX_LANGEVIN_CELLS:
            raise InputError(
                f"sampler='langevin' is limited to {_MAX_LANGEVIN_CELLS} cells. Use sampler='nuts'."
            )
        return 500, {"metropolis": 20 * self.size, "langevin": 10 + self.size // 3}.get(sampler, 1), 0.9

    def _modes(self, tempered: Tempered, seed: int) -> tuple[list[Mode], bool]:
        """Give the modes that matter, or none where the sampler's own start will do."""
        if not self.concentration or has_one_mode(self.potential):
            return [], True
        found, finished = search_modes(
            self.potential, self.cells.completed, self.concentration, tempered, seed
        )
        return (weighty(found) if len(found) > 1 else []), finished

    def _known_modes(self, run: Run) -> Draws | None:
        tempered = Tempered(self.potential, self.cells.completed, "nuts")
        if not (modes := self._modes(tempered, run.seed)[0]):
            return None
        draws = tempered.parameters(np.array([mode.point for mode in modes]))
        return draws | self._by_group(draws["p"])

    def _sample_kernel(self, settings: Settings, run: Run) -> Sample:
        tempered = Tempered(self.potential, self.cells.counts, settings.sampler)
        density = tempered.family().at(self.concentration)

        def sample_from(mode: Mode | None, own: Run) -> tuple[np.ndarray, Stats]:
            started = preconditioned(density if mode is None else replace(density, centre=mode.point))
            return (sample_nuts if settings.sampler == "nuts" else sample_metropolis)(started, settings, own)

        modes, finished = self._modes(tempered, run.seed)
        points, stats, weighed = (
            sample_modes(density, modes, finished, sample_from, run)
            if modes
            else (*sample_from(None, run), None)
        )
        groups = (
            {"modes": self._modes_group(weighed, tempered.parameters(weighed.points), run)} if weighed else {}
        )
        return Sample(tempered.parameters(points), stats, groups)

    def for_pymc(self, draws: Draws, rng: np.random.Generator) -> Draws:
        return self._by_group(draws["p"])

    def is_for_pymc(self, name: str) -> bool:
        return name.startswith("p_")

    def derived(self, draws: Draws, rng: np.random.Generator) -> Draws:
        derived = {"Q": self.potential.q(draws["p"])}
        if len(draws["p"]) * len(self.potential.weights) <= 4 * ROUTINE_VALUES:
            derived["residuals"] = self.potential.residuals(draws["p"])
        return derived

    def prior(self, size: int, rng: np.random.Generator) -> Draws:
        potential = self.potential
        draws = {"p": ladders.prior_draws(potential, self.concentration, size, resolve_seed(rng))}
        if potential.learned:
            draws["weight_multiplier"] = potential.draw_multipliers(draws["p"], self.concentration, rng)
        return draws

    def log_prior(self, draws: Draws) -> Draws:
        potential = self.potential
        base = np.log(np.maximum(draws["p"], TINY)) @ (potential.shapes - 1)
        base -= sum(log_beta(potential.shapes[members]) for members in self.cells.members)
        q, terms = potential.q(draws["p"]), {}
        if potential.learned:
            from scipy.stats import gamma

            multipliers, shapes = draws["weight_multiplier"], potential.learned_shapes
            q += ((multipliers - 1) * potential.learned_squares(draws["p"])).sum(axis=1)
            terms["weight_multiplier"] = gamma.logpdf(multipliers, shapes, scale=1 / shapes).sum(axis=1)
        return {"p": base - self.concentration * q / potential.scale, **terms}

    def evidence(self, method: str, sampler: str, run: Run, executor: Pool) -> Evidence:
        return self._weigh(sampler, run, executor)

    def tempered_graph(self, with_data: bool) -> ladders.Coordinates:
        """Give the PyMC model's prior or posterior as a family whose β multiplies the concentration."""
        bridge, learned = self.bridge, self.potential.learned_shapes
        shapes = self.potential.shapes

        def draw(rng: np.random.Generator, count: int) -> np.ndarray:
            if with_data:
                p = posterior_shares(self.cells, shapes, count, rng)
            else:
                p = self.cells.normalised(np.maximum(rng.standard_gamma(shapes, (count, len(shapes))), TINY))
            multipliers = rng.standard_gamma(learned, (count, len(learned))) / learned
            return bridge.points({"p": p, "weight_multiplier": multipliers} | self._by_group(p))

        family = bridge.family(["prior", "likelihood"] if with_data else ["prior"], ["factor"], draw)
        return ladders.Coordinates(family, lambda x: np.maximum(bridge.variables(x, ["p"])["p"], TINY))
