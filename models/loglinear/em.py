"""Maximum likelihood with partly answered cases: EM, with Newton's steps wherever they gain more."""

import numpy as np
from scipy.special import xlogy

from crossbayes.models.base.cells import Cells
from crossbayes.tables.errors import InputError
from crossbayes.tables.incomplete import shared_out

_MAX_STEPS = 2_000
UNIDENTIFIED = 1e-6  # the share of a direction's information that the answers given must keep


def log_likelihood(cells: Cells, means: np.ndarray) -> float:
    """Give the log probability of the cases' answers, in a fixed order."""
    return float(
        xlogy(cells.answer_counts, cells.answer_probabilities(means / np.maximum(cells.sizes, 1))).sum()
    )


def completed(cells: Cells, means: np.ndarray) -> np.ndarray:
    """Share the partly answered cases out in proportion to some fitted counts."""
    assert cells.partial is not None
    return cells.counts + shared_out(cells.partial.members, cells.partial.counts, means)


def kept_information(cells: Cells, basis: np.ndarray, means: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give directions that full answers would tell with unit information, and the share of it that is kept.

    ``basis`` has a row for every cell, and spans the groups' intercepts.
    """
    assert cells.partial is not None
    values, axes = np.linalg.eigh(basis.T @ (basis * means[:, None]))
    live = values > 1e-14 * values[-1]
    whiten = axes[:, live] / np.sqrt(values[live])
    unit, members = basis @ whiten, cells.partial.members
    centres = (members @ (unit * means[:, None])) / np.maximum(members @ means, 1e-300)[:, None]
    lost = unit.T @ (unit * (completed(cells, means) - cells.counts)[:, None])
    lost -= centres.T @ (centres * cells.partial.counts[:, None])
    shares, turn = np.linalg.eigh(np.eye(len(lost)) - lost)
    return whiten @ turn, shares


def fit(cells: Cells, basis: np.ndarray, face: np.ndarray) -> np.ndarray:
    """Give the fitted counts: zero off the ``face``, and wherever the steps drive them there."""

    def at(logs: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        means = cells.softmax(np.where(face, logs, -1e300)) * cells.sizes
        return log_likelihood(cells, means), logs, means

    value, logs, means = at(np.zeros(len(cells)))
    for _ in range(_MAX_STEPS):
        directions, kept = kept_information(cells, basis, means)
        slopes = (completed(cells, means) - means) @ basis @ directions
        steps = [
            basis @ (directions @ (slopes / d)) for d in (1, np.maximum(np.abs(kept), 100 * UNIDENTIFIED))
        ]
        tried = [
            at(logs + length * step / max(1, np.abs(step[face]).max() / 3))
            for step in steps
            for length in (1, 0.3, 0.03)
        ]
        best = max(tried, key=lambda found: found[0])
        if best[0] - value < 1e-11 + 1e-15 * abs(value):
            return np.where((best[2] < 1e-6) & (cells.counts == 0), 0, best[2])
        value, logs, means = best
    raise InputError("EM did not converge. Use fit(), whose prior settles what the answers leave open.")
