"""Compressed files, archives, pipes and file objects, as a plain file that can be read more than once."""

import bz2
import gzip
import io
import lzma
import os
import re
import shutil
import sys
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any

import pyarrow as pa

from crossbayes.tables.errors import InputError, listing

type Source = str | os.PathLike[str] | IO[str] | IO[bytes]

_COMPRESSIONS: dict[bytes, Callable[[Path], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
    rb"\x28\xb5\x2f\xfd": lambda path: pa.input_stream(str(path), compression="zstd"),
}
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype", "content.xml", "xl/workbook.xml"}
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError, RuntimeError)
_MOST_WRAPPINGS = 3


@dataclass
class PlainFile:
    """A file or folder on disk. ``encoding`` is set if the source was text already."""

    path: Path
    encoding: str | None = None


def source_name(source: Source) -> str:
    """Give the name by which messages and the table call a source."""
    if isinstance(source, str) and source == "-":
        return "standard input"
    path = source if isinstance(source, str | os.PathLike) else getattr(source, "name", None)
    return (Path(path).name if isinstance(path, str | os.PathLike) else "") or "the input"


def _only_member(names: list[str], archive: Path) -> str:
    shown = [name for name in names if not re.search(r"(^|/)(__MACOSX/|\.[^./])|/$", name)]
    if len(shown) != 1:
        raise InputError(
            f"{archive.name} holds {len(shown)} files ({listing(shown, 6)}), and an archive is read only if "
            "it holds one. Unpack it, and read the file with the table."
        )
    return shown[0]


def _contents(path: Path, stack: ExitStack) -> tuple[Any, str] | None:
    """Open the one file that a file wraps, and give its name."""
    with path.open("rb") as file:
        start = file.read(512)
    for signature, decompress in _COMPRESSIONS.items():
        if re.match(signature, start):
            return stack.enter_context(decompress(path)), re.sub(r"(?i)\.(gz|bz2|xz|zst)$", "", path.name)
    if start.startswith(b"PK") and zipfile.is_zipfile(path):
        archive = stack.enter_context(zipfile.ZipFile(path))
        if _WORKBOOK_PARTS.isdisjoint(archive.namelist()):
            name = _only_member(archive.namelist(), path)
            return stack.enter_context(archive.open(name)), name
    if start[257:263] in (b"ustar\0", b"ustar ") and b"\0" in start:
        tar = stack.enter_context(tarfile.TarFile(path))
        name = _only_member([member.name for member in tar if member.isfile()], path)
        return tar.extractfile(name), name
    return None


def _copied(stream: Any, name: str, stack: ExitStack) -> PlainFile:
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="crossbayes-")))
    path = folder / (PurePosixPath(name).name.strip(".") or "table")
    is_text = isinstance(stream.read(0), str)
    with path.open("w", encoding="utf-8", newline="") if is_text else path.open("wb") as file:
        shutil.copyfileobj(stream, file)
    return PlainFile(path, "utf-8" if is_text else None)


def _on_disk(source: Source, stack: ExitStack) -> PlainFile:
    name = source_name(source)
    if not isinstance(source, str | os.PathLike):
        try:
            return _copied(source, name, stack)
        except (io.UnsupportedOperation, ValueError) as error:
            if isinstance(error, UnicodeError):
                raise
            raise InputError(f"Cannot read {name}: it is closed, or not open for reading.") from error
    if source == "-":
        return _copied(getattr(sys.stdin, "buffer", sys.stdin), name, stack)
    path = Path(source).expanduser()
    if path.is_file() or path.is_dir():
        return PlainFile(path)
    return _copied(stack.enter_context(path.open("rb")), name, stack)  # a pipe can be read only once


@contextmanager
def plain_file(source: Source) -> Iterator[PlainFile]:
    """Give a source as a file on disk. Any copy is removed afterwards."""
    with ExitStack() as stack:
        file = _on_disk(source, stack)
        try:
            for _ in range(_MOST_WRAPPINGS):
                if file.path.is_dir() or not (inner := _contents(file.path, stack)):
                    break
                file = _copied(*inner, stack)
        except _DAMAGE as error:
            raise InputError(f"{source_name(source)} cannot be unpacked: {error}.") from error
        yield file
