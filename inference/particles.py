"""Populations of particles that climb a ladder by reweighting, resampling and Hamiltonian moves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from crossbayes.inference.family import Family
from crossbayes.inference.rungs import next_beta
from crossbayes.inference.seeds import stream

_KEPT_SHARE = 0.85
_TARGET_ACCEPT = 0.8
_RUN_LENGTH = 2.2  # a quarter period of a unit normal, at the typical particle's step
_MAX_LEAPFROGS = 256
_MAX_MOVES = 8
_LEFT_CORRELATION = 0.35


@dataclass(frozen=True)
class Population:
    """Equally weighted particles at one β."""

    points: np.ndarray
    energies: np.ndarray
    beta: float


@dataclass(frozen=True)
class Stage:
    """How to reach one rung: its β, and the step size and length of each move there."""

    beta: float
    moves: tuple[tuple[float, int], ...]
    mixed: bool


def start(family: Family, count: int, rng: np.random.Generator) -> Population:
    """Draw a population exactly, at β = 0."""
    points = np.ascontiguousarray(family.draw(rng, count))
    return Population(points, family.energies(points), 0.0)


def _resampled(
    population: Population, beta: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, float]:
    """Give points and energies resampled systematically for ``beta``, and the log of the mean weight."""
    logs = -(beta - population.beta) * population.energies
    totals = np.exp(logs - logs.max()).cumsum()
    count = len(totals)
    chosen = np.minimum(
        np.searchsorted(totals, (np.arange(count) + rng.random()) * totals[-1] / count), count - 1
    )
    return population.points[chosen], population.energies[chosen], logs.max() + math.log(totals[-1] / count)


def _leapfrogs(step: float) -> int:
    """Lengthen the moves as the family stiffens, but more slowly than would cross it in one go."""
    return math.ceil(min(_RUN_LENGTH / step, max(8, 2 / math.sqrt(step)), _MAX_LEAPFROGS))


def scout(
    family: Family, population: Population, step: float, target: float, rng: np.random.Generator
) -> tuple[Population, float, Stage]:
    """Go one rung towards ``target``, adapting the moves, and write down how."""
    beta = next_beta(population.energies, population.beta, target, _KEPT_SHARE)
    points, energies, _ = _resampled(population, beta, rng)
    moves: list[tuple[float, int]] = []
    correlation, accepted = 1.0, 0.0
    while len(moves) < _MAX_MOVES and correlation > _LEFT_CORRELATION:
        moves.append((step, _leapfrogs(step)))
        moved, accepted = family.move(points, beta, *moves[-1], rng)
        scale = energies.std() * moved.std()
        correlation *= (
            min(1.0, np.mean((energies - energies.mean()) * (moved - moved.mean())) / scale) if scale else 0
        )
        energies = moved
        step = min(step * math.exp(accepted - _TARGET_ACCEPT), 1.5)
    stage = Stage(beta, tuple(moves), mixed=correlation < 2 * _LEFT_CORRELATION and accepted > 0.3)
    return Population(points, energies, beta), step, stage


def follow(
    family: Family, population: Population, stages: Sequence[Stage], first_stage: int, seed: int
) -> tuple[Population, np.ndarray]:
    """Climb by a plan made without these particles, which keeps their estimate unbiased.

    Give the population at the last stage, and for each stage the energy's mean and variance and the stone.
    """
    rows = np.empty((len(stages), 3))
    for k, stage in enumerate(stages):
        rng = stream(seed, first_stage + k)
        points, energies, stone = _resampled(population, stage.beta, rng)
        for step, leapfrogs in stage.moves:
            energies, _ = family.move(points, stage.beta, step, leapfrogs, rng)
        population = Population(points, energies, stage.beta)
        rows[k] = energies.mean(), energies.var(), stone
    return population, rows
