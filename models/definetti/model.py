"""The de Finetti model."""

import copy
import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd
import sympy
import xarray as xr
from numpy.typing import ArrayLike

from crossbayes.inference.parallel import Pool, core_count
from crossbayes.inference.seeds import resolve_seed
from crossbayes.inference.settings import Run
from crossbayes.models.base.cells import Cells
from crossbayes.models.base.model import Model
from crossbayes.models.definetti import ladders, weighing
from crossbayes.models.definetti.curve import BayesFactorCurve
from crossbayes.models.definetti.engine import DeFinettiEngine
from crossbayes.models.definetti.fit import DeFinettiFit
from crossbayes.models.definetti.hypothesis import Hypothesis, HypothesisLike
from crossbayes.models.definetti.resolve import potential_of, resolve
from crossbayes.models.definetti.sample_size import prior_sample_size
from crossbayes.models.definetti.statement import Writer
from crossbayes.tables.errors import InputError, listing
from crossbayes.tables.kinds import Names, TableLike

if TYPE_CHECKING:
    import pymc as pm

MAX_CELLS = 4_096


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

    result_types: ClassVar = {"fit": DeFinettiFit, "curve": BayesFactorCurve}

    def __init__(
        self,
        table: TableLike,
        hypothesis: HypothesisLike,
        *,
        concentration: float = 100,
        given: Names | None = None,
        base: ArrayLike = 1.0,
        **options: object,
    ) -> None:
        super().__init__(table, given=given)
        self.concentration = ladders.checked_concentration(concentration)
        if self.table.values.size > MAX_CELLS:
            raise InputError(
                f"The table has {self.table.values.size:,} cells, and de Finetti priors are limited to "
                f"{MAX_CELLS:,}. Pick fewer variables with variables= or table.margin()."
            )
        self._writer = Writer(self.cells)
        self.parts = [resolve(part, self._writer) for part in Hypothesis(hypothesis, **options).parts]
        self.potential = potential_of(self.parts, self._writer, _base_shapes(base, self.cells))
        self.potential.check()

    @property
    def hypothesis(self) -> str:
        """The hypothesis in words."""
        return " together with ".join(part.title for part in self.parts)

    @property
    def title(self) -> str:
        return f"De Finetti prior around {self.hypothesis}"

    @functools.cached_property
    def residuals(self) -> list[sympy.Expr]:
        """The residuals as SymPy expressions. Q adds their squares, each times its entry in `weights`."""
        found = [residual for part in self.parts for residual in part.residuals]
        if len(rows := self.potential.log_rows):
            logs = [sympy.log(self._writer.p(dict(enumerate(codes)))) for codes in self.cells.codes.T]
            found += [
                sympy.Add(*(sympy.Float(w, 6) * log for w, log in zip(row, logs, strict=True) if w))
                for row in rows
            ]
        return found

    @property
    def weights(self) -> np.ndarray:
        """The weight of each squared residual in Q."""
        return self.potential.weights.copy()

    @property
    def q_mean(self) -> float:
        """λ, the mean of Q under the base Dirichlet: exact, unless `facts` gives its error."""
        return self.potential.scale

    def residual_text(self, k: int, sign: int = 1) -> str:
        """Write residual ``k``, counted from 0, or with ``sign=-1`` its negative."""
        count = len(self.potential.polynomials.residuals)
        if k >= count:
            log = f"log p[{self.cells.labels[(k - count) % len(self.cells)]}]"
            return (
                f"{log} less its projection on the model"
                if sign > 0
                else f"the projection on the model less {log}"
            )
        return str(sign * [residual for part in self.parts for residual in part.residuals][k])

    def options(self) -> dict[str, object]:
        saved, shapes = [part.saved for part in self.parts], self.potential.shapes
        plain_name = len(saved) == 1 and saved[0]["kind"] == "name" and saved[0]["weight"] == 1
        return {
            **(
                {"hypothesis": saved[0]["source"], **saved[0]["options"]}
                if plain_name
                else {"hypothesis": saved}
            ),
            "concentration": self.concentration,
            "given": self.given or None,
            "base": float(shapes[0]) if np.ptp(shapes) == 0 else self.cells.spread(shapes, 1.0).tolist(),
        }

    def facts(self) -> dict[str, str]:
        shapes, count = self.potential.shapes, len(self.potential.weights)
        base = (
            f"Dirichlet({shapes[0]:g})"
            if np.ptp(shapes) == 0
            else f"a Dirichlet of total weight {shapes.sum():g}"
        )
        facts = {
            "Hypothesis": self.hypothesis,
            "Residuals": f"{count:,}, such as {self.residual_text(0)}"
            if count > 1
            else self.residual_text(0),
            "Prior": f"exp(−B·Q/λ) × {base}; a fit uses B = {self.concentration:g}",
            "Likelihood": self.cells.sampling_plan(),
        }
        if learned := self.potential.learned:
            facts["Weights"] = (
                f"{len(learned):,} pair(s), each with a multiplier in Q from a gamma of mean 1 and shape "
                f"{listing(dict.fromkeys(f'{weight.shape:g}' for weight in learned))}"
            )
        if self.potential.polynomials.has_roots and (error := self.potential.scale_and_error[1]):
            facts["λ"] = f"{self.q_mean:.5g} ± {error:.1g}, by quasi-Monte Carlo on fixed points"
        if any(part.ordered for part in self.parts):
            orders = "; ".join(f"{name}: {', '.join(labels)}" for name, labels in self.table.levels.items())
            facts["Order of levels, on which Q depends"] = orders
        return facts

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
        return self.engine().build()

    def engine(self) -> DeFinettiEngine:
        weigh = functools.partial(weighing.evidence, self)
        return DeFinettiEngine(self.potential, self.cells, self.concentration, weigh)

    def bayes_factors(
        self,
        concentrations: Sequence[float] | float | None = None,
        *,
        method: str = "smc",
        sampler: str = "nuts",
        particles: int | None = None,
        target_error: float = ladders.TARGET_ERROR,
        budget: float | None = None,
        until: str = "settled",
        ci_prob: float | None = None,
        executor: Pool = None,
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
        sampler : {"nuts", "pymc"}
            Whose log density is climbed, as for `fit`: the precompiled one, or that of `build`.
        particles : int, optional
            The particles in each of 16 or more replicates, or for NUTS the draws in each of 8 chains.
        target_error : float
            Replicates of particles are added, within a budget, until no error is above this or 0.14% of
            its value.
        budget : float, optional
            The most work to do, in counted operations; 1e10 take a second or two. A curve that runs out ends
            at the last concentration that it reached, and says so.
        until : {"settled", "verdict"}
            Where the default concentrations end. With "verdict", a curve whose limit has a closed form goes
            only as far as `conclusion` needs.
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
        return weighing.curve(
            self,
            concentrations,
            run,
            executor,
            method,
            particles,
            target_error,
            ci_prob,
            sampler,
            budget,
            until,
        )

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
            self.potential, ladders.checked_concentrations(concentrations), resolve_seed(random_seed)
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
        return prior_sample_size(self.potential, self.cells, self.concentration)
