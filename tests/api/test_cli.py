import io
import json
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from support import INPUTS, load

import crossbayes as cb
from crossbayes.cli.main import run


@pytest.fixture
def command(capsys):
    def call(*arguments, status=0):
        assert run([str(argument) for argument in arguments]) == status
        return capsys.readouterr()

    return call


@pytest.mark.parametrize("arguments", [["--help"], ["linkset", "--help"], ["describe", "religion"]])
def test_help_and_describe_do_not_import_pymc(arguments):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "crossbayes", *arguments], capture_output=True, text=True
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0
    assert "crossbayes" in imported
    assert not imported & {"pymc", "pytensor", "numba", "arviz", "matplotlib"}
    assert ("pandas" in imported) == ("--help" not in arguments)


def test_describe_prints_counts_that_read_back(command):
    Path("out.csv").write_text(
        command("describe", "titanic", "--variables", "sex,class", "--format", "csv").out
    )
    assert cb.read_table("out.csv") == load("titanic").margin("sex", "class")
    told = command("describe", INPUTS / "crosstab_with_totals.csv", "--format", "json")
    assert json.loads(told.out)["n"] == 100
    assert told.err.count("Dropped the totals") == 1


def test_describe_accounts_for_the_rows_and_shows_the_counts(command):
    Path("t.csv").write_text("a,b\n" + "x,u\n" * 17 + "y,v\n" * 23 + "x,\n" * 2)
    text = command("describe", "t.csv").out
    assert "Rows of the source: 43\n" in text
    assert re.search(r"x +17 +0\ny +0 +23\n", text)
    rows = json.loads(command("describe", "t.csv", "--format", "json").out)["source_rows"]
    assert rows == {"counted": 40, "header": 1, "incomplete": 2}


def test_a_label_that_starts_with_an_equals_sign_stays_text(command):
    exported = command("describe", INPUTS / "markup_in_labels.csv", "--format", "csv").out
    assert ",'=1+1," in exported
    assert ",=" not in exported
    Path("out.csv").write_text(exported)
    assert cb.read_table("out.csv") == cb.read_table(INPUTS / "markup_in_labels.csv")


def test_reading_flags(command):
    flags = [
        "--homologous",
        "first,second",
        "--levels",
        "first=severe,moderate,mild",
        "--structural-zeros",
        "second=severe",
    ]
    text = command("describe", INPUTS / "level_missing_on_one_side.csv", *flags).out
    assert "Levels of second: severe, moderate, mild" in text
    assert "Structural zeros: 3" in text
    assert (
        "40 in 4 cells"
        in command("describe", INPUTS / "no_header.csv", "--header", "false", "--layout", "crosstab").out
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["describe", "nowhere.csv"], "no file"),
        (["describe", INPUTS / "no_header.csv"], "--header false"),
        (["describe", "religion", "--variables", "pray"], "Did you mean 'prays'"),
        (["implicative", "titanic"], "'class' has 4 levels"),
        (["implicative", "religion", "--degree", "2"], "--degree"),
        (["definetti", "pearson", "--hypothesis", "p[first,success] + x"], "unknown symbol"),
        (["definetti", "pearson", "--draws", "10"], "--draws does not apply"),
        (
            ["loglinear", "pearson", "--formula", "sample", "--edge", "sample,outcome"],
            "--edge does not apply",
        ),
        (["linkset", "religion", "--report", "nowhere/r.html"], "does not exist"),
        (["linkset", "religion", "--report", "x", "--save", "x"], "different files"),
        (["linkset", "religion", "--seed", "many"], "invalid int"),
        (["rerun", INPUTS / "no_header.csv"], "not saved by crossbayes"),
    ],
)
def test_bad_input_is_one_message_and_status_2(command, arguments, message):
    printed = command(*arguments, status=2)
    assert printed.out == ""
    assert printed.err.startswith("Error: ")
    assert printed.err.count("\n") == 1
    assert message in printed.err


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["implicative", "religion", "--degree", "0", "--query", "prays -> church"], "church ↔ paradise"),
        (
            [
                "definetti",
                "pearson",
                "--hypothesis",
                "homogeneity",
                "--given",
                "sample",
                "--concentrations",
                "1,10",
            ],
            "-1.76 (closed form)",
        ),
        (
            [
                "definetti",
                "religion",
                "--hypothesis",
                "independence",
                "--option",
                "variables=prays,church",
                "--concentration",
                "5",
            ],
            "At B = 5",
        ),
        (
            ["linkset", "titanic", "--variables", "class,survived", "--positive", "class=1st,2nd"],
            "class = 1st or 2nd",
        ),
        (["loglinear", "vision_women", "--edge", "right,left,red"], "7.27 on 3 df"),
        (
            ["loglinear", "gss_policy", "--homologous", "environment,old,unemployment"],
            "environment–old (red)",
        ),
    ],
)
def test_each_method_prints_saves_reports_and_reruns(command, arguments, expected):
    assert expected in command(*arguments, "--seed", 1, "--save", "fit.nc", "--report", "r.html").out
    assert "Findings" in Path("r.html").read_text()
    assert "agrees exactly" in command("rerun", "fit.nc").out
    rows = json.loads(command(*arguments, "--seed", 1, "--format", "json").out)["rows"]
    assert (
        len(rows)
        == len(pd.read_csv(io.StringIO(command(*arguments, "--seed", 1, "--format", "csv").out)))
        > 1
    )


def test_estimates_without_sampling(command):
    assert (
        json.loads(
            command("loglinear", "vision_women", "--formula", "symmetry", "--mle", "--format", "json").out
        )["df"]
        == 6
    )
    assert "11111,69,0.07629" in command("linkset", "clinicians", "--mle", "--format", "csv").out


def test_a_rerun_that_disagrees_has_status_1(command):
    fit = cb.LogLinear(load("pearson"), "saturated").fit(random_seed=1)
    fit.seed = 2
    assert "does NOT agree" in command("rerun", fit.save("fit.nc"), status=1).out


def test_long_work_shows_a_progress_bar_on_a_terminal(command, monkeypatch):
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("crossbayes.inference.progress._QUIET_SECONDS", 0)
    arguments = ["definetti", "pearson", "--concentrations", "100"]
    assert "━" in command(*arguments).err
    assert command(*arguments, "--quiet").err == ""
