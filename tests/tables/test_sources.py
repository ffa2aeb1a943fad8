"""Quotes, streams, archives, workbooks, Arrow, Dask, SPSS and Stata."""

import io
import os
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from support import INPUTS

import crossbayes as cb

CASES = pd.DataFrame(
    [("drug", "better")] * 5 + [("drug", "worse")] * 2 + [("placebo", "better")] + [("placebo", "worse")] * 4,
    columns=["arm", "outcome"],
)
EXPECTED = cb.Table([[5, 2], [1, 4]], {"arm": ["drug", "placebo"], "outcome": ["better", "worse"]})
LINES = CASES.to_csv(index=False, header=False).splitlines()


@pytest.fixture(autouse=True)
def _small_blocks(monkeypatch):
    monkeypatch.setattr("crossbayes.tables.reading.stream._BLOCK_BYTES", 2_000)


def read(lines, **options):
    Path("t.csv").write_text("\n".join(lines) + "\n")
    return cb.read_table("t.csv", **options)


def assert_expected(table, times=1):
    assert set(table.variables) == {"arm", "outcome"}
    counts = table.counts.transpose("arm", "outcome").reindex_like(EXPECTED.counts)
    assert (table.n, counts.to_numpy().tolist()) == (12 * times, (EXPECTED.values * times).tolist())


@pytest.mark.parametrize(
    ("row", "line", "later"),
    [
        *((row, 'drug,"better', "drug,better") for row in (3, 2_000, 3_001, 6_001)),
        *((row, '"drug,better', later) for row in (3, 3_001) for later in ('"drug",better', 'drug,better"')),
    ],
)
def test_an_unclosed_quote_is_refused_with_its_row(row, line, later):
    lines = ["arm,outcome", *(LINES * 501)[:6_001]]
    lines[min(row + 4, 6_001)] = later
    lines[row] = line
    with pytest.raises(cb.InputError, match=rf"quote that opens on line {row + 1:,} \(data row {row:,}\)"):
        read(lines)


@pytest.mark.parametrize("times", [1, 200])
@pytest.mark.parametrize("comment", ["good, but\n\nslow, too", "thanks\n", 'a 5" nail\n,\nb', "a,b,c\nd,e,f"])
def test_comments_over_several_lines_are_read(times, comment):
    pd.concat([CASES] * times).assign(comment=comment).to_csv("t.csv", index=False, sep=",")
    table = cb.read_table("t.csv", variables=["arm", "outcome"])
    assert_expected(table, times)
    assert table.source_rows["counted"] == 12 * times
    assert "blank" not in table.source_rows


@pytest.mark.parametrize("blank", ["", ",", '"",""', "  "])
def test_a_stream_counts_its_blank_rows(blank):
    table = read(["arm,outcome", *[*LINES, blank] * 300])
    assert_expected(table, 300)
    assert (table.source_rows["blank"], table.source_rows["counted"]) == (300, 3_600)


def test_a_row_of_separators_is_a_case_among_tick_boxes():
    assert read(["bus,car", *["x,", "x,x", ",", ",x"] * 600]).values.tolist() == [[600, 600], [600, 600]]


def test_a_separator_outside_ascii():
    lines = [line.replace(",", "§") for line in ["arm,outcome", *LINES * 250]]
    assert_expected(read(lines, sep="§"), 250)


@pytest.mark.parametrize("suffix", ["gz", "bz2", "xz", "zip", "tar.gz"])
def test_compressed_files(suffix):
    path = Path(f"t.csv.{suffix}")
    CASES.to_csv(path, index=False)
    assert cb.read_table(path) == EXPECTED
    path.write_bytes(path.read_bytes()[:40])
    with pytest.raises(cb.InputError):
        cb.read_table(path)


def test_file_objects_standard_input_and_pipes(monkeypatch):
    text = CASES.to_csv(index=False)
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(text.encode("utf-16"))))
    os.mkfifo("pipe")
    threading.Thread(target=Path("pipe").write_text, args=[text], daemon=True).start()
    records = io.StringIO(CASES.to_json(orient="records"))
    for source in ("pipe", "-", io.StringIO(text), io.BytesIO(CASES.to_parquet()), records):
        assert cb.read_table(source) == EXPECTED


def test_merged_cells_keep_every_case():
    CASES.assign(site=["a", "b"] * 6).set_index(["arm", "outcome"]).to_excel("t.xlsx")
    assert_expected(cb.read_table("t.xlsx").margin("arm", "outcome"))
    CASES.set_index(["arm", "outcome"]).to_excel("t.xlsx")
    assert_expected(cb.read_table("t.xlsx"))


@pytest.mark.parametrize("suffix", ["parquet", "csv"])
def test_the_index_of_a_sorted_frame_is_no_variable(suffix):
    getattr(EXPECTED.to_frame().sort_values("count"), f"to_{suffix}")(f"t.{suffix}")
    assert_expected(cb.read_table(f"t.{suffix}"))


def test_arrow_tables_and_folders_of_parts():
    table = pa.Table.from_pandas(CASES.sample(frac=1, random_state=0))
    assert_expected(cb.as_table(table))
    assert_expected(cb.as_table(table.to_batches()[0]))
    CASES.to_parquet("hive", partition_cols=["arm"])
    assert_expected(cb.read_table("hive"))
    Path("parts").mkdir()
    with pytest.raises(cb.InputError, match="no Parquet parts"):
        cb.read_table("parts")
    Path("parts/_SUCCESS").touch()
    CASES[:7].to_parquet("parts/0.parquet")
    CASES[7:].to_parquet("parts/1.parquet")
    assert cb.read_table("parts") == EXPECTED


def test_polars_integers_of_128_bits():
    pl = pytest.importorskip("polars")
    counts = pl.DataFrame(EXPECTED.to_frame().to_dict("list")).cast({"count": pl.Int128})
    assert cb.as_table(counts) == EXPECTED


def test_dask_is_read_as_pandas_is():
    dd = pytest.importorskip("dask.dataframe")
    cases = dd.from_pandas(CASES, npartitions=3)
    assert_expected(cb.as_table(cases.set_index("arm")))
    assert_expected(cb.as_table(cases.groupby(["arm", "outcome"]).size()))
    ones = cases.assign(n=1).categorize(["outcome"])
    assert_expected(cb.as_table(ones.pivot_table(index="arm", columns="outcome", values="n", aggfunc="sum")))
    assert cb.as_table(cases["arm"]) == cb.as_table(CASES["arm"])


def test_value_labels_keep_every_code_apart_and_in_order():
    pytest.importorskip("pyreadstat")
    ends = cb.read_table(INPUTS / "spss_endpoint_labels.sav")
    assert ends.levels[ends.variables[0]] == ("Low", "2", "3", "4", "High")
    for name in ("spss_blank_middle_labels.sav", "stata_repeated_labels.dta"):
        table = cb.read_table(INPUTS / name)
        assert (table.shape, table.n) == ((5, 2), 39)


@pytest.mark.parametrize("declared", [{"count": [-99]}, {}])
def test_a_count_column_whose_only_label_is_a_missing_code(declared):
    pyreadstat = pytest.importorskip("pyreadstat")
    frame = EXPECTED.to_frame().astype({"arm": str, "outcome": str})
    labels = {"count": {-99: "Not known"}}
    pyreadstat.write_sav(frame, "t.sav", variable_value_labels=labels, missing_ranges=declared)
    assert cb.read_table("t.sav") == EXPECTED


def test_the_encoding_of_an_spss_file():
    pyreadstat = pytest.importorskip("pyreadstat")
    frame = pd.DataFrame({"answer": np.array([1, 2, 2])})
    pyreadstat.write_sav(frame, "t.sav", variable_value_labels={"answer": {1: "QQ", 2: "ZZZ"}})
    content = Path("t.sav").read_bytes()
    Path("t.sav").write_bytes(
        content.replace(b"QQ", "да".encode("cp1251")).replace(b"ZZZ", "нет".encode("cp1251"))
    )
    assert cb.read_table("t.sav", encoding="cp1251").levels == {"answer": ("да", "нет")}
