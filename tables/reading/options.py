"""The options that all readers share."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from crossbayes.tables.errors import InputError, InputNotice, one_of, warn
from crossbayes.tables.labels import as_label, as_list, distinct_labels

LAYOUTS = ("cases", "counts", "crosstab", "baskets")


@dataclass
class Reading:
    """One reading of a source: what the user asked for, and the notices gathered on the way."""

    variables: Any = None
    count: Any = None
    levels: Any = None
    homologous: Any = None
    structural_zeros: Any = None
    layout: str | None = None
    missing: Any = None
    fold_case: bool | None = None
    totals: bool | None = None
    thousands: str | None = None
    ordered: Any = None
    bins: Any = None
    split: Any = None
    ticks: Any = None
    trials: str | None = None
    fill_down: bool | None = None
    notices: list[str] = field(default_factory=list)
    rows: Counter[str] = field(default_factory=Counter)  # the source's rows, by what became of them

    def __post_init__(self) -> None:
        if self.variables is not None:
            self.variables = distinct_labels(self.variables, "variables=")
            if not self.variables:
                raise InputError("variables= is empty. Name at least one, or leave it out to keep all.")
        if self.count is False:
            self.count, self.layout = None, self.layout or "cases"
        if self.layout is not None:
            one_of("layout", self.layout, LAYOUTS)
        if self.count is not None:
            self.count = as_label(self.count)
            if self.layout not in (None, "counts"):
                raise InputError(
                    f"count= names a column of counts, which layout={self.layout!r} does not have."
                )
            if self.count in (self.variables or ()):
                raise InputError(f"{self.count!r} cannot be both the count and one of variables=.")
        if not isinstance(self.levels, Mapping | None):
            raise InputError("levels= takes a mapping such as {'answer': ['low', 'high']}.")
        self.levels = {
            as_label(variable): distinct_labels(labels, f"the levels of {variable!r}")
            for variable, labels in (self.levels or {}).items()
        }
        self.ordered = self.ordered is True or distinct_labels(self.ordered or None, "ordered=")
        self.missing = {as_label(label).casefold() for label in as_list(self.missing)}

    def tell(self) -> None:
        """Give all notices in one warning."""
        if self.notices:
            warn(" ".join(self.notices), InputNotice)
