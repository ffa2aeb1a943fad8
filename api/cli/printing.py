"""What the command line prints, as text, CSV or JSON."""

import json
import shutil
import sys
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from crossbayes.tables.export import to_safe_csv

_TEXT_ROWS = 64


@dataclass(frozen=True)
class Output:
    """Titled paragraphs and a table for people; the table alone as CSV; both, with ``fields``, as JSON."""

    paragraphs: Mapping[str, Sequence[str]]
    frame: pd.DataFrame
    fields: Mapping[str, Any] = field(default_factory=dict)
    frame_in_text: bool = True
    view: Mapping[str, Any] = field(default_factory=dict)  # the options of the report
    frame_as_text: str | None = None  # shown to people in place of the frame


def _printable(text: str) -> str:
    """Keep labels from driving the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else " " for c in text)


def _text(output: Output) -> str:
    width = min(shutil.get_terminal_size((110, 24)).columns, 110) if sys.stdout.isatty() else 10_000
    blocks = [
        "\n".join(
            [
                title,
                *(
                    textwrap.fill(line, width, initial_indent="  ", subsequent_indent="    ")
                    for line in lines
                ),
            ]
        )
        for title, lines in output.paragraphs.items()
    ]
    if output.frame_as_text is not None:
        blocks.append(output.frame_as_text)
    elif output.frame_in_text and len(frame := output.frame):
        table = _flat(frame.head(_TEXT_ROWS)).to_string(index=False, float_format="{:.4g}".format, na_rep="–")
        more = (
            f"\nThe first {_TEXT_ROWS} of {len(frame):,} rows; --format csv prints all."
            if len(frame) > _TEXT_ROWS
            else ""
        )
        blocks.append(table + more)
    return _printable("\n\n".join(blocks)) + "\n"


def _flat(frame: pd.DataFrame) -> pd.DataFrame:
    return frame if frame.index.name is None else frame.reset_index()


def render(output: Output, form: str) -> str:
    """Write an output in one of the three formats."""
    if form == "text":
        return _text(output)
    if form == "csv":
        return to_safe_csv(_flat(output.frame))
    rows = json.loads(_flat(output.frame).to_json(orient="records", double_precision=15))
    return json.dumps({**output.fields, "rows": rows}, indent=2, ensure_ascii=False) + "\n"
