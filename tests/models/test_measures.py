import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from statsmodels.stats.contingency_tables import StratifiedTable
from statsmodels.stats.inter_rater import cohens_kappa
from support import MODELS, external, load, shared_fit, unreliable_allowed

import crossbayes as cb
from crossbayes.models.base.measures import arrays

DRAWS = 20_000
UCB = {"outcome": "admit", "exposure": "gender", "adjust": "dept", "reference": "Female"}
STRATIFIED = {"z": ["a", "b", "c"], "x": ["drug", "placebo"], "y": ["yes", "no"]}


def exact(table, draws=1000, seed=1, **options):
    with unreliable_allowed():
        return cb.Proportions(table, **options).fit(sampler="exact", draws=draws // 4, random_seed=seed)


def assert_published(rows, observed, means):
    np.testing.assert_allclose(rows["observed"], observed, atol=1e-4)
    assert (abs(rows["mean"] - means) < 4.5 * rows["sd"] / np.sqrt(DRAWS) + 5e-4).all()


def test_the_arthritis_trial():
    table = external("arthritis")
    fit = exact(table, DRAWS, given="treatment", prior=[[1, 0.5, 0.5]] * 2)
    frame = fit.effects("improved", "treatment", positive=["Some", "Marked"]).xs("Treated", level="level")
    assert_published(frame.loc[["risk_difference", "risk_ratio"]], [0.3573, 2.0976], [0.3410, 2.120])
    assert np.log(frame.loc[("odds_ratio", "crude"), "observed"]) == pytest.approx(1.4955, abs=1e-4)
    assert fit.effects("improved", "treatment")["note"].str.contains("positive=").all()


def test_the_couples_kappas():
    fit = exact(external("couples_agreement", ordered=["husband", "wife"]), DRAWS, prior=1)
    rows = fit.agreement("husband", "wife").loc[["kappa", "kappa_linear", "kappa_quadratic"]]
    assert_published(rows, [0.1293, 0.2374, 0.3320], [0.1113, 0.2031, 0.2842])


def test_the_trend_in_mental_health():
    frame = exact(load("mental_health"), DRAWS, prior=1).association("ses", "mental")
    assert_published(frame, [0.0961, 0.1543, 0.1202, 0.1131], [0.1081, 0.1518, 0.1183, 0.1113])
    assert frame["prob_direction"].isna().tolist() == [True, False, False, False]


def test_admissions_reverse():
    fit = shared_fit("proportions")
    frame, counts = fit.effects(**UCB), fit.table.counts
    risks = counts.sel(admit="Admitted") / counts.sum("admit")
    wanted = (risks * counts.sum(["admit", "gender"])).sum("dept") / fit.table.n
    assert frame.loc["risk", "Male", "standardised"]["observed"] == pytest.approx(float(wanted.loc["Male"]))
    assert frame.loc["odds_ratio", "Male"].loc["crude", "observed"] == pytest.approx(1.8411, abs=1e-4)
    assert any("reverses" in line for line in fit.findings(**UCB))


def test_a_log_linear_fit_gives_the_common_odds_ratio():
    fit = cb.LogLinear(load("ucb_admissions"), ".^2", prior_scale=5).fit(random_seed=1)
    with unreliable_allowed():
        row = fit.effects(**UCB).loc["odds_ratio", "Male", "C"]
    assert row["median"] == pytest.approx(0.9050, abs=0.01)
    assert row["sd"] / row["mean"] == pytest.approx(0.0808, abs=0.006)


def test_a_fixed_outcome_gives_only_odds_ratios():
    table = load("ucb_admissions")
    frame = exact(table, given="admit").effects(**UCB)
    assert frame.index.unique("measure").tolist() == ["odds_ratio"]
    pooled = StratifiedTable(table.margin("gender", "admit", "dept").values.astype(float)).oddsratio_pooled
    assert frame.loc["odds_ratio", "Male", "common"]["observed"] == pytest.approx(pooled)


def test_strata_without_a_group_are_left_out_and_named():
    counts = [[[8, 2], [5, 5]], [[0, 0], [1, 9]], [[0, 0], [0, 0]]]
    table = cb.Table(counts, STRATIFIED, structural_zeros=[{"z": "b", "x": "drug"}])
    rows = exact(table).effects("y", "x", "z").loc["risk_difference", "drug"]
    assert rows.loc["standardised", "observed"] == pytest.approx(0.3)
    assert "33.3% of the cases" in rows.loc["standardised", "note"]
    assert rows.loc[["b", "c"], "median"].isna().all()


def test_a_confounded_effect_is_removed_not_reversed():
    counts = [[[320, 80], [80, 20]], [[20, 80], [80, 320]], [[50, 50], [50, 50]]]
    text = " ".join(exact(cb.Table(counts, STRATIFIED)).findings(outcome="y", exposure="x", adjust="z"))
    assert "removes" in text
    assert "reverses" not in text


def test_the_order_of_levels_changes_nothing():
    table = load("ucb_admissions")
    flipped = table.where({v: list(labels)[::-1] for v, labels in table.levels.items()})
    first, second = (exact(t).effects("admit", "gender", "dept").sort_index() for t in (table, flipped))
    np.testing.assert_allclose(first["observed"], second["observed"].loc[first.index])


def test_agreement_matches_labels():
    table = cb.Table([[2, 8], [9, 1], [3, 1]], {"truth": ["cat", "dog", "fox"], "guess": ["dog", "cat"]})
    found = exact(table).agreement("truth", "guess")["observed"]
    wanted = {"agreement": 17 / 24, "recall[cat]": 0.8, "precision[dog]": 9 / 14, "change[fox]": -4 / 24}
    assert found[list(wanted)].to_dict() == pytest.approx(wanted)
    assert "kappa_linear" not in found


def test_a_model_that_does_not_fit_warns():
    fit = cb.LogLinear(load("vision_women"), "independence").fit(random_seed=1)
    with pytest.warns(cb.ReliabilityWarning, match="does not fit"):
        fit.agreement(*fit.table.variables)
    assert "does not fit" in fit.measure_findings()[0]


@pytest.mark.parametrize("name", MODELS)
def test_every_fit_has_the_measures(name):
    fit = shared_fit(name)
    a, b = fit.table.variables[:2]
    with unreliable_allowed():
        risks = fit.effects(b if a in fit.model.given else a, a if a in fit.model.given else b).loc["risk"]
    assert (abs(risks["mean"] - risks["observed"]) < 5 * risks["sd"]).all()


@given(st.lists(st.integers(1, 30), min_size=9, max_size=9))
def test_the_arithmetic_matches_scipy_and_statsmodels(cells):
    counts = np.reshape(cells, (3, 3))
    p = counts / counts.sum()
    x, y = (np.repeat(codes.ravel(), cells) for codes in np.indices((3, 3)))
    trend, kappas = arrays.ordinal(p), arrays.agreement(p, ordered=True)
    assert trend["tau_b"] == pytest.approx(stats.kendalltau(x, y).statistic, abs=1e-9)
    assert trend["somers_d"] == pytest.approx(stats.somersd(counts).statistic, abs=1e-9)
    assert arrays.ordinal(p[::-1])["gamma"] == pytest.approx(-trend["gamma"], abs=1e-9)
    assert arrays.cramers_v(p) == pytest.approx(stats.contingency.association(counts), abs=1e-7)
    for name, weights in (("kappa", None), ("kappa_linear", "linear"), ("kappa_quadratic", "quadratic")):
        assert kappas[name] == pytest.approx(cohens_kappa(counts, wt=weights, return_results=False), abs=1e-9)


def test_the_intervals_cover():
    rng, replicates = np.random.default_rng(1), 200
    p = np.array([[[9, 6], [6, 14]], [[14, 6], [5, 5]], [[5, 10], [4, 16]]]) / 100
    truth = exact(cb.Table(np.rint(100 * p), STRATIFIED)).effects("y", "x", "z")["observed"]
    covered = 0
    for seed in range(replicates):
        table = cb.Table(rng.multinomial(200, p.ravel()).reshape(p.shape), STRATIFIED)
        frame = exact(table, seed=seed).effects("y", "x", "z")
        covered += (frame["eti89_lb"] <= truth) & (truth <= frame["eti89_ub"])
    rates = covered / replicates
    assert (abs(rates - 0.89) < 4 * np.sqrt(0.89 * 0.11 / replicates)).all()
