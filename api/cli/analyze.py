"""The analyze command."""

from argparse import Namespace
from typing import Any

import crossbayes as cb
from crossbayes.cli.options import running
from crossbayes.cli.printing import Output
from crossbayes.cli.results import result_fields
from crossbayes.tables.table import Table


def analyze(table: Table, arguments: Namespace) -> tuple[Any, Output]:
    """Run every method that suits."""
    analysis = cb.analyze(table, positive=arguments.positive, **running(arguments))
    results = {name: result_fields(result) for name, result in analysis.items()}
    paragraphs = {f"{table.heading()}, seed {analysis.seed}": [f"{k}: {v}" for k, v in table.facts().items()]}
    fields = {
        "seed": analysis.seed,
        "notices": list(table.notices),
        "findings": analysis.findings(),
        "results": results,
        "left_out": analysis.left_out,
    }
    return analysis, Output(
        paragraphs | analysis.paragraphs(), analysis.summary(), fields, frame_in_text=False
    )
