import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy.signal import lfilter

from crossbayes.diagnostics.mixing import mixing


@pytest.mark.parametrize("shape", [(4, 1000), (2, 60), (3, 400)])
@pytest.mark.parametrize("correlation", [-0.5, 0, 0.6, 0.98])
def test_the_figures_are_arvizs(shape, correlation):
    noise = np.random.default_rng(0).standard_normal((*shape, 4))
    draws = lfilter([1], [1, -correlation], noise, axis=1)
    draws[..., 1] = np.exp(draws[..., 1])
    draws[..., 2] = draws[..., 2].round(1)
    draws[0, :, 3] += 2
    axes = {"chain_axis": 0, "draw_axis": 1}
    expected = [
        array_stats.rhat(draws, **axes),
        array_stats.ess(draws, **axes),
        array_stats.ess(draws, **axes, method="tail", prob=(0.05, 0.95)),
    ]
    np.testing.assert_allclose(mixing(draws).T, expected, rtol=1e-6)
