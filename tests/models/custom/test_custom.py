from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import stats
from support import MODELS, external, load, shared_fit, uniform_association

import crossbayes as cb
from crossbayes.inference.bridge.compiling import compilations

PEARSON = load("pearson")


def test_the_uniform_difference_model_meets_the_reference():
    def uniform_difference(table):
        rows = pm.Normal("rows", 0, 2, dims=("father", "country"))
        columns = pm.Normal("columns", 0, 2, dims=("son", "country"))
        pattern = pm.Normal("pattern", dims=("father", "son"))
        strength = pt.exp(pt.concatenate([[0.0], pm.Normal("log_strength", shape=2)]))
        return rows[:, None] + columns + pattern[..., None] * strength

    fit = cb.Custom(external("mobility_three_countries"), uniform_difference).fit(random_seed=1)
    assert fit.diagnose().ok
    found = fit.summary().loc[["log_strength[0]", "log_strength[1]"]]
    np.testing.assert_allclose(found["mean"], [0.188, -0.072], atol=0.02)
    np.testing.assert_allclose(found["sd"], [0.032, 0.053], rtol=0.15)


def dirichlet_model(counts):
    with pm.Model() as model:
        pm.Multinomial("y", counts.sum(), pm.Dirichlet("p", np.full(4, 1.5)), observed=counts)
    return model


def test_a_finished_model_has_the_closed_forms_evidence_and_posterior():
    counts = PEARSON.values.ravel()
    model = cb.Custom.from_model(PEARSON, dirichlet_model(counts))
    found, fit = model.log_evidence(random_seed=1), model.fit(random_seed=1)
    assert abs(found.value - stats.dirichlet_multinomial.logpmf(counts, [1.5] * 4, 30)) < 4 * found.mcse
    summary = fit.summary()
    assert (np.abs(summary["mean"] - (counts + 1.5) / 36) < 4 * summary["mcse"]).all()
    plain = cb.DeFinetti(PEARSON, "independence", concentration=0, base=1.5)
    compared = cb.compare({"own": fit, "built in": plain}, random_seed=1)
    assert compared["log_bf"].abs().max() < 4 * found.mcse
    assert compared["elpd_diff"].abs().max() < 0.2
    assert cb.load(fit.save("fit.nc")).rerun(dirichlet_model(counts)).exact


def test_a_poisson_model_is_conditioned_on_its_total():
    with pm.Model() as model:
        pm.Poisson("y", pm.Gamma("mean", 1.5, 0.3, shape=(2, 2)), observed=PEARSON.values)
    found = cb.Custom.from_model(PEARSON, model, probabilities="mean").log_evidence(random_seed=1)
    truth = stats.dirichlet_multinomial.logpmf(PEARSON.values.ravel(), [1.5] * 4, 30)
    assert abs(found.value - truth) < 4 * found.mcse


def test_an_edited_build_keeps_its_potential_in_the_prior():
    built_in = MODELS["definetti"]()
    with built_in.build() as edited:
        pm.Deterministic("ratio", edited["p"][0] / edited["p"][2])
    model = cb.Custom.from_model(PEARSON, edited, given="sample")
    own, theirs = (m.log_evidence(random_seed=1) for m in (model, built_in))
    assert abs(own.value - theirs.value) < 4 * np.hypot(own.mcse, theirs.mcse)
    fit = model.fit(random_seed=1)
    assert "ratio" in fit.summary().index
    priors = [f.add_groups("prior")["prior"]["Q"].to_numpy() for f in (fit, shared_fit("definetti"))]
    assert priors[0].mean() == pytest.approx(priors[1].mean(), rel=0.15)


def test_a_built_in_models_own_order_of_levels_is_followed():
    table = cb.Table([[30, 5], [11, 50]], {"a": ["yes", "no"], "b": ["yes", "no"]})
    model = cb.Custom.from_model(table, cb.Linkset(table, signed=True).build())
    draws = model.engine().prior(5, np.random.default_rng(0))
    np.testing.assert_allclose(draws["cell_probability"], draws["p"][:, ::-1])


def test_a_saved_fit_reports_without_the_code_and_its_rerun_asks_for_it():
    fit = shared_fit("custom")
    loaded = cb.load(fit.save("fit.nc"))
    assert "def uniform_association(table)" in loaded.report("fit.html").read_text()
    assert loaded.loo().elpd == fit.loo().elpd
    with pytest.raises(cb.InputError, match=r"rerun\(model="):
        loaded.rerun()
    assert loaded.rerun(model=uniform_association).exact


def test_calibration_and_many_fits_compile_once():
    model, _ = MODELS["custom"](), shared_fit("custom")
    before, counts, levels = compilations(), model.table.values, model.table.levels
    small = model.with_table(cb.Table(np.full(counts.shape, 8), levels))
    assert cb.calibrate(small, replicates=30, draws=200, tune=200, chains=1, random_seed=1).ok
    table = cb.Table([counts // 2, counts - counts // 3], {"gender": ["f", "m"], **levels})
    serial = cb.fit_many(model, table, by="gender", random_seed=1)
    assert compilations() == before
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        pooled = cb.fit_many(model, table, by="gender", executor=pool, random_seed=1)
    assert len(serial) == 2
    assert pooled.summary().equals(serial.summary())


def test_a_variable_may_share_its_name_with_one_of_the_tables():
    model = cb.Custom(
        PEARSON, lambda _: pm.Normal("sample", shape=2)[:, None] + pm.Normal("p", dims="outcome")
    )
    assert list(model.build().named_vars) == ["sample", "p", "p_", "counts"]


@pytest.mark.parametrize(
    ("log_weights", "message"),
    [
        (lambda _: pm.Normal("x", shape=4), r"shape \(2, 2\).*has shape \(4,\)"),
        (lambda _: pm.Normal("x", shape=2) + pm.Normal("y", shape=3), "do not go together"),
        (lambda _: pm.Normal("x", dims="sample") + np.ones((3, 3)), "do not go together"),
        (lambda _: None, "not a NoneType"),
        (lambda _: pm.Flat("x", shape=(2, 2)), "x is improper"),
        (lambda _: 1.0 * pm.Bernoulli("x", 0.5, shape=(2, 2)), "discrete"),
        (lambda _: np.zeros((2, 2)), "no free parameter"),
        (lambda t: pm.Poisson("y", pm.Gamma("x", 1, 1, shape=(2, 2)), observed=t.values), "count twice"),
        ("a + b", "function of the table"),
    ],
)
def test_a_bad_function_is_refused(log_weights, message):
    with pytest.raises(cb.InputError, match=message):
        cb.Custom(PEARSON, log_weights)


def test_a_model_of_something_else_is_refused():
    counts = PEARSON.values.ravel()
    for model, options in [
        (dirichlet_model(counts + 1), {}),
        (dirichlet_model(counts[::-1]), {}),
        (dirichlet_model(counts), {"given": "sample"}),
        (MODELS["definetti"]().build(), {}),
    ]:
        with pytest.raises(cb.InputError, match="does not observe this table's counts"):
            cb.Custom.from_model(PEARSON, model, **options)
    with pytest.raises(cb.InputError, match="Choose from: p"):
        cb.Custom.from_model(PEARSON, dirichlet_model(counts), probabilities="theta")
    with pytest.raises(cb.InputError, match="one value a cell"):
        cb.Custom.from_model(load("vision_women"), dirichlet_model(counts))
