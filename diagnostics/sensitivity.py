"""Prior sensitivity by power-scaling (Kallioinen and others, 2024)."""

import numpy as np
import xarray as xr
from scipy.special import kl_div, softmax

from crossbayes.diagnostics.checks import Check, by_quantity, varies
from crossbayes.tables.errors import listing

THRESHOLD = 0.05
_POWERS = (0.99, 1.01)
_MAX_QUANTITIES = 100


def _distance(even: np.ndarray, weighted: np.ndarray, widths: np.ndarray) -> float:
    """Give the cumulative Jensen–Shannon distance between two step functions."""
    middle = (even + weighted) / 2
    parts = (max(0.0, widths @ kl_div(steps, middle)) for steps in (even, weighted))
    return np.sqrt(sum(parts) / np.log(2) / (widths @ (even + weighted)))


def power_sensitivity(values: np.ndarray, log_prior: np.ndarray) -> np.ndarray:
    """Give ArviZ's figure for each row of draws. Importing ArviZ's own takes longer than a fit."""
    even, found = np.arange(1, log_prior.size) / log_prior.size, np.zeros(len(values))
    weights = {power: softmax((power - 1) * log_prior.ravel()) for power in _POWERS}
    for row, draws in enumerate(values.reshape(len(values), -1).astype(float)):
        order = draws.argsort()
        widths = np.diff(draws[order])
        for power, weight in weights.items():
            distances = (
                _distance(even, weight[order[::way]].cumsum()[:-1], widths[::way]) for way in (1, -1)
            )
            found[row] += max(distances) / abs(np.log2(power)) / len(_POWERS)
    return found


def sensitivity_check(draws: xr.DataArray, log_prior: np.ndarray, advice: str) -> Check:
    """Ask which quantities move when the prior is raised to a power near 1."""
    values, labels = by_quantity(draws)
    chosen = np.flatnonzero(varies(values))
    chosen = chosen[:: max(1, -(-len(chosen) // _MAX_QUANTITIES))]
    if not len(chosen) or np.ptp(log_prior) < 1e-9:
        return Check(
            "prior_sensitivity", "prior", True, 0.0, "The prior is flat, so scaling it changes nothing."
        )
    values, log_prior = np.moveaxis(values[..., chosen], -1, 0), log_prior.reshape(values.shape[:2])
    found = np.nan_to_num(power_sensitivity(values, log_prior))
    # With many parameters the weights alone are noisy. Shuffled weights show by how much.
    shuffled = np.random.default_rng(0).permutation(log_prior.ravel()).reshape(log_prior.shape)
    noise = float(np.nanmax(power_sensitivity(values[:20], shuffled), initial=0))
    moved = [labels[chosen[k]] for k in np.argsort(-found) if found[k] > max(THRESHOLD, 2 * noise)]
    detail = f"The largest power-scaling sensitivity is {found.max():.3f} (limit {THRESHOLD})."
    if moved:
        detail = (
            f"{len(moved)} of the {len(chosen)} quantities checked have a power-scaling sensitivity above "
            f"{THRESHOLD}, up to {found.max():.2f}: {listing(moved, 3)}."
        )
    elif found.max() > THRESHOLD:
        detail += f" Monte Carlo noise alone gives {noise:.3f}, so more draws are needed to tell."
        return Check("prior_sensitivity", "prior", None, float(found.max()), detail)
    return Check("prior_sensitivity", "prior", not moved, float(found.max()), detail, advice)
