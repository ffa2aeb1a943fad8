"""Carrying out a command. Each is the function of its name, in the module of its name."""

import dataclasses
import sys
from argparse import Namespace
from importlib import import_module
from pathlib import Path
from typing import Any

from crossbayes.cli.advice import in_flags
from crossbayes.cli.naming import with_names
from crossbayes.cli.options import given
from crossbayes.cli.printing import render
from crossbayes.cli.source import source_table
from crossbayes.tables.errors import InputError
from crossbayes.tables.export import writable_path


def _write_files(result: Any, arguments: Namespace, **view: Any) -> None:
    """Save first, so that a report that fails costs no sampling."""
    from crossbayes.diagnostics.report.files import drawn_once

    if arguments.save:
        print(f"Saved {result.save(arguments.save)}", file=sys.stderr)
    with drawn_once():
        if arguments.report:
            print(f"Wrote {result.report(arguments.report, title=arguments.title, **view)}", file=sys.stderr)
        if arguments.export:
            written = result.export(arguments.export, **view)
            print(f"Wrote {len(written)} files into {arguments.export}", file=sys.stderr)


def _check_export(arguments: Namespace, others: list[Path]) -> None:
    from crossbayes.diagnostics.report.files import EXPORTED_NAME, writable_folder

    folder = writable_folder(arguments.export).resolve()
    for path in others:
        if path == folder or (path.parent == folder and EXPORTED_NAME.fullmatch(path.name)):
            raise InputError(f"--export could overwrite {path.name}. Give it a folder of its own.")


def _check_files(arguments: Namespace) -> None:
    paths = [writable_path(path).resolve() for path in given(arguments, "report", "save").values()]
    source = Path(arguments.source).expanduser().resolve()
    if given(arguments, "export"):
        _check_export(arguments, [*paths, source])
    if len({*paths, source}) <= len(paths):
        raise InputError(
            "--report, --save and the source must be different files, or one would overwrite another."
        )


def run(arguments: Namespace) -> int:
    """Carry out a command, and give the exit status."""
    _check_files(arguments)
    # Imported on demand, so that describe does not wait for the methods.
    command = getattr(import_module(f"crossbayes.cli.{arguments.command}"), arguments.command)
    if arguments.command in ("rerun", "analyze"):
        result, output = command(arguments)
    else:
        table = source_table(arguments)
        result, output = command(table, with_names(arguments, table))
    if "save" in arguments:
        _write_files(result, arguments, **output.view)
    if notices := output.fields.get("notices"):
        notices = [in_flags(notice, vars(arguments)) for notice in notices]
        output = dataclasses.replace(output, fields={**output.fields, "notices": notices})
    sys.stdout.write(render(output, arguments.format))
    return 0 if output.fields.get("agrees", True) else 1
