import numpy as np
import pytest
from support import load

import crossbayes as cb

SIZES = {
    "three_questions": 100,
    "religion": 1524,
    "pearson": 30,
    "pcr": 6_469_001,
    "clinicians": 859,
    "titanic": 2201,
    "resume_chicago": 2704,
    "gss_abortion": 3218,
    "gss_policy": 1411,
    "vision_women": 7477,
    "mental_health": 1660,
    "ucb_admissions": 4526,
    "slovenia_plebiscite": 2074,
}
LEVELS = {"a": ["x", "y"], "b": ["x", "y"]}


def test_the_bundled_tables_have_their_published_sizes_and_credits():
    assert {name: load(name).n for name in cb.datasets.names()} == SIZES
    assert all(load(name).credit and not load(name).notices for name in SIZES)


def test_counts_are_labelled_int64_and_cannot_be_changed():
    counts = load("vision_women").counts
    assert counts.dtype == np.int64
    assert counts.sel(right="1", left="2") == 266
    with pytest.raises(ValueError, match="read-only"):
        counts.values[0, 0] = 0


def test_margin_and_where_agree_with_xarray():
    table = load("titanic")
    assert table.margin("survived", "sex").counts.equals(
        table.counts.sum(["class", "age"]).transpose("survived", "sex")
    )
    kept = table.where({"age": "Adult", "class": ["2nd", "1st"]})
    assert kept.counts.equals(table.counts.sel({"age": "Adult", "class": ["2nd", "1st"]}, drop=True))


def test_structural_zeros_follow_margins_and_selections():
    table = cb.datasets.load("titanic", structural_zeros=[{"class": "Crew", "age": "Child"}])
    assert (~table.admissible).sum() == 4
    assert (~table.margin("age", "class").admissible).sum() == 1
    assert table.margin("class", "sex").admissible.all()
    assert (~table.where({"age": "Child"}).admissible).sum() == 4


def test_the_diagonal_is_found_by_label():
    table = cb.Table([[5, 0], [0, 7]], {"a": ["x", "y"], "b": ["y", "x"]}, structural_zeros="diagonal")
    assert table.admissible.tolist() == [[True, False], [False, True]]


def test_indicators_exclude_one_another():
    table = load("titanic").margin("class").indicators("class", reference="Crew")
    assert table.variables == ("class_1st", "class_2nd", "class_3rd")
    assert table.values[table.admissible].tolist() == [885, 706, 285, 325]


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        ([[1, -2], [3, 4]], "-2 at a=x, b=y is negative"),
        ([[1, 2.5], [3, 4]], "2.5 at a=x, b=y is fractional"),
        ([[1, np.inf], [3, 4]], "infinite"),
        ([[1, np.nan], [3, 4]], "missing"),
        ([[0, 0], [0, 0]], "empty"),
        ([[1, 2, 3], [4, 5, 6]], "shape"),
        ([[1, 2], [3]], "shape"),
        ([[2**62, 2**62], [1, 1]], "too large"),
        ([["a", "b"], ["c", "d"]], "numbers"),
    ],
)
def test_bad_counts_are_named(counts, message):
    with pytest.raises(cb.InputError, match=message):
        cb.Table(counts, LEVELS)


def test_a_count_in_a_structural_zero_is_refused():
    with pytest.raises(cb.InputError, match="a=x, b=x is a structural zero but has a count of 1"):
        cb.Table([[1, 2], [3, 0]], LEVELS, structural_zeros="diagonal")


def test_misspelt_names_get_the_nearest():
    with pytest.raises(cb.InputError, match="Did you mean 'survived'"):
        load("titanic").margin("survivd")
    with pytest.raises(cb.InputError, match="Did you mean 'Adult'"):
        load("titanic").where({"age": "adult"})
    with pytest.raises(cb.InputError, match="Did you mean 'religion'"):
        cb.datasets.load("religon")


def test_limits_are_checked_before_the_counts_are_touched():
    with pytest.raises(cb.InputError, match="16,777,216 cells"):
        cb.Table(None, {f"v{k}": range(10) for k in range(12)})
    with pytest.raises(cb.InputError, match="1,000 levels"):
        cb.Table(None, {"v": range(1001)})
