"""Giving a weighted likelihood's draws the spread of the survey's design (Williams and Savitsky, 2021)."""

import numpy as np

from crossbayes.models.base.cells import Cells
from crossbayes.tables.incomplete import membership

MAX_RESCALED = 2_048


def pattern_scores(cells: Cells, probabilities: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """Give the gradient of one case's log likelihood, for each of the design's patterns.

    ``directions`` has one row a cell: how its log weight changes with each parameter.
    """
    assert cells.design is not None
    members = membership(cells.design.patterns, cells.table.admissible)
    weighted = probabilities[:, None] * directions
    centres = np.array([weighted[own].sum(axis=0) for own in cells.members])
    groups = cells.groups[members.indices[members.indptr[:-1]]]
    return (members @ weighted) / (members @ probabilities)[:, None] - centres[groups]


def rescaled(
    points: np.ndarray,
    cells: Cells,
    scores: np.ndarray,
    prior_precision: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Stretch draws about their mean, along each direction by the root of its own design effect.

    The prior's part of the precision is the same under any design, so what the data hardly tell keeps its
    spread. With few clusters the effects are uncertain, and each draw takes its own from a χ² distribution.
    """
    design, size = cells.design, cells.table.effective_n
    assert design is not None
    prior = np.diag(prior_precision)
    assumed = size * max(design.n - 1, 1) * design.simple_covariance(scores) + prior
    # The effective n has already taken out one common design effect.
    actual = size**2 * max(design.n - 1, 1) / design.n * design.covariance(scores)
    lower = np.linalg.cholesky(assumed)
    whiten = np.linalg.inv(lower)
    centre = points.mean(axis=0)
    standard = (points - centre) @ lower
    effects, axes = np.linalg.eigh(whiten @ (actual + prior) @ whiten.T)
    moved = standard @ (axes * np.sqrt(np.maximum(effects, 0))) @ axes.T
    if design.clustered:
        # Noise in the variances makes a t of a normal.
        excess = np.sqrt(design.df / rng.chisquare(design.df, (len(points), 1))) - 1
        moved += excess * (moved - standard @ (whiten @ prior @ whiten.T))
    return centre + moved @ whiten
