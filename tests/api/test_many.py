import pytest
from support import binary_table, load

import crossbayes as cb


def test_one_bad_table_is_reported_and_the_rest_are_kept():
    tables = {
        "good": binary_table([20, 5, 3, 30]),
        "constant": binary_table([0, 0, 3, 30]),
        "junk": "text",
        "also": binary_table([9, 5, 3, 8]),
    }
    with pytest.warns(cb.ReliabilityWarning, match="2 of 4"):
        fits = cb.fit_many(cb.Implicative(tables["good"], strength=2), tables, random_seed=1, sampler="exact")
    assert list(fits) == ["good", "also"]
    assert "'a' is constant" in fits.errors["constant"]
    assert (fits["also"].model.strength, fits["also"].settings["sampler"], fits["also"].table) == (
        2,
        "exact",
        tables["also"],
    )


def test_groups_are_the_tables_own_slices_and_each_fit_stands_alone():
    table = load("titanic").margin("class", "sex", "survived")
    fits = cb.fit_many(
        cb.LogLinear(table.margin("sex", "survived"), "sex*survived"), table, by="class", random_seed=1
    )
    assert fits["Crew"].table == table.where({"class": "Crew"})
    assert fits.summary().loc["Crew"].equals(fits["Crew"].summary())
    assert fits["Crew"].rerun().exact


def test_a_doubtful_fit_is_named():
    with pytest.warns(cb.ReliabilityWarning, match="fits of 0 failed"):
        cb.fit_many(cb.Linkset, [load("religion")], draws=10, random_seed=1)
