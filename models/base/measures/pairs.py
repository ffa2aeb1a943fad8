"""The frames about two variables: shares by group, association and agreement."""

import numpy as np
import pandas as pd

from crossbayes.models.base.measures import arrays
from crossbayes.models.base.measures.joint import Joint
from crossbayes.tables.errors import InputError
from crossbayes.tables.labels import is_number
from crossbayes.tables.table import Table

type _Measure = tuple[np.ndarray, float | None, str]  # values, the value of no direction, a note


def _frame(joint: Joint, measures: dict[str, _Measure]) -> pd.DataFrame:
    rows = [
        {**joint.summarise(values, null), "note": "; ".join(filter(None, [note, joint.design_note()]))}
        for values, null, note in measures.values()
    ]
    return pd.DataFrame(rows, pd.Index(list(measures), name="measure"))


def shares(joint: Joint, variable: str, by: str | None) -> pd.DataFrame:
    """Give the share of each level, in each group that has cases."""
    p = joint.margin(variable)[:, None] if by is None else joint.margin(by, variable)
    groups = ("all",) if by is None else joint.table.levels[by]
    within = arrays.conditional(p)
    rows = {
        (group, label): joint.summarise(within[:, g, k])
        for g, group in enumerate(groups)
        for k, label in enumerate(joint.table.levels[variable])
        if p[0, g].any()
    }
    return pd.DataFrame(list(rows.values()), pd.MultiIndex.from_tuples(rows, names=["group", "level"]))


def association(joint: Joint, a: str, b: str) -> pd.DataFrame:
    """Give Cramér's V and, for ordered variables, the measures of a trend."""
    a, b = joint.pair(a, b)
    p = joint.margin(a, b)
    # A level without cases is all prior, and V would count it as fully as any other.
    seen = p[:, p[0].any(axis=1)][:, :, p[0].any(axis=0)]
    if min(seen.shape[1:]) < 2:
        raise InputError(f"An association needs cases at two or more levels of both {a!r} and {b!r}.")
    v = arrays.cramers_v(seen / seen.sum(axis=(1, 2), keepdims=True))
    measures: dict[str, _Measure] = {"cramers_v": (v, None, "above 0 even under independence: no test")}
    if {a, b} <= set(joint.table.ordered):
        notes = {"somers_d": f"of {b} given {a}"}
        measures |= {name: (values, 0, notes.get(name, "")) for name, values in arrays.ordinal(p).items()}
    return _frame(joint, measures)


def common_scale(table: Table, a: str, b: str) -> tuple[list[str], bool]:
    """Give the labels of either variable, and whether they stand in a known order."""
    first, second = table.levels[a], table.levels[b]
    labels = list(dict.fromkeys(first + second))
    if len(set(first) & set(second)) < min(2, len(first), len(second)) or len(labels) < 2:
        raise InputError(
            f"Agreement needs two variables with the same labels, but {a!r} has {list(first)} and {b!r} has "
            f"{list(second)}. Give the same category the same label in both."
        )
    orders = [list(table.levels[v]) for v in (a, b) if v in table.ordered]
    if orders and all(map(is_number, labels)):
        return sorted(labels, key=float), True
    whole = max(orders, key=len, default=[])
    consistent = all([label for label in whole if label in own] in (own, own[::-1]) for own in orders)
    return (whole, True) if len(whole) == len(labels) and consistent else (labels, False)


def aligned(joint: Joint, a: str, b: str) -> tuple[np.ndarray, list[str], bool]:
    """Give the square table of two variables, matched by label, with its `common_scale`."""
    labels, ordered = common_scale(joint.table, a, b)
    rows, columns = (np.array([labels.index(label) for label in joint.table.levels[v]]) for v in (a, b))
    p = np.zeros((len(joint.shares), len(labels), len(labels)))
    p[:, rows[:, None], columns] = joint.margin(a, b)
    return p, labels, ordered


def agreement(joint: Joint, a: str, b: str) -> pd.DataFrame:
    """Give the overall agreement, the kappas, and each category's agreement and change."""
    a, b = joint.pair(a, b)
    p, labels, ordered = aligned(joint, a, b)
    measures: dict[str, _Measure] = {
        name: (values, None if name == "agreement" else 0, "")
        for name, values in arrays.agreement(p, ordered=ordered).items()
    }
    notes = {"precision": f"among those so labelled by {b}", "recall": f"among those so labelled by {a}"}
    notes["change"] = f"share in {b} minus share in {a}"
    for name, values in arrays.by_category(p).items():
        for k, label in enumerate(labels):
            own = values[:, k] if np.isfinite(values[0, k]) else np.full(len(values), np.nan)
            measures[f"{name}[{label}]"] = (own, 0 if name == "change" else None, notes.get(name, ""))
    return _frame(joint, measures)
