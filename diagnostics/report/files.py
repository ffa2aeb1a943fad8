"""A report's tables and figures as files."""

import os
from pathlib import Path

from crossbayes.diagnostics.report.contents import Report


def export(folder: str | os.PathLike[str], report: Report) -> list[Path]:
    """Write every table as CSV and every figure as SVG, and list the files."""
    raise NotImplementedError
