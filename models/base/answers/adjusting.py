"""A contrast once like is compared with like."""

from collections.abc import Sequence

import numpy as np

from crossbayes.models.base.answers import phrases
from crossbayes.models.base.answers.contrast import Contrast, chance_of
from crossbayes.models.base.measures import arrays
from crossbayes.models.base.measures.effects import Effects
from crossbayes.models.base.wording import percent
from crossbayes.tables.errors import in_a_sentence

_MUCH = 0.1
_NAMED = 3
_CHANGES = {
    "reverses": "the gap reverses",
    "vanishes": "no clear gap is left",
    "shrinks": "the gap shrinks by more than half",
    "doubt": "the gap is no longer clear",
    "stays": "the gap remains",
    "appears": "a gap appears",
    "open": "there is still no clear gap",
}


class Adjusted:
    """A contrast standardised over other variables. ``change`` names what that does to the gap.

    ``covered`` is the share of cases that can be compared, and ``thin`` that in strata with an empty cell.
    """

    def __init__(self, crude: Contrast, adjust: Sequence[str]) -> None:
        self.crude, joint = crude, crude.joint
        self.effects = Effects(joint, crude.outcome, crude.exposure, adjust, crude.positive, crude.groups[1])
        self.rows = [self.effects.levels.index(group) for group in crude.groups]
        self.by = in_a_sentence(adjust) if len(adjust) <= 2 * _NAMED else f"{len(adjust)} other variables"
        p, usable = self.effects.p, self.effects.usable
        self.covered = float(p[0, usable].sum())
        empty = (p[0][:, self.rows] * joint.table.n < 0.5).any(axis=(1, 2))
        self.thin = float(p[0, usable & empty].sum())
        self.shares = arrays.standardised(p[:, usable])[:, self.rows, 1]
        self.gap = self.shares[:, 0] - self.shares[:, 1]
        self.change = self._change() if self.covered else "unknown"

    def _change(self) -> str:
        joint, crude = self.crude.joint, self.crude
        before, after = phrases.side(joint, crude.gap), phrases.side(joint, self.gap)
        if crude.looked > 1 and not crude.is_clear():  # picked from many, so it may be noise both times
            before, after = 0, after * (chance_of(self.gap, crude.looked) < 1 - joint.interval.probability)
        if not before:
            return "appears" if after else "open"
        if after == -before:
            return "reverses"
        moved = phrases.side(joint, self.gap - crude.gap) == -before
        halved = moved and phrases.middle(self.gap) / phrases.middle(crude.gap) < 0.5
        return ("shrinks" if halved else "stays") if after else ("vanishes" if halved else "doubt")

    @property
    def is_sound(self) -> bool:
        """Whether nearly all the cases lie in strata that can be compared."""
        return self.covered > 1 - _MUCH and self.thin < 2 * _MUCH

    def strata(self) -> dict[str, np.ndarray]:
        """Give the two groups' shares in each stratum that has both, the largest first unless ordered."""
        p, effects = self.effects.p[:, :, self.rows], self.effects
        kept = [k for k in range(p.shape[1]) if p[0, k].sum(axis=-1).all()]
        if not set(effects.adjust) <= set(self.crude.joint.table.ordered):
            kept.sort(key=lambda k: effects.strata[k])
        return {effects.strata[k]: arrays.conditional(p[:, k])[..., 1] for k in kept}

    def crude_sentence(self) -> str:
        """Give the crude shares, with a warning for whoever reads no further."""
        does = {"reverses": "reverses", "vanishes": "fades", "shrinks": "shrinks"}
        if self.change not in does:
            return self.crude.sentence()
        allowed = f"{self.by} {'is' if len(self.effects.adjust) == 1 else 'are'} allowed for"
        return f"{self.crude.sentence()[:-1]}, but the gap {does[self.change]} once {allowed}."

    def sentence(self) -> str:
        """Give the adjusted shares and their gap."""
        if not self.covered:
            return f"The groups never share the same {self.by}, so like cannot be compared with like."
        first, second = phrases.two_shares(self.shares)
        one, other = map(phrases.quoted, self.crude.groups)
        return (
            f"Comparing like with like, by adjusting for {self.by}, {_CHANGES[self.change]}: {first} for "
            f"{one} and {second} for {other}, a gap of "
            f"{phrases.gap_with_range(self.crude.joint, self.shares)}."
        )

    def reason(self) -> list[str]:
        """Say why adjusting matters, if it does, and where the gap lies if only in a few strata."""
        crude = self.crude
        clauses = []
        if self.change in ("reverses", "vanishes", "shrinks") and self.covered > 1 - _MUCH:
            clauses.append(
                f"the overall gap comes {'largely ' * (self.change == 'shrinks')}from the groups' "
                f"different mix of {self.by}, on which the share depends too"
            )
        if len(self.effects.adjust) == 1 and not self.thin:
            gaps = {name: shares[:, 0] - shares[:, 1] for name, shares in self.strata().items()}
            clear = {name: gap for name, gap in gaps.items() if chance_of(gap, len(gaps)) < _MUCH / 2}
            ahead = [[s for s, gap in clear.items() if sign * phrases.middle(gap) > 0] for sign in (1, -1)]
            if all(ahead) and len(clear) <= 2 * _NAMED:
                clauses.append(
                    f"the share is higher for {phrases.quoted(crude.groups[0])} where {self.by} is "
                    f"{phrases.quoted(*ahead[0])}, but lower where it is {phrases.quoted(*ahead[1])}"
                )
            elif clauses and 0 < len(clear) <= min(_NAMED, len(gaps) / 2):
                clauses.append(
                    f"taken one by one, only {phrases.event(self.by, list(clear))} has a clear gap"
                )
        text = "; ".join(clauses)
        return [f"{text[0].upper()}{text[1:]}."] if text else []

    def aside(self) -> str:
        """Say in one sentence that a pair's gap reverses or vanishes."""
        first, second = phrases.two_shares(self.shares)
        return (
            f"The share with {self.crude.event} is {self.crude.both()}, but among cases alike in {self.by} "
            f"{_CHANGES[self.change]} ({first} and {second})."
        )

    def doubts(self) -> list[str]:
        """Give the reasons to trust the adjustment less."""
        found = []
        if 0 < self.covered < 1 - _MUCH / 2:
            found.append(
                f"The like-with-like figures leave out {percent(1 - self.covered)} of the cases, which have "
                "no match in another group."
            )
        if self.thin > _MUCH:
            found.append("The like-with-like figures rest on small groups, so their range may be too narrow.")
        return found
