"""A de Finetti model's Bayes factor curve and its evidence, from the options that a user gives."""

from typing import TYPE_CHECKING, Any

from crossbayes.inference.evidence import Evidence
from crossbayes.inference.settings import Run
from crossbayes.models.definetti import closed_form, ladders
from crossbayes.models.definetti.curve import BayesFactorCurve
from crossbayes.tables.errors import one_of, positive_number, whole_number

if TYPE_CHECKING:
    from crossbayes.models.definetti.model import DeFinetti


def curve(
    model: "DeFinetti",
    concentrations: Any,
    run: Run,
    executor: Any,
    method: str,
    particles: int | None,
    target_error: float,
    ci_prob: float | None,
) -> BayesFactorCurve:
    """Check the options of `DeFinetti.bayes_factors`, and make the curve."""
    size = None if particles is None else whole_number("particles", particles, 16)
    method = one_of("method", method, ("smc", "nuts"))
    stops = None if concentrations is None else ladders.checked_concentrations(concentrations)
    found = ladders.climb(
        model, stops, run, executor, method, size, positive_number("target_error", target_error), ci_prob
    )
    found._warn_if_unreliable()
    return found


def evidence(model: "DeFinetti", run: Run, executor: Any) -> Evidence:
    """Give the log probability of the cases at the model's own concentration."""
    base = closed_form.log_base_probability(model._potential, model._cells.counts)
    if not model.concentration:
        return Evidence(base, 0.0, "exact")
    point = ladders.climb(model, [model.concentration], run, executor).summary().iloc[0]
    return Evidence(base + point["log_bf"], point["mcse"], "tempering", bool(point["reliable"]))
