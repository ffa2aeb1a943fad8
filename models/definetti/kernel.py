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
from crossbayes.inference.native.packs import WIDTH, aligned_rows, load, store, zero_pack
from crossbayes.models.definetti.potential import Potential

ROOTS, LOGS, SOFT = 0, 1, 2
_ONE, _TWO, _THREE = np.uint64(1), np.uint64(2), np.uint64(3)
inlined = numba.njit(inline="always")


@compiled
def _gammas(
    coordinates: int,
    shapes: np.ndarray,
    x: np.ndarray,
    gammas: np.ndarray,
    stretch: np.ndarray,
    gradient: np.ndarray,
    value: np.ndarray,
) -> None:
    """From logs or softplus roots, fill the gammas, d log gamma / dx, and the base's density and gradient."""
    lanes = x.shape[1]
    for lane in range(lanes):
        value[lane] = 0
    for c in range(len(shapes)):
        shape = shapes[c]
        if coordinates == LOGS:
            root = np.sqrt(shape)
            for lane in range(lanes):
                ratio = np.exp(x[c, lane] / root)
                gammas[c, lane], stretch[c, lane] = shape * ratio, 1 / root
                gradient[c, lane] = root * (1 - ratio)
                value[lane] += root * x[c, lane] + shape * (1 - ratio)
        else:
            for lane in range(lanes):
                root, slope = softplus(x[c, lane])
                gammas[c, lane], stretch[c, lane] = root * root, 2 * slope / root
                term, gradient[c, lane] = gamma_term(root, slope, shape)
                value[lane] += term


@compiled
def _root_density(shapes: np.ndarray, gammas: np.ndarray, value: np.ndarray) -> None:
    """Fill the base's log density in square roots. Cells of one shape share a logarithm, which is dear."""
    for lane in range(len(value)):
        total, product = 0.0, 1.0
        for c in range(len(shapes)):
            ratio = gammas[c, lane] / shapes[c]
            total += shapes[c] * (1 - ratio)
            product *= ratio
            if c + 1 == len(shapes) or shapes[c + 1] != shapes[c] or not 1e-20 < product < 1e20:
                total += (shapes[c] - 0.5) * np.log(product)
                product = 1.0
        value[lane] = total


@compiled
def _positions(context: Any, k: int) -> np.ndarray:
    """Give an array of indices as unsigned, which spares each use a test for counting from the end."""
    return integers(context, k).view(np.uint64)


@compiled
def _raise(values: np.ndarray, row: int, exponent: float) -> None:
    for lane in range(values.shape[1]):
        values[row, lane] = np.power(values[row, lane], exponent)


@inlined
def _product(term: Any, values: np.ndarray, factors: np.ndarray, start: Any, stop: Any) -> Any:
    """Multiply a term by its factors. Setting up a loop costs more than the first few do."""
    if stop > start:
        term *= load(values, factors[start], term)
    if stop > start + _ONE:
        term *= load(values, factors[start + _ONE], term)
        if stop > start + _TWO:
            term *= load(values, factors[start + _TWO], term)
            for k in range(start + _THREE, stop):
                term *= load(values, factors[k], term)
    return term


@inlined
def _add(array: np.ndarray, row: Any, amount: Any) -> None:
    store(array, row, load(array, row, amount) + amount)


@inlined
def _spread(pull: Any, pulls: np.ndarray, factors: np.ndarray, start: Any, stop: Any) -> None:
    """Add a term's pull to each of its factors."""
    if stop > start:
        _add(pulls, factors[start], pull)
    if stop > start + _ONE:
        _add(pulls, factors[start + _ONE], pull)
        if stop > start + _TWO:
            _add(pulls, factors[start + _TWO], pull)
            for k in range(start + _THREE, stop):
                _add(pulls, factors[k], pull)


@compiled
def _polynomials(
    context: Any,
    zero: Any,
    values: np.ndarray,
    pulls: np.ndarray,
    terms: np.ndarray,
    multipliers: np.ndarray,
    scaled: np.ndarray,
) -> Any:
    """Give the sum of the squared residuals, and add its derivatives by each log factor to ``pulls``.

    ``scaled`` receives the energy that each of the weights' ``multipliers`` scales.
    """
    margin_ends, margin_cells = _positions(context, 3), integers(context, 4)
    residual_ends, term_ends, factors = _positions(context, 5), _positions(context, 6), integers(context, 7)
    coefficients, loadings, exponents = reals(context, 8), reals(context, 10), reals(context, 11)
    multiplier_of = integers(context, 13)
    margins, energy = len(margin_ends) - 1, zero
    first_margin = len(values) - margins
    for m in range(margins):
        total = zero
        for k in range(margin_ends[m], margin_ends[m + 1]):
            total += loadings[k] * load(values, margin_cells[k], zero)
        store(values, first_margin + m, total)
        if exponents[m] != 1:
            _raise(values, first_margin + m, exponents[m])
    for r in range(len(residual_ends) - 1):
        first, residual = residual_ends[r], zero
        if residual_ends[r + 1] == first + _TWO and multiplier_of[r] < 0:  # a binomial stays in registers
            start, middle, stop = term_ends[first], term_ends[first + _ONE], term_ends[first + _TWO]
            one = _product(zero + coefficients[first], values, factors, start, middle)
            other = _product(zero + coefficients[first + _ONE], values, factors, middle, stop)
            residual = one + other
            energy += residual * residual
            residual += residual
            _spread(residual * one, pulls, factors, start, middle)
            _spread(residual * other, pulls, factors, middle, stop)
            continue
        for t in range(first, residual_ends[r + 1]):
            term = zero + coefficients[t]
            for k in range(term_ends[t], term_ends[t + _ONE]):
                term *= load(values, factors[k], zero)
            store(terms, t - first, term)
            residual += term
        square, own = residual * residual, multiplier_of[r]
        if own >= 0:
            square *= load(multipliers, own, zero)
            residual *= load(multipliers, own, zero)
            store(scaled, own, load(scaled, own, zero) + square)
        energy += square
        residual += residual
        for t in range(first, residual_ends[r + 1]):
            pull = residual * load(terms, t - first, zero)
            for k in range(term_ends[t], term_ends[t + _ONE]):
                store(pulls, factors[k], load(pulls, factors[k], zero) + pull)
    for m in range(margins):
        margin = first_margin + m
        if exponents[m] != 1:
            _raise(values, margin, 1 / exponents[m])
        share = exponents[m] * load(pulls, margin, zero) / load(values, margin, zero)
        for k in range(margin_ends[m], margin_ends[m + 1]):
            cell = margin_cells[k]
            store(pulls, cell, load(pulls, cell, zero) + loadings[k] * share * load(values, cell, zero))
    return energy


@compiled
def _log_form(matrix: np.ndarray, size: int, zero: Any, values: np.ndarray, pulls: np.ndarray) -> Any:
    """Give the quadratic form of the log probabilities, and add its derivatives to ``pulls``."""
    logs, energy = np.empty((size, values.shape[1])), zero
    for c in range(size):
        for lane in range(values.shape[1]):
            logs[c, lane] = np.log(values[c, lane])
    for c in range(size):
        row = zero
        for other in range(size):
            row += matrix[c * size + other] * load(logs, other, zero)
        energy += load(logs, c, zero) * row
        store(pulls, c, load(pulls, c, zero) + 2.0 * row)
    return energy


@compiled
def _block(
    context: Any,
    zero: Any,
    beta: float,
    valued: int,
    x: np.ndarray,
    gradient: np.ndarray,
    value: np.ndarray,
    energies: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Evaluate as many points as ``zero`` is wide."""
    sizes, shapes, groups = integers(context, 0), reals(context, 1), integers(context, 2)
    learned_shapes = reals(context, 12)
    size, learned, width = len(shapes), len(learned_shapes), len(value)
    factors = size + len(integers(context, 3)) - 1
    rest = aligned_rows(scratch, width)
    cleared = factors + 2 * sizes[1] + learned
    for row in range(cleared):
        store(rest, row, zero)
    pulls, rest = rest[:factors], rest[factors:]
    sums, pull_sums, rest = rest[: sizes[1]], rest[sizes[1] : 2 * sizes[1]], rest[2 * sizes[1] :]
    scaled, multipliers, rest = rest[:learned], rest[learned : 2 * learned], rest[2 * learned :]
    values, rest = rest[:factors], rest[factors:]
    stretch, terms = rest[: size + learned], rest[size + learned :]
    if sizes[0] == ROOTS:
        for c in range(size):
            half = 0.5 * load(x, c, zero)
            inverse = 1.0 / half
            store(values, c, half * half)
            store(stretch, c, inverse)
            store(gradient, c, (shapes[c] - 0.5) * inverse - half)
        if valued:
            _root_density(shapes, values, value)
    else:
        _gammas(sizes[0], shapes, x, values, stretch, gradient, value)
    if learned:
        _gammas(SOFT, learned_shapes, x[size:], multipliers, stretch[size:], gradient[size:], energies)
        store(value, 0, load(value, 0, zero) + load(energies, 0, zero))
    for k in range(learned):
        store(multipliers, k, load(multipliers, k, zero) / learned_shapes[k])
    for c in range(size):
        store(sums, groups[c], load(sums, groups[c], zero) + load(values, c, zero))
    for g in range(sizes[1]):
        store(sums, g, 1.0 / load(sums, g, zero))
    for c in range(size):
        store(values, c, load(values, c, zero) * load(sums, groups[c], zero))
    energy = _polynomials(context, zero, values, pulls, terms, multipliers, scaled)
    if len(reals(context, 9)):
        energy += _log_form(reals(context, 9), size, zero, values, pulls)
    for c in range(size):
        store(pull_sums, groups[c], load(pull_sums, groups[c], zero) + load(pulls, c, zero))
    for c in range(size + learned):
        if c < size:
            pull = load(pulls, c, zero) - load(values, c, zero) * load(pull_sums, groups[c], zero)
        else:
            pull = load(scaled, c - size, zero)
        store(gradient, c, load(gradient, c, zero) - beta * load(stretch, c, zero) * pull)
    store(energies, 0, energy)
    if valued:
        store(value, 0, load(value, 0, zero) - beta * energy)


def _family(
    lanes: int, beta: float, valued: int, x_: Any, gradient_: Any, value_: Any, energy_: Any, context: Any
) -> None:
    sizes, size, learned = integers(context, 0), len(reals(context, 1)), len(reals(context, 12))
    x, gradient = numba.carray(x_, (size + learned, lanes)), numba.carray(gradient_, (size + learned, lanes))
    value, energy = numba.carray(value_, lanes), numba.carray(energy_, lanes)
    rows = 3 * (size + learned) + 2 * (len(integers(context, 3)) + sizes[1]) + sizes[2]
    scratch, packed = np.empty(rows * min(lanes, WIDTH) + 8), lanes - lanes % WIDTH
    for first in range(0, packed, WIDTH):
        own = slice(first, first + WIDTH)
        _block(
            context, zero_pack(), beta, valued, x[:, own], gradient[:, own], value[own], energy[own], scratch
        )
    for first in range(packed, lanes):
        own = slice(first, first + 1)
        _block(context, 0.0, beta, valued, x[:, own], gradient[:, own], value[own], energy[own], scratch)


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
