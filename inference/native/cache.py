"""Numba's disk cache, keyed on all the source that can end up in a compiled function.

Numba watches only the file that defines a function, so after an upgrade it would go on running the old
helpers and constants of other files.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import uuid
from collections.abc import Callable
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, NullCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

# Parsing would take ten times as long. The package's imports are all absolute, and a test says so.
_IMPORT = re.compile(r"\n *(?:from (crossbayes[\w.]*) import (\([^)]*|.*)|import (crossbayes[\w.]*))")


@functools.cache
def _spec(module: str) -> ModuleSpec | None:
    """Find a module without importing it or the packages on the way."""
    if module.count(".") < 2:
        return find_spec(module)
    parent = _spec(module.rpartition(".")[0])
    folders = parent and parent.submodule_search_locations
    return PathFinder.find_spec(module, folders) if folders else None


@functools.cache
def _read(module: str) -> tuple[bytes, set[str]]:
    """Give the digest of a module's file, and the package's modules that it imports."""
    spec = _spec(module)
    if spec is None or spec.origin is None:
        raise FileNotFoundError(module)
    source = Path(spec.origin).read_bytes()
    names = set()
    for origin, members, whole in _IMPORT.findall("\n" + source.decode()):
        names |= {origin or whole, *(f"{origin}.{member}" for member in re.findall(r"\w+", members))}
    # Nothing in tables is compiled, or used by code that is.
    return hashlib.sha256(source).digest(), {
        n for n in names if not n.startswith("crossbayes.tables") and _spec(n)
    }


@functools.cache
def source_digest(module: str) -> bytes:
    """Hash a module and everything that it imports from the package, directly or not."""
    found, waiting = set(), {module}
    while waiting:
        found |= waiting
        waiting = {name for importer in waiting for name in _read(importer)[1]} - found
    return hashlib.sha256(b"".join(_read(name)[0] for name in sorted(found))).digest()


class _Files:
    """One stamped file a signature.

    Numba's own index is written apart from the code, so two processes that compile at once can leave it
    pointing at the wrong code.
    """

    def __init__(self, base: Path, stamp: bytes) -> None:
        self._base, self._stamp = base, stamp

    def _path(self, key: Any) -> Path:
        return Path(f"{self._base}.{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}.nbc")

    def load(self, key: Any) -> Any:
        with contextlib.suppress(FileNotFoundError, PermissionError, EOFError, pickle.UnpicklingError):
            content = self._path(key).read_bytes()
            if content.startswith(self._stamp):
                return pickle.loads(content[len(self._stamp) :])
        return None

    def is_empty(self) -> bool:
        for path in self._base.parent.glob(f"{self._base.name}.*.nbc"):
            with contextlib.suppress(OSError), path.open("rb") as file:
                if file.read(len(self._stamp)) == self._stamp:
                    return False
        return True

    def save(self, key: Any, data: Any) -> None:
        temporary = self._base.with_name(f"{uuid.uuid4().hex}.tmp")
        try:
            temporary.write_bytes(self._stamp + dumps(data))
            os.replace(temporary, self._path(key))
        finally:
            temporary.unlink(missing_ok=True)


class _SourceCache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = source_digest(function.__module__) + f"{numba.__version__}\n".encode()
        self._cache_file = _Files(Path(self.cache_path, self._impl.filename_base), stamp)

    def is_empty(self) -> bool:
        return self._cache_file.is_empty()

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba would first import its whole compiler. Finished code needs only the memory manager.
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            super().save_overload(signature, result)
        except OSError as error:
            # A full or read-only disk costs only the next start. A caller's timeout has no errno.
            if error.errno is None:
                raise


def disk_cache(function: Callable[..., Any]) -> Any:
    """Give a function's cache, or one that keeps nothing if there is no folder to write or source to read."""
    if not function.__module__.startswith("crossbayes."):
        return NullCache()
    try:
        return _SourceCache(function)
    except (RuntimeError, FileNotFoundError, NotADirectoryError, UnicodeDecodeError):
        return NullCache()


def awaits_compiling(function: Callable[..., Any]) -> bool:
    """Say whether a function has a cache on disk, with nothing in it for today's source."""
    cache = disk_cache(function)
    return isinstance(cache, _SourceCache) and cache.is_empty()
