import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import INPUTS, load

import crossbayes as cb

COUNTS = "région,réponse,count\nNord,oui,1204\nNord,non,310\nSud,oui,98\nSud,non,77\n"
EXPECTED = cb.Table([[1204, 310], [98, 77]], {"région": ["Nord", "Sud"], "réponse": ["oui", "non"]})


def read(content, name="table.csv", **options):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return cb.read_table(name, **options)


def sample(name, **options):
    return cb.read_table(INPUTS / f"{name}.csv", **options)


def titanic_cases(times=1):
    frame = load("titanic").to_frame()
    return (
        frame.loc[frame.index.repeat(frame.pop("count") * times)]
        .sample(frac=1, random_state=0)
        .reset_index(drop=True)
    )


def assert_same_counts(table, expected, times=1):
    assert table.counts.reindex_like(expected.counts).equals(expected.counts * times)
    assert table.n == expected.n * times


@pytest.mark.parametrize(
    ("name", "shape", "n", "notice"),
    [
        ("crosstab_with_totals", (2, 2), 100, "Dropped the totals"),
        ("spreadsheet_export", (2, 2), 1689, "cp1252"),
        ("na_and_none_are_levels", (2, 2), 43, "missing=['NA']"),
        ("cases_typed_by_hand", (2, 2), 6, "2 incomplete row"),
        ("repeated_cells", (2, 2), 24, "added up"),
        ("written_by_r", (2, 2), 74, "identifies the rows"),
    ],
)
def test_awkward_files_are_read_and_what_was_done_is_told_once(name, shape, n, notice):
    with pytest.warns(cb.InputNotice) as told:
        table = sample(name)
    assert (table.shape, table.n) == (shape, n)
    assert len(told) == 1
    assert notice in str(told[0].message)
    assert any(notice in kept for kept in table.notices)


def test_the_details_of_the_awkward_files():
    assert sample("spreadsheet_export").variables == ("Région", "Réponse")
    assert sample("na_and_none_are_levels").levels == {"region": ("NA", "EU"), "pain": ("None", "Some")}
    assert sample("na_and_none_are_levels", missing=["NA"]).n == 24
    assert sample("repeated_cells").counts.sel(a="yes", b="yes") == 10
    assert sample("cases_typed_by_hand").variables == ("fever", "cough")
    assert sample("huge_counts").n == 4_048_878_857
    assert sample("quantities_not_binary").n == 5
    assert sample("markup_in_labels").levels == {
        "group": ("<b>A</b> & co", "B/C"),
        "answer": ("=1+1", "$x^$"),
    }


def test_homologous_variables_are_aligned_by_label_and_padded():
    for options in ({}, {"homologous": [["before", "after"]]}):
        table = sample("levels_in_other_order", **options)
        assert table.values[table.diagonal(["before", "after"])].tolist() == [31, 40, 27]
    padded = sample("level_missing_on_one_side", homologous=[["first", "second"]])
    assert padded.shape == (3, 3)
    assert padded.counts.sel(second="severe").sum() == 0


def test_fractional_counts_and_missing_headers_are_errors():
    with pytest.raises(cb.InputError, match=r"10\.5 .* fractional"):
        sample("fractional_weights")
    with pytest.raises(cb.InputError, match="header=False"):
        sample("no_header")
    assert sample("no_header", header=False, layout="crosstab").values.tolist() == [[12, 5], [3, 20]]
    with pytest.raises(cb.InputError, match="layout="):
        sample("no_header", header=False)


def test_a_clean_file_gives_no_notice():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert read(COUNTS) == EXPECTED


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "latin-1"]
)
@pytest.mark.parametrize("separator", [",", ";", "\t", "|"])
def test_encodings_and_separators(encoding, separator):
    assert read(COUNTS.replace(",", separator).replace("\n", "\r\n").encode(encoding)) == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        "A survey\n\n" + COUNTS,
        "A survey, in spring\n" + COUNTS,
        "A survey,,\n,,\n" + COUNTS + ",,\n",
        COUNTS + "\nSource: the clinic\n",
        COUNTS + "Total,,1689\n",
        COUNTS + "Nord,Total,1514\nSud,Total,175\nTotal,Total,1689\n",
        COUNTS.replace("\n", "\n\n"),
        COUNTS.replace("\n", ",\n"),
        COUNTS.replace("\n", "\r"),
        COUNTS.replace(",", " , "),
        COUNTS.replace("Sud,oui", " sud ,OUI") + "Sud,non,0\n",
        COUNTS.replace("1204", '"1,204"'),
        COUNTS.replace("1204", "1\u00a0204"),
        COUNTS.replace("1204", "1'204"),
        COUNTS.replace("1204", "1204.0"),
        COUNTS.replace("1204", "1.204e3"),
        COUNTS.replace("é", "e\u0301"),
        COUNTS.replace("count", "people"),
        COUNTS.replace("1204", "１２０４").replace("Sud,non", "Ｓｕｄ,non."),
        COUNTS.replace("count", "count,Remarks").replace("310", "310,checked twice"),
        "région\\réponse,oui,non,Comments\nNord,1204,310,\nSud,98,77,late\n",
        COUNTS.replace("Sud,oui", "région,réponse,count\nSud,oui"),
        "sep=;\n" + COUNTS.replace(",", ";"),
        "région\\réponse,oui,non\nNord,1204,310\nSud,98,77\n",
        "région\\réponse,oui,non,All\nNord,1204,310,1514\nSud,98,77,175\nAll,1302,387,1689\n",
        "région,réponse,count,percent\nNord,oui,1204,71.3\nNord,non,310,18.4\nSud,oui,98,5.8\nSud,non,77,4.6\n",
        '"région" "réponse" "Freq"\n"1" "Nord" "oui" 1204\n"2" "Nord" "non" 310\n'
        '"3" "Sud" "oui" 98\n"4" "Sud" "non" 77\n',
    ],
)
def test_a_file_as_people_save_it_gives_the_clean_table(text):
    assert read(text) == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("a,b,count\n", "empty"),
        (COUNTS.replace("310", "-310"), "-310 in data row 2 .* negative"),
        (COUNTS.replace("310", ""), "missing"),
        (COUNTS.replace("310", "inf"), "infinite"),
        (COUNTS.replace("310", "31O"), "not a number"),
        (COUNTS.replace("1204", "1.204"), "thousands="),
        (COUNTS.replace("1204", "1,204"), "4 values"),
        (COUNTS.replace("Sud,oui", '"Sud,oui'), "quote"),
        (COUNTS + "Total,Total,1700\n", "add up to 1,689"),
        ("g,yes,no,Total\na,21,9,31\nb,14,56,70\n", "31, but its cells add up to 30"),
        ("g,yes,no,All\na,21,9,31\nb,14,56,70\nAll,35,65,100\n", "add up to 30"),
        ("a,b,count,freq\nx,y,1,2\nx,z,3,4\n", "count="),
        ("a,a,count\nx,y,1\nx,z,3\n", "twice"),
        ("yes,no\nno,no\nyes,yes\n", "header=False"),
        ("x,p,12\nx,q,30\ny,p,4\ny,q,9\n", "header=False"),
        ("name,q1,q2\nann,1,0\nbob,0,0\ncy,1,1\n", "layout="),
        ("a,b,people\nx,p,6\nx,q,3\nx,p,14\ny,p,2\ny,q,9\n", "count='people'"),
        ("yes,no,group\n21,9,a\n14,56,b\n", "labels on the left"),
        ("group,yes,no,source\na,21,9,web\nb,14,56,post\n", "labels on the left"),
        (COUNTS.encode().replace(b"Sud,non", b"Sud,n\xf6n"), "mostly UTF-8.*Sud,n"),
        ("g,count\nAA,5\nAa,7\naa,2\n", "fold_case="),
        ("a,b,count\nx,p,1\n,q,2\ny,p,3\n", "fill_down="),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR\x01\x02", "not a text file"),
        (b"PK\x03\x04 not a workbook", "workbook"),
        (b"PAR1 not Parquet", "damaged"),
    ],
)
def test_a_doubtful_file_names_the_cause(text, message):
    with pytest.raises(cb.InputError, match=message):
        read(text)


def test_the_options_that_settle_a_doubt():
    assert read(COUNTS.replace("1204", "1.204"), thousands=".") == EXPECTED
    assert read("g,count\nAA,5\nAa,7\naa,2\n", fold_case=False).shape == (3,)
    assert read("g,count\nTotal,5\nPartial,7\n", totals=False).n == 12
    assert read("g,count\nall,5\nsome,7\nnone,2\n").n == 14
    assert read("name,q1,q2\nann,1,0\nbob,0,0\ncy,1,1\n", variables=["q1", "q2"]).n == 3
    assert read("yes,no\nno,no\nyes,yes\n", header=False).n == 3
    assert read("g,y,n\ny,21,9\nn,14,56\n", variables=["g", "cough"]).levels["cough"] == ("y", "n")
    assert read("a,b,yes,no\nx,p,30,1\nx,q,4,12\ny,p,7,7\ny,q,0,2\n").shape == (2, 2, 2)
    assert read("count,b,Freq\nlow,p,3\nhigh,p,4\n").variables == ("count", "b")


def test_levels_are_ordered_as_documented():
    text = "dose,answer\n10,b\n2,a\n1.0,b\n1,a\n2,b\n"
    assert read(text).levels == {"dose": ("1", "2", "10"), "answer": ("b", "a")}
    assert read(text, levels={"answer": ["a", "b", "c"]}).levels["answer"] == ("a", "b", "c")
    with pytest.raises(cb.InputError, match="'b', which levels= does not list"):
        read(text, levels={"answer": ["a"]})
    with pytest.raises(cb.InputError, match="Did you mean 'answer'"):
        read(text, variables=["answr"])


def test_a_missing_file_is_an_input_error():
    with pytest.raises(cb.InputError, match="No such file"):
        cb.read_table("nowhere.csv")


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("t.csv", lambda frame, name: frame.to_csv(name)),
        ("t.tsv", lambda frame, name: frame.to_csv(name, sep="\t", index=False, encoding="utf-16")),
        ("t.txt", lambda frame, name: frame.to_csv(name, sep=";", index=False, quoting=1)),
        ("t.xlsx", lambda frame, name: frame.to_excel(name, index=False, startrow=2, startcol=1)),
        ("t.parquet", lambda frame, name: frame.to_parquet(name)),
        ("t.json", lambda frame, name: frame.to_json(name, orient="records")),
        ("t.jsonl", lambda frame, name: frame.to_json(name, orient="records", lines=True)),
    ],
)
def test_every_format_holds_cases_and_counts(name, write):
    for frame in (titanic_cases(), load("titanic").to_frame()):
        write(frame, name)
        assert_same_counts(cb.read_table(name), load("titanic"))


def test_a_workbook_with_several_tables_needs_a_sheet():
    with pd.ExcelWriter("book.xlsx") as book:
        load("pearson").to_frame().to_excel(book, sheet_name="one", index=False)
        EXPECTED.to_frame().to_excel(book, sheet_name="two", index=False)
    with pytest.raises(cb.InputError, match=r"one, two.*sheet="):
        cb.read_table("book.xlsx")
    assert cb.read_table("book.xlsx", sheet="two") == EXPECTED


@pytest.mark.parametrize("suffix", ["sav", "dta"])
def test_value_labels_become_levels_in_the_order_of_their_codes(suffix):
    pyreadstat = pytest.importorskip("pyreadstat")
    frame = pd.DataFrame({"mood": [3, 1, 1, 3, np.nan], "sex": [1, 2, 2, 2, 1]})
    labels = {"mood": {1: "low", 2: "mid", 3: "high"}, "sex": {1: "m", 2: "f"}}
    getattr(pyreadstat, f"write_{suffix}")(frame, f"t.{suffix}", variable_value_labels=labels)
    table = cb.read_table(f"t.{suffix}")
    assert table.levels == {"mood": ("low", "mid", "high"), "sex": ("m", "f")}
    assert table.values.tolist() == [[0, 2], [0, 0], [1, 1]]


def test_faults_far_down_a_long_file_are_treated_like_those_at_its_top():
    text = "Passengers\n\n" + titanic_cases(3).to_csv(index=False)
    late = " CREW ,Male,Adult,No\n1st,Male\n\nclass,sex,age,survived\nÉlite,Male,Adult,No\n"
    table = read((text + late).encode("cp1252"))
    assert table.n == 3 * 2201 + 2
    assert table.levels["class"][-1] == "Élite"
    assert any("1 incomplete" in notice for notice in table.notices)
    with pytest.raises(cb.InputError, match="5 values"):
        read(text + "1st,Male,Adult,No,extra\n")


def test_a_wide_survey_needs_variables_and_then_reads():
    frame = pd.DataFrame(
        np.random.default_rng(0).integers(1, 6, (2500, 200)), columns=[f"q{k}" for k in range(200)]
    )
    frame.to_csv("wide.csv", index=False)
    with pytest.raises(cb.InputError, match="variables="):
        cb.read_table("wide.csv")
    chosen = ["q7", "q3", "q150", "q199", "q0", "q42"]
    table = cb.read_table("wide.csv", variables=chosen)
    assert table.n == 2500
    assert (
        table.margin("q7", "q199").values.tolist()
        == pd.crosstab(frame["q7"], frame["q199"]).to_numpy().tolist()
    )


def test_chunks_add_up_whatever_their_size(monkeypatch):
    monkeypatch.setattr("crossbayes.tables.reading.stream._BLOCK_BYTES", 500)
    monkeypatch.setattr("crossbayes.tables.reading.tally._MERGE_AFTER_ROWS", 10)
    cases = titanic_cases(2).assign(note='says "hi",\nthen leaves')
    cases.to_csv("t.csv", index=False)
    assert_same_counts(cb.read_table("t.csv", variables=load("titanic").variables), load("titanic"), 2)


@settings(max_examples=400)
@given(
    st.lists(
        st.lists(
            st.sampled_from(
                [
                    "a",
                    "B",
                    "b",
                    "1",
                    "0",
                    "12",
                    "1.5",
                    "-3",
                    "",
                    " ",
                    "count",
                    "Total",
                    "NA",
                    '"',
                    "id",
                    "é",
                    "1,2",
                    "all",
                    "n",
                    "²",
                ]
            ),
            min_size=1,
            max_size=4,
        ),
        max_size=6,
    ),
    st.sampled_from([",", ";", "\t", " "]),
    st.sampled_from(
        [
            {},
            {},
            {"layout": "crosstab"},
            {"layout": "counts"},
            {"layout": "cases"},
            {"header": False},
            {"header": True},
            {"variables": ["a"]},
        ]
    ),
)
def test_any_rows_end_in_a_table_or_an_input_error(rows, separator, options):
    try:
        table = read("\n".join(separator.join(row) for row in rows), **options)
    except cb.InputError:
        return
    assert table.n == table.values.sum() > 0


@settings(max_examples=100)
@given(st.binary(max_size=60), st.sampled_from(["t.csv", "t.json", "t.xlsx", "t.sav"]))
def test_any_bytes_end_in_a_table_or_an_input_error(content, name):
    try:
        table = read(content, name)
    except cb.InputError:
        return
    assert table.n > 0


def test_json_that_is_not_records_is_refused():
    with pytest.raises(cb.InputError, match="list of records"):
        read(json.dumps([1, 2]), "t.json")
    with pytest.raises(cb.InputError, match="lists or records"):
        read(json.dumps([{"a": [1], "b": "x"}, {"a": [2], "b": "x"}]), "t.json")
