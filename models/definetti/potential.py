"""Q, the weighted sum of squared residuals, and λ, its mean under the base measure."""

import functools
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from scipy.special import digamma, polygamma

from crossbayes.inference.dirichlet import TINY
from crossbayes.models.base.cells import Cells
from crossbayes.models.definetti.moments import Moments, check_moment_size
from crossbayes.models.definetti.polynomials import Polynomials
from crossbayes.models.definetti.roots import integrated_mean
from crossbayes.tables.errors import InputError


@dataclass(frozen=True)
class LearnedWeight:
    """A multiplier of some residuals' weights, whose prior is a gamma of this shape and of mean one."""

    label: str
    residuals: tuple[int, ...]
    shape: float


@dataclass(frozen=True)
class Potential:
    """Polynomial residuals, then log-scale ones: the rows of ``log_rows`` times log p.

    ``shapes`` are the base Dirichlets' parameters, one a cell. The ``learned`` multipliers have mean one, so
    λ is the same with them or without.
    """

    cells: Cells
    polynomials: Polynomials
    log_rows: np.ndarray
    weights: np.ndarray
    shapes: np.ndarray
    learned: list[LearnedWeight] = field(default_factory=list)

    @functools.cached_property
    def learned_shapes(self) -> np.ndarray:
        """The shape of each multiplier's gamma."""
        return np.array([weight.shape for weight in self.learned], dtype=float)

    @functools.cached_property
    def multiplier_of(self) -> np.ndarray:
        """Each residual's multiplier; −1 where its weight is fixed."""
        found = np.full(len(self.weights), -1)
        for k, weight in enumerate(self.learned):
            found[list(weight.residuals)] = k
        return found

    def learned_squares(self, probabilities: np.ndarray) -> np.ndarray:
        """Give the part of Q that each multiplier scales, one row a draw."""
        if not self.learned:
            return np.empty((len(probabilities), 0))
        squares = self.residuals(probabilities) ** 2 * self.weights
        return np.column_stack([squares[:, list(weight.residuals)].sum(axis=1) for weight in self.learned])

    def draw_multipliers(
        self, probabilities: np.ndarray, concentration: float, rng: np.random.Generator
    ) -> np.ndarray:
        """Draw the multipliers given each row of probabilities, when they are gammas again."""
        rates = self.learned_shapes + concentration / self.scale * self.learned_squares(probabilities)
        return rng.standard_gamma(self.learned_shapes, rates.shape) / rates

    def check(self) -> None:
        """Refuse a Q that is zero everywhere, or whose λ is out of reach."""
        points = self.cells.normalised(np.random.default_rng(0).exponential(size=(4, len(self.cells))))
        sizes = np.hstack(
            [self.polynomials.evaluate(points, magnitudes=True), np.ones((4, len(self.log_rows)))]
        )
        residuals = self.residuals(points)
        if not (np.abs(residuals) > 1e-11 * sizes)[:, self.weights > 0].any():
            raise InputError(
                "Q is zero for every table of probabilities, so this hypothesis says nothing. "
                "It may be saturated, or follow from the probabilities summing to one."
            )
        if (np.ptp(residuals, axis=0) <= 1e-11 * sizes.max(axis=0)).all():
            raise InputError(
                "Q is the same for every table of probabilities, so this hypothesis can never hold."
            )
        for monomial in {m for terms in self.polynomials.residuals for m in terms}:
            if max(monomial, default=0) >= len(self.cells) and self.polynomials.is_polynomial(monomial):
                check_moment_size([2 * power for power in Counter(monomial).values()])

    def residuals(self, probabilities: np.ndarray) -> np.ndarray:
        """Give every residual, one row a draw."""
        logs = np.log(np.maximum(probabilities, TINY))
        return np.hstack([self.polynomials.evaluate(probabilities), logs @ self.log_rows.T])

    def q(self, probabilities: np.ndarray) -> np.ndarray:
        """Give Q for each row."""
        blocks = np.array_split(probabilities, 1 + len(probabilities) * len(self.weights) // 5_000_000)
        return np.concatenate([self.residuals(block) ** 2 @ self.weights for block in blocks])

    @property
    def scale(self) -> float:
        """λ."""
        return self.scale_and_error[0]

    @functools.cached_property
    def scale_and_error(self) -> tuple[float, float]:
        """λ and its error, which is zero unless fractional powers leave it no closed form."""
        # Each log-scale row sums to zero in every group, so the logs act as those of independent gammas.
        log_squares = (
            self.log_rows**2 @ polygamma(1, self.shapes) + (self.log_rows @ digamma(self.shapes)) ** 2
        )
        squares = np.r_[Moments(self.polynomials, self.cells, self.shapes).mean_squares(), log_squares]
        unknown = np.isnan(squares)
        scale, error = float(self.weights[~unknown] @ squares[~unknown]), 0.0
        if unknown.any():
            residuals = [self.polynomials.residuals[k] for k in np.flatnonzero(unknown)]
            rest, error = integrated_mean(
                residuals, self.weights[unknown], self.polynomials, self.cells, self.shapes
            )
            scale += rest
        if not 1e-250 < scale < 1e250:
            raise InputError(
                f"λ = {scale:.3g} is beyond floating point: the degree is too high. Use form='log'."
            )
        return scale, error
