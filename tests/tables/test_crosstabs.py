from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import INPUTS

import crossbayes as cb

TWO_WAY = [[21, 19], [21, 29]]
THREE_WAY = [[[8, 12], [13, 7]], [[5, 20], [16, 9]]]


def read(text, **options):
    """Read rows that are parted by " / ", and check that each is accounted for."""
    rows = text.split(" / ")
    Path("t.csv").write_text("\n".join(rows) + "\n", encoding="utf-8")
    table = cb.read_table("t.csv", **options)
    assert sum(table.source_rows.values()) == len(rows)
    return table


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("pivot_tabular_blank_labels_subtotals.csv", THREE_WAY),
        ("crosstab_two_column_variables.csv", THREE_WAY),
        ("r_write_table_crosstab.txt", [[21, 19, 4], [23, 29, 8], [10, 14, 6]]),
        ("cells_n_percent.csv", [[30, 15, 5], [18, 20, 12]]),
        ("counts_beside_percent_columns.csv", [[24, 16], [18, 32]]),
        ("confusion_prefixed_labels.csv", [[30, 4, 1], [6, 25, 3], [2, 5, 19]]),
    ],
)
def test_exported_crosstabs(name, values):
    assert cb.read_table(INPUTS / name).values.tolist() == values


@pytest.mark.parametrize(
    "text",
    [
        "region,sex,no,yes / North,F,8,12 / ,M,13,7 / South,F,5,20 / ,M,16,9",
        "region,sex,no,yes / North,,21,19 / ,F,8,12 / ,M,13,7 / South,,21,29 / ,F,5,20 / ,M,16,9",
        "region,sex,no,yes / North,,, / ,F,8,12 / ,M,13,7 / South,,, / ,F,5,20 / ,M,16,9",
        "region,sex,no,yes / North,F,8,12 / ,M,13,7 / Subtotal,,21,19 / South,F,5,20 / "
        ",M,16,9 / Subtotal,,21,29",
        "region,sex,no,yes / North,F,8,12 / North,M,13,7 / Total North,,21,19 / South,F,5,20 / South,M,16,9",
        "Count of id,Column Labels,, / Row Labels,no,yes,Grand Total / North,21,19,40 / "
        "F,8,12,20 / M,13,7,20 / "
        "South,21,29,50 / F,5,20,25 / M,16,9,25 / Grand Total,42,48,90",
        "Count of id,sex,answer,,,,, / ,F,,F Total,M,,M Total,Grand Total / region,no,yes,,no,yes,, / "
        "North,8,12,20,13,7,20,40 / South,5,20,25,16,9,25,50 / Grand Total,13,32,45,29,16,45,90",
        ",,answer,no,yes / region,sex,,, / North,F,,8,12 / ,M,,13,7 / South,F,,5,20 / ,M,,16,9",
        ",sex,F,,M, / ,answer,no,yes,no,yes / region,,,,, / North,,8,12,13,7 / South,,5,20,16,9",
        ",F,,M, / region,no,yes,no,yes / North,8,12,13,7 / South,5,20,16,9",
        ",1,,2, / dose,0,1,0,1 / low,8,12,13,7 / high,5,20,16,9",
        "region,,,answer,,Total / ,,,no,yes, / North,sex,F,8,12,20 / ,,M,13,7,20 / ,Total,,21,19,40 / "
        "South,sex,F,5,20,25 / ,,M,16,9,25 / ,Total,,21,29,50 / Total,sex,F,13,32,45 / ,,M,29,16,45 / "
        ",Total,,42,48,90",
        "region,sex,answer,count / North,F,no,8 / ,,yes,12 / ,M,no,13 / ,,yes,7 / South,F,no,5 / ,,yes,20 / "
        ",M,no,16 / ,,yes,9",
    ],
)
def test_three_variables_however_they_are_laid_out(text):
    assert read(text).values.tolist() == THREE_WAY


@pytest.mark.parametrize(
    "text",
    [
        "region * answer Crosstabulation,,,,, / ,,,answer,,Total / ,,,no,yes, / "
        "region,North,Count,21,19,40 / "
        ",,% within region,52.5%,47.5%,100.0% / ,,Expected Count,18.7,21.3,40 / ,South,Count,21,29,50 / "
        ",,% within region,42.0%,58.0%,100.0% / Total,,Count,42,48,90",
        ",no,,yes, / region,n,%,n,% / North,21,52.5,19,47.5 / South,21,42,29,58",
        "region,no,%,yes,% / North,21,52.5,19,47.5 / South,21,42,29,58",
        "region,no,a,yes,b / North,21,50,19,40 / South,21,50,29,60",
        "region,no,yes / North,21,19 / ,52.5%,47.5% / South,21,29 / ,42%,58%",
        "region,no,yes / North,21 (52.5),19 (47.5) / South,21 (42.0),29 (58.0)",
        "region,no,yes / North,52% (n=21),48% (n=19) / South,42% (n=21),58% (n=29)",
        "region,answer,count / North,no,21 (52.5) / North,yes,19 (47.5) / "
        "South,no,21 (42) / South,yes,29 (58)",
        "region,no,yes / North,21,19 / South,21,29 / Base,42,48",
        "region,no,yes, / North,21,19,40 / South,21,29,50 / ,42,48,90",
        "region,answer,count / North,no,21 / ,yes,19 / South,no,21 / ,yes,29",
    ],
)
def test_percentages_and_sums_are_no_counts(text):
    assert read(text).values.tolist() == TWO_WAY


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize("margins", [False, True])
@pytest.mark.parametrize(
    ("rows", "columns"), [("a", "bc"), ("ab", "cd"), ("d", "ca"), ("cd", "ab"), ("a", "bcd")]
)
def test_what_pandas_writes_is_read_back(rows, columns, margins, suffix):
    rng = np.random.default_rng(0)
    levels = {"a": ["p", "q"], "b": ["u", "v", "w"], "c": ["1", "2"], "d": ["10", "20", "30"]}
    cases = pd.DataFrame({name: rng.choice(labels, 900) for name, labels in levels.items()})
    wide = pd.crosstab([cases[v] for v in rows], [cases[v] for v in columns], margins=margins)
    (wide.to_csv if suffix == "csv" else wide.to_excel)(f"t.{suffix}")
    table = cb.read_table(f"t.{suffix}")
    assert table.variables == tuple(rows + columns)
    assert table.values.ravel().tolist() == cases.groupby(list(rows + columns)).size().tolist()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("g,no,yes / a,40%,60% / b,25%,75%", "percentages"),
        ("g,no,yes / a,40.5,59.5 / b,25.1,74.9", "percentages"),
        ("g,no,yes / a,40,60 / b,25%,75% / c,12,30", "percentages"),
        ("g,first,second / a,54 (12.1),80 (9.5) / b,51 (11.0),77 (8.2)", "means"),
        ("g,no,yes / a,21,19 / b,21,29 /  / h,low,high / c,30,10 / d,25,25", "several tables"),
        ("Men / g,no,yes / a,21,19 / b,21,29 /  / Women / g,no,yes / a,30,10 / b,25,25", "several tables"),
        (",sex,,age, / g,F,M,young,old / a,21,19,30,10 / b,21,29,25,25", "several tables"),
        ("r,s,no,yes / N,F,8,12 / ,M,13,7 / N Total,,21,20 / S,F,5,20 / ,M,16,9", "add up to 19"),
        ("A survey, in spring / g,1,2 / a,21,19 / b,21,29", "header=2 if it is a title"),
        ("g,no,yes / a,21,- / b,21,29", "missing"),
    ],
)
def test_what_holds_no_one_table_of_counts_is_refused_for_its_cause(text, message):
    with pytest.raises(cb.InputError, match=message):
        read(text)


def test_a_compact_pivot_table_with_one_column():
    text = "Row Labels,Count of id / North,40 / F,15 / M,25 / South,50 / F,20 / M,30 / Grand Total,90"
    assert read(text).values.tolist() == [[15, 25], [20, 30]]


def test_empty_cells_are_zeros_where_totals_confirm_it():
    assert read("g,no,yes,Total / a,21,-,21 / b,,29,29").values.tolist() == [[21, 0], [0, 29]]


def test_a_row_that_may_be_a_total_is_asked_about():
    text = "g,no,yes / low,10,20 / mid,20,45 / high,30,65"
    with pytest.raises(cb.InputError, match=r"totals=True.*totals=False"):
        read(text)
    assert (read(text, totals=True).n, read(text, totals=False).n) == (95, 190)


def test_blank_labels_are_filled_only_on_evidence():
    assert read("a,b,count / x,p,11 / x,q,12 / y,p,13 / y,q,14 / ,p,5 / ,q,6").n == 50
    for text, filled, unfilled in [
        ("a,b,count / x,p,11 / y,q,14 / ,p,5", 30, 25),
        ("a,b / x,p / ,q / ,p / y,q / ,q / ,p", 6, 2),
    ]:
        with pytest.raises(cb.InputError, match="fill_down=True"):
            read(text)
        assert (read(text, fill_down=True).n, read(text, fill_down=False).n) == (filled, unfilled)
    merged = "a,b,count / x,p,1 / ,q,2 / y,p,3 / ,q,2"
    assert read(merged, variables=["a"]).values.tolist() == [3, 5]
    assert read(merged, variables=["b", "a"]).values.tolist() == [[1, 3], [2, 2]]


def test_a_class_that_is_never_predicted_is_padded():
    table = read(",pred_cat,pred_dog / true_cat,30,4 / true_dog,6,25 / true_fox,2,15")
    assert table.levels == dict.fromkeys(["true", "pred"], ("cat", "dog", "fox"))
    assert table.homologous == (("true", "pred"),)


def test_trials_give_the_events_and_the_rest():
    table = cb.read_table(INPUTS / "events_and_trials.csv", trials="n")
    assert (table.levels["events"], table.values.tolist()) == (("yes", "no"), [[12, 88], [25, 73]])
    with pytest.raises(cb.InputError, match="more events"):
        read("arm,events,n / drug,120,100 / placebo,25,98", trials="n")
