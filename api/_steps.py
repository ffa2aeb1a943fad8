"""The methods that `analyze` runs on a table, and how it runs them."""

import itertools
import math
import re
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import crossbayes as cb
from crossbayes._posing import measured
from crossbayes.inference.seeds import child_seed
from crossbayes.models.base.measures.question import Question
from crossbayes.models.base.result import Result
from crossbayes.tables.errors import InputError, ReliabilityWarning, warn
from crossbayes.tables.table import Table

_MAX_CURVE_CELLS = 256
_CURVE_PARTICLES = 96
_CURVE_WORK = 2e10
_MAX_ROUTINE_CELLS = 512
_MAX_FULL_LINKSET_VARIABLES = 8
_MAX_SEARCH_CELLS = 16_384
_MAX_PARAMETERS = 640  # a gradient's work grows with their square, and a mode's with their cube
_SEARCH_STEPS = 32_000
_SEARCH_WORK = 4_000 * 256 * 28  # steps, times cells, times pairs, where each graph needs its own matrix
_MAX_COLOURED_CELLS = 256
_INTERVAL = re.compile(r"under \S+|\S+ or more|\S+ to under \S+|-?[\d.]+ to -?[\d.]+")
_SHARE_VALUES = 8_000_000  # draws times cells
_LEAST_DRAWS = 250


def _shared_scales(table: Table) -> list[list[str]]:
    """Take variables with the same labels to be homologous, unless the table says which are."""
    if table.homologous:
        return [list(group) for group in table.homologous]
    scales: dict[frozenset[str], list[str]] = {}
    for variable, labels in table.levels.items():
        scales.setdefault(frozenset(labels), []).append(variable)
    # Yes/no questions share their labels by accident.
    shared = {labels: group for labels, group in scales.items() if len(group) > 1 and len(labels) > 2}
    if len(table.variables) == 2:
        return list(shared.values())
    # So do measurements cut at the same edges. On a large table, colours are too slow to try on a guess.
    small = table.values.size <= _MAX_COLOURED_CELLS
    return [group for labels, group in shared.items() if small and not all(map(_INTERVAL.fullmatch, labels))]


def _proportions(table: Table, **run: Any) -> Result:
    draws = min(1_000, _SHARE_VALUES // (4 * table.values.size))
    if draws < _LEAST_DRAWS:
        raise InputError(
            f"Shares of {table.values.size:,} cells are too many. Join some levels, with levels=."
        )
    sampler = "exact" if table.incomplete is None else "gibbs" if table.design is None else "nuts"
    return cb.Proportions(table).fit(sampler=sampler, draws=draws, **run)


def _refuse_many_levels(table: Table, command: str) -> None:
    """Leave out a log-linear method where the pairs alone need too many parameters."""
    free = [size - 1 for size in table.shape]
    if (size := 1 + sum(free) + sum(a * b for a, b in itertools.combinations(free, 2))) > _MAX_PARAMETERS:
        raise InputError(
            f"The pairs of variables need {size:,} parameters, which takes minutes. Join some levels, with "
            f"levels=, or run cb.{command} on its own."
        )


def _search(table: Table, scales: list[list[str]], **run: Any) -> Result:
    cells = table.values.size
    if cells > _MAX_SEARCH_CELLS:
        raise InputError(
            f"A search of over {_MAX_SEARCH_CELLS:,} cells takes minutes. Run cb.search on its own."
        )
    _refuse_many_levels(table, "search")
    if cells > _MAX_PARAMETERS:
        run["max_parameters"] = _MAX_PARAMETERS
    if scales or not table.admissible.all() or table.incomplete is not None or min(table.shape) == 1:
        steps = _SEARCH_WORK // (cells * max(1, math.comb(len(table.variables), 2)))
        run["max_steps"] = max(100, min(_SEARCH_STEPS, steps))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*limit on a model's size", ReliabilityWarning)  # it is left out
        found = cb.search(table, homologous=scales, **run)
    if found.held_back:
        raise InputError(
            f"It has to weigh graphs of over {_MAX_PARAMETERS} parameters, which takes minutes. "
            "Run cb.search on its own."
        )
    return found


def _steps(
    table: Table, question: Question, positive: Any, results: Mapping[str, Any]
) -> dict[str, Callable[..., Result]]:
    """List the analyses. One that does not suit the table raises the reason."""
    scales = _shared_scales(table)
    large = table.values.size > _MAX_ROUTINE_CELLS
    # With its thinning given, a fit is run once, and its checks say whether that was enough.
    once: dict[str, Any] = {"thin": 1} if large else {}

    def refuse_incomplete(model: str) -> None:
        if table.incomplete is not None:
            raise InputError(
                f"With partly answered cases it takes up to a minute. Run cb.{model} on its own."
            )

    def curve(hypothesis: str, **run: Any) -> Result:
        if math.prod(table.shape) > _MAX_CURVE_CELLS:
            raise InputError(
                f"A whole curve on more than {_MAX_CURVE_CELLS} cells takes long. Use DeFinetti with chosen "
                "concentrations."
            )
        refuse_incomplete("DeFinetti")
        return cb.DeFinetti(table, hypothesis).bayes_factors(
            particles=_CURVE_PARTICLES, target_error=0.15, budget=_CURVE_WORK, until="verdict", **run
        )

    def implicative(**run: Any) -> Result:
        exact = large and table.incomplete is None
        return cb.Implicative(table, positive=positive).fit(sampler="exact" if exact else "nuts", **run)

    def linkset(**run: Any) -> Result:
        if len(table.variables) < 2:
            raise InputError("Linksets need at least two variables.")
        model = cb.Linkset(
            table,
            positive=results["implicative"].model.positive if "implicative" in results else positive,
            max_order=None if len(table.variables) <= _MAX_FULL_LINKSET_VARIABLES else 2,
        )
        refuse_incomplete("Linkset")
        return model.fit(**once, **run)

    def loglinear(**run: Any) -> Result:
        if "search" in results:
            model = results["search"].best()
        else:
            _refuse_many_levels(table, "LogLinear")
            model = cb.LogLinear(table, ".^2", prior_scale="adaptive")
        return model.fit(**once, **run)

    steps: dict[str, Callable[..., Result]] = {
        "implicative": implicative,
        "independence": lambda **run: curve("independence", **run),
    }
    if len(table.shape) == 2 and scales:
        steps["symmetry"] = lambda **run: curve("symmetry", **run)
    return steps | {
        "linkset": linkset,
        "search": lambda **run: _search(table, scales, **run),
        "loglinear": loglinear,
        "proportions": lambda **run: _proportions(measured(table, question), **run),
    }


def _warn_once(caught: list[warnings.WarningMessage], told: set[str]) -> None:
    """Pass warnings on, but for those that another method gave in the same words after its own title."""
    for warning in caught:
        text = str(warning.message)
        gist = text.partition(": ")[2] if "design effects" in text else text
        if gist not in told or warning.category is not ReliabilityWarning:
            warn(text, warning.category)
        told.add(gist)


def run_methods(
    table: Table, question: Question, positive: Any, seed: int, progressbar: bool
) -> tuple[dict[str, Result], dict[str, str]]:
    """Give the results by name, and why each other method has none."""
    results: dict[str, Result] = {}
    left_out = {}
    told: set[str] = set()
    for name, step in _steps(table, question, positive, results).items():
        with warnings.catch_warnings(record=True) as caught:
            try:
                results[name] = step(random_seed=child_seed(seed, name) % 2**32, progressbar=progressbar)
            except InputError as error:
                left_out[name] = str(error)
            except Warning:
                raise  # the user asked for warnings to be errors
            except Exception as error:  # a fault in one method must not cost the others' results
                left_out[name] = f"It failed with {type(error).__name__}: {error}"
                warn(f"{name} was left out. {left_out[name]}")
        _warn_once(caught, told)
    if not results:
        raise InputError(f"No method suits this table. {' '.join(dict.fromkeys(left_out.values()))}")
    return results, left_out
