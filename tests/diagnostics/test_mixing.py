import arviz as az
import numpy as np
import pytest
from scipy.signal import lfilter

from crossbayes.diagnostics.mixing import mixing


@pytest.mark.parametrize("shape", [(4, 1000), (2, 60), (3, 400), (4, 101)])
@pytest.mark.parametrize("ci_prob", [0.89, 0.95])
@pytest.mark.parametrize("correlation", [-0.5, 0, 0.6, 0.98])
def test_the_figures_are_arvizs(shape, correlation, ci_prob):
    noise = np.random.default_rng(0).standard_normal((*shape, 4))
    draws = lfilter([1], [1, -correlation], noise, axis=1)
    draws[..., 1] = np.exp(draws[..., 1])
    draws[..., 2] = draws[..., 2].round(1)
    draws[0, :, 3] += 2
    with az.rc_context({"stats.ci_prob": ci_prob}):
        expected = az.summary(az.from_dict({"posterior": {"x": draws}}), round_to="none")
        np.testing.assert_allclose(mixing(draws), expected[["r_hat", "ess_bulk", "ess_tail"]], rtol=1e-6)
