import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import binary_counts, binary_table, load, shared_fit, unreliable_allowed

import crossbayes as cb
from crossbayes.models.implicative.statements import excluded_patterns

NAMES = {"a": "prays", "b": "church", "c": "paradise", "d": "education"}
DEGREES = st.sampled_from([0, 0.25, 0.5, 0.9, 1])


def excluded(model, statement):
    return set(model.events.labels(excluded_patterns(statement or "true", model.events)))


def in_words(statement):
    return "".join(NAMES.get(character, character) for character in statement)


def quick_fit(counts):
    with unreliable_allowed():
        return cb.Implicative(binary_table(counts)).fit(sampler="exact", draws=50, random_seed=1)


def test_the_parser_follows_the_truth_tables():
    model = cb.Implicative(load("three_questions"))
    assert excluded(model, "a -> b") == {"100", "101"}
    assert excluded(model, "a & not b → c") == excluded(model, "~a | b or c") == {"100"}
    assert excluded(model, "a -> b <-> c") == {"100", "101", "110", "010", "001"}
    assert excluded(model, "a = no; (b = yes)") == {"000", "001", "100", "101", "110", "111"}
    with pytest.raises(cb.InputError, match="Did you mean 'prays'"):
        shared_fit("implicative").query("pray -> church")


def test_the_papers_four_summaries_of_the_religion_survey():
    model = cb.Implicative(load("religion"))
    fit = model.fit(sampler="exact", draws=25_000, random_seed=1)
    summaries = [
        (model.rules(0), "a -> b <-> c -> d"),
        (model.rules(0.5), "a -> b -> d; c -> d; b -> a | c"),
        (fit.rules(0, 0.9), "a -> b <-> c; b -> a | d"),
        (fit.rules(0.5, 0.9), "a & c -> b; c -> a | d; b -> a | c; a -> b | d"),
    ]
    for rules, paper in summaries:
        assert excluded(model, "; ".join(rules["rule"])) == excluded(model, in_words(paper))
        assert len(rules) <= 4
        assert rules["size"].is_monotonic_increasing
    assert summaries[0][0]["rule"][0] == "church ↔ paradise"
    assert summaries[0][0].attrs["coverage"] == pytest.approx(1 - 343 / 1524)
    assert summaries[1][0].attrs["coverage"] == pytest.approx(1367 / 1524)


def test_the_nested_summaries_of_the_three_questions():
    model = cb.Implicative(load("three_questions"))
    nested = model.nested_summaries()
    np.testing.assert_allclose(nested.index, [1, 8 / 9, 2 / 3, 0])
    assert nested["entering"].tolist() == ["101, 110", "011", "010", "000"]
    assert excluded(model, nested["rules"].iloc[0]) == excluded(model, "a & b -> c; a & c -> b")
    assert excluded(model, nested["rules"].iloc[-1]) == excluded(model, "b <-> a & c; not a -> c")
    np.testing.assert_allclose(
        model.describe(variables=["b", "c"])["delta"], [-0.13, 0.04, 0.73, -0.24], atol=0.005
    )


def test_ties_are_decided_exactly():
    model = cb.Implicative(load("three_questions"))
    assert model.describe(0).loc["000", ["delta", "quasi_absent"]].tolist() == [0, True]
    assert not model.describe(1e-15).loc["000", "quasi_absent"]
    assert model.describe(2 / 3).loc["010", "quasi_absent"]
    assert cb.Implicative(binary_table([11, 9, 9, 11])).describe(0.1).loc["01", "quasi_absent"]


def test_support_confidence_and_lift():
    rule = cb.Implicative(load("religion").margin("prays", "church")).rules().iloc[0]
    assert (rule["rule"], rule["counter_examples"]) == ("prays → church", 26)
    assert rule[["support", "confidence", "lift"]].tolist() == pytest.approx(
        [118 / 1524, 118 / 144, 118 / 144 / (531 / 1524)]
    )


def test_rules_use_the_users_names_and_read_back():
    table = cb.Table([[50, 1], [30, 40]], {"blood type": ["O", "AB+"], "not": ["no", "yes"]})
    fit = cb.Implicative(table, positive={"blood type": "AB+"}).fit(random_seed=1)
    assert fit.rules()["rule"].tolist() == ['"not" → "blood type"="AB+"']
    assert fit.query(fit.rules()["rule"][0]).lower == fit.rules()["lower"][0]


def test_a_cut_list_says_so():
    with pytest.warns(cb.InputNotice, match="cut short at 1 rules"):
        assert len(shared_fit("implicative").rules(max_rules=1)) == 1


def test_a_joint_probability_is_bracketed_by_what_single_priors_give():
    fit = cb.Implicative(load("religion")).fit(sampler="exact", draws=10_000, random_seed=1)
    answer = fit.query("prays -> church")
    broken = sorted(excluded(fit.model, "prays -> church"))
    singles = [
        float((fit.posterior(prior)["posterior"]["delta"].sel(pattern=broken) >= 0.5).all("pattern").mean())
        for prior in fit.bounds().index
    ]
    assert (answer.holds, answer.counter_examples, answer.n_patterns) == (True, 26, 4)
    assert answer.lower <= answer.lower_attained <= min(singles) + 1e-9
    assert max(singles) - 4 * answer.mcse <= answer.upper_attained <= answer.upper
    assert max(singles) <= answer.upper + 1e-9
    assert answer.lower_attained - answer.lower < 0.1
    assert "guaranteed" in repr(fit.joint_probability())
    assert (fit.query("prays | not prays").lower, fit.query("prays & not prays").upper) == (1, 0)


def test_pairwise_rules_are_those_of_each_margin():
    fit = shared_fit("implicative")
    expected = {
        rule
        for pair in itertools.combinations(NAMES.values(), 2)
        for rule in fit.rules(variables=pair)["rule"]
    }
    assert set(fit.pairwise_rules()["rule"]) == expected != set()


@given(binary_counts(most=5), DEGREES, st.booleans())
def test_the_rules_exclude_exactly_the_quasi_absent_patterns(counts, degree, empty_is_impossible):
    zeros = (counts == 0).reshape([2] * (len(counts).bit_length() - 1)) if empty_is_impossible else None
    model = cb.Implicative(binary_table(counts, structural_zeros=zeros))
    described = model.describe(degree)
    assert excluded(model, "; ".join(model.rules(degree, max_rules=None)["rule"])) == set(
        described.index[described["quasi_absent"]]
    )


@given(binary_counts(least=3, high=200), DEGREES)
def test_the_inferred_rules_exclude_exactly_the_guaranteed_patterns(counts, degree):
    fit = quick_fit(counts)
    bounds = fit.bounds(degree)
    assert (bounds["lower"] <= bounds["upper"]).all()
    assert excluded(fit.model, "; ".join(fit.rules(degree, 0.8)["rule"])) == set(
        bounds.index[bounds["lower"] >= 0.8]
    )


@given(binary_counts(least=3), DEGREES)
def test_logically_equivalent_statements_get_the_same_answer(counts, degree):
    fit = quick_fit(counts)
    answers = [
        fit.query(text, degree)
        for text in ("a & b -> c", "a -> c | not b", "not c -> not (a and b)", "a & b & ~c -> false")
    ]
    assert len({(a.holds, a.lower, a.upper, a.lower_attained, a.counter_examples) for a in answers}) == 1


@given(binary_counts(least=3, most=3, high=6), st.sampled_from([0, 0.3, 0.5]))
def test_transitivity(counts, degree):
    counts[[0, 1, 3, 7]] += 60  # so that the premises often hold
    fit = quick_fit(counts)
    first, second, chained = (fit.query(text, degree) for text in ("a -> b", "b -> c", "a -> c"))
    assert chained.holds or not (first.holds and second.holds)
    assert chained.lower_attained >= fit.query("a -> b -> c", degree).lower - 1e-12


@given(binary_counts(least=3), DEGREES)
def test_coherence_by_projection(counts, degree):
    model = cb.Implicative(binary_table(counts))
    fine, coarse = model.describe(degree), model.describe(degree, variables=model.table.variables[1:])
    both = fine["quasi_absent"].to_numpy().reshape(2, -1).all(axis=0)
    assert coarse["quasi_absent"][both].all()
    halves = fine["delta"].to_numpy().reshape(2, -1)
    np.testing.assert_allclose(
        coarse["delta"], np.average(halves, axis=0, weights=counts.reshape(2, -1).sum(axis=1)), atol=1e-9
    )
