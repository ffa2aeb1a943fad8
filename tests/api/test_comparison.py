import numpy as np
import pytest
from support import load

import crossbayes as cb


def test_one_table_holds_evidence_loo_and_deviance():
    table = load("vision_women")
    models = {name: cb.LogLinear(table, name) for name in ("saturated", "quasi_symmetry", "independence")}
    found = cb.compare(models, random_seed=1)
    assert list(found.index) == ["quasi_symmetry", "saturated", "independence"]
    np.testing.assert_allclose(found["log_bf"], [0, -7.76, -3307.80], atol=0.1)
    np.testing.assert_allclose(found["deviance"], [7.271, 0, 6671.512], atol=0.001)
    assert found["df"].tolist() == [3, 0, 9]
    assert set(found["versus"]) == {"quasi_symmetry"}
    assert found["probability"].iloc[1] == pytest.approx(np.exp(-7.76), rel=0.1)
    # Each well-determined extra parameter costs log 2 when the prior's scale doubles.
    assert found.loc["saturated", "log_bf_scale_2"] == pytest.approx(-7.76 - 3 * np.log(2), abs=0.1)
    assert cb.compare(models, by="loo", random_seed=1)["elpd_loo"].is_monotonic_decreasing


def test_different_methods_are_aligned_by_label():
    table = load("religion").margin("church", "paradise")
    found = cb.compare(
        {
            "linkset": cb.Linkset(table, signed=True, prior=1.0),
            "dirichlet": cb.DeFinetti(table.margin("paradise", "church"), "independence", concentration=0),
        },
        random_seed=1,
    )
    assert found["log_bf"].abs().max() < 1e-9
    assert found["elpd_diff_se"].max() < 0.1


def test_models_of_different_tables_or_margins_are_refused():
    table = load("pearson")
    other = cb.Table(table.values[::-1], table.levels)
    with pytest.raises(cb.InputError, match="different tables"):
        cb.compare({"a": cb.LogLinear(table, "saturated"), "b": cb.LogLinear(other, "saturated")})
    with pytest.raises(cb.InputError, match="different margins"):
        cb.compare(
            {"a": cb.LogLinear(table, "saturated"), "b": cb.LogLinear(table, "saturated", given="sample")}
        )
    with pytest.raises(cb.InputError, match="dict of models"):
        cb.compare([cb.LogLinear(table, "saturated")])
