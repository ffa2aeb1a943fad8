import numpy as np
import pandas as pd
import pytest
from support import load

import crossbayes as cb

CASES = pd.DataFrame({"size": ["big", "small", "big", "big"], "sold": ["yes", "no", "no", "yes"]})
EXPECTED = cb.Table([[2, 1], [0, 1]], {"size": ["big", "small"], "sold": ["yes", "no"]})


@pytest.mark.parametrize(
    "data",
    [
        CASES,
        CASES.to_dict("list"),
        CASES.to_dict("records"),
        CASES.value_counts(),
        CASES.value_counts().reset_index(),
        CASES.value_counts().to_frame(),
        CASES.set_index("size"),
        pd.crosstab(CASES["size"], CASES["sold"]),
        pd.crosstab(CASES["size"], CASES["sold"], margins=True),
        EXPECTED.counts,
        EXPECTED.to_frame(),
        EXPECTED,
    ],
)
def test_every_container_gives_the_same_counts(data):
    table = cb.as_table(data)
    assert table.n == 4
    assert table.counts.reindex_like(EXPECTED.counts).equals(EXPECTED.counts)


def test_categorical_order_and_unused_levels_are_kept():
    cases = CASES.astype({"size": pd.CategoricalDtype(["small", "medium", "big"])})
    for data in (
        cases,
        pd.crosstab(cases["size"], cases["sold"]),
        pd.crosstab(cases["size"], cases["sold"], dropna=False),
    ):
        assert cb.as_table(data).levels["size"] == ("small", "medium", "big")
    assert cb.as_table(cases["size"]).values.tolist() == [1, 0, 3]


def test_a_many_way_crosstab():
    frame = load("titanic").to_frame()
    wide = frame.pivot_table("count", ["class", "sex"], ["age", "survived"], aggfunc="sum", margins=True)
    assert cb.as_table(wide).counts.reindex_like(load("titanic").counts).equals(load("titanic").counts)


def test_polars():
    pl = pytest.importorskip("polars")
    frame = pl.DataFrame(CASES.to_dict("list"))
    assert cb.as_table(frame) == cb.as_table(frame.lazy()) == EXPECTED
    assert cb.as_table(frame.group_by("size", "sold", maintain_order=True).len()) == EXPECTED
    ordered = frame.with_columns(pl.col("size").cast(pl.Enum(["small", "medium", "big"])))
    assert cb.as_table(ordered).levels["size"] == ("small", "medium", "big")


def test_numpy_arrays():
    assert cb.as_table(EXPECTED.values, levels=EXPECTED.levels) == EXPECTED
    assert cb.as_table(CASES.to_numpy(dtype=str), variables=["size", "sold"]) == EXPECTED
    tall = np.random.default_rng(0).integers(0, 2, (100, 3))
    with pytest.raises(cb.InputError, match="layout="):
        cb.as_table(tall)
    assert cb.as_table(tall, layout="cases").n == 100


def test_missing_values_are_dropped_with_a_notice_and_do_not_make_floats_of_labels():
    with pytest.warns(cb.InputNotice, match="1 incomplete"):
        table = cb.as_table(pd.DataFrame({"a": [1, 0, np.nan, 1], "b": [True, False, True, True]}))
    assert table.levels == {"a": ("0", "1"), "b": ("True", "False")}


def test_options_apply_to_a_table_and_keep_its_zeros():
    table = cb.datasets.load("titanic", structural_zeros=[{"class": "Crew", "age": "Child"}])
    changed = cb.as_table(table, variables=["age", "class"], levels={"age": ["Adult", "Child"]})
    assert changed.admissible.tolist() == [[True] * 4, [True, True, True, False]]
    assert changed.credit == table.credit


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (pd.crosstab(CASES["size"], CASES["sold"], normalize=True), "fractional"),
        (CASES.value_counts().unstack(), "missing"),
        (CASES.iloc[:0], "empty"),
        (pd.DataFrame(), "empty"),
        (pd.DataFrame([[12, 5], [3, 20]]), "layout="),
        ("survey.csv", "read_table"),
        (3, "Cannot make a table"),
        ([[1, 2], [3]], "rectangular"),
    ],
)
def test_bad_input_names_the_cause(data, message):
    with pytest.raises(cb.InputError, match=message):
        cb.as_table(data)
