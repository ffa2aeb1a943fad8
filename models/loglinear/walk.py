"""A Metropolis walk over graphs, one edge at a time."""

import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from crossbayes.inference.seeds import stream
from crossbayes.models.loglinear.space import ABSENT, BLACK, Graph, GraphSpace
from crossbayes.tables.errors import InputError


@dataclass
class Walk:
    """One chain: where it is, every graph that it has scored, and its visits in the last leg."""

    graph: Graph
    scores: dict[Graph, tuple[float, ...]] = field(default_factory=dict)
    visits: Counter[Graph] = field(default_factory=Counter)


def starting_graph(space: GraphSpace, seed: int, chain: int) -> Graph:
    """Scatter the chains' starts, from no edges to about three a variable."""
    share = chain % 4 / 3 * min(1, 3 / space.size)
    return tuple(
        BLACK if u < share else ABSENT for u in stream(seed, "start", chain).random(len(space.pairs))
    )


def walk_leg(space: GraphSpace, walk: Walk, steps: int, seed: int) -> Walk:
    """Go on for some steps. The result holds only the newly scored graphs."""
    fresh: dict[Graph, tuple[float, ...]] = {}

    def log_weight(graph: Graph) -> tuple[Graph, float]:
        plain, copies = space.plainest(graph)
        found = walk.scores.get(plain) or fresh.get(plain)
        if found is None:
            try:
                found = fresh[plain] = tuple(space.score([plain])[0][0].tolist())
            except InputError:  # past the limit on a model's size
                return plain, -math.inf
        # Graphs that give one model share its weight, so that it counts once.
        return plain, found[0] + space.log_priors(np.array([plain]))[0] - math.log(copies)

    rng, graph, visits = stream(seed), walk.graph, Counter[Graph]()
    plain, weight = log_weight(graph)
    edges, picks, bars = rng.integers(len(graph), size=steps), rng.random(steps), -rng.exponential(size=steps)
    for edge, pick, bar in zip(edges.tolist(), picks.tolist(), bars.tolist(), strict=True):
        # The states open to an edge do not depend on its own, so the proposal is symmetric.
        others = [
            g for state in space.choices(graph, edge) if (g := space.with_state(graph, edge, state)) != graph
        ]
        proposal = others[int(pick * len(others))]
        new_plain, new_weight = log_weight(proposal)
        if new_weight - weight > bar or weight == -math.inf:
            graph, plain, weight = proposal, new_plain, new_weight
        visits[plain] += weight > -math.inf
    return Walk(graph, fresh, +visits)
