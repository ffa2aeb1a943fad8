import numpy as np
import pytest
from support import load

import crossbayes as cb


def test_the_demo_runs_all_four_methods_and_passes_every_check():
    analysis = cb.analyze(load("religion"), random_seed=1)
    models = {type(result.model) for result in analysis.values()}
    assert models >= {cb.Implicative, cb.DeFinetti, cb.Linkset, cb.QuasiSymmetric}
    assert analysis.summary()["ok"].all()
    assert not analysis.left_out


def test_a_square_table_gets_symmetry_and_colours_and_is_told_what_was_left_out():
    table = cb.Table(
        [[31, 9, 4], [5, 40, 12], [1, 8, 27]], dict.fromkeys(["before", "after"], ("low", "mid", "high"))
    )
    analysis = cb.analyze(table, random_seed=1)
    assert list(analysis) == ["independence", "symmetry", "search", "loglinear", "proportions"]
    assert analysis["loglinear"].model.graph.colours() == {"red"}
    assert "'before' has 3 levels" in analysis.left_out["implicative"]
    assert "Left out" in analysis.report("r.html").read_text()


def test_one_method_that_fails_does_not_cost_the_others(monkeypatch):
    def fail(self, **options):
        raise MemoryError("no room")

    monkeypatch.setattr(cb.DeFinetti, "bayes_factors", fail)
    with pytest.warns(cb.ReliabilityWarning, match="MemoryError"):
        analysis = cb.analyze(load("pearson"), random_seed=1)
    assert list(analysis) == ["implicative", "linkset", "search", "loglinear", "proportions"]


def test_log_linear_methods_keep_to_a_size_and_say_what_was_left_out(monkeypatch):
    monkeypatch.setattr("crossbayes._steps._MAX_PARAMETERS", 20)
    monkeypatch.setattr("crossbayes._steps._MAX_CURVE_CELLS", 0)
    codes = np.indices((3, 3, 3))
    levels = {name: [f"{name}{k}" for k in range(3)] for name in "abc"}
    linked = cb.analyze(cb.Table(20 + 60 * (np.ptp(codes, axis=0) < 2), levels), random_seed=1)
    assert "graphs of over 20 parameters" in linked.left_out["search"]
    assert linked["loglinear"].model.mle().df == 8
    wide = cb.analyze(np.full((5, 6), 20), random_seed=1)
    assert list(wide) == ["proportions"]
    assert "need 30 parameters" in wide.left_out["loglinear"]
