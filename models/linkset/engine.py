"""Sampling and weighing the two linkset models: independent latent causes, and signed parameters."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import betaln

from crossbayes.inference.curvature import preconditioned
from crossbayes.inference.dirichlet import TINY, draw_dirichlet, log_beta, sample_gammas
from crossbayes.inference.evidence import Evidence, log_normaliser
from crossbayes.inference.nuts import sample_nuts
from crossbayes.inference.parallel import Pool
from crossbayes.inference.seeds import stream
from crossbayes.inference.settings import Draws, Run, Settings
from crossbayes.models.base.cells import Cells
from crossbayes.models.base.conjugate import exact_evidence
from crossbayes.models.base.engine import KernelEngine, Sample
from crossbayes.models.linkset import kernel
from crossbayes.models.linkset.inversion import invert
from crossbayes.models.linkset.lattice import relative_cells, set_sizes
from crossbayes.tables.binary import Events
from crossbayes.tables.errors import InputError, real_number
from crossbayes.tables.labels import as_list

if TYPE_CHECKING:
    import pymc as pm

MAX_LATENT_VARIABLES = 16
MAX_LATENT_LINKSETS = 4_095
MAX_LATENT_WORK = 2**24  # linksets × patterns
MAX_SIGNED_PATTERNS = 4_096
_SIGNED_PRIOR_CASES = 8


def _beta_shapes(value: Any) -> list[float]:
    if len(shapes := as_list(value)) != 2:
        raise InputError(
            "prior= takes the shapes (a, b) of a Beta prior on every β, or a dict from linksets to shapes "
            f"with a 'default' for the others, not {value!r}."
        )
    return [real_number("Each shape of the prior", shape, 0.01, 1e9) for shape in shapes]


class LinksetEngine(KernelEngine):
    """What the two models share. ``linksets`` are patterns, and ``prior_option`` is ``prior=`` as checked."""

    cell_dim = "pattern"
    prior_option: Any

    def __init__(self, events: Events, cells: Cells, linksets: np.ndarray) -> None:
        super().__init__(cells, self.build)
        self.events, self.linksets = events, linksets

    @abstractmethod
    def build(self) -> "pm.Model":
        """Give the PyMC model."""

    @abstractmethod
    def check(self) -> None:
        """Refuse a fit that cannot be made."""

    @abstractmethod
    def describe_prior(self) -> str:
        """Say what the prior is."""

    @abstractmethod
    def relative(self, draws: Draws) -> np.ndarray:
        """Give π/π(∅) on the whole lattice, before structural zeros are taken out."""

    @property
    def cell_labels(self) -> list[str]:
        return self.events.labels(self.cells.index)

    def _by_size(self) -> dict[int, np.ndarray]:
        sizes = set_sizes(self.linksets)
        return {int(size): sizes == size for size in np.unique(sizes)}

    def _own_coords(self) -> dict[str, list[str]]:
        orders = list(map(str, self._by_size()))
        return {"linkset": self.events.labels(self.linksets), "pattern": self.cell_labels, "order": orders}

    @property
    def coords(self) -> dict[str, list[str]]:
        sized = {f"linkset_{k}": self.events.labels(self.linksets[own]) for k, own in self._by_size().items()}
        return self._own_coords() | sized

    @property
    def dims(self) -> dict[str, tuple[str, ...]]:
        own = {"rate": ("linkset",), "beta": ("linkset",), "total_rate": ("order",), "p": ("pattern",)}
        return {**own, **{f"share_{size}": (f"linkset_{size}",) for size in self._by_size()}}

    def defaults(self, sampler: str) -> tuple[int, int, float]:
        self.check()
        # The largest of hundreds of R-hats strays past its limit unless the draws are nearly independent.
        return 400, 1 if self.size <= 20 or self.events.size > 12 else 2, 0.85


class Latent(LinksetEngine):
    """Each linkset fires independently with probability β, and a case shows the union of those that do."""

    parameters = ("rate",)

    def __init__(self, events: Events, cells: Cells, linksets: np.ndarray, prior: Any) -> None:
        super().__init__(events, cells, linksets)
        self.prior_option, self.beta_prior = None, None
        if isinstance(prior, Mapping):
            given = {
                key if key == "default" else events.labels([events.pattern(key)])[0]: _beta_shapes(v)
                for key, v in prior.items()
            }
            labels = events.labels(linksets)
            if strays := set(given) - {"default", *labels}:
                raise InputError(f"prior= names {sorted(strays)}, which the model has no linkset for.")
            if "default" not in given and (lacking := [label for label in labels if label not in given]):
                raise InputError(
                    f"prior= has no shapes for {lacking[0]!r}. Add them, or a 'default' for all the others."
                )
            self.prior_option, self.beta_prior = (
                given,
                np.array([given.get(label, given.get("default")) for label in labels]),
            )
        elif prior is not None:
            self.prior_option = _beta_shapes(prior)
            self.beta_prior = np.tile(self.prior_option, (len(linksets), 1))
        self._orders = kernel.orders_of(linksets)

    def describe_prior(self) -> str:
        """Say what the prior is."""
        if self.prior_option is None:
            return (
                "the rates of each size of linkset have a total ~ Gamma(½, 1), shared out by a Dirichlet(½)"
            )
        return (
            "β ~ Beta({:g}, {:g})".format(*self.prior_option)
            if isinstance(self.prior_option, list)
            else f"β ~ Beta(a, b), with {self.prior_option}"
        )

    def check(self) -> None:
        """Refuse a fit that is too large, or that gives an observed pattern no way to occur."""
        variables, count = self.events.size, len(self.linksets)
        if (
            variables > MAX_LATENT_VARIABLES
            or count > MAX_LATENT_LINKSETS
            or count * 2**variables > MAX_LATENT_WORK
        ):
            raise InputError(
                f"{count:,} linksets on {variables} variables are past the limit for a fit: "
                f"{MAX_LATENT_VARIABLES} variables, and "
                f"{min(MAX_LATENT_LINKSETS, MAX_LATENT_WORK >> min(variables, MAX_LATENT_VARIABLES)):,} "
                "linksets at this size. Use max_order=2, a list of linksets=, or fewer variables; or "
                "mle(), which has no such limit."
            )
        observed = self.cells.index[self.cells.counts > 0]
        reached = np.zeros_like(observed)
        for linkset in self.linksets:
            reached |= np.where(observed & linkset == linkset, linkset, 0)
        if len(stranded := observed[reached != observed]):
            (label,), (words,) = (
                self.events.labels(stranded[:1]),
                self.events.words(stranded[:1], absences=False),
            )
            raise InputError(
                f"The pattern {label} ({words}) was observed, but is no union of the model's linksets. Add "
                "one that is."
            )

    @property
    def size(self) -> int:
        """Count the sampler's coordinates."""
        return len(self.linksets) + (int(self._orders.max()) + 1 if self.prior_option is None else 0)

    def build(self) -> "pm.Model":
        """Give the PyMC model."""
        from crossbayes.models.linkset.pymc_model import build_latent

        return build_latent(self.cells, self.linksets, self.beta_prior, self._own_coords())

    def _sample_kernel(self, settings: Settings, run: Run) -> Sample:
        """Draw the rates."""
        posterior = kernel.posterior(self.cells, self.linksets, self.beta_prior)
        points, stats = sample_nuts(preconditioned(posterior.density), settings, run)
        return Sample({"rate": posterior.rates(points)}, stats)

    def derived(self, draws: Draws, rng: np.random.Generator) -> Draws:
        """Give β, and each size's total rate."""
        return {
            "beta": -np.expm1(-draws["rate"]),
            "total_rate": kernel.order_sums(draws["rate"], self._orders),
        }

    def for_pymc(self, draws: Draws, rng: np.random.Generator) -> Draws:
        rates = {size: draws["rate"][:, own] for size, own in self._by_size().items() if own.sum() > 1}
        shares = {f"share_{size}": own / own.sum(axis=1, keepdims=True) for size, own in rates.items()}
        return shares if self.beta_prior is None else {}

    def is_for_pymc(self, name: str) -> bool:
        return name.startswith("share_")

    def prior(self, size: int, rng: np.random.Generator) -> Draws:
        """Draw the rates from the prior."""
        if self.beta_prior is not None:
            a, b = (rng.standard_gamma(shapes, (size, len(shapes))) for shapes in self.beta_prior.T)
            return {"rate": np.maximum(np.log1p(a / np.maximum(b, 1e-290)), TINY)}
        shares = rng.standard_gamma(kernel.SHARE_SHAPE, (size, len(self.linksets)))
        sums = kernel.order_sums(shares, self._orders)
        return {"rate": shares * (rng.standard_gamma(kernel.TOTAL_SHAPE, sums.shape) / sums)[:, self._orders]}

    def log_prior(self, draws: Draws) -> Draws:
        """Give the prior's log density over the variables that the PyMC model has."""
        rates = draws["rate"]
        if self.beta_prior is not None:
            a, b = self.beta_prior.T
            return {"beta": np.log(-np.expm1(-rates)) @ (a - 1) - rates @ (b - 1) - betaln(a, b).sum()}
        totals = kernel.order_sums(rates, self._orders)
        constant = sum(
            log_beta(np.full(members, kernel.SHARE_SHAPE)) for members in np.bincount(self._orders)
        )
        return {
            "total_rate": ((kernel.TOTAL_SHAPE - 1) * np.log(totals) - totals - np.log(np.pi) / 2).sum(
                axis=1
            ),
            "share": (kernel.SHARE_SHAPE - 1) * np.log(rates / totals[:, self._orders]).sum(axis=1)
            - constant,
        }

    def relative(self, draws: Draws) -> np.ndarray:
        """Give π/π(∅) on the whole lattice, before structural zeros are taken out."""
        return relative_cells(self.linksets, draws["rate"], self.cells.table.values.size)

    def probabilities(self, draws: Draws, rng: np.random.Generator) -> np.ndarray:
        """Give the admissible patterns' probabilities."""
        return self.cells.normalised(self.relative(draws)[:, self.cells.index])

    def evidence(self, method: str, sampler: str, run: Run, executor: Pool) -> Evidence:
        self.check()
        if self.needs_graph(sampler):
            return super().evidence(method, sampler, run, executor)
        density = preconditioned(kernel.posterior(self.cells, self.linksets, self.beta_prior).density)
        cost = 200 * len(self.linksets) + 12 * self.events.size * self.cells.table.values.size
        return log_normaliser(density, cost, method, run.seed, executor, run.progressbar)


class Signed(LinksetEngine):
    """A Dirichlet on the patterns, written as linkset parameters that may be negative."""

    parameters = ("p",)
    samplers = ("nuts", "exact", "pymc")

    def __init__(self, events: Events, cells: Cells, linksets: np.ndarray, prior: Any) -> None:
        if not events.admissible[0]:
            raise InputError(
                "signed=True measures everything against the empty pattern, which is a structural zero here."
            )
        super().__init__(events, cells, linksets)
        # Jeffreys' half a case for each pattern, unless so many would outweigh a modest sample.
        default = min(0.5, _SIGNED_PRIOR_CASES / (len(linksets) + 1))
        self.prior_option = (
            default if prior is None else real_number("With signed=True, prior", prior, 1e-6, 1e9)
        )

    def describe_prior(self) -> str:
        """Say what the prior is."""
        return f"Dirichlet({self.prior_option:.3g}) on the patterns"

    def check(self) -> None:
        """Refuse a fit that is too large, or in which the rates have no useful posterior."""
        if self.cells.table.values.size > MAX_SIGNED_PATTERNS:
            raise InputError(
                f"A signed fit is limited to {MAX_SIGNED_PATTERNS:,} patterns, which is 12 variables. Use "
                "fewer, or max_order=2 without signed=, or mle(), which is signed too and has no such "
                "limit."
            )
        if self.cells.counts[0] == 0 and self.prior_option < 1:
            raise InputError(
                "No case has the empty pattern, which signed parameters divide by, so they would be all "
                "prior and have no mean. Use signed=False, reverse the coding with positive=, or choose a "
                "prior= of at least 1."
            )

    @property
    def size(self) -> int:
        """Count the sampler's coordinates."""
        return len(self.cells)

    def build(self) -> "pm.Model":
        """Give the PyMC model."""
        from crossbayes.models.linkset.pymc_model import build_signed

        return build_signed(self.cells, self.prior_option, self._own_coords())

    def _sample_kernel(self, settings: Settings, run: Run) -> Sample:
        """Draw the patterns' probabilities. The empty cells are sampled as one, and split exactly."""
        seen, shapes = self.cells.counts > 0, self.cells.counts + self.prior_option
        gammas, stats = sample_gammas(
            np.r_[shapes[seen], [] if seen.all() else shapes[~seen].sum()], settings, run
        )
        weights = np.empty((len(gammas), len(self.cells)))
        weights[:, seen] = gammas[:, : seen.sum()]
        if not seen.all():
            weights[:, ~seen] = gammas[:, -1:] * draw_dirichlet(
                shapes[~seen], len(gammas), stream(run.seed, "split")
            )
        return Sample({"p": np.maximum(self.cells.normalised(weights), TINY)}, stats)

    def _inverted(self, draws: Draws) -> tuple[np.ndarray, np.ndarray]:
        return invert(
            self.cells.spread(draws["p"]).reshape(len(draws["p"]), -1), self.cells.table.admissible.ravel()
        )

    def derived(self, draws: Draws, rng: np.random.Generator) -> Draws:
        """Give the rates and β."""
        rates = self._inverted(draws)[0][:, self.linksets]
        if not np.isfinite(rates).all():
            raise InputError(
                "With these structural zeros some plausible tables have no signed parameters at all. Use "
                "signed=False."
            )
        return {"rate": rates, "beta": -np.expm1(np.minimum(-rates, 300))}

    def prior(self, size: int, rng: np.random.Generator) -> Draws:
        """Draw the patterns' probabilities from the prior."""
        return {"p": np.maximum(draw_dirichlet(np.full(len(self.cells), self.prior_option), size, rng), TINY)}

    def log_prior(self, draws: Draws) -> Draws:
        """Give the prior's log density over log ratios, so that a power of it is again a Dirichlet."""
        return {
            "p": self.prior_option * np.log(draws["p"]).sum(axis=1)
            - log_beta(np.full(len(self.cells), self.prior_option))
        }

    def relative(self, draws: Draws) -> np.ndarray:
        """Give π/π(∅) on the whole lattice."""
        return self._inverted(draws)[1]

    def probabilities(self, draws: Draws, rng: np.random.Generator) -> np.ndarray:
        """Give the admissible patterns' probabilities."""
        return draws["p"]

    def evidence(self, method: str, sampler: str, run: Run, executor: Pool) -> Evidence:
        self.check()
        if self.cells.partial is not None:
            return super().evidence(method, sampler, run, executor)
        return exact_evidence(self.cells.counts, self.prior_option)
