"""What stands in for slow imports must equal the libraries, and leave them usable."""

import subprocess
import sys

import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy.special import softmax
from scipy.stats import hypergeom

from crossbayes.cli.main import run
from crossbayes.diagnostics.report import files
from crossbayes.diagnostics.sensitivity import power_sensitivity
from crossbayes.inference.pareto import tail_shape
from crossbayes.models.linkset.clarity import fisher_tail


def test_a_first_fit_loads_no_heavy_library_and_arviz_still_works():
    code = """
import sys
import crossbayes as cb
fit = cb.LogLinear(cb.datasets.load("pearson"), "saturated").fit(random_seed=1, progressbar=False)
fit.summary(), fit.diagnose()
assert not {"arviz", "arviz_stats", "matplotlib", "pymc", "scipy.stats", "sympy"} & set(sys.modules)
import arviz
assert type(arviz) is type(sys) and sys.modules["nutpie.sample"].arviz.from_dict is arviz.from_dict
arviz.rcParams["stats.ci_prob"] = 0.5
assert "eti50_lb" in fit.summary()
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_power_sensitivity_is_arvizs():
    values = np.random.default_rng(0).standard_normal((3, 4, 500))
    values[2] = values[2].round()
    log_prior = -3 * (values[0] - 1) ** 2 + values[2]
    weights = [softmax(step * log_prior) for step in (-0.01, 0.01)]
    expected = [float(array_stats.power_scale_sense(draws, *weights, 0.99, 1.01)) for draws in values]
    assert power_sensitivity(values, log_prior) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("spread", [0.01, 1, 5])
def test_the_tail_shape_is_arvizs(spread):
    logs = spread * np.random.default_rng(0).standard_normal(20_000)
    assert tail_shape(logs) == pytest.approx(float(array_stats.psislw(-logs)[1]), abs=1e-8)


@pytest.mark.parametrize("total", [1, 7, 300, 100_000])
def test_fishers_tail_is_scipys(total):
    rng = np.random.default_rng(total)
    for first, second in rng.integers(0, total + 1, (20, 2)).tolist():
        null = hypergeom(total, first, second)
        for both in np.clip(
            first * second / total + total**0.5 * np.array([-5, -1, 0, 0.3, 5]), *null.support()
        ):
            count = int(both)
            expected = null.sf(count - 1) if count > first * second / total else null.cdf(count)
            assert fisher_tail(count, total, first, second) == pytest.approx(expected, rel=1e-7, abs=1e-290)


def test_report_and_export_share_their_drawings(tmp_path, monkeypatch):
    drawn, draw = [], files.drawing
    monkeypatch.setattr(files, "drawing", lambda plot: drawn.append(draw(plot)) or drawn[-1])
    outputs = ["--report", str(tmp_path / "a.html"), "--export", str(tmp_path / "out")]
    assert run(["proportions", "pearson", "--seed", "1", "--quiet", *outputs]) == 0
    exported = [path.read_text(encoding="utf-8") for path in sorted(tmp_path.glob("out/*.svg"))]
    assert exported
    assert exported == [each.svg for each in drawn]
