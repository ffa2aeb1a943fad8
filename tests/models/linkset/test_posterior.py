import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp
from support import (
    assert_kernel_is_the_model,
    assert_means_agree,
    binary_table,
    external,
    load,
    shared_fit,
    softplus_gammas,
    split_sum,
)

import crossbayes as cb
from crossbayes.inference.dirichlet import gamma_density
from crossbayes.models.linkset import kernel

SMALL = binary_table([9, 4, 3, 0, 2, 5, 4, 7])
WITH_ZERO = binary_table(SMALL.values, structural_zeros=[{"a": "no", "b": "yes", "c": "yes"}])


@pytest.mark.parametrize("table", [SMALL, WITH_ZERO])
@pytest.mark.parametrize("options", [{}, {"max_order": 2}, {"prior": (0.7, 3)}])
def test_the_kernel_is_the_pymc_model(table, options):
    model = cb.Linkset(table, **options)
    posterior = kernel.posterior(model.cells, model.engine().linksets, model.engine().beta_prior)

    def values_at(x):
        gammas, log_slopes = softplus_gammas(x)
        if posterior.orders is None:
            rates = gammas * posterior.units
            return {"beta": -np.expm1(-rates)}, (log_slopes + np.log(posterior.units) - rates).sum()
        count = len(posterior.orders)
        values, extra = (
            {"total_rate": gammas[count:] * posterior.units},
            log_slopes.sum() + np.log(posterior.units).sum(),
        )
        for order, gauge in enumerate(posterior.density.kernel._arrays[5]):
            own = gammas[:count][posterior.orders == order]
            shares, auxiliary = split_sum(own, len(own) / 2 + gauge)
            values |= {f"share_{order + 1}": shares} if len(own) > 1 else {}
            extra += auxiliary
        return values, extra

    assert_kernel_is_the_model(
        posterior.density, model.build(), values_at, normalised=-model.cells.log_coefficient
    )


def test_the_signed_kernel_and_rates_are_the_pymc_models():
    model = cb.Linkset(binary_table([9, 4, 3, 7]), signed=True)
    built = model.build()

    def values_at(x):
        gammas, log_slopes = softplus_gammas(x)
        shares, auxiliary = split_sum(gammas, 25)
        return {"p": shares}, log_slopes.sum() + auxiliary

    assert_kernel_is_the_model(gamma_density(np.array([9.5, 4.5, 3.5, 7.5])), built, values_at)
    np.testing.assert_allclose(
        built["beta"].eval({built["p"]: np.array([9, 4, 3, 7]) / 23}, mode="FAST_COMPILE"),
        model.mle()["beta"],
    )


@pytest.mark.parametrize("options", [{}, {"prior": (1, 1)}])
def test_the_posterior_and_evidence_equal_weighted_draws_from_the_prior(options):
    counts, rng = np.array([6, 2, 1, 4]), np.random.default_rng(0)
    model, draws = cb.Linkset(binary_table(counts), **options), 1_000_000
    if options:
        beta = rng.random((draws, 3))
    else:
        beta = -np.expm1(
            -np.column_stack(
                [
                    rng.gamma(0.5, size=(draws, 1)) * rng.dirichlet([0.5, 0.5], draws),
                    rng.gamma(0.5, size=draws),
                ]
            )
        )
    b, a, both = beta.T
    cells = np.column_stack(
        [
            (1 - a) * (1 - b) * (1 - both),
            (1 - a) * b * (1 - both),
            a * (1 - b) * (1 - both),
            both + (1 - both) * a * b,
        ]
    )
    logs = np.log(np.maximum(cells, 1e-300)) @ counts + np.log(180_180)
    summary = model.fit(random_seed=1).summary()
    assert (
        np.abs(summary["mean"] - np.average(beta, axis=0, weights=np.exp(logs))) < 4.5 * summary["mcse"]
    ).all()
    for method in ("auto", "tempering"):
        evidence = model.log_evidence(method=method, random_seed=1)
        assert evidence.value == pytest.approx(
            logsumexp(logs) - np.log(draws), abs=4 * np.hypot(evidence.mcse, 0.01)
        )


@pytest.mark.parametrize("name", ["clinicians", "carcinoma", "rochdale", "nltcs"])
def test_nuts_passes_at_default_settings(name):
    table = load(name) if name == "clinicians" else external(name)
    fit = cb.Linkset(table.margin(*table.variables[:10])).fit(random_seed=1)
    assert fit.diagnose().ok
    if name == "carcinoma":
        low, high = fit.idata["posterior_predictive"]["counts"][..., [0, -1]].quantile(
            [0.025, 0.975], ["chain", "draw"]
        )
        assert ((low <= [34, 16]) & (high >= [34, 16])).all()


def test_with_many_cases_the_posterior_is_the_truth_that_simulated_them():
    truth = {"100": 0.2, "010": 0.1, "001": 0.3, "110": 0.15, "111": 0.05}
    table = cb.Linkset(SMALL).simulate(truth, 200_000, random_seed=1)
    fit = cb.Linkset(table).fit(random_seed=1)
    summary, mle = fit.summary(), fit.model.mle()
    assert (
        np.abs(summary["mean"] - [truth.get(label, 0) for label in summary.index]) < 4 * mle["rate_se"]
    ).all()
    for quantity in ("attributable", "association"):
        found = fit.summary(quantity).loc[["110", "111"]]
        assert (np.abs(found["mean"] - mle.loc[found.index, quantity]) < 2 * found["sd"]).all()
    assert fit.pairwise_association().loc["a", "b"] == pytest.approx(
        fit.summary("association").loc["110", "mean"]
    )
    assert fit.two_by_two("a", "b").loc["odds_ratio", "mean"] == pytest.approx(
        fit.model.two_by_two("a", "b")["odds_ratio"], rel=0.01
    )

    rng, linksets = np.random.default_rng(0), np.array([int(label, 2) for label in truth])
    fired = rng.random((1_000_000, 5)) < list(truth.values())
    shares = fired[np.bitwise_or.reduce(fired * linksets, axis=1) == 0b111].mean(axis=0)
    np.testing.assert_allclose(
        fit.explain("111")["mean"][list(truth)] / mle.loc["111", "n"], shares, atol=0.015
    )
    assert fit.explain(["a", "b", "c"]).loc["111", "mean"] == pytest.approx(
        fit.summary("explained").loc["111", "mean"]
    )


def test_simulation_respects_structural_zeros():
    table = cb.Linkset(WITH_ZERO).simulate({"010": 0.5, "001": 0.5}, 30_000, random_seed=1)
    assert table.n == 30_000
    assert stats.chisquare(table.values.ravel()[:3]).pvalue > 0.001


def test_events_that_avoid_one_another_fail_the_check_and_suit_the_signed_model():
    table = binary_table([100, 140, 150, 40])
    diagnosis = cb.Linkset(table).fit(random_seed=1).diagnose()
    assert diagnosis.ok
    assert [check.name for check in diagnosis.failures("model")] == ["posterior_predictive", "avoidance"]
    assert "signed=True" in diagnosis.verdict()
    signed = cb.Linkset(table, signed=True).fit(random_seed=1)
    assert signed.diagnose().model_ok
    assert signed.summary()["p_positive"].tolist() == [1, 1, 0]
    with pytest.raises(cb.InputError, match="signed=False"):
        signed.explain("11")


def test_signed_nuts_agrees_with_exact_draws():
    exact = cb.Linkset(load("religion"), signed=True).fit(sampler="exact", random_seed=2)
    assert_means_agree(
        shared_fit("signed").idata["posterior"]["beta"].values, exact.idata["posterior"]["beta"].values
    )
    means = exact.idata["posterior"]["p"].mean(["chain", "draw"])
    np.testing.assert_allclose(
        means, (exact.model.cells.counts + 0.5) / 1532, atol=4.5 * 0.012 / np.sqrt(4000)
    )


def test_compare_finds_the_restricted_model_that_made_the_table():
    table = cb.Linkset(SMALL).simulate(
        {"100": 0.2, "010": 0.1, "001": 0.3, "110": 0.15}, 5_000, random_seed=1
    )
    models = {
        "single": cb.Linkset(table, max_order=1),
        "true": cb.Linkset(table, linksets=[["a", "b"]]),
        "full": cb.Linkset(table),
    }
    assert models["true"].linksets == ["001", "010", "100", "110"]
    assert list(cb.compare(models, random_seed=1).index) == ["true", "full", "single"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "limit for a fit.*max_order=2"),
        ({"max_order": 3}, "256 linksets"),
        ({"signed": True}, "12 variables"),
    ],
)
def test_a_fit_that_is_too_large_is_refused_with_the_way_round(options, message):
    model = cb.Linkset(binary_table(np.ones(2**16, dtype=int)), **options)
    for request in (model.fit, model.build, model.log_evidence):
        with pytest.raises(cb.InputError, match=message):
            request()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"signed": True, "max_order": 1}, "every linkset"),
        ({"linksets": ["11"]}, "one digit for each"),
        ({"linksets": ["000"]}, "cannot be a linkset"),
        ({"prior": 3}, "shapes"),
        ({"prior": {"111": (1, 1)}}, "default"),
        ({"max_order": 0}, "max_order"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(cb.InputError, match=message):
        cb.Linkset(SMALL, **options)
