"""Printed output and baskets."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import INPUTS

import crossbayes as cb

TWO_WAY = {("North", "no"): 21, ("North", "yes"): 19, ("South", "no"): 21, ("South", "yes"): 29}
THREE_WAY = dict(
    zip(
        [(r, s, a) for r in ("North", "South") for s in "FM" for a in ("no", "yes")],
        [8, 12, 13, 7, 5, 20, 16, 9],
        strict=True,
    )
)
R_TABLE = "       answer\nregion  no yes\n  North 21  19\n  South 21  29\n"
SLICES = """, , sex = F

       answer
region  no yes
  North  8  12
  South  5  20

, , sex = M

       answer
region  no yes
  North 13   7
  South 16   9
"""
WIDE_FTABLE = """\
       sex     F      M    
       answer no yes no yes
region                     
North          8  12 13   7
South          5  20 16   9
"""  # noqa: W291
TIBBLE = """\
# A tibble: 4 × 3
  region answer     n
  <chr>  <fct>  <int>
1 North  no        21
2 North  yes       19
3 South  no        21
4 South  yes       29
"""
STATA = """\
. tabulate region answer

           |        answer
    region |        no        yes |     Total
-----------+----------------------+----------
     North |        21         19 |        40
     South |        21         29 |        50
-----------+----------------------+----------
     Total |        42         48 |        90
"""


def cells(table, *names):
    frame = table.to_frame()
    columns = [frame[name] for name in names or table.variables]
    return {labels: n for labels, n in zip(zip(*columns, strict=True), frame["count"], strict=True) if n}


@pytest.mark.parametrize(
    "text",
    [
        R_TABLE,
        "> table(region, answer)\n" + R_TABLE + "> \n",
        "".join(f"## {line}\n" for line in R_TABLE.splitlines()),
        "xtabs(~ region + answer, d)\n" + "".join(f"#> {line}\n" for line in R_TABLE.splitlines()),
        "       answer\nregion  no yes Sum\n  North 21  19  40\n  South 21  29  50\n  Sum   42  48  90\n",
        "       \n        no yes\n  North 21  19\n  South 21  29\n",
        "  region answer Freq\n1  North     no   21\n2  North    yes   19\n3  South     no   21\n"
        "4  South    yes   29\n",
        TIBBLE,
        STATA,
        (INPUTS / "markdown_table.md").read_text(),
        "region | no | yes\n:--|--:|--:\n**North** | 21 | 19\n**South** | 21 | 29\n",
        "┌───────┬────┬─────┐\n│       │ no │ yes │\n├───────┼────┼─────┤\n│ North │ 21 │  19 │\n"
        "│ South │ 21 │  29 │\n└───────┴────┴─────┘\n",
    ],
)
def test_a_printed_two_way_table(text):
    table = cb.as_table(text)
    assert cells(table) == TWO_WAY
    assert sum(table.source_rows.values()) == len(text.splitlines())


@pytest.mark.parametrize("text", [SLICES, WIDE_FTABLE, (INPUTS / "r_ftable.txt").read_text()])
def test_a_printed_three_way_table(text):
    Path("pasted.txt").write_text(text)
    assert cells(cb.read_table("pasted.txt"), "region", "sex", "answer") == THREE_WAY


def test_one_way_tables_numbers_as_labels_and_labels_with_spaces():
    one_way = cb.as_table("mood\nVery good      Poor \n       42        48 \n")
    assert cells(one_way, "mood") == {("Very good",): 42, ("Poor",): 48}
    assert cells(cb.as_table("\n no yes \n 42  48 \n")) == {("no",): 42, ("yes",): 48}
    typed = cb.as_table("mood\nvery good\n very bad\nvery  good\n  so so\nvery good\n")
    assert cells(typed, "mood") == {("very good",): 3, ("very bad",): 1, ("so so",): 1}
    cars = cb.as_table("   gear\ncyl  3  4  5\n  4  1  8  2\n  6  2  4  1\n  8 12  0  2\n")
    assert (cars.variables, cars.values.tolist()) == (("cyl", "gear"), [[1, 8, 2], [2, 4, 1], [12, 0, 2]])
    ages = cb.as_table(
        "         mood\nage       Very good Very poor\n"
        "  (0,30]         11        12\n  (30,60]        13        14\n"
    )
    assert ages.levels == {"age": ("(0,30]", "(30,60]"), "mood": ("Very good", "Very poor")}
    escaped = cb.as_table("| kind | count |\n|-|-|\n| a \\| b | 30 |\n| c | 4 |\n")
    assert cells(escaped) == {("a | b",): 30, ("c",): 4}


LABELS = st.lists(
    st.sampled_from(["a", "North", "Very good", "Very poor", "Not at all sure", "Group 1", "Group 2"]),
    min_size=2,
    max_size=3,
    unique=True,
)
PRINTS = {
    "frame": lambda counts: counts.reset_index().to_string(),
    "bare frame": lambda counts: counts.reset_index().to_string(index=False),
    "series": lambda counts: counts.to_string(name=True, dtype=True),
    "indexed": lambda counts: counts.to_frame().to_string(),
    "crosstab": lambda counts: counts.unstack().to_string(),
    "banner": lambda counts: counts.unstack([1, 2]).to_string(),
}


@pytest.mark.parametrize("form", PRINTS)
@settings(max_examples=10)
@given(LABELS, LABELS, LABELS, st.integers(0, 99))
def test_what_pandas_prints_is_read_back_or_refused(form, first, second, third, seed):
    index = pd.MultiIndex.from_product([first, second, third], names=["region", "age group", "answer"])
    counts = pd.Series(np.random.default_rng(seed).integers(1, 300, len(index)), index, name="count")
    try:
        table = cb.as_table(PRINTS[form](counts))
    except cb.InputError:
        return
    assert cells(table, *index.names) == counts.to_dict()


@pytest.mark.parametrize("form", PRINTS)
def test_what_pandas_prints_is_read(form):
    counts = pd.Series(THREE_WAY, name="count").rename_axis(["region", "sex", "answer"])
    assert cells(cb.as_table(PRINTS[form](counts)), "region", "sex", "answer") == THREE_WAY


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TIBBLE + "# … with 10 more rows\n", "cut short"),
        (TIBBLE + "# ℹ 10 more rows\n", "cut short"),
        (pd.DataFrame({"a": ["x", "y"] * 50, "b": ["p"] * 100}).to_string(max_rows=6), "cut short"),
        (R_TABLE + "       answer\nregion  maybe\n  North     4\n  South     8\n", "wrapped"),
        ("  a b\n1 x p\n2 y q\n3 x q\n  c\n1 u\n2 v\n3 u\n", "wrapped"),
        ("   Cell Contents\n|-------|\n|     N |\n| N / Row Total |\n|-------|\n", "CrossTable"),
        ("Frequency|\nPercent  |\nRow Pct  |no  |yes |\n---------+----+----+\nNorth    | 21 | 19 |\n", "SAS"),
        ("| a | n |\n|---|---|\n| x | 3 |\n\n| b | n |\n|---|---|\n| y | 4 |\n", "several tables"),
    ],
)
def test_output_that_cannot_be_read_is_refused_for_its_cause(text, cause):
    with pytest.raises(cb.InputError, match=cause):
        cb.as_table(text)


BASKETS = [line.split(",") for line in (INPUTS / "baskets_ragged.csv").read_text().split()]
PADDED = [basket + [None] * (3 - len(basket)) for basket in BASKETS]


def assert_baskets(table):
    assert table.variables == ("bread", "milk", "eggs", "jam")
    expected = pd.Series(
        [tuple("yes" if item in basket else "no" for item in table.variables) for basket in BASKETS]
    )
    assert cells(table) == expected.value_counts().to_dict()


@pytest.mark.parametrize(
    "text",
    [
        (INPUTS / "baskets_ragged.csv").read_text(),
        pd.DataFrame(PADDED, columns=["Item1", "Item2", "Item3"]).to_csv(index=False),
        pd.DataFrame(PADDED).to_csv(),
        "".join(f"T{k};{';'.join(basket)}\n" for k, basket in enumerate(BASKETS)),
    ],
)
def test_baskets_are_read_by_the_option_that_the_refusal_names(text):
    Path("baskets.csv").write_text(text)
    with pytest.raises(cb.InputError, match="layout='baskets'"):
        cb.read_table("baskets.csv")
    assert_baskets(cb.read_table("baskets.csv", layout="baskets"))
    picked = cb.read_table("baskets.csv", layout="baskets", variables=["jam", "bread"])
    assert picked.values.tolist() == [[2, 4], [1, 1]]


def test_baskets_in_memory():
    listed = pd.DataFrame({"order_id": range(8), "items": BASKETS})
    joined = listed.assign(items=[", ".join(basket) for basket in BASKETS])
    for data in (BASKETS, pd.Series(BASKETS), pd.DataFrame(PADDED), listed, listed.explode("items"), joined):
        assert_baskets(cb.as_table(data, layout="baskets"))
    assert cb.as_table([{"a"}, set(), {"a", "b"}], layout="baskets").values.tolist() == [[1, 0], [1, 1]]
    with pytest.raises(cb.InputError, match="layout='baskets'"):
        cb.as_table(BASKETS)
