"""The likelihood-ratio test of two nested log-linear models."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from crossbayes.models.base.cells import Cells
from crossbayes.models.loglinear.design import Design
from crossbayes.models.loglinear.mle import estimate, spell_p_value
from crossbayes.tables.errors import warn


@dataclass(frozen=True, repr=False)
class LikelihoodRatioTest:
    """The rise in deviance from a larger model to a smaller one, its df and its large-sample p-value.

    ``sparse`` says that the table is too sparse for that p-value, which is then not printed.
    """

    statistic: float
    df: int
    p_value: float
    sparse: bool

    def __repr__(self) -> str:
        rise = f"The smaller model's deviance is higher by {self.statistic:,.2f} on {self.df:,} df"
        if self.sparse:
            return f"{rise}. The table is too sparse for a large-sample p-value; use cb.compare."
        return f"{rise} (large-sample {spell_p_value(self.p_value)})."


def likelihood_ratio_test(
    smaller: Design, cells: Cells, larger: Design, larger_cells: Cells
) -> LikelihoodRatioTest:
    """Test a design against one in which it is nested. Each has the cells in its own order."""
    small, large = estimate(smaller, cells), estimate(larger, larger_cells)
    df = small.df - large.df
    if not large.exists:
        # Both models are counted on the cells that the smaller one fits as positive.
        face = small.fitted.to_numpy().ravel()[cells.index] > 0
        matrix = larger.matrix[cells.positions_in(larger_cells)]
        df = int(np.linalg.matrix_rank(matrix[face])) - small.n_parameters
        warn("An estimate lies on the boundary, so the χ² p-value is only a rough guide. Prefer cb.compare.")
    statistic = max(0.0, small.deviance - large.deviance)
    sparse = small.sparse or len(large.zero_cells) > len(small.zero_cells)
    return LikelihoodRatioTest(statistic, df, float(chdtrc(df, statistic)) if df else 1.0, sparse)
