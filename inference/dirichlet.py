"""Dirichlet distributions as normalised gammas: exact draws, and coordinates that suit NUTS.

A gamma variate is written softplus(x)². Its log density in x has bounded curvature for every shape,
whereas in log coordinates an exponential wall on the right makes NUTS diverge at small counts.
"""

from typing import Any

import numpy as np
from scipy.special import gammaln

from crossbayes.inference.native.kernel import DENSITY, Density, Kernel, compiled, reals
from crossbayes.inference.nuts import sample_nuts
from crossbayes.inference.seeds import stream
from crossbayes.inference.settings import Run, Settings, Stats

TINY = 1e-300  # draws of very small shapes underflow; they stay positive so that logs stay finite


@compiled
def softplus(x: float) -> tuple[float, float]:
    """Give log(1 + eˣ) and its derivative."""
    if x > 37:
        return x, 1.0
    grown = np.exp(x)
    return np.log1p(grown), grown / (1 + grown)


@compiled
def gamma_term(root: float, slope: float, shape: float) -> tuple[float, float]:
    """Give a gamma's log density in x, up to a constant, and its derivative, from ``softplus(x)``."""
    # Written about root² = shape, so that counts in the billions do not cancel.
    ratio = root * root / shape
    value = shape * (np.log(ratio) + 1 - ratio) + np.log(slope / root)
    return value, ((2 * shape - 1) / root - 2 * root) * slope + 1 - slope


def gammas_at(points: np.ndarray) -> np.ndarray:
    """Map coordinates to gamma variates."""
    return np.maximum(np.logaddexp(0, points) ** 2, TINY)


def gamma_guess(shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the rough centre and spread of gammas in their coordinates."""
    root = np.sqrt(shapes)
    slope = -np.expm1(-root)
    return root + np.log(slope), 0.5 / slope


def _gammas(x: Any, gradient: Any, context: Any) -> float:
    shapes, total = reals(context, 0), 0.0
    for i in range(len(shapes)):
        root, slope = softplus(x[i])
        value, gradient[i] = gamma_term(root, slope, shapes[i])
        total += value
    return total


def gamma_density(shapes: np.ndarray) -> Density:
    """Give the density of independent gammas."""
    return Density(Kernel(_gammas, DENSITY, [shapes.astype(float)]), *gamma_guess(shapes))


def sample_gammas(shapes: np.ndarray, settings: Settings, run: Run) -> tuple[np.ndarray, Stats]:
    """Draw independent gammas, by NUTS or exactly as ``settings.sampler`` says."""
    if settings.sampler == "exact":
        size = (settings.chains * settings.draws, len(shapes))
        return np.maximum(stream(run.seed, "exact").standard_gamma(shapes, size), TINY), {}
    points, stats = sample_nuts(gamma_density(shapes), settings, run)
    return gammas_at(points), stats


def draw_dirichlet(shapes: np.ndarray, size: int, rng: np.random.Generator) -> np.ndarray:
    """Draw from a Dirichlet, also when every shape is tiny."""
    if shapes.max() >= 1:
        weights = rng.standard_gamma(shapes, (size, len(shapes)))
    else:
        logs = np.log(rng.standard_gamma(shapes + 1, (size, len(shapes))))
        logs -= rng.exponential(size=logs.shape) / shapes
        weights = np.exp(logs - logs.max(axis=1, keepdims=True))
    return np.maximum(weights / weights.sum(axis=1, keepdims=True), TINY)


def log_beta(shapes: np.ndarray) -> float:
    """Give the log of a Dirichlet's normalising constant."""
    return float(gammaln(shapes).sum() - gammaln(shapes.sum()))


def log_sequence_probability(counts: np.ndarray, shapes: np.ndarray) -> float:
    """Give the log probability of the cases, in a fixed order, under a Dirichlet prior."""
    return log_beta(shapes + counts) - log_beta(shapes)
