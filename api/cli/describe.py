"""The describe command."""

import json
from argparse import Namespace

from crossbayes.cli.printing import Output
from crossbayes.tables.display import sampling_text
from crossbayes.tables.table import Table


def describe(table: Table, arguments: Namespace) -> tuple[Table, Output]:
    """Say how the table was read, what became of each row of the source, and show the counts."""
    fields = {
        "n": table.n,
        "levels": table.levels,
        "source_rows": table.source_rows,
        "notices": list(table.notices),
        "credit": table.credit,
    }
    paragraphs = {table.heading(): [f"{key}: {value}" for key, value in table.facts().items()]}
    if rows := table.source_rows:
        paragraphs[f"Rows of the source: {sum(rows.values()):,}"] = [
            f"{reason}: {number:,}" for reason, number in rows.items()
        ]
    if table.design is not None:
        fields["weighted_shares"] = json.loads(
            table.weighted_shares().reset_index().to_json(orient="records")
        )
    shown = (
        "\n\n".join(filter(None, [table.as_text(), sampling_text(table)]))
        if arguments.format == "text"
        else None
    )
    return table, Output(paragraphs, table.to_frame(), fields, frame_as_text=shown)
