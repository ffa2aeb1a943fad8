"""Tempered families: the densities base(x) · exp(−β · energy(x)) for β ≥ 0."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from crossbayes.inference.native.kernel import (
    DENSITY,
    FAMILY,
    Density,
    Kernel,
    call_family,
    compiled,
    inner,
    pointer,
    reals,
)
from crossbayes.inference.native.packs import WIDTH, aligned_rows, load, store, zero_pack


@compiled
def _leap(
    zero: Any,
    kick: float,
    drift: float,
    steps: np.ndarray,
    x: np.ndarray,
    momentum: np.ndarray,
    gradient: np.ndarray,
) -> None:
    step = load(steps, 0, zero)
    for i in range(len(x)):
        moving = load(momentum, i, zero) + kick * step * load(gradient, i, zero)
        store(momentum, i, moving)
        store(x, i, load(x, i, zero) + drift * step * moving)


@compiled
def _hamiltonian_move(
    context: np.ndarray,
    beta: float,
    points: np.ndarray,
    momenta: np.ndarray,
    steps: np.ndarray,
    leapfrogs: int,
    bars: np.ndarray,
) -> tuple[np.ndarray, int]:
    """Move every point in place by one Hamiltonian run. Give their energies and the number accepted."""
    count, size = points.shape
    energies, accepted = np.empty(count), 0
    scratch = np.empty(3 * (size + 1) * WIDTH + 8)
    for first in range(0, count, WIDTH):
        lanes = min(WIDTH, count - first)
        rows = aligned_rows(scratch, lanes)
        x, momentum, gradient = rows[:size], rows[size : 2 * size], rows[2 * size : 3 * size]
        value, energy, change = rows[3 * size], rows[3 * size + 1], rows[3 * size + 2]
        step = steps[first : first + lanes]
        for lane in range(lanes):
            change[lane] = 0
            for i in range(size):
                x[i, lane], momentum[i, lane] = points[first + lane, i], momenta[first + lane, i]
                change[lane] += momentum[i, lane] ** 2 / 2
        for k in range(leapfrogs + 1):
            at_an_end = k == 0 or k == leapfrogs
            call_family(
                lanes,
                beta,
                int(at_an_end),
                pointer(x),
                pointer(gradient),
                pointer(value),
                pointer(energy),
                pointer(context),
            )
            if k == 0:
                for lane in range(lanes):
                    change[lane] -= value[lane]
                    energies[first + lane] = energy[lane]
            kick, drift = (0.5 if at_an_end else 1.0), (0.0 if k == leapfrogs else 1.0)
            if lanes == WIDTH:
                _leap(zero_pack(), kick, drift, step, x, momentum, gradient)
            else:
                for lane in range(lanes):
                    _leap(0.0, kick, drift, step[lane:], x[:, lane:], momentum[:, lane:], gradient[:, lane:])
        for lane in range(lanes):
            for i in range(size):
                change[lane] -= momentum[i, lane] ** 2 / 2
            if change[lane] + value[lane] > bars[first + lane]:
                accepted += 1
                energies[first + lane] = energy[lane]
                for i in range(size):
                    points[first + lane, i] = x[i, lane]
    return energies, accepted


def _member(x: Any, gradient: Any, context: Any) -> float:
    results = np.empty(2)
    call_family(
        1, reals(context, 0)[0], 1, x, gradient, pointer(results), pointer(results[1:]), inner(context)
    )
    return results[0]


def _framed(
    lanes: int, beta: float, valued: int, z: Any, gradient: Any, value: Any, energy: Any, context: Any
) -> None:
    """The inner family at x = frame @ z, for a lower triangular frame or a vector for a diagonal one."""
    frame, size = reals(context, 0), int(reals(context, 1)[0])
    dense = len(frame) > size
    x, slope = np.zeros((size, lanes)), np.empty((size, lanes))
    for i in range(size):
        for j in range(0 if dense else i, i + 1):
            entry = frame[i * size + j if dense else i]
            for lane in range(lanes):
                x[i, lane] += entry * z[j * lanes + lane]
    call_family(lanes, beta, valued, pointer(x), pointer(slope), value, energy, inner(context))
    for k in range(x.size):
        gradient[k] = 0.0
    for i in range(size):
        for j in range(0 if dense else i, i + 1):
            entry = frame[i * size + j if dense else i]
            for lane in range(lanes):
                gradient[j * lanes + lane] += entry * slope[i, lane]


def in_frame(points: np.ndarray, frame: np.ndarray) -> np.ndarray:
    """Give z for each row x = frame @ z."""
    return np.ascontiguousarray(points / frame if frame.ndim == 1 else np.linalg.solve(frame, points.T).T)


@dataclass(frozen=True)
class Family:
    """A tempered family, in coordinates where it has a spread near 1, or else one that ``adapts`` them.

    ``draw(rng, count)`` draws exactly from the base. ``cost`` is the rough number of arithmetic
    operations in one gradient: work is budgeted by it, and not by the clock, so that results repeat.
    """

    kernel: Kernel
    draw: Callable[[np.random.Generator, int], np.ndarray]
    centre: np.ndarray
    spread: np.ndarray
    cost: float
    adapts: bool = False

    def __getstate__(self) -> dict[str, Any]:
        # Workers only move particles, and a way to draw from the base may not bear pickling.
        return self.__dict__ | {"draw": None}

    def at(self, beta: float) -> Density:
        """Give one member of the family."""
        return Density(Kernel(_member, DENSITY, [[float(beta)]], self.kernel), self.centre, self.spread)

    def energies(self, points: np.ndarray) -> np.ndarray:
        """Give the energy of each row."""
        points, still = np.ascontiguousarray(points), np.zeros(len(points))
        return _hamiltonian_move(self.kernel.context, 0.0, points, points, still, 0, still + np.inf)[0]

    def move(
        self,
        points: np.ndarray,
        beta: float,
        step: float,
        leapfrogs: int,
        rng: np.random.Generator,
        frame: np.ndarray | None = None,
    ) -> tuple[np.ndarray, float]:
        """Move the points in place, in the coordinates of a frame. Give energies and the share accepted."""
        if frame is not None:
            z, kernel = (
                in_frame(points, frame),
                Kernel(_framed, FAMILY, [frame, [float(len(frame))]], self.kernel),
            )
            moved = replace(self, kernel=kernel).move(z, beta, step, leapfrogs, rng)
            points[:] = z * frame if frame.ndim == 1 else z @ frame.T
            return moved
        count = len(points)
        # Stiffness varies over the population, so each particle tries its own step.
        steps = step * np.exp(rng.uniform(-1.5 if self.adapts else -0.9, 0, count))
        momenta, bars = rng.standard_normal(points.shape), -rng.exponential(size=count)
        energies, accepted = _hamiltonian_move(
            self.kernel.context, beta, points, momenta, steps, leapfrogs, bars
        )
        return energies, accepted / count
