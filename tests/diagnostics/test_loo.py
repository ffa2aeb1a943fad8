import arviz as az
import numpy as np
import pytest
from support import INPUTS, binary_table, load

import crossbayes as cb


def closed_form(counts, weight):
    counts = counts.ravel()
    by_case = np.log((counts - 1 + weight)[counts > 0] / (counts.sum() - 1 + weight * counts.size)).repeat(
        counts[counts > 0]
    )
    return by_case.sum(), np.sqrt(len(by_case) * by_case.var()), by_case


def test_both_forms_meet_the_dirichlet_multinomial():
    table = load("vision_women")
    fit = cb.DeFinetti(table, "symmetry", concentration=0).fit(random_seed=1)
    elpd, error, by_case = closed_form(table.values, 1.0)
    # The sum's own Monte Carlo error is about sqrt(cells / ESS) = 0.06 at most.
    for loo in (fit.loo(), fit.loo(by_case=True)):
        assert loo.elpd == pytest.approx(elpd, abs=0.5)
        assert loo.se == pytest.approx(error, rel=0.002)
        assert loo.n_data_points == table.n
    np.testing.assert_allclose(fit.loo(by_case=True).elpd_i, by_case, atol=0.015)
    assert fit.loo().elpd_i is None


def test_conjugate_models_are_exact_even_for_a_single_case():
    table = binary_table([17, 61, 1, 1, 7, 0, 0, 13])
    assert cb.Implicative(table).fit(random_seed=1).loo().elpd == pytest.approx(
        closed_form(table.values, 1 / 8)[0]
    )
    assert cb.Linkset(table, signed=True).fit(random_seed=1).loo().elpd == pytest.approx(
        closed_form(table.values, 0.5)[0]
    )


def test_compare_weights_its_errors_as_arviz_does_with_one_value_a_case():
    fits = {
        name: cb.LogLinear(load("vision_women"), name).fit(random_seed=1)
        for name in ("quasi_symmetry", "quasi_independence")
    }
    ours = cb.compare(fits, by="loo", random_seed=1)
    theirs = az.compare({name: fit.loo(by_case=True) for name, fit in fits.items()}, round_to="none")
    assert list(ours.index) == list(theirs.index)
    np.testing.assert_allclose(ours["elpd_diff_se"], theirs["dse"], rtol=1e-6)
    np.testing.assert_allclose(ours["elpd_diff"].abs(), theirs["elpd_diff"].abs(), rtol=1e-6)


def test_billions_of_cases_work_by_cell_and_are_refused_by_case():
    fit = cb.LogLinear(cb.read_table(INPUTS / "huge_counts.csv"), "independence").fit(random_seed=1)
    assert fit.loo().n_data_points == 4_048_878_857
    with pytest.raises(cb.InputError, match="1,000,000 cases"):
        fit.loo(by_case=True)


def test_heavy_tailed_weights_warn():
    fit = cb.DeFinetti(binary_table([1, 40, 30, 1]), "independence", concentration=0, base=0.02).fit(
        random_seed=1
    )
    with pytest.warns(cb.ReliabilityWarning, match="Pareto k"):
        assert fit.loo().warning


def test_too_few_draws_are_refused_by_name():
    from crossbayes.diagnostics.loo import smoothed_loo

    draws = np.log(np.random.default_rng(0).dirichlet([9, 9, 9], (1, 25)))
    assert np.isfinite(smoothed_loo(draws)[0]).all()
    with pytest.raises(cb.InputError, match=r"at least 25 draws.*has 24"):
        smoothed_loo(draws[:, :24])
