"""A report's tables and figures as files, which the page embeds and `export` writes."""

import os
import re
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from crossbayes.diagnostics.checks import Diagnosis
from crossbayes.diagnostics.report.columns import flat, header
from crossbayes.diagnostics.report.contents import Data, Exhibits, Report
from crossbayes.diagnostics.report.drawing import Drawing, drawing
from crossbayes.tables.errors import InputError
from crossbayes.tables.export import replacing, to_safe_csv

EXPORTED_NAME = re.compile(r"\d{2,}-[a-z0-9-]*\.(csv|svg)")
_WORDS_IN_A_NAME = 7
_kept: ContextVar[dict[Hashable, Drawing] | None] = ContextVar("kept", default=None)


@contextmanager
def drawn_once() -> Iterator[None]:
    """Let one result's report and its export, with the same options, share their drawings."""
    token = _kept.set({})
    try:
        yield
    finally:
        _kept.reset(token)


@dataclass(frozen=True)
class FigureFile:
    """A drawn figure and the name of its file."""

    name: str
    caption: str
    drawing: Drawing

    def text(self) -> str:
        """Give the SVG."""
        return self.drawing.svg


@dataclass(frozen=True)
class TableFile:
    """A flat frame and the name of its file."""

    name: str
    caption: str
    frame: pd.DataFrame

    def text(self) -> str:
        """Give every row as CSV, unrounded and under the names that Python uses."""
        return to_safe_csv(self.frame)


@dataclass(frozen=True)
class Block:
    """The files that stand together in one place on the page."""

    figures: list[FigureFile] = field(default_factory=list)
    tables: list[TableFile] = field(default_factory=list)


def _checks(diagnosis: Diagnosis) -> pd.DataFrame:
    rows = [(header(check.name), check.subject, check.outcome, check.message) for check in diagnosis]
    return pd.DataFrame(rows, columns=["check", "subject", "result", "detail"])


class Files:
    """Every figure, drawn once, and every table, numbered in the order of the page."""

    def __init__(self, report: Report) -> None:
        self.all: list[FigureFile | TableFile] = []
        self._seen: set[Hashable] = set()
        picture = report.answer.picture
        self.picture = picture and self._figure("summary", picture.text, picture.draw, picture.key)
        self.extra = {heading: self._block("", exhibits) for heading, exhibits in report.exhibits.items()}
        self.results, self.diagnostics, self.own_data = {}, {}, {}
        for name, section in report.sections.items():
            self.results[name] = self._block(name, section.results)
            tables = {"Checks": _checks(section.diagnosis), **section.diagnostics.tables}
            self.diagnostics[name] = self._block(name, replace(section.diagnostics, tables=tables))
            self.own_data[name] = self._data(name, section.data)
        self.data = self._data("data", report.data)

    def _name(self, words: str, extension: str) -> str:
        # Only these letters, so that no label can steer a file out of its folder.
        stem = "-".join(re.findall("[a-z0-9]+", words.lower())[:_WORDS_IN_A_NAME])[:60]
        return f"{len(self.all) + 1:02}-{stem or 'exhibit'}.{extension}"

    def _figure(
        self, part: str, caption: str, draw: Callable[[], Any], key: Hashable | None
    ) -> FigureFile | None:
        if key is not None and key in self._seen:
            return None
        kept, place = _kept.get(), (len(self.all), part, caption)
        drawn = drawing(draw) if kept is None or place not in kept else kept[place]
        if kept is not None:
            kept[place] = drawn
        if drawn.svg in self._seen:
            return None
        self._seen |= {drawn.svg, key}
        name = "summary" if part == "summary" else f"{part} {re.split('[.?] ', drawn.words)[0] or caption}"
        self.all.append(file := FigureFile(self._name(name, "svg"), caption, drawn))
        return file

    def _block(self, part: str, exhibits: Exhibits) -> Block:
        block = Block()
        for caption, draw in exhibits.figures.items():
            if figure := self._figure(part, caption, draw, exhibits.keys.get(caption)):
                block.figures.append(figure)
        for caption, frame in exhibits.tables.items():
            self.all.append(table := TableFile(self._name(f"{part} {caption}", "csv"), caption, flat(frame)))
            block.tables.append(table)
        return block

    def _data(self, part: str, data: Data | None) -> Block:
        """Give the counts first."""
        frames = {"Counts": data.table.to_frame(), **data.sampling} if data else {}
        return self._block(part, Exhibits(tables=frames))


def writable_folder(folder: str | os.PathLike[str]) -> Path:
    """Refuse a path that cannot become a folder."""
    target = Path(folder).expanduser()
    if not (nearest := next(path for path in (target, *target.absolute().parents) if path.exists())).is_dir():
        raise InputError(f"{nearest} is a file. Give the name of a folder to export into.")
    return target


def export(folder: str | os.PathLike[str], report: Report) -> list[Path]:
    """Write every table as CSV and every figure as SVG, and list the files."""
    target = writable_folder(folder)
    try:
        target.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {target}: {error.strerror or error}.") from error
    files = Files(report).all
    for file in files:
        with replacing(target / file.name) as temporary:
            temporary.write_text(file.text(), encoding="utf-8")
    return [target / file.name for file in files]
