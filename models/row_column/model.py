"""Goodman's RC(1): an association that is a product of estimated scores."""

from typing import TYPE_CHECKING, ClassVar

import numpy as np

from crossbayes.models.base.model import Model
from crossbayes.models.loglinear.design import check_design_size
from crossbayes.models.row_column.engine import RowColumnEngine
from crossbayes.models.row_column.fit import RowColumnFit
from crossbayes.models.row_column.layout import Layout
from crossbayes.models.row_column.mle import RowColumnEstimate, estimate
from crossbayes.tables.errors import InputError, listing, warn
from crossbayes.tables.kinds import Names, TableLike
from crossbayes.tables.sampling import require_plain

if TYPE_CHECKING:
    import pymc as pm


class RowColumn(Model[RowColumnFit]):
    """Goodman's (1979) RC(1) for two variables: log p = row + column + φ · row score · column score.

    The scores are estimated, so the levels need no order. They have mean 0 and variance 1 over the cases.
    A known order only sets their sign, and their order in the plot.

    Parameters
    ----------
    table : Table
    homogeneous : bool
        Give both variables the same scores, matched by label. φ may then be negative.
    diagonal : bool
        Give each cell whose two labels agree a parameter of its own.
    given : str, optional
        A variable whose margin was fixed by design.

    Examples
    --------
    >>> mle = cb.RowColumn(cb.datasets.load("mental_health")).mle()
    >>> round(mle.deviance, 3), mle.df, round(mle.phi, 3)
    (3.571, 8, 0.166)
    """

    result_types: ClassVar = {"fit": RowColumnFit}

    def __init__(
        self,
        table: TableLike,
        *,
        homogeneous: bool = False,
        diagonal: bool = False,
        given: Names | None = None,
    ) -> None:
        super().__init__(table, given=given)
        if len(variables := self.table.variables) != 2:
            raise InputError(
                f"RowColumn takes two variables, but the table has {len(variables)}: {listing(variables)}."
                + f" Choose two, as in table.margin{tuple(variables[:2])!r}." * (len(variables) > 2)
            )
        for name, value in (("homogeneous", homogeneous), ("diagonal", diagonal)):
            if not isinstance(value, bool | np.bool_):
                raise InputError(f"{name} must be True or False, not {value!r}.")
        for axis, variable in enumerate(variables):
            if np.count_nonzero(self.table.shares.sum(1 - axis)) < 2:
                raise InputError(f"RowColumn needs cases at two or more levels of {variable!r}.")
        check_design_size(len(self.cells), 3 * sum(self.table.shape))
        if homogeneous or diagonal:
            self.table.shared_scale(variables)
        self.homogeneous, self.diagonal = bool(homogeneous), bool(diagonal)

    @property
    def layout(self) -> Layout:
        """The linear terms and the scales."""
        return Layout(self.cells, self.homogeneous, self.diagonal)

    @property
    def title(self) -> str:
        extras = ["shared scores"] * self.homogeneous + ["a free diagonal"] * self.diagonal
        return "Row-column model RC(1)" + f" with {' and '.join(extras)}" * bool(extras)

    def options(self) -> dict[str, object]:
        return {"homogeneous": self.homogeneous, "diagonal": self.diagonal, **super().options()}

    def facts(self) -> dict[str, str]:
        return {
            "Likelihood": self.cells.sampling_plan(),
            "Prior": "all patterns of scores equally likely; the association's root mean square on the log "
            "scale has median 0.27 and a long tail; Normal(0, 1) on main effects"
            + "; diagonal terms Normal(0, 1) around a common Normal(0, 1.5²)"
            * self.diagonal,
        }

    def build(self) -> "pm.Model":
        """Give the PyMC model. Sampled by hand, its chains may differ in the sign of the scores."""
        from crossbayes.models.row_column.pymc_model import build

        return build(self.layout)

    def engine(self) -> RowColumnEngine:
        return RowColumnEngine(self.layout, self.build)

    def mle(self) -> RowColumnEstimate:
        """Fit by maximum likelihood from several starts, and warn if the maximum lies on the boundary.

        Returns
        -------
        RowColumnEstimate
            With ``deviance``, ``df``, ``pearson``, ``exists``, ``fitted``, ``phi``, ``scores`` and more.

        Examples
        --------
        >>> cb.RowColumn(cb.datasets.load("mental_health")).mle().scores["mental"].round(2).tolist()
        [-1.68, -0.14, 0.14, 1.41]
        """
        require_plain(self.table, "RowColumn's mle()", "Use fit().")
        found = estimate(self.layout)
        if not found.exists:
            warn(found.boundary_note())
        return found

    def deviance_and_df(self) -> tuple[float, float]:
        if not self.cells.is_plain:
            return super().deviance_and_df()
        found = estimate(self.layout)
        return found.deviance, found.df
