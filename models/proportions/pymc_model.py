"""The Dirichlet-multinomial in PyMC."""

import numpy as np
import pymc as pm

from crossbayes.models.base.cells import Cells
from crossbayes.models.base.observing import dirichlets, observe


def build(cells: Cells, weights: np.ndarray) -> pm.Model:
    """Give each multinomial a Dirichlet prior."""
    with pm.Model() as model:
        observe(dirichlets(weights, cells), cells)
    return model
