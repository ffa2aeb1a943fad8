"""The posterior of a linkset model."""

import functools
import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from crossbayes.diagnostics.checks import Check, Diagnosis
from crossbayes.diagnostics.report.opening import Answer
from crossbayes.inference.seeds import Seed, resolve_seed, stream
from crossbayes.inference.settings import Draws
from crossbayes.models.base.conjugate import exact_loo
from crossbayes.models.base.engine import ROUTINE_VALUES
from crossbayes.models.base.fit import Fit
from crossbayes.models.base.intervals import Interval
from crossbayes.models.base.result import Plots
from crossbayes.models.linkset import clarity, findings, opening
from crossbayes.models.linkset.engine import LinksetEngine
from crossbayes.models.linkset.inversion import association, attributable
from crossbayes.models.linkset.lattice import set_sizes
from crossbayes.models.linkset.mle import outcome_and_factor, two_by_two
from crossbayes.tables.errors import InputError, one_of, warn
from crossbayes.tables.kinds import Names
from crossbayes.tables.table import Table

if TYPE_CHECKING:
    from crossbayes.models.linkset.model import Linkset  # noqa: F401

_AVOIDANCE_LEVEL = 0.01


class LinksetFit(Fit["Linkset"]):
    """The posterior of `Linkset`. It holds ``beta`` and ``rate`` by linkset.

    Plots: "linksets", "association", "trace" and "predictive".

    Examples
    --------
    >>> fit = cb.Linkset(cb.datasets.load("clinicians")).fit(random_seed=1)
    >>> round(float(fit.summary().loc["10111", "mean"]), 2)
    0.09
    """

    engine: LinksetEngine

    @property
    def _misfit_advice(self) -> str:  # type: ignore[override]
        if self.model.signed:
            return "The prior is too tight for this table. Try another prior=."
        more = "Allow larger linksets with max_order=, or try" if self.model.restricted else "Try"
        return (
            f"Non-negative linkage cannot explain this table. {more} signed=True, which lets events avoid "
            "one another."
        )

    def _headline(self) -> xr.DataArray:
        return self.idata["posterior"].to_dataset()["beta"]

    def _checked(self) -> xr.Dataset:
        posterior = super()._checked()
        # β is an increasing function of the rate, so their rank-based checks are the same.
        if not self.model.signed:
            return posterior.drop_vars("beta")
        return posterior[["rate", "p"]].isel(pattern=self.model.cells.counts > 0)

    def _exact_loo(self, occupied: np.ndarray) -> dict[str, np.ndarray] | None:
        if self.model.signed:
            return exact_loo(self.model.cells.counts, self.engine.prior_option, occupied)
        return None

    def model_checks(self) -> list[Check]:
        events, cells = self.model.events, self.model.cells
        if self.model.signed or events.size < 2:
            return super().model_checks()
        # Non-negative linkage associates every pair positively; this sees a failure sooner than G² does.
        pairs = list(itertools.combinations(range(events.size), 2))
        happened = cells.codes.astype(float)
        tables = np.vstack([self._replicates.observed.mean(axis=0), self._replicates.drawn]) / cells.sizes
        single = tables @ happened.T
        covariances = np.array(
            [tables @ (happened[i] * happened[j]) - single[:, i] * single[:, j] for i, j in pairs]
        )
        scores = (covariances - covariances[:, 1:].mean(axis=1, keepdims=True)) / (
            covariances[:, 1:].std(axis=1, keepdims=True) + 1e-12
        )
        scores = np.where(covariances < 0, np.minimum(scores, 0), 0)
        p_value = float((scores[:, 1:].min(axis=0) <= scores[:, 0].min()).mean())
        detail = "No two events occur together less often than the fit allows."
        if scores[:, 0].min() < 0:
            first, second = (events.literal(axis) for axis in pairs[scores[:, 0].argmin()])
            detail = (
                f"{first} and {second} avoid one another; {p_value:.1%} of tables drawn from the fit show "
                f"as much avoidance (at least {_AVOIDANCE_LEVEL:.0%} needed)."
            )
        return [
            *super().model_checks(),
            Check("avoidance", "model", p_value >= _AVOIDANCE_LEVEL, p_value, detail, self._misfit_advice),
        ]

    def _lattice_blocks(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield a few draws at a time: their rates, and π/π(∅) on the whole lattice."""
        draws, step = self._draws, max(1, ROUTINE_VALUES // 4 // len(self.model.events.counts))
        for start in range(0, self._draws.count, step):
            block = {name: values[start : start + step] for name, values in draws.items()}
            yield block["rate"], self.engine.relative(block)

    @functools.cached_property
    def _derived(self) -> Draws:
        linksets, parts = self.engine.linksets, []
        for rates, relative in self._lattice_blocks():
            spread = np.zeros(relative.shape)
            spread[:, linksets] = rates
            parts.append((association(spread)[:, linksets], attributable(rates, relative, linksets)))
        linked, shares = (np.concatenate(values) for values in zip(*parts, strict=True))
        # A share of the cases is a probability only where β is not negative.
        return {"association": linked, "attributable": np.clip(np.nan_to_num(shares), 0, 1)}

    @property
    def _signs(self) -> np.ndarray:
        return clarity.signs(self._draws["rate"], self.engine.linksets, self.model.events.counts)

    def _share_of_cases(self, chosen: np.ndarray) -> np.ndarray:
        """Give draws of the share of the admissible cases in which any of the chosen linksets fired."""
        engine, cells = self.engine, self.model.cells
        if self.model.events.admissible.all():
            return -np.expm1(-self._draws["rate"][:, chosen].sum(axis=1))
        # Relative to the empty pattern, silencing a linkset removes just the cases in which it fired.
        return np.concatenate(
            [
                1
                - engine.relative({"rate": rates * ~chosen})[:, cells.index].sum(axis=1)
                / relative[:, cells.index].sum(axis=1)
                for rates, relative in self._lattice_blocks()
            ]
        )

    def derived(self) -> xr.Dataset:
        """Give the draws of ``association``, ``attributable`` and ``explained`` by linkset.

        ``association`` is the chance that a set's variables are linked, alone or with others.
        ``attributable`` is the share of its own pattern's cases in which the linkset fired, and
        ``explained`` is that share times their count. In a signed fit the share is held between 0 and 1.

        Examples
        --------
        >>> list(cb.Linkset(cb.datasets.load("religion")).fit(random_seed=1).derived())
        ['association', 'attributable', 'explained']
        """
        counts = self.model.events.counts[self.engine.linksets]
        values = {**self._derived, "explained": self._derived["attributable"] * counts}
        return xr.Dataset(
            {name: self._headline().copy(data=self._draws.by_chain(draws)) for name, draws in values.items()}
        )

    def summary(self, quantity: str = "beta", *, ci_prob: float | None = None) -> pd.DataFrame:
        """Summarise a quantity for every linkset. A signed fit adds ``p_positive``, which is P(β > 0).

        Parameters
        ----------
        quantity : {"beta", "rate", "association", "attributable", "explained"}
        ci_prob : float, optional
        """
        one_of("quantity", quantity, ("beta", "rate", "association", "attributable", "explained"))
        draws = (self.idata["posterior"] if quantity in ("beta", "rate") else self.derived())[
            quantity
        ].to_numpy()
        columns = dict(Interval.of(ci_prob).summarise(draws, self.model.linksets, "pattern").items())
        if self.model.signed:
            columns["p_positive"] = (self._draws["beta"] > 0).mean(axis=0)
        return self.model.events.frame(self.engine.linksets, columns, absences=False)

    def explain(self, pattern: Names, *, ci_prob: float | None = None) -> pd.DataFrame:
        """Give the expected number of a pattern's cases in which each linkset within it fired.

        Several can fire in one case, so the numbers add up to at least the pattern's count.

        Parameters
        ----------
        pattern : str or list of str
            Such as "1011", or the variables that happened.

        Examples
        --------
        >>> cb.Linkset(cb.datasets.load("religion")).fit(random_seed=1).explain("0011").index.tolist()
        ['0001', '0010', '0011']
        """
        self._require_latent("explain()")
        events, linksets = self.model.events, self.engine.linksets
        target = events.pattern(pattern)
        inside = np.flatnonzero(linksets & target == linksets)
        if not len(inside) or not events.admissible[target]:
            raise InputError(
                f"No linkset explains {pattern!r}: it is the empty pattern or a structural zero."
            )
        lattice = np.arange(len(events.counts))
        sources = [lattice[lattice | linkset == target] for linkset in linksets[inside]]
        parts = [
            -np.expm1(-rates[:, inside])
            * np.column_stack([relative[:, s].sum(axis=1) for s in sources])
            / np.maximum(relative[:, [target]], 1e-300)
            for rates, relative in self._lattice_blocks()
        ]
        cases = self._draws.by_chain(events.counts[target] * np.concatenate(parts))
        frame = Interval.of(ci_prob).summarise(cases, events.labels(linksets[inside]), "linkset")
        return frame.assign(words=events.words(linksets[inside], absences=False))

    def two_by_two(
        self, outcome: str | None = None, factor: str | None = None, *, ci_prob: float | None = None
    ) -> pd.DataFrame:
        """Summarise the measures of `Linkset.two_by_two` for two variables' margin.

        An unsigned model cannot show a factor that protects, and warns if the counts leave room for one.
        """
        cells, names = self.model.cells, outcome_and_factor(self.table, outcome, factor)
        row, column = cells.codes[self.table.axes(names)]
        margin = np.equal.outer(2 * row + column, np.arange(4))
        if not margin.any(axis=0).all():
            raise InputError(
                "A structural zero empties a cell of these two variables' margin, so their measures are "
                "undefined."
            )
        measures = two_by_two(
            np.maximum(np.concatenate([p @ margin for _, p in self._blocks(self._draws)]), 1e-60)
        )
        if not self.model.signed and (
            doubt := findings.two_by_two_warning(self.model.events, names, measures["odds_ratio"])
        ):
            warn(doubt)
        values = self._draws.by_chain(np.column_stack(list(measures.values())))
        frame = Interval.of(ci_prob).summarise(values, list(measures), "measure")
        frame.insert(0, "median", np.median(values, axis=(0, 1)))
        return frame

    def simulate(self, n: int | None = None, *, random_seed: Seed = None) -> Table:
        """Draw one table by firing the latent causes of one posterior draw.

        Examples
        --------
        >>> cb.Linkset(cb.datasets.load("religion")).fit(random_seed=1).simulate(100, random_seed=1).n
        100
        """
        self._require_latent("simulate()")
        rng = stream(resolve_seed(random_seed), "draw")
        beta = self._draws["beta"][rng.integers(self._draws.count)]
        return self.model.simulate(dict(zip(self.model.linksets, beta, strict=True)), n, random_seed=rng)

    def _require_latent(self, what: str) -> None:
        if self.model.signed:
            raise InputError(f"{what} needs latent causes, and a negative β is none. Fit with signed=False.")

    def pairwise_association(self) -> pd.DataFrame:
        """Give a square table of the mean chance that two variables are linked, alone or with others."""
        events, linksets, rates = self.model.events, self.engine.linksets, self._draws["rate"]
        values = np.zeros((events.size, events.size))
        for i, j in itertools.product(range(events.size), repeat=2):
            pair = events.bit(i) | events.bit(j)
            total = rates[:, (linksets & pair == pair) & (set_sizes(linksets) > 1)].sum(axis=1)
            values[i, j] = -np.expm1(np.minimum(-total, 300)).mean()
        return pd.DataFrame(values, list(events.table.variables), list(events.table.variables))

    def _strongest(self, ci_prob: float | None) -> pd.DataFrame:
        """Rank the linksets of two or more variables: the clear first, by their interval's gap from zero."""
        frame, linking = self.summary(ci_prob=ci_prob), set_sizes(self.engine.linksets) > 1
        low, high = (frame[column] for column in Interval.of(ci_prob).columns)
        order = np.lexsort((-np.maximum(low, -high), self._signs == 0))
        return frame.iloc[order[linking[order]] if linking.any() else order]

    def _facts(self, interval: Interval) -> findings.LinksetFacts:
        model = self.model
        return findings.LinksetFacts(
            events=model.events,
            linksets=self.engine.linksets,
            signed=model.signed,
            draws=self._draws,
            signs=self._signs,
            ranked=pd.Index(model.linksets).get_indexer(self._strongest(interval.probability).index),
            share_of_cases=self._share_of_cases,
            misfit_advice=self._misfit_advice if Diagnosis(self.model_checks()).failures("model") else None,
        )

    def findings(self, *, ci_prob: float | None = None) -> list[str]:
        """Name the clear linksets and linked pairs, and say what the model cannot show."""
        interval = Interval.of(ci_prob)
        return findings.describe(self._facts(interval), interval) + self.caveats()

    def answer(self, *, ci_prob: float | None = None) -> Answer:
        """Say in plain words which events go together, and how often."""
        interval = Interval.of(ci_prob)
        return opening.answer(self._facts(interval), interval, self._log_chosen_prior())

    def _idle_plots(self) -> set[str]:
        return {"association"} if self.model.events.size == 2 else set()

    def _method_plots(self, *, ci_prob: float | None = None) -> Plots:
        from crossbayes.models.linkset.plots import plot_association, plot_linksets

        interval, events = Interval.of(ci_prob), self.model.events
        names = [events.literal(axis) for axis in range(events.size)]
        signed = self.model.signed
        meaning = (
            "β is positive if they happen together more often than smaller sets imply."
            if signed
            else "β is the chance that a common cause brings about just those. No interval can reach zero."
        )
        zeros = "" if events.admissible.all() else " Chances are before the structural zeros are taken out."
        plots = {
            "linksets": (
                f"Each row is a set of events; {meaning} The intervals do not allow for the number of "
                f"sets.{zeros}",
                lambda: plot_linksets(interval.for_plot(self._strongest(ci_prob)), names, str(interval)),
            )
        }
        if events.size > 1:
            caption = "The chance that two events are linked, alone or with others."
            plots["association"] = (
                caption + zeros,
                lambda: plot_association(self.pairwise_association(), signed=signed),
            )
        return plots

    def _tables(self, *, ci_prob: float | None = None) -> dict[str, pd.DataFrame]:
        interval, strongest = Interval.of(ci_prob), self._strongest(ci_prob)
        tables = {f"β, the clearest first, with the {interval}": strongest}
        for quantity, caption in (
            ("attributable", "The share of a pattern's cases due to its own linkset"),
            ("association", "Link association"),
        ):
            tables[caption] = self.summary(quantity, ci_prob=ci_prob).loc[
                strongest.index[:12], ["n", "mean", *interval.columns, "words"]
            ]
        return tables
