"""The linkset model."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pandas as pd

from crossbayes.inference.seeds import Seed, resolve_seed, stream
from crossbayes.models.base.event_model import EventModel
from crossbayes.models.linkset import mle
from crossbayes.models.linkset.engine import Latent, LinksetEngine, Signed
from crossbayes.models.linkset.fit import LinksetFit
from crossbayes.models.linkset.lattice import set_sizes
from crossbayes.models.linkset.simulation import simulate_cases
from crossbayes.tables.errors import InputError, InputNotice, real_number, warn, whole_number
from crossbayes.tables.kinds import Names, Positive, TableLike
from crossbayes.tables.labels import as_list
from crossbayes.tables.sampling import require_plain
from crossbayes.tables.table import Table

if TYPE_CHECKING:
    import pymc as pm

type LinksetPrior = (
    float | Sequence[float] | Mapping[str, Sequence[float]] | Mapping[tuple[str, ...], Sequence[float]]
)
"""A Dirichlet's weight, a Beta's two shapes, or shapes by linkset."""


class Linkset(EventModel[LinksetFit]):
    """Which events happen together for a reason (Aickin, 2010).

    Each set of variables has a latent cause that fires with probability β, independently of the others,
    and a case shows the union of the sets that fired. A set's rate is −log(1 − β).

    Parameters
    ----------
    table : Table
        Up to 18 yes/no variables; `fit` has lower limits.
    positive : label or dict, optional
        The level that counts as "happened": one label for all, or ``{variable: label or list of labels}``.
        The model is not symmetric in it.
    signed : bool
        Let β be negative. The model is then a Dirichlet on the patterns, and can reproduce any table.
    max_order : int, optional
        Keep only the linksets of at most so many variables.
    linksets : list, optional
        Keep these, each a pattern such as "101" or a list of variables, and besides them the single
        variables, or all sets up to ``max_order``.
    prior : (a, b) or dict, optional
        Beta priors on β in place of the default, which learns a total rate for each size of linkset. A dict
        maps linksets, and "default", to shapes. With ``signed=True``, the Dirichlet's weight on each pattern.

    Examples
    --------
    >>> model = cb.Linkset(cb.datasets.load("clinicians"))
    >>> round(float(model.mle().loc["11111", "beta"]), 4)
    0.0763
    """

    result_types: ClassVar = {"fit": LinksetFit}

    def __init__(
        self,
        table: TableLike,
        *,
        positive: Positive | None = None,
        signed: bool = False,
        max_order: int | None = None,
        linksets: Sequence[Names] | None = None,
        prior: LinksetPrior | None = None,
    ) -> None:
        super().__init__(table, positive)
        self.signed = bool(signed)
        self.max_order = None if max_order is None else whole_number("max_order", max_order, 1)
        events = self.events
        self._chosen = (
            None if linksets is None else sorted({events.pattern(linkset) for linkset in as_list(linksets)})
        )
        for pattern in self._chosen or ():
            if not pattern or not events.admissible[pattern]:
                raise InputError(
                    f"{events.labels([pattern])[0]} is empty or a structural zero, so it cannot be a linkset."
                )
        kept = every = np.flatnonzero(events.admissible[1:]) + 1
        if linksets is not None or max_order is not None:
            kept = every[(set_sizes(every) <= (self.max_order or 1)) | np.isin(every, self._chosen or [])]
        self.restricted = len(kept) < len(every)
        if self.signed and self.restricted:
            raise InputError(
                "signed=True rewrites the whole table, so it has every linkset. Drop max_order= and "
                "linksets=, or signed=."
            )
        if not len(kept):
            raise InputError("No admissible linkset is left. Raise max_order=, or name some with linksets=.")
        self._kept, self._prior = kept, prior
        self._prior = self.engine().prior_option

    @property
    def title(self) -> str:
        return "Signed linkset model" if self.signed else "Linkset model"

    @property
    def linksets(self) -> list[str]:
        """The model's linksets, as patterns."""
        return self.events.labels(self._kept)

    def options(self) -> dict[str, object]:
        return {
            "positive": self.positive,
            "signed": self.signed,
            "max_order": self.max_order,
            "linksets": None if self._chosen is None else self.events.labels(self._chosen),
            "prior": self._prior,
        }

    def facts(self) -> dict[str, str]:
        linksets = self._kept
        return {
            "Happened": self.events.coding(),
            **self.sample_facts(),
            "Linksets": (
                f"{len(linksets):,}, of up to {set_sizes(linksets).max()} variables; β "
                f"{'of any sign' if self.signed else 'in [0, 1]'}"
            ),
            "Likelihood": self.cells.sampling_plan(),
            "Prior": self.engine().describe_prior(),
        }

    def mle(self) -> pd.DataFrame:
        """Give the paper's estimates: those of the full signed model, whatever `fit` is restricted to.

        Returns
        -------
        pandas.DataFrame
            By pattern: ``n``; ``beta``; the ``rate`` and its standard error ``rate_se``; the one-sided
            ``p_value`` for β = 0; ``attributable``, the share of the pattern's cases in which its own
            linkset fired; ``association``, the chance that its variables are linked, alone or with
            others. ``note`` says why a value is missing.

        Examples
        --------
        >>> round(float(cb.Linkset(cb.datasets.load("clinicians")).mle().loc["11111", "attributable"]), 2)
        0.95
        """
        require_plain(self.table, "A linkset model's mle()", "Use fit().")
        if self.restricted:
            warn("mle() estimates every linkset; max_order= and linksets= restrict fit() only.", InputNotice)
        return mle.estimates(self.events)

    def two_by_two(self, outcome: str | None = None, factor: str | None = None) -> pd.Series:
        """Give section 6.3's measures for two variables' margin; by default the first two.

        With α₁ and α₀ the chance of the outcome with and without the factor: ``excess_risk`` is Sheps'
        (α₁ − α₀)/(1 − α₀), ``excess_prevention`` is her (α₁ − α₀)/α₁, and ``combined_excess`` joins them into
        1 − 1/``odds_ratio``. ``corrected_agreement`` is β₁₂: agreement corrected for ``unlinked_agreement``.
        It has the form of a kappa, but is not ``cohen_kappa``.

        Examples
        --------
        >>> measures = cb.Linkset(cb.datasets.load("religion")).two_by_two("prays", "church")
        >>> round(float(measures["odds_ratio"]), 2)
        10.63
        """
        require_plain(self.table, "The model's two_by_two()", "Use the fit's two_by_two().")
        margin = self.events.table.margin(*mle.outcome_and_factor(self.table, outcome, factor))
        found = pd.Series(
            {name: float(value) for name, value in mle.two_by_two(margin.values.ravel()).items()}
        )
        if not np.isfinite(found).all():
            warn(
                f"An empty cell makes {', '.join(found.index[~np.isfinite(found)])} infinite or undefined. "
                "The fit's two_by_two() has them."
            )
        return found

    def simulate(
        self,
        beta: Mapping[str, float] | Mapping[tuple[str, ...], float],
        n: int | None = None,
        *,
        random_seed: Seed = None,
    ) -> Table:
        """Draw a table by firing the latent causes. A case that falls in a structural zero is drawn again.

        Parameters
        ----------
        beta : dict or Series
            Each linkset's probability; the others never fire.
        n : int, optional
            The number of cases; by default the table's.
        random_seed : int or numpy.random.Generator, optional

        Examples
        --------
        >>> model = cb.Linkset(cb.datasets.load("three_questions"))
        >>> model.simulate({"110": 1.0}, 5).where({"a": "yes", "b": "yes", "c": ["no"]}).n
        5
        """
        if not hasattr(beta, "items"):
            raise InputError("beta takes a dict from linksets to probabilities, such as {'110': 0.2}.")
        chances = {
            self.events.pattern(key): real_number(f"β of {key!r}", value, 0, 1) for key, value in beta.items()
        }
        total = self.table.n if n is None else whole_number("n", n, 1)
        counts = simulate_cases(
            chances, total, self.events.admissible, stream(resolve_seed(random_seed), "simulate")
        )
        table = self.events.table
        return Table(counts.reshape(table.shape), table.levels, structural_zeros=~table.admissible)

    def build(self) -> "pm.Model":
        """Give the PyMC model, with the latent causes summed out.

        Examples
        --------
        >>> cb.Linkset(cb.datasets.load("three_questions")).build().coords["linkset"]
        ('001', '010', '011', '100', '101', '110', '111')
        """
        (engine := self.engine()).check()
        return engine.build()

    def engine(self) -> LinksetEngine:
        return (Signed if self.signed else Latent)(self.events, self.cells, self._kept, self._prior)
