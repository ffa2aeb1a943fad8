"""The Dirichlet-multinomial model."""

from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from crossbayes.models.base.model import Model
from crossbayes.models.base.rescaling import MAX_RESCALED
from crossbayes.models.proportions.engine import ProportionsEngine
from crossbayes.models.proportions.fit import ProportionsFit
from crossbayes.tables.errors import InputError, real_number
from crossbayes.tables.kinds import Names, TableLike

if TYPE_CHECKING:
    import pymc as pm

type Weights = float | list[Weights] | NDArray[np.number] | xr.DataArray
"""One weight for all cells, or one each."""

_PRIOR_CASES = 2
_LEAST, _MOST = 1e-6, 1e9


class Proportions(Model[ProportionsFit]):
    """The shares of a table's cells, with no structure assumed: a Dirichlet prior on each multinomial.

    Parameters
    ----------
    table : Table
    given : str or list of str, optional
        Variables whose joint margin was fixed by design, such as the arms of a trial.
    prior : float or array, optional
        The weight of each cell, in cases: one number, or an array in the table's shape. By default the cells
        of each multinomial share a total of 2.

    Examples
    --------
    >>> fit = cb.Proportions(cb.datasets.load("pearson"), given="sample").fit(random_seed=1)
    >>> fit.effects("outcome", "sample").index.unique("measure").tolist()
    ['risk', 'risk_difference', 'risk_ratio', 'odds_ratio']
    """

    result_types: ClassVar = {"fit": ProportionsFit}
    matches_design = True

    def __init__(self, table: TableLike, *, given: Names | None = None, prior: Weights | None = None) -> None:
        super().__init__(table, given=given)
        if self.table.design is not None and len(self.cells) > MAX_RESCALED:
            raise InputError(
                f"Matching a survey design is limited to {MAX_RESCALED:,} cells, and the table has "
                f"{len(self.cells):,}. Use fewer variables, with table.margin()."
            )
        self.prior = None if prior is None else self._checked_prior(prior)

    def _checked_prior(self, prior: Any) -> Any:
        table = self.table
        if np.isscalar(prior):
            return real_number("prior", prior, _LEAST, _MOST)
        wanted = (
            f"prior= takes a number, or an array of shape {table.shape} (by {', '.join(table.variables)})"
        )
        try:
            if isinstance(prior, xr.DataArray):
                prior = prior.sel({v: list(own) for v, own in table.levels.items()}).transpose(
                    *table.variables
                )
            weights = np.array(prior, dtype=float)
        except (KeyError, TypeError, ValueError):
            raise InputError(f"{wanted}, with the table's labels if it has any.") from None
        if weights.shape not in (table.shape, (table.values.size,)):
            raise InputError(f"{wanted}, not one of shape {weights.shape}.")
        weights = np.where(table.admissible, weights.reshape(table.shape), 1)
        if not ((weights >= _LEAST) & (weights <= _MOST)).all():
            raise InputError(f"Every weight in prior= must be from {_LEAST:g} to {_MOST:g}.")
        return weights.tolist()

    @property
    def _weights(self) -> np.ndarray:
        cells = self.cells
        if self.prior is None:
            return _PRIOR_CASES / np.bincount(cells.groups)[cells.groups]
        return np.broadcast_to(self.prior, self.table.shape).ravel()[cells.index]

    def options(self) -> dict[str, object]:
        return {**super().options(), "prior": self.prior}

    def facts(self) -> dict[str, str]:
        low, high = self._weights.min(), self._weights.max()
        each = f"{low:.3g}" if low == high else f"{low:.3g} to {high:.3g}"
        total = f"{_PRIOR_CASES} cases in each multinomial (the default)"
        if self.prior is not None:
            total = f"{self._weights.sum():.4g} cases in all"
        return {
            "Likelihood": self.cells.sampling_plan(),
            "Prior": f"Dirichlet, with {each} on each cell: {total}",
        }

    def build(self) -> "pm.Model":
        """Give the PyMC model.

        Examples
        --------
        >>> list(cb.Proportions(cb.datasets.load("pearson")).build().named_vars)
        ['p', 'counts']
        """
        return self.engine().build()

    def engine(self) -> ProportionsEngine:
        return ProportionsEngine(self.cells, self._weights)
