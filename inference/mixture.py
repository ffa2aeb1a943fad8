"""Draws from modes that no chain crosses between: weighing the modes, and mixing the runs in proportion.

Space is cut into one region a mode. A run's draws within a region follow the density there, wherever else
the run went, and bridge sampling gives each region's mass.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit, softmax

from crossbayes.inference.modes import Mode, rough_shares
from crossbayes.inference.native.kernel import Density

_BATCHES = 16
_LEAST_ENTRIES = 8


def _claims(modes: Sequence[Mode], points: np.ndarray) -> np.ndarray:
    """Say how well each mode accounts for each row. Heavy tails allow for a ridge that curves."""
    size = points.shape[1]
    return np.array([mode.height - (size + 30) / 2 * np.log1p(mode.distances(points) / 30) for mode in modes])


def regions(modes: Sequence[Mode], points: np.ndarray) -> np.ndarray:
    """Give the mode that best accounts for each row."""
    return _claims(modes, points).argmax(axis=0)


def folded(modes: Sequence[Mode], points: np.ndarray, signs: np.ndarray | None) -> np.ndarray:
    """Replace each row by that of its mirror images which the modes best account for."""
    if signs is None or len(signs) == 1:
        return points
    return points * signs[np.argmax([_claims(modes, points * row).max(axis=0) for row in signs], axis=0)]


def visited_shares(modes: Sequence[Mode], labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give each region's share of the draws, from labels by chain and draw, and its error.

    The error is infinite where the chains came too seldom for their time there to mean anything.
    """
    inside = labels[..., None] == np.arange(len(modes))
    shares, rough = inside.mean(axis=(0, 1)), rough_shares(modes)
    entries = (inside[:, 1:] & ~inside[:, :-1]).sum(axis=(0, 1))
    errors = shares * (1 - shares) * np.sqrt(2 / np.maximum(entries, 1))
    seldom = (entries < _LEAST_ENTRIES) | (shares < rough / 5)
    slight = np.maximum(shares, rough) < 0.003
    return shares, np.where(
        seldom, np.where(slight | (shares > 0.99), np.abs(shares - rough), np.inf), errors
    )


def _log_mass(
    density: Density,
    modes: Sequence[Mode],
    region: int,
    points: np.ndarray,
    rng: np.random.Generator,
    signs: np.ndarray | None,
) -> tuple[float, float]:
    """Give a region's log mass, up to a constant that all share, and its error."""
    fitted, held = np.array_split(points, 2)  # a normal fitted to the draws that it is judged on is biased
    if len(fitted) < 2 * (points.shape[1] + _BATCHES):
        return modes[region].height + modes[region].log_volume, np.inf
    centre = fitted.mean(axis=0)
    _, scales, axes = np.linalg.svd((fitted - centre) / np.sqrt(len(fitted)), full_matrices=False)
    if not scales.min() > 0:
        return modes[region].height + modes[region].log_volume, np.inf
    normal = Mode(centre, 0.0, axes.T * scales)
    proposed = centre + rng.standard_normal((4 * len(held), len(centre))) @ normal.spread.T
    own, other = (
        np.nan_to_num(density.evaluate(x)[0], nan=-np.inf) + normal.distances(x) / 2 + normal.log_volume
        for x in (held, proposed)
    )
    other[regions(modes, proposed) != region] = -np.inf
    other[(folded(modes, proposed, signs) != proposed).any(axis=1)] = -np.inf
    value = float(np.median(own))
    for _ in range(100):
        towards, back = expit(other - value - np.log(4)), expit(value + np.log(4) - own)
        if not towards.any():
            return value, np.inf
        value += np.log(towards.sum() / back.sum())
    batches = np.array([batch.mean() for batch in np.array_split(back, _BATCHES)])
    variance = (
        towards.var() / towards.mean() ** 2 / len(towards) + batches.var() / back.mean() ** 2 / _BATCHES
    )
    return value, float(np.sqrt(variance))


def bridged_shares(
    density: Density,
    modes: Sequence[Mode],
    points: np.ndarray,
    labels: np.ndarray,
    rng: np.random.Generator,
    signs: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Give each region's share of the mass and its error, from the draws of all runs and their regions."""
    logs, errors = np.transpose(
        [_log_mass(density, modes, k, points[labels == k], rng, signs) for k in range(len(modes))]
    )
    shares = softmax(logs)
    # A mass known only roughly may be several times larger, which matters unless it is tiny.
    slopes = (np.diag(shares) - np.outer(shares, shares)) * np.where(errors < 0.5, errors, 5)
    return shares, np.sqrt((slopes**2).sum(axis=1))


def interleaved(labels: np.ndarray, shares: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Choose draws so that each region has its share, from labels by run, chain and draw.

    Give flat positions, by chain and draw. A chain takes each region's draws in their order, from the same
    chain of the runs, so that slow mixing within a mode still shows in R-hat and the effective size.
    """
    _, chains, draws = labels.shape
    positions, chosen = (
        np.arange(labels.size).reshape(labels.shape),
        np.empty((chains, draws), dtype=np.int64),
    )
    for chain in range(chains):
        pools = [positions[:, chain][labels[:, chain] == k] for k in range(len(shares))]
        present = shares * [len(pool) > 0 for pool in pools]
        spaced = (np.arange(draws) + rng.random()) / draws
        wanted = rng.permutation(np.searchsorted(present.cumsum()[:-1], spaced * present.sum(), side="right"))
        for k, pool in enumerate(pools):
            count = int((wanted == k).sum())
            chosen[chain, wanted == k] = pool[np.arange(count) * len(pool) // max(count, 1)]
    return chosen
