import numpy as np
import pytest
import xarray as xr
from scipy import special, stats

import crossbayes as cb


def groups(counts):
    labels = [f"g{k}" for k in range(len(counts))]
    return cb.as_table(
        xr.DataArray(counts, {"group": labels, "outcome": ["yes", "no"]}, ["group", "outcome"])
    )


def two_ways(counts, concentration, count=1):
    text = "; ".join(f"(p[g{k}, yes] - 0.6) * (p[g{k}, yes] - 0.8)" for k in range(count))
    return cb.DeFinetti(groups(counts), text, given="group", concentration=concentration)


def upper_share(model, group=0):
    grid = np.linspace(0.5, 0.9, 400_000)
    yes, no = model.table.values[group]
    pull = model.concentration / model.q_mean * ((grid - 0.6) * (grid - 0.8)) ** 2
    return special.softmax(stats.beta.logpdf(grid, yes + 1, no + 1) - pull)[grid > 0.7].sum()


def sampled_share(fit, group=0):
    return float((fit.idata["posterior"]["p"][..., 2 * group] > 0.7).mean())


@pytest.mark.parametrize("sampler", ["nuts", "metropolis", "langevin", "pymc"])
def test_every_sampler_gives_separate_modes_their_weights(sampler):
    model = two_ways([[70, 30], [55, 45]], 1e4)
    fit = model.fit(random_seed=1, sampler=sampler)
    assert upper_share(model) == pytest.approx(0.352, abs=0.001)
    assert sampled_share(fit) == pytest.approx(0.352, abs=0.01)
    assert fit.diagnose().ok
    assert fit.diagnose()["modes"].passed


@pytest.mark.parametrize("concentration", [2_500, 1e7])
@pytest.mark.parametrize("first", [[70, 30], [68, 32], [352, 148]])
def test_weights_are_right_for_low_barriers_and_high_ones(first, concentration):
    model = two_ways([first, [55, 45]], concentration)
    fit = model.fit(random_seed=2)
    error = fit.diagnose()["modes"].value
    assert sampled_share(fit) == pytest.approx(upper_share(model), abs=0.01 + 4 * error)


def test_modes_that_multiply_are_weighed_or_the_fit_fails():
    model = two_ways([[70, 30], [71, 29], [72, 28]], 1e6, 3)
    fit = model.fit(random_seed=1)
    assert fit.idata["modes"].sizes["mode"] == 8
    for group in range(3):
        assert sampled_share(fit, group) == pytest.approx(upper_share(model, group), abs=0.01)
    with pytest.warns(cb.ReliabilityWarning, match="modes"):
        fit = two_ways([[70, 30]] * 7, 1e6, 7).fit(random_seed=1, draws=200)
    assert fit.diagnose()["modes"].passed is False
    assert "could not establish" in " ".join(fit.findings())


@pytest.mark.parametrize(("common", "concentration"), [(19_900, 1e11), (99_900, 1e14)])
def test_a_tight_prior_finds_the_independent_table_and_not_the_one_that_empties_rare_cells(
    common, concentration
):
    model = cb.DeFinetti(groups([[common, 0], [0, 100]]), "independence", concentration=concentration)
    rare = 101 / (common + 102)  # each margin is a beta in the limit
    p = model.fit(random_seed=1).probabilities()["mean"].to_numpy()
    np.testing.assert_allclose(p[1:3], rare * (1 - rare), rtol=0.03)


def test_modes_are_saved_reported_and_repeated():
    fit = two_ways([[70, 30], [55, 45]], 1e4).fit(random_seed=1, cores=1)
    fit.save("fit.nc")
    opened = cb.load("fit.nc")
    assert opened.findings() == fit.findings()
    assert "2 modes" in " ".join(opened.findings())
    assert opened.diagnose()["modes"].passed
    assert opened.rerun().exact


def test_a_fit_with_one_mode_says_nothing_of_modes():
    fit = cb.DeFinetti(cb.datasets.load("pearson"), "independence").fit(random_seed=1)
    assert "modes" not in fit.idata.children
    assert "mode" not in " ".join(fit.findings())


def test_findings_give_the_ratio_that_tiny_residuals_hide():
    fit = cb.DeFinetti(groups([[9_900, 10], [10, 80]]), "independence", concentration=1).fit(random_seed=1)
    p = fit.probabilities()["mean"].to_numpy().reshape(2, 2)
    ratio = p[1, 1] / (p[1].sum() * p[:, 1].sum())
    assert ratio > 50
    assert f"a factor of up to {ratio:.3g}, in " in fit.findings()[2]


def test_findings_do_not_follow_the_order_of_levels_or_else_say_so():
    table = groups([[30, 370], [90, 310]])
    flipped = cb.as_table(table.counts[::-1, ::-1])
    one, other = (
        cb.DeFinetti(t, "independence", concentration=1).fit(random_seed=1) for t in (table, flipped)
    )
    formulas = [fit.findings()[1].split(" = ")[0] for fit in (one, other)]
    assert formulas[0] == formulas[1]
    assert one.findings()[2].split(", in ")[1] == other.findings()[2].split(", in ")[1]
    assert "order" not in " ".join(one.findings())
    anchored = cb.DeFinetti(cb.datasets.load("vision_women"), "quasi_symmetry").fit(random_seed=1)
    assert "present order" in anchored.findings()[-1]
