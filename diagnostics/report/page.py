"""The report: one HTML file with nothing outside it."""

import base64
import functools
import os
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from crossbayes.diagnostics.report import trust
from crossbayes.diagnostics.report.columns import Column, columns
from crossbayes.diagnostics.report.contents import Report
from crossbayes.diagnostics.report.files import FigureFile, Files, TableFile
from crossbayes.tables.export import replacing

if TYPE_CHECKING:
    from jinja2 import Template

_MAX_ROWS = 64
_MAX_EMBEDDED_CELLS = 250_000  # about 4 MB of CSV


def format_number(value: float) -> str:
    """Write a number with the digits that a reader can use."""
    if 1_000 <= abs(value) < 1e12:
        return f"{value:,.0f}"
    return f"{value:.3f}" if value == 0 or 0.001 <= abs(value) < 1_000 else f"{value:.2g}"


def frame_html(frame: pd.DataFrame, rows: int = _MAX_ROWS) -> str:
    """Render a frame for a notebook, with its text escaped, saying so when rows are left out."""
    if frame.empty:
        return "<p>None.</p>"
    shown = frame.head(rows)
    shown = shown if isinstance(frame.index, pd.RangeIndex) else shown.reset_index(allow_duplicates=True)
    with pd.option_context("display.max_colwidth", None):
        table = shown.to_html(index=False, border=0, float_format=format_number, na_rep="–")
    return table + (f"<p>The first {rows} of {len(frame):,} rows.</p>" if len(frame) > rows else "")


def _embedded(file: FigureFile | TableFile) -> str:
    kind = "image/svg+xml" if isinstance(file, FigureFile) else "text/csv;charset=utf-8"
    return f"data:{kind};base64,{base64.b64encode(file.text().encode()).decode()}"


def _tally(rows: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} {fate.replace('_', ' ')}" for fate, count in rows.items() if count)


@functools.cache
def _template() -> "Template":
    from jinja2 import Environment, FunctionLoader, StrictUndefined, pass_context

    folder = resources.files("crossbayes.diagnostics.report")
    environment = Environment(
        loader=FunctionLoader(lambda name: (folder / name).read_text(encoding="utf-8")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "embedded": _embedded,
        "tally": _tally,
        "as_sentence": trust.as_sentence,
        "laid_out": pass_context(lambda context, file: _laid_out(file, context["variables"])),
    }
    return environment.get_template("page.html")


def _laid_out(file: TableFile, variables: frozenset[str]) -> list[Column]:
    return [] if file.frame.empty else columns(file.frame.head(_MAX_ROWS), file.caption, variables)


def write_report(path: str | os.PathLike[str], report: Report) -> Path:
    """Write the first screen, the contents, each result, the data, and the code that reproduces them."""
    data = filter(None, [report.data, *(section.data for section in report.sections.values())])
    with replacing(path) as temporary:
        page = _template().render(
            report=report,
            files=Files(report),
            headings=list(dict.fromkeys([*report.exhibits, *(k for k, v in report.notes.items() if v)])),
            variables=frozenset(variable for each in data for variable in each.table.variables),
            warning=trust.warning,
            most_rows=_MAX_ROWS,
            most_embedded=_MAX_EMBEDDED_CELLS,
        )
        temporary.write_text(page, encoding="utf-8")
    return Path(path).expanduser()
