import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
from support import ROOT

PROBE = """
import sys
from numba import types
from crossbayes.inference.native.kernel import callback, compiled
from crossbayes.inference.middle import helper

def plain():
    return helper()

jitted, called = compiled(lambda: helper()), callback(plain, types.int64())
"""
SHOW = """
from crossbayes.inference.probe import *
print(jitted(), called.ctypes(), called.cache_hits)
assert "pytensor" not in sys.modules
"""


@pytest.fixture
def package(tmp_path):
    package, ignore = tmp_path / "crossbayes", shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "inference" / "native", package / "inference" / "native", ignore=ignore)
    (package / "__init__.py").touch()
    (package / "inference" / "__init__.py").touch()
    (package / "inference" / "probe.py").write_text(PROBE)
    (package / "inference" / "middle.py").write_text(
        "from crossbayes.inference import far\nfrom crossbayes.inference.native.kernel import compiled\n"
        "helper = compiled(lambda: far.VALUE)"
    )
    (package / "inference" / "far.py").write_text("VALUE = 1")
    return package


def run(code, **environment):
    environment = (
        os.environ | {"PYTHONPATH": sysconfig.get_path("purelib"), "NUMBA_CACHE_DIR": ""} | environment
    )
    command = [sys.executable, "-S", "-B", "-c", code]
    done = subprocess.run(command, capture_output=True, text=True, env=environment)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_the_cache_follows_imported_files_and_no_others(package):
    assert run(SHOW) == ["1", "1", "0"]
    (package / "inference" / "unrelated.py").write_text("VALUE = 3")
    assert run(SHOW) == ["1", "1", "1"]
    (package / "inference" / "far.py").write_text("VALUE = 2")
    assert run(SHOW) == ["2", "2", "0"]


def test_no_writable_folder_is_needed(package):
    shutil.copy(ROOT / "diagnostics" / "mixing.py", package)
    # A file where each folder would go stops even an administrator.
    for folder in (package, package / "inference", package / "inference" / "native"):
        (folder / "__pycache__").touch()
    blocked = dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(package / "__pycache__"))
    code = SHOW + "import numpy, crossbayes.mixing as m; print(m._centre(numpy.arange(4.0), 2)[0])"
    assert run(code, **blocked) == ["1", "1", "0", "0.5"]
    assert not list(Path().rglob("*.nb[ci]"))
