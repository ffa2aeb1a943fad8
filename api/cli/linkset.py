"""The linkset command."""

from argparse import Namespace
from typing import Any

import crossbayes as cb
from crossbayes.cli.options import fitted, given
from crossbayes.cli.printing import Output
from crossbayes.cli.results import estimates_output, result_output
from crossbayes.models.loglinear.mle import SMALL_COUNT
from crossbayes.tables.table import Table


def linkset(table: Table, arguments: Namespace) -> tuple[Any, Output]:
    """Fit the linkset model."""
    model = cb.Linkset(
        table, positive=arguments.positive, **given(arguments, "signed", "max_order", "linksets")
    )
    if arguments.mle:
        frame = model.mle()
        # A rate's error rests on its own pattern's count, and on that of the pattern with no event.
        few = frame["p_value"].notna() & (frame["n"].clip(upper=table.n - frame["n"].sum()) < SMALL_COUNT)
        note = (
            f"The table is too sparse for a large-sample p-value of {few.sum():,} linkset(s): under "
            f"{SMALL_COUNT} cases have their pattern, or the pattern in which nothing happened."
        )
        if arguments.format == "text":
            frame["p_value"] = frame["p_value"].mask(few)
        return None, estimates_output(
            model, arguments, [note] if few.any() else [], frame, {"sparse": bool(few.any())}
        )
    fit = fitted(model, arguments)
    return fit, result_output(fit)
