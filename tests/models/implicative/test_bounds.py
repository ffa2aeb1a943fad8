import itertools

import arviz as az
import numpy as np
import pytest
from scipy import stats
from support import (
    assert_kernel_is_the_model,
    binary_table,
    load,
    reference,
    shared_fit,
    softplus_gammas,
    split_sum,
)

import crossbayes as cb
from crossbayes.inference.dirichlet import gamma_density


def exact_fit(table, draws=25_000, **options):
    return cb.Implicative(table, **options).fit(sampler="exact", draws=draws, random_seed=1)


def direct_deltas(counts, prior, rng, draws=40_000):
    """The index of every pattern under one Dirichlet prior, straight from its definition."""
    size = len(counts).bit_length() - 1
    theta = rng.gamma(counts + prior, size=(draws, len(counts)))
    theta = (theta / theta.sum(axis=1, keepdims=True)).reshape(draws, *[2] * size)
    product = np.ones(theta.shape)
    for axis in range(1, size + 1):
        product = product * theta.sum(axis=tuple(k for k in range(1, size + 1) if k != axis), keepdims=True)
    return (1 - theta / product).reshape(draws, -1)


@pytest.mark.parametrize("name", ["religion", "three_questions"])
def test_the_reference_bounds(name):
    expected = reference(f"implicative_{name}")
    default = cb.Implicative(load(name)).fit(random_seed=1).bounds()
    precise = exact_fit(load(name)).bounds()
    assert default["n"].equals(expected["n"])
    np.testing.assert_allclose(default["delta"], expected["delta"], atol=6e-4)
    for side in ("lower", "upper"):
        np.testing.assert_allclose(default[side], expected[side], atol=0.03)
        np.testing.assert_allclose(precise[side], expected[side], atol=0.01)
        assert (
            (default[side] - precise[side]).abs()
            <= 4 * np.hypot(default[f"{side}_mcse"], precise[f"{side}_mcse"])
        ).all()


def test_the_minimum_can_lie_inside_the_segment():
    fit = exact_fit(binary_table([0, 2, 3, 0]))
    assert fit.bounds(0).loc["11", "lower"] == pytest.approx(0.978, abs=0.003)
    for end in ("11", "00"):
        assert (fit.posterior(end)["posterior"]["delta"].sel(pattern="11") >= 0).mean() > 0.9999


@pytest.mark.parametrize(
    ("counts", "zeros", "strength", "degree"),
    [
        ([17, 61, 1, 1, 7, 0, 0, 13], None, 1, 0.5),
        ([3, 2, 2, 1, 2, 1, 1, 1], None, 4, 0.1),
        (
            [0, 4, 3, 1, 2, 0, 0, 2],
            [{"a": "no", "b": "no", "c": "no"}, {"a": "yes", "b": "yes", "c": "no"}],
            2,
            0.2,
        ),
    ],
)
def test_the_bounds_hold_every_prior_and_some_prior_comes_close(counts, zeros, strength, degree):
    table, rng = binary_table(counts, structural_zeros=zeros), np.random.default_rng(0)
    bounds, live = exact_fit(table, strength=strength).bounds(degree), np.flatnonzero(table.admissible)
    shares = [
        np.eye(len(live))[list(chosen)].mean(axis=0)
        for k in (1, 2, 3)
        for chosen in itertools.combinations(range(len(live)), k)
    ]
    found = []
    for share in [*shares, *rng.dirichlet(np.full(len(live), 0.3), 20)]:
        prior = np.zeros(8)
        prior[live] = strength * share
        found.append((direct_deltas(np.array(counts), prior, rng, 20_000)[:, live] >= degree).mean(axis=0))
    slack = 4 * np.hypot(0.5 / np.sqrt(20_000), 0.5 / np.sqrt(100_000))
    assert len(bounds) == len(live)
    assert (np.min(found, axis=0) >= bounds["lower"] - slack).all()
    assert (np.max(found, axis=0) <= bounds["upper"] + slack).all()
    np.testing.assert_allclose(np.min(found, axis=0), bounds["lower"], atol=0.02 + slack)
    np.testing.assert_allclose(np.max(found, axis=0), bounds["upper"], atol=0.02 + slack)


def test_degree_one_is_never_certain():
    bounds = shared_fit("implicative").bounds(1)
    assert (bounds["lower"] == 0).all()
    assert bounds["upper"].equals((bounds["n"] == 0).astype(float))


def test_a_projection_of_the_fit_is_the_fit_of_the_margin():
    projected = exact_fit(load("three_questions")).bounds(variables=["c", "b"])
    direct = exact_fit(load("three_questions").margin("c", "b")).bounds()
    assert projected["n"].equals(direct["n"])
    np.testing.assert_allclose(
        projected[["lower", "upper"]], direct[["lower", "upper"]], atol=4 * 0.5 * np.sqrt(2 / 100_000)
    )


def test_the_named_priors_are_their_dirichlet_posteriors():
    counts = np.array([17, 61, 1, 1, 7, 0, 0, 13])
    fit, rng = exact_fit(binary_table(counts), draws=10_000), np.random.default_rng(1)
    compared = fit.compare_priors()
    for name, weight in {"haldane": 0, "perks": 1 / 8, "jeffreys": 0.5, "bayes_laplace": 1}.items():
        np.testing.assert_allclose(
            compared[name],
            (direct_deltas(counts, weight, rng) >= 0.5).mean(axis=0),
            atol=4 * 0.5 * np.sqrt(2 / 40_000),
        )
    theta = fit.posterior("110")["posterior"]["theta"].sel(pattern="110").values.ravel()
    assert stats.kstest(theta, stats.beta(1, 100).cdf).pvalue > 0.001
    assert len(az.summary(fit.posterior({"110": 1, "101": 3}))) == 16
    assert "Perks" in fit.idata["posterior"].attrs["prior"]


def test_the_four_verdicts():
    verdicts = shared_fit("implicative").summary()["verdict"]
    assert verdicts[["0100", "1111", "0011", "1110"]].tolist() == [
        "quasi-absent",
        "over-represented",
        "in between",
        "too little data",
    ]


def test_structural_zeros_get_no_prior_mass():
    fit = exact_fit(binary_table([9, 4, 0, 6], structural_zeros=[{"a": "yes", "b": "no"}]), draws=1000)
    assert list(fit.idata["posterior"]["pattern"].values) == list(fit.bounds().index) == ["00", "01", "11"]
    with pytest.raises(cb.InputError, match="no prior mass"):
        fit.posterior("10")


def test_bad_input_is_named():
    with pytest.raises(cb.InputError, match="'b' is constant: it happened in every case"):
        cb.Implicative(binary_table([0, 4, 0, 6]))
    with pytest.raises(cb.InputError, match="strength"):
        cb.Implicative(load("religion"), strength=0)
    with pytest.raises(cb.InputError, match="degree"):
        shared_fit("implicative").bounds(1.5)
    with pytest.raises(cb.InputError, match="guarantee"):
        shared_fit("implicative").rules(guarantee=90)


def test_the_kernel_is_the_pymc_model():
    model = cb.Implicative(load("three_questions"), strength=1.5)

    def values_at(x):
        gammas, log_slopes = softplus_gammas(x)
        theta, _ = split_sum(gammas[:-1], 1)
        total, weight = gammas.sum(), gammas[-1] / gammas.sum()
        jacobian = -(len(x) - 1) * np.log(total) - (len(x) - 2) * np.log(1 - weight)
        return {
            "theta_observed": theta,
            "prior_weight": weight,
        }, log_slopes.sum() + jacobian + stats.gamma.logpdf(total, 101.5)

    assert_kernel_is_the_model(gamma_density(np.array([17, 61, 1, 1, 7, 13, 1.5])), model.build(), values_at)


@pytest.mark.parametrize(
    ("prior", "name", "shapes"),
    [
        ("110", "theta_supported", [17, 61, 1, 1, 7, 1, 13]),
        ("jeffreys", "theta", np.array([17, 61, 1, 1, 7, 0, 0, 13]) + 0.5),
    ],
)
def test_the_model_under_one_prior_has_the_conjugate_posterior(prior, name, shapes):
    from pymc.model.transform.conditioning import remove_value_transforms

    logp = remove_value_transforms(cb.Implicative(load("three_questions")).build(prior=prior)).compile_logp(
        mode="FAST_COMPILE"
    )
    gaps = [
        logp({name: theta}) - stats.dirichlet.logpdf(theta, shapes)
        for theta in np.random.default_rng(0).dirichlet(shapes, 3)
    ]
    assert np.ptp(gaps) < 1e-8
