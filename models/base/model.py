"""What every method's model does: build a PyMC model, sample it, and weigh its evidence."""

import copy
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import xarray as xr

from crossbayes.inference import evidence
from crossbayes.inference.evidence import Evidence
from crossbayes.inference.metropolis import TARGET_ACCEPT, sample_metropolis
from crossbayes.inference.native.kernel import Density
from crossbayes.inference.nuts import sample_nuts, sample_pymc
from crossbayes.inference.parallel import core_count, serial_blas
from crossbayes.inference.seeds import resolve_seed, stream
from crossbayes.inference.settings import Run, Settings, Stats
from crossbayes.models.base.cells import Cells
from crossbayes.models.base.record import Record, versions
from crossbayes.models.base.specification import Specification
from crossbayes.tables.errors import InputError, one_of, real_number, warn, whole_number

if TYPE_CHECKING:
    import pymc as pm

    from crossbayes.models.base.fit import Fit

Draws = dict[str, np.ndarray]
"""Variables by name, each with one row a draw."""

ROUTINE_VALUES = 5_000_000  # a variable with more values than this is made on request only
MAX_VALUES = 300_000_000
_MORE_CAREFUL = (0.97, 0.995)


class Model[F: "Fit"](Specification):
    """The base of all models. A constructor checks its input; it never samples or compiles.

    Attributes
    ----------
    table : Table

    Examples
    --------
    >>> isinstance(cb.Implicative(cb.datasets.load("religion")), cb.Model)
    True
    """

    _samplers: ClassVar[tuple[str, ...]] = ("nuts", "pymc")
    _cell_dim: ClassVar[str] = "cell"
    _dims: ClassVar[Mapping[str, tuple[str, ...]]]
    _cells: Cells

    @abstractmethod
    def build(self) -> "pm.Model":
        """Give the PyMC model, with named dims, to sample or extend by hand."""

    @property
    @abstractmethod
    def _parameters(self) -> tuple[str, ...]:
        """The names of the variables that are sampled, and from which all others follow."""

    @property
    @abstractmethod
    def _size(self) -> int:
        """The number of coordinates that the sampler moves."""

    @abstractmethod
    def _coords(self) -> dict[str, list[str]]:
        """Give the labels of every dim."""

    @abstractmethod
    def _sample(self, settings: Settings, run: Run) -> tuple[Draws, Stats]:
        """Draw the parameters, chain after chain."""

    @abstractmethod
    def _prior(self, size: int, rng: np.random.Generator) -> Draws:
        """Draw the parameters from the prior."""

    @abstractmethod
    def _log_prior(self, draws: Draws) -> Draws:
        """Give the terms of the log prior density."""

    @abstractmethod
    def _probabilities(self, draws: Draws, rng: np.random.Generator) -> np.ndarray:
        """Give the probability of each cell within its group, one row a draw."""

    @abstractmethod
    def _evidence(self, method: str, run: Run, executor: Any) -> Evidence:
        """Give the log probability of the cases in a fixed order."""

    def _derived(self, draws: Draws, rng: np.random.Generator) -> Draws:
        """Give the other variables that the posterior holds."""
        return {}

    def _log_chosen_prior(self, draws: Draws) -> np.ndarray:
        """Give the part of the log prior that the check of sensitivity scales: in a hierarchy, the top."""
        return np.sum(list(self._log_prior(draws).values()), axis=0)

    def _defaults(self, sampler: str) -> tuple[int, int, float]:
        """Give tune, thin and target_accept."""
        return 400, 1, 0.85

    def _cell_labels(self) -> list[str]:
        return self._cells.labels

    def _sample_density(self, density: Density, settings: Settings, run: Run) -> tuple[np.ndarray, Stats]:
        return (sample_nuts if settings.sampler == "nuts" else sample_metropolis)(density, settings, run)

    def _check_per_cell(self, draws: int, what: str) -> None:
        if draws * len(self._cells) > MAX_VALUES:
            raise InputError(
                f"{what} would hold {draws * len(self._cells):,} values, past the limit of {MAX_VALUES:,}. "
                "Fit with fewer draws=."
            )

    def _with_counts(self, counts: np.ndarray) -> Self:
        """Give a twin that models other counts, sharing all that does not depend on them."""
        twin = copy.copy(self)
        twin._cells = self._cells.with_counts(counts)
        twin.table = twin._cells.table
        return twin

    def _dataset(self, draws: Draws, chains: int) -> xr.Dataset:
        """Label draws. ``counts`` is by cell, and a variable with no entry in ``_dims`` is a scalar."""
        dims = {**self._dims, "counts": (self._cell_dim,)}
        variables = {
            name: (
                ("chain", "draw", *dims.get(name, ())[: values.ndim - 1]),
                np.ascontiguousarray(values).reshape(
                    chains, -1, *values.shape[1:]
                ),  # as a saved fit will have it
            )
            for name, values in draws.items()
        }
        used = {dim for names, _ in variables.values() for dim in names}
        length = len(next(iter(draws.values()))) // chains
        coords: dict[str, Any] = {"chain": np.arange(chains), "draw": np.arange(length)}
        if len(used) > 2:
            coords |= {dim: labels for dim, labels in self._coords().items() if dim in used}
        return xr.Dataset(variables, coords, {"sample_dims": ["chain", "draw"]})

    def _settings(
        self, sampler: str, draws: int, tune: Any, chains: int, thin: Any, target_accept: Any
    ) -> Settings:
        one_of(f"sampler for {type(self).__name__}:", sampler, self._samplers)
        draws, chains = whole_number("draws", draws, 8), whole_number("chains", chains, 1)
        usual_tune, usual_thin, usual_accept = self._defaults(sampler)
        if sampler == "pymc":
            usual_tune, usual_accept = 1000, 0.9
        accept = TARGET_ACCEPT.get(sampler, usual_accept) if target_accept is None else target_accept
        settings = Settings(
            sampler,
            draws,
            whole_number("tune", usual_tune if tune is None else tune, 0),
            chains,
            whole_number("thin", usual_thin if thin is None else thin, 1),
            real_number("target_accept", accept, 0, 1, ends_allowed=False),
        )
        if sampler == "exact":
            settings = replace(settings, tune=0, thin=1, target_accept=None)
        if self._stored_values(settings) > MAX_VALUES:
            raise InputError(
                f"{chains} chains of {draws:,} draws of {self._size:,} parameters are past the limit of "
                f"{MAX_VALUES:,} values. Ask for fewer draws=, or use fewer variables."
            )
        return settings

    def _stored_values(self, settings: Settings) -> int:
        held = settings.thin if settings.sampler in ("nuts", "pymc") else 1
        return settings.chains * (settings.draws * held + settings.tune) * self._size

    def _fit(self, settings: Settings, run: Run) -> F:
        with serial_blas():
            if settings.sampler == "pymc":
                draws, stats = sample_pymc(self.build, list(self._parameters), settings, run)
            else:
                draws, stats = self._sample(settings, run)
            draws |= self._derived(draws, stream(run.seed, "derived"))
            groups = {"posterior": self._dataset(draws, settings.chains)}
            if stats:
                groups["sample_stats"] = self._dataset(
                    {k: v.ravel() for k, v in stats.items()}, settings.chains
                )
            cell = self._cell_dim
            groups["observed_data"] = xr.Dataset(
                {"counts": (cell, self._cells.counts)}, {cell: self._cell_labels()}
            )
            fit_type: Any = self._result_type("fit")
            fit = fit_type(self, xr.DataTree.from_dict(groups), Record(run.seed, asdict(settings)))
            fit._complete()
        return fit

    def _more_careful(self, fit: F, settings: Settings) -> Settings | None:
        """Give settings that should mend what a NUTS run failed, if any would."""
        failed = {check.name for check in fit._computation_checks().failures("sampler")}
        if not failed or "tree_depth" in failed:
            return None
        if "divergences" in failed:
            higher = [accept for accept in _MORE_CAREFUL if accept > (settings.target_accept or 0)]
            settings = replace(settings, target_accept=higher[0]) if higher else settings
        if failed != {"divergences"}:
            settings = replace(settings, tune=2 * settings.tune, thin=3 * settings.thin)
        return settings if self._stored_values(settings) <= MAX_VALUES else None

    def fit(
        self,
        *,
        draws: int = 1000,
        tune: int | None = None,
        chains: int = 4,
        cores: int | None = None,
        random_seed: int | np.random.Generator | None = None,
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
            and runs nutpie on that. `Implicative` and a signed `Linkset` also have "exact", and `DeFinetti`
            has "metropolis" and "langevin".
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
        fit = self._checked_fit(
            resolve_seed(random_seed), draws, tune, chains, cores, progressbar, target_accept, sampler, thin
        )
        fit._warn_if_unreliable()
        return fit

    def _checked_fit(
        self,
        seed: int,
        draws: int = 1000,
        tune: int | None = None,
        chains: int = 4,
        cores: int | None = None,
        progressbar: bool = True,
        target_accept: float | None = None,
        sampler: str = "nuts",
        thin: int | None = None,
    ) -> F:
        """Do all that `fit` does but warn, which a worker cannot."""
        settings = self._settings(sampler, draws, tune, chains, thin, target_accept)
        run = Run(seed, core_count(cores), progressbar)
        fit = self._fit(settings, run)
        # A short run fails for want of draws, which no other setting mends.
        if sampler == "nuts" and tune is None and target_accept is None and thin is None and draws >= 500:
            for _ in _MORE_CAREFUL:
                careful = self._more_careful(fit, settings)
                if careful is None or careful == settings:
                    break
                fit, settings = self._fit(careful, run), careful
        return fit

    def log_evidence(
        self,
        *,
        method: str = "auto",
        random_seed: int | np.random.Generator | None = None,
        executor: Any = None,
        progressbar: bool = True,
    ) -> Evidence:
        """Give log p(counts | total and fixed margins), multinomial coefficient included, with its error.

        Parameters
        ----------
        method : {"auto", "importance", "tempering"}
            "importance" corrects Laplace's approximation by importance sampling, which is quick.
            "tempering" is thermodynamic integration. "auto" tempers only where the weights are poor.
            A model with a closed form uses that, and `DeFinetti` always tempers.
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
        with serial_blas():
            found = self._evidence(one_of("method", method, evidence.METHODS), run, executor)
        if not found.reliable:
            remedy = "method='tempering'" if found.method == "importance" else "a model with fewer parameters"
            warn(
                f"{self.title}: the log evidence by {found.method} is unreliable, and so is its error. Try "
                f"{remedy}."
            )
        return replace(
            found, value=found.value + self._cells.log_coefficient, seed=run.seed, versions=versions()
        )
