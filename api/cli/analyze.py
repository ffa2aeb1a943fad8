"""The analyze command."""

import shlex
from argparse import Namespace
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import crossbayes as cb
from crossbayes._raw import Prepared, prepare
from crossbayes.cli import syntax
from crossbayes.cli.advice import as_flags, in_flags
from crossbayes.cli.ahead import compiling_ahead
from crossbayes.cli.naming import with_names
from crossbayes.cli.options import given, running
from crossbayes.cli.printing import Output
from crossbayes.cli.reading import Words
from crossbayes.cli.results import result_fields
from crossbayes.cli.source import read_source, whole_missing
from crossbayes.tables.errors import InputError
from crossbayes.tables.table import Table

_COMMAND = "crossbayes analyze"


def _command(source: str, options: dict[str, Any]) -> str:
    flags = (as_flags(option, value) for option, value in options.items())
    return " ".join([_COMMAND, shlex.quote(source), *flags])


def _prepared(arguments: Namespace) -> Prepared:
    """Read the source, which may be raw. The question's columns are needed first, to pick the others."""
    found: list[Prepared] = []

    def read(path: Path, options: dict[str, Any], words: Words) -> Table:
        try:
            options = whole_missing(partial(cb.read_table, path), options, words)
        except InputError:  # a raw file cannot be read whole, and any of its columns may be a variable
            everywhere, own = options["missing"]
            options["missing"] = {name: everywhere + own.get(name, []) for name in [*words.columns, *own]}
        roles: dict[str, Any] = {
            role: text if words.is_name(text) else syntax.name(text)
            for role, text in given(arguments, "outcome", "exposure").items()
        }
        roles["adjust"] = syntax.all_names(arguments.adjust or [], words.is_name)
        found.append(prepare(path, **roles, options=options, command=partial(_command, arguments.source)))
        return found[0].table

    table = read_source(arguments, read)
    prepared = found[0] if found else Prepared(table)
    notes = {
        heading: [note if _COMMAND in note else in_flags(note, vars(arguments)) for note in own]
        for heading, own in prepared.notes.items()
    }
    return replace(prepared, notes=notes, title=table.name)


def analyze(arguments: Namespace) -> tuple[Any, Output]:
    """Run every method that suits."""
    prepared: Any = _prepared(arguments)
    table = prepared.table
    arguments = with_names(arguments, table)
    question = given(arguments, "outcome", "exposure", "adjust", "reference", "positive", "title")
    with compiling_ahead():
        analysis = cb.analyze(prepared, **question, **running(arguments))
        for result in analysis.values():  # four outputs ask for the checks, and nothing here alters the draws
            result.diagnose = cache(result.diagnose)  # type: ignore[method-assign]
        results = {name: result_fields(result) for name, result in analysis.items()}
    paragraphs = {f"{table.heading()}, seed {analysis.seed}": [f"{k}: {v}" for k, v in table.facts().items()]}
    fields = {
        "seed": analysis.seed,
        "notices": list(table.notices),
        "notes": prepared.notes,
        "screen": None if prepared.screen is None else prepared.screen.to_dict("records"),
        "findings": analysis.findings(),
        "results": results,
        "left_out": analysis.left_out,
    }
    return analysis, Output(
        paragraphs | analysis.paragraphs(), analysis.summary(), fields, frame_in_text=False
    )
