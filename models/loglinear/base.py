"""What `LogLinear` and `QuasiSymmetric` share: everything but how the terms are given."""

import copy
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from crossbayes.inference.evidence import Evidence, log_normaliser
from crossbayes.inference.native.kernel import Density
from crossbayes.inference.settings import Run, Settings, Stats
from crossbayes.models.base.cells import Cells
from crossbayes.models.base.model import ROUTINE_VALUES, Draws, Model
from crossbayes.models.loglinear.design import Design
from crossbayes.models.loglinear.fit import LogLinearFit
from crossbayes.models.loglinear.graph import ColouredGraph
from crossbayes.models.loglinear.likelihood_ratio import LikelihoodRatioTest, likelihood_ratio_test
from crossbayes.models.loglinear.mle import LogLinearEstimate, estimate
from crossbayes.models.loglinear.prior import Prior, PriorScale, Scales
from crossbayes.models.loglinear.whitening import Whitening
from crossbayes.tables.errors import InputError, warn

if TYPE_CHECKING:
    import pymc as pm


def _log_normal(values: np.ndarray, scales: np.ndarray | float) -> np.ndarray:
    return -((values / scales) ** 2) / 2 - np.log(scales * np.sqrt(2 * np.pi))


class LogLinearModel(Model[LogLinearFit]):
    """A log-linear model under a fixed or an adaptive prior."""

    _dims: ClassVar = {
        "beta": ("basis",),
        "term_size": ("interaction",),
        "lambda": ("coefficient",),
        "expected": ("cell",),
    }
    _design: Design

    def __init__(self, table: Any, given: Any, prior_scale: PriorScale) -> None:
        super().__init__(table)
        self._cells = Cells(self.table, given)
        self.given = self._cells.given
        self._coefficient_prior = Prior.of(prior_scale)

    @property
    def prior_scale(self) -> PriorScale:
        """The prior's fixed scale, or "adaptive"."""
        return self._coefficient_prior.option

    @prior_scale.setter
    def prior_scale(self, prior_scale: PriorScale) -> None:
        self._coefficient_prior = Prior.of(prior_scale)

    @property
    def _scales(self) -> Scales:
        return Scales(self._coefficient_prior, self._design.spans)

    @property
    def _parameters(self) -> tuple[str, ...]:
        return ("beta", "term_size") if self._scales.names else ("beta",)

    def _result_type(self, kind: str) -> type[LogLinearFit]:
        return {"fit": LogLinearFit}[kind]

    def _graph(self) -> ColouredGraph:
        """Give the graph that joins the variables which share a term."""
        return ColouredGraph(
            self.table, {(t[0], t[1]): None for t in self._design.terms if len(t) == 2} | self._fixed_edges()
        )

    def _fixed_edges(self) -> dict[tuple[int, int], None]:
        axes = self._cells.given_axes
        return {(i, j): None for i in axes for j in axes if i < j}

    def options(self) -> dict[str, Any]:
        return {"given": self.given or None, "prior_scale": self.prior_scale}

    def facts(self) -> dict[str, str]:
        return {
            "Likelihood": f"Poisson counts with flat intercepts, which is {self._cells.sampling_plan()}",
            "Prior": str(self._coefficient_prior),
        }

    def with_prior_scale(self, prior_scale: PriorScale) -> Self:
        """Give the same model under a wider or narrower prior, or under the adaptive one."""
        return self._with_prior(Prior.of(prior_scale))

    def _with_prior(self, prior: Prior) -> Self:
        twin = copy.copy(self)
        twin._coefficient_prior = prior
        return twin

    def _under_other_priors(self, factors: Sequence[float]) -> dict[float | str, Self]:
        """Give the model under its prior stretched by each factor, and under the adaptive prior."""
        prior = self._coefficient_prior
        return {
            **{factor: self._with_prior(prior.stretched(factor)) for factor in factors},
            "adaptive": self if prior.adaptive else self.with_prior_scale("adaptive"),
        }

    def build(self, *, conditional: bool = False) -> "pm.Model":
        """Give the PyMC model: Poisson counts with a flat intercept.

        Parameters
        ----------
        conditional : bool
            Give the equivalent multinomial model instead. Its prior is proper, so PyMC can draw from it.

        Examples
        --------
        >>> model = cb.LogLinear(cb.datasets.load("pearson"), "independence").build()
        >>> [variable.name for variable in model.free_RVs]
        ['beta', 'intercept']
        """
        from crossbayes.models.loglinear.pymc_model import build

        return build(self._design, self._cells, self._scales, self._coords(), conditional)

    @property
    def _size(self) -> int:
        return self._design.basis.shape[1]

    def _coords(self) -> dict[str, list[str]]:
        return {
            "basis": [f"b{j + 1}" for j in range(self._size)],
            **({"interaction": names} if (names := self._scales.names) else {}),
            "coefficient": self._design.reported[0],
            "cell": self._cells.labels,
        }

    def _whitening(self) -> Whitening:
        return Whitening(self._design.basis, self._cells, self._scales)

    def _density(self) -> Density:
        return self._whitening().density()

    def _defaults(self, sampler: str) -> tuple[int, int, float]:
        if self._scales.names:
            return 400, 1, 0.9 if self._cells.counts.min() >= 5 else 0.95
        # With no small count the whitened posterior is nearly a standard normal.
        return (150, 1, 0.8) if self._cells.counts.min() >= 5 else (400, 1, 0.9)

    def _sample(self, settings: Settings, run: Run) -> tuple[Draws, Stats]:
        if not self._size:
            raise InputError(
                "This model has no free parameter, so there is nothing to sample. Use mle() or add a term."
            )
        whitening = self._whitening()
        points, stats = self._sample_density(whitening.density(), settings, run)
        return whitening.draws(points), stats

    def _derived(self, draws: Draws, rng: np.random.Generator) -> Draws:
        beta, mapping, derived = draws["beta"], self._design.reported[1], {}
        if len(mapping):
            derived["lambda"] = beta @ mapping.T
        if len(beta) * len(self._cells) <= ROUTINE_VALUES:
            derived["expected"] = self._probabilities(draws, rng) * self._cells.sizes
        return derived

    def _coefficient_scales(self, draws: Draws) -> np.ndarray:
        return self._scales.at(draws["term_size"]) if "term_size" in draws else self._scales.medians

    def _prior(self, size: int, rng: np.random.Generator) -> Draws:
        standard, medians = rng.standard_normal((size, self._size)), self._scales.median_sizes
        sizes = {"term_size": medians * rng.lognormal(size=(size, len(medians)))} if len(medians) else {}
        return {"beta": self._coefficient_scales(sizes) * standard, **sizes}

    def _log_prior(self, draws: Draws) -> Draws:
        terms = {"beta": _log_normal(draws["beta"], self._coefficient_scales(draws)).sum(axis=1)}
        if "term_size" in draws:
            sizes = draws["term_size"]
            densities = _log_normal(np.log(sizes / self._scales.median_sizes), 1) - np.log(sizes)
            terms["term_size"] = densities.sum(axis=1)
        return terms

    def _log_chosen_prior(self, draws: Draws) -> np.ndarray:
        if "term_size" not in draws:
            return super()._log_chosen_prior(draws)
        scales = self._scales
        top = np.column_stack(
            [draws["beta"][:, scales.owners < 0], np.log(draws["term_size"] / scales.median_sizes)]
        )
        return _log_normal(top, 1).sum(axis=1)

    def _probabilities(self, draws: Draws, rng: np.random.Generator) -> np.ndarray:
        return self._cells.softmax(draws["beta"] @ self._design.basis.T)

    def _evidence(self, method: str, run: Run, executor: Any) -> Evidence:
        if not self._size:
            return Evidence(
                float(self._cells.counts @ np.log(self._cells.normalised(np.ones(len(self._cells))))),
                0.0,
                "exact",
            )
        cost = 4 * self._size * (len(self._cells) + self._size) + 200 * len(self._cells)
        return log_normaliser(self._density(), cost, method, run.seed, executor, run.progressbar)

    def _mle(self) -> LogLinearEstimate:
        return estimate(self._design, self._cells)

    def mle(self) -> LogLinearEstimate:
        """Fit by maximum likelihood, and warn if the maximum lies on the boundary.

        Returns
        -------
        LogLinearEstimate
            With ``deviance``, ``df``, ``n_parameters``, ``exists``, ``fitted``, ``coefficients`` and more.

        Examples
        --------
        >>> fit = cb.LogLinear(cb.datasets.load("vision_women"), "quasi_symmetry").mle()
        >>> round(fit.deviance, 3), fit.df
        (7.271, 3)
        """
        found = self._mle()
        if not found.exists:
            warn(found.boundary_note())
        return found

    def is_nested_in(self, other: "LogLinearModel") -> bool:
        """Say whether this model is a special case of another, of the same table.

        The spaces themselves are compared, so removing edges, colouring them and joining colours all count.

        Examples
        --------
        >>> table = cb.datasets.load("vision_women")
        >>> cb.LogLinear(table, "symmetry").is_nested_in(cb.LogLinear(table, "quasi_symmetry"))
        True
        """
        positions = self._cells.positions_in(other._cells) if isinstance(other, LogLinearModel) else None
        if positions is None or set(self.given) != set(other.given):
            raise InputError("Nesting compares two log-linear models of one table with the same given=.")
        mine, theirs = self._design.basis, other._design.basis[positions]
        return bool(np.abs(mine - theirs @ (theirs.T @ mine) / len(mine)).max(initial=0) < 1e-7)

    def likelihood_ratio_test(self, other: "LogLinearModel") -> LikelihoodRatioTest:
        """Test the smaller of two nested models against the larger, whichever is which.

        Examples
        --------
        >>> table = cb.datasets.load("vision_women")
        >>> larger = cb.LogLinear(table, "quasi_symmetry")
        >>> test = cb.LogLinear(table, "symmetry").likelihood_ratio_test(larger)
        >>> round(test.statistic, 2), test.df
        (11.98, 3)
        """
        return likelihood_ratio_test(self, other)
