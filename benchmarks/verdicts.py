"""`make verdicts` judges printed conclusions for docs/calibration.md, and fails if a target is missed."""

import argparse
import itertools
import multiprocessing
import os
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

from harness import ROOT, Unavailable, heading, row
from verdict_cases import arrests_cases, real_cases, simulated_cases
from verdict_reading import affirms_independence, denies_independence, read

NULL, ALTERNATIVE = {"independent", "twin"}, {"dependent"}
LOG = ROOT / "output" / "verdicts.txt"


@dataclass(frozen=True)
class Target:
    """The largest share of some tables that may show a fault. ``kinds=None`` takes every kind."""

    tables: str
    fault: str
    limit: float
    kinds: set[str] | None
    methods: set[str]
    shows: Callable

    def judged(self, readings):
        return [
            reading
            for reading in readings
            if reading.case.method in self.methods and (self.kinds is None or reading.case.kind in self.kinds)
        ]

    def faults(self, readings):
        """A table with no result counts against every target that covers it."""
        return [reading for reading in self.judged(readings) if reading.failed or self.shows(reading)]


def says(claim):
    return lambda reading: claim in reading.claims


def omits(claim):
    return lambda reading: claim not in reading.claims


def contradicts_itself(reading):
    return affirms_independence(reading.claims) and denies_independence(reading.claims)


SEARCHED, ANALYZED, SIGNED = {"search", "analyze"}, {"analyze"}, {"signed"}
TARGETS = [
    Target(
        "Real pairs with X² p < 0.001",
        "Edge probability under 0.5",
        0.01,
        {"significant"},
        SEARCHED,
        lambda r: r.edge < 0.5,
    ),
    Target(
        "Independent, with real pairs' margins",
        "Edge probability over 0.9",
        0.02,
        {"twin"},
        SEARCHED,
        lambda r: r.edge > 0.9,
    ),
    Target("arrests", "released–colour at 0.9 or under", 0, {"arrests"}, SEARCHED, lambda r: r.edge <= 0.9),
    Target("Independent", "A curve's “evidence against”", 0.05, NULL, ANALYZED, says("curve against")),
    Target("Independent", "A “clear” signed linkset", 0.1, NULL, SIGNED, says("clear linkset")),
    Target(
        "All given to `analyze`",
        "Both affirms and denies independence",
        0,
        None,
        ANALYZED,
        contradicts_itself,
    ),
    Target(
        "Independent, simulated",
        "A search says “Associated”",
        0.05,
        {"independent"},
        SEARCHED,
        says("edge present"),
    ),
    Target(
        "Dependent, or real with p < 0.001",
        "Independence is affirmed",
        0.01,
        {"dependent", "significant"},
        SEARCHED,
        lambda r: affirms_independence(r.claims),
    ),
    # Saying nothing would meet most targets above, and so would a change of wording that the patterns miss.
    Target(
        "Dependent", "A search does not say “Associated”", 0.2, ALTERNATIVE, SEARCHED, omits("edge present")
    ),
    Target(
        "Dependent", "A curve has no “evidence against”", 0.2, ALTERNATIVE, ANALYZED, omits("curve against")
    ),
    Target("Dependent", "No “clear” signed linkset", 0.2, ALTERNATIVE, SIGNED, omits("clear linkset")),
    Target("All", "A method breaks down", 0, None, SEARCHED | SIGNED, lambda r: r.failed),
]


def gather(scale, analyzed_cells, seed):
    cases = simulated_cases(scale, analyzed_cells, seed)
    for source in (lambda: real_cases(scale, analyzed_cells, seed), arrests_cases):
        try:
            cases += source()
        except Unavailable as reason:
            print(f"Skipped: {reason}.")
    return cases


def read_all(cases, seed, workers):
    # The slowest go first, so that no core is left waiting at the end.
    cases = sorted(cases, key=lambda case: (case.method == "search", -case.table.values.size))
    readings = []
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
        for reading in pool.map(read, cases, itertools.repeat(seed)):
            readings.append(reading)
            if len(readings) % 50 == 0:
                print(f"{len(readings)} of {len(cases)} tables", file=sys.stderr, flush=True)
    return readings


def judge(readings):
    """Print each rate against its target, and say whether all were met."""
    heading("Tables", "Fault", "Found in", "At most", "Met")
    met = True
    for target in TARGETS:
        total, wrong = len(target.judged(readings)), len(target.faults(readings))
        within = wrong <= target.limit * total
        found = f"{wrong} of {total} ({wrong / total:.1%})" if total else "no such tables"
        verdict = "skipped" if not total else "yes" if within else "**no**"
        row(target.tables, target.fault, found, f"{target.limit:.0%}", verdict)
        met &= within
    return met


def write_faults(readings):
    LOG.parent.mkdir(exist_ok=True)
    entries = [
        f"## {target.fault}: {reading.case.name}\n{reading.case.table.values.tolist()}\n{reading.text}\n"
        for target in TARGETS
        for reading in target.faults(readings)
    ]
    LOG.write_text("\n".join(entries), encoding="utf-8")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1, help="multiply the number of simulated tables")
    parser.add_argument("--cells", type=int, default=12, help="give analyze every table up to this size")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    options, start = parser.parse_args(), time.perf_counter()
    if not (options.scale > 0 and 4 <= options.cells <= 256 and options.seed >= 0 and options.workers > 0):
        parser.error("--scale and --workers must be positive, --cells from 4 to 256, and --seed 0 or more")
    readings = read_all(gather(options.scale, options.cells, options.seed), options.seed, options.workers)
    met = judge(readings)
    write_faults(readings)
    print(
        f"\n{len(readings)} tables, seed {options.seed}, in {time.perf_counter() - start:.0f} s "
        f"({sum(reading.seconds for reading in readings):.0f} s of CPU). What each faulty one printed is in "
        f"{LOG.relative_to(ROOT)}."
    )
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
