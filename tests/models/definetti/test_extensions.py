import itertools

import numpy as np
import pytest
import sympy
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special
from support import assert_kernel_is_the_model, softplus_gammas, split_sum

import crossbayes as cb
from crossbayes.cli.main import run
from crossbayes.models.definetti import kernel, modes

FAMILIES = [[6, 34], [12, 28], [25, 15]]
GRID = np.meshgrid(*[(np.arange(120) + 0.5) / 120] * 3, indexing="ij", sparse=True)


def groups(counts, outcomes=("yes", "no")):
    coords = {"size": [str(k + 1) for k in range(len(counts))], "accident": list(outcomes)}
    return cb.as_table(xr.DataArray(counts, coords, list(coords)))


def learned(concentration):
    return cb.DeFinetti(
        groups(FAMILIES), "homogeneity", given="size", weight_df=3, concentration=concentration
    )


def learned_prior(concentration):
    """With 3 degrees of freedom each gamma has shape 2, and λ is 3/6."""
    return sum(-2 * np.log1p(concentration * (a - b) ** 2) for a, b in itertools.combinations(GRID, 2))


def rooted(concentration):
    return cb.DeFinetti(groups(FAMILIES), "actuarial", given="size", roots=True, concentration=concentration)


ROOT_MEAN = sum(j / (j + 2) - j / (j + 1) + 1 / 3 for j in (2, 3))  # E[(U^(1/j) − V)²] for uniforms


def rooted_prior(concentration):
    return -concentration / ROOT_MEAN * sum(((1 - GRID[j - 1]) ** (1 / j) - 1 + GRID[0]) ** 2 for j in (2, 3))


LIKELIHOOD = sum(yes * np.log(p) + no * np.log1p(-p) for p, (yes, no) in zip(GRID, FAMILIES, strict=True))
BOTH = pytest.mark.parametrize(("model", "prior"), [(learned, learned_prior), (rooted, rooted_prior)])


def log_probability(log_prior):
    return special.logsumexp(LIKELIHOOD + log_prior) - special.logsumexp(log_prior)


@BOTH
@pytest.mark.parametrize("sampler", ["nuts", "metropolis"])
def test_a_fit_meets_quadrature(model, prior, sampler):
    found = model(100).fit(random_seed=1, sampler=sampler).probabilities().iloc[::2]
    posterior = special.softmax(LIKELIHOOD + prior(100))
    assert (np.abs(found["mean"] - [(posterior * p).sum() for p in GRID]) < 4.5 * found["mcse"]).all()


@BOTH
def test_a_curve_and_the_evidence_meet_quadrature(model, prior):
    curve = model(0).bayes_factors([3, 30, 200], random_seed=1).summary()
    expected = [log_probability(prior(b)) - log_probability(prior(0)) for b in curve.index]
    assert curve["reliable"].all()
    assert (np.abs(curve["log_bf"] - expected) < 0.01 + 4 * curve["mcse"]).all()
    evidence = model(30).log_evidence(random_seed=1)
    coefficient = sum(np.log(special.comb(sum(row), row[0])) for row in FAMILIES)
    assert evidence.value == pytest.approx(
        log_probability(prior(30)) + coefficient, abs=0.01 + 4 * evidence.mcse
    )


def test_the_weights_meet_quadrature_and_loosen_the_odd_group():
    fit = learned(100).fit(random_seed=1)
    posterior, found = special.softmax(LIKELIHOOD + learned_prior(100)), fit.pair_weights()
    expected = [(posterior / (1 + 100 * (a - b) ** 2)).sum() for a, b in itertools.combinations(GRID, 2)]
    assert (np.abs(found["mean"] - expected) < 4.5 * found["mcse"]).all()
    assert "The lowest is for '1 ~ 3'" in fit.findings()[-1]
    drawn = fit.add_groups("prior")["prior"]["weight_multiplier"]
    expected = (special.softmax(learned_prior(100)) / (1 + 100 * (GRID[0] - GRID[1]) ** 2)).sum()
    assert float(drawn.mean()) == pytest.approx(expected, abs=0.04)
    with pytest.raises(cb.InputError, match="weight_df"):
        rooted(1).fit(random_seed=1).pair_weights()


@pytest.mark.parametrize("coordinates", [kernel.SOFT, kernel.LOGS])
def test_the_kernel_is_the_pymc_model(coordinates):
    hypothesis = cb.Hypothesis("(1 - p[1, a] / 2)^(2/3) * p[2, b] = sqrt(p[3, a] * p[+, c])") + cb.Hypothesis(
        "homogeneity", weight_df=2, weights={("1", "2"): 2, ("1", "3"): 0, ("2", "3"): 1}
    )
    table = groups([[3, 4, 5], [6, 1, 2], [2, 2, 7]], "abc")
    model = cb.DeFinetti(table, hypothesis, given="size", concentration=7)
    tempered = kernel.Tempered(model.potential, model.cells.counts, "nuts")
    tempered.coordinates, shapes = coordinates, tempered.shapes

    def values_at(x):
        gammas, log_slopes = softplus_gammas(x)
        if coordinates == kernel.LOGS:
            gammas[:9], log_slopes[:9] = shapes * np.exp(x[:9] / np.sqrt(shapes)), x[:9] / np.sqrt(shapes)
        parts = [split_sum(gammas[members], shapes[members].sum()) for members in model.cells.members]
        values = {f"p_{k}": shares for k, (shares, _) in enumerate(parts)}
        return values | {"weight_multiplier": gammas[9:] / 2}, log_slopes.sum() + sum(e for _, e in parts)

    assert_kernel_is_the_model(tempered.family().at(7), model.build(), values_at)


def test_sympy_text_and_the_name_give_the_same_roots():
    table = groups(FAMILIES)
    p = cb.CellSymbols(table)
    for source in (
        [(1 - p[str(j), "yes"]) ** (1 / j) - (1 - p["1", "yes"]) for j in (2, 3)],
        [sympy.sqrt(p["2", "no"]) - p["1", "no"], sympy.cbrt(p["3", "no"]) - p["1", "no"]],
        "(1 - p[2, yes])^0.5 = 1 - p[1, yes]; (8 * p[3, no])**(1/3) / 2 = p[1, no]",
    ):
        model = cb.DeFinetti(table, source, given="size")
        assert model.q_mean == pytest.approx(ROOT_MEAN, rel=1e-12)
        assert cb.DeFinetti(table, **model.options()).q_mean == model.q_mean
    assert rooted(1).q_mean == pytest.approx(ROOT_MEAN, rel=1e-12)
    weighted = cb.DeFinetti(table, "actuarial", given="size", roots=True, weights=[3, 0])
    assert weighted.q_mean == pytest.approx(3 * (2 / 4 - 2 / 3 + 1 / 3))


def test_lambda_without_a_closed_form_is_repeatable_and_has_its_error():
    one, other = (
        cb.DeFinetti(groups(FAMILIES), "sqrt(p[1, yes] + p[2, yes]) = 1", given="size") for _ in range(2)
    )
    expected = integrate.quad(lambda s: (np.sqrt(s) - 1) ** 2 * (1 - abs(s - 1)), 0, 2, points=[1])[0]
    assert one.q_mean == other.q_mean
    assert abs(one.q_mean - expected) < min(5 * one.potential.scale_and_error[1], 1e-3 * expected)
    assert "quasi-Monte Carlo" in one.facts()["λ"]
    assert "λ" not in rooted(1).facts()


@settings(max_examples=12, derandomize=True, deadline=None)
@given(
    st.lists(st.sampled_from(["p[1, yes]", "p[1, +]", "p[+, no]", "(1 - p[2, no])"]), min_size=3, max_size=3),
    st.sampled_from([0.25, 0.5, 1.5]),
    st.sampled_from([0.5, 1, 4]),
)
def test_lambda_meets_direct_draws(factors, exponent, base):
    text = "{}^{e} * {} - 0.7 * {}^(1/3)".format(*factors, e=exponent)
    p = np.random.default_rng(0).dirichlet([base] * 4, 100_000).T
    values = {
        "p[1, yes]": p[0],
        "p[1, +]": p[0] + p[1],
        "p[+, no]": p[1] + p[3],
        "(1 - p[2, no])": p[:3].sum(0),
    }
    a, b, c = (values[factor] for factor in factors)
    squares = (a**exponent * b - 0.7 * c ** (1 / 3)) ** 2
    found = cb.DeFinetti(groups(FAMILIES[:2]), text, base=base).q_mean
    assert found == pytest.approx(squares.mean(), abs=4.5 * squares.std() / np.sqrt(len(squares)))


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("(p[1, yes] - p[2, yes])^0.5", {}, "never negative"),
        ("sqrt(p[1, yes]^2 + p[2, yes])", {}, "linear"),
        ("p[1, yes]^(-1/2) = 2", {}, "positive fractions"),
        ("p[1, yes]^(1/1001) = 1", {}, "denominator"),
        ("p[1, yes]^(p[2, yes]) = 1", {}, "exponents"),
        ("p[1, yes] = (-2)^0.5", {}, "negative number"),
        ("homogeneity", {"weight_df": 0}, "weight_df"),
        ("homogeneity", {"weight_df": 3, "form": "log"}, "no log form"),
        ("actuarial", {"weights": [1]}, "2 number"),
        ("actuarial", {"roots": "no"}, "True or False"),
    ],
)
def test_bad_powers_and_options_are_named(source, options, message):
    with pytest.raises(cb.InputError, match=message):
        cb.DeFinetti(groups(FAMILIES), source, given="size", **options)


@pytest.mark.parametrize(
    "flags",
    [
        ["homogeneity", "--option", "weight_df=3"],
        ["actuarial", "--option", "roots=true"],
        ["(1 - p[2, yes])^(1/2) = 1 - p[1, yes]"],
    ],
)
def test_the_command_line_saves_a_fit_that_opens_and_repeats(flags):
    groups(FAMILIES).to_frame().to_csv("families.csv", index=False)
    fixed = ["--given", "size", "--concentration", "20", "--seed", "1", "--save", "fit.nc"]
    assert run(["definetti", "families.csv", *fixed, "--hypothesis", *flags]) == 0
    fit = cb.load("fit.nc")
    assert fit.rerun().exact
    assert ("weight_multiplier" in fit.idata["posterior"]) == (flags[0] == "homogeneity")
    assert fit.model.potential.polynomials.has_roots == (flags[0] != "homogeneity")
    assert fit.diagnose().ok


def test_a_point_whose_particles_must_jump_to_another_pooling_is_unreliable():
    table = groups([[5, 95], [95, 5]])
    model = cb.DeFinetti(table, "homogeneity", given="size", weight_df=30)
    with pytest.warns(cb.ReliabilityWarning):
        curve = model.bayes_factors([10, 1e7], particles=256, target_error=1, random_seed=1)
    assert curve.summary()["reliable"].tolist() == [True, False]
    assert modes.particles_may_miss_a_mode(model.potential, model.cells.counts, 1e7, 1)
