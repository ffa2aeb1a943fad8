"""The flags that say how to read a table, and the options of `read_table` that they stand for.

Names stay as typed until the source is open, since only its columns tell where a name ends.
"""

import argparse
import difflib
import re
from typing import Any, NamedTuple, Protocol

from crossbayes import datasets
from crossbayes.cli import syntax
from crossbayes.cli.options import given
from crossbayes.tables.errors import InputNotice, unknown, warn

_AS_PARSED = (
    "layout",
    "fold_case",
    "totals",
    "thousands",
    "fill_down",
    "header",
    "sep",
    "encoding",
    "incomplete",
)
_MOST_USUAL_QUANTILES = 10


class Words(Protocol):
    """What the source calls its columns and its levels."""

    @property
    def columns(self) -> list[str]:
        """The names of the columns."""

    def is_name(self, text: str) -> bool:
        """Say whether text names a column."""

    def is_label(self, text: str) -> bool:
        """Say whether text is a label in the source."""


class MixedMissing(NamedTuple):
    """Labels that are missing in every variable, and more for some. Python takes one or the other."""

    everywhere: list[str]
    by_variable: dict[str, list[str]]


def _truth(text: str) -> bool:
    if text.lower() not in ("true", "false", "yes", "no"):
        raise argparse.ArgumentTypeError(f"expected true or false, not {text!r}")
    return text.lower() in ("true", "yes")


def _header(text: str) -> bool | int | list[int]:
    if span := re.fullmatch(r"(\d{1,3})-(\d{1,3})", text):
        return list(range(int(span[1]), int(span[2]) + 1))
    rows = [row.strip() for row in text.split(",")]
    if all(map(str.isdecimal, rows)):
        return list(map(int, rows)) if len(rows) > 1 else int(text)
    try:
        return _truth(text)
    except argparse.ArgumentTypeError:
        raise argparse.ArgumentTypeError(f"expected true, false or rows such as 1,2, not {text!r}") from None


def _separator(text: str) -> str:
    return "\t" if text in ("\\t", "tab") else text


def add_flags(parser: argparse.ArgumentParser) -> None:
    """Give a command its source, and a flag for each option of `read_table`."""
    parser.add_argument(
        "source",
        metavar="SOURCE",
        help=f"a file, a folder of parts, - for standard input, or a data set: {', '.join(datasets.names())}",
    )
    add = parser.add_argument_group("reading the table").add_argument
    for flag, form, about in (
        ("--variables", "A,B", "the columns to keep"),
        ("--levels", "A=X,Y", "a variable's levels, in order; repeatable"),
        ("--ordered", "A,B|true", "variables whose levels appear in order, or all"),
        ("--homologous", "A,B", "variables on one scale; repeatable"),
        ("--structural-zeros", "A=X,B=Y", "impossible cells, or 'diagonal'; repeatable"),
        ("--missing", "NA,-99|A=99", "labels that mean 'missing', everywhere or in one variable; repeatable"),
        ("--bins", "A=30,50|A=4|4", "cut at edges (one edge: A=65.0), or into quantiles; repeatable"),
        ("--split", "A,B|A=;", "columns with several choices in a cell, and what parts them; repeatable"),
        ("--ticks", "A,B|true|false", "tick boxes, in which a blank means 'not ticked'"),
    ):
        add(flag, action="append", metavar=form, help=about)
    add("--count", metavar="COLUMN|false", help="the column of counts, or that there is none")
    add("--trials", metavar="COLUMN", help="the column of trials, beside one of events")
    add("--incomplete", choices=["drop", "keep"], help="cases that lack some answers (default drop)")
    for flag, about in (("--weights", "weight"), ("--strata", "stratum"), ("--clusters", "cluster")):
        add(flag, metavar="COLUMN", help=f"each case's {about} in a survey's design")
    add("--layout", choices=["cases", "counts", "crosstab", "baskets"], help="told from the rows by default")
    for flag, about in (
        ("--fill-down", "whether a blank label repeats the one above"),
        ("--fold-case", "whether 'Yes' and 'yes' are one level"),
        ("--totals", "false keeps 'Total' as a level"),
    ):
        add(flag, type=_truth, metavar="true|false", help=about)
    add("--thousands", metavar="CHAR", help="the thousands separator in the counts")
    add(
        "--header",
        type=_header,
        metavar="true|false|2|1,2|1-3",
        help="whether there is a header, or its rows",
    )
    add("--sep", type=_separator, metavar="CHAR|tab", help="the column separator")
    add("--encoding", help="such as utf-8 or cp1252")
    add("--sheet", metavar="NAME|N", help="the worksheet's name, or its position counting from 0")


def _switch(texts: list[str], words: Words) -> bool | None:
    """Read true or false where a name could stand. A column of that name comes first."""
    word = texts[0].strip().lower()
    if len(texts) == 1 and word in ("true", "false") and not words.is_name(word):
        return word == "true"
    return None


def _names_or_switch(texts: list[str], words: Words) -> list[str] | bool:
    switch = _switch(texts, words)
    return syntax.all_names(texts, words.is_name) if switch is None else switch


def _column(text: str, words: Words) -> str:
    return text if syntax.is_quoted(text) and words.is_name(text) else syntax.name(text)


def _count(text: str, words: Words) -> str | bool:
    return False if _switch([text], words) is False else _column(text, words)


def _levels(texts: list[str], words: Words) -> dict[str, list[str]]:
    pairs = (syntax.assignment("--levels", text, words.is_name) for text in texts)
    return {variable: syntax.names(labels, words.is_label) for variable, labels in pairs}


def _cell(text: str, words: Words) -> str | dict[str, str]:
    def is_pair(item: str) -> bool:
        pair = syntax.known_assignment(item, words.is_name)
        return pair is not None and ("," not in pair[1] or words.is_label(syntax.name(pair[1])))

    if text == "diagonal":
        return text
    items = [syntax.name(item) for item in syntax.items(text, is_pair)]
    pairs = (syntax.assignment("--structural-zeros", item, words.is_name) for item in items)
    return {variable: syntax.name(label) for variable, label in pairs}


def _refuse_misspelt_variable(text: str, words: Words) -> None:
    """A slip in NAME=99 would otherwise be a label that never occurs, and leave the 99s in."""
    if syntax.is_assignment(text) and not words.is_label(syntax.names(text, words.is_label)[0]):
        variable, _ = syntax.assignment("--missing", text)
        if difflib.get_close_matches(variable.casefold(), [column.casefold() for column in words.columns]):
            raise unknown("variable in --missing:", variable, words.columns)


def _missing(texts: list[str], words: Words) -> list[str] | dict[str, list[str]] | MixedMissing:
    everywhere: list[str] = []
    by_variable: dict[str, list[str]] = {}
    for text in texts:
        pair = syntax.known_assignment(text, words.is_name) if "=" in text else None
        if pair and not words.is_label(text):
            by_variable.setdefault(pair[0], []).extend(syntax.names(pair[1], words.is_label))
        else:
            _refuse_misspelt_variable(text, words)
            everywhere += syntax.names(text, words.is_label)
    if everywhere and by_variable:
        return MixedMissing(everywhere, by_variable)
    return by_variable or everywhere


def _cuts(variable: str, text: str) -> int | list[float]:
    if not text.strip().isdecimal():
        edges = syntax.assigned_numbers("--bins", text.rstrip(", "))
        return [int(edge) if edge.is_integer() else edge for edge in edges]
    if (number := int(text)) > _MOST_USUAL_QUANTILES:
        warn(
            f"Took {number} as the number of groups of {variable!r}. For one cut at {number}, pass "
            f"bins={ {variable: [number]} }.",
            InputNotice,
        )
    return number


def _bins(texts: list[str], words: Words) -> int | dict[str, int | list[float]]:
    if len(texts) == 1 and texts[0].strip().isdecimal():
        return int(texts[0])
    pairs = (syntax.assignment("--bins", text, words.is_name) for text in texts)
    return {variable: _cuts(variable, cuts) for variable, cuts in pairs}


def _split(texts: list[str], words: Words) -> list[str] | dict[str, str | None]:
    columns: list[str] = []
    separators: dict[str, str] = {}
    for text in texts:
        listed = syntax.names(text, words.is_name)
        if all(map(words.is_name, listed)) or not syntax.is_assignment(text):
            columns += listed
        else:
            column, separator = syntax.assignment("--split", text, words.is_name)
            separators[column] = separator[1:-1] if syntax.is_quoted(separator) else _separator(separator)
    return dict.fromkeys(columns) | separators if separators else columns


def read_options(arguments: argparse.Namespace, words: Words) -> dict[str, Any]:
    """Turn the flags, all but the sheet, into the options of `read_table`."""
    readers: dict[str, Any] = {
        "variables": lambda texts, _: syntax.all_names(texts, words.is_name),
        "homologous": lambda texts, _: [syntax.names(text, words.is_name) for text in texts],
        "structural_zeros": lambda texts, _: [_cell(text, words) for text in texts],
        "count": _count,
        **dict.fromkeys(("trials", "weights", "strata", "clusters"), _column),
        "levels": _levels,
        "ordered": _names_or_switch,
        "ticks": _names_or_switch,
        "missing": _missing,
        "bins": _bins,
        "split": _split,
    }
    typed = given(arguments, *readers)
    return given(arguments, *_AS_PARSED) | {key: readers[key](text, words) for key, text in typed.items()}
