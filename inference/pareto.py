"""The shape of the tail of importance weights. It equals ArviZ's, which takes over a second to import."""

import math

import numpy as np
from scipy.special import softmax


def tail_shape(log_weights: np.ndarray) -> float:
    """Give Pareto's k by Zhang and Stephens (2009), shrunk towards 0.5; NaN if the largest weights tie."""
    count = int(min(3 * math.sqrt(len(log_weights)), len(log_weights) / 5))
    largest = np.exp(np.sort(log_weights)[-count - 1 :] - log_weights.max())
    excess = largest[1:] - largest[0]
    quartile, points = excess[int(count / 4 - 0.5)], 30 + math.isqrt(count)
    if quartile <= excess[0]:
        return math.nan
    grid = (1 - np.sqrt(points / (np.arange(points) + 0.5))) / (3 * quartile) + 1 / excess[-1]
    shapes = np.log1p(-grid[:, None] * excess).mean(axis=1)
    best = grid @ softmax(count * (np.log(-grid / shapes) - shapes - 1))
    return float((np.log1p(-best * excess).sum() + 5) / (count + 10))
