"""Bayes factors in closed form: the limit of a curve as B → ∞, and Gunel and Dickey's (1974)."""

import math
from collections import Counter

import numpy as np
import pandas as pd
from scipy.special import gammaln, logsumexp

from crossbayes.inference.dirichlet import log_sequence_probability
from crossbayes.models.definetti.potential import Potential
from crossbayes.tables.errors import InputError, one_of, positive_number
from crossbayes.tables.kinds import TableLike
from crossbayes.tables.reading.in_memory import as_table
from crossbayes.tables.sampling import require_plain

PLANS = ("poisson", "joint", "rows", "columns", "hypergeometric")
_MAX_TABLES = 10_000_000


def log_base_probability(potential: Potential, counts: np.ndarray) -> float:
    """Give the log probability of the cases, in a fixed order, under the base measure alone."""
    return sum(log_sequence_probability(counts[m], potential.shapes[m]) for m in potential.cells.members)


def _log_conditioned(counts: np.ndarray, shapes: np.ndarray) -> float | None:
    """Give that probability under a Dirichlet that may be improper; None if it is then unknown.

    A shape of zero or less draws all the mass to where its cell is empty, unless that cell is the last left.
    """
    if shapes.min() > 0:
        return log_sequence_probability(counts, shapes)
    return -math.inf if counts[shapes <= 0].any() and np.count_nonzero(counts) > 1 else None


def log_independent_probability(counts: np.ndarray, shapes: np.ndarray, log_scale: bool) -> float | None:
    """Give that probability under a Dirichlet conditioned on independence, as `_log_conditioned` does.

    Conditioning on equation 13's residuals costs a level one for each of its cells but one. On the log
    scale it is free.
    """
    total = 0.0
    for axis, size in enumerate(counts.shape):
        others = tuple(k for k in range(counts.ndim) if k != axis)
        margin = shapes.sum(axis=others) - (0 if log_scale else counts.size // size - 1)
        if (term := _log_conditioned(counts.sum(axis=others), margin)) is None:
            return None
        total += term
    return total


def tied_pairs(potential: Potential) -> list[tuple[int, int]] | None:
    """List the two cells of each residual, if every residual is just the difference of two cells."""
    pairs = []
    for terms in potential.polynomials.residuals:
        cells = [
            monomial[0] for monomial in terms if len(monomial) == 1 and monomial[0] < len(potential.cells)
        ]
        if len(terms) != 2 or len(cells) != 2 or sum(terms.values()) != 0:
            return None
        pairs.append((cells[0], cells[1]))
    return None if len(potential.log_rows) else pairs


def log_tied_probability(potential: Potential, counts: np.ndarray) -> float | None:
    """Give that probability if the hypothesis only equates cells, and ties groups wholly or not at all."""
    from scipy.cluster.hierarchy import DisjointSet

    if (pairs := tied_pairs(potential)) is None:
        return None
    members, classes = [m.tolist() for m in potential.cells.members], DisjointSet(range(len(counts)))
    for (one, other), weight in zip(pairs, potential.weights, strict=True):
        if weight:
            classes.merge(one, other)
    for one_group, other_group in {(potential.cells.groups[a], potential.cells.groups[b]) for a, b in pairs}:
        mine, theirs = (
            Counter(classes[cell] for cell in members[group]) for group in (one_group, other_group)
        )
        if (
            (mine - theirs).total() == (theirs - mine).total() == 1
        ):  # both sum to one, so their last cells agree
            classes.merge(*(mine - theirs), *(theirs - mine))
    kinds = {frozenset(Counter(classes[cell] for cell in group).items()) for group in members}
    if sum(map(len, kinds)) != classes.n_subsets:
        return None
    total = 0.0
    for kind in kinds:
        subsets = [(sorted(classes.subset(root)), copies) for root, copies in sorted(kind)]
        pooled = np.array([counts[cells].sum() for cells, _ in subsets])
        shapes = np.array([(potential.shapes[cells] - 1).sum() + 1 for cells, _ in subsets])
        if (term := _log_conditioned(pooled, shapes)) is None:
            return None
        total += term - pooled @ np.log([copies for _, copies in subsets])
    return total


def _hypergeometric(counts: np.ndarray, weight: float) -> float:
    (a, b), (c, d) = counts.tolist()
    shifts = np.arange(-min(a, d), min(b, c) + 1)
    tables = np.array([a + shifts, b - shifts, c - shifts, d + shifts], dtype=float)
    null, alternative = (
        -gammaln(tables + 1).sum(axis=0),
        (gammaln(tables + weight) - gammaln(tables + 1)).sum(axis=0),
    )
    return float((null - logsumexp(null) - alternative + logsumexp(alternative))[min(a, d)])


def gunel_dickey(table: TableLike, *, plan: str | None = None, base: float = 1.0) -> pd.DataFrame:
    """Give the closed-form Bayes factors for independence in a two-way table (Gunel and Dickey, 1974).

    Parameters
    ----------
    table : Table
    plan : {"poisson", "joint", "rows", "columns", "hypergeometric"}, optional
        What the design fixed: nothing, the total, the first variable's margin, the second's, or both
        (2 × 2 only). By default every plan that applies.
    base : float
        The Dirichlet parameter of each cell under dependence.

    Returns
    -------
    pandas.DataFrame
        By plan. ``log_bf`` is for ``model`` (independence) against ``versus``: positive favours independence.

    Examples
    --------
    >>> round(float(cb.gunel_dickey(cb.datasets.load("pearson")).loc["joint", "log_bf"]), 4)
    -2.1027
    """
    table, weight = as_table(table), positive_number("base", base)
    require_plain(table, "gunel_dickey()", "Use cb.DeFinetti or cb.search.")
    if len(table.shape) != 2 or min(table.shape) < 2 or not table.admissible.all():
        raise InputError(
            "These Bayes factors need two variables of two or more levels, and no structural zeros. "
            "Use table.margin(), or cb.DeFinetti."
        )
    counts, shapes, (rows, columns) = table.values, np.full(table.shape, weight), table.shape
    null = log_independent_probability(counts, shapes, log_scale=False)
    if null is None or math.isinf(null):
        raise InputError(
            f"base must be above {1 - 1 / max(table.shape):.3g}, or the prior under independence is improper."
        )

    def fixing_rows(cells: np.ndarray) -> float:
        pooled = np.full(cells.shape[1], len(cells) * (weight - 1) + 1)
        apart = sum(log_sequence_probability(row, np.full(len(row), weight)) for row in cells)
        return log_sequence_probability(cells.sum(axis=0), pooled) - apart

    joint = null - log_sequence_probability(counts.ravel(), shapes.ravel())
    full, lost = shapes.sum(), (rows - 1) * (columns - 1)
    totals = gammaln(table.n + full - lost) - gammaln(full - lost) - gammaln(table.n + full) + gammaln(full)
    values = {
        "poisson": joint + totals + lost * math.log1p(table.n / full),
        "joint": joint,
        "rows": fixing_rows(counts),
        "columns": fixing_rows(counts.T),
    }
    if table.shape == (2, 2) and min(*counts.sum(axis=0), *counts.sum(axis=1)) <= _MAX_TABLES:
        values["hypergeometric"] = _hypergeometric(counts, weight)
    if plan is not None:
        if one_of("plan", plan, PLANS) not in values:
            raise InputError(
                "The hypergeometric plan needs a 2 × 2 table whose smallest margin is at most "
                f"{_MAX_TABLES:,}."
            )
        values = {plan: values[plan]}
    frame = pd.DataFrame({"log_bf": values}).rename_axis("plan")
    return frame.assign(mcse=0.0, model="independence", versus=f"dependence, Dirichlet({weight:g})")
