"""Posterior probabilities of models, by scoring every graph or by walking among them."""

import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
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
_FIRST_STEPS = 1_000


@dataclass(frozen=True)
class Found:
    """Distinct models with their scores and probabilities."""

    graphs: np.ndarray
    scores: np.ndarray
    probabilities: np.ndarray
    edge_errors: np.ndarray
    coverage: float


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


def weigh_by_walks(
    space: GraphSpace, max_steps: int, seed: int, executor: Any, progressbar: bool
) -> tuple[Found, int]:
    """Double the walks until their edge probabilities agree. All but the last round is warm-up."""
    positions = [starting_graph(space, seed, chain) for chain in range(_CHAINS)]
    known: dict[Graph, tuple[float, ...]] = {}
    leg = max(50, min(_FIRST_STEPS, 256 * _FIRST_STEPS // len(space.cells), max_steps // 2))
    done = 0
    with progress("Searching graphs", None, progressbar) as advance:
        while True:
            goal = max(done + leg, min(max_steps, max(2 * done, min(_FIRST_STEPS, max_steps // 2))))
            scored_before, visits = len(known), [Counter[Graph]() for _ in positions]
            while done < goal:
                tasks = [
                    (space, Walk(at, known), leg, child_seed(seed, done, k)) for k, at in enumerate(positions)
                ]
                # Scoring one graph at a time is mostly Python, which threads do not speed up.
                for chain, walk in enumerate(list(run_tasks(walk_leg, tasks, executor, cores=1))):
                    positions[chain] = walk.graph
                    visits[chain].update(walk.visits)
                    known |= walk.scores
                done += leg
                advance(done, f"({len(known):,} scored)")
            if scored_before:
                found = _estimate(space, known, scored_before, visits)
                if done >= max_steps or found.edge_errors.max() <= MAX_EDGE_ERROR / 2:
                    return found, done
