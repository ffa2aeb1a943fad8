"""A fit seen through some of its variables."""

from dataclasses import asdict

import numpy as np
import pandas as pd

from crossbayes.models.implicative.answer import Answer
from crossbayes.models.implicative.index import Index
from crossbayes.models.implicative.rules import RuleList
from crossbayes.models.implicative.shared_draws import SharedDraws
from crossbayes.tables.binary import Events


class MarginalBounds:
    """The fit at one projection of the variables. It keeps the bounds that it has worked out."""

    def __init__(self, events: Events, shared: SharedDraws) -> None:
        self.events, self.shared, self.index = events, shared, Index(events.table.values)
        self.patterns = np.flatnonzero(events.admissible)
        self._bounds: dict[tuple[float, int], np.ndarray] = {}

    def bound(self, degree: float, sign: int, patterns: np.ndarray) -> np.ndarray:
        """Give the lower (−1) or upper (1) probabilities, and their errors, as two rows."""
        known = self._bounds.setdefault((degree, sign), np.full((len(self.events.counts), 2), np.nan))
        if len(missing := patterns[np.isnan(known[patterns, 0])]):
            known[missing] = self.shared.bounds(missing, degree, sign)
        return known[patterns].T

    def answer(self, statement: str, patterns: np.ndarray, degree: float) -> Answer:
        """Bound the probability that all the patterns which break a statement are quasi-absent."""
        (lower, lower_error), (upper, upper_error) = (self.bound(degree, sign, patterns) for sign in (-1, 1))
        joint = asdict(self.shared.joint(patterns, degree, lower, upper))
        if len(patterns) == 1:
            joint["mcse"] = max(lower_error[0], upper_error[0])
        holds, broken = (
            bool(self.index.reaches(degree)[patterns].all()),
            int(self.events.counts[patterns].sum()),
        )
        return Answer(
            statement, degree, holds, broken, len(patterns), **{k: float(v) for k, v in joint.items()}
        )

    def rule_list(self, degree: float, guarantee: float, max_rules: int | None) -> RuleList:
        """Condense the patterns that are quasi-absent with the guarantee."""
        absent = np.zeros(len(self.events.counts), dtype=bool)
        absent[self.patterns] = self.bound(degree, -1, self.patterns)[0] >= guarantee
        return RuleList.of(self.events, absent, max_rules)

    def bounds(self, degree: float) -> pd.DataFrame:
        """Tabulate the bounds of every admissible pattern."""
        (lower, lower_mcse), (upper, upper_mcse) = (
            self.bound(degree, sign, self.patterns) for sign in (-1, 1)
        )
        columns = {"delta": self.index.delta[self.patterns], "lower": lower, "upper": upper}
        return self.events.frame(
            self.patterns, columns | {"lower_mcse": lower_mcse, "upper_mcse": upper_mcse}
        )

    def rules(self, degree: float, guarantee: float, max_rules: int | None) -> tuple[pd.DataFrame, RuleList]:
        """Tabulate the rules, each with the lower probability of its weakest pattern."""
        found = self.rule_list(degree, guarantee, max_rules)
        bounds = [self.bound(degree, -1, found.patterns(rule)) for rule in found.cover.rules]
        weakest = np.reshape([bound[:, bound[0].argmin()] for bound in bounds], (-1, 2))
        frame = found.frame()
        frame.insert(1, "lower", weakest[:, 0])
        frame.insert(2, "lower_mcse", weakest[:, 1])
        return frame, found
