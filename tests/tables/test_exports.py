"""Files as survey tools, spreadsheets and statistics packages write them, each with its right table."""

import pandas as pd
import pytest
from support import INPUTS

import crossbayes as cb
from crossbayes.tables.binary import yes_level

AGREEMENT = ("Strongly disagree", "Disagree", "Neutral", "Agree", "Strongly agree")


def export(name, **options):
    (path,) = INPUTS.glob(f"{name}.*")
    if path.suffix in (".sav", ".dta"):
        pytest.importorskip("pyreadstat")
    return cb.read_table(path, **options)


def count(table, *labels):
    return int(table.counts.sel(dict(zip(table.variables, labels, strict=True))))


def ticked(table):
    """Give each yes/no variable's number of yeses."""
    return sorted(int(table.margin(name).counts.sel({name: "yes"})) for name in table.variables)


def told(table, text):
    return any(text in notice for notice in table.notices)


@pytest.mark.parametrize(
    ("name", "options", "shape", "n", "cell", "cases"),
    [
        ("cases_with_size_column", {"variables": ["tenure", "car"]}, (2, 2), 60, ("own", "yes"), 16),
        ("counts_with_row_numbers", {}, (2, 2), 933, ("yes", "male"), 512),
        ("surveymonkey_two_header_rows", {}, (2, 2), 40, ("Yes", "Yes"), 18),
        ("qualtrics_three_header_rows", {"variables": ["Q1", "Q2"]}, (2, 2), 40, ("Yes", "Yes"), 18),
        (
            "qualtrics_three_header_rows",
            {"variables": ["Do you cycle to work?", "Do you own a helmet?"]},
            (2, 2),
            40,
            ("Yes", "Yes"),
            18,
        ),
        ("checkboxes_one_or_blank", {}, (2, 2, 2), 40, ("yes", "yes", "yes"), 6),
        ("cells_n_percent", {}, (2, 3), 100, ("drug", "better"), 30),
        ("counts_beside_percent_columns", {}, (2, 2), 90, ("drug", "better"), 24),
        ("events_and_trials", {}, (2, 2), 198, ("drug", "yes"), 12),
        ("events_and_trials", {"trials": "n"}, (2, 2), 198, ("drug", "no"), 88),
        ("pivot_tabular_blank_labels_subtotals", {}, (2, 2, 2), 90, ("North", "F", "yes"), 12),
        ("crosstab_two_column_variables", {}, (2, 2, 2), 90, ("North", "F", "yes"), 12),
        ("r_ftable", {}, (2, 2, 2), 90, ("North", "F", "yes"), 12),
        ("r_write_table_crosstab", {}, (3, 3), 134, ("North", "no"), 21),
        ("markdown_table", {}, (2, 2), 90, ("South", "yes"), 29),
    ],
)
def test_an_export_gives_its_table(name, options, shape, n, cell, cases):
    table = export(name, **options)
    assert (table.shape, table.n, count(table, *cell)) == (shape, n, cases)


def test_a_fractional_last_column_holds_no_counts():
    table = export("cases_with_continuous_last_column", variables=["sweet", "hard"])
    cases = pd.read_csv(INPUTS / "cases_with_continuous_last_column.csv")
    assert table.n == 40
    assert table.values.tolist() == pd.crosstab(cases["sweet"], cases["hard"]).to_numpy().tolist()


def test_checked_means_that_it_happened_in_every_column():
    names = [f"Symptoms (choice={symptom})" for symptom in ("Fever", "Cough", "Rash")]
    table = export("redcap_checked_unchecked", variables=names)
    assert table.n == 40
    assert [yes_level(levels) for levels in table.levels.values()] == ["Checked"] * 3


def test_a_blank_tick_box_is_told_to_mean_not_ticked():
    assert told(export("checkboxes_one_or_blank"), "tick")


def test_several_choices_in_one_cell_are_split_into_items():
    answers = pd.read_csv(INPUTS / "google_forms_multiselect.csv").iloc[:, -1]
    table = export("google_forms_multiselect", split=[answers.name])
    assert (table.shape, table.n) == ((2, 2, 2, 2), 40)
    items = table.variables[1:]
    assert ticked(table.margin(*items)) == sorted(answers.str.get_dummies(", ").sum())
    assert export("google_forms_multiselect", split=[answers.name], variables=items[:2]) == table.margin(
        *items[:2]
    )


def test_baskets_are_read_by_the_option_that_the_refusal_names():
    with pytest.raises(cb.InputError, match="layout='baskets'"):
        export("baskets_ragged")
    table = export("baskets_ragged", layout="baskets")
    assert (table.shape, table.n) == ((2, 2, 2, 2), 8)
    text = (INPUTS / "baskets_ragged.csv").read_text()
    assert ticked(table) == sorted(map(text.count, ("bread", "milk", "eggs", "jam")))


def test_numeric_missing_codes_are_suggested_and_never_assumed():
    table = export("missing_codes_minus99")
    assert "-99" in table.levels["smokes"]
    assert any(all(text in notice for text in ("missing=", "-99", "-77")) for notice in table.notices)
    table = export("missing_codes_minus99", missing=[-99, -77])
    assert (table.shape, table.n) == ((2, 2), 40)


def test_a_missing_label_does_not_count_towards_the_limit_on_cells():
    table = export("votes_16_yes_no_question_mark", missing=["?"])
    assert (table.shape, table.n) == ((2,) * 16, 126)


def test_an_agreement_scale_is_put_in_its_order():
    table = export("likert_text_before_after")
    assert table.levels == {"before": AGREEMENT, "after": AGREEMENT}
    assert told(table, "Strongly disagree")
    assert cb.LogLinear(table, "ordinal_quasi_symmetry").mle().deviance == pytest.approx(3.31, abs=0.005)


def test_the_prefixed_labels_of_a_confusion_matrix_share_one_scale():
    table = export("confusion_prefixed_labels")
    assert table.values[table.diagonal(table.variables)].tolist() == [30, 25, 19]
    assert cb.LogLinear(table, "symmetry").mle().pearson == pytest.approx(1.23, abs=0.005)


def test_labelled_endpoints_keep_the_order_of_their_codes():
    assert ("Low", "2", "3", "4", "High") in export("spss_endpoint_labels").levels.values()


@pytest.mark.parametrize("name", ["spss_blank_middle_labels", "stata_repeated_labels"])
def test_blank_or_repeated_value_labels_keep_their_codes_apart(name):
    table = export(name)
    assert (table.shape, table.n) == ((5, 2), 39)
