"""Whole jobs in new processes, against H: one hand-written `pm.sample` fit with its imports."""

import json
import subprocess
import sys
import warnings

import baselines
import jobs
import numpy as np
import pandas as pd
from harness import EXTERNAL, SCRATCH, heading, measure, need, row, spy, table, timed


def analysis(source):
    """Time the command itself, and give what it prints."""
    command = [sys.executable, "-m", "crossbayes", "analyze", source, "--seed", "1", "--format", "json"]
    seconds, done = timed(
        lambda _: subprocess.run([*command, "--report", SCRATCH / "a.html"], capture_output=True, check=True)
    )
    return {"wall": seconds, **json.loads(done.stdout)}


def large_search():
    import crossbayes as cb
    from crossbayes.models.loglinear import space, walk

    warnings.simplefilter("ignore", UserWarning)
    scores, guesses = spy(space.GraphSpace, "summit"), spy(walk, "first_promising")
    found = cb.search(table("nltcs"), random_seed=1, progressbar=False)
    checks, walked = found.diagnose(), found.idata["search"]
    profile = (
        f"{len(scores):,} scores take {sum(scores):.0f} s and the guesses {sum(guesses):.0f} s; "
        f"{float(walked['too_large']):.0%} of {int(walked['steps']):,} steps a walk pass the limit on size"
    )
    return {"error": checks["convergence"].value, "ok": checks.ok, "profile": profile}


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


def _compare(title, target, job, argument, runs=5):
    """Run a job and H in turn, since the machine's pace drifts, and print the medians."""
    found = [(job(argument), measure(baselines.first_fit)) for _ in range(runs)]
    times = np.array([[run["wall"] for run in pair] for pair in found])
    (seconds, unit), ratio = np.median(times, axis=0), np.median(times[:, 0] / times[:, 1])
    verdict = f"{target} {'met' if ratio <= target else 'MISSED'}" if target else "about a minute"
    if "search" in (results := found[0][0].get("results", {})):
        verdict += "" if results["search"]["ok"] else "; the search FAILED its checks"
    row(title, f"{seconds:.1f}", f"{unit:.1f}", f"{ratio:.2f}", verdict)


def waits():
    need("arrests", "personality_items")
    measure(jobs.write_inputs, "model_c")
    for job, argument in [
        (measure, baselines.first_fit),
        (measure, jobs.first_fit),
        (analysis, "mental_health"),
        (analysis, "religion"),
    ]:
        job(argument)  # to warm the caches
    heading("Job", "Seconds", "H", "In H", "Target")
    _compare("First log-linear fit", 0.3, measure, jobs.first_fit)
    _compare("`analyze` with a report: pearson, 4 cells", 0.5, analysis, "pearson")
    _compare("mental_health, 24 cells", 0.5, analysis, "mental_health")
    _compare("arrests, 112 cells", 1.5, analysis, str(EXTERNAL / "arrests.csv"), runs=3)
    _compare("personality_items, 12 items", 5, analysis, str(EXTERNAL / "personality_items.csv"), runs=3)
    _compare("A raw file of 100 columns and 50,000 rows", None, analysis, _wide_file(), runs=1)


def sixteen_items():
    need("nltcs")
    found = measure(large_search)
    heading(
        "Search of nltcs", "Seconds", "Peak MB", "Largest error of an edge", "Checks", "Both cores added up"
    )
    row(
        "16 items, 65,536 cells",
        f"{found['wall']:.0f}",
        f"{found['megabytes']:.0f}",
        f"{found['error']:.3f}",
        "pass" if found["ok"] else "FAIL",
        found["profile"],
    )
