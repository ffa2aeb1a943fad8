"""The de Finetti model."""

import copy
import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd
import sympy
import xarray as xr

from crossbayes.inference.curvature import preconditioned
from crossbayes.inference.dirichlet import TINY, log_beta
from crossbayes.inference.evidence import Evidence
from crossbayes.inference.modes import Mode
from crossbayes.inference.native.kernel import Density
from crossbayes.inference.parallel import core_count
from crossbayes.inference.seeds import resolve_seed
from crossbayes.inference.settings import Run, Settings, Stats
from crossbayes.models.base.cells import Cells
from crossbayes.models.base.model import ROUTINE_VALUES, Draws, Model
from crossbayes.models.definetti import ladders, weighing
from crossbayes.models.definetti.curve import BayesFactorCurve
from crossbayes.models.definetti.fit import DeFinettiFit
from crossbayes.models.definetti.hypothesis import Hypothesis
from crossbayes.models.definetti.kernel import Tempered
from crossbayes.models.definetti.modes import cut_at_a_missed_mode, fit_modes, particles_may_miss_a_mode
from crossbayes.models.definetti.resolve import potential_of, resolve
from crossbayes.models.definetti.sample_size import prior_sample_size
from crossbayes.models.definetti.statement import Writer
from crossbayes.tables.errors import InputError, listing

if TYPE_CHECKING:
    import pymc as pm

MAX_CELLS = 4_096
_MAX_LANGEVIN_CELLS = 256


def _base_shapes(base: Any, cells: Cells) -> np.ndarray:
    table = cells.table
    try:
        if isinstance(base, xr.DataArray):
            base = base.sel({v: list(table.levels[str(v)]) for v in base.dims}).broadcast_like(table.counts)
            base = base.transpose(*table.variables)
        shapes = np.array(base, dtype=float)
        shapes = np.full(table.shape, shapes) if not shapes.ndim else shapes
        if shapes.shape not in (table.shape, (table.values.size,)):
            raise ValueError
    except (KeyError, TypeError, ValueError):
        raise InputError(
            f"base= takes one number, or one for each cell in the table's shape {table.shape}."
        ) from None
    shapes = shapes.ravel()[cells.index]
    if not ((shapes >= 0.01) & (shapes <= 1e12)).all():
        raise InputError("base= takes Dirichlet parameters from 0.01 to 1e12.")
    return shapes


class DeFinetti(Model[DeFinettiFit]):
    """A prior near a hypothesis that does not insist on it (Bacallado, Diaconis and Holmes, 2015).

    The prior is exp(−B·Q(p)/λ) times a Dirichlet. Q is a sum of squared polynomials that vanish under
    the hypothesis, λ is its mean under the Dirichlet, and B is the concentration.

    Parameters
    ----------
    table : Table
    hypothesis : str, Hypothesis, SymPy expressions, LogLinear, QuasiSymmetric or matrix
        Anything that `Hypothesis` takes.
    concentration : float
        B, for `fit`. Zero is the plain Dirichlet. `departure` helps to choose it.
    given : str or list of str, optional
        Variables whose margin was fixed by design. The probabilities are then conditional on them.
    base : float or array_like
        The Dirichlet's parameter, for all cells or for each. The default is uniform.
    **options
        For `Hypothesis`, such as ``form="log"`` or ``variables=``.

    Examples
    --------
    >>> model = cb.DeFinetti(cb.datasets.load("pearson"), "homogeneity", given="sample")
    >>> model.residuals
    [p[first, success] - p[second, success]]
    >>> round(model.q_mean, 4)
    0.1667
    """

    _samplers = ("nuts", "pymc", "metropolis", "langevin")
    _dims: ClassVar = {"p": ("cell",), "residuals": ("residual",), "weight_multiplier": ("pair",)}
    _start: Mode | None = None  # set only on the twin that samples one of several modes

    def __init__(
        self,
        table: Any,
        hypothesis: Any,
        *,
        concentration: float = 100,
        given: Any = None,
        base: Any = 1.0,
        **options: Any,
    ) -> None:
        super().__init__(table)
        self.concentration = ladders.checked_concentration(concentration)
        if self.table.values.size > MAX_CELLS:
            raise InputError(
                f"The table has {self.table.values.size:,} cells, and de Finetti priors are limited to "
                f"{MAX_CELLS:,}. Pick fewer variables with variables= or table.margin()."
            )
        cells = self._cells = Cells(self.table, given)
        self.given = cells.given
        self._writer = Writer(cells)
        self._parts = [resolve(part, self._writer) for part in Hypothesis(hypothesis, **options)._parts]
        self._potential = potential_of(self._parts, self._writer, _base_shapes(base, cells))
        self._potential.check()

    @property
    def hypothesis(self) -> str:
        """The hypothesis in words."""
        return " together with ".join(part.title for part in self._parts)

    @property
    def title(self) -> str:
        return f"De Finetti prior around {self.hypothesis}"

    @functools.cached_property
    def residuals(self) -> list[sympy.Expr]:
        """The residuals as SymPy expressions. Q adds their squares, each times its entry in `weights`."""
        found = [residual for part in self._parts for residual in part.residuals]
        if len(rows := self._potential.log_rows):
            logs = [sympy.log(self._writer.p(dict(enumerate(codes)))) for codes in self._cells.codes.T]
            found += [
                sympy.Add(*(sympy.Float(w, 6) * log for w, log in zip(row, logs, strict=True) if w))
                for row in rows
            ]
        return found

    @property
    def weights(self) -> np.ndarray:
        """The weight of each squared residual in Q."""
        return self._potential.weights.copy()

    @property
    def q_mean(self) -> float:
        """λ, the mean of Q under the base Dirichlet: exact, unless `facts` gives its error."""
        return self._potential.scale

    def _residual_text(self, k: int, sign: int = 1) -> str:
        count = len(self._potential.polynomials.residuals)
        if k >= count:
            log = f"log p[{self._cells.labels[(k - count) % len(self._cells)]}]"
            return (
                f"{log} less its projection on the model"
                if sign > 0
                else f"the projection on the model less {log}"
            )
        return str(sign * [residual for part in self._parts for residual in part.residuals][k])

    def options(self) -> dict[str, Any]:
        saved, shapes = [part.saved for part in self._parts], self._potential.shapes
        plain_name = len(saved) == 1 and saved[0]["kind"] == "name" and saved[0]["weight"] == 1
        return {
            **(
                {"hypothesis": saved[0]["source"], **saved[0]["options"]}
                if plain_name
                else {"hypothesis": saved}
            ),
            "concentration": self.concentration,
            "given": self.given or None,
            "base": float(shapes[0]) if np.ptp(shapes) == 0 else self._cells.spread(shapes, 1.0).tolist(),
        }

    def facts(self) -> dict[str, str]:
        shapes, count = self._potential.shapes, len(self._potential.weights)
        base = (
            f"Dirichlet({shapes[0]:g})"
            if np.ptp(shapes) == 0
            else f"a Dirichlet of total weight {shapes.sum():g}"
        )
        facts = {
            "Hypothesis": self.hypothesis,
            "Residuals": f"{count:,}, such as {self._residual_text(0)}"
            if count > 1
            else self._residual_text(0),
            "Prior": f"exp(−B·Q/λ) × {base}; a fit uses B = {self.concentration:g}",
            "Likelihood": self._cells.sampling_plan(),
        }
        if learned := self._potential.learned:
            facts["Weights"] = (
                f"{len(learned):,} pair(s), each with a multiplier in Q from a gamma of mean 1 and shape "
                f"{listing(dict.fromkeys(f'{weight.shape:g}' for weight in learned))}"
            )
        if self._potential.polynomials.has_roots and (error := self._potential.scale_and_error[1]):
            facts["λ"] = f"{self.q_mean:.5g} ± {error:.1g}, by quasi-Monte Carlo on fixed points"
        if any(part.ordered for part in self._parts):
            orders = "; ".join(f"{name}: {', '.join(labels)}" for name, labels in self.table.levels.items())
            facts["Order of levels, on which Q depends"] = orders
        return facts

    def _result_type(self, kind: str) -> Any:
        return {"fit": DeFinettiFit, "curve": BayesFactorCurve}[kind]

    def with_concentration(self, concentration: float) -> Self:
        """Give the same model at another B."""
        twin = copy.copy(self)
        twin.concentration = ladders.checked_concentration(concentration)
        return twin

    def build(self) -> "pm.Model":
        """Give the PyMC model.

        PyMC's own prior draws ignore its potential; ``fit.add_groups("prior")`` does not.

        Examples
        --------
        >>> model = cb.DeFinetti(cb.datasets.load("pearson"), "independence").build()
        >>> [potential.name for potential in model.potentials]
        ['de_finetti']
        """
        from crossbayes.models.definetti.pymc_model import build, start_at

        model = build(self._potential, self._cells, self.concentration, self._coords())
        if self._start is not None:
            start = self._posterior("pymc")[0].parameters(self._start.point[None])
            start_at(model, self._cells, {name: values[0] for name, values in start.items()})
        return model

    @property
    def _parameters(self) -> tuple[str, ...]:
        return ("p", "weight_multiplier") if self._potential.learned else ("p",)

    @property
    def _size(self) -> int:
        return len(self._cells) + len(self._potential.learned)

    def _coords(self) -> dict[str, list[str]]:
        return {
            "cell": self._cells.labels,
            "residual": [f"r{k + 1}" for k in range(len(self._potential.weights))],
            **(
                {"pair": [weight.label for weight in learned]} if (learned := self._potential.learned) else {}
            ),
        }

    def _defaults(self, sampler: str) -> tuple[int, int, float]:
        if sampler == "langevin" and self._size > _MAX_LANGEVIN_CELLS:
            raise InputError(
                f"sampler='langevin' is limited to {_MAX_LANGEVIN_CELLS} cells. Use sampler='nuts'."
            )
        return 500, {"metropolis": 20 * self._size, "langevin": 10 + self._size // 3}.get(sampler, 1), 0.9

    def _posterior(self, sampler: str) -> tuple[Tempered, Density]:
        tempered = Tempered(self._potential, self._cells.counts, sampler)
        return tempered, tempered.family().at(self.concentration)

    def _fit(self, settings: Settings, run: Run) -> DeFinettiFit:
        return fit_modes(self, settings, run, Model._fit)

    def _sample(self, settings: Settings, run: Run) -> tuple[Draws, Stats]:
        tempered, density = self._posterior(settings.sampler)
        if self._start is not None:
            density = Density(density.kernel, self._start.point, density.spread)
        points, stats = self._sample_density(preconditioned(density), settings, run)
        return tempered.parameters(points), stats

    def _derived(self, draws: Draws, rng: np.random.Generator) -> Draws:
        derived = {"Q": self._potential.q(draws["p"])}
        if len(draws["p"]) * len(self._potential.weights) <= 4 * ROUTINE_VALUES:
            derived["residuals"] = self._potential.residuals(draws["p"])
        return derived

    def _prior(self, size: int, rng: np.random.Generator) -> Draws:
        potential = self._potential
        draws = {"p": ladders.prior_draws(potential, self.concentration, size, resolve_seed(rng))}
        if potential.learned:
            draws["weight_multiplier"] = potential.draw_multipliers(draws["p"], self.concentration, rng)
        return draws

    def _log_prior(self, draws: Draws) -> Draws:
        potential = self._potential
        base = np.log(np.maximum(draws["p"], TINY)) @ (potential.shapes - 1)
        base -= sum(log_beta(potential.shapes[members]) for members in self._cells.members)
        q, terms = potential.q(draws["p"]), {}
        if potential.learned:
            from scipy.stats import gamma

            multipliers, shapes = draws["weight_multiplier"], potential.learned_shapes
            q += ((multipliers - 1) * potential.learned_squares(draws["p"])).sum(axis=1)
            terms["weight_multiplier"] = gamma.logpdf(multipliers, shapes, scale=1 / shapes).sum(axis=1)
        return {"p": base - self.concentration * q / potential.scale, **terms}

    def _probabilities(self, draws: Draws, rng: np.random.Generator) -> np.ndarray:
        return draws["p"]

    def _evidence(self, method: str, run: Run, executor: Any) -> Evidence:
        found = weighing.evidence(self, run, executor)
        return replace(found, reliable=False) if particles_may_miss_a_mode(self, run.seed) else found

    def bayes_factors(
        self,
        concentrations: Sequence[float] | float | None = None,
        *,
        method: str = "smc",
        particles: int | None = None,
        target_error: float = ladders.TARGET_ERROR,
        ci_prob: float | None = None,
        executor: Any = None,
        cores: int | None = None,
        random_seed: int | np.random.Generator | None = None,
        progressbar: bool = True,
    ) -> BayesFactorCurve:
        """Weigh the prior at each concentration against the plain Dirichlet, by thermodynamic integration.

        ``log_bf`` = log p(data | B) − log p(data | B = 0), so positive favours the hypothesis.

        Parameters
        ----------
        concentrations : list of float, optional
            By default four to a decade from 1, until the curve settles, stops being reliable, or has used
            its budget of about a minute's work.
        method : {"smc", "nuts"}
            Populations of particles, or NUTS at each rung. NUTS stops mixing at a much lower B.
        particles : int, optional
            The particles in each of 16 or more replicates, or for NUTS the draws in each of 8 chains.
        target_error : float
            Replicates of particles are added, within a budget, until no error is above this or 0.14% of
            its value.
        ci_prob : float, optional
            Of the equal-tailed intervals kept for Q and the residuals.
        executor : concurrent.futures.Executor or distributed.Client, optional
            Where the replicates run. By default on ``cores`` threads. The results depend on neither.
        cores : int, optional
        random_seed : int or numpy.random.Generator, optional
        progressbar : bool

        Returns
        -------
        BayesFactorCurve

        Examples
        --------
        >>> model = cb.DeFinetti(cb.datasets.load("pearson"), "independence")
        >>> curve = model.bayes_factors([1, 10], random_seed=1)
        >>> curve.summary()["log_bf"].round(1).tolist()
        [-0.4, -1.5]
        """
        run = Run(resolve_seed(random_seed), core_count(cores), progressbar)
        curve = weighing.curve(self, concentrations, run, executor, method, particles, target_error, ci_prob)
        return cut_at_a_missed_mode(curve)

    def departure(
        self, concentrations: Sequence[float] = (0, 1, 10, 100, 1_000), *, random_seed: int | None = None
    ) -> pd.DataFrame:
        """Say how far from the hypothesis the prior expects the table to lie, to help in choosing B.

        Returns
        -------
        pandas.DataFrame
            By concentration: ``departure``, the root mean square residual under the prior, with ``mcse``
            and ``reliable``.

        Examples
        --------
        >>> model = cb.DeFinetti(cb.datasets.load("pearson"), "homogeneity", given="sample")
        >>> model.departure([100, 1_000], random_seed=1)["departure"].round(2).tolist()
        [0.03, 0.01]
        """
        return ladders.departures(
            self._potential, ladders.checked_concentrations(concentrations), resolve_seed(random_seed)
        )

    def prior_sample_size(self, concentration: float | None = None) -> pd.DataFrame:
        """Say how many cases the prior's pull on each group is worth (equations 5 to 10).

        Group i is drawn towards the others with precision Σⱼ aᵢⱼ, where aᵢⱼ = 2B·wᵢⱼ/λ, and one case has
        precision 1/(p(1 − p)) at the observed proportion p.

        Examples
        --------
        >>> model = cb.DeFinetti(cb.datasets.load("pearson"), "homogeneity", given="sample")
        >>> model.prior_sample_size(10)["prior_cases"].round(1).tolist()
        [16.7, 29.2]
        """
        if concentration is not None:
            return self.with_concentration(concentration).prior_sample_size()
        return prior_sample_size(self._potential, self._cells, self.concentration)
