import json
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import load, unreliable_allowed

import crossbayes as cb
from crossbayes.cli.main import run

P_VALUE = re.compile(r"\bp (=|<|&lt;) \d|p_value")
SPARSE = cb.Table([[3, 0, 1], [1, 4, 1], [1, 1, 2]], {"a": list("xyz"), "b": list("xyz")})
FIXED = cb.Table([[[200, 100], [10, 30]], [[20, 10], [100, 300]]], dict.fromkeys("abc", ("no", "yes")))


def fitted(table, formula="saturated", **options):
    with unreliable_allowed():
        return cb.LogLinear(table, formula, **options).fit(random_seed=1)


def size_of(sentence):
    return float(re.search(r"odds ratio ([\d.]+)", sentence)[1])


def without_figures(sentence):
    return re.sub(r"odds ratio [\d.].*?\)|about \S+ times", "", sentence)


@pytest.mark.parametrize("rows", [("yes", "no"), ("no", "yes")])
@pytest.mark.parametrize("columns", [("Checked", "Unchecked"), ("Unchecked", "Checked")])
def test_a_yes_no_odds_ratio_is_yes_against_no(rows, columns):
    counts = pd.DataFrame([[400, 100], [200, 800]], ["yes", "no"], ["Checked", "Unchecked"])
    fit = fitted(cb.Table(counts.loc[list(rows), list(columns)].to_numpy(), {"a": rows, "b": columns}))
    sentence = fit.findings()[-1]
    assert size_of(sentence) == pytest.approx(16, rel=0.03)
    assert re.search("a=yes against a=no are .* where b=Checked as where b=Unchecked", sentence)
    coefficients, ratios = fit._tables().values()
    assert ratios["median"].to_dict() == {
        "a (yes vs no) by b (Checked vs Unchecked)": pytest.approx(16, rel=0.03)
    }
    assert coefficients.loc["a: yes with b: Checked", "mean"] == pytest.approx(np.log(16) / 4, abs=0.01)
    assert fit.plot("odds_ratios").axes[0].get_yticklabels()[0].get_text() == ratios.index[0]
    assert fit.odds_ratios().index.tolist() == [f"a {'/'.join(rows)} × b {'/'.join(columns)}"]


LABELS = [("no", "yes"), ("men", "women"), ("red", "green", "blue"), ("2", "10", "1")]


@settings(max_examples=12)
@given(st.lists(st.sampled_from(LABELS), min_size=2, max_size=3), st.integers(0, 1_000), st.booleans())
def test_shuffling_the_rows_leaves_every_direction_alone(levels, seed, tied):
    rng, shape = np.random.default_rng(seed), [len(labels) for labels in levels]
    counts = np.full(shape, 300) if tied else rng.integers(200, 400, shape)
    counts[0, 0] *= 5
    rows = pd.MultiIndex.from_product(levels, names=list("abc")[: len(levels)]).to_frame(index=False)
    rows["count"] = counts.ravel()
    one, other = (fitted(cb.as_table(rows.iloc[rng.permutation(len(rows))])) for _ in range(2))
    assert list(map(without_figures, one.findings())) == list(map(without_figures, other.findings()))
    assert size_of(one.findings()[-1]) == pytest.approx(size_of(other.findings()[-1]), rel=0.05)
    for mine, theirs in zip(one._tables().values(), other._tables().values(), strict=True):
        pd.testing.assert_series_equal(mine.iloc[:, 0], theirs.iloc[:, 0], rtol=0.05, atol=0.01)


def test_the_clearest_pair_of_levels_need_not_be_neighbours():
    table = cb.Table([[300, 100], [200, 200], [100, 300]], {"a": ["p", "q", "r"], "b": ["no", "yes"]})
    sentence = fitted(table).findings()[-1]
    assert "a=r against a=p" in sentence
    assert size_of(sentence) == pytest.approx(9, rel=0.04)


def test_chance_is_not_called_a_clear_association():
    counts = np.random.default_rng(0).poisson(50, (6, 6))
    fit = fitted(cb.Table(counts, dict.fromkeys("ab", tuple("uvwxyz"))))
    low, high = fit.odds_ratios().iloc[:, 3:5].to_numpy().T
    assert ((low > 1) | (high < 1)).any()
    assert "allowing for the 225 looked at" in fit.findings()[-1]
    level = fitted(cb.Table([[20, 22], [21, 19]], dict.fromkeys("ab", ("no", "yes"))))
    assert "unsettled" in level.findings()[-1]
    assert "clear" not in repr(fit) + repr(level)


def test_a_model_that_does_not_fit_says_so_first_and_independence_is_an_assumption():
    bad, good = (fitted(load("vision_women"), name) for name in ("independence", "saturated"))
    assert bad.findings()[0].startswith("The model does not fit the data")
    assert "The model assumes that right is independent of left" in bad.findings()[1]
    for text in (repr(bad), bad._repr_html_(), repr(bad.model.mle())):
        assert "does not fit" in text
    assert "does not fit" not in repr(good) + repr(good.model.mle())


def test_a_misfit_that_the_terms_do_not_explain_is_laid_to_the_prior():
    assert "prior may be too narrow" in fitted(load("vision_women"), prior_scale=0.01).findings()[0]


@pytest.mark.parametrize(
    ("counts", "sparse"),
    [([[5, 5], [5, 5]], False), ([[4, 4], [6, 6]], True), ([[4, 8, 8], [8, 16, 16]], False)],
)
def test_sparseness_follows_cochrans_rule(counts, sparse):
    table = cb.Table(counts, {"a": range(2), "b": range(len(counts[0]))})
    assert cb.LogLinear(table, "independence").mle().sparse is sparse


@pytest.mark.parametrize("sparse", [True, False])
def test_p_values_are_printed_only_where_the_counts_bear_them(sparse):
    table = SPARSE if sparse else cb.Table(SPARSE.values * 20 + 10, SPARSE.levels)
    fit = fitted(table, "independence")
    mle, test = fit.model.mle(), fit.model.likelihood_ratio_test(cb.LogLinear(table, "quasi_independence"))
    for text in (repr(fit), repr(mle), mle._repr_html_(), repr(test), fit.report("fit.html").read_text()):
        text = re.sub(r"base64,[^\"']*", "", text)
        assert (bool(P_VALUE.search(text)), "too sparse" in text) == (not sparse, sparse)
    assert 0 < mle.p_value < 1
    assert 0 < test.p_value < 1


def test_the_command_line_withholds_them_too(tmp_path, capsys):
    (tmp_path / "few.csv").write_text("a,b,count\nno,no,9\nno,yes,2\nyes,no,1\nyes,yes,3\n")

    def printed(*arguments):
        assert run([*arguments, "few.csv", "--mle"]) == 0
        return capsys.readouterr()

    command = ("loglinear", "--formula", "independence")
    text = printed(*command).out
    assert "too sparse" in text
    assert not P_VALUE.search(text)
    assert json.loads(printed(*command, "--format", "json").out)["sparse"]
    assert "too sparse" in printed(*command, "--format", "csv").err
    assert "too sparse for a large-sample p-value of 3 linkset(s)" in printed("linkset").out


def test_a_margin_fixed_by_design_has_no_odds_ratio_and_no_term():
    fit = fitted(FIXED, given=["a", "b"])
    for call in (lambda: fit.odds_ratios("a", "b"), lambda: fit.term("b", "a"), lambda: fit.term("a")):
        with pytest.raises(cb.InputError, match="given= fixes the margin"):
            call()
    assert not fit.odds_ratios().index.str.contains("× b").any()
    assert "odds of c=yes against c=no" in fit.findings()[-1]


@pytest.mark.parametrize("fixed", [["a"], ["b"], ["a", "c"]])
def test_a_partly_fixed_margin_leaves_the_odds_ratio_and_the_term_as_they_are(fixed):
    fit = fitted(cb.Table(FIXED.values * 50, FIXED.levels), given=fixed)
    assert fit.odds_ratios("a", "b")["median"].tolist() == pytest.approx([100, 100], rel=0.01)
    term = fit.term("a", "b").sel(a="yes", b="yes")
    assert float(term.mean()) == pytest.approx(np.log(100) / 4, abs=0.003)
