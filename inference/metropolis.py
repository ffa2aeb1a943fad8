"""Random-walk Metropolis, and simplified manifold Langevin with the SoftAbs metric (Betancourt, 2013)."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import numpy as np

from crossbayes.inference.native.kernel import Density, call_density, compiled, pointer
from crossbayes.inference.parallel import core_count
from crossbayes.inference.progress import progress
from crossbayes.inference.seeds import stream
from crossbayes.inference.settings import Run, Settings, Stats

TARGET_ACCEPT = {"metropolis": 0.25, "langevin": 0.55}
_DIFFERENCE_STEP = 1e-5


@compiled
def _random_walk(
    context: np.ndarray, point: np.ndarray, step: float, noise: np.ndarray, bars: np.ndarray
) -> Any:
    size = len(point)
    proposal, gradient = np.empty(size), np.empty(size)
    value = call_density(pointer(point), pointer(gradient), pointer(context))
    accepted = 0
    for k in range(len(bars)):
        for i in range(size):
            proposal[i] = point[i] + step * noise[k, i]
        proposed = call_density(pointer(proposal), pointer(gradient), pointer(context))
        if proposed - value > bars[k] and np.isfinite(gradient[0]):
            for i in range(size):
                point[i] = proposal[i]
            value, accepted = proposed, accepted + 1
    return value, accepted


@compiled
def _local_shape(context: np.ndarray, point: np.ndarray) -> Any:
    """Give the log density, the metric's eigenvalues and eigenvectors, and the gradient in their basis."""
    size = len(point)
    gradient, moved, hessian = np.empty(size), point.copy(), np.empty((size, size))
    value = call_density(pointer(point), pointer(gradient), pointer(context))
    for i in range(size):
        moved[i] += _DIFFERENCE_STEP
        call_density(pointer(moved), pointer(hessian[i]), pointer(context))
        moved[i] = point[i]
    finite = np.isfinite(value)
    for i in range(size):
        for j in range(i + 1):
            entry = (gradient[i] + gradient[j] - hessian[i, j] - hessian[j, i]) / (2 * _DIFFERENCE_STEP)
            hessian[i, j] = hessian[j, i] = entry
            finite = finite and np.isfinite(entry)
    if not finite:
        return -np.inf, gradient, hessian, gradient
    curvatures, vectors = np.linalg.eigh(hessian)
    axes, slopes = np.empty((size, size)), np.zeros(size)
    for i in range(size):
        curvatures[i] = curvatures[i] / np.tanh(curvatures[i]) if abs(curvatures[i]) > 1e-8 else 1.0
        for j in range(size):
            axes[i, j] = vectors[j, i]
            slopes[i] += vectors[j, i] * gradient[j]
    return value, curvatures, axes, slopes


@compiled
def _langevin(
    context: np.ndarray, point: np.ndarray, step: float, noise: np.ndarray, bars: np.ndarray
) -> Any:
    size = len(point)
    value, metric, axes, slopes = _local_shape(context, point)
    accepted = 0
    for k in range(len(bars)):
        proposal, log_ratio = point.copy(), -value
        for i in range(size):
            along = step**2 / 2 * slopes[i] / metric[i] + step * noise[k, i] / np.sqrt(metric[i])
            log_ratio += (noise[k, i] ** 2 - np.log(metric[i])) / 2
            for j in range(size):
                proposal[j] += along * axes[i, j]
        new_value, new_metric, new_axes, new_slopes = _local_shape(context, proposal)
        if not np.isfinite(new_value):
            continue
        for i in range(size):
            back = -(step**2) / 2 * new_slopes[i] / new_metric[i]
            for j in range(size):
                back += new_axes[i, j] * (point[j] - proposal[j])
            log_ratio -= (new_metric[i] * (back / step) ** 2 - np.log(new_metric[i])) / 2
        if log_ratio + new_value > bars[k]:
            for i in range(size):
                point[i] = proposal[i]
            value, metric, axes, slopes, accepted = new_value, new_metric, new_axes, new_slopes, accepted + 1
    return value, accepted


def _chain(
    standard: Density, settings: Settings, rng: np.random.Generator, go_on: Callable[[], bool]
) -> np.ndarray:
    """Give one row a draw: the point, then its log density, acceptance rate and step size."""
    size = len(standard.centre)
    move = _random_walk if settings.sampler == "metropolis" else _langevin
    point = rng.standard_normal(size) / 2
    step = 2 / np.sqrt(size) if settings.sampler == "metropolis" else 0.5
    rows = np.empty((settings.draws, size + 3))
    for k in range(-settings.tune, settings.draws):
        if not go_on():
            break
        noise, bars = rng.standard_normal((settings.thin, size)), -rng.exponential(size=settings.thin)
        value, accepted = move(standard.kernel.context, point, step, noise, bars)
        if k < 0:
            step *= np.exp(
                2 * (accepted / settings.thin - settings.target_accept) / (k + settings.tune + 4) ** 0.7
            )
        else:
            rows[k] = [*point, value, accepted / settings.thin, step]
    return rows


def sample_metropolis(density: Density, settings: Settings, run: Run) -> tuple[np.ndarray, Stats]:
    """Sample a kernel by ``settings.sampler``. The draws come one a row, chain after chain."""
    standard, stopped, done = density.standardised(), threading.Event(), [0]

    def go_on() -> bool:
        done[0] += 1
        return not stopped.is_set()

    total = settings.chains * (settings.tune + settings.draws)
    with (
        ThreadPoolExecutor(core_count(run.cores)) as pool,
        progress("Sampling", total, run.progressbar) as advance,
    ):
        streams = [stream(run.seed, "chain", chain) for chain in range(settings.chains)]
        futures = [pool.submit(_chain, standard, settings, rng, go_on) for rng in streams]
        try:
            while wait(futures, timeout=0.2).not_done:
                advance(done[0])
        finally:
            stopped.set()
    rows = np.array([future.result() for future in futures])
    stats = {"lp": rows[..., -3], "acceptance_rate": rows[..., -2], "step_size": rows[..., -1]}
    return density.position(np.concatenate(rows[..., :-3])), stats
