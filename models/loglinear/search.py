"""Search over graphs and their colourings."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from crossbayes.inference.parallel import Pool, serial_blas
from crossbayes.inference.seeds import child_seed, resolve_seed
from crossbayes.models.base.cells import Cells
from crossbayes.models.base.record import Record
from crossbayes.models.base.specification import Specification, keywords
from crossbayes.models.loglinear.correction import corrected
from crossbayes.models.loglinear.design import check_design_size
from crossbayes.models.loglinear.prior import Prior, PriorScale
from crossbayes.models.loglinear.robustness import robustness
from crossbayes.models.loglinear.search_result import Search
from crossbayes.models.loglinear.space import ABSENT, BLACK, GraphSpace
from crossbayes.models.loglinear.weighing import Found, weigh_all, weigh_by_walks
from crossbayes.tables.errors import InputError, one_of, whole_number
from crossbayes.tables.kinds import Homologous, Names, TableLike
from crossbayes.tables.table import homologous_groups

MAX_CELLS = 65_536
MAX_EXHAUSTIVE = 3_000_000
_ROUTINE_EXHAUSTIVE = 2e10  # graphs × cells × parameters² that take about a minute
_KEPT_MODELS = 1_000
_MAX_AVERAGED = 20_000
_AVERAGING_WORK = 4e9
_GRAPH_PRIORS = {
    "edges": "each edge has probability one half, which its colourings share",
    "models": "every distinct model is equally likely",
}


class GraphSearch(Specification):
    """The specification of a search. The defaults are those of a saved search that records no others."""

    def __init__(
        self,
        table: TableLike,
        *,
        homologous: Homologous | None = None,
        given: Names | None = None,
        prior_scale: PriorScale = 1.0,
        graph_prior: str = "models",
        max_parameters: int | None = None,
    ) -> None:
        super().__init__(table)
        self.homologous = homologous_groups(homologous, self.table.variables)
        for group in self.homologous:
            self.table.shared_scale(group)
        self.prior = Prior.of(prior_scale)
        self.prior_scale = self.prior.option
        self.graph_prior = one_of("graph_prior", graph_prior, _GRAPH_PRIORS)
        self.max_parameters = max_parameters
        if max_parameters is not None:
            least = 1 + sum(size - 1 for size in self.table.shape)
            self.max_parameters = whole_number("max_parameters", max_parameters, least)
        if self.table.values.size > MAX_CELLS:
            raise InputError(
                f"The table has {self.table.values.size:,} cells, and a search is limited to {MAX_CELLS:,}. "
                "Pick fewer variables with variables= or table.margin()."
            )
        self.cells = Cells(self.table, given)
        if len(self.table.variables) < 2:
            raise InputError("A search needs at least two variables.")

    title = "Search over graphs"
    result_types: ClassVar = {"search": Search}

    def options(self) -> dict[str, object]:
        groups = [list(group) for group in self.homologous]
        return {
            "homologous": groups or None,
            "given": self.cells.given or None,
            "prior_scale": self.prior_scale,
            "graph_prior": self.graph_prior,
        } | ({"max_parameters": self.max_parameters} if self.max_parameters else {})

    def facts(self) -> dict[str, str]:
        colours = "; ".join(", ".join(group) for group in self.homologous)
        return {
            "Graphs": f"all, with colours among {colours}" if colours else "all, with black edges only",
            "Likelihood": self.cells.sampling_plan(),
            "Prior": str(self.prior),
            "Prior on graphs": _GRAPH_PRIORS[self.graph_prior],
            "Evidence": "Laplace's method, corrected by sampling if it misjudges the best models",
        }

    def code(self) -> str:
        return f"cb.search(table, {keywords(self.options())}"

    def space(self, prior: Prior | None = None) -> GraphSpace:
        """Give the graphs to search, under the search's own prior or another."""
        return GraphSpace(
            self.cells, self.homologous, prior or self.prior, self.graph_prior, self.max_parameters
        )

    def _other_spaces(self) -> dict[str, GraphSpace]:
        priors = {"half as wide": self.prior.stretched(0.5), "twice as wide": self.prior.stretched(2)}
        priors |= {} if self.prior.adaptive else {"adaptive": Prior.of("adaptive")}
        return {name: self.space(prior) for name, prior in priors.items()}

    def run(self, method: str, max_steps: int, seed: int, executor: Pool, progressbar: bool) -> Search:
        """Search, and warn if the walks disagree."""
        space, cells = self.space(), len(self.cells)
        count = space.count()
        if self.max_parameters and self.max_parameters < self.table.values.size:
            if method == "exhaustive":
                raise InputError("An exhaustive search scores every model. Leave out max_parameters=.")
            method = "stochastic"
        elif method == "auto":
            routine = count <= 200_000 and count * cells * max(20, cells / 4) ** 2 <= _ROUTINE_EXHAUSTIVE
            method = "exhaustive" if routine and cells <= 2_048 else "stochastic"
        settings: dict[str, Any] = {"method": method}
        if method == "exhaustive":
            if count > MAX_EXHAUSTIVE:
                raise InputError(
                    f"There are {count:.3g} graphs, past the limit of {MAX_EXHAUSTIVE:,} for an exhaustive "
                    "search. Use method='stochastic'."
                )
            check_design_size(cells, self.table.values.size)
            found, steps = weigh_all(space, executor, progressbar), 0
        else:
            found, steps = weigh_by_walks(space, max_steps, seed, executor, progressbar)
            settings["max_steps"] = max_steps
        with serial_blas():
            found, spot_check = corrected(space, found, seed, executor, progressbar)
            best = np.argsort(-found.scores[:, 0] - space.log_priors(found.graphs), kind="stable")
            groups = {
                "search": self._dataset(space, found, best[:_KEPT_MODELS], steps),
                "spot_check": spot_check,
                "robustness": robustness(
                    space, self._other_spaces(), found, best[0], child_seed(seed, "fit")
                ),
            }
        result = Search(self, xr.DataTree.from_dict(groups), Record(seed, settings))
        result.warn_if_unreliable()
        return result

    def _dataset(self, space: GraphSpace, found: Found, best: np.ndarray, steps: int) -> xr.Dataset:
        cells, graphs, weights = self.cells, found.graphs, found.probabilities
        likeliest = np.argsort(-weights, kind="stable")
        averaged = likeliest[: np.searchsorted(weights[likeliest].cumsum(), 0.9999) + 1]
        affordable = min(
            _MAX_AVERAGED, int(_AVERAGING_WORK / space.work(found.scores[averaged, 1]).mean()) + 1
        )
        if len(averaged) > affordable:  # an even spread of the posterior stands in for all of it
            shares = np.linspace(0, weights[averaged].sum(), affordable + 2)[1:-1]
            averaged, repeats = np.unique(
                averaged[np.searchsorted(weights[averaged].cumsum(), shares)], return_counts=True
            )
        else:
            repeats = weights[averaged]
        expected = np.zeros(len(cells))
        for part in np.array_split(np.arange(len(averaged)), -(-len(averaged) // 200)):
            chosen = list(map(tuple, graphs[averaged[part]].tolist()))
            expected += space.score(chosen, repeats[part].astype(float))[1]
        same_colour = np.zeros((len(space.pairs),) * 2)
        for edge in np.flatnonzero((graphs > BLACK).any(axis=0)):
            same_colour[edge] = (weights * (graphs[:, edge] > BLACK)) @ (graphs == graphs[:, [edge]])
        labels = [f"{i}-{j}" for i, j in space.pairs]
        return xr.Dataset(
            {
                "state": (("model", "edge"), graphs[best]),
                "log_evidence": ("model", found.scores[best, 0] + cells.log_coefficient),
                "n_parameters": ("model", found.scores[best, 1].astype(np.int64) + len(cells.members)),
                "probability": ("model", weights[best]),
                "edge_probability": ("edge", weights @ (graphs != ABSENT)),
                "edge_mcse": ("edge", found.edge_errors),
                "same_colour": (("edge", "other_edge"), same_colour),
                "cell_probability": ("cell", cells.normalised(expected + (cells.sizes == 0))),
                "n_models": len(graphs),
                "coverage": found.coverage,
                "steps": steps,
                "too_large": found.too_large,
            },
            {"model": np.arange(len(best)), "edge": labels, "other_edge": labels, "cell": cells.labels},
        )


def search(
    table: TableLike,
    *,
    homologous: Sequence[Sequence[str]] | None = None,
    given: Names | None = None,
    prior_scale: PriorScale = "adaptive",
    graph_prior: str = "edges",
    method: str = "auto",
    max_steps: int = 32_000,
    max_parameters: int | None = None,
    executor: Pool = None,
    random_seed: int | np.random.Generator | None = None,
    progressbar: bool = True,
) -> Search:
    """Weigh all graphical models of a table. Graphs that give the same model count once.

    Parameters
    ----------
    table : Table
    homologous : list of list of str, optional
        Groups of variables on one scale, whose edges may be coloured. Without it, only black graphs.
    given, prior_scale
        As for `QuasiSymmetric`. A fixed scale favours independence among variables of many levels.
    graph_prior : {"edges", "models"}
        "edges" gives each edge probability one half, which its colourings share. "models" makes every
        distinct model equally likely, and so favours edges that can be coloured.
    method : {"auto", "exhaustive", "stochastic"}
        "auto" is exhaustive where that takes about a minute or less.
    max_steps : int
        The most steps that each of a stochastic search's eight walks takes. They stop sooner if they agree.
    max_parameters : int, optional
        Keep the walks to models of this size, to bound their time. If that holds them back, a check fails.
    executor : concurrent.futures.Executor or distributed.Client, optional
    random_seed : int or numpy.random.Generator, optional
    progressbar : bool

    Returns
    -------
    Search

    Examples
    --------
    >>> found = cb.search(cb.datasets.load("gss_abortion"), random_seed=1)
    >>> round(float(found.edge_probabilities.loc["defect", "health"]), 2)
    1.0
    """
    specification = GraphSearch(
        table,
        homologous=homologous,
        given=given,
        prior_scale=prior_scale,
        graph_prior=graph_prior,
        max_parameters=max_parameters,
    )
    method = one_of("method", method, ("auto", "exhaustive", "stochastic"))
    return specification.run(
        method, whole_number("max_steps", max_steps, 100), resolve_seed(random_seed), executor, progressbar
    )
