"""The check of a posterior with several modes."""

import xarray as xr

from crossbayes.diagnostics.checks import Check

MAX_SHARE_ERROR = 0.025


def modes_check(modes: xr.Dataset) -> Check:
    """Judge the weights of the modes that a fit recorded."""
    count, error = modes.sizes["mode"], float(modes["mcse"].max())
    more = bool(modes["separate"]) and not modes["all_found"]
    how = "each was sampled apart" if modes["separate"] else "the chains move between them"
    detail = (
        f"The posterior has {count} separate modes and more may remain, so their weights are not known."
        if more
        else f"The posterior has {count} modes, and {how}. The largest error of a mode's weight is "
        f"{error:.3f} (limit {MAX_SHARE_ERROR})."
    )
    advice = "Try more draws=, or a model that can explain the data in only one way."
    return Check("modes", "sampler", error <= MAX_SHARE_ERROR and not more, error, detail, advice)
