"""The tempering loop: ladders that place their own rungs and are climbed by particles or by NUTS."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import logsumexp

from crossbayes.inference import particles
from crossbayes.inference.curvature import preconditioned
from crossbayes.inference.family import Family
from crossbayes.inference.nuts import sample_nuts
from crossbayes.inference.parallel import run_tasks
from crossbayes.inference.rungs import Integral, Rung, integrate, next_beta
from crossbayes.inference.seeds import child_seed, stream
from crossbayes.inference.settings import Run, Settings
from crossbayes.tables.errors import InputError

MAX_RUNGS = 5_000
_SCOUTS = 512
_REPLICATES = 16
_MAX_REPLICATES = 128
_NUTS_CHAINS = 8


@dataclass(frozen=True)
class Climb:
    """How a ladder is climbed. ``size`` is the particles in a replicate, or the draws in a chain."""

    seed: int
    size: int
    executor: Any = None
    cores: int | None = None
    on_rung: Callable[[float], None] = lambda beta: None


class Ladder(ABC):
    """Independent replicates of one family, taken from β = 0 upwards. Their spread gives the error."""

    def __init__(self, family: Family, climb: Climb, replicates: int) -> None:
        self.family, self.climb = family, climb
        self.work = 0.0
        self._populations = [self._start(replicate) for replicate in range(replicates)]
        self.rungs = [self._ground(self._populations)]

    def _start(self, replicate: int) -> particles.Population:
        return particles.start(self.family, self.climb.size, stream(self.climb.seed, "start", replicate))

    @staticmethod
    def _ground(populations: list[particles.Population]) -> Rung:
        energies = np.array([population.energies for population in populations])
        return Rung(0.0, energies.mean(axis=1), energies.var(axis=1), np.zeros(len(energies)), True)

    @property
    def replicates(self) -> int:
        """The number of independent replicates."""
        return len(self._populations)

    def climb_to(self, target: float, budget: float = math.inf) -> bool:
        """Add rungs until one stands at ``target``, within about ``budget`` more work. Say if one does."""
        limit = self.work + budget
        while self.rungs[-1].beta < target:
            if self.work >= limit:
                return False
            if len(self.rungs) > MAX_RUNGS:
                raise InputError(
                    f"Tempering needs more than {MAX_RUNGS:,} rungs to get past {self.rungs[-1].beta:.3g}: "
                    "the two ends are too far apart. Ask for a lower concentration or a smaller table."
                )
            self._advance(target)
            self.climb.on_rung(self.rungs[-1].beta)
        return True

    @abstractmethod
    def _advance(self, target: float) -> None:
        """Add one or more rungs towards ``target``."""

    def refine(self, errors: Mapping[float, float], budget: float) -> None:
        """Add replicates, within ``budget`` more work, until the sampling error at each β is as asked."""
        return

    def integral(self) -> Integral:
        """Integrate over the rungs so far."""
        return integrate(self.rungs)

    @property
    def points(self) -> list[np.ndarray]:
        """Each replicate's points on the top rung."""
        return [population.points for population in self._populations]

    def sample(self, count: int) -> np.ndarray:
        """Give up to ``count`` points from the top rung, spread over the replicates."""
        points = np.concatenate(self.points)
        return points[stream(self.climb.seed, "sample").permutation(len(points))[:count]]


class ParticleLadder(Ladder):
    """Sequential Monte Carlo. A small scout population plans each rung, and the replicates follow."""

    _WORK_IN_A_TASK = 2e8  # about a tenth of a second, so that an interrupt is answered promptly
    _WORK_IN_A_STAGE = 1e6  # resampling and Python, which is most of the work for few particles

    def __init__(self, family: Family, climb: Climb) -> None:
        super().__init__(family, climb, _REPLICATES)
        self._rng = stream(climb.seed, "scout")
        self._scouts = particles.start(family, _SCOUTS, self._rng)
        self._step = 0.5
        self._stages: list[particles.Stage] = []
        self._legs: list[slice] = []

    def _work(self, stages: list[particles.Stage]) -> float:
        gradients = sum(leapfrogs + 10 for stage in stages for _, leapfrogs in stage.moves)
        return gradients * self.family.cost * self.climb.size + len(stages) * self._WORK_IN_A_STAGE

    def _follow(
        self, populations: list[particles.Population], first_replicate: int, leg: slice
    ) -> list[Rung]:
        """Take populations over a leg, in place."""
        stages = self._stages[leg]
        tasks = [
            (self.family, population, stages, leg.start, child_seed(self.climb.seed, "replicate", replicate))
            for replicate, population in enumerate(populations, first_replicate)
        ]
        results = list(run_tasks(particles.follow, tasks, self.climb.executor, self.climb.cores))
        populations[:] = [population for population, _ in results]
        self.work += len(populations) * self._work(stages)
        rows = np.stack([rows for _, rows in results], axis=-1)
        return [Rung(s.beta, row[0], row[1], row[2], s.mixed) for s, row in zip(stages, rows, strict=True)]

    def _advance(self, target: float) -> None:
        first = len(self._stages)
        while self._scouts.beta < target and self._work(self._stages[first:]) < self._WORK_IN_A_TASK:
            self._scouts, self._step, stage = particles.scout(
                self.family,
                self._scouts,
                self._step,
                target,
                self._rng,
                self._stages[-1].frame if self._stages else None,
            )
            self._stages.append(stage)
        self._legs.append(slice(first, len(self._stages)))
        self.rungs += self._follow(self._populations, 0, self._legs[-1])

    def refine(self, errors: Mapping[float, float], budget: float) -> None:
        limit = self.work + budget
        while self._stages:
            integral = self.integral()
            allowed = np.array([errors.get(beta, np.inf) for beta in integral.beta])
            excess = (integral.sampling_error / allowed)[integral.reliable].max(initial=0)
            affordable = min(
                int((limit - self.work) / self._work(self._stages)), _MAX_REPLICATES - self.replicates
            )
            if excess <= 1 or affordable < 2:
                return
            # The spread of few replicates is rough, so go half way and look again.
            wanted = 2 * max(1, math.ceil(self.replicates * (excess**2 - 1) / 4))
            self._add_replicates(min(wanted, affordable))

    def _add_replicates(self, count: int) -> None:
        added = [self._start(self.replicates + k) for k in range(count)]
        rungs = [self._ground(added)]
        for leg in self._legs:
            rungs += self._follow(added, self.replicates, leg)
            self.climb.on_rung(rungs[-1].beta)
        self._populations += added
        self.rungs = [old.joined(new) for old, new in zip(self.rungs, rungs, strict=True)]


def _nuts_chain(
    family: Family, beta: float, draws: int, seed: int
) -> tuple[particles.Population, float, float]:
    """Give one chain's draws, its share of failed transitions, and its number of gradients."""
    settings = Settings("nuts", draws, tune=400, chains=1, thin=1, target_accept=0.95)
    points, stats = sample_nuts(preconditioned(family.at(beta)), settings, Run(seed, cores=1))
    population = particles.Population(points, family.energies(points), beta)
    return population, stats["diverging"].mean(), stats["n_steps"].sum() * (1 + settings.tune / draws)


def _split_rhat(draws: np.ndarray) -> float:
    """Give the largest split R-hat of an array by chain, draw and quantity."""
    half = draws.shape[1] // 2
    halves = np.concatenate([draws[:, :half], draws[:, half : 2 * half]])
    return float(
        np.sqrt(1 + halves.mean(axis=1).var(axis=0, ddof=1) / halves.var(axis=1, ddof=1).mean(axis=0)).max()
    )


class NutsLadder(Ladder):
    """A fresh NUTS run at each rung, on the one compiled kernel. The chains are the replicates."""

    _KEPT_SHARE = 0.5
    _SCALAR_SLOWDOWN = 8  # one point at a time cannot use the processor's vector units

    def __init__(self, family: Family, climb: Climb) -> None:
        super().__init__(family, climb, _NUTS_CHAINS)

    def _advance(self, target: float) -> None:
        climb, below = self.climb, self.rungs[-1].beta
        old = np.array([population.energies for population in self._populations])
        beta = next_beta(old.ravel(), below, target, self._KEPT_SHARE)
        seeds = [child_seed(climb.seed, len(self.rungs), chain) for chain in range(self.replicates)]
        tasks = [(self.family, beta, climb.size, seed) for seed in seeds]
        populations, failures, gradients = zip(
            *run_tasks(_nuts_chain, tasks, climb.executor, climb.cores), strict=True
        )
        self._populations = list(populations)
        self.work += sum(gradients) * self.family.cost * self._SCALAR_SLOWDOWN
        new = np.array([population.energies for population in populations])
        watched = np.dstack([[population.points for population in populations], new])
        mixed = np.mean(failures) <= 0.002 and _split_rhat(watched) <= 1.05
        stone = logsumexp(-(beta - below) * old, axis=1) - np.log(old.shape[1])
        self.rungs.append(Rung(beta, new.mean(axis=1), new.var(axis=1), stone, bool(mixed)))


LADDERS: dict[str, Callable[[Family, Climb], Ladder]] = {"smc": ParticleLadder, "nuts": NutsLadder}
