"""Implicative analysis."""

from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pandas as pd

from crossbayes.models.base.event_model import EventModel
from crossbayes.models.implicative.engine import ImplicativeEngine
from crossbayes.models.implicative.expectation import expectation_bound
from crossbayes.models.implicative.fit import ImplicativeFit
from crossbayes.models.implicative.index import Index, checked_degree
from crossbayes.models.implicative.rules import RuleList
from crossbayes.tables.errors import (
    InputError,
    InputNotice,
    listing,
    positive_number,
    warn,
    whole_number,
)
from crossbayes.tables.kinds import Names, Positive, TableLike

if TYPE_CHECKING:
    import pymc as pm


class Implicative(EventModel[ImplicativeFit]):
    """Which answers imply which, under the imprecise Dirichlet model (Bernard).

    A pattern's index is δ = 1 − θ_p / ∏ θ_i: 1 if it never occurs, 0 if it is as common as its margins
    suggest. It is quasi-absent when δ reaches a chosen degree. The model takes every Dirichlet prior of
    total weight ``strength``, and reports the lowest and highest posterior probability.

    Parameters
    ----------
    table : Table
        Up to 18 yes/no variables.
    positive : label or dict, optional
        The level that counts as "happened": one label for all, or ``{variable: label or list of labels}``.
    strength : float
        The prior's weight in cases. Walley (1996) argues for 1 to 2.

    Examples
    --------
    >>> fit = cb.Implicative(cb.datasets.load("religion")).fit(random_seed=1)
    >>> fit.rules(degree=0)["rule"].tolist()[:2]
    ['church ↔ paradise', 'prays → paradise']
    """

    result_types: ClassVar = {"fit": ImplicativeFit}

    def __init__(self, table: TableLike, *, positive: Positive | None = None, strength: float = 1.0) -> None:
        super().__init__(table, positive)
        self.strength = positive_number("strength", strength)
        events = self.events
        if self.table.incomplete is not None:
            warn(
                f"Implicative analysis uses the {self.table.values.sum():,} complete cases only.", InputNotice
            )
        if events.size < 2:
            raise InputError("Implications need at least two variables.")
        for variable in events.table.variables:
            if (margin := events.table.margin(variable).values).min() == 0:
                raise InputError(
                    f"{variable!r} is constant: it happened in {'every' if margin[1] else 'no'} case, so it "
                    "can imply nothing and the index is undefined. Leave it out with variables= or "
                    "table.margin(), or check positive=."
                )

    title = "Implicative analysis"
    uses_partial = False

    def options(self) -> dict[str, object]:
        return {"positive": self.positive, "strength": self.strength}

    def facts(self) -> dict[str, str]:
        perks = self.engine().perks
        return {
            "Happened": self.events.coding(),
            **self.sample_facts(),
            "Likelihood": self.cells.sampling_plan(),
            "Prior": (
                f"every Dirichlet of total weight {self.strength:g} on the {len(self.cells):,} admissible "
                "patterns"
            ),
            "Shown in idata": f"the posterior under one of them, Perks' prior of {perks:.3g} a pattern",
        }

    def describe(self, degree: float = 0.5, *, variables: Names | None = None) -> pd.DataFrame:
        """Give each pattern's observed index, and whether it reaches ``degree``.

        Parameters
        ----------
        degree : float
            From 0 (any shortfall counts) to 1 (only absence does).
        variables : list of str, optional
            Look at the patterns of these variables only.

        Returns
        -------
        pandas.DataFrame
            By pattern: ``n``, ``delta``, ``quasi_absent`` and ``words``. Structural zeros are not listed.

        Examples
        --------
        >>> described = cb.Implicative(cb.datasets.load("three_questions")).describe()
        >>> described.query("quasi_absent").index.tolist()
        ['010', '011', '101', '110']
        """
        events = self.events.project(variables)
        index, patterns = Index(events.table.values), np.flatnonzero(events.admissible)
        return events.frame(
            patterns,
            {"delta": index.delta[patterns], "quasi_absent": index.reaches(checked_degree(degree))[patterns]},
        )

    def expectations(self, *, variables: Names | None = None) -> pd.DataFrame:
        """Give each pattern's approximate lower and upper expectation of the index (equation 14).

        They are the extremes, over the model's priors, of the index at the posterior mean of θ. That is near
        the posterior mean of the index unless a margin has few cases. The gap between the two shows what
        the prior leaves open; it is no credible interval.

        Parameters
        ----------
        variables : list of str, optional
            Look at the patterns of these variables only.

        Returns
        -------
        pandas.DataFrame
            By pattern: ``n``, ``delta``, ``lower_expectation``, ``upper_expectation`` and ``words``.

        Examples
        --------
        >>> expected = cb.Implicative(cb.datasets.load("religion")).expectations()
        >>> [round(float(expected.loc["1000", f"{end}_expectation"]), 2) for end in ("lower", "upper")]
        [0.93, 1.0]
        """
        events = self.events.project(variables)
        patterns = np.flatnonzero(events.admissible)
        return events.frame(
            patterns,
            {
                "delta": Index(events.table.values).delta[patterns],
                "lower_expectation": expectation_bound(events, self.strength, -1),
                "upper_expectation": expectation_bound(events, self.strength, 1),
            },
        )

    def rules(
        self, degree: float = 0.5, *, variables: Names | None = None, max_rules: int | None = 50
    ) -> pd.DataFrame:
        """Give the rules that describe these cases, with no inference. The columns are as in ``fit.rules``.

        Examples
        --------
        >>> cb.Implicative(cb.datasets.load("religion")).rules(degree=0)["rule"].tolist()
        ['church ↔ paradise', 'prays → paradise', 'paradise → education']
        """
        events = self.events.project(variables)
        found = RuleList.of(events, Index(events.table.values).reaches(checked_degree(degree)), max_rules)
        if note := found.cut_note():
            warn(note, InputNotice)
        return found.frame()

    def nested_summaries(
        self, *, variables: Names | None = None, max_rules: int | None = 50, max_rows: int = 64
    ) -> pd.DataFrame:
        """Give the descriptive summary at each degree where it changes, from 1 down to 0.

        Returns
        -------
        pandas.DataFrame
            By the highest ``degree`` at which it holds: the patterns that are ``entering``,
            ``n_patterns``, ``coverage``, the ``rules``, and whether their list is ``complete``. Past
            ``max_rows`` changes, an even spread of them is shown.

        Examples
        --------
        >>> cb.Implicative(cb.datasets.load("three_questions")).nested_summaries()["entering"].tolist()
        ['101, 110', '011', '010', '000']
        """
        events = self.events.project(variables)
        delta = np.where(events.admissible, Index(events.table.values).delta, -np.inf)
        degrees = np.unique(np.r_[delta[delta >= 0], 1.0])[::-1]
        degrees = degrees[
            np.unique(
                np.linspace(0, len(degrees) - 1, whole_number("max_rows", max_rows, 2)).round().astype(int)
            )
        ]
        rows = []
        for degree, previous in zip(degrees, np.r_[np.inf, degrees], strict=False):
            found = RuleList.of(events, delta >= degree, max_rules)
            entering = listing(events.labels(np.flatnonzero((delta >= degree) & (delta < previous))))
            rows.append(
                (entering, int(found.absent.sum()), found.coverage, found.text(), not found.cover.left_out)
            )
        return pd.DataFrame(
            rows,
            pd.Index(degrees, name="degree"),
            ["entering", "n_patterns", "coverage", "rules", "complete"],
        )

    def build(self, *, prior: str | dict[str, float] | None = None) -> "pm.Model":
        """Give the PyMC model.

        Parameters
        ----------
        prior : str or dict, optional
            One prior, as for ``fit.posterior``. By default the model is the one that serves all of them:
            θ⁰ is ``theta_observed``, w is ``prior_weight``, and the extreme prior at v gives θ = (1 −
            w)·θ⁰ + w·e_v.

        Examples
        --------
        >>> model = cb.Implicative(cb.datasets.load("religion")).build()
        >>> [variable.name for variable in model.free_RVs]
        ['theta_observed', 'prior_weight']
        """
        return self.engine().build(prior)

    def engine(self) -> ImplicativeEngine:
        return ImplicativeEngine(self.events, self.cells, self.strength)
