"""Log-linear models: what they all share, and those given by a formula or a name."""

import copy
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from crossbayes.models.base.model import Model
from crossbayes.models.loglinear.design import Design
from crossbayes.models.loglinear.engine import LogLinearEngine
from crossbayes.models.loglinear.factors import checked_covariates
from crossbayes.models.loglinear.fit import LogLinearFit
from crossbayes.models.loglinear.formula import SHORTHANDS, formula_design
from crossbayes.models.loglinear.graph import ColouredGraph
from crossbayes.models.loglinear.likelihood_ratio import LikelihoodRatioTest, likelihood_ratio_test
from crossbayes.models.loglinear.mle import NOT_UNIQUE, LogLinearEstimate, can_estimate, estimate
from crossbayes.models.loglinear.named import NAMES, named_design
from crossbayes.models.loglinear.prior import Prior, PriorScale
from crossbayes.models.loglinear.scores import Scores, ScoresLike
from crossbayes.tables.errors import InputError, unknown, warn
from crossbayes.tables.kinds import Names, TableLike
from crossbayes.tables.sampling import refuse_design

if TYPE_CHECKING:
    import pymc as pm


class LogLinearModel(Model[LogLinearFit]):
    """A log-linear model under a fixed or an adaptive prior."""

    result_types: ClassVar = {"fit": LogLinearFit}
    matches_design = True
    design: Design

    def __init__(self, table: TableLike, given: Names | None, prior_scale: PriorScale) -> None:
        super().__init__(table, given=given)
        self.coefficient_prior = Prior.of(prior_scale)

    @property
    def prior_scale(self) -> PriorScale:
        """The prior's fixed scale, or "adaptive"."""
        return self.coefficient_prior.option

    @prior_scale.setter
    def prior_scale(self, prior_scale: PriorScale) -> None:
        self.coefficient_prior = Prior.of(prior_scale)

    def dependence_graph(self) -> ColouredGraph:
        """Give the graph that joins the variables which share a term."""
        return ColouredGraph(self.table, dict.fromkeys(sorted(self.design.edges)) | self._fixed_edges())

    def _fixed_edges(self) -> dict[tuple[int, int], None]:
        axes = self.cells.given_axes
        return {(i, j): None for i in axes for j in axes if i < j}

    def options(self) -> dict[str, object]:
        return {"given": self.given or None, "prior_scale": self.prior_scale}

    def facts(self) -> dict[str, str]:
        return {
            "Likelihood": f"Poisson counts with flat intercepts, which is {self.cells.sampling_plan()}",
            "Prior": str(self.coefficient_prior),
        }

    def with_prior_scale(self, prior_scale: PriorScale) -> Self:
        """Give the same model under a wider or narrower prior, or under the adaptive one."""
        return self._with_prior(Prior.of(prior_scale))

    def _with_prior(self, prior: Prior) -> Self:
        twin = copy.copy(self)
        twin.coefficient_prior = prior
        return twin

    def under_other_priors(self, factors: Sequence[float]) -> dict[float | str, Self]:
        """Give the model under its prior stretched by each factor, and under the adaptive prior."""
        prior = self.coefficient_prior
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
        return LogLinearEngine(self.design, self.cells, self.coefficient_prior)

    def mle(self) -> LogLinearEstimate:
        """Fit by maximum likelihood, and warn if the maximum lies on the boundary.

        Partly answered cases are fitted by EM. Under a survey design the errors are linearised, and the
        test of fit is Rao and Scott's.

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
        found = estimate(self.design, self.cells)
        if not found.unique:
            warn(NOT_UNIQUE)
        if not found.exists:
            warn(found.boundary_note())
        return found

    def deviance_and_df(self) -> tuple[float, float]:
        if not can_estimate(self.cells):
            return super().deviance_and_df()
        found = estimate(self.design, self.cells)
        return found.deviance, found.df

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
        refuse_design(self.table, "A likelihood-ratio test", "Use each model's mle(), or cb.compare.")
        smaller, larger = (self, other) if self.is_nested_in(other) else (other, self)
        if not smaller.is_nested_in(larger):
            raise InputError(
                "Neither model is a special case of the other, so there is no such test. Use cb.compare."
            )
        return likelihood_ratio_test(smaller.design, smaller.cells, larger.design, larger.cells)


class LogLinear(LogLinearModel):
    """A hierarchical or classical log-linear model.

    Parameters
    ----------
    table : Table
    formula : str
        Terms joined by ``+``. ``a*b`` or ``a:b`` is an interaction with all its lower-order terms, ``.`` is
        every variable, ``(a + b + c)^2`` is all terms up to two-way, and ``- a:b`` removes a term with those
        that contain it. Quote a name that holds spaces or signs. Or one of the names "independence",
        "quasi_independence", "symmetry", "quasi_symmetry", "ordinal_quasi_symmetry" and "saturated".

        ``lin(a)`` is an ordered variable's scores, ``diag(a, b)`` frees each cell of a diagonal and
        ``same(a, b)`` all of them alike, ``a[x]:b:c`` holds at one level alone, and ``shared(… + …)`` gives
        terms one coefficient. For two variables, "uniform_association", "row_effects", "column_effects" and
        "diagonal" are terms too.
    scores : dict, optional
        For ``lin``, as in ``{"dose": [0, 10, 50]}`` or by label. By default 1, 2, 3, … in the known order.
    covariates : dict, optional
        A number for each cell, by a name in the formula: an array in the table's shape, or a DataArray.
    given : str or list of str, optional
        Variables whose joint margin was fixed by design.
    prior_scale : float or "adaptive"
        The standard deviation of the prior on each coefficient of the scaled orthonormal basis. With
        "adaptive" each interaction learns its own size, which suits variables of many levels.

    Examples
    --------
    >>> model = cb.LogLinear(cb.datasets.load("titanic"), "class*sex*age + survived*(class + sex + age)")
    >>> fit = model.fit(random_seed=1)
    >>> fit.diagnose().ok
    True
    """

    def __init__(
        self,
        table: TableLike,
        formula: str,
        *,
        given: Names | None = None,
        prior_scale: PriorScale = 1.0,
        scores: ScoresLike | None = None,
        covariates: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        super().__init__(table, given, prior_scale)
        self.formula = formula
        self._scores, self._covariates = (
            Scores(self.table, scores),
            checked_covariates(self.table, covariates),
        )
        if isinstance(formula, str) and (name := re.sub(r"[ -]", "_", formula.strip())) in NAMES:
            if scores or covariates:
                raise InputError(f"{name} takes no scores= or covariates=. Write a formula that uses them.")
            self.formula = name
            self.design = named_design(name, self.cells)
            return
        known = [*NAMES, *SHORTHANDS, *self.table.variables, *self._covariates]
        if isinstance(formula, str) and formula.isidentifier() and formula not in known:
            raise unknown("model or variable", formula, known)
        self.design = formula_design(formula, self.cells, self._scores, self._covariates)

    @property
    def title(self) -> str:
        named = self.formula in NAMES + SHORTHANDS
        return f"Log-linear model: {self.formula.replace('_', ' ') if named else self.formula}"

    def options(self) -> dict[str, object]:
        covariates = {name: values.tolist() for name, values in self._covariates.items()}
        extras = self._scores.option() | ({"covariates": covariates} if covariates else {})
        return {"formula": self.formula, **extras, **super().options()}

    def facts(self) -> dict[str, str]:
        terms = [set(term) for term in self.design.terms]
        highest = [term for term in self.design.terms if not any(set(term) < other for other in terms)]
        names = [*map(self.design.term_name, highest), *(extra.name for extra in self.design.extras)]
        terms += [set(axes) for extra in self.design.extras for axes in extra.axes]
        facts = {"Highest terms": " + ".join(names) or "none"} | self._scores.facts()
        if self.formula == "ordinal_quasi_symmetry":
            facts["Order of levels"] = (
                " < ".join(self.table.levels[self.table.variables[0]]) + ", equally spaced"
            )
        if absent := [
            v for axis, v in enumerate(self.table.variables) if {axis} not in terms and v not in self.given
        ]:
            facts["Equally likely levels"] = ", ".join(absent)
        return facts | super().facts()
