"""Hypotheses about variables on one scale. Levels are matched by label."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy

from crossbayes.models.definetti.polynomials import check_residual_count
from crossbayes.models.definetti.statement import Statement, Writer
from crossbayes.models.loglinear.named import named_design
from crossbayes.tables.errors import InputError
from crossbayes.tables.labels import as_label

_DNA = {"A": "T", "C": "G", "a": "t", "c": "g"}


def _joint(w: Writer, variables: Any, name: str) -> list[int]:
    """Choose variables whose joint distribution is in question: by default all that are not fixed."""
    axes = w.free if variables is None and len(w.free) > 1 else w.chosen(variables, name)
    if set(axes) & set(w.cells.given_axes):
        raise InputError(
            f"{name} is about the joint distribution of {w.names(axes)}, so none of them can be in given=."
        )
    return axes


def _named(w: Writer, axes: Sequence[int], name: str) -> Callable[[], np.ndarray] | None:
    return (lambda: named_design(name, w.cells).matrix) if len(axes) == len(w.axes) else None


def _strata(w: Writer, axes: Sequence[int]) -> list[dict[int, int]]:
    return list(w.levels([axis for axis in w.cells.given_axes if axis not in axes]))


def symmetry(w: Writer, variables: Any = None) -> Statement:
    """Cells that differ only in the order of their labels are equally likely."""
    axes = _joint(w, variables, "symmetry")
    at = w.aligned(axes)

    def residuals() -> list[sympy.Expr]:
        orbits: dict[tuple[int, ...], list[tuple[int, ...]]] = {}
        for ranks in np.ndindex(*(w.table.shape[axis] for axis in axes)):
            orbits.setdefault(tuple(sorted(ranks)), []).append(ranks)
        check_residual_count(
            sum(len(orbit) * (len(orbit) - 1) // 2 for orbit in orbits.values()) * len(w.cells.members)
        )
        return [
            w.p(stratum, at(*one)) - w.p(stratum, at(*other))
            for stratum in _strata(w, axes)
            for orbit in orbits.values()
            for one, other in itertools.combinations(orbit, 2)
        ]

    return Statement(
        f"symmetry of {w.names(axes)}", residuals, _named(w, axes, "symmetry"), survives_zeros=True
    )


def marginal_homogeneity(w: Writer, variables: Any = None) -> Statement:
    """The variables have the same margin."""
    axes = _joint(w, variables, "marginal_homogeneity")
    at = w.aligned(axes)
    levels = [at(*[rank] * len(axes)) for rank in range(w.table.shape[axes[0]])]
    return Statement(
        f"equal margins of {w.names(axes)}",
        lambda: [
            w.p(stratum, {a: level[a]}) - w.p(stratum, {b: level[b]})
            for stratum in _strata(w, axes)
            for a, b in itertools.combinations(axes, 2)
            for level in levels
        ],
    )


def _cycles(w: Writer, axes: Sequence[int], title: str) -> Statement:
    """Kolmogorov's criterion on the triangles through the first state."""
    at, states = w.aligned(axes), range(1, w.table.shape[axes[0]])

    def round_trip(stratum: dict[int, int], i: int, j: int) -> sympy.Expr:
        return w.p(stratum, at(0, i)) * w.p(stratum, at(i, j)) * w.p(stratum, at(j, 0))

    zeros_on_diagonal_only = w.table.diagonal([w.table.variables[a] for a in axes])[~w.table.admissible].all()
    return Statement(
        title,
        lambda: [
            round_trip(s, i, j) - round_trip(s, j, i)
            for s in _strata(w, axes)
            for i, j in itertools.combinations(states, 2)
        ],
        _named(w, axes, "quasi_symmetry"),
        ordered=True,
        survives_zeros=bool(zeros_on_diagonal_only),
    )


def reversibility(w: Writer, variables: Any = None) -> Statement:
    """The transitions from the first variable to the second form a reversible chain."""
    axes = w.chosen(variables, "reversibility", 2, 2)
    return _cycles(w, axes, f"reversibility of the transitions between {w.names(axes)}")


def quasi_symmetry(w: Writer, variables: Any = None) -> Statement:
    """Symmetric association with free margins. For two variables it has reversibility's polynomials."""
    axes = w.chosen(variables, "quasi_symmetry")
    title = f"quasi-symmetry of {w.names(axes)}"
    return (
        _cycles(w, axes, title)
        if len(axes) == 2
        else Statement(title, None, _named(w, axes, "quasi_symmetry"))
    )


def reverse_complement(w: Writer, variables: Any = None, complement: Any = None) -> Statement:
    """A substitution is as likely as the one between the complementary bases."""
    axes = w.chosen(variables, "reverse_complement", 2, 2)
    at, labels = w.aligned(axes), w.table.levels[w.table.variables[axes[0]]]
    try:
        pairs = {
            as_label(a): as_label(b) for a, b in dict(_DNA if complement is None else complement).items()
        }
    except (TypeError, ValueError):
        pairs = {}
    pairs = {b: a for a, b in pairs.items()} | pairs
    if any(pairs.get(label) not in labels or pairs[pairs[label]] != label for label in labels):
        raise InputError(
            f"reverse_complement needs a partner for each of {list(labels)}, as in "
            f"complement={{'A': 'T', 'C': 'G'}}."
        )
    partner = [labels.index(pairs[label]) for label in labels]
    return Statement(
        f"reverse-complement symmetry of {w.names(axes)}",
        lambda: [
            w.p(stratum, at(i, j)) - w.p(stratum, at(partner[i], partner[j]))
            for stratum in _strata(w, axes)
            for i, j in itertools.permutations(range(len(labels)), 2)
            if (i, j) < (partner[i], partner[j])
        ],
    )
