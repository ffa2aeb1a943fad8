"""Tables, models and oracles that several test files share."""

import functools
import itertools
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import strategies as st

import crossbayes as cb

TESTS = Path(__file__).parent
ROOT = TESTS.parent
INPUTS = TESTS / "tables" / "inputs"
load = functools.cache(cb.datasets.load)

ABORTION = list(itertools.combinations(["defect", "health", "rape"], 2))
POLICY = list(itertools.combinations(["environment", "old", "unemployment"], 2))


def external(name, **options):
    path = ROOT.parent / "shared" / "data" / "external" / f"{name}.csv"
    if not path.exists():
        pytest.skip(f"{name}.csv may not be redistributed, and is not beside this checkout")
    return cb.read_table(path, **options)


def reference(name):
    return pd.read_csv(TESTS / "reference" / f"{name}.csv", dtype={"pattern": str}, index_col="pattern")


def binary_table(counts, **options):
    size = np.size(counts).bit_length() - 1
    return cb.Table(
        np.reshape(counts, [2] * size), dict.fromkeys("abcdefghijklmnopqrst"[:size], ("no", "yes")), **options
    )


@st.composite
def binary_counts(draw, least=2, most=4, low=0, high=30):
    """Counts of patterns in which no variable is constant."""
    size = 2 ** draw(st.integers(least, most))
    counts = np.array(draw(st.lists(st.integers(low, high), min_size=size, max_size=size)))
    counts[[0, -1]] += 1
    return counts


@contextmanager
def unreliable_allowed():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cb.ReliabilityWarning)
        yield


def uniform_association(table):
    """A user's own model of a two-way table."""
    import pymc as pm

    first, second = table.variables
    scores = np.outer(*(np.arange(size) - (size - 1) / 2 for size in table.shape))
    rows, columns = pm.Normal("row", dims=first), pm.Normal("column", dims=second)
    return rows[:, None] + columns + pm.Normal("slope") * scores


MODELS = {
    "implicative": lambda: cb.Implicative(load("religion")),
    "definetti": lambda: cb.DeFinetti(load("pearson"), "homogeneity", given="sample", concentration=3),
    "linkset": lambda: cb.Linkset(load("religion")),
    "signed": lambda: cb.Linkset(load("religion"), signed=True),
    "quasi_symmetric": lambda: cb.QuasiSymmetric(
        load("gss_abortion"), dict.fromkeys(ABORTION, "red") | {("rape", "death_penalty"): None}
    ),
    "loglinear": lambda: cb.LogLinear(load("vision_women"), "quasi_symmetry"),
    "adaptive": lambda: cb.LogLinear(load("religion"), ".^2", prior_scale="adaptive"),
    "proportions": lambda: cb.Proportions(load("ucb_admissions"), given="gender"),
    "custom": lambda: cb.Custom(load("mental_health"), uniform_association),
}


@functools.cache
def shared_fit(name):
    return MODELS[name]().fit(random_seed=1)


def assert_means_agree(first, second, sigmas=4.5):
    """Compare two sets of draws, by chain, draw and quantity, within ArviZ's Monte Carlo errors."""
    from arviz_stats.base import array_stats

    first, second = (np.reshape(draws, (*np.shape(draws)[:2], -1)) for draws in (first, second))
    errors = np.hypot(*(array_stats.mcse(draws, chain_axis=0, draw_axis=1) for draws in (first, second)))
    assert (np.abs(first.mean(axis=(0, 1)) - second.mean(axis=(0, 1))) <= sigmas * errors + 1e-12).all()


def assert_kernel_is_the_model(density, pymc_model, values_at, *, normalised=False):
    """Hold a kernel's log density and gradient to PyMC's.

    ``values_at(x)`` gives the model's untransformed values, and the log of the Jacobian and of any
    auxiliary density.
    """
    from pymc.model.transform.conditioning import remove_value_transforms

    logp = remove_value_transforms(pymc_model).compile_logp(mode="FAST_COMPILE")

    def expected(x):
        values, extra = values_at(x)
        return float(logp(values)) + extra

    rng = np.random.default_rng(0)
    points = density.position(rng.standard_normal((4, len(density.centre))))
    values, gradients = density.evaluate(points)
    gaps = values - [expected(x) for x in points]
    np.testing.assert_allclose(gaps, gaps[0] if normalised is False else normalised, atol=1e-6, rtol=0)
    for x, gradient in zip(points, gradients, strict=True):
        step = 1e-4 * (density.position(rng.standard_normal(len(x))) - density.centre)
        assert gradient @ step == pytest.approx(
            (expected(x + step) - expected(x - step)) / 2, rel=1e-4, abs=1e-9
        )


def softplus_gammas(x):
    """Gammas at softplus-root coordinates, and the log of each one's derivative."""
    root = np.logaddexp(0, x)
    return root**2, np.log(2 * root) - np.logaddexp(0, -x)


def split_sum(gammas, shape):
    """Shares, and the log density of their sum under Gamma(shape) with the Jacobian of that split."""
    from scipy import stats

    total = gammas.sum()
    return gammas / total, stats.gamma.logpdf(total, shape) - (len(gammas) - 1) * np.log(total)
