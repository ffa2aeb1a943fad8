"""Leaving out one individual. All cases in a cell are alike, so one value a cell serves them all."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from arviz_stats import ELPDDataLOO
from arviz_stats.base import array_stats
from scipy.special import logsumexp

from crossbayes.diagnostics.mixing import mixing
from crossbayes.tables.errors import InputError

MAX_CASES = 1_000_000
_MIN_DRAWS = 25  # Pareto smoothing fits the top fifth of the weights, and needs five


@dataclass(kw_only=True, repr=False)
class Loo(ELPDDataLOO):
    """ArviZ's leave-one-out record, with the values by cell in ``cells``.

    ``elpd_i`` is filled only when there is one value a case. ``az.compare`` would take one value a
    cell for one case, and so get its errors and weights wrong.
    """

    cells: pd.DataFrame


def smoothed_loo(log_probabilities: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give each cell's leave-one-out log probability and Pareto k, from draws by chain, draw and cell."""
    if (size := math.prod(log_probabilities.shape[:2])) < _MIN_DRAWS:
        raise InputError(
            f"Leave-one-out needs at least {_MIN_DRAWS} draws over all chains, and this fit has {size}. "
            "Fit again with more draws=."
        )
    efficiency = np.minimum(mixing(log_probabilities)[:, 1] / size, 1)
    elpd, pareto_k = np.empty(len(efficiency)), np.zeros(len(efficiency))
    for cell, draws in enumerate(log_probabilities.reshape(-1, len(efficiency)).T):
        weights = np.full(len(draws), -math.log(len(draws)))
        if np.ptp(draws) > 1e-12:
            weights, pareto_k[cell] = array_stats.psislw(draws, r_eff=efficiency[cell])
        elpd[cell] = logsumexp(weights + draws)
    return elpd, pareto_k


def total_and_error(values: np.ndarray, counts: np.ndarray) -> tuple[float, float]:
    """Sum values over cases, given one a cell, with the standard error of that sum."""
    total = float(counts @ values)
    return total, math.sqrt(counts @ (values - total / counts.sum()) ** 2)


def loo_record(cells: pd.DataFrame, draws: int, by_case: bool) -> Loo:
    """Make the record from the columns ``n``, ``elpd``, ``lpd`` and ``pareto_k`` of the occupied cells."""
    counts = cells["n"].to_numpy()
    elpd, error = total_and_error(cells["elpd"].to_numpy(), counts)
    good_k = min(1 - 1 / math.log10(draws), 0.7)
    record = Loo(
        elpd=elpd,
        se=error,
        p=float(counts @ (cells["lpd"] - cells["elpd"])),
        n_samples=draws,
        n_data_points=int(counts.sum()),
        scale="log",
        warning=bool((cells["pareto_k"] > good_k).any()),
        good_k=good_k,
        cells=cells,
    )
    if by_case:
        if counts.sum() > MAX_CASES:
            raise InputError(
                f"One value a case is limited to {MAX_CASES:,} cases, and the table has {counts.sum():,}. "
                "cb.compare(..., by='loo') works from the cells and has no such limit."
            )
        record.elpd_i, record.pareto_k = (
            xr.DataArray(
                cells[name].to_numpy().repeat(counts), {"case": np.arange(counts.sum())}, name="counts"
            )
            for name in ("elpd", "pareto_k")
        )
    return record
