"""The two stories that `Linkset` can tell: independent latent causes, or any table with signed parameters."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import betaln

from crossbayes.inference.curvature import preconditioned
from crossbayes.inference.dirichlet import TINY, draw_dirichlet, log_beta, sample_gammas
from crossbayes.inference.evidence import Evidence, log_normaliser
from crossbayes.inference.nuts import sample_nuts
from crossbayes.inference.seeds import stream
from crossbayes.inference.settings import Run, Settings, Stats
from crossbayes.models.base.cells import Cells
from crossbayes.models.base.conjugate import exact_evidence
from crossbayes.models.base.model import Draws
from crossbayes.models.linkset import kernel
from crossbayes.models.linkset.inversion import invert
from crossbayes.models.linkset.lattice import relative_cells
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


class Latent:
    """Each linkset fires independently with probability β, and a case shows the union of those that do."""

    parameters = ("rate",)

    def __init__(self, events: Events, linksets: np.ndarray, prior: Any) -> None:
        self.linksets, self._events, self.beta_prior = linksets, events, None
        self.prior: Any = None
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
            self.prior, self.beta_prior = (
                given,
                np.array([given.get(label, given.get("default")) for label in labels]),
            )
        elif prior is not None:
            self.prior = _beta_shapes(prior)
            self.beta_prior = np.tile(self.prior, (len(linksets), 1))
        self._orders = kernel.orders_of(linksets)

    def describe_prior(self) -> str:
        """Say what the prior is."""
        if self.prior is None:
            return (
                "the rates of each size of linkset have a total ~ Gamma(½, 1), shared out by a Dirichlet(½)"
            )
        return (
            "β ~ Beta({:g}, {:g})".format(*self.prior)
            if isinstance(self.prior, list)
            else f"β ~ Beta(a, b), with {self.prior}"
        )

    def check(self, cells: Cells) -> None:
        """Refuse a fit that is too large, or that gives an observed pattern no way to occur."""
        variables, count = self._events.size, len(self.linksets)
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
        observed = cells.index[cells.counts > 0]
        reached = np.zeros_like(observed)
        for linkset in self.linksets:
            reached |= np.where(observed & linkset == linkset, linkset, 0)
        if len(stranded := observed[reached != observed]):
            (label,), (words,) = (
                self._events.labels(stranded[:1]),
                self._events.words(stranded[:1], absences=False),
            )
            raise InputError(
                f"The pattern {label} ({words}) was observed, but is no union of the model's linksets. Add "
                "one that is."
            )

    def size(self, cells: Cells) -> int:
        """Count the sampler's coordinates."""
        return len(self.linksets) + (int(self._orders.max()) + 1 if self.prior is None else 0)

    def build(self, cells: Cells, coords: dict[str, list[str]]) -> "pm.Model":
        """Give the PyMC model."""
        from crossbayes.models.linkset.pymc_model import build_latent

        return build_latent(cells, self.linksets, self.beta_prior, coords)

    def sample(self, cells: Cells, settings: Settings, run: Run) -> tuple[Draws, Stats]:
        """Draw the rates."""
        posterior = kernel.posterior(cells, self.linksets, self.beta_prior)
        points, stats = sample_nuts(preconditioned(posterior.density), settings, run)
        return {"rate": posterior.rates(points)}, stats

    def derived(self, cells: Cells, draws: Draws) -> Draws:
        """Give β, and each size's total rate."""
        return {
            "beta": -np.expm1(-draws["rate"]),
            "total_rate": kernel.order_sums(draws["rate"], self._orders),
        }

    def draw_prior(self, cells: Cells, size: int, rng: np.random.Generator) -> Draws:
        """Draw the rates from the prior."""
        if self.beta_prior is not None:
            a, b = (rng.standard_gamma(shapes, (size, len(shapes))) for shapes in self.beta_prior.T)
            return {"rate": np.maximum(np.log1p(a / np.maximum(b, 1e-290)), TINY)}
        shares = rng.standard_gamma(kernel.SHARE_SHAPE, (size, len(self.linksets)))
        sums = kernel.order_sums(shares, self._orders)
        return {"rate": shares * (rng.standard_gamma(kernel.TOTAL_SHAPE, sums.shape) / sums)[:, self._orders]}

    def log_prior(self, cells: Cells, draws: Draws) -> Draws:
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

    def relative(self, cells: Cells, draws: Draws) -> np.ndarray:
        """Give π/π(∅) on the whole lattice, before structural zeros are taken out."""
        return relative_cells(self.linksets, draws["rate"], cells.table.values.size)

    def probabilities(self, cells: Cells, draws: Draws) -> np.ndarray:
        """Give the admissible patterns' probabilities."""
        return cells.normalised(self.relative(cells, draws)[:, cells.index])

    def evidence(self, cells: Cells, method: str, run: Run, executor: Any) -> Evidence:
        """Integrate the prior times the likelihood."""
        density = preconditioned(kernel.posterior(cells, self.linksets, self.beta_prior).density)
        cost = 200 * len(self.linksets) + 12 * self._events.size * cells.table.values.size
        return log_normaliser(density, cost, method, run.seed, executor, run.progressbar)


class Signed:
    """A Dirichlet on the patterns, written as linkset parameters that may be negative."""

    parameters = ("p",)

    def __init__(self, events: Events, linksets: np.ndarray, prior: Any) -> None:
        if not events.admissible[0]:
            raise InputError(
                "signed=True measures everything against the empty pattern, which is a structural zero here."
            )
        self.linksets = linksets
        # Jeffreys' half a case for each pattern, unless so many would outweigh a modest sample.
        default = min(0.5, _SIGNED_PRIOR_CASES / (len(linksets) + 1))
        self.prior = default if prior is None else real_number("With signed=True, prior", prior, 1e-6, 1e9)

    def describe_prior(self) -> str:
        """Say what the prior is."""
        return f"Dirichlet({self.prior:.3g}) on the patterns"

    def check(self, cells: Cells) -> None:
        """Refuse a fit that is too large, or in which the rates have no useful posterior."""
        if cells.table.values.size > MAX_SIGNED_PATTERNS:
            raise InputError(
                f"A signed fit is limited to {MAX_SIGNED_PATTERNS:,} patterns, which is 12 variables. Use "
                "fewer, or max_order=2 without signed=, or mle(), which is signed too and has no such "
                "limit."
            )
        if cells.counts[0] == 0 and self.prior < 1:
            raise InputError(
                "No case has the empty pattern, which signed parameters divide by, so they would be all "
                "prior and have no mean. Use signed=False, reverse the coding with positive=, or choose a "
                "prior= of at least 1."
            )

    def size(self, cells: Cells) -> int:
        """Count the sampler's coordinates."""
        return len(cells)

    def build(self, cells: Cells, coords: dict[str, list[str]]) -> "pm.Model":
        """Give the PyMC model."""
        from crossbayes.models.linkset.pymc_model import build_signed

        return build_signed(cells, self.prior, coords)

    def sample(self, cells: Cells, settings: Settings, run: Run) -> tuple[Draws, Stats]:
        """Draw the patterns' probabilities. The empty cells are sampled as one, and split exactly."""
        seen, shapes = cells.counts > 0, cells.counts + self.prior
        gammas, stats = sample_gammas(
            np.r_[shapes[seen], [] if seen.all() else shapes[~seen].sum()], settings, run
        )
        weights = np.empty((len(gammas), len(cells)))
        weights[:, seen] = gammas[:, : seen.sum()]
        if not seen.all():
            weights[:, ~seen] = gammas[:, -1:] * draw_dirichlet(
                shapes[~seen], len(gammas), stream(run.seed, "split")
            )
        return {"p": np.maximum(cells.normalised(weights), TINY)}, stats

    def _inverted(self, cells: Cells, draws: Draws) -> tuple[np.ndarray, np.ndarray]:
        return invert(cells.spread(draws["p"]).reshape(len(draws["p"]), -1), cells.table.admissible.ravel())

    def derived(self, cells: Cells, draws: Draws) -> Draws:
        """Give the rates and β."""
        rates = self._inverted(cells, draws)[0][:, self.linksets]
        if not np.isfinite(rates).all():
            raise InputError(
                "With these structural zeros some plausible tables have no signed parameters at all. Use "
                "signed=False."
            )
        return {"rate": rates, "beta": -np.expm1(np.minimum(-rates, 300))}

    def draw_prior(self, cells: Cells, size: int, rng: np.random.Generator) -> Draws:
        """Draw the patterns' probabilities from the prior."""
        return {"p": np.maximum(draw_dirichlet(np.full(len(cells), self.prior), size, rng), TINY)}

    def log_prior(self, cells: Cells, draws: Draws) -> Draws:
        """Give the prior's log density over log ratios, so that a power of it is again a Dirichlet."""
        return {"p": self.prior * np.log(draws["p"]).sum(axis=1) - log_beta(np.full(len(cells), self.prior))}

    def relative(self, cells: Cells, draws: Draws) -> np.ndarray:
        """Give π/π(∅) on the whole lattice."""
        return self._inverted(cells, draws)[1]

    def probabilities(self, cells: Cells, draws: Draws) -> np.ndarray:
        """Give the admissible patterns' probabilities."""
        return draws["p"]

    def evidence(self, cells: Cells, method: str, run: Run, executor: Any) -> Evidence:
        """Give the closed form."""
        return exact_evidence(cells.counts, self.prior)
