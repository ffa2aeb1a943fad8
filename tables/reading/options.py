"""The options that all readers share."""

import math
import numbers
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from itertools import pairwise
from typing import Any

import numpy as np

from crossbayes.tables.errors import InputError, InputNotice, one_of, warn
from crossbayes.tables.labels import as_label, as_list, distinct_labels, is_number
from crossbayes.tables.limits import MAX_LEVELS

LAYOUTS = ("cases", "counts", "crosstab", "baskets")
NO_NUMBER = "(no number)"  # stands for a missing code among bins, where a blank could be filled down


def missing_key(label: str) -> str:
    """Reduce a label so that "NA" and "na", or -99, "-99.0" and "-99,0", are one missing value."""
    number = re.sub(r",(0{1,2})$", r".\1", label.replace("−", "-"))
    return as_label(float(number)) if is_number(number) and len(number) < 16 else label.casefold()


def _missing_keys(labels: Any) -> set[str]:
    return {missing_key(as_label(label)) for label in as_list(labels)}


def _bin_rule(name: str, rule: Any) -> int | list[float]:
    if isinstance(rule, numbers.Integral) and not isinstance(rule, bool) and 2 <= int(rule) <= MAX_LEVELS:
        return int(rule)
    edges = [] if isinstance(rule, numbers.Real) else as_list(rule)
    usable = all(isinstance(edge, numbers.Real) for edge in edges) and any(map(math.isfinite, edges))
    if usable and all(low < high for low, high in pairwise(edges)):
        return [float(edge) for edge in edges]
    raise InputError(
        f"For {name}, bins= takes a number of quantile groups from 2 to {MAX_LEVELS:,}, or a list of rising "
        f"edges such as [30, 50], not {rule!r}."
    )


def _checked_bins(bins: Any) -> int | dict[str, int | list[float]] | None:
    if isinstance(bins, Mapping | None):
        return {as_label(name): _bin_rule(repr(name), rule) for name, rule in (bins or {}).items()} or None
    if isinstance(bins, numbers.Integral) and isinstance(groups := _bin_rule("all measurements", bins), int):
        return groups
    raise InputError("bins= takes a number of quantile groups, or a mapping such as {'age': [30, 50]}.")


def _checked_split(split: Any) -> dict[str, str | None]:
    if not isinstance(split, Mapping):
        return dict.fromkeys(distinct_labels(split, "split="))
    if not all(mark is None or (isinstance(mark, str) and mark) for mark in split.values()):
        raise InputError("split= takes a list of columns, or each one's separator, as in {'travel': ';'}.")
    return {as_label(name): mark for name, mark in split.items()}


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
    incomplete: str | None = None
    weights: str | None = None
    strata: str | None = None
    clusters: str | None = None
    notices: list[str] = field(default_factory=list)
    rows: Counter[str] = field(default_factory=Counter)  # the source's rows, by what became of them
    missing_in: dict[str, set[str]] = field(default_factory=dict)  # ``missing`` by variable
    unlimited: set[str] = field(default_factory=set)  # the design's columns, which never become levels

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> "Reading":
        """Take the options from among a reader's arguments."""
        return cls(
            **{option.name: arguments[option.name] for option in fields(cls) if option.name in arguments}
        )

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
        if isinstance(self.missing, Mapping):
            self.missing_in = {as_label(v): _missing_keys(labels) for v, labels in self.missing.items()}
            self.missing = None
        self.missing = _missing_keys(self.missing)
        self.bins, self.split = _checked_bins(self.bins), _checked_split(self.split)
        if not isinstance(self.ticks, bool | None):
            self.ticks = distinct_labels(self.ticks, "ticks=")
        if self.incomplete is not None:
            one_of("choice for incomplete=:", self.incomplete, ("drop", "keep"))
        if self.count is not None and self.count == self.design_columns.get("weights"):
            raise InputError(f"{self.count!r} cannot be both the count and the weights. Leave count= out.")

    @property
    def design_columns(self) -> dict[str, str]:
        """The columns of a survey's design, by option."""
        named = {"weights": self.weights, "strata": self.strata, "clusters": self.clusters}
        for option, name in named.items():
            if name is not None and not np.isscalar(name):
                raise InputError(f"{option}= takes the name of one column. Put the values in the data first.")
        return {option: as_label(name) for option, name in named.items() if name is not None}

    @property
    def recoded(self) -> set[str]:
        """The columns of ``split=``, ``bins=`` and the design, whose cells are not levels."""
        return {*self.split, *self.unlimited, *(self.bins if isinstance(self.bins, dict) else ())}

    def is_missing(self, variable: str, label: str) -> bool:
        """Say whether a label is blank, or declared missing for this variable."""
        if label in ("", NO_NUMBER) or not (self.missing or self.missing_in):
            return label in ("", NO_NUMBER)
        key = missing_key(label)
        return key in self.missing or key in self.missing_in.get(variable, ())

    def tell(self) -> None:
        """Give all notices in one warning."""
        if self.notices:
            warn(" ".join(self.notices), InputNotice)
