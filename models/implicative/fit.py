"""The bounds of the imprecise Dirichlet model, and the rules that follow."""

import functools
import itertools
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from crossbayes.diagnostics.report.contents import Section
from crossbayes.diagnostics.report.opening import Answer as PlainAnswer
from crossbayes.inference.dirichlet import draw_dirichlet
from crossbayes.inference.seeds import stream
from crossbayes.models.base.conjugate import exact_loo
from crossbayes.models.base.engine import ROUTINE_VALUES
from crossbayes.models.base.fit import Fit
from crossbayes.models.base.result import Plots
from crossbayes.models.implicative import findings, opening
from crossbayes.models.implicative.answer import Answer
from crossbayes.models.implicative.engine import ImplicativeEngine
from crossbayes.models.implicative.index import checked_degree
from crossbayes.models.implicative.kernel import PIECES
from crossbayes.models.implicative.marginal_bounds import MarginalBounds
from crossbayes.models.implicative.rules import RuleList
from crossbayes.models.implicative.shared_draws import SharedDraws
from crossbayes.models.implicative.statements import excluded_patterns
from crossbayes.tables.errors import InputNotice, real_number, warn
from crossbayes.tables.kinds import Names

if TYPE_CHECKING:
    from crossbayes.models.implicative.model import Implicative  # noqa: F401

_GRAPH = "Each rule runs from its premises to its conclusions."


def _checked_guarantee(guarantee: Any) -> float:
    return real_number("guarantee", guarantee, 0.5, 1)


class ImplicativeFit(Fit["Implicative"]):
    """The draws of `Implicative`, which answer any degree and guarantee without sampling again.

    The model has no single posterior. ``theta_observed`` and ``prior_weight`` serve every prior; ``theta``,
    ``delta`` and the predictive groups are under Perks' prior, and `posterior` gives any other. Plots:
    "graph", "intervals", "trace" and "predictive".

    Examples
    --------
    >>> fit = cb.Implicative(cb.datasets.load("religion")).fit(random_seed=1)
    >>> fit.summary().loc["0100", "verdict"]
    'quasi-absent'
    """

    engine: ImplicativeEngine
    _misfit_advice = (
        "That is a fault of Perks' prior, which expects few new patterns in a sparse table. The bounds do "
        "not rest on it."
    )
    _prior_advice = (
        "That concerns only the Perks posterior in idata: the bounds and rules allow for every prior."
    )

    def _complete(self) -> None:
        # Kept with the draws, so that a saved fit gives the same bounds whatever NumPy's generators become.
        pieces = draw_dirichlet(
            np.full(PIECES, self.model.strength / PIECES), self._draws.count, stream(self.seed, "pieces")
        )
        dims = ("chain", "draw", "piece")
        coords = {dim: np.arange(size) for dim, size in zip(dims, (*self._draws.shape, PIECES), strict=True)}
        self.idata["prior_pieces"] = xr.Dataset({"share": (dims, self._draws.by_chain(pieces))}, coords)
        self.idata["posterior"].attrs["prior"] = (
            "theta and delta are under Perks' prior, one member of the model's set"
        )
        super()._complete()

    def _checked(self) -> xr.Dataset:
        return self.idata["posterior"].to_dataset()[list(self.engine.parameters)]

    def _headline(self) -> xr.DataArray | None:
        # An unobserved pattern's θ is all prior by design, so its sensitivity would be a false alarm.
        theta = self.idata["posterior"].to_dataset().get("theta")
        return None if theta is None else theta.isel(pattern=self.engine.observed)

    def _exact_loo(self, occupied: np.ndarray) -> dict[str, np.ndarray]:
        return exact_loo(self.model.cells.counts, self.engine.perks, occupied)

    @functools.cached_property
    def _full_bounds(self) -> MarginalBounds:
        draws, events = self._draws, self.model.events
        split = self.idata["prior_pieces"]["share"].to_numpy().reshape(self._draws.count, -1)
        cuts = (
            np.vstack([np.zeros(self._draws.count), split.cumsum(axis=1).T])
            * draws["prior_weight"]
            / (1 - draws["prior_weight"])
        )
        return MarginalBounds(
            events,
            SharedDraws(
                np.flatnonzero(events.counts), draws["theta_observed"].T, cuts, events.table.admissible
            ),
        )

    @functools.cached_property
    def _pair_bounds(self) -> list[MarginalBounds]:
        return [self._margin_bounds(pair) for pair in itertools.combinations(self.table.variables, 2)]

    def _margin_bounds(self, variables: Names | None) -> MarginalBounds:
        if variables is None:
            return self._full_bounds
        events = self.model.events.project(variables)
        return MarginalBounds(
            events, self._full_bounds.shared.project(self.table.axes(variables), events.table.admissible)
        )

    def bounds(self, degree: float = 0.5, *, variables: Names | None = None) -> pd.DataFrame:
        """Give each pattern's lowest and highest probability of δ ≥ ``degree``, over all the model's priors.

        Parameters
        ----------
        degree : float
        variables : list of str, optional
            Look at the patterns of these variables only.

        Returns
        -------
        pandas.DataFrame
            By pattern: ``n``, ``delta``, ``lower``, ``upper``, ``lower_mcse``, ``upper_mcse`` and ``words``.

        Examples
        --------
        >>> fit = cb.Implicative(cb.datasets.load("three_questions")).fit(random_seed=1, sampler="exact")
        >>> fit.bounds().loc["110", ["lower", "upper"]].astype(float).round(1).tolist()
        [0.3, 1.0]
        """
        return self._margin_bounds(variables).bounds(checked_degree(degree))

    def summary(  # type: ignore[override]
        self, degree: float = 0.5, guarantee: float = 0.9, *, variables: Names | None = None
    ) -> pd.DataFrame:
        """Give `bounds` with a ``verdict`` on each pattern.

        It is "quasi-absent" if δ ≥ degree has at least the guarantee under every prior,
        "over-represented" if δ < 0 has, "in between" if only δ < degree has, and otherwise "too little
        data". ``borderline`` marks a lower probability within two Monte Carlo errors of the guarantee,
        where more draws could change the verdict.
        """
        margin, guarantee = self._margin_bounds(variables), _checked_guarantee(guarantee)
        frame = margin.bounds(checked_degree(degree))
        common = 1 - margin.bound(0.0, 1, margin.patterns)[0] >= guarantee
        verdicts = np.select(
            [frame["lower"] >= guarantee, common, 1 - frame["upper"] >= guarantee],
            ["quasi-absent", "over-represented", "in between"],
            "too little data",
        )
        frame.insert(len(frame.columns) - 1, "verdict", verdicts)
        frame.insert(
            len(frame.columns) - 1, "borderline", (frame["lower"] - guarantee).abs() < 2 * frame["lower_mcse"]
        )
        return frame

    def rules(
        self,
        degree: float = 0.5,
        guarantee: float = 0.9,
        *,
        variables: Names | None = None,
        max_rules: int | None = 50,
    ) -> pd.DataFrame:
        """Condense the quasi-absent patterns into a short equivalent list, the shortest rules first.

        Parameters
        ----------
        degree, guarantee : float
            A pattern is quasi-absent if its lower probability of δ ≥ degree is at least the guarantee.
        variables : list of str, optional
        max_rules : int or None
            A longer list is cut short, with a notice.

        Returns
        -------
        pandas.DataFrame
            ``rule``; ``lower``, the lower probability of the weakest pattern that it excludes, with
            ``lower_mcse``; its ``size`` in variables; ``support``, ``confidence``, ``lift`` and
            ``counter_examples`` in these cases. ``attrs["coverage"]`` is the share of the cases that
            break no rule. `query` and `joint_probability` give the probability of a rule, or of the list,
            as a whole.

        Examples
        --------
        >>> fit = cb.Implicative(cb.datasets.load("religion")).fit(random_seed=1)
        >>> fit.rules(variables=["prays", "church"])["rule"].tolist()
        ['prays → church']
        """
        frame, found = self._margin_bounds(variables).rules(
            checked_degree(degree), _checked_guarantee(guarantee), max_rules
        )
        if note := found.cut_note():
            warn(note, InputNotice)
        return frame

    def pairwise_rules(self, degree: float = 0.5, guarantee: float = 0.9) -> pd.DataFrame:
        """Give the binary rules that hold in each two-variable margin, the most confident first.

        With many variables the full rules grow long, and these stay short. They are weaker: each holds on
        average over the other answers, and two of them need not chain. The columns are as in `rules`.

        Examples
        --------
        >>> fit = cb.Implicative(cb.datasets.load("religion")).fit(random_seed=1)
        >>> "prays → church" in fit.pairwise_rules()["rule"].tolist()
        True
        """
        degree, guarantee = checked_degree(degree), _checked_guarantee(guarantee)
        frames = [margin.rules(degree, guarantee, None)[0] for margin in self._pair_bounds]
        for frame in frames:
            frame.attrs = {}
        frame = pd.concat([frame for frame in frames if len(frame)] or frames[:1])
        return frame.sort_values("confidence", ascending=False, kind="stable", ignore_index=True)

    def query(self, statement: str, degree: float = 0.5, *, variables: Names | None = None) -> Answer:
        """Ask whether a statement quasi-holds: whether all the patterns that break it are quasi-absent.

        Parameters
        ----------
        statement : str
            Variables joined by ``->``, ``<->``, ``&``, ``|`` and ``not``, with brackets; ``;`` separates
            several rules. Quote a name that holds spaces or signs. It is parsed, never evaluated.
        degree : float
        variables : list of str, optional
            The variables whose patterns count. By default all, which asks that the statement hold
            whatever the other answers are. Name just the statement's own to ask about their margin.

        Examples
        --------
        >>> fit = cb.Implicative(cb.datasets.load("religion")).fit(random_seed=1)
        >>> fit.query("prays -> church | paradise").holds
        True
        """
        margin = self._margin_bounds(variables)
        return margin.answer(statement, excluded_patterns(statement, margin.events), checked_degree(degree))

    def joint_probability(
        self, degree: float = 0.5, guarantee: float = 0.9, *, variables: Names | None = None
    ) -> Answer:
        """Bound the probability that all the rules hold at once, which may be less than the guarantee.

        Examples
        --------
        >>> answer = cb.Implicative(cb.datasets.load("religion")).fit(random_seed=1).joint_probability()
        >>> answer.n_patterns, answer.lower <= answer.lower_attained
        (7, True)
        """
        margin, degree = self._margin_bounds(variables), checked_degree(degree)
        absent = margin.patterns[
            margin.bound(degree, -1, margin.patterns)[0] >= _checked_guarantee(guarantee)
        ]
        return margin.answer("the whole summary", absent, degree)

    def posterior(self, prior: str | dict[str, float] = "perks") -> xr.DataTree:
        """Give the posterior of ``theta`` and ``delta`` under one prior, for ArviZ.

        Parameters
        ----------
        prior : str or dict
            A pattern such as "1010", for the extreme prior with all its weight there; shares of the weight by
            pattern; or "haldane", "perks", "jeffreys" or "bayes_laplace".

        Examples
        --------
        >>> fit = cb.Implicative(cb.datasets.load("religion")).fit(random_seed=1)
        >>> fit.posterior("1010")["posterior"]["delta"].shape
        (4, 1000, 16)
        """
        self.engine.check_per_cell(self._draws.count, "That posterior")
        theta = self.engine.theta(self._draws, self.engine.prior_shapes(prior), stream(self.seed, "derived"))
        posterior = self.engine.dataset(
            {"theta": theta, "delta": self.engine.deltas(theta)}, self._draws.shape[0]
        )
        others = {
            name: self.idata[name].to_dataset()
            for name in ("sample_stats", "observed_data")
            if name in self.idata.children
        }
        return xr.DataTree.from_dict({"posterior": posterior.assign_attrs(prior=str(prior)), **others})

    def compare_priors(self, degree: float = 0.5) -> pd.DataFrame:
        """Set the bounds beside the probability of δ ≥ ``degree`` under four single priors.

        Haldane's puts nothing on a pattern, Perks' the strength over their number, Jeffreys' ½ and
        Bayes–Laplace's 1. The last two lie outside the model's set. ``mcse`` is the largest of the four
        errors.

        Examples
        --------
        >>> fit = cb.Implicative(cb.datasets.load("three_questions")).fit(random_seed=1)
        >>> float(fit.compare_priors().loc["110", "haldane"])
        1.0
        """
        model, frame = self.model, self.bounds(degree)
        draws = {name: self._draws[name] for name in self.engine.parameters}
        blocks = np.array_split(
            np.arange(self._draws.count), max(20, self._draws.count * len(model.cells) // ROUTINE_VALUES)
        )
        blocks = [block for block in blocks if len(block)]
        columns, errors = {}, []
        for name in self.engine.named_priors:
            shapes, rng = self.engine.prior_shapes(name), stream(self.seed, name)
            thetas = (
                self.engine.theta({k: v[block] for k, v in draws.items()}, shapes, rng) for block in blocks
            )
            # At degree 1 only a pattern with no mass at all counts, however small another's draws are.
            shares = np.array([(self.engine.deltas(theta) >= degree).mean(axis=0) for theta in thetas])
            shares *= (degree < 1) | (shapes + model.cells.counts == 0)
            columns[name] = np.average(shares, axis=0, weights=list(map(len, blocks)))
            errors.append(shares.std(axis=0, ddof=1) / np.sqrt(len(blocks)))
        return frame[["n", "delta", "lower", "upper"]].assign(
            **columns, mcse=np.max(errors, axis=0), words=frame["words"]
        )

    def _is_readable(self, rules: pd.DataFrame) -> bool:
        return len(self.table.variables) == 2 or bool((rules["size"] <= findings.READABLE_SIZE).any())

    def _pairwise_if_needed(self, rules: pd.DataFrame, degree: float, guarantee: float) -> pd.DataFrame:
        return rules.iloc[:0] if self._is_readable(rules) else self.pairwise_rules(degree, guarantee)

    def findings(self, *, degree: float = 0.5, guarantee: float = 0.9) -> list[str]:  # type: ignore[override]
        """State the rules, which could be chance, the cases they cover, and how sure they are together."""
        summary, full = self.summary(degree, guarantee), self._full_bounds
        frame, found = full.rules(degree, guarantee, 50)
        joint = None if frame.empty else self.joint_probability(degree, guarantee)
        pairwise = self._pairwise_if_needed(frame, degree, guarantee)
        pairs = self._pair_bounds if len(pairwise) else []
        return (
            findings.describe(
                frame, found, full.index.expected, pairs, summary, pairwise, joint, degree, guarantee
            )
            + self.caveats()
        )

    def _lists(self, degree: float, guarantee: float) -> tuple[RuleList, list[RuleList]]:
        """Give the rules, and where none of them is short, those within each two variables."""
        degree, guarantee = checked_degree(degree), _checked_guarantee(guarantee)
        frame, found = self._full_bounds.rules(degree, guarantee, 50)
        pairs = [] if self._is_readable(frame) else self._pair_bounds
        return found, [pair.rule_list(degree, guarantee, None) for pair in pairs]

    def answer(self, *, degree: float = 0.5, guarantee: float = 0.9) -> PlainAnswer:  # type: ignore[override]
        """Give the plainest rules as sentences, with how often they hold."""
        return opening.answer(*self._lists(degree, guarantee), degree, guarantee)

    def section(self, *, degree: float = 0.5, guarantee: float = 0.9) -> Section:  # type: ignore[override]
        """Give all that a report says. Whether the graph says anything depends on the options."""
        section = super().section(degree=degree, guarantee=guarantee)
        found, pairs = self._lists(degree, guarantee)
        if len(self.table.variables) > 2 and any(each.cover.rules for each in [found, *pairs]):
            return section
        figures = {caption: draw for caption, draw in section.results.figures.items() if caption != _GRAPH}
        return replace(section, results=replace(section.results, figures=figures))

    def _method_plots(self, *, degree: float = 0.5, guarantee: float = 0.9) -> Plots:  # type: ignore[override]
        from crossbayes.models.implicative.plots import plot_implications, plot_intervals

        degree, guarantee = checked_degree(degree), _checked_guarantee(guarantee)
        return {
            "graph": (
                _GRAPH,
                lambda: plot_implications(*self._lists(degree, guarantee), degree, guarantee),
            ),
            "intervals": (
                "Each pattern's lowest and highest probability of being quasi-absent. A long bar means "
                "little data.",
                lambda: plot_intervals(self.summary(degree, guarantee), degree, guarantee),
            ),
        }

    def _tables(self, *, degree: float = 0.5, guarantee: float = 0.9) -> dict[str, pd.DataFrame]:  # type: ignore[override]
        summary = self.summary(degree, guarantee).drop(columns="borderline")
        rules, (found, pairs) = (
            self._full_bounds.rules(degree, guarantee, 50)[0],
            self._lists(degree, guarantee),
        )
        tables = {
            f"Rules at degree {degree:g} with guarantee {guarantee:g}": opening.in_words(rules, [found])
        }
        if len(pairwise := self._pairwise_if_needed(rules, degree, guarantee)):
            tables["Rules within two-variable margins"] = opening.in_words(pairwise, pairs)
        if len(summary) > 64:
            summary = summary.sort_values("lower", ascending=False, kind="stable")
        return tables | {"Patterns": summary}
