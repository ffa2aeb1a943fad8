"""The ranks of simulation-based calibration (Talts and others, 2018), and the test of their uniformity."""

import html
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BINS = 10


def fractional_ranks(truth: np.ndarray, draws: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Place each true value among its draws. With ties broken at random the result is uniform on (0, 1)."""
    tied = np.isclose(draws, truth, rtol=1e-12, atol=0)
    below = ((draws < truth) & ~tied).sum(axis=0)
    return (below + rng.random(len(truth)) * (tied.sum(axis=0) + 1)) / (len(draws) + 1)


@dataclass(frozen=True, repr=False)
class Calibration:
    """The outcome of `calibrate`.

    Attributes
    ----------
    ranks : pandas.DataFrame
        The rank of each true quantity among its posterior draws, scaled to (0, 1), one row a replicate.
    level : float
        The family-wise level of the test.
    sampler_failures : int
        Replicates that failed a check of the sampler. They are kept: dropping them would bias the ranks.
    seed : int
    settings, versions : dict
    """

    ranks: pd.DataFrame
    level: float
    sampler_failures: int
    seed: int
    settings: dict[str, object] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)

    def summary(self) -> pd.DataFrame:
        """Test each quantity by Kolmogorov–Smirnov and by χ² on ten bins, with Bonferroni's correction."""
        from scipy import stats

        frame = pd.DataFrame(
            [
                (
                    stats.kstest(ranks, "uniform").pvalue,
                    stats.chisquare(np.histogram(ranks, _BINS, (0, 1))[0]).pvalue,
                )
                for ranks in self.ranks.to_numpy().T
            ],
            index=self.ranks.columns.rename("quantity"),
            columns=["p_ks", "p_chi_squared"],
        )
        frame["p_adjusted"] = np.minimum(frame.min(axis=1) * frame.size, 1)
        return frame.assign(passed=frame["p_adjusted"] >= self.level)

    @property
    def ok(self) -> bool:
        """Whether the ranks of every quantity pass as uniform."""
        return bool(self.summary()["passed"].all())

    def plot(self) -> "Figure":
        """Draw how far each quantity's ranks stray from uniform."""
        from crossbayes.diagnostics.plots.general import plot_ranks

        return plot_ranks(self.ranks, self.level)

    def __repr__(self) -> str:
        return (
            f"Calibration {'passed' if self.ok else 'FAILED'} at family-wise level {self.level}: "
            f"{len(self.ranks)} replicates, {self.ranks.shape[1]} quantities, smallest adjusted p-value "
            f"{self.summary()['p_adjusted'].min():.2g}, {self.sampler_failures} with a failed sampler check."
        )

    def _repr_html_(self) -> str:
        table = self.summary().to_html(border=0, float_format="{:.3g}".format)
        return f"<div><p>{html.escape(repr(self))}</p>{table}</div>"
