"""The plain answer of a search."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from crossbayes.diagnostics.report.opening import Answer, Picture
from crossbayes.models.base.cells import Cells
from crossbayes.models.base.phrases import bars, some
from crossbayes.models.base.wording import percent
from crossbayes.models.loglinear.odds import outcome_first, sorted_levels
from crossbayes.models.loglinear.search_findings import disputed_edges

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Pair = tuple[str, str]
_LEAST_GROUP = 0.05  # of the cases, so that a handful do not make the widest gap


@dataclass(frozen=True)
class _Gap:
    """The share of one level in the two groups that differ most, at one mix of the other variables."""

    outcome: str
    level: str
    group: str
    labels: tuple[str, str]
    shares: tuple[float, float]


def _widest_gap(cells: Cells, joint: np.ndarray, pair: Pair) -> _Gap | None:
    table = cells.table
    outcome, group = outcome_first(cells, *pair)
    axes = table.axes([group, outcome])
    rows, columns = (sorted_levels(table, axis) for axis in axes)
    rows = [row for row in rows if joint.take(row, axes[0]).any()]  # a fixed group may be empty
    if len(rows) < 2:
        return None
    p = np.moveaxis(joint, axes, (0, 1))[np.ix_(rows, columns[::-1])].reshape(len(rows), len(columns), -1)
    p = p[..., (p > 0).all(axis=(0, 1))]  # a structural zero would make a gap of its own
    if not p.size:
        return None
    shares = (p / p.sum(axis=1, keepdims=True)) @ (p.sum(axis=(0, 1)) / p.sum())
    sizes = p.sum(axis=(1, 2)) / p.sum()
    kept = np.flatnonzero(sizes >= min(_LEAST_GROUP, np.sort(sizes)[-2]))
    level = int(np.ptp(shares[kept], axis=0).round(6).argmax())
    ranked = shares[kept, level].round(6)
    high, low = kept[ranked.argmax()], kept[ranked.argmin()]
    if percent(shares[high, level]) == percent(shares[low, level]):
        return None
    return _Gap(
        outcome,
        table.levels[outcome][columns[::-1][level]],
        group,
        (table.levels[group][rows[high]], table.levels[group][rows[low]]),
        (shares[high, level], shares[low, level]),
    )


def _pairs(pairs: Sequence[Pair]) -> str:
    return some([f"{a} with {b}" for a, b in pairs], 2)


def answer(cells: Cells, probabilities: np.ndarray, edges: pd.DataFrame, pairs: Sequence[Pair]) -> Answer:
    """Give the widest gap among the links found, then the pairs that are linked, unlinked and in doubt.

    ``edges`` is the frame of `Search.edges`, with a row for each of ``pairs``.
    """
    present, absent, open_ = (
        [pair for pair, own in zip(pairs, edges["verdict"], strict=True) if own == verdict]
        for verdict in ("present", "absent", "undecided")
    )
    several, joint = len(cells.table.variables) > 2, cells.spread(probabilities * cells.sizes)
    gaps = {pair: gap for pair in present if (gap := _widest_gap(cells, joint, pair))}
    present.sort(key=lambda pair: round(float(np.diff(gaps[pair].shares)[0]), 4) if pair in gaps else 0)
    sentences, gap = [], gaps.get(present[0]) if present else None
    if gap:
        lead = "Allowing for the other variables, an" if several else "An"
        sentences.append(
            f"{lead} estimated {percent(gap.shares[0])} "
            f"of those with “{gap.labels[0]}” for {gap.group} have “{gap.level}” for {gap.outcome}, against "
            f"{percent(gap.shares[1])} of those with “{gap.labels[1]}”."
        )
    sentences += _among_many(present, absent, open_) if several else [_of_two(pairs[0], present, absent)]
    doubts = []
    if moved := [pair for pair, own in zip(pairs, disputed_edges(edges), strict=True) if own]:
        doubts = [f"Other starting assumptions change the verdict on {_pairs(moved)}."]
    if 0 < len(present) < len(pairs):  # a complete graph would say nothing
        return Answer(sentences, _links(cells.table.variables, present, open_), doubts)
    if gap is None:
        return Answer(sentences, None, doubts)
    title = f"Estimated share with “{gap.level}” for {gap.outcome}{', allowing for the rest' * several}"
    return Answer(sentences, bars(title, [f"{gap.group}: {x}" for x in gap.labels], {"": gap.shares}), doubts)


def _of_two(pair: Pair, present: list[Pair], absent: list[Pair]) -> str:
    names = " and ".join(pair)
    if present:
        return f"The evidence is that {names} are linked, which does not show that one causes the other."
    if absent:
        return f"The evidence is against a link between {names}, though a very small one could hide."
    return f"The search cannot tell whether {names} are linked."


def _among_many(present: list[Pair], absent: list[Pair], open_: list[Pair]) -> list[str]:
    total = len(present) + len(absent) + len(open_)

    def counted(pairs: list[Pair]) -> str:
        if len(pairs) == total > 1:
            return f"{'each' if pairs is not open_ else 'any'} of the {total:,} pairs of variables"
        return f"{len(pairs):,} of the {total:,} pairs ({_pairs(pairs)})"

    sentences = []
    if present:
        sentences.append(
            f"There is a direct link, one that the other variables do not explain, in {counted(present)}; "
            "that does not show what causes what."
        )
    if absent:
        sentences.append(
            f"The evidence is against a direct link in {counted(absent)}, though a very small one could hide."
        )
    if open_:
        sentences.append(f"The search cannot tell whether there is a direct link in {counted(open_)}.")
    return sentences


def _links(nodes: Sequence[str], present: list[Pair], open_: list[Pair]) -> Picture:
    def draw() -> "Figure":
        from crossbayes.models.loglinear.plots import plot_links

        return plot_links(nodes, present, open_)

    listed = some([f"{a} with {b}" for a, b in present], 20)
    return Picture(draw, f"The variables in a ring, with a line for each direct link: {listed}.")
