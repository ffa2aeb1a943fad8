"""Sampling the imprecise Dirichlet model, and the posterior under any one prior of its set."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from crossbayes.inference.dirichlet import TINY, draw_dirichlet, log_beta, sample_gammas
from crossbayes.inference.evidence import Evidence
from crossbayes.inference.parallel import Pool
from crossbayes.inference.settings import Draws, Run, Settings
from crossbayes.models.base.cells import Cells
from crossbayes.models.base.conjugate import exact_evidence
from crossbayes.models.base.engine import ROUTINE_VALUES, KernelEngine, Sample
from crossbayes.models.implicative.shared_draws import deltas
from crossbayes.tables.binary import Events
from crossbayes.tables.errors import InputError, positive_number

if TYPE_CHECKING:
    import pymc as pm


class ImplicativeEngine(KernelEngine):
    """Where one proper prior is needed, it takes Perks'."""

    samplers = ("nuts", "exact", "pymc")
    cell_dim = "pattern"

    def __init__(self, events: Events, cells: Cells, strength: float) -> None:
        super().__init__(cells, self._build_sampled)
        self.events, self.strength = events, strength

    def build(self, prior: Any = None) -> "pm.Model":
        """Give the PyMC model that serves every prior, or that of one."""
        from crossbayes.models.implicative.pymc_model import build_shared, build_single

        if prior is None:
            return build_shared(self.cells, self.strength, self.coords)
        return build_single(self.cells, self.prior_shapes(prior), self.coords)

    def _build_sampled(self) -> "pm.Model":
        from crossbayes.inference.bridge.graph import mark

        # Haldane's improper factor is harmless to sampling, since every pattern in it has a case.
        mark((model := self.build())["haldane"], "likelihood")
        return model

    @property
    def parameters(self) -> tuple[str, ...]:
        return ("theta_observed", "prior_weight")

    @property
    def cell_labels(self) -> list[str]:
        return self.events.labels(self.cells.index)

    @property
    def dims(self) -> Mapping[str, tuple[str, ...]]:
        return {"theta_observed": ("observed_pattern",), "theta": ("pattern",), "delta": ("pattern",)}

    @property
    def perks(self) -> float:
        return self.strength / len(self.cells)

    @property
    def named_priors(self) -> dict[str, float]:
        return {"haldane": 0.0, "perks": self.perks, "jeffreys": 0.5, "bayes_laplace": 1.0}

    def prior_shapes(self, prior: Any) -> np.ndarray:
        """Read a prior: a name, the pattern of an extreme prior, or shares of the strength by pattern."""
        if isinstance(prior, str) and (name := prior.lower().replace("-", "_")) in self.named_priors:
            return np.full(len(self.cells), self.named_priors[name])
        if (
            (isinstance(prior, str) and set(prior) - {"0", "1"})
            or not isinstance(prior, str | dict)
            or not prior
        ):
            raise InputError(
                f"prior takes one of {list(self.named_priors)}, a pattern such as "
                f"{self.cell_labels[-1]!r} that gets all the weight, or a dict of shares by pattern, not "
                f"{prior!r}."
            )
        shares = np.zeros(len(self.events.counts))
        for pattern, share in ({prior: 1} if isinstance(prior, str) else prior).items():
            shares[self.events.pattern(pattern)] += positive_number("Each share of the prior", share)
        if shares[~self.events.admissible].any():
            raise InputError("A structural zero gets no prior mass. Choose an admissible pattern.")
        return self.strength * shares[self.cells.index] / shares.sum()

    @property
    def observed(self) -> np.ndarray:
        return np.flatnonzero(self.cells.counts)

    @property
    def size(self) -> int:
        return len(self.observed) + 1

    @property
    def coords(self) -> dict[str, list[str]]:
        return {
            "pattern": self.cell_labels,
            "observed_pattern": self.events.labels(self.cells.index[self.observed]),
        }

    def defaults(self, sampler: str) -> tuple[int, int, float]:
        # The largest of hundreds of R-hats strays past its limit unless the draws are nearly independent.
        return 300, 1 if self.size <= 64 else 2, 0.8

    def _sample_kernel(self, settings: Settings, run: Run) -> Sample:
        gammas, stats = sample_gammas(np.r_[self.cells.counts[self.observed], self.strength], settings, run)
        totals = gammas[:, :-1].sum(axis=1)
        weights = gammas[:, -1] / (totals + gammas[:, -1])
        return Sample({"theta_observed": gammas[:, :-1] / totals[:, None], "prior_weight": weights}, stats)

    def theta(self, draws: Draws, shapes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Give the posterior under any Dirichlet prior, from the shared draws."""
        count, total = len(draws["prior_weight"]), shapes.sum()
        theta, weight = np.zeros((count, len(shapes))), draws["prior_weight"][:, None]
        if not np.isclose(total, self.strength, rtol=1e-9, atol=0):
            weight = rng.beta(total, self.cells.table.n, (count, 1)) if total else 0 * weight
        if total:
            theta[:, shapes > 0] = weight * draw_dirichlet(shapes[shapes > 0], count, rng)
        theta[:, self.observed] += (1 - weight) * draws["theta_observed"]
        return np.maximum(theta, TINY, out=theta)

    def probabilities(self, draws: Draws, rng: np.random.Generator) -> np.ndarray:
        return draws["theta"] if "theta" in draws else self.theta(draws, self.prior_shapes("perks"), rng)

    def deltas(self, theta: np.ndarray) -> np.ndarray:
        return deltas(theta, self.cells.index, self.events.size)

    def derived(self, draws: Draws, rng: np.random.Generator) -> Draws:
        if "theta" not in draws and len(draws["prior_weight"]) * len(self.cells) > ROUTINE_VALUES:
            return {}
        theta = self.probabilities(draws, rng)
        return {"theta": theta, "delta": self.deltas(theta)}

    def prior(self, size: int, rng: np.random.Generator) -> Draws:
        self.check_per_cell(size, "The prior")
        return {"theta": draw_dirichlet(self.prior_shapes("perks"), size, rng)}

    def log_prior(self, draws: Draws) -> Draws:
        if "theta" not in draws:
            raise InputError(
                "log_prior needs theta for every pattern, which a table this large does not keep. Use "
                "fewer variables."
            )
        # A density over log ratios, so that a power of it is the same prior at another strength.
        shapes = self.prior_shapes("perks")
        return {"theta": np.log(draws["theta"]) @ shapes - log_beta(shapes)}

    def evidence(self, method: str, sampler: str, run: Run, executor: Pool) -> Evidence:
        return exact_evidence(self.cells.counts, self.perks)
