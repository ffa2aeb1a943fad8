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
