"""From the SOURCE of a command to its table."""

import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Callable
from functools import cached_property, partial
from itertools import chain
from pathlib import Path
from typing import Any

from crossbayes import datasets
from crossbayes.cli import syntax
from crossbayes.cli.reading import MixedMissing, Words, read_options
from crossbayes.tables.errors import InputError, InputNotice, warn
from crossbayes.tables.reading.files import opened, read_table
from crossbayes.tables.reading.unpacking import plain_file, source_name
from crossbayes.tables.table import Table


class _Words:
    """The names and labels of a source. It is opened only if a flag asks about them."""

    def __init__(self, variables: list[str]) -> None:
        self._variables = variables  # as typed: they give a crosstab its names

    def _look(self) -> tuple[list[str], list[str], list[str]]:
        """Give the columns, their other names, and the labels."""
        raise NotImplementedError

    @cached_property
    def _found(self) -> tuple[list[str], syntax.IsKnown, syntax.IsKnown]:
        columns, aliases, labels = self._look()
        chosen = syntax.all_names(self._variables, syntax.among(columns + aliases))
        return chosen or columns, syntax.among(columns + aliases + chosen), syntax.among(labels)

    @property
    def columns(self) -> list[str]:
        return self._found[0]

    def is_name(self, text: str) -> bool:
        return self._found[1](text)

    def is_label(self, text: str) -> bool:
        return self._found[2](text)


class _DataSetWords(_Words):
    def __init__(self, arguments: Namespace) -> None:
        super().__init__(arguments.variables or [])
        self._name = arguments.source

    def _look(self) -> tuple[list[str], list[str], list[str]]:
        levels = datasets.load(self._name).levels
        return list(levels), [], list(chain(*levels.values()))


class _FileWords(_Words):
    def __init__(self, arguments: Namespace, path: Path, sheet: str | int | None) -> None:
        super().__init__(arguments.variables or [])
        self._opened = _opened(arguments, path, sheet)

    def _look(self) -> tuple[list[str], list[str], list[str]]:
        with self._opened as sheet:
            aliases = list(chain(*sheet.aliases))
            # A crosstab has labels in its header.
            labels = {*chain(sheet.names, *sheet.header_rows, *sheet.head, *sheet.declared.values())}
            return list(filter(None, sheet.names)), aliases, list(labels)


def _opened(arguments: Namespace, path: Path, sheet: str | int | None) -> Any:
    options = {name: getattr(arguments, name) for name in ("header", "sep", "encoding", "layout")}
    return opened(path, sheet=sheet, notices=[], **options)


def _sheet(arguments: Namespace, path: Path) -> str | int | None:
    """A number is a position, unless a sheet has it as its name."""
    text = arguments.sheet
    if text is None or not text.isdecimal():
        return text
    try:
        with _opened(arguments, path, text):
            return text
    except InputError as error:
        if not str(error).startswith("Unknown sheet"):
            return text
    warn(f"Took --sheet {text} as a position; the first sheet is 0.", InputNotice)
    return int(text)


def whole_missing(load: Callable[..., Table], options: dict[str, Any], words: Words) -> dict[str, Any]:
    """Give the options with one ``missing``, where flags name labels both everywhere and by variable."""
    if isinstance(missing := options.get("missing"), MixedMissing):
        # Only a first reading tells which columns are variables.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputNotice)
            first = load(
                **options | {"missing": [*missing.everywhere, *chain(*missing.by_variable.values())]}
            )
        split = options.get("split", ())  # the items of a split column are variables, but no columns
        columns = [v for v in first.variables if not split or words.is_name(v)]
        variables = [*split, *columns, *missing.by_variable]
        options["missing"] = {v: missing.everywhere + missing.by_variable.get(v, []) for v in variables}
    return options


def _data_set(arguments: Namespace) -> Table:
    words, load = _DataSetWords(arguments), partial(datasets.load, arguments.source)
    return load(**whole_missing(load, read_options(arguments, words), words))


def _file_table(path: Path, options: dict[str, Any], words: Words) -> Table:
    load = partial(read_table, path)
    return load(**whole_missing(load, options, words))


def source_table(arguments: Namespace) -> Table:
    """Read the table that a command is about."""
    return read_source(arguments, _file_table)


def read_source(arguments: Namespace, read: Callable[[Path, dict[str, Any], Words], Table]) -> Table:
    """Load a bundled data set, or ``read`` a file with the options that its flags stand for."""
    source = arguments.source
    if not os.path.isfile(source) and source in datasets.names():
        return _data_set(arguments)
    if source != "-" and not os.path.exists(os.path.expanduser(source)):
        raise InputError(
            f"There is no file {source!r}, and no bundled data set of that name: "
            f"{', '.join(datasets.names())}."
        )
    if source == "-" and sys.stdin.isatty():
        raise InputError(
            "'-' reads standard input, but nothing is piped in. Pipe a table in, or name a file."
        )
    try:
        with plain_file(source) as file:  # a pipe could not be opened twice
            sheet = _sheet(arguments, file.path)
            words = _FileWords(arguments, file.path, sheet)
            table = read(file.path, read_options(arguments, words) | {"sheet": sheet}, words)
    except OSError as error:
        raise InputError(f"Cannot read {source}: {error.strerror or error}.") from error
    table.name = source_name(source)
    return table
