"""Carrying rows of level codes over to a table made from another."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

MISSING = -1


@dataclass(frozen=True)
class Recoding:
    """Each new variable as an old axis and the new code of each old level; and the levels that are kept.

    A case that did not answer a variable in ``kept`` cannot be placed, and is left out.
    """

    sources: Sequence[tuple[int, Sequence[int] | np.ndarray]]
    kept: Sequence[tuple[int, Sequence[int]]] = ()

    @classmethod
    def margin(cls, axes: Iterable[int], shape: Sequence[int]) -> "Recoding":
        """Keep some variables as they are."""
        return cls([(axis, np.arange(shape[axis])) for axis in axes])

    def apply(self, codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the new codes of the rows that stay, and which those are."""
        stays = np.ones(len(codes), dtype=bool)
        for axis, levels in self.kept:
            stays &= np.isin(codes[:, axis], levels)
        columns = [np.append(new, MISSING)[codes[stays, axis]] for axis, new in self.sources]
        return np.column_stack(columns).astype(np.int64), stays

    def unplaced(self, codes: np.ndarray) -> np.ndarray:
        """Mark the rows that might have been kept, had they answered."""
        possible = np.ones(len(codes), dtype=bool)
        for axis, levels in self.kept:
            possible &= np.isin(codes[:, axis], [*levels, MISSING])
        return possible & ~self.apply(codes)[1]


def distinct_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the distinct rows in sorted order, and which of them each row is."""
    distinct, inverse = np.unique(rows, axis=0, return_inverse=True)
    return distinct, inverse.ravel()
