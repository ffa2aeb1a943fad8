"""The evidence that variables are related at all, and how it squares with the sizes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from crossbayes.models.base.answers.contrast import Contrast, strength
from crossbayes.models.base.answers.phrases import points
from crossbayes.models.base.wording import evidence
from crossbayes.tables.errors import in_a_sentence

type Overall = Literal["related", "unrelated", "split", "open"]

_FIXED = "With the other variables held fixed"
_CAUSE = "though that alone does not show cause and effect"


@dataclass(frozen=True)
class Links:
    """What comparing models says: ``overall``, and each pair's verdict and probability, given the rest.

    ``settled`` says that the search passed its checks.
    """

    overall: Overall
    direct: Mapping[frozenset[str], tuple[str, float]] = field(default_factory=dict)
    settled: bool = True

    def of(self, a: str, b: str) -> tuple[str, float]:
        """Give a pair's verdict and probability."""
        return self.direct.get(frozenset((a, b)), ("undecided", 0.5))


def still_possible(bound: float) -> str:
    """Say how large a gap the data leave room for."""
    return f"a gap of up to {points(bound)} percentage points is still possible"


def from_sizes(found: Contrast, pairs: int = 1) -> str:
    """Weigh a gap by its own draws, where no models were compared."""
    both = f"{found.outcome} and {found.exposure}"
    if found.is_clear(pairs):
        return f"The evidence that {both} are related is {strength(found.chance * pairs)}, {_CAUSE}."
    among = ", the clearest of several," * (found.looked > 1)
    return (
        f"This gap{among} could be chance, which does not show there is none: {still_possible(found.bound)}."
    )


def of_two(links: Links, found: Contrast) -> str:
    """Weigh the association of a table's only two variables."""
    both, (verdict, probability) = (
        f"{found.outcome} and {found.exposure}",
        links.of(found.outcome, found.exposure),
    )
    possible, clear = still_possible(found.bound), found.is_clear()
    if links.overall == "related" and links.direct and verdict != "present":
        return (
            f"The evidence that {both} are related is only modest: one test finds it, but another, which "
            "expects gaps of a different size, cannot tell."
        )
    if links.overall == "related":
        how = evidence(probability) if links.direct else strength(found.chance)
        spread = "; it shows in the table as a whole more than in any one gap" if not clear else f", {_CAUSE}"
        return f"The evidence that {both} are related is {how}{spread}."
    if links.overall == "split":
        return (
            f"Two tests of whether {both} are related lean opposite ways, since they expect gaps of "
            f"different sizes: any relation is slight, and {possible}."
        )
    if links.overall == "unrelated":
        why = ", since chance explains so small a gap better" * clear
        return f"The evidence favours no relation between {both}{why}, though {possible}."
    if clear:
        return (
            "That points to a real gap, but takes for granted that the groups differ somewhat; weighed "
            f"against no difference at all, the data do not settle whether {both} are related."
        )
    return f"The data do not settle whether {both} are related: there may be no real gap, but {possible}."


def given_the_rest(links: Links, found: Contrast, clear: bool) -> str:
    """Weigh a pair's direct link, beside a gap that is ``clear`` or not."""
    both, (verdict, probability) = (
        f"{found.outcome} and {found.exposure}",
        links.of(found.outcome, found.exposure),
    )
    if verdict == "present":
        why = _CAUSE if clear else "though not one that shows as a clear gap on average"
        return f"{_FIXED}, there is {evidence(probability)} evidence of a link between {both}, {why}."
    if verdict == "absent":
        why = "so that gap may be chance or come from them" if clear else "though a small one is possible"
        return f"{_FIXED}, the evidence favours no direct link between {both}, {why}."
    why = ": the range above takes some gap for granted, whereas this test also allows for none" * clear
    return f"{_FIXED}, the data do not settle whether {both} are directly linked{why}."


def count_direct(links: Links, outcome: str | None) -> str:
    """Say how many pairs, or which of an outcome's partners, are linked directly."""
    own = {pair: verdict for pair, (verdict, _) in links.direct.items() if outcome in (None, *pair)}
    present = sorted(sorted(pair - {outcome}) for pair, verdict in own.items() if verdict == "present")
    open_ = sum(verdict == "undecided" for verdict in own.values())
    lead = f"{_FIXED}, there is good evidence of a direct link"
    if not links.settled:
        likely = sum(links.direct[pair][1] > 0.5 for pair in own)
        return f"{_FIXED}, roughly {likely} of the {len(own)} pairs seem linked directly."
    if not present:
        whom = f"no variable shows good evidence of a direct link with {outcome}"
        return f"{_FIXED}, {whom if outcome else 'no pair shows a clear direct link'}."
    if outcome:
        named = "each of " * (len(present) > 1) + in_a_sentence(name for (name,) in present)
        return f"{lead} between {outcome} and {named}{f'; for {open_} more it is unsettled' * bool(open_)}."
    count = "all" if len(present) == len(own) else f"{len(present)} of the"
    named = f" ({'; '.join(map(' with '.join, present))})" * (0 < len(present) <= min(3, len(own) - 1))
    return f"{lead} in {count} {len(own)} pairs{named}{f', and {open_} cannot be settled' * bool(open_)}."
