import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.special import log_softmax, logsumexp, softmax
from support import TESTS, assert_means_agree, binary_table, external, load

import crossbayes as cb

MENTAL_HEALTH = [
    [64, 94, 58, 46],
    [57, 94, 54, 40],
    [57, 105, 65, 60],
    [72, 141, 77, 94],
    [36, 97, 54, 78],
    [21, 71, 54, 71],
]


def adaptive(table, formula="saturated", **options):
    return cb.LogLinear(table, formula, prior_scale="adaptive", **options)


def mental_health():
    return cb.Table(
        MENTAL_HEALTH, {"ses": list("ABCDEF"), "mental": ["well", "mild", "moderate", "impaired"]}
    )


@pytest.mark.parametrize("fixed", [None, "gender"])
def test_the_kernel_is_the_pymc_model(fixed):
    model = adaptive(load("gss_policy").margin("old", "environment", "gender"), given=fixed)
    density, built = model.engine().whitening().density(), model.build(conditional=True)
    logp = built.compile_logp(mode="FAST_COMPILE")

    def expected(x):
        logs = x[model.engine().size :] + np.log(model.engine().scales.median_sizes)
        return float(logp({"beta_whitened__": x[: model.engine().size], "term_size_log__": logs}))

    rng = np.random.default_rng(0)
    points = density.position(2 * rng.standard_normal((3, len(density.centre))))
    for x, value, gradient in zip(points, *density.evaluate(points), strict=True):
        assert value + model.cells.log_coefficient == pytest.approx(expected(x), abs=1e-6)
        step = 1e-5 * rng.standard_normal(len(x))
        assert gradient @ step == pytest.approx((expected(x + step) - expected(x - step)) / 2, rel=1e-4)


def test_evidence_and_posterior_match_draws_from_the_prior_as_it_is_documented():
    counts, rng, size = np.array([[6, 1, 3], [1, 5, 2]]), np.random.default_rng(0), 1_000_000

    def spherical(shape):
        values = rng.standard_normal((size, *shape))
        for axis in (k + 1 for k, levels in enumerate(shape) if levels > 1):
            values -= values.mean(axis=axis, keepdims=True)
        return values * np.sqrt(np.prod(shape))

    rho = 0.3 * rng.lognormal(size=size)
    logs = spherical((2, 1)) + spherical((1, 3)) + spherical((2, 3)) * (rho / np.sqrt(2))[:, None, None]
    likelihoods = stats.multinomial.logpmf(counts.ravel(), 18, [1 / 6] * 6) + 18 * np.log(6)
    likelihoods += log_softmax(logs.reshape(size, -1), axis=1) @ counts.ravel()
    weights, model = softmax(likelihoods), adaptive(cb.as_table(counts))
    error = np.sqrt((weights**2).sum())
    for method in ("importance", "tempering"):
        found = model.log_evidence(method=method, random_seed=1)
        assert abs(found.value - logsumexp(likelihoods) + np.log(size)) < 4 * np.hypot(found.mcse, error)
    drawn = np.log(model.fit(random_seed=1).idata["posterior"]["term_size"].to_numpy())
    assert abs(drawn.mean() - weights @ np.log(rho)) < 4 * drawn.std() * np.hypot(error, 1 / np.sqrt(1_500))


@pytest.mark.parametrize(
    "counts",
    [
        np.random.default_rng(1).poisson(400, (6, 6)),
        np.eye(4, dtype=int) * 100_000 + 3,
        np.eye(4, dtype=int) * 1_000,
        np.random.default_rng(1).poisson(50_000 * np.einsum("i,j,k,l->ijkl", *[[0.99, 0.01]] * 4)),
    ],
    ids=["no association", "very strong", "separated", "rare margins"],
)
def test_nuts_passes_its_checks_on_weak_and_strong_terms(counts):
    diagnosis = adaptive(cb.as_table(counts)).fit(random_seed=1).diagnose()
    assert diagnosis["divergences"].value == 0
    assert diagnosis.ok


def test_pymc_samples_the_same_posterior():
    model = adaptive(load("gss_policy").margin("old", "environment", "gender"))
    own, theirs = (model.fit(sampler=s, random_seed=1).idata["posterior"] for s in ("nuts", "pymc"))
    assert_means_agree(own["lambda"].values, theirs["lambda"].values)
    assert_means_agree(np.log(own["term_size"].values), np.log(theirs["term_size"].values))


def test_it_is_calibrated():
    model = adaptive(cb.as_table(np.full((3, 3), 20)))
    assert cb.calibrate(model, replicates=60, draws=200, chains=2, random_seed=1).ok


def test_the_prior_does_not_depend_on_the_order_of_levels():
    table = mental_health()
    shuffled = cb.as_table(table.values[[3, 0, 5, 1, 4, 2]][:, [2, 0, 3, 1]])
    first, second = (cb.search(t, random_seed=1).edges()["probability"].item() for t in (table, shuffled))
    assert first == pytest.approx(second, abs=1e-4)


def test_a_search_equals_sampling_each_models_evidence():
    table = binary_table([120, 80, 60, 75, 70, 85, 60, 110])
    found = cb.search(table, homologous=[["a", "b", "c"]], random_seed=1)
    for rank, value in enumerate(found.summary(top=15)["log_evidence"]):
        assert found.best(rank).prior_scale == "adaptive"
        assert found.best(rank).log_evidence(random_seed=1).value == pytest.approx(value, abs=0.1)
    walked = cb.search(table, homologous=[["a", "b", "c"]], method="stochastic", random_seed=1)
    np.testing.assert_allclose(walked.edge_probabilities, found.edge_probabilities, atol=0.02)


def test_the_default_search_finds_what_the_fixed_prior_hides():
    found = cb.search(mental_health(), random_seed=1)
    assert found.edge_probabilities.loc["ses", "mental"] == pytest.approx(0.99, abs=0.01)
    assert found.findings()[0].startswith("Associated: ses–mental")
    assert cb.search(external("arrests"), random_seed=1).edge_probabilities.loc["released", "colour"] > 0.9


def test_a_fixed_prior_that_hides_an_edge_fails_both_checks_and_calls_nothing_absent():
    found = cb.search(mental_health(), prior_scale=1, random_seed=1)
    assert found.edge_probabilities.loc["ses", "mental"] < 1e-10
    assert (found.diagnose().model_ok, found.diagnose().prior_ok) == (False, False)
    assert found.edges()["verdict"].item() == "undecided"
    assert "depends on the prior" in found.findings()[0]


@pytest.mark.parametrize(("each", "verdict"), [(10, "undecided"), (100_000, "absent")])
def test_an_edge_is_absent_only_with_enough_data(each, verdict):
    found = cb.search(binary_table([each] * 4), random_seed=1)
    assert found.edges()["verdict"].item() == verdict
    assert ("cannot tell" in found.findings()[0]) == (verdict == "undecided")


def test_an_edge_that_structural_zeros_leave_no_room_for_is_not_called_absent():
    table = binary_table([500, 800, 600, 0], structural_zeros=[{"a": "yes", "b": "yes"}])
    found = cb.search(table, random_seed=1)
    assert found.edges()["verdict"].item() == "undecided"
    assert "no association to measure" in found.findings()[0]


@settings(max_examples=4)
@given(st.integers(2, 3), st.sampled_from([1.0, "adaptive"]))
def test_colourings_share_their_edges_prior(levels, prior_scale):
    counts = np.zeros([levels] * 3, dtype=int)
    counts[0, 1, 0] = 1
    table = cb.Table(counts, dict.fromkeys("abc", tuple("xyz"[:levels])))
    found = cb.search(table, homologous=[list("abc")], prior_scale=prior_scale, random_seed=1)
    for pair in itertools.combinations("abc", 2):
        assert found.edge_probabilities.loc[pair] == pytest.approx(0.5, abs=0.05)


def test_a_released_search_reruns_under_the_priors_it_recorded():
    saved = cb.load(TESTS / "saved" / "format_1_search.nc")
    again = saved.rerun().result
    assert (again.model.prior_scale, again.model.graph_prior) == (1, "models")
    np.testing.assert_allclose(again.edge_probabilities, saved.edge_probabilities, atol=1e-6)
    assert saved.diagnose()["posterior_predictive"].passed is None


def test_compare_warns_when_the_adaptive_prior_changes_the_winner():
    models = {name: cb.LogLinear(mental_health(), name) for name in ("independence", "saturated")}
    with pytest.warns(cb.ReliabilityWarning, match="'saturated' beats it"):
        found = cb.compare(models, random_seed=1)
    assert found.index[0] == "independence"
    models = {name: model.with_prior_scale("adaptive") for name, model in models.items()}
    direct = cb.compare(models, random_seed=1)
    assert found.loc["saturated", "log_bf_adaptive"] == pytest.approx(
        -direct.loc["independence", "log_bf"], abs=0.02
    )


def test_a_misspelt_prior_is_refused():
    with pytest.raises(cb.InputError, match="'adaptive' or a number"):
        cb.search(load("pearson"), prior_scale="auto")
