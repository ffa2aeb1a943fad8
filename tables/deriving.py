"""Tables made from another: its margins, its parts, and its variables classed otherwise."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from crossbayes.tables import sampling
from crossbayes.tables.errors import InputError, InputNotice, warn
from crossbayes.tables.kinds import Label, Labels
from crossbayes.tables.labels import as_list, distinct_labels
from crossbayes.tables.limits import check_size
from crossbayes.tables.recoding import Recoding

if TYPE_CHECKING:
    from crossbayes.tables.table import Table


def selected(table: "Table", selection: Mapping[str, Any]) -> list[list[int]]:
    """Give the positions of the levels that a partial cell keeps, for each variable."""
    chosen = [list(range(size)) for size in table.shape]
    for variable, labels in selection.items():
        wanted = distinct_labels(labels, f"the levels of {variable!r}")
        chosen[table.axis(variable)] = [table.level_index(variable, label) for label in wanted]
    return chosen


def recoded(
    table: "Table",
    counts: np.ndarray,
    levels: Mapping[str, Sequence[str]],
    admissible: np.ndarray,
    how: Recoding,
) -> "Table":
    """Make a table of the same cases, classed otherwise. ``counts`` are those that were complete."""
    counts, incomplete, design, lost = sampling.recoded(table, counts, how)
    derived = table.derive(counts, levels, admissible, incomplete, design)
    if lost:
        notice = f"Left out {lost:,} case(s) with no answer to a variable that the selection is by."
        derived.notices += (notice,)
        warn(notice, InputNotice)
    return derived


def margin(table: "Table", variables: Sequence[str]) -> "Table":
    """Sum over all other variables."""
    kept = table.axes([name for item in variables for name in as_list(item)])
    if not kept:
        raise InputError("margin() needs at least one variable to keep.")
    front, rest = list(range(len(kept))), tuple(range(len(kept), len(table.shape)))
    return recoded(
        table,
        np.moveaxis(table.values, kept, front).sum(axis=rest),
        {table.variables[axis]: table.levels[table.variables[axis]] for axis in kept},
        np.asarray(np.moveaxis(table.admissible, kept, front).any(axis=rest)),
        Recoding.margin(kept, table.shape),
    )


def where(table: "Table", selection: Mapping[str, Labels]) -> "Table":
    """Keep some levels."""
    if not isinstance(selection, Mapping):
        raise InputError("where() takes a mapping such as {'age': 'Adult'}.")
    chosen = selected(table, selection)
    dropped = tuple(
        table.axis(v) for v, labels in selection.items() if isinstance(labels, str) or np.isscalar(labels)
    )
    levels = {
        variable: [table.levels[variable][i] for i in chosen[axis]]
        for axis, variable in enumerate(table.variables)
        if axis not in dropped
    }
    block = np.ix_(*chosen)
    how = Recoding(
        [
            (a, pd.Index(own).get_indexer(range(table.shape[a])))
            for a, own in enumerate(chosen)
            if a not in dropped
        ],
        [(a, own) for a, own in enumerate(chosen) if len(own) < table.shape[a]],
    )
    return recoded(
        table, table.values[block].squeeze(dropped), levels, table.admissible[block].squeeze(dropped), how
    )


def complete_cases(table: "Table") -> "Table":
    """Leave out the partly answered cases. Their clusters stay in the design."""
    if table.incomplete is None:
        return table
    every = Recoding.margin(range(len(table.shape)), table.shape).sources
    design = table.design and table.design.recoded(Recoding(every, [(a, list(own)) for a, own in every]))
    return table.derive(table.values, table.levels, table.admissible, None, design)


def indicators(table: "Table", variable: str, reference: Label | None) -> "Table":
    """Replace a variable by no/yes indicators of its levels."""
    axis = table.axis(variable)
    base = 0 if reference is None else table.level_index(variable, reference)
    others = [i for i in range(table.shape[axis]) if i != base]
    items = list(table.levels.items())
    name, labels = items[axis]
    items[axis : axis + 1] = [(f"{name}_{labels[i]}", ("no", "yes")) for i in others]
    distinct_labels([name for name, _ in items], "the variables and their indicators")
    check_size({name: len(labels) for name, labels in items})
    shape = [len(labels) for _, labels in items]
    counts, admissible = np.zeros(shape, dtype=np.int64), np.zeros(shape, dtype=bool)
    for level in range(table.shape[axis]):
        place: Any = (*[slice(None)] * axis, *[int(level == other) for other in others])
        counts[place] = table.values.take(level, axis)
        admissible[place] = table.admissible.take(level, axis)
    sources = list(Recoding.margin(range(len(table.shape)), table.shape).sources)
    sources[axis : axis + 1] = [(axis, np.arange(table.shape[axis]) == other) for other in others]
    return recoded(table, counts, dict(items), admissible, Recoding(sources))
