import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import assert_kernel_is_the_model

import crossbayes as cb
from crossbayes.inference.native.exponential import exponentiate
from crossbayes.models.loglinear import kronecker
from crossbayes.models.loglinear.design import independent_basis
from crossbayes.models.loglinear.search import GraphSearch

shapes = st.lists(st.integers(2, 5), min_size=2, max_size=4)


def random_table(shape, seed):
    """Variables of one size share their labels, in different orders."""
    rng = np.random.default_rng(seed)
    levels = {f"v{k}": [f"l{j}" for j in rng.permutation(size)] for k, size in enumerate(shape)}
    return cb.Table(rng.poisson(rng.gamma(1, 20, shape)) + (np.indices(shape).sum(axis=0) == 0), levels)


@given(shapes, st.integers(0, 99), st.sampled_from([".", ".^2", "saturated"]))
def test_the_product_is_the_orthonormalised_matrix(shape, seed, formula):
    design = cb.LogLinear(random_table(shape, seed), formula).design
    cells, rng = len(design.cells), np.random.default_rng(seed)
    basis = independent_basis(design.matrix)[0][:, 1:] * np.sqrt(cells)
    np.testing.assert_allclose(design.basis, basis, atol=1e-9)
    beta, means = rng.standard_normal(design.size), rng.random(cells)
    product = kronecker.log_weights(beta, design.plan, cells)[design.grid_cells]
    np.testing.assert_allclose(product, basis @ beta, atol=1e-9)
    lower = np.zeros((design.size,) * 2)
    moments = kronecker.transform(means[np.argsort(design.grid_cells)], design.plan, False)
    kronecker.information(moments, design.plan, lower)
    centred = basis - means @ basis / means.sum()
    np.testing.assert_allclose(lower, np.tril(centred.T * means @ centred), atol=1e-8)


def test_the_kernel_is_the_pymc_model_where_levels_stand_in_other_orders():
    model = cb.LogLinear(random_table((3, 3, 2), 1), ".^2")
    density = model.engine().whitening().density()
    assert_kernel_is_the_model(density, model.build(conditional=True), lambda x: ({"beta": x}, 0))


@pytest.mark.parametrize("prior_scale", [1.0, "adaptive"])
@pytest.mark.parametrize("shape", [(2, 2, 2, 2), (3, 4, 2, 3)])
def test_scores_from_margins_are_those_from_the_matrix(shape, prior_scale):
    quick, dense = (GraphSearch(random_table(shape, 0), prior_scale=prior_scale).space() for _ in range(2))
    dense._black = None
    graphs = list(quick.all_graphs())
    for found, expected in zip(*(s.score(graphs, np.ones(len(graphs))) for s in (quick, dense)), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-7)


def test_the_exponential():
    logs = -np.r_[0, 10 ** np.random.default_rng(0).uniform(-12, np.log10(700), 10_001), np.nan, np.inf]
    exponentiate(logs, out := np.empty(len(logs)))
    np.testing.assert_allclose(out, np.exp(np.maximum(logs, -700)), rtol=1e-15)
