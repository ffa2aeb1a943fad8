"""The Bayes factor curve: how nearly a hypothesis holds, and whether it holds exactly."""

import functools
import math
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import softmax

from crossbayes.diagnostics.checks import Check, Diagnosis
from crossbayes.diagnostics.report.opening import Answer
from crossbayes.inference.parallel import serial_blas
from crossbayes.models.base.result import Plots, Result
from crossbayes.models.base.specification import keywords
from crossbayes.models.definetti import curve_findings, opening
from crossbayes.models.definetti.claims import claim
from crossbayes.models.definetti.limits import Binding, exact_limit
from crossbayes.models.definetti.nearest import Misfit
from crossbayes.models.definetti.verdict import (
    Conclusion,
    Exactness,
    Limit,
    Obstacle,
    Peak,
    against_average,
    judge,
)
from crossbayes.tables.errors import InputError, positive_number, warn

if TYPE_CHECKING:
    from crossbayes.models.definetti.model import DeFinetti  # noqa: F401


class BayesFactorCurve(Result["DeFinetti"]):
    """The outcome of `DeFinetti.bayes_factors`. Plots: "curve", "q" and "residuals".

    The peak tells how close the hypothesis is; `conclusion`, whether it is exact.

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
        return bool(self._curve["settled"]) and not self._divergence

    @property
    def _path(self) -> xr.Dataset:
        """The curve between its points. Where a file has no such group, the points stand in."""
        return self.idata["path"].to_dataset() if "path" in self.idata.children else self._curve

    @property
    def _out_of_budget(self) -> bool:
        return bool(self._path.get("out_of_budget", False))

    @functools.cached_property
    def _divergence(self) -> str | None:
        """Whether it is "proven" or "apparent" that the curve falls for ever."""
        if exact_limit(self.model.potential, self.model.cells, self.model.parts) == -math.inf:
            return "proven"
        return "apparent" if self._path.get("diverging", False) else None

    @functools.cached_property
    def _misfit(self) -> Misfit | None:
        with serial_blas():
            return Misfit.of(self.model.potential)

    def _resolution(self) -> float:
        if "resolution" in self._path:
            return float(self._path["resolution"])
        with serial_blas():
            binding = Binding.of(self.model.potential)
        return binding.resolution if binding else math.nan

    @functools.cached_property
    def exactness(self) -> Exactness | None:
        """The exact hypothesis against the average of the priors near it; None without a `limit`.

        It has ``log_bf`` and ``mcse``. The average takes log B as uniform from 1 to ``high``, the B of the
        smallest departure that the data could show, whatever concentrations were asked for. Unless
        ``complete``, the curve stops short of that and ``log_bf`` is an upper bound.

        Examples
        --------
        >>> curve = cb.DeFinetti(cb.datasets.load("pearson"), "independence").bayes_factors(random_seed=1)
        >>> round(curve.exactness.log_bf, 1), curve.exactness.high
        (-1.2, 10.0)
        """
        if (limit := self.limit) is None or math.isnan(high := self._resolution()):
            return None
        path = self._path[["log_bf", "mcse"]].to_dataframe()
        path = path[path.index <= max(self._reliable().index, default=0)]
        return against_average(path, limit.log_bf, limit.mcse, high, self.settled)

    @property
    def _verdict(self) -> tuple[Conclusion, Obstacle | None]:
        if self._divergence:
            return "undecided", "no limit"
        if not self.diagnose().ok:
            return "undecided", "unreliable"
        if self.limit is None:
            return "undecided", "unsettled"
        if self.exactness is None or self._misfit is None:
            return "undecided", "unfitted"
        return judge(self.exactness, self._misfit)

    @property
    def conclusion(self) -> Conclusion:
        """What the curve says of the exact hypothesis: "supported", "against" or "undecided".

        A verdict needs a log Bayes factor of at least 1 either way in `exactness`, and counts that bear it
        out. A curve that is unreliable, or has no limit, is "undecided". `findings` gives the reason.

        Examples
        --------
        >>> model = cb.DeFinetti(cb.datasets.load("pearson"), "independence")
        >>> model.bayes_factors(random_seed=1).conclusion
        'against'
        """
        return self._verdict[0]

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
            detail = (
                f"A rung did not mix or missed a mode, so the points from B = {failed[0]:g} on are "
                "unreliable."
            )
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
        checks.append(Check("stepping_stone", "sampler", gap <= allowed, gap, detail, "Try more particles=."))
        if self._out_of_budget:
            last = float(frame.index[-1])
            checks.append(Check("budget", "sampler", None, last, curve_findings.out_of_budget(last)))
        return Diagnosis(checks)

    def warn_if_unreliable(self) -> None:
        super().warn_if_unreliable()
        if self._out_of_budget and "budget" in self.settings:
            return  # it stopped where it was asked to
        if self.settings["concentrations"] is None and self.limit is None and self.diagnose().ok:
            warn(f"{self.title}: {curve_findings.missing_limit(self._divergence, self.summary().index[-1])}")

    def _facts(self) -> curve_findings.CurveFacts:
        conclusion, obstacle = self._verdict
        return curve_findings.CurveFacts(
            hypothesis=self.model.hypothesis,
            labels=self.model.cells.labels,
            ordered=any(part.ordered for part in self.model.parts),
            conclusion=conclusion,
            obstacle=obstacle,
            exactness=self.exactness,
            misfit=self._misfit,
            peak=self.peak,
            limit=self.limit,
            settled=self.settled,
            out_of_budget=self._out_of_budget,
            divergence=self._divergence,
            last=self.summary().index[-1],
            reliable=self._reliable(),
            quantiles=self._curve["quantile"].to_numpy(),
            concentration_posterior=self.concentration_posterior,
        )

    def findings(self) -> list[str]:
        """Say whether the hypothesis holds exactly, and how far the table is from it."""
        return curve_findings.findings(self._facts()) + self.caveats()

    def answer(self) -> Answer:
        """Say the same in plain words, with the hypothesis as a clause."""
        cells = self.model.cells
        return opening.curve_answer(self._facts(), cells, claim(self.model.parts, cells))

    def _idle_plots(self) -> set[str]:
        # The square of a lone residual says nothing that the residual does not.
        return {"q"} if len(self.model.weights) == 1 else set()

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
                lambda: plots.plot_residuals(self._curve, self.model.residual_text),
            ),
        }

    def _tables(self) -> dict[str, pd.DataFrame]:
        frame = self.summary()
        frame.index = pd.Index([f"{value:g}" for value in frame.index], name="B")
        return {
            f"Log Bayes factors against the plain Dirichlet (λ = {float(self._curve['q_mean']):.4g})": frame
        }

    def code(self) -> str:
        return (
            "curve = "
            f"{self.model.code()}.bayes_factors({keywords({**self.settings, 'random_seed': self.seed})})"
        )

    def _repeat(self, progressbar: bool) -> Self:
        return self.model.bayes_factors(**self.settings, random_seed=self.seed, progressbar=progressbar)  # type: ignore[return-value]

    def _estimates(self) -> pd.DataFrame:
        return self._reliable().rename(columns={"log_bf": "value", "mcse": "error"})
