"""Rank-normalised R-hat and effective sample sizes (Vehtari and others, 2021), compiled.

The figures equal ArviZ's, and a test says so. They are worked out here because every fit is checked,
and ArviZ takes several times longer over it than the sampling does.
"""

import contextlib
import functools
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from scipy.special import ndtri

_BLOCK_VALUES = 1_000_000


def _compiled(function: Callable[..., Any]) -> Any:
    """Compile with Numba's own cache, which is enough while all that is compiled lies in this file."""
    dispatcher = numba.njit(nogil=True, error_model="numpy")(function)
    with contextlib.suppress(RuntimeError):  # no folder is writable
        dispatcher.enable_caching()
    return dispatcher


@_compiled
def _normal_scores(values: np.ndarray, order: np.ndarray, scores: np.ndarray, out: np.ndarray) -> None:
    """Replace values by the normal scores of their ranks, with ties averaged."""
    first = 0
    while first < len(order):
        last = first
        while last + 1 < len(order) and values[order[last + 1]] == values[order[first]]:
            last += 1
        for k in range(first, last + 1):
            out[order[k]] = scores[first + last]
        first = last + 1


@_compiled
def _centre(series: np.ndarray, length: int) -> tuple[float, float]:
    """Centre each chain in place. Give the variance within chains, and that of the chains' means."""
    chains = len(series) // length
    within = total = squares = 0.0
    for c in range(chains):
        chain, mean = series[c * length : (c + 1) * length], 0.0
        for i in range(length):
            mean += chain[i]
        mean /= length
        for i in range(length):
            chain[i] -= mean
            within += chain[i] ** 2
        total, squares = total + mean, squares + mean**2
    return within / (chains * (length - 1)), (squares - total**2 / chains) / (chains - 1)


@_compiled
def _correlation(series: np.ndarray, length: int, lag: int, within: float, pooled: float) -> float:
    total = 0.0
    for first in range(0, len(series), length):
        early, late = series[first : first + length - lag], series[first + lag : first + length]
        for i in range(length - lag):
            total += early[i] * late[i]
    return 1 - (within - total / len(series)) / pooled


@_compiled
def _rhat_and_ess(series: np.ndarray, length: int, wants_ess: bool) -> tuple[float, float]:
    """Give R-hat, and the effective size by Geyer's initial monotone sequence."""
    within, between = _centre(series, length)
    pooled = within * (length - 1) / length + between
    if pooled < 1e-20:
        return 1.0, float(len(series))
    rhat = np.sqrt(pooled / within)
    if not wants_ess:
        return rhat, 0.0
    even, odd = 1.0, _correlation(series, length, 1, within, pooled)
    lag, total, ceiling = 1, 0.0, np.inf
    while lag < length - 3 and even + odd > 0:
        ceiling = min(ceiling, even + odd)
        total += ceiling
        even = _correlation(series, length, lag + 1, within, pooled)
        odd = _correlation(series, length, lag + 2, within, pooled)
        lag += 2
    time = -1 + 2 * total + (even if even > 0 or even + odd >= 0 else 0.0)
    return rhat, len(series) / max(time, 1 / np.log10(len(series)))


@_compiled
def _rows(
    values: np.ndarray, orders: np.ndarray, scores: np.ndarray, length: int, cuts: np.ndarray, out: np.ndarray
) -> None:
    count = values.shape[1]
    series, folded, outwards = np.empty(count), np.empty(count), np.empty(count, dtype=np.int64)
    for row in range(len(values)):
        x, order = values[row], orders[row]
        _normal_scores(x, order, scores, series)
        rhat, out[row, 1] = _rhat_and_ess(series, length, True)

        median = (x[order[count // 2 - 1]] + x[order[count // 2]]) / 2
        for i in range(count):
            folded[i] = abs(x[i] - median)
        low, high = count // 2 - 1, count // 2
        for k in range(count):
            if high == count or (low >= 0 and folded[order[low]] <= folded[order[high]]):
                outwards[k], low = order[low], low - 1
            else:
                outwards[k], high = order[high], high + 1
        _normal_scores(folded, outwards, scores, series)
        out[row, 0] = max(rhat, _rhat_and_ess(series, length, False)[0])

        out[row, 2] = np.inf
        for cut in cuts[row]:
            for i in range(count):
                series[i] = x[i] <= cut
            out[row, 2] = min(out[row, 2], _rhat_and_ess(series, length, True)[1])


@functools.lru_cache(maxsize=4)
def _scores(count: int) -> np.ndarray:
    """Give the normal score of every whole and half rank."""
    return ndtri((np.arange(2 * count - 1) / 2 + 1 - 3 / 8) / (count + 1 / 4))


def mixing(draws: np.ndarray) -> np.ndarray:
    """Give R-hat, bulk ESS and tail ESS, one row a quantity, from an array by chain, draw and quantity.

    As in ``az.summary``, the tails are cut at ArviZ's ``stats.ci_prob`` and at one minus it.
    """
    from arviz_base import rcParams  # it inspects the call stack as it loads, which is slow amid imports

    chains, length, quantities = draws.shape
    half, tails = length // 2, np.array([1 - rcParams["stats.ci_prob"], rcParams["stats.ci_prob"]])
    count = 2 * chains * half
    out = np.empty((quantities, 3))
    width = max(1, _BLOCK_VALUES // count)
    for first in range(0, quantities, width):
        block = draws[..., first : first + width]
        halves = np.concatenate([block[:, :half], block[:, length - half :]])
        values = np.ascontiguousarray(halves.reshape(count, -1).T, dtype=float)
        orders = values.argsort(axis=1)
        if length % 2:  # the middle draws are in neither half, but they count towards the quantiles
            cuts = np.quantile(block.astype(float), tails, axis=(0, 1), method="lower").T
        else:
            cuts = np.take_along_axis(values, orders[:, (tails * (count - 1)).astype(int)], axis=1)
        _rows(values, orders, _scores(count), half, np.ascontiguousarray(cuts), out[first : first + width])
    return out
