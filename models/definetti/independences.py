"""Hypotheses of independence, from the plain kind to graphical models."""

import itertools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import sympy

from crossbayes.models.definetti.groups import homogeneity
from crossbayes.models.definetti.polynomials import check_residual_count
from crossbayes.models.definetti.statement import Statement, Writer
from crossbayes.models.loglinear.design import Design
from crossbayes.models.loglinear.graph import complete_sets, read_edges, spell_edges
from crossbayes.models.loglinear.terms import Block
from crossbayes.tables.errors import InputError, listing, whole_number
from crossbayes.tables.labels import as_list


def independence(w: Writer, variables: Any = None) -> Statement:
    """Each cell less the product of its one-way margins (equation 13)."""
    axes = w.chosen(variables, "independence")
    title, whole = f"independence of {w.names(axes)}", len(axes) == len(w.axes)
    if whole and len(w.free) == 1 and len(w.cells.members) > 1:
        return replace(
            homogeneity(w), title=title
        )  # the same Q up to a factor, in a form with a closed limit
    return Statement(
        title,
        lambda: [
            w.p(cell) - sympy.Mul(*(w.p({a: cell[a]}) for a in axes if a in w.free))
            for cell in w.levels(axes)
        ],
        w.hierarchical([[axis] for axis in axes]),
        full_independence=whole and not w.cells.given,
    )


def minors(w: Writer, variables: Any = None) -> Statement:
    """All 2 × 2 minors (equation 14)."""
    a, b = w.chosen(variables, "minors", 2, 2)
    return Statement(
        f"independence of {w.names([a, b])}, by all minors",
        lambda: w.minors([a], [b]),
        w.hierarchical([[a], [b]]),
        full_independence=w.table.shape == (2, 2)
        and not w.cells.given,  # there Q is equation 13's, up to a factor
    )


def adjacent_minors(w: Writer, variables: Any = None) -> Statement:
    """The minors of neighbouring rows and columns."""
    a, b = w.chosen(variables, "adjacent_minors", 2, 2)
    return replace(
        minors(w, variables),
        title=f"independence of {w.names([a, b])}, by adjacent minors",
        residuals=lambda: [
            w.p({a: i, b: j}) * w.p({a: i + 1, b: j + 1}) - w.p({a: i, b: j + 1}) * w.p({a: i + 1, b: j})
            for i, j in np.ndindex(w.table.shape[a] - 1, w.table.shape[b] - 1)
        ],
        ordered=True,
    )


def conditional_independence(w: Writer, variables: Any = None, conditions: Any = None) -> Statement:
    """Two variables, or two lists of them, are independent given ``conditions``: by default the rest."""
    within = w.table.axes(conditions)
    if variables is None:
        variables = [w.table.variables[axis] for axis in w.axes if axis not in within]
    if len(sides := as_list(variables)) != 2:
        raise InputError(
            "conditional_independence needs the two variables that are independent, as in variables=['a', "
            "'b']."
        )
    first, second = map(w.table.axes, sides)
    if conditions is None:
        within = [axis for axis in w.axes if axis not in first + second]
    if len({*first, *second, *within}) < len(first + second + within) or not (first and second):
        raise InputError(
            "variables= and conditions= must name different variables, with at least one on each side."
        )
    return Statement(
        f"independence of {w.names(first)} from {w.names(second)}"
        + (f" given {w.names(within)}" if within else ""),
        lambda: w.minors(first, second, within),
        w.hierarchical([first + within, second + within]),
    )


def no_three_way(w: Writer, variables: Any = None) -> Statement:
    """Equation 16, anchored at each variable's first level; for more variables, a lattice basis."""
    axes = w.chosen(variables, "no_three_way", 3)

    def residuals() -> list[sympy.Expr]:
        found = []
        for far in itertools.product(*(range(1, w.table.shape[axis]) for axis in axes)):
            sides = [sympy.S.One, sympy.S.One]
            for corner in np.ndindex(2, 2, 2):
                sides[sum(corner) % 2] *= w.p(
                    {a: at * level for a, at, level in zip(axes, corner, far, strict=True)}
                )
            found.append(sides[0] - sides[1])
        return found

    statistics = w.hierarchical(list(itertools.combinations(axes, 2)))
    return Statement(
        f"no three-way interaction of {w.names(axes)}",
        residuals if len(axes) == 3 else None,
        statistics,
        ordered=True,
    )


def graphical(w: Writer, edges: Any = ()) -> Statement:
    """An undirected graph: each pair with no edge is independent given all the rest."""
    joined = read_edges(edges, w.table) | dict.fromkeys(itertools.combinations(w.cells.given_axes, 2))
    if any(joined.values()):
        raise InputError(
            "A graphical hypothesis has black edges only. For colours, pass a QuasiSymmetric model instead."
        )

    def residuals() -> list[sympy.Expr]:
        found: list[sympy.Expr] = []
        for pair in itertools.combinations(w.axes, 2):
            if pair not in joined:
                found += w.minors(pair[:1], pair[1:], [axis for axis in w.axes if axis not in pair])
                check_residual_count(len(found))
        return found

    return Statement(
        f"the graph with {spell_edges(w.table.variables, joined)}",
        residuals,
        lambda: Design(w.cells, map(Block.free, complete_sets(len(w.axes), joined))).matrix,
    )


def directed(w: Writer, edges: Any = ()) -> Statement:
    """Given its parents, each variable is independent of those before it (equation 17)."""
    import networkx as nx

    arrows = [w.table.axes(edge) for edge in as_list(edges)]
    if isinstance(edges, Mapping) or any(len(arrow) != 2 for arrow in arrows):
        raise InputError("edges= takes a list of (parent, child) pairs.")
    graph = nx.DiGraph()
    graph.add_nodes_from(w.axes)
    graph.add_edges_from(arrows)
    if not nx.is_directed_acyclic_graph(graph):
        cycle = [w.table.variables[parent] for parent, _ in nx.find_cycle(graph)]
        raise InputError(f"The arrows run in a cycle through {listing(cycle)}. A directed model needs none.")
    if any(child in w.cells.given_axes and parent in w.free for parent, child in arrows):
        raise InputError(
            "An arrow points into a given= variable, whose margin is fixed by design. Remove one or the "
            "other."
        )
    order = list(nx.lexicographical_topological_sort(graph, key=lambda axis: (axis in w.free, axis)))

    def residuals() -> list[sympy.Expr]:
        found: list[sympy.Expr] = []
        for k, node in enumerate(order):
            parents = sorted(graph.predecessors(node))
            if node in w.free and (earlier := [axis for axis in order[:k] if axis not in parents]):
                found += w.minors([node], earlier, parents)
        return found

    names = w.table.variables
    return Statement(
        f"the directed graph with {listing(f'{names[a]} → {names[b]}' for a, b in arrows) or 'no arrows'}",
        residuals,
    )


def markov_order(w: Writer, order: Any = 1, variables: Any = None) -> Statement:
    """Each of the consecutive states depends on the last ``order`` only. Transitions may differ over time."""
    order = whole_number("order", order, 0)
    axes = w.chosen(variables, f"A Markov chain of order {order}", order + 2)
    return Statement(
        f"a Markov chain of order {order} through {w.names(axes)}",
        lambda: [
            residual
            for t in range(order + 1, len(axes))
            for residual in w.minors(axes[t : t + 1], axes[: t - order], axes[t - order : t])
        ],
        w.hierarchical([axes[t : t + order + 1] for t in range(len(axes) - order)]),
    )
