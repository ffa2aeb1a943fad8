"""The plain answer of RC(1)."""

import numpy as np

from crossbayes.diagnostics.report.opening import Answer
from crossbayes.models.base import phrases
from crossbayes.models.base.draws import FlatDraws
from crossbayes.models.base.intervals import Interval
from crossbayes.models.base.wording import percent
from crossbayes.models.row_column.layout import Layout

_MOST_GROUPS = 9


def answer(
    layout: Layout, draws: FlatDraws, p: np.ndarray, settled: bool, interval: Interval, log_prior: np.ndarray
) -> Answer:
    """Say which ends of the two scales go together, and by how much. ``p`` has draws of the whole table."""
    cells, table = layout.cells, layout.cells.table
    apart = ", apart from the cases in which the two agree" * bool(layout.diagonal_labels)
    first, second = table.variables
    assumed = f"The model assumes that one ranking of each variable's answers describes the link{apart}."
    if not settled:
        lead = (
            f"The data do not settle which answers for {first} go with which for {second}, so they can be "
            "neither ranked nor called unrelated."
        )
        return Answer([lead, assumed])
    scales = [layout.scales[0], layout.scales[-1]]
    ranked = [[s.labels[k] for k in np.argsort(draws[s.score].mean(axis=0), kind="stable")] for s in scales]
    if draws["phi"].mean() < 0:
        ranked[1].reverse()
    ends = (
        f"At one end of the ranking “{ranked[0][-1]}” for {first} goes with “{ranked[1][-1]}” for "
        f"{second}, and at the other “{ranked[0][0]}” goes with “{ranked[1][0]}”{apart}."
    )
    if not table.admissible.all():  # a structural zero would make a gap of its own
        return Answer([ends, assumed])
    by = min((0, 1), key=lambda axis: (axis not in cells.given_axes, -table.shape[axis]))
    (group, groups), (outcome, level) = (
        (table.variables[by], ranked[by]),
        (table.variables[1 - by], ranked[1 - by][-1]),
    )
    if len(groups) > _MOST_GROUPS:
        groups = [*groups[:4], *groups[-4:]]
    rows = np.moveaxis(p, by + 1, 1)[:, [table.level_index(group, label) for label in groups]]
    shares = rows[..., table.level_index(outcome, level)] / rows.sum(axis=2)
    high, low = (f"{percent(s.mean())} ({phrases.probably(s, interval)})" for s in shares.T[[-1, 0]])
    size = (
        f"In this model, the share with “{level}” for {outcome} is {high} among those with “{groups[-1]}” "
        f"for {group}, against {low} among those with “{groups[0]}”."
    )
    picture = phrases.bars(
        f"Estimated share with “{level}” for {outcome}",
        [f"{group}: {label}" for label in groups],
        {"": shares.mean(axis=0)},
        interval.ends(shares[None]),
        phrases.interval_note(interval),
    )
    gap = draws.by_chain(shares[:, -1] - shares[:, 0])
    return Answer([size, ends, assumed], picture, phrases.prior_doubts(gap, log_prior, "size of the gap"))
