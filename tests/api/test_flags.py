"""Each flag gives Python the value that the user meant, and each value has flags that give it back."""

import inspect
import io
import shlex
import sys
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import INPUTS

import crossbayes as cb
from crossbayes.cli import source, syntax
from crossbayes.cli.advice import as_flags, in_flags
from crossbayes.cli.arguments import make_parser, with_values_attached
from crossbayes.cli.main import run
from crossbayes.cli.naming import with_names

FEVER, COUGH, TRAVEL = "Symptoms (choice=Fever)", "Symptoms (choice=Cough)", "Travel? (tick all, if any)"
PLACE = "Town, county"
LEVELS = {
    FEVER: ["Unchecked", "Checked"],
    COUGH: ["Unchecked", "Checked"],
    TRAVEL: ["Bus", "Bus, Train", "Train"],
    PLACE: ["Ely, Cambs", "Don't know, refused"],
    "age": ["<65", ">=65"],
}
PARSER = make_parser()


def parsed(line):
    return PARSER.parse_args(with_values_attached(shlex.split(line)))


@pytest.fixture
def options(monkeypatch):
    """Give the options with which some flags would have an awkwardly named file read."""
    pd.MultiIndex.from_product(LEVELS.values(), names=LEVELS).to_frame().to_csv("t.csv", index=False)
    monkeypatch.setattr(source, "read_table", lambda path, sheet, **options: SimpleNamespace(options=options))
    return lambda flags: source.source_table(parsed(f"describe t.csv {flags}")).options


def test_each_option_of_read_table_has_a_flag(options):
    keywords = set(inspect.signature(cb.read_table).parameters) - {"path"}
    assert keywords <= set(vars(parsed("describe t.csv")))
    examples = {"levels": "a=x", "structural_zeros": "diagonal", "bins": "4", "layout": "cases", "sep": ","}
    examples |= {"encoding": "utf-8", "incomplete": "keep"}
    for keyword in keywords - {"sheet"}:
        assert keyword in options(f"--{keyword.replace('_', '-')} {examples.get(keyword, 'true')}")


VALUES = [
    ("--count false", {"count": False}),
    ("--ordered true", {"ordered": True}),
    ("--ticks false --fill-down true", {"ticks": False, "fill_down": True}),
    ("--trials n", {"trials": "n"}),
    ("--missing -99,-77 --missing -", {"missing": ["-99", "-77", "-"]}),
    ("--missing --", {"missing": ["--"]}),
    ("--missing age=-9,99 --missing age=0", {"missing": {"age": ["-9", "99", "0"]}}),
    ("--missing '>=65' --missing 9=refused", {"missing": [">=65", "9=refused"]}),
    ('''--missing "NA,Don't know, refused"''', {"missing": ["NA", "Don't know, refused"]}),
    (f"--missing '{FEVER}=Unchecked'", {"missing": {FEVER: ["Unchecked"]}}),
    ("--bins 4", {"bins": 4}),
    ("--bins age=4 --bins 'Town, county=-1.5,50'", {"bins": {"age": 4, PLACE: [-1.5, 50]}}),
    ("--bins age=65.0", {"bins": {"age": [65]}}),
    (f"--split '{TRAVEL},{FEVER}'", {"split": [TRAVEL, FEVER]}),
    (f"--split '{TRAVEL}=,' --split 'age=;'", {"split": {TRAVEL: ",", "age": ";"}}),
    (f"--variables '{FEVER},{COUGH}'", {"variables": [FEVER, COUGH]}),
    (f"--variables 'age,{PLACE},{TRAVEL}'", {"variables": ["age", PLACE, TRAVEL]}),
    (f"""--variables '"{PLACE}", "{FEVER}"' --variables age""", {"variables": [PLACE, FEVER, "age"]}),
    (f"--homologous '{FEVER},{COUGH}'", {"homologous": [[FEVER, COUGH]]}),
    (f"--levels '{FEVER}=Unchecked,Checked'", {"levels": {FEVER: LEVELS[FEVER]}}),
    (f"""--levels '"{FEVER}"="Unchecked",Checked'""", {"levels": {FEVER: LEVELS[FEVER]}}),
    (f"--levels '{TRAVEL}=Bus,Bus, Train,Train'", {"levels": {TRAVEL: LEVELS[TRAVEL]}}),
    ("--levels 'age=<65,>=65'", {"levels": {"age": LEVELS["age"]}}),
    ("--levels 'age=(0,5],(5,9]'", {"levels": {"age": ["(0,5]", "(5,9]"]}}),
    (
        f"--structural-zeros 'age=>=65,{PLACE}=Ely, Cambs,{FEVER}=Checked' --structural-zeros diagonal",
        {"structural_zeros": [{"age": ">=65", PLACE: "Ely, Cambs", FEVER: "Checked"}, "diagonal"]},
    ),
    ("""--structural-zeros '"age=a,b"'""", {"structural_zeros": [{"age": "a,b"}]}),
    ("--header 1,2 --layout baskets", {"header": [1, 2], "layout": "baskets"}),
    ("--header 1-3", {"header": [1, 2, 3]}),
    ("--header 2-2", {"header": [2]}),
    ("--header 2", {"header": 2}),
    ("--sep tab --thousands ''", {"sep": "\t", "thousands": ""}),
]


@pytest.mark.parametrize(("flags", "expected"), VALUES, ids=range(len(VALUES)))
def test_flags_give_the_value_and_the_value_gives_flags(options, flags, expected):
    assert options(flags) == expected
    assert options(" ".join(as_flags(*pair) for pair in expected.items())) == expected


@given(st.lists(st.text("ab ,=\"'()-", min_size=1).map(str.strip).filter(bool), min_size=1, max_size=4))
def test_any_names_read_back_from_their_flags(names):
    _, text = shlex.split(as_flags("variables", names))
    assert syntax.names(text, syntax.among(names)) == names


def test_a_slip_in_the_name_of_a_variable_with_missing_codes_is_refused(options):
    with pytest.raises(cb.InputError, match="Did you mean 'age'"):
        options("--missing agee=99")


def test_a_number_that_may_have_been_meant_as_an_edge_gets_a_notice(options):
    with pytest.warns(cb.InputNotice, match="number of groups"):
        assert options("--bins age=65") == {"bins": {"age": 65}}


@pytest.mark.parametrize(
    ("line", "option", "expected"),
    [
        (f"linkset t --positive '{FEVER}=Unchecked'", "positive", {FEVER: ["Unchecked"]}),
        (f"linkset t --positive '{TRAVEL}=Bus, Train,Bus'", "positive", {TRAVEL: ["Bus, Train", "Bus"]}),
        ("linkset t --positive '>=65'", "positive", dict.fromkeys(LEVELS, ">=65")),
        ("proportions t --positive 'Bus, Train,Train'", "positive", ["Bus, Train", "Train"]),
        (f"proportions t --outcome '{PLACE}'", "outcome", PLACE),
        (f"""proportions t --outcome '"{PLACE}"'""", "outcome", PLACE),
        (f"proportions t --adjust '{PLACE},{FEVER}'", "adjust", [PLACE, FEVER]),
        (f"proportions t --association '{PLACE},age'", "association", [PLACE, "age"]),
        (f"loglinear t --given '{PLACE}'", "given", [PLACE]),
        (f"loglinear t --edge '{PLACE},{TRAVEL},red'", "edge", [[PLACE, TRAVEL, "red"]]),
        (f"loglinear t --scores '{FEVER}=-1,1'", "scores", {FEVER: [-1, 1]}),
        (f"definetti t --option 'variables={PLACE},age'", "option", {"variables": [PLACE, "age"]}),
    ],
)
def test_the_methods_flags_are_read_against_the_table(line, option, expected):
    table = cb.Table([[[[[1] * 2] * 2] * 3] * 2] * 2, LEVELS)
    assert getattr(with_names(parsed(line), table), option) == expected


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("Pass count='no. of cases', or layout='cases'.", "Pass --count 'no. of cases', or --layout cases."),
        ("Pass header=2. Or fold_case=False; sep= too.", "Pass --header 2. Or --fold-case false; --sep too."),
        ("Pass missing=[-99, '?'].", "Pass --missing '-99,?'."),
        ("As in levels={'a': [...], 'b': ['x]']}.", "As in --levels a=... --levels 'b=x]'."),
        ("Use signed=True or signed=False.", "Use --signed or the default without --signed."),
        ("The file's column 'x count=1' has count=.", "The file's column 'x count=1' has --count."),
        ("The cell split=1, trials=2 is empty.", "The cell split=1, trials=2 is empty."),
        ("See build(count=3) and colour='red'.", "See build(count=3) and colour='red'."),
    ],
)
def test_messages_speak_of_flags(message, expected):
    assert in_flags(message, vars(parsed("linkset t"))) == expected


def described(capsys, *arguments):
    assert run(["describe", *map(str, arguments), "--format", "csv"]) == 0
    return capsys.readouterr().out


def test_standard_input_is_read_as_the_file_is(capsys, monkeypatch):
    file, flags = INPUTS / "redcap_checked_unchecked.csv", ["--variables", f"{FEVER},{COUGH}"]
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(file.read_bytes())))
    assert described(capsys, "-", *flags) == described(capsys, file, *flags)


def test_missing_labels_for_all_variables_and_for_one(capsys):
    rows = ["x,1", "x,1", "9,2", "?,1", "x,?", "x,9"]
    Path("t.csv").write_text("id,a,b\n" + "".join(f"{i},{row}\n" for i, row in enumerate(rows, 1)))
    printed = described(capsys, "t.csv", "--layout", "cases", "--missing", "?", "--missing", "b=9")
    assert set(printed.split()[1:]) == {"x,1,2", "x,2,0", "9,1,0", "9,2,1"}


def test_a_folder_of_parts(capsys):
    Path("parts").mkdir()
    for part in range(2):
        pd.DataFrame({"a": ["x", "y", "y"]}).to_parquet(f"parts/{part}.parquet")
    assert described(capsys, "parts").split() == ["a,count", "x,2", "y,4"]


def test_a_sheet_by_name_or_else_by_position(capsys):
    with pd.ExcelWriter("book.xlsx") as book:
        for count, name in enumerate(["2", "b", "c"], 11):
            pd.DataFrame({"a": ["x", "y"], "count": [count, 1]}).to_excel(book, sheet_name=name, index=False)
    for sheet, count in (("2", 11), ("1", 12), ("c", 13)):
        assert f"x,{count}" in described(capsys, "book.xlsx", "--sheet", sheet)
