"""Checking Laplace's method on a search's leading models, and mending it where a sparse table bends it."""

from dataclasses import replace

import numpy as np
import xarray as xr

from crossbayes.inference.evidence import IMPORTANCE_DRAWS, importance
from crossbayes.inference.parallel import Pool, run_tasks
from crossbayes.inference.progress import progress
from crossbayes.inference.seeds import child_seed
from crossbayes.inference.settings import Run
from crossbayes.models.loglinear.quasi_symmetric import QuasiSymmetric
from crossbayes.models.loglinear.space import ABSENT, GraphSpace
from crossbayes.models.loglinear.weighing import Found

MAX_DRIFT = 0.5
_SPOT_CHECKS = 5
_MAX_CORRECTED = 64
_WITHIN_REACH = 8  # in log evidence: a model further behind the best than this cannot catch up
_MAX_ERROR = 0.2
_SAMPLING_WORK = 6e9
_LEAST_DRAWS = 2_000
_REWEIGHING_WORK = 3e11
_MAX_TEMPERED_COST = 150_000
_TEMPER_ABOVE = 0.03  # past this error, importance sampling also runs low
_MAX_TEMPERED_PARAMETERS = 48  # a few seconds' work
# On tables of mostly empty cells, Laplace's method ran low by about 0.1 a parameter against tempering.
_DOUBT_PER_PARAMETER = 0.15


def model_of(space: GraphSpace, graph: np.ndarray) -> QuasiSymmetric:
    """Give one graph's model, under the search's prior."""
    table = space.cells.table
    edges = {
        (table.variables[i], table.variables[j]): colour
        for (i, j), colour in space.edges(graph.tolist()).items()
    }
    return QuasiSymmetric(table, edges, given=space.cells.given, prior_scale=space.prior.option)


def _sampled(model: QuasiSymmetric, seed: int, may_temper: bool) -> tuple[float, float]:
    """Give one graph's log evidence and its error, by importance sampling or else by tempering."""
    engine = model.engine()
    if not engine.size:
        return engine.evidence("importance", "nuts", Run(seed), None).value, 0.0
    draws = int(np.clip(_SAMPLING_WORK / engine.cost, _LEAST_DRAWS, IMPORTANCE_DRAWS))
    density, share = engine.whitening().density(), draws / IMPORTANCE_DRAWS
    evidence = importance([density], np.array([share]), seed)
    if may_temper and evidence.mcse > _MAX_ERROR / 2 and engine.size > _MAX_TEMPERED_PARAMETERS:
        # One outsize weight should not pass for a fault of Laplace's method.
        evidence = importance([density], np.array([3 * share]), child_seed(seed, "again"))
    if (
        may_temper
        and evidence.mcse > _TEMPER_ABOVE
        and engine.size <= _MAX_TEMPERED_PARAMETERS
        and engine.cost <= _MAX_TEMPERED_COST
    ):
        tempered = engine.evidence("tempering", "nuts", Run(seed), None)
        evidence = tempered if tempered.reliable else evidence
    return evidence.value, evidence.mcse


def corrected(
    space: GraphSpace, found: Found, seed: int, executor: Pool, progressbar: bool
) -> tuple[Found, xr.Dataset]:
    """Sample the best few models. If that would move them apart, weigh all the leading ones by sampling.

    The dataset has each sampled model's ``correction`` and ``mcse``, the ``drift`` among the best few,
    and the share of the posterior that was ``reweighed``.
    """
    laplace, benefit = found.scores[:, 0], _DOUBT_PER_PARAMETER * found.scores[:, 1]
    logs = laplace + space.log_priors(found.graphs)
    order = np.argsort(-logs, kind="stable")
    leading = order[(logs + benefit)[order] >= logs.max() - _WITHIN_REACH][:_MAX_CORRECTED]
    rows: list[tuple[float, float]] = []

    def sample(stop: int) -> None:
        ranks = range(len(rows), min(stop, len(leading)))
        tasks = [
            (model_of(space, found.graphs[leading[r]]), child_seed(seed, r), r < _SPOT_CHECKS) for r in ranks
        ]
        with progress("Checking the best models", ranks.stop, progressbar) as advance:
            for rank, (value, error) in zip(ranks, run_tasks(_sampled, tasks, executor), strict=True):
                rows.append((value - laplace[leading[rank]], error))
                advance(len(rows))

    sample(_SPOT_CHECKS)
    drift = float(np.ptp([correction for correction, _ in rows]))
    if drift > MAX_DRIFT:
        sample(int(_REWEIGHING_WORK / (IMPORTANCE_DRAWS * 200 * len(space.cells))))
    corrections, errors = np.transpose(rows)
    sampled, sound, reweighed = leading[: len(rows)], errors <= _MAX_ERROR, 0.0
    if drift > MAX_DRIFT and sound.any():
        found = _reweighed(found, sampled[sound], corrections[sound], errors[sound])
        doubted = np.isin(np.arange(len(laplace)), sampled[~sound])
        at_most = found.probabilities * np.exp(np.where(doubted, benefit, 0))
        reweighed = at_most[sampled[sound]].sum() / at_most.sum()
    record = {"correction": ("rank", corrections), "mcse": ("rank", errors)}
    return found, xr.Dataset({**record, "drift": drift, "reweighed": reweighed})


def _reweighed(found: Found, sampled: np.ndarray, corrections: np.ndarray, errors: np.ndarray) -> Found:
    shifts = np.full(len(found.graphs), np.median(corrections))
    shifts[sampled] = corrections
    scores = found.scores.copy()
    scores[:, 0] += shifts
    weights = found.probabilities * np.exp(shifts - shifts.max())
    weights /= weights.sum()
    present = found.graphs != ABSENT
    influence = (weights[sampled] * errors)[:, None] * (present[sampled] - weights @ present)
    edge_errors = np.hypot(found.edge_errors, np.linalg.norm(influence, axis=0))
    return replace(found, scores=scores, probabilities=weights, edge_errors=edge_errors)
