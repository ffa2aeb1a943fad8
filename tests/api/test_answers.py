"""The one answer of `analyze`, from the shares and the search alone."""

import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from support import load

import crossbayes as cb
from crossbayes import _steps
from crossbayes.models.base.answers.roles import paired_variables

JARGON = re.compile(
    r"[=|→×\[\]]|\de[+-]\d|\b(nan|inf|None|posterior|prior|Dirichlet|Bayes|edge|linkset|log|credible)\b"
)
YES_NO = ["yes", "no"]


@pytest.fixture(autouse=True)
def only_quick_methods(monkeypatch):
    every = _steps._steps
    monkeypatch.setattr(
        _steps,
        "_steps",
        lambda *given: {k: v for k, v in every(*given).items() if k in ("search", "proportions")},
    )


def said(table, **question):
    """Give the answer's text, once it is seen to be short, plain and pictured."""
    answer = cb.analyze(table, random_seed=1, progressbar=False, **question).answer()
    text = " ".join(answer.sentences)
    assert len(re.findall(r"\.( |$)", text)) == len(answer.sentences) <= 5
    assert not JARGON.search(" ".join([text, *answer.doubts, answer.picture.text]))
    plt.close(answer.picture.draw())
    return text


def per_cents(text):
    return [float(number) / 100 for number in re.findall(r"([\d.]+)%", text)]


def test_a_trial_gives_each_arms_share_whatever_the_order_of_its_labels():
    table = cb.Table([[120, 80], [60, 140]], {"arm": ["drug", "placebo"], "cured": YES_NO})
    turned = cb.Table([[140, 80], [60, 120]], {"cured": YES_NO[::-1], "arm": ["placebo", "drug"]})
    for text in (said(table), said(turned)):
        assert "cured “yes” is 60% where arm is “drug” and 30% where it is “placebo”" in text
        assert "very strong" in text


@pytest.mark.parametrize(
    "counts", [[[1741, 1076, 883], [638, 370, 292]], [[6596, 3502, 6049], [13819, 7556, 12478]]]
)
def test_no_relation_is_said_of_a_table_with_several_gaps_to_choose_from(counts):
    table = cb.Table(counts, {"site": ["north", "south"], "crop": ["oats", "rye", "wheat"]})
    assert "favours no relation between" in said(table)


def test_the_gap_still_possible_takes_in_the_range_that_was_just_given():
    table = cb.Table([[2, 1, 1], [3, 9, 8]], {"arm": ["drug", "placebo"], "pain": ["dull", "sharp", "sore"]})
    text = said(table, outcome="pain")
    ends = re.search(r"between ([\d.]+)(?: this way)? and ([\d.]+)", text).groups()
    assert float(re.search(r"a gap of up to ([\d.]+)", text)[1]) >= max(map(float, ends))


def test_a_pair_with_a_direct_link_is_not_put_down_to_chance():
    # Each variable is the others' parity: nothing shows in any pair alone.
    table = cb.Table([[[40, 5], [5, 40]], [[5, 40], [40, 5]]], {"hot": YES_NO, "ice": YES_NO, "swim": YES_NO})
    text = said(table, outcome="swim")
    assert "a direct link between swim and each of hot and ice" in text
    assert "chance" not in text


def test_a_reversal_is_found_unasked_and_matches_direct_standardisation():
    table = load("ucb_admissions")
    counts = table.margin("dept", "gender", "admit").values
    male, female = counts.sum(axis=(1, 2)) / table.n @ (counts[..., 0] / counts.sum(axis=2))
    text = said(table)
    assert "adjusting for dept, the gap reverses" in text
    assert per_cents(text)[:4] == pytest.approx([557 / 1835, 1198 / 2691, female, male], abs=0.007)
    assert "adjusting" not in said(table, outcome="admit", exposure="gender", adjust=[])


def test_a_gap_that_a_third_variable_explains_is_said_to_go():
    within = [np.outer(side, side) * 10 for side in ([8, 2], [2, 8])]
    table = cb.Table(within, {"hot": YES_NO, "ice": YES_NO, "swim": YES_NO})
    assert "alike in hot no clear gap is left" in said(table)
    assert "2 of the 3 pairs" in said(table)
    assert "swim and hot go together most" in said(table, outcome="swim")


def test_a_trend_is_told_by_its_ends():
    table = load("mental_health")
    text = said(table)
    assert "shifts towards “Impaired”" in text
    ends = table.values[[0, -1], -1] / table.values[[0, -1]].sum(axis=1)
    assert per_cents(text)[:2] == pytest.approx(ends, abs=0.007)


def test_two_occasions_give_the_change_in_time_order_and_raters_their_agreement():
    counts = [[794, 86], [150, 570]]
    text = said(cb.Table(counts, {"after": YES_NO, "before": YES_NO}))
    assert text.startswith("The share of “yes” is 59% for before and 55% for after, a fall of 4.0")
    assert said(cb.Table(counts, {"rater1": YES_NO, "rater2": YES_NO})).startswith("In 85%")


@pytest.mark.parametrize(
    ("names", "paired"),
    [
        (("pain_post", "pain_pre"), ("pain_pre", "pain_post")),
        (("Wave2", "Wave1"), ("Wave1", "Wave2")),
        (("first", "second"), ("first", "second")),
        (("readerA", "readerB"), ("readerA", "readerB")),
        (("q1", "q2"), ()),
        (("smoked_before", "cancer_after"), ()),
    ],
)
def test_pairs_are_known_by_their_names(names, paired):
    assert paired_variables(cb.Table([[5, 2], [3, 4]], dict.fromkeys(names, YES_NO))) == paired


def test_no_association_says_how_large_a_gap_is_still_possible():
    text = said(cb.Table([[200, 300], [200, 300]], {"colour": ["red", "blue"], "bought": YES_NO}))
    assert text.startswith("There is no clear difference")
    bound = float(re.search(r"up to ([\d.]+) percentage points", text)[1])
    assert bound == pytest.approx(
        100 * 1.6 * np.sqrt(2 * 0.4 * 0.6 / 500), abs=0.4
    )  # the 89% normal interval


def test_the_widest_of_many_chance_gaps_is_seldom_called_real():
    rng, levels = np.random.default_rng(0), {"group": list("abcdefgh"), "pick": list("wxyz")}
    tables = [cb.Table(rng.multinomial(240, np.full(32, 1 / 32)).reshape(8, 4), levels) for _ in range(20)]
    fits = [cb.Proportions(t).fit(sampler="exact", draws=250, random_seed=1) for t in tables]
    assert sum("could be chance" not in fit.answer().sentences[-1] for fit in fits) <= 3


def test_missing_answers_set_the_complete_cases_beside_the_main_figure():
    table = load("slovenia_plebiscite")
    bounds = [table.missing_bounds(variable).loc[("yes",)] for variable in table.variables]
    expected = [row[column] for column in ("at_random", "complete_cases") for row in bounds]
    assert per_cents(said(table))[:6] == pytest.approx(expected, abs=0.008)


def test_a_survey_gives_weighted_shares():
    cases = {"town": ["a"] * 400 + ["b"] * 400, "voted": YES_NO * 400, "w": [3, 1] * 200 + [1, 1] * 200}
    assert per_cents(said(cases, weights="w"))[:2] == pytest.approx([0.5, 0.75], abs=0.011)


def test_the_luckiest_of_many_columns_is_not_taken_for_the_question():
    rng = np.random.default_rng(0)
    cases = {f"c{k}": rng.choice(list("abc"), 600) for k in range(20)}
    assert said(pd.DataFrame(cases), outcome="c0").startswith("No other column goes with c0 more than chance")


def test_a_saved_analysis_keeps_its_question_and_title():
    question = {"outcome": "survived", "exposure": "class", "reference": "3rd", "positive": "No"}
    analysis = cb.analyze(
        load("titanic").margin("class", "survived"), title="Who drowned", random_seed=1, **question
    )
    loaded = cb.load(analysis.save("titanic.nc"))
    assert "survived “No”" in loaded.findings()[0]
    assert "where it is “3rd”" in loaded.findings()[0]
    assert loaded.findings() == analysis.findings() == loaded.rerun().result.findings()
    assert loaded.title == "Who drowned"


@pytest.mark.parametrize(
    ("question", "message"),
    [
        ({"outcome": "survivd"}, "Did you mean 'survived'"),
        ({"outcome": "sex", "exposure": "sex"}, "different variables"),
        ({"outcome": "survived", "adjust": "sex"}, "needs both"),
        ({"outcome": "survived", "exposure": "sex", "reference": "Man"}, "Man"),
        ({"outcome": "survived", "positive": "Maybe"}, "Maybe"),
    ],
)
def test_a_wrong_question_is_refused_before_anything_runs(question, message, monkeypatch):
    monkeypatch.setattr(_steps, "_steps", None)
    with pytest.raises(cb.InputError, match=message):
        cb.analyze(load("titanic"), **question)
