"""The plain answer of one model fitted to many tables: one size, set side by side."""

import itertools
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd

from crossbayes.diagnostics.report.opening import Answer, Picture
from crossbayes.models.base.fit import Fit
from crossbayes.models.base.intervals import Interval
from crossbayes.models.base.measures.choices import positive_levels, reference_level
from crossbayes.models.base.wording import percent
from crossbayes.tables.errors import InputError, ReliabilityWarning, in_a_sentence, listing
from crossbayes.tables.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_APART = "Each was fitted alone, so some of the differences among them may be chance."


def _excess(tables: Sequence[Table], exposure: str, outcome: str) -> pd.DataFrame:
    """Add up how far each cell of a margin lies from independence, in either direction."""
    total = pd.DataFrame()
    for table in tables:
        shares = table.counts.copy(data=table.shares)
        pair = shares.sum([v for v in table.variables if v not in (exposure, outcome)])
        cells = cast(pd.DataFrame, pair.transpose(exposure, outcome).to_pandas())
        gaps = (cells - np.outer(cells.sum(axis=1), cells.sum(axis=0))).abs()
        total = total.add(table.n * gaps, fill_value=0)
    return total.sort_index().sort_index(axis=1).round(6)


def _contrast(fits: Sequence[Fit]) -> tuple[str, str, str, str, str]:
    """Choose the outcome, its level, the exposure and two of its levels, where the association is largest."""
    tables, given = [fit.table for fit in fits], fits[0].model.cells.given
    pairs = [(b, a) if b in given else (a, b) for a, b in itertools.combinations(tables[0].variables, 2)]
    excesses = {pair: _excess(tables, *pair) for pair in pairs if pair[1] not in given}
    exposure, outcome = max(excesses, key=lambda pair: excesses[pair].to_numpy().sum())
    excess = excesses[exposure, outcome]
    two = len(tables[0].levels[outcome]) == 2
    positive = positive_levels(tables[0], outcome, None)[0] if two else str(excess.sum().idxmax())
    reference = reference_level(tables[0], exposure, None)
    return outcome, positive, exposure, str(excess[positive].drop(reference).idxmax()), reference


def _ranked(rows: Mapping[str, Sequence[float]]) -> pd.DataFrame:
    frame = pd.DataFrame.from_dict(dict(rows), orient="index", columns=["size", "low", "high"]).dropna()
    return frame.sort_index().sort_values("size", ascending=False, kind="stable")


def _picture(sizes: pd.DataFrame, title: str, measure: str, zero: bool) -> Picture | None:
    def draw() -> "Figure":
        from crossbayes.diagnostics.plots.overview import plot_sizes

        return plot_sizes(sizes, title, f"{measure}; the line is where it probably lies", zero)

    rows = listing(f"{name} {100 * size:.1f}" for name, size in sizes["size"].items())
    return Picture(draw, f"{title}, in {measure}: {rows}.") if len(sizes) > 1 else None


def _gap(row: pd.Series) -> str:
    digits = int(max(abs(row["size"]), row["high"] - row["low"]) < 0.05)
    size, low, high = (f"{abs(100 * value):.{digits}f}" for value in row)
    if row["low"] <= 0 <= row["high"]:
        ends = f"{low} lower and {high} higher"
    else:
        ends = f"{low} and {high}" if row["low"] > 0 else f"{high} and {low}"
    return f"{size} percentage points {'higher' if row['size'] > 0 else 'lower'} (probably between {ends})"


def _extremes(sizes: pd.DataFrame, spelt: Sequence[str]) -> str:
    if len(sizes) == 1:
        return f"is {spelt[0]} in {sizes.index[0]}"
    return f"runs from {spelt[0]} in {sizes.index[0]} to {spelt[-1]} in {sizes.index[-1]}"


def _gaps(fits: Mapping[str, Fit], parts: str, interval: Interval) -> Answer | None:
    first = next(iter(fits.values()))
    if len(first.table.variables) < 2 or min(first.table.shape) < 2:
        return None
    outcome, positive, exposure, level, reference = _contrast(list(fits.values()))
    rows = {}
    for name, fit in fits.items():
        frame = fit.effects(outcome, exposure, None, positive, reference, ci_prob=interval.probability)
        rows[name] = frame[["median", *interval.columns]].T["risk_difference", level, "crude"].to_list()
    sizes = _ranked(rows)
    if sizes.empty or (sizes["high"] - sizes["low"]).max() < 1e-9:  # the model allows no difference
        return None
    higher, lower = int((sizes["low"] > 0).sum()), int((sizes["high"] < 0).sum())
    counts = {
        "clearly higher": higher,
        "clearly lower": lower,
        "not clearly different": len(sizes) - higher - lower,
        "impossible to compare": len(fits) - len(sizes),
    }
    told = [f"{words} in {'all' if n == len(fits) > 1 else f'{n:,}'}" for words, n in counts.items() if n]
    told[0] += f"{'' if told[0].endswith('all') else ' of the'} {len(fits):,} {parts}"
    share, groups = f"the share with {outcome} “{positive}”", f"{exposure} “{level}”"
    sentences = [
        f"For {groups}, compared with “{reference}”, {share} is {in_a_sentence(told)}.",
        f"The gap {_extremes(sizes, [_gap(row) for _, row in sizes.iterrows()])}.",
    ]
    if first.table.shape != (2, 2):
        sentences.append("This comparison was picked, among several, for its size.")
    title = f"The gap in {share}: {groups} less “{reference}”"
    return Answer([*sentences, _APART], _picture(sizes, title, "percentage points", zero=True))


def _shares(fits: Mapping[str, Fit], parts: str, interval: Interval) -> Answer | None:
    first = next(iter(fits.values()))
    if first.model.cells.given:
        return None
    variable = first.table.variables[-1]
    label, rows = positive_levels(first.table, variable, None)[0], {}
    for name, fit in fits.items():
        cells = fit.cell_draws()
        if label not in cells.coords[dim := cells.dims[2 + fit.table.axis(variable)]]:
            return None
        draws = cells.sel({dim: label}).to_numpy().reshape(*cells.shape[:2], -1).sum(axis=-1, keepdims=True)
        rows[name] = [np.median(draws), *interval.ends(draws)[:, 0]]
    sizes, share = _ranked(rows), f"share with {variable} “{label}”"
    spelt = ["{} (probably between {} and {})".format(*map(percent, row)) for row in sizes.to_numpy()]
    sentence = f"Across the {len(fits):,} {parts}, the {share} {_extremes(sizes, spelt)}."
    return Answer([sentence, _APART], _picture(sizes, f"The {share}", "per cent", zero=False))


def many_answer(fits: Mapping[str, Fit], parts: str, ci_prob: float | None) -> Answer:
    """Compare one gap across the fits, or else one share. ``parts`` is "groups" or "tables"."""
    interval = Interval.of(ci_prob)
    shapes = {frozenset((v, frozenset(ls)) for v, ls in fit.table.levels.items()) for fit in fits.values()}
    for attempt in (_gaps, _shares) if len(shapes) == 1 else ():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ReliabilityWarning)  # the report says a misfit first
            try:
                if answer := attempt(fits, parts, interval):
                    return answer
            except InputError:  # the model merged these levels, or has too many cells to give them all
                continue
    return Answer([f"No one size compares the {len(fits):,} {parts}, so each has its own answer below."])
