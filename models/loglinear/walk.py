"""A Metropolis walk over graphs, one edge at a time."""

import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from crossbayes.inference.seeds import stream
from crossbayes.models.loglinear.space import ABSENT, BLACK, Graph, GraphSpace

_EXCHANGES = 0.3  # the share of steps; they pass between two edges that stand in for one another


@dataclass
class Walk:
    """One chain: where it is, every graph that it has scored, and its visits in the last leg.

    ``too_large`` counts the steps that were refused for the size of their model.
    """

    graph: Graph
    scores: dict[Graph, tuple[float, ...]] = field(default_factory=dict)
    visits: Counter[Graph] = field(default_factory=Counter)
    too_large: int = 0


def starting_graph(space: GraphSpace, seed: int, chain: int) -> Graph:
    """Scatter the chains' starts, from no edges to about three a variable."""
    share = chain % 4 / 3 * min(1, 3 / space.size)
    return tuple(
        BLACK if u < share else ABSENT for u in stream(seed, "start", chain).random(len(space.pairs))
    )


def _proposal(space: GraphSpace, graph: Graph, edge: int, other: int, pick: float) -> Graph:
    """Change an edge's state, or exchange it with a neighbour's. Either move is as likely as its reverse."""
    if other != edge:
        swapped = list(graph)
        swapped[edge], swapped[other] = graph[other], graph[edge]
        return tuple(swapped)
    others = [
        g for state in space.choices(graph, edge) if (g := space.with_state(graph, edge, state)) != graph
    ]
    return others[int(pick * len(others))]


def _moves(
    space: GraphSpace, attention: np.ndarray, steps: int, rng: np.random.Generator
) -> tuple[list[int], list[int]]:
    """Draw each step's edge, and an edge beside it to exchange with, or else the same one."""
    edges = rng.choice(len(attention), steps, p=attention / attention.sum())
    pairs, plain = np.array(space.pairs), np.array([family is None for family in space.families])
    beside = (pairs[:, None, :, None] == pairs[None, :, None, :]).any(axis=(2, 3)) & plain & plain[:, None]
    chances = np.where(beside | np.eye(len(pairs), dtype=bool), attention, 0).cumsum(axis=1)[edges]
    others = (chances < rng.random((steps, 1)) * chances[:, -1:]).sum(axis=1)
    return edges.tolist(), np.where(rng.random(steps) < _EXCHANGES, others, edges).tolist()


def walk_leg(space: GraphSpace, walk: Walk, steps: int, seed: int, attention: np.ndarray) -> Walk:
    """Go on for some steps, trying edges as often as ``attention`` says. The result has the new scores."""
    fresh: dict[Graph, tuple[float, ...]] = {}
    rng, graph, visits = stream(seed), walk.graph, Counter[Graph]()
    # Each climb starts from the mode of the graph last taken, which is one edge away.
    near, tried = np.zeros((2, 2, len(space.cells) * space.is_quick))

    def log_weight(graph: Graph) -> tuple[Graph, float]:
        plain, copies = (graph, 1) if space.is_quick else space.plainest(graph)
        found = walk.scores.get(plain) or fresh.get(plain)
        tried[:] = near
        if found is None:
            found = tuple(space.score([plain], None, tried)[0][0].tolist())
            if found[0] == -math.inf:
                return plain, -math.inf
            fresh[plain] = found
        if space.is_quick:
            return plain, found[0]
        # Graphs that give one model share its weight, so that it counts once.
        return plain, found[0] + space.log_priors(np.array([plain]))[0] - math.log(copies)

    if space.is_quick:
        space.score([graph], None, near)
    (plain, weight), too_large = log_weight(graph), 0
    picks, bars = rng.random(steps).tolist(), (-rng.exponential(size=steps)).tolist()
    for edge, other, pick, bar in zip(*_moves(space, attention, steps, rng), picks, bars, strict=True):
        if (proposal := _proposal(space, graph, edge, other, pick)) != graph:
            new_plain, new_weight = log_weight(proposal)
            too_large += new_weight == -math.inf
            if new_weight - weight > bar or weight == -math.inf:
                graph, plain, weight = proposal, new_plain, new_weight
                near[:] = tried
        visits[plain] += weight > -math.inf
    return Walk(graph, fresh, +visits, too_large)
