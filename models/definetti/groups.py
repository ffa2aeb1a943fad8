"""De Finetti's own examples: hypotheses about the probabilities in several groups."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import sympy

from crossbayes.models.definetti.polynomials import check_residual_count
from crossbayes.models.definetti.potential import LearnedWeight
from crossbayes.models.definetti.statement import Levels, Statement, Writer
from crossbayes.tables.binary import recognised_positive
from crossbayes.tables.errors import InputError, listing, one_of, real_number
from crossbayes.tables.labels import as_label, as_list, is_number, join_labels


def _outcome(w: Writer, outcome: Any, name: str) -> tuple[Levels, str]:
    """Find the level whose probability a hypothesis is about."""
    if len(w.free) != 1:
        raise InputError(
            f"{name} is about one outcome variable. Put the others in given=, or use table.margin()."
        )
    variable = w.table.variables[w.free[0]]
    labels = w.table.levels[variable]
    if outcome is None and not (outcome := next(iter(recognised_positive(labels) or ()), None)):
        raise InputError(
            f"Say which level of {variable!r} {name} is about, with outcome=: {listing(labels)}."
        )
    return {w.free[0]: w.table.level_index(variable, outcome)}, f"P({variable} = {as_label(outcome)})"


def _pair_weights(w: Writer, weights: Any) -> dict[tuple[int, int], float]:
    labels = w.cells.group_labels
    if weights is None:
        check_residual_count(math.comb(len(labels), 2))
        return dict.fromkeys(itertools.combinations(range(len(labels)), 2), 1.0)
    found = {}
    for item in as_list(weights.items() if isinstance(weights, Mapping) else weights):
        if len(parts := as_list(item)) != 2 or len(pair := as_list(parts[0])) != 2:
            raise InputError(
                "weights= maps pairs of groups to numbers, as in {('a', 'b'): 2}. Other pairs get none."
            )
        i, j = (
            labels.index(one_of("group", join_labels(map(as_label, as_list(group))), labels))
            for group in pair
        )
        found[min(i, j), max(i, j)] = real_number("Each weight", parts[1], 0)
    return found


def _learned_weights(
    w: Writer, pairs: dict[tuple[int, int], float], each: int, df: float
) -> list[LearnedWeight]:
    """Give each pair's weight a gamma prior, whose shape makes the pair's normal factor a t with ``df``."""
    labels, shape = w.cells.group_labels, (df + w.size(w.free) - 1) / 2
    return [
        LearnedWeight(
            " ~ ".join(sorted((labels[i], labels[j]))), tuple(range(k * each, (k + 1) * each)), shape
        )
        for k, ((i, j), weight) in enumerate(pairs.items())
        if weight
    ]


def homogeneity(w: Writer, weights: Any = None, weight_df: Any = None) -> Statement:
    """Almost exchangeable groups (equation 9). A two-level outcome needs one residual for a pair.

    With ``weight_df`` each pair's weight has a prior, so that the data can loosen one tie and keep the rest.
    """
    groups, pairs = w.groups("homogeneity"), _pair_weights(w, weights)
    outcomes = list(w.levels(w.free))[: 1 if w.size(w.free) == 2 else None]
    check_residual_count(len(pairs) * len(outcomes))
    title, learned = f"the same distribution of {w.names(w.free)} for every {w.names(w.cells.given_axes)}", []
    if weight_df is not None:
        learned = _learned_weights(w, pairs, len(outcomes), real_number("weight_df", weight_df, 1, 1e6))
        title += f", with a prior on each pair's weight ({weight_df:g} degrees of freedom)"
    return Statement(
        title,
        lambda: [w.p(groups[i], y) - w.p(groups[j], y) for i, j in pairs for y in outcomes],
        w.hierarchical([w.free, w.cells.given_axes]) if weights is None and not learned else None,
        weights=[weight for weight in pairs.values() for _ in outcomes],
        learned=learned,
    )


def constant_probability(w: Writer, value: Any = 0.5, outcome: Any = None, weights: Any = None) -> Statement:
    """Every group near one known probability. ``weights=(A, B)`` gives equation 11."""
    level, name = _outcome(w, outcome, "constant_probability")
    target = sympy.Rational(repr(real_number("value", value, 0, 1)))
    rates = [w.p(group, level) for group in w.all_groups()]
    title = f"{name} = {value:g}{' in every group' if len(rates) > 1 else ''}"
    if weights is None:
        return Statement(title, lambda: [rate - target for rate in rates])
    if len(as_list(weights)) != 2:
        raise InputError(
            "weights= takes two numbers: for the groups' differences, and for their sum's distance from "
            "value."
        )
    equal, centred = (real_number("Each weight", weight, 0) for weight in weights)
    check_residual_count(math.comb(len(rates), 2))
    return Statement(
        title,
        lambda: [
            *(a - b for a, b in itertools.combinations(rates, 2)),
            sympy.Add(*rates) - len(rates) * target,
        ],
        weights=[equal] * math.comb(len(rates), 2) + [centred],
    )


def actuarial(
    w: Writer, outcome: Any = None, sizes: Any = None, roots: Any = False, weights: Any = None
) -> Statement:
    """A group of size j escapes the outcome with the j-th power of one member's chance (equation 12).

    ``roots`` compares the j-th roots instead, and ``weights`` has one for each group but the smallest.
    """
    if not isinstance(roots, bool):
        raise InputError(f"roots= is True or False (true or false on the command line), not {roots!r}.")
    groups, (level, name) = w.groups("actuarial"), _outcome(w, outcome, "actuarial")
    labels = w.cells.group_labels
    by_position = sizes is None and not all(map(is_number, labels))
    if sizes is None:
        sizes = range(1, len(groups) + 1) if by_position else map(float, labels)
    sizes = [real_number("Each size", size, 1, 60) for size in as_list(sizes)]
    if len(sizes) != len(groups) or any(size % 1 for size in sizes):
        raise InputError(f"sizes= takes one whole number for each of the groups {listing(labels)}.")
    escapes = [(int(size), 1 - w.p(group, level)) for size, group in zip(sizes, groups, strict=True)]
    least, base = escapes.pop(sizes.index(min(sizes)))
    if weights is not None:
        weights = [real_number("Each weight", weight, 0) for weight in as_list(weights)]
        if len(weights) != len(escapes):
            raise InputError(f"weights= takes {len(escapes)} number(s): one for each group but the smallest.")

    def residual(j: int, q: sympy.Expr) -> sympy.Expr:
        if roots:
            return q ** sympy.Rational(1, j) - base ** sympy.Rational(1, least)
        return q ** (least // math.gcd(least, j)) - base ** (j // math.gcd(least, j))

    return Statement(
        f"the actuarial curve for {name}, at sizes {listing(map(int, sizes))}{', by roots' if roots else ''}",
        lambda: list(itertools.starmap(residual, escapes)),
        weights=weights,
        ordered=by_position or sizes.count(least) > 1,
    )


def proportional_rates(w: Writer, outcome: Any = None) -> Statement:
    """p₁p₄ = p₂p₃, for four groups in order or for two crossed grouping variables."""
    groups, (level, name) = w.groups("proportional_rates"), _outcome(w, outcome, "proportional_rates")
    given = w.cells.given_axes
    width = w.table.shape[given[-1]] if len(given) == 2 else 2
    if len(groups) != (w.size(given) if len(given) == 2 else 4):
        raise InputError("proportional_rates needs two variables in given=, or one with four levels.")
    rows = list(itertools.batched((w.p(group, level) for group in groups), width))
    check_residual_count(math.comb(len(rows), 2) * math.comb(width, 2))
    return Statement(
        f"proportional rates of {name} across {w.names(given)}",
        lambda: [
            a[i] * b[j] - a[j] * b[i]
            for a, b in itertools.combinations(rows, 2)
            for i, j in itertools.combinations(range(width), 2)
        ],
        ordered=len(given) != 2,
    )
