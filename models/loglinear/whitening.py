"""Coordinates in which a log-linear posterior is near a standard normal, whatever its terms' sizes.

A weak term makes a funnel unless its coefficients are divided by its size, and a strong one makes a
funnel if they are. Here each coefficient is standardised by its normal approximation given the sizes and
the higher-order coefficients, which is the one form for weak terms and the other for strong ones.
"""

import math

import numpy as np

from crossbayes.inference.native.kernel import DENSITY, Density, Kernel, compiled
from crossbayes.models.base.cells import Cells
from crossbayes.models.loglinear.design import Design
from crossbayes.models.loglinear.kernel import adaptive_density, data_arrays, fixed_density, unwhiten
from crossbayes.models.loglinear.kronecker import DENSE
from crossbayes.models.loglinear.laplace import find_mode
from crossbayes.models.loglinear.prior import Scales


@compiled
def _unwhiten_rows(
    points: np.ndarray,
    medians: np.ndarray,
    owners: np.ndarray,
    coupling: np.ndarray,
    pulls: np.ndarray,
    precisions: np.ndarray,
) -> np.ndarray:
    beta, work = np.empty((len(points), len(medians))), np.empty((3, len(medians)))
    for row in range(len(points)):
        unwhiten(points[row], medians, owners, coupling, pulls, precisions, work)
        for j in range(len(medians)):
            beta[row, j] = work[0, j]
    return beta


class Whitening:
    """The map from z to the coefficients: ``rotation @ solve(coupling + diag(t), pulls + √t · z)``.

    t is ``precisions`` plus the prior's precisions, and ``coupling`` is strictly upper triangular.
    """

    def __init__(self, design: Design, cells: Cells, scales: Scales) -> None:
        counts, *rest = data_arrays(cells)
        if design.plan is None or cells.partial is not None:
            self._data = [np.ascontiguousarray(design.basis.T), DENSE, counts, *rest]
        else:
            self._data = [np.empty((0, 0)), design.plan, counts[np.argsort(design.grid_cells)], *rest]
        self._scales = scales
        self._mode, self._lower, self._at, self._spreads, _ = find_mode(
            *self._data, scales.medians, scales.owners, np.empty(len(cells)), np.empty((2, 0))
        )
        if scales.names:
            self._factorise()

    def _factorise(self) -> None:
        # The prior is spherical within a term, so each term can be turned to its likelihood's own axes.
        self.rotation = np.eye(len(self._mode))
        for term in range(len(self._scales.names)):
            own = np.ix_(*[self._scales.owners == term] * 2)
            self.rotation[own] = np.linalg.svd(self._lower[own])[0]
        upper = np.linalg.qr(self._lower.T @ self.rotation, mode="r")
        system = np.diag(upper)[:, None] * upper
        self.coupling, self.pulls = np.triu(system, 1), system @ (self.rotation.T @ self._mode)
        self.precisions = np.maximum(np.diag(system) - 1 / self._at**2, 0)

    @property
    def _arrays(self) -> list[np.ndarray]:
        return [self._scales.medians, self._scales.owners, self.coupling.ravel(), self.pulls, self.precisions]

    def density(self) -> Density:
        """Give prior times likelihood, less the multinomial coefficient."""
        scales, size = self._scales, len(self._mode)
        if not scales.names:
            constant = -np.log(scales.medians * math.sqrt(2 * math.pi)).sum()
            kernel = Kernel(fixed_density, DENSITY, [*self._data, scales.medians, [constant]])
            return Density(kernel, self._mode, np.triu(np.linalg.inv(self._lower).T))
        turned = self.rotation != 0
        blocks = [turned.argmax(axis=1), size - turned[:, ::-1].argmax(axis=1)]
        firsts = [np.argmax(scales.owners == term) for term in range(len(scales.names))]
        return Density(
            Kernel(adaptive_density, DENSITY, [*self._data, *self._arrays, self.rotation, *blocks]),
            np.r_[np.zeros(size), np.log(self._at / scales.medians)[firsts]],
            np.r_[np.ones(size), self._spreads[firsts]],
        )

    def draws(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """Turn points of `density`, one a row, into the model's variables."""
        if not self._scales.names:
            return {"beta": points}
        return {
            "beta": _unwhiten_rows(np.ascontiguousarray(points), *self._arrays) @ self.rotation.T,
            "term_size": self._scales.median_sizes * np.exp(points[:, len(self._mode) :]),
        }
