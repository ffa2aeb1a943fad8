"""What a report holds."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from crossbayes.diagnostics.checks import Diagnosis
from crossbayes.diagnostics.report.opening import Answer
from crossbayes.tables.table import Table


@dataclass(frozen=True)
class Exhibits:
    """Captioned figures, as functions that draw them, and captioned tables.

    ``keys`` says, by caption, what a figure shows: of those with equal keys, only the first is drawn.
    """

    figures: Mapping[str, Callable[[], Any]] = field(default_factory=dict)
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    keys: Mapping[str, Hashable | None] = field(default_factory=dict)


@dataclass(frozen=True)
class Data:
    """A table as it was read, with the frames that describe its design and its missing answers."""

    table: Table
    sampling: Mapping[str, pd.DataFrame]


@dataclass(frozen=True)
class Section:
    """All that the report says about one result. It has ``data`` only in a report on several tables."""

    title: str
    answer: Answer
    findings: Sequence[str]
    diagnosis: Diagnosis
    facts: Mapping[str, str]
    results: Exhibits
    diagnostics: Exhibits
    code: str
    seed: int
    settings: Mapping[str, Any]
    versions: Mapping[str, str]
    uses_partial: bool
    matches_design: bool
    data: Data | None = None


@dataclass(frozen=True)
class Report:
    """A whole report. Its first screen is the title, the ``warning`` if any, the answer, and ``trust``."""

    title: str
    warning: str | None
    answer: Answer
    trust: str
    data: Data | None
    sections: Mapping[str, Section]
    code: str
    left_out: Mapping[str, str] = field(default_factory=dict)
    notes: Mapping[str, Sequence[str]] = field(default_factory=dict)
    exhibits: Mapping[str, Exhibits] = field(default_factory=dict)
