"""Condensing a set of patterns into few partial patterns that hold exactly those."""

import heapq
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from crossbayes.inference.native.kernel import compiled

FREE = 2
_MAX_EXACT_RULES = 64
Cube = tuple[int, ...]
"""For each variable 0, 1 or FREE."""


@dataclass(frozen=True)
class Cover:
    """Rules, each one cube or the two of an equivalence, and the number of patterns that a cut left out."""

    rules: list[tuple[Cube, ...]]
    left_out: int


def patterns_of(cube: Cube) -> np.ndarray:
    """List the patterns in a cube."""
    patterns: np.ndarray = np.zeros(1, dtype=np.int64)
    for level in cube:
        patterns = (2 * patterns[:, None] + ([0, 1] if level == FREE else [level])).ravel()
    return patterns


@compiled
def _clear_if_wider_holds(marks: np.ndarray, stride: int) -> None:
    """Bit 0 marks the cubes within the set. Clear bit 1 of those that stay so with this variable free."""
    for start in range(0, len(marks), 3 * stride):
        for i in range(start, start + stride):
            if marks[i + 2 * stride] & 1:
                marks[i] &= 1
                marks[i + stride] &= 1


def _prime_cubes(allowed: np.ndarray) -> np.ndarray:
    """Find every largest cube within a set of patterns, one a row."""
    marks = 3 * allowed.astype(np.uint8)
    for axis in reversed(range(allowed.ndim)):
        marks = np.concatenate([marks, marks.take([0], axis) & marks.take([1], axis)], axis)
    flat = marks.ravel()
    for axis in range(allowed.ndim):
        _clear_if_wider_holds(flat, 3**axis)
    found, cubes = np.flatnonzero(flat == 3), []
    for _ in range(allowed.ndim):
        found, digit = np.divmod(found, 3)
        cubes.append(digit.astype(np.int8))
    return np.column_stack(cubes[::-1])


def _size(cube: Cube) -> int:
    return len(cube) - cube.count(FREE)


def _candidates(primes: np.ndarray) -> Iterator[list[tuple[Cube, ...]]]:
    """Yield rules in tiers, by their number of variables, with equivalences before other binary rules."""
    sizes = (primes != FREE).sum(axis=1)
    for size in np.unique(sizes):
        cubes = list(map(tuple, primes[sizes == size].tolist()))
        if size == 2:
            mirrors = {cube: tuple(level if level == FREE else 1 - level for level in cube) for cube in cubes}
            yield [(cube, mirror) for cube, mirror in mirrors.items() if mirror in mirrors and cube > mirror]
        yield [(cube,) for cube in reversed(cubes)]


def _fewest(tier: list[tuple[Cube, ...]], uncovered: np.ndarray) -> list[tuple[Cube, ...]]:
    """Keep the fewest rules that cover all that the tier can, if it is small enough to solve exactly."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    if not 1 < len(tier) <= _MAX_EXACT_RULES:
        return tier
    covers = np.zeros((len(uncovered), len(tier)), dtype=bool)
    for k, rule in enumerate(tier):
        covers[np.concatenate([patterns_of(cube) for cube in rule]), k] = True
    rows = np.unique(covers[uncovered & covers.any(axis=1)], axis=0)
    if not len(rows):
        return []
    # Among lists of one length, those with fewer negations read better.
    costs = [1 + 1e-3 * (not {0, 1} <= set(rule[0])) + 1e-6 * k for k, rule in enumerate(tier)]
    solution = milp(
        costs,
        constraints=LinearConstraint(rows, lb=1),
        integrality=1,
        bounds=Bounds(0, 1),
        options={"node_limit": 200},
    )
    return tier if solution.x is None else list(itertools.compress(tier, solution.x > 0.5))


def condense(wanted: np.ndarray, impossible: np.ndarray, max_rules: int | None) -> Cover:
    """Cover the ``wanted`` patterns, short rules first. A rule may also span ``impossible`` ones."""
    if not wanted.any():
        return Cover([], 0)
    needed = wanted.ravel()
    uncovered = needed.copy()
    chosen: list[tuple[tuple[Cube, ...], np.ndarray]] = []
    # A few more than asked for are drawn up, since some turn out to follow from the others.
    enough = np.inf if max_rules is None else 2 * max_rules + 20
    for candidates in _candidates(_prime_cubes(wanted | impossible)):
        tier = _fewest(candidates, uncovered)
        view = uncovered.reshape(wanted.shape)
        heap: list[tuple[Any, int]] = [(-np.inf, k) for k in range(len(tier))]
        while heap and len(chosen) < enough:
            _, k = heapq.heappop(heap)
            gain = sum(
                np.count_nonzero(view[tuple(slice(None) if x == FREE else x for x in cube)])
                for cube in tier[k]
            )
            if gain and heap and -gain > heap[0][0]:
                heapq.heappush(heap, (-gain, k))  # gains only shrink, so a stale one is an upper bound
            elif gain:
                patterns = np.concatenate([patterns_of(cube) for cube in tier[k]])
                chosen.append((tier[k], patterns[needed[patterns]]))
                uncovered[patterns] = False
        if len(chosen) >= enough or not uncovered.any():
            break
    kept = _without_redundant(chosen, len(needed))[:max_rules]
    covered = np.unique(np.concatenate([patterns for _, patterns in kept]))
    return Cover([rule for rule, _ in kept], int(needed.sum()) - len(covered))


def _without_redundant(
    chosen: list[tuple[tuple[Cube, ...], np.ndarray]], size: int
) -> list[tuple[tuple[Cube, ...], np.ndarray]]:
    """Drop each rule that follows from the others, but never a shorter rule for the sake of longer ones."""
    uses, kept = np.zeros(size, dtype=np.int64), []
    for _, group in itertools.groupby(chosen, key=lambda item: (_size(item[0][0]), -len(item[0]))):
        tier = list(group)
        for _, patterns in tier:
            uses[patterns] += 1
        for rule, patterns in tier:
            if (uses[patterns] > 1).all():
                uses[patterns] -= 1
            else:
                kept.append((rule, patterns))
    return kept
