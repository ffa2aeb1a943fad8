from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import load

import crossbayes as cb

PAIRS = {"a": ["x", "y"] * 10, "b": ["p", "p", "q", "q"] * 5}


def told(columns, **options):
    return " ".join(cb.as_table(pd.DataFrame(columns), layout="cases", **options).notices)


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        (PAIRS | {"a": [*PAIRS["a"][:-1], "A"]}, "reads like a heading"),
        ({"a": ["Smokes?", *PAIRS["a"]], "b": ["Drinks?", *PAIRS["b"]]}, "second row of the header"),
        ({"g": ["a", "b"], "yes": ["30 (60%)", "12 (24%)"]}, "counts with percentages"),
        ({"g": ["a", "b"], "yes": ["60%", "24%"]}, "look like percentages"),
        ({"who": [f"p{k}" for k in range(20)]}, "its own level of 'who'"),
        (PAIRS | {"c": ["u", "v", *[""] * 18]}, "'c' has no value in 18 of 20"),
        (PAIRS | {"c": ["Bus", "Bus", *[""] * 18]}, "ticks=['c']"),
        ({f"v{k}": ["u", "v"] for k in range(8)}, "more variables (8) than cases (2)"),
        ({"age": list(range(20, 45)) * 2}, "bins={'age': 4}"),
        ({"x": list(np.arange(13) / 4) * 2}, "bins={'x': 4}"),
    ],
)
def test_a_sign_of_a_misreading_names_its_cause(columns, cause):
    assert cause in told(columns)


@pytest.mark.parametrize(
    "columns",
    [PAIRS, {"a": ["x", "y"], "b": ["p", "q"]}, {"off": ["10%", "20%"] * 6}, {"k": list(range(11)) * 2}],
)
def test_clean_and_tiny_tables_get_no_notice(columns):
    assert told(columns) == ""


def test_the_bundled_tables_get_no_notice():
    assert [name for name in cb.datasets.names() if load(name).notices] == []


def test_unsplit_fields_are_refused_and_both_remedies_work():
    Path("t.csv").write_text("a:b\n" + "x:p\ny:q\nx:q\n" * 4)
    with pytest.raises(cb.InputError, match=r"sep=':'.*variables=\['a:b'\]"):
        cb.read_table("t.csv")
    assert cb.read_table("t.csv", sep=":").values.tolist() == [[4, 4], [0, 4]]
    assert cb.read_table("t.csv", variables=["a:b"]).shape == (3,)


def test_too_many_numbers_for_a_table_name_bins():
    with pytest.raises(cb.InputError, match=r"bins=\{'x': 4\}"):
        told({"x": np.arange(1500) / 8}, variables=["x"])
