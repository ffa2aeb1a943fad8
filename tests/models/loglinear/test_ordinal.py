import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from support import POLICY, external, load

import crossbayes as cb

SCALE = ["environment", "old", "unemployment"]
TRENDS = "(lin(environment) + lin(old) + lin(unemployment))^2"


def policy():
    return cb.as_table(load("gss_policy"), ordered=SCALE)


def assert_deviance(model, deviance, df):
    assert (model.mle().deviance, model.mle().df) == (pytest.approx(deviance, abs=1e-3), df)


@pytest.mark.parametrize(
    ("name", "deviance", "df"),
    [("uniform_association", 9.8951, 14), ("row_effects", 6.8293, 10), ("column_effects", 6.2808, 12)],
)
def test_mental_health(name, deviance, df):
    model = cb.LogLinear(load("mental_health"), name)
    assert_deviance(model, deviance, df)
    assert model.mle().coefficients["estimable"].all()
    assert model.fit(random_seed=1).diagnose().ok


def test_the_trend_is_the_local_log_odds_ratio_and_is_put_into_words():
    model = cb.LogLinear(load("mental_health"), "uniform_association")
    slope = model.mle().coefficients.loc["lin(ses):lin(mental)"]
    assert [slope["estimate"], slope["se"]] == pytest.approx([0.0907, 0.0150], abs=1e-4)
    assert "ses nearer to ses6 goes with mental nearer to Impaired" in " ".join(
        model.fit(random_seed=1).findings()
    )


def test_a_free_diagonal():
    table = external("occupational_status")
    assert_deviance(cb.LogLinear(table, "uniform_association + diagonal"), 58.4358, 40)
    assert_deviance(
        cb.LogLinear(table, "lin(origin):lin(destination) + diag(origin, destination)"), 58.4358, 40
    )


def test_ordinal_edges_and_formulas_agree_with_the_reference():
    rest = {("unemployment", "gender"): None}
    assert_deviance(cb.LogLinear(policy(), f"{TRENDS} + unemployment:gender"), 123.1746, 41)
    assert_deviance(cb.LogLinear(policy(), f"shared({TRENDS}) + unemployment:gender"), 128.3410, 43)
    assert_deviance(cb.QuasiSymmetric(policy(), dict.fromkeys(POLICY) | rest, ordinal=True), 123.1746, 41)
    shared = cb.QuasiSymmetric(policy(), dict.fromkeys(POLICY, "red") | rest, ordinal=["red"])
    assert_deviance(shared, 128.3410, 43)
    loaded = cb.load(shared.fit(random_seed=1).save("fit.nc"))
    assert loaded.rerun().exact
    assert "to be uniform and equal" in " ".join(loaded.findings())
    assert not shared.graph.collapsibility(["environment", "old"]).model


def glm_deviance(table, formula, **columns):
    frame = table.to_frame().assign(**columns)
    fit = sm.GLM.from_formula(f"count ~ {formula}", frame, family=sm.families.Poisson()).fit()
    return fit.deviance, round(fit.df_resid)


def test_one_department_alone_and_the_users_numbers_agree_with_statsmodels():
    table, base = load("ucb_admissions"), "admit*dept + gender*dept"
    frame = table.to_frame()
    alone = 1.0 * ((frame["dept"] == "A") & (frame["admit"] == "Admitted") & (frame["gender"] == "Female"))
    expected = glm_deviance(table, f"{base} + x", x=alone)
    assert_deviance(cb.LogLinear(table, f"{base} + dept[A]:admit:gender"), *expected)
    model = cb.LogLinear(table, f"{base} + x", covariates={"x": alone.to_numpy().reshape(table.shape)})
    assert_deviance(model, *expected)
    assert cb.load(model.fit(random_seed=1).save("fit.nc")).rerun().exact

    table, scores = load("mental_health"), [0, 1, 1.5, 4]
    product = np.outer(range(6), scores).ravel()
    model = cb.LogLinear(table, "uniform_association", scores={"mental": scores})
    assert_deviance(model, *glm_deviance(table, "ses + mental + x", x=product))
    assert cb.load(model.fit(random_seed=1).save("fit.nc")).model.mle().deviance == model.mle().deviance


def test_evidence_prefers_the_trend_and_the_model_is_calibrated():
    table = load("mental_health")
    names = ("independence", "uniform_association", "saturated")
    found = cb.compare({n: cb.LogLinear(table, n, prior_scale="adaptive") for n in names}, random_seed=1)
    assert found.index[0] == "uniform_association"
    model = cb.LogLinear(cb.as_table(np.full((3, 3), 10)), "uniform_association + same(V1, V2)")
    assert cb.calibrate(model, replicates=40, draws=200, chains=1, random_seed=1).ok


def test_first_appearance_is_no_order_and_the_advice_works():
    cases = pd.DataFrame({"dose": ["low", "mid", "high"] * 2, "grade": [1, 1, 2, 2, 3, 3]})
    assert cb.as_table(cases).ordered == ("grade",)
    for make in (
        lambda table: cb.LogLinear(table, "uniform_association"),
        lambda table: cb.QuasiSymmetric(table, [("dose", "grade")], ordinal=True),
    ):
        with pytest.raises(cb.InputError, match=r"ordered=\['dose'\]"):
            make(cb.as_table(cases))
        make(cb.as_table(cases, ordered=["dose"]))
        make(cb.as_table(cases, levels={"dose": ["low", "mid", "high"]}))
    cb.LogLinear(cb.as_table(cases), "row_effects")
    for ordered in (True, False):
        typed = cases.assign(dose=pd.Categorical(cases["dose"], ["low", "mid", "high"], ordered))
        assert ("dose" in cb.as_table(typed).ordered) == ordered


def test_an_order_survives_margins_and_slices_but_not_a_shuffle():
    table = load("mental_health")
    assert table.margin("mental").ordered == ("mental",)
    assert table.where({"ses": ["ses1", "ses4"]}).ordered == ("ses", "mental")
    assert table.where({"ses": ["ses2", "ses1", "ses4"]}).ordered == ("mental",)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("uniform_association", {"scores": {"ses": [1, 2]}}, "needs 6 scores"),
        ("row_effects", {"scores": {"ses": range(6)}}, "no term of the model uses"),
        ("diagonal", {}, "same labels"),
        ("shared(ses:lin(mental))", {}, "one coefficient"),
        ("ses + x", {"covariates": {"x": [1, 2]}}, "number for each cell"),
        ("ses[poor]:mental", {}, "Unknown level"),
    ],
)
def test_bad_terms_are_named(formula, options, message):
    with pytest.raises(cb.InputError, match=message):
        cb.LogLinear(load("mental_health"), formula, **options)
