"""Sampling and weighing a log-linear model."""

import functools
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from crossbayes.inference.evidence import Evidence, log_normaliser
from crossbayes.inference.nuts import sample_nuts
from crossbayes.inference.parallel import Pool
from crossbayes.inference.settings import Draws, Run, Settings
from crossbayes.models.base.cells import Cells
from crossbayes.models.base.engine import ROUTINE_VALUES, KernelEngine, Sample
from crossbayes.models.base.rescaling import pattern_scores, rescaled
from crossbayes.models.loglinear.design import Design
from crossbayes.models.loglinear.prior import Prior, Scales
from crossbayes.models.loglinear.whitening import Whitening
from crossbayes.tables.errors import InputError

if TYPE_CHECKING:
    import pymc as pm

_DIMS = {
    "beta": ("basis",),
    "term_size": ("interaction",),
    "lambda": ("coefficient",),
    "expected": ("cell",),
    "intercept": ("group",),
}


def _log_normal(values: np.ndarray, scales: np.ndarray | float) -> np.ndarray:
    return -((values / scales) ** 2) / 2 - np.log(scales * np.sqrt(2 * np.pi))


class LogLinearEngine(KernelEngine):
    """It works with the multinomials that the Poisson model is equivalent to, whose prior is proper."""

    covers_partial = True  # a search weighs thousands of models, and could not compile each

    def __init__(self, design: Design, cells: Cells, prior: Prior) -> None:
        super().__init__(cells, lambda: self.build(conditional=True))
        self.design, self._prior = design, prior

    @functools.cached_property
    def scales(self) -> Scales:
        """The prior, laid over the basis."""
        return Scales(self._prior, self.design.spans)

    def build(self, *, conditional: bool) -> "pm.Model":
        """Give the PyMC model."""
        from crossbayes.models.loglinear.pymc_model import build

        return build(self.design, self.cells, self.scales, self.coords, conditional)

    @property
    def parameters(self) -> tuple[str, ...]:
        return ("beta", "term_size") if self.scales.names else ("beta",)

    @property
    def size(self) -> int:
        return self.design.size

    @property
    def dims(self) -> Mapping[str, tuple[str, ...]]:
        return _DIMS

    @property
    def coords(self) -> dict[str, list[str]]:
        return {
            "basis": [f"b{j + 1}" for j in range(self.size)],
            **({"interaction": self.scales.names} if self.scales.names else {}),
            "coefficient": self.design.reported[0],
            "cell": self.cells.labels,
            "group": self.cells.group_labels,
        }

    @property
    def cost(self) -> float:
        """Roughly the operations in one gradient."""
        stored = self.design.plan is None or self.cells.partial is not None
        return 4 * self.size * (stored * len(self.cells) + self.size) + 200 * len(self.cells)

    def whitening(self) -> Whitening:
        """Give the kernel's coordinates."""
        return Whitening(self.design, self.cells, self.scales)

    def defaults(self, sampler: str) -> tuple[int, int, float]:
        if not self.size:
            raise InputError(
                "This model has no free parameter, so there is nothing to sample. Use mle() or add a term."
            )
        if self.scales.names:
            return 400, 1, 0.9 if self.cells.counts.min() >= 5 else 0.95
        # With no small count the whitened posterior is nearly a standard normal.
        return (150, 1, 0.8) if self.cells.counts.min() >= 5 else (400, 1, 0.9)

    def _sample_kernel(self, settings: Settings, run: Run) -> Sample:
        whitening = self.whitening()
        points, stats = sample_nuts(whitening.density(), settings, run)
        return Sample(whitening.draws(points), stats)

    def to_design(self, draws: Draws, rng: np.random.Generator) -> Draws:
        beta, basis = draws["beta"], self.design.basis
        scores = pattern_scores(self.cells, self.cells.softmax(basis @ beta.mean(axis=0)), basis)
        scales = np.median(np.atleast_2d(self._coefficient_scales(draws)), axis=0)
        return {"beta": rescaled(beta, self.cells, scores, scales**-2, rng)}

    def for_pymc(self, draws: Draws, rng: np.random.Generator) -> Draws:
        # Under its flat prior each group's expected total is a gamma, whatever the other parameters are.
        totals = np.maximum(self.cells.totals, 1)
        return {"intercept": np.log(rng.standard_gamma(totals, (len(draws["beta"]), len(totals))) / totals)}

    def is_for_pymc(self, name: str) -> bool:
        return name == "intercept"

    def derived(self, draws: Draws, rng: np.random.Generator) -> Draws:
        beta, mapping, derived = draws["beta"], self.design.reported[1], {}
        if len(mapping):
            derived["lambda"] = beta @ mapping.T
        if len(beta) * len(self.cells) <= ROUTINE_VALUES:
            derived["expected"] = self.probabilities(draws, rng) * self.cells.sizes
        return derived

    def _coefficient_scales(self, draws: Draws) -> np.ndarray:
        return self.scales.at(draws["term_size"]) if "term_size" in draws else self.scales.medians

    def prior(self, size: int, rng: np.random.Generator) -> Draws:
        standard, medians = rng.standard_normal((size, self.size)), self.scales.median_sizes
        sizes = {"term_size": medians * rng.lognormal(size=(size, len(medians)))} if len(medians) else {}
        return {"beta": self._coefficient_scales(sizes) * standard, **sizes}

    def log_prior(self, draws: Draws) -> Draws:
        terms = {"beta": _log_normal(draws["beta"], self._coefficient_scales(draws)).sum(axis=1)}
        if "term_size" in draws:
            sizes = draws["term_size"]
            densities = _log_normal(np.log(sizes / self.scales.median_sizes), 1) - np.log(sizes)
            terms["term_size"] = densities.sum(axis=1)
        return terms

    def log_chosen_prior(self, draws: Draws) -> np.ndarray:
        if "term_size" not in draws:
            return super().log_chosen_prior(draws)
        scales = self.scales
        top = np.column_stack(
            [draws["beta"][:, scales.owners < 0], np.log(draws["term_size"] / scales.median_sizes)]
        )
        return _log_normal(top, 1).sum(axis=1)

    def probabilities(self, draws: Draws, rng: np.random.Generator) -> np.ndarray:
        return self.cells.softmax(self.design.log_weights(draws["beta"]))

    def evidence(self, method: str, sampler: str, run: Run, executor: Pool) -> Evidence:
        cells = self.cells
        if not self.size:
            value = cells.log_likelihood(cells.normalised(np.ones(len(cells)))) - cells.log_coefficient
            return Evidence(float(value), 0.0, "exact")
        if sampler == "pymc":
            return super().evidence(method, sampler, run, executor)
        return log_normaliser(
            self.whitening().density(), self.cost, method, run.seed, executor, run.progressbar
        )
