"""Sampling a density whose modes are known: from the heaviest, and if the chains miss others, from each."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from crossbayes.inference import mixture
from crossbayes.inference.modes import NEGLIGIBLE, Mode, rough_shares
from crossbayes.inference.native.kernel import Density
from crossbayes.inference.seeds import child_seed, stream
from crossbayes.inference.settings import Run, Stats

MAX_SHARE_ERROR = 0.025
_MAX_RUNS = 8


@dataclass(frozen=True)
class Weighed:
    """Several modes, their ``shares`` with ``errors``, and whether each had a ``separate`` run."""

    points: np.ndarray
    shares: np.ndarray
    errors: np.ndarray
    separate: bool
    all_found: bool


def weighty(modes: Sequence[Mode]) -> list[Mode]:
    """Keep the modes that hold enough to matter."""
    return [mode for mode, share in zip(modes, rough_shares(modes), strict=True) if share > NEGLIGIBLE]


def without_images(modes: Sequence[Mode], signs: np.ndarray) -> list[Mode]:
    """Keep one of each set of modes that the rows of ``signs``, past the first, turn into each other."""
    kept: list[Mode] = []
    for mode in modes:
        if not any((other.distances(signs[1:] * mode.point) < 1).any() for other in kept):
            kept.append(mode)
    return kept


def sample_modes(
    density: Density,
    modes: Sequence[Mode],
    all_found: bool,
    sample_from: Callable[[Mode, Run], tuple[np.ndarray, Stats]],
    run: Run,
    signs: np.ndarray | None = None,
) -> tuple[np.ndarray, Stats, Weighed | None]:
    """Give draws in which each mode has its share, their statistics, and the modes if there are several.

    ``signs`` has a row for each change of signs that leaves the density as it is.
    """
    points, stats = sample_from(modes[0], run)
    if len(modes) == 1:
        return points, stats, None
    points = mixture.folded(modes, points, signs)
    shape, rng = next(iter(stats.values())).shape, stream(run.seed, "mixture")
    shares, errors = mixture.visited_shares(modes, mixture.regions(modes, points).reshape(shape))
    if separate := bool(errors.max() > MAX_SHARE_ERROR):
        runs = [(points, stats)] + [
            sample_from(mode, replace(run, seed=child_seed(run.seed, "mode", k)))
            for k, mode in enumerate(modes[1:_MAX_RUNS], 1)
        ]
        points = mixture.folded(modes, np.concatenate([block for block, _ in runs]), signs)
        labels = mixture.regions(modes, points)
        shares, errors = mixture.bridged_shares(density, modes, points, labels, rng, signs)
        chosen = mixture.interleaved(labels.reshape(-1, *shape), shares, rng)
        # A chain that never came to a mode cannot give it its share.
        drawn = np.bincount(labels[chosen].ravel(), None, len(modes)) / chosen.size
        errors, points = np.maximum(errors, np.abs(drawn - shares)), points[chosen.ravel()]
        stats = {name: np.ravel([own[name] for _, own in runs])[chosen] for name in stats}
    return (
        points,
        stats,
        Weighed(np.array([mode.point for mode in modes]), shares, errors, separate, all_found),
    )
