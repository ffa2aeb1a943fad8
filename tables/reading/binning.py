"""Measurements cut into the intervals of ``bins=``."""

import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from crossbayes.tables.counts import looks_numeric
from crossbayes.tables.errors import InputError, listing, one_of
from crossbayes.tables.labels import as_label, is_number, narrow
from crossbayes.tables.reading.cuts import Cuts, edge_cuts, quantile_cuts
from crossbayes.tables.reading.layout import Layout
from crossbayes.tables.reading.missing import LOOKS_MISSING, likely_codes, missing_option, name_missing_codes
from crossbayes.tables.reading.options import NO_NUMBER, Reading
from crossbayes.tables.reading.raw_rows import OrderedLevels, Sheet, tidy
from crossbayes.tables.reading.records import Records
from crossbayes.tables.reading.tally import Chunk
from crossbayes.tables.reading.value_labels import ValueLabels

_MANY_VALUES = 20
_LONGEST_SCALE = 12
_EXTREMES = 10
COMMA_IN_DOUBT = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


def _numeric(labels: Collection[str]) -> list[str]:
    """Give the numbers among labels that are nearly all numbers."""
    filled = [label for label in labels if label and label.casefold() not in LOOKS_MISSING]
    numbers = list(filter(looks_numeric, filled))
    return numbers if len(numbers) >= 0.8 * len(filled) else []


def is_measurement(labels: Collection[str]) -> bool:
    """Say whether distinct labels are too many numbers to be meant as levels."""
    numbers = _numeric(labels)
    fractional = any(re.search(r"[.,]\d*[1-9]", number) for number in numbers)
    return len(numbers) >= _MANY_VALUES or (fractional and len(numbers) > _LONGEST_SCALE)


def wanted_bins(labels: Mapping[str, Iterable[str]], reading: Reading) -> dict[str, int | list[float]]:
    """Read ``bins=`` by variable. One number is for every column with more numbers than a rating scale."""
    if not isinstance(reading.bins, int):
        return {one_of("variable in bins=:", name, labels): rule for name, rule in reading.bins.items()}
    found = [
        name
        for name, column in labels.items()
        if name in (reading.variables or labels) and len(_numeric(set(column))) > _LONGEST_SCALE
    ]
    if not found:
        raise InputError(
            f"bins={reading.bins} cuts the variables with more than {_LONGEST_SCALE} different numbers, and "
            f"none of {listing(map(repr, labels))} has so many. Name the ones to cut, as a mapping in bins=."
        )
    return dict.fromkeys(found, reading.bins)


def plain_number(text: str, thousands: str | None) -> str:
    """Rewrite a number with a decimal point and no grouping."""
    text = narrow(text).replace("−", "-")
    if not looks_numeric(text):
        return text
    text = re.sub("[ '’_]", "", text.replace(thousands, "") if thousands else text)
    marks = re.findall("[.,]", text)
    if len(marks) > 1:
        text = text.replace(marks[0], "")
    return text.replace(",", ".")


@dataclass
class Measurement:
    """One variable's numbers, gathered a part at a time. For edges, only the extremes are kept."""

    name: str
    rule: int | list[float]
    declared: Sequence[str] | None
    reading: Reading
    values: list[np.ndarray] = field(default_factory=list)
    weights: list[np.ndarray] = field(default_factory=list)
    commas: dict[bool, str] = field(default_factory=dict)  # an example, by whether it may group thousands

    def __post_init__(self) -> None:
        name_missing_codes(self.name, self.declared, self.reading)
        self.codes = self.declared.codes if isinstance(self.declared, ValueLabels) else {}

    def _number(self, text: str) -> float:
        text = tidy(text)
        if self.reading.is_missing(self.name, text) or text.casefold() in LOOKS_MISSING or text == self.name:
            return math.nan
        if "," in text and text not in self.codes:
            self.commas[COMMA_IN_DOUBT.fullmatch(text) is not None] = text
        plain = (
            as_label(self.codes[text]) if text in self.codes else plain_number(text, self.reading.thousands)
        )
        if not is_number(plain):
            option = missing_option({self.name: [text]}, {self.name: []}, self.reading)
            raise InputError(
                f"bins= needs numbers, but {self.name!r} holds {text!r}. Correct it, or pass {option} to "
                "drop those rows."
            )
        return float(plain)

    def numbers(self, texts: Sequence[str]) -> np.ndarray:
        """Read texts as numbers, with NaN for a missing one."""
        numbers = np.full(len(texts), np.nan)
        if not self.codes and self.reading.thousands != ".":
            column = pd.Series(texts, dtype="str")
            plain = column.str.fullmatch(r"-?[0-9]+(\.[0-9]+)?").to_numpy()
            numbers[plain] = column[plain].astype(float)
        for k in np.flatnonzero(np.isnan(numbers)).tolist():
            numbers[k] = self._number(texts[k])
        missing = self.reading.missing | self.reading.missing_in.get(self.name, set())
        numbers[np.isin(numbers, [float(code) for code in missing if is_number(code)])] = np.nan
        return numbers

    def add(self, texts: Sequence[str], codes: np.ndarray, repeats: np.ndarray | None) -> None:
        """Take in some rows."""
        numbers, weights = self.numbers(texts), np.bincount(codes, repeats, len(texts))
        used = np.flatnonzero((weights > 0) & ~np.isnan(numbers))
        if not isinstance(self.rule, int) and used.size > 2 * _EXTREMES:
            used = used[np.argsort(numbers[used])[np.r_[:_EXTREMES, -_EXTREMES:0]]]
        self.values.append(numbers[used])
        self.weights.append(weights[used])

    def cuts(self) -> Cuts:
        """Settle the intervals, once all rows are in."""
        values, notices = np.concatenate([[], *self.values]), self.reading.notices
        if not values.size:
            raise InputError(f"bins= needs numbers, but {self.name!r} holds none.")
        if set(self.commas) == {True} and self.reading.thousands is None:
            raise InputError(
                f"In {self.name!r}, the comma of {self.commas[True]} may separate thousands or decimals. "
                "Pass thousands=',' if it separates thousands, or thousands='' if not."
            )
        self._doubt_codes(np.unique(values))
        if not isinstance(self.rule, int):
            return edge_cuts(self.rule, values.min(), values.max())
        cuts = quantile_cuts(values, np.concatenate(self.weights), self.rule)
        ties = f", not {self.rule}, since tied values stay together" if len(cuts.labels) < self.rule else ""
        notices.append(
            f"Cut {self.name!r} at quantiles into {len(cuts.labels)} bin(s){ties}: {listing(cuts.labels)}."
        )
        return cuts

    def _doubt_codes(self, values: np.ndarray) -> None:
        codes = likely_codes([*values[:_EXTREMES].tolist(), *values[-_EXTREMES:].tolist()])
        if codes:
            self.reading.notices.append(
                f"In {self.name!r}, binned {listing(codes)} as a number. If it means 'missing', pass "
                f"{missing_option({self.name: codes}, {self.name: [], '': codes}, self.reading)}."
            )

    def binned(self, texts: Sequence[str], codes: np.ndarray, cuts: Cuts) -> tuple[list[str], np.ndarray]:
        """Recode rows by interval. A repeat of the header stays one, to be skipped like any other."""
        numbers = self.numbers(texts)
        places = np.where(np.isnan(numbers), len(cuts.labels), cuts.place(numbers))
        places[[k for k in np.flatnonzero(np.isnan(numbers)).tolist() if texts[k].strip()]] = (
            len(cuts.labels) + 2
        )
        if self.name in texts:
            places[texts.index(self.name)] = len(cuts.labels) + 1
        return [*cuts.labels, "", self.name, NO_NUMBER], places[codes]


def bin_records(records: Records, reading: Reading) -> Records:
    """Cut the measurements among records. Quantiles weigh each record by its count."""
    if not reading.bins:
        return records
    labels, declared = records.labels.copy(), dict(records.declared)
    for name, rule in wanted_bins({name: labels[name].unique() for name in labels}, reading).items():
        codes, texts = pd.factorize(labels[name])
        measurement = Measurement(name, rule, declared.get(name), reading)
        measurement.add(list(texts), codes, records.counts)
        cuts = measurement.cuts()
        bins, places = measurement.binned(list(texts), codes, cuts)
        labels[name] = pd.Series(np.array(bins, dtype=object)[places], labels.index, dtype=object)
        declared[name] = OrderedLevels(cuts.labels)
    return replace(records, labels=labels, declared=declared)


def bin_cases(sheet: Sheet, layout: Layout, reading: Reading) -> Sheet:
    """Cut a sheet of cases as it streams, so that the tally holds intervals and not values.

    One pass finds the intervals. ``reading.bins`` is then used up.
    """
    if not reading.bins or layout.counts:
        return sheet
    position = dict(zip(layout.names, layout.labels, strict=True))
    rules = wanted_bins({name: sheet.head[j] for name, j in position.items()}, reading)
    found = {position[v]: Measurement(v, rules[v], sheet.declared.get(position[v]), reading) for v in rules}
    for chunk in sheet.chunks(list(found)):
        for measurement, texts, codes in zip(found.values(), chunk.texts, chunk.codes, strict=True):
            measurement.add(texts, codes, chunk.repeats)
    cuts = {j: measurement.cuts() for j, measurement in found.items()}

    def chunks(positions: list[int]) -> Iterator[Chunk]:
        for chunk in sheet.chunks(positions):
            texts, codes = list(chunk.texts), list(chunk.codes)
            for k, j in enumerate(positions):
                if j in found:
                    texts[k], codes[k] = found[j].binned(texts[k], codes[k], cuts[j])
            yield Chunk(codes, texts, chunk.repeats)

    head = list(sheet.head)
    for j, measurement in found.items():
        bins, places = measurement.binned(head[j], np.arange(len(head[j])), cuts[j])
        head[j] = [bins[place] for place in places]
    reading.bins = None
    declared = sheet.declared | {j: OrderedLevels(cuts[j].labels) for j in cuts}
    return replace(sheet, head=head, chunks=chunks, declared=declared)
