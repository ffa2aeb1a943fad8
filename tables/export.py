"""Writing files so that nothing is lost and no label becomes a formula."""

import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from crossbayes.tables.errors import InputError
from crossbayes.tables.labels import is_number

_FORMULA_START = re.compile(r"'*[=+\-@\t\r]")


def guard_formula(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if isinstance(value, str) and _FORMULA_START.match(value) and not is_number(value):
        return "'" + value
    return value


def unguard_formula(text: str) -> str:
    """Undo `guard_formula`, so that an exported table reads back as it was."""
    return text[1:] if text.startswith("'") and _FORMULA_START.match(text) else text


def to_safe_csv(frame: pd.DataFrame) -> str:
    """Write a frame's columns as CSV in which every label stays text."""
    return frame.map(guard_formula).rename(columns=guard_formula).to_csv(index=False, lineterminator="\n")


def writable_path(path: str | os.PathLike[str]) -> Path:
    """Refuse a path that cannot become a file."""
    target = Path(path).expanduser()
    if target.is_dir():
        raise InputError(f"{target} is a folder. Give the name of a file.")
    if not target.parent.is_dir():
        raise InputError(f"Cannot write {target}: the folder {target.parent} does not exist.")
    return target


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path that takes the place of ``path`` only if the block succeeds.

    An existing file keeps its permissions.
    """
    target = writable_path(path).resolve()
    temporary = target.with_name(f".crossbayes-{uuid.uuid4().hex}.tmp")
    try:
        if existed := target.exists():
            temporary.touch(0o600)  # the old file may be private, so the new one is while it is written
        yield temporary
        if existed:
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    except OSError as error:
        if isinstance(error, TimeoutError) and error.errno is None:  # the caller's, not the disk's
            raise
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        temporary.unlink(missing_ok=True)
