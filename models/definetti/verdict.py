"""Whether a hypothesis holds exactly: its Bayes factor against an average over B, checked on the counts."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from crossbayes.models.definetti.nearest import Misfit

Conclusion = Literal["supported", "against", "undecided"]
Obstacle = Literal[
    "unreliable", "no limit", "unsettled", "unfitted", "short", "weak", "fits", "misfits", "sparse"
]

WORTH_MENTION = 1.0  # Kass and Raftery's (1995) scale, in natural logs
STRONG = 3.0
_CLEAR_MISFIT = 0.025
_DOUBTFUL_FIT = 0.05
_NODES = 400


@dataclass(frozen=True)
class Peak:
    """The best supported ``concentration``, with its ``log_bf`` and ``mcse``.

    ``departure`` is the root mean square residual that the prior expects there, and ``interior`` says that
    the curve clearly falls beyond it.
    """

    concentration: float
    log_bf: float
    mcse: float
    departure: float
    interior: bool


@dataclass(frozen=True)
class Limit:
    """``log_bf`` as B → ∞, with its ``mcse``: a closed form if ``exact``, else the settled last point."""

    log_bf: float
    mcse: float
    exact: bool


@dataclass(frozen=True)
class Exactness:
    """``log_bf`` for the exact hypothesis against priors with log B uniform from 1 to ``high``.

    Unless ``complete``, the curve stops short of ``high`` and ``log_bf`` is an upper bound.
    """

    log_bf: float
    mcse: float
    high: float
    complete: bool


def against_average(path: pd.DataFrame, limit: float, error: float, high: float, settled: bool) -> Exactness:
    """Set the limit against the average Bayes factor. ``path`` has ``log_bf`` and ``mcse`` by rising B."""
    nodes = high ** ((np.arange(_NODES) + 0.5) / _NODES)
    values, errors = (
        np.interp(np.log1p(nodes), np.log1p(np.r_[0, path.index]), np.r_[0, path[name]])
        for name in ("log_bf", "mcse")
    )
    beyond = nodes > max(path.index, default=0)
    values[beyond] = limit if settled else -np.inf
    if not np.isfinite(values).any():
        return Exactness(math.inf, 0.0, high, False)
    total = logsumexp(values)
    return Exactness(
        float(limit - total + math.log(_NODES)),
        math.hypot(error, np.exp(values - total) @ errors),
        high,
        settled or not beyond.any(),
    )


def clearly_misfits(misfit: Misfit) -> bool:
    """Say whether the counts lie further from the hypothesis than sampling explains."""
    return bool(misfit.tails.max() < _CLEAR_MISFIT)


def judge(exactness: Exactness, misfit: Misfit) -> tuple[Conclusion, Obstacle | None]:
    """Conclude, or name what stands in the way.

    As B grows the prior also changes along the hypothesis, on the margins for instance. In a large or sparse
    table that alone can swing the Bayes factor either way, so the counts must bear it out.
    """
    if exactness.log_bf <= -WORTH_MENTION:
        return ("against", None) if clearly_misfits(misfit) else ("undecided", "fits")
    if not exactness.complete:
        return "undecided", "short"
    if exactness.log_bf < WORTH_MENTION:
        return "undecided", "weak"
    if misfit.sparse and not clearly_misfits(misfit):
        return "undecided", "sparse"
    return ("undecided", "misfits") if misfit.tails.min() < _DOUBTFUL_FIT else ("supported", None)
