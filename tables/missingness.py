"""Which answers are missing, and what can be said with no assumption about why."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from crossbayes.tables.incomplete import membership
from crossbayes.tables.labels import join_labels
from crossbayes.tables.recoding import distinct_rows
from crossbayes.tables.sampling import effective_counts

if TYPE_CHECKING:
    from crossbayes.tables.table import Table


def patterns(table: "Table") -> pd.DataFrame:
    """Count the cases by the variables that they left unanswered, the commonest first."""
    cases = {"(none)": int(table.values.sum())}
    if table.incomplete is not None:
        masks, own = distinct_rows(table.incomplete.missing)
        counts = np.bincount(own, table.incomplete.counts).astype(np.int64)
        names = np.array(table.variables, dtype=object)
        cases |= {join_labels(names[masks[k]]): counts[k] for k in np.argsort(-counts, kind="stable")}
    frame = pd.DataFrame({"n": cases}).rename_axis("unanswered")
    return frame.assign(share=frame["n"] / table.n)


def share_range(table: "Table", cells: np.ndarray) -> tuple[float, float]:
    """Give the shares of the cases that surely lie in some cells, and that could lie in them."""
    complete, partial = effective_counts(table)
    sure = could = complete[cells].sum()
    if table.incomplete is not None:
        members = membership(table.incomplete.codes, table.admissible)
        inside = members @ cells[table.admissible].astype(float)
        sure, could = sure + partial @ (inside == members.sum(axis=1)), could + partial @ (inside > 0)
    total = complete.sum() + partial.sum()
    return sure / total, could / total


def risk_range(table: "Table", events: np.ndarray, group: np.ndarray) -> tuple[float, float, float]:
    """Give the share of a group's cases that are events: among complete cases, at least, and at most."""
    complete = effective_counts(table)[0]
    (sure, could), (surely_not, possibly_not) = (
        share_range(table, group & side) for side in (events, ~events)
    )
    with np.errstate(invalid="ignore"):
        return (
            complete[group & events].sum() / complete[group].sum(),
            sure / (sure + possibly_not),
            could / (could + surely_not),
        )


def bounds(table: "Table", variables: list[str]) -> pd.DataFrame:
    """Give the shares of a margin's cells: of complete cases, at random, and the least and most possible."""
    margin, axes = table.margin(*variables), table.axes(variables)

    def summed(values: np.ndarray) -> np.ndarray:
        moved = np.moveaxis(values, axes, range(len(axes)))
        return moved.reshape(margin.values.size, -1).sum(axis=1)[margin.admissible.ravel()]

    complete, partial = effective_counts(margin)
    sure = could = complete[margin.admissible].astype(float)
    if margin.incomplete is not None:
        members = membership(margin.incomplete.codes, margin.admissible)
        sure, could = sure + (partial * (members.sum(axis=1) == 1)) @ members, could + partial @ members
    answered, total = summed(effective_counts(table)[0]), complete.sum() + partial.sum()
    index = pd.MultiIndex.from_product(list(margin.levels.values()), names=margin.variables)
    columns = {
        "complete_cases": answered / (answered.sum() or np.nan),
        "at_random": summed(table.shares),
        "lower": sure / total,
        "upper": could / total,
    }
    return pd.DataFrame(columns, index[margin.admissible.ravel()])
