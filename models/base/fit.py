"""A sampled posterior: ArviZ's groups, the checks, and leave-one-out."""

import functools
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np
import pandas as pd
import xarray as xr

from crossbayes.diagnostics.checks import Check, Diagnosis, by_quantity, sampler_checks, slowest_quantities
from crossbayes.diagnostics.mixing import mixing
from crossbayes.diagnostics.modes import modes_check
from crossbayes.diagnostics.predictive import deviance_check
from crossbayes.diagnostics.report.opening import Answer
from crossbayes.diagnostics.sensitivity import sensitivity_check
from crossbayes.inference.seeds import stream
from crossbayes.inference.settings import Draws
from crossbayes.models.base.answers.telling import plain_answer
from crossbayes.models.base.draws import FlatDraws
from crossbayes.models.base.engine import ROUTINE_VALUES, Engine
from crossbayes.models.base.findings import general_findings
from crossbayes.models.base.intervals import Interval
from crossbayes.models.base.measures.exhibits import PLOTS
from crossbayes.models.base.measures.joint import Joint
from crossbayes.models.base.measures.methods import Measures
from crossbayes.models.base.measures.question import Question, ask
from crossbayes.models.base.record import Record
from crossbayes.models.base.replicates import Replicates
from crossbayes.models.base.result import Plots, Result
from crossbayes.models.base.specification import keywords
from crossbayes.tables.errors import one_of
from crossbayes.tables.labels import unused_name
from crossbayes.tables.sampling import refuse_design

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from crossbayes.diagnostics.loo import Loo
    from crossbayes.models.base.model import Model

GROUPS = ("prior", "prior_predictive", "posterior_predictive", "log_likelihood", "log_prior")
_MOST_FOR_AN_ANSWER = 40_000_000  # draws times cells


class Fit[M: "Model"](Result[M], Measures):
    """A model's posterior, as `Model.fit` and `load` return it.

    Attributes
    ----------
    idata : xarray.DataTree
        The groups ``posterior``, ``sample_stats``, ``observed_data`` and, unless it would be large,
        ``posterior_predictive``. `add_groups` makes the others.
    model : Model
    seed : int
    settings, versions : dict

    Examples
    --------
    >>> fit = cb.Implicative(cb.datasets.load("religion")).fit(random_seed=1)
    >>> sorted(fit.idata.children)
    ['observed_data', 'posterior', 'posterior_predictive', 'prior_pieces', 'sample_stats']
    """

    _kind = "fit"
    _diagnostic_plots = ("trace", "predictive")
    _misfit_advice = "Try a model with more terms."
    _prior_advice = "The data say little about those; report the prior with them, and try another."

    @classmethod
    def sampled(cls, model: M, engine: Engine, idata: xr.DataTree, record: Record) -> Self:
        """Make the fit of fresh draws."""
        fit = cls(model, idata, record)
        fit.engine = engine
        fit._complete()
        return fit

    @classmethod
    def restored(cls, model: M, idata: xr.DataTree, record: Record) -> Self:
        fit = cls(model, idata, record)
        posterior = idata["posterior"].to_dataset()
        # Format 1 files may lack free variables, which PyMC would silently redraw from the prior.
        lacking = {
            name: values
            for name, values in fit.engine.for_pymc(fit._draws, stream(fit.seed, "for pymc")).items()
            if name not in posterior
        }
        if lacking:
            idata["posterior"] = posterior.assign(fit.engine.dataset(lacking, fit._draws.shape[0]))
        return fit

    @functools.cached_property
    def engine(self) -> Engine:
        """The model's computations."""
        return self.model.engine()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "engine"}

    def _reported(self) -> xr.Dataset:
        """Give the variables of the general summary."""
        posterior = self.idata["posterior"].to_dataset()
        others = posterior.drop_vars(self.engine.probability_name)
        return others if others.data_vars else posterior

    def _headline(self) -> xr.DataArray | None:
        """Give the variable whose sensitivity to the prior matters most."""
        return self.idata["posterior"].to_dataset()[self.engine.probability_name]

    def summary(self, *, ci_prob: float | None = None) -> pd.DataFrame:
        """Summarise the model's variables, but for the cells' probabilities."""
        interval = Interval.of(ci_prob)
        variables = self._reported().data_vars.values()
        return pd.concat([interval.summarise(*by_quantity(variable), "quantity") for variable in variables])

    def findings(self, *, ci_prob: float | None = None) -> list[str]:
        """Say whether the model fits, and give the estimates of its variables that have few values."""
        sizes = {str(name): v.size // self._draws.count for name, v in self._reported().data_vars.items()}
        fits, summary = Diagnosis(self.model_checks()).model_ok, Fit.summary(self, ci_prob=ci_prob)
        return general_findings(summary, sizes, Interval.of(ci_prob), fits, self._modes) + self.caveats()

    def answer(self, *, ci_prob: float | None = None) -> Answer:
        """Say in plain words how large the associations are under this model.

        Examples
        --------
        >>> fit = cb.Proportions(cb.datasets.load("pearson")).fit(random_seed=1)
        >>> fit.answer().sentences[0][:32]
        'The share with outcome “success”'
        """
        if self._draws.count * self.table.values.size > _MOST_FOR_AN_ANSWER:
            return Answer(["The table has too many cells to sum up here; the estimates are below."])
        return plain_answer(self._joint(ci_prob), Question())

    def _method_plots(self, *, ci_prob: float | None = None) -> Plots:
        """Give the method's own plots, the default first."""
        interval = Interval.of(ci_prob)

        def forest() -> "Figure":
            from crossbayes.diagnostics.plots.general import plot_forest

            shown = interval.for_plot(Fit.summary(self, ci_prob=ci_prob))
            return plot_forest(shown, self.title, f"mean and {interval}", None)

        return {"estimates": ("The posterior of the model's variables.", forest)}

    def _tables(self, *, ci_prob: float | None = None) -> dict[str, pd.DataFrame]:
        return {f"The estimates, with the {Interval.of(ci_prob)}": self.summary(ci_prob=ci_prob)}

    def cell_draws(self) -> xr.DataArray:
        """Give the draws of the cells' probabilities, by chain, draw and the table's variables.

        With ``given=`` they are conditional on those variables, and sum to one at each of their levels.
        Structural zeros have probability 0. A variable that the model made yes/no has those two levels, and
        `Implicative` gives its draws under Perks' prior.

        Examples
        --------
        >>> cb.LogLinear(cb.datasets.load("pearson"), "saturated").fit(random_seed=1).cell_draws().dims
        ('chain', 'draw', 'sample', 'outcome')
        """
        self.engine.check_per_cell(self._draws.count, "cell_draws()")
        cells = self.model.cells
        values = cells.spread(np.concatenate([p for _, p in self._blocks(self._draws)]))
        coords: dict[str, Any] = dict(zip(("chain", "draw"), map(np.arange, self._draws.shape), strict=True))
        for axis, (variable, labels) in enumerate(cells.table.levels.items(), 1):
            if set(labels) == set(own := self.table.levels[variable]):
                values, labels = values.take([labels.index(label) for label in own], axis), own
            taken = [*coords, *self.table.variables] if variable in coords else []
            coords[unused_name(variable, taken)] = np.array(labels)
        return xr.DataArray(
            values.reshape(*self._draws.shape, *values.shape[1:]), coords, list(coords), name="p"
        )

    def _joint(self, ci_prob: float | None) -> Joint:
        draws, fits = self.cell_draws().to_numpy(), Diagnosis(self.model_checks()).model_ok
        return Joint.of(self.table, self.model.cells, draws, fits, Interval.of(ci_prob))

    def plot(self, kind: str | None = None, **options: object) -> "Figure":
        """Draw the method's main plot, or another by name. An unknown name lists the choices.

        Every fit has "shares", "effects" and "agreement", with the options of `measure_findings`. The other
        plots take those of ``findings``.

        Examples
        --------
        >>> fit = cb.Linkset(cb.datasets.load("religion")).fit(random_seed=1)
        >>> fit.plot("effects", outcome="prays", exposure="church").savefig("effects.png")
        """
        if kind in PLOTS:
            joint = self._joint(cast(float | None, options.pop("ci_prob", None)))
            return PLOTS[kind](joint, ask(joint, **options))
        plots = self._plots(**options)
        kinds = list(dict.fromkeys([*plots, *PLOTS]))
        return plots[kinds[0] if kind is None else one_of("kind of plot", kind, kinds)][1]()

    @property
    def _modes(self) -> xr.Dataset | None:
        return self.idata["modes"].to_dataset() if "modes" in self.idata.children else None

    @property
    def _draws(self) -> FlatDraws:
        return FlatDraws(self.idata["posterior"])

    def _checked(self) -> xr.Dataset:
        """Give the variables whose mixing is checked."""
        posterior = self.idata["posterior"].to_dataset()
        return posterior.drop_vars([name for name in posterior if self.engine.is_for_pymc(str(name))])

    def _stats(self) -> xr.Dataset | None:
        return self.idata["sample_stats"].to_dataset() if "sample_stats" in self.idata.children else None

    def _complete(self) -> None:
        """Add what a new fit holds besides its draws."""
        if self._draws.count * len(self.model.cells) <= ROUTINE_VALUES:
            self.add_groups("posterior_predictive")

    def _blocks(self, draws: Draws) -> Iterator[tuple[Draws, np.ndarray]]:
        """Yield a few draws at a time with their cell probabilities, which may be too many to hold."""
        count, rng = len(next(iter(draws.values()))), stream(self.seed, "probabilities")
        step = max(1, ROUTINE_VALUES // len(self.model.cells))
        for start in range(0, count, step):
            block = {name: values[start : start + step] for name, values in draws.items()}
            yield block, self.engine.probabilities(block, rng)

    def _predictive(self, draws: Draws, group: str) -> Draws:
        cells, rng = self.model.cells, stream(self.seed, group)
        self.engine.check_per_cell(self._draws.count, group)
        return {"counts": np.concatenate([cells.simulate(p, rng) for _, p in self._blocks(draws)])}

    def _group(self, group: str) -> xr.Dataset:
        engine, chains = self.engine, self._draws.shape[0]
        if group == "prior":
            draws = engine.prior(self._draws.count, stream(self.seed, "prior"))
            return engine.dataset(draws | engine.derived(draws, stream(self.seed, "prior", "derived")), 1)
        if group == "prior_predictive":
            self.add_groups("prior")
            return engine.dataset(self._predictive(FlatDraws(self.idata["prior"]), group), 1)
        if group == "posterior_predictive":
            return engine.dataset(self._predictive(self._draws, group), chains)
        if group == "log_prior":
            return engine.dataset(engine.log_prior(self._draws), chains)
        totals = [engine.cells.log_likelihood(p) for _, p in self._blocks(self._draws)]
        return engine.dataset({"counts": np.concatenate(totals)}, chains)

    def add_groups(self, *groups: str) -> xr.DataTree:
        """Add groups to ``idata``, and return it.

        Parameters
        ----------
        *groups : str
            Any of "prior", "prior_predictive", "posterior_predictive", "log_likelihood" and "log_prior";
            all of them by default. The log likelihood is that of the whole table, which is one
            observation: it serves ``az.psense``, but for cross-validation use `loo`.

        Examples
        --------
        >>> fit = cb.LogLinear(cb.datasets.load("pearson"), "saturated").fit(random_seed=1)
        >>> "log_prior" in fit.add_groups("log_prior", "log_likelihood").children
        True
        """
        for group in [one_of("group", group, GROUPS) for group in groups] or GROUPS:
            if group not in self.idata.children:
                self.idata[group] = self._group(group)
        return self.idata

    @functools.cached_property
    def _replicates(self) -> Replicates:
        """Tables drawn from the fit, for a spread of the draws."""
        cells, draws = self.model.cells, self._draws
        if "pseudo_posterior" in self.idata.children:  # its spread is that of the tables drawn here
            draws = FlatDraws(self.idata["pseudo_posterior"])
        count = min(draws.count, 2_000, max(100, ROUTINE_VALUES // len(cells)))
        chosen = np.linspace(0, draws.count - 1, count).astype(int)
        blocks = self._blocks({name: values[chosen] for name, values in draws.items()})
        return Replicates.of(cells, np.concatenate([p for _, p in blocks]), stream(self.seed, "check"))

    def model_checks(self) -> list[Check]:
        """Check the fit to the data, against tables drawn from the posterior."""
        tables = self._replicates
        return [deviance_check(tables.observed, tables.drawn, tables.expected, self._misfit_advice)]

    def computation_checks(self) -> Diagnosis:
        return self._sampler_diagnosis

    @functools.cached_property
    def _sampler_diagnosis(self) -> Diagnosis:
        modes = [] if self._modes is None else [modes_check(self._modes)]
        return Diagnosis([*sampler_checks(self._checked(), self._stats()), *modes])

    def diagnose(self) -> Diagnosis:
        """Check the sampler, the fit to the data, and the sensitivity to the prior.

        Returns
        -------
        Diagnosis
            ``.ok`` judges the sampler: R-hat, bulk and tail ESS, divergences, tree depth and E-BFMI.
            ``.model_ok`` is the posterior predictive check, and ``.prior_ok`` the sensitivity.

        Examples
        --------
        >>> cb.Implicative(cb.datasets.load("religion")).fit(random_seed=1).diagnose().ok
        True
        """
        for cached in ("_sampler_diagnosis", "_replicates"):  # the user may have cut or altered idata
            self.__dict__.pop(cached, None)
        headline = self._headline()
        if headline is None:
            prior = Check("prior_sensitivity", "prior", None, np.nan, "Not checked: the table is too large.")
        else:
            prior = sensitivity_check(headline, self._log_chosen_prior(), self._prior_advice)
        return Diagnosis([*self.computation_checks(), *self.model_checks(), prior])

    def _log_chosen_prior(self) -> np.ndarray:
        return self.engine.log_chosen_prior(self._draws)

    def _exact_loo(self, occupied: np.ndarray) -> dict[str, np.ndarray] | None:
        """Give ``elpd``, ``lpd`` and ``pareto_k`` for one case in each occupied cell, if in closed form."""
        return None

    def loo(self, *, by_case: bool = False) -> "Loo":
        """Cross-validate by leaving out one individual at a time. Memory follows the cells, not the cases.

        Parameters
        ----------
        by_case : bool
            Also give one value a case, for up to a million cases. Only this form suits ``az.compare``.

        Returns
        -------
        arviz.ELPDData
            With ``elpd``, ``se`` and ``p``, and in ``cells`` the values for each occupied cell.

        Examples
        --------
        >>> fit = cb.LogLinear(cb.datasets.load("vision_women"), "quasi_symmetry").fit(random_seed=1)
        >>> round(fit.loo().p)
        12
        """
        from crossbayes.models.base.leaving_out import leave_one_out

        refuse_design(self.table, "Leave-one-out", "Compare by the approximate evidence, with cb.compare.")
        probabilities = (p for _, p in self._blocks(self._draws))
        return leave_one_out(self.title, self.engine, self._draws, probabilities, self._exact_loo, by_case)

    def _plots(self, **options: Any) -> Plots:
        def trace() -> "Figure":
            from crossbayes.diagnostics.plots.general import plot_traces

            return plot_traces(self._checked(), self._stats())

        def predictive() -> "Figure":
            from crossbayes.diagnostics.plots.general import plot_predictive

            probability = Interval.of(options.get("ci_prob")).probability
            tables = self._replicates
            return plot_predictive(
                tables.observed.mean(axis=0), tables.drawn, self.engine.cell_labels, probability
            )

        return {
            **self._method_plots(**options),
            "trace": ("Well-mixed chains overlap and show no drift.", trace),
            "predictive": (
                "The counts against tables drawn from the fit. A few fall outside by chance.",
                predictive,
            ),
        }

    def _diagnostic_tables(self) -> dict[str, pd.DataFrame]:
        if not (series := slowest_quantities(self._checked(), 8)):
            return {}
        draws = np.stack(list(series.values()), axis=-1).astype(float)
        frame = Interval.of(None).summarise(draws, list(series), "quantity")
        frame.insert(len(frame.columns) - 1, "ess_tail", mixing(draws)[:, 2])
        return {"The quantities with the smallest effective sample size": frame}

    def code(self) -> str:
        return f"fit = {self.model.code()}.fit({keywords({**self.settings, 'random_seed': self.seed})})"

    def _repeat(self, progressbar: bool) -> Self:
        return self.model.fit(**self.settings, random_seed=self.seed, progressbar=progressbar)

    def _estimates(self) -> pd.DataFrame:
        frames = [
            Interval(0.5, "eti").summarise(*by_quantity(v), "quantity")
            for v in self._checked().data_vars.values()
        ]
        return pd.concat(frames).rename(columns={"mean": "value", "mcse": "error"})
