"""`make bench` prints every table of docs/performance.md. `make bench JOBS="search demo"` runs some."""

import sys

import accuracy
import evidence
import profiles
import size
import speed
import surveys
import waits
from harness import Unavailable

JOBS = {
    job.__name__: job
    for job in [
        *speed.JOBS,
        waits.waits,
        waits.sixteen_items,
        size.large,
        size.growth,
        size.demo,
        profiles.profiles,
        accuracy.references,
        accuracy.coverage,
        evidence.evidence,
        surveys.surveys,
    ]
}


def main(names):
    if unknown := set(names) - set(JOBS):
        sys.exit(f"Unknown job(s) {sorted(unknown)}. Choose from: {' '.join(JOBS)}")
    chosen = [job for name, job in JOBS.items() if name in names or not names]
    if set(chosen) & set(speed.JOBS):
        speed.start()
    for job in chosen:
        try:
            job()
        except Unavailable as reason:
            print(f"| {job.__name__} | skipped: {reason} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
