import math

import numpy as np
import pytest
from scipy.special import gammaln

from crossbayes.inference.curvature import preconditioned
from crossbayes.inference.dirichlet import draw_dirichlet, gamma_density
from crossbayes.inference.evidence import log_normaliser
from crossbayes.inference.rungs import Rung, integrate, next_beta


def gaussian_rungs(betas, size=6, replicates=4):
    """For energy |x|²/2 under a standard normal, log Z = −size/2 · log(1 + β)."""
    stones = np.diff(-size / 2 * np.log1p(betas), prepend=0)
    ones = np.ones(replicates)
    return [
        Rung(b, ones * size / 2 / (1 + b), ones * size / 2 / (1 + b) ** 2, ones * s, True)
        for b, s in zip(betas, stones, strict=True)
    ]


@pytest.mark.parametrize("count", [8, 16, 60])
def test_the_quadrature_error_is_of_the_size_of_the_true_one(count):
    betas = np.r_[0, np.geomspace(0.05, 1e4, count)]
    integral = integrate(gaussian_rungs(betas))
    true_error = np.abs(integral.value + 3 * np.log1p(betas)).max()
    assert integral.quadrature_error[-1] / 5 <= true_error <= 3 * integral.quadrature_error[-1]


def test_a_rung_that_did_not_mix_spoils_all_later_ones():
    rungs = gaussian_rungs(np.r_[0, np.geomspace(0.05, 100, 20)])
    assert integrate(rungs).reliable.all()
    good = rungs[10]
    apart = good.mean + np.array([-1, 1, -1, 1]) * np.sqrt(good.variance)
    for bad in (
        Rung(good.beta, good.mean, good.variance, good.stone, False),
        Rung(good.beta, apart, good.variance, good.stone, True),
        Rung(good.beta, good.mean, good.variance, good.stone + 1, True),
    ):
        assert integrate([*rungs[:10], bad, *rungs[11:]]).reliable.tolist() == [True] * 10 + [False] * 11


def test_rungs_keep_the_effective_size_and_land_on_the_target():
    energies = np.random.default_rng(0).chisquare(20, 2000)
    beta = next_beta(energies, 1.0, 50.0, 0.85)
    weights = np.exp(-(beta - 1) * energies)
    assert 0.85 <= weights.sum() ** 2 / (weights**2).sum() / 2000 < 0.92
    assert next_beta(energies, 1.0, 1.001, 0.85) == 1.001


def gammas_and_log_normaliser(shapes):
    # The kernel is each gamma's density times Γ(a)·eᵃ/(2·aᵃ).
    exact = (gammaln(shapes) + shapes - shapes * np.log(shapes) - math.log(2)).sum()
    return preconditioned(gamma_density(shapes)), exact


@pytest.mark.parametrize("method", ["auto", "tempering"])
def test_the_normalising_constant_of_gammas(method):
    density, exact = gammas_and_log_normaliser(np.array([0.7, 1, 2, 5, 40, 1e6]))
    found = log_normaliser(density, 500, method, 1, None, False)
    assert found.reliable
    assert found.value == pytest.approx(exact, abs=4 * found.mcse)
    assert found.mcse < 0.04


def test_the_error_of_tempering_covers_the_truth_when_a_tail_is_heavy():
    density, exact = gammas_and_log_normaliser(np.array([0.3, 1, 5]))
    runs = [log_normaliser(density, 500, "tempering", seed, None, False) for seed in range(100)]
    # Two errors from 16 replicates should cover 94%, and 85% is nearly four binomial errors below that.
    assert sum(abs(run.value - exact) <= 2 * run.mcse for run in runs) >= 85


def test_tiny_dirichlet_shapes_still_give_the_right_means():
    shapes = np.array([1e-4, 2e-4, 5e-4])
    draws = draw_dirichlet(shapes, 20_000, np.random.default_rng(0))
    np.testing.assert_allclose(draws.mean(axis=0), shapes / shapes.sum(), atol=4 * 0.5 / math.sqrt(20_000))
