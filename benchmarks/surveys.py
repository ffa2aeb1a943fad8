"""How often a survey's intervals cover a simulated population's values, and its searches find false edges."""

import warnings

import numpy as np
import pandas as pd
from harness import heading, row
from scipy.special import expit

SAMPLES = 400
LEVELS = {"a": [0, 1], "b": [0, 1]}


def population(rng, slope):
    """2,000 clusters of 100 in four strata. The clusters shift both variables, each in its own way."""
    cluster = np.repeat(np.arange(2_000), 100)
    shifts, stratum = rng.normal(0, 0.8, (2, 2_000))[:, cluster], cluster % 4
    a = rng.random(len(cluster)) < expit(-1.2 + 0.5 * stratum + shifts[0])
    b = rng.random(len(cluster)) < expit(-0.4 + slope * (a - 0.4 * stratum) + shifts[1])
    return pd.DataFrame({"a": a.astype(int), "b": b.astype(int), "s": stratum, "k": cluster})


def stratified(people, rng):
    sizes = np.array([40, 80, 160, 320])
    rows = np.concatenate([rng.choice(np.flatnonzero(people["s"] == s), n) for s, n in enumerate(sizes)])
    sample = people.iloc[rows]
    return sample.assign(w=1 / sizes[sample["s"]]), {"weights": "w", "strata": "s"}


def clustered(people, rng):
    rows = [100 * k + rng.choice(100, 30, replace=False) for k in rng.choice(2_000, 30, replace=False)]
    return people.iloc[np.concatenate(rows)], {"clusters": "k"}


def quantities(p):
    """The four cells, the two margins, and the log odds ratio, along the last axis."""
    p = p.reshape(-1, 4)
    return np.column_stack([p, p[:, 2] + p[:, 3], p[:, 1] + p[:, 3], np.log(p) @ [1, -1, -1, 1]])


def surveys():
    import crossbayes as cb

    warnings.simplefilter("ignore", UserWarning)
    rng = np.random.default_rng(1)

    def tables(people, draw):
        for _ in range(SAMPLES):
            sample, design = draw(people, rng)
            yield cb.as_table(sample, variables=list(LEVELS), levels=LEVELS, layout="cases", **design)

    people = population(rng, 1.0)
    truth = quantities(pd.crosstab(people["a"], people["b"], normalize=True).to_numpy())[0]
    models = {"Proportions": cb.Proportions, "LogLinear": lambda table: cb.LogLinear(table, "saturated")}
    heading("Design", "Model", "Shares covered", "Log odds ratio covered", "Target")
    for title, draw, target in (
        ("Stratified", stratified, "92–98%"),
        ("30 clusters", clustered, "89% or more"),
    ):
        hits = {name: [] for name in models}
        for seed, table in enumerate(tables(people, draw)):
            for name, make in models.items():
                fit = make(table).fit(chains=2, cores=1, random_seed=seed, progressbar=False)
                low, high = np.quantile(quantities(fit.cell_draws().to_numpy()), [0.025, 0.975], axis=0)
                hits[name].append((low <= truth) & (truth <= high))
        for name, covered in hits.items():
            *shares, ratio = np.mean(covered, axis=0)
            row(title, name, f"{min(shares):.1%} to {max(shares):.1%}", f"{ratio:.1%}", target)
    edges = [
        cb.search(table, random_seed=seed, progressbar=False).edge_probabilities.loc["a", "b"]
        for seed, table in enumerate(tables(population(rng, 0.0), clustered))
    ]
    print(f"\nIndependent, in 30 clusters: {np.mean(np.array(edges) > 0.9):.1%} of searches give over 0.9.")
