"""Standard errors and a test of fit for a log-linear model of a survey (Rao and Scott, 1984)."""

from typing import Any

import numpy as np
from scipy.special import fdtrc

from crossbayes.models.base.cells import Cells
from crossbayes.models.base.rescaling import MAX_RESCALED, pattern_scores


def covariance(cells: Cells, basis: np.ndarray, means: np.ndarray) -> np.ndarray:
    """Give the sandwich covariance of a basis' coefficients. The basis spans the groups' intercepts."""
    assert cells.design is not None
    scores = pattern_scores(cells, np.maximum(means / np.maximum(cells.sizes, 1e-300), 1e-300), basis)
    bread = np.linalg.inv(basis.T @ (basis * (means / means.sum())[:, None]))
    return bread @ cells.design.covariance(scores) @ bread


def corrected(cells: Cells, basis: np.ndarray, face: np.ndarray, fields: dict[str, Any]) -> dict[str, Any]:
    """Divide G² and X² by the mean design effect of what the model leaves out, and refer X² to an F."""
    design, df = cells.design, fields["df"]
    assert design is not None
    unknown = dict.fromkeys(["log_likelihood", "aic", "bic"], np.nan)
    if not df or len(cells) > MAX_RESCALED:
        return unknown | ({"p_value": np.nan} if df else {})
    omitted = np.zeros((len(cells), df))
    omitted[face] = np.linalg.qr(basis[face], mode="complete")[0][:, -df:]
    # An empty cell has no variance of its own to show, so the fit's share stands in for it.
    fitted = fields["fitted"].to_numpy().ravel()[cells.index]
    shares = np.where(cells.counts > 0, cells.counts, fitted) / cells.counts.sum()
    contrasts = omitted / np.where(face, shares, 1)[:, None]
    seen = cells.counts > 0
    scores = pattern_scores(cells, np.maximum(cells.normalised(shares + 1e-300), 1e-300), contrasts)
    size, assumed = cells.counts.sum(), omitted.T @ contrasts
    unseen = omitted[~seen].T @ contrasts[~seen]
    effects = np.linalg.solve(assumed, size * design.covariance(scores) + unseen)
    mean, freedom = np.trace(effects) / df, np.trace(effects) ** 2 / np.trace(effects @ effects)
    ratio = fields["pearson"] / mean / df
    return unknown | {
        "deviance": fields["deviance"] / mean,
        "pearson": fields["pearson"] / mean,
        "rao_scott_f": ratio,
        "p_value": float(fdtrc(freedom, freedom * design.df, ratio)),
    }
