"""A PyMC model's posterior, prior and evidence, by the samplers and the tempering loop."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from crossbayes.inference.bridge.graph import Bridge, Term
from crossbayes.inference.bridge.kernel import MAX_ENERGY
from crossbayes.inference.curvature import is_described
from crossbayes.inference.evidence import Evidence, importance, integrate_family, log_normaliser
from crossbayes.inference.family import Family
from crossbayes.inference.modes import Mode, find_modes, rough_shares
from crossbayes.inference.multimodal import Weighed, sample_modes, weighty, without_images
from crossbayes.inference.native.kernel import Density
from crossbayes.inference.nuts import sample_nuts
from crossbayes.inference.seeds import child_seed, stream
from crossbayes.inference.settings import Draws, Run, Settings, Stats
from crossbayes.inference.tempering import Climb, ParticleLadder
from crossbayes.tables.errors import InputError, warn

_PARTICLES = 256
_SEARCH_BUDGET = 2e6  # starts × the cost of a gradient: a small model can afford to look for narrow basins
_NEARLY_NORMAL = 0.3  # the error of importance sampling below which tempering can start from the normal
_PILOT = Settings("nuts", 1000, 600, 2, 1, 0.9)
_PILOT_GAIN = 5  # times the usual number of weighted draws, which cost little beside the pilot run
_POSTERIOR: tuple[Term, ...] = ("factor", "likelihood")


def _at(family: Family, mode: Mode) -> Density:
    return Density(family.at(1.0).kernel, mode.point, mode.spread)


def _modes(bridge: Bridge, family: Family, seed: int, hints: Draws | None = None) -> tuple[list[Mode], bool]:
    """Give the modes that matter, and whether that is all of them. ``hints`` lie at modes that are known.

    A funnel has no mode that means anything, which shows in a curvature that does not describe it.
    """
    rng = stream(seed, "modes")

    def starts(count: int) -> np.ndarray:
        """Scatter points around the usual start, half of them as widely as the prior does."""
        points = bridge.start + rng.uniform(-1, 1, (count, len(bridge.start)))
        try:
            points[::2] = family.draw(rng, len(points[::2]))
        except InputError:  # a prior that cannot be drawn from can still be sampled
            points[::2] += rng.standard_normal(points[::2].shape)
        return points if hints is None else np.vstack([bridge.points(hints), points])[:count]

    modes, finished = find_modes(family, 1.0, starts, int(np.clip(_SEARCH_BUDGET / family.cost, 32, 512)))
    if not modes or modes[0].height < -MAX_ENERGY / 2:
        raise InputError(
            "The model gives the data no probability at any value of its parameters that was tried. Look for "
            "a NaN, or a probability of zero where there are cases; pymc_model.debug() can help."
        )
    modes = weighty(modes)
    sound = hints is not None or all(is_described(_at(family, mode)) for mode in modes)
    return (modes if sound else []), finished


def sample(
    bridge: Bridge,
    settings: Settings,
    run: Run,
    hints: Draws | None = None,
    mirrors: Sequence[Sequence[str]] = (),
) -> tuple[np.ndarray, Stats, Weighed | None]:
    """Sample the posterior by NUTS, in coordinates fitted to the curvature at each mode.

    Of modes that are images of each other under ``mirrors``, one is sampled.
    """
    family = bridge.family(["prior"], _POSTERIOR)
    modes, all_found = _modes(bridge, family, run.seed, hints)
    if not modes:
        scattered = replace(family.at(1.0), spread=family.spread / 2)
        return *sample_nuts(scattered, settings, run, adaptation="low_rank"), None

    def from_mode(mode: Mode, own: Run) -> tuple[np.ndarray, Stats]:
        fitted = _at(family, mode)
        return sample_nuts(fitted, settings, own, adaptation="diag" if is_described(fitted) else "low_rank")

    signs = bridge.signs(mirrors)
    return sample_modes(family.at(1.0), without_images(modes, signs), all_found, from_mode, run, signs)


def draw_prior(bridge: Bridge, count: int, rng: np.random.Generator) -> Draws:
    """Draw every variable from the prior. Where potentials reshape it, the draws are particles."""
    if not bridge.factors:
        free, derived = bridge.draw_free(count, rng), bridge.model.deterministics
        values = bridge.evaluate(derived, free) if derived else []
        return free | {variable.name: column for variable, column in zip(derived, values, strict=True)}
    climb = Climb(int(rng.integers(2**62)), max(_PARTICLES, count // 4))
    ladder = ParticleLadder(bridge.family(["prior"], ["factor"]), climb)
    ladder.climb_to(1.0)
    if not ladder.integral().reliable[-1]:
        warn("The prior with its potentials did not mix, so its draws are unreliable.")
    return bridge.variables(ladder.sample(count))


def _around_draws(bridge: Bridge, mirrors: Sequence[Sequence[str]], run: Run) -> list[Density]:
    """Fit a normal to one mirror image of the posterior, and give it with its images."""
    own = replace(run, seed=child_seed(run.seed, "pilot"), progressbar=False)
    points, signs = sample(bridge, _PILOT, own, None, mirrors)[0], bridge.signs(mirrors)
    centre = points[0]
    for _ in range(10):
        points = points * signs[np.argmax(points @ (signs * centre).T, axis=1)]
        centre = points.mean(axis=0)
    _, scales, axes = np.linalg.svd((points - centre) / math.sqrt(len(points)), full_matrices=False)
    kernel = bridge.family(["prior"], _POSTERIOR).at(1.0).kernel
    return [Density(kernel, row * centre, row[:, None] * axes.T * scales) for row in signs]


def _log_mass(
    bridge: Bridge,
    terms: Sequence[Term],
    method: str,
    run: Run,
    executor: Any,
    mirrors: Sequence[Sequence[str]] = (),
) -> Evidence:
    """Give the log of the mean of exp(terms) under the free variables' own distributions."""
    family = bridge.family(["prior"], terms)
    family.draw(stream(run.seed, "probe"), 64)  # refuses a prior that is not normalised
    modes, all_found = _modes(bridge, family, run.seed)
    parts = [_at(family, mode) for mode in modes]
    quick = Evidence(math.nan, math.inf, "importance", False)
    if parts:
        quick = importance(parts, (rough_shares(modes) + 1 / len(modes)) / 2, run.seed)
        quick = replace(quick, reliable=quick.reliable and all_found)
    if mirrors and not quick.reliable and method in ("auto", "importance"):
        # Products of parameters curve the posterior, so its draws describe it better than its peak does.
        images = _around_draws(bridge, mirrors, run)
        quick = importance(images, np.full(len(images), _PILOT_GAIN / len(images)), run.seed)
        quick = replace(quick, reliable=quick.reliable and all_found)
    if method == "importance" or (method == "auto" and quick.reliable):
        return quick
    if method != "from_prior" and len(parts) == 1 and quick.mcse < _NEARLY_NORMAL:
        return log_normaliser(parts[0], family.cost, "tempering", run.seed, executor, run.progressbar)
    found = integrate_family(family, [1.0], Climb(run.seed, _PARTICLES, executor), run.progressbar)
    # Importance sampling cannot find more mass than there is, so if it does, the particles missed a mode.
    missed = quick.value - found.value > 0.05 + 4 * math.hypot(found.mcse, min(quick.mcse, 1))
    return replace(found, reliable=found.reliable and not missed)


def evidence(
    bridge: Bridge, method: str, run: Run, executor: Any, mirrors: Sequence[Sequence[str]] = ()
) -> Evidence:
    """Give the log probability of the data, under the prior normalised together with its potentials.

    ``method`` is one of those of `Model.log_evidence`, or "from_prior" to temper all the way.
    """
    found = _log_mass(bridge, _POSTERIOR, method, run, executor, mirrors)
    if not bridge.factors:
        return found
    prior = _log_mass(bridge, ["factor"], method, replace(run, seed=child_seed(run.seed, "prior")), executor)
    return Evidence(
        found.value - prior.value,
        math.hypot(found.mcse, prior.mcse),
        "tempering" if "tempering" in (found.method, prior.method) else "importance",
        found.reliable and prior.reliable,
    )
