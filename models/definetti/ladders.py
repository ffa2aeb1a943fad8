"""Climbing the prior and the posterior side by side, for a Bayes factor curve."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from crossbayes.inference.family import Family
from crossbayes.inference.parallel import Pool, serial_blas
from crossbayes.inference.progress import progress
from crossbayes.inference.seeds import child_seed, stream
from crossbayes.inference.settings import Run
from crossbayes.inference.tempering import LADDERS, Climb, Ladder
from crossbayes.models.base.intervals import Interval
from crossbayes.models.base.record import Record
from crossbayes.models.definetti.kernel import Tempered
from crossbayes.models.definetti.limits import Binding
from crossbayes.models.definetti.potential import Potential
from crossbayes.models.definetti.second_mode import MissedMode, missed_mode
from crossbayes.models.definetti.settling import RELATIVE, Progress
from crossbayes.tables.errors import InputError, real_number, warn
from crossbayes.tables.labels import as_list

MAX_CONCENTRATION = 1e18
_DEFAULT_GRID = [float(f"{10 ** (k / 4):.3g}") for k in range(4 * 14 + 1)]
TARGET_ERROR = 0.045
_BUDGET = 5e11  # arithmetic operations in gradients: about a minute on two cores
_PARTICLES = {"smc": 768, "nuts": 500}
_KEPT_RESIDUALS = 256
_DRAWS = 1_000


def checked_concentration(value: Any) -> float:
    """Check one B."""
    return real_number("The concentration B", value, 0, MAX_CONCENTRATION)


def checked_concentrations(values: Any) -> list[float]:
    """Check several, and put them in order."""
    stops = sorted({checked_concentration(value) for value in as_list(values)})
    if not stops:
        raise InputError("concentrations= is empty. Give at least one, or None for the default grid.")
    return stops


class Coordinates(NamedTuple):
    """A family whose β is B, and the way from its points to cell probabilities."""

    family: Family
    probabilities: Callable[[np.ndarray], np.ndarray]


def _by_kernel(potential: Potential, counts: np.ndarray | int, method: str) -> Coordinates:
    tempered = Tempered(potential, counts, method)
    return Coordinates(tempered.family(), tempered.probabilities)


class Side:
    """The prior's ladder or the posterior's."""

    def __init__(self, potential: Potential, coordinates: Coordinates, method: str, climb: Climb) -> None:
        self._tempered = coordinates
        self.ladder: Ladder = LADDERS[method](coordinates.family, climb)
        self.potential = potential
        self.missed: dict[float, MissedMode] = {}

    def draws(self, count: int) -> np.ndarray:
        """Give cell probabilities from the top rung."""
        return self._tempered.probabilities(self.ladder.sample(count))

    def depths(self) -> np.ndarray:
        """Give the mean of each cell's log on the top rung, one row a replicate."""
        return np.array([np.log(self._tempered.probabilities(x)).mean(axis=0) for x in self.ladder.points])

    def draws_with_mode(self, binding: Binding | None) -> np.ndarray:
        """Give draws from the posterior's top rung, after adding any mode that the particles have missed."""
        draws, beta = self.draws(_DRAWS), self.ladder.rungs[-1].beta
        # The search knows complete cases alone, and no further parameters of the prior.
        if binding is None or not beta or self.potential.learned or self.potential.cells.partial:
            return draws
        integral, rng = self.ladder.integral(), stream(self.ladder.climb.seed, "mode", len(self.ladder.rungs))
        value, error = integral.value[-1], integral.error[-1]
        if mode := missed_mode(self.potential, beta, binding.mode.logs, draws, value, error, rng):
            self.missed[beta] = mode
            count = round(mode.share(value) * len(draws))
            draws[:count] = mode.draws[:count]
        return draws

    def at(self, stops: Sequence[float]) -> pd.DataFrame:
        """Give the integral and the mean energy at rungs already climbed."""
        integral, energies = self.ladder.integral(), np.array([rung.mean for rung in self.ladder.rungs])
        names = ("value", "stepping_stone", "sampling_error", "quadrature_error", "error", "reliable")
        frame = pd.DataFrame({name: getattr(integral, name) for name in names}, integral.beta)
        frame["energy"] = energies.mean(axis=1)
        frame["energy_error"] = energies.std(axis=1, ddof=1) / math.sqrt(energies.shape[1])
        for beta, mode in self.missed.items():
            row = frame.loc[beta]
            share = mode.share(row["value"])
            frame.loc[beta, ["value", "stepping_stone", "error", "energy"]] = [
                mode.total(row["value"]),
                mode.total(row["stepping_stone"]),
                math.hypot((1 - share) * row["error"], share * mode.error),
                (1 - share) * row["energy"] + share * mode.energy,
            ]
            frame.loc[beta, "reliable"] &= mode.weighed
        frame["departure"] = np.sqrt(
            frame["energy"].clip(lower=0) * self.potential.scale / self.potential.weights.sum()
        )
        return frame.loc[list(stops)]


def _between(places: np.ndarray, values: np.ndarray, at: float) -> float:
    """Interpolate through the four nearest rungs. SciPy's splines take a quarter of a second to import."""
    start = max(0, min(int(np.searchsorted(places, at)) - 2, len(places) - 4))
    near = slice(start, start + 4)
    return float(np.polynomial.Polynomial.fit(places[near], values[near], len(places[near]) - 1)(at))


def _path(prior: Side, posterior: Side, top: float) -> xr.Dataset:
    """Read the curve off the rungs, eight times a decade from B = 1, whichever points were asked for.

    It leaves out any missed mode, which lies near the limit and so adds little to an average over B.
    """
    if not top:
        return xr.Dataset(
            dict.fromkeys(("log_bf", "mcse"), ("concentration", [0.0])), {"concentration": [0.0]}
        )
    nodes = np.r_[10 ** np.arange(0, math.log10(top) - 1e-6, 1 / 8), top]
    values, errors = [], []
    for side in (prior, posterior):
        integral = side.ladder.integral()
        values.append([_between(np.log1p(integral.beta), integral.value, at) for at in np.log1p(nodes)])
        errors.append(np.interp(nodes, integral.beta, integral.error))
    columns = {"log_bf": np.subtract(values[1], values[0]), "mcse": np.hypot(*errors)}
    return xr.Dataset({k: ("concentration", v) for k, v in columns.items()}, {"concentration": nodes})


def _quantiles(
    potential: Potential, draws: np.ndarray, levels: Sequence[float]
) -> tuple[np.ndarray, np.ndarray]:
    residuals = potential.residuals(draws)
    return np.quantile(residuals**2 @ potential.weights, levels), np.quantile(residuals, levels, axis=0)


def _climb_both(sides: Sequence[Side], stop: float, budget: float) -> bool:
    """Say whether both ladders reached a B before their work together passed the budget."""
    return all(side.ladder.climb_to(stop, budget - _work(sides)) for side in sides)


def _work(sides: Sequence[Side]) -> float:
    return sum(side.ladder.work for side in sides)


def _refine(sides: Sequence[Side], allowed: pd.Series, budget: float) -> None:
    """Share the allowed variance at each B between the two integrals, so as to meet it with least work."""
    stops, limit = list(allowed.index), _work(sides) + budget
    cheap, dear = sorted(sides, key=lambda side: side.ladder.work)
    own, other = (side.at(stops)["sampling_error"] * math.sqrt(side.ladder.work) for side in (cheap, dear))
    share = (own / (own + other)).fillna(0.5).clip(0.1, 0.9)
    cheap.ladder.refine((allowed * np.sqrt(share)).to_dict(), budget / 2)
    left = allowed**2 - cheap.at(stops)["error"] ** 2 - dear.at(stops)["quadrature_error"] ** 2
    left = left.clip(lower=allowed**2 * (1 - share) / 2)
    dear.ladder.refine(np.sqrt(left).to_dict(), limit - _work(sides))


def climb(
    potential: Potential,
    counts: np.ndarray,
    limit: float | None,
    tempered_graph: Callable[[bool], Coordinates],
    stops: Sequence[float] | None,
    run: Run,
    executor: Pool,
    method: str = "smc",
    size: int | None = None,
    target_error: float = TARGET_ERROR,
    ci_prob: float | None = None,
    sampler: str = "nuts",
    budget: float | None = None,
    until: str = "settled",
) -> tuple[xr.DataTree, Record]:
    """Compute a curve at the given concentrations, or on the default grid for as long as that is of use.

    ``tempered_graph`` stands in for the kernel, with the counts seen or unseen, where ``sampler`` asks for
    it or some cases are partly answered.
    """
    probability = Interval.of(ci_prob).probability
    size = size or _PARTICLES[method]
    routine = _BUDGET * size / _PARTICLES[method]
    levels = [(1 - probability) / 2, 0.5, (1 + probability) / 2]
    reached: list[float] = []
    spreads: list[tuple[np.ndarray, np.ndarray]] = []
    depths: list[np.ndarray] = []
    observed = counts > 0
    spent = False
    with progress("Tempering", 1, run.progressbar) as advance, serial_blas():
        binding = Binding.of(potential)
        decided = binding.resolution if binding and limit is not None and until == "verdict" else math.inf
        end = stops[-1] if stops else min(decided, 100 * binding.last if binding else _DEFAULT_GRID[-1])
        expected = math.inf  # the work, once the climb has shown it

        def report(beta: float) -> None:
            # Rungs grow dearer as they rise.
            height = min(1, math.log1p(reached[-1] if reached else 0) / math.log(2 + end)) ** 2
            done = _work(sides) / expected or max(0.8 * height, _work(sides) / (budget or 2 * routine))
            advance(min(done, 0.99), f"at B = {beta:.2g}")

        sides = prior, posterior = tuple(
            Side(
                potential,
                tempered_graph(seen)
                if sampler == "pymc" or (seen and potential.cells.partial is not None)
                else _by_kernel(potential, seen * counts, method),
                method,
                Climb(child_seed(run.seed, name), size, executor, run.cores, report),
            )
            for name, seen in (("prior", False), ("posterior", True))
        )

        def so_far() -> Progress:
            sizes = np.array([np.abs(bounds).max(axis=0) for _, bounds in spreads]) * (potential.weights > 0)
            return Progress(prior.at(reached), posterior.at(reached), sizes, np.array(depths), binding)

        for stop in stops or _DEFAULT_GRID:
            if not _climb_both(sides, stop, budget if budget and reached else math.inf):
                spent = True
                break
            reached.append(stop)
            spreads.append(_quantiles(potential, posterior.draws_with_mode(binding), levels))
            depths.append(prior.depths())
            state = so_far()
            settled = state.has_settled(limit, observed)
            diverging = limit in (None, -math.inf) and state.is_diverging(observed)
            if stops is None and (settled or diverging or not state.reliable(limit).all()):
                break
            if stops is None and decided < math.inf and (stop >= decided or state.is_far_past_peak(limit)):
                break
            if spent := stops is None and budget is None and _work(sides) > routine:
                break
        allowed = (math.sqrt(2) * RELATIVE * state.log_bf.abs()).clip(lower=target_error)
        spare = routine if budget is None else max(0, budget - _work(sides))
        if (excess := (state.error / allowed).max()) > 1:
            expected = _work(sides) + min(spare, _work(sides) * (excess**2 - 1))
            _refine(sides, allowed, spare)
    reliable = so_far().reliable(limit)
    # A closed form gives the far end, so a default grid that has come far enough ends while it is sound.
    enough = binding is not None and reliable[reliable.index >= binding.resolution].any()
    if stops is None and limit is not None and enough and not reliable.all():
        del reached[reliable.sum() :], spreads[reliable.sum() :], depths[reliable.sum() :]
        reliable, settled = reliable[reliable], False
    state = so_far()
    below, above = state.prior, state.posterior
    residuals = np.array([quantiles for _, quantiles in spreads])
    largest = np.sort(np.argsort(-np.abs(residuals[0, 1]), kind="stable")[:_KEPT_RESIDUALS])
    by_concentration = {
        "log_bf": state.log_bf,
        "mcse": state.error,
        "reliable": reliable,
        "stepping_stone": above["stepping_stone"] - below["stepping_stone"],
        "quadrature_error": np.hypot(above["quadrature_error"], below["quadrature_error"]),
        "prior_departure": below["departure"],
        "posterior_departure": above["departure"],
    }
    dataset = xr.Dataset(
        {
            **{name: ("concentration", column.to_numpy()) for name, column in by_concentration.items()},
            "Q": (("concentration", "quantile"), [quantiles for quantiles, _ in spreads]),
            "residuals": (("concentration", "quantile", "residual"), residuals[..., largest]),
            "q_mean": potential.scale,
            "exact_limit": np.nan if limit is None else limit,
            "settled": settled and bool(reliable.all()),
            "rungs": ("side", [len(side.ladder.rungs) for side in (prior, posterior)]),
            "replicates": ("side", [side.ladder.replicates for side in (prior, posterior)]),
        },
        {
            "concentration": reached,
            "quantile": levels,
            "residual": [f"r{k + 1}" for k in largest],
            "side": ["prior", "posterior"],
        },
    )
    settings = {
        "concentrations": None if stops is None else list(stops),
        "method": method,
        **({"sampler": sampler} if sampler == "pymc" else {}),
        "particles": size,
        "target_error": target_error,
        "ci_prob": probability,
        **({} if budget is None else {"budget": budget}),
        **({} if until == "settled" else {"until": until}),
    }
    path = _path(prior, posterior, reached[-1]).assign(
        diverging=diverging and reliable.all(),
        resolution=binding.resolution if binding else np.nan,
        out_of_budget=spent,
        work=_work(sides),
    )
    groups = {"curve": dataset, "path": path}
    return xr.DataTree.from_dict(groups), Record(run.seed, settings)


def prior_draws(potential: Potential, concentration: float, count: int, seed: int) -> np.ndarray:
    """Draw from the prior with its potential, as particles. There are several for each draw kept."""
    side = Side(potential, _by_kernel(potential, 0, "smc"), "smc", Climb(seed, max(512, count // 4)))
    side.ladder.climb_to(concentration)
    if not side.ladder.integral().reliable[-1]:
        warn(
            f"The prior at B = {concentration:g} did not mix, so its draws are unreliable. Try a lower B or "
            "form='log'."
        )
    return side.draws(count)


def departures(potential: Potential, stops: Sequence[float], seed: int) -> pd.DataFrame:
    """Give the prior's root mean square residual at each concentration."""
    side = Side(potential, _by_kernel(potential, 0, "smc"), "smc", Climb(seed, 256))
    for stop in stops:
        side.ladder.climb_to(stop)
    found = side.at(stops)
    frame = found[["departure"]].assign(
        mcse=found["departure"] * found["energy_error"] / (2 * found["energy"])
    )
    frame = frame.assign(reliable=found["reliable"]).rename_axis("concentration")
    frame.attrs = {"seed": seed}
    return frame
