"""Rows of labels and counts, still as text, on their way to being records."""

from dataclasses import dataclass, replace

import numpy as np

from crossbayes.tables.reading.options import Reading


@dataclass
class Grid:
    """``labels`` has a column for each of ``names``, and ``cells`` one for each column of ``heads``.

    ``heads`` has a row for each of the column variables ``across``. A name that the source does not give
    is blank. ``repeats`` is how often each row stood, and ``numbers`` where first.
    """

    names: list[str]
    labels: np.ndarray
    across: list[str]
    heads: np.ndarray
    cells: np.ndarray
    repeats: np.ndarray
    numbers: np.ndarray
    one_scale: bool = False  # the rows and the columns have the same levels

    def without_rows(self, dropped: np.ndarray, reason: str, reading: Reading) -> "Grid":
        """Set some rows aside, and account for them."""
        if not dropped.any():
            return self
        reading.rows[reason] += int(self.repeats[dropped].sum())
        kept = ~dropped
        return replace(
            self,
            labels=self.labels[kept],
            cells=self.cells[kept],
            repeats=self.repeats[kept],
            numbers=self.numbers[kept],
        )

    def without_label(self, k: int) -> "Grid":
        """Leave out a column of labels."""
        return replace(
            self, names=self.names[:k] + self.names[k + 1 :], labels=np.delete(self.labels, k, axis=1)
        )
