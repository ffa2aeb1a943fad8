"""Every remedy that a message names gives the table of the reading that it describes.

Each doubtful file lists its remedies, with the cells that the rows give under that reading. The remedies are
taken from the real message, so one that is not listed here fails the test.
"""

import ast
import csv
import io
import itertools
import re
import shlex
import warnings
from collections import Counter
from pathlib import Path

import pytest
from support import INPUTS

import crossbayes as cb
from crossbayes.cli.advice import as_flags
from crossbayes.cli.main import run


def lines(*rows):
    return "".join((row if isinstance(row, str) else ",".join(map(str, row))) + "\n" for row in rows)


def cases(rows):
    return Counter(tuple(map(str, row)) for row in rows)


def counted(rows):
    return cases(row[:-1] for row in rows for _ in range(int(row[-1])))


def crossed(heads, rows):
    k = len(heads)
    return counted([*row[:-k], head, n] for row in rows for head, n in zip(heads, row[-k:], strict=True))


def shared(name):
    """Give the text of a shared file, and its rows."""
    text = (INPUTS / f"{name}.csv").read_text(encoding="utf-8")
    return text, list(csv.reader(io.StringIO(text)))


def ticked(baskets, items):
    return [["yes" if item in basket else "no" for item in items] for basket in baskets]


PAIRS = [["yes", "a"], ["no", "a"], ["yes", "b"], ["no", "b"], ["yes", "a"]] * 6
DOUBTS = {}


def doubt(name, text, remedies, **options):
    DOUBTS[name] = text, options, remedies


def _layouts():
    doubt(
        "cases without a header",
        lines("yes,c", *PAIRS),
        {"header=False": cases([["yes", "c"], *PAIRS]), "header=True": cases(PAIRS)},
    )
    rows = [["own", "yes", 4], ["rent", "no", 2], ["own", "yes", 1], ["rent", "yes", 2], ["own", "no", 3]] * 3
    doubt(
        "a column named n",
        lines("tenure,car,n", *rows),
        {"count='n'": counted(rows), "layout='cases'": cases(rows)},
    )
    rows = [[1, 4, 2], [2, 3, 5], [3, 1, 7]]
    doubt(
        "numbers only",
        lines("dose,better,same", *rows),
        {"layout='crosstab'": crossed(["better", "same"], rows), "layout='cases'": cases(rows)},
    )
    rows = [["drug", 12, 100], ["placebo", 25, 98]]
    text = lines("arm,better,n", *rows)
    doubt(
        "events and trials",
        text,
        {
            "trials='n'": crossed(["yes", "no"], [[arm, k, int(n) - int(k)] for arm, k, n in rows]),
            "count='n'": counted(row[::2] for row in rows),
            "layout='crosstab'": crossed(["better", "n"], rows),
            "layout='cases'": cases(rows),
        },
    )
    text, rows = shared("baskets_ragged")
    full = [row for row in rows[1:] if len(row) == len(rows[0]) and row != rows[0]]
    doubt(
        "baskets",
        text,
        {
            "layout='baskets'": cases(ticked(rows, ["bread", "milk", "eggs", "jam"])),
            "layout='cases'": {
                "header=True": cases(full),
                "header=False": cases(r for r in rows if len(r) == 3),
            },
        },
    )
    rows = [["N", "f", 12], ["", "m", 15], ["S", "f", 21], ["", "m", 30]]
    filled = [[region, *row[1:]] for region, row in zip("NNSS", rows, strict=True)]
    doubt(
        "blank labels",
        lines("region,sex,count", *rows),
        {"fill_down=True": counted(filled), "fill_down=False": counted(rows[::2])},
    )
    doubt(
        "an unknown separator",
        lines("x~y", *map("~".join, PAIRS)),
        {"sep='~'": cases(PAIRS), "variables=['x~y']": cases(["~".join(row)] for row in PAIRS)},
    )
    doubt(
        "two header rows",
        lines("Q1,Q2", "Do you cycle?,Which make?", *PAIRS),
        {
            "header=[1, 2]": cases(PAIRS),
            "header=[1]": cases([["Do you cycle?", "Which make?"], *PAIRS]),
        },
    )


def _counts():
    rows = [["a", 5], ["b", 7], ["Total", 30]]
    doubt("a total that is none", lines("group,count", *rows), {"totals=False": counted(rows)})
    rows = [["a", 5], ["b", 7], ["Total", 12]]
    doubt("a total that adds up", lines("group,count", *rows), {"totals=False": counted(rows)})
    doubt(
        "thousands or decimals",
        lines("group;count", "a;1.000", "b;2.000"),
        {"thousands='.'": counted([["a", 1000], ["b", 2000]]), "thousands=''": counted([["a", 1], ["b", 2]])},
    )


def _crosstabs():
    rows = [["N", "f", 12, 9], ["", "m", 15, 7], ["S", "f", 21, 4], ["", "m", 30, 11]]
    doubt(
        "merged row labels",
        lines("region,sex,no,yes", *rows),
        {"fill_down=False": crossed(["no", "yes"], rows[::2])},
    )
    text, (_, *rows) = shared("cases_with_size_column")
    doubt(
        "a column named size",
        text,
        {"count='size'": counted(row[1:] for row in rows), "layout='cases'": cases(row[1:3] for row in rows)},
        variables=["tenure", "car"],
    )
    rows = [["a", "x", 10.5], ["a", "y", 3.25], ["b", "x", 4.5], ["b", "y", 1.5]]
    doubt("weights", lines("g,h,weight", *rows), {"layout='cases'": cases(rows)})


def _labels():
    rows = [["Yes", "a"], *PAIRS]
    doubt("letter case", lines("x,y", *rows), {"fold_case=False": cases(rows)})
    rows = [["NA", "a"], ["yes", "?"], *PAIRS]
    doubt("missing words", lines("x,y", *rows), {"missing=['NA', '?']": cases(PAIRS)})
    text, (_, *rows) = shared("missing_codes_minus99")
    kept = cases(row[1:] for row in rows if not {"-99", "-77"} & set(row))
    doubt("missing codes", text, {"missing=[-99, -77]": kept})
    rows = [[grade, size] for grade in (1, 2, 3, 9) for size in range(1, 10)] * 2
    doubt(
        "a code in one variable",
        lines("grade (1=low),size", *rows),
        {"missing={'grade (1=low)': [9]}": cases(row for row in rows if row[0] != 9)},
        layout="cases",
    )
    rows = [[25, "a"], [33, "b"], ["refused", "a"], [61, "b"], [70, "b"]] * 3
    doubt(
        "a word among numbers to cut",
        lines("age,arm", *rows),
        {
            "missing=['refused']": counted(
                [["under 50", "a", 3], ["under 50", "b", 3], ["50 or more", "b", 6]]
            )
        },
        bins={"age": [50]},
    )
    text, (_, *rows) = shared("checkboxes_one_or_blank")
    doubt("tick boxes", text, {"ticks=False": cases(row[1:] for row in rows if all(row))})
    text, (names, *rows) = shared("google_forms_multiselect")
    items = ticked([row[2] for row in rows], ["Bus", "Train", "Bike"])
    doubt(
        "several choices in a cell",
        text,
        {f"split={names[2:]}": cases([row[1], *own] for row, own in zip(rows, items, strict=True))},
        variables=names[1:],
    )
    rows = [[20.5 + k // 2, "ab"[k % 3 > 0]] for k in range(40)]
    quartiles = Counter((k // 10, row[1]) for k, row in enumerate(rows))
    doubt(
        "a measurement",
        lines('"age, years",arm', *rows),
        {"bins={'age, years': 4}": sorted(quartiles.values())},
    )


for define in (_layouts, _crosstabs, _counts, _labels):
    define()


def remedies_in(message):
    """Give each option=literal of a message. A remark in brackets qualifies the remedy before it."""
    found = {}
    for match in re.finditer(r"\b([a-z_]+)=(?=[-\d\[{'\"TF])", re.sub(r"\(with [^)]*\)", "", message)):
        rest = match.string[match.end() :]
        for end in [m.end() for m in re.finditer(r"[\]}'\"]|True|False|\d+", rest)]:
            try:
                value = ast.literal_eval(rest[:end])
            except (SyntaxError, ValueError):
                continue
            found[f"{match[1]}={value!r}"] = {match[1]: value}
            break
    return found


def read(**options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cb.InputNotice)
        return cb.read_table("t.csv", **options)


def flags(options):
    return " ".join(itertools.starmap(as_flags, options.items()))


def follow_advice(options, expected, capsys):
    try:
        message = " ".join(read(**options).notices)
    except cb.InputError as error:
        message = str(error)
    run(["describe", "t.csv", *shlex.split(flags(options))])
    told = capsys.readouterr().err
    remedies = remedies_in(message)
    remedies.pop("incomplete='keep'", None)  # no other reading of the file; test_sampling.py follows it
    assert remedies, message
    assert set(remedies) <= set(expected), message
    for words, remedy in remedies.items():
        assert flags(remedy) in told
        assert words not in told
        if type(expected[words]) is dict:  # the remedy leads to a second question
            follow_advice(options | remedy, expected[words], capsys)
            continue
        table = read(**options | remedy)
        cells = {tuple(labels): n for *labels, n in table.to_frame().itertuples(index=False) if n}
        # A list holds the counts alone, where the reader makes up the labels.
        assert (sorted(cells.values()) if isinstance(expected[words], list) else cells) == expected[words], (
            words
        )
        assert (
            run(["describe", "t.csv", *shlex.split(f"{flags(options)} {flags(remedy)}"), "--format", "csv"])
            == 0
        )
        assert list(csv.reader(io.StringIO(capsys.readouterr().out.replace("'", ""))))[1:] == (
            table.to_frame().astype(str).to_numpy().tolist()
        )


@pytest.mark.parametrize("name", DOUBTS)
def test_each_remedy_gives_the_table_that_it_describes(name, capsys):
    text, options, expected = DOUBTS[name]
    Path("t.csv").write_text(text, encoding="utf-8")
    follow_advice(options, expected, capsys)
