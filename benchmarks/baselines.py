"""What an analyst would write instead. Each is handed its model matrix, so building that is not counted."""

import functools
import itertools
import subprocess

import numpy as np
from harness import SCRATCH, table, timed

QUIET = {"chains": 4, "progressbar": False}


def _poisson_model(name):
    import pymc as pm

    data = np.load(SCRATCH / f"{name}.npz")
    with pm.Model() as model:
        logs = pm.Flat("intercept") + data["basis"] @ pm.Normal("beta", shape=data["basis"].shape[1])
        pm.Poisson("counts", pm.math.exp(logs), observed=data["counts"])
    return model


def first_fit():
    import arviz as az
    import pymc as pm

    idata = pm.sample(model=_poisson_model("model_c"), random_seed=1, **QUIET)
    az.diagnose(idata, show_diagnostics=False)
    return {"means": az.summary(idata, var_names="beta", round_to="none")["mean"].tolist()}


def another_fit():
    import pymc as pm

    model = _poisson_model("model_c")
    pm.sample(model=model, random_seed=0, **QUIET)
    return {"seconds": timed(lambda seed: pm.sample(model=model, random_seed=seed, **QUIET), 5)[0]}


def effective_draws():
    from arviz_stats.base import array_stats

    data = np.load(SCRATCH / "vision.npz")
    np.savetxt(SCRATCH / "vision.txt", np.column_stack([data["counts"], data["basis"]]))
    # MCMCpoisson at its quickest: an optimal step, and a flat prior, which 7,477 cases make immaterial.
    script = """
    suppressMessages(library(MCMCpack)); d <- as.matrix(read.table("vision.txt")); y <- d[, 1]; X <- d[, -1]
    run <- function() MCMCpoisson(y ~ X, burnin = 1000, mcmc = 200000, tune = 2.38 / sqrt(13))
    seconds <- median(replicate(5, system.time(run())[["elapsed"]])); draws <- run()
    writeBin(as.vector(draws[, -1]), "vision.bin"); cat(seconds)
    """
    seconds = float(
        subprocess.run(
            ["Rscript", "-e", script], cwd=SCRATCH, capture_output=True, text=True, check=True
        ).stdout
    )
    draws = np.fromfile(SCRATCH / "vision.bin").reshape(12, 1, -1)
    return {"rate": array_stats.ess(draws).min() / seconds, "means": draws.mean(axis=(1, 2)).tolist()}


def curve():
    import pymc as pm

    counts = table("haberman_abortion").values

    def log_constant(with_data):
        with pm.Model():
            flat = pm.Dirichlet("p", np.ones(27))
            p = flat.reshape((3, 3, 3))
            product = p.sum((1, 2))[:, None, None] * p.sum((0, 2))[:, None] * p.sum((0, 1))
            pm.Potential("de_finetti", -1e4 * ((p - product) ** 2).sum() / 0.024738)
            if with_data:
                pm.Multinomial("counts", counts.sum(), flat, observed=counts.ravel())
            stages = pm.sample_smc(chains=2, random_seed=1, progressbar=False)["sample_stats"][
                "log_marginal_likelihood"
            ].values
        finals = [np.array(chain, dtype=float).ravel() for chain in stages]
        return np.mean([chain[np.isfinite(chain)][-1] for chain in finals])

    from scipy.stats import dirichlet_multinomial

    seconds, value = timed(lambda _: log_constant(True) - log_constant(False))
    return {
        "seconds": seconds,
        "error": abs(value - dirichlet_multinomial.logpmf(counts.ravel(), np.ones(27), counts.sum()) + 18.17),
    }


def bounds():
    import pymc as pm

    counts = table("religion").values[::-1, ::-1, ::-1, ::-1].ravel()
    bits = np.array(list(itertools.product([0, 1], repeat=4))).T
    margins = np.vstack([bits, 1 - bits])

    def under(extreme):
        shapes = counts + np.eye(16)[extreme]
        with pm.Model():
            pm.Dirichlet("theta", shapes[shapes > 0])
            draws = pm.sample(random_seed=1, **QUIET)["posterior"]["theta"].values.reshape(4000, -1)
        theta = draws @ np.eye(16)[shapes > 0]
        return (1 - theta / np.exp(np.log(theta @ margins.T) @ margins) >= 0.5).mean(axis=0)

    under(0), under(8)
    seconds, found = timed(lambda _: np.array([under(extreme) for extreme in range(16)]))
    return {"seconds": seconds, "lower": found.min(axis=0).tolist(), "upper": found.max(axis=0).tolist()}


def linkset_gradient():
    import pymc as pm
    import pytensor.tensor as pt

    data = np.load(SCRATCH / "linkset.npz")
    zeta, moebius = (functools.reduce(np.kron, [np.array([[1.0, 0], [sign, 1]])] * 10) for sign in (1, -1))
    with pm.Model(check_bounds=False) as model:
        rate = pm.Gamma("rate", 0.5, 1, shape=1023)
        cells = pt.dot(moebius, pt.exp(pt.dot(zeta[:, 1:].copy(), rate) - rate.sum()))
        pm.Potential("likelihood", pt.dot(data["counts"], pt.log(cells)))
    function, point = model.logp_dlogp_function(ravel_inputs=True), np.log(data["rates"])
    function.set_extra_values({})
    function(point)
    seconds = timed(lambda _: [function(point) for _ in range(500)], 5)[0] / 500
    prior = (0.5 * point - data["rates"] - np.log(np.pi) / 2).sum()
    return {"seconds": seconds, "likelihood": function(point)[0] - prior}


def search():
    import statsmodels.api as sm

    counts, rng = table("reinis").values.ravel(), np.random.default_rng(0)
    signs = 1.0 - 2 * np.array(list(itertools.product([0, 1], repeat=6)))
    terms = [term for size in range(7) for term in itertools.combinations(range(6), size)]
    matrices = []
    for _ in range(500):
        edges = {pair for pair in itertools.combinations(range(6), 2) if rng.random() < 0.5}
        matrices.append(
            np.column_stack(
                [
                    signs[:, term].prod(axis=1)
                    for term in terms
                    if set(itertools.combinations(term, 2)) <= edges
                ]
            )
        )
    seconds, _ = timed(
        lambda _: [sm.GLM(counts, matrix, family=sm.families.Poisson()).fit().llf for matrix in matrices], 3
    )
    return {"seconds": seconds / 500 * 32_768}


def counting(name):
    import pandas as pd

    def count(_):
        frame = pd.read_csv(SCRATCH / name)
        return frame.groupby(list(frame.columns)).size()

    seconds, sizes = timed(count)
    return {"seconds": seconds, "counts": sorted(sizes.tolist())}
