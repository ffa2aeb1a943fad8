"""Curves that stop at a budget of work, or as soon as they have a verdict."""

import numpy as np
import pytest

import crossbayes as cb

QUICK = {"particles": 96, "target_error": 0.15, "random_seed": 1, "progressbar": False}
pytestmark = pytest.mark.filterwarnings("error::crossbayes.ReliabilityWarning")


def independence(counts):
    return cb.DeFinetti(cb.Table(np.array(counts), {"a": ["x", "y"], "b": ["u", "v"]}), "independence")


def test_stopping_at_the_verdict_leaves_it_as_it_was():
    model = independence([[60, 40], [35, 65]])
    short, whole = model.bayes_factors(until="verdict", **QUICK), model.bayes_factors(**QUICK)
    assert short.exactness.high <= short.summary().index[-1] < whole.summary().index[-1]
    assert short.exactness.complete
    assert short.conclusion == whole.conclusion == "against"
    assert short.exactness.log_bf == pytest.approx(whole.exactness.log_bf, abs=3 * short.exactness.mcse)


def test_a_curve_that_runs_out_says_so_claims_no_support_and_repeats(tmp_path):
    model = independence([[6_000, 4_000], [12_000, 8_000]])
    model.bayes_factors(budget=3e8, **QUICK).save(tmp_path / "curve.nc")
    curve = cb.load(tmp_path / "curve.nc")
    assert curve.conclusion == "undecided"
    assert curve.diagnose().ok
    assert curve.diagnose()["budget"].passed is None
    assert any("budget of work" in sentence for sentence in curve.findings())
    again = model.bayes_factors(**curve.settings, random_seed=curve.seed, progressbar=False)
    assert again.summary().equals(curve.summary())


def test_the_least_budget_gives_one_point_without_a_warning_even_with_no_closed_form():
    model = cb.DeFinetti(cb.datasets.load("vision_women"), "marginal_homogeneity")
    curve = model.bayes_factors(budget=1, **QUICK)
    assert curve.summary().index.tolist() == [1]
    assert "undecided" in curve.findings()[0]


@pytest.mark.parametrize("option", [{"budget": 0}, {"until": "peak"}])
def test_bad_options_are_refused(option):
    with pytest.raises(cb.InputError, match=next(iter(option))):
        independence([[1, 2], [3, 4]]).bayes_factors(**option)
