"""What every result records so that it can be repeated."""

import functools
import hashlib
import platform
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

from crossbayes.inference.native import kernel

_LIBRARIES = (
    "crossbayes",
    "pymc",
    "pytensor",
    "nutpie",
    "arviz",
    "numba",
    "numpy",
    "scipy",
    "sympy",
    "xarray",
    "pandas",
)


def _source_digest() -> str:
    """Tell apart two installs from git that share a version number but not their numerical code."""
    digest = hashlib.sha256()
    for folder in (Path(kernel.__file__).parents[1], Path(__file__).parents[1]):
        for path in sorted(folder.rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


@functools.cache
def _versions() -> dict[str, str]:
    from llvmlite.binding import get_host_cpu_name

    # BLAS, NumPy and nutpie pick their routines by processor, and the routines round differently.
    processor = f"{platform.system()} {platform.machine()} {get_host_cpu_name()}"
    return {name: version(name) for name in _LIBRARIES} | {
        "python": platform.python_version(),
        "processor": processor,
        "source": _source_digest(),
    }


def versions() -> dict[str, str]:
    """Give the versions of everything that can change a draw."""
    return dict(_versions())


@dataclass(frozen=True)
class Record:
    """The seed, the settings really used, and the library versions."""

    seed: int
    settings: dict[str, Any]
    versions: dict[str, str] = field(default_factory=versions)
