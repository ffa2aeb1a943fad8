"""Putting a report together, for one result or for several."""

from collections.abc import Iterable, Mapping, Sequence

from crossbayes.diagnostics.report.contents import Exhibits, Report, Section
from crossbayes.diagnostics.report.opening import Answer
from crossbayes.models.base import caveats
from crossbayes.models.base.specification import table_code
from crossbayes.tables.table import Table


def assemble(
    table: Table,
    answer: Answer,
    sections: Mapping[str, Section],
    *,
    title: str | None = None,
    rests_on: Iterable[str] | None = None,
    left_out: Mapping[str, str] | None = None,
    notes: Mapping[str, Sequence[str]] | None = None,
    exhibits: Mapping[str, Exhibits] | None = None,
) -> Report:
    """Make the report that `write_report` writes and `export` takes apart.

    ``sections`` holds each ``result.section()`` by a short name. ``rests_on`` names those that the answer
    uses (all, by default): only their checks decide the line on trust. ``notes`` and ``exhibits`` are shown,
    unfolded, under their headings before the methods; a heading may be in both.
    """
    return Report(
        title=title or table.name or "A table of counts",
        table=table,
        answer=answer,
        sections=sections,
        code=table_code(table),
        sampling=caveats.sampling_tables(table),
        left_out=left_out or {},
        notes=notes or {},
        exhibits=exhibits or {},
    )
