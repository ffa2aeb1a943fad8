"""Risks and their contrasts: crude, in each stratum, and standardised."""

import functools
import itertools

import numpy as np
import pandas as pd

from crossbayes.models.base.measures import arrays
from crossbayes.models.base.measures.choices import positive_levels, reference_level
from crossbayes.models.base.measures.joint import Joint
from crossbayes.tables.errors import InputError, in_a_sentence
from crossbayes.tables.kinds import Label, Labels, Names
from crossbayes.tables.labels import join_labels

MEASURES = ("risk", *arrays.NO_EFFECT)
_POOLED = ("crude", "standardised", "common")


class Effects:
    """The effect of an exposure on an outcome. ``p`` is by draw, stratum, exposure and (no, yes).

    ``usable`` marks the strata that have cases in every group, and ``adjusted`` names the pooled row.
    """

    def __init__(
        self,
        joint: Joint,
        outcome: str,
        exposure: str,
        adjust: Names | None = None,
        positive: Labels | None = None,
        reference: Label | None = None,
    ) -> None:
        self.joint, table = joint, joint.table
        self.outcome, self.exposure = outcome, exposure = joint.pair(outcome, exposure)
        self.adjust = [table.variables[axis] for axis in table.axes(adjust or ())]
        if {outcome, exposure} & set(self.adjust):
            raise InputError("adjust= takes variables other than the outcome and the exposure.")
        self.positive = positive_levels(table, outcome, positive)
        self.reference = reference_level(table, exposure, reference)
        self.levels = table.levels[exposure]
        self.one_of_many = positive is None and len(table.levels[outcome]) > 2
        self.by_outcome = outcome in joint.given
        self.adjusted = "common" if self.by_outcome else "standardised"

        cells = joint.margin(*self.adjust, exposure, outcome)
        cells = cells.reshape(len(cells), -1, *cells.shape[-2:])
        yes = np.isin(table.levels[outcome], self.positive)
        self.p = np.stack([cells[..., ~yes].sum(axis=-1), cells[..., yes].sum(axis=-1)], axis=-1)
        self._seen = self.p[0].sum(axis=-1) > 0
        self.usable = self._seen[:, self._seen.any(axis=0)].all(axis=1)
        labels = map(join_labels, itertools.product(*(table.levels[v] for v in self.adjust)))
        self.strata = [f"{self.adjust[0]} = {s}" if s in _POOLED else s for s in labels if self.adjust]

    @property
    def event(self) -> str:
        """What the risk is of."""
        return f"{self.outcome} = {' or '.join(self.positive)}"

    @property
    def left_out(self) -> str:
        """What standardising leaves out, if anything."""
        lacking = ~self.usable & self._seen.any(axis=1)
        if self.by_outcome or not lacking.any():
            return ""
        return (
            f"leaves out {lacking.sum():,} of the strata, with {self.p[0, lacking].sum():.1%} of the cases, "
            f"where some level of {self.exposure} has none"
        )

    @functools.cached_property
    def values(self) -> dict[str, dict[str, np.ndarray]]:
        """For each stratum and measure, the values by draw and exposure."""
        base, p = self.levels.index(self.reference), self.p

        def compared(risks: np.ndarray, seen: np.ndarray) -> dict[str, np.ndarray]:
            found = arrays.effects(np.where(seen[:, None], risks, np.nan), base)
            return {"odds_ratio": found["odds_ratio"]} if self.by_outcome else found

        anywhere = self._seen.any(axis=0)
        values = {"crude": compared(arrays.conditional(p.sum(axis=1)), anywhere)}
        if self.adjust and self.by_outcome:
            both = self._seen & self._seen[:, [base]]
            values["common"] = {"odds_ratio": arrays.common_odds_ratio(p * both[..., None], base)}
        elif self.adjust:
            risks = arrays.standardised(p[:, self.usable])
            values["standardised"] = compared(risks, anywhere & self.usable.any())
        for k, stratum in enumerate(self.strata):
            values[stratum] = compared(arrays.conditional(p[:, k]), self._seen[k])
        return values

    @property
    def thin(self) -> float:
        """The weight, in standardising, of the strata in which some group has only one outcome."""
        p = self.p[0][self.usable][:, self._seen.any(axis=0)]
        return 0 if self.by_outcome or not len(p) else p[(p == 0).any(axis=(1, 2))].sum() / p.sum()

    def _has_empty_cell(self, measure: str, level: int, stratum: str) -> bool:
        observed = self.values[stratum]["risk" if measure == "risk" else "odds_ratio"][0, level]
        return not 0 < observed < (1 if measure == "risk" else np.inf)

    def _row(self, measure: str, level: int, stratum: str) -> dict[str, object]:
        values = self.values[stratum][measure][:, level]
        row = self.joint.summarise(values, arrays.NO_EFFECT.get(measure))
        notes = [f"against all other levels of {self.outcome}; choose with positive="] * self.one_of_many
        if self.by_outcome:
            notes.append(f"{self.outcome} was fixed by design, so risks cannot be estimated")
        if np.isnan(row["median"]):
            notes.append("undefined: a group has no cases, or the outcome cannot vary")
        elif not np.isfinite(row["observed"]):
            # Dividing by an empty cell leaves a tail so long that the draws' mean is noise.
            row["mean"] = row["sd"] = np.nan
            notes.append("an empty cell: no stable mean, and the interval leans on the prior")
        elif self._has_empty_cell(measure, level, stratum):
            notes.append("an empty cell: the interval leans on the prior")
        if stratum == "standardised":
            notes.append(self.left_out)
        within = [] if stratum in ("crude", "standardised") else self.adjust
        notes.append(self.joint.design_note([self.outcome, self.exposure, *within]))
        chosen = {"positive": " or ".join(self.positive), "reference": self.reference}
        return {**row, **chosen, "note": "; ".join(filter(None, notes))}

    @functools.cached_property
    def frame(self) -> pd.DataFrame:
        """One row a measure, level and stratum."""
        strata = list(self.values)
        rows = {
            (m, level, s): self._row(measure, level, stratum)
            for m, measure in enumerate(MEASURES)
            for level, label in enumerate(self.levels)
            for s, stratum in enumerate(strata)
            if measure in self.values[stratum] and (measure == "risk" or label != self.reference)
        }
        # Rising codes let pandas select by the first levels, though the labels are not sorted.
        index = pd.MultiIndex(
            [MEASURES, self.levels, strata], np.array(list(rows)).T, names=["measure", "level", "stratum"]
        )
        return pd.DataFrame(list(rows.values()), index)

    @property
    def title(self) -> str:
        """What is compared."""
        by = f", by {in_a_sentence(self.adjust)}" if self.adjust else ""
        return f"{self.event}, against {self.exposure} = {self.reference}{by}"
