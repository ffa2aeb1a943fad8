"""Maximum likelihood, also where the maximum lies on the boundary."""

import html
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import chdtrc, gammaln, kl_div, ndtr, stdtr, xlogy

from crossbayes.diagnostics.report.page import frame_html
from crossbayes.models.base.cells import Cells
from crossbayes.models.loglinear import em, rao_scott
from crossbayes.models.loglinear.design import Design
from crossbayes.tables.errors import InputError

MISFIT_LEVEL = 0.05
SMALL_COUNT = 5
NOT_UNIQUE = (
    "The maximum is not unique: the partly answered cases could be shared out in other ways that fit as "
    "well. The deviance holds for all of them, but the fitted counts are one choice, and the df rough."
)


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
        Under Poisson sampling. BIC uses the number of cases. With partly answered cases, the likelihood is
        that of their answers in a fixed order, and there is no X². A survey design has none of the three.
    unique : bool
        False when missing answers leave the maximum undetermined.
    rao_scott_f : float
        Under a survey design, the statistic behind ``p_value``. G² and X² are then corrected too.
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
    unique: bool = field(default=True, kw_only=True)
    rao_scott_f: float = field(default=math.nan, kw_only=True)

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
        tested = self.df > 0 and not self.sparse and not math.isnan(self.p_value)
        lines = [
            f"G² = {self.deviance:.3f}{f', X² = {self.pearson:.3f}' * (not math.isnan(self.pearson))} "
            f"on {self.df} df"
            f"{f' ({spell_p_value(self.p_value)})' * tested}; "
            f"{self.n_parameters} parameters"
            f"{f', AIC {self.aic:.1f}, BIC {self.bic:.1f}' * (not math.isnan(self.aic))}."
        ]
        if not math.isnan(self.rao_scott_f):
            lines.append(
                f"These are corrected for the survey's design: Rao–Scott F = {self.rao_scott_f:.2f}."
            )
        if not self.unique:
            lines.append(NOT_UNIQUE)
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
    counts, face = (
        cells.counts.astype(float) if cells.partial is None else em.completed(cells, means),
        means > 0,
    )
    residuals = np.divide(counts - means, np.sqrt(means), out=np.zeros(len(means)), where=face)
    deviance = max(0.0, float(2 * kl_div(counts, means).sum()))
    exact = not df and deviance < 1e-6 + 1e-12 * cells.table.n  # a curved model may miss even with no df
    log_likelihood = float((xlogy(counts, means) - means - gammaln(counts + 1)).sum())
    pearson, shaped = 0.0 if exact else float(residuals @ residuals), cells.table.counts
    if cells.partial is not None:
        log_likelihood, pearson = em.log_likelihood(cells, means), math.nan
        deviance = max(0.0, 2 * (em.log_likelihood(cells, cells.completed) - log_likelihood))
    return {
        "exists": bool(face.all()),
        "zero_cells": [cells.labels[cell] for cell in np.flatnonzero(~face)],
        "deviance": 0.0 if exact else deviance,
        "pearson": pearson,
        "df": df,
        "p_value": float(chdtrc(df, deviance)) if df else 1.0,
        "n_parameters": rank,
        "log_likelihood": log_likelihood,
        "aic": 2 * rank - 2 * log_likelihood,
        "bic": math.log(cells.table.n) * rank - 2 * log_likelihood,
        "fitted": shaped.copy(data=cells.spread(means)).rename(None),
        "residuals": shaped.copy(data=cells.spread(residuals)).rename(None),
    }


def can_estimate(cells: Cells) -> bool:
    """Say whether `estimate` serves."""
    return cells.design is None or cells.partial is None


def _fitted(design: Design, cells: Cells) -> np.ndarray:
    counts, means = cells.counts.astype(float), np.zeros(len(cells))
    if cells.partial is None:
        face = facial_set(design.matrix, counts)
        means[face] = poisson_fit(design.from_log_means(design.matrix[:0], face)[0], counts[face])
        return means
    face = facial_set(design.matrix, counts + cells.partial.counts @ cells.partial.members)
    return em.fit(cells, design.from_log_means(design.matrix[:0], slice(None))[0], face)


def _errors(
    cells: Cells, basis: np.ndarray, means: np.ndarray, functions: np.ndarray
) -> tuple[np.ndarray, bool]:
    """Give the standard errors of functions of the coefficients, and whether the maximum is unique."""
    if cells.design is not None:
        variances = ((functions @ rao_scott.covariance(cells, basis, means)) * functions).sum(axis=1)
        return np.sqrt(np.maximum(variances, 0)), True
    if cells.partial is None:
        triangle = np.linalg.qr(basis * np.sqrt(means)[:, None], mode="r")
        return np.linalg.norm(np.linalg.solve(triangle.T, functions.T), axis=0), True
    directions, kept = em.kept_information(cells, basis, means)
    along, told = functions @ directions, kept > em.UNIDENTIFIED
    errors = np.sqrt(along[:, told] ** 2 @ (1 / kept[told]))
    return np.where(np.linalg.norm(along[:, ~told], axis=1) > 1e-3 * errors, np.nan, errors), bool(told.all())


def estimate(design: Design, cells: Cells) -> LogLinearEstimate:
    """Fit a design to counts."""
    if not can_estimate(cells):
        raise InputError(
            "mle() cannot honour a survey design together with partly answered cases. Use fit(), which "
            "does, or table.complete_cases()."
        )
    means = _fitted(design, cells)
    face, (labels, rows) = means > 0, design.coefficients
    on_face, functions, estimable = design.from_log_means(rows, face)
    basis = np.zeros((len(cells), rank := on_face.shape[1]))
    basis[face] = on_face
    errors, unique = _errors(cells, basis, means, functions)
    estimable &= ~np.isnan(errors)
    errors = np.where(estimable, errors, np.nan)
    values = np.where(estimable, functions @ (on_face.T @ np.log(means[face])), np.nan)
    scores = np.divide(values, errors, out=np.full(len(values), np.nan), where=errors > 1e-12)
    tails = ndtr(-np.abs(scores)) if cells.design is None else stdtr(cells.design.df, -np.abs(scores))
    coefficients = pd.DataFrame(
        {"estimate": values, "se": errors, "p_value": 2 * tails, "estimable": estimable}, labels.index
    ).join(labels)
    fields = goodness_of_fit(cells, means, rank, int(face.sum()) - rank)
    if cells.design is not None:
        fields |= rao_scott.corrected(cells, basis, face, fields)
    return LogLinearEstimate(**fields, coefficients=coefficients, unique=unique)
