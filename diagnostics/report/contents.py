"""What a report holds."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from crossbayes.diagnostics.checks import Diagnosis
from crossbayes.diagnostics.report.opening import Answer
from crossbayes.tables.table import Table


@dataclass(frozen=True)
class Exhibits:
    """Captioned figures, as functions that draw them, and captioned tables."""

    figures: Mapping[str, Callable[[], Any]]
    tables: Mapping[str, pd.DataFrame]


@dataclass(frozen=True)
class Section:
    """All that the report says about one result."""

    title: str
    findings: Sequence[str]
    diagnosis: Diagnosis
    facts: Mapping[str, str]
    results: Exhibits
    diagnostics: Exhibits
    code: str
    seed: int
    settings: Mapping[str, Any]
    versions: Mapping[str, str]


@dataclass(frozen=True)
class Report:
    """A whole report."""

    title: str
    table: Table
    answer: Answer
    sections: Mapping[str, Section]
    code: str
    sampling: Mapping[str, pd.DataFrame]
    left_out: Mapping[str, str]
    notes: Mapping[str, Sequence[str]]
    exhibits: Mapping[str, Exhibits]
