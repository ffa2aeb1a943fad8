"""`make calibrate` prints the tables of docs/calibration.md, and fails if a result is not as it should be."""

import sys

import numpy as np
from harness import heading, row, table

import crossbayes as cb

REPLICATES = 300


def models():
    three, pearson = table("three_questions"), table("pearson")
    square = cb.Table(
        np.full((3, 3, 2), 10), {"first": list("xyz"), "second": list("xyz"), "group": ["a", "b"]}
    )
    return {
        "Implicative, under Perks' prior": (cb.Implicative(three), {}),
        "DeFinetti, independence at B = 10": (cb.DeFinetti(three, "independence", concentration=10), {}),
        "DeFinetti, homogeneity, Metropolis": (
            cb.DeFinetti(pearson, "homogeneity", given="sample", concentration=3),
            {"sampler": "metropolis"},
        ),
        "DeFinetti, log form, Langevin": (
            cb.DeFinetti(pearson, "independence", form="log", concentration=3),
            {"sampler": "langevin", "draws": 400},
        ),
        "Proportions, one margin fixed": (cb.Proportions(three, given="b"), {}),
        "Linkset": (cb.Linkset(three), {}),
        "Linkset, Beta(1, 3) priors": (cb.Linkset(three, prior=(1, 3)), {}),
        "Linkset, signed": (cb.Linkset(three, signed=True, prior=1.0), {}),
        "QuasiSymmetric": (
            cb.QuasiSymmetric(square, {("first", "second"): "red", ("second", "group"): None}),
            {},
        ),
        "LogLinear, one margin fixed": (cb.LogLinear(three, "a*b + b*c", given="b"), {}),
        "RowColumn": (cb.RowColumn(square.margin("first", "second")), {}),
        "LogLinear, adaptive prior": (cb.LogLinear(square, "saturated", prior_scale="adaptive"), {}),
    }


def in_pairs(model):
    """A wrong likelihood: the cases are not independent, but come in identical pairs."""

    def simulate(probabilities, rng):
        counts = np.zeros(len(probabilities), dtype=int)
        for members, total in zip(model.cells.members, model.cells.totals, strict=True):
            shares = probabilities[members] / probabilities[members].sum()
            counts[members] = 2 * rng.multinomial(total // 2, shares) + rng.multinomial(total % 2, shares)
        return counts

    return simulate


def ranks():
    heading(
        "Model", "Quantities", "Smallest adjusted p", "Fits that failed a check", "With the wrong likelihood"
    )
    as_expected = True
    for title, (model, options) in models().items():
        right, wrong = (
            cb.calibrate(model, replicates=REPLICATES, simulate=simulate, random_seed=1, **options)
            for simulate in (None, in_pairs(model))
        )
        verdicts = [
            f"{c.summary()['p_adjusted'].min():.2g} ({'passes' if c.ok else 'fails'})" for c in (right, wrong)
        ]
        row(title, right.ranks.shape[1], verdicts[0], right.sampler_failures, verdicts[1])
        as_expected &= right.ok and not wrong.ok
    return as_expected


def containment():
    """Draw priors from the imprecise model's set, and work out each posterior from its own Dirichlet."""
    heading("Table, strength", "Priors × patterns", "Outside the bounds by over 4.5 errors", "Largest excess")
    rng, draws, held = np.random.default_rng(1), 20_000, True
    for name, strength in (("three_questions", 1), ("three_questions", 4), ("religion", 2)):
        fit = cb.Implicative(table(name), strength=strength).fit(draws=10_000, random_seed=1)
        bounds = fit.bounds()
        bits = np.array([[int(digit) for digit in label] for label in bounds.index]).T
        margins, found = np.vstack([bits, 1 - bits]), []
        for _ in range(REPLICATES):
            prior = strength * rng.dirichlet(np.full(len(bounds), 10 ** rng.uniform(-2, 0)))
            theta = rng.dirichlet(bounds["n"].to_numpy() + prior + 1e-12, draws)
            found.append((1 - theta / np.exp(np.log(theta @ margins.T) @ margins) >= 0.5).mean(axis=0))
        found = np.array(found)
        excess = np.maximum(bounds["lower"].to_numpy() - found, found - bounds["upper"].to_numpy())
        error = np.sqrt(
            found * (1 - found) / draws
            + np.maximum(bounds["lower_mcse"], bounds["upper_mcse"]).to_numpy() ** 2
        )
        row(
            f"{name}, {strength}",
            f"{found.size:,}",
            outside := int((excess > 4.5 * error).sum()),
            f"{excess.max():.4f}",
        )
        held &= outside == 0
    return held


if __name__ == "__main__":
    print(f"{REPLICATES} replicates, seed 1, family-wise level 0.01.")
    sys.exit(0 if ranks() & containment() else 1)
