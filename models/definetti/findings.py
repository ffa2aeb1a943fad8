"""The sentences that sum up a de Finetti fit."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

from crossbayes.diagnostics.modes import modes_check
from crossbayes.models.base.cells import Cells
from crossbayes.models.base.draws import FlatDraws
from crossbayes.models.base.intervals import Interval
from crossbayes.models.definetti.nearest import nearest
from crossbayes.models.definetti.potential import Potential
from crossbayes.tables.errors import in_a_sentence

_MAX_NAMED = 3
_LEAST_WEIGHT = 0.005  # of a mode worth a sentence
_MAX_FORMULA = 240
ORDER_MATTERS = (
    "These residuals are written for the levels in their present order, and another order can give "
    "another prior and other numbers."
)


def _leaders(sizes: np.ndarray, tolerance: float) -> np.ndarray:
    """List those that are as large as the largest, so that a tie is not broken by the order of levels."""
    return np.flatnonzero(sizes >= (1 - tolerance) * sizes.max())


def _named(labels: list[str]) -> str:
    more = [f"{len(labels) - _MAX_NAMED:,} more"] if len(labels) > _MAX_NAMED else []
    return in_a_sentence([*map(repr, sorted(labels)[:_MAX_NAMED]), *more])


def size(draws: FlatDraws, weights: np.ndarray, concentration: float, interval: Interval) -> str:
    """Give the root mean square residual."""
    sizes = np.sqrt(draws["Q"] / weights.sum())
    typical = interval.spell(interval.summarise(draws.by_chain(sizes), ["size"], "quantity").iloc[0], ".2g")
    return (
        f"At B = {concentration:g} the root mean square residual is {typical}, as posterior mean and "
        f"{interval}. The prior pulls it towards zero, so test the hypothesis with bayes_factors()."
    )


def relative_size(draws: FlatDraws, modes: xr.Dataset | None, potential: Potential, cells: Cells) -> str:
    """Give the departure as a ratio, since rare cells keep residuals small however far off they are."""
    # The mean of several modes lies between them, where the posterior is not.
    if modes is None:
        p, table = draws["p"].mean(axis=0), "the posterior mean table"
    else:
        p, table = (
            modes["p"].to_numpy()[modes["weight"].to_numpy().argmax()],
            "the table at the heaviest mode",
        )
    found = nearest(potential, p * np.bincount(cells.groups, cells.counts + potential.shapes)[cells.groups])
    if found is None:
        return "The relative departure could not be worked out. In rare cells it can be large even so."
    gaps = np.abs(np.log(p / cells.softmax(found.logs)))
    factor, where = np.exp(gaps.max()), _named([cells.labels[k] for k in _leaders(gaps, 0.03)])
    amount = f"a factor of up to {factor:{',.0f' if factor >= 100 else '.3g'}}, in {where}"
    return (
        f"On a relative scale, {table} differs from the nearest that meets the hypothesis by "
        f"{amount if factor >= 1.01 else 'under 1% in every cell'}. Single draws can differ by more."
    )


def away_from_zero(residuals: pd.DataFrame, interval: Interval) -> pd.DataFrame:
    """Keep the residuals whose interval excludes zero."""
    low, high = interval.columns
    return residuals[(residuals[low] > 0) | (residuals[high] < 0)]


def clearest(
    residuals: pd.DataFrame, count: int, residual_text: Callable[[int, int], str], interval: Interval
) -> str:
    """Name the clearest of the summarised residuals, of which the model has ``count``."""
    low, high = interval.columns
    away = away_from_zero(residuals, interval)
    listed = f"{len(residuals)} residual(s)"
    if len(residuals) < count:
        listed = f"the {len(residuals)} largest residuals, among {count:,},"
    sentence = f"{len(away)} of {listed} have an interval that excludes zero"
    if away.empty:
        return f"{sentence}, which does not show that any is zero."
    if len(residuals) > 1:
        sentence += ", with no allowance for their number"
    tied = away.iloc[_leaders((away["mean"].abs() / away["sd"].clip(lower=1e-300)).to_numpy(), 1e-6)]
    # Which way round a residual is written follows the order of levels, so it is turned to be positive.
    turned = []
    for name, row in tied.head(50).iterrows():
        sign = 1 if row["mean"] > 0 else -1
        formula = residual_text(int(str(name)[1:]) - 1, sign)
        ends = sorted(sign * row[[low, high]])
        turned.append(
            (formula, interval.spell(pd.Series([sign * row["mean"], *ends], ["mean", low, high]), ".2g"))
        )
    formula, value = min(turned)
    lead = "The clearest is" if len(tied) == 1 else f"{len(tied)} are equally clear, such as"
    cut = " …" if len(formula) > _MAX_FORMULA else ""
    return f"{sentence}. {lead} {formula[:_MAX_FORMULA]}{cut} = {value}."


def several_modes(modes: xr.Dataset, labels: list[str]) -> list[str]:
    """Say where the modes lie, if more than one has weight."""
    order = np.argsort(-modes["weight"].to_numpy())
    weights, p = modes["weight"].to_numpy()[order], modes["p"].to_numpy()[order]
    if not modes_check(modes).passed:
        return [f"The search found {len(weights)} modes, whose weights this fit could not establish."]
    weights, p = weights[weights >= _LEAST_WEIGHT], p[weights >= _LEAST_WEIGHT]
    if len(weights) < 2:
        return []
    cell = min(_leaders(np.abs(np.log(p[0] / p[1])), 1e-3), key=labels.__getitem__)
    where = "at each" if len(p) <= 4 else "at the heaviest four"
    shown = [
        f"{value:.3g} (weight {weight:.3f})" for value, weight in zip(p[:4, cell], weights, strict=False)
    ]
    return [
        f"The posterior has {len(weights)} modes, so a mean or an interval may lie between them. The "
        f"probability of {labels[cell]!r} {where} is {in_a_sentence(shown)}."
    ]


def loosest_tie(frame: pd.DataFrame, interval: Interval) -> str:
    """Name the pair whose learned weight is lowest."""
    loosest = frame.loc[frame["mean"].idxmin()]
    if len(frame) == 1:
        return f"The pair's weight is multiplied by {interval.spell(loosest, '.2g')}; lower is a looser tie."
    return (
        f"The pairs' weights are multiplied by {frame['mean'].min():.2g} to {frame['mean'].max():.2g}, as "
        "posterior means; a lower value is a looser tie. The lowest is for "
        f"{loosest.name!r}: {interval.spell(loosest, '.2g')}."
    )
