import pandas as pd
import pytest

import crossbayes as cb
from crossbayes.tables.binary import yes_level

YES_AND_NO = (
    "1_yes/0_no;1. Yes/2. No;0: Yes/1: No;(1) Yes/(0) No;Yes (1)/No (2);Checked/Unchecked;1.0/0.0;TRUE/FALSE;"
    "selected/not selected;x/not x;smoker/non-smoker;Smoker/Nonsmoker;Disease/No disease;has_car/has_no_car;"
    "with pain/without pain;test positive/test negative;Yes, often/No, never;exposed/unexposed;Sí/No;+/-"
)
NEITHER = "1/2;Male/Female;ward 1/ward 0;Yes/No answer;Yes/Unknown;1_yes/2_yes;north/south;ion/union;1/-1"


@pytest.mark.parametrize("pair", YES_AND_NO.split(";"))
def test_yes_is_found_in_either_order(pair):
    yes, no = pair.split("/")
    assert yes_level([yes, no]) == yes_level([no, yes]) == yes


@pytest.mark.parametrize("labels", [*NEITHER.split(";"), "yes", "yes/no/maybe"])
def test_other_labels_have_no_yes(labels):
    assert yes_level(labels.split("/")) is None


@pytest.mark.parametrize(
    ("chosen", "other"), [("south", "north"), ("w10", "w9"), ("high", "low"), ("2", "1")]
)
def test_a_guess_does_not_depend_on_the_order_of_rows(chosen, other):
    cases = pd.DataFrame({"a": [chosen, other, chosen, other], "b": ["0_no", "0_no", "1_yes", "1_yes"]})
    for rows in (cases, cases[::-1]):
        with pytest.warns(cb.InputNotice, match=f"a = {chosen}\\. "):
            assert cb.Linkset(rows).positive == {"a": [chosen], "b": ["1_yes"]}
