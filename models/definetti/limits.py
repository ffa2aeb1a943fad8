"""What is known of a curve's far end without climbing it: its limit, and the B at which residuals bind."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from crossbayes.models.base.cells import Cells
from crossbayes.models.definetti import closed_form
from crossbayes.models.definetti.nearest import Nearest, nearest, scaled_residuals, slopes
from crossbayes.models.definetti.potential import Potential
from crossbayes.models.definetti.resolve import Resolved


def exact_limit(potential: Potential, cells: Cells, parts: Sequence[Resolved]) -> float | None:
    """Give log_bf as B → ∞, where it has a closed form. It is −∞ if the curve falls for ever."""
    part, counts = parts[0], cells.counts
    if cells.partial is not None:
        return None
    if len(parts) == 1 and part.full_independence and cells.table.admissible.all():
        shapes = cells.spread(potential.shapes)
        null = closed_form.log_independent_probability(
            cells.spread(counts), shapes, part.log_rows is not None
        )
    else:
        null = closed_form.log_tied_probability(potential, counts)
    return None if null is None else null - closed_form.log_base_probability(potential, counts)


@dataclass(frozen=True)
class Binding:
    """The posterior's ``mode`` on the exact hypothesis, and when the prior takes over from the data there.

    ``concentrations`` has one B for each independent direction of the residuals: that at which the prior
    holds it as tightly as the data do.
    """

    mode: Nearest
    concentrations: np.ndarray

    @classmethod
    def of(cls, potential: Potential) -> "Binding | None":
        """Linearise the residuals at that mode, where it can be found."""
        if (mode := nearest(potential, potential.shapes + potential.cells.completed)) is None:
            return None
        errors = slopes(scaled_residuals(potential), mode.logs) * np.exp(-mode.logs / 2)
        values = np.linalg.svd(errors, compute_uv=False)[: mode.freedom]
        return cls(mode, 0.5 / np.maximum(values, 1e-100) ** 2)

    @property
    def last(self) -> float:
        """The B at which the weakest direction binds."""
        return float(self.concentrations.max())

    @property
    def resolution(self) -> float:
        """The B whose departures are the smallest that the data could show.

        Over d directions, an excess variance of 1/√d of sampling's own is about one standard error.
        """
        typical = np.exp(np.log(self.concentrations).mean())
        return max(10.0, float(f"{typical * np.sqrt(self.mode.freedom):.2g}"))
