"""Posterior probabilities of models, by scoring every graph or by walking among them."""

import itertools
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import softmax

from crossbayes.inference.parallel import run_tasks
from crossbayes.inference.progress import progress
from crossbayes.inference.seeds import child_seed
from crossbayes.models.loglinear.space import ABSENT, BLACK, Graph, GraphSpace
from crossbayes.models.loglinear.walk import Walk, starting_graph, walk_leg

MAX_EDGE_ERROR = 0.03
_CHAINS = 8
_LEG_STEPS = 1_000
_THREADED_CELLS = 512
_LEAST_ATTENTION = 0.04
_ROUTINE_WORK = 4e10  # past this, the walks are content with passing their check
_BUDGET = 3e12  # operations: about three minutes on two cores


@dataclass(frozen=True)
class Found:
    """Distinct models with their scores and probabilities."""

    graphs: np.ndarray
    scores: np.ndarray
    probabilities: np.ndarray
    edge_errors: np.ndarray
    coverage: float
    too_large: float = 0.0  # the share of the walks' steps that the limit on a model's size refused


def _distinct(graphs: np.ndarray, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Find the plainest graph of each distinct model, and each graph's model."""
    order = np.lexsort((scores[:, 2], scores[:, 1]))
    gaps = np.abs(np.diff(scores[order], axis=0))
    new = (gaps[:, 1] > 0) | (gaps[:, 2] > 1e-9) | (gaps[:, 0] > 1e-3)
    models = np.empty(len(order), dtype=np.int64)
    models[order] = np.r_[0, new.cumsum()]
    plain_first = np.lexsort(((graphs > BLACK).sum(axis=1), (graphs != ABSENT).sum(axis=1), models))
    return plain_first[np.unique(models[plain_first], return_index=True)[1]], models


def _score_batch(space: GraphSpace, graphs: Sequence[Graph]) -> np.ndarray:
    return space.score(graphs)[0]


def weigh_all(space: GraphSpace, executor: Any, progressbar: bool) -> Found:
    graphs = list(space.all_graphs())
    if set(space.families) != {None}:
        graphs = [graph for graph in graphs if space.plainest(graph)[0] == graph]
    batch = max(1, min(2_048, 10**9 // len(space.cells) ** 3))
    parts: list[np.ndarray] = []
    with progress("Scoring graphs", len(graphs), progressbar) as advance:
        for part in run_tasks(_score_batch, ((space, b) for b in itertools.batched(graphs, batch)), executor):
            parts.append(part)
            advance(len(parts) * batch)
    states, scores = np.array(graphs, dtype=np.int16), np.concatenate(parts)
    kept, _ = _distinct(states, scores)
    probabilities = softmax(scores[kept, 0] + space.log_priors(states[kept]))
    return Found(states[kept], scores[kept], probabilities, np.zeros(len(space.pairs)), 1.0)


def _estimate(
    space: GraphSpace, known: dict[Graph, tuple[float, ...]], scored_before: int, visits: list[Counter[Graph]]
) -> Found:
    """Weigh the models known before this round exactly, and the others by their visits.

    Each chain's visits say what share of the posterior the known models hold.
    """
    states, scores = np.array(list(known), dtype=np.int16), np.array(list(known.values()))
    kept, models = _distinct(states, scores)
    old = np.zeros(len(kept), dtype=bool)
    old[models[:scored_before]] = True
    model_of = dict(zip(known, models.tolist(), strict=True))
    frequencies = np.zeros((len(visits), len(kept)))
    for row, chain in zip(frequencies, visits, strict=True):
        np.add.at(row, [model_of[graph] for graph in chain], np.array(list(chain.values())) / chain.total())
    coverage = frequencies[:, old].sum(axis=1, keepdims=True)
    logs = scores[kept, 0] + space.log_priors(states[kept])
    estimates = np.where(old, coverage * softmax(np.where(old, logs, -np.inf)), frequencies)
    # The error comes from the raw visits: chains stuck apart would agree on the exact weights they share.
    errors = (frequencies @ (states[kept] != ABSENT)).std(axis=0, ddof=1) / np.sqrt(len(visits))
    return Found(states[kept], scores[kept], estimates.mean(axis=0), errors, float(coverage.mean()))


def _pooled(legs: Sequence[list[Counter[Graph]]]) -> list[Counter[Graph]]:
    visits = [Counter[Graph]() for _ in range(_CHAINS)]
    for leg in legs:
        for pooled, own in zip(visits, leg, strict=True):
            pooled.update(own)
    return visits


def weigh_by_walks(
    space: GraphSpace, max_steps: int, seed: int, executor: Any, progressbar: bool
) -> tuple[Found, int]:
    """Lengthen the walks until their edge probabilities agree, or the budget is spent.

    The first third of the steps is warm-up. Edges that are still in doubt are tried more often.
    """
    positions = [starting_graph(space, seed, chain) for chain in range(_CHAINS)]
    known: dict[Graph, tuple[float, ...]] = {}
    legs: list[list[Counter[Graph]]] = []
    refused: list[int] = []
    known_before, attention = [0], np.ones(len(space.pairs))
    length = max(50, min(_LEG_STEPS, 1_024 * _LEG_STEPS // len(space.cells), max_steps // 2))
    work, due, goal = 0.0, max(2, min(2_000, max_steps) // length), 1.0
    # Scoring one graph at a time from a matrix is mostly Python, which threads do not speed up.
    cores = None if space.is_quick and len(space.cells) >= _THREADED_CELLS else 1
    with progress("Searching graphs", 1, progressbar) as advance:
        while True:
            tasks = [
                (space, Walk(at, known), length, child_seed(seed, len(legs), k), attention)
                for k, at in enumerate(positions)
            ]
            walks = list(run_tasks(walk_leg, tasks, executor, cores))
            positions = [walk.graph for walk in walks]
            legs.append([walk.visits for walk in walks])
            refused.append(sum(walk.too_large for walk in walks))
            for walk in walks:
                known |= walk.scores
                work += walk.work
            known_before.append(len(known))
            done, warm_up = len(legs) * length, -(-len(legs) // 3)
            advance(max(work / _BUDGET, done / max_steps / goal), f"({len(known):,} scored)")
            spent = len(legs) > 1 and (done >= max_steps or work >= _BUDGET)
            if len(legs) < due and not spent:
                continue
            found = _estimate(space, known, known_before[warm_up], _pooled(legs[warm_up:]))
            error, wanted = found.edge_errors.max(), MAX_EDGE_ERROR / (2 if work < _ROUTINE_WORK else 1.2)
            if spent or error <= wanted:
                return replace(found, too_large=float(np.mean(refused[warm_up:])) / length / _CHAINS), done
            chances = np.clip(found.probabilities @ (found.graphs != ABSENT), 0, 1)
            attention = _LEAST_ATTENTION + np.sqrt(chances * (1 - chances))
            due, goal = math.ceil(1.3 * len(legs)), min(1.0, done * (error / wanted) ** 2 / max_steps)
