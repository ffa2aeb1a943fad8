"""Sampling and weighing the Dirichlet-multinomial."""

from typing import TYPE_CHECKING

import numpy as np

from crossbayes.inference.dirichlet import (
    TINY,
    draw_dirichlet,
    log_beta,
    log_sequence_probability,
    sample_gammas,
)
from crossbayes.inference.evidence import Evidence
from crossbayes.inference.parallel import Pool
from crossbayes.inference.seeds import stream
from crossbayes.inference.settings import Draws, Run, Settings
from crossbayes.models.base.augmenting import swept
from crossbayes.models.base.cells import Cells
from crossbayes.models.base.engine import KernelEngine, Sample
from crossbayes.models.base.rescaling import pattern_scores, rescaled
from crossbayes.tables.errors import InputError

if TYPE_CHECKING:
    import pymc as pm

_GIBBS_WORK = 30_000  # cells and places of partial cases, times the sweeps of a draw


class ProportionsEngine(KernelEngine):
    """Dirichlets as normalised gammas. ``weights`` has the prior's weight on each admissible cell."""

    parameters = ("p",)
    samplers = ("nuts", "exact", "pymc", "gibbs")

    def __init__(self, cells: Cells, weights: np.ndarray) -> None:
        super().__init__(cells, self.build)
        self.weights = weights

    def build(self) -> "pm.Model":
        """Give the PyMC model."""
        from crossbayes.models.proportions.pymc_model import build

        return build(self.cells, self.weights)

    @property
    def size(self) -> int:
        return len(self.cells)

    @property
    def dims(self) -> dict[str, tuple[str, ...]]:
        return {"p": ("cell",), **self._group_dims()}

    @property
    def coords(self) -> dict[str, list[str]]:
        return {"cell": self.cell_labels, **self._group_coords()}

    def needs_graph(self, sampler: str) -> bool:
        if sampler == "gibbs" and (self.cells.partial is None or self.cells.design is not None):
            raise InputError(
                "sampler='gibbs' is for partly answered cases with no survey design. Leave sampler= out."
            )
        return sampler != "gibbs" and super().needs_graph(sampler)

    def _by_augmentation(self, settings: Settings, run: Run) -> np.ndarray:
        cells, rng = self.cells, stream(run.seed, "gibbs")
        gammas = np.maximum(rng.standard_exponential((settings.chains, len(cells))), TINY)
        draws = []
        for _ in range(settings.tune + settings.draws):
            draws.append(gammas := swept(cells, self.weights, gammas, settings.thin, rng))
        return np.stack(draws[settings.tune :], axis=1).reshape(-1, len(cells))

    def defaults(self, sampler: str) -> tuple[int, int, float]:
        if sampler == "gibbs" and (partial := self.cells.partial) is not None:
            # A cell with no complete case holds partial ones for many sweeps at a time, or none.
            wanted = 10 * self.cells.all_totals.sum() / max(self.cells.totals.sum(), 1)
            wanted *= 1 if self.cells.counts.all() else 10
            return 100, int(max(1, min(wanted, _GIBBS_WORK / (partial.members.nnz + len(self.cells))))), 0.5
        # The largest of hundreds of R-hats strays past its limit unless the draws are nearly independent.
        return 300, 1 if np.count_nonzero(self.cells.counts) <= 64 else 2, 0.85

    def _sample_kernel(self, settings: Settings, run: Run) -> Sample:
        """Draw the shares. An empty cell's gamma is independent and too skewed for NUTS, so it is exact."""
        cells, rng = self.cells, stream(run.seed, "empty cells")
        if settings.sampler == "gibbs":
            return Sample({"p": np.maximum(cells.normalised(self._by_augmentation(settings, run)), TINY)}, {})
        seen, shapes = cells.counts > 0, cells.counts + self.weights
        sampled, stats = sample_gammas(shapes[seen], settings, run)
        gammas = np.empty((len(sampled), len(cells)))
        gammas[:, seen] = sampled
        gammas[:, ~seen] = rng.standard_gamma(shapes[~seen], (len(sampled), (~seen).sum()))
        for members, total in zip(cells.members, cells.totals, strict=True):
            if not total:  # all of its gammas might underflow
                gammas[:, members] = draw_dirichlet(shapes[members], len(sampled), rng)
        return Sample({"p": np.maximum(cells.normalised(gammas), TINY)}, stats)

    def to_design(self, draws: Draws, rng: np.random.Generator) -> Draws:
        """Rescale the shares' roots, which are nearly normal even where counts are small."""
        cells, mean = self.cells, np.maximum(draws["p"].mean(axis=0), 1e-30)
        scores = pattern_scores(cells, mean, np.diag(2 / np.sqrt(mean)))
        roots = rescaled(np.sqrt(draws["p"]), cells, scores, 4 * self.weights / mean, rng)
        return {"p": np.maximum(cells.normalised(roots**2), TINY)}

    def for_pymc(self, draws: Draws, rng: np.random.Generator) -> Draws:
        return self._by_group(draws["p"])

    def is_for_pymc(self, name: str) -> bool:
        return name.startswith("p_")

    def prior(self, size: int, rng: np.random.Generator) -> Draws:
        p = np.empty((size, len(self.cells)))
        for members in self.cells.members:
            p[:, members] = draw_dirichlet(self.weights[members], size, rng)
        return {"p": p}

    def log_prior(self, draws: Draws) -> Draws:
        """Give the prior's log density over log ratios, so that a power of it is again a Dirichlet."""
        constant = sum(log_beta(self.weights[members]) for members in self.cells.members)
        return {"p": np.log(np.maximum(draws["p"], TINY)) @ self.weights - constant}

    def evidence(self, method: str, sampler: str, run: Run, executor: Pool) -> Evidence:
        if self.cells.partial is not None:
            return super().evidence(method, sampler, run, executor)
        counts = self.cells.counts
        value = sum(log_sequence_probability(counts[own], self.weights[own]) for own in self.cells.members)
        return Evidence(value, 0.0, "exact")

    def loo(self, occupied: np.ndarray) -> dict[str, np.ndarray]:
        """Leave one case out of each occupied cell, exactly."""
        cells = self.cells
        prior_totals = np.bincount(cells.groups, self.weights)[cells.groups][occupied]
        counts, sizes, weights = cells.counts[occupied], cells.sizes[occupied], self.weights[occupied]
        return {
            "elpd": np.log((counts - 1 + weights) / (sizes - 1 + prior_totals)),
            "lpd": np.log((counts + weights) / (sizes + prior_totals)),
            "pareto_k": np.zeros(len(occupied)),
        }
