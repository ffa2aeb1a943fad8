"""A search for the local modes of a tempered family, and a rough mass for each."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from crossbayes.inference.curvature import MAX_DENSE_SIZE
from crossbayes.inference.family import Family
from crossbayes.inference.native.dot import dot
from crossbayes.inference.native.kernel import Density, call_density, compiled, pointer

NEGLIGIBLE = 5e-4  # a share of the mass; small, since Laplace's approximation may be out severalfold
_STARTS = 32
_MAX_ROUNDS = 4
_MEMORY = 12
_POLISHES = 6
_OUTWEIGHED = 0.05
_FLAT = 1e-5
_SAME_PLACE = 0.01  # in units of the base's spread
_FAR_BELOW = 40.0  # a fall in log density that no difference in width makes up
_LEAST_CURVATURE = 0.05
_GENTLE_BETA = 100.0
_WORK_IN_A_CLIMB = 2e7


@compiled
def _direction(gradient: np.ndarray, moves: np.ndarray, turns: np.ndarray, count: int) -> np.ndarray:
    """Give L-BFGS's direction of ascent, from the last moves and the falls of the gradient over them."""
    size, direction, shares = len(gradient), gradient.copy(), np.empty(_MEMORY)
    scale = 1 / (1 + np.sqrt(dot(gradient, 0, gradient, 0, size)))
    oldest = max(0, count - _MEMORY)
    for k in range(count - 1, oldest - 1, -1):
        at = k % _MEMORY * size
        curvature = dot(moves, at, turns, at, size)
        shares[k % _MEMORY] = dot(moves, at, direction, 0, size) / curvature
        for i in range(size):
            direction[i] -= shares[k % _MEMORY] * turns[at + i]
        if k == count - 1:
            scale = curvature / dot(turns, at, turns, at, size)
    for i in range(size):
        direction[i] *= scale
    for k in range(oldest, count):
        at = k % _MEMORY * size
        share = shares[k % _MEMORY] - dot(turns, at, direction, 0, size) / dot(moves, at, turns, at, size)
        for i in range(size):
            direction[i] += share * moves[at + i]
    return direction


@compiled
def _ascend(context: np.ndarray, point: np.ndarray, iterations: int) -> float:
    """Move a point uphill in place, and give its log density. SciPy's overhead would exceed the work."""
    size, count = len(point), 0
    gradient, trial, slope = np.empty(size), np.empty(size), np.empty(size)
    moves, turns = np.empty(_MEMORY * size), np.empty(_MEMORY * size)
    value = call_density(pointer(point), pointer(gradient), pointer(context))
    for _ in range(iterations):
        if not dot(gradient, 0, gradient, 0, size) > _FLAT**2:
            break
        direction = _direction(gradient, moves, turns, count)
        rise, step, reached = dot(direction, 0, gradient, 0, size), 1.0, value
        while step > 1e-12:
            for i in range(size):
                trial[i] = point[i] + step * direction[i]
            reached = call_density(pointer(trial), pointer(slope), pointer(context))
            if reached > value + 1e-4 * step * rise and np.isfinite(dot(slope, 0, slope, 0, size)):
                break
            step /= 3
        if step <= 1e-12:
            if not count:
                break
            count = 0
            continue
        if rise > dot(direction, 0, slope, 0, size):
            at, count = count % _MEMORY * size, count + 1
            for i in range(size):
                moves[at + i], turns[at + i] = trial[i] - point[i], gradient[i] - slope[i]
        else:
            count = 0  # the remembered curvature does not hold where the density is convex
        for i in range(size):
            point[i], gradient[i] = trial[i], slope[i]
        value = reached
    return value


@dataclass(frozen=True)
class Mode:
    """A local maximum, with the normal ``point + spread @ z`` that fits there, as in `Density`."""

    point: np.ndarray
    height: float
    spread: np.ndarray

    @property
    def log_volume(self) -> float:
        """The log determinant of ``spread``."""
        spread = self.spread
        return float(np.log(spread).sum() if spread.ndim == 1 else np.linalg.slogdet(spread)[1])

    def distances(self, points: np.ndarray) -> np.ndarray:
        """Give each row's squared distance in standard deviations."""
        offsets = np.atleast_2d(points - self.point)
        standard = (
            offsets / self.spread if self.spread.ndim == 1 else np.linalg.solve(self.spread, offsets.T).T
        )
        return (standard**2).sum(axis=1)


def rough_shares(modes: Sequence[Mode]) -> np.ndarray:
    """Give each mode's share of the mass by Laplace's approximation."""
    return softmax([mode.height + mode.log_volume for mode in modes])


def _measured(density: Density, point: np.ndarray, height: float) -> Mode:
    """Find the curvature at a mode. One pass cannot resolve the flat directions beside very stiff ones."""
    size = len(point)
    if size > MAX_DENSE_SIZE:
        return Mode(point, height, density.spread)
    spread = np.diag(density.spread)
    for step, least in ((1e-5, 1.0), (1e-4, 1.0), (1e-3, _LEAST_CURVATURE)):
        below, above = (density.evaluate(point + sign * step * spread.T)[1] for sign in (-1, 1))
        hessian = (below - above) @ spread / (2 * step)
        if not np.isfinite(hessian).all():
            break
        values, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
        spread = spread @ (vectors / np.sqrt(np.maximum(np.abs(values), least))) @ vectors.T
    return Mode(point, height, spread)


def _polished(density: Density, point: np.ndarray, height: float) -> Mode:
    """Climb on in coordinates fitted to the curvature, lest a slow climb along a ridge pass for a mode."""
    for _ in range(_POLISHES):
        mode, z = _measured(density, point, height), np.zeros(len(point))
        fitted = Density(density.kernel, mode.point, mode.spread)
        kernel = fitted.standardised().kernel
        height = _ascend(kernel.context, z, 500)
        if height < mode.height + 1e-4:
            break
        point = fitted.position(z)
    return mode


def _is_known(point: np.ndarray, modes: Sequence[Mode], density: Density) -> bool:
    return any(
        np.abs((point - mode.point) / density.spread).max() < _SAME_PLACE or mode.distances(point)[0] < 1
        for mode in modes
    )


def _climbed(family: Family, start: np.ndarray, first_beta: float, beta: float) -> tuple[float, np.ndarray]:
    """Climb at each power of ten from ``first_beta``, since a narrow curved ridge is slow to follow."""
    point = start.copy()
    iterations = int(np.clip(_WORK_IN_A_CLIMB / (family.cost + 8 * _MEMORY * len(point)), 200, 5_000))
    for stage in np.geomspace(first_beta, beta, 1 + int(np.ceil(np.log10(beta / first_beta)))):
        kernel = family.at(stage).kernel
        height = _ascend(kernel.context, point, iterations)
    return height, point


def is_stranded(family: Family, beta: float, heaviest: Mode) -> bool:
    """Say whether the mode that grows out of the base's as β rises has been far outweighed by another."""
    height, point = _climbed(family, family.centre, min(beta, 1.0), beta)
    return bool(rough_shares([_polished(family.at(beta), point, height), heaviest])[0] < _OUTWEIGHED)


def find_modes(
    family: Family, beta: float, starts: Callable[[int], np.ndarray], count: int = _STARTS
) -> tuple[list[Mode], bool]:
    """Climb from scattered points, in rounds, until a round adds no mode that matters.

    Give the modes, heaviest first, and whether the search came to that end. ``starts(count)`` draws points.
    """
    density, gentle = family.at(beta), min(beta, _GENTLE_BETA)
    modes: list[Mode] = []
    lower = False
    for _ in range(_MAX_ROUNDS):
        # A mode may not exist at a low β, so the climbs begin at β's of every size.
        first_betas = itertools.cycle(np.geomspace(gentle, beta, 5))
        ends = [
            _climbed(family, x, first, beta) for x, first in zip(starts(count), first_betas, strict=False)
        ]
        known = len(modes)
        if not known:
            ends.append(_climbed(family, family.centre, beta, beta))  # where a sampler would start
        for height, point in sorted((end for end in ends if np.isfinite(end[0])), key=lambda end: -end[0]):
            if _is_known(point, modes, density):
                continue
            if height > max((mode.height for mode in modes), default=-np.inf) - _FAR_BELOW:
                mode = _polished(density, point, height)
                if not _is_known(mode.point, modes, density):
                    modes.append(mode)
            elif not lower:
                lower = True  # one is kept, as a sign that a sampler's own start is not to be trusted
                modes.append(Mode(point, height, 1e-3 * modes[0].spread))
        matter = rough_shares(modes) > NEGLIGIBLE if modes else np.zeros(0, dtype=bool)
        if finished := not matter[known:].any() or (not known and matter.sum() == 1):
            break
    return sorted(modes, key=lambda mode: -mode.height - mode.log_volume), bool(finished)
