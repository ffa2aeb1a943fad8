import ast
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import INPUTS, load

import crossbayes as cb
from crossbayes.tables.binary import as_events
from crossbayes.tables.reading.choices import items_of, looks_combined
from crossbayes.tables.reading.cuts import edge_cuts, quantile_cuts
from crossbayes.tables.reading.missing import likely_codes
from crossbayes.tables.reading.scales import find_scale
from crossbayes.tables.reading.ticks import is_tick_column

AGREEMENT = ("Strongly disagree", "Disagree", "Neutral", "Agree", "Strongly agree")


def sample(name, **options):
    return cb.read_table(INPUTS / f"{name}.csv", **options)


def cases(columns, **options):
    return cb.as_table(pd.DataFrame(columns), layout="cases", **options)


def told(table):
    return " ".join(table.notices)


def advised(option, text):
    return {option: ast.literal_eval(re.search(rf"{option}=(\{{.*?\}}|\[.*?\])", text)[1])}


@pytest.mark.parametrize(
    ("name", "values", "expected"),
    [
        ("bus", ["1", "", "1.0"], True),
        ("bus", ["X", "", "x"], True),
        ("bus", ["TRUE", ""], True),
        ("Travel: Bus", ["Bus", ""], True),
        ("consent", ["yes"] * 30 + [""], False),
        ("country", ["France", "", ""], False),
        ("bus", ["1", "0", ""], False),
        ("bus", ["1", "1"], False),
    ],
)
def test_what_is_a_tick_box(name, values, expected):
    assert is_tick_column(name, values) is expected


def test_a_blank_box_is_not_ticked():
    table = sample("checkboxes_one_or_blank")
    assert (table.shape, table.n, table.values[1, 1, 1]) == ((2, 2, 2), 40, 6)
    assert "not ticked" in told(table)
    assert sample("checkboxes_one_or_blank", ticks=False).n == 6


def test_ticks_are_judged_on_all_rows_and_can_be_named():
    late = cases({"a": ["x"] * 2500 + ["", "y"], "b": ["1"] * 2100 + [""] * 402})
    assert late.levels == {"a": ("x", "y"), "b": ("no", "yes")}
    columns = {"q1": ["Bus", "", "", "-9"], "q2": ["a", "b", "a", "b"]}
    assert cases(columns, ticks=["q1"], missing=[-9]).values.tolist() == [[1, 1], [1, 0]]


def test_checked_is_what_happened_even_alone():
    table = cases({"a": ["Checked"] * 3, "b": ["Unchecked"] * 3, "c": ["Checked", "Unchecked", "Checked"]})
    assert as_events(table, None).positive == {"a": ["Checked"], "b": [], "c": ["Checked"]}


def test_the_advice_on_combined_labels_splits_them():
    frame = pd.read_csv(INPUTS / "google_forms_multiselect.csv", keep_default_na=False)
    column = frame.columns[-1]
    table = sample("google_forms_multiselect", **advised("split", told(sample("google_forms_multiselect"))))
    assert table.variables[-3:] == ("Bus", "Train", "Bike")
    assert table.n == len(frame)
    for item in ("Bus", "Train", "Bike"):
        assert table.margin(item).values[1] == frame[column].str.contains(item).sum()
    assert "none ticked" in told(table)
    assert sample("google_forms_multiselect", split=[column], variables=["Bike", "Bus"]) == table.margin(
        "Bike", "Bus"
    )
    assert sample("google_forms_multiselect", split=[column], variables=[column]).shape == (2, 2, 2)


def test_items_keep_their_brackets_and_are_named_apart():
    assert items_of("Rail (tram, metro), Bus,", ",") == ["Rail (tram, metro)", "Bus"]
    table = cases({"now": ["a, b;c", "c"], "then": ["c", "d|C"]}, split=["now", "then"])
    assert table.variables == ("now: a, b", "now: c", "then: d", "then: C")
    assert not looks_combined(["Salem, OR", "Bend, OR", "Salem, MA", "Yes, often", "Yes"])


def test_split_takes_any_number_of_combinations():
    cells = [";".join(f"i{k}" for k in range(14) if n >> k & 1) for n in range(2**14)]
    assert (cases({"q": cells}, split=["q"]).values == 1).all()


@pytest.mark.parametrize(
    ("numbers", "codes"),
    [
        ([0, 1, -99, -77], ["-99", "-77"]),
        ([1, 2, 3, -9, -8], ["-9", "-8"]),
        ([1, 2, 3, 4, 5, 8, 9], ["8", "9"]),
        ([1, 2, 9, 99], ["9", "99"]),
        ([18, 40, 71, 999], ["999"]),
        ([18, 40, 95, 99], []),
        ([-2, -1, 0, 1, 2], []),
        ([-1, 1], []),
        ([4, 6, 8], []),
        (range(1, 10), []),
    ],
)
def test_which_numbers_look_like_missing_codes(numbers, codes):
    assert likely_codes(map(float, numbers)) == codes


def test_missing_codes_are_suggested_and_never_assumed():
    kept = sample("missing_codes_minus99")
    assert kept.n > 40
    table = sample("missing_codes_minus99", **advised("missing", told(kept)))
    assert (table.shape, table.n) == ((2, 2), 40)
    assert cases({"a": ["-99.0", "1", "0"]}, missing=[-99]).n == 2


def test_a_code_that_is_a_value_elsewhere_is_advised_by_variable():
    columns = {"a": [1, 2, 9, 1, 2, 1], "b": [9, 10, 11, 9, 10, 11]}
    advice = advised("missing", told(cases(columns)))
    assert advice == {"missing": {"a": [9]}}
    assert cases(columns, **advice).n == 5


def test_a_missing_label_counts_towards_no_limit():
    with pytest.raises(cb.InputError, match="limit") as refusal:
        sample("votes_16_yes_no_question_mark")
    table = sample("votes_16_yes_no_question_mark", **advised("missing", str(refusal.value)))
    assert (table.shape, table.n) == ((2,) * 16, 126)


@pytest.mark.parametrize(
    "steps",
    [
        AGREEMENT,
        ("Disagree strongly", "Somewhat disagree", "Neither agree nor disagree", "Agree", "Agree strongly"),
        ("Never", "Rarely", "Sometimes", "Often", "Always"),
        ("Never", "Monthly", "Weekly", "Daily"),
        ("Very dissatisfied", "Dissatisfied", "Satisfied", "very_satisfied"),
        ("Not at all likely", "Not so likely", "Somewhat likely", "Very likely", "Extremely likely"),
        ("Not important", "Slightly important", "Moderately important", "Important", "Very important"),
        ("Poor", "Fair", "Good", "Very good", "Excellent"),
        ("1 - Strongly agree", "2", "3", "4", "5 - Strongly disagree"),
    ],
)
def test_scales_are_found_in_any_order(steps):
    for labels in (sorted(steps), steps[::-1]):
        assert tuple(find_scale(labels).steps) == steps


@pytest.mark.parametrize(
    "labels", [["Agree", "Disagree"], ["Fair", "Good", "Ideal"], ["1 - North", "2 - South", "3 - East"]]
)
def test_other_labels_are_no_scale(labels):
    assert find_scale(labels) is None


def test_a_scale_is_ordered_unless_the_user_or_the_source_orders_it():
    table = sample("likert_text_before_after")
    assert table.levels == {"before": AGREEMENT, "after": AGREEMENT}
    assert table.ordered == ("before", "after")
    assert "scale of agreement" in told(table)
    backwards = AGREEMENT[::-1]
    assert cases({"q": backwards}).levels["q"] == AGREEMENT
    assert cb.as_table(pd.DataFrame({"q": backwards, "count": 3})).levels["q"] == backwards
    assert cases({"q": AGREEMENT}, levels={"q": sorted(AGREEMENT)}).levels["q"] == tuple(sorted(AGREEMENT))
    pair = cases({"a": AGREEMENT[2:], "b": AGREEMENT[:3]}, homologous=[["a", "b"]])
    assert pair.levels == {"a": AGREEMENT, "b": AGREEMENT}


def test_dont_know_goes_last_and_leaves_no_order():
    columns = {"q": ["Agree", "Don't know", "Disagree", "Neutral"]}
    table = cases(columns)
    assert (table.levels["q"], table.ordered) == ((*AGREEMENT[1:4], "Don't know"), ())
    assert cases(columns, **advised("missing", told(table))).ordered == ("q",)


def test_unlabelled_codes_stand_among_the_labelled():
    pytest.importorskip("pyreadstat")
    table = cb.read_table(INPUTS / "spss_endpoint_labels.sav")
    assert ("Low", "2", "3", "4", "High") in table.levels.values()


@pytest.mark.parametrize(
    ("edges", "span", "labels"),
    [
        ([30, 50], (18, 80), ["under 30", "30 to under 50", "50 or more"]),
        ([0, 30, 50, 100], (18, 80), ["0 to under 30", "30 to under 50", "50 to under 100"]),
        ([0, 0.5, 1], (0, 1), ["0 to under 0.5", "0.5 to 1"]),
        ([50], (18, 50), ["under 50", "50 or more"]),
        ([-np.inf, 5, np.inf], (7, 9), ["under 5", "5 or more"]),
    ],
)
def test_bins_are_open_only_where_values_lie_outside(edges, span, labels):
    assert edge_cuts(edges, *span).labels == labels


@settings(max_examples=50)
@given(st.lists(st.tuples(st.integers(-50, 50), st.integers(1, 9)), min_size=1), st.integers(2, 6))
def test_weighted_quantiles_are_those_of_the_cases_and_leave_no_bin_empty(pairs, groups):
    values, weights = np.array(pairs).T
    spread = np.repeat(values / 7, weights)
    cuts = quantile_cuts(values / 7, weights, groups)
    assert cuts == quantile_cuts(spread, np.ones(len(spread)), groups)
    assert set(cuts.place(spread)) == set(range(len(cuts.labels)))


def test_a_long_file_of_measurements_is_binned_as_pandas_does():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"g": rng.choice(["a", "b"], 12_000), "x": rng.normal(40, 15, 12_000)})
    frame.to_csv("t.csv", index=False, sep=";", decimal=",")
    table = cb.read_table("t.csv", bins={"x": [30, 50]}, levels={"g": ["a", "b"]})
    expected = pd.crosstab(frame["g"], pd.cut(frame["x"], [-np.inf, 30, 50, np.inf], right=False))
    assert table.values.tolist() == expected.to_numpy().tolist()
    assert "x" in table.ordered
    assert cb.as_table(frame, bins=4).margin("x").values.tolist() == [3000] * 4


def test_counts_arrays_and_tables_are_binned_by_their_counts():
    table = cb.Table([6, 1, 2, 3], {"dose": [1, 2, 3, 4]})
    for data in (table, table.counts, table.to_frame()):
        halves = cb.as_table(data, bins={"dose": 2})
        assert (halves.levels["dose"], halves.values.tolist()) == (("under 2", "2 or more"), [6, 6])
    assert "tied values" in told(cb.as_table(table, bins={"dose": 6}))


def test_what_is_no_number_is_missing_or_refused():
    assert cases({"x": ["1", "NA", "7", "-99"]}, bins={"x": [5]}, missing=[-99]).values.tolist() == [1, 1]
    assert "missing={'x': [-99]}" in told(cases({"x": [1, 3, 7, -99]}, bins={"x": [5]}))
    with pytest.raises(cb.InputError, match="holds '<5'"):
        cases({"x": ["1", "<5"]}, bins={"x": [5]})
    with pytest.raises(cb.InputError, match="thousands="):
        cases({"x": ["1,200", "900"]}, bins={"x": [1000]})
    assert cases({"x": ["1,200", "900"]}, bins={"x": [1000]}, thousands=",").values.tolist() == [1, 1]


@pytest.mark.parametrize("bins", [1, True, [30, 50], {"x": [5, 5]}, {"x": "a"}, {"x": 2.5}, {"y": 2}, 4])
def test_bad_bins_are_refused(bins):
    with pytest.raises(cb.InputError, match="bins="):
        cases({"x": [1, 2, 3]}, bins=bins)


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("a,b\nx,p\nx,p\ny,\ny,q\n", {"counted": 3, "incomplete": 1}),
        ("g,yes,no,Total\na,21,9,30\nb,14,56,70\nTotal,35,65,100\n", {"counted": 2, "total": 1}),
    ],
)
def test_every_row_is_accounted_for(text, rows):
    Path("t.csv").write_text(text)
    table = cb.read_table("t.csv")
    assert table.source_rows == {"header": 1, **rows}
    assert table.margin(table.variables[0]).source_rows == table.source_rows


def test_rows_are_accounted_for_when_a_long_file_is_binned():
    Path("t.csv").write_text("g,x\n" + "a,1\nb,7\na,\n\n" * 900 + "g,x\n")
    rows = cb.read_table("t.csv", bins={"x": [5]}).source_rows
    assert rows == {"counted": 1800, "header": 1, "blank": 900, "repeated header": 1, "incomplete": 900}


def test_a_large_table_as_text_gives_its_largest_cells():
    lines = cb.Table(np.arange(512).reshape((2,) * 9), {v: ["0", "1"] for v in "abcdefghi"}).as_text()
    assert lines.splitlines()[1] == "511  " + ", ".join(f"{v}=1" for v in "abcdefghi")
    assert len(lines.splitlines()) == 21
    assert load("titanic").margin("sex", "survived").as_text().split()[-3:] == ["Female", "126", "344"]


def test_a_row_of_totals_among_tick_boxes_is_refused_with_a_remedy():
    rows = "".join(f"{k},{'1' * (k % 2)},{'1' * (k % 3 > 0)}\n" for k in range(1, 31))
    text = f"id,bus,train\n{rows}Total,15,20\n"
    with pytest.raises(cb.InputError, match=r"tick boxes.*missing=\[15, 20\]"):
        cb.as_table(text)
    assert cb.as_table(text, missing=[15, 20]).values.tolist() == [[5, 10], [5, 10]]
