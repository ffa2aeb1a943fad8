import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import logsumexp
from support import ABORTION, INPUTS, POLICY, assert_kernel_is_the_model, binary_table, external, load

import crossbayes as cb

PENALTY, GENDER = ("rape", "death_penalty"), ("unemployment", "gender")


def graph(name, edges, colours, **options):
    return lambda: cb.QuasiSymmetric(load(name), dict(zip(edges, colours, strict=True)), **options)


def named(name):
    return lambda: cb.LogLinear(load("vision_women"), name)


# model: (maker, parameters, df, deviance, baseline, log evidence less the baseline's)
PAPER = {
    "1": (graph("gss_abortion", [*ABORTION, PENALTY], [None] * 4), 10, 6, 6.654, "1", 0),
    "2": (graph("gss_abortion", [*ABORTION, PENALTY], ["red"] * 3 + ["black"]), 8, 8, 8.803, "1", 4.82),
    "3": (graph("gss_abortion", [*ABORTION, PENALTY], ["red"] * 4), 7, 9, 304.226, "1", -139.14),
    "2 dropped": (
        graph(
            "gss_abortion", [*ABORTION, PENALTY], ["red"] * 3 + [None], drop=[("defect", "health", "rape")]
        ),
        7,
        9,
        10.953,
        "1",
        7.17,
    ),
    "A": (graph("gss_policy", [*POLICY, GENDER], [None] * 4), 30, 24, 20.852, "A", 0),
    "B": (graph("gss_policy", [*POLICY, GENDER], ["red", "blue", "green", None]), 23, 31, 30.034, "A", 19.14),
    "C": (graph("gss_policy", [*POLICY, GENDER], ["red"] * 3 + [None]), 17, 37, 43.061, "A", 33.41),
    "saturated": (named("saturated"), 16, 0, 0, "saturated", 0),
    "quasi_symmetry": (named("quasi_symmetry"), 13, 3, 7.271, "saturated", 7.76),
    "symmetry": (named("symmetry"), 10, 6, 19.249, None, None),
    "quasi_independence": (named("quasi_independence"), 11, 5, 199.106, None, None),
    "independence": (named("independence"), 7, 9, 6671.512, "saturated", -3300.04),
}


def rochdale():
    table = external("rochdale")
    names = dict(zip("abcdefgh", table.variables, strict=True))
    return cb.LogLinear(
        table,
        " + ".join(
            "*".join(map(names.get, term))
            for term in ["ad", "ae", "be", "ce", "ef", "acg", "dg", "fg", "bdh"]
        ),
    )


BOUNDARY = {
    "pathologists": (lambda: cb.LogLinear(external("pathologists"), "quasi_symmetry"), 11, 13, 1),
    "haberman": (lambda: cb.LogLinear(external("haberman_no_mle"), ".^2"), 2, 6, 0),
    "rochdale": (rochdale, 60, 22, 174),
}


def glm(table, formula):
    import statsmodels.api as sm
    import statsmodels.formula.api as smf

    frame = table.to_frame()[table.admissible.ravel()].rename(columns={"class": "cls"})
    return smf.glm(f"count ~ {formula}", frame, family=sm.families.Poisson()).fit(tol=1e-12)


@pytest.mark.parametrize("name", PAPER)
def test_the_reference_figures(name):
    make, parameters, df, deviance, baseline, difference = PAPER[name]
    mle = make().mle()
    assert (mle.n_parameters, mle.df, mle.exists) == (parameters, df, True)
    assert mle.deviance == pytest.approx(deviance, abs=0.001)
    assert make().fit(random_seed=1).diagnose().ok
    for method, tolerance in (("importance", 0.1), ("tempering", 0.3)) if baseline else ():
        own, base = (m().log_evidence(method=method, random_seed=1) for m in (make, PAPER[baseline][0]))
        assert own.value - base.value == pytest.approx(difference, abs=tolerance)
        assert 0 < own.mcse < 0.05


def test_the_papers_coefficients_and_odds_ratios():
    # The paper prints −0.046, the entry for (no, no, no). A three-way term changes sign with its levels.
    three_way = PAPER["2"][0]().mle().coefficients.loc["defect:health:rape[yes, yes, yes]"]
    assert three_way[["estimate", "se"]].tolist() == pytest.approx([0.046, 0.031], abs=5e-4)
    model = PAPER["2 dropped"][0]()
    assert model.mle().coefficients.loc[
        "defect:rape[yes, yes]", ["estimate", "se"]
    ].tolist() == pytest.approx([0.616, 0.016], abs=5e-4)
    fit = model.fit(random_seed=1)
    assert fit.odds_ratios()["median"].tolist() == pytest.approx([11.7, 11.7, 11.7, 1.77], rel=0.01)
    term = fit.term("rape", "defect")
    np.testing.assert_allclose(term.sum("rape"), 0, atol=1e-12)
    np.testing.assert_allclose(
        term.sel(rape="yes", defect="yes"),
        fit.idata["posterior"]["lambda"].sel(coefficient="defect:health[yes, yes]"),
    )


def test_odds_ratios_are_those_of_the_expected_counts_and_list_only_conditions_that_matter():
    fit = PAPER["C"][0]().fit(random_seed=1)
    means = fit.idata["posterior"]["expected"].values.reshape(-1, 3, 2, 3, 3)[:, :, 0, :, 2]
    ratios = fit.odds_ratios("environment", "old")
    assert len(ratios) == 12
    row = ratios.loc["environment successful/neither × old neither/unsuccessful | unemployment=unsuccessful"]
    assert row["mean"] == pytest.approx(
        (means[:, 0, 1] * means[:, 1, 2] / means[:, 0, 2] / means[:, 1, 1]).mean()
    )
    assert (fit.odds_ratios("old", "gender")["mean"] == 1).all()


@pytest.mark.parametrize("name", BOUNDARY)
def test_tables_with_no_ordinary_estimate(name):
    make, zeros, parameters, df = BOUNDARY[name]
    with pytest.warns(cb.ReliabilityWarning, match="No ordinary maximum likelihood"):
        mle = make().mle()
    assert (mle.exists, len(mle.zero_cells), int((mle.fitted == 0).sum())) == (False, zeros, zeros)
    assert (mle.n_parameters, mle.df) == (parameters, df)
    assert mle.coefficients["estimate"].isna().equals(~mle.coefficients["estimable"])
    assert make().fit(random_seed=1).diagnose().ok


def test_an_empty_cell_that_the_model_fits_as_positive_is_not_a_boundary():
    assert cb.LogLinear(binary_table([0, 2, 1, 3, 2, 1, 4, 1]), ".^2").mle().exists
    with pytest.warns(cb.ReliabilityWarning):
        assert cb.LogLinear(binary_table([0, 2, 1, 3, 2, 1, 4, 0]), ".^2").mle().zero_cells == [
            "no, no, no",
            "yes, yes, yes",
        ]


@pytest.mark.parametrize("name", ["saturated", "quasi_symmetry", "symmetry", "independence"])
def test_nuts_passes_with_counts_in_the_millions(name):
    assert cb.LogLinear(load("pcr"), name).fit(random_seed=1).diagnose().ok


def test_migration():
    mle = cb.LogLinear(external("migration_us"), "quasi_symmetry").mle()
    assert (mle.deviance, mle.df) == (pytest.approx(2.986, abs=0.001), 3)


def test_a_formula_agrees_with_statsmodels():
    table = load("gss_policy")
    mle = cb.LogLinear(table, "environment*old + gender*unemployment").mle()
    other = glm(table, "C(environment, Sum)*C(old, Sum) + C(gender, Sum)*C(unemployment, Sum)")
    assert [mle.deviance, mle.pearson, mle.df, mle.aic] == pytest.approx(
        [other.deviance, other.pearson_chi2, other.df_resid, other.aic]
    )
    assert mle.bic == pytest.approx(-2 * other.llf + 14 * np.log(1411))
    np.testing.assert_allclose(mle.fitted.values.ravel(), other.fittedvalues)
    np.testing.assert_allclose(mle.residuals.values.ravel(), other.resid_pearson, atol=1e-8)
    term = "C(environment, Sum)[S.neither]:C(old, Sum)[S.successful]"
    ours = mle.coefficients.loc["environment:old[neither, successful]"]
    assert [ours["estimate"], ours["se"]] == pytest.approx([other.params[term], other.bse[term]], rel=1e-5)


def test_structural_zeros_and_ordinal_scores_agree_with_statsmodels():
    table = cb.datasets.load("titanic", structural_zeros=[{"class": "Crew", "age": "Child"}])
    mle, other = (
        cb.LogLinear(table, "class*age + survived*(sex + class)").mle(),
        glm(table, "cls*age + survived*(sex + cls)"),
    )
    assert [mle.deviance, mle.df, mle.exists] == pytest.approx([other.deviance, other.df_resid, True])
    assert not mle.coefficients.loc["class:age[Crew, Child]", "estimable"]
    ordinal = cb.LogLinear(load("vision_women"), "ordinal_quasi_symmetry")
    other = glm(ordinal.table, "C(np.where(right < left, right + left, left + right)) + left.astype(int)")
    assert ordinal.mle().deviance == pytest.approx(other.deviance)
    assert ordinal.mle().coefficients.loc["slope[left]", "estimate"] == pytest.approx(other.params.iloc[-1])
    assert "1 < 2 < 3 < 4" in repr(ordinal)


@pytest.mark.parametrize(
    ("formula", "same"),
    [
        (".^2", "a*b + a*c + b*c"),
        ("(a + b + c)**2 - a:c", "a:b + `b`:'c'"),
        ("a*b*c - a*b*c", ".^2"),
        ("~ (a + b)*c", "a*c + b*c"),
        ("independence", "a + b + c"),
        ("saturated", ".^9"),
    ],
)
def test_formulas(formula, same):
    table = binary_table([9, 4, 3, 6, 2, 5, 4, 7])
    first, second = cb.LogLinear(table, formula), cb.LogLinear(table, same)
    assert first.is_nested_in(second)
    assert second.is_nested_in(first)


def test_homologous_levels_are_matched_by_label():
    table = cb.read_table(INPUTS / "levels_in_other_order.csv")
    fitted = cb.LogLinear(table, "symmetry").mle().fitted
    assert [fitted.sel(before=level, after=level) for level in ("low", "mid", "high")] == pytest.approx(
        [31, 40, 27]
    )
    assert fitted.sel(before="low", after="high") == pytest.approx(2.5)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: cb.QuasiSymmetric(
                cb.read_table(INPUTS / "level_missing_on_one_side.csv"), {("first", "second"): "red"}
            ),
            "'severe'.*homologous=",
        ),
        (lambda: cb.QuasiSymmetric(load("gss_policy"), {("old", "gender"): "red"}), "same labels"),
        (lambda: cb.QuasiSymmetric(load("gss_policy"), [("old", "old")]), "two different"),
        (
            lambda: cb.QuasiSymmetric(load("gss_policy"), {POLICY[0]: "red", POLICY[0][::-1]: "blue"}),
            "two colours",
        ),
        (lambda: cb.QuasiSymmetric(load("gss_policy"), POLICY[:1], drop=[POLICY[1]]), "does not have"),
        (lambda: cb.LogLinear(load("gss_policy"), "old*gendr"), "Did you mean 'gender'"),
        (lambda: cb.LogLinear(load("gss_policy"), "quasi_symetry"), "Did you mean 'quasi_symmetry'"),
        (lambda: cb.LogLinear(load("gss_policy"), "old*"), "at the end"),
        (lambda: cb.LogLinear(load("gss_policy"), "old", prior_scale=0), "prior_scale"),
        (lambda: cb.LogLinear(binary_table(np.ones(2**14, dtype=int)), "saturated"), "limit"),
    ],
)
def test_bad_models_are_named(make, message):
    with pytest.raises(cb.InputError, match=message):
        make()


@pytest.mark.parametrize("given", [None, "gender"])
def test_the_kernel_is_the_pymc_model(given):
    model = cb.LogLinear(
        load("gss_policy").margin("old", "gender"), "old*gender", given=given, prior_scale=0.7
    )
    intercept = np.zeros(len(model.cells.members))
    assert_kernel_is_the_model(
        model.engine().whitening().density(),
        model.build(),
        lambda x: ({"beta": x, "intercept": intercept}, 0),
    )
    assert_kernel_is_the_model(
        model.engine().whitening().density(),
        model.build(conditional=True),
        lambda x: ({"beta": x}, 0),
        normalised=-model.cells.log_coefficient,
    )


@pytest.mark.parametrize("method", ["auto", "tempering"])
def test_the_evidence_with_a_fixed_margin_equals_quadrature(method):
    # With the samples fixed, the model is two binomials whose log odds are independent Normal(0, 8).
    grid = np.linspace(-20, 20, 4001)
    prior = stats.norm.logpdf(grid, 0, np.sqrt(8)) + np.log(grid[1] - grid[0])
    exact = sum(
        logsumexp(prior + stats.binom.logpmf(k, n, 1 / (1 + np.exp(-grid)))) for k, n in ((3, 18), (7, 12))
    )
    evidence = cb.LogLinear(load("pearson"), "saturated", given="sample").log_evidence(
        method=method, random_seed=1
    )
    assert evidence.value == pytest.approx(exact, abs=4 * evidence.mcse)


def test_fixed_margins_stay_fixed():
    fit = cb.LogLinear(load("pearson"), "outcome", given="sample").fit(random_seed=1)
    for group, name in (("posterior", "expected"), ("posterior_predictive", "counts")):
        np.testing.assert_allclose(
            fit.idata[group][name].values.reshape(-1, 2, 2).sum(axis=2), [[18, 12]] * 4000
        )


@given(
    st.integers(0, 10**6),
    st.lists(st.sampled_from(["absent", None, "red", "red", "blue"]), min_size=6, max_size=6),
)
def test_relabelling_and_reordering_change_neither_deviance_nor_evidence(seed, colours):
    rng = np.random.default_rng(seed)
    table = cb.Table(rng.poisson(rng.gamma(4, 4, [3] * 4)) + 1, dict.fromkeys("abcd", ("x", "y", "z")))
    edges = {
        edge: colour
        for edge, colour in zip(itertools.combinations("abcd", 2), colours, strict=True)
        if colour != "absent"
    }
    renamed = dict(zip("xyz", rng.permutation(["p", "q", "r"]), strict=True))
    frame = table.to_frame().replace(renamed).sample(frac=1, random_state=seed)
    other = cb.as_table(frame, variables=rng.permutation(list("abcd")))
    first, second = (cb.QuasiSymmetric(t, edges) for t in (table, other))
    assert first.mle().deviance == pytest.approx(second.mle().deviance, abs=1e-7)
    one, two = first.log_evidence(random_seed=1), second.log_evidence(random_seed=2)
    assert one.value == pytest.approx(two.value, abs=4.5 * np.hypot(one.mcse, two.mcse))
