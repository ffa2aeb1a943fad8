"""The graphs that a search ranges over, and their evidence by Laplace's method."""

import functools
import itertools
import math
import threading
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from crossbayes.inference.native.dot import dot
from crossbayes.inference.native.kernel import compiled
from crossbayes.models.base.cells import Cells
from crossbayes.models.loglinear.cliques import complete_columns, score_black
from crossbayes.models.loglinear.design import (
    MAX_ENTRIES,
    MAX_PARAMETERS,
    check_design_size,
    group_indicators,
    independent_basis,
)
from crossbayes.models.loglinear.foresight import Summit
from crossbayes.models.loglinear.graph import complete_sets, graph_blocks
from crossbayes.models.loglinear.kernel import data_arrays
from crossbayes.models.loglinear.kronecker import plan_of, transform
from crossbayes.models.loglinear.laplace import find_mode
from crossbayes.models.loglinear.prior import Prior
from crossbayes.models.loglinear.terms import Block, Coding, in_order
from crossbayes.tables.errors import InputError

Graph = tuple[int, ...]
"""The state of each free edge: absent, black, or a colour, numbered from the first edge that has it."""

ABSENT, BLACK, FIRST_COLOUR = 0, 1, 2

# Tasks on threads share a space's growing library. A lock on the space itself could not be sent to a worker.
_library_lock = threading.Lock()


@compiled
def _orthonormalise(columns: np.ndarray, chosen: np.ndarray) -> int:
    """Gram–Schmidt on the rows, in place, to length √K. Give the rank.

    The basis is in the first rows, and the first entries of ``chosen`` say where those came from.
    """
    rank, cells = 0, columns.shape[1]
    for j in range(len(columns)):
        row = columns[j]
        for k in range(rank):
            overlap = dot(row, 0, columns, k * cells, cells) / cells
            for c in range(cells):
                row[c] -= overlap * columns[k, c]
        square = dot(row, 0, row, 0, cells) / cells
        if square > 1e-12:
            for c in range(cells):
                columns[rank, c] = row[c] / np.sqrt(square)
            chosen[rank] = chosen[j]
            rank += 1
    return rank


@compiled
def _scales(chosen: np.ndarray, terms: np.ndarray, wholes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the ``medians`` and ``owners`` of `Scales` for some rows of the library."""
    medians, owners, start = np.empty(len(chosen)), np.empty(len(chosen), dtype=np.int64), 0
    for stop in range(1, len(chosen) + 1):
        if stop == len(chosen) or terms[chosen[stop]] != terms[chosen[start]]:
            for j in range(start, stop):
                owners[j] = terms[chosen[j]]
                medians[j] = wholes[chosen[j]] / (np.sqrt(stop - start) if owners[j] >= 0 else 1.0)
            start = stop
    return medians, owners


@compiled
def _score(
    library: np.ndarray,
    terms: np.ndarray,
    wholes: np.ndarray,
    picks: np.ndarray,
    ends: np.ndarray,
    orthogonal: bool,
    probe: np.ndarray,
    counts: np.ndarray,
    groups: np.ndarray,
    totals: np.ndarray,
    patterns: np.ndarray,
    weights: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Give each model's evidence, rank and fingerprint, and the weighted sum of their expected counts."""
    cells = library.shape[1]
    out, means, averaged = np.zeros((len(ends), 3)), np.empty(cells), np.zeros(cells)
    for m in range(len(ends)):
        chosen = picks[ends[m - 1] if m else 0 : ends[m]]
        columns = np.empty((len(chosen), cells))
        for j in range(len(chosen)):
            for c in range(cells):
                columns[j, c] = library[chosen[j], c]
        rank = len(chosen) if orthogonal else _orthonormalise(columns, chosen)
        medians, owners = _scales(chosen[:rank], terms, wholes)
        out[m, 0] = find_mode(
            columns[:rank],
            picks[:0],
            counts,
            groups,
            totals,
            patterns,
            medians,
            owners,
            means,
            np.empty((2, 0)),
        )[-1]
        out[m, 1] = rank
        for j in range(rank):
            out[m, 2] += dot(columns, j * cells, probe, 0, cells) ** 2 / cells
        for c in range(cells):
            averaged[c] += weights[m] * means[c]
    return out, averaged


@functools.cache
def _bell(size: int) -> int:
    """Count the partitions of a set."""
    return sum(math.comb(size - 1, k) * _bell(k) for k in range(size)) if size else 1


class GraphSpace:
    """All graphs on a table's variables, with colours allowed within homologous groups."""

    def __init__(
        self,
        cells: Cells,
        homologous: Sequence[Sequence[str]],
        prior: Prior,
        graph_prior: str,
        max_parameters: int | None = None,
    ) -> None:
        table = cells.table
        self.cells, self.prior, self.size = cells, prior, len(table.variables)
        self._share_edges = graph_prior == "edges"
        self._most = min(max_parameters or MAX_PARAMETERS, MAX_PARAMETERS)
        self._remembered: dict[Graph, tuple[float, ...]] = {}
        self.fixed = list(itertools.combinations(cells.given_axes, 2))
        self.pairs = [pair for pair in itertools.combinations(range(self.size), 2) if pair not in self.fixed]
        group_of = {table.axis(name): k for k, group in enumerate(homologous) for name in group}
        self.families = [
            group_of.get(i) if group_of.get(i) == group_of.get(j) else None for i, j in self.pairs
        ]
        self._binary = [table.shape[i] <= 2 for i, _ in self.pairs]
        self._orthogonal = bool(table.admissible.all()) and not cells.given
        self._coding, self._data = Coding(cells), data_arrays(cells)
        self._intercepts = independent_basis(group_indicators(cells))[0]
        # Two graphs give one model when their spaces hold the same share of a random vector.
        self._probe = np.random.default_rng(0).standard_normal(len(cells))
        self.black: tuple[Any, ...] | None = None  # what `complete_columns` needs, where it can serve
        if self._orthogonal and min(table.shape) > 1 and cells.partial is None:
            wholes = [prior.whole_scale(order, 1) for order in range(self.size + 1)]
            self.black = (
                np.array(table.shape),
                np.array(self.pairs),
                np.array(wholes, dtype=float),
                prior.adaptive,
                min(self._most - 1, MAX_ENTRIES // len(cells) - 1, len(cells)),
            )
            self._probe_sums, self._count_sums = (
                transform(values.copy(), plan_of(table.shape, []), False)
                for values in (self._probe, self._data[0])
            )
        self._library, self._used = np.empty((0, len(cells))), 0
        self._rows: dict[Any, list[int]] = {}
        # For each row: its term if that learns a size, else -1; and the term's `Prior.whole_scale`.
        self._terms, self._wholes = np.empty(0, dtype=np.int64), np.empty(0)

    def count(self) -> int:
        """Count the graphs."""
        total = 2 ** self.families.count(None)
        for family in set(self.families) - {None}:
            edges = self.families.count(family)
            total *= sum(math.comb(edges, k) * 2 ** (edges - k) * _bell(k) for k in range(edges + 1))
        return total

    def log_priors(self, graphs: np.ndarray) -> np.ndarray:
        """Give each row's log prior, less a constant: a set of edges' colourings share its probability."""
        logs = np.zeros(len(graphs))
        for family in set(self.families) - {None} if self._share_edges else ():
            edges = [k for k, own in enumerate(self.families) if own == family]
            # A colouring is a partition of the edges with black as one more part. Between two-level
            # variables the black edges are just those that are alone in their part.
            extra = not self._binary[edges[0]]
            shares = np.array([math.log(_bell(present + extra)) for present in range(len(edges) + 1)])
            logs -= shares[(graphs[:, edges] != ABSENT).sum(axis=1)]
        return logs

    def choices(self, graph: Sequence[int], edge: int) -> list[int]:
        """List the states open to an edge, given the others. The last colour is a new one."""
        family = self.families[edge]
        if family is None:
            return [ABSENT, BLACK]
        shared = {
            s for k, s in enumerate(graph) if k != edge and s >= FIRST_COLOUR and self.families[k] == family
        }
        return [ABSENT, BLACK, *sorted(shared), -1]

    def with_state(self, graph: Sequence[int], edge: int, state: int) -> Graph:
        """Set one edge, and renumber the colours."""
        changed = (*graph[:edge], state, *graph[edge + 1 :])
        if self.families[edge] is None:
            return changed
        return tuple(s if s in (ABSENT, BLACK) else FIRST_COLOUR + changed.index(s) for s in changed)

    def all_graphs(self) -> Iterator[Graph]:
        """Yield every graph."""
        if set(self.families) == {None}:
            return itertools.product((ABSENT, BLACK), repeat=len(self.pairs))
        graphs: list[Graph] = [()]
        for edge in range(len(self.pairs)):
            graphs = [
                self.with_state(graph, edge, state) for graph in graphs for state in self.choices(graph, edge)
            ]
        return iter(graphs)

    def plainest(self, graph: Graph) -> tuple[Graph, int]:
        """Blacken the colours that say nothing, and count the graphs that differ only in those.

        A colour on a single edge says nothing between two-level variables.
        """
        idle = [
            k
            for k, state in enumerate(graph)
            if self.families[k] is not None and self._binary[k] and state != ABSENT
            if state == BLACK or graph.count(state) == 1
        ]
        return (tuple(BLACK if k in idle else s for k, s in enumerate(graph)) if idle else graph), 2 ** len(
            idle
        )

    def edges(self, graph: Sequence[int]) -> dict[tuple[int, int], int | None]:
        """Give a graph's edges and their colours."""
        free = {
            pair: None if s == BLACK else s for pair, s in zip(self.pairs, graph, strict=True) if s != ABSENT
        }
        return dict.fromkeys(self.fixed) | free

    def _block_rows(self, key: Any) -> list[int]:
        """Put a block's columns, or a free term's, into the library."""
        block = key if isinstance(key, Block) else Block.free(key)
        check_design_size(len(self.cells), block.width(self.cells.table.shape))
        columns = self._coding.columns(block)
        columns = (columns - self._intercepts @ (self._intercepts.T @ columns)).T
        columns = columns[np.abs(columns).max(axis=1, initial=0) > 1e-9]
        if self._used + len(columns) > len(self._library):
            self._library = np.concatenate(
                [self._library, np.empty((self._used + len(columns), len(self.cells)))]
            )
        rows = self._rows[key] = list(range(self._used, self._used + len(columns)))
        self._library[rows] = columns / np.sqrt((columns**2).mean(axis=1, keepdims=True))
        order = len(block.terms[0])
        self._terms = np.append(
            self._terms, np.full(len(rows), self._used if self.prior.learns(order) else -1)
        )
        self._wholes = np.append(
            self._wholes, np.full(len(rows), self.prior.whole_scale(order, len(block.terms)))
        )
        self._used += len(columns)
        return rows

    def _columns(self, graphs: Sequence[Graph]) -> tuple[np.ndarray, ...]:
        """Give the library and its priors, the graphs' rows of it one after another, and where each ends."""
        picks: list[int] = []
        ends = []
        with _library_lock:
            for graph in graphs:
                start = len(picks)
                if max(graph) > BLACK:
                    keys: Sequence[Any] = in_order(graph_blocks(self.size, self.edges(graph)))
                else:
                    keys = complete_sets(self.size, [*self.fixed, *itertools.compress(self.pairs, graph)])
                for key in keys:
                    picks += self._rows[key] if key in self._rows else self._block_rows(key)
                check_design_size(len(self.cells), len(picks) - start, self._most)
                ends.append(len(picks))
            return self._library, self._terms, self._wholes, np.array(picks, dtype=np.int64), np.array(ends)

    @property
    def is_quick(self) -> bool:
        """Whether every graph is scored with no model matrix, and so with hardly any Python."""
        return self.black is not None and set(self.families) == {None}

    def work(self, parameters: Any) -> Any:
        """Count, roughly, the operations that scoring models of some sizes takes."""
        per_cell = 400 if self.black is not None else 400 + 3 * parameters**2
        return per_cell * len(self.cells) + 2 * parameters**3 + 400 * parameters**2

    def summit(self, graph: np.ndarray, near: np.ndarray) -> tuple[Summit, tuple[float, ...]] | None:
        """Give a black graph's mode and its row of `score`, or nothing if it is past the limit on size.

        The climb starts from ``near``, a coefficient and a scale for each place in the grid, and updates it.
        """
        assert self.black is not None
        plan, medians, owners = complete_columns(*self.black[:2], graph, *self.black[2:])
        if not len(medians):
            return None
        places, means = plan[1 + self.size :], np.empty(len(self.cells))
        start = near.take(places, axis=1)
        np.copyto(start[1], medians, where=start[1] == 0)
        beta, lower, scales, _, evidence = find_mode(
            np.empty((0, 0)), plan, *self._data, medians, owners, means, start
        )
        near[:, places] = beta, scales
        summit = Summit(
            plan, medians, owners, beta, lower, scales, self._count_sums, transform(means, plan, False)
        )
        return summit, (evidence, len(medians), (self._probe_sums[places] ** 2).sum() / len(means))

    def remembered_score(self, graph: Graph) -> tuple[float, ...]:
        """Give one graph's row of `score`, which the walks of one process then share."""
        if graph not in self._remembered:
            self._remembered[graph] = tuple(self.score([graph])[0][0].tolist())
        return self._remembered[graph]

    def score(
        self, graphs: Sequence[Graph], weights: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Give each graph's log evidence, parameters and fingerprint, and the weighted expected counts.

        A model past the limit on size has no evidence.
        """
        weights = np.zeros(len(graphs)) if weights is None else weights
        states = np.array(graphs, dtype=np.int64)
        black = (states <= BLACK).all(axis=1) & (self.black is not None)
        scores, expected = np.zeros((len(graphs), 3)), np.zeros(len(self.cells))
        if self.black is not None and black.any():
            scores[black], expected = score_black(
                *self.black, self._probe_sums, *self._data, states[black], weights[black]
            )
        if len(others := np.flatnonzero(~black)):
            try:
                columns = self._columns([graphs[k] for k in others.tolist()])
            except InputError:
                if len(graphs) > 1:
                    raise
                return np.array([[-np.inf, 0, 0]]), expected
            scores[others], more = _score(
                *columns, self._orthogonal, self._probe, *self._data, weights[others]
            )
            expected += more
        return scores, expected
