"""The one picture of each kind of answer."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from crossbayes.diagnostics.plots import answers as plots
from crossbayes.diagnostics.report.opening import Picture
from crossbayes.models.base.answers import phrases
from crossbayes.models.base.answers.adjusting import Adjusted
from crossbayes.models.base.answers.contrast import Contrast
from crossbayes.models.base.measures import arrays
from crossbayes.models.base.measures.joint import Joint
from crossbayes.models.base.wording import percent

_MOST_BARS = 12
_MOST_ROWS = 8
_MOST_STACKED = 7


def _shown(title: str, shown: int, total: int) -> str:
    return title if shown >= total else f"{title} ({shown} of {total:,} shown)"


def bars(joint: Joint, shares: dict[str, np.ndarray], title: str) -> Picture:
    """Show shares with their intervals."""
    rows = {
        name: (phrases.middle(v), *phrases.ends(joint, v)) for name, v in list(shares.items())[:_MOST_BARS]
    }
    title = _shown(title, len(rows), len(shares))
    note = f"Each line holds the true share with {100 * joint.interval.probability:g}% probability"
    text = "; ".join(f"{name}, {percent(row[0])}" for name, row in rows.items())
    return Picture(lambda: plots.plot_bars(rows, title, note, percent), f"{title}: {text}.")


def by_group(found: Contrast) -> Picture:
    """Show every level's share in each group, or only the contrast's where the levels are two or many."""
    joint, table = found.joint, found.joint.table
    p, labels = joint.margin(found.exposure, found.outcome), table.levels[found.outcome]
    within, sizes = arrays.conditional(p), p[0].sum(axis=1)
    names = table.levels[found.exposure]
    kept = sorted(np.flatnonzero(sizes), key=lambda g: (names[g] not in found.groups, -sizes[g], names[g]))
    total, kept = len(kept), kept[:_MOST_BARS]
    kept.sort(key=lambda g: g if found.exposure in table.ordered else names[g])
    if not 2 < len(labels) <= _MOST_STACKED or len(found.positive) > 1:
        shares = {names[g]: within[:, g, np.isin(labels, found.positive)].sum(axis=1) for g in kept}
        return bars(joint, shares, _shown(f"Share with {found.event}, by {found.exposure}", len(kept), total))
    frame = pd.DataFrame(np.median(within[1:, kept], axis=0), [names[g] for g in kept], list(labels))
    ordered = found.outcome in table.ordered
    frame = frame if ordered else frame.sort_index(axis=1)
    title = _shown(f"Shares of {found.outcome}, by {found.exposure}", len(kept), total)
    return Picture(
        lambda: plots.plot_stacked(frame, title, found.outcome, ordered, percent),
        f"{title}. {found.sentence()}",
    )


def gaps(rows: dict[str, tuple[Sequence[str], np.ndarray]], title: str, pooled: int = 0) -> Picture:
    """Show two named shares in each row. The first ``pooled`` rows stand apart."""
    shown = {
        name: dict(zip(groups, map(phrases.middle, shares.T), strict=True))
        for name, (groups, shares) in list(rows.items())[: _MOST_ROWS + pooled]
    }
    title = _shown(title, len(shown) - pooled, len(rows) - pooled)
    text = "; ".join(
        f"{name}, {' and '.join(f'{percent(value)} for {group}' for group, value in row.items())}"
        for name, row in shown.items()
    )
    return Picture(lambda: plots.plot_gaps(shown, title, pooled, percent), f"{title}: {text}.")


def by_stratum(adjusted: Adjusted) -> Picture:
    """Show the crude and the adjusted shares, above those of the strata if they are few."""
    crude, strata = adjusted.crude, adjusted.strata()
    rows = {"All cases": crude.shares, "Like with like": adjusted.shares}
    if len(adjusted.effects.adjust) == 1 or len(strata) <= _MOST_ROWS:
        rows |= {f"{', '.join(adjusted.effects.adjust)}: {name}": shares for name, shares in strata.items()}
    title = f"Share with {crude.event}, by {crude.exposure}"
    return gaps({name: (crude.groups, shares) for name, shares in rows.items()}, title, 2)


def strongest(found: Sequence[Contrast], title: str) -> Picture:
    """Show the gap of each of some pairs."""
    return gaps({f"{one.event}, by {one.exposure}": (one.groups, one.shares) for one in found}, title)


def agreement(p: np.ndarray, labels: Sequence[str], a: str, b: str, ordered: bool) -> Picture:
    """Show the share of cases in each cell of a square table."""
    frame = pd.DataFrame(p[0], list(labels), list(labels))
    frame = frame if ordered else frame.sort_index().sort_index(axis=1)
    title = f"Share of all cases, by {a} and {b}; they agree in the outlined boxes"
    text = f"{title}, which hold {percent(np.trace(p[0]))} of the cases."
    return Picture(lambda: plots.plot_grid(frame, title, a, b, percent), text)
