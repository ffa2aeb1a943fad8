import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import log_softmax, logsumexp
from support import external, load, unreliable_allowed

import crossbayes as cb
from crossbayes.cli.main import run

LEVELS = {"a": list("xyz"), "b": list("xyz")}
STRONG = cb.Table([[90, 40, 10], [50, 60, 40], [10, 50, 120]], LEVELS, ordered=["a", "b"])


def test_the_estimate_agrees_with_gnm():
    mle = cb.RowColumn(load("mental_health")).mle()
    assert (mle.deviance, mle.df, mle.exists) == (pytest.approx(3.5706, abs=1e-3), 8, True)
    assert mle.phi == pytest.approx(0.1665, abs=1e-4)
    assert mle.scores["mental"].tolist() == pytest.approx([-1.678, -0.140, 0.137, 1.414], abs=1e-3)


@pytest.mark.parametrize(("homogeneous", "deviance", "df"), [(False, 29.1492, 28), (True, 32.5610, 34)])
def test_a_free_diagonal_fits_as_a_structural_one(homogeneous, deviance, df):
    table = external("occupational_status")
    movers = cb.Table(table.values * (1 - np.eye(8, dtype=int)), table.levels, structural_zeros="diagonal")
    for model in (
        cb.RowColumn(table, homogeneous=homogeneous, diagonal=True),
        cb.RowColumn(movers, homogeneous=homogeneous),
    ):
        assert model.deviance_and_df() == (pytest.approx(deviance, abs=1e-3), df)


def test_a_maximum_on_the_boundary_is_told():
    with pytest.warns(cb.ReliabilityWarning, match="on the boundary"):
        mle = cb.RowColumn(external("job_satisfaction")).mle()
    assert not mle.exists
    assert np.isnan(mle.phi)


def test_scores_that_the_table_does_not_determine_are_not_given():
    mle = cb.RowColumn(cb.as_table(np.outer([1, 2, 3], [10, 20, 40]))).mle()
    assert (mle.exists, mle.phi) == (True, 0)
    assert mle.coefficients["estimate"].iloc[1:].isna().all()
    assert np.isnan(cb.RowColumn(STRONG, diagonal=True).mle().phi)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.permutations(range(4)), st.permutations(range(4)), st.booleans())
def test_the_estimate_does_not_depend_on_the_order_of_levels(rows, columns, homogeneous):
    counts = np.array([[5, 20, 31, 60], [18, 30, 33, 35], [30, 28, 20, 12], [70, 30, 14, 6]])
    labels = np.array(list("wxyz"))

    def estimate(i, j):
        table = cb.Table(counts[np.ix_(i, j)], {"a": labels[i].tolist(), "b": labels[j].tolist()})
        return cb.RowColumn(table, homogeneous=homogeneous).mle().coefficients["estimate"].to_dict()

    found = estimate(rows, columns)
    assert found == pytest.approx(estimate([0, 1, 2, 3], [0, 1, 2, 3]), abs=1e-5)
    assert (found["phi"] < 0) == homogeneous


def test_the_fit_has_one_sign_and_one_mode_and_is_kept_whole():
    model = cb.RowColumn(STRONG)
    fit, mle = model.fit(random_seed=1), model.mle()
    summary = fit.summary()
    assert fit.diagnose().ok
    assert "modes" not in fit.idata.children
    assert (abs(summary["mean"] - mle.coefficients["estimate"]) < summary["sd"] / 2).all()
    assert "no test of association" in " ".join(fit.findings())
    shares = re.findall(r"(\d+)% \(probably", fit.answer().sentences[0])
    assert int(shares[0]) > int(shares[1])
    bridge, draws = fit.engine.bridge, {name: values[::200] for name, values in fit._draws.items()}
    for name, values in bridge.variables(bridge.points(draws)).items():
        np.testing.assert_allclose(values, draws[name], atol=1e-9)
    loaded = cb.load(fit.save("fit.nc"))
    assert loaded.rerun().exact
    assert len(loaded.plot().axes) == 2
    found = cb.compare({"rc": fit, "none": cb.LogLinear(STRONG, "independence")}, random_seed=1)
    assert found.iloc[0][["deviance", "df"]].tolist() == [mle.deviance, 1]


def test_a_table_with_no_association_gets_no_ranking():
    fit = cb.RowColumn(cb.Table(np.full((3, 3), 50), LEVELS)).fit(random_seed=1)
    assert fit.diagnose().ok
    assert "Do not rank" in fit.findings()[-1]
    assert "do not settle" in fit.answer().sentences[0]


def test_the_evidence_is_the_mean_likelihood_under_the_prior():
    model = cb.RowColumn(cb.Table([[12, 3, 0], [3, 6, 3], [0, 3, 12]], LEVELS))
    rng, count = np.random.default_rng(1), 1_000_000
    centred = rng.standard_normal((4, count, 3))
    centred -= centred.mean(axis=-1, keepdims=True)
    narrow = 0.35  # the four main effects are drawn nearer to zero than the prior has them, and reweighted
    weights = 4 * np.log(narrow) + (1 - narrow**2) * (centred[:2] ** 2).sum(axis=(0, 2)) / 2
    centred[:2] *= narrow
    (row, column), (mu, nu) = np.sqrt(3) * centred[:2], centred[2:] / centred[2:].std(axis=-1, keepdims=True)
    size = 0.3 * np.sinh(1.2 * rng.standard_normal((count, 1, 1)))
    logs = row[:, :, None] + column[:, None] + size * mu[:, :, None] * nu[:, None]
    likelihoods = weights + model.cells.log_likelihood(np.exp(log_softmax(logs.reshape(count, 9), axis=1)))
    expected = logsumexp(likelihoods) - np.log(count)
    error = np.exp(likelihoods - expected).std() / np.sqrt(count)
    found = model.log_evidence(random_seed=1)
    assert abs(found.value - expected) < 4 * np.hypot(error, found.mcse) < np.log(2)


def test_calibration():
    model = cb.RowColumn(cb.Table(np.full((3, 3), 10), LEVELS))
    with unreliable_allowed():
        assert cb.calibrate(model, replicates=20, draws=300, chains=1, random_seed=1).ok


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (load("titanic"), {}, "takes two variables"),
        (load("mental_health"), {"homogeneous": True}, "same labels"),
        (load("mental_health"), {"diagonal": "yes"}, "True or False"),
        (cb.Table([[1, 2, 3], [0, 0, 0], [0, 0, 0]], LEVELS), {}, "two or more levels of 'a'"),
    ],
)
def test_bad_input_is_named(table, options, message):
    with pytest.raises(cb.InputError, match=message):
        cb.RowColumn(table, **options)


def test_the_command_line(capsys):
    run(["loglinear", "mental_health", "--row-column", "--mle"])
    assert "G² = 3.571" in capsys.readouterr().out
    run(["loglinear", "vision_women", "--row-column", "--homogeneous", "--diagonal", "--mle"])
    assert "shared scores and a free diagonal" in capsys.readouterr().out
