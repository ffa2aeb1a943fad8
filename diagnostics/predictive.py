"""Posterior predictive checks of a table of counts."""

import numpy as np
from scipy.special import kl_div

from crossbayes.diagnostics.checks import Check

# Posterior predictive p-values crowd towards one half, so this level raises few false alarms.
LEVEL = 0.05


def deviances(counts: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Give G² along the last axis."""
    return 2 * kl_div(counts, expected).sum(axis=-1)


def deviance_check(observed: np.ndarray, replicated: np.ndarray, expected: np.ndarray, advice: str) -> Check:
    """Ask whether tables drawn from the fit stray from it as far as the data do. Rows are draws."""
    p_value = float((deviances(replicated, expected) >= deviances(observed, expected)).mean())
    detail = (
        f"{p_value:.1%} of {len(expected):,} tables drawn from the fit lie as far from it as the data do, "
        f"by G² (at least {LEVEL:.0%} needed)."
    )
    return Check("posterior_predictive", "model", p_value >= LEVEL, p_value, detail, advice)
