"""From a raw source to the table that analyze is about."""

import shlex

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import crossbayes as cb
from crossbayes._raw import prepare, screen_exhibits, screen_sentences
from crossbayes.cli.analyze import _prepared
from crossbayes.cli.arguments import make_parser, with_values_attached


def noise(rows, columns, seed, levels=3):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(rng.integers(levels, size=(rows, columns))).add_prefix("q")


@pytest.fixture(scope="module")
def raw():
    rng, n = np.random.default_rng(1), 800
    age, smoker = rng.integers(18, 78, n), rng.random(n) < 0.4
    ill = rng.random(n) < 0.15 + 0.45 * smoker
    height, region = rng.normal(170, 9, n).round(1), rng.integers(4, size=n)
    return pd.DataFrame(
        {
            "patient_id": rng.permutation(n) + 5000,
            "seen": pd.date_range("2020-01-01", periods=n).astype(str),
            "story": [f"came in on day {k} with a friend" for k in range(n)],
            "site": "A",
            "rarely": np.where(rng.random(n) < 0.1, rng.choice(["a", "b"], n), ""),
            "town": [f"town{k}" for k in rng.integers(40, size=n)],
            "survey_weight": rng.uniform(50, 400, n),
            "age": age,
            "age_band": pd.cut(age, [0, 30, 50, 99], labels=["young", "middle", "old"]).astype(str),
            "height": height,
            "inches": (height / 2.54).round(1),
            "income": np.where(rng.random(n) < 0.1, -99, rng.normal(3000 + 600 * ill, 500).round()),
            "region_code": region,
            "region": np.array(["north", "east", "south", "west"])[region],
            "smoker": np.where(rng.random(n) < 0.05, "NA", np.where(smoker, "yes", "no")),
            "ill": np.where(ill, "yes", "no"),
            "ill_flag": ill.astype(int),
        }
    ).join(noise(n, 4, 2))


@pytest.fixture
def path(raw, tmp_path):
    raw.to_csv(tmp_path / "raw data.csv", index=False)
    return tmp_path / "raw data.csv"


def told(prepared):
    return " ".join(note for notes in prepared.notes.values() for note in notes)


def test_a_raw_file_is_sifted_cut_and_screened(raw, path):
    prepared = prepare(path)
    assert set(prepared.table.variables) == {"smoker", "ill", "income"}
    known = raw[(raw.smoker != "NA") & (raw.income != -99)]
    assert prepared.table.n == len(known)
    assert prepared.table.counts.sel(smoker="yes", ill="yes").sum() == len(
        known.query("smoker == ill == 'yes'")
    )
    for words in (
        "'patient_id': ids",
        "'seen': dates",
        "'story': free text",
        "'site': the same",
        "'rarely': mostly blank",
        "'town': more than",
        "weights='survey_weight'",
        "'age': it and 'age_band'",
        "'inches': it and 'height'",
        "'region_code': it and 'region'",
        "'ill_flag': it and 'ill'",
        "Took '-99' to mean 'missing' in 'income'",
        "Took 'NA'",
        "Cut 'income'",
        "picked for having the strongest links",
    ):
        assert words in told(prepared)


def test_neither_the_order_of_rows_nor_the_kind_of_source_matters(raw, path):
    first, second = prepare(path), prepare(raw.sample(frac=1, random_state=3))
    pd.testing.assert_frame_equal(first.screen, second.screen)
    assert first.table.counts.equals(second.table.counts.reindex_like(first.table.counts))


def test_the_screen_agrees_with_scipy(raw):
    for pair in prepare(raw[["smoker", "ill", "region", "age_band", "q0", "q1"]]).screen.itertuples():
        both = raw[raw.smoker != "NA"] if "smoker" in (pair.first, pair.second) else raw
        cells = pd.crosstab(both[pair.first].astype(str), both[pair.second].astype(str))
        test, n, k = stats.chi2_contingency(cells, correction=False), len(both), min(cells.shape) - 1
        bergsma = np.sqrt(max(0, test.statistic / n - test.dof / (n - 1)) / (k - k**2 / (n - 1)))
        assert (pair.cases, pair.cramers_v) == (n, pytest.approx(bergsma, abs=1e-8))
        assert pair.chance >= min(1, 15 * test.pvalue) * (1 - 1e-9)
        shares = cells[pair.level] / cells.sum(axis=1)
        assert [pair.high_share, pair.low_share] == pytest.approx(
            list(shares[[pair.high_group, pair.low_group]])
        )


def test_noise_seldom_stands_out_even_with_rare_answers():
    screens = [prepare((noise(300, 16, seed, levels=25) == 0).astype(int)).screen for seed in range(10)]
    quiet = [screen for screen in screens if not screen.stands_out.any()]
    assert len(quiet) >= 8  # three or more false alarms in ten have a chance of 1% at the 5% level
    assert screen_sentences(quiet[0])[0].startswith("Nothing stands out")
    assert set(next(iter(screen_exhibits(quiet[0]).tables.values()))["Evidence"]) == {"could be chance"}


def test_clusters_and_weights_count_in_the_screen():
    villages = noise(60, 8, 4).assign(village=range(60))
    people = villages.loc[villages.index.repeat(30)].reset_index(drop=True)
    assert prepare(people).screen.stands_out.sum() > 10
    assert prepare(people, options={"clusters": "village"}).screen.stands_out.sum() <= 1
    cases = noise(2000, 8, 5)
    cases["w"] = np.where(cases.q0 == cases.q1, 4.0, 1.0)
    weighted = prepare(cases, options={"weights": "w"})
    top, cells = weighted.screen.iloc[0], pd.crosstab(cases.q0, cases.q1, cases.w, aggfunc="sum")
    assert (top["first"], top["second"], weighted.table.design.columns) == ("q0", "q1", {"weights": "w"})
    assert top.cramers_v == pytest.approx(stats.contingency.association(cells.astype(int)), abs=0.005)


def test_the_question_and_the_options_are_honoured(path):
    assert prepare(path, outcome="ill_flag").table.variables[0] == "ill_flag"
    assert "ill" not in prepare(path, outcome="ill_flag").table.variables
    options = {"bins": {"age": [40], "height": 2}, "incomplete": "keep", "missing": {"q0": [2]}}
    table = prepare(path, outcome="ill", exposure="smoker", adjust=["age", "q0"], options=options).table
    assert dict(zip(table.variables, table.shape, strict=True)) == {"ill": 2, "smoker": 2, "age": 2, "q0": 2}
    assert table.levels["age"] == ("under 40", "40 or more")
    assert table.incomplete
    with pytest.raises(cb.InputError, match="Did you mean 'smoker'"):
        prepare(path, outcome="smokr")
    with pytest.raises(cb.InputError, match="Did you mean 'height'"):
        prepare(path, options={"bins": {"hieght": 2}})


def test_variables_cuts_a_measurement_and_nothing_else(raw, path):
    table = prepare(path, options={"variables": ["income", "smoker"]}).table
    assert (table.shape, table.n) == ((3, 3), (raw.income != -99).sum())
    options = {"variables": ["smoker", "town"]}
    assert prepare(path, options=options).table == cb.read_table(path, **options)


def test_the_printed_call_and_command_pick_other_columns(path):
    prepared = prepare(path, outcome="ill", options={"weights": "survey_weight"})
    assert set(prepared.others["variables"]) - set(prepared.table.variables)
    expected = cb.read_table(path, **prepared.others)

    class Stand:
        @staticmethod
        def analyze(source, outcome, **options):
            return prepare(source, outcome=outcome, options=options).table

    assert eval(told(prepared).rpartition("variables in: ")[2], {"cb": Stand}) == expected

    def run(words):
        return _prepared(make_parser().parse_args(with_values_attached(words)))

    first = run(["analyze", str(path), "--outcome", "ill", "--weights", "survey_weight"])
    assert run(shlex.split(told(first).rpartition("variables in: ")[2])[1:]).table == expected
    assert "--weights survey_weight" in told(
        run(["analyze", str(path), "--missing", "x", "--missing", "q0=2"])
    )


@pytest.mark.parametrize(
    "source",
    [
        cb.datasets.load("pearson").to_frame(),
        pd.crosstab(noise(90, 2, 6).q0, noise(90, 2, 6).q1),
        noise(200, 3, 7).assign(id=range(200)),
        noise(500, 12, 8, levels=2),
        noise(60, 1, 9).assign(same=lambda frame: frame.q0),
        "dose,better,worse\nlow,30,12\nhigh,44,17\n",
    ],
)
def test_a_sensible_table_is_read_as_it_stands(source):
    prepared = prepare(source)
    assert (prepared.table, prepared.notes, prepared.screen) == (cb.as_table(source), {}, None)


def test_rows_are_taken_as_cases_only_on_clear_evidence():
    rng = np.random.default_rng(10)
    homes = noise(300, 2, 11).assign(size=rng.integers(1, 7, 300))
    prepared = prepare(homes)
    assert prepared.table.n == 300
    assert "Took each row as one case" in told(prepared)
    with pytest.raises(cb.InputError, match="count='n'"):
        prepare(homes.rename(columns={"size": "n"}))
    with pytest.raises(cb.InputError, match="fractional"):
        prepare(noise(300, 4, 12).drop_duplicates().assign(count=lambda f: rng.uniform(1, 50, len(f))))


def test_measurements_are_not_taken_for_counts_or_for_merged_labels():
    rng = np.random.default_rng(14)
    grid = pd.DataFrame([(gas, year) for gas in "abc" for year in range(1990, 2010)], columns=["gas", "year"])
    births = noise(180, 5, 15).assign(q2=rng.integers(80, 250, 180), q5=rng.integers(700, 5000, 180))
    birds = noise(300, 4, 16).assign(wing=rng.permutation(300) / 4, tail=rng.normal(size=300).round(2))
    birds.loc[[7, 90], "wing"] = np.nan
    assert prepare(grid.assign(level=rng.uniform(1, 400, 60).round(1))).table.n == 60
    assert prepare(births).table.n == 180
    assert prepare(birds, outcome="wing", exposure="tail").table.n == 298
    with pytest.raises(cb.InputError, match="fractional"):
        prepare(grid.assign(estimate=rng.uniform(1, 400, 60).round(1)))
    answers = pd.DataFrame({"schooling": grid["year"] - 1990, "sex": grid["gas"]})
    with pytest.raises(cb.InputError, match="layout="):
        prepare(answers.assign(agree=rng.poisson(30, 60), disagree=rng.poisson(20, 60)).reset_index())


def test_a_few_scores_are_cut_though_their_bins_would_make_a_small_table():
    scores = noise(40, 8, 13, levels=18).assign(id=range(40))
    assert set(prepare(scores).table.shape) == {2}


def test_a_file_without_any_variable_is_refused():
    with pytest.raises(cb.InputError, match="No column suits"):
        prepare(
            pd.DataFrame({"name": [f"n{k}" for k in range(80)], "town": [f"t{k % 50}" for k in range(80)]})
        )


def test_a_first_row_that_lacks_its_lags_is_no_header():
    rows = [
        f"{k + 1},{1959 + k},{3.4 + k / 7},{'NA,NA,NA' if not k else f'{k / 3},{k},{k}'}" for k in range(40)
    ]
    text = "\n".join(["rownames,year,rate,change,growth,lag", *rows])
    assert cb.as_table(text, variables=["year"], layout="cases").n == 40
    assert prepare(text, outcome="year", exposure="rate").table.n == 40


def test_a_large_table_of_counts_loses_the_variable_that_its_bands_restate():
    levels = {"sex": ["f", "m"], "cause": list("abcdef"), "age": range(10, 70, 5)}
    counts = pd.MultiIndex.from_product(levels.values(), names=levels).to_frame(index=False)
    counts = counts.assign(band=np.where(counts["age"] < 40, "young", "old"), Freq=np.arange(len(counts)))
    banded, by_age = prepare(counts), prepare(counts, exposure="age")
    assert banded.table.variables == ("sex", "cause", "band")
    assert banded.table.n == counts["Freq"].sum()
    assert "Set aside 'age': it and 'band' restate" in banded.notes["What was done to the columns"][0]
    assert by_age.table.variables == ("sex", "cause", "age")
