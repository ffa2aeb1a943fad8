"""The admissible cells of a table as one flat vector, in groups whose totals are fixed."""

import functools
import math
from typing import Any

import numpy as np
from scipy.special import gammaln, xlogy

from crossbayes.models.base.partial import Partial
from crossbayes.tables.errors import InputError
from crossbayes.tables.incomplete import Incomplete, shared_out
from crossbayes.tables.labels import join_labels
from crossbayes.tables.sampling import effective_counts
from crossbayes.tables.table import Table


class Cells:
    """What a likelihood sees: one multinomial for each combination of the ``given`` variables.

    ``counts`` and ``totals`` are of the fully answered cases, and ``partial`` has the others. Under a survey
    ``design`` all are weighted to add up to the table's effective n, and so are not whole numbers.
    """

    def __init__(self, table: Table, given: Any = None) -> None:
        self.table = table
        self.given_axes = sorted(table.axes(given))
        self.given = [table.variables[axis] for axis in self.given_axes]
        if len(self.given) == len(table.variables):
            raise InputError(
                "given= fixes every variable, which leaves nothing to model. Leave at least one free."
            )
        self.index = np.flatnonzero(table.admissible)
        self.design = table.design
        complete, incomplete = effective_counts(table)
        self.counts = complete.ravel()[self.index]
        self.groups = np.zeros(len(self.index), dtype=np.int64)
        if self.given:
            self.groups = np.unique(self.codes[self.given_axes], axis=1, return_inverse=True)[1].ravel()
        self.members = [np.flatnonzero(self.groups == group) for group in range(self.groups.max() + 1)]
        self.totals = np.array([self.counts[members].sum() for members in self.members])
        self.partial = Partial.of(table, incomplete, self.given_axes, self.groups)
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
    def is_plain(self) -> bool:
        """Whether ``counts`` are all there is: whole numbers of independent, fully answered cases."""
        return self.design is None and self.partial is None

    @property
    def all_totals(self) -> np.ndarray:
        """Each group's total, with its partly answered cases."""
        if self.partial is None:
            return self.totals
        return self.totals + np.bincount(self.partial.groups, self.partial.counts, len(self.totals))

    @property
    def sizes(self) -> np.ndarray:
        """The total of each cell's group, with its partly answered cases."""
        return self.all_totals[self.groups]

    @property
    def completed(self) -> np.ndarray:
        """The counts, with the partly answered cases shared out as the table alone makes likeliest."""
        if self.partial is None:
            return self.counts
        shares = self.table.shares.ravel()[self.index]
        return self.counts + shared_out(self.partial.members, self.partial.counts, shares)

    @property
    def answer_counts(self) -> np.ndarray:
        """The count of each way to answer: the cells, and then the partial patterns."""
        return self.counts if self.partial is None else np.r_[self.counts, self.partial.counts]

    def answer_probabilities(self, probabilities: np.ndarray) -> np.ndarray:
        """Give the probability of each of `answer_counts`, along the last axis."""
        if self.partial is None:
            return probabilities
        return np.concatenate([probabilities, self.partial.probabilities(probabilities)], axis=-1)

    @property
    def log_coefficient(self) -> float:
        """The log of the number of orders in which the cases could have come.

        Who skips which question is not modelled, so partly answered cases are taken in a fixed order.
        """
        if self.partial is not None:
            return 0.0
        return float(gammaln(self.totals + 1.0).sum() - gammaln(self.counts + 1.0).sum())

    def normalised(self, weights: np.ndarray) -> np.ndarray:
        """Scale weights, along the last axis, to sum to one in each group."""
        if len(self.members) == 1:  # picking out the members would cost more than the sum
            return weights / weights.sum(axis=-1, keepdims=True)
        out = np.empty(weights.shape)
        for members in self.members:
            out[..., members] = weights[..., members] / weights[..., members].sum(axis=-1, keepdims=True)
        return out

    def softmax(self, logs: np.ndarray) -> np.ndarray:
        """Turn log weights, along the last axis, into probabilities within each group."""
        if len(self.members) == 1:
            return self.normalised(np.exp(logs - logs.max(axis=-1, keepdims=True)))
        peaks = np.stack([logs[..., members].max(axis=-1) for members in self.members], axis=-1)
        return self.normalised(np.exp(logs - peaks[..., self.groups]))

    def log_likelihood(self, probabilities: np.ndarray) -> np.ndarray:
        """Give the log probability of the whole table under each row of probabilities."""
        return self.log_coefficient + xlogy(self.answer_counts, self.answer_probabilities(probabilities)).sum(
            axis=-1
        )

    def simulate(
        self, probabilities: np.ndarray, rng: np.random.Generator, totals: np.ndarray | None = None
    ) -> np.ndarray:
        """Draw one table for each row of probabilities, with the totals of ``counts`` or with others."""
        counts = np.empty(probabilities.shape, dtype=np.int64 if self.design is None else float)
        probabilities = self.normalised(probabilities)
        for members, total in zip(self.members, self.totals if totals is None else totals, strict=True):
            whole = math.ceil(total - 1e-9)
            drawn = rng.multinomial(whole, probabilities[..., members])
            counts[..., members] = drawn if self.design is None else drawn * total / max(whole, 1)
        return counts

    def spread(self, values: np.ndarray, fill: float = 0) -> np.ndarray:
        """Lay one value a cell, along the last axis, out in the table's shape."""
        size, dtype = math.prod(self.table.shape), np.result_type(values, fill)
        if np.array_equal(self.index, np.arange(size)):  # a plain copy is several times quicker
            full = np.array(values, dtype=dtype, order="C")
        else:
            full = np.full((*values.shape[:-1], size), fill, dtype=dtype)
            full[..., self.index] = values
        return full.reshape(*values.shape[:-1], *self.table.shape)

    def with_counts(self, counts: np.ndarray, incomplete: Incomplete | None = None) -> "Cells":
        """Give the same cells with other counts, of a simple random sample."""
        table = self.table.derive(self.spread(counts), self.table.levels, self.table.admissible, incomplete)
        return Cells(table, self.given)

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
            and (not same_counts or self.answers_in(other, found) is not None)
        )
        return found if same else None

    def answers_in(self, other: "Cells", positions: np.ndarray) -> np.ndarray | None:
        """Extend the cells' ``positions`` among another's to all `answer_counts`; None if those differ."""
        if len(self.answer_counts) != len(other.answer_counts):
            return None
        if self.partial is not None and other.partial is not None:
            # A pattern is known by the sum of random numbers over its cells.
            probe = np.random.default_rng(0).random(len(other))
            mine, theirs = self.partial.members @ probe[positions], other.partial.members @ probe
            found = np.argsort(theirs)[np.argsort(np.argsort(mine))]
            if not np.allclose(mine, theirs[found]):
                return None
            positions = np.r_[positions, len(other) + found]
        same = np.allclose(self.answer_counts, other.answer_counts[positions], 1e-9 * (not self.is_plain), 0)
        return positions if same else None

    def sampling_plan(self) -> str:
        """Say what the likelihood holds fixed."""
        plan = "one multinomial, given the total"
        if self.given:
            plan = f"one multinomial for each level of {', '.join(self.given)}, whose totals are fixed"
        if self.partial is not None:
            plan += "; a partly answered case counts for the cells that agree with it (missing at random)"
        if self.design is not None:
            plan += f"; weighted, to an effective n of {self.table.effective_n:,.0f}"
        return plan
