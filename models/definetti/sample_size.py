"""A prior's pull on each group, as a number of cases (equations 5 to 10)."""

import numpy as np
import pandas as pd

from crossbayes.models.base.cells import Cells
from crossbayes.models.definetti.closed_form import tied_pairs
from crossbayes.models.definetti.potential import Potential
from crossbayes.tables.errors import InputError


def prior_sample_size(potential: Potential, cells: Cells, concentration: float) -> pd.DataFrame:
    """Set the precision that the prior gives each group beside that of one case."""
    pairs = tied_pairs(potential)
    if not pairs or any(cells.groups[one] == cells.groups[other] for one, other in pairs):
        raise InputError(
            "A prior sample size needs a hypothesis that equates groups, such as homogeneity. "
            "Use departure()."
        )
    weights = np.bincount(np.ravel(pairs), potential.weights.repeat(2), len(cells))
    precision = 2 * concentration / potential.scale * weights
    # A proportion of exactly 0 or 1 has no variance, so such a group borrows the base's weight.
    degenerate = np.bincount(cells.groups, cells.counts > 0)[cells.groups] < 2
    shares = cells.normalised(cells.counts + degenerate * potential.shapes)
    free = np.maximum(np.bincount(cells.groups) - 1, 1)
    cases = np.bincount(cells.groups, precision * shares * (1 - shares)) / free
    return pd.DataFrame({"n": cells.totals, "prior_cases": cases}, pd.Index(cells.group_labels, name="group"))
