"""On a cold cache, a second process compiles the later methods while `analyze` runs the first."""

import contextlib
import subprocess
import sys
from collections.abc import Iterator

from crossbayes.inference.native.cache import awaits_compiling
from crossbayes.inference.parallel import core_count
from crossbayes.models.loglinear.cliques import score_black

_SMALL_JOB = """
import crossbayes as cb
options = {"random_seed": 1, "progressbar": False}
cb.search(cb.datasets.load("pearson"), **options).best().fit(**options)
cb.Implicative(cb.datasets.load("religion")).fit(sampler="exact", **options).findings()
"""


@contextlib.contextmanager
def compiling_ahead() -> Iterator[None]:
    """Only the disk cache is shared and nothing waits, so a process that fails or lags changes no result."""
    process, quiet = None, subprocess.DEVNULL
    if core_count() > 1 and sys.executable and awaits_compiling(score_black.py_func):
        with contextlib.suppress(OSError):
            # -P, so that no file in the user's folder is taken for a library.
            command = [sys.executable, "-P", "-c", _SMALL_JOB]
            process = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)
    try:
        yield
    finally:
        if process is not None:
            process.kill()
            process.wait()
