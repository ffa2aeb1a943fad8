"""From any source to the table that `analyze` is about."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from crossbayes.models.screening.findings import screen_exhibits, screen_picture, screen_sentences
from crossbayes.tables.reading.files import read_table
from crossbayes.tables.reading.in_memory import as_table
from crossbayes.tables.table import Table

__all__ = ["Prepared", "prepare", "screen_exhibits", "screen_picture", "screen_sentences"]


@dataclass(frozen=True)
class Prepared:
    """A ``table``, and ``notes`` by heading on what was done to get it.

    ``screen`` has the strongest pairs, if the columns were too many for one table. ``how`` then says in one
    plain sentence how the table's columns were picked.
    """

    table: Table
    notes: dict[str, list[str]] = field(default_factory=dict)
    screen: pd.DataFrame | None = None
    how: str = ""
    title: str | None = None


def prepare(
    source: Any,
    *,
    outcome: str | None = None,
    exposure: str | None = None,
    adjust: str | Sequence[str] | None = None,
    options: Mapping[str, Any] | None = None,
) -> Prepared:
    """Read a path, a frame or a table with the ``options`` of `read_table`."""
    is_file = isinstance(source, os.PathLike) or (isinstance(source, str) and "\n" not in source.strip())
    table = (read_table if is_file else as_table)(source, **(options or {}))
    return Prepared(table, title=table.name)
