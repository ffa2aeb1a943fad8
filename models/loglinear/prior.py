"""The two priors on a log-linear model's coefficients: one fixed scale, or a learned size for each term."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from crossbayes.tables.errors import InputError, real_number

PriorScale = float | Literal["adaptive"]

TWO_WAY_SIZE = 0.3
SHRINK_PER_ORDER = 3


class Span(NamedTuple):
    """Neighbouring basis vectors that belong to one term, or to ``copies`` terms that are held equal."""

    name: str
    order: int
    copies: int
    width: int


@dataclass(frozen=True)
class Prior:
    """Normal coefficients of standard deviation ``scale``, or the adaptive prior.

    Under the adaptive prior main effects have scale 1. An interaction's size, its root mean square on the
    log scale, is log-normal, and ``scale`` stretches the median of that.
    """

    scale: float
    adaptive: bool

    @classmethod
    def of(cls, prior_scale: object) -> "Prior":
        """Check ``prior_scale=``. Past its ends the curvature does not fit in floating point."""
        if not isinstance(prior_scale, str):
            return cls(real_number("prior_scale", prior_scale, 1e-4, 1e4), False)
        if prior_scale != "adaptive":
            raise InputError(f"prior_scale must be 'adaptive' or a number, not {prior_scale!r}.")
        return cls(1.0, True)

    @property
    def option(self) -> PriorScale:
        """The value of ``prior_scale=``."""
        return "adaptive" if self.adaptive else self.scale

    def stretched(self, factor: float) -> "Prior":
        """Give a wider or narrower prior of the same kind."""
        return replace(self, scale=factor * self.scale)

    def learns(self, order: int) -> bool:
        """Say whether terms of an order learn their own size."""
        return self.adaptive and order > 1

    def median_size(self, order: int) -> float:
        """Give the prior median of an interaction's size."""
        return self.scale * TWO_WAY_SIZE / SHRINK_PER_ORDER ** (order - 2)

    def whole_scale(self, order: int, copies: int) -> float:
        """Give the scale of a term's coefficients; where it is learned, its median times √width."""
        if self.learns(order):
            return self.median_size(order) * math.sqrt(copies)
        return 1.0 if self.adaptive else self.scale

    def __str__(self) -> str:
        if not self.adaptive:
            return (
                f"Normal(0, {self.scale:g}²) on each coefficient of an orthonormal basis scaled to X′X = K·I"
            )
        return (
            "adaptive: each interaction learns its own size, a root mean square on the log scale that is "
            f"log-normal around {self.median_size(2):g} for two-way terms and a third as large for each "
            "higher order; Normal(0, 1) on main effects"
        )


class Scales:
    """A prior laid over a basis: the scale of each coefficient, given the learned terms' sizes.

    Attributes
    ----------
    names, median_sizes
        Of the terms that learn their size.
    medians : numpy.ndarray
        Each coefficient's scale when every size is at its median.
    owners : numpy.ndarray
        The learned term of each coefficient, or -1.
    """

    def __init__(self, prior: Prior, spans: Sequence[Span]) -> None:
        widths = np.array([span.width for span in spans], dtype=np.int64)
        learns = np.array([prior.learns(span.order) for span in spans], dtype=bool)
        learned = [span for span in spans if prior.learns(span.order)]
        self.names = [span.name for span in learned]
        self.median_sizes = np.array([prior.median_size(span.order) for span in learned])
        wholes = np.array([prior.whole_scale(span.order, span.copies) for span in spans])
        self.medians = np.repeat(wholes / np.sqrt(np.where(learns, widths, 1)), widths)
        self.owners = np.repeat(np.where(learns, learns.cumsum() - 1, -1), widths)

    def at(self, sizes: np.ndarray) -> np.ndarray:
        """Give each coefficient's scale, for each row of sizes."""
        return (
            self.medians * np.column_stack([sizes / self.median_sizes, np.ones(len(sizes))])[:, self.owners]
        )
