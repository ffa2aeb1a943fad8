"""What a method must say to be a model: its PyMC model, its options and its fit."""

import copy
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar, Self, cast

import numpy as np

from crossbayes.inference.evidence import METHODS, Evidence
from crossbayes.inference.parallel import Pool, serial_blas
from crossbayes.inference.seeds import Seed, resolve_seed
from crossbayes.inference.settings import Run
from crossbayes.models.base.cells import Cells
from crossbayes.models.base.engine import Engine
from crossbayes.models.base.fit import Fit
from crossbayes.models.base.fitting import fit_quietly
from crossbayes.models.base.record import versions
from crossbayes.models.base.specification import Specification
from crossbayes.tables.errors import one_of, warn
from crossbayes.tables.incomplete import Incomplete
from crossbayes.tables.kinds import Names, TableLike

if TYPE_CHECKING:
    import pymc as pm
    from pytensor.tensor import TensorVariable

    from crossbayes.models.base.result import Result


class Model[F: Fit](Specification):
    """The base of all models. A constructor checks its input; it never samples or compiles.

    A method writes `build`, and `options` if it has any. For a summary of its own, it names a subclass of
    `Fit` in ``result_types``. Everything else follows from the PyMC model.

    Attributes
    ----------
    table : Table
    given : list of str
        The variables whose joint margin was fixed by design.

    Examples
    --------
    >>> isinstance(cb.Implicative(cb.datasets.load("religion")), cb.Model)
    True
    """

    result_types: ClassVar[Mapping[str, "type[Result]"]] = {"fit": Fit}

    def __init__(self, table: TableLike, *, given: Names | None = None) -> None:
        super().__init__(table)
        self.cells = self._modelled_cells(given)
        self.given = self.cells.given

    def _modelled_cells(self, given: Names | None) -> Cells:
        return Cells(self.table, given)

    @abstractmethod
    def build(self) -> "pm.Model":
        """Give the PyMC model, with named dims, to sample or extend by hand."""

    def observe(self, log_weights: "TensorVariable") -> None:
        """End `build`: normalise log weights in the table's shape into ``p``, and observe the counts.

        Examples
        --------
        >>> import pymc as pm
        >>> with pm.Model() as model:
        ...     cb.LogLinear(cb.datasets.load("pearson"), "saturated").observe(pm.Normal("w", shape=(2, 2)))
        >>> list(model.named_vars)
        ['w', 'p', 'counts']
        """
        from crossbayes.models.base.observing import observe_log_weights

        observe_log_weights(log_weights, self.cells)

    @property
    def title(self) -> str:
        return type(self).__name__

    def options(self) -> dict[str, object]:
        return {"given": self.given} if self.given else {}

    def facts(self) -> dict[str, str]:
        from crossbayes.models.base.observing import spell_priors

        return {"Likelihood": self.cells.sampling_plan(), "Prior": spell_priors(self.build())}

    def engine(self) -> Engine:
        """Give what samples the model and weighs it. A method with a hand-written kernel gives its own."""
        return Engine(self.cells, self.build)

    def deviance_and_df(self) -> tuple[float, float]:
        """Give `compare` the deviance at the maximum of the likelihood and its df, or NaN for both."""
        return np.nan, np.nan

    def under_other_priors(self, factors: Sequence[float]) -> dict[float | str, Self]:
        """Give `compare` the model under each stretched prior and the adaptive one; by default, itself."""
        return dict.fromkeys([*factors, "adaptive"], self)

    def with_counts(self, counts: np.ndarray, incomplete: Incomplete | None = None) -> Self:
        """Give a twin for other counts of the admissible cells, sharing all that does not depend on them."""
        twin = copy.copy(self)
        twin.cells = self.cells.with_counts(counts, incomplete)
        twin.table = twin.cells.table
        return twin

    def fit(
        self,
        *,
        draws: int = 1000,
        tune: int | None = None,
        chains: int = 4,
        cores: int | None = None,
        random_seed: Seed = None,
        progressbar: bool = True,
        target_accept: float | None = None,
        sampler: str = "nuts",
        thin: int | None = None,
    ) -> F:
        """Sample the posterior, and warn if the draws fail a check.

        With ``tune``, ``target_accept`` and ``thin`` all left to the model, a NUTS run that fails a
        check is repeated, at most twice, with more careful settings. ``fit.settings`` has those used.

        Parameters
        ----------
        draws, tune, chains : int
            Draws kept and warm-up draws in each chain, and the number of chains.
        cores : int, optional
            Threads to use. The draws do not depend on it.
        random_seed : int or numpy.random.Generator, optional
            Drawn, and recorded in ``fit.seed``, when not given.
        progressbar : bool
        target_accept : float, optional
        sampler : str
            "nuts" runs nutpie on the model's precompiled log density; "pymc" compiles `build` with PyTensor
            and runs nutpie on that, as "nuts" does for a model with none.
            `Proportions`, `Implicative` and a signed `Linkset` also have "exact", and `DeFinetti`
            has "metropolis" and "langevin". With partly answered cases, `Proportions` has "gibbs".
        thin : int, optional
            Transitions for each draw kept.

        Returns
        -------
        Fit

        Examples
        --------
        >>> fit = cb.Linkset(cb.datasets.load("religion")).fit(random_seed=1)
        >>> fit.idata["posterior"]["beta"].shape
        (4, 1000, 15)
        """
        seed = resolve_seed(random_seed)
        fit = fit_quietly(self, seed, draws, tune, chains, cores, progressbar, target_accept, sampler, thin)
        fit.warn_if_unreliable()
        return cast(F, fit)

    def log_evidence(
        self,
        *,
        method: str = "auto",
        sampler: str = "nuts",
        random_seed: Seed = None,
        executor: Pool = None,
        progressbar: bool = True,
    ) -> Evidence:
        """Give log p(counts | total and fixed margins), multinomial coefficient included, with its error.

        Parameters
        ----------
        method : {"auto", "importance", "tempering"}
            "importance" corrects Laplace's approximation by importance sampling, which is quick.
            "tempering" is thermodynamic integration. "auto" tempers only where the weights are poor.
            A model with a closed form uses that, and `DeFinetti` always tempers.
        sampler : {"nuts", "pymc"}
            Whose log density is integrated, as for `fit`: the precompiled one, or that of `build`.
        random_seed : int or numpy.random.Generator, optional
        executor : concurrent.futures.Executor or distributed.Client, optional
            Where the replicate ladders run.
        progressbar : bool

        Returns
        -------
        Evidence

        Examples
        --------
        >>> model = cb.LogLinear(cb.datasets.load("vision_women"), "quasi_symmetry")
        >>> round(model.log_evidence(random_seed=1).value)
        -108
        """
        run = Run(resolve_seed(random_seed), None, progressbar)
        method, sampler = one_of("method", method, METHODS), one_of("sampler", sampler, Engine.samplers)
        with serial_blas():
            found = self.engine().evidence(method, sampler, run, executor)
        if not found.reliable:
            remedy = "method='tempering'" if found.method == "importance" else "a model with fewer parameters"
            warn(
                f"{self.title}: the log evidence by {found.method} is unreliable, and so is its error. Try "
                f"{remedy}."
            )
        return replace(
            found,
            value=found.value + self.cells.log_coefficient,
            seed=run.seed,
            versions=versions(),
            approximate=self.table.design is not None,
        )
