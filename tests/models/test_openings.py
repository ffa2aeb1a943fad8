"""The plain answers of the methods' fits, of curves and of searches."""

import functools
import re

import matplotlib.pyplot as plt
import numpy as np
import pytest
from support import load, shared_fit, unreliable_allowed

import crossbayes as cb
from crossbayes.models.definetti.claims import claim

QUIET = {"random_seed": 1, "progressbar": False}
JARGON = re.compile(
    r"[=|&→↔×±\[\]{}_α-ωΑ-Ω]|\de[+-]\d|\b(posterior|prior|dirichlet|bayes|edge|linkset|log|credible|nan)\b",
    re.I,
)
TRIAL = cb.Table([[700, 300], [400, 600]], {"arm": ["placebo", "drug"], "cured": ["no", "yes"]})
NOTHING = cb.Table([[500, 500], [500, 500]], TRIAL.levels)
# The drug adds 10 points in both wards, but is given mostly in the ward where few recover.
CONFOUNDED = cb.Table(
    [[[800, 200], [6300, 2700]], [[2700, 6300], [200, 800]]],
    {"ward": ["acute", "day"], "arm": ["placebo", "drug"], "cured": ["no", "yes"]},
)
RESULTS = {
    **{
        name: functools.partial(shared_fit, name)
        for name in (
            "implicative",
            "definetti",
            "linkset",
            "signed",
            "quasi_symmetric",
            "loglinear",
            "adaptive",
        )
    },
    "curve": lambda: cb.DeFinetti(TRIAL, "independence").bayes_factors(**QUIET),
    "search": lambda: cb.search(load("ucb_admissions"), **QUIET),
}
ON_THE_TRIAL = {
    "implicative": (lambda t: cb.Implicative(t, positive={"arm": "drug"}).fit(**QUIET), "No rule"),
    "linkset": (
        lambda t: cb.Linkset(t, positive={"arm": "drug"}).fit(**QUIET),
        "30% have “drug” for arm and “yes” for cured, where chance alone would give 22%",
    ),
    "loglinear": (
        lambda t: cb.LogLinear(t, "saturated").fit(**QUIET),
        "60% of those with “drug” for arm have “yes” for cured, against 30% of those with “placebo”",
    ),
    "search": (
        lambda t: cb.search(t, **QUIET),
        "60% of those with “drug” for arm have “yes” for cured, against 30% of those with “placebo”",
    ),
    "curve": (
        lambda t: cb.DeFinetti(t, "independence").bayes_factors(**QUIET),
        "30% away from the hypothesis that arm and cured are unrelated",  # φ = 0.3015
    ),
}


def text(result, **options):
    return " ".join(result.answer(**options).sentences)


def assert_plain(answer):
    said = " ".join(answer.sentences)
    assert len(re.findall(r"\.( |$)", said)) == len(answer.sentences) <= 4  # a misfit may be said first
    figure = answer.picture.draw()
    drawn = " ".join(artist.get_text() for artist in figure.findobj(plt.Text))
    plt.close(figure)
    assert not JARGON.search(
        " ".join([said, *answer.doubts, answer.picture.text, drawn]).replace("death_", "")
    )
    assert figure.get_figheight() < 4.8


@pytest.mark.parametrize("name", RESULTS)
def test_an_answer_is_short_and_plain_and_leads_with_a_size(name):
    answer = RESULTS[name]().answer()
    assert_plain(answer)
    assert "%" in answer.sentences[0]


@pytest.mark.parametrize("name", ON_THE_TRIAL)
def test_an_answer_is_right_whatever_the_order_of_the_rows(name):
    make, expected = ON_THE_TRIAL[name]
    turned = TRIAL.where({variable: list(labels[::-1]) for variable, labels in TRIAL.levels.items()})
    one, other = (make(table).answer().sentences for table in (TRIAL, turned))
    assert expected in one[0]
    assert one[0] == other[0]
    assert re.sub(r"\d", "", " ".join(one)) == re.sub(r"\d", "", " ".join(other))


def test_rules_read_as_sentences_with_the_shares_in_the_counts():
    fit = shared_fit("implicative")
    counts = fit.table.counts
    church = counts.sel(church="yes")
    share, usual = (float(1 - n.sel(prays="no", paradise="no").sum() / n.sum()) for n in (church, counts))
    sentence = (
        f"Of those with “yes” for church, {share:.0%} have “yes” for prays or paradise, against "
        f"{usual:.0%} of all cases."
    )
    assert sentence in fit.answer().sentences
    assert sentence in list(next(iter(fit.section().results.tables.values()))["sentence"])
    assert "No rule" in text(fit, degree=1)
    assert len(fit.section(degree=1).results.figures) == len(fit.section().results.figures) - 1


def test_sizes_allow_for_the_other_variables():
    fit = cb.LogLinear(CONFOUNDED.margin("arm", "cured", "ward"), ".^2", given=["ward", "arm"]).fit(**QUIET)
    assert "allowing for arm, 75% of those with “day” for ward" in text(fit)
    assert "against 25%" in text(fit)
    assert "The model assumes that each link is equally strong" in text(fit)


def test_a_search_sizes_a_link_though_a_fixed_group_is_empty():
    table = cb.Table([[700, 300], [400, 600], [0, 0]], {"arm": ["a", "b", "c"], "cured": ["no", "yes"]})
    with unreliable_allowed():
        assert "60% of those with “b” for arm" in text(cb.search(table, given="arm", **QUIET))


def test_no_clear_link_is_not_called_no_link():
    fit = cb.LogLinear(NOTHING, "saturated").fit(**QUIET)
    assert "neither clear nor ruled out" in text(fit)
    assert not fit.answer().doubts
    assert fit._idle_plots() == {"mosaic", "graph"}


def test_a_prior_that_moves_the_size_is_a_doubt():
    with unreliable_allowed():
        assert cb.LogLinear(TRIAL, "saturated", prior_scale=0.02).fit(**QUIET).answer().doubts


def test_a_search_and_its_best_fit_share_one_graph():
    found = cb.search(load("ucb_admissions"), **QUIET)
    assert found._plot_key("graph") == found.best().fit(**QUIET)._plot_key("graph")


@pytest.mark.parametrize(
    ("hypothesis", "options", "words"),
    [
        (
            "p[acute, drug, yes] = 2 * p[day, +, no]",
            {},
            "the shares of ward, arm and cured meet the stated equation",
        ),
        (
            "conditional_independence",
            {"variables": ["arm", "cured"]},
            "arm is unrelated to cured among cases alike in ward",
        ),
        ("independence", {"variables": ["arm", "cured"]}, "arm and cured are unrelated"),
        ("independence", {"basis": "lattice"}, "ward, arm and cured are unrelated"),
        ("homogeneity", {"given": "ward"}, "the shares of arm and cured are the same for every ward"),
        (np.ones((1, 8), dtype=int), {}, "the shares of ward, arm and cured follow the stated model"),
    ],
)
def test_a_hypothesis_is_named_in_words(hypothesis, options, words):
    model = cb.DeFinetti(CONFOUNDED, hypothesis, **options)
    assert claim(model.parts, model.cells) == words
