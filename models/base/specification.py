"""What a result is about: a table, and options from which the same analysis can be made again."""

import html
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from crossbayes.tables import datasets
from crossbayes.tables.kinds import TableLike
from crossbayes.tables.reading.in_memory import as_table
from crossbayes.tables.table import Table

if TYPE_CHECKING:
    from crossbayes.models.base.result import Result

_MAX_LITERAL_CELLS = 4_096
_DEFINED: dict[str, "type[Specification]"] = {}


def defined(name: str) -> "type[Specification]":
    """Find a method that this process has defined, by its class's name."""
    return _DEFINED[name]


def keywords(options: Mapping[str, object]) -> str:
    """Write options as Python keyword arguments, leaving out those that are None."""
    return ", ".join(f"{name}={value!r}" for name, value in options.items() if value is not None)


def table_code(table: Table) -> str:
    """Write Python that makes the table again, without the file that it came from."""
    if table.credit and table.name in datasets.names():
        bundled = datasets.load(table.name)
        if table == bundled and not table.homologous and table.ordered == bundled.ordered:
            return f"table = cb.datasets.load({table.name!r})"
    parts = {"incomplete": table.incomplete, "design": table.design}
    fields = {name: part.fields() for name, part in parts.items() if part is not None}
    if table.values.size + sum(a.size for own in fields.values() for a in own.values()) > _MAX_LITERAL_CELLS:
        return "table = cb.load('fit.nc').table  # too large to print: keep it with fit.save('fit.nc')"
    levels = {variable: list(labels) for variable, labels in table.levels.items()}
    zeros = [
        {variable: levels[variable][i] for variable, i in zip(levels, cell, strict=True)}
        for cell in np.argwhere(~table.admissible)
    ]
    extras = keywords(
        {
            "structural_zeros": zeros or None,
            "homologous": [list(g) for g in table.homologous] or None,
            "ordered": list(table.ordered) or None,
            **{name: {key: array.tolist() for key, array in own.items()} for name, own in fields.items()},
        }
    )
    arguments = filter(None, [repr(table.values.tolist()), repr(levels), extras])
    return "table = cb.Table(\n" + "".join(f"    {argument},\n" for argument in arguments) + ")"


class Specification(ABC):
    """A table and a specification. The options are plain JSON values, so they can be saved."""

    result_types: ClassVar[Mapping[str, "type[Result]"]]
    """The class of each kind of result."""
    matches_design: ClassVar[bool] = False
    """Whether draws are rescaled to a survey's design, by `Engine.to_design`, or rest on an effective n."""
    uses_partial: ClassVar[bool] = True
    """Whether partly answered cases count."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        _DEFINED[cls.__name__] = cls

    def __init__(self, table: TableLike) -> None:
        self.table: Table = as_table(table)

    @property
    @abstractmethod
    def title(self) -> str:
        """A few words that name the analysis."""

    @abstractmethod
    def options(self) -> dict[str, object]:
        """Give the keyword arguments that, with the table, make this again."""

    @abstractmethod
    def facts(self) -> dict[str, str]:
        """Describe the model and its priors in a few labelled lines."""

    @classmethod
    def restored(cls, table: Table, options: Mapping[str, object]) -> Self:
        """Make this again from a saved file."""
        return cls(table, **options)

    def with_table(self, table: TableLike) -> Self:
        """Give the same model for another table."""
        return type(self)(table, **self.options())

    def code(self) -> str:
        """Write Python that makes this again from ``table``."""
        prefix = "cb." if type(self).__module__.startswith("crossbayes.") else ""
        return (
            f"{prefix}{type(self).__name__}({', '.join(filter(None, ['table', keywords(self.options())]))})"
        )

    def _lines(self) -> dict[str, str]:
        table = self.table.facts()
        table.pop("Credit", None)
        return table | self.facts()

    def __repr__(self) -> str:
        return "\n  ".join([self.title, *(f"{key}: {value}" for key, value in self._lines().items())])

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><th style='text-align:left'>{html.escape(key)}</th>"
            f"<td style='text-align:left'>{html.escape(value)}</td></tr>"
            for key, value in self._lines().items()
        )
        return (
            "<div "
            f"class='tex2jax_ignore'><strong>{html.escape(self.title)}</strong><table>{rows}</table></div>"
        )
