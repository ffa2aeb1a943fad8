import arviz as az
import numpy as np
import pytest
from scipy import stats
from support import INPUTS, MODELS, assert_means_agree, load, shared_fit, unreliable_allowed

import crossbayes as cb

each_model = pytest.mark.parametrize("name", MODELS)


@each_model
def test_arviz_reads_the_fit(name):
    idata = shared_fit(name).idata
    assert len(az.summary(idata)) >= 6
    assert "reached_max_treedepth" in idata["sample_stats"]
    _, found = az.diagnose(idata, show_diagnostics=False, return_diagnostics=True)
    assert found["divergent"]["n_divergent"] == found["treedepth"]["n_max"] == 0
    first = next(iter(idata["posterior"].data_vars))
    assert az.plot_trace(idata, var_names=[first]).viz["figure"].item().axes
    assert all(dim in idata["posterior"].coords for dim in idata["posterior"].dims)


@each_model
def test_the_groups_on_request_serve_arviz(name):
    fit = MODELS[name]().fit(random_seed=1)
    idata = fit.add_groups()
    assert {
        "prior",
        "prior_predictive",
        "posterior_predictive",
        "log_likelihood",
        "log_prior",
        "observed_data",
    } < set(idata.children)
    for group in ("prior_predictive", "posterior_predictive"):
        assert (idata[group]["counts"].values.sum(axis=-1) == fit.table.n).all()
        assert az.plot_ppc_interval(idata, group=group).viz["figure"].item().axes
    variable = fit._headline().name
    for group in ("prior", "likelihood"):
        assert np.isfinite(az.psense(idata, var_names=variable, group=group)[variable]).all()


@each_model
def test_the_same_seed_gives_the_same_draws_on_any_number_of_cores(name):
    fit = shared_fit(name)
    assert MODELS[name]().fit(random_seed=1, cores=1).idata["posterior"].equals(fit.idata["posterior"])
    assert not MODELS[name]().fit(random_seed=2).idata["posterior"].equals(fit.idata["posterior"])


@pytest.mark.parametrize("name", ["implicative", "definetti", "linkset", "loglinear"])
def test_sampling_the_pymc_model_itself_gives_the_same_posterior(name):
    fit = shared_fit(name)
    # PyMC's own coordinates may diverge now and then where the kernel's do not; the means must still agree.
    with unreliable_allowed():
        by_pymc = MODELS[name]().fit(sampler="pymc", random_seed=1)
    for variable in fit.engine.parameters:
        assert_means_agree(
            fit.idata["posterior"][variable].values, by_pymc.idata["posterior"][variable].values
        )


def test_the_log_likelihood_is_the_multinomials():
    fit = MODELS["loglinear"]().fit(random_seed=1)
    expected = fit.idata["posterior"]["expected"].values[0, :5]
    wanted = [stats.multinomial.logpmf(fit.table.values.ravel(), 7477, row / row.sum()) for row in expected]
    np.testing.assert_allclose(fit.add_groups("log_likelihood")["log_likelihood"]["counts"][0, :5], wanted)


def test_a_drawn_seed_is_recorded_and_repeats_the_fit():
    with unreliable_allowed():
        fit = MODELS["loglinear"]().fit(draws=20)
        again = MODELS["loglinear"]().fit(draws=20, random_seed=fit.seed)
    assert isinstance(fit.seed, int)
    assert again.idata["posterior"].equals(fit.idata["posterior"])
    assert fit.versions["crossbayes"] == cb.__version__


def test_intervals_follow_arviz_and_say_which_they_are():
    fit = shared_fit("loglinear")
    for options in ({}, {"stats.ci_kind": "hdi", "stats.ci_prob": 0.5}):
        with az.rc_context(options):
            ours, theirs = fit.summary(), az.summary(fit.idata, var_names="lambda", round_to="none")
        shared = [column for column in ours if column in theirs]
        assert sum(column.endswith(("_lb", "_ub")) for column in shared) == 2
        np.testing.assert_allclose(ours[shared], theirs[shared], rtol=1e-6)
    assert "eti95_lb" in fit.summary(ci_prob=0.95)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"draws": 0}, "draws"),
        ({"chains": 1.5}, "chains"),
        ({"tune": -1}, "tune"),
        ({"target_accept": 1}, "target_accept"),
        ({"random_seed": -1}, "random_seed"),
        ({"sampler": "exact"}, "nuts, pymc"),
        ({"draws": 10**9}, "limit"),
    ],
)
def test_bad_settings_are_named(options, message):
    with pytest.raises(cb.InputError, match=message):
        MODELS["loglinear"]().fit(**options)


@pytest.mark.parametrize(
    "make",
    [
        cb.Implicative,
        cb.Linkset,
        lambda t: cb.Linkset(t, signed=True),
        lambda t: cb.DeFinetti(t, "independence"),
        lambda t: cb.LogLinear(t, "saturated"),
    ],
)
def test_no_method_overflows_on_billions_of_cases(make):
    fit = make(cb.read_table(INPUTS / "huge_counts.csv")).fit(random_seed=1)
    assert fit.diagnose().ok
    assert fit.findings()
    assert np.isfinite(fit.summary().select_dtypes("number")).all(axis=None)
    predicted = fit.idata["posterior_predictive"]["counts"].mean(["chain", "draw"])
    assert float(predicted.max()) == pytest.approx(2_642_326_796, rel=1e-5)


def test_large_per_cell_draws_are_made_on_request_only():
    table = cb.as_table(np.random.default_rng(0).poisson(5, (40, 40)))
    fit = cb.LogLinear(table, "independence").fit(random_seed=1)
    assert "posterior_predictive" not in fit.idata.children
    assert "expected" not in fit.idata["posterior"]
    assert fit.expected_counts()["mean"].sum() == pytest.approx(table.n)
    assert fit.add_groups("posterior_predictive")["posterior_predictive"]["counts"].shape == (4, 1000, 1600)


def test_a_constructor_shows_the_data_and_the_prior():
    for make in MODELS.values():
        assert all(word in repr(make()) for word in ("Cases:", "Levels of", "Prior:"))
    with pytest.raises(cb.InputError, match="Choose from: mosaic"):
        shared_fit("loglinear").plot("pie")


def test_a_run_that_fails_at_default_settings_is_repeated_with_more_care():
    model = cb.DeFinetti(load("pearson"), "independence", concentration=30_000)
    with pytest.warns(cb.ReliabilityWarning):
        first = model.fit(random_seed=1, thin=1)
    careful = model.fit(random_seed=1)
    assert careful.settings != first.settings
    assert careful.diagnose().ok
    assert careful.rerun().exact
