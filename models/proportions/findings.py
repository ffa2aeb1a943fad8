"""The sentences about shares, for a table of which nothing else is asked."""

import numpy as np
import pandas as pd

from crossbayes.models.base.measures import pairs
from crossbayes.models.base.measures.findings import MISFIT, spell
from crossbayes.models.base.measures.joint import Joint
from crossbayes.tables.errors import listing

_MOST = 6


def share_findings(joint: Joint) -> list[str]:
    """Give the commonest levels of each variable that the design left free."""
    found = [] if joint.fits else [MISFIT]
    for variable in [v for v in joint.table.variables if v not in joint.given][:_MOST]:
        rows: pd.DataFrame = pairs.shares(joint, variable, None).loc["all"].sort_index()
        rows = rows.iloc[np.argsort(-rows["observed"].round(12).to_numpy(), kind="stable")]
        spelt = (f"{label} {spell(joint, row, 'share')}" for label, row in rows.iterrows())
        found.append(f"Shares of {variable}: {listing(spelt, _MOST)}.")
        if joint.table.incomplete is not None:
            complete, _, low, high = joint.table.missing_bounds(variable).loc[(rows.index[0],)]
            found.append(
                f"For {variable} = {rows.index[0]}, the complete cases alone give {complete:.1%}; with no "
                f"assumption about the missing answers, the share could be from {low:.1%} to {high:.1%}."
            )
    if note := joint.design_note():
        found.append(f"Each share {note}.")
    found.append(f"Estimates are posterior medians, each with its {joint.interval}.")
    if len(joint.table.variables) > 2:
        found.append("To compare groups, name outcome= and exposure=.")
    return found
