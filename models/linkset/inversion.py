"""From cell probabilities back to rates: the paper's estimates, and the quantities derived from rates."""

import numpy as np
from scipy.linalg import solve_triangular

from crossbayes.models.linkset.lattice import moebius, rate_variances, set_sizes, superset_sums, zeta
from crossbayes.tables.errors import InputError

_MAX_IRREGULAR_PATTERNS = 4_096


def has_closed_form(admissible: np.ndarray) -> bool:
    """Say whether a family of patterns, the empty one among them, is closed under subsets or under unions."""
    patterns = np.arange(len(admissible))
    if not zeta((~admissible).astype(np.int64))[admissible].any():
        return True
    interior = np.where(admissible, patterns, 0)
    for bit in range(len(admissible).bit_length() - 1):
        halves = interior.reshape(-1, 2, 1 << bit)
        halves[:, 1] |= halves[:, 0]
    return bool(admissible[interior].all())


def invert(cells: np.ndarray, admissible: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the rates that reproduce the cells, and π/π(∅) on the whole lattice, along the last axis.

    Inadmissible patterns have rate zero. In a family with no closed form they hide some mass, which the
    rates of their subsets determine; so the sets are solved size by size. Where no solution exists, it is
    NaN.
    """
    relative = cells / cells[..., :1]
    if has_closed_form(admissible):
        rates = np.where(admissible, moebius(np.log(zeta(relative))), 0)
        return rates, relative
    sizes, rates = set_sizes(np.arange(len(admissible))), np.zeros(relative.shape)
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        for size in range(1, sizes.max() + 1):
            sums, logs = zeta(relative), zeta(rates)
            free, hidden = (sizes == size) & admissible, (sizes == size) & ~admissible
            rates[..., free] = np.log(sums[..., free]) - logs[..., free]
            relative[..., hidden] = np.exp(logs[..., hidden]) - sums[..., hidden]
    return rates, relative


def standard_errors(counts: np.ndarray, admissible: np.ndarray, relative: np.ndarray) -> np.ndarray:
    """Give the delta-method standard error of every rate."""
    if has_closed_form(admissible):
        return np.sqrt(rate_variances(counts))
    patterns = np.flatnonzero(admissible)[1:]
    if len(patterns) > _MAX_IRREGULAR_PATTERNS:
        raise InputError(
            "These structural zeros leave no closed form, which limits mle() to "
            f"{_MAX_IRREGULAR_PATTERNS:,} admissible patterns. Use fewer variables."
        )
    # Raising one rate moves mass from each pattern to its union with that linkset.
    lattice = np.arange(len(counts))
    jacobian = np.column_stack(
        [np.bincount(lattice | linkset, relative, len(counts))[patterns] for linkset in patterns]
    )
    slopes = solve_triangular(jacobian, np.eye(len(patterns)), lower=True) / counts[0]
    errors = np.zeros(len(counts))
    errors[patterns] = np.sqrt(slopes**2 @ counts[patterns] + (slopes @ relative[patterns]) ** 2 * counts[0])
    return errors


def association(rates: np.ndarray) -> np.ndarray:
    """Give the chance that a set's members are linked, alone or with others, from rates on the whole lattice.

    A single variable's own rate links nothing, and does not count.
    """
    single = set_sizes(np.arange(rates.shape[-1])) == 1
    return -np.expm1(-np.clip(superset_sums(rates) - single * rates, -600, None))


def attributable(rates: np.ndarray, relative: np.ndarray, linksets: np.ndarray) -> np.ndarray:
    """Give the share of a pattern's cases in which its own linkset fired, β·P(S ⊆ T)/P(S = T)."""
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        return -np.expm1(-rates) * zeta(relative)[..., linksets] / relative[..., linksets]
