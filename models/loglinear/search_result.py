"""What a search over graphs found."""

import itertools
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd
import xarray as xr

from crossbayes.diagnostics.checks import Check, Diagnosis
from crossbayes.diagnostics.predictive import LEVEL
from crossbayes.diagnostics.report.opening import Answer
from crossbayes.models.base.result import Plots, Result
from crossbayes.models.base.specification import keywords
from crossbayes.models.loglinear import search_opening
from crossbayes.models.loglinear.correction import MAX_DRIFT
from crossbayes.models.loglinear.graph import spell_edges
from crossbayes.models.loglinear.quasi_symmetric import QuasiSymmetric
from crossbayes.models.loglinear.search_findings import edge_sentences, edge_verdicts, spell_probability
from crossbayes.models.loglinear.space import ABSENT, BLACK
from crossbayes.models.loglinear.weighing import MAX_EDGE_ERROR
from crossbayes.tables.errors import InputError, whole_number

if TYPE_CHECKING:
    from crossbayes.models.loglinear.search import GraphSearch  # noqa: F401

_COLOURS = ("red", "blue", "green", "orange", "purple")
_MAX_REFUSED = 0.01
_LEAST_REWEIGHED = 0.9
_MAX_MOVE = 0.25


class Search(Result["GraphSearch"]):
    """The posterior over graphs, as `search` returns it. Plots: "edges" and "graph".

    Examples
    --------
    >>> found = cb.search(cb.datasets.load("gss_abortion"), random_seed=1)
    >>> found.best().mle().df
    6
    """

    _kind = "search"

    @property
    def _found(self) -> xr.Dataset:
        return self.idata["search"].to_dataset()

    @property
    def _pairs(self) -> list[tuple[int, int]]:
        return [(int(i), int(j)) for i, j in (label.split("-") for label in self._found["edge"].to_numpy())]

    def _edge_names(self) -> list[str]:
        return [spell_edges(self.table.variables, {pair: None}) for pair in self._pairs]

    def _edges(self, rank: int) -> dict[tuple[int, int], str | None]:
        states = self._found["state"][rank].to_numpy().tolist()
        names = itertools.chain(_COLOURS, (f"colour {k}" for k in itertools.count(len(_COLOURS) + 1)))
        colours = dict(zip(sorted({state for state in states if state > BLACK}), names, strict=False))
        return {
            pair: colours.get(state)
            for pair, state in zip(self._pairs, states, strict=True)
            if state != ABSENT
        }

    def best(self, rank: int = 0) -> QuasiSymmetric:
        """Give the most probable model, or the one at another row of `summary`, ready to fit."""
        if whole_number("rank", rank, 0) >= self._found.sizes["model"]:
            raise InputError(
                f"Only the best {self._found.sizes['model']:,} models are kept; rank counts from 0."
            )
        names, given = self.table.variables, self.model.cells.given or None
        edges = {(names[i], names[j]): colour for (i, j), colour in self._edges(rank).items()}
        return QuasiSymmetric(self.table, edges, given=given, prior_scale=self.model.prior_scale)

    def summary(self, *, top: int = 20) -> pd.DataFrame:
        """List the best graphs: ``edges``, ``probability``, ``log_evidence`` and ``n_parameters``."""
        count = min(whole_number("top", top, 1), self._found.sizes["model"])
        frame = (
            self._found[["probability", "log_evidence", "n_parameters"]]
            .isel(model=slice(count))
            .to_dataframe()
        )
        frame.insert(
            0, "edges", [spell_edges(self.table.variables, self._edges(rank)) for rank in range(count)]
        )
        return frame.rename_axis("rank")

    def _square(self, name: str, fixed: float) -> pd.DataFrame:
        size = len(self.table.variables)
        values = fixed * (1 - np.eye(size))
        for (i, j), value in zip(self._pairs, self._found[name].to_numpy(), strict=True):
            values[i, j] = values[j, i] = min(value, 1)
        return pd.DataFrame(values, list(self.table.variables), list(self.table.variables))

    @property
    def edge_probabilities(self) -> pd.DataFrame:
        """The posterior probability of each edge, as a symmetric table with zeros on its diagonal."""
        return self._square("edge_probability", 1.0)

    @property
    def edge_mcse(self) -> pd.DataFrame:
        """The Monte Carlo error of `edge_probabilities`."""
        return self._square("edge_mcse", 0.0)

    @property
    def same_colour_probabilities(self) -> pd.DataFrame:
        """The probability that two homologous edges share a colour; on the diagonal, that one has any."""
        groups = [set(self.table.axes(group)) for group in self.model.homologous]
        kept = [k for k, pair in enumerate(self._pairs) if any(set(pair) <= group for group in groups)]
        names = self._edge_names()
        return pd.DataFrame(self._found["same_colour"].to_numpy(), names, names).iloc[kept, kept]

    @property
    def cell_probabilities(self) -> xr.DataArray:
        """Each model's cell probabilities at its posterior mode, averaged over the models."""
        values = self.model.cells.spread(self._found["cell_probability"].to_numpy())
        return self.table.counts.copy(data=values).rename(None)

    @property
    def held_back(self) -> bool:
        """Whether the limit on a model's size refused enough of the walks' steps to lose edges."""
        return float(self._found.get("too_large", 0)) > _MAX_REFUSED

    def diagnose(self) -> Diagnosis:
        """Check the walks, Laplace's method, the best model's fit, and how edges move with the prior."""
        found = self._found
        if self.settings["method"] == "exhaustive":
            checks = [
                Check(
                    "convergence",
                    "sampler",
                    True,
                    0.0,
                    f"All {int(found['n_models']):,} distinct models were scored.",
                )
            ]
        else:
            error = float(found["edge_mcse"].max())
            detail = (
                f"After {int(found['steps']):,} steps each, the walks put the largest error of an edge "
                f"probability at {error:.3f} (limit {MAX_EDGE_ERROR}). Models weighed exactly hold "
                f"{float(found['coverage']):.1%} of the posterior."
            )
            advice = "Try a larger max_steps=, or fewer variables."
            if self.held_back:
                refused = float(found["too_large"])
                detail += (
                    f" The limit on a model's size refused {refused:.0%} of the steps, so edges are lost."
                )
                advice = (
                    f"Use fewer variables{', or a larger max_parameters=' * bool(self.model.max_parameters)}."
                )
            passed = error <= MAX_EDGE_ERROR and not self.held_back
            checks = [Check("convergence", "sampler", passed, error, detail, advice)]
        return Diagnosis([*checks, self._laplace_check(), self._fit_check(), self._prior_check()])

    def _laplace_check(self) -> Check:
        spot_check = self.idata["spot_check"]
        drift, reweighed = float(spot_check["drift"]), float(spot_check["reweighed"])
        detail = f"Sampling moves the log Bayes factors among the best models by up to {drift:.2f}"
        if drift <= MAX_DRIFT:
            return Check("laplace", "sampler", True, drift, f"{detail} (limit {MAX_DRIFT}).")
        detail += (
            ", so the leading ones were weighed by sampling. Those with a sound estimate hold "
            f"{reweighed:.1%} of the posterior (at least {_LEAST_REWEIGHED:.0%} needed)."
        )
        advice = (
            "The table is too sparse for Laplace's method. Use fewer variables, or cb.compare on a few "
            "models."
        )
        return Check("laplace", "sampler", reweighed >= _LEAST_REWEIGHED, drift, detail, advice)

    def _fit_check(self) -> Check:
        p_value = float(self.idata["robustness"]["fit"]) if self._is_checked else np.nan
        if np.isnan(p_value):
            return Check(
                "posterior_predictive", "model", None, p_value, "The best model's fit was not checked."
            )
        detail = (
            f"{p_value:.1%} of the tables drawn from the best model lie as far from it as the data do, by G² "
            f"(at least {LEVEL:.0%} needed)."
        )
        advice = "An association may be missing from it"
        advice += (
            "; look at best().fit().plot()." if self.model.prior.adaptive else ": try prior_scale='adaptive'."
        )
        return Check("posterior_predictive", "model", p_value >= LEVEL, p_value, detail, advice)

    def _prior_check(self) -> Check:
        chances, others = self._chances, self._other_chances
        if others is None:
            return Check(
                "prior_sensitivity", "prior", None, np.nan, "No other prior was tried; rerun() does."
            )
        moves = others.sub(chances, axis=0).abs()
        edge, prior = moves.stack().idxmax()
        detail = (
            f"The edge that moves most with the prior is {edge}: its probability is "
            f"{spell_probability(chances[edge])}, and {spell_probability(others.loc[edge, prior])} when the "
            f"prior is {prior}."
        )
        largest = float(moves.loc[edge, prior])
        advice = "See edges() for each edge under each prior."
        return Check("prior_sensitivity", "prior", largest <= _MAX_MOVE, largest, detail, advice)

    @property
    def _is_checked(self) -> bool:
        """Whether the fit and the prior were checked, which a saved search of format 1 may lack."""
        return "robustness" in self.idata.children

    @property
    def _chances(self) -> pd.Series:
        return pd.Series(self._found["edge_probability"].to_numpy(), self._edge_names()).clip(upper=1)

    @property
    def _other_chances(self) -> pd.DataFrame | None:
        if not self._is_checked:
            return None
        return self.idata["robustness"]["edge_probability"].to_pandas().T.set_axis(self._edge_names())

    @property
    def _testable(self) -> pd.Series:
        known = self.idata["robustness"]["testable"].to_numpy() if self._is_checked else True
        return pd.Series(known, self._edge_names())

    @property
    def _trusted(self) -> bool:
        checks = self.diagnose()
        return self._is_checked and checks.ok and checks.model_ok

    def edges(self) -> pd.DataFrame:
        """Give each edge's ``probability`` and ``verdict``, and its probability under other priors.

        An edge is "present" from 0.9, unless another prior puts it under 0.5. It is "absent" up to 0.1, if
        no other prior puts it over 0.25 and the search passes its checks. Otherwise it is "undecided".

        Examples
        --------
        >>> cb.search(cb.datasets.load("vision_women"), random_seed=1).edges()["verdict"].to_dict()
        {'right–left': 'present'}
        """
        chances, others = self._chances, self._other_chances
        verdicts = edge_verdicts(chances, others, self._testable, self._trusted)
        frame = pd.DataFrame({"probability": chances, "verdict": verdicts})
        return (frame if others is None else frame.join(others.add_prefix("prior "))).rename_axis("edge")

    def findings(self) -> list[str]:
        """Say which edges are present, absent or in doubt, and name the best graph."""
        top, several = self.summary(top=1).iloc[0], len(self.table.variables) > 2
        sentences = edge_sentences(self.edges(), self._testable, several)
        if several or self.model.homologous:
            sentences.append(
                f"Of {int(self._found['n_models']):,} distinct models scored, the best has probability "
                f"{spell_probability(top['probability'])}: {top['edges']}."
            )
        if self._fit_check().passed is False:
            sentences.append("The best model does not fit the data, so it may lack an association.")
        return sentences + self.caveats()

    def answer(self) -> Answer:
        """Say in plain words which variables are directly linked, with the size of the strongest link."""
        names, p = self.table.variables, self._found["cell_probability"].to_numpy()
        pairs = [(names[i], names[j]) for i, j in self._pairs]
        return search_opening.answer(self.model.cells, p, self.edges(), pairs)

    def _idle_plots(self) -> set[str]:
        from crossbayes.models.loglinear.plots import graph_is_idle

        idle = {"graph": graph_is_idle(self.best().graph), "edges": len(self.table.variables) == 2}
        return {kind for kind in idle if idle[kind]}

    def _plot_key(self, kind: str) -> str | None:
        from crossbayes.models.loglinear.plots import graph_key

        return graph_key(self.best().graph) if kind == "graph" else None

    def _plots(self) -> Plots:
        from crossbayes.models.loglinear.plots import plot_edges, plot_graph

        graph = self.best().graph
        return {
            "edges": (
                "The probability of each edge, averaged over all models.",
                lambda: plot_edges(self.edge_probabilities),
            ),
            "graph": (
                "The most probable graph.",
                lambda: plot_graph(graph.nodes, graph.edges, "The best graph"),
            ),
        }

    def _tables(self) -> dict[str, pd.DataFrame]:
        tables = {"Each edge, under other priors too": self.edges(), "The best graphs": self.summary(top=10)}
        if 0 < len(same := self.same_colour_probabilities) <= 10:
            tables["The probability that two edges share a colour"] = same.round(3).rename_axis("edge")
        return tables

    def code(self) -> str:
        return f"found = {self.model.code()}, {keywords({**self.settings, 'random_seed': self.seed})})"

    def _repeat(self, progressbar: bool) -> Self:
        steps = self.settings.get("max_steps", 0)
        return self.model.run(self.settings["method"], steps, self.seed, None, progressbar)  # type: ignore[return-value]

    def _estimates(self) -> pd.DataFrame:
        found = self._found
        return pd.DataFrame(
            {"value": found["edge_probability"].to_numpy(), "error": found["edge_mcse"].to_numpy() + 1e-4}
        )
