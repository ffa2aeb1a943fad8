"""Putting a report together, for one result or for several."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from crossbayes.diagnostics.report import trust
from crossbayes.diagnostics.report.contents import Data, Exhibits, Report, Section
from crossbayes.diagnostics.report.opening import MOST_SENTENCES, Answer
from crossbayes.models.base import caveats
from crossbayes.models.base.intervals import Interval
from crossbayes.models.base.specification import table_code
from crossbayes.tables.errors import InputError, in_a_sentence, listing
from crossbayes.tables.table import Table

if TYPE_CHECKING:
    from crossbayes.models.base.result import Result

_MOST_DRAWN = 6
_EXTENSIONS = re.compile(r"(\.[A-Za-z][A-Za-z0-9]{1,7}){1,2}$")
_NO_FILE = ("standard input", "the input")
_VARIABLES_IN_A_TITLE = 4


def default_title(table: Table) -> str:
    """Make the name of the table's file readable, or else name its variables."""
    name = "" if table.name in _NO_FILE else table.name or ""
    if " " in name and not _EXTENSIONS.search(name):
        return name  # already a title
    words = " ".join(re.sub(r"_|(?<!\d)-|-(?!\d)", " ", _EXTENSIONS.sub("", name)).split())
    if not words:
        names = [variable.replace("_", " ") for variable in table.variables]
        if len(names) > _VARIABLES_IN_A_TITLE:
            kept = _VARIABLES_IN_A_TITLE - 1
            names = [*names[:kept], f"{len(names) - kept} other variables"]
        words = in_a_sentence(names)
    return words[0].upper() + words[1:] if words.split(" ")[0].islower() else words


def shared_title(tables: Sequence[Table], by: Sequence[str]) -> str:
    """Name several tables, which may be the groups of one."""
    titles = sorted(set(map(default_title, tables))) or ["No table could be fitted"]
    if len(titles) > 1:
        return listing(titles, 3)
    return f"{titles[0]}, by {in_a_sentence(by)}" if by else titles[0]


def checked_title(title: str | None) -> str | None:
    """Refuse a title that is not text."""
    if title is not None and not isinstance(title, str):
        raise InputError(f"The title must be text, such as title={str(title)!r}.")
    return title and title.strip()


def data_of(table: Table) -> Data:
    """Give what a report shows of a table."""
    return Data(table, caveats.sampling_tables(table))


def script(*blocks: str) -> str:
    """Join the code that reproduces a report."""
    return "\n\n".join(["import crossbayes as cb", *blocks])


def after_warning(answer: Answer, warning: str | None) -> Answer:
    """Leave room for a warning among the sentences of a first screen."""
    return replace(answer, sentences=answer.sentences[: MOST_SENTENCES - 1]) if warning else answer


def without_idle_checks(section: Section) -> Section:
    """Leave out the figures of checks that all passed. Their numbers stay."""
    if not (section.diagnosis.ok and section.diagnosis.model_ok):
        return section
    return replace(section, diagnostics=Exhibits(tables=section.diagnostics.tables))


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
    ci_prob: float | None = None,
) -> Report:
    """Make the report that `write_report` writes and `export` takes apart.

    ``sections`` holds each ``result.section()`` by a short name. ``rests_on`` names those that the answer
    uses (all, by default): only their checks decide the line on trust. ``notes`` and ``exhibits`` are shown,
    unfolded, under their headings before the methods; a heading may be in both.
    """
    used = [sections[name] for name in (sections if rests_on is None else rests_on)]
    warning = trust.warning([section.diagnosis for section in used])
    return Report(
        title=(title != table.name and checked_title(title)) or default_title(table),
        warning=warning,
        answer=after_warning(answer, warning),
        trust=trust.trust_line([table], used, answer, Interval.of(ci_prob).probability),
        data=data_of(table),
        sections=sections,
        code=script(table_code(table), *(section.code for section in sections.values())),
        left_out=left_out or {},
        notes=notes or {},
        exhibits=exhibits or {},
    )


def side_by_side[K](
    results: "Mapping[K, Result]", options: Mapping[str, object]
) -> tuple[dict[str, Section], list[str]]:
    """Give the sections of results that the user named, and a note if there are too many to draw."""
    drawn, sections = len(results) <= _MOST_DRAWN, {}
    for number, (name, result) in enumerate(results.items(), 1):
        section = result.section(**options)
        own, checks = (
            Exhibits(each.figures if drawn else {}, each.tables)
            for each in (section.results, section.diagnostics)
        )
        key = f"{name} {number}" if str(name) in sections else str(name)
        sections[key] = replace(section, title=f"{name}: {section.title}", results=own, diagnostics=checks)
    return sections, [] if drawn else ["With so many fits, their figures are left to each fit's own report."]
