"""The measures as sentences, in per cent and the table's own labels."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from crossbayes.models.base.measures import arrays, pairs
from crossbayes.models.base.measures.effects import Effects
from crossbayes.models.base.measures.joint import ROUNDING, Joint
from crossbayes.models.base.measures.question import Question
from crossbayes.tables.binary import yes_level
from crossbayes.tables.errors import in_a_sentence, listing
from crossbayes.tables.labels import is_number
from crossbayes.tables.missingness import risk_range

MISFIT = "The model does not fit the data, so these measures describe the model and may be wrong of the data."
_UNJUDGED = 2
_MUCH = 0.1
_MOST = 6  # levels that get a sentence or a clause each


def _number(value: float, form: str) -> str:
    if form == "ratio":
        if not 0.001 <= value <= 1000:
            return "under 0.001" if value < 1 else "over 1,000"
        return f"{value:.3g}" if value >= 100 or value < 0.1 else f"{value:.2f}"
    value = 0 if abs(value) < ROUNDING else value
    if form == "index":
        return f"{value:.2f}" if abs(value) >= 0.01 else f"{value:.3f}"
    gap = 100 * min(abs(value), abs(1 - value))
    digits = min(4, max(1, 1 - int(np.floor(np.log10(gap))))) if 0 < gap < 0.1 else 1
    return f"{100 * value:.{digits}f}%" if form == "share" else f"{100 * value:+.{digits}f}"


def spell(joint: Joint, row: pd.Series, form: str) -> str:
    """Write a median and its interval as a "share", "points", a "ratio" or an "index"."""
    middle, low, high = (_number(row[name], form) for name in ("median", *joint.interval.columns))
    return f"{middle}{' percentage points' * (form == 'points')} ({low} to {high})"


def _side(joint: Joint, row: pd.Series, null: float = 0) -> int:
    """Give 1 or −1 if the whole interval lies above or below ``null``, and otherwise 0."""
    low, high = row[joint.interval.columns]
    return int(low > null + ROUNDING) - int(high < null - ROUNDING)


def _contrast(effects: Effects, level: str, stratum: str) -> str:
    joint, frame = effects.joint, effects.frame
    odds = frame.loc["odds_ratio", level, stratum]
    main, null = (odds, 1) if effects.by_outcome else (frame.loc["risk_difference", level, stratum], 0)
    if np.isnan(main["median"]):
        return "the groups cannot be compared, for want of cases."
    if np.isnan(main["prob_direction"]):
        return "the model allows no difference, so this fit says nothing of one."
    parts = []
    if not effects.by_outcome:
        own, base = (frame.loc["risk", label, stratum] for label in (level, effects.reference))
        parts = [
            f"{spell(joint, own, 'share')} against {spell(joint, base, 'share')}",
            f"a difference of {spell(joint, main, 'points')}",
            f"risk ratio {spell(joint, frame.loc['risk_ratio', level, stratum], 'ratio')}",
        ]
    text = "; ".join([*parts, f"odds ratio {spell(joint, odds, 'ratio')}"]) + "."
    if not _side(joint, main, null):
        text += " The interval leaves the direction open, which does not show that there is no difference."
    if odds["observed"] == 0 or not np.isfinite(odds["observed"]):
        text += " A cell is empty, so the ratios lean on the prior."
    return text


def _what_adjusting_does(effects: Effects, level: str) -> list[str]:
    joint, k = effects.joint, effects.levels.index(level)
    measure = "odds_ratio" if effects.by_outcome else "risk_difference"
    null, rows = arrays.NO_EFFECT[measure], effects.frame.loc[measure, level]
    crude, adjusted = (effects.values[stratum][measure][:, k] for stratum in ("crude", effects.adjusted))
    if effects.by_outcome:
        crude, adjusted = (np.log(np.clip(values, 1e-300, 1e300)) for values in (crude, adjusted))
    if np.isnan(adjusted[1:]).any():
        return []
    before, after = (_side(joint, rows.loc[stratum], null) for stratum in ("crude", effects.adjusted))
    moved = _side(joint, pd.Series(joint.summarise(adjusted - crude)))
    kept = np.median(adjusted[1:]) / np.median(crude[1:]) if before else np.nan
    # A bare 1 or yes means nothing without its variable.
    group = f"{effects.exposure} = {level}" if is_number(level) or yes_level(effects.levels) else level
    difference = f"the crude difference between {group} and {effects.reference}"
    if np.isnan(rows.loc[effects.adjusted, "prob_direction"]):
        return []  # the model, and not the data, took the effect away
    if before and after == -before:
        does = f"reverses {difference} (Simpson's paradox)"
    elif before and not after and moved == -before and kept < 0.5:
        does = f"removes {difference}, as far as the data can tell: one in either direction remains possible"
    elif before and not after:
        does = f"leaves the direction of {difference} in doubt, without showing that it is gone"
    elif before:
        does = f"keeps the direction of {difference}"
        does += ", but takes away over half of it" * bool(moved == -before and kept < 0.5)
    elif after:
        does = f"shows a direction that {difference} left open"
    else:
        does = f"leaves the direction of {difference} open"
    sides = {s: _side(joint, rows.loc[s], null) for s in effects.strata if np.isfinite(rows.loc[s, "median"])}
    # With an empty cell, a stratum's interval is as much the light prior's as the data's.
    odds = effects.frame.loc["odds_ratio", level]["observed"]
    sides = {s: side if 0 < odds[s] < np.inf else _UNJUDGED for s, side in sides.items()}
    clauses = [
        f"{word} for {in_a_sentence(effects.adjust)} = "
        f"{listing((s if ', ' not in s else f'({s})' for s in named), _MOST)}"
        for word, side in (
            ("higher", 1),
            ("lower", -1),
            ("not clearly different", 0),
            ("not judged, because a cell is empty,", _UNJUDGED),
        )
        if (named := [s for s in sides if sides[s] == side])
    ]
    by = in_a_sentence(effects.adjust)
    kept_only = ", and keeping only the strata that have every group," * bool(effects.left_out)
    return [
        f"Adjusting for {by}{kept_only} {does}.",
        f"The chance of {effects.event} with {group}, against {effects.reference}, is {'; '.join(clauses)}.",
    ]


def effect_findings(effects: Effects) -> list[str]:
    """Compare each level with the reference, and say what adjusting changes."""
    found, others = [], [level for level in effects.levels if level != effects.reference]
    others = others if effects.exposure in effects.joint.table.ordered else sorted(others)
    by = in_a_sentence(effects.adjust)
    for level in others[:_MOST]:
        groups = f"{effects.event}, with {effects.exposure} = {level} against {effects.reference}"
        found.append(f"{groups}{', unadjusted' * bool(by)}: {_contrast(effects, level, 'crude')}")
        if by:
            how = (
                f"pooled within levels of {by}" if effects.by_outcome else f"standardised to one mix of {by}"
            )
            found.append(f"{groups}, {how}: {_contrast(effects, level, effects.adjusted)}")
            found += _what_adjusting_does(effects, level)
    if len(others) > _MOST:
        found.append(f"effects() has the other {len(others) - _MOST:,} levels of {effects.exposure}.")
    return found


def _without_the_assumption(effects: Effects) -> str:
    table, clauses = effects.joint.table, []

    def cells(variable: str, labels: Sequence[str]) -> np.ndarray:
        return np.isin(table.levels[variable], labels)[np.indices(table.shape)[table.axis(variable)]]

    for level in effects.levels if effects.exposure in table.ordered else sorted(effects.levels):
        found = risk_range(table, cells(effects.outcome, effects.positive), cells(effects.exposure, [level]))
        if np.isfinite(found).all():
            complete, low, high = (_number(value, "share") for value in found)
            clauses.append(f"{complete} ({low} to {high}) for {effects.exposure} = {level}")
    return (
        f"Among complete cases alone, the share with {effects.event} is "
        f"{listing(clauses, _MOST) or 'unknown'}. Those brackets hold all that the missing answers could "
        "make of it, with no assumption."
    )


def _effects_asked(joint: Joint, question: Question) -> list[str]:
    effects = question.effects(joint)
    labels = joint.table.levels[effects.outcome]
    if effects.one_of_many and len(labels) * (len(effects.levels) - 1) <= _MOST and not effects.adjust:
        each = [replace(question, positive=[label]).effects(joint) for label in labels]
    else:
        each = [effects]
    found = [sentence for one in each for sentence in effect_findings(one)]
    if effects.one_of_many:
        found.append(
            f"A level of {effects.outcome} is set against all its others; positive= chooses or joins levels."
        )
    if effects.by_outcome:
        found.append(
            f"The totals of {effects.outcome} were fixed by design, so odds ratios can be estimated, but not "
            "risks, their difference or their ratio."
        )
    if effects.adjust and effects.left_out:
        found.append(f"Standardising {effects.left_out}.")
    if effects.adjust and effects.thin > _MUCH:
        found.append(
            f"{effects.thin:.0%} of the adjustment rests on strata with an empty cell, so its intervals "
            "may be too narrow. Adjust for less, or try a heavier prior."
        )
    if note := joint.design_note([effects.outcome, effects.exposure]):
        found.append(f"Each comparison over all cases {note}.")
    if joint.table.incomplete is not None and not effects.by_outcome:
        found.append(_without_the_assumption(effects))
    if question.assumed:
        found.append(f"This takes {effects.outcome} as the outcome; outcome= chooses another.")
    return found


def association_findings(joint: Joint, a: str, b: str) -> list[str]:
    """Give the trend of two ordered variables, or else Cramér's V."""
    frame = pairs.association(joint, a, b)
    if "gamma" not in frame.index:
        v = frame.loc["cramers_v"]
        return [
            f"Cramér's V of {a} and {b} is {spell(joint, v, 'index')}, on a scale from 0 to 1; the observed "
            f"value is {v['observed']:.2f}. Noise alone lifts it above 0, so it is no test of independence."
        ]
    gamma, first, second = frame.loc["gamma"], joint.table.levels[a], joint.table.levels[b]
    if np.isnan(gamma["prob_direction"]):
        return [f"The model allows no trend between {a} and {b}, so this fit says nothing of one."]
    along, size = f"As {a} goes from {first[0]} to {first[-1]}", f"gamma is {spell(joint, gamma, 'index')}"
    if side := _side(joint, gamma):
        return [f"{along}, {b} tends towards {second[-(side > 0)]}: {size}; ±1 is perfect."]
    return [f"{along}, {b} shows no clear trend: {size}. That does not show that they are independent."]


def agreement_findings(joint: Joint, a: str, b: str) -> list[str]:
    """Give the agreement of two variables on one scale, and the change in their margins."""
    frame, (labels, ordered) = pairs.agreement(joint, a, b), pairs.common_scale(joint.table, a, b)
    kappa = frame.loc["kappa"]
    verdict = ("not clearly different from what", "more than", "less than")[_side(joint, kappa)]
    found = [
        f"{a} and {b} agree in {spell(joint, frame.loc['agreement'], 'share')} of cases, {verdict} "
        f"chance would give: kappa is {spell(joint, kappa, 'index')}, where 0 is chance and 1 is perfect."
    ]
    if np.isnan(kappa["prob_direction"]):
        found = [f"The model allows {a} and {b} no agreement beyond chance, so this fit says nothing of it."]
    elif ordered and len(labels) > 2:
        linear, quadratic = (spell(joint, frame.loc[f"kappa_{k}"], "index") for k in ("linear", "quadratic"))
        found.append(f"Crediting near misses, linear kappa is {linear} and quadratic kappa {quadratic}.")
    changes = {label: frame.loc[f"change[{label}]"] for label in (labels if ordered else sorted(labels))}
    clear = [f"{k} by {spell(joint, row, 'points')}" for k, row in changes.items() if _side(joint, row)]
    if clear:
        found.append(f"From {a} to {b}, the share changes for {listing(clear, _MOST)}.")
    elif all(np.isnan(row["prob_direction"]) for row in changes.values()):
        found.append(f"The model gives {a} and {b} the same shares, so this fit says nothing of a change.")
    else:
        label = max(changes, key=lambda label: round(abs(changes[label]["observed"]), 12))
        found.append(
            f"From {a} to {b}, no share clearly changes, which does not show that none does. The largest "
            f"observed change, for {label}, is estimated at {spell(joint, changes[label], 'points')}."
        )
    return found


def measure_findings(joint: Joint, question: Question) -> list[str]:
    """Answer a question. One that asks for nothing gets no sentences."""
    found = _effects_asked(joint, question) if question.outcome else []
    if question.association:
        found += association_findings(joint, *question.association)
    if question.agreement:
        found += agreement_findings(joint, *question.agreement)
    if (question.association or question.agreement) and joint.given:
        found.append(f"Each measure of association or agreement {joint.design_note()}.")
    if not found:
        return []
    return [
        *[MISFIT] * (not joint.fits),
        *found,
        f"Estimates are posterior medians, each with its {joint.interval}.",
    ]
