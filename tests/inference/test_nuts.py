import signal

import nutpie
import pytest
from support import MODELS, unreliable_allowed

import crossbayes as cb

QUIET = {"random_seed": 1, "progressbar": False}


@pytest.mark.parametrize("sampler", ["nuts", "pymc"])
def test_nuts_refuses_to_go_untuned(sampler):
    with pytest.raises(cb.InputError, match="tune=0"):
        MODELS["linkset"]().fit(tune=0, sampler=sampler, **QUIET)


@pytest.mark.parametrize("tune", [1, 2, 5])
def test_a_little_tuning_is_enough_to_run(tune):
    with unreliable_allowed():
        fit = MODELS["loglinear"]().fit(tune=tune, draws=20, **QUIET)
    assert fit.idata.posterior.sizes["draw"] == 20


def test_metropolis_runs_untuned():
    with unreliable_allowed():
        fit = MODELS["definetti"]().fit(tune=0, draws=20, sampler="metropolis", **QUIET)
    assert fit.idata.posterior.sizes["draw"] == 20


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs an alarm signal")
@pytest.mark.parametrize("kind", [TimeoutError, RuntimeError, KeyError, KeyboardInterrupt])
def test_a_callers_exception_passes_through_and_stops_the_sampler(kind, monkeypatch):
    start, started = nutpie.sample, []

    def start_with_alarm(*arguments, **options):
        started.append(start(*arguments, **options))
        signal.setitimer(signal.ITIMER_REAL, 0.05)
        return started[0]

    def ring(*_):
        raise kind("the caller's")

    monkeypatch.setattr(nutpie, "sample", start_with_alarm)
    before = signal.signal(signal.SIGALRM, ring)
    try:
        with pytest.raises(kind, match="the caller's"):
            MODELS["loglinear"]().fit(draws=20_000, chains=1, **QUIET)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)
    assert started[0]._sampler.is_empty(ignore_error=True) or started[0].is_finished
