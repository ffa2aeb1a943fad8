"""The log posterior of the latent-Bernoulli model, with the latents summed out.

The default prior gives the linksets of size k a total rate ρ_k ~ Gamma(½, 1), shared out by a Dirichlet(½).
The shares are gammas over their sum. That sum is free, so it gets whatever gamma density suits the sampler:
one as narrow as the data make the shares. Total and shares then do not trade off, as they do when each rate
is the product of a scale and a gamma.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import betaln, gammaln

from crossbayes.inference.dirichlet import gamma_guess, gammas_at, softplus
from crossbayes.inference.native.kernel import DENSITY, Density, Kernel, compiled, integers, reals
from crossbayes.models.base.cells import Cells
from crossbayes.models.linkset.lattice import fire_in_turn, set_sizes, sweep, sweep_products

SHARE_SHAPE = 0.5  # the kernel relies on both shapes being one half
TOTAL_SHAPE = 0.5
_MAX_ROUNDING = 1e-5  # in the log likelihood; past this the transforms give way to the positive recursion


@compiled
def _by_transforms(
    linksets: np.ndarray,
    rates: np.ndarray,
    patterns: np.ndarray,
    counts: np.ndarray,
    relative: np.ndarray,
    sums: np.ndarray,
) -> bool:
    """Fill in π/π(∅) and its subset sums. Say whether the observed cells survived the cancellation."""
    for i in range(len(sums)):
        sums[i] = 1
    for k in range(len(linksets)):
        rate = rates[k]
        sums[linksets[k]] = (
            1 + rate * (1 + rate * (1 / 2 + rate * (1 / 6 + rate / 24))) if rate < 1e-3 else np.exp(rate)
        )
    sweep_products(sums)
    for i in range(len(sums)):
        relative[i] = sums[i]
    sweep(relative, -1.0, True)
    rounding = 0.0
    for j in range(len(patterns)):
        if counts[j]:
            if not relative[patterns[j]] > 0:
                return False
            rounding += counts[j] * sums[patterns[j]] / relative[patterns[j]]
    return rounding * 1e-15 * np.sqrt(len(sums)) < _MAX_ROUNDING


@compiled
def log_likelihood(
    linksets: np.ndarray,
    rates: np.ndarray,
    patterns: np.ndarray,
    counts: np.ndarray,
    size: int,
    truncated: bool,
    slopes: np.ndarray,
) -> float:
    """Give the log likelihood, less the multinomial coefficient, and fill in its slope in each rate.

    ``patterns`` are the observed ones or, if ``truncated`` by structural zeros, all the admissible ones.
    """
    relative, sums = np.empty(size), np.empty(size)
    quick = _by_transforms(linksets, rates, patterns, counts, relative, sums)
    if not quick:
        fire_in_turn(linksets, rates, relative)
    total = mass = value = 0.0
    for j in range(len(patterns)):
        total, mass = total + counts[j], mass + relative[patterns[j]]
        if counts[j]:
            value += counts[j] * np.log(relative[patterns[j]])
    pulls = np.zeros(size)
    for j in range(len(patterns)):
        pulls[patterns[j]] = (counts[j] / relative[patterns[j]] if counts[j] else 0.0) - (
            total / mass if truncated else 0.0
        )
    if quick:
        sweep(pulls, -1.0, False)
        for i in range(size):
            pulls[i] *= sums[i]
        sweep(pulls, 1.0, False)
    for k in range(len(linksets)):
        linkset = linksets[k]
        slope = pulls[linkset] if quick else 0.0
        for j in range(0 if quick else len(patterns)):
            if patterns[j] & linkset == linkset:
                subset, arrivals = linkset, relative[patterns[j]]
                while subset:
                    arrivals += relative[patterns[j] ^ subset]
                    subset = (subset - 1) & linkset
                slope += pulls[patterns[j]] * arrivals
        slopes[k] = slope if truncated else slope - total
        value -= 0.0 if truncated else total * rates[k]
    return value - total * np.log(mass) if truncated else value


@compiled
def _likelihood_of(context: Any, rates: np.ndarray, slopes: np.ndarray) -> float:
    sizes = integers(context, 0)
    return log_likelihood(
        integers(context, 1), rates, integers(context, 2), reals(context, 3), sizes[0], sizes[1] > 0, slopes
    )


def _adaptive(x: Any, gradient: Any, context: Any) -> float:
    """x holds the gammas behind the shares, and then each size's total rate over its unit."""
    orders, gauges, units = integers(context, 4), reals(context, 5), reals(context, 6)
    count, groups = len(orders), len(units)
    work = np.zeros((4, count + groups))
    roots, rises, rates, slopes = work[0], work[1], work[2], work[3]
    sums, pulls = np.zeros(groups), np.zeros(groups)
    value, product = reals(context, 7)[0], 1.0
    for k in range(count + groups):
        roots[k], rises[k] = softplus(x[k])
        # With every shape ½, a root's density is a half-normal's, and only the Jacobian needs a logarithm.
        product *= rises[k]
        if product < 1e-200 or k == count + groups - 1:
            value, product = value + np.log(product), 1.0
        if k < count:
            sums[orders[k]] += roots[k] ** 2
    for k in range(count):
        g = orders[k]
        rates[k] = units[g] * roots[count + g] ** 2 * roots[k] ** 2 / sums[g]
    value += _likelihood_of(context, rates[:count], slopes[:count])
    for k in range(count):
        pulls[orders[k]] += slopes[k] * rates[k]
    for g in range(groups):
        root = roots[count + g]
        value += gauges[g] * np.log(sums[g]) - sums[g] - units[g] * root**2
        gradient[count + g] = (
            2 * (pulls[g] / root - units[g] * root) * rises[count + g] + 1 - rises[count + g]
        )
    for k in range(count):
        g = orders[k]
        by_gamma = (slopes[k] * units[g] * roots[count + g] ** 2 - pulls[g] + gauges[g]) / sums[g] - 1
        gradient[k] = 2 * roots[k] * by_gamma * rises[k] + 1 - rises[k]
    return value


def _beta_prior(x: Any, gradient: Any, context: Any) -> float:
    """x holds each rate over its unit, and β has a Beta(a, b) prior."""
    a, b, units = reals(context, 4), reals(context, 5), reals(context, 6)
    work = np.empty((4, len(a)))
    roots, rises, rates, slopes = work[0], work[1], work[2], work[3]
    for k in range(len(a)):
        roots[k], rises[k] = softplus(x[k])
        rates[k] = units[k] * roots[k] ** 2
    value = reals(context, 7)[0] + _likelihood_of(context, rates, slopes)
    for k in range(len(a)):
        beta = -np.expm1(-rates[k])
        value += (a[k] - 1) * np.log(beta) - b[k] * rates[k] + np.log(roots[k] * rises[k])
        slope = slopes[k] + (a[k] - 1) * (1 - beta) / beta - b[k]
        gradient[k] = (2 * slope * rates[k] + 1) * rises[k] / roots[k] + 1 - rises[k]
    return value


@dataclass(frozen=True)
class Posterior:
    """A normalised prior times the likelihood, and the way from its points to rates."""

    density: Density
    units: np.ndarray
    orders: np.ndarray | None

    def rates(self, points: np.ndarray) -> np.ndarray:
        """Give the rates, one row a point."""
        gammas = gammas_at(points)
        if self.orders is None:
            return gammas * self.units
        shares, totals = np.split(gammas, [len(self.orders)], axis=1)
        return shares * (totals * self.units / order_sums(shares, self.orders))[:, self.orders]


def order_sums(values: np.ndarray, orders: np.ndarray) -> np.ndarray:
    """Sum each row's values within each size of linkset."""
    return values @ np.equal.outer(orders, np.arange(orders.max() + 1))


def orders_of(linksets: np.ndarray) -> np.ndarray:
    """Number the sizes that occur from 0, and give each linkset's."""
    return np.unique(set_sizes(linksets), return_inverse=True)[1]


def _firings(
    linksets: np.ndarray, data: list[Any], pseudo: np.ndarray, exposure: np.ndarray | float
) -> np.ndarray:
    """Estimate how often each linkset fired, by expectation–maximisation. It only sets scales."""
    (size, truncated), _, patterns, counts = data
    total, slopes = counts.sum(), np.empty(len(linksets))
    rates = 0.2 / np.bincount(orders_of(linksets))[orders_of(linksets)]
    for _ in range(100):
        log_likelihood(linksets, rates, patterns, counts, size, bool(truncated), slopes)
        firings = np.maximum(rates * (slopes + total), 0)
        rates = np.clip((firings + pseudo) / (total + exposure), 1e-300, 20)
    return firings


def posterior(cells: Cells, linksets: np.ndarray, beta_prior: np.ndarray | None) -> Posterior:
    """Bind the kernel. ``beta_prior`` has a row (a, b) for each linkset, or is None for the default."""
    truncated = len(cells) < cells.table.values.size
    listed = slice(None) if truncated else cells.counts > 0
    data: list[Any] = [
        [cells.table.values.size, int(truncated)],
        linksets,
        cells.index[listed],
        cells.counts[listed].astype(float),
    ]
    total = float(cells.table.n)
    if beta_prior is not None:
        a, b = beta_prior.T
        units = 1 / (total + b)
        constant = float((np.log(2 * units) - betaln(a, b)).sum())
        guess = gamma_guess(a + _firings(linksets, data, a, b))
        return Posterior(
            Density(Kernel(_beta_prior, DENSITY, [*data, a, b, units, [constant]]), *guess), units, None
        )
    orders = orders_of(linksets)
    members = np.bincount(orders)
    firings = _firings(linksets, data, TOTAL_SHAPE / members[orders], 1.0)
    gauges, units = np.bincount(orders, firings), np.full(len(members), 1 / (total + 1))
    shapes = SHARE_SHAPE * members
    constant = (len(linksets) + len(members)) * math.log(2 / math.sqrt(math.pi)) + np.log(units).sum() / 2
    constant += (gammaln(shapes) - gammaln(shapes + gauges)).sum()
    guess = gamma_guess(np.r_[SHARE_SHAPE + firings, TOTAL_SHAPE + gauges])
    return Posterior(
        Density(Kernel(_adaptive, DENSITY, [*data, orders, gauges, units, [constant]]), *guess), units, orders
    )
