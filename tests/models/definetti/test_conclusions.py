import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, linalg, stats
from support import binary_table, load

import crossbayes as cb
from crossbayes.models.definetti import ladders
from crossbayes.models.definetti.nearest import Misfit

QUICK = {"particles": 128, "target_error": 0.5, "random_seed": 1}
MENTAL_HEALTH = [
    [64, 94, 58, 46],
    [57, 94, 54, 40],
    [57, 105, 65, 60],
    [72, 141, 77, 94],
    [36, 97, 54, 78],
    [21, 71, 54, 71],
]


def table_of(counts):
    return cb.Table(
        counts, {v: list("ghijklmnopqr"[:k]) for v, k in zip("ab", np.shape(counts), strict=True)}
    )


def independence(counts, concentrations=None, **options):
    return cb.DeFinetti(table_of(counts), "independence").bayes_factors(concentrations, **QUICK | options)


def said(curve):
    """The findings as one text, which must agree with the conclusion."""
    text = " ".join(curve.findings())
    assert ("evidence against" in text) == (curve.conclusion == "against")
    assert ("supported" in text or "evidence for" in text) == (curve.conclusion == "supported")
    assert curve.conclusion == "against" or not ("rejected" in text or "nearly" in text)
    return text


def test_a_plateau_before_the_cubic_residuals_act_is_not_the_limit():
    both = 2 * cb.Hypothesis("marginal_homogeneity") + cb.Hypothesis("quasi_symmetry")
    model = cb.DeFinetti(table_of(linalg.circulant([3, 10, 1, 1, 1]).T), both)
    curve = model.bayes_factors([1e4, 3e4, 1e5], **QUICK)
    points = curve.summary()
    assert points["log_bf"][1e5] == pytest.approx(2.70, abs=4 * points["mcse"][1e5])
    assert (curve.settled, curve.limit, curve.conclusion) == (False, None, "undecided")
    assert "had not settled" in said(curve)


def test_residuals_of_mixed_scale_settle_on_the_savage_dickey_ratio():
    model = cb.DeFinetti(
        binary_table([10, 10, 4, 16]),
        cb.Hypothesis("p[no, yes] = 0.5") + 1e-6 * cb.Hypothesis("p[yes, yes] = 0.5"),
        given="a",
    )
    limit = model.bayes_factors(**QUICK | {"particles": 256}).limit
    expected = stats.beta.logpdf(0.5, [11, 17], [11, 5]).sum()
    assert limit.log_bf == pytest.approx(expected, abs=3 * limit.mcse)


@pytest.mark.parametrize(
    ("hypothesis", "options"),
    [
        ("homogeneity", {"given": "sample", "base": 0.5}),
        ("independence", {"base": 0.5}),
        ("p[first, success]^2 = p[second, success]^2", {"given": "sample"}),
        ("p[first, success] = 0", {"base": 2}),
    ],
)
def test_a_curve_that_falls_for_ever_says_so(hypothesis, options):
    with pytest.warns(cb.ReliabilityWarning, match="no finite limit"):
        curve = cb.DeFinetti(load("pearson"), hypothesis, **options).bayes_factors(
            **QUICK | {"particles": 256}
        )
    assert (curve.settled, curve.limit, curve.conclusion) == (False, None, "undecided")
    assert "no finite limit" in said(curve)


def test_a_mode_that_the_particles_miss_is_added():
    point = independence([[99_900, 0], [0, 100]], [1e14], particles=256).summary().iloc[0]
    assert point["reliable"]
    assert point["log_bf"] == pytest.approx(-777.60, abs=4 * point["mcse"])
    assert point["posterior_departure"] == pytest.approx(point["prior_departure"], rel=0.3)


def test_the_evidence_has_that_mode_too():
    model = cb.DeFinetti(table_of([[19_900, 0], [0, 100]]), "independence", concentration=1e11)
    found = model.log_evidence(random_seed=1)
    assert found.reliable
    assert found.value == pytest.approx(-645.88, abs=4 * found.mcse)


def test_a_point_far_below_a_known_limit_is_unreliable(monkeypatch):
    monkeypatch.setattr(ladders, "missed_mode", lambda *arguments: None)
    with pytest.warns(cb.ReliabilityWarning, match="missed a mode"):
        curve = independence([[99_900, 0], [0, 100]], [1e6, 1e15], particles=256)
    assert curve.summary()["reliable"].tolist() == [True, False]
    assert curve.conclusion == "undecided"
    assert "unreliable" in said(curve)


def test_nearly_needs_a_small_relative_departure():
    rare = independence([[9_900, 10], [10, 80]], [1e3])
    assert rare.conclusion == "against"
    assert "nearly" not in said(rare)
    assert "80 where the fit has 0.81" in said(rare)
    close = said(independence([[26_000, 24_000], [24_000, 26_000]], [1e3]))
    assert "nearly" in close
    assert "by 4%" in close


def test_a_large_table_with_a_weak_association_gets_one_answer():
    curve = independence(MENTAL_HEALTH, [1e4])
    assert curve.limit.log_bf > 3  # against the plain Dirichlet, which predicts these counts badly
    assert curve.conclusion == "against"
    assert "nearly" not in said(curve)


def test_the_average_over_b_meets_quadrature_on_any_grid():
    first, second = np.meshgrid(*[(np.arange(500) + 0.5) / 500] * 2, indexing="ij")
    likelihood = stats.binom.pmf(30, 100, first) * stats.binom.pmf(48, 100, second)

    def evidence(log_b):
        return np.average(likelihood, weights=np.exp(-6 * np.exp(log_b) * (first - second) ** 2))

    model = cb.DeFinetti(table_of([[30, 70], [48, 52]]), "homogeneity", given="a")
    found = [model.bayes_factors(grid, random_seed=1).exactness for grid in (None, [1e3], [0, 7, 8, 9, 50])]
    (high,) = {each.high for each in found}
    average = integrate.quad(evidence, 0, np.log(high))[0] / np.log(high)
    for each in found:
        assert each.complete
        assert each.log_bf == pytest.approx(np.log(likelihood.diagonal().mean() / average), abs=4 * each.mcse)


def test_support_needs_the_whole_average_and_enough_cases():
    even = [[2_500, 2_510], [2_490, 2_500]]
    assert "cannot be ruled out" in said(independence(even))
    assert "must go on" in said(independence(even, [1, 10]))
    assert independence([[9_900, 10], [10, 0]], [1e9]).conclusion == "undecided"


def test_independent_tables_seldom_get_evidence_against():
    rng, against = np.random.default_rng(1), 0
    for _ in range(20):
        margins = [rng.dirichlet([5] * size) for size in rng.integers(2, 5, 2)]
        cells = np.outer(*margins)
        counts = rng.multinomial(rng.integers(50, 500), cells.ravel()).reshape(cells.shape)
        against += "evidence against" in said(independence(counts, [300]))
    assert against <= stats.binom.ppf(0.95, 20, 0.05)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.lists(st.integers(1, 500), min_size=9, max_size=9), st.permutations(range(3)))
def test_the_fit_of_independence_is_the_product_of_margins_in_any_order(counts, order):
    counts = np.reshape(counts, (3, 3))[list(order)]
    reference = stats.chi2_contingency(counts)
    for name in ("independence", "minors", "adjacent_minors"):
        misfit = Misfit.of(cb.DeFinetti(table_of(counts), name).potential)
        assert misfit.freedom == reference.dof
        np.testing.assert_allclose(misfit.expected, reference.expected_freq.ravel(), rtol=0.01, atol=0.01)


@pytest.mark.parametrize(
    ("name", "freedom", "deviance"), [("quasi_symmetry", 3, 7.271), ("symmetry", 6, 19.249)]
)
def test_the_fit_has_the_log_linear_deviance(name, freedom, deviance):
    misfit = Misfit.of(cb.DeFinetti(load("vision_women"), name).potential)
    assert misfit.tails[1] == pytest.approx(stats.chi2.sf(deviance, freedom), rel=0.01)


def test_the_fit_takes_the_likelier_piece_of_a_hypothesis():
    model = cb.DeFinetti(binary_table([30, 70]), "(p[yes] - 0.6) * (p[yes] - 0.8)")
    np.testing.assert_allclose(Misfit.of(model.potential).expected, [40, 60], rtol=1e-3)
