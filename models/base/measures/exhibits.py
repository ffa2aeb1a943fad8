"""The plots and tables that answer a question."""

from typing import TYPE_CHECKING

import pandas as pd

from crossbayes.models.base.measures import arrays, pairs
from crossbayes.models.base.measures.joint import Joint
from crossbayes.models.base.measures.question import Question, with_roles
from crossbayes.tables.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _titled(joint: Joint, title: str) -> str:
    return title if joint.fits else f"{title} (the model does not fit the data)"


def _grouping(joint: Joint, question: Question) -> tuple[str, str | None]:
    """Choose the variable whose shares are shown, and that of the groups."""
    free = [variable for variable in joint.table.variables if variable not in joint.given]
    others = [variable for variable in joint.table.variables if variable != free[-1]]
    named = (question.exposure, question.outcome) if question.exposure and question.outcome else None
    pair = named or question.association or question.agreement
    if not pair:
        return free[-1], next(iter([*joint.given, *others]), None)
    return (pair[0], pair[1]) if pair[1] in joint.given else (pair[1], pair[0])


def shares_plot(joint: Joint, question: Question) -> "Figure":
    """Draw each level's share in each group."""
    from crossbayes.diagnostics.plots.measures import plot_shares

    variable, by = _grouping(joint, question)
    frame = joint.interval.for_plot(pairs.shares(joint, variable, by))
    title = _titled(joint, f"Shares of {variable}" + (f", by {by}" if by else ""))
    return plot_shares(frame, title, variable, str(joint.interval))


def effects_plot(joint: Joint, question: Question) -> "Figure":
    """Draw the risk difference and the odds ratio in each stratum."""
    from crossbayes.diagnostics.plots.measures import plot_strata

    effects = with_roles(joint, question).effects(joint)
    frame = joint.interval.for_plot(effects.frame).assign(
        thin=effects.frame["note"].str.contains("empty cell")
    )
    shown: dict[str, float] = {
        m: arrays.NO_EFFECT[m] for m in ("risk_difference", "odds_ratio") if m in effects.values["crude"]
    }
    title = _titled(joint, effects.title)
    return plot_strata(frame, shown, ("crude", effects.adjusted), title, str(joint.interval))


def agreement_plot(joint: Joint, question: Question) -> "Figure":
    """Draw Bangdiwala's chart, beside each category's agreement."""
    from crossbayes.diagnostics.plots.measures import plot_agreement

    if len(pair := question.agreement or joint.table.variables) != 2:
        raise InputError(f"Name two variables with agreement=, from {list(joint.table.variables)}.")
    p, labels, _ = pairs.aligned(joint, *pair)
    frame = joint.interval.for_plot(pairs.agreement(joint, *pair))
    rows = frame.loc[[f"agreement[{label}]" for label in labels]].set_axis(labels)
    title = _titled(joint, f"Agreement of {pair[0]} and {pair[1]}: kappa {frame.loc['kappa', 'median']:.2f}")
    return plot_agreement(p[1:].mean(axis=0), rows, pair, title, str(joint.interval))


PLOTS = {"shares": shares_plot, "effects": effects_plot, "agreement": agreement_plot}
CAPTIONS = {
    "shares": "Each level's share within each group.",
    "effects": "Each group against the reference. The dashed line is no difference. Grey: a cell is empty.",
    "agreement": "A category's box spans its two margins; the fuller it is, the better the agreement.",
}


def frames(joint: Joint, question: Question) -> dict[str, pd.DataFrame]:
    """Give the frames that a question asks for, by caption."""
    found = {}
    if question.outcome:
        effects = question.effects(joint)
        found[f"Effects on {effects.title}"] = effects.frame
    if pair := question.association:
        found[f"Association of {pair[0]} and {pair[1]}"] = pairs.association(joint, *pair)
    if pair := question.agreement:
        found[f"Agreement of {pair[0]} and {pair[1]}"] = pairs.agreement(joint, *pair)
    return found
