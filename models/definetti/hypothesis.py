"""Hypotheses as users state them, before they meet a table."""

import inspect
import numbers
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from crossbayes.models.definetti import groups, independences, symmetries
from crossbayes.models.definetti.statement import Statement
from crossbayes.tables.errors import InputError, one_of, positive_number

if TYPE_CHECKING:
    import sympy

    from crossbayes.models.loglinear.model import LogLinearModel

type HypothesisLike = "str | Hypothesis | sympy.Basic | LogLinearModel | np.ndarray | Sequence[object]"
"""A name, polynomials, a log-linear model, or a matrix of sufficient statistics."""

CATALOGUE: dict[str, Callable[..., Statement]] = {
    writer.__name__: writer
    for writer in (
        groups.homogeneity,
        groups.constant_probability,
        groups.actuarial,
        groups.proportional_rates,
        independences.independence,
        independences.minors,
        independences.adjacent_minors,
        independences.conditional_independence,
        independences.no_three_way,
        independences.graphical,
        independences.directed,
        independences.markov_order,
        symmetries.symmetry,
        symmetries.marginal_homogeneity,
        symmetries.quasi_symmetry,
        symmetries.reversibility,
        symmetries.reverse_complement,
    )
}
_FORM_OPTIONS = ("form", "basis")


def plain_data(value: Any) -> Any:
    """Turn an option into JSON values. A mapping becomes a list of pairs, since its keys may be tuples."""
    if isinstance(value, Mapping):
        return [[plain_data(key), plain_data(item)] for key, item in value.items()]
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, str | numbers.Number):
        return value
    try:
        return [plain_data(item) for item in value]
    except TypeError:
        raise InputError(
            f"An option of a hypothesis takes names, numbers or lists of them, not {value!r}."
        ) from None


@dataclass(frozen=True)
class Part:
    """One term of a weighted sum. ``kind`` is "name", "polynomials", "model", "statistics" or "moves"."""

    kind: str
    source: Any
    options: dict[str, Any]
    weight: float = 1.0


def _classify(source: Any) -> tuple[str, Any]:
    from crossbayes.models.loglinear.model import LogLinearModel

    if isinstance(source, str) and "[" not in source and re.fullmatch(r"[A-Za-z][\w -]*", source.strip()):
        return "name", one_of("hypothesis", re.sub(r"[ -]", "_", source.strip().lower()), CATALOGUE)
    if isinstance(source, LogLinearModel):
        return "model", source
    items = list(source) if isinstance(source, list | tuple) else [source]
    if isinstance(source, np.ndarray) or (
        items and all(isinstance(item, list | tuple | np.ndarray) for item in items)
    ):
        return "statistics", source
    return "polynomials", items


class Hypothesis:
    """What a de Finetti prior gathers around: residuals that vanish when it holds.

    Hypotheses can be multiplied by positive weights and added; their Q's then add up the same way.

    Parameters
    ----------
    source
        One of `names`; polynomials, as SymPy expressions in `CellSymbols` or as text such as
        ``"p[a, x] = 2 * p[b, +]"``, which may have fractional powers such as ``"(1 - p[a, x])^(1/3)"``; a
        `LogLinear` or `QuasiSymmetric` model; or an integer matrix of sufficient statistics, one row a
        statistic and one column a cell in the order of ``table.to_frame()``.
    form : {"polynomial", "log"}
        "log" is Q = ‖(I − P) log p‖², for hypotheses that are log-linear models.
    basis : {"lattice", "markov", "groebner", "graver"}, optional
        State a log-linear hypothesis by the binomials of this basis. All but "lattice" need 4ti2.
    **options
        A named hypothesis' own, such as ``variables=``, ``edges=``, ``order=`` or ``weights=``.
        "homogeneity" takes ``weight_df=`` for a prior on each pair's weight, and "actuarial" ``roots=True``.

    Examples
    --------
    >>> both = 2 * cb.Hypothesis("marginal_homogeneity") + cb.Hypothesis("quasi_symmetry")
    >>> len(cb.DeFinetti(cb.datasets.load("vision_women"), both).residuals)
    7
    """

    def __init__(self, source: HypothesisLike, **options: object) -> None:
        if isinstance(source, Hypothesis):
            self.parts: list[Part] = [replace(part, options=part.options | options) for part in source.parts]
        elif isinstance(source, list) and source and all(isinstance(item, Mapping) for item in source):
            try:
                self.parts = [Part(**item) for item in source]  # as DeFinetti.options() writes them
            except TypeError as error:
                raise InputError(
                    "A hypothesis is a name, polynomials, a log-linear model or a matrix."
                ) from error
        else:
            self.parts = [Part(*_classify(source), options)]
        for part in self.parts:
            own = (
                list(inspect.signature(CATALOGUE[part.source]).parameters)[1:] if part.kind == "name" else []
            )
            for name in part.options:
                one_of("option of this hypothesis:", name, [*own, *_FORM_OPTIONS])

    @staticmethod
    def names() -> list[str]:
        """List the hypotheses that go by a name."""
        return list(CATALOGUE)

    def _with_parts(self, parts: list[Part]) -> "Hypothesis":
        combined = Hypothesis(self)
        combined.parts = parts
        return combined

    def __add__(self, other: HypothesisLike) -> "Hypothesis":
        return self._with_parts(self.parts + Hypothesis(other).parts)

    def __radd__(self, other: HypothesisLike | int) -> "Hypothesis":
        return (
            self if isinstance(other, int) and other == 0 else Hypothesis(cast(HypothesisLike, other)) + self
        )

    def __mul__(self, weight: float) -> "Hypothesis":
        factor = positive_number("The weight of a hypothesis", weight)
        return self._with_parts([replace(part, weight=part.weight * factor) for part in self.parts])

    __rmul__ = __mul__

    def __repr__(self) -> str:
        def spell(part: Part) -> str:
            source = repr(part.source) if part.kind in ("name", "polynomials") else f"<{part.kind}>"
            options = "".join(f", {name}={value!r}" for name, value in part.options.items())
            return f"{'' if part.weight == 1 else f'{part.weight:g} * '}Hypothesis({source}{options})"

        return " + ".join(map(spell, self.parts))
