"""Running each measurement in a process of its own, so that its time and memory are its own."""

import json
import resource
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
EXTERNAL = ROOT.parent / "shared" / "data" / "external"
SCRATCH = ROOT / "output" / "bench"


class Unavailable(Exception):
    """A data set or a baseline is not on this machine."""


def need(*names):
    for name in names:
        if not (EXTERNAL / f"{name}.csv").exists():
            raise Unavailable(f"{name}.csv is not beside this checkout")


def table(name):
    import crossbayes as cb

    return cb.datasets.load(name) if name in cb.datasets.names() else cb.read_table(EXTERNAL / f"{name}.csv")


def timed(function, repeats=1):
    """Give the median seconds of some calls, each told its number, and the last result."""
    seconds = []
    for repeat in range(repeats):
        start = time.perf_counter()
        result = function(repeat)
        seconds.append(time.perf_counter() - start)
    return sorted(seconds)[repeats // 2], result


def _peak_megabytes():
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage would report the parent's peak if that is higher
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024**2


def report(function, arguments):
    print("\n" + json.dumps({**(function(*arguments) or {}), "megabytes": _peak_megabytes()}, default=float))


def measure(function, *arguments):
    """Give the function's own figures, and the peak ``megabytes`` and ``wall`` seconds of its process."""
    SCRATCH.mkdir(parents=True, exist_ok=True)
    module = Path(function.__code__.co_filename).stem
    script = f"import harness, {module}; harness.report({module}.{function.__name__}, {arguments!r})"
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=Path(__file__).parent, capture_output=True, text=True
    )
    if done.returncode:
        raise RuntimeError(done.stderr[-3000:])
    return {"wall": time.perf_counter() - start, **json.loads(done.stdout.splitlines()[-1])}


def heading(*columns):
    print(f"\n| {' | '.join(columns)} |\n|{'---|' * len(columns)}", flush=True)


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def spy(owner, name):
    """Give a list that gets the processor seconds of each later call of a function, on any thread."""
    function, seconds = getattr(owner, name), []

    def watched(*arguments, **options):
        start = time.thread_time()
        result = function(*arguments, **options)
        seconds.append(time.thread_time() - start)
        return result

    setattr(owner, name, watched)
    return seconds
