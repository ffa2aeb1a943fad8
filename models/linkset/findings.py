"""The sentences of a linkset fit. "Clearly" is said only of what was found, never in a denial."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr

from crossbayes.models.base.draws import FlatDraws
from crossbayes.models.base.intervals import Interval
from crossbayes.models.linkset import clarity
from crossbayes.models.linkset.lattice import set_sizes
from crossbayes.tables.binary import Events

_SPOKEN = 4
_PLAUSIBLE = 0.025
_MISSED = 3  # standard errors between the observed log odds ratio and the fitted one


@dataclass(frozen=True)
class LinksetFacts:
    """What the sentences need of a fit.

    ``signs`` is 0 where a linkset's rate is not clear, and ``ranked`` has positions, the strongest first.
    ``share_of_cases`` gives draws for a mask of linksets. ``misfit_advice`` is None if the model fits.
    """

    events: Events
    linksets: np.ndarray
    signed: bool
    draws: FlatDraws
    signs: np.ndarray
    ranked: np.ndarray
    share_of_cases: Callable[[np.ndarray], np.ndarray]
    misfit_advice: str | None

    @property
    def clear(self) -> np.ndarray:
        """The positions of the clear linksets, the strongest first."""
        return self.ranked[self.signs[self.ranked] != 0]


def describe(fit: LinksetFacts, interval: Interval) -> list[str]:
    """Name the clear linksets, the linked pairs outside them, and what the model cannot show."""
    linksets = fit.linksets
    linking = np.flatnonzero(set_sizes(linksets) > 1)
    pairs = [pair for pair in clarity.pairs(fit.events) if pair.sign]
    unlinked = [pair for pair in pairs if pair.sign > 0 and not _holding(linksets, pair).any()]
    avoiding = [] if fit.signed else [pair for pair in pairs if pair.sign < 0]
    shown = [pair for pair in pairs if pair not in unlinked + avoiding]
    if len(linking):
        sentences = _found(fit, interval, linking, shown, hidden=bool(unlinked or avoiding))
    else:
        sentences = [
            "The model has no linkset of two or more variables, so it takes the events to be independent."
        ]
    if avoiding:
        sentences.append(
            f"Some events avoid one another: {_counted(fit.events, avoiding)}. This model cannot show "
            "that, since no β is negative. Use signed=True, or reverse one event's coding with positive=."
        )
    if unlinked:
        sentences.append(
            f"Some events go together but share none of the model's linksets, so it cannot show that: "
            f"{_counted(fit.events, unlinked)}. Allow more with max_order= or linksets=."
        )
    if fit.misfit_advice is not None:
        advice = "" if avoiding or unlinked else f" {fit.misfit_advice}"
        sentences.append(f"The model does not fit this table, so its estimates may mislead.{advice}")
    return sentences


def _found(
    fit: LinksetFacts, interval: Interval, linking: np.ndarray, pairs: list[clarity.Pair], *, hidden: bool
) -> list[str]:
    linksets, signs, clear = fit.linksets, fit.signs, fit.clear
    standard = f"more than {clarity.bar(len(linking)):.1f} standard deviations from zero"
    if fit.signed:
        standard += " (widened where a pattern is short of cases)"
    if len(linking) > 1:
        standard += f", a bar that allows for looking at {len(linking):,} sets"
    linked = f"clearly linked{' or kept apart' * fit.signed}"
    sentences = []
    if len(clear):
        sentences = [
            f"{len(clear):,} of {len(linking):,} sets of events are {linked}, with a rate {standard}. The "
            f"strongest follow, as mean and {interval}.",
            *(_about_set(fit, interval, k) for k in clear[:_SPOKEN]),
        ]
    rest = [p for p in pairs if not (_holding(linksets[clear], p) & (signs[clear] == p.sign)).any()]
    if rest:
        count = fit.events.size * (fit.events.size - 1) // 2
        sentences += [
            f"{len(rest):,} {'more ' * bool(len(clear))}of the {count:,} pairs of events are {linked}, by an "
            "exact test that allows for the number of pairs"
            + (", though the data cannot tell which sets are behind that" if len(linking) > 1 else "")
            + ". The clearest follow"
            + ("." if fit.signed else f", as mean and {interval}."),
            *(_about_pair(fit, interval, pair) for pair in rest[:_SPOKEN]),
        ]
    if sentences:
        return sentences
    sentences = [f"The data single out no set of events with a common cause: no rate is {standard}."]
    if not hidden:
        sentences.append(
            "Nor does any pair stand out. That does not show that the events are independent: weak or rare "
            "links may go unseen" + ("." if fit.signed else ", and this model cannot show avoidance.")
        )
    return sentences


def _holding(linksets: np.ndarray, pair: clarity.Pair) -> np.ndarray:
    return linksets & pair.pattern == pair.pattern


def _about_set(fit: LinksetFacts, interval: Interval, k: int) -> str:
    linksets = fit.linksets
    (words,) = fit.events.words(linksets[[k]], absences=False)
    if fit.signed:
        return (
            f"{words}: together {'more' if fit.signs[k] > 0 else 'less'} often than smaller linksets "
            f"imply, with β = {interval.spell(_row(fit, interval, fit.draws['beta'][:, k]))}."
        )
    return f"{words}: a common cause acts in {_share(fit, interval, linksets == linksets[k])} of the cases."


def _about_pair(fit: LinksetFacts, interval: Interval, pair: clarity.Pair) -> str:
    events = fit.events
    counted = f"{events.words([pair.pattern], absences=False)[0]}: {_against_chance(events, pair)}"
    if fit.signed:
        return f"{counted}."
    share = _share(fit, interval, _holding(fit.linksets, pair))
    return f"{counted}; a cause common to both, alone or with others, acts in {share} of the cases."


def _against_chance(events: Events, pair: clarity.Pair) -> str:
    digits = ",.0f" if pair.expected >= 10 else ".2g"
    among = "" if events.admissible.all() else " of those that the structural zeros leave free"
    return f"together in {pair.together:,} cases{among}, where chance gives {pair.expected:{digits}}"


def _counted(events: Events, pairs: list[clarity.Pair]) -> str:
    named = [
        f"{events.words([pair.pattern], absences=False)[0]} ({_against_chance(events, pair)})"
        for pair in pairs[:_SPOKEN]
    ]
    return "; ".join(named) + (f"; and {len(pairs) - _SPOKEN} more" if len(pairs) > _SPOKEN else "")


def _row(fit: LinksetFacts, interval: Interval, draws: np.ndarray) -> pd.Series:
    ends = interval.ends(fit.draws.by_chain(draws)).ravel()
    return pd.Series([draws.mean(), *ends], ["mean", *interval.columns])


def _share(fit: LinksetFacts, interval: Interval, chosen: np.ndarray) -> str:
    row = _row(fit, interval, fit.share_of_cases(chosen))
    # Rare events keep two significant digits, so that a real link is not printed as 0.0%.
    return interval.spell(row, f".{int(np.clip(-1 - np.floor(np.log10(max(row['mean'], 1e-12))), 1, 8))}%")


def two_by_two_warning(events: Events, names: list[str], odds_ratios: np.ndarray) -> str:
    """Say why an unsigned fit's draws of a pair's odds ratio would mislead, if they would."""
    cells = events.table.margin(*names).values.ravel() + 0.5
    observed, error = float(np.log(cells) @ [1, -1, -1, 1]), float(np.sqrt((1 / cells).sum()))
    pair = " and ".join(events.literal(axis) for axis in events.table.axes(names))
    seen = f"The counts give {pair} an odds ratio of about {np.exp(observed):.3g}"
    if odds_ratios.min() > 1 - 1e-6 and ndtr(-observed / error) > _PLAUSIBLE:
        doubt = "" if observed < 0 else ", and leave room for one below 1"
        return (
            f"{seen}{doubt}, but this model cannot go below 1, since no β is negative. Its intervals are no "
            "evidence of a positive association. Fit with signed=True."
        )
    if abs(observed - np.log(fitted := np.median(odds_ratios))) > _MISSED * error:
        return f"{seen}, but this model can reach only {fitted:.3g}. Fit with signed=True."
    return ""
