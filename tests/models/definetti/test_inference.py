import functools
from math import comb, factorial

import numpy as np
import pytest
from scipy import integrate, special, stats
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
from crossbayes.models.definetti import kernel

# table, hypothesis, given, the largest error allowed, the reference's own error, the reference
REFERENCE = [
    ("pearson", "homogeneity", "sample", 0.05, 0.01, {1: -0.190, 10: -1.201, 100: -1.678, 1e4: -1.761}),
    ("pearson", "independence", None, 0.05, 0.01, {1: -0.401, 10: -1.532, 100: -1.988, 1e4: -2.09}),
    ("pcr", "reversibility", "true", 0.1, 0.06, {1: 0.466, 100: 3.085, 1e4: 7.54}),
    (
        "pcr",
        "reverse_complement",
        "true",
        0.1,
        0.06,
        {100: 9.73, 1e4: 23.08, 1e6: 36.58, 1e7: 41.16, 1e8: 28.12, 1e9: -53.83},
    ),
    (
        "haberman_abortion",
        "no_three_way",
        None,
        0.05,
        0.06,
        {1: 0.356, 10: 1.03, 100: 1.50, 1e3: 0.80, 1e4: -2.10},
    ),
]


def table_of(name):
    return load(name) if name in cb.datasets.names() else external(name)


@functools.cache
def pearson_grid(concentration):
    """The prior and posterior of two rates under homogeneity, by the midpoint rule."""
    first, second = np.meshgrid(*[(np.arange(600) + 0.5) / 600] * 2, indexing="ij")
    prior = np.exp(-6 * concentration * (first - second) ** 2)
    posterior = prior * stats.binom.pmf(3, 18, first) * stats.binom.pmf(7, 12, second)
    return first, second, prior / prior.sum(), posterior / posterior.sum(), posterior.sum() / prior.sum()


def assert_meets(summary, expected, own_error):
    points = summary.loc[list(expected)]
    assert points["reliable"].all()
    assert (
        np.abs(points["log_bf"] - list(expected.values())) <= 3 * np.hypot(points["mcse"], own_error)
    ).all()


@pytest.mark.parametrize(
    ("source", "name", "given", "allowed", "own_error", "expected"), REFERENCE, ids=[r[1] for r in REFERENCE]
)
def test_the_reference_bayes_factors(source, name, given, allowed, own_error, expected):
    summary = (
        cb.DeFinetti(table_of(source), name, given=given)
        .bayes_factors(list(expected), random_seed=1)
        .summary()
    )
    assert_meets(summary, expected, own_error)
    assert summary["mcse"].max() <= allowed
    np.testing.assert_allclose(summary["log_bf"], summary["stepping_stone"], atol=0.1)


def test_the_default_curve_of_habermans_table_peaks_and_falls():
    curve = cb.DeFinetti(external("haberman_abortion"), "independence").bayes_factors(random_seed=1)
    assert_meets(curve.summary(), {10: 4.83, 100: 8.86, 1e3: -6.78, 1e4: -18.17, 1e5: -20.29}, 0.01)
    assert curve.summary()["mcse"].max() <= 0.05
    assert curve.settled
    assert curve.peak.interior
    assert curve.peak.log_bf == pytest.approx(9, abs=0.5)
    assert curve.summary()["log_bf"].iloc[-1] == pytest.approx(-20.83, abs=0.2)
    assert curve.conclusion == "against"
    assert "Exact independence of religion, education and attitude is rejected" in " ".join(curve.findings())


@pytest.mark.parametrize(
    ("source", "name", "given", "limit"),
    [
        ("pearson", "homogeneity", "sample", -1.7638),
        ("pearson", "independence", "sample", -1.7638),
        ("pearson", "independence", None, -2.1027),
        ("pcr", "reverse_complement", "true", -145.2837),
        ("haberman_abortion", "independence", None, -20.830),
        ("victoria_birth_death", "independence", None, -4.363),
    ],
)
def test_the_closed_form_limits(source, name, given, limit):
    curve = cb.DeFinetti(table_of(source), name, given=given).bayes_factors([0], random_seed=1)
    assert curve.limit.exact
    assert curve.limit.log_bf == pytest.approx(limit, abs=5e-4)
    assert curve.summary().loc[0, ["log_bf", "null_log_bf"]].tolist() == [0, curve.limit.log_bf]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("symmetry", {"base": 1.5}),
        ("independence", {"form": "log"}),
        ("homogeneity", {"given": "a", "base": [[1, 2, 3]] * 3}),
        ("independence", {"base": 2}),
    ],
)
def test_the_curve_reaches_its_closed_form(name, options):
    table = cb.Table([[9, 2, 4], [5, 7, 1], [3, 3, 8]], dict.fromkeys("ab", ("x", "y", "z")))
    curve = cb.DeFinetti(table, name, **options).bayes_factors([3e4], target_error=0.1, random_seed=1)
    point = curve.summary().iloc[0]
    assert point["log_bf"] == pytest.approx(curve.limit.log_bf, abs=0.02 + 3.5 * point["mcse"])


def test_a_curve_with_no_closed_form_settles_on_the_savage_dickey_ratio():
    curve = cb.DeFinetti(binary_table([12, 8]), "p[yes] = 0.5").bayes_factors(random_seed=1)
    assert curve.settled
    assert not curve.limit.exact
    assert curve.limit.log_bf == pytest.approx(stats.beta.logpdf(0.5, 9, 13), abs=3 * curve.limit.mcse)
    posterior = curve.concentration_posterior(1, 1e8)
    assert posterior.sum().tolist() == pytest.approx([1, 1])
    np.testing.assert_allclose(
        np.ptp(np.log(posterior["posterior"] / posterior["prior"]) - curve.summary()["log_bf"]), 0, atol=1e-9
    )


def test_a_curve_that_does_not_settle_says_so():
    # With this many cases the curve is still rising where the default grid ends.
    table = cb.Table([10**15, 10**15], {"coin": ["heads", "tails"]})
    with pytest.warns(cb.ReliabilityWarning, match="had not settled"):
        curve = cb.DeFinetti(table, "p[heads] = 0.5").bayes_factors(
            particles=128, target_error=1, random_seed=1
        )
    assert (curve.settled, curve.limit) == (False, None)


def test_a_small_base_shape_is_tempered_correctly():
    def mean_weight(a, b):
        return integrate.quad(
            lambda p: np.exp(-20 * (p - 0.5) ** 2 / (0.25 / 1.6)), 0, 1, weight="alg", wvar=(a - 1, b - 1)
        )[0] / special.beta(a, b)

    point = (
        cb.DeFinetti(binary_table([0, 6]), "p[yes] = 0.5", base=0.3)
        .bayes_factors([20], random_seed=1)
        .summary()
        .iloc[0]
    )
    assert point["log_bf"] == pytest.approx(
        np.log(mean_weight(6.3, 0.3) / mean_weight(0.3, 0.3)), abs=3.5 * point["mcse"]
    )


def test_nuts_at_each_rung_is_right_or_marked_unreliable():
    expected = {1: -0.401, 10: -1.532, 100: -1.988, 1e4: -2.09, 1e6: -2.1027}
    with pytest.warns(cb.ReliabilityWarning, match="did not mix"):
        summary = (
            cb.DeFinetti(load("pearson"), "independence")
            .bayes_factors(list(expected), method="nuts", random_seed=2)
            .summary()
        )
    assert summary["reliable"].is_monotonic_decreasing
    assert summary["reliable"][100]
    assert_meets(summary, {b: value for b, value in expected.items() if summary["reliable"][b]}, 0.01)


def test_the_curve_does_not_depend_on_the_cores():
    one, two = (
        shared_fit("definetti").model.bayes_factors([5], cores=cores, random_seed=1).summary()
        for cores in (1, 2)
    )
    assert one.equals(two)


@pytest.mark.parametrize("sampler", ["nuts", "metropolis", "langevin"])
def test_each_sampler_meets_the_posterior_by_quadrature(sampler):
    first, second, _, posterior, _ = pearson_grid(3)
    summary = shared_fit("definetti").model.fit(sampler=sampler, random_seed=1).summary()
    expected = [(posterior * (first - second) ** 2).sum(), (posterior * (first - second)).sum()]
    assert (np.abs(summary["mean"] - expected) < 4 * summary["mcse"]).all()


@pytest.mark.parametrize("sampler", ["metropolis", "langevin"])
def test_the_papers_samplers_agree_with_nuts_on_a_larger_table(sampler):
    model = cb.DeFinetti(load("three_questions"), "independence", concentration=20)
    assert_means_agree(
        *(model.fit(sampler=s, random_seed=1).idata["posterior"]["p"].values for s in ("nuts", sampler))
    )


def test_the_prior_includes_the_potential():
    first, second, prior, _, evidence = pearson_grid(3)
    fit = shared_fit("definetti").model.fit(random_seed=1)
    idata, mean_q = fit.add_groups("prior", "log_prior"), (prior * (first - second) ** 2).sum()
    assert float(idata["prior"]["Q"].mean()) == pytest.approx(
        mean_q, abs=4 * float(idata["prior"]["Q"].std()) / np.sqrt(2000)
    )
    np.testing.assert_allclose(idata["log_prior"]["p"], -18 * idata["posterior"]["Q"])
    departure = fit.model.departure([3], random_seed=1).iloc[0]
    assert departure["departure"] == pytest.approx(np.sqrt(mean_q), abs=4 * departure["mcse"])
    found = fit.model.log_evidence(random_seed=1)
    assert found.value == pytest.approx(np.log(evidence), abs=4 * found.mcse)


def test_the_prior_sample_size_predicts_the_shrinkage():
    table = cb.Table([[300, 700], [400_000, 600_000]], load("pearson").levels)
    model = cb.DeFinetti(table, "homogeneity", given="sample", concentration=400)
    cases = model.prior_sample_size().loc["first", "prior_cases"]
    assert cases == pytest.approx(2 * 400 * 6 * 0.3 * 0.7)
    assert model.fit(random_seed=1).probabilities()["mean"].iloc[0] == pytest.approx(
        (300 + 0.4 * cases) / (1000 + cases), abs=0.003
    )
    with pytest.raises(cb.InputError, match="departure"):
        cb.DeFinetti(table, "independence").prior_sample_size()


@pytest.mark.parametrize("coordinates", [kernel.ROOTS, kernel.LOGS, kernel.SOFT])
@pytest.mark.parametrize("given", [None, "a"])
def test_the_kernel_is_the_pymc_model(coordinates, given):
    hypothesis = (
        cb.Hypothesis("independence") + 0.1 * cb.Hypothesis("no_three_way", form="log") + "p[b=yes]^3 = 0.2"
    )
    model = cb.DeFinetti(
        binary_table([9, 4, 3, 6, 2, 5, 4, 7]),
        hypothesis,
        given=given,
        base=np.arange(1, 9) / 2,
        concentration=7,
    )
    tempered = kernel.Tempered(model.potential, model.cells.counts, "nuts")
    tempered.coordinates, shapes = coordinates, tempered.shapes

    def values_at(x):
        gammas, log_slopes = softplus_gammas(x)
        if coordinates == kernel.ROOTS:
            gammas, log_slopes = x**2 / 4, np.log(np.abs(x))
        if coordinates == kernel.LOGS:
            gammas, log_slopes = shapes * np.exp(x / np.sqrt(shapes)), x / np.sqrt(shapes)
        parts = [split_sum(gammas[members], shapes[members].sum()) for members in model.cells.members]
        values = {f"p_{k}" if given else "p": shares for k, (shares, _) in enumerate(parts)}
        np.testing.assert_allclose(tempered.probabilities(x), np.concatenate(list(values.values())))
        return values, log_slopes.sum() + sum(extra for _, extra in parts)

    assert_kernel_is_the_model(tempered.family().at(7), model.build(), values_at)


def test_gunel_and_dickeys_plans():
    (a, b), (c, d) = load("pearson").values.tolist()
    n, rows, columns = 30, (18, 12), (10, 20)
    cells = factorial(a) * factorial(b) * factorial(c) * factorial(d) * factorial(n)
    margins = np.prod([float(factorial(m)) for m in rows + columns])
    expected = {
        "poisson": (n + 4) * (n + 2) / (8 * (n + 1)) * margins / cells,
        "joint": np.exp(-2.1027),
        "rows": np.exp(-1.7638),
        "columns": 11 * 21 / (n + 1) * comb(10, a) * comb(20, b) / comb(n, 18),
        "hypergeometric": 11 * stats.hypergeom.pmf(a, n, 18, 10),
    }
    found = cb.gunel_dickey(load("pearson"))["log_bf"]
    assert found.to_dict() == pytest.approx(
        {plan: np.log(value) for plan, value in expected.items()}, abs=1e-4
    )
    assert "hypergeometric" not in cb.gunel_dickey(load("vision_women")).index
    with pytest.raises(cb.InputError, match="two variables"):
        cb.gunel_dickey(load("religion"))


def test_bad_concentrations_are_refused():
    with pytest.raises(cb.InputError, match="concentration"):
        shared_fit("definetti").model.bayes_factors([1, -5])
