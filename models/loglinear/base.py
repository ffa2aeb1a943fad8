"""What `LogLinear` and `QuasiSymmetric` share: everything but how the terms are given."""

import copy
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from crossbayes.models.base.model import Model
from crossbayes.models.loglinear.design import Design
from crossbayes.models.loglinear.engine import LogLinearEngine
from crossbayes.models.loglinear.fit import LogLinearFit
from crossbayes.models.loglinear.graph import ColouredGraph
from crossbayes.models.loglinear.likelihood_ratio import LikelihoodRatioTest, likelihood_ratio_test
from crossbayes.models.loglinear.mle import LogLinearEstimate, estimate
from crossbayes.models.loglinear.prior import Prior, PriorScale
from crossbayes.tables.errors import InputError, warn

if TYPE_CHECKING:
    import pymc as pm


class LogLinearModel(Model[LogLinearFit]):
    """A log-linear model under a fixed or an adaptive prior."""

    result_types: ClassVar = {"fit": LogLinearFit}
    design: Design

    def __init__(self, table: Any, given: Any, prior_scale: PriorScale) -> None:
        super().__init__(table, given=given)
        self._coefficient_prior = Prior.of(prior_scale)

    @property
    def prior_scale(self) -> PriorScale:
        """The prior's fixed scale, or "adaptive"."""
        return self._coefficient_prior.option

    @prior_scale.setter
    def prior_scale(self, prior_scale: PriorScale) -> None:
        self._coefficient_prior = Prior.of(prior_scale)

    def _graph(self) -> ColouredGraph:
        """Give the graph that joins the variables which share a term."""
        return ColouredGraph(
            self.table, {(t[0], t[1]): None for t in self.design.terms if len(t) == 2} | self._fixed_edges()
        )

    def _fixed_edges(self) -> dict[tuple[int, int], None]:
        axes = self.cells.given_axes
        return {(i, j): None for i in axes for j in axes if i < j}

    def options(self) -> dict[str, Any]:
        return {"given": self.given or None, "prior_scale": self.prior_scale}

    def facts(self) -> dict[str, str]:
        return {
            "Likelihood": f"Poisson counts with flat intercepts, which is {self.cells.sampling_plan()}",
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
        return self.engine().build(conditional=conditional)

    def engine(self) -> LogLinearEngine:
        return LogLinearEngine(self.design, self.cells, self._coefficient_prior)

    def _mle(self) -> LogLinearEstimate:
        return estimate(self.design, self.cells)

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
        positions = self.cells.positions_in(other.cells) if isinstance(other, LogLinearModel) else None
        if positions is None or set(self.given) != set(other.given):
            raise InputError("Nesting compares two log-linear models of one table with the same given=.")
        mine, theirs = self.design.basis, other.design.basis[positions]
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
