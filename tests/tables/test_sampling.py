import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import INPUTS, external, load

import crossbayes as cb


def survey(n=300, seed=0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({name: rng.choice(list("xyz"), n, p=[0.5, 0.3, 0.2]) for name in "abc"})
    frame = frame.mask(rng.random(frame.shape) < 0.1)
    return frame.assign(w=rng.gamma(2, size=n), s=rng.integers(3, size=n), k=rng.integers(5, size=n))


DESIGN = {"weights": "w", "strata": "s", "clusters": "k"}
LEVELS = dict.fromkeys("abc", ("x", "y", "z"))


def linearised_error(frame, hit, domain):
    """The textbook formula, one row a case."""
    share = (frame["w"] * hit).sum() / (frame["w"] * domain).sum()
    scores = frame["w"] * (hit - share * domain) / (frame["w"] * domain).sum()
    totals = scores.groupby([frame["s"], frame["k"]]).sum().groupby("s")
    return share, np.sqrt((totals.var() * totals.size()).sum())


def test_the_plebiscite():
    table = load("slovenia_plebiscite")
    found = table.missing_bounds("attendance", "independence").loc["yes", "yes"]
    assert found.tolist() == pytest.approx([0.9278, 0.8826, 0.6938, 0.9055], abs=5e-5)
    assert table.missing_patterns()["n"].sum() == table.n == table.to_frame()["count"].sum()
    assert cb.as_table(table.to_frame(), incomplete="keep") == table


def test_dropping_names_the_option_and_says_when_the_dropped_differ():
    (notice,) = cb.datasets.load("slovenia_plebiscite", incomplete="drop").notices
    assert "incomplete='keep'" in notice
    assert "They differ from the rest" in notice
    assert "differ" not in " ".join(cb.as_table(survey(3000)[list("abc")]).notices)


@given(st.integers(0, 10**6), st.sampled_from(["keep", "drop"]))
def test_a_margin_or_a_part_is_what_reading_it_would_give(seed, incomplete):
    frame = survey(120, seed)
    options = {"incomplete": "keep", **DESIGN}
    whole = cb.as_table(frame, levels=LEVELS, **options)
    part = cb.as_table(frame, variables=["c", "a"], levels={v: LEVELS[v] for v in "ca"}, **options)
    assert whole.margin("c", "a") == part
    assert whole.complete_cases() == cb.as_table(frame, levels=LEVELS, **DESIGN)
    assert cb.as_table(whole, ordered=True, incomplete=incomplete).n == (
        len(frame) if incomplete == "keep" else len(frame.dropna())
    )


def test_errors_are_linearised_and_dropped_cases_keep_their_clusters():
    frame = survey()
    frame.loc[(frame["s"] == 0) & (frame["k"] == 1), "a"] = np.nan
    table = cb.as_table(frame, **DESIGN)
    complete = frame.notna().all(axis=1)
    assert table.design.sizes.tolist() == [5, 5, 5]
    found = table.margin("a").weighted_shares().loc["x"]
    assert found[["share", "se"]].tolist() == pytest.approx(
        linearised_error(frame, complete & (frame["a"] == "x"), complete)
    )
    domain = complete & (frame["b"] == "z")
    found = table.where({"b": "z"}).margin("a").weighted_shares().loc["x"]
    assert found[["share", "se"]].tolist() == pytest.approx(
        linearised_error(frame, domain & (frame["a"] == "x"), domain)
    )
    assert found["n"] == (domain & (frame["a"] == "x")).sum()


def test_counts_with_weights_and_a_stratum_that_is_also_a_variable():
    frame = survey().dropna().assign(w=lambda f: f["w"].round() + 1)
    options = {"variables": ["a", "s"], "levels": {"a": LEVELS["a"]}, "weights": "w", "strata": "s"}
    table = cb.as_table(frame, **options)
    assert cb.as_table(frame[["a", "s", "w"]].value_counts().reset_index(), **options) == table
    frame.to_csv("t.csv", sep=";", decimal=",", index=False)
    assert cb.read_table("t.csv", **options) == table


@pytest.mark.parametrize(
    ("strata", "errors"),
    [("stratum", [0.022937, 0.030044, 0.010335, 0.034898]), (None, [0.024452, 0.029961, 0.010316, 0.036003])],
)
def test_the_stratified_schools(strata, errors):
    table = external(
        "schools_stratified", variables=["sch_wide", "comp_imp"], weights="weight", strata=strata
    )
    found = table.weighted_shares().loc[["No, No", "Yes, No", "No, Yes", "Yes, Yes"]]
    assert found["share"].tolist() == pytest.approx([0.155339, 0.189012, 0.016713, 0.638936], abs=1e-6)
    assert found["se"].tolist() == pytest.approx(errors, abs=1e-6)
    assert table.design.kish_n == pytest.approx(168.58, abs=0.005)


def test_an_empty_cell_adds_no_cases():
    table = external(
        "schools_clustered", variables=["stype", "sch_wide", "comp_imp"], weights="weight", clusters="cluster"
    )
    assert (table.values == 0).any()
    assert table.effective_n < table.n == 183


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"w": lambda f: f["w"].mask(f.index == 7, -1)}, "-1 in 'w' is negative"),
        ({"w": lambda f: f["w"].mask(f.index == 7)}, r"1 case\(s\) have no value in 'w'"),
        ({"w": lambda f: f["w"].mask(f.index == 7, np.inf)}, "not a finite number"),
        ({"w": 0}, "Every weight in 'w' is zero"),
        ({"k": lambda f: f["k"].mask(f["s"] == 2, 0)}, "stratum '2' of 's' has one cluster"),
        ({"k": lambda f: f["k"].mask(f.index == 7)}, "no value in 'k'"),
    ],
)
def test_a_faulty_design_names_its_cause(change, message):
    with pytest.raises(cb.InputError, match=message):
        cb.as_table(survey().assign(**change), **DESIGN)


def test_a_design_is_never_ignored():
    for data in (load("pearson"), load("pearson").counts, pd.crosstab(survey()["a"], survey()["b"])):
        with pytest.raises(cb.InputError, match="one row a case"):
            cb.as_table(data, weights="w")
    with pytest.raises(cb.InputError, match="weights="):
        cb.read_table(INPUTS / "fractional_weights.csv")


def test_a_missing_code_among_bins_is_not_filled_down():
    frame = pd.DataFrame({"age": [20, 60, -99, 25], "a": list("xyxy")})
    options = {"bins": {"age": [40]}, "missing": [-99], "fill_down": True, "layout": "cases"}
    assert cb.as_table(frame, **options).n == 3
