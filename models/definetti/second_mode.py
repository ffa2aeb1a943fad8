"""Posterior mass that the particles have not reached.

The particles follow the mode that starts at the data. With rare cells that mode can shrink the residuals by
making the cells rarer still, while a separate one, near the exact hypothesis, comes to outweigh it. That one
is found from the other end and weighed by importance sampling.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, gammaln, logsumexp, softmax

from crossbayes.models.definetti.nearest import ascend, log_height, scaled_residuals, slopes
from crossbayes.models.definetti.potential import Potential

_FIRST_DRAWS = 1_000
_DRAWS = 40_000
_ENOUGH_DRAWS = 200  # effective
_OUTSIDE = 1e-6  # the share of a normal left outside the mode's region
_NEGLIGIBLE = 0.02
_BEYOND_CHANCE = 5.0  # an unbiased estimate is e⁵ times too large in at most one run of 148


@dataclass(frozen=True)
class MissedMode:
    """A region's ``log_mass`` and its ``error``, with ``draws`` of the cells there and their mean ``energy``.

    ``elsewhere`` is the share of the particles outside it. Unless ``weighed``, the mass is only known to be
    far more than they found.
    """

    log_mass: float
    error: float
    draws: np.ndarray
    energy: float
    elsewhere: float
    weighed: bool

    def total(self, log_found: float) -> float:
        """Add the region to what the particles found outside it."""
        return float(logsumexp([log_found, self.log_mass], b=[self.elsewhere, 1]))

    def share(self, log_found: float) -> float:
        """Give the region's share of that total."""
        return math.exp(self.log_mass - self.total(log_found))


class _Region:
    """An ellipsoid of log gammas around the mode that is reached from ``start``."""

    def __init__(self, potential: Potential, beta: float, start: np.ndarray) -> None:
        self.shapes, self.beta = potential.shapes + potential.cells.counts, beta
        self.residuals = scaled_residuals(potential)
        self.centre = ascend(self.residuals, self.shapes, beta, start)
        # The curvature is too ill-conditioned to form, so its root is found directly.
        stiff = math.sqrt(2 * beta) * slopes(self.residuals, self.centre)
        self.root = np.linalg.qr(np.vstack([stiff, np.diag(np.exp(self.centre / 2))]), mode="r")
        self.radius = 2 * chdtri(len(start), _OUTSIDE)

    def holds(self, logs: np.ndarray) -> np.ndarray:
        return (((logs - self.centre) @ self.root.T) ** 2).sum(axis=1) <= self.radius

    def weigh(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Draw from a Student t. Give the draws inside, and log weights that add up to the region's mass."""
        size, shapes = len(self.centre), self.shapes
        freedom = 4 + size
        z = rng.standard_normal((count, size)) * np.sqrt(freedom / rng.chisquare(freedom, (count, 1)))
        z = z[(z**2).sum(axis=1) <= self.radius]
        proposal = gammaln((freedom + size) / 2) - gammaln(freedom / 2) - size / 2 * np.log(freedom * np.pi)
        proposal += np.log(np.abs(self.root.diagonal())).sum()
        proposal -= (freedom + size) / 2 * np.log1p((z**2).sum(axis=1) / freedom)
        logs = np.minimum(self.centre + np.linalg.solve(self.root, z.T).T, 100)
        blocks = np.array_split(logs, 1 + len(logs) // _FIRST_DRAWS)
        heights = np.concatenate([log_height(self.residuals, shapes, self.beta, block) for block in blocks])
        # A gamma's log density at its mode. The exact form cancels badly when the shape is large.
        peaks = np.where(
            shapes > 1e4, np.log(shapes / (2 * np.pi)) / 2, shapes * (np.log(shapes) - 1) - gammaln(shapes)
        )
        return logs, heights + peaks.sum() - proposal - math.log(count)


def missed_mode(
    potential: Potential,
    beta: float,
    start: np.ndarray,
    particles: np.ndarray,
    log_found: float,
    error: float,
    rng: np.random.Generator,
) -> MissedMode | None:
    """Weigh the mode reached from ``start``; None if it holds no more than the particles gave it.

    ``particles`` are cell probabilities, and ``log_found`` is their estimate of log E[exp(−βQ/λ)].
    """
    cells, region = potential.cells, _Region(potential, beta, start)
    totals = np.bincount(cells.groups, region.shapes)
    scales = rng.standard_gamma(totals, (len(particles), len(totals)))[:, cells.groups]
    inside = float(region.holds(np.log(np.maximum(particles * scales, 1e-300))).mean())
    doubt = math.hypot(inside * min(error, 0.25), math.sqrt(4 * inside * (1 - inside) / len(particles)))
    for count in (_FIRST_DRAWS, _DRAWS):
        logs, weights = region.weigh(count, rng)
        log_mass, shares = float(logsumexp(weights)), softmax(weights)
        ratio, own_error = math.exp(min(log_mass - log_found, 100)), math.sqrt(shares @ shares)
        if ratio - inside <= _NEGLIGIBLE + 4 * doubt:
            return None
    weighed = own_error**-2 >= _ENOUGH_DRAWS
    if (ratio * (1 - 4 * own_error) <= inside + 4 * doubt) if weighed else math.log(ratio) < _BEYOND_CHANCE:
        return None
    draws = cells.softmax(rng.choice(logs, len(particles), p=shares))
    energy = float(potential.q(draws).mean() / potential.scale)
    return MissedMode(log_mass, own_error, draws, energy, 1 - inside, weighed)
