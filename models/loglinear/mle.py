"""Maximum likelihood, also where the maximum lies on the boundary."""

import html
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import chdtrc, gammaln, kl_div, ndtr, xlogy

from crossbayes.diagnostics.report.page import frame_html
from crossbayes.models.base.cells import Cells
from crossbayes.models.loglinear.design import Design
from crossbayes.tables.errors import InputError

MISFIT_LEVEL = 0.05
SMALL_COUNT = 5


def spell_p_value(p_value: float) -> str:
    """Write "p = 0.03". Far out in the tail the χ² approximation has no digits to give."""
    return f"p = {p_value:.2g}" if p_value >= 1e-6 else "p < 1e-06"


def facial_set(matrix: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Mark the cells whose fitted count stays positive (Fienberg and Rinaldo, 2012).

    An empty cell is fitted as zero if some direction in the model lowers it, raises none, and leaves
    every occupied cell alone. One linear program finds all such cells.
    """
    from scipy import sparse
    from scipy.optimize import linprog

    kept = counts > 0
    _, values, right = np.linalg.svd(matrix[kept], full_matrices=kept.sum() < matrix.shape[1])
    free = matrix[~kept] @ right[(values > 1e-9 * values[0]).sum() :].T
    free[np.abs(free) < 1e-10] = 0
    if not free.any():
        return np.ones_like(kept)
    rows, inverse = np.unique(free.round(12), axis=0, return_inverse=True)
    count, width = rows.shape
    solution = linprog(
        np.r_[np.zeros(width), -np.ones(count)],
        A_ub=sparse.hstack([sparse.csr_array(rows), sparse.eye_array(count)]),
        b_ub=np.zeros(count),
        bounds=[(-1e5, 1e5)] * width + [(0, 1)] * count,
    )
    if not solution.success:
        raise InputError(
            f"Could not tell whether the estimates exist ({solution.message}). Use fit() instead."
        )
    kept[~kept] = (solution.x[width:] < 0.5)[inverse.ravel()]
    return kept


def poisson_fit(basis: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Give the fitted counts by Newton's method. The basis has full rank, and the maximum exists."""

    def weighted_solution(means: np.ndarray, target: np.ndarray) -> np.ndarray:
        root = np.sqrt(means)
        return basis @ np.linalg.lstsq(basis * root[:, None], target * root, rcond=None)[0]

    def deviance(logs: np.ndarray) -> float:
        return float(2 * kl_div(counts, np.exp(np.minimum(logs, 300))).sum())

    logs = weighted_solution(counts + 0.5, np.log(counts + 0.5))
    for _ in range(300):
        means = np.maximum(np.exp(logs), 1e-290)
        step = weighted_solution(means, counts / means - 1)
        limit = deviance(logs) * (1 + 1e-12) + 1e-14 * counts.sum()
        while deviance(logs + step) > limit and np.abs(step).max() > 1e-12:
            step /= 2
        logs += step
        if np.abs(step).max() < 1e-9 or means @ step**2 < 1e-18:
            return np.exp(logs)
    raise InputError("The maximum likelihood fit did not converge. Use fit(), whose prior keeps it finite.")


@dataclass(frozen=True, repr=False)
class LogLinearEstimate:
    """A maximum likelihood fit.

    Attributes
    ----------
    exists : bool
        False when the maximum lies on the boundary. The other figures are then those of the extended
        estimate on the remaining cells, and coefficients that those do not determine are NaN.
    zero_cells : list of str
        The cells fitted as zero, structural zeros apart.
    deviance, pearson, df, p_value
        G², X², their degrees of freedom, and the large-sample p-value of G².
    sparse : bool
        Whether the table is too sparse for large-sample p-values, which are then not printed.
    n_parameters : int
        Free parameters, intercepts included.
    log_likelihood, aic, bic : float
        Under Poisson sampling. BIC uses the number of cases.
    fitted, residuals : xarray.DataArray
        Fitted counts and Pearson residuals, in the table's shape.
    coefficients : pandas.DataFrame
        The sum-to-zero λ: ``estimate``, ``se``, ``p_value``, ``estimable``, ``term`` and ``levels``.
    """

    exists: bool
    zero_cells: list[str]
    deviance: float
    pearson: float
    df: int
    p_value: float
    n_parameters: int
    log_likelihood: float
    aic: float
    bic: float
    fitted: xr.DataArray
    residuals: xr.DataArray
    coefficients: pd.DataFrame

    @property
    def _positive(self) -> np.ndarray:
        fitted = self.fitted.to_numpy()
        return fitted[fitted > 0].round(6)  # rounding must not decide for a count of exactly 1 or 5

    @property
    def sparse(self) -> bool:
        """Cochran's rule: a fitted count is under 1, or more than a fifth of them are under 5."""
        fitted = self._positive
        return bool(fitted.min() < 1 or 5 * (fitted < SMALL_COUNT).sum() > len(fitted))

    def sparse_note(self) -> str:
        """Say why no p-value is printed."""
        fitted = self._positive
        small, tiny = int((fitted < SMALL_COUNT).sum()), int((fitted < 1).sum())
        return (
            f"The table is too sparse for a large-sample p-value, with {small:,} of {len(fitted):,} fitted "
            f"counts under {SMALL_COUNT}{f' and {tiny:,} under 1' * (tiny > 0)}."
        )

    def boundary_note(self) -> str:
        """Say which cells are fitted as zero."""
        return (
            f"No ordinary maximum likelihood estimate exists: {len(self.zero_cells):,} cell(s) are fitted "
            f"as zero ({'; '.join(self.zero_cells[:3])}{'; …' if len(self.zero_cells) > 3 else ''}). The "
            f"deviance and its {self.df} df are for the other cells. The Bayesian fit still works."
        )

    def __repr__(self) -> str:
        tested = self.df > 0 and not self.sparse
        lines = [
            f"G² = {self.deviance:.3f}, X² = {self.pearson:.3f} on {self.df} df"
            f"{f' ({spell_p_value(self.p_value)})' * tested}; "
            f"{self.n_parameters} parameters, AIC {self.aic:.1f}, BIC {self.bic:.1f}."
        ]
        if tested and self.p_value < MISFIT_LEVEL:
            lines.append(f"At the {MISFIT_LEVEL:.0%} level, the model does not fit the data.")
        if self.sparse:
            lines.append(
                self.sparse_note() + " The Bayesian fit checks the model by simulation." * (self.df > 0)
            )
        if not self.exists:
            lines.append(self.boundary_note())
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        shown = self.coefficients[["estimate", "se"] + ["p_value"] * (not self.sparse)]
        return f"<div><p>{html.escape(repr(self))}</p>{frame_html(shown, 24)}</div>"


def goodness_of_fit(cells: Cells, means: np.ndarray, rank: int, df: int) -> dict[str, Any]:
    """Give the fields of an estimate that follow from its fitted counts."""
    counts, face = cells.counts.astype(float), means > 0
    residuals = np.divide(counts - means, np.sqrt(means), out=np.zeros(len(means)), where=face)
    deviance = max(0.0, float(2 * kl_div(counts, means).sum()))
    exact = not df and deviance < 1e-6 + 1e-12 * cells.table.n  # a curved model may miss even with no df
    log_likelihood = float((xlogy(counts, means) - means - gammaln(counts + 1)).sum())
    shaped = cells.table.counts
    return {
        "exists": bool(face.all()),
        "zero_cells": [cells.labels[cell] for cell in np.flatnonzero(~face)],
        "deviance": 0.0 if exact else deviance,
        "pearson": 0.0 if exact else float(residuals @ residuals),
        "df": df,
        "p_value": float(chdtrc(df, deviance)) if df else 1.0,
        "n_parameters": rank,
        "log_likelihood": log_likelihood,
        "aic": 2 * rank - 2 * log_likelihood,
        "bic": math.log(cells.table.n) * rank - 2 * log_likelihood,
        "fitted": shaped.copy(data=cells.spread(means)).rename(None),
        "residuals": shaped.copy(data=cells.spread(residuals)).rename(None),
    }


def estimate(design: Design, cells: Cells) -> LogLinearEstimate:
    """Fit a design to counts."""
    counts = cells.counts.astype(float)
    face = facial_set(design.matrix, counts)
    labels, rows = design.coefficients
    basis, functions, estimable = design.from_log_means(rows, face)
    means = np.zeros(len(counts))
    means[face] = poisson_fit(basis, counts[face])

    triangle = np.linalg.qr(basis * np.sqrt(means[face])[:, None], mode="r")
    errors = np.where(estimable, np.linalg.norm(np.linalg.solve(triangle.T, functions.T), axis=0), np.nan)
    values = np.where(estimable, functions @ (basis.T @ np.log(means[face])), np.nan)
    scores = np.divide(values, errors, out=np.full(len(values), np.nan), where=errors > 1e-12)
    coefficients = pd.DataFrame(
        {"estimate": values, "se": errors, "p_value": 2 * ndtr(-np.abs(scores)), "estimable": estimable},
        labels.index,
    ).join(labels)

    rank = basis.shape[1]
    return LogLinearEstimate(
        **goodness_of_fit(cells, means, rank, int(face.sum()) - rank), coefficients=coefficients
    )
