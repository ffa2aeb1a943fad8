"""Tables drawn from a fit, to set beside the one observed."""

from dataclasses import dataclass

import numpy as np

from crossbayes.models.base.cells import Cells


@dataclass(frozen=True)
class Replicates:
    """For each of some draws: the ``observed`` counts, a ``drawn`` table, and the ``expected`` counts.

    Partly answered cases are completed afresh for each draw. Comparing their patterns with the fit directly
    would test that answers go missing regardless of the others, which is more than the fit assumes.
    """

    observed: np.ndarray
    drawn: np.ndarray
    expected: np.ndarray

    @classmethod
    def of(cls, cells: Cells, probabilities: np.ndarray, rng: np.random.Generator) -> "Replicates":
        """Draw one table for each row of probabilities."""
        drawn, observed = cells.simulate(probabilities, rng, cells.all_totals), cells.counts[None]
        if cells.partial is not None:
            observed = observed + cells.partial.imputed(probabilities, rng)
        return cls(observed, drawn, probabilities * cells.sizes)
