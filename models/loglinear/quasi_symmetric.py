"""Log-linear models given by a coloured graph."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

import xarray as xr

from crossbayes.models.loglinear.factors import Factor, Products
from crossbayes.models.loglinear.graph import (
    ColouredGraph,
    EdgesLike,
    check_colours,
    graph_blocks,
    ordinal_edges,
    read_edges,
    spell_edges,
)
from crossbayes.models.loglinear.mle import LogLinearEstimate, estimate
from crossbayes.models.loglinear.model import LogLinearModel
from crossbayes.models.loglinear.prior import PriorScale
from crossbayes.models.loglinear.scores import Scores, ScoresLike
from crossbayes.tables.errors import InputError
from crossbayes.tables.kinds import Names, TableLike
from crossbayes.tables.labels import as_list

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class EstimateByParts:
    """The ``fitted`` counts and ``deviance`` put together from ``parts``: the fits to each part's margin."""

    fitted: xr.DataArray
    deviance: float
    parts: dict[tuple[str, ...], LogLinearEstimate]


class QuasiSymmetric(LogLinearModel):
    """The quasi-symmetric graphical model of a coloured graph (Gottard, Marchetti and Agresti).

    A missing edge is a conditional independence. A coloured edge makes its terms symmetric, and
    complete sets of one colour and size share their term. Levels are matched by label.

    Parameters
    ----------
    table : Table
    edges : dict or list
        ``{("a", "b"): "red", ("b", "c"): None}``, where None and "black" are black; or a list of pairs.
    drop : list of tuple of str, optional
        Terms to leave out, each with the terms that contain it.
    ordinal : list or True, optional
        Colours or edges whose association is one linear-by-linear term, which a colour's edges share. No
        higher-order term contains such an edge. True takes every edge between two ordered variables.
    scores : dict, optional
        For ordinal edges, as for `LogLinear`.
    given : str or list of str, optional
        Variables whose joint margin was fixed by design. They are joined by black edges.
    prior_scale : float or "adaptive"
        The standard deviation of the prior on each coefficient of the scaled orthonormal basis. With
        "adaptive" each interaction learns its own size, which suits variables of many levels.

    Examples
    --------
    >>> triangle = [("defect", "health"), ("defect", "rape"), ("health", "rape")]
    >>> edges = dict.fromkeys(triangle, "red") | {("rape", "death_penalty"): None}
    >>> round(cb.QuasiSymmetric(cb.datasets.load("gss_abortion"), edges).mle().deviance, 3)
    8.803
    """

    def __init__(
        self,
        table: TableLike,
        edges: EdgesLike,
        *,
        drop: str | Iterable[Names] | None = None,
        given: Names | None = None,
        prior_scale: PriorScale = 1.0,
        ordinal: bool | Iterable[Names] | None = None,
        scores: ScoresLike | None = None,
    ) -> None:
        super().__init__(table, given, prior_scale)
        self._edges = dict(
            sorted((self._fixed_edges() | read_edges(edges, self.table, check_scales=False)).items())
        )
        self._scores = Scores(self.table, scores)
        self._ordinal = [
            e for e in ordinal_edges(ordinal, self._edges, self.table) if e not in self._fixed_edges()
        ]
        check_colours({e: colour for e, colour in self._edges.items() if e not in self._ordinal}, self.table)
        if any(self._edges[edge] is not None for edge in self._fixed_edges()):
            raise InputError(
                "An edge between two given= variables cannot be coloured: the design fixes that margin."
            )
        terms = as_list(drop)
        if isinstance(drop, tuple) and all(isinstance(name, str) and ":" not in name for name in terms):
            terms = [drop]
        terms = [t.split(":") if isinstance(t, str) and t not in self.table.variables else t for t in terms]
        self._dropped = sorted(tuple(sorted(self.table.axes(term))) for term in terms)
        size = len(self.table.variables)
        held = {term for block in graph_blocks(size, self._edges) for term in block.terms}
        for term in set(self._dropped) - held:
            names = [self.table.variables[axis] for axis in term]
            raise InputError(
                f"drop= names the term {names}, which the graph does not have: it is not a complete set."
            )
        self._ordinal = [edge for edge in self._ordinal if not self._is_dropped(edge)]
        products, sharing = Products(self.cells, self._scores), defaultdict(list)
        for edge in self._ordinal:
            sharing[self._edges[edge] or edge].append(frozenset(Factor((axis,), "lin") for axis in edge))
        blocks = graph_blocks(size, self._edges, [*self._dropped, *self._ordinal])
        self.design = products.design(blocks, list(map(products.shared, sharing.values())))

    @property
    def title(self) -> str:
        if self._ordinal:
            return "Graphical model with ordinal edges"
        return "Quasi-symmetric graphical model" if self.graph.colours() else "Graphical log-linear model"

    @property
    def graph(self) -> ColouredGraph:
        """The graph, with its independences, decompositions and collapsibility."""
        edges = {edge: colour for edge, colour in self._edges.items() if not self._is_dropped(edge)}
        dropped = [term for term in self._dropped if not set(term) <= set(self.cells.given_axes)]
        return ColouredGraph(self.table, edges, dropped, self._ordinal)

    def _is_dropped(self, edge: tuple[int, int]) -> bool:
        return any(set(term) <= set(edge) for term in self._dropped) and edge not in self._fixed_edges()

    def dependence_graph(self) -> ColouredGraph:
        return self.graph

    def options(self) -> dict[str, object]:
        names = self.table.variables
        return {
            "edges": [[names[i], names[j], colour] for (i, j), colour in self._edges.items()],
            "drop": [[names[axis] for axis in term] for term in self._dropped] or None,
            **({"ordinal": [[names[i], names[j]] for i, j in self._ordinal]} if self._ordinal else {}),
            **self._scores.option(),
            **super().options(),
        }

    def facts(self) -> dict[str, str]:
        facts = {"Edges": spell_edges(self.table.variables, self._edges)}
        if self._dropped:
            facts["Dropped terms"] = ", ".join(map(self.design.term_name, self._dropped))
        if self._ordinal:
            facts["Ordinal edges"] = spell_edges(self.table.variables, dict.fromkeys(self._ordinal))
        return facts | self._scores.facts() | super().facts()

    def plot(self) -> "Figure":
        """Draw the coloured graph. Each colour also has its own dashes and label, so it reads in grey."""
        from crossbayes.models.loglinear.plots import plot_graph

        return plot_graph(self.graph.nodes, self.graph.edges)

    def margin(self, *variables: str) -> "QuasiSymmetric":
        """Give the model of the induced subgraph, on the table's margin.

        Examples
        --------
        >>> path = [("prays", "church"), ("church", "paradise")]
        >>> model = cb.QuasiSymmetric(cb.datasets.load("religion"), path)
        >>> model.margin("prays", "church").graph
        ColouredGraph(prays–church)
        """
        table, options = self.table.margin(*variables), cast(dict[str, Any], self.options())
        kept = set(table.variables)
        ordinal = [edge for edge in options.get("ordinal", ()) if set(edge) <= kept]
        return QuasiSymmetric(
            table,
            [edge for edge in options["edges"] if set(edge[:2]) <= kept],
            drop=[term for term in options["drop"] or () if set(term) <= kept],
            given=[name for name in self.given if name in kept] if kept - set(self.given) else None,
            prior_scale=self.prior_scale,
            ordinal=ordinal,
            scores={v: s for v, s in options.get("scores", {}).items() if any(v in edge for edge in ordinal)},
        )

    def mle_by_parts(self) -> EstimateByParts:
        """Fit each part of a coloured decomposition to its own margin, and combine them (Proposition 2).

        Examples
        --------
        >>> path = [("prays", "church"), ("church", "paradise")]
        >>> model = cb.QuasiSymmetric(cb.datasets.load("religion"), path)
        >>> list(model.mle_by_parts().parts)
        [('prays', 'church'), ('church', 'paradise'), ('education',)]
        """
        from scipy.special import kl_div

        if self._dropped or self._ordinal or not (self.table.admissible.all() and self.cells.is_plain):
            raise InputError(
                "Fitting by parts needs a graphical model: no dropped terms, ordinal edges, structural "
                "zeros, partly answered cases or survey design. Use mle()."
            )
        fitted, parts = _combine_parts(self)
        fitted = fitted.transpose(*self.table.variables)
        return EstimateByParts(fitted, float(2 * kl_div(self.table.values, fitted.to_numpy()).sum()), parts)


def _combine_parts(model: QuasiSymmetric) -> tuple[xr.DataArray, dict[tuple[str, ...], LogLinearEstimate]]:
    halves = model.graph.decomposition()
    if halves is None or min(model.table.shape) < 2:
        found = estimate(model.design, model.cells)
        return found.fitted, {model.table.variables: found}
    (first, first_parts), (second, second_parts) = (_combine_parts(model.margin(*half)) for half in halves)
    shared = model.table.counts.sum(
        [name for name in model.table.variables if not all(name in h for h in halves)]
    )
    return (first * second / shared.where(shared > 0, 1)), first_parts | second_parts
