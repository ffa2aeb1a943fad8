"""Messages name Python's options. On the command line they name the flags, ready to paste into a shell."""

import ast
import re
import shlex
from collections.abc import Collection, Iterator
from typing import Any

from crossbayes.cli.options import flag

# Quoted text, a call's arguments and the name of a cell hold no advice, and are passed over.
_OPTION = re.compile(
    r"""(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")(?!\w)|\w\([^()]*\)"""
    r"|(?:cell|\bat) (?:[^\s=]+=[^\s,]+(?:, )?)+"
    r"|(?<![\w-])(?P<option>[a-z_]+)="
)
_SCALAR = re.compile(r"(True|False|None|-?\d+(\.\d+)?(e[+-]?\d+)?)(?!\w)")
_CLOSERS = {"[": "]", "{": "}", "(": ")", "'": "'", '"': '"'}
_PYTHON_ONLY = re.compile(r" to read_table or as_table|,? or (with )?table\.margin\(\)")
_SWITCHES = ("signed", "homogeneous", "diagonal")
_VERBATIM = ("sep", "thousands", "encoding", "sheet", "formula", "hypothesis")
_REPEATED = ("homologous", "structural_zeros", "ordinal")


def literal_at(text: str, start: int) -> tuple[Any, int] | None:
    """Give the Python literal that starts at a position, and where it ends."""
    if scalar := _SCALAR.match(text, start):
        ends = [scalar.end()]
    else:
        closer = _CLOSERS.get(text[start : start + 1])
        ends = [at + 1 for at in range(start + 1, len(text)) if text[at] == closer]
    for end in ends:
        try:
            return ast.literal_eval(text[start:end]), end
        except (SyntaxError, ValueError, TypeError):
            continue
    return None


def _item(value: Any, special: str = ",") -> str:
    """Write a name, in double quotes if it could be taken for anything else."""
    if not isinstance(value, str):
        return "..." if value is ... else str(value)
    if value and value == value.strip() and not any(sign in value for sign in special + '"'):
        return value
    return '"' + value.replace('"', '""') + '"'


def _list(value: Any, special: str = ",") -> str:
    return ",".join(_item(each, special) for each in (value if isinstance(value, list | tuple) else [value]))


def _assigned(option: str, value: Any) -> str:
    """Write what follows a variable's name."""
    if option == "split":
        return "" if value is None else "=" + _item(value, "")
    if option == "bins" and isinstance(value, list | tuple) and len(value) == 1 and value[0] is not ...:
        return f"={float(value[0])}"  # a whole number would count quantiles
    return "=" + _list(value)


def _values(option: str, value: Any) -> Iterator[str]:
    """Give the text after the flag, for each time that it is to be given."""
    if isinstance(value, bool):
        yield str(value).lower()
    elif option in _VERBATIM:
        yield "tab" if value == "\t" else str(value)
    elif option == "header" and isinstance(value, list) and len(value) == 1:
        yield f"{value[0]}-{value[0]}"  # a bare number says only where the header starts
    elif isinstance(value, dict):
        pairs = [_item(key, ",=") + _assigned(option, each) for key, each in value.items()]
        yield from [",".join(pairs)] if option == "structural_zeros" else pairs
    elif option in _REPEATED and isinstance(value, list) and not all(isinstance(each, str) for each in value):
        for each in value:
            yield from _values(option, each)
    else:
        yield _list(value, ",=" if option in ("missing", "split") else ",")


def as_flags(option: str, value: Any) -> str:
    """Write an option and its value as flags for a shell."""
    if value is None or (option in _SWITCHES and not value):
        return f"the default without {flag(option)}"
    if option in _SWITCHES:
        return flag(option)
    return " ".join(f"{flag(option)} {shlex.quote(text)}" for text in _values(option, value)) or flag(option)


def in_flags(message: object, options: Collection[str]) -> str:
    """Rewrite a message for a command that has flags for these options."""
    text = _PYTHON_ONLY.sub("", str(message))
    parts, done, at = [], 0, 0
    while match := _OPTION.search(text, at):
        option, at = match["option"], match.end()
        if option not in options or option in ("source", "command"):
            continue
        if found := literal_at(text, at):
            written, at = as_flags(option, found[0]), found[1]
        elif re.match(r"[\s.,;:)]|$", text[at:]):
            written = flag(option)
        else:
            continue
        parts += [text[done : match.start()], written]
        done = at
    return "".join([*parts, text[done:]])
