"""The de Finetti prior or posterior as a tempered family, whose energy is Q/λ and whose β is B.

The cells are normalised gammas, in one of three coordinates. Square roots suit particles: the likelihood
is isotropic in them, small cells move freely, and no exponential is needed. Logs make the log-scale form
linear and give the paper's log-normal proposals. Softplus roots keep NUTS from diverging at small counts.
Learned weights are further gammas, in softplus roots, whose coordinates follow the cells'.
"""

import functools
from collections.abc import Mapping
from typing import Any

import numba
import numpy as np

from crossbayes.inference.dirichlet import TINY, gamma_guess, gamma_term, gammas_at, softplus
from crossbayes.inference.family import Family
from crossbayes.inference.native.kernel import FAMILY, Kernel, compiled, integers, reals
from crossbayes.models.definetti.potential import Potential

ROOTS, LOGS, SOFT = 0, 1, 2


@compiled
def _gammas(
    coordinates: int,
    valued: int,
    shapes: np.ndarray,
    x: np.ndarray,
    gammas: np.ndarray,
    stretch: np.ndarray,
    gradient: np.ndarray,
    value: np.ndarray,
) -> None:
    """Fill the gammas, d log gamma / dx, and the base's log density and gradient."""
    lanes = x.shape[1]
    for lane in range(lanes):
        value[lane] = 0
    for c in range(len(shapes)):
        shape = shapes[c]
        if coordinates == ROOTS:
            for lane in range(lanes):
                half = x[c, lane] / 2
                inverse = 1 / half
                gammas[c, lane], stretch[c, lane] = half * half, inverse
                gradient[c, lane] = (shape - 0.5) * inverse - half
            for lane in range(lanes * valued):
                ratio = gammas[c, lane] / shape
                value[lane] += (shape - 0.5) * np.log(ratio) + shape * (1 - ratio)
        elif coordinates == LOGS:
            root = np.sqrt(shape)
            for lane in range(lanes):
                ratio = np.exp(x[c, lane] / root)
                gammas[c, lane], stretch[c, lane], gradient[c, lane] = (
                    shape * ratio,
                    1 / root,
                    root * (1 - ratio),
                )
                value[lane] += root * x[c, lane] + shape * (1 - ratio)
        else:
            for lane in range(lanes):
                root, slope = softplus(x[c, lane])
                gammas[c, lane], stretch[c, lane] = root * root, 2 * slope / root
                term, gradient[c, lane] = gamma_term(root, slope, shape)
                value[lane] += term


@compiled
def _add_polynomials(
    context: Any, values: np.ndarray, pulls: np.ndarray, energy: np.ndarray, learned: np.ndarray
) -> None:
    """Add the squared residuals to the energy, and their derivatives by each log factor to ``pulls``.

    ``learned`` holds the multipliers of the weights, and then receives the energy that each scales.
    """
    margin_ends, margin_cells = integers(context, 3), integers(context, 4)
    residual_ends, term_ends, factors = integers(context, 5), integers(context, 6), integers(context, 7)
    coefficients, loadings, exponents = reals(context, 8), reals(context, 10), reals(context, 11)
    multiplier_of = integers(context, 13)
    lanes, margins = len(energy), len(margin_ends) - 1
    first_margin = len(values) - margins
    terms, residual = np.empty((integers(context, 0)[2], lanes)), np.empty(lanes)
    # Rows are indexed in place throughout: a view costs more in reference counts than its loop does.
    for m in range(margins):
        margin = first_margin + m
        for k in range(margin_ends[m], margin_ends[m + 1]):
            cell, loading = margin_cells[k], loadings[k]
            for lane in range(lanes):
                values[margin, lane] += loading * values[cell, lane]
        if exponents[m] != 1:
            for lane in range(lanes):
                values[margin, lane] = np.power(values[margin, lane], exponents[m])
    for r in range(len(residual_ends) - 1):
        first, count = residual_ends[r], residual_ends[r + 1] - residual_ends[r]
        for t in range(count):
            coefficient, start, stop = coefficients[first + t], term_ends[first + t], term_ends[first + t + 1]
            if (stop - start) % 2:
                one = factors[start]
                for lane in range(lanes):
                    terms[t, lane] = coefficient * values[one, lane]
            else:
                for lane in range(lanes):
                    terms[t, lane] = coefficient
            for k in range(start + (stop - start) % 2, stop, 2):
                one, other = factors[k], factors[k + 1]
                for lane in range(lanes):
                    terms[t, lane] *= values[one, lane] * values[other, lane]
            for lane in range(lanes):
                residual[lane] = terms[t, lane] if t == 0 else residual[lane] + terms[t, lane]
        own = multiplier_of[r]
        if own < 0:
            for lane in range(lanes):
                energy[lane] += residual[lane] ** 2
        else:
            for lane in range(lanes):
                square = learned[0, own, lane] * residual[lane] ** 2
                energy[lane] += square
                learned[1, own, lane] += square
                residual[lane] *= learned[0, own, lane]
        for t in range(count):
            for k in range(term_ends[first + t], term_ends[first + t + 1]):
                factor = factors[k]
                for lane in range(lanes):
                    pulls[factor, lane] += 2 * residual[lane] * terms[t, lane]
    for m in range(margins):
        margin = first_margin + m
        if exponents[m] != 1:
            for lane in range(lanes):
                pulls[margin, lane] *= exponents[m]
                values[margin, lane] = np.power(values[margin, lane], 1 / exponents[m])
        for lane in range(lanes):
            residual[lane] = pulls[margin, lane] / values[margin, lane]
        for k in range(margin_ends[m], margin_ends[m + 1]):
            cell, loading = margin_cells[k], loadings[k]
            for lane in range(lanes):
                pulls[cell, lane] += loading * residual[lane] * values[cell, lane]


@compiled
def _add_log_form(
    matrix: np.ndarray, size: int, values: np.ndarray, pulls: np.ndarray, energy: np.ndarray
) -> None:
    """Add the quadratic form of the log probabilities."""
    lanes = len(energy)
    logs, row = np.empty((size, lanes)), np.empty(lanes)
    for c in range(size):
        for lane in range(lanes):
            logs[c, lane] = np.log(values[c, lane])
    for c in range(size):
        for lane in range(lanes):
            row[lane] = 0
        for other in range(size):
            for lane in range(lanes):
                row[lane] += matrix[c * size + other] * logs[other, lane]
        for lane in range(lanes):
            energy[lane] += logs[c, lane] * row[lane]
            pulls[c, lane] += 2 * row[lane]


@compiled
def _add_with_learned_weights(
    context: Any,
    beta: float,
    x: np.ndarray,
    gradient: np.ndarray,
    value: np.ndarray,
    values: np.ndarray,
    pulls: np.ndarray,
    energy: np.ndarray,
) -> None:
    """Add the polynomials, and the multipliers' prior. ``x`` and ``gradient`` are the multipliers' rows."""
    shapes = reals(context, 12)
    count, lanes = x.shape
    learned, stretch, prior = np.zeros((2, count, lanes)), np.empty((count, lanes)), np.empty(lanes)
    _gammas(SOFT, 1, shapes, x, learned[0], stretch, gradient, prior)
    for k in range(count):
        for lane in range(lanes):
            learned[0, k, lane] /= shapes[k]
    _add_polynomials(context, values, pulls, energy, learned)
    for k in range(count):
        for lane in range(lanes):
            gradient[k, lane] -= beta * stretch[k, lane] * learned[1, k, lane]
    for lane in range(lanes):
        value[lane] += prior[lane]


def _family(
    lanes: int, beta: float, valued: int, x_: Any, gradient_: Any, value_: Any, energy_: Any, context: Any
) -> None:
    sizes, shapes, groups = integers(context, 0), reals(context, 1), integers(context, 2)
    size = len(shapes)
    rows = size + len(reals(context, 12))
    x, gradient = numba.carray(x_, (rows, lanes)), numba.carray(gradient_, (rows, lanes))
    value, energy = numba.carray(value_, lanes), numba.carray(energy_, lanes)
    factors = size + len(integers(context, 3)) - 1
    values, pulls, stretch = np.zeros((factors, lanes)), np.zeros((factors, lanes)), np.empty((size, lanes))
    sums, pull_sums = np.zeros((sizes[1], lanes)), np.zeros((sizes[1], lanes))
    _gammas(sizes[0], valued, shapes, x, values, stretch, gradient, value)
    for c in range(size):
        group = groups[c]
        for lane in range(lanes):
            sums[group, lane] += values[c, lane]
    for g in range(sizes[1]):
        for lane in range(lanes):
            sums[g, lane] = 1 / sums[g, lane]
            energy[lane] = 0
    for c in range(size):
        group = groups[c]
        for lane in range(lanes):
            values[c, lane] *= sums[group, lane]
    if rows > size:
        _add_with_learned_weights(context, beta, x[size:], gradient[size:], value, values, pulls, energy)
    else:
        _add_polynomials(context, values, pulls, energy, numba.carray(x_, (0, 0, 0)))
    if len(reals(context, 9)):
        _add_log_form(reals(context, 9), size, values, pulls, energy)
    for c in range(size):
        group = groups[c]
        for lane in range(lanes):
            pull_sums[group, lane] += pulls[c, lane]
    for c in range(size):
        group = groups[c]
        for lane in range(lanes):
            gradient[c, lane] -= (
                beta * stretch[c, lane] * (pulls[c, lane] - values[c, lane] * pull_sums[group, lane])
            )
    for lane in range(lanes):
        value[lane] -= beta * energy[lane]


def _coordinates_of(gammas: np.ndarray, shapes: np.ndarray, coordinates: int) -> np.ndarray:
    gammas = np.maximum(gammas, 1e-280)
    if coordinates == LOGS:
        return np.sqrt(shapes) * np.log(gammas / shapes)
    roots = np.sqrt(gammas)
    return 2 * roots if coordinates == ROOTS else roots + np.log(-np.expm1(-roots))


def _draw(
    shapes: np.ndarray, coordinates: int, learned_shapes: np.ndarray, rng: np.random.Generator, count: int
) -> np.ndarray:
    return np.hstack(
        [
            _coordinates_of(rng.standard_gamma(own, (count, len(own))), own, kind)
            for own, kind in ((shapes, coordinates), (learned_shapes, SOFT))
        ]
    )


class Tempered:
    """The prior (with no counts) or the posterior, in coordinates that suit a sampler."""

    def __init__(self, potential: Potential, counts: np.ndarray | int, sampler: str) -> None:
        self.potential, self.shapes = potential, potential.shapes + counts
        # Binomials of high degree send the prior to the simplex's faces, where only logs move freely.
        steep = all(len(terms) == 2 and min(map(len, terms)) > 2 for terms in potential.polynomials.residuals)
        if len(potential.log_rows) or sampler in ("metropolis", "langevin") or (steep and sampler == "smc"):
            self.coordinates = LOGS
        else:
            # Below a shape of one half the density of a square root has a pole at zero.
            self.coordinates = ROOTS if sampler == "smc" and self.shapes.min() >= 0.5 else SOFT

    def probabilities(self, points: np.ndarray) -> np.ndarray:
        """Map points to cell probabilities."""
        points = points[..., : len(self.shapes)]
        if self.coordinates == LOGS:
            gammas = self.shapes * np.exp(points / np.sqrt(self.shapes))
        else:
            gammas = points**2 if self.coordinates == ROOTS else gammas_at(points)
        return self.potential.cells.normalised(np.maximum(gammas, TINY))

    def parameters(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """Map points to ``p`` and, if weights are learned, ``weight_multiplier``."""
        found, shapes = {"p": self.probabilities(points)}, self.potential.learned_shapes
        if len(shapes):
            found["weight_multiplier"] = gammas_at(points[..., len(self.shapes) :]) / shapes
        return found

    def points(self, draws: Mapping[str, np.ndarray], rng: np.random.Generator) -> np.ndarray:
        """Map draws back to points. Each group's total is independent of them, and is drawn afresh."""
        groups, learned = self.potential.cells.groups, self.potential.learned_shapes
        totals = np.bincount(groups, self.shapes)
        gammas = draws["p"] * rng.standard_gamma(totals, (len(draws["p"]), len(totals)))[:, groups]
        found = [_coordinates_of(gammas, self.shapes, self.coordinates)]
        if len(learned):
            found.append(_coordinates_of(draws["weight_multiplier"] * learned, learned, SOFT))
        return np.hstack(found)

    def family(self) -> Family:
        """Bind the kernel."""
        potential, shapes = self.potential, self.shapes
        polynomials, size = potential.polynomials, len(shapes)
        count = len(polynomials.residuals)
        roots = np.sqrt(potential.weights / potential.scale)
        residuals = [terms for terms in polynomials.residuals if terms]
        monomials = [monomial for terms in residuals for monomial in terms]
        owners, coefficients, _ = polynomials.arrays
        log_rows = potential.log_rows * roots[count:, None]
        factors = np.array([factor for monomial in monomials for factor in monomial], dtype=np.int64)
        arrays = [
            [self.coordinates, len(potential.cells.members), max(map(len, residuals), default=1)],
            shapes,
            potential.cells.groups,
            polynomials.margin_matrix.indptr,
            polynomials.margin_matrix.indices,
            np.cumsum([0, *map(len, residuals)]),
            np.cumsum([0, *map(len, monomials)]),
            factors,
            coefficients * roots[owners],
            log_rows.T @ log_rows if len(log_rows) else np.empty(0),
            polynomials.margin_matrix.data,
            polynomials.exponents,
            potential.learned_shapes,
            potential.multiplier_of[np.unique(owners)],
        ]
        cost = (12 if self.coordinates == ROOTS else 60) * size + 2 * polynomials.margin_matrix.nnz
        cost += 2 * (len(factors) + len(monomials)) + (size + 40) * size * bool(len(log_rows))
        cost += 60 * (len(potential.learned) + 2 * int((polynomials.exponents != 1).sum()))
        guess = {
            ROOTS: (2 * np.sqrt(shapes), np.ones(size)),
            LOGS: (np.zeros(size), np.ones(size)),
            SOFT: gamma_guess(shapes),
        }[self.coordinates]
        centre, spread = np.hstack([guess, gamma_guess(potential.learned_shapes)])
        draw = functools.partial(_draw, shapes, self.coordinates, potential.learned_shapes)
        return Family(Kernel(_family, FAMILY, arrays), draw, centre, spread, cost)
