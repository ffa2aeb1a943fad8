"""Where the time goes in the jobs that miss their targets."""

import os
import re
import subprocess
import sys
import tempfile
import time
import warnings

import jobs
from harness import SCRATCH, heading, measure, need, row, spy, table, timed


def warm_analysis(name):
    """Time the methods and the report once everything is loaded."""
    import crossbayes as cb
    from crossbayes.diagnostics.report import files

    warnings.simplefilter("ignore", UserWarning)
    drawings = spy(files, "drawing")
    for _ in range(2):
        drawings.clear()
        methods, analysis = timed(lambda _: cb.analyze(table(name), random_seed=1, progressbar=False))
        report, _ = timed(lambda _, analysis=analysis: analysis.report(SCRATCH / "a.html"))
    return {"methods": methods, "report": report, "figures": sum(drawings), "count": len(drawings)}


def _small_analysis(name):
    command = [sys.executable, "-X", "importtime", "-m", "crossbayes", "analyze", name, "--seed", "1"]
    command += ["--report", SCRATCH / "a.html"]
    warm = measure(warm_analysis, name)
    whole, done = timed(lambda _: subprocess.run(command, capture_output=True, text=True, check=True), 3)
    imports = sum(map(int, re.findall(r"import time: +(\d+)", done.stderr))) / 1e6
    parts = {
        "imports": imports,
        "the methods": warm["methods"],
        f"{warm['count']} figures": warm["figures"],
        "the rest of the report": warm["report"] - warm["figures"],
    }
    return whole, parts


def watched_curve():
    from crossbayes.inference import family

    jobs.curve()
    moves, start = spy(family, "_hamiltonian_move"), time.process_time()
    jobs.curve()
    return {"whole": time.process_time() - start, "moves": sum(moves)}


def cold_analysis():
    with tempfile.TemporaryDirectory() as cache:
        os.environ["NUMBA_CACHE_DIR"] = cache
        from numba.core import event

        import crossbayes as cb

        start = time.perf_counter()
        with event.install_timer("numba:compiler_lock", (compiling := []).append):
            cb.analyze(table("religion"), random_seed=1, progressbar=False).report(SCRATCH / "a.html")
        return {"whole": time.perf_counter() - start, "compiling": compiling[0]}


def profiles():
    need("haberman_abortion")
    heading("Job", "Seconds", "Of which")

    def show(title, whole, parts):
        row(title, f"{whole:.1f}", "; ".join(f"{part} {seconds:.1f}" for part, seconds in parts.items()))

    for name in ("pearson", "mental_health"):
        show(f"`analyze` with a report: {name}", *_small_analysis(name))
    curve, cold = measure(watched_curve), measure(cold_analysis)
    show(
        "Haberman's curve, both cores added up",
        curve["whole"],
        {"compiled Hamiltonian moves": curve["moves"]},
    )
    show("The demo from a cold cache, in one process", cold["whole"], {"Numba's compiler": cold["compiling"]})
