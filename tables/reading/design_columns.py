"""The columns of a survey's weights, strata and clusters."""

from dataclasses import replace

import numpy as np
import pandas as pd

from crossbayes.tables.errors import InputError, listing
from crossbayes.tables.labels import as_label, unused_name
from crossbayes.tables.reading.binning import COMMA_IN_DOUBT, plain_number
from crossbayes.tables.reading.counted_rows import sheet_records
from crossbayes.tables.reading.evidence import Columns
from crossbayes.tables.reading.layout import Layout
from crossbayes.tables.reading.missing import LOOKS_MISSING
from crossbayes.tables.reading.options import Reading
from crossbayes.tables.reading.raw_rows import Sheet
from crossbayes.tables.reading.records import Records, Sampled
from crossbayes.tables.reading.value_labels import ValueLabels

NEEDS_CASES = (
    "weights=, strata= and clusters= name columns of a source with one row a case, or of long counts. A "
    "crosstab or an array no longer says which case had which weight; read the cases themselves."
)


def design_positions(sheet: Sheet, reading: Reading) -> dict[str, int]:
    """Find the design's columns, by option."""
    if not reading.design_columns:
        return {}
    columns = Columns(sheet, replace(reading, notices=[]))
    found = {
        option: columns.find(name, f"column in {option}=:") for option, name in reading.design_columns.items()
    }
    if found.get("weights") in columns.asked:
        raise InputError(f"{reading.weights!r} cannot be both the weights and one of variables=.")
    return found


def without_design(sheet: Sheet, positions: dict[str, int], reading: Reading) -> Sheet:
    """Blank the design's columns, unless they are variables too, so that they say nothing of the layout."""
    asked = {name.casefold() for name in reading.variables or ()}
    hidden = {j for j in positions.values() if sheet.names[j].casefold() not in asked}
    if not hidden:
        return sheet
    names = ["" if j in hidden else name for j, name in enumerate(sheet.names)]
    return replace(
        sheet, names=names, head=[[""] * len(c) if j in hidden else c for j, c in enumerate(sheet.head)]
    )


def sampled_records(sheet: Sheet, layout: Layout, positions: dict[str, int], reading: Reading) -> Records:
    """Read the records with their weights and units. The units are counted before any case is dropped."""
    if layout.across is not None or layout.trials is not None:
        raise InputError(NEEDS_CASES)
    names = dict(zip(layout.labels, layout.names, strict=True))
    extra = [j for j in dict.fromkeys(positions.values()) if j not in names]
    for j in extra:
        names[j] = unused_name(sheet.names[j], names.values())
    reading.unlimited = {names[j] for j in extra}
    records = sheet_records(sheet, replace(layout, labels=list(names), names=list(names.values())), reading)
    used, columns = records.counts > 0, {}
    for option, j in positions.items():
        texts = records.labels[names[j]]
        if isinstance(labelled := sheet.declared.get(j), ValueLabels) and option == "weights":
            texts = texts.replace({label: as_label(code) for label, code in labelled.codes.items()})
        lacking = [
            t for t in texts.unique() if not t or (option == "weights" and t.casefold() in LOOKS_MISSING)
        ]
        if cases := records.counts[texts.isin(lacking).to_numpy()].sum():
            raise InputError(
                f"{cases:,} case(s) have no value in {sheet.names[j]!r}, the column of {option}. Fill it "
                "in, or remove those rows if they are not part of the sample."
            )
        columns[option] = texts.where(used, texts[used].iloc[0])
    weights = _weights(columns["weights"], reading) if "weights" in columns else np.ones(len(used))
    sampled = _units(columns, records.counts, weights, reading)
    declared = {name: levels for name, levels in records.declared.items() if name not in reading.unlimited}
    return replace(
        records,
        labels=records.labels.drop(columns=list(reading.unlimited)),
        declared=declared,
        sampled=sampled,
    )


def _weights(texts: pd.Series, reading: Reading) -> np.ndarray:
    name, (codes, distinct) = reading.weights, pd.factorize(texts)
    commas = [text for text in distinct if "," in text]
    if commas and reading.thousands is None and all(map(COMMA_IN_DOUBT.fullmatch, commas)):
        raise InputError(
            f"In {name!r}, the comma of {commas[0]} may separate thousands or decimals. Pass thousands=',' "
            "if it separates thousands, or thousands='' if not."
        )
    numbers = np.array(pd.to_numeric(distinct, errors="coerce"), dtype=float)
    for k in range(len(numbers)) if reading.thousands == "." else np.flatnonzero(np.isnan(numbers)):
        numbers[k] = pd.to_numeric(plain_number(distinct[k], reading.thousands), errors="coerce")
    for fault, found in (("not a finite number", ~np.isfinite(numbers)), ("negative", numbers < 0)):
        if found.any():
            raise InputError(
                f"The weight {distinct[found.argmax()]} in {name!r} is {fault}. A weight says how many of "
                "the population a case stands for; correct it, or remove that row."
            )
    if not numbers.any():
        raise InputError(
            f"Every weight in {name!r} is zero, so no case counts. Name another column in weights=."
        )
    # The scale of the weights means nothing, and their squares must not overflow.
    return numbers[codes] / numbers.max()


def _units(
    columns: dict[str, pd.Series], counts: np.ndarray, weights: np.ndarray, reading: Reading
) -> Sampled:
    strata, labels = pd.factorize(columns.get("strata", pd.Series([""] * len(counts))), sort=True)
    clusters = pd.factorize(columns["clusters"], sort=True)[0] if "clusters" in columns else None
    if clusters is None:
        sizes = np.bincount(strata, counts).astype(np.int64)
    else:
        sizes = np.bincount(np.unique(np.column_stack([strata, clusters]), axis=0)[:, 0])
    if (sizes < 2).any():
        unit = "case" if clusters is None else "cluster"
        if "strata" not in columns:
            raise InputError(f"The sample has one {unit} only, which cannot show how {unit}s vary.")
        raise InputError(
            f"The stratum {listing(map(repr, labels[sizes < 2]), 6)} of {reading.strata!r} has one {unit} "
            f"only, which cannot show how its {unit}s vary. Merge it with a similar stratum in the source, "
            "or leave strata= out, which usually errs towards wider intervals."
        )
    rows = {"weights": counts * weights, "squares": counts * weights**2, "strata": strata}
    rows |= {} if clusters is None else {"clusters": clusters}
    return Sampled(pd.DataFrame(rows), sizes, reading.design_columns)
