import numpy as np
import pytest
import xarray as xr
from support import MODELS, binary_table, load, shared_fit

import crossbayes as cb


def failed(diagnosis):
    return {check.name for check in diagnosis if check.passed is False}


@pytest.mark.parametrize("name", MODELS)
def test_a_good_fit_passes(name):
    diagnosis = shared_fit(name).diagnose()
    assert diagnosis.ok
    assert diagnosis.model_ok
    assert {"r_hat", "ess_bulk", "ess_tail", "divergences", "tree_depth", "e_bfmi"} < set(
        diagnosis.summary().index
    )


def test_too_few_draws_warn_and_say_what_to_try():
    with pytest.warns(cb.ReliabilityWarning, match="more draws="):
        fit = MODELS["linkset"]().fit(draws=20, random_seed=1)
    assert {"ess_bulk", "ess_tail"} <= failed(fit.diagnose())


def test_a_step_that_is_too_long_diverges():
    with pytest.warns(cb.ReliabilityWarning, match="target_accept"):
        fit = cb.DeFinetti(load("pearson"), "independence", concentration=1e4).fit(
            target_accept=0.2, random_seed=1
        )
    assert "divergences" in failed(fit.diagnose())


def test_a_prior_too_tight_for_nuts_saturates_the_trees():
    with pytest.warns(cb.ReliabilityWarning):
        fit = cb.DeFinetti(load("pearson"), "independence", concentration=1e12).fit(
            draws=100, tune=100, random_seed=1
        )
    assert {"tree_depth", "r_hat"} <= failed(fit.diagnose())


def test_altered_draws_fail_their_own_check_only():
    fit = MODELS["loglinear"]().fit(random_seed=1)
    fit.idata["sample_stats"]["energy"].values[:] = (
        np.random.default_rng(0).standard_normal((4, 1000)).cumsum(axis=1)
    )
    assert failed(fit.diagnose()) == {"e_bfmi"}
    fit.idata["posterior"]["lambda"].values[0, :, 0] += 0.02
    assert "r_hat" in failed(fit.diagnose())
    fit.idata["posterior"]["lambda"].values[0, 0, 1] = np.nan
    assert fit.diagnose()["r_hat"].value == np.inf


def test_a_wrong_model_is_told_apart_from_a_failed_sampler():
    diagnosis = cb.LogLinear(load("vision_women"), "quasi_independence").fit(random_seed=1).diagnose()
    assert diagnosis.ok
    assert not diagnosis.model_ok
    assert "does not fit" in diagnosis.verdict()


def test_a_dominant_prior_is_noticed():
    assert shared_fit("loglinear").diagnose().prior_ok
    diagnosis = cb.LogLinear(load("pearson"), "saturated", prior_scale=0.1).fit(random_seed=1).diagnose()
    assert diagnosis.ok
    assert not diagnosis.prior_ok


def test_sensitivity_is_arvizs():
    import arviz as az

    fit = cb.LogLinear(load("pearson"), "saturated", prior_scale=0.3).fit(random_seed=1)
    expected = az.psense(fit.add_groups("log_prior"), var_names="lambda")
    assert fit.diagnose()["prior_sensitivity"].value == pytest.approx(
        float(xr.DataArray(expected["lambda"]).max()), rel=0.02
    )


def test_quantities_that_are_constant_by_design_raise_no_alarm():
    table = binary_table([9, 0, 12, 20], structural_zeros=[{"a": "no", "b": "yes"}])
    fits = [
        cb.LogLinear(table, "saturated", given="a").fit(random_seed=1),
        cb.DeFinetti(table, "p[yes, yes] = 0.6", given="a").fit(random_seed=1),
    ]
    assert np.ptp(fits[0].idata["posterior"]["expected"].values[..., 0]) == 0
    assert all(fit.diagnose().ok for fit in fits)
