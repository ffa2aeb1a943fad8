"""Fitting a posterior that may have separate modes, as when a hypothesis can hold in several ways."""

import copy
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from crossbayes.diagnostics.checks import Check
from crossbayes.inference import mixture
from crossbayes.inference.modes import NEGLIGIBLE, Mode, find_modes, is_stranded, rough_shares
from crossbayes.inference.parallel import serial_blas
from crossbayes.inference.seeds import child_seed, stream
from crossbayes.inference.settings import Run, Settings
from crossbayes.models.base.record import Record
from crossbayes.models.definetti.kernel import Tempered
from crossbayes.models.definetti.potential import Potential

if TYPE_CHECKING:
    from crossbayes.models.definetti.curve import BayesFactorCurve
    from crossbayes.models.definetti.fit import DeFinettiFit
    from crossbayes.models.definetti.model import DeFinetti

MAX_SHARE_ERROR = 0.025
_MAX_RUNS = 8


def _has_one_mode(potential: Potential) -> bool:
    """Say whether exp(−Q) is log-concave: in p for linear residuals, or in log p for the log form."""
    polynomials = potential.polynomials
    linear = all(len(monomial) <= 1 for terms in polynomials.residuals for monomial in terms)
    convex = linear and not polynomials.has_roots and not potential.learned and not len(potential.log_rows)
    return not polynomials.residuals or (convex and potential.shapes.min() >= 1)


def _search(model: "DeFinetti", tempered: Tempered, seed: int) -> tuple[list[Mode], bool]:
    potential, counts, rng = model._potential, model._cells.counts, stream(seed, "modes")

    def starts(count: int) -> np.ndarray:
        """Draw from Dirichlets that have seen all of the data, less and less of it, and in the end none."""
        seen = np.geomspace(1, 1 / (1 + counts.sum()), count)[:, None]
        gammas = rng.standard_gamma(np.maximum(potential.shapes, 1) + seen * counts)
        p = model._cells.normalised(gammas)
        multipliers = potential.draw_multipliers(p, model.concentration, rng)
        multipliers[::3] = 1
        return tempered.points({"p": p, "weight_multiplier": multipliers}, rng)

    return find_modes(tempered.family(), model.concentration, starts)


def particles_may_miss_a_mode(model: "DeFinetti", seed: int) -> bool:
    """Say whether learned weights put the mass on ties between groups that tempering must jump to reach."""
    if not (model._potential.learned and model.concentration):
        return False
    tempered = model._posterior("nuts")[0]
    with serial_blas():
        modes = _search(model, tempered, seed)[0]
        return len(modes) > 1 and is_stranded(tempered.family(), model.concentration, modes[0])


def cut_at_a_missed_mode(curve: "BayesFactorCurve") -> "BayesFactorCurve":
    """End a default grid before the first such B, and mark a chosen grid unreliable from there."""
    points = curve.idata["curve"].to_dataset()
    stops = points["concentration"].to_numpy()
    for k, stop in enumerate(stops[points["reliable"].to_numpy()]):
        if particles_may_miss_a_mode(curve.model.with_concentration(stop), curve.seed):
            points = points.assign(
                reliable=points["reliable"] & (points["concentration"] < stop), settled=False
            )
            default = curve.settings["concentrations"] is None and k > 0
            curve.idata["curve"] = points.isel(concentration=slice(k if default else None))
            curve._warn_if_unreliable()
            break
    return curve


def _mixed(runs: Sequence["DeFinettiFit"], chosen: np.ndarray) -> xr.DataTree:
    """Put together the chosen draws of several runs, with their statistics."""
    groups = {"observed_data": runs[0].idata["observed_data"].to_dataset()}
    for name in ("posterior", "sample_stats"):
        first = runs[0].idata[name].to_dataset()
        stacks = {
            key: np.stack([run.idata[name][str(key)].to_numpy() for run in runs]) for key in first.data_vars
        }
        groups[name] = first.copy(
            data={key: stack.reshape(-1, *stack.shape[3:])[chosen] for key, stack in stacks.items()}
        )
    return xr.DataTree.from_dict(groups)


def fit_modes(
    model: "DeFinetti",
    settings: Settings,
    run: Run,
    plain_fit: Callable[["DeFinetti", Settings, Run], "DeFinettiFit"],
) -> "DeFinettiFit":
    """Search for modes and sample from the heaviest; if the chains miss others, sample and weigh each."""
    if not model.concentration or _has_one_mode(model._potential):
        return plain_fit(model, settings, run)
    tempered, density = model._posterior(settings.sampler)
    with serial_blas():
        found, finished = _search(model, tempered, run.seed)
    if len(found) < 2:
        return plain_fit(model, settings, run)
    modes = [mode for mode, share in zip(found, rough_shares(found), strict=True) if share > NEGLIGIBLE]
    rng = stream(run.seed, "mixture")

    def from_mode(k: int) -> tuple["DeFinettiFit", np.ndarray]:
        twin = copy.copy(model)
        twin._start = modes[k]
        own = Run(child_seed(run.seed, "mode", k) if k else run.seed, run.cores, run.progressbar)
        fit = plain_fit(twin, settings, own)
        fit.model = model
        return fit, tempered.points(fit._draws, rng)

    fit, points = from_mode(0)
    if len(modes) == 1:
        return fit
    with serial_blas():
        labels = mixture.regions(modes, points).reshape(fit._shape)
        shares, errors = mixture.visited_shares(modes, labels)
        if separate := bool(errors.max() > MAX_SHARE_ERROR):
            runs, blocks = zip(
                (fit, points), *map(from_mode, range(1, min(len(modes), _MAX_RUNS))), strict=True
            )
            points = np.concatenate(blocks)
            labels = mixture.regions(modes, points)
            shares, errors = mixture.bridged_shares(density, modes, points, labels, rng)
            chosen = mixture.interleaved(labels.reshape(-1, *fit._shape), shares, rng)
            # A chain that never came to a mode cannot give it its share.
            errors = np.maximum(
                errors, np.abs(np.bincount(labels[chosen].ravel(), None, len(modes)) / chosen.size - shares)
            )
            fit = type(fit)(model, _mixed(runs, chosen), Record(run.seed, fit.settings))
            fit._complete()
    fit.idata["modes"] = xr.Dataset(
        {
            "weight": ("mode", shares),
            "mcse": ("mode", errors),
            "p": (("mode", "cell"), tempered.probabilities(np.array([mode.point for mode in modes]))),
            "separate": separate,
            "all_found": finished,
        },
        {"mode": [str(k + 1) for k in range(len(modes))], "cell": model._cells.labels},
    )
    return fit


def modes_check(modes: xr.Dataset) -> Check:
    """Judge the weights of the modes that a fit recorded."""
    count, error = modes.sizes["mode"], float(modes["mcse"].max())
    more = bool(modes["separate"]) and not modes["all_found"]
    how = "each was sampled apart" if modes["separate"] else "the chains move between them"
    detail = (
        f"The posterior has {count} separate modes and more may remain, so their weights are not known."
        if more
        else f"The posterior has {count} modes, and {how}. The largest error of a mode's weight is "
        f"{error:.3f} (limit {MAX_SHARE_ERROR})."
    )
    advice = "Try more draws=, a lower concentration=, or a hypothesis that can hold in only one way."
    return Check("modes", "sampler", error <= MAX_SHARE_ERROR and not more, error, detail, advice)
