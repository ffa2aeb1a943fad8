"""The admissible cells of a table as one flat vector, in groups whose totals are fixed."""

import functools
import math
from typing import Any

import numpy as np
from scipy.special import gammaln, xlogy

from crossbayes.tables.errors import InputError
from crossbayes.tables.labels import join_labels
from crossbayes.tables.table import Table


class Cells:
    """What a likelihood sees: one multinomial for each combination of the ``given`` variables."""

    def __init__(self, table: Table, given: Any = None) -> None:
        self.table = table
        self.given_axes = sorted(table.axes(given))
        self.given = [table.variables[axis] for axis in self.given_axes]
        if len(self.given) == len(table.variables):
            raise InputError(
                "given= fixes every variable, which leaves nothing to model. Leave at least one free."
            )
        self.index = np.flatnonzero(table.admissible)
        self.counts = table.values.ravel()[self.index]
        self.groups = np.zeros(len(self.index), dtype=np.int64)
        if self.given:
            self.groups = np.unique(self.codes[self.given_axes], axis=1, return_inverse=True)[1].ravel()
        self.members = [np.flatnonzero(self.groups == group) for group in range(self.groups.max() + 1)]
        self.totals = np.array([self.counts[members].sum() for members in self.members])
        if len(self.index) == len(self.members):
            raise InputError(
                "Only one cell can occur, so there is nothing to model. Add a variable that varies."
            )

    def __len__(self) -> int:
        return len(self.index)

    @functools.cached_property
    def codes(self) -> np.ndarray:
        """Each variable's level in each cell, one row a variable."""
        return np.array(np.unravel_index(self.index, self.table.shape))

    def _labels(self, axes: list[int], cells: Any) -> list[str]:
        levels = list(self.table.levels.values())
        return [
            join_labels(levels[axis][cell[axis]] for axis in axes) for cell in self.codes.T[cells].tolist()
        ]

    @functools.cached_property
    def labels(self) -> list[str]:
        """Each cell's levels, joined by commas."""
        return self._labels(list(range(len(self.table.variables))), slice(None))

    @property
    def group_labels(self) -> list[str]:
        """Each group's levels, joined by commas."""
        return [
            label or "all" for label in self._labels(self.given_axes, [cells[0] for cells in self.members])
        ]

    @property
    def sizes(self) -> np.ndarray:
        """The total of each cell's group."""
        return self.totals[self.groups]

    @property
    def log_coefficient(self) -> float:
        """The log of the number of orders in which the cases could have come."""
        return float(gammaln(self.totals + 1.0).sum() - gammaln(self.counts + 1.0).sum())

    def normalised(self, weights: np.ndarray) -> np.ndarray:
        """Scale weights, along the last axis, to sum to one in each group."""
        out = np.empty(weights.shape)
        for members in self.members:
            out[..., members] = weights[..., members] / weights[..., members].sum(axis=-1, keepdims=True)
        return out

    def softmax(self, logs: np.ndarray) -> np.ndarray:
        """Turn log weights, along the last axis, into probabilities within each group."""
        peaks = np.stack([logs[..., members].max(axis=-1) for members in self.members], axis=-1)
        return self.normalised(np.exp(logs - peaks[..., self.groups]))

    def log_likelihood(self, probabilities: np.ndarray) -> np.ndarray:
        """Give the log probability of the whole table under each row of probabilities."""
        return self.log_coefficient + xlogy(self.counts, probabilities).sum(axis=-1)

    def simulate(self, probabilities: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Draw one table, with the observed totals, for each row of probabilities."""
        counts, probabilities = np.empty(probabilities.shape, dtype=np.int64), self.normalised(probabilities)
        for members, total in zip(self.members, self.totals, strict=True):
            counts[..., members] = rng.multinomial(total, probabilities[..., members])
        return counts

    def spread(self, values: np.ndarray, fill: float = 0) -> np.ndarray:
        """Lay one value a cell, along the last axis, out in the table's shape."""
        full = np.full(
            (*values.shape[:-1], math.prod(self.table.shape)), fill, dtype=np.result_type(values, fill)
        )
        full[..., self.index] = values
        return full.reshape(*values.shape[:-1], *self.table.shape)

    def with_counts(self, counts: np.ndarray) -> "Cells":
        """Give the same cells with other counts."""
        table = self.table
        return Cells(table.derive(self.spread(counts), table.levels, table.admissible), self.given)

    def positions_in(self, other: "Cells", *, same_counts: bool = True) -> np.ndarray | None:
        """Find each of these cells among another's by its labels; None if the tables differ."""
        mine, theirs = self.table, other.table
        if {v: set(labels) for v, labels in mine.levels.items()} != {
            v: set(s) for v, s in theirs.levels.items()
        }:
            return None
        places = other.spread(np.arange(len(other)), -1).transpose(theirs.axes(mine.variables))
        orders = [[theirs.levels[v].index(label) for label in labels] for v, labels in mine.levels.items()]
        found = places[np.ix_(*orders)].ravel()[self.index]
        same = (
            len(self) == len(other)
            and (found >= 0).all()
            and (not same_counts or np.array_equal(self.counts, other.counts[found]))
        )
        return found if same else None

    def sampling_plan(self) -> str:
        """Say what the likelihood holds fixed."""
        if self.given:
            return f"one multinomial for each level of {', '.join(self.given)}, whose totals are fixed"
        return "one multinomial, given the total"
