import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import integrate, stats
from support import MODELS, load, unreliable_allowed

import crossbayes as cb
from crossbayes.inference.bridge.compiling import compilations


def assert_near(found, truth, error=0.0):
    assert found.reliable
    assert found.mcse < 0.06
    assert abs(found.value - truth) < 4 * np.hypot(found.mcse, error)


def beta_binomial(total, successes, shape):
    with pm.Model() as model:
        pm.Binomial("y", total, pm.Beta("p", shape, 3), observed=successes)
    return model


def test_one_compilation_gives_the_closed_form_for_any_counts_and_prior():
    cb.log_evidence(beta_binomial(50, 13, 2.5), method="importance", random_seed=1)
    before = compilations()
    for total, successes, shape in [(50, 13, 2.5), (500_000, 130_000, 3.5), (7, 2, 0.3)]:
        found = cb.log_evidence(beta_binomial(total, successes, shape), random_seed=1)
        assert (found.method, found.seed) == ("tempering", 1)
        assert_near(found, stats.betabinom.logpmf(successes, total, shape, 3))
    assert compilations() == before


def test_a_funnel():
    y, errors = np.array([28, 8, -3, 7, -1, 1, 18, 12]) / 10, np.array([15, 10, 16, 11, 9, 11, 10, 18]) / 10
    with pm.Model() as model:
        effects = pm.Normal("effects", 0, pt.exp(pm.Normal("v", 0, 3) / 2), shape=8)
        pm.Normal("y", effects, errors, observed=y)

    def integrand(v):
        return stats.norm.pdf(v, 0, 3) * stats.norm.pdf(y, 0, np.sqrt(np.exp(v) + errors**2)).prod()

    for method in ("tempering", "auto"):
        found = cb.log_evidence(model, method=method, random_seed=1)
        assert_near(found, np.log(integrate.quad(integrand, -25, 15, epsabs=0)[0]))


def two_modes(far, narrow):
    with pm.Model() as model:
        x = pm.Normal("x", 0, 5, shape=2)
        parts = [pm.logp(pm.Normal.dist(-far, narrow), x).sum(), pm.logp(pm.Normal.dist(4, 0.3), x).sum()]
        pm.Potential("data", pt.logaddexp(np.log(0.3) + parts[0], np.log(0.7) + parts[1]))
    each = [stats.norm.pdf(far, 0, np.hypot(5, narrow)), stats.norm.pdf(4, 0, np.hypot(5, 0.3))]
    return model, np.log(np.square(each) @ [0.3, 0.7])


@pytest.mark.parametrize("method", ["tempering", "importance"])
def test_two_separate_modes(method):
    model, truth = two_modes(4, 0.2)
    assert_near(cb.log_evidence(model, method=method, random_seed=1), truth)


def test_a_mode_too_narrow_for_the_particles_is_found_or_flagged():
    model, truth = two_modes(3, 0.02)
    with unreliable_allowed():
        found = cb.log_evidence(model, random_seed=1)
    assert not found.reliable or abs(found.value - truth) < 4 * found.mcse


@pytest.mark.parametrize("name", ["loglinear", "linkset", "definetti", "implicative", "signed"])
def test_each_methods_pymc_model_gives_its_kernels_evidence(name):
    model = MODELS[name]()
    own, theirs = (model.log_evidence(sampler=s, random_seed=1) for s in ("nuts", "pymc"))
    assert theirs.reliable
    assert abs(own.value - theirs.value) <= 4 * np.hypot(own.mcse, theirs.mcse)


def test_the_curve_by_pymc_and_the_normalised_potential():
    model = MODELS["definetti"]()
    points = model.bayes_factors([1, 10, 100], sampler="pymc", particles=256, random_seed=1).summary()
    assert points["reliable"].all()
    assert (np.abs(points["log_bf"] - [-0.190, -1.201, -1.678]) < 4 * np.hypot(points["mcse"], 0.01)).all()
    # Under a uniform prior each arm's count is uniform, and the curve gives the rest.
    found = cb.log_evidence(model.with_concentration(10).build(), random_seed=1)
    assert_near(found, -np.log(19 * 13) - 1.201, 0.01)


def test_models_with_no_evidence_are_refused():
    with pytest.raises(cb.InputError, match=r"intercept is improper.*conditional=True"):
        cb.log_evidence(cb.LogLinear(load("pearson"), "saturated").build())
    with pytest.raises(cb.InputError, match="haldane is improper"):
        cb.log_evidence(cb.Implicative(load("religion")).build())
    with pytest.raises(cb.InputError, match=r"pymc\.Model"):
        cb.log_evidence(MODELS["loglinear"]())
    with pm.Model() as model:
        x = pm.Normal("x", [0, 1], transform=pm.distributions.transforms.ordered)
        with pytest.raises(cb.InputError, match="observes nothing"):
            cb.log_evidence(model)
        pm.Normal("y", x, observed=[0.5, 2])
        with pytest.raises(cb.InputError, match="normalising constant"):
            cb.log_evidence(model)
        pm.Poisson("k", 3)
        with pytest.raises(cb.InputError, match=r"discrete parameter\(s\) k"):
            cb.log_evidence(model)
