"""Whether a curve has settled, falls for ever, or has gone where it cannot be."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from crossbayes.models.definetti.limits import Binding

RELATIVE = 0.001  # a log Bayes factor in the hundreds needs no second decimal
_SETTLED = 0.1
_SHRINKAGE = 1.8  # in a decade; a bound residual shrinks by √10
_ROUNDING = 1e-14
_SLIDE = 0.15  # in a decade; the log of a cell that is as small as the residuals falls by 1.15
_FALLING_DECADES = 5
_DECISIVE = 20.0


@dataclass(frozen=True)
class Progress:
    """A curve so far.

    ``prior`` and ``posterior`` are the two integrals by B. For each B, ``sizes`` bounds each weighted
    residual under the posterior, and ``depths`` has the prior mean of each cell's log, by replicate.
    """

    prior: pd.DataFrame
    posterior: pd.DataFrame
    sizes: np.ndarray
    depths: np.ndarray
    binding: Binding | None

    @property
    def log_bf(self) -> pd.Series:
        """The curve."""
        return self.posterior["value"] - self.prior["value"]

    @property
    def error(self) -> pd.Series:
        """Its Monte Carlo error."""
        return np.hypot(self.prior["error"], self.posterior["error"])

    @property
    def _stops(self) -> np.ndarray:
        return self.prior.index.to_numpy()

    @property
    def _far(self) -> np.ndarray:
        """Mark the points at which the data no longer have a say in any residual."""
        far = 100 * self.binding.mode.freedom * self.binding.last if self.binding else math.inf
        return self._stops >= far

    def reliable(self, limit: float | None) -> pd.Series:
        """Mark the points before the first that did not mix, or that lies too far below a known limit.

        Once every residual is bound, the posterior's integral has no more to lose than the prior's.
        """
        sound = self.prior["reliable"] & self.posterior["reliable"]
        if limit is not None:
            sound &= ~(self._far & (self.log_bf < limit - 0.5 - RELATIVE * abs(limit) - 5 * self.error))
        return sound.cummin()

    def _decade_before(self, end: int) -> int | None:
        """Find the latest point that is a decade or more before another."""
        earlier = np.flatnonzero((self._stops > 0) & (self._stops <= self._stops[end] / 9))
        return int(earlier[-1]) if len(earlier) else None

    def _all_bound(self, start: int, end: int) -> bool:
        """Say whether the prior, and not the data, set the size of every residual between two points."""
        if self.binding is not None and self._stops[start] < self.binding.last:
            return False
        shrinkage = _SHRINKAGE ** math.log10(self._stops[end] / self._stops[start])
        return bool((self.sizes[end] <= np.maximum(self.sizes[start] / shrinkage, _ROUNDING)).all())

    def _sliding(self, start: int, end: int) -> np.ndarray:
        """Mark the cells that the prior drove towards zero between two points."""
        falls = self.depths[start] - self.depths[end]
        error = falls.std(axis=0, ddof=1) / math.sqrt(len(falls))
        return falls.mean(axis=0) - error > _SLIDE * math.log10(self._stops[end] / self._stops[start])

    def has_settled(self, limit: float | None, observed: np.ndarray) -> bool:
        """Say whether the curve has reached its limit or, with none known, has nothing left to move it."""
        curve, last = self.log_bf, self._stops[-1]
        decade = self._stops >= last / 10.01
        if last < 100 or not self.reliable(limit).all() or limit == -math.inf:
            return False
        if limit is not None:
            # One point near the limit may be the curve crossing it, so the one before must be near too.
            # Far out, only the error that the curve has gathered can keep it away.
            slack = max((4 if self._far[-1] else 1) * self.error.iloc[-1], RELATIVE * abs(limit))
            gaps = np.abs(curve[decade].to_numpy()[-2:] - limit) - slack
            bound = self.binding is None or last >= self.binding.last
            return bound and len(gaps) == 2 and bool(gaps[0] <= 2 * _SETTLED and gaps[1] <= _SETTLED / 3)
        start = self._decade_before(-1)
        if start is None or not decade[start]:
            return False
        # A peak is flat too, so the posterior's own integrand must also have levelled off.
        pull = (self.posterior["energy"] * self._stops)[decade]
        return bool(
            np.ptp(curve[decade]) <= max(_SETTLED, RELATIVE * abs(curve.iloc[-1]))
            and np.ptp(pull) <= 0.15 * pull.mean()
            and self._all_bound(start, -1)
            and not self._sliding(start, -1)[observed].any()
        )

    def is_far_past_peak(self, limit: float | None) -> bool:
        """Say whether the curve and its limit are both so far below the peak that the rest cannot matter."""
        curve = self.log_bf
        return limit is not None and bool(max(curve.iloc[-1], limit) < curve.max() - _DECISIVE)

    def is_diverging(self, observed: np.ndarray) -> bool:
        """Say whether, with every residual bound, the prior has gone on emptying an observed cell."""
        end, emptied = len(self._stops) - 1, observed.copy()
        for _ in range(_FALLING_DECADES):
            start = self._decade_before(end)
            if start is None or not self._all_bound(start, end):
                return False
            emptied &= self._sliding(start, end)
            end = start
        return bool(emptied.any() and self.log_bf.iloc[-1] < self.log_bf.iloc[end] - _SETTLED)
