"""Posterior summaries with the interval that ArviZ's settings ask for."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from crossbayes.diagnostics.mixing import mixing
from crossbayes.tables.errors import real_number


@dataclass(frozen=True)
class Interval:
    """A credible interval's probability, and its kind: "eti" or "hdi"."""

    probability: float
    kind: str

    @classmethod
    def of(cls, ci_prob: float | None) -> "Interval":
        """Take what is not given from ``az.rcParams``."""
        from arviz_base import rcParams

        probability = rcParams["stats.ci_prob"] if ci_prob is None else ci_prob
        return cls(real_number("ci_prob", probability, 0, 1, ends_allowed=False), rcParams["stats.ci_kind"])

    def __str__(self) -> str:
        kind = "equal-tailed" if self.kind == "eti" else "highest-density"
        return f"{100 * self.probability:g}% {kind} interval"

    @property
    def columns(self) -> list[str]:
        """The names of the two ends, as ArviZ writes them."""
        return [f"{self.kind}{100 * self.probability:g}_{end}" for end in ("lb", "ub")]

    def ends(self, draws: np.ndarray) -> np.ndarray:
        """Give the two ends for each quantity, from draws by chain, draw and quantity."""
        flat = draws.reshape(draws.shape[0] * draws.shape[1], -1)
        if self.kind == "hdi":
            from arviz_stats.base import array_stats

            return array_stats.hdi(flat.T, self.probability).T
        return np.quantile(flat, [(1 - self.probability) / 2, (1 + self.probability) / 2], axis=0)

    def summarise(self, draws: np.ndarray, labels: Sequence[str], name: str) -> pd.DataFrame:
        """Give the mean, spread, interval and sampling quality of each quantity."""
        r_hat, ess_bulk, _ = mixing(draws).T
        spread = draws.std(axis=(0, 1), ddof=1)
        columns = {
            "mean": draws.mean(axis=(0, 1)),
            "sd": spread,
            **dict(zip(self.columns, self.ends(draws), strict=True)),
        }
        columns |= {"mcse": spread / np.sqrt(ess_bulk), "ess_bulk": ess_bulk, "r_hat": r_hat}
        return pd.DataFrame(columns, index=pd.Index(labels, name=name))

    def for_plot(self, summary: pd.DataFrame) -> pd.DataFrame:
        """Give the ends the names that the generic plots expect."""
        return summary.rename(columns=dict(zip(self.columns, ("ci_lower", "ci_upper"), strict=True)))

    def spell(self, row: pd.Series, digits: str = ".3g") -> str:
        """Write a summary's row as "mean (low to high)"."""
        low, high = row[self.columns]
        return f"{row['mean']:{digits}} ({low:{digits}} to {high:{digits}})"
