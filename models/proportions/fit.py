"""The posterior of a table's shares."""

import functools
from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd
import xarray as xr

from crossbayes.diagnostics.checks import Check
from crossbayes.diagnostics.report.opening import Answer
from crossbayes.models.base.answers.telling import plain_answer
from crossbayes.models.base.fit import Fit
from crossbayes.models.base.intervals import Interval
from crossbayes.models.base.measures import exhibits
from crossbayes.models.base.measures.findings import measure_findings
from crossbayes.models.base.measures.question import ask
from crossbayes.models.base.result import Plots
from crossbayes.models.proportions.engine import ProportionsEngine
from crossbayes.models.proportions.findings import share_findings

if TYPE_CHECKING:
    from crossbayes.models.proportions.model import Proportions  # noqa: F401


class ProportionsFit(Fit["Proportions"]):
    """The posterior of a `Proportions` model.

    `findings`, `plot` and `report` take the question of `measure_findings`, such as ``outcome=`` and
    ``exposure=``. Plots: "shares", "effects", "agreement", "trace" and "predictive".

    Examples
    --------
    >>> fit = cb.Proportions(cb.datasets.load("ucb_admissions")).fit(random_seed=1)
    >>> fit.report("ucb.html", outcome="admit", exposure="gender", adjust="dept").name
    'ucb.html'
    """

    _misfit_advice = "The prior is at odds with the counts; try a lighter one."

    def summary(self, *, ci_prob: float | None = None) -> pd.DataFrame:
        """Give each cell's count ``n`` and its share, which with ``given=`` is of its own group."""
        p, cells = self.idata["posterior"]["p"].to_numpy(), self.model.cells
        frame = Interval.of(ci_prob).summarise(p, cells.labels, "cell")
        frame.insert(0, "n", cells.table.values.ravel()[cells.index])
        return frame

    def findings(self, *, ci_prob: float | None = None, **question: object) -> list[str]:
        """Answer the question as `measure_findings` does; where there is none, give the shares."""
        joint = self._joint(ci_prob)
        return (measure_findings(joint, ask(joint, **question)) or share_findings(joint)) + self.caveats()

    def answer(self, *, ci_prob: float | None = None, **question: object) -> Answer:
        """Answer the question of `findings` in plain words; with none, the one that the table poses."""
        if all(value is None for value in question.values()):
            return super().answer(ci_prob=ci_prob)
        joint = self._joint(ci_prob)
        return plain_answer(joint, ask(joint, **question))

    def model_checks(self) -> list[Check]:
        """Check a prior of the user's against the data. Nothing else here can be at odds with them."""
        if self.model.prior is not None:
            return super().model_checks()
        detail = "Not checked: under its light default prior, this model can reproduce any table."
        return [Check("posterior_predictive", "model", None, np.nan, detail)]

    def _checked(self) -> xr.Dataset:
        # The kernel draws empty cells exactly, and their draws underflow into ties that R-hat cannot rank.
        every = cast(ProportionsEngine, self.engine).needs_graph(self.settings["sampler"])
        return (
            super()
            ._checked()
            .isel(
                cell=np.flatnonzero(
                    (self.model.cells.completed > 0.5 * (self.settings["sampler"] == "gibbs")) | every
                )
            )
        )

    def _headline(self) -> xr.DataArray:
        return self._checked()["p"]

    def _exact_loo(self, occupied: np.ndarray) -> dict[str, np.ndarray]:
        return cast(ProportionsEngine, self.engine).loo(occupied)

    def _method_plots(self, *, ci_prob: float | None = None, **options: object) -> Plots:
        joint = self._joint(ci_prob)
        question = ask(joint, **options)
        shown = {"effects": question.adjust, "agreement": question.agreement, "shares": True}
        kinds = [kind for kind, wanted in shown.items() if wanted] + ["effects"] * bool(question.outcome)
        return {
            k: (exhibits.CAPTIONS[k], functools.partial(exhibits.PLOTS[k], joint, question)) for k in kinds
        }

    def _tables(self, *, ci_prob: float | None = None, **options: object) -> dict[str, pd.DataFrame]:
        joint = self._joint(ci_prob)
        shares = {f"The cells' shares, with the {joint.interval}": self.summary(ci_prob=ci_prob)}
        return exhibits.frames(joint, ask(joint, **options)) | shares
