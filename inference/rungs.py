"""The rungs of a tempering ladder: where the next one goes, and the integral over those climbed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

_MAX_LOG_STEP = 0.6
_MAX_RHAT = 1.05
_MAX_REPLICATE_SPREAD = 1.0  # past this the spread of log estimates says little about their error


@dataclass(frozen=True)
class Rung:
    """The energy at one β, by independent replicate.

    ``stone`` is the log of the mean weight that carried the previous rung's draws to this one.
    """

    beta: float
    mean: np.ndarray
    variance: np.ndarray
    stone: np.ndarray
    mixed: bool

    def joined(self, other: "Rung") -> "Rung":
        """Add further replicates at the same β."""
        mean, variance = np.append(self.mean, other.mean), np.append(self.variance, other.variance)
        return Rung(self.beta, mean, variance, np.append(self.stone, other.stone), self.mixed)


def next_beta(energies: np.ndarray, beta: float, target: float, kept_share: float) -> float:
    """Step towards ``target``, so that reweighting keeps that share of the effective sample size."""
    excess = energies - energies.min()

    def keeps_enough(step: float) -> bool:
        weights = np.exp(-step * excess)
        return weights.sum() ** 2 >= kept_share * len(weights) * (weights**2).sum()

    step = target - beta if beta == 0 else min(target - beta, beta * np.expm1(_MAX_LOG_STEP))
    while not keeps_enough(step):
        step *= 0.9
    if beta == 0:
        return target if step == target and keeps_enough(4 * step) else step / 4
    # Equal steps in log β reach the target without a sliver at the end.
    count = np.ceil(np.log(target / beta) / np.log1p(step / beta) - 1e-9)
    return target if count <= 1 else beta * (target / beta) ** (1 / count)


@dataclass(frozen=True)
class Integral:
    """log E_base[exp(−β · energy)] at each rung, with what is known of its error."""

    beta: np.ndarray
    value: np.ndarray
    stepping_stone: np.ndarray
    sampling_error: np.ndarray
    quadrature_error: np.ndarray
    reliable: np.ndarray

    @property
    def error(self) -> np.ndarray:
        """Sampling and quadrature error together."""
        return np.hypot(self.sampling_error, self.quadrature_error)


def _panels(x: np.ndarray, height: np.ndarray, slope: np.ndarray) -> np.ndarray:
    """Integrate between neighbours by the trapezoid rule with its end correction (cubic Hermite)."""
    width = np.diff(x)[:, None]
    return width * (height[1:] + height[:-1]) / 2 - width**2 * np.diff(slope, axis=0) / 12


def _pooled(logs: np.ndarray) -> np.ndarray:
    """Average replicates on the scale of the constant itself, where particle estimates are unbiased."""
    return logsumexp(logs, axis=1) - np.log(logs.shape[1])


def integrate(rungs: Sequence[Rung]) -> Integral:
    """Take the thermodynamic integral in log β, where the integrand levels off.

    The first short step up from β = 0 has no logarithm. It is weighed directly, from exact draws.
    """
    beta = np.array([rung.beta for rung in rungs])
    mean, variance, stones = (
        np.array([getattr(r, name) for r in rungs]) for name in ("mean", "variance", "stone")
    )
    height = -beta[1:, None] * mean[1:]
    slope = height + beta[1:, None] ** 2 * variance[1:]
    log_beta = np.log(beta[1:])
    paths = np.vstack([stones[:2], _panels(log_beta, height, slope)]).cumsum(axis=0)

    # The rule is of fourth order: doubling the panels multiplies its error by 16.
    coarse = _panels(log_beta[::2], height[::2], slope[::2]).cumsum(axis=0)
    gaps = np.abs((coarse - (paths[3::2] - paths[1:2])).mean(axis=1)) / 15
    quadrature = np.zeros(len(beta))
    quadrature[3::2] = gaps
    quadrature[2:-1:2] = gaps
    quadrature = np.maximum.accumulate(quadrature)

    value, stepping_stone = _pooled(paths), _pooled(stones.cumsum(axis=0))
    spread = paths.std(axis=1, ddof=1)
    sampling = np.sqrt(np.expm1(np.minimum(spread, 5) ** 2) / paths.shape[1])
    rhat = np.sqrt(1 + mean.var(axis=1, ddof=1) / np.maximum(variance.mean(axis=1), 1e-300))
    sound = (
        np.array([rung.mixed for rung in rungs])
        & (rhat <= _MAX_RHAT)
        & (spread <= _MAX_REPLICATE_SPREAD)
        & (np.abs(value - stepping_stone) <= 0.05 + 4 * np.hypot(sampling, quadrature))
    )
    return Integral(beta, value, stepping_stone, sampling, quadrature, np.logical_and.accumulate(sound))
