import json

import numpy as np
import pytest
from scipy import stats
from support import assert_means_agree, load, shared_fit

import crossbayes as cb
from crossbayes.cli.main import run


def test_evidence_loo_and_means_are_the_closed_forms():
    table, prior = load("pearson"), np.array([[1, 2], [0.5, 3]])
    model = cb.Proportions(table, given="sample", prior=prior)
    rows = list(zip(table.values, prior, strict=True))
    wanted = sum(stats.dirichlet_multinomial.logpmf(n, a, n.sum()) for n, a in rows)
    assert model.log_evidence().value == pytest.approx(wanted)
    fit = model.fit(random_seed=1)
    assert fit.loo().elpd == pytest.approx(
        sum(n @ np.log((n + a - 1) / ((n + a).sum() - 1)) for n, a in rows)
    )
    means, summary = np.ravel([stats.dirichlet.mean(n + a) for n, a in rows]), fit.summary()
    assert (abs(summary["mean"] - means) < 4.5 * summary["mcse"]).all()
    assert cb.load(fit.save("fit.nc")).rerun().exact


def test_nuts_and_exact_draws_agree():
    fit = shared_fit("proportions")
    exact = fit.model.fit(sampler="exact", random_seed=1)
    assert_means_agree(fit.idata["posterior"]["p"].values, exact.idata["posterior"]["p"].values)


@pytest.mark.parametrize("given", [None, 0])
def test_a_sparse_table_passes_its_checks(given):
    counts = np.random.default_rng(0).poisson(0.2, (6, 8, 8))
    counts[0] = 0
    table = cb.as_table(counts)
    fit = cb.Proportions(table, given=None if given is None else table.variables[0]).fit(random_seed=1)
    assert fit.diagnose().ok
    assert np.isfinite(fit.summary()["mean"]).all()


@pytest.mark.parametrize("prior", [0, "flat", [1, 2], [[1, 1], [1, np.nan]]])
def test_a_bad_prior_is_named(prior):
    with pytest.raises(cb.InputError, match="prior"):
        cb.Proportions(load("pearson"), prior=prior)


def test_the_command_answers_and_reports(capsys, tmp_path):
    flags = "--outcome admit --exposure gender --adjust dept --reference Female --positive Admitted"
    report = tmp_path / "ucb.html"
    status = run(
        [
            "proportions",
            "ucb_admissions",
            *flags.split(),
            "--seed=1",
            "--format=json",
            f"--report={report}",
        ],
    )
    assert status == 0
    printed = json.loads(capsys.readouterr().out)
    crude = next(row for row in printed["rows"] if row["measure"] == "odds_ratio")
    assert crude["observed"] == pytest.approx(1.8411, abs=1e-4)
    assert "Adjusting for dept reverses" in report.read_text()
