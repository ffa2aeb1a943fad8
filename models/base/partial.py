"""Partly answered cases, as a likelihood sees them when answers are missing at random."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from crossbayes.tables.errors import InputError, listing
from crossbayes.tables.incomplete import Incomplete, membership
from crossbayes.tables.labels import join_labels
from crossbayes.tables.recoding import MISSING, distinct_rows
from crossbayes.tables.table import Table

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True, eq=False)
class Partial:
    """Patterns of answers: their ``codes``, ``counts`` and ``groups``, and the cells that agree with each."""

    codes: np.ndarray
    counts: np.ndarray
    groups: np.ndarray
    members: "csr_array"

    @classmethod
    def of(
        cls, table: Table, counts: np.ndarray, given_axes: list[int], groups: np.ndarray
    ) -> "Partial | None":
        """Keep the table's patterns that answer something besides the ``given`` variables."""
        if table.incomplete is None:
            return None
        codes, missing = table.incomplete.codes, table.incomplete.missing
        if lacking := [table.variables[axis] for axis in given_axes if missing[:, axis].any()]:
            raise InputError(
                f"given= says that the design fixed {listing(map(repr, lacking))}, but "
                f"{table.incomplete.counts[missing[:, given_axes].any(axis=1)].sum():,} case(s) have no "
                "value there. Leave it out of given=, or remove those cases from the source."
            )
        if not (telling := ~np.delete(missing, given_axes, axis=1).all(axis=1)).any():
            return None
        members = membership(codes[telling], table.admissible)
        return cls(codes[telling], counts[telling], groups[members.indices[members.indptr[:-1]]], members)

    def labels(self, table: Table) -> list[str]:
        """Write each pattern as a cell is written, with "(no answer)" in the gaps."""
        levels = [(*labels, "(no answer)") for labels in table.levels.values()]
        return [join_labels(own[code] for own, code in zip(levels, row, strict=True)) for row in self.codes]

    def probabilities(self, cell_probabilities: np.ndarray) -> np.ndarray:
        """Sum the cells' probabilities, along the last axis, for each pattern."""
        flat = cell_probabilities.reshape(-1, cell_probabilities.shape[-1])
        return (self.members @ flat.T).T.reshape(*cell_probabilities.shape[:-1], -1)

    def imputed(self, probabilities: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Draw a cell for every case, for each row of probabilities, and count them."""
        counts = np.zeros(probabilities.shape)
        for count, cells in zip(
            self.counts, np.split(self.members.indices, self.members.indptr[1:-1]), strict=True
        ):
            if count:
                own, whole = probabilities[:, cells] + 1e-300, int(np.ceil(count))
                counts[:, cells] += rng.multinomial(whole, own / own.sum(axis=1, keepdims=True)) * (
                    count / whole
                )
        return counts

    def simulate(
        self, probabilities: np.ndarray, groups: np.ndarray, cell_codes: np.ndarray, rng: np.random.Generator
    ) -> Incomplete:
        """Draw as many cases as these, and blank the same answers, whatever they would have been.

        Patterns that no case takes are kept, so that all such tables share one compiled model.
        """
        kinds, kind_of = distinct_rows(np.column_stack([self.groups, self.codes == MISSING]))
        codes, counts = [], []
        for (group, *missing), total in zip(kinds, np.bincount(kind_of, self.counts), strict=True):
            own = probabilities[groups == group]
            codes.append(np.where(missing, MISSING, cell_codes.T[groups == group]))
            counts.append(rng.multinomial(int(total), own / own.sum()))
        return Incomplete(np.vstack(codes), np.concatenate(counts))
