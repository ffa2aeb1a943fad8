"""Closed forms shared by the models whose prior is one symmetric Dirichlet."""

import numpy as np

from crossbayes.inference.dirichlet import log_sequence_probability
from crossbayes.inference.evidence import Evidence


def exact_evidence(counts: np.ndarray, weight: float) -> Evidence:
    """Give the log probability of the cases in a fixed order, with ``weight`` on each cell."""
    return Evidence(log_sequence_probability(counts, np.full(len(counts), weight)), 0.0, "exact")


def exact_loo(counts: np.ndarray, weight: float, occupied: np.ndarray) -> dict[str, np.ndarray]:
    """Leave one case out of each occupied cell. Importance sampling would fail where a cell has one case."""
    shapes, total = counts[occupied] + weight, counts.sum() + weight * len(counts)
    return {
        "elpd": np.log((counts[occupied] - 1 + weight) / (counts.sum() - 1 + weight * len(counts))),
        "lpd": np.log(shapes / total),
        "pareto_k": np.zeros(len(occupied)),
    }
