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
from crossbayes.tables.sampling import effective_sample


class EventModel[F: Fit](Model[F]):
    """A model whose cells are patterns of events.

    Attributes
    ----------
    positive : dict
        For each variable, the labels that count as "happened".
    """

    def __init__(self, table: TableLike, positive: Positive | None) -> None:
        table = as_table(table)
        events = as_events(table if self.uses_partial else table.complete_cases(), positive)
        self.events = replace(events, table=effective_sample(events.table))
        self.positive = self.events.positive
        super().__init__(table)

    def _modelled_cells(self, given: Names | None) -> Cells:
        return Cells(self.events.table)

    def sample_facts(self) -> dict[str, str]:
        """Say where the counts that the model sees are not the table's own."""
        cases = f"{self.events.table.n:,}"
        if self.table.design is not None:
            return {"Counts": f"weighted to the survey's effective n, and rounded to {cases} whole cases"}
        return (
            {}
            if self.uses_partial or not self.table.incomplete
            else {"Counts": f"the {cases} complete cases"}
        )

    def with_counts(self, counts: np.ndarray, incomplete: Incomplete | None = None) -> Self:
        twin = super().with_counts(counts, incomplete)
        twin.events = replace(self.events, table=twin.cells.table)
        return twin
