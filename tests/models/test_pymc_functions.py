import numpy as np
import pymc as pm
import pytest
from scipy.stats import poisson
from support import MODELS, TESTS, load, shared_fit, uniform_association

import crossbayes as cb

QUICK = {"progressbar": False, "compile_kwargs": {"mode": "FAST_COMPILE"}}
pytestmark = pytest.mark.filterwarnings("ignore:The effect of Potentials")

WITH_GIVEN = {
    "loglinear": lambda: cb.LogLinear(
        load("titanic").margin("class", "survived"), "saturated", given="class"
    ),
    "custom": lambda: cb.Custom(MODELS["custom"]().table, uniform_association, given="ses"),
    "beta priors": lambda: cb.Linkset(load("three_questions"), prior=(1, 3)),
}


def assert_pymc_uses_the_draws(fit, caplog):
    model, idata = fit.model.build(), fit.idata.isel(draw=slice(10))
    with caplog.at_level("INFO", "pymc"):
        pm.sample_posterior_predictive(idata, model=model, random_seed=1, **QUICK)
    assert caplog.messages[-1] == f"Sampling: [{', '.join(sorted(rv.name for rv in model.observed_RVs))}]"
    theirs = pm.compute_log_likelihood(idata, model=model, extend_inferencedata=False, **QUICK)
    theirs = sum(v.to_numpy().reshape(*v.shape[:2], -1).sum(axis=-1) for v in theirs.data_vars.values())
    own = fit.add_groups("log_likelihood")["log_likelihood"]["counts"].to_numpy()[:, :10]
    if "intercept" in idata["posterior"]:
        totals = fit.model.cells.totals

        own = own + poisson.logpmf(totals, totals * np.exp(idata["posterior"]["intercept"].values)).sum(
            axis=-1
        )
    if not isinstance(fit.model, cb.Implicative):  # whose PyMC model is that of no single prior
        np.testing.assert_allclose(theirs, own, rtol=1e-7)


@pytest.mark.parametrize("name", MODELS)
def test_on_every_model(name, caplog):
    assert_pymc_uses_the_draws(shared_fit(name), caplog)


@pytest.mark.parametrize("name", WITH_GIVEN)
def test_with_other_options(name, caplog):
    assert_pymc_uses_the_draws(WITH_GIVEN[name]().fit(random_seed=1), caplog)


@pytest.mark.parametrize("name", ["definetti", "linkset", "loglinear"])
def test_on_a_format_1_file(name, caplog):
    assert_pymc_uses_the_draws(cb.load(TESTS / "saved" / f"format_1_{name}.nc"), caplog)


@pytest.mark.parametrize("name", MODELS)
def test_cell_draws_are_labelled_as_the_table_is(name):
    fit = shared_fit(name)
    draws, counts = fit.cell_draws(), fit.table.counts
    assert draws.dims == ("chain", "draw", *fit.table.variables)
    assert all(tuple(draws[v].values) == labels for v, labels in fit.table.levels.items())
    free = [v for v in fit.table.variables if v not in fit.model.given]
    np.testing.assert_allclose(draws.sum(free), 1)
    means, shares = draws.mean(["chain", "draw"]).to_numpy(), (counts / counts.sum(free)).to_numpy()
    assert np.corrcoef(means.ravel(), shares.ravel())[0, 1] > 0.9
