"""One record type for every check, and the checks of a sampler."""

import html
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd
import xarray as xr

from crossbayes.diagnostics.mixing import mixing
from crossbayes.tables.errors import unknown

MAX_RHAT = 1.01
MIN_ESS_PER_CHAIN = 100
MIN_BFMI = 0.3


@dataclass(frozen=True)
class Check:
    """The outcome of one check.

    Attributes
    ----------
    name : str
    subject : {"sampler", "model", "prior"}
        What a failure puts in doubt: the draws, the fit to the data, or independence from the prior.
    passed : bool or None
        None when the check could not decide.
    value : float
    detail, advice : str
        What was found, and what to try if it failed.

    Examples
    --------
    >>> fit = cb.LogLinear(cb.datasets.load("pearson"), "saturated").fit(random_seed=1)
    >>> fit.diagnose()["divergences"].passed
    True
    """

    name: str
    subject: str
    passed: bool | None
    value: float
    detail: str
    advice: str = ""

    @property
    def outcome(self) -> str:
        """The outcome in a word."""
        return {True: "pass", False: "FAIL" if self.subject != "prior" else "note", None: "undecided"}[
            self.passed
        ]

    @property
    def message(self) -> str:
        """What was found and, after a failure, what to try."""
        return f"{self.detail} {self.advice}".strip() if self.passed is False else self.detail


@dataclass(frozen=True)
class Diagnosis:
    """The checks of one result. Index it by a check's name, or iterate over it.

    Examples
    --------
    >>> fit = cb.LogLinear(cb.datasets.load("vision_women"), "independence").fit(random_seed=1)
    >>> diagnosis = fit.diagnose()
    >>> diagnosis.ok, diagnosis.model_ok
    (True, False)
    """

    checks: Sequence[Check]

    def failures(self, subject: str) -> list[Check]:
        """List the failed checks of the "sampler", the "model" or the "prior"."""
        return [check for check in self.checks if check.subject == subject and check.passed is False]

    @property
    def ok(self) -> bool:
        """Whether the sampler did its job."""
        return not self.failures("sampler")

    @property
    def model_ok(self) -> bool:
        """Whether the model can reproduce the data."""
        return not self.failures("model")

    @property
    def prior_ok(self) -> bool:
        """Whether the results stay put when the prior is made a little stronger or weaker."""
        return not self.failures("prior")

    def _explanation(self, subject: str) -> str:
        failed = self.failures(subject)
        return " ".join(
            [*(check.detail for check in failed), *dict.fromkeys(check.advice for check in failed)]
        )

    def verdict(self) -> str:
        """Say in a sentence or two how far the result can be trusted, with any fault first.

        A prior that moves some parameter need not move a conclusion, so that check is not told here.
        """
        if not self.ok:
            return "Do not rely on these numbers. " + self._explanation("sampler")
        if not self.model_ok:
            return "The model does not fit the data. " + self._explanation("model")
        return "The computation passed its checks."

    def with_verdict(self, findings: Sequence[str]) -> list[str]:
        """Put the verdict before some findings if it names a fault, and otherwise after them."""
        return [*findings, self.verdict()] if self.ok and self.model_ok else [self.verdict(), *findings]

    def summary(self) -> pd.DataFrame:
        """Give one row a check."""
        return pd.DataFrame([asdict(check) for check in self.checks]).set_index("name")

    def __iter__(self) -> Iterator[Check]:
        return iter(self.checks)

    def __getitem__(self, name: str) -> Check:
        for check in self.checks:
            if check.name == name:
                return check
        raise unknown("check", name, [check.name for check in self.checks])

    def __repr__(self) -> str:
        return "\n".join([self.verdict(), *(f"  {c.outcome:9} {c.name}: {c.message}" for c in self.checks)])

    def _repr_html_(self) -> str:
        rows = pd.DataFrame(
            [(c.name, c.outcome, c.message) for c in self.checks], columns=["check", "outcome", "detail"]
        )
        return f"<div><p>{html.escape(self.verdict())}</p>{rows.to_html(index=False, border=0)}</div>"


def by_quantity(draws: xr.DataArray) -> tuple[np.ndarray, list[str]]:
    """Give a variable's draws by chain, draw and quantity, with each quantity's label."""
    values = draws.transpose("chain", "draw", ...).to_numpy()
    dims = [dim for dim in draws.dims if dim not in ("chain", "draw")]
    if not dims:
        return values[..., None], [str(draws.name)]
    index = pd.MultiIndex.from_product([draws[dim].to_numpy() for dim in dims])
    return values.reshape(*values.shape[:2], -1), [
        f"{draws.name}[{', '.join(map(str, key))}]" for key in index
    ]


def varies(values: np.ndarray) -> np.ndarray:
    """Mark the quantities that move by more than rounding; the others are constant by design."""
    return ~(np.ptp(values, axis=(0, 1)) <= 1e-12 * np.abs(values[0, 0]))


def mixing_table(posterior: xr.Dataset) -> pd.DataFrame:
    """Give R-hat and the effective sample sizes of every quantity that varies."""
    frames = []
    for variable in posterior.data_vars.values():
        values, labels = by_quantity(variable)
        frame = pd.DataFrame(mixing(values), index=labels, columns=["r_hat", "ess_bulk", "ess_tail"])
        frame.loc[~np.isfinite(values).all(axis=(0, 1)), "r_hat"] = np.inf
        frames.append(frame[varies(values)])
    return pd.concat(frames)


def slowest_quantities(posterior: xr.Dataset, count: int) -> dict[str, np.ndarray]:
    """Give the draws, by chain, of the quantities with the smallest bulk ESS."""
    slowest = mixing_table(posterior).nsmallest(count, "ess_bulk").index
    found: dict[str, np.ndarray] = {}
    for variable in posterior.data_vars.values():
        values, labels = by_quantity(variable)
        found |= {label: values[..., k] for k, label in enumerate(labels) if label in slowest}
    return {label: found[label] for label in slowest}


def _mixing_checks(posterior: xr.Dataset, independent: bool) -> list[Check]:
    table = mixing_table(posterior)
    if table.empty:
        return [Check("r_hat", "sampler", False, np.inf, "No quantity moved at all.", "Try a larger tune=.")]
    needed = MIN_ESS_PER_CHAIN * posterior.sizes["chain"]
    more = "Try more draws= or a larger thin=, and a larger tune=."
    rhat = table["r_hat"].fillna(np.inf)
    detail = f"The largest R-hat is {rhat.max():.3f}, for {rhat.idxmax()} (limit {MAX_RHAT})."
    # Independent draws have nothing to converge to, and among thousands of them some R-hat strays by chance.
    converged = rhat.max() <= MAX_RHAT or (
        independent and np.isfinite(rhat.max()) and rhat.median() <= MAX_RHAT
    )
    checks = [Check("r_hat", "sampler", bool(converged), rhat.max(), detail, more)]
    for kind in ("bulk", "tail"):
        sizes = table[f"ess_{kind}"]
        detail = (
            f"The smallest {kind} ESS is {sizes.min():,.0f}, for {sizes.idxmin()} (at least {needed} needed)."
        )
        checks.append(Check(f"ess_{kind}", "sampler", bool(sizes.min() >= needed), sizes.min(), detail, more))
    return checks


def _hamiltonian_checks(stats: xr.Dataset) -> list[Check]:
    total = stats["diverging"].size
    diverged, saturated = int(stats["diverging"].sum()), int(stats["reached_max_treedepth"].sum())
    energy = stats["energy"].to_numpy()
    bfmi = float(
        (
            np.square(np.diff(energy, axis=1)).mean(axis=1) / np.maximum(energy.var(axis=1, ddof=1), 1e-300)
        ).min()
    )
    easier = "a weaker prior, or a lower concentration"
    return [
        Check(
            "divergences",
            "sampler",
            diverged == 0,
            diverged,
            f"{diverged:,} of {total:,} draws diverged.",
            f"Try a higher target_accept=, such as 0.99, {easier}.",
        ),
        Check(
            "tree_depth",
            "sampler",
            saturated <= 0.01 * total,
            saturated,
            f"{saturated:,} of {total:,} draws reached the greatest tree depth (limit 1%).",
            f"Try a larger tune=, a lower target_accept=, {easier}.",
        ),
        Check(
            "e_bfmi",
            "sampler",
            bfmi >= MIN_BFMI,
            bfmi,
            f"The smallest E-BFMI is {bfmi:.2f} (at least {MIN_BFMI} needed).",
            "The tails are explored slowly. Try a larger tune= or thin=.",
        ),
    ]


def sampler_checks(posterior: xr.Dataset, stats: xr.Dataset | None) -> list[Check]:
    """Check the draws. ``stats`` is None for independent draws."""
    checks = _mixing_checks(posterior, independent=stats is None)
    return checks + (_hamiltonian_checks(stats) if stats is not None and "energy" in stats else [])
