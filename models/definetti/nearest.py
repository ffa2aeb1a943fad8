"""The table nearest to the counts that meets a hypothesis exactly, and how far the counts lie from it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, xlogy

from crossbayes.models.definetti.potential import Potential
from crossbayes.tables.incomplete import shared_out

Residuals = Callable[[np.ndarray], np.ndarray]
"""From log gammas to residuals, one row a point."""

_MAX_CELLS = 1_024
_MAX_SLOPES = 5_000_000
_NUDGE = 1e-5
_EMPTY_CELL = 1e-3  # keeps the fit inside the simplex
_MET = 1e-3
_MAX_CELLS_TO_RESTART = 36
_RESTARTS = 3
_EM_STEPS = 6


def slopes(residuals: Residuals, logs: np.ndarray) -> np.ndarray:
    """Give the Jacobian at one point, one row a residual."""
    nudges = _NUDGE * np.eye(len(logs))
    return (residuals(logs + nudges) - residuals(logs - nudges)).T / (2 * _NUDGE)


def scaled_residuals(potential: Potential) -> Residuals:
    """Give the residuals whose squares add up to Q/λ."""
    roots = np.sqrt(potential.weights / potential.scale)
    return lambda logs: potential.residuals(potential.cells.softmax(logs)) * roots


def _relative_residuals(potential: Potential) -> Residuals:
    """Restate each polynomial as the log of its positive terms over its negative ones.

    These vanish where the polynomials do, but share one scale and do not shrink with the cells.
    """

    def residuals(logs: np.ndarray) -> np.ndarray:
        probabilities = potential.cells.softmax(logs)
        found = potential.residuals(probabilities)
        sizes = potential.polynomials.evaluate(probabilities, magnitudes=True)
        count = sizes.shape[1]
        found[:, :count] = 2 * np.arctanh((1 - 1e-15) * (found[:, :count] / (sizes + 1e-300)).clip(-1, 1))
        return found[:, potential.weights > 0]

    return residuals


def log_height(residuals: Residuals, shapes: np.ndarray, beta: float, logs: np.ndarray) -> np.ndarray:
    """Give the log density of log gammas, 0 at their own mode, less β times the squared residuals."""
    excess = logs - np.log(shapes)
    return (excess - np.expm1(excess)) @ shapes - beta * (residuals(logs) ** 2).sum(axis=1)


def ascend(residuals: Residuals, shapes: np.ndarray, beta: float, logs: np.ndarray) -> np.ndarray:
    """Climb `log_height` by Gauss–Newton steps."""
    lengths = np.r_[0, 0.5 ** np.arange(16)][:, None]
    for _ in range(40):
        jacobian, gammas = slopes(residuals, logs), np.exp(logs)
        gradient = shapes - gammas - 2 * beta * residuals(logs[None])[0] @ jacobian
        curvature = 2 * beta * jacobian.T @ jacobian
        curvature += np.diag(np.maximum(gammas, shapes / 4) + 1e-13 * curvature.diagonal())
        step = np.linalg.solve(curvature, gradient)
        tried = logs + lengths * step / max(1, np.abs(step).max() / 3)
        heights = log_height(residuals, shapes, beta, tried)
        logs = tried[heights.argmax()]
        if heights.max() - heights[0] < 1e-4:
            break
    return logs


@dataclass(frozen=True)
class Nearest:
    """The most likely log gammas that meet the hypothesis, which makes ``freedom`` constraints there."""

    logs: np.ndarray
    freedom: int


def nearest(potential: Potential, shapes: np.ndarray) -> Nearest | None:
    """Fit the hypothesis to positive counts; None if it is too large, or no such table is found."""
    if len(shapes) > _MAX_CELLS or len(shapes) * len(potential.weights) > _MAX_SLOPES:
        return None
    residuals = _relative_residuals(potential)
    total, size = shapes.sum(), len(shapes)
    # An empty cell starts at a size from which it can move either way.
    starts = [(np.log(np.maximum(shapes, 0.5)), 0.1)]
    if size <= _MAX_CELLS_TO_RESTART:
        # A hypothesis may have separate pieces. A firm first pull keeps each start on the piece beside it.
        scatter = np.random.default_rng(0).standard_normal((_RESTARTS, size)) * np.arange(_RESTARTS)[:, None]
        starts += [(np.log(total / size) + offsets, 1e4 * total) for offsets in scatter]
    logs, best = None, -np.inf
    for tried, first in starts:
        for beta in 10.0 ** np.arange(np.log10(first), np.log10(total) + 7):
            tried = ascend(residuals, shapes, beta, tried)
        height = log_height(residuals, shapes, 0, tried[None])[0]
        if np.abs(residuals(tried[None])).max() <= _MET and height > best + 0.01:
            logs, best = tried, height
    if logs is None:
        return None
    values = np.linalg.svd(slopes(residuals, logs), compute_uv=False)
    freedom = int((values > 1e-5 * values[0]).sum())
    return Nearest(logs, freedom) if freedom else None


@dataclass(frozen=True)
class Misfit:
    """The counts against those ``expected`` under the exact hypothesis.

    ``bound`` marks the cells that the hypothesis constrains. Partly answered cases are shared out among
    ``counts``, and ``information`` is the part of the departure's G² that the answers given bear out.
    """

    counts: np.ndarray
    expected: np.ndarray
    bound: np.ndarray
    freedom: int
    information: float = 1.0

    @classmethod
    def of(cls, potential: Potential) -> "Misfit | None":
        """Measure the table's own counts, where `nearest` can."""
        cells = potential.cells
        counts = cells.completed
        if not counts.any() or (fit := nearest(potential, counts + _EMPTY_CELL)) is None:
            return None
        information = 1.0
        if (partial := cells.partial) is not None:
            for _ in range(_EM_STEPS):
                shared = shared_out(partial.members, partial.counts, cells.softmax(fit.logs))
                fit = nearest(potential, cells.counts + shared + _EMPTY_CELL) or fit
            free, bound = counts / np.maximum(cells.sizes, 1e-300), cells.softmax(fit.logs)
            borne_out = cells.log_likelihood(free) - cells.log_likelihood(bound)
            information = float(np.clip(borne_out / max(xlogy(counts, free / bound).sum(), 1e-12), 1e-6, 1))
        expected = np.maximum(cells.softmax(fit.logs) * cells.sizes, _EMPTY_CELL)
        pulls = np.abs(slopes(_relative_residuals(potential), fit.logs)).max(axis=0)
        return cls(counts, expected, pulls > 1e-6 * pulls.max(), fit.freedom, information)

    @property
    def _pearson(self) -> float:
        return float(((self.counts - self.expected) ** 2 / self.expected).sum())

    @property
    def tails(self) -> np.ndarray:
        """The χ² tail areas of X² and of G². Sparse tables mislead the two in different ways."""
        deviance = 2 * (xlogy(self.counts, self.counts / self.expected) - self.counts + self.expected).sum()
        return chdtrc(self.freedom, self.information * np.array([self._pearson, max(deviance, 0)]))

    @property
    def sparse(self) -> bool:
        """Whether the constrained cells fail Cochran's rule, so that a large ratio could hide in them."""
        expected = self.expected[self.bound]
        return bool(expected.min() < 1 or (expected < 5).mean() > 0.2)

    @property
    def typical(self) -> float:
        """The root mean square of count / expected − 1, over the cases in constrained cells (Cohen's w)."""
        return float(np.sqrt(self._pearson / self.expected[self.bound].sum()))

    @property
    def chance(self) -> float:
        """What sampling alone makes of `typical`."""
        return float(np.sqrt(self.freedom / self.information / self.expected[self.bound].sum()))

    @property
    def factors(self) -> np.ndarray:
        """By what factor each count is off, up or down. Half a case on each side keeps zeros finite."""
        return np.exp(np.abs(np.log((self.counts + 0.5) / (self.expected + 0.5))))
