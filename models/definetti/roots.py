"""λ for residuals with fractional powers: exact where the sums under them nest, else by quasi-Monte Carlo."""

import itertools
import math
from collections import defaultdict
from dataclasses import replace

import numpy as np
from scipy.special import gammaincinv, poch

from crossbayes.inference.dirichlet import TINY
from crossbayes.models.base.cells import Cells
from crossbayes.models.definetti.polynomials import Polynomials, Terms
from crossbayes.tables.errors import InputError

_SHIFTS = 8
_QUANTILES = 1_000_000  # of gammas, in all: about a second
_MAX_RELATIVE_ERROR = 0.02


def nested_moment(
    monomial: tuple[int, ...], polynomials: Polynomials, cells: Cells, shapes: np.ndarray
) -> float | None:
    """Give a product's mean if its factors are powers of plain sums, any two disjoint or nested; else None.

    A sum of gammas is independent of the shares within it, so each gives one ratio of gamma functions.
    """
    powers: dict[frozenset[int], float] = defaultdict(float)
    value = 1.0
    for factor in monomial:
        inside, weights, exponent = polynomials.factor(factor)
        if len(set(weights)) > 1 or len(set(cells.groups[list(inside)])) > 1:
            return None
        powers[frozenset(inside)] += exponent
        value *= weights[0] ** exponent
    if any(a & b and not (a <= b or b <= a) for a, b in itertools.combinations(powers, 2)):
        return None
    drawn: dict[int, float] = defaultdict(float)
    for members, exponent in sorted(powers.items(), key=lambda item: sorted(item[0])):
        group = cells.groups[min(members)]
        within = sum(power for other, power in powers.items() if other < members)
        value *= poch(shapes[sorted(members)].sum() + within, exponent)
        value /= poch(shapes[cells.members[group]].sum() + drawn[group], exponent)
        drawn[group] += exponent
    return float(value) if math.isfinite(value) else None


def integrated_mean(
    residuals: list[Terms], weights: np.ndarray, polynomials: Polynomials, cells: Cells, shapes: np.ndarray
) -> tuple[float, float]:
    """Give the mean of a weighted sum of squares and its error, from fixed shifts of Sobol's points."""
    from scipy.stats import qmc

    factors = sorted({factor for terms in residuals for monomial in terms for factor in monomial})
    loadings = np.zeros((len(cells), len(factors)))
    for column, factor in enumerate(factors):
        inside, loads, _ = polynomials.factor(factor)
        loadings[list(inside), column] = loads
    # Cells that every factor treats alike act as one gamma, whatever the size of the table.
    _, first, atom = np.unique(
        np.column_stack([cells.groups, loadings]), axis=0, return_index=True, return_inverse=True
    )
    totals, part = np.bincount(atom.ravel(), shapes), replace(polynomials, residuals=residuals)
    power = int(np.clip(math.log2(_QUANTILES / (_SHIFTS * len(first))), 9, 14))
    points, means = qmc.Sobol(len(first), scramble=False).random_base2(power), []
    for shift in np.random.default_rng(0).random((_SHIFTS, len(first))):
        gammas = np.zeros((len(points), len(cells)))
        folded = np.abs(2 * ((points + shift) % 1) - 1)  # folding makes the integrand periodic
        gammas[:, first] = np.maximum(gammaincinv(totals, np.minimum(folded, 1 - 1e-16)), TINY)
        means.append((part.evaluate(cells.normalised(gammas)) ** 2 @ weights).mean())
    mean, error = float(np.mean(means)), float(np.std(means, ddof=1) / math.sqrt(_SHIFTS))
    if error > _MAX_RELATIVE_ERROR * mean:
        raise InputError(
            f"λ has no closed form for these fractional powers, and integration leaves an error of "
            f"{error / mean:.0%}. Raise both sides of the equation to a power that clears the fractions."
        )
    return mean, error
