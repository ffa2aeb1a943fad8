"""A Metropolis walk over graphs, one edge at a time."""

import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from crossbayes.inference.seeds import stream
from crossbayes.models.loglinear.foresight import first_promising
from crossbayes.models.loglinear.space import ABSENT, BLACK, Graph, GraphSpace

_EXCHANGES = 0.6  # the share of steps; they pass between two edges that stand in for one another
_GUESSES_IN_A_SCORE = 20
_FEW_PAIRS = 10  # a walk soon knows the score of every graph near it, which is quicker than any guess


@dataclass
class Walk:
    """One chain: where it is, every graph that it has scored, and its visits in the last leg.

    ``too_large`` counts the steps that were refused for the size of their model.
    """

    graph: Graph
    scores: dict[Graph, tuple[float, ...]] = field(default_factory=dict)
    visits: Counter[Graph] = field(default_factory=Counter)
    too_large: int = 0
    work: float = 0.0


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
) -> tuple[np.ndarray, np.ndarray]:
    """Draw each step's edge, and an edge beside it to exchange with, or else the same one."""
    edges = rng.choice(len(attention), steps, p=attention / attention.sum())
    pairs, plain = np.array(space.pairs), np.array([family is None for family in space.families])
    beside = (pairs[:, None, :, None] == pairs[None, :, None, :]).any(axis=(2, 3)) & plain & plain[:, None]
    chances = np.where(beside | np.eye(len(pairs), dtype=bool), attention, 0).cumsum(axis=1)[edges]
    others = (chances < rng.random((steps, 1)) * chances[:, -1:]).sum(axis=1)
    return edges, np.where(rng.random(steps) < _EXCHANGES, others, edges)


def _plain_leg(
    space: GraphSpace, walk: Walk, moves: tuple[np.ndarray, np.ndarray], rng: np.random.Generator
) -> Walk:
    """Score every proposal."""
    fresh: dict[Graph, tuple[float, ...]] = {}
    graph, visits, steps = walk.graph, Counter[Graph](), len(moves[0])

    def log_weight(graph: Graph) -> tuple[Graph, float]:
        plain, copies = space.plainest(graph)
        found = walk.scores.get(plain) or fresh.get(plain)
        if found is None:
            found = space.remembered_score(plain)
            if found[0] == -math.inf:
                return plain, -math.inf
            fresh[plain] = found
        # Graphs that give one model share its weight, so that it counts once.
        return plain, found[0] + space.log_priors(np.array([plain]))[0] - math.log(copies)

    (plain, weight), too_large = log_weight(graph), 0
    picks, bars = rng.random(steps).tolist(), (-rng.exponential(size=steps)).tolist()
    for edge, other, pick, bar in zip(*(part.tolist() for part in moves), picks, bars, strict=True):
        if (proposal := _proposal(space, graph, edge, other, pick)) != graph:
            new_plain, new_weight = log_weight(proposal)
            too_large += new_weight == -math.inf
            if new_weight - weight > bar or weight == -math.inf:
                graph, plain, weight = proposal, new_plain, new_weight
        visits[plain] += weight > -math.inf
    return Walk(graph, fresh, +visits, too_large, sum(space.work(scores[1]) for scores in fresh.values()))


def _screened_leg(
    space: GraphSpace, walk: Walk, moves: tuple[np.ndarray, np.ndarray], rng: np.random.Generator
) -> Walk:
    """Score only the proposals that a guess lets through (Christen and Fox, 2005).

    The second test allows for the chance of getting through each way, so a bad guess costs only time.
    """
    assert space.black is not None
    (edges, others), steps = moves, len(moves[0])
    screens, bars = -rng.exponential(size=(2, steps))
    states, near = np.array(walk.graph), np.zeros((2, len(space.cells)))
    if (start := space.summit(states, near)) is None:
        return _plain_leg(space, walk, moves, rng)
    leg, summit, step = Walk(walk.graph), start[0], 0

    def evidence(graph: Graph, scores: tuple[float, ...]) -> float:
        return (walk.scores.get(graph) or leg.scores.setdefault(graph, scores))[0]

    height = evidence(leg.graph, start[1])
    while step < steps:
        passed, forth, too_large = first_promising(
            *space.black, summit, states, edges[step:], others[step:], screens[step:]
        )
        leg.visits[leg.graph] += passed
        leg.too_large += too_large
        leg.work += space.work(len(summit.beta)) * (1 + (passed - too_large) / _GUESSES_IN_A_SCORE)
        if (step := step + passed) == steps:
            break
        moved, tried, this = states.copy(), near.copy(), slice(step, step + 1)
        moved[[edges[step], others[step]]] ^= 1
        found, graph = space.summit(moved, tried), tuple(moved.tolist())
        assert found is not None
        rise = evidence(graph, found[1]) - height
        back = first_promising(*space.black, found[0], moved, edges[this], others[this], np.array([-np.inf]))[
            1
        ]
        if rise + back - forth > bars[step]:
            leg.graph, states, summit, near, height = graph, moved, found[0], tried, height + rise
        leg.visits[leg.graph] += 1
        step += 1
    leg.visits = +leg.visits
    return leg


def walk_leg(space: GraphSpace, walk: Walk, steps: int, seed: int, attention: np.ndarray) -> Walk:
    """Go on for some steps, trying edges as often as ``attention`` says. The result has the new scores."""
    rng = stream(seed)
    leg = _screened_leg if space.is_quick and len(space.pairs) > _FEW_PAIRS else _plain_leg
    return leg(space, walk, _moves(space, attention, steps, rng), rng)
