"""Large tables, growth at ten times the size, and the demo from a cold cache."""

import os
import subprocess
import sys
import tempfile
import warnings

import jobs
import numpy as np
from harness import SCRATCH, heading, measure, need, row, table, timed


def nltcs_job(which):
    import crossbayes as cb

    warnings.simplefilter("ignore", cb.InputNotice)
    nltcs, options = table("nltcs"), {"random_seed": 1, "progressbar": False}

    def implicative(_):
        fit = cb.Implicative(nltcs).fit(sampler="exact", **options)
        rules, pairwise = fit.rules(), fit.pairwise_rules()
        return (
            f"{len(fit.bounds()):,} patterns; {len(rules)} rules of {rules['size'].min()} to "
            f"{rules['size'].max()} variables; {len(pairwise)} pairwise"
        )

    def linkset_mle(_):
        return f"{cb.Linkset(nltcs).mle()['rate_se'].notna().sum():,} standard errors"

    def linkset_fit(_):
        return (
            "sampler's checks "
            f"{'pass' if cb.Linkset(nltcs, max_order=2).fit(**options).diagnose().ok else 'FAIL'}"
        )

    seconds, note = timed({job.__name__: job for job in (implicative, linkset_mle, linkset_fit)}[which])
    return {"seconds": seconds, "note": note}


def large():
    need("nltcs")
    heading("nltcs, 16 questions", "Seconds", "Peak MB", "Result")
    for which, title in {
        "implicative": "Exact draws, all bounds, and rules",
        "linkset_mle": "`Linkset.mle()`",
        "linkset_fit": "`Linkset(max_order=2).fit()`",
    }.items():
        found = measure(nltcs_job, which)
        row(title, f"{found['seconds']:.0f}", f"{found['megabytes']:.0f}", found["note"])


def grown_fit(levels, mean, draws):
    import crossbayes as cb

    model = cb.LogLinear(cb.as_table(np.random.default_rng(0).poisson(mean, (levels, 5, 2))), ".^2")
    model.fit(random_seed=0, progressbar=False)
    return {"seconds": timed(lambda seed: model.fit(draws=draws, random_seed=seed, progressbar=False), 3)[0]}


def growth():
    heading("Growth", "Seconds", "Peak MB")
    fits = {
        "Two-way log-linear fit: 50 cells, 1,000 cases, 4,000 draws": (5, 20, 1_000),
        "10× the cells, at the same mean count": (50, 20, 1_000),
        "10× the cases": (5, 200, 1_000),
        "10× the draws": (5, 20, 10_000),
    }
    for title, arguments in fits.items():
        found = measure(grown_fit, *arguments)
        row(title, f"{found['seconds']:.2f}", f"{found['megabytes']:.0f}")
    for millions in (2, 20):
        measure(jobs.write_cases, "cases.csv", millions)
        found = measure(jobs.counting, "cases.csv")
        row(
            f"Reading a CSV of {millions} million cases",
            f"{found['seconds']:.2f}",
            f"{found['megabytes']:.0f}",
        )
    (SCRATCH / "cases.csv").unlink()


def demo():
    heading("`make demo`, once installed", "Seconds")
    command = [
        sys.executable,
        "-m",
        "crossbayes",
        "analyze",
        "religion",
        "--seed",
        "1",
        "--report",
        SCRATCH / "demo.html",
    ]
    SCRATCH.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as cache:
        for title in ("Cold cache", "Warm cache"):
            seconds, _ = timed(
                lambda _: subprocess.run(
                    command, env=os.environ | {"NUMBA_CACHE_DIR": cache}, capture_output=True, check=True
                )
            )
            row(title, f"{seconds:.0f}")
