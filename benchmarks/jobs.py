"""The same jobs by crossbayes. Imports are within each, so that a process pays only for what it uses."""

import itertools

import numpy as np
from harness import SCRATCH, table, timed

QUIET = {"progressbar": False}


def model_c(counts=None, prior_scale=1.0):
    import crossbayes as cb

    policy = table("gss_policy")
    edges = dict.fromkeys(itertools.combinations(["environment", "old", "unemployment"], 2), "red")
    data = policy if counts is None else cb.Table(counts, policy.levels)
    return cb.QuasiSymmetric(data, edges | {("unemployment", "gender"): None}, prior_scale=prior_scale)


def _ten_items():
    import crossbayes as cb
    from crossbayes.models.linkset import kernel

    model = cb.Linkset(table("nltcs").margin(*(f"x{k}" for k in range(1, 11))))
    posterior = kernel.posterior(model.cells, model.engine().linksets, None)
    return model, posterior, posterior.density.position(np.random.default_rng(0).standard_normal((1, 1033)))


def write_inputs(which):
    import crossbayes as cb

    if which == "linkset":
        model, posterior, point = _ten_items()
        np.savez(
            SCRATCH / "linkset.npz", counts=model.cells.counts.astype(float), rates=posterior.rates(point)[0]
        )
    else:
        model = model_c() if which == "model_c" else cb.LogLinear(table("vision_women"), "quasi_symmetry")
        np.savez(SCRATCH / f"{which}.npz", basis=model.design.basis, counts=model.cells.counts)


def write_cases(name, millions):
    rng = np.random.default_rng(0)
    levels = [
        ["yes", "no"],
        ["female", "male"],
        ["north", "south", "east", "west"],
        ["low", "middle", "high"],
        list("12345"),
        ["yes", "no"],
    ]
    lines = np.array([",".join(cell) + "\n" for cell in itertools.product(*levels)], dtype=object)
    shares = rng.dirichlet(np.ones(len(lines)))
    with (SCRATCH / name).open("w") as file:
        file.write("smokes,sex,region,income,rating,voted\n")
        for _ in range(millions):
            file.write("".join(rng.choice(lines, 1_000_000, p=shares)))


def first_fit():
    fit = model_c().fit(random_seed=1, **QUIET)
    fit.summary()
    beta = fit.idata["posterior"]["beta"]
    return {
        "ok": fit.diagnose().ok,
        "means": beta.mean(["chain", "draw"]).values.tolist(),
        "sds": beta.std(["chain", "draw"]).values.tolist(),
    }


def another_fit():
    counts, rng = model_c().fit(random_seed=0, **QUIET).table.values, np.random.default_rng(0)
    seconds, fit = timed(
        lambda seed: model_c(rng.poisson(counts), 1 + seed / 10).fit(random_seed=seed, **QUIET), 5
    )
    return {"seconds": seconds, "ok": fit.diagnose().ok}


def effective_draws():
    from arviz_stats.base import array_stats

    import crossbayes as cb

    model = cb.LogLinear(table("vision_women"), "quasi_symmetry")
    model.fit(random_seed=0, **QUIET)
    seconds, fit = timed(lambda seed: model.fit(random_seed=seed, **QUIET), 9)
    beta = np.moveaxis(fit.idata["posterior"]["beta"].values, -1, 0)
    return {
        "rate": array_stats.ess(beta).min() / seconds,
        "means": beta.mean(axis=(1, 2)).tolist(),
        "sds": beta.std(axis=(1, 2)).tolist(),
    }


def curve():
    import crossbayes as cb

    expected = {10: 4.83, 100: 8.86, 1e3: -6.78, 1e4: -18.17, 1e5: -20.29}
    model = cb.DeFinetti(table("haberman_abortion"), "independence")
    seconds, found = timed(lambda _: model.bayes_factors(10 ** (np.arange(21) / 4), random_seed=1, **QUIET))
    return {
        "seconds": seconds,
        "error": np.abs(found.summary()["log_bf"][list(expected)] - list(expected.values())).max(),
    }


def bounds(sampler):
    import crossbayes as cb

    def run(seed):
        return cb.Implicative(table("religion")).fit(sampler=sampler, random_seed=seed, **QUIET).bounds()

    run(0)
    seconds, found = timed(run, 5)
    return {"seconds": seconds, "lower": found["lower"].tolist(), "upper": found["upper"].tolist()}


def linkset_gradient():
    model, posterior, point = _ten_items()
    posterior.density.evaluate(point)
    seconds = timed(lambda _: [posterior.density.evaluate(point) for _ in range(500)], 5)[0] / 500
    cells, rates = model.cells, posterior.rates(point)
    return {
        "seconds": seconds,
        "likelihood": cells.log_likelihood(model.engine().probabilities({"rate": rates}, None))[0]
        - cells.log_coefficient,
    }


def search(prior_scale):
    import crossbayes as cb

    reinis = table("reinis")
    cb.search(reinis.margin(*reinis.variables[:3]), **QUIET)
    seconds, found = timed(lambda _: cb.search(reinis, prior_scale=prior_scale, **QUIET), 3)
    return {"seconds": seconds, "best": found.summary()["probability"][0], "ok": found.diagnose().ok}


def counting(name):
    from crossbayes import read_table

    seconds, found = timed(lambda _: read_table(SCRATCH / name))
    return {"seconds": seconds, "counts": sorted(found.values[found.values > 0].tolist())}
