import itertools

import numpy as np
import pytest
from scipy.special import betaln, gammaln, logsumexp
from support import assert_kernel_is_the_model, assert_means_agree, external, load, uniform_association

import crossbayes as cb

LEVELS = {"a": ["no", "yes"], "b": ["no", "yes"]}
COUNTS, ONLY_A, ONLY_B = np.array([[30, 9], [6, 15]]), [14, 3], [4, 12]
PATTERNS = {"codes": [[0, -1], [1, -1], [-1, 0], [-1, 1], [-1, -1]], "counts": [*ONLY_A, *ONLY_B, 5]}
TABLE = cb.Table(COUNTS, LEVELS, incomplete=PATTERNS)


def enumerated(weight):
    """Sum over every way to complete the cases: the log evidence, and the posterior mean."""
    totals, logs, shapes = np.array(ONLY_A + ONLY_B), [], []
    for split in map(np.array, itertools.product(*(range(n + 1) for n in totals))):
        pairs = np.column_stack([split, totals - split])
        shapes.append((COUNTS + weight + pairs[:2] + pairs[2:].T).ravel())
        logs.append(gammaln(totals + 1).sum() - gammaln(pairs + 1).sum() + gammaln(shapes[-1]).sum())
    total = shapes[0].sum()
    value = logsumexp(logs) - gammaln(total) + gammaln(4 * weight) - 4 * gammaln(weight)
    return value, np.exp(logs - logsumexp(logs)) @ np.array(shapes) / total


@pytest.mark.parametrize("sampler", ["nuts", "gibbs"])
def test_proportions_agree_with_enumeration(sampler):
    value, means = enumerated(1)
    fit = cb.Proportions(TABLE, prior=1).fit(sampler=sampler, random_seed=1)
    summary = fit.summary()
    assert (np.abs(summary["mean"] - means) < 4.5 * summary["mcse"]).all()
    evidence = fit.model.log_evidence(random_seed=1)
    assert evidence.value == pytest.approx(value, abs=4.5 * evidence.mcse)
    loo = fit.loo()
    assert loo.n_data_points == TABLE.n - 5
    fewer = cb.Table(COUNTS, LEVELS, incomplete=PATTERNS | {"counts": [13, 3, 4, 12, 5]})
    left_out = value - cb.Proportions(fewer, prior=1).log_evidence(random_seed=1).value
    assert loo.cells.loc["no, (no answer)", "elpd"] == pytest.approx(left_out, abs=0.02)
    loaded = cb.load(fit.save("fit.nc"))
    assert loaded.table == TABLE
    assert loaded.rerun().exact


def test_the_crime_panel():
    table = external("crime_panel", incomplete="keep")
    saturated, independence = (cb.LogLinear(table, name).mle() for name in ("saturated", "independence"))
    shares = saturated.fitted.to_numpy().T.ravel() / float(saturated.fitted.sum())
    assert shares == pytest.approx([0.697123, 0.135783, 0.098630, 0.068463], abs=1e-6)
    assert saturated.log_likelihood == pytest.approx(-562.5034, abs=1e-4)
    assert (independence.deviance, independence.df) == (pytest.approx(25.3819, abs=1e-4), 1)
    assert cb.Proportions(table, prior=1).log_evidence(random_seed=1).value == pytest.approx(
        -571.198, abs=0.02
    )


def test_the_plebiscite_and_its_report():
    table = load("slovenia_plebiscite")
    for formula, deviance, df in ((".^2", 0.3837, 1), ("independence", 459.5986, 4)):
        mle = cb.LogLinear(table, formula).mle()
        assert (mle.deviance, mle.df) == (pytest.approx(deviance, abs=1e-4), df)
    fit = cb.Proportions(table, prior=0.5).fit(sampler="gibbs", random_seed=1)
    draws = fit.cell_draws().sel(attendance="yes", independence="yes").sum("secession")
    assert (float(draws.mean()), float(draws.std())) == pytest.approx((0.8813, 0.0078), abs=6e-4)
    page = fit.report("vote.html").read_text()
    assert all(text in page for text in ("missing at random", "unanswered", "no assumption"))


def test_a_maximum_that_is_not_unique_says_so():
    with pytest.warns(cb.ReliabilityWarning, match="not unique|No ordinary"):
        mle = cb.LogLinear(external("older_sparse", incomplete="keep"), "saturated").mle()
    assert not mle.unique
    assert mle.log_likelihood == pytest.approx(-532.5808, abs=1e-4)


def test_the_log_linear_kernel_is_the_pymc_model():
    model = cb.LogLinear(load("slovenia_plebiscite"), ".^2")
    density = model.engine().whitening().density()
    assert_kernel_is_the_model(density, model.build(conditional=True), lambda x: ({"beta": x}, 0))


def test_a_search_weighs_as_sampling_does_and_sees_through_selection():
    # Independent, but a complete case is one that answered b, or else c, according to a.
    rng = np.random.default_rng(0)
    cases = rng.integers(2, size=(6000, 3)).astype(float)
    cases[rng.random(6000) < np.where(cases[:, 0] == cases[:, 1], 0.7, 0.05), 2] = np.nan
    kept, dropped = (cb.as_table(cases, layout="cases", incomplete=how) for how in ("keep", "drop"))
    assert cb.search(dropped, random_seed=1).edge_probabilities.loc["V1", "V2"] > 0.99
    found = cb.search(kept, random_seed=1)
    assert found.edge_probabilities.loc["V1", "V2"] < 0.5
    assert found.best().fit(random_seed=1).diagnose().model_ok
    sampled = found.best().log_evidence(random_seed=1).value
    assert found.summary()["log_evidence"].iloc[0] == pytest.approx(sampled, abs=0.1)
    assert (
        not cb.LogLinear(load("slovenia_plebiscite"), "independence").fit(random_seed=1).diagnose().model_ok
    )


def test_calibration_blanks_the_same_answers():
    assert cb.calibrate(
        cb.LogLinear(TABLE, "saturated"), replicates=60, draws=200, chains=2, random_seed=1
    ).ok


def test_the_curve_settles_on_the_closed_form():
    curve = cb.DeFinetti(TABLE, "independence").bayes_factors(
        [1e5], particles=128, target_error=0.2, random_seed=1
    )
    # Under independence each margin has its own answers; conditioning leaves it a Dirichlet(1, 1).
    margins = (COUNTS.sum(axis=1) + ONLY_A, COUNTS.sum(axis=0) + ONLY_B)
    limit = sum(betaln(*(margin + 1)) for margin in margins) - enumerated(1)[0]
    point = curve.summary().iloc[0]
    assert point["log_bf"] == pytest.approx(limit, abs=4.5 * point["mcse"] + 0.02)
    assert "missing at random" in curve.findings()[-1]


def test_a_signed_linkset_and_an_edited_build_are_the_same_posterior():
    plain = cb.Proportions(TABLE, prior=1)
    expected = plain.fit(sampler="gibbs", random_seed=2).cell_draws()
    for model in (cb.Linkset(TABLE, signed=True, prior=1), cb.Custom.from_model(TABLE, plain.build())):
        fit = model.fit(random_seed=1)
        assert_means_agree(fit.cell_draws().to_numpy(), expected.to_numpy())
        assert "missing at random" in fit.findings()[-1]


def test_every_other_model_observes_the_partial_answers():
    square = cb.Table(
        np.full((3, 3), 9), dict.fromkeys("ab", (1, 2, 3)), incomplete={"codes": [[0, -1]], "counts": [7]}
    )
    for model in (cb.Linkset(TABLE), cb.RowColumn(square), cb.Custom(square, uniform_association)):
        assert "partial_answers" in model.build().named_vars


def test_what_cannot_use_them_says_so():
    with pytest.warns(cb.InputNotice, match="60 complete cases only"):
        fit = cb.Implicative(TABLE).fit(random_seed=1)
    assert "complete cases only" in fit.findings()[-1]
    assert fit.bounds().equals(cb.Implicative(TABLE.complete_cases()).fit(random_seed=1).bounds())
    with pytest.raises(cb.InputError, match=r"fixed 'a', but 21 case\(s\) have no value"):
        cb.Proportions(TABLE, given="a")
    for job in (
        cb.gunel_dickey,
        lambda t: cb.RowColumn(t).mle(),
        lambda t: cb.Proportions(t).fit(sampler="exact"),
    ):
        with pytest.raises(cb.InputError, match="partly answered"):
            job(TABLE)
    with pytest.raises(cb.InputError, match="different tables"):
        cb.compare({"all": cb.Proportions(TABLE), "complete": cb.Proportions(TABLE.complete_cases())})
