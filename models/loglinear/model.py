"""Log-linear models given by a formula or a name."""

import re
from typing import Any

from crossbayes.models.loglinear.base import LogLinearModel
from crossbayes.models.loglinear.design import Design
from crossbayes.models.loglinear.formula import parse_formula
from crossbayes.models.loglinear.named import NAMES, named_design, scores
from crossbayes.models.loglinear.prior import PriorScale
from crossbayes.models.loglinear.terms import Block
from crossbayes.tables.errors import unknown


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

    def __init__(self, table: Any, formula: str, *, given: Any = None, prior_scale: PriorScale = 1.0) -> None:
        super().__init__(table, given, prior_scale)
        self.formula = formula
        if isinstance(formula, str) and (name := re.sub(r"[ -]", "_", formula.strip())) in NAMES:
            self.formula = name
            self.design = named_design(name, self.cells)
            return
        if isinstance(formula, str) and formula.isidentifier() and formula not in self.table.variables:
            raise unknown("model or variable", formula, [*NAMES, *self.table.variables])
        self.design = Design(self.cells, map(Block.free, parse_formula(formula, self.table)))

    @property
    def title(self) -> str:
        return (
            f"Log-linear model: {self.formula.replace('_', ' ') if self.formula in NAMES else self.formula}"
        )

    def options(self) -> dict[str, Any]:
        return {"formula": self.formula, **super().options()}

    def facts(self) -> dict[str, str]:
        terms = [set(term) for term in self.design.terms]
        highest = [term for term in self.design.terms if not any(set(term) < other for other in terms)]
        facts = {"Highest terms": " + ".join(map(self.design.term_name, highest)) or "none"}
        if self.formula == "ordinal_quasi_symmetry":
            facts["Order of levels"] = " < ".join(scores(self.table)) + ", equally spaced"
        if absent := [
            v for axis, v in enumerate(self.table.variables) if {axis} not in terms and v not in self.given
        ]:
            facts["Equally likely levels"] = ", ".join(absent)
        return facts | super().facts()
