"""Simulation-based calibration of any model."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from crossbayes.diagnostics.ranks import Calibration, fractional_ranks
from crossbayes.inference.parallel import Pool, run_tasks
from crossbayes.inference.progress import progress
from crossbayes.inference.seeds import child_seed, resolve_seed, stream
from crossbayes.models.base.draws import FlatDraws
from crossbayes.models.base.fitting import fit_quietly
from crossbayes.models.base.model import Model
from crossbayes.models.base.record import versions
from crossbayes.tables.errors import InputError, real_number, whole_number
from crossbayes.tables.sampling import refuse_design

_RANK_DRAWS = 199
_MAX_CELLS_RANKED = 32


def _replicate(
    model: Model,
    truth: np.ndarray,
    counts: np.ndarray,
    ranked: np.ndarray,
    seed: int,
    options: dict[str, Any],
) -> tuple[np.ndarray, bool]:
    cells, rng = model.cells, stream(seed, "ranks")
    blanked = None
    if cells.partial is not None:
        blanked = cells.partial.simulate(truth, cells.groups, cells.codes, stream(seed, "partial"))
    twin = model.with_counts(counts, blanked)
    try:
        fit = fit_quietly(twin, seed, **options)
    except InputError as error:
        raise InputError(f"While a table simulated from the prior was being fitted: {error}") from error
    # Well-spaced draws are nearly independent, which uniform ranks need.
    draws = FlatDraws(fit.idata["posterior"])
    spaced = np.linspace(0, draws.count - 1, min(_RANK_DRAWS, draws.count)).astype(int)
    drawn = fit.engine.probabilities({name: values[spaced] for name, values in draws.items()}, rng)
    both = np.vstack([truth, drawn])
    # The log likelihood catches a posterior that ignores the data, which the cells alone would pass.
    quantities = np.column_stack([both[:, ranked], twin.cells.log_likelihood(both)])
    return fractional_ranks(quantities[0], quantities[1:], rng), fit.computation_checks().ok


def calibrate(
    model: Model,
    *,
    replicates: int = 200,
    level: float = 0.01,
    simulate: Callable[[np.ndarray, np.random.Generator], np.ndarray] | None = None,
    executor: Pool = None,
    random_seed: int | np.random.Generator | None = None,
    progressbar: bool = True,
    **options: object,
) -> Calibration:
    """Check that a model's posteriors are right, on tables simulated from its own prior.

    Each replicate draws cell probabilities from the prior and counts from those, with the table's own
    totals, and fits them. If the posterior is right, the true values rank uniformly among its draws. Up
    to 32 cell probabilities and the log likelihood are ranked. `Implicative` is checked under Perks'
    prior. Partly answered cases lack the same answers as in the table, whatever those would have been.

    Parameters
    ----------
    model : Model
    replicates : int
    level : float
        The family-wise level of the test of uniformity.
    simulate : callable, optional
        ``simulate(probabilities, rng)`` gives the counts of the admissible cells, in place of the model's own
        likelihood. Use it to see what a wrong assumption would do.
    executor : concurrent.futures.Executor or distributed.Client, optional
    random_seed : int or numpy.random.Generator, optional
    progressbar : bool
    **options
        For `Model.fit`.

    Returns
    -------
    Calibration
        With ``ok``, ``ranks``, ``summary()`` and ``plot()``.

    Examples
    --------
    >>> model = cb.LogLinear(cb.datasets.load("pearson"), "saturated")
    >>> cb.calibrate(model, replicates=20, random_seed=1).ranks.shape
    (20, 5)
    """
    if not isinstance(model, Model):
        raise InputError(
            f"calibrate() takes a model, not a {type(model).__name__}. For a fit, pass fit.model."
        )
    replicates = whole_number("replicates", replicates, 20)
    level = real_number("level", level, 0, 1, ends_allowed=False)
    seed, cells = resolve_seed(random_seed), model.cells
    refuse_design(model.table, "Calibration", "Calibrate the model on the table read without it.")
    rng = stream(seed, "truth")
    engine = model.engine()
    truths = engine.probabilities(engine.prior(replicates, rng), rng)
    ranked = np.unique(np.linspace(0, len(cells) - 1, _MAX_CELLS_RANKED).astype(int))
    options = {"cores": None if executor is None else 1, **options, "progressbar": False}
    tasks = [
        (
            model,
            truth,
            np.asarray((simulate or cells.simulate)(truth, rng)),
            ranked,
            child_seed(seed, k),
            options,
        )
        for k, truth in enumerate(truths)
    ]
    rows, failures = [], 0
    with progress("Calibrating", replicates, progressbar) as advance:
        for ranks, passed in run_tasks(_replicate, tasks, executor, cores=1):
            rows.append(ranks)
            failures += not passed
            advance(len(rows))
    labels = engine.cell_labels
    frame = pd.DataFrame(rows, columns=[*(f"p[{labels[cell]}]" for cell in ranked), "log_likelihood"])
    settings = {name: value for name, value in options.items() if name not in ("cores", "progressbar")}
    return Calibration(frame.rename_axis("replicate"), level, failures, seed, settings, versions())
