"""Implicative analysis."""

from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from crossbayes.inference.dirichlet import TINY, draw_dirichlet, log_beta, sample_gammas
from crossbayes.inference.evidence import Evidence
from crossbayes.inference.settings import Run, Settings, Stats
from crossbayes.models.base.conjugate import exact_evidence
from crossbayes.models.base.event_model import EventModel
from crossbayes.models.base.model import ROUTINE_VALUES, Draws
from crossbayes.models.implicative.expectation import expectation_bound
from crossbayes.models.implicative.fit import ImplicativeFit
from crossbayes.models.implicative.index import Index, checked_degree
from crossbayes.models.implicative.rules import RuleList
from crossbayes.models.implicative.shared_draws import deltas
from crossbayes.tables.errors import InputError, InputNotice, listing, positive_number, warn, whole_number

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

    _samplers = ("nuts", "exact", "pymc")
    _dims: ClassVar = {"theta_observed": ("observed_pattern",), "theta": ("pattern",), "delta": ("pattern",)}
    _parameters = ("theta_observed", "prior_weight")

    def __init__(self, table: Any, *, positive: Any = None, strength: float = 1.0) -> None:
        super().__init__(table, positive)
        self.strength = positive_number("strength", strength)
        events = self._events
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

    def options(self) -> dict[str, Any]:
        return {"positive": self.positive, "strength": self.strength}

    def facts(self) -> dict[str, str]:
        return {
            "Happened": self._events.coding(),
            "Likelihood": self._cells.sampling_plan(),
            "Prior": (
                f"every Dirichlet of total weight {self.strength:g} on the {len(self._cells):,} admissible "
                "patterns"
            ),
            "Shown in idata": f"the posterior under one of them, Perks' prior of {self._perks:.3g} a pattern",
        }

    def _result_type(self, kind: str) -> type[ImplicativeFit]:
        return {"fit": ImplicativeFit}[kind]

    def describe(self, degree: float = 0.5, *, variables: Any = None) -> pd.DataFrame:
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
        events = self._events.project(variables)
        index, patterns = Index(events.table.values), np.flatnonzero(events.admissible)
        return events.frame(
            patterns,
            {"delta": index.delta[patterns], "quasi_absent": index.reaches(checked_degree(degree))[patterns]},
        )

    def expectations(self, *, variables: Any = None) -> pd.DataFrame:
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
        events = self._events.project(variables)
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
        self, degree: float = 0.5, *, variables: Any = None, max_rules: int | None = 50
    ) -> pd.DataFrame:
        """Give the rules that describe these cases, with no inference. The columns are as in ``fit.rules``.

        Examples
        --------
        >>> cb.Implicative(cb.datasets.load("religion")).rules(degree=0)["rule"].tolist()
        ['church ↔ paradise', 'prays → paradise', 'paradise → education']
        """
        events = self._events.project(variables)
        found = RuleList.of(events, Index(events.table.values).reaches(checked_degree(degree)), max_rules)
        if note := found.cut_note():
            warn(note, InputNotice)
        return found.frame()

    def nested_summaries(
        self, *, variables: Any = None, max_rules: int | None = 50, max_rows: int = 64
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
        events = self._events.project(variables)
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

    @property
    def _perks(self) -> float:
        return self.strength / len(self._cells)

    @property
    def _named_priors(self) -> dict[str, float]:
        return {"haldane": 0.0, "perks": self._perks, "jeffreys": 0.5, "bayes_laplace": 1.0}

    def _prior_shapes(self, prior: Any) -> np.ndarray:
        """Read a prior: a name, the pattern of an extreme prior, or shares of the strength by pattern."""
        if isinstance(prior, str) and (name := prior.lower().replace("-", "_")) in self._named_priors:
            return np.full(len(self._cells), self._named_priors[name])
        if (
            (isinstance(prior, str) and set(prior) - {"0", "1"})
            or not isinstance(prior, str | dict)
            or not prior
        ):
            raise InputError(
                f"prior takes one of {list(self._named_priors)}, a pattern such as "
                f"{self._cell_labels()[-1]!r} that gets all the weight, or a dict of shares by pattern, not "
                f"{prior!r}."
            )
        shares = np.zeros(len(self._events.counts))
        for pattern, share in ({prior: 1} if isinstance(prior, str) else prior).items():
            shares[self._events.pattern(pattern)] += positive_number("Each share of the prior", share)
        if shares[~self._events.admissible].any():
            raise InputError("A structural zero gets no prior mass. Choose an admissible pattern.")
        return self.strength * shares[self._cells.index] / shares.sum()

    def build(self, *, prior: Any = None) -> "pm.Model":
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
        from crossbayes.models.implicative.pymc_model import build_shared, build_single

        if prior is None:
            return build_shared(self._cells, self.strength, self._coords())
        return build_single(self._cells, self._prior_shapes(prior), self._coords())

    @property
    def _observed(self) -> np.ndarray:
        return np.flatnonzero(self._cells.counts)

    @property
    def _size(self) -> int:
        return len(self._observed) + 1

    def _coords(self) -> dict[str, list[str]]:
        return {
            "pattern": self._cell_labels(),
            "observed_pattern": self._events.labels(self._cells.index[self._observed]),
        }

    def _defaults(self, sampler: str) -> tuple[int, int, float]:
        # The largest of hundreds of R-hats strays past its limit unless the draws are nearly independent.
        return 300, 1 if self._size <= 64 else 2, 0.8

    def _sample(self, settings: Settings, run: Run) -> tuple[Draws, Stats]:
        gammas, stats = sample_gammas(np.r_[self._cells.counts[self._observed], self.strength], settings, run)
        totals = gammas[:, :-1].sum(axis=1)
        return {
            "theta_observed": gammas[:, :-1] / totals[:, None],
            "prior_weight": gammas[:, -1] / (totals + gammas[:, -1]),
        }, stats

    def _theta(self, draws: Draws, shapes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Give the posterior under any Dirichlet prior, from the shared draws."""
        count, total = len(draws["prior_weight"]), shapes.sum()
        theta, weight = np.zeros((count, len(shapes))), draws["prior_weight"][:, None]
        if not np.isclose(total, self.strength, rtol=1e-9, atol=0):
            weight = rng.beta(total, self._cells.table.n, (count, 1)) if total else 0 * weight
        if total:
            theta[:, shapes > 0] = weight * draw_dirichlet(shapes[shapes > 0], count, rng)
        theta[:, self._observed] += (1 - weight) * draws["theta_observed"]
        return np.maximum(theta, TINY, out=theta)

    def _probabilities(self, draws: Draws, rng: np.random.Generator) -> np.ndarray:
        return draws["theta"] if "theta" in draws else self._theta(draws, self._prior_shapes("perks"), rng)

    def _deltas(self, theta: np.ndarray) -> np.ndarray:
        return deltas(theta, self._cells.index, self._events.size)

    def _derived(self, draws: Draws, rng: np.random.Generator) -> Draws:
        if "theta" not in draws and len(draws["prior_weight"]) * len(self._cells) > ROUTINE_VALUES:
            return {}
        theta = self._probabilities(draws, rng)
        return {"theta": theta, "delta": self._deltas(theta)}

    def _prior(self, size: int, rng: np.random.Generator) -> Draws:
        self._check_per_cell(size, "The prior")
        return {"theta": draw_dirichlet(self._prior_shapes("perks"), size, rng)}

    def _log_prior(self, draws: Draws) -> Draws:
        if "theta" not in draws:
            raise InputError(
                "log_prior needs theta for every pattern, which a table this large does not keep. Use "
                "fewer variables."
            )
        # A density over log ratios, so that a power of it is the same prior at another strength.
        shapes = self._prior_shapes("perks")
        return {"theta": np.log(draws["theta"]) @ shapes - log_beta(shapes)}

    def _evidence(self, method: str, run: Run, executor: Any) -> Evidence:
        return exact_evidence(self._cells.counts, self._perks)
