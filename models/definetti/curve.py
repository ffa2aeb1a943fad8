"""The Bayes factor curve: how nearly a hypothesis holds, and whether it holds exactly."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import softmax

from crossbayes.diagnostics.checks import Check, Diagnosis
from crossbayes.models.result import Plots, Result
from crossbayes.models.subject import keywords
from crossbayes.tables.errors import InputError, positive_number, warn

if TYPE_CHECKING:
    from crossbayes.models.definetti.model import DeFinetti  # noqa: F401

_WORTH_MENTION = 1.0  # Kass and Raftery's (1995) scale, in natural logs
_STRONG = 3.0


def _plus_minus(*errors: float) -> str:
    """Combine errors and round up, so that no estimate looks exact."""
    return f"± {math.ceil(100 * math.hypot(*errors)) / 100:.2f}"


@dataclass(frozen=True)
class Peak:
    """The best supported ``concentration``, with its ``log_bf`` and ``mcse``.

    ``departure`` is the root mean square residual that the prior expects there, and ``interior`` says that
    the curve clearly falls beyond it.
    """

    concentration: float
    log_bf: float
    mcse: float
    departure: float
    interior: bool


@dataclass(frozen=True)
class Limit:
    """``log_bf`` as B → ∞, with its ``mcse``: a closed form if ``exact``, else the settled last point."""

    log_bf: float
    mcse: float
    exact: bool


class BayesFactorCurve(Result["DeFinetti"]):
    """The outcome of `DeFinetti.bayes_factors`. Plots: "curve", "q" and "residuals".

    The peak tells how close the hypothesis is; the limit, whether it is exact.

    Examples
    --------
    >>> curve = cb.DeFinetti(cb.datasets.load("pearson"), "independence").bayes_factors(random_seed=1)
    >>> curve.settled, round(curve.limit.log_bf, 4)
    (True, -2.1027)
    """

    _kind = "curve"

    @property
    def _curve(self) -> xr.Dataset:
        return self.idata["curve"].to_dataset()

    @property
    def title(self) -> str:
        return f"Bayes factors for {self.model.hypothesis}"

    @property
    def settled(self) -> bool:
        """Whether the curve had reached its limit by its last point."""
        return bool(self._curve["settled"])

    @property
    def limit(self) -> Limit | None:
        """The exact hypothesis against the plain Dirichlet; None if unsettled and with no closed form."""
        curve = self._curve
        if np.isfinite(curve["exact_limit"]):
            return Limit(float(curve["exact_limit"]), 0.0, True)
        if not self.settled:
            return None
        # What is left of the approach is no more than the last decade's change.
        values = (
            curve["log_bf"]
            .sel(concentration=slice(float(curve["concentration"][-1]) / 10.01, None))
            .to_numpy()
        )
        return Limit(float(values[-1]), math.hypot(float(curve["mcse"][-1]), np.ptp(values)), False)

    def summary(self) -> pd.DataFrame:
        """Give one row a concentration.

        Returns
        -------
        pandas.DataFrame
            ``log_bf`` is the de Finetti prior against the plain Dirichlet, and ``mcse`` covers sampling and
            quadrature. ``reliable`` is False from the first rung that did not mix. ``stepping_stone`` is the
            cross-check. ``null_log_bf`` is the exact hypothesis against that row's prior, where the limit is
            known. The departures are root mean square residuals.
        """
        names = ["log_bf", "mcse", "reliable", "stepping_stone", "prior_departure", "posterior_departure"]
        frame = self._curve[names].to_dataframe()[names]
        if (limit := self.limit) is not None:
            frame.insert(4, "null_log_bf", limit.log_bf - frame["log_bf"])
            frame.insert(5, "null_mcse", np.hypot(limit.mcse, frame["mcse"]))
        return frame

    def _reliable(self) -> pd.DataFrame:
        frame = self.summary()
        return frame[frame["reliable"]]

    @property
    def peak(self) -> Peak | None:
        """The highest reliable point; None if no point is reliable."""
        frame = self._reliable()
        if frame.empty:
            return None
        top = frame.loc[frame["log_bf"].idxmax()]
        end = frame["log_bf"].iloc[-1] if self.limit is None else self.limit.log_bf
        interior = top["log_bf"] > 3 * top["mcse"] and top["log_bf"] - end > 0.2 + 3 * frame["mcse"].iloc[-1]
        return Peak(
            float(top.name),
            float(top["log_bf"]),
            float(top["mcse"]),
            float(top["prior_departure"]),
            bool(interior),
        )

    def concentration_posterior(self, low: float | None = None, high: float | None = None) -> pd.DataFrame:
        """Give the posterior over B if log B is uniform from ``low`` to ``high``, or where it is reliable.

        Returns
        -------
        pandas.DataFrame
            The ``prior`` and ``posterior`` mass nearest each concentration. ``high`` may lie past a
            settled curve, whose last point then takes the rest.

        Examples
        --------
        >>> curve = cb.DeFinetti(cb.datasets.load("pearson"), "independence").bayes_factors(random_seed=1)
        >>> round(float(curve.concentration_posterior(1, 1e6)["posterior"].sum()), 6)
        1.0
        """
        frame = self._reliable()
        frame = frame[frame.index > 0]
        if len(frame) < 2:
            raise InputError("A posterior over B needs at least two reliable concentrations above zero.")
        first, last = frame.index[[0, -1]]
        low = first if low is None else positive_number("low", low)
        high = last if high is None else positive_number("high", high)
        if not first <= low < high or (high > last and not self.settled):
            raise InputError(
                f"low and high must rise, within the curve's reliable range of {first:g} to {last:g}."
            )
        logs = np.log(frame.index.to_numpy())
        edges = np.clip(np.r_[-np.inf, (logs[1:] + logs[:-1]) / 2, np.inf], math.log(low), math.log(high))
        prior = np.diff(edges) / math.log(high / low)
        frame, prior = frame[prior > 0], prior[prior > 0]
        return pd.DataFrame(
            {"prior": prior, "posterior": softmax(frame["log_bf"].to_numpy() + np.log(prior))}, frame.index
        )

    def diagnose(self) -> Diagnosis:
        """Check that every rung mixed, and that the two estimates of the integral agree."""
        frame, curve = self.summary(), self._curve
        failed = frame.index[~frame["reliable"]]
        prior, posterior = (
            f"{int(n)} rungs × {int(r)} replicates"
            for n, r in zip(curve["rungs"], curve["replicates"], strict=True)
        )
        detail = f"Every rung mixed: {prior} of the prior, and {posterior} of the posterior."
        if len(failed):
            detail = f"A rung did not mix, so the points from B = {failed[0]:g} on are unreliable."
        remedy = (
            "method='smc'"
            if self.settings["method"] == "nuts"
            else "more particles=, or form='log' for a log-linear hypothesis"
        )
        checks = [
            Check(
                "mixing",
                "sampler",
                not len(failed),
                len(failed),
                detail,
                f"Earlier points stand. Try {remedy}.",
            )
        ]
        gap = float((frame["log_bf"] - frame["stepping_stone"]).abs().where(frame["reliable"], 0).max())
        allowed = 0.05 + 4 * float(frame["mcse"].where(frame["reliable"], 0).max())
        detail = (
            f"The thermodynamic integral and the stepping stones differ by at most {gap:.3f} (limit "
            f"{allowed:.2f})."
        )
        return Diagnosis(
            [*checks, Check("stepping_stone", "sampler", gap <= allowed, gap, detail, "Try more particles=.")]
        )

    def _warn_if_unreliable(self) -> None:
        super()._warn_if_unreliable()
        if self.settings["concentrations"] is None and self.limit is None and self.diagnose().ok:
            warn(f"{self.title}: {self._unsettled()}")

    def _unsettled(self) -> str:
        return (
            f"The curve had not settled by B = {self.summary().index[-1]:g}, so it does not say whether the "
            "hypothesis holds exactly. It may still turn; try higher concentrations=, or form='log' for a "
            "log-linear hypothesis."
        )

    def _exactness(self, limit: Limit, peak: Peak | None) -> str:
        rival, against = 0.0, "the plain Dirichlet"
        if peak is not None and peak.interior:
            rival, against = peak.log_bf, f"the prior at B = {peak.concentration:g}"
        margin = limit.log_bf - rival
        if margin <= -_STRONG:
            verdict = "is rejected"
        elif margin <= -_WORTH_MENTION:
            verdict = "has some evidence against it"
        elif limit.log_bf >= _WORTH_MENTION:
            verdict = "is strongly supported" if limit.log_bf >= _STRONG else "has some evidence for it"
        else:
            verdict = "is neither supported nor ruled out"
        source = "closed form" if limit.exact else _plus_minus(limit.mcse)
        sentence = f"its log Bayes factor against the plain Dirichlet is {limit.log_bf:+.2f} ({source})"
        if rival and peak is not None:
            sentence += f", and {margin:+.2f} {_plus_minus(limit.mcse, peak.mcse)} against {against}"
        name = self.model.hypothesis
        subject = (
            f"The exact hypothesis, {name},"
            if not name.startswith(("independence", "symmetry", "quasi", "rever"))
            else f"Exact {name}"
        )
        return f"{subject} {verdict}: {sentence}."

    def findings(self) -> list[str]:
        """Say how close the table is to the hypothesis, and whether it holds exactly."""
        peak, limit, frame, found = self.peak, self.limit, self._reliable(), []
        if peak is not None:
            height = f"{peak.log_bf:+.2f} {_plus_minus(peak.mcse)} at B = {peak.concentration:g}"
            if peak.interior and peak.concentration < frame.index[-1]:
                lead = "The hypothesis holds nearly: against" if peak.log_bf >= _WORTH_MENTION else "Against"
                found.append(
                    f"{lead} the plain Dirichlet, the log Bayes factor for the de Finetti prior peaks at "
                    f"{height}, which stands for residuals of about {peak.departure:.2g}."
                )
            elif peak.log_bf <= 3 * peak.mcse:
                found.append(
                    "No concentration tried beats the plain Dirichlet: the best log Bayes factor against "
                    f"it is {height}."
                )
            else:
                found.append(
                    "Against the plain Dirichlet, the log Bayes factor for the de Finetti prior rises to "
                    f"{height}, where residuals are about {peak.departure:.2g}, and has not clearly fallen "
                    "by the last reliable point."
                )
        found.append(self._unsettled() if limit is None else self._exactness(limit, peak))
        if limit is not None and not self.settled and len(frame):
            found.append(
                f"The curve itself stands at {frame['log_bf'].iloc[-1]:+.2f} at B = {frame.index[-1]:g}, "
                "and had not settled."
            )
        if (frame.index > 0).sum() > 4:
            masses = self.concentration_posterior()["posterior"].cumsum()
            low, middle, high = masses.index[
                np.searchsorted(masses.to_numpy(), self._curve["quantile"].to_numpy())
            ]
            found.append(
                f"With log B uniform from {masses.index[0]:g} to {masses.index[-1]:g}, B has posterior "
                f"median {middle:g} ({np.ptp(self._curve['quantile'].to_numpy()):.0%} equal-tailed interval "
                f"{low:g} to {high:g})."
            )
        return found

    def _plots(self) -> Plots:
        from crossbayes.models.definetti import plots

        return {
            "curve": (
                "Above zero, the data favour a prior near the hypothesis over the plain Dirichlet. The "
                "band is two errors wide each way.",
                lambda: plots.plot_curve(self.summary(), self.peak, self.limit, self.model.hypothesis),
            ),
            "q": (
                "Q, the squared distance from the hypothesis, as the prior tightens.",
                lambda: plots.plot_q(self._curve, self.model.weights.sum()),
            ),
            "residuals": (
                "The largest residuals. Those that resist longest carry the evidence.",
                lambda: plots.plot_residuals(self._curve, self.model._residual_text),
            ),
        }

    def _tables(self) -> dict[str, pd.DataFrame]:
        frame = self.summary()
        frame.index = pd.Index([f"{value:g}" for value in frame.index], name="B")
        return {
            f"Log Bayes factors against the plain Dirichlet (λ = {float(self._curve['q_mean']):.4g})": frame
        }

    def _code(self) -> str:
        return (
            "curve = "
            f"{self.model._code()}.bayes_factors({keywords({**self.settings, 'random_seed': self.seed})})"
        )

    def _repeat(self, progressbar: bool) -> Self:
        return self.model.bayes_factors(**self.settings, random_seed=self.seed, progressbar=progressbar)  # type: ignore[return-value]

    def _estimates(self) -> pd.DataFrame:
        return self._reliable().rename(columns={"log_bf": "value", "mcse": "error"})
