import pytest
from support import INPUTS

import crossbayes as cb
from crossbayes.tables.reading.headers import find_header

CASES = [["Yes", "No"], ["No", "No"], ["Yes", "Yes"]] * 8


@pytest.mark.parametrize("header", [None, True, 1, 2])
def test_the_header_rows_of_survey_tools_are_never_respondents(header):
    names = ["Do you cycle to work?", "Do you own a helmet?"]
    files = ["qualtrics_three_header_rows", "surveymonkey_two_header_rows"]
    for name, variables in zip(
        files[: 1 if header == 2 else 2], [names if header == 2 else ["Q1", "Q2"], names], strict=False
    ):
        table = cb.read_table(INPUTS / f"{name}.csv", variables=variables, header=header)
        assert (table.shape, table.n) == ((2, 2), 40)
        assert table.counts.sel(dict.fromkeys(variables, "Yes")) == 18


def test_codes_name_the_columns_and_questions_are_their_aliases():
    header = find_header([["Do you cycle?", "Do you walk?"], ["q1", "q2"], *CASES], [1, 2])
    assert (header.names, header.start) == (["Do you cycle?", "Do you walk?"], 2)
    header = find_header([["q1", "q2"], ["Do you cycle?", "Do you walk?"], *CASES], None)
    assert (header.names, header.aliases) == (["q1", "q2"], [["Do you cycle?"], ["Do you walk?"]])


def test_options_to_tick_continue_the_header_although_they_recur():
    rows = [["ID", "How?", "", "Age"], ["", "Bus", "Bike", "Response"]]
    rows += [["1", "Bus", "", "old"], ["2", "", "Bike", "young"], ["3", "Bus", "Bike", "old"]]
    header = find_header(rows, None)
    assert (header.names, header.start) == (["ID", "How?: Bus", "How?: Bike", "Age"], 2)


@pytest.mark.parametrize("names", [["arm", "events", "Total"], ["", "events", "All"], ["arm", "n", "n"]])
def test_a_first_row_of_counts_is_no_row_of_levels(names):
    assert find_header([names, ["drug", "12", "100"], ["placebo", "25", "98"]], None).start == 1


def test_a_rare_first_case_is_asked_about_and_never_lost():
    rows = [["a", "b"], ["Maybe", "Unsure"], *CASES]
    with pytest.raises(cb.InputError, match=r"header=\[1, 2\].*header=1 "):
        find_header(rows, None)
    assert [find_header(rows, header).start for header in (1, True, [1], [1, 2])] == [1, 1, 1, 2]


@pytest.mark.parametrize(
    "first", [["Response", "No"], ["Yes", "Unsure"], ["NA", "NA"], ["", "Unsure"], ["Yes", "b"]]
)
def test_an_odd_first_case_is_data(first):
    rows = [["a", "b"], first, *CASES]
    assert find_header(rows, 1).start == 1
