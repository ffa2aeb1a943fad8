"""From the options of `Model.fit` to a fit: checking them, sampling, and trying again with more care."""

from dataclasses import asdict, replace
from typing import TYPE_CHECKING, cast

import xarray as xr

from crossbayes.inference.metropolis import TARGET_ACCEPT
from crossbayes.inference.parallel import core_count, serial_blas
from crossbayes.inference.seeds import stream
from crossbayes.inference.settings import Run, Settings
from crossbayes.models.base.engine import MAX_VALUES, Engine, KernelEngine
from crossbayes.models.base.fit import Fit
from crossbayes.models.base.record import Record
from crossbayes.tables.errors import InputError, one_of, real_number, whole_number

if TYPE_CHECKING:
    from crossbayes.models.base.model import Model

_MORE_CAREFUL = (0.97, 0.995)
_HAMILTONIAN = ("nuts", "pymc")


def _stored_values(engine: Engine, settings: Settings) -> int:
    held = settings.thin if settings.sampler in _HAMILTONIAN else 1
    return settings.chains * (settings.draws * held + settings.tune) * engine.size


def _settings(
    engine: Engine,
    sampler: str,
    draws: int,
    tune: int | None,
    chains: int,
    thin: int | None,
    target_accept: float | None,
) -> Settings:
    draws, chains = whole_number("draws", draws, 8), whole_number("chains", chains, 1)
    usual_tune, usual_thin, usual_accept = engine.defaults(sampler)
    if (isinstance(engine, KernelEngine) and engine.needs_graph(sampler)) or sampler == "pymc":
        usual_tune, usual_accept = 1000, max(0.9, usual_accept)
    accept = TARGET_ACCEPT.get(sampler, usual_accept) if target_accept is None else target_accept
    settings = Settings(
        sampler,
        draws,
        whole_number("tune", usual_tune if tune is None else tune, 0),
        chains,
        whole_number("thin", usual_thin if thin is None else thin, 1),
        real_number("target_accept", accept, 0, 1, ends_allowed=False),
    )
    if sampler in _HAMILTONIAN and settings.tune == 0:
        raise InputError(
            f"tune=0 leaves sampler={sampler!r} no draws in which to find its step size. "
            f"Leave tune= out, for {usual_tune}, or give at least 1."
        )
    if sampler == "exact":
        settings = replace(settings, tune=0, thin=1, target_accept=None)
    if sampler == "gibbs":
        settings = replace(settings, target_accept=None)
    if _stored_values(engine, settings) > MAX_VALUES:
        raise InputError(
            f"{chains} chains of {draws:,} draws of {engine.size:,} parameters are past the limit of "
            f"{MAX_VALUES:,} values. Ask for fewer draws=, or use fewer variables."
        )
    return settings


def _fit_once(model: "Model", engine: Engine, settings: Settings, run: Run) -> Fit:
    with serial_blas():
        sample = engine.sample(settings, run)
        draws = sample.draws
        if engine.cells.design is not None and model.matches_design:
            sample.groups["pseudo_posterior"] = engine.dataset(draws, settings.chains)
            draws = draws | engine.to_design(draws, stream(run.seed, "design"))
        draws = draws | engine.derived(draws, stream(run.seed, "derived"))
        draws |= engine.for_pymc(draws, stream(run.seed, "for pymc"))
        groups = {"posterior": engine.dataset(draws, settings.chains)}
        if stats := {name: values.ravel() for name, values in sample.stats.items()}:
            groups["sample_stats"] = engine.dataset(stats, settings.chains)
        cell = engine.cell_dim
        groups["observed_data"] = xr.Dataset(
            {"counts": (cell, engine.cells.counts)}, {cell: engine.cell_labels}
        )
        idata, record = xr.DataTree.from_dict(groups | sample.groups), Record(run.seed, asdict(settings))
        return cast(type[Fit], model.result_types["fit"]).sampled(model, engine, idata, record)


def _more_careful(fit: Fit, settings: Settings) -> Settings | None:
    """Give settings that should mend what a NUTS run failed, if any would."""
    failed = {check.name for check in fit.computation_checks().failures("sampler")}
    if not failed or "tree_depth" in failed:
        return None
    if "divergences" in failed:
        higher = [accept for accept in _MORE_CAREFUL if accept > (settings.target_accept or 0)]
        settings = replace(settings, target_accept=higher[0]) if higher else settings
    if failed != {"divergences"}:
        settings = replace(settings, tune=2 * settings.tune, thin=3 * settings.thin)
    return settings if _stored_values(fit.engine, settings) <= MAX_VALUES else None


def fit_quietly(
    model: "Model",
    seed: int,
    draws: int = 1000,
    tune: int | None = None,
    chains: int = 4,
    cores: int | None = None,
    progressbar: bool = True,
    target_accept: float | None = None,
    sampler: str = "nuts",
    thin: int | None = None,
) -> Fit:
    """Do all that `Model.fit` does but warn, which a worker cannot."""
    engine, run = model.engine(), Run(seed, core_count(cores), progressbar)
    one_of(f"sampler for {type(model).__name__}:", sampler, engine.samplers)
    settings = _settings(engine, sampler, draws, tune, chains, thin, target_accept)
    fit = _fit_once(model, engine, settings, run)
    # A short run fails for want of draws, which no other setting mends.
    if sampler in _HAMILTONIAN and tune is None and target_accept is None and thin is None and draws >= 500:
        for _ in _MORE_CAREFUL:
            careful = _more_careful(fit, settings)
            if careful is None or careful == settings:
                break
            fit, settings = _fit_once(model, engine, careful, run), careful
    return fit
