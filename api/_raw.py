"""From any source to the table that `analyze` is about."""

import io
import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from crossbayes import _raw_notes
from crossbayes.models.screening import choice
from crossbayes.models.screening.findings import (
    screen_exhibits,
    screen_frame,
    screen_picture,
    screen_sentences,
)
from crossbayes.models.screening.pairs import Pairs
from crossbayes.models.screening.restating import restated_variables, restatements
from crossbayes.tables.errors import InputError, in_a_sentence, one_of
from crossbayes.tables.labels import as_label, as_list
from crossbayes.tables.reading.count_column import why_cases
from crossbayes.tables.reading.design_columns import design_positions, without_design
from crossbayes.tables.reading.evidence import MANY_ROWS, Columns
from crossbayes.tables.reading.files import opened, read_table
from crossbayes.tables.reading.in_memory import as_table, rows_of
from crossbayes.tables.reading.layout import find_layout
from crossbayes.tables.reading.options import Reading
from crossbayes.tables.reading.raw_rows import Sheet
from crossbayes.tables.reading.sifting import IDS, MANY, Cases, Column, sift
from crossbayes.tables.reading.tabulation import sheet_table
from crossbayes.tables.reading.unpacking import source_name
from crossbayes.tables.table import Table

__all__ = ["Prepared", "prepare", "screen_exhibits", "screen_picture", "screen_sentences"]

type Options = dict[str, Any]

_FILE_OPTIONS = ("header", "sep", "encoding", "sheet")
_SHAPING_OPTIONS = ("trials", "split", "homologous", "structural_zeros")  # whoever gives one has a table
_MOST_ITEMS = 12
_FEW_COLUMNS, _CELLS_OF_FEW, _CELLS_OF_MORE = 4, 1_300, 256
_DONE, _PICKED = "What was done to the columns", "How the columns were picked"


@dataclass(frozen=True)
class Prepared:
    """A ``table``, and ``notes`` by heading on what was done to get it.

    ``screen`` has the strongest pairs, if the columns were too many for one table. ``how`` then says in one
    plain sentence how the table's columns were picked, and ``others`` has the options that pick the next.
    """

    table: Table
    notes: dict[str, list[str]] = field(default_factory=dict)
    screen: pd.DataFrame | None = None
    how: str = ""
    title: str | None = None
    others: Options | None = None


def prepare(
    source: Any,
    *,
    outcome: str | None = None,
    exposure: str | None = None,
    adjust: str | Sequence[str] | None = None,
    options: Mapping[str, Any] | None = None,
    command: Callable[[Options], str] | None = None,
) -> Prepared:
    """Read a path, a frame or a table with the ``options`` of `read_table`.

    ``command`` writes the call of `analyze` that has some options. By default it is Python's.
    """
    if isinstance(source, Prepared):
        return source
    if isinstance(source, Mapping) and len({len(as_list(column)) for column in source.values()}) == 1:
        source = pd.DataFrame({name: as_list(column) for name, column in source.items()})
    given = {name: value for name, value in (options or {}).items() if value is not None}
    roles = {"outcome": outcome, "exposure": exposure, "adjust": as_list(adjust) or None}
    roles = {role: names for role, names in roles.items() if names is not None}
    is_pasted = isinstance(source, str) and "\n" in source.strip()
    is_file = not is_pasted and (isinstance(source, str | os.PathLike) or hasattr(source, "read"))
    of_file = {name: given.pop(name) for name in _FILE_OPTIONS if name in given}
    if of_file and not is_file:
        raise InputError(f"{next(iter(of_file))}= is for files. Leave it out, or pass the file's path.")
    reading = Reading(**given)
    shaped = reading.count or reading.layout not in (None, "cases") or set(given) & set(_SHAPING_OPTIONS)
    sheet = None if shaped or is_file or is_pasted else rows_of(source)
    if shaped or not (is_file or is_pasted or sheet):
        table = read_table(source, **given, **of_file) if is_file else as_table(source, **given)
        return Prepared(table, title=table.name)

    def call(changed: Options) -> str:
        written = "".join(f", {name}={value!r}" for name, value in changed.items())
        named = isinstance(source, str | os.PathLike) and is_file
        return f"cb.analyze({repr(os.fspath(source)) if named else 'data'}{written})"

    def write(changed: Options) -> str:
        return (command or call)(changed | of_file)

    if sheet is not None:
        return _Raw(sheet, given, roles, [], write).prepared()
    notices: list[str] = []
    text = io.StringIO(source) if is_pasted else source
    with opened(
        text, layout=reading.layout, fold_case=reading.fold_case, notices=notices, **of_file
    ) as sheet:
        prepared = _Raw(sheet, given, roles, notices, write).prepared()
    if is_file:
        prepared.table.name = source_name(source)
    return replace(prepared, title=prepared.table.name)


@dataclass
class _Raw:
    """An open sheet, the user's reading ``options``, and the columns that have ``roles`` in the question."""

    sheet: Sheet
    options: Options
    roles: Options
    notices: list[str]
    write: Callable[[Options], str]

    def _table(self, options: Options) -> Table:
        reading = Reading(**options, notices=list(self.notices))
        table = sheet_table(self.sheet, reading)
        reading.tell()
        return table

    def _visible(self, reading: Reading) -> Sheet:
        return without_design(self.sheet, design_positions(self.sheet, reading), reading)

    def _as_cases(self) -> list[str] | None:
        """Take the rows as cases if the evidence is clear, and give the note that says so."""
        reading = Reading(**self.options)
        if not (why := why_cases(Columns(self._visible(reading), reading))):
            return None
        self.options = self.options | {"layout": "cases"}
        return [f"Took each row as one case, since {why}. If a column holds counts, name it in count=."]

    def _settle_layout(self) -> list[str] | None:
        """Give the notes on taking the rows as cases, or None if they are counts."""
        reading = Reading(**self.options)
        sheet = self._visible(reading)
        if reading.layout == "cases":
            return []
        try:
            return None if find_layout(sheet, reading).counts else []
        except InputError:
            if (done := self._as_cases()) is None:
                raise
            return done

    def _counted(self) -> Prepared:
        """Read a sheet of counts. In a large table, a restated variable only adds empty cells."""
        table = self._table(self.options)
        named = [as_label(name) for value in self.roles.values() for name in as_list(value)]
        large = table.values.size > _CELLS_OF_MORE and "variables" not in self.options
        if not (restated := restated_variables(table, named) if large else {}):
            return Prepared(table)
        notes = [*_raw_notes.twins(restated), "To keep others, name the columns in variables=."]
        return Prepared(table.margin(*(v for v in table.variables if v not in restated)), {_DONE: notes})

    def prepared(self) -> Prepared:
        """Read the sheet as it stands if that makes a sensible table, and otherwise pick and cut columns."""
        if (done := self._settle_layout()) is None:
            try:
                return self._counted()
            except InputError:  # what looked like counts may have been measurements
                if (done := self._as_cases()) is None:
                    raise
        reading = Reading(**self.options)
        columns = Columns(self.sheet, reading)
        if reading.variables:
            return self._asked(columns, done)
        filled = [j for j, name in enumerate(self.sheet.names) if name or any(self.sheet.head[j])]
        cases = sift(columns, filled)
        known = [*cases.columns, *reading.design_columns.values()]
        for option in ("bins", "levels", "missing", "ordered", "ticks"):
            value = self.options.get(option)
            if isinstance(value, Mapping) or (option in ("ordered", "ticks") and not isinstance(value, bool)):
                for name in as_list(value):
                    one_of(f"variable in {option}=:", as_label(name), known)
        names = [as_label(name) for value in self.roles.values() for name in as_list(value)]
        named = list(dict.fromkeys(one_of("variable", name, cases.columns) for name in names))
        usable = [name for name, column in cases.columns.items() if not column.unfit or name in named]
        if len(usable) < 2:
            usable = [
                name for name, c in cases.columns.items() if name in usable or (c.plain and c.unfit == MANY)
            ]
        if not usable and cases.counts.sum() >= MANY_ROWS and not self._is_table(cases):
            reasons = " ".join(_raw_notes.set_aside(cases, [], {}))
            raise InputError(
                f"No column suits a table. {reasons} To use some anyway, name them in variables=."
            )
        if not usable:
            return Prepared(self._table(self.options), {_DONE: done} if done else {})
        pairs = Pairs(cases, [cases.columns[name] for name in usable if cases.columns[name].labels])
        restated = restatements(pairs, named) if len(usable) > 2 else {}
        if len(usable) - len(restated) < 2:
            restated = {}
        if not restated and self._is_table(cases):
            return Prepared(self._table(self.options), {_DONE: done} if done else {})
        done += _raw_notes.set_aside(cases, usable, restated)
        return self._picked(pairs, [name for name in usable if name not in restated], named, done)

    def _is_table(self, cases: Cases) -> bool:
        """Say whether the reader, left alone, keeps a few categorical columns and most of the rows."""
        if sum(column.unfit is None for column in cases.columns.values()) > _MOST_ITEMS:
            return False
        reading = Reading(**self.options)
        try:
            names = find_layout(self._visible(reading), reading).names
        except InputError:
            return False
        lost = [
            c
            for c in cases.columns.values()
            if c.name not in names and c.unfit != IDS and c.numbers is not None
        ]
        if lost or not all(name in cases.columns and cases.columns[name].plain for name in names):
            return False
        size, n = math.prod(cases.columns[name].n_read for name in names), cases.counts.sum()
        items = len(names) <= _MOST_ITEMS and size <= 2 ** len(names)
        few, clean = len(names) <= _FEW_COLUMNS, not any(cases.columns[name].missing for name in names)
        small = size <= (_CELLS_OF_FEW if few else min(_CELLS_OF_MORE, max(choice.MOST_CELLS, n)))
        kept = self.options.get("incomplete") == "keep" or 2 * choice.complete(cases, names) >= n
        return bool((items or small) and (few or clean) and (kept or n < MANY_ROWS))

    def _asked(self, columns: Columns, done: list[str]) -> Prepared:
        """Read the columns of variables= as they stand, but for cutting the measurements."""
        numeric = [j for j in sorted(columns.asked - columns.binned) if columns.numeric(j)]
        options = self.options
        if numeric and not isinstance(columns.reading.bins, int):
            cases = sift(columns, numeric)
            if cut := [c for c in cases.columns.values() if c.bins is not None and c.measured]:
                typed = {self.sheet.names[columns.find(name)]: name for name in columns.reading.variables}
                cut = [replace(column, name=typed[column.name]) for column in cut]
                options = options | self._recoding(columns.reading.variables, cut)
                done += _raw_notes.recoded(cut, columns.reading.variables)
        return Prepared(self._table(options), {_DONE: done} if done else {})

    def _recoding(self, names: Sequence[str], columns: Sequence[Column]) -> Options:
        """Give the user's bins= and missing= for some variables, with those that their columns need."""
        bins, missing = self.options.get("bins"), self.options.get("missing")
        bins = {as_label(k): rule for k, rule in bins.items()} if isinstance(bins, Mapping) else {}
        bins = {name: bins[name] for name in names if name in bins}
        bins = {column.name: column.bins for column in columns if column.bins is not None} | bins
        stated = {as_label(k): v for k, v in missing.items()} if isinstance(missing, Mapping) else None
        taken = {column.name: column.missing for column in columns}
        gone = {
            name: [*as_list(missing if stated is None else stated.get(name)), *taken.get(name, ())]
            for name in names
        }
        return {"bins": bins or None, "missing": {name: own for name, own in gone.items() if own} or None}

    def _options_for(self, cases: Cases, names: list[str]) -> Options:
        """Give the options of `read_table` that make the table of some columns."""
        options: Options = {"variables": names} | self.options | {"layout": "cases"}
        options |= self._recoding(names, [cases.columns[name] for name in names])
        if "levels" in options:
            options["levels"] = {k: v for k, v in options["levels"].items() if as_label(k) in names} or None
        for option in ("ordered", "ticks"):
            if not isinstance(options.get(option), bool | None):
                options[option] = [k for k in as_list(options[option]) if as_label(k) in names] or None
        return {name: value for name, value in options.items() if value is not None}

    def _picked(self, pairs: Pairs, usable: list[str], named: list[str], done: list[str]) -> Prepared:
        cases = pairs.cases
        used = [cases.columns[name] for name in usable]
        asks_effect = "outcome" in self.roles and "exposure" in self.roles
        if len(usable) <= 2 or set(usable) == set(named) or choice.fits(cases, usable):
            notes = done + _raw_notes.recoded(used, usable)
            return Prepared(self._table(self._options_for(cases, usable)), {_DONE: notes} if notes else {})
        focus = named[0] if named else None
        ranked = pairs.ranked(usable, focus)
        chosen = named if asks_effect else choice.choose(cases, ranked, named)
        how = _how(chosen, named)
        picked = [how] if chosen == named else [how, _rule(named)]
        spent = [name for name in chosen if name not in named]
        rest = ranked[~ranked["first"].isin(spent) & ~ranked["second"].isin(spent)]
        following = choice.choose(cases, rest, named)
        if len(following) < 2 or following == chosen:
            kept = named or chosen[:1]
            following = [*kept, next((name for name in usable if name not in chosen), chosen[-1])]
        others = self._options_for(cases, following)
        picked.append(f"To analyse other columns, change the variables in: {self.write(others | self.roles)}")
        notes = done + _raw_notes.recoded(used, chosen)
        return Prepared(
            self._table(self._options_for(cases, chosen)),
            ({_DONE: notes} if notes else {}) | {_PICKED: picked},
            screen_frame(pairs, ranked, len(usable), focus) if (ranked["df"] > 0).any() else None,
            how,
            others=others,
        )


def _how(chosen: list[str], named: list[str]) -> str:
    if not (added := [name for name in chosen if name not in named]):
        return f"Only the columns in the question were analysed: {in_a_sentence(named)}."
    links = f"the strongest links with {named[0]}" if named else "the strongest links"
    return (
        f"The analysis is of {in_a_sentence(chosen)}; {in_a_sentence(added) if named else 'they'} "
        f"{'was' if len(added) == 1 else 'were'} picked for having {links}, which tends to overstate them."
    )


def _rule(named: list[str]) -> str:
    start, anchor = (
        (in_a_sentence(named), named[0]) if named else ("the strongest pair", "one already picked")
    )
    return (
        f"The rule: start from {start}, then add the column most strongly linked to {anchor}, as long as "
        f"that link stands out from chance and the table keeps to {choice.MOST_VARIABLES} variables, "
        f"{choice.MOST_CELLS} cells, {choice.CASES_A_CELL} cases a cell and most of its rows."
    )
