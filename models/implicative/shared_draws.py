"""One sample that serves every prior of the imprecise Dirichlet model."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from crossbayes.inference.parallel import run_tasks
from crossbayes.inference.progress import progress
from crossbayes.models.implicative import kernel

_SEARCHED_PATTERNS = 12
_WORK_IN_A_TASK = 2e7


def margin_matrix(patterns: np.ndarray, size: int) -> np.ndarray:
    """Give the map from patterns to margins, by variable and level."""
    bits = (patterns >> np.arange(size - 1, -1, -1)[:, None]) & 1
    return np.stack([1 - bits, bits], axis=1).astype(float)


def deltas(theta: np.ndarray, patterns: np.ndarray, size: int) -> np.ndarray:
    """Give the index of each pattern, from its probabilities with one row a draw."""
    margins = np.log(np.maximum(margin_matrix(patterns, size) @ theta.T, 1e-300))
    products = np.zeros((1, len(theta)))
    for axis in range(size):
        products = (products[:, None] + margins[axis]).reshape(-1, len(theta))
    return -np.expm1(np.minimum(np.log(theta) - products[patterns].T, 600))


@dataclass(frozen=True)
class Joint:
    """The probability that several patterns are all quasi-absent: sure bounds, and attained ones."""

    lower: float
    upper: float
    lower_attained: float
    upper_attained: float
    mcse: float


class SharedDraws:
    """Draws of θ⁰ on the observed patterns and of the prior's mass, cut into pieces."""

    def __init__(
        self, observed: np.ndarray, theta: np.ndarray, cuts: np.ndarray, admissible: np.ndarray
    ) -> None:
        """``theta`` has one row an observed pattern, and ``admissible`` has the table's shape."""
        self._observed, self._cuts, self._admissible = observed, np.ascontiguousarray(cuts), admissible
        self._theta = np.zeros((len(theta) + 1, theta.shape[1]))  # unobserved patterns share the last row
        self._theta[:-1] = theta
        self._rows = np.full(admissible.size, len(observed))
        self._rows[observed] = np.arange(len(observed))
        self._margins = np.ascontiguousarray(margin_matrix(observed, admissible.ndim) @ self._theta[:-1])

    def project(self, axes: list[int], admissible: np.ndarray) -> "SharedDraws":
        """Keep some variables. The model gives the same answers as one fitted to that margin."""
        codes = np.unravel_index(self._observed, self._admissible.shape)
        observed, rows = np.unique(
            np.ravel_multi_index([codes[a] for a in axes], admissible.shape), return_inverse=True
        )
        gather = sparse.csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))))
        return SharedDraws(observed, gather @ self._theta[:-1], self._cuts, admissible)

    def _arrays(self, degree: float) -> tuple[np.ndarray, ...]:
        ceiling = (1 - degree) / (1 + self._cuts[-1]) ** (self._admissible.ndim - 1)
        return self._theta, self._rows, self._margins, self._cuts, ceiling

    def bounds(self, patterns: np.ndarray, degree: float, sign: int) -> np.ndarray:
        """Give each pattern's lower (sign −1) or upper (1) probability of δ ≥ degree, and its error."""
        arrays, admissible = self._arrays(degree), self._admissible.ravel().copy()
        work = len(patterns) * self._margins.size
        parts = np.array_split(patterns.astype(np.int64), 1 + int(work / _WORK_IN_A_TASK))
        found: list[np.ndarray] = []
        with progress("Bounding", len(parts), len(parts) > 20) as advance:
            tasks = [(arrays, part, admissible, sign) for part in parts]
            for result in run_tasks(kernel.pattern_bounds, tasks, cores=None if len(parts) > 1 else 1):
                found.append(result)
                advance(len(found))
        return np.concatenate(found)

    def joint(self, patterns: np.ndarray, degree: float, lower: np.ndarray, upper: np.ndarray) -> Joint:
        """Bound the probability that all the patterns are quasi-absent, given each one's own bounds."""
        arrays, size = self._arrays(degree), self._admissible.ndim
        always, ever, marks = (np.ones(self._cuts.shape[1], dtype=bool) for _ in range(3))
        if len(patterns) <= 1:
            low, high = float(lower.min(initial=1)), float(upper.min(initial=1))
            return Joint(low, high, low, high, 0.0)
        contested = []
        for pattern in patterns[np.argsort(lower, kind="stable")]:
            marks[:] = True
            kernel.envelope(arrays, pattern, 1, marks, ever)
            if not marks.all():
                contested.append(pattern)
                if always.any():
                    kernel.envelope(arrays, pattern, 2 * kernel.PIECES, always, ever)
        # Sure in two ways: draw by draw under the worst prior for that draw, and by Bonferroni's inequality.
        sure_lower = max(always.mean(), 1 - (1 - lower).sum())
        sure_upper = min(ever.mean(), upper.min())
        if not contested or sure_upper == sure_lower:
            return Joint(sure_lower, sure_upper, sure_lower, sure_upper, kernel.share_and_error(always)[1])
        targets, weakest = np.array(contested), np.array(contested[:_SEARCHED_PATTERNS])
        nearby = {
            -1: np.r_[weakest, weakest ^ (2**size - 1)],
            1: (weakest[:2, None] ^ (1 << np.arange(size))).ravel(),
        }
        attained = {}
        for sign, candidates in nearby.items():
            support = np.unique(np.r_[candidates[self._admissible.flat[candidates]], self._observed[0]])
            # The search looks at the weakest patterns only; the prior that it finds is then scored on all.
            pieces = kernel.search(arrays, targets[: 4 * _SEARCHED_PATTERNS], support, sign, marks)
            kernel.holds(arrays, targets, support, pieces, marks)
            attained[sign] = kernel.share_and_error(marks)
        low, high = min(attained[-1][0], lower.min()), attained[1][0]
        return Joint(
            min(sure_lower, low), max(sure_upper, high), low, high, max(attained[-1][1], attained[1][1])
        )
