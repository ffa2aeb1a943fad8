"""Coloured graphs: the model of Definition 1, and the graph theory of sections 3.2 and 4."""

import itertools
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from crossbayes.models.loglinear.design import check_design_size
from crossbayes.models.loglinear.terms import Block, Term
from crossbayes.tables.errors import InputError, listing, one_of
from crossbayes.tables.kinds import Names
from crossbayes.tables.labels import as_label, as_list, as_token
from crossbayes.tables.table import Table

if TYPE_CHECKING:
    import networkx as nx

Edges = Mapping[tuple[int, int], Any]
"""The colour of each edge between two axes, the lower first. Black is None."""
type EdgesLike = Mapping[tuple[str, str], str | None] | Iterable[Sequence[str | None]]
"""Pairs of variables with their colours, or a list of pairs, each of which may end in a colour."""


def complete_sets(size: int, edges: Iterable[tuple[int, int]]) -> list[Term]:
    """List every complete set of nodes. A search calls this for each graph, so it works on bit masks."""
    later = [0] * size
    for low, high in edges:
        later[low] |= 1 << high
    found: list[tuple[Term, int]] = [((node,), later[node]) for node in range(size)]
    for term, common in found:
        check_design_size(0, len(found))
        while common:
            node = (common & -common).bit_length() - 1
            common &= common - 1
            found.append(((*term, node), common & later[node]))
    return [term for term, _ in found]


def graph_blocks(size: int, edges: Edges, dropped: Sequence[Term] = ()) -> list[Block]:
    """Apply Definition 1. A dropped term takes the terms that contain it along."""
    blocks, tied = [], defaultdict(list)
    for term in complete_sets(size, edges):
        if any(set(gone) <= set(term) for gone in dropped):
            continue
        colours = {(i, j): edges[term[i], term[j]] for i, j in itertools.combinations(range(len(term)), 2)}
        used = set(colours.values())
        if len(used) == 1 and None not in used:
            tied[used.pop(), len(term)].append(term)
            continue
        # Swaps along coloured edges generate every permutation of a connected part (Proposition 1).
        parts = [{position} for position in range(len(term))]
        for (i, j), colour in colours.items():
            if colour is not None:
                merged = parts[i] | parts[j]
                parts = [merged if position in merged else part for position, part in enumerate(parts)]
        blocks.append(Block((term,), tuple(sorted({tuple(sorted(part)) for part in parts}))))
    return blocks + [Block.symmetric(terms) for terms in tied.values()]


def _edge_items(edges: Any) -> Iterator[tuple[Any, Any]]:
    if isinstance(edges, Mapping):
        yield from edges.items()
        return
    for edge in as_list(edges):
        parts = as_list(edge)
        yield (parts[:2], parts[2]) if len(parts) == 3 else (edge, None)


def read_edges(edges: Any, table: Table, check_scales: bool = True) -> dict[tuple[int, int], str | None]:
    """Check the user's edges: a mapping from pairs to colours, or a list of pairs or triples."""
    found: dict[tuple[int, int], str | None] = {}
    for pair, given in _edge_items(edges):
        if len(ends := as_list(pair)) != 2 or as_label(ends[0]) == as_label(ends[1]):
            raise InputError(
                f"An edge joins two different variables, as in {{('a', 'b'): 'red'}}, not {pair!r}."
            )
        low, high = sorted(table.axes(ends))
        colour = None if given is None or as_label(given).casefold() == "black" else as_label(given)
        if found.setdefault((low, high), colour) != colour:
            raise InputError(
                f"The edge between {ends[0]!r} and {ends[1]!r} is given two colours. Give it one."
            )
    if check_scales:
        check_colours(found, table)
    return dict(sorted(found.items()))


def check_colours(found: Edges, table: Table) -> None:
    """Refuse a colour whose edges cannot be symmetric and equal."""
    for colour in set(found.values()) - {None}:
        pairs = [[table.variables[axis] for axis in edge] for edge in found if found[edge] == colour]
        for pair in pairs:
            table.shared_scale(pair)
        if len({frozenset(table.levels[first]) for first, _ in pairs}) > 1:
            raise InputError(
                f"The colour {colour!r} joins variables on different scales "
                f"({listing('–'.join(p) for p in pairs)}), whose parameters cannot be equal. Give each "
                "scale its own colour, or read the table with homologous=."
            )


def ordinal_edges(
    ordinal: "bool | Iterable[str | Names] | None", edges: Edges, table: Table
) -> list[tuple[int, int]]:
    """Read ``ordinal=``: colours and edges, or True for every edge between two ordered variables."""
    if ordinal is True:
        ordinal = [
            pair for edge in edges if set(pair := [table.variables[a] for a in edge]) <= set(table.ordered)
        ]
        if not ordinal:
            table.require_order([table.variables[a] for edge in edges for a in edge], "ordinal=True")
    items = as_list(ordinal or None)
    if isinstance(ordinal, tuple) and set(map(str, items)) <= set(table.variables):
        items = [ordinal]
    chosen = set()
    for item in items:
        if isinstance(item, str):
            colour = one_of("colour in ordinal=:", item, sorted(set(edges.values()) - {None}))
        elif (edge := tuple(sorted(table.axes(item)))) not in edges:
            raise InputError(f"ordinal= names {item!r}, which is no edge of the graph.")
        elif (colour := edges[edge[0], edge[1]]) is None:
            chosen.add((edge[0], edge[1]))
        chosen |= {edge for edge, own in edges.items() if colour is not None and own == colour}
    return sorted(chosen)


def spell_edges(variables: Sequence[str], edges: Edges) -> str:
    """Write edges as "a–b (red), b–c"."""
    return (
        ", ".join(
            f"{as_token(variables[i])}–{as_token(variables[j])}{'' if colour is None else f' ({colour})'}"
            for (i, j), colour in edges.items()
        )
        or "no edges"
    )


@dataclass(frozen=True)
class Collapsibility:
    """What survives summing out the other variables.

    Attributes
    ----------
    model : bool
        The margin is sure to obey the model of the induced subgraph: its independences, and the symmetries
        and equalities of its colours.
    estimates : bool
        The fitted margin is sure to equal the fit of the subgraph to the margin. The condition is
        sufficient; on particular levels or counts the two can agree without it.
    terms : list of tuple of str
        The terms whose λ is the same in the margin (parametric collapsibility).
    reason : str
    """

    model: bool
    estimates: bool
    terms: list[tuple[str, ...]]
    reason: str


class ColouredGraph:
    """The graph of a `QuasiSymmetric` model, as its ``graph`` attribute.

    Examples
    --------
    >>> edges = {("defect", "health"): "red", ("health", "rape"): "blue", ("rape", "death_penalty"): None}
    >>> graph = cb.QuasiSymmetric(cb.datasets.load("gss_abortion"), edges).graph
    >>> graph.separates("defect", "rape", given="health")
    True
    """

    def __init__(
        self, table: Table, edges: Edges, dropped: Sequence[Term] = (), ordinal: Sequence[Term] = ()
    ) -> None:
        self._table, self._edges, self._dropped = table, edges, dropped
        self._ordinal = [{table.variables[axis] for axis in edge} for edge in ordinal]
        self.nodes = table.variables

    @property
    def edges(self) -> dict[tuple[str, str], str | None]:
        """The colour of each edge; None is black."""
        return {(self.nodes[i], self.nodes[j]): colour for (i, j), colour in self._edges.items()}

    def to_networkx(self) -> "nx.Graph":
        """Give a NetworkX graph whose edges have a ``colour``."""
        import networkx as nx

        graph = nx.Graph()
        graph.add_nodes_from(self.nodes)
        graph.add_edges_from((*edge, {"colour": colour}) for edge, colour in self.edges.items())
        return graph

    def _named(self, variables: Any) -> set[str]:
        return {self.nodes[axis] for axis in self._table.axes(variables)}

    def _ordered(self, variables: Iterable[str]) -> tuple[str, ...]:
        return tuple(sorted(variables, key=self.nodes.index))

    def _components(self, without: set[str]) -> list[set[str]]:
        import networkx as nx

        parts = nx.connected_components(self.to_networkx().subgraph(set(self.nodes) - without))
        return sorted(parts, key=lambda part: min(map(self.nodes.index, part)))

    def _boundary(self, part: set[str]) -> set[str]:
        return {node for edge in self.edges if part & set(edge) for node in edge} - part

    def _is_complete(self, variables: set[str]) -> bool:
        return set(itertools.combinations(self._ordered(variables), 2)) <= self.edges.keys()

    def colours(self, variables: str | Collection[str] | None = None) -> set[str]:
        """Give the colours, black apart, of the edges among some variables or among all."""
        within = set(self.nodes) if variables is None else self._named(variables)
        return {colour for edge, colour in self.edges.items() if colour is not None and set(edge) <= within}

    def is_ordinal(self, colour: str) -> bool:
        """Say whether a colour's edges share one linear-by-linear term."""
        return any(own == colour and set(edge) in self._ordinal for edge, own in self.edges.items())

    def cliques(self) -> list[tuple[str, ...]]:
        """List the maximal complete sets."""
        import networkx as nx

        return sorted(map(self._ordered, nx.find_cliques(self.to_networkx())), key=self._table.axes)

    def separates(
        self,
        first: str | Collection[str],
        second: str | Collection[str],
        *,
        given: str | Collection[str] | None = None,
    ) -> bool:
        """Say whether the model makes two sets of variables independent, given a third."""
        one, other, between = self._named(first), self._named(second), self._named(given)
        if one & other or between & (one | other):
            raise InputError("The two sets of variables and given= must not overlap.")
        return not any(part & one and part & other for part in self._components(between))

    def independences(self) -> list[tuple[tuple[str, ...], tuple[str, ...], tuple[str, ...]]]:
        """List statements (A, B, C), "A is independent of B given C", that cover every missing edge."""
        found, covered = [], set()
        for node, other in itertools.combinations(self.nodes, 2):
            if (node, other) not in self.edges and frozenset((node, other)) not in covered:
                far = next(part for part in self._components(self._boundary({node})) if other in part)
                between = self._boundary(far)
                near = set(self.nodes) - far - between
                found.append((self._ordered(near), self._ordered(far), self._ordered(between)))
                covered |= set(map(frozenset, itertools.product(near, far)))
        return found

    def is_decomposition(self, first: str | Collection[str], second: str | Collection[str]) -> bool:
        """Say whether two sets of variables form a coloured decomposition (Definition 2)."""
        one, other = self._named(first), self._named(second)
        return (
            one | other == set(self.nodes)
            and bool(one - other and other - one)
            and self._is_complete(one & other)
            and self.separates(one - other, other - one, given=one & other)
            and not self.colours(one) & self.colours(other)
        )

    def decomposition(self) -> tuple[tuple[str, ...], tuple[str, ...]] | None:
        """Find a coloured decomposition with the smallest separator, or None if there is none."""
        for term in [(), *complete_sets(len(self.nodes), self._edges)]:
            between = {self.nodes[axis] for axis in term}
            parts = self._components(between)
            if len(parts) < 2 or self.colours(between):
                continue
            # Parts that share a colour have to stay on one side.
            side = parts[0] | between
            while joined := [
                p for p in parts if not p <= side and self.colours(p | between) & self.colours(side)
            ]:
                side = side.union(*joined)
            if side != set(self.nodes):
                return self._ordered(side), self._ordered((set(self.nodes) - side) | between)
        return None

    def is_decomposable(self) -> bool:
        """Say whether the graph is chordal and no two of its cliques share a colour."""
        import networkx as nx

        colours = [colour for clique in self.cliques() for colour in self.colours(clique)]
        return nx.is_chordal(self.to_networkx()) and len(colours) == len(set(colours))

    def _terms(self) -> dict[frozenset[str], str | None]:
        """Give the model's terms, each with its colour if all its edges have the same."""
        terms = {}
        for term in complete_sets(len(self.nodes), self._edges):
            if not any(set(gone) <= set(term) for gone in self._dropped):
                colours = {self._edges[edge] for edge in itertools.combinations(term, 2)}
                terms[frozenset(self.nodes[axis] for axis in term)] = (
                    colours.pop() if len(colours) == 1 else None
                )
        return terms

    def _damage(self, part: set[str], kept: set[str]) -> str | None:
        """Say which constraint is lost when a part is summed out, which adds a function of its boundary."""
        import networkx as nx

        boundary, terms = self._boundary(part), self._terms()
        if not self._is_complete(boundary):
            return f"links {listing(self._ordered(boundary))}"
        if bent := next((edge for edge in self._ordinal if edge <= boundary), None):
            return f"bends the uniform association of {'–'.join(self._ordered(bent))}"
        if boundary and frozenset(boundary) not in terms:
            return f"brings back a dropped term among {listing(self._ordered(boundary))}"
        coloured = {edge: c for edge, c in self.edges.items() if c is not None and set(edge) <= kept}
        inside = nx.Graph([edge for edge in coloured if set(edge) <= boundary])
        for edge in (edge for edge in coloured if set(edge) <= boundary):
            # The function is symmetric in the two ends if swapping them turns each term into one tied to it.
            for term, colour in terms.items():
                if (
                    term & part
                    and len(term & set(edge)) == 1
                    and (colour is None or self.is_ordinal(colour) or terms.get(term ^ set(edge)) != colour)
                ):
                    return f"breaks the symmetry of {'–'.join(edge)}"
            swappable = nx.node_connected_component(inside, edge[0])
            for other, colour in coloured.items():
                if colour == coloured[edge] and not set(other) <= swappable:
                    return f"breaks the equality of {'–'.join(edge)} and {'–'.join(other)}"
        return None

    def collapsibility(self, onto: str | Collection[str]) -> Collapsibility:
        """Say what is kept when the table is summed over all variables but ``onto``."""
        kept = self._named(onto)
        admissible = self._table.admissible
        for axis, name in enumerate(self.nodes):
            if name not in kept and (admissible.any(axis) != admissible.all(axis)).any():
                reason = f"The structural zeros involve {name}, and the graph does not show what they link."
                return Collapsibility(False, False, [], reason)
        parts = self._components(kept)
        boundaries = [self._boundary(part) for part in parts]
        terms = [
            names
            for term in complete_sets(len(self.nodes), self._edges)
            if set(names := tuple(self.nodes[axis] for axis in term)) <= kept
            and not any(set(names) <= boundary for boundary in boundaries)
        ]
        for part in parts:
            if damage := self._damage(part, kept):
                reason = f"Summing out {listing(self._ordered(part))} {damage}."
                return Collapsibility(False, False, terms, reason)
        # Proposition 3's second condition holds part by part; on their union it would ask too much.
        for part, boundary in zip(parts, boundaries, strict=True):
            if shared := self.colours(kept) & self.colours(part | boundary):
                reason = (
                    f"The colour {listing(sorted(shared))} also constrains "
                    f"{listing(self._ordered(part | boundary))}."
                )
                return Collapsibility(True, False, terms, reason)
        return Collapsibility(
            True, True, terms, "Each part summed out has a complete boundary and colours of its own."
        )

    def __repr__(self) -> str:
        return f"ColouredGraph({spell_edges(self.nodes, self._edges)})"
