"""The report of `compare`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import expit

from crossbayes.diagnostics.checks import Check, Diagnosis
from crossbayes.diagnostics.report.contents import Exhibits, Report, Section
from crossbayes.diagnostics.report.opening import Answer, Picture
from crossbayes.models.base.fit import Fit
from crossbayes.models.base.reporting import assemble, side_by_side
from crossbayes.models.base.wording import evidence, percent
from crossbayes.tables.errors import listing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CLEAR = 2  # standard errors, for a difference in prediction
_EVIDENCE = ["probability", "log_bf", "log_bf_mcse", "versus", "log_evidence", "evidence_mcse", "reliable"]
_PREDICTION = ["elpd_diff", "elpd_diff_se", "elpd_loo", "elpd_se", "p_loo", "loo_reliable"]


def _share(probability: float) -> str:
    return (
        "over 99.9%" if probability > 0.999 else "under 0.1%" if probability < 0.001 else percent(probability)
    )


def _support(ranked: pd.DataFrame) -> list[str]:
    best, second = ranked.index[:2]
    first_share, second_share = map(_share, ranked["probability"].iloc[:2])
    words = evidence(float(expit(ranked["log_bf"].iloc[0] - ranked["log_bf"].iloc[1])))
    shares = f"{first_share} of the support, against {second_share} for “{second}”"
    if words is None:
        return [
            f"The data do not clearly choose among the {len(ranked)} models.",
            f"If all were equally plausible beforehand, “{best}” has {shares}.",
        ]
    return [
        f"Of the {len(ranked)} models, “{best}” accounts best for the data, with {shares}.",
        f"That is {words} evidence for it over the next best, taking all as equally plausible beforehand.",
    ]


def _prediction(frame: pd.DataFrame, errors: Mapping[str, float]) -> list[str]:
    """``errors`` are those of each model's difference from the best predictor."""
    if frame["elpd_loo"].isna().any():
        return []
    scores = frame["elpd_loo"].sort_values(ascending=False, kind="stable")
    best, *others = scores.index
    close = [name for name in others if scores[best] - scores[name] <= _CLEAR * errors[name]]
    if close:
        return [f"At predicting new cases, “{best}” is ahead, but not clearly ahead of “{close[0]}”."]
    return [f"At predicting new cases, “{best}” is clearly the best."]


def _doubts(ranked: pd.DataFrame) -> list[str]:
    doubts = []
    rivals = {ranked[column].idxmax() for column in ranked.filter(regex="^log_bf_(scale|adaptive)")}
    if rival := next((name for name in ranked.index[1:] if name in rivals), None):
        doubts.append(f"With other starting assumptions about the size of effects, “{rival}” comes first.")
    if ranked["elpd_loo"].notna().all() and not ranked["loo_reliable"].all():
        doubts.append("The comparison of predictions is rough, since single cases sway it.")
    return doubts


def _answer(frame: pd.DataFrame, errors: Mapping[str, float], by: str) -> Answer:
    if len(frame) == 1:
        return Answer([f"Only one model, “{frame.index[0]}”, was given, so there is nothing to compare."])
    ranked = frame.sort_values("log_evidence", ascending=False, kind="stable")
    support, prediction = _support(ranked), _prediction(frame, errors)
    sentences = support + prediction if by == "evidence" else prediction + support
    if prediction and frame["elpd_loo"].idxmax() != ranked.index[0]:
        sentences.append("The two can differ, since support charges a model more for being flexible.")
    else:
        sentences.append("The best of these models need not be the true one.")
    labels = [_share(probability) for probability in ranked["probability"]]

    def draw() -> "Figure":
        from crossbayes.diagnostics.plots.overview import plot_support

        return plot_support(ranked["probability"], labels)

    bars = listing(f"{name} {label}" for name, label in zip(ranked.index, labels, strict=True))
    return Answer(sentences, Picture(draw, f"Each model's share of the support: {bars}."), _doubts(ranked))


def _with_evidence_check(section: Section, reliable: bool) -> Section:
    detail = f"The estimate of the evidence {'passed' if reliable else 'failed'} its checks."
    check = Check("evidence", "sampler", reliable, np.nan, detail, "See the model's log_evidence().")
    return replace(section, diagnosis=Diagnosis([*section.diagnosis, check]))


def comparison_report(
    frame: pd.DataFrame,
    fits: Mapping[str, Fit],
    errors: Mapping[str, float],
    options: Mapping[str, object],
    title: str | None,
) -> Report:
    """Report a comparison, the best model first. ``options`` are those that repeat it."""
    ordered = {name: fits[name] for name in frame.index}
    sections, notes = side_by_side(ordered, {})
    for (key, section), (name, reliable) in zip(sections.items(), frame["reliable"].items(), strict=True):
        code = f"{section.code}\nfits[{name!r}] = fit"
        sections[key] = replace(_with_evidence_check(section, bool(reliable)), code=code)
    # Any model's failed computation may upset the ranking, but only the winner's misfit matters.
    rests_on = [key for k, (key, section) in enumerate(sections.items()) if not (k and section.diagnosis.ok)]
    tables = {"Support from the data": frame[_EVIDENCE]}
    if frame["elpd_loo"].notna().any():
        tables["Prediction of cases left out one at a time"] = frame[_PREDICTION]
    tables["Fit, and support under other priors"] = frame.drop(columns=_EVIDENCE + _PREDICTION)
    report = assemble(
        next(iter(ordered.values())).table,
        _answer(frame, errors, str(options["by"])),
        {key: replace(s, matches_design=False) for key, s in sections.items()},
        title=title,
        rests_on=rests_on,
        notes={"The comparison": notes},
        exhibits={"The comparison": Exhibits(tables=tables)},
    )
    if report.warning and all(section.diagnosis.ok for section in sections.values()):
        report = replace(report, warning=f"The leading model, “{frame.index[0]}”, does not fit the data.")
    head, _, body = report.code.partition("\n\n")
    call = ", ".join(f"{name}={value!r}" for name, value in options.items())
    return replace(report, code=f"{head}\n\nfits = {{}}\n{body}\n\ncomparison = cb.compare(fits, {call})")
