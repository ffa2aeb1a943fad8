import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import binary_table, load, reference

import crossbayes as cb
from crossbayes.models.linkset.inversion import has_closed_form, invert
from crossbayes.models.linkset.kernel import log_likelihood
from crossbayes.models.linkset.lattice import relative_cells


def adults():
    return load("titanic").where({"age": "Adult"})


PAPER = {
    "clinicians": lambda: cb.Linkset(load("clinicians")),
    "clinicians_reversed": lambda: cb.Linkset(load("clinicians"), positive="0"),
    "resume_chicago": lambda: cb.Linkset(
        load("resume_chicago"), positive={"race": "white", "gender": "male", "quality": "high"}
    ),
    "titanic_adults": lambda: cb.Linkset(
        adults().margin("survived", "class", "sex"),
        positive={"class": ["1st", "2nd", "3rd"], "sex": "Female"},
    ),
    "titanic_passengers": lambda: cb.Linkset(
        adults()
        .where({"class": ["1st", "2nd", "3rd"]})
        .margin("survived", "sex", "class")
        .indicators("class"),
        positive={"survived": "No", "sex": "Male"},
    ),
}


def by_enumeration(beta, linksets, size):
    """Sum over every state of the latent variables."""
    states = np.array(list(itertools.product([0, 1], repeat=len(beta))))
    weights = np.where(states, beta, 1 - beta).prod(axis=1)
    return np.bincount(np.bitwise_or.reduce(states * linksets, axis=1), weights, size)


@pytest.mark.parametrize("name", PAPER)
def test_the_reference_estimates(name):
    expected, found = reference(f"linkset_{name}"), PAPER[name]().mle()
    assert list(found.index) == list(expected.index)
    np.testing.assert_allclose(found[expected.columns], expected, atol=1e-4, rtol=0)
    assert (found.isna().any(axis=1) == (found["note"] != "")).all()


@pytest.mark.parametrize("variables", [1, 2, 3, 4])
@pytest.mark.parametrize("scale", [0.5, 1e-5])
@pytest.mark.parametrize("order", [1, 4])
def test_the_likelihood_equals_enumeration_of_the_latent_states(variables, scale, order):
    rng, size = np.random.default_rng(variables), 2**variables
    linksets = np.array([k for k in range(1, size) if k.bit_count() <= order])
    beta, counts = scale * rng.random(len(linksets)), rng.integers(1, 20, size).astype(float)
    rates = -np.log1p(-beta)
    for patterns in (np.arange(size), np.arange(size)[: max(2, size - 1)]):

        def expected(rates, patterns=patterns):
            cells = by_enumeration(-np.expm1(-rates), linksets, size)[patterns]
            return counts[patterns] @ np.log(cells / cells.sum())

        slopes, step = np.empty(len(rates)), 1e-5 * rates * rng.standard_normal(len(rates))
        value = log_likelihood(
            linksets, rates, patterns, counts[patterns], size, len(patterns) < size, slopes
        )
        assert value == pytest.approx(expected(rates), abs=1e-5)
        assert slopes @ step == pytest.approx((expected(rates + step) - expected(rates - step)) / 2, rel=1e-5)
    cells = relative_cells(linksets, rates[None], size)[0]
    np.testing.assert_allclose(cells / cells.sum(), by_enumeration(beta, linksets, size), rtol=1e-12)


@given(st.data(), st.integers(2, 5), st.booleans())
def test_beta_to_pi_and_back_is_the_identity(data, variables, with_zeros):
    size = 2**variables
    admissible = np.array(
        [True, True, *(data.draw(st.booleans()) or not with_zeros for _ in range(size - 2))]
    )
    linksets = np.flatnonzero(admissible)[1:]
    rates = -np.log1p(-np.array([data.draw(st.floats(0, 0.5)) for _ in linksets]))
    cells = relative_cells(linksets, rates[None], size)[0] * admissible
    np.testing.assert_allclose(invert(cells / cells.sum(), admissible)[0][linksets], rates, atol=1e-9)


def test_an_irregular_family_is_solved_and_its_errors_match_a_bootstrap():
    counts = np.array([4000, 900, 700, 0, 800, 500, 0, 600])
    table = binary_table(counts, structural_zeros=(counts == 0).reshape(2, 2, 2))
    assert not has_closed_form(counts > 0)
    found = cb.Linkset(table).mle()
    cells = by_enumeration(found["beta"].to_numpy(), np.flatnonzero(counts)[1:], 8)[counts > 0]
    np.testing.assert_allclose(cells / cells.sum(), counts[counts > 0] / counts.sum())
    resampled = (
        np.random.default_rng(0).multinomial(counts.sum(), counts / counts.sum(), 20_000).astype(float)
    )
    np.testing.assert_allclose(
        found["rate_se"], invert(resampled, counts > 0)[0].std(axis=0)[counts > 0][1:], rtol=0.03
    )


def test_the_two_by_two_identities_of_section_6_3():
    from statsmodels.stats.inter_rater import cohens_kappa

    counts = np.array([50, 12, 20, 31])
    model = cb.Linkset(binary_table(counts))
    second, first, both = model.mle()["beta"]
    found = model.two_by_two()
    assert found["excess_risk"] == pytest.approx(both / (second + both - second * both))
    assert found["combined_excess"] == pytest.approx(both / (first * second + both - first * second * both))
    assert 1 - found["combined_excess"] == pytest.approx(
        (1 - found["excess_risk"]) * (1 - found["excess_prevention"])
    )
    assert found["odds_ratio"] == pytest.approx(50 * 31 / (12 * 20))
    unlinked = first * second + (1 - first) * (1 - second)
    assert found["unlinked_agreement"] == pytest.approx(unlinked)
    assert (
        found["corrected_agreement"]
        == pytest.approx((81 / 113 - unlinked) / (1 - unlinked))
        == pytest.approx(both)
    )
    assert found["cohen_kappa"] == pytest.approx(cohens_kappa(counts.reshape(2, 2)).kappa)


def test_with_no_empty_pattern_the_estimates_are_refused_and_the_fit_works():
    model = cb.Linkset(binary_table([0, 12, 20, 31]))
    with pytest.raises(cb.InputError, match="empty pattern"):
        model.mle()
    assert np.isfinite(model.fit(random_seed=1).summary().select_dtypes("number")).all(axis=None)
    with pytest.raises(cb.InputError, match="empty pattern"):
        cb.Linkset(model.table, signed=True).fit()


def test_constant_variables():
    never = cb.Linkset(cb.Table([[30], [12]], {"a": ["no", "yes"], "b": ["no"]}))
    assert never.mle()["beta"].tolist() == pytest.approx([0, 12 / 42, 0])
    assert never.fit(random_seed=1).summary().loc["01", "mean"] < 0.03
    always = cb.Linkset(binary_table([0, 30, 0, 12]))
    with pytest.raises(cb.InputError, match="'b' happened in every case"):
        always.mle()
    assert always.fit(random_seed=1).summary().loc["01", "mean"] > 0.9
