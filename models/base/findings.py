"""The sentences of a fit whose method has none of its own."""

import numpy as np
import pandas as pd
import xarray as xr

from crossbayes.models.base.intervals import Interval
from crossbayes.tables.errors import listing

_MAX_SPELT = 4  # values in a variable


def opening_findings(fits: bool, modes: xr.Dataset | None) -> list[str]:
    """Say whether the model fits, and name any modes."""
    found = [
        "Tables drawn from the fit resemble the data. That does not show that the model is right."
        if fits
        else "The model does not fit the data, so what follows describes the model and may be wrong of them."
    ]
    if modes is not None:
        weights = listing(f"{weight:.0%}" for weight in modes["weight"].to_numpy())
        found.append(
            f"The posterior has {modes.sizes['mode']} modes, with weights {weights}. A mean or an interval "
            "over all of them may describe none; a parameter's sign may simply be arbitrary."
        )
    return found


def general_findings(
    summary: pd.DataFrame, sizes: dict[str, int], interval: Interval, fits: bool, modes: xr.Dataset | None
) -> list[str]:
    """Say whether the model fits, name any modes, and give the variables that have few values."""
    found = opening_findings(fits, modes)
    few = np.repeat([size <= _MAX_SPELT for size in sizes.values()], list(sizes.values()))
    if len(spelt := [f"{name} = {interval.spell(row)}" for name, row in summary[few].iterrows()]):
        found.append(f"Posterior means, each with its {interval}: {listing(spelt)}.")
    if many := [f"{name} ({size:,} values)" for name, size in sizes.items() if size > _MAX_SPELT]:
        found.append(f"The summary {'also ' * bool(spelt)}has {listing(many)}.")
    return found
