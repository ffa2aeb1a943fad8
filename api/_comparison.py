"""Models of one table, side by side."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from crossbayes._comparison_report import comparison_report
from crossbayes.diagnostics.report.page import write_report
from crossbayes.inference.seeds import child_seed, resolve_seed
from crossbayes.models.base.fit import Fit
from crossbayes.models.base.model import Model
from crossbayes.models.base.record import versions
from crossbayes.models.base.reporting import checked_title
from crossbayes.tables.errors import InputError, one_of, positive_number, warn
from crossbayes.tables.export import writable_path
from crossbayes.tables.sampling import refuse_design


def _aligned(models: Mapping[str, Model]) -> dict[str, np.ndarray]:
    """Find the first model's cells and partial patterns among each model's, or refuse."""
    first_name, first = next(iter(models.items()))
    positions = {}
    for name, model in models.items():
        found = first.cells.positions_in(model.cells, same_counts=False)
        found = found if found is None else first.cells.answers_in(model.cells, found)
        if found is None:
            raise InputError(
                f"{first_name!r} and {name!r} are models of different tables (their levels, "
                "counts, design or structural zeros differ), so they cannot be compared. Fit both to one "
                "table."
            )
        if set(model.cells.given) != set(first.cells.given):
            raise InputError(
                f"{first_name!r} and {name!r} fix different margins (given={first.cells.given} and "
                f"given={model.cells.given}), so they cannot be compared. Give both the same given=."
            )
        positions[name] = found
    return positions


def _row(
    model: Model, fit: Fit, scales: Sequence[float], seed: int, options: dict[str, Any]
) -> dict[Any, Any]:
    evidence = model.log_evidence(random_seed=seed, **options)
    row: dict[Any, Any] = {"log_evidence": evidence.value, "evidence_mcse": evidence.mcse}
    row["reliable"] = evidence.reliable and fit.computation_checks().ok
    row["deviance"], row["df"] = model.deviance_and_df()
    for name, other in model.under_other_priors(scales).items():
        found = evidence if other is model else other.log_evidence(random_seed=seed, **options)
        row |= {name: found.value, f"{name}_mcse": found.mcse}
    return row


def _warn_if_the_prior_decides(found: pd.DataFrame) -> None:
    winner, other = found["log_evidence"].idxmax(), found["adaptive"].idxmax()
    lead = found.loc[other, "adaptive"] - found.loc[winner, "adaptive"]
    if lead > 3 * np.hypot(*found.loc[[winner, other], "adaptive_mcse"]):
        warn(
            f"The prior decides this comparison. As given, {winner!r} has the highest evidence, but under "
            f"prior_scale='adaptive' {other!r} beats it by a log Bayes factor of {lead:.1f}. A fixed scale "
            "expects far larger interactions than most tables have, and so favours the smaller model."
        )


def compare(
    models: Mapping[str, Model | Fit],
    *,
    by: str = "evidence",
    prior_scales: Sequence[float] = (0.5, 2.0),
    method: str = "auto",
    report: str | os.PathLike[str] | None = None,
    title: str | None = None,
    random_seed: int | np.random.Generator | None = None,
    progressbar: bool = True,
) -> pd.DataFrame:
    """Compare models of one table by evidence and by leave-one-out.

    Parameters
    ----------
    models : dict of str to Model or Fit
        A model that has not been fitted is fitted at default settings.
    by : {"evidence", "loo"}
        What puts the best first.
    prior_scales : list of float
        Factors by which the prior scale of log-linear models is varied. Other models keep their prior.
    method : str
        As for `Model.log_evidence`.
    report : path-like, optional
        Also write an HTML report, which opens with the winner in plain words.
    title : str, optional
        Of the report.
    random_seed : int or numpy.random.Generator, optional
    progressbar : bool

    Returns
    -------
    pandas.DataFrame
        By name. ``log_bf`` is the log Bayes factor of the row against the model ``versus``, the first:
        negative favours that one. ``probability`` assumes equal prior odds. ``elpd_diff`` is against the
        first row too, and its error is over cases. ``log_bf_scale_2`` is ``log_bf`` at twice the prior
        scale, and ``log_bf_adaptive`` with the adaptive prior on every log-linear model; if that changes
        the winner, a warning says so. Under a survey design the evidence is ``approximate``, and
        leave-one-out is left blank. ``attrs`` holds the seed and the versions.

    Examples
    --------
    >>> table = cb.datasets.load("vision_women")
    >>> models = {name: cb.LogLinear(table, name) for name in ("independence", "quasi_symmetry")}
    >>> cb.compare(models, random_seed=1).index[0]
    'quasi_symmetry'
    """
    from crossbayes.diagnostics.loo import total_and_error

    one_of("criterion", by, ("evidence", "loo"))
    if (
        not isinstance(models, Mapping)
        or not models
        or not all(isinstance(m, Model | Fit) for m in models.values())
    ):
        raise InputError(
            "compare() takes a dict of models or fits by name, such as {'small': model, 'large': fit}."
        )
    scales = [positive_number("Each of prior_scales", factor) for factor in prior_scales]
    seed, title = resolve_seed(random_seed), checked_title(title)
    if report is not None:
        writable_path(report)
    bare = {name: item.model if isinstance(item, Fit) else item for name, item in models.items()}
    positions = _aligned(bare)
    first = next(iter(bare.values()))
    counts, surveyed = first.cells.answer_counts, first.table.design is not None
    if by == "loo":
        refuse_design(first.table, "Leave-one-out", "Compare by='evidence', which is approximate.")
    rows, pointwise, fits = {}, {}, {}
    for name, item in models.items():
        own_seed, cells = child_seed(seed, str(name)), bare[name].cells
        fit = item if isinstance(item, Fit) else item.fit(random_seed=own_seed, progressbar=progressbar)
        fits[name] = fit
        row = _row(bare[name], fit, scales, own_seed, {"method": method, "progressbar": progressbar})
        rows[name] = row | {"elpd_loo": np.nan, "elpd_se": np.nan, "p_loo": np.nan, "loo_reliable": False}
        values = np.full(len(counts), np.nan if surveyed else 0.0)
        if not surveyed:
            loo = fit.loo()
            rows[name] |= {
                "elpd_loo": loo.elpd,
                "elpd_se": loo.se,
                "p_loo": loo.p,
                "loo_reliable": not loo.warning,
            }
            values[cells.answer_counts > 0] = loo.cells["elpd"]
        pointwise[name] = values[positions[name]]

    found = pd.DataFrame.from_dict(rows, orient="index").rename_axis("model")
    found = found.sort_values(
        "log_evidence" if by == "evidence" else "elpd_loo", ascending=False, kind="stable"
    )
    best = found.iloc[0]
    differences = np.array(
        [total_and_error(pointwise[name] - pointwise[best.name], counts) for name in found.index]
    )
    table = found[["log_evidence", "evidence_mcse"]].assign(
        log_bf=found["log_evidence"] - best["log_evidence"],
        log_bf_mcse=np.hypot(found["evidence_mcse"], best["evidence_mcse"]) * (found.index != best.name),
        versus=[best.name] * len(found),
        probability=softmax(found["log_evidence"].to_numpy()),
        elpd_loo=found["elpd_loo"],
        elpd_se=found["elpd_se"],
        elpd_diff=differences[:, 0],
        elpd_diff_se=differences[:, 1],
        p_loo=found["p_loo"],
        deviance=found["deviance"],
        df=found["df"],
        **{f"log_bf_scale_{factor:g}": found[factor] - best[factor] for factor in scales},
        reliable=found["reliable"],
        loo_reliable=found["loo_reliable"],
        log_bf_adaptive=found["adaptive"] - best["adaptive"],
        approximate=surveyed,
    )
    _warn_if_the_prior_decides(found)
    table.attrs = {"seed": seed, "versions": versions()}
    if report is not None:
        predictor = pointwise[found.index[found["elpd_loo"].fillna(0).argmax()]]
        errors = {name: total_and_error(own - predictor, counts)[1] for name, own in pointwise.items()}
        options = {"by": by, "prior_scales": scales, "method": method, "random_seed": seed}
        write_report(report, comparison_report(table, fits, errors, options, title))
    return table
