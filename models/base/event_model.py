"""The base of the models of yes/no variables."""

from dataclasses import replace
from typing import Any, Self

import numpy as np

from crossbayes.models.base.cells import Cells
from crossbayes.models.base.fit import Fit
from crossbayes.models.base.model import Model
from crossbayes.tables.binary import as_events


class EventModel[F: Fit](Model[F]):
    """A model whose cells are patterns of events.

    Attributes
    ----------
    positive : dict
        For each variable, the labels that count as "happened".
    """

    _cell_dim = "pattern"

    def __init__(self, table: Any, positive: Any) -> None:
        super().__init__(table)
        self._events = as_events(self.table, positive)
        self._cells = Cells(self._events.table)
        self.positive = self._events.positive

    def _cell_labels(self) -> list[str]:
        return self._events.labels(self._cells.index)

    def _with_counts(self, counts: np.ndarray) -> Self:
        twin = super()._with_counts(counts)
        twin._events = replace(self._events, table=twin._cells.table)
        return twin
