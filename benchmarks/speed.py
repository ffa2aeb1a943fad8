"""Each job beside its baseline."""

import csv
import shutil
import subprocess

import baselines
import jobs
import numpy as np
from harness import ROOT, SCRATCH, Unavailable, heading, measure, need, row


def _seconds(value):
    return f"{value * 1e6:.0f} µs" if value < 0.005 else f"{value:.3g} s"


def _compare(job, ours, theirs, target, accuracy, key="seconds"):
    ratio = ours[key] / theirs[key] if key == "rate" else theirs[key] / ours[key]
    shown = [f"{side[key]:,.0f} ESS/s" if key == "rate" else _seconds(side[key]) for side in (ours, theirs)]
    memory = f"{ours['megabytes']:.0f} / " + ("–" if key == "rate" else f"{theirs['megabytes']:.0f}")
    row(job, *shown, f"{ratio:.1f}×", f"{target}× {'met' if ratio >= target else 'MISSED'}", memory, accuracy)


def _same_means(ours, theirs):
    return (
        f"means within {np.max(np.abs(np.subtract(ours['means'], theirs['means'])) / ours['sds']):.2f} sd "
        "of the baseline's"
    )


def first_fit():
    measure(jobs.write_inputs, "model_c")
    ours, theirs = (
        [measure(side.first_fit) for _ in range(4)][1:] for side in (jobs, baselines)
    )  # the first warms the cache
    ours, theirs = (sorted(runs, key=lambda run: run["wall"])[1] for runs in (ours, theirs))
    _compare("First fit in a new process", ours, theirs, 1.5, _same_means(ours, theirs), "wall")


def another_fit():
    measure(jobs.write_inputs, "model_c")
    ours = measure(jobs.another_fit)
    _compare(
        "Another fit: new counts, prior and seed",
        ours,
        measure(baselines.another_fit),
        5,
        f"checks {'pass' if ours['ok'] else 'FAIL'}",
    )


def effective_draws():
    if (
        not shutil.which("Rscript")
        or subprocess.run(["Rscript", "-e", "library(MCMCpack)"], capture_output=True).returncode
    ):
        raise Unavailable("R's MCMCpack is not installed (Debian: r-cran-mcmcpack)")
    measure(jobs.write_inputs, "vision")
    ours, theirs = measure(jobs.effective_draws), measure(baselines.effective_draws)
    _compare("Smallest ESS a second", ours, theirs, 2, _same_means(ours, theirs), "rate")


def curve():
    need("haberman_abortion")
    ours, theirs = ([measure(side.curve) for _ in range(2)][1] for side in (jobs, baselines))
    _compare(
        "Bayes factor curve to B = 1e5",
        ours,
        theirs,
        5,
        f"off by {ours['error']:.2f}; the baseline by {theirs['error']:.1f}",
    )


def bounds():
    with (ROOT / "tests" / "reference" / "implicative_religion.csv").open() as file:
        reference = np.array(
            [[float(line["lower"]), float(line["upper"])] for line in csv.DictReader(file)]
        ).T

    def gap(side):
        return np.abs([side["lower"], side["upper"]] - reference).max()

    theirs = measure(baselines.bounds)
    for sampler, target in (("nuts", 10), ("exact", 100)):
        ours = measure(jobs.bounds, sampler)
        _compare(
            f"Religion's bounds, {sampler}",
            ours,
            theirs,
            target,
            f"off by {gap(ours):.3f}; the baseline by {gap(theirs):.3f}",
        )


def linkset_gradient():
    need("nltcs")
    measure(jobs.write_inputs, "linkset")
    ours, theirs = measure(jobs.linkset_gradient), measure(baselines.linkset_gradient)
    _compare(
        "Linkset density and gradient",
        ours,
        theirs,
        5,
        f"log likelihoods differ by {abs(ours['likelihood'] - theirs['likelihood']):.0e}",
    )


def search():
    need("reinis")
    theirs = measure(baselines.search)
    ours = measure(jobs.search, 1)
    _compare("Search of 32,768 graphs", ours, theirs, 20, f"best graph {ours['best']:.3f}; reference 0.33")
    ours = measure(jobs.search, "adaptive")
    _compare(
        "The same, with the adaptive prior", ours, theirs, 20, f"checks {'pass' if ours['ok'] else 'FAIL'}"
    )


def counting():
    measure(jobs.write_cases, "cases.csv", 10)
    ours, theirs = (
        sorted((measure(side.counting, "cases.csv") for _ in range(3)), key=lambda run: run["seconds"])[1]
        for side in (jobs, baselines)
    )
    (SCRATCH / "cases.csv").unlink()
    share = ours["megabytes"] / theirs["megabytes"]
    counts = "same counts" if ours["counts"] == theirs["counts"] else "DIFFERENT COUNTS"
    _compare(
        "Counting 10 million cases",
        ours,
        theirs,
        1,
        f"{counts}; {share:.0%} of the memory (25% {'met' if share <= 0.25 else 'MISSED'})",
    )


JOBS = [first_fit, another_fit, effective_draws, curve, bounds, linkset_gradient, search, counting]


def start():
    heading("Job", "crossbayes", "Baseline", "Ratio", "Target", "Peak MB, ours / theirs", "Accuracy")
