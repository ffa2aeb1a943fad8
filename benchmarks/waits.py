"""Whole jobs in new processes, against H: one hand-written `pm.sample` fit with its imports."""

import warnings

import baselines
import jobs
import numpy as np
import pandas as pd
from harness import EXTERNAL, SCRATCH, heading, measure, need, row, table


def analysis(source):
    from crossbayes.cli.main import run

    saved = ["--save", str(SCRATCH / "analysis.nc")] * ("personality" in source)
    assert (
        run(["analyze", source, "--seed", "1", "--quiet", "--report", str(SCRATCH / "a.html"), *saved]) == 0
    )


def large_search():
    import crossbayes as cb

    warnings.simplefilter("ignore", UserWarning)
    checks = cb.search(table("nltcs"), random_seed=1, progressbar=False).diagnose()
    return {"error": checks["convergence"].value, "ok": checks.ok}


def _beside_h(function, *arguments, runs=3):
    """Give the median seconds of a job and of H, run in turn, since the machine's pace drifts."""
    pairs = [
        (measure(function, *arguments)["wall"], measure(baselines.first_fit)["wall"]) for _ in range(runs)
    ]
    return np.median(pairs, axis=0)


def _wide_file():
    """100 columns of 50,000 answers and measurements, which share five hidden causes."""
    rng = np.random.default_rng(0)
    values = rng.standard_normal((50_000, 5))[:, np.arange(100) % 5] * rng.random(100)
    values += rng.standard_normal(values.shape)
    words = np.array(["red", "green", "blue", "grey"])[np.digitize(values, [-1, 0, 1])]
    pd.DataFrame({f"q{k}": words[:, k] if k % 4 else values[:, k].round(2) for k in range(100)}).to_csv(
        SCRATCH / "wide.csv", index=False
    )
    return str(SCRATCH / "wide.csv")


def waits():
    import crossbayes as cb

    need("arrests", "personality_items")
    measure(jobs.write_inputs, "model_c")
    for warm_up in [
        (baselines.first_fit,),
        (jobs.first_fit,),
        (analysis, "mental_health"),
        (analysis, "religion"),
    ]:
        measure(*warm_up)
    heading("Job", "Seconds", "H", "In H", "Target")

    def compare(title, times, target, note=""):
        seconds, unit = times
        met = f"{target} {'met' if seconds <= target * unit else 'MISSED'}" if target else ""
        row(title, f"{seconds:.1f}", f"{unit:.1f}", f"{seconds / unit:.2f}", met + note)

    compare("First log-linear fit", _beside_h(jobs.first_fit), 0.3)
    compare("`analyze` with a report: pearson, 4 cells", _beside_h(analysis, "pearson"), 0.5)
    compare("mental_health, 24 cells", _beside_h(analysis, "mental_health"), 0.5)
    compare("arrests, 112 cells", _beside_h(analysis, str(EXTERNAL / "arrests.csv")), 1.5)
    times = _beside_h(analysis, str(EXTERNAL / "personality_items.csv"))
    converged = cb.load(SCRATCH / "analysis.nc")["search"].diagnose().ok
    compare(
        "personality_items, 12 items",
        times,
        5,
        f"; the search {'converged' if converged else 'DID NOT CONVERGE'}",
    )
    times = _beside_h(analysis, _wide_file(), runs=1)
    compare("A raw file of 100 columns and 50,000 rows", times, None, "about a minute")


def sixteen_items():
    need("nltcs")
    found = measure(large_search)
    heading("Search of nltcs", "Seconds", "Peak MB", "Largest error of an edge", "Checks")
    row(
        "16 items, 65,536 cells",
        f"{found['wall']:.0f}",
        f"{found['megabytes']:.0f}",
        f"{found['error']:.3f}",
        "pass" if found["ok"] else "FAIL",
    )
