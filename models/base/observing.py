"""Pieces that the methods' PyMC models share."""

from typing import Any

import pymc as pm

from crossbayes.models.base.cells import Cells


def observe_multinomials(probabilities: Any, cells: Cells, dim: str = "cell") -> None:
    """Add the counts to the model in context: ``counts``, or ``counts_0``, … when margins are fixed."""
    if len(cells.members) == 1:
        pm.Multinomial("counts", cells.totals[0], probabilities, observed=cells.counts, dims=dim)
        return
    for group, (members, total) in enumerate(zip(cells.members, cells.totals, strict=True)):
        name = f"{dim}_{group}"
        pm.modelcontext(None).add_coord(name, [cells.labels[cell] for cell in members])
        pm.Multinomial(
            f"counts_{group}", total, probabilities[members], observed=cells.counts[members], dims=name
        )
