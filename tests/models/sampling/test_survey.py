import numpy as np
import pandas as pd
import pytest
from support import external, unreliable_allowed

import crossbayes as cb
from crossbayes.models.base.specification import table_code


def cases(n=600, seed=0):
    rng = np.random.default_rng(seed)
    cluster = rng.integers(40, size=n)
    a = rng.random(n) < rng.beta(0.5, 0.5, 40)[cluster]
    b = rng.random(n) < 0.3 + 0.3 * a
    return pd.DataFrame({"a": a.astype(int), "b": b.astype(int), "w": rng.gamma(2, size=n), "k": cluster})


def clustered_schools(second):
    return external("schools_clustered", variables=["stype", second], weights="weight", clusters="cluster")


MATCHED = [cb.Proportions, lambda table: cb.LogLinear(table, "saturated")]


@pytest.mark.parametrize("make", MATCHED)
def test_the_spread_is_the_designs_in_every_direction(make):
    table = cb.as_table(cases(), weights="w", clusters="k")
    draws = make(table).fit(random_seed=1).cell_draws()
    assert table.design_effects["a",] > 3 * table.design_effects["a", "b"]
    for kept, summed in (("a", "b"), ("b", "a")):
        error = table.margin(kept).weighted_shares()["se"].iloc[0]
        assert float(draws.sum(summed).isel({kept: 0}).std()) == pytest.approx(error, rel=0.15)


@pytest.mark.parametrize("make", MATCHED)
def test_equal_weights_change_nothing_and_neither_does_their_scale(make):
    frame = cases()[["a", "b", "w"]]
    plain, equal = cb.as_table(frame[["a", "b"]]), cb.as_table(frame.assign(w=7.5), weights="w")
    first, second = (make(table).fit(random_seed=1).cell_draws() for table in (plain, equal))
    np.testing.assert_allclose(first, second, atol=1e-9)
    assert make(equal).log_evidence(random_seed=1).value == pytest.approx(
        make(plain).log_evidence(random_seed=1).value
    )
    scaled = (cb.as_table(frame.assign(w=frame["w"] * factor), weights="w") for factor in (1, 1e4 / 3))
    np.testing.assert_allclose(*(make(table).fit(random_seed=1).cell_draws() for table in scaled), atol=1e-9)


def test_the_schools():
    stratified = external(
        "schools_stratified", variables=["sch_wide", "comp_imp"], weights="weight", strata="stratum"
    )
    assert cb.LogLinear(stratified, "independence").mle().rao_scott_f == pytest.approx(46.09, abs=0.005)
    for table, most in ((stratified, 1.15), (clustered_schools("sch_wide"), 1.3)):
        ratios = cb.Proportions(table).fit(random_seed=1).summary()["sd"] / table.weighted_shares()["se"]
        assert ratios.between(0.85, most).all()
    # The references allow for sampling 15 of 757 districts without replacement.
    finite = 1 - 15 / 757
    mle = cb.LogLinear(clustered_schools("sch_wide"), "independence").mle()
    assert mle.rao_scott_f / finite == pytest.approx(5.1934, abs=1e-4)
    model = cb.LogLinear(
        cb.as_table(clustered_schools("comp_imp"), levels={"comp_imp": ["No", "Yes"]}), "saturated"
    )
    terms = ["stype:comp_imp[E, No]", "stype:comp_imp[H, No]"]
    found = model.mle().coefficients.loc[terms]
    assert found["estimate"].tolist() == pytest.approx([-0.3774, 0.2490], abs=5e-5)
    assert (found["se"] * np.sqrt(finite)).tolist() == pytest.approx([0.1245, 0.1688], abs=5e-5)
    assert (model.fit(random_seed=1).summary().loc[terms, "sd"] / [0.1245, 0.1688]).between(0.85, 1.3).all()


def test_weights_with_missing_answers_match_a_jackknife():
    frame = cases()
    frame["b"] = frame["b"].mask(np.random.default_rng(1).random(len(frame)) < 0.1 + 0.4 * frame["a"])
    options = {"weights": "w", "clusters": "k", "incomplete": "keep"}
    shares = np.array([cb.as_table(frame[frame["k"] != k], **options).shares for k in range(40)])
    fit = cb.LogLinear(cb.as_table(frame, **options), "saturated").fit(random_seed=1)
    np.testing.assert_allclose(
        fit.cell_draws().std(("chain", "draw")), shares.std(axis=0) * 39**0.5, rtol=0.15
    )
    loaded = cb.load(fit.save("fit.nc"))
    assert (loaded.table, loaded.findings()) == (fit.table, fit.findings())
    assert loaded.rerun().exact
    namespace = {"cb": cb}
    exec(table_code(fit.table), namespace)
    assert namespace["table"] == fit.table
    assert "design errors" in fit.report("fit.html").read_text()


def test_the_other_methods_use_an_effective_n_and_warn_of_uneven_effects():
    table = cb.as_table(cases(), weights="w", clusters="k")
    for job in (
        lambda: cb.Implicative(table).fit(random_seed=1),
        lambda: cb.Linkset(table).fit(random_seed=1),
        lambda: cb.DeFinetti(table, "independence").fit(random_seed=1),
        lambda: cb.DeFinetti(table, "independence").bayes_factors([1, 10], random_seed=1),
        lambda: cb.search(table, random_seed=1),
    ):
        with pytest.warns(cb.ReliabilityWarning, match="design effects differ widely"):
            result = job()
        assert f"effective n of {table.effective_n:.0f} from 600" in " ".join(result.findings())
        assert result.model.cells.counts.sum() == pytest.approx(table.effective_n, abs=2)
        assert "approximate" in result.report("result.html").read_text()


def test_bayes_factors_are_marked_and_the_rest_refuses():
    table = cb.as_table(cases(), weights="w", clusters="k")
    models = {name: cb.LogLinear(table, name) for name in ("independence", "saturated")}
    compared = cb.compare(models, random_seed=1)
    assert compared["approximate"].all()
    assert compared["elpd_loo"].isna().all()
    assert models["saturated"].log_evidence(random_seed=1).approximate
    for job in (
        lambda: models["saturated"].fit(random_seed=1).loo(),
        lambda: models["saturated"].likelihood_ratio_test(models["independence"]),
        lambda: cb.compare(models, by="loo"),
        lambda: cb.calibrate(models["saturated"]),
        lambda: cb.gunel_dickey(table),
        lambda: cb.Linkset(table).mle(),
    ):
        with pytest.raises(cb.InputError, match="cannot honour a survey design"), unreliable_allowed():
            job()
