"""The normalising constant of a density, by importance sampling or by tempering from a normal."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.special import gammaln, logsumexp

from crossbayes.inference.family import Family, in_frame
from crossbayes.inference.native.kernel import FAMILY, Density, Kernel, call_density, inner, pointer, reals
from crossbayes.inference.parallel import serial_blas
from crossbayes.inference.pareto import tail_shape
from crossbayes.inference.progress import progress
from crossbayes.inference.seeds import stream
from crossbayes.inference.tempering import Climb, ParticleLadder

METHODS = ("auto", "importance", "tempering")
IMPORTANCE_DRAWS = 20_000
_PARTICLES = 256
_TARGET_ERROR = 0.04
_REFINING_BUDGET = 5e10
# Tails heavier than the normal's open only just below β = 1, where no particle has yet been to warn of them.
_LAST_RUNGS = (0.75, 0.875, 0.94, 0.97, 0.985, 1.0)


@dataclass(frozen=True)
class Evidence:
    """The log probability of the counts under a model, given their total and any fixed margins.

    Attributes
    ----------
    value, mcse : float
        The log evidence, multinomial coefficient included, and its Monte Carlo error. With partly answered
        cases there is no coefficient.
    method : str
        "importance", "tempering" or "exact".
    reliable : bool
        False when the error cannot be trusted.
    seed : int or None
    versions : dict
    approximate : bool
        True under a survey design, which enters through an effective n.

    Examples
    --------
    >>> evidence = cb.LogLinear(cb.datasets.load("pearson"), "independence").log_evidence(random_seed=1)
    >>> evidence.mcse < 0.01
    True
    """

    value: float
    mcse: float
    method: str
    reliable: bool = True
    seed: int | None = None
    versions: dict[str, str] = field(default_factory=dict, repr=False, compare=False)
    approximate: bool = False


def _log_jacobian(density: Density) -> float:
    spread = density.spread
    return float(np.log(spread).sum() if spread.ndim == 1 else np.linalg.slogdet(spread)[1])


def importance(parts: Sequence[Density], shares: np.ndarray, seed: int) -> Evidence:
    """Weight draws from a Student t around each mode, whose tails are heavier than the posterior's."""
    size, rng = len(parts[0].centre), stream(seed, "importance")
    freedom, counts = 8 + size, np.ceil(shares * IMPORTANCE_DRAWS / 20).astype(int)
    constant = gammaln((freedom + size) / 2) - gammaln(freedom / 2) - size / 2 * math.log(freedom * math.pi)
    constants = constant + np.log(counts / counts.sum()) - [_log_jacobian(part) for part in parts]
    batches = []
    for part, count in list(zip(parts, counts, strict=True)) * 20:
        z = rng.standard_normal((count, size))
        z *= np.sqrt(freedom / rng.chisquare(freedom, (len(z), 1)))
        points = part.position(z)
        distances = [
            ((z if p is part else in_frame(points - p.centre, p.spread)) ** 2).sum(axis=1) for p in parts
        ]
        proposal = logsumexp(
            constants - (freedom + size) / 2 * np.log1p(np.transpose(distances) / freedom), axis=1
        )
        batches.append(np.nan_to_num(part.evaluate(points)[0] - proposal, nan=-1e300, neginf=-1e300))
    logs = np.concatenate(batches)
    value = logsumexp(logs) - math.log(len(logs))
    error = np.exp(logs - value).std() / math.sqrt(len(logs))
    with np.errstate(over="ignore"):
        tail = tail_shape(np.maximum(logs - value, -700))
    reliable = bool(error <= _TARGET_ERROR and (tail < 0.6 or error < 0.005))
    return Evidence(float(value), float(error), "importance", reliable, seed)


def _bridge(
    lanes: int, beta: float, valued: int, z: Any, gradient: Any, value: Any, energy: Any, context: Any
) -> None:
    size, peak = int(reals(context, 0)[0]), reals(context, 0)[1]
    work = np.empty((2, size))
    point, slope = work[0], work[1]
    for lane in range(lanes):
        normal = 0.0
        for i in range(size):
            point[i] = z[i * lanes + lane]
            normal -= point[i] ** 2 / 2
        gap = normal + peak - call_density(pointer(point), pointer(slope), inner(context))
        energy[lane] = gap if gap < 1e100 else 1e100
        value[lane] = normal - beta * gap
        for i in range(size):
            gradient[i * lanes + lane] = beta * slope[i] - (1 - beta) * point[i]


def _standard_normal(size: int, rng: np.random.Generator, count: int) -> np.ndarray:
    return rng.standard_normal((count, size))


def integrate_family(family: Family, stops: Sequence[float], climb: Climb, progressbar: bool) -> Evidence:
    """Give log E[exp(−energy)] under a family's base, by particles that halt at ``stops``, the last at 1."""
    with progress("Tempering", 1, progressbar) as advance:
        ladder = ParticleLadder(family, replace(climb, on_rung=advance))
        for stop in stops:
            ladder.climb_to(stop)
        ladder.refine({1.0: _TARGET_ERROR}, _REFINING_BUDGET)
    found = ladder.integral()
    return Evidence(
        float(found.value[-1]), float(found.error[-1]), "tempering", bool(found.reliable[-1]), climb.seed
    )


def _tempering(density: Density, cost: float, seed: int, executor: Any, progressbar: bool) -> Evidence:
    """Integrate along the geometric path from the normal approximation to the density."""
    standard, size = density.standardised(), len(density.centre)
    peak = standard.evaluate(standard.centre)[0][0]
    kernel = Kernel(_bridge, FAMILY, [[float(size), peak]], standard.kernel)
    family = Family(kernel, functools.partial(_standard_normal, size), standard.centre, standard.spread, cost)
    found = integrate_family(family, _LAST_RUNGS, Climb(seed, _PARTICLES, executor), progressbar)
    constant = peak + size / 2 * math.log(2 * math.pi) + _log_jacobian(density)
    return replace(found, value=found.value + constant)


def log_normaliser(
    density: Density, cost: float, method: str, seed: int, executor: Any, progressbar: bool
) -> Evidence:
    """Integrate a density that is centred on its mode. "auto" tempers only if the weights are poor."""
    with serial_blas():
        if method != "tempering":
            quick = importance([density], np.ones(1), seed)
            if quick.reliable or method == "importance":
                return quick
        return _tempering(density, cost, seed, executor, progressbar)
