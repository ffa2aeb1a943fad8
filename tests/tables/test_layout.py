"""A sheet's layout follows from its rows, and each remedy in a question gives the table it promises."""

import ast
import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import crossbayes as cb


def read(text, **options):
    Path("table.csv").write_text(text, encoding="utf-8")
    return cb.read_table("table.csv", **options)


def advice(text, **options):
    """Give the remedies that a refusal names, as (option, value)."""
    with pytest.raises(cb.InputError) as refusal:
        read(text, **options)
    return {(k, ast.literal_eval(v)) for k, v in re.findall(r"(\w+)=('[^']*')", str(refusal.value))}


def diners(rows=120):
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "bill": rng.gamma(5, 4, rows).round(2),
            "sex": rng.choice(["f", "m"], rows),
            "day": rng.choice(["sat", "sun", "thu"], rows),
            "size": rng.choice([1, 2, 2, 2, 3, 4, 6], rows),
        }
    )


@pytest.mark.parametrize("name", ["size", "len"])
@pytest.mark.parametrize("index", [True, False])
def test_a_size_beside_measurements_is_no_count(name, index):
    table = read(diners().rename(columns={"size": name}).to_csv(index=index), variables=["sex", "day"])
    assert table.n == 120
    assert any(f"count={name!r}" in notice for notice in table.notices)


@pytest.mark.parametrize("name", ["n", "freq", "frequency"])
def test_a_likelier_name_among_cases_is_a_question(name):
    text, chosen = diners().rename(columns={"size": name}).to_csv(), ["sex", "day"]
    assert advice(text, variables=chosen) == {("count", name), ("layout", "cases")}
    assert read(text, variables=chosen, layout="cases").n == 120
    assert read(text, variables=chosen, count=name).n == diners()["size"].sum()


def test_many_answers_tell_cases_apart_without_making_them_cells():
    frame = pd.DataFrame(np.random.default_rng(0).choice(list("abcde"), (50, 8)), columns=list("stuvwxyz"))
    text = frame.assign(size=diners(50)["size"]).to_csv(index=False)
    assert ("layout", "cases") in advice(text, variables=["s", "t"])


@pytest.mark.parametrize("name", ["size", "n", "len", "count"])
def test_a_tally_is_read_with_or_without_a_mean_beside_it(name):
    cells = (
        diners()
        .groupby(["sex", "day"], as_index=False)
        .agg(**{name: ("bill", "size")}, bill=("bill", "mean"))
    )
    for frame in (cells, cells.drop(columns="bill"), cells.sort_values(name)):
        table = read(frame.to_csv())
        assert (table.variables, table.n) == (("sex", "day"), 120)


def test_fractions_are_never_counts():
    assert cb.as_table(diners().drop(columns="size").iloc[:20, ::-1], variables=["sex", "day"]).n == 20
    for name in ("count", "n", "weight"):
        with pytest.raises(cb.InputError, match=r"10\.5 .*fractional"):
            read(f"a,b,{name}\nx,p,10.5\nx,q,3\ny,p,14\ny,q,2\n")


@pytest.mark.parametrize(("name", "numbers"), [("rownames", "1234"), ("line", "1234"), ("", "2031")])
def test_row_numbers_are_no_variable(name, numbers):
    rows = "{},x,p,12\n{},x,q,30\n{},y,p,4\n{},y,q,9\n".format(*numbers)
    assert read(f"{name},a,b,count\n{rows}").values.tolist() == [[12, 30], [4, 9]]
    assert read(f"{name},a,b,people\n{rows}").values.tolist() == [[12, 30], [4, 9]]


def test_row_numbers_before_a_crosstab_are_no_variable():
    assert read(",g,yes,no\n0,a,21,9\n1,b,14,56\n").values.tolist() == [[21, 9], [14, 56]]


def test_doses_that_count_up_stay_a_variable():
    assert read("dose,count\n1,5\n2,9\n3,14\n4,20\n").levels == {"dose": ("1", "2", "3", "4")}
    assert read("dose,yes,no\n1,5,30\n2,9,22\n3,14,12\n4,20,3\n").shape == (4, 2)


def test_numbers_may_label_the_rows_of_a_crosstab():
    text = "sex,dose,yes,no\nf,1,5,30\nf,2,9,22\nm,1,14,12\nm,2,20,3\n"
    assert ("layout", "crosstab") in advice(text)
    assert read(text, layout="crosstab").values.tolist() == [[[5, 30], [9, 22]], [[14, 12], [20, 3]]]


@pytest.mark.parametrize(("events", "trials"), [("events", "n"), ("deaths", "total"), ("r", "trials")])
def test_events_out_of_trials(events, trials):
    table = read(f"dose,{events},{trials}\n1,12,100\n2,25,98\n")
    assert table.variables == ("dose", events)
    assert table.counts.sel({events: ["yes", "no"]}).values.tolist() == [[12, 88], [25, 73]]
    assert read(f"dose,{events},{trials}\n1,12,100\n2,25,98\n", variables=[events]).n == 198


@pytest.mark.parametrize("name", ["germinated", "y"])
def test_a_column_that_may_hold_events_is_a_question(name):
    text = f"soil,{name},n\nclay,12,100\nsand,25,98\n"
    assert advice(text) == {("trials", "n"), ("count", "n"), ("layout", "crosstab"), ("layout", "cases")}
    assert read(text, trials="n").counts.sel({name: "no"}).values.tolist() == [88, 73]
    assert read(text, count="n").values.tolist() == [100, 98]
    assert read(text, layout="crosstab").values.tolist() == [[12, 100], [25, 98]]
    assert read(text, layout="cases").n == 2


def test_an_event_coded_0_and_1_is_a_variable():
    assert read("arm,event,n\na,0,88\na,1,12\nb,0,73\nb,1,25\n").values.tolist() == [[88, 12], [73, 25]]


@pytest.mark.parametrize(
    "heads", ["m,f", "patients,controls", "full time,part time", "year 1,year 2", "average,good", "y,n"]
)
def test_everyday_words_may_head_a_crosstab(heads):
    assert read(f"g,{heads}\na,25,9\nb,64,56\n").values.tolist() == [[25, 9], [64, 56]]


def test_of_size_and_n_the_latter_counts():
    assert read("sex,size,n\nm,1,10\nm,2,20\nf,1,30\nf,2,15\n").values.tolist() == [[10, 20], [30, 15]]


def test_the_response_of_an_experiment_is_a_question():
    text = "block,feed,gain\n1,a,112\n1,b,130\n2,a,104\n2,b,139\n"
    assert advice(text) == {("count", "gain"), ("layout", "cases")}


def test_a_sum_called_n_is_no_level():
    assert read("g,cases,controls,n\na,21,9,30\nb,14,56,70\n").values.tolist() == [[21, 9], [14, 56]]


@pytest.mark.parametrize(
    "heads", ["ai,n1i,ci,n2i", "event.e,n.e,event.c,n.c", "dead_t,total_t,dead_c,total_c"]
)
def test_two_arms_side_by_side_are_no_crosstab(heads):
    with pytest.raises(cb.InputError, match="each arm its own row"):
        read(f"study,{heads}\nAsh,4,123,11,139\nElm,6,306,29,303\nOak,3,231,11,220\n")
    assert read("study,arm,events,n\nAsh,t,4,123\nAsh,c,11,139\nElm,t,6,306\nElm,c,29,303\n").n == 871


def test_a_few_cases_with_measurements_are_no_crosstab():
    text = (
        "name,sex,group,age,pulse\nann,f,a,31,70\nbob,m,a,45,82\ncy,m,b,28,64\ndi,f,b,52,77\ned,m,b,39,71\n"
        "flo,f,a,33,68\ngus,m,a,61,90\nhal,m,b,24,59\n"
    )
    assert cb.as_table(pd.read_csv(io.StringIO(text)), variables=["sex", "group"]).n == 8


def test_totals_in_a_column_that_is_not_asked_for_are_still_dropped():
    text = "a,b,count\nx,p,12\nx,q,30\nx,Total,42\ny,p,4\ny,q,9\ny,Total,13\n"
    assert read(text, variables=["a"]).values.tolist() == [42, 13]


def test_people_with_a_score_out_of_a_total_are_a_question():
    text = diners().assign(correct=np.arange(120) % 19, total=20).to_csv()
    assert {("trials", "total"), ("layout", "cases")} <= advice(text, variables=["sex", "day"])
    assert read(text, variables=["sex", "day"], trials="total").n == 120 * 20


def test_a_slip_among_events_is_an_error_and_no_level():
    with pytest.raises(cb.InputError, match="not a number"):
        cb.as_table("arm,events,n\ndrug,about 12,100\nplacebo,25,98\n")


def test_counts_that_happen_to_be_in_order_are_not_taken_for_row_labels():
    with pytest.raises(cb.InputError, match="layout='crosstab'"):
        cb.as_table("certain,probable,doubtful\n38,5,1\n33,21,0\n10,14,6\n3,7,30\n")
