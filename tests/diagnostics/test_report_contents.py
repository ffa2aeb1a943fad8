import base64
import html
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import load, shared_fit, unreliable_allowed

import crossbayes as cb
from crossbayes.cli.main import run
from crossbayes.diagnostics.checks import Check, Diagnosis
from crossbayes.diagnostics.report.columns import columns
from crossbayes.diagnostics.report.opening import Answer
from crossbayes.diagnostics.report.trust import trust_line
from crossbayes.models.base.reporting import assemble, default_title

LEVELS = {"arm": ["control", "drug"], "cured": ["no", "yes"]}


def first_screen(path):
    page = Path(path).read_text()
    section = re.search(r'<section id="summary".*?</section>', page, re.S)[0]
    return [
        html.unescape(re.sub("<[^>]*>", "", p)) for p in re.findall(r"<(?:p|h1)\b.*?</(?:p|h1)>", section)
    ]


@pytest.mark.parametrize(
    ("name", "title"),
    [
        ("staff_survey-2023-24.csv.gz", "Staff survey 2023-24"),
        ("A trial of aspirin", "A trial of aspirin"),
        ("mRNA_trial.xlsx", "mRNA trial"),
        ("standard input", "Arm and cured"),
        (None, "Arm and cured"),
    ],
)
def test_the_default_title(name, title):
    assert default_title(cb.Table([[1, 2], [3, 4]], LEVELS, name=name)) == title


def test_a_misfit_is_said_first_everywhere():
    fit = cb.LogLinear(cb.Table([[90, 10], [10, 90]], LEVELS), "independence").fit(random_seed=1)
    title, first, *_ = first_screen(fit.report("r.html", title="A <trial>"))
    assert title == "A <trial>"
    for text in (first, fit.diagnose().verdict(), repr(fit).splitlines()[1].strip()):
        assert text.startswith("The model does not fit the data")
    assert "passed its checks" not in repr(fit) + Path("r.html").read_text()


def test_a_sensitive_parameter_is_no_verdict():
    diagnosis = Diagnosis([Check("prior_sensitivity", "prior", False, 0.2, "It moves.")])
    assert diagnosis.verdict() == "The computation passed its checks."
    assert "It moves." in repr(diagnosis)


def test_only_the_results_used_decide_the_trust():
    table = cb.Table([[90, 10], [10, 90]], LEVELS)
    sections = {f: cb.LogLinear(table, f).fit(random_seed=1).section() for f in ("saturated", "independence")}
    assert assemble(table, Answer([]), sections, rests_on=["saturated"]).warning is None
    assert "does not fit" in assemble(table, Answer([]), sections).warning


def test_the_trust_line_names_what_the_answer_rests_on():
    def line(table, answer=Answer([])):  # noqa: B008
        return trust_line([table], [], answer, 0.95)

    assert line(cb.Table([[50, 60], [70, 80]], LEVELS)) == "The answer rests on 260 cases."
    ranged = Answer(["It is probably between 1% and 2%."], doubts=["Another start reverses it."])
    few = line(cb.Table([[5, 6], [7, 8]], LEVELS), ranged)
    assert all(text in few for text in ("only 26 cases", "95% sure", "Another start reverses it."))
    assert "includes 620 with a missing answer, assuming" in line(load("slovenia_plebiscite"))
    weighted = pd.DataFrame({"a": ["x", "y"] * 100, "w": [1, 1, 1, 3] * 50})
    assert "survey design" in line(cb.as_table(weighted, weights="w"))


def test_numbers_are_rounded_by_their_kind():
    frame = pd.DataFrame(
        {
            "measure": ["risk", "risk_difference", "odds_ratio"],
            "median": [0.4451, -0.14159, 12.3456],
            "eti89_lb": [0.00001, -0.2, 0.00002],
            "prob_direction": [np.nan, 1.0, 0.9637],
            "n": [12345, 0, 7],
            "note": "",
        }
    )
    assert {column.header: column.cells for column in columns(frame, "Effects")} == {
        "Measure": ["Risk", "Risk difference", "Odds ratio"],
        "Median": ["44.5%", "−14.2 points", "12.3"],
        "89% interval, from": ["<0.1%", "−20.0 points", "<0.1"],
        "Probability of the direction": ["–", ">99.9%", "96.4%"],
        "Cases": ["12,345", "0", "7"],
    }


def test_exports_are_whole_safe_and_the_same_as_the_pages():
    levels = {"../a": ["=1+1", *(f"x{k}" for k in range(39))], "b": ["no", "yes"]}
    table = cb.Table(np.arange(1, 81).reshape(40, 2), levels)
    fit = cb.Proportions(table).fit(random_seed=1)
    paths = fit.export("new/folder")
    assert sorted(paths) == sorted(Path("new/folder").iterdir())
    (counts,) = (path for path in paths if path.name.endswith("data-counts.csv"))
    assert "\n'=1+1," in counts.read_text()
    assert cb.read_table(counts).n == table.n
    means = [frame["mean"] for p in paths if p.suffix == ".csv" and "mean" in (frame := pd.read_csv(p))]
    assert any(len(mean) == 80 and np.allclose(mean, fit.summary()["mean"], rtol=1e-12) for mean in means)
    embedded = re.findall(r';base64,([^"]*)', fit.report("r.html").read_text())
    assert {base64.b64decode(text) for text in embedded} == {path.read_bytes() for path in paths}


def test_export_refuses_a_file():
    Path("taken").touch()
    with pytest.raises(cb.InputError, match="is a file"):
        shared_fit("loglinear").export("taken/inside")


def test_the_command_line_titles_and_exports(capsys):
    flags = ["--seed=1", "--report=r.html", "--title=Two samples", "--export=out"]
    assert run(["proportions", "pearson", *flags]) == 0
    assert first_screen("r.html")[0] == "Two samples"
    counts = next(Path("out").glob("*counts.csv"))
    assert run(["proportions", str(counts), "--export=out"]) == 2
    assert "could overwrite" in capsys.readouterr().err


def test_a_comparison_reports_its_winner_and_returns_the_same():
    table = cb.Table([[60, 20], [25, 55]], LEVELS)
    models = {"apart": cb.LogLinear(table, "independence"), "linked": cb.LogLinear(table, "saturated")}
    found = cb.compare(models, report="r.html", random_seed=1)
    pd.testing.assert_frame_equal(found, cb.compare(models, random_seed=1))
    _, first, *_, trust = first_screen("r.html")
    assert "“linked” accounts best" in first
    assert "passed its checks" in trust  # the loser's misfit is no doubt about the winner
    names = {}
    exec(html.unescape(re.search(r"<pre>(.*)</pre>", Path("r.html").read_text(), re.S)[1]), names)
    pd.testing.assert_frame_equal(found, names["comparison"])


def test_many_fits_set_one_gap_side_by_side():
    counts = [[[800, 200], [400, 600]], [[500, 500], [700, 300]], [[0, 0], [0, 0]]]
    table = cb.Table(counts, {"site": ["north", "south", "west"], **LEVELS})
    with unreliable_allowed():
        fits = cb.fit_many(cb.Proportions, table, by="site", report="r.html", random_seed=1)
    assert list(fits) == ["north", "south"]
    _, first, second, *_, trust = first_screen("r.html")
    assert "clearly higher in 1 of the 2 groups and clearly lower in 1" in first
    assert re.search("40 percentage points higher.*north.*20 percentage points lower.*south", second)
    assert "leaves out site “west”" in trust


def test_many_fits_name_the_misfit_and_claim_no_gap_that_the_model_forbids():
    tables = {"odd": cb.Table([[90, 10], [10, 90]], LEVELS), "even": cb.Table([[75, 25], [75, 25]], LEVELS)}
    cb.fit_many(lambda t: cb.LogLinear(t, "independence"), tables, report="r.html", random_seed=1)
    _, warning, first, *_ = first_screen("r.html")
    assert warning.startswith("The model does not fit the data for odd,")
    assert re.search("from 50% .* in odd to 25% .* in even", first)
