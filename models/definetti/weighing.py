"""A de Finetti model's Bayes factor curve and its evidence, from the options that a user gives."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from crossbayes.inference.evidence import Evidence
from crossbayes.inference.parallel import Pool
from crossbayes.inference.settings import Run
from crossbayes.models.definetti import closed_form, ladders
from crossbayes.models.definetti.curve import BayesFactorCurve
from crossbayes.models.definetti.limits import exact_limit
from crossbayes.models.definetti.modes import particles_may_miss_a_mode
from crossbayes.models.proportions.engine import ProportionsEngine
from crossbayes.tables.errors import one_of, positive_number, whole_number

if TYPE_CHECKING:
    from crossbayes.models.definetti.model import DeFinetti


def _climb(
    model: "DeFinetti", stops: Sequence[float] | None, run: Run, executor: Pool, sampler: str, **options: Any
) -> BayesFactorCurve:
    potential, cells = model.potential, model.cells
    limit = exact_limit(potential, cells, model.parts)
    graph = model.with_concentration(1).engine().tempered_graph
    found = ladders.climb(
        potential, cells.counts, limit, graph, stops, run, executor, sampler=sampler, **options
    )
    return BayesFactorCurve(model, *found)


def curve(
    model: "DeFinetti",
    concentrations: Any,
    run: Run,
    executor: Pool,
    method: str,
    particles: int | None,
    target_error: float,
    ci_prob: float | None,
    sampler: str,
    budget: float | None,
    until: str,
) -> BayesFactorCurve:
    """Check the options of `DeFinetti.bayes_factors`, and make the curve."""
    size = None if particles is None else whole_number("particles", particles, 16)
    method = one_of("method", method, ("smc", "nuts"))
    stops = None if concentrations is None else ladders.checked_concentrations(concentrations)
    found = _climb(
        model,
        stops,
        run,
        executor,
        one_of("sampler", sampler, ("nuts", "pymc")),
        method=method,
        size=size,
        target_error=positive_number("target_error", target_error),
        ci_prob=ci_prob,
        budget=None if budget is None else positive_number("budget", budget),
        until=one_of("until", until, ("settled", "verdict")),
    )
    found.warn_if_unreliable()
    return _cut_at_a_missed_mode(found)


def evidence(model: "DeFinetti", sampler: str, run: Run, executor: Pool) -> Evidence:
    """Give the log probability of the cases at the model's own concentration."""
    if model.cells.partial is None:
        base = Evidence(closed_form.log_base_probability(model.potential, model.cells.counts), 0.0, "exact")
    else:
        base = ProportionsEngine(model.cells, model.potential.shapes).evidence("auto", sampler, run, executor)
    if not model.concentration:
        return base
    point = _climb(model, [model.concentration], run, executor, sampler).summary().iloc[0]
    doubtful = particles_may_miss_a_mode(
        model.potential, model.cells.completed, model.concentration, run.seed
    )
    reliable = bool(base.reliable and point["reliable"] and not doubtful)
    return Evidence(base.value + point["log_bf"], math.hypot(base.mcse, point["mcse"]), "tempering", reliable)


def _cut_at_a_missed_mode(curve: BayesFactorCurve) -> BayesFactorCurve:
    """End a default grid before the first such B, and mark a chosen grid unreliable from there."""
    points = curve.idata["curve"].to_dataset()
    stops = points["concentration"].to_numpy()
    for k, stop in enumerate(stops[points["reliable"].to_numpy()]):
        if particles_may_miss_a_mode(curve.model.potential, curve.model.cells.completed, stop, curve.seed):
            points = points.assign(
                reliable=points["reliable"] & (points["concentration"] < stop), settled=False
            )
            default = curve.settings["concentrations"] is None and k > 0
            curve.idata["curve"] = points.isel(concentration=slice(k if default else None))
            curve.warn_if_unreliable()
            break
    return curve
