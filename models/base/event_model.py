"""The base of the models of yes/no variables."""

from dataclasses import replace
from typing import Self

import numpy as np

from crossbayes.models.base.cells import Cells
from crossbayes.models.base.fit import Fit
from crossbayes.models.base.model import Model
from crossbayes.tables.binary import as_events
from crossbayes.tables.incomplete import Incomplete
from crossbayes.tables.kinds import Names, Positive, TableLike
from crossbayes.tables.reading.in_memory import as_table


class EventModel[F: Fit](Model[F]):
    """A model whose cells are patterns of events.

    Attributes
    ----------
    positive : dict
        For each variable, the labels that count as "happened".
    """

    def __init__(self, table: TableLike, positive: Positive | None) -> None:
        table = as_table(table)
        self.events = as_events(table, positive)
        self.positive = self.events.positive
        super().__init__(table)

    def _modelled_cells(self, given: Names | None) -> Cells:
        return Cells(self.events.table)

    def with_counts(self, counts: np.ndarray, incomplete: Incomplete | None = None) -> Self:
        twin = super().with_counts(counts, incomplete)
        twin.events = replace(self.events, table=twin.cells.table)
        return twin
