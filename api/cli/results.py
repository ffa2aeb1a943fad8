"""A method's result as the output of a command."""

from argparse import Namespace
from typing import Any

import pandas as pd

from crossbayes.cli.options import SAMPLING, refuse
from crossbayes.cli.printing import Output
from crossbayes.tables.errors import InputNotice, warn


def result_fields(result: Any, **view: Any) -> dict[str, Any]:
    """Give what JSON says of a result."""
    diagnosis = result.diagnose()
    return {
        "title": result.title,
        "model": result.model.facts(),
        "findings": result.findings(**view),
        "verdict": diagnosis.verdict(),
        "ok": diagnosis.ok,
        "model_ok": diagnosis.model_ok,
        "checks": [
            {"name": check.name, "passed": check.passed, "detail": check.message} for check in diagnosis
        ],
        "seed": result.seed,
        "settings": result.settings,
    }


def result_output(result: Any, frame: pd.DataFrame | None = None, **view: Any) -> Output:
    """Give a result's findings, with its summary or another table."""
    fields = result_fields(result, **view)
    paragraphs = {
        f"{result.title} (seed {result.seed})": [f"{key}: {value}" for key, value in fields["model"].items()],
        "Findings": result.diagnose().with_verdict(fields["findings"]),
    }
    frame = result.summary(**view) if frame is None else frame
    return Output(paragraphs, frame, fields | {"notices": list(result.table.notices)}, view=view)


def estimates_output(
    model: Any, arguments: Namespace, lines: list[str], frame: pd.DataFrame, fields: dict[str, Any]
) -> Output:
    """Give maximum likelihood estimates."""
    refuse(arguments, ("report", "save", "title", "export", *SAMPLING), "with --mle, which samples nothing")
    if fields["sparse"] and arguments.format == "csv":  # the one format with no room to say so
        warn("The table is too sparse for large-sample p-values: do not rely on that column.", InputNotice)
    facts = [f"{key}: {value}" for key, value in model.facts().items() if key not in ("Prior", "Linksets")]
    return Output(
        {f"{model.title}, by maximum likelihood": facts + lines}, frame, {"title": model.title, **fields}
    )
