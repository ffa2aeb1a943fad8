"""`cb.log_evidence` beside `pm.sample_smc`, on models whose evidence is known."""

import numpy as np
from harness import heading, measure, row, timed

SEEDS = 3


def funnel():
    import pymc as pm
    from scipy import integrate, stats

    y, errors = np.array([28, 8, -3, 7, -1, 1, 18, 12]) / 10, np.array([15, 10, 16, 11, 9, 11, 10, 18]) / 10
    with pm.Model() as model:
        pm.Normal(
            "y", pm.Normal("effects", 0, pm.math.exp(pm.Normal("v", 0, 3) / 2), shape=8), errors, observed=y
        )

    def integrand(v):
        return stats.norm.pdf(v, 0, 3) * stats.norm.pdf(y, 0, np.sqrt(np.exp(v) + errors**2)).prod()

    return model, np.log(integrate.quad(integrand, -25, 15, epsabs=0)[0])


def two_modes():
    import pymc as pm
    from scipy import stats

    with pm.Model() as model:
        x = pm.Normal("x", 0, 5, shape=2)
        narrow, wide = (pm.logp(pm.Normal.dist(*shape), x).sum() for shape in ((-4, 0.2), (4, 0.3)))
        pm.Potential("data", pm.math.logaddexp(np.log(0.3) + narrow, np.log(0.7) + wide))
    return model, np.log(stats.norm.pdf(4, 0, np.hypot(5, [0.2, 0.3])) ** 2 @ [0.3, 0.7])


def regression():
    import pymc as pm
    from scipy import stats

    rng = np.random.default_rng(0)
    x = rng.standard_normal((100, 20)) + rng.standard_normal((100, 1))
    y = x @ rng.standard_normal(20) + rng.standard_normal(100)
    with pm.Model() as model:
        pm.Normal("y", pm.math.dot(x, pm.Normal("beta", 0, 2, shape=20)), 1, observed=y)
    return model, stats.multivariate_normal.logpdf(y, cov=4 * x @ x.T + np.eye(100))


MODELS = {"funnel": "A funnel, 9 parameters", "two_modes": "Two modes, 2", "regression": "A regression, 20"}


def estimates(name, ours):
    import pymc as pm

    import crossbayes as cb

    model, truth = globals()[name]()
    gaps, errors = [], []

    def run(seed):
        if ours:
            found = cb.log_evidence(model, random_seed=seed, progressbar=False)
            value, error = found.value, found.mcse if found.reliable else np.inf
        else:
            stats = pm.sample_smc(model=model, chains=2, cores=2, random_seed=seed, progressbar=False)[
                "sample_stats"
            ]
            ends = [np.array(np.hstack(c), dtype=float) for c in stats["log_marginal_likelihood"].values]
            value, error = np.mean([end[np.isfinite(end)][-1] for end in ends]), 0.0
        gaps.append(value - truth)
        errors.append(error)

    seconds, _ = timed(run, SEEDS)
    return {"seconds": seconds, "gap": np.sqrt(np.mean(np.square(gaps))), "error": max(errors)}


def evidence():
    heading("Model", "Off by", "Its own error", "Seconds", "`pm.sample_smc` off by", "Seconds")
    for name, title in MODELS.items():
        ours, theirs = (measure(estimates, name, side) for side in (True, False))
        own = (f"{ours['gap']:.3f}", f"{ours['error']:.3f}", f"{ours['seconds']:.1f}")
        row(title, *own, f"{theirs['gap']:.3f}", f"{theirs['seconds']:.1f}")
