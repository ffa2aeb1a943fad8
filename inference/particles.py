"""Populations of particles that climb a ladder by reweighting, resampling and Hamiltonian moves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from crossbayes.inference.family import Family, in_frame
from crossbayes.inference.rungs import next_beta
from crossbayes.inference.seeds import stream

_KEPT_SHARE = 0.85
_TARGET_ACCEPT = 0.8
_RUN_LENGTH = 2.2  # a quarter period of a unit normal, at the typical particle's step
_MAX_LEAPFROGS = 256
_MAX_MOVES = 8
_LEFT_CORRELATION = 0.35
_MAX_DENSE_FRAME = 128


@dataclass(frozen=True)
class Population:
    """Equally weighted particles at one β."""

    points: np.ndarray
    energies: np.ndarray
    beta: float


@dataclass(frozen=True)
class Stage:
    """How to reach one rung: its β, the step size and length of each move there, and their coordinates."""

    beta: float
    moves: tuple[tuple[float, int], ...]
    mixed: bool
    frame: np.ndarray | None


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


def _fitted_frame(points: np.ndarray, old: np.ndarray | None) -> np.ndarray:
    """Fit coordinates to the particles. The last rung's serve as a prior, and outliers are held in."""
    count, size = points.shape
    offsets = points - np.median(points, axis=0)
    if old is None:
        scales = np.maximum(1.5 * np.median(np.abs(offsets), axis=0), 1e-12)
        old = np.diag(scales) if size <= _MAX_DENSE_FRAME else scales
    z = np.clip(in_frame(offsets, old), -5, 5)
    z -= z.mean(axis=0)
    if old.ndim == 1:
        return old * np.sqrt((z.var(axis=0) + 0.1) / 1.1)
    trust = count / (count + 8 * size)
    return old @ np.linalg.cholesky(trust * z.T @ z / count + (1 - trust) * np.eye(size))


def _ranks(values: np.ndarray) -> np.ndarray:
    return np.searchsorted(np.sort(values), values)


def _correlation(before: np.ndarray, after: np.ndarray) -> float:
    scale = before.std() * after.std()
    return min(1.0, np.mean((before - before.mean()) * (after - after.mean())) / scale) if scale else 0.0


def scout(
    family: Family,
    population: Population,
    step: float,
    target: float,
    rng: np.random.Generator,
    frame: np.ndarray | None,
) -> tuple[Population, float, Stage]:
    """Go one rung towards ``target``, adapting the moves, and write down how."""
    beta = next_beta(population.energies, population.beta, target, _KEPT_SHARE)
    points, energies, _ = _resampled(population, beta, rng)
    frame = _fitted_frame(points, frame) if family.adapts else None
    moves: list[tuple[float, int]] = []
    correlation, accepted = 1.0, 0.0
    while len(moves) < _MAX_MOVES * (1 + family.adapts) and correlation > _LEFT_CORRELATION:
        moves.append((step, _leapfrogs(step)))
        moved, accepted = family.move(points, beta, *moves[-1], rng, frame)
        # Under a vague prior a few energies are vast, and would alone decide a plain correlation.
        correlation *= (
            _correlation(*map(_ranks, (energies, moved))) if family.adapts else _correlation(energies, moved)
        )
        energies = moved
        step = min(step * math.exp(accepted - _TARGET_ACCEPT), 1.5)
    stage = Stage(beta, tuple(moves), correlation < 2 * _LEFT_CORRELATION and accepted > 0.3, frame)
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
            energies, _ = family.move(points, stage.beta, step, leapfrogs, rng, stage.frame)
        population = Population(points, energies, stage.beta)
        rows[k] = energies.mean(), energies.var(), stone
    return population, rows
