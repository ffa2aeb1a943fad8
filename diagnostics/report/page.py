"""The report: one HTML file with nothing outside it."""

import base64
import io
import os
from collections.abc import Callable
from importlib import resources
from pathlib import Path
from typing import Any

import pandas as pd

from crossbayes.diagnostics.report.contents import Exhibits, Report
from crossbayes.tables.export import replacing

_MAX_ROWS = 64


def format_number(value: float) -> str:
    """Write a number with the digits that a reader can use."""
    if 1_000 <= abs(value) < 1e12:
        return f"{value:,.0f}"
    return f"{value:.3f}" if value == 0 or 0.001 <= abs(value) < 1_000 else f"{value:.2g}"


def frame_html(frame: pd.DataFrame, rows: int = _MAX_ROWS) -> str:
    """Render a frame with its text escaped, saying so when rows are left out."""
    if frame.empty:
        return "<p>None.</p>"
    shown = frame.head(rows)
    shown = shown if isinstance(frame.index, pd.RangeIndex) else shown.reset_index(allow_duplicates=True)
    with pd.option_context("display.max_colwidth", None):
        table = shown.to_html(index=False, border=0, float_format=format_number, na_rep="–")
    return table + (f"<p>The first {rows} of {len(frame):,} rows.</p>" if len(frame) > rows else "")


def _embedded(draw: Callable[[], Any]) -> str:
    import matplotlib.pyplot as plt

    with plt.ioff():
        fig = draw()
    try:
        buffer = io.BytesIO()
        fig.savefig(buffer, format="png", dpi=120, metadata={"Software": None})
    finally:
        plt.close(fig)
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()


def write_report(path: str | os.PathLike[str], report: Report) -> Path:
    """Write the findings, the data, each result, and the code that reproduces them."""
    from jinja2 import Environment, StrictUndefined

    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"embedded": _embedded, "frame_html": frame_html}
    source = (resources.files("crossbayes.diagnostics.report") / "page.html").read_text(encoding="utf-8")
    with replacing(path) as temporary:
        page = environment.from_string(source).render(
            table=report.table,
            table_code=report.code,
            sections=list(report.sections.values()),
            left_out=report.left_out,
            overall=report.answer.sentences,
            sampling=Exhibits({}, report.sampling),
        )
        temporary.write_text(page, encoding="utf-8")
    return Path(path).expanduser()
