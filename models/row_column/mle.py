"""Maximum likelihood for RC(1), whose likelihood may have several peaks, or none."""

import html
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import orth
from scipy.special import kl_div

from crossbayes.diagnostics.report.page import frame_html
from crossbayes.inference.parallel import serial_blas
from crossbayes.models.loglinear.mle import LogLinearEstimate, facial_set, goodness_of_fit, poisson_fit
from crossbayes.models.row_column.layout import Layout

_STEPS = 400
_SCATTERED_STARTS = 6
_FLAT = 1e-4  # the root of the information in a direction along which the likelihood only levels off


@dataclass(frozen=True, repr=False)
class RowColumnEstimate(LogLinearEstimate):
    """A maximum likelihood fit of RC(1), with the attributes of a log-linear one.

    Attributes
    ----------
    phi : float
    scores : dict of str to pandas.Series
        By variable, with mean 0 and variance 1 over the cases. They and φ are NaN if not determined.
    unbounded : bool
        Whether the likelihood keeps rising as φ grows. ``exists`` is then False.
    coefficients : pandas.DataFrame
        φ and the scores together, as ``estimate``. For their uncertainty use the Bayesian fit.
    """

    phi: float
    scores: dict[str, pd.Series]
    unbounded: bool

    def boundary_note(self) -> str:
        if not self.unbounded:
            return super().boundary_note()
        return (
            "No ordinary maximum likelihood estimate exists: the maximum is on the boundary, where φ is "
            "infinite. The deviance is the lowest that was reached, and its df are nominal. The Bayesian "
            "fit still works."
        )

    def __repr__(self) -> str:
        if np.isnan(self.phi):
            return super().__repr__() + "\nThe table does not determine φ and the scores."
        return f"{super().__repr__()}\nφ = {self.phi:.4f}, with scores weighted by the margins."

    def _repr_html_(self) -> str:
        return f"<div><p>{html.escape(repr(self))}</p>{frame_html(self.coefficients, 24)}</div>"


class _Peak(NamedTuple):
    deviance: float
    means: np.ndarray
    scores: np.ndarray
    sign: float
    settled: bool


class _Likelihood:
    """Poisson counts on the cells of a face, with log means linear + sign · row score · column score."""

    def __init__(self, layout: Layout, face: np.ndarray) -> None:
        self.layout, self.face, self.counts = layout, face, layout.cells.counts[face].astype(float)
        self.basis = orth(layout.linear[face]) * np.sqrt(face.sum())
        self.linear_means = poisson_fit(self.basis, self.counts)
        self.sizes = [len(scale.labels) for scale in layout.scales]
        self.rows, self.columns = layout.codes[:, face] + [[0], [sum(self.sizes[:-1])]]

    def parted(self, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return scores[: self.sizes[0]], scores[-self.sizes[-1] :]

    def jacobian(self, scores: np.ndarray, sign: float) -> np.ndarray:
        return np.hstack([self.basis, sign * self.layout.jacobian(*self.parted(scores))[self.face]])

    def _by_scores(self, values: np.ndarray) -> np.ndarray:
        """Lay one value a cell out symmetrically, at the two scores that meet there."""
        square = np.zeros((sum(self.sizes),) * 2)
        square[self.rows, self.columns] = values
        return square + square.T

    def starts(self) -> list[tuple[np.ndarray, float]]:
        """Give the leading patterns of the residuals, and some scattered ones that are always the same."""
        patterns = np.linalg.eigh(self._by_scores(np.log((self.counts + 0.5) / (self.linear_means + 0.5))))[
            1
        ].T
        scattered = np.random.default_rng(0).normal(0, 0.5, (_SCATTERED_STARTS, len(patterns)))
        signs = (1.0, -1.0) if self.layout.homogeneous else (1.0,)
        return [(x, sign) for sign in signs for x in [*patterns[:: -int(sign)][:3], *scattered]]

    def climb(self, scores: np.ndarray, sign: float) -> _Peak:
        """Take Newton's steps, damped as Levenberg and Marquardt do."""
        width = self.basis.shape[1]

        def at(point: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
            own = point[width:]
            logs = self.basis @ point[:width] + sign * own[self.rows] * own[self.columns]
            means = np.exp(np.clip(logs, -600, 300))
            return logs, means, float(2 * kl_div(self.counts, means).sum())

        point = np.r_[self.basis.T @ np.log(self.linear_means) / len(self.counts), scores]
        logs, means, deviance = at(point)
        damping, settled = self.counts.mean(), False
        for _ in range(_STEPS):
            slopes, residuals = self.jacobian(point[width:], sign), self.counts - means
            curvature = slopes.T @ (slopes * means[:, None])
            curvature[width:, width:] -= sign * self._by_scores(residuals)
            values, vectors = np.linalg.eigh(curvature)
            pull = vectors.T @ (slopes.T @ residuals)
            while True:
                step = vectors @ (pull / (np.abs(values) + damping))
                trial = at(point + step)
                if (settled := not np.abs(trial[0] - logs).max() > 1e-8) or trial[2] < deviance:
                    break
                damping *= 4
            if settled:
                break
            point, (logs, means, deviance), damping = point + step, trial, max(damping / 5, 1e-12)
        return _Peak(deviance, means, point[width:], sign, settled)

    def is_flat(self, peak: _Peak, rank: int) -> bool:
        """Say whether the likelihood has levelled off in a direction that changes the model."""
        weighted = self.jacobian(peak.scores, peak.sign) * np.sqrt(peak.means)[:, None]
        return bool(np.linalg.svd(weighted, compute_uv=False)[rank - 1] < _FLAT)


def _normalised(layout: Layout, raw: tuple[np.ndarray, ...], sign: float) -> tuple[float, list[np.ndarray]]:
    """Give φ and each scale's scores, with the signs that the Bayesian fit gives them."""
    centred = [own - scale.weights @ own for scale, own in zip(layout.scales, raw, strict=False)]
    spreads = [np.sqrt(scale.weights @ own**2) for scale, own in zip(layout.scales, centred, strict=True)]
    scores = [
        np.where(s.totals > 0, c / sd, 0) for s, c, sd in zip(layout.scales, centred, spreads, strict=True)
    ]
    lead = scores[0 if layout.leading is layout.scales[0] else -1]
    turn = layout.leading.sign(lead - lead.mean())
    turned = [
        np.where(s.totals > 0, turn * own, np.nan) for s, own in zip(layout.scales, scores, strict=True)
    ]
    return float(sign * spreads[0] * spreads[-1]), turned


def estimate(layout: Layout) -> RowColumnEstimate:
    """Climb from several starts, and keep the highest end."""
    cells = layout.cells
    face = facial_set(layout.linear, cells.counts.astype(float))
    likelihood, (rank, determined) = _Likelihood(layout, face), layout.dimension(face)
    with serial_blas():
        peaks = [likelihood.climb(*start) for start in likelihood.starts()]
    lowest = min(peak.deviance for peak in peaks)
    best = max((peak for peak in peaks if peak.deviance <= lowest + 1e-7), key=lambda peak: peak.settled)
    associated = 2 * kl_div(likelihood.counts, likelihood.linear_means).sum() > best.deviance + 1e-7
    unbounded = bool(associated and (not best.settled or likelihood.is_flat(best, rank)))
    phi = 0.0 if determined and not associated else np.nan
    scores = [np.full(size, np.nan) for size in likelihood.sizes]
    if determined and associated and not unbounded:
        phi, scores = _normalised(layout, likelihood.parted(best.scores), best.sign)
    means = np.zeros(len(cells))
    means[face] = np.where(unbounded & (likelihood.counts == 0) & (best.means < 1e-8), 0, best.means)
    labels = [f"{scale.score}[{label}]" for scale in layout.scales for label in scale.labels]
    by_variable = {
        variable: pd.Series(scores[k], pd.Index(layout.scales[k].labels, name=variable), name="score")
        for k, variable in zip((0, -1), cells.table.variables, strict=True)
    }
    fields = goodness_of_fit(cells, means, rank, int(face.sum()) - rank)
    fields["exists"] &= not unbounded
    return RowColumnEstimate(
        **fields,
        coefficients=pd.DataFrame(
            {"estimate": np.concatenate([[phi], *scores])}, pd.Index(["phi", *labels], name="quantity")
        ),
        phi=phi,
        scores=by_variable,
        unbounded=unbounded,
    )
