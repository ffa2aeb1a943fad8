import numpy as np
import pytest
from hypothesis import given, settings
from support import binary_counts, binary_table, load

import crossbayes as cb


def index(masses):
    """The index of each pattern, for each row of masses."""
    size = masses.shape[1].bit_length() - 1
    theta = (masses / masses.sum(axis=1, keepdims=True)).reshape(-1, *[2] * size)
    product = np.ones_like(theta)
    for axis in range(1, size + 1):
        product *= theta.sum(axis=tuple(set(range(1, size + 1)) - {axis}), keepdims=True)
    return (1 - theta / product).reshape(len(masses), -1)


def over_priors(counts, admissible, strength):
    rng = np.random.default_rng(0)
    priors = np.zeros((40_000, len(counts)))
    priors[:, admissible] = rng.dirichlet(np.full(admissible.sum(), 0.15), len(priors))
    return index(counts + strength * np.vstack([priors, np.eye(len(counts))[admissible]]))[:, admissible]


@settings(max_examples=15, deadline=None, derandomize=True)
@given(binary_counts(most=3, high=6))
@pytest.mark.parametrize("with_zero", [False, True])
def test_the_bounds_are_the_extremes_of_equation_14(with_zero, counts):
    admissible = ~(with_zero & (np.arange(len(counts)) == 1))
    counts, shape = counts * admissible, [2] * (len(counts).bit_length() - 1)
    table = binary_table(counts, structural_zeros=~admissible.reshape(shape))
    found, values = cb.Implicative(table, strength=2).expectations(), over_priors(counts, admissible, 2)
    lower, upper = found["lower_expectation"], found["upper_expectation"]
    assert ((lower <= values.min(axis=0) + 1e-9) & (upper >= values.max(axis=0) - 1e-9)).all()
    np.testing.assert_allclose(1 - lower, 1 - values.min(axis=0), rtol=0.01)
    np.testing.assert_allclose(1 - upper, 1 - values.max(axis=0), rtol=0.01, atol=1e-12)


def test_the_lowest_value_can_lie_inside_the_segment():
    # With weight x on 11 and the rest on 00, the ratio is 9x/((3 + x)(1 + x)), which peaks at x = √3.
    found = cb.Implicative(binary_table([1, 1, 3, 0]), strength=4).expectations()
    assert found.loc["11", "lower_expectation"] == pytest.approx(1 - 9 / (4 + 2 * np.sqrt(3)))


def test_equation_14_is_near_the_posterior_mean_when_margins_are_large():
    model, rng = cb.Implicative(load("religion")), np.random.default_rng(0)
    shapes = model.events.counts + np.eye(16)
    means = np.array([index(rng.standard_gamma(a, (10_000, 16))).mean(axis=0) for a in shapes])
    found = model.expectations()
    np.testing.assert_allclose(1 - found["lower_expectation"], 1 - means.min(axis=0), rtol=0.01, atol=0.015)
    np.testing.assert_allclose(1 - found["upper_expectation"], 1 - means.max(axis=0), rtol=0.01, atol=0.015)


def told(table, **options):
    return " ".join(cb.Implicative(table).fit(sampler="exact", draws=250, random_seed=1).findings(**options))


def test_rules_among_independent_answers_are_set_apart_as_chance():
    rng = np.random.default_rng(0)
    texts = [told(binary_table(rng.multinomial(500, [1 / 16] * 16)), degree=0) for _ in range(20)]
    assert sum("could be chance" in text for text in texts) >= 10
    assert sum("These rules hold" in text or "Looking at" in text for text in texts) <= 3


def test_a_real_rule_is_stated_with_what_independence_would_give():
    text = told(binary_table([99_000, 900, 2, 98]))
    assert "could be chance" not in text
    assert "over 99.9% of the cases: 2 break a rule, where independent answers would give 99.0" in text


def test_no_rule_is_not_independence():
    assert "does not show that the answers are independent" in told(binary_table([600, 400, 400, 600]))


def test_a_rule_that_structural_zeros_may_have_made_says_so():
    table = binary_table([100, 450, 450, 0], structural_zeros=[{"a": "yes", "b": "yes"}])
    assert "may only reflect them" in told(table)
