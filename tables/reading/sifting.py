"""Sorting the columns of raw cases into variables, measurements to cut, and what is of no use in a table."""

import math
import re
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from crossbayes.tables.errors import InputError
from crossbayes.tables.labels import as_label, is_number
from crossbayes.tables.reading.binning import Measurement, is_measurement, plain_number
from crossbayes.tables.reading.choices import looks_combined
from crossbayes.tables.reading.counted_rows import sheet_records
from crossbayes.tables.reading.cuts import quantile_cuts
from crossbayes.tables.reading.design_columns import design_positions, sampled_records
from crossbayes.tables.reading.evidence import ID_NAME, INDEX_NAME, MAYBE_ID_NAME, Columns
from crossbayes.tables.reading.folding import fold_spellings
from crossbayes.tables.reading.layout import Layout
from crossbayes.tables.reading.missing import LOOKS_MISSING, likely_codes, name_missing_codes
from crossbayes.tables.reading.options import Reading
from crossbayes.tables.reading.raw_rows import tidy
from crossbayes.tables.reading.records import Records, Sampled
from crossbayes.tables.reading.tick_boxes import read_ticks
from crossbayes.tables.reading.value_labels import ValueLabels

MOST_LEVELS = 12
IDS, DATES, TEXT = "ids, names or row numbers", "dates or times", "free text"
MANY, CONSTANT, BLANK = f"more than {MOST_LEVELS} levels", "the same in nearly every row", "mostly blank"
WEIGHT, UNITS = "named like a survey weight", "named like a survey's strata or clusters"
CHOICES, UNNAMED = "several choices in a cell", "no name of its own"

_SPELLINGS = 200  # a column with more texts than this is no variable, however they are folded
_FEW = 5
_SLACK = 0.04  # the share of the cases that may change bins for the sake of a round edge
_CASES_FOR_THIRDS = 45
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(
    rf"(\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d\d(\d\d)?|\d\d?[ -]?{_MONTH}[ -]?\d{{2,4}}"
    rf"|{_MONTH} \d\d?,? \d{{4}})([ t].*)?|\d\d?:\d\d(:[\d.]+)?( ?[ap]m)?|(19|20)\d\d(0\d|1[0-2])[0-3]\d",
    re.IGNORECASE,
)
_DATE_NAME = re.compile(r"(.*[ _.])?(date|datetime|timestamp|dob)([ _.].*)?")
_CODE_NAME = re.compile(
    r"(.*[ _.])?(zip|zipcode|postcode|code|phone|fips|ssn|seqn|key|serial|uuid|[a-z]{1,2}id)"
)
_WEIGHT_NAME = re.compile(
    r"(.*[ _.])?(samp(le|ling)?|survey|svy|design|final|fnl|post(strat)?|pop|raked?|hh|per(son)?|case|ip|p)"
    r"[ _.]?(weights?|wt|wgt|wght)[ _.]?\d*|wt(int|mec|ss).*|pw|ipw|(weight|wt|wgt)[ _.](final|survey|sample)"
)
_MAYBE_WEIGHT_NAME = re.compile(r"(.*[ _.])?(w|wt|wgt|wght|weights?)([ _.].*|\d*)")
_UNIT_NAME = re.compile(r"(.*[ _.]|sdmv)?(psu|strat(um|a)|stra|cluster)([ _.]?id)?")


@dataclass
class Column:
    """A column as ``codes`` into its ``labels``, with -1 for no answer.

    ``numbers`` has each row's value, if it was cut by the rule ``bins``. ``missing`` are the texts taken for
    no answer unasked. ``unfit`` says why it would make a poor variable, and ``plain`` that it is none the
    worse for being read as it stands. A ``measured`` one has too many numbers to be meant as levels.
    """

    name: str
    codes: np.ndarray
    labels: list[str]
    numbers: np.ndarray | None = None
    bins: int | list[float] | None = None
    missing: list[str] = field(default_factory=list)
    unfit: str | None = None
    plain: bool = True
    measured: bool = False
    n_read: int = 0  # the levels that it has when read as it stands


@dataclass
class Cases:
    """The ``columns`` of the distinct rows, each of which stands for ``counts`` cases."""

    columns: dict[str, Column]
    counts: np.ndarray
    sampled: Sampled | None
    unnamed: list[str]


def sift(columns: Columns, positions: list[int]) -> Cases:
    """Read some columns of all rows in one pass, and judge each."""
    sheet, reading = columns.sheet, replace(columns.reading, notices=[], rows=columns.reading.rows.copy())
    design = design_positions(sheet, reading)
    positions = [j for j in positions if j not in design.values() or j in columns.asked]
    named = [j for j in positions if sheet.names[j] and sheet.names.count(sheet.names[j]) == 1]
    unnamed = [sheet.names[j] or f"column {j + 1}" for j in positions if j not in named]
    if not named:
        return Cases({}, np.empty(0), None, unnamed)
    names = [sheet.names[j] for j in named]
    # Declared columns are not tidied, which for millions of numbers would take most of the time.
    measured = {j: list[str]() for j in named if columns.n_levels(j) > _SPELLINGS}
    quick, whole = replace(sheet, declared=measured | sheet.declared), replace(reading)
    whole.bins = dict.fromkeys(names)  # so that none is refused for its number of values
    layout = Layout(named, names, [])
    records = sampled_records(quick, layout, design, whole) if design else sheet_records(quick, layout, whole)
    records.declared = {sheet.names[j]: sheet.declared[j] for j in named if j in sheet.declared}
    factors = {name: pd.factorize(records.labels[name]) for name in names}
    few = [name for name in names if len(factors[name][1]) <= _SPELLINGS]
    if isinstance(reading.ticks, list):
        reading.ticks = [name for name in reading.ticks if name in few]
    aliases = {sheet.names[j]: sheet.aliases[j] for j in named}
    short = read_ticks(replace(records, labels=records.labels[few]), aliases, reading)
    factors |= {name: _folded(short, name, reading) for name in few}
    has_units = any(_UNIT_NAME.fullmatch(name.casefold()) for name in names)
    found = {
        name: _judged(name, codes, texts.tolist(), short, reading, has_units)
        for name, (codes, texts) in factors.items()
    }
    if design or any(column.unfit == WEIGHT for column in found.values()):
        for column in found.values():
            if _UNIT_NAME.fullmatch(column.name.casefold()):
                column.unfit, column.plain = UNITS, False
    return Cases(found, records.counts, records.sampled, unnamed)


def _folded(records: Records, name: str, reading: Reading) -> tuple[np.ndarray, pd.Index]:
    own = replace(records, labels=records.labels[[name]])
    try:
        return pd.factorize(fold_spellings(own, reading).labels[name])
    except InputError:  # letter case may matter; the reader asks if this column is picked
        return pd.factorize(own.labels[name])


def _numbers(name: str, texts: list[str], declared: list[str] | None, reading: Reading) -> np.ndarray:
    """Read texts as numbers, with NaN for all else. Text is given up on early."""
    if isinstance(declared, ValueLabels):
        texts = [as_label(declared.codes.get(text, text)) for text in texts]
    numbers = np.full(len(texts), np.nan)
    column = pd.Series(texts, dtype="str")
    if reading.thousands != ".":
        plain = column.str.fullmatch(r"-?[0-9]+(\.[0-9]+)?([eE][+-]?[0-9]{1,2})?").to_numpy()
        numbers[plain] = column[plain].astype("float64[pyarrow]")
    rest = np.flatnonzero(np.isnan(numbers))
    sample = rest[:: max(1, len(rest) // _SPELLINGS)]
    if any(is_number(plain_number(tidy(texts[k]), reading.thousands)) for k in sample):
        written = (plain_number(tidy(texts[k]), reading.thousands) for k in rest)
        numbers[rest] = [float(text) if is_number(text) else np.nan for text in written]
    stated = reading.missing | reading.missing_in.get(name, set())
    numbers[np.isin(numbers, [float(code) for code in stated if is_number(code)])] = np.inf
    return numbers


def _codes(numbers: np.ndarray, uses: np.ndarray) -> list[str]:
    """Pick the clear codes for "missing". A 9 after a scale, or a lone 88, may well be a value."""
    values = np.unique(numbers[np.isfinite(numbers)])
    return [
        code
        for code in likely_codes([*values[:10].tolist(), *values[-10:].tolist()])
        if len(code) > 2 or (len(code) == 2 and uses[numbers == float(code)].sum() > 1)
    ]


def _judged(
    name: str, codes: np.ndarray, texts: list[str], records: Records, reading: Reading, has_units: bool
) -> Column:
    declared, uses = records.declared.get(name), np.bincount(codes, records.counts)
    name_missing_codes(name, declared, reading)
    numbers = _numbers(name, texts, declared, reading)
    absent, words = np.isinf(numbers), []
    for k in np.flatnonzero(np.isnan(numbers)) if len(texts) > _SPELLINGS else range(len(texts)):
        text = texts[k].strip()
        absent[k] |= reading.is_missing(name, text)
        if not absent[k] and text.casefold() in LOOKS_MISSING and text not in reading.levels.get(name, ()):
            absent[k] = True
            words.append(text)
    numbers[absent] = np.nan
    rule = reading.bins.get(name) if isinstance(reading.bins, dict) else None
    strays = np.flatnonzero(np.isnan(numbers) & ~absent)
    stated = name in reading.levels or (declared is not None and not isinstance(declared, ValueLabels))
    labelled = isinstance(declared, ValueLabels) and (~absent).sum() <= max(MOST_LEVELS, len(declared))
    many = np.isfinite(numbers).sum() > MOST_LEVELS
    few_strays = many and len(strays) <= _FEW and uses[strays].sum() <= 0.2 * uses[~absent].sum()
    numeric = not (stated or labelled) and (few_strays or not len(strays))
    if numeric and rule is None:
        coded = _codes(numbers, uses)
        words += coded + [tidy(texts[k]) for k in strays]
        numbers[np.isin(numbers, list(map(float, coded)))] = np.nan
        absent = np.isnan(numbers)
    kept = np.flatnonzero(~absent)
    places = np.full(len(texts), -1, dtype=np.int32)
    places[kept] = np.arange(len(kept))
    column = Column(name, places[codes], [texts[k] for k in kept.tolist()], missing=sorted(set(words)))
    column.unfit = _unfit(column, numbers[kept] if numeric else None, uses[kept], uses.sum(), has_units)
    sample = column.labels[:_SPELLINGS]
    column.measured = numeric and rule is None and is_measurement(sample)
    repeated = column.unfit == MANY and len(kept) <= 3 * MOST_LEVELS and 3 * len(kept) <= int(uses.sum())
    column.plain = not column.measured and (column.unfit in (None, CONSTANT, CHOICES) or repeated or stated)
    asked = rule is not None or (numeric and many and isinstance(reading.bins, int))
    column.plain &= bool(asked or not (numeric and many))
    thin = len(kept) > 7 and uses[kept].min() < _FEW
    if rule is None and numeric and (len(kept) > MOST_LEVELS or thin):
        rule = reading.bins if isinstance(reading.bins, int) else _round_edges(numbers[kept], uses[kept])
    if rule is not None:
        _cut(column, rule, numbers, codes, uses, reading)
    column.n_read = len(column.labels) if asked else len(kept) + len(column.missing)
    return column


def _round_edges(numbers: np.ndarray, uses: np.ndarray) -> int | list[float]:
    """Give edges near the thirds, or the median of few cases, with as few digits as will do."""
    groups = 3 if uses.sum() >= _CASES_FOR_THIRDS else 2
    exact, edges = quantile_cuts(numbers, uses, groups).inner, []
    for edge in exact:
        below, size = uses[numbers < edge].sum(), np.ptp(numbers)
        slack = min(_SLACK * uses.sum(), below / 4, (uses.sum() - below) / 4)
        first = -math.floor(math.log10(size))
        rounded = (round(edge, digits) + 0.0 for digits in range(first, first + 6))
        edges.append(next((e for e in rounded if abs(uses[numbers < e].sum() - below) <= slack), edge))
    if not edges or len(set(edges)) < len(edges) or edges[-1] >= numbers.max():
        return groups  # an edge at the largest value would close the last bin, not open one
    return [int(edge) if edge.is_integer() else edge for edge in edges]


def _cut(
    column: Column,
    rule: int | list[float],
    numbers: np.ndarray,
    codes: np.ndarray,
    uses: np.ndarray,
    reading: Reading,
) -> None:
    known = ~np.isnan(numbers)
    cuts = Measurement(column.name, rule, None, reading, [numbers[known]], [uses[known]]).cuts()
    column.codes = np.where(known, cuts.place(numbers), -1).astype(np.int32)[codes]
    column.labels, column.numbers, column.bins = cuts.labels, numbers[codes], rule


def _unfit(
    column: Column, numbers: np.ndarray | None, uses: np.ndarray, n: float, has_units: bool
) -> str | None:
    answered, size = uses.sum(), len(uses)
    name = re.sub(r"(?<=[a-z])(?=I[Dd]$)", "_", column.name).casefold()
    if 2 * answered < n:
        return BLANK
    if size < 2 or answered - uses.max() < min(_FEW, answered / 20):
        return CONSTANT
    labels = column.labels if numbers is None else np.array(column.labels, dtype=object)[numbers.argsort()]
    sample = list(sorted(labels) if numbers is None else labels)[:: max(1, size // _SPELLINGS)]
    dated = sum(_DATE.fullmatch(text.strip()) is not None for text in sample) > 0.8 * len(sample)
    if (dated and size > 3) or (size > MOST_LEVELS and _DATE_NAME.fullmatch(name) and len(sample[0]) > 4):
        return DATES
    if numbers is not None and numbers.min() >= 0 and size > 2:
        about_one = abs(np.average(numbers, weights=uses) - 1) < 0.1 and (numbers % 1).any()
        bare = has_units and name in ("w", "wt", "wgt", "weight", "weights")
        if _WEIGHT_NAME.fullmatch(name) or bare or (about_one and _MAYBE_WEIGHT_NAME.fullmatch(name)):
            return WEIGHT
    whole, own = numbers is not None and not (numbers % 1).any(), size == answered
    identifying = ID_NAME.fullmatch(name) or INDEX_NAME.fullmatch(name) or _CODE_NAME.fullmatch(name)
    if size <= MOST_LEVELS:
        return IDS if own and size >= _FEW and (numbers is None or (whole and identifying)) else None
    if numbers is not None:
        running = own and np.ptp(numbers) == size - 1 and name not in ("year", "age")
        long = size > 0.98 * answered and numbers.min() >= 10**5 and np.ptp(numbers) < 20 * size
        person = MAYBE_ID_NAME.fullmatch(name) and name != "x"
        return IDS if whole and (identifying or running or long or person) else None
    if MAYBE_ID_NAME.fullmatch(name) or ID_NAME.fullmatch(name):
        return IDS
    if looks_combined(sample) and 2 * size < answered:
        return CHOICES
    if np.mean([text.count(" ") for text in sample]) >= 3:
        return TEXT
    return IDS if 2 * size > answered else MANY
