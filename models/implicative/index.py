"""The implicative index of observed counts, δ = 1 − f_p / ∏ f_i, in exact arithmetic."""

from fractions import Fraction
from typing import Any

import numpy as np

from crossbayes.tables.errors import real_number


def checked_degree(degree: Any) -> float:
    """Check a degree of quasi-implication."""
    return real_number("degree", degree, 0, 1)


class Index:
    """The index of every pattern of a 2 × … × 2 table. A tie with a degree is decided in integers."""

    def __init__(self, counts: np.ndarray) -> None:
        self._products = np.ones(1, dtype=object)
        for axis in range(counts.ndim):
            margin = np.moveaxis(counts, axis, 0).reshape(2, -1).sum(axis=1).astype(object)
            self._products = np.multiply.outer(self._products, margin).ravel()
        self._scale = int(counts.sum()) ** (counts.ndim - 1)
        self._scaled = counts.ravel().astype(object) * self._scale

    @property
    def expected(self) -> np.ndarray:
        """The counts that independence would give."""
        return (self._products / self._scale).astype(float)

    @property
    def delta(self) -> np.ndarray:
        """The index, rounded once."""
        return ((self._products - self._scaled) / self._products).astype(float)

    def reaches(self, degree: float) -> np.ndarray:
        """Mark the patterns whose index reaches ``degree``, read as the simple fraction it stands for."""
        simple = Fraction(degree).limit_denominator(10**9)
        share = 1 - (simple if float(simple) == degree else Fraction(degree))
        return (self._scaled * share.denominator <= self._products * share.numerator).astype(bool)
