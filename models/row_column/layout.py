"""The parts of RC(1) that have no parameter: its linear terms, and the scales that get scores."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import helmert

from crossbayes.models.base.cells import Cells


def _contrasts(count: int) -> np.ndarray:
    """Give orthogonal columns of mean 0 and mean square 1. A spherical prior on them favours no level."""
    return helmert(count).T * np.sqrt(count)


@dataclass(frozen=True)
class Scale:
    """Levels that get scores. ``name`` is "row" or "column", or "shared" where one scale serves both."""

    name: str
    title: str
    labels: list[str]
    ordered: bool
    totals: np.ndarray

    @property
    def score(self) -> str:
        """The name of the reported scores."""
        return f"{self.name}_score"

    @property
    def direction(self) -> str:
        """The name of the free variable behind them."""
        return f"{self.name}_direction"

    @property
    def is_free(self) -> bool:
        """Whether there is anything to estimate: normalising fixes the scores of two levels."""
        return len(self.labels) > 2

    @property
    def weights(self) -> np.ndarray:
        """The observed shares, or equal ones if all cases are at one level."""
        totals = self.totals if np.count_nonzero(self.totals) > 1 else np.ones(len(self.labels))
        return totals / totals.sum()

    @property
    def basis(self) -> np.ndarray:
        """The map from a unit vector to scores of mean 0 and mean square 1."""
        basis = _contrasts(len(self.labels))
        return basis if self.is_free else basis * self.sign(basis[:, 0])

    def sign(self, scores: np.ndarray) -> float:
        """Give the sign that makes scores rise along a known order, or else the most extreme one positive."""
        centred = scores - self.weights @ scores
        trend = (self.weights * centred) @ np.arange(len(scores))
        if self.ordered and abs(trend) > 1e-9:
            return float(np.sign(trend))
        extent = np.abs(centred if self.is_free else scores).round(6)
        extreme = max(range(len(scores)), key=lambda level: (extent[level], self.labels[level]))
        return 1.0 if centred[extreme] >= 0 else -1.0


class Layout:
    """RC(1) over a table's admissible cells.

    Attributes
    ----------
    scales : list of Scale
        Of the rows and of the columns, or the one that they share.
    codes : numpy.ndarray
        Each cell's row on the first scale, and its column on the last.
    main, diagonal : numpy.ndarray
        Columns for the main effects that the design leaves free, and one for each freed diagonal cell.
    """

    def __init__(self, cells: Cells, homogeneous: bool, diagonal: bool) -> None:
        table, self.cells, self.homogeneous = cells.table, cells, homogeneous
        self.codes = cells.codes.copy()
        labels = [list(labels) for labels in table.levels.values()]
        if homogeneous:
            ordered = [axis for axis in (0, 1) if table.variables[axis] in table.ordered]
            lead = ordered[0] if ordered else 0
            self.codes[1 - lead] = table.shared_scale(table.variables[:: 1 - 2 * lead])[1][
                self.codes[1 - lead]
            ]
            totals = np.bincount(self.codes.ravel(), np.tile(cells.completed, 2), table.shape[0])
            self.scales = [
                Scale("shared", " and ".join(table.variables), labels[lead], bool(ordered), totals)
            ]
        else:
            self.scales = [
                Scale(
                    name,
                    variable,
                    labels[axis],
                    variable in table.ordered,
                    cells.spread(cells.completed).sum(1 - axis),
                )
                for axis, (name, variable) in enumerate(zip(("row", "column"), table.variables, strict=True))
            ]
        free = [axis for axis in (0, 1) if axis not in cells.given_axes]
        self.main = np.hstack([_contrasts(table.shape[axis])[cells.codes[axis]] for axis in free])
        freed = np.flatnonzero(table.diagonal(table.variables).ravel()[cells.index] if diagonal else [])
        self.diagonal = np.equal.outer(np.arange(len(cells)), freed).astype(float)
        self.diagonal_labels = [labels[0][row] for row in cells.codes[0][freed]]

    @property
    def leading(self) -> Scale:
        """The scale that settles the scores' common sign: one of two levels, or else an ordered one."""
        return min(self.scales, key=lambda scale: (scale.is_free, not scale.ordered))

    @property
    def following(self) -> Scale:
        """The scale whose sign keeps φ positive, where there are two."""
        return self.scales[0] if self.leading is self.scales[-1] else self.scales[-1]

    def jacobian(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Give the slope of rows[i] · columns[j] in each score, one row a cell."""
        i, j = self.codes
        by_row, by_column = np.eye(len(rows))[i] * columns[j, None], np.eye(len(columns))[j] * rows[i, None]
        return by_row + by_column if self.homogeneous else np.hstack([by_row, by_column])

    @property
    def linear(self) -> np.ndarray:
        """All linear terms, the groups' intercepts among them."""
        return np.hstack([np.eye(len(self.cells.members))[self.cells.groups], self.main, self.diagonal])

    def dimension(self, kept: np.ndarray) -> tuple[int, bool]:
        """Count the free parameters on some cells, and say whether those determine their levels' scores."""
        rng = np.random.default_rng(0)  # the rank is the same at almost every point
        scores = [rng.standard_normal(len(scale.labels)) for scale in self.scales]
        linear = self.linear[kept]
        rank = int(np.linalg.matrix_rank(np.hstack([linear, self.jacobian(scores[0], scores[-1])[kept]])))
        codes = self.codes[:, kept]
        wanted = len(np.unique(codes)) - 1 if self.homogeneous else sum(len(np.unique(c)) for c in codes) - 3
        return rank, bool(rank - np.linalg.matrix_rank(linear) == wanted > 0)
