"""A survey's weights, strata and clusters, and the sampling variances that follow from them.

Variances are linearised, with the first-stage units taken as drawn with replacement.
"""

import functools
import itertools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from crossbayes.tables.errors import InputError
from crossbayes.tables.recoding import MISSING, Recoding, distinct_rows

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_MAX_PAIR_CELLS = 1_024


class SurveyDesign:
    """One row for each combination of answers (``codes``, as in `Incomplete`), stratum and cluster.

    A row has its number of ``cases``, and the sum of their ``weights`` and of their ``squares``. ``sizes``
    counts each stratum's clusters, or without ``clusters`` its cases, including those that the table left
    out. ``columns`` names the source's columns, by "weights", "strata" and "clusters".
    """

    def __init__(
        self,
        codes: ArrayLike,
        cases: ArrayLike,
        weights: ArrayLike,
        squares: ArrayLike,
        strata: ArrayLike,
        sizes: ArrayLike,
        clusters: ArrayLike | None = None,
        columns: Mapping[str, str] | None = None,
    ) -> None:
        self.clustered, self.columns = clusters is not None, dict(columns or {})
        keys = np.column_stack([strata, strata if clusters is None else clusters, codes]).astype(np.int64)
        keys, inverse = distinct_rows(keys)
        self.strata, self.clusters, self.codes = keys[:, 0], keys[:, 1], keys[:, 2:]
        counted, self.weights, self.squares = (
            np.bincount(inverse, np.asarray(values, dtype=float)) for values in (cases, weights, squares)
        )
        self.cases, self.sizes = counted.astype(np.int64), np.array(sizes, dtype=np.int64)
        if not (np.isfinite(self.squares).all() and (self.weights >= 0).all() and self.weights.sum() > 0):
            raise InputError("The weights must be finite and not negative, and some case must have weight.")
        if self.strata.max() >= len(self.sizes) or (self.sizes < 2).any():
            raise InputError("Every stratum needs at least two clusters or cases, to show how they vary.")

    @property
    def n(self) -> int:
        """The number of cases that have weight."""
        return int(self.cases[self.weights > 0].sum())

    @property
    def df(self) -> int:
        """The degrees of freedom of the variances: the units that hold cases, less their strata."""
        units = len(np.unique(self._units)) if self.clustered else int(self.cases.sum())
        return max(1, units - len(np.unique(self.strata)))

    @property
    def kish_n(self) -> float:
        """The effective number of cases, judged by the weights alone (Kish, 1965)."""
        return float(self.weights.sum() ** 2 / self.squares.sum())

    def fields(self) -> dict[str, Any]:
        """Give the arrays that, with ``columns``, make this again."""
        names = ["codes", "cases", "weights", "squares", "strata", "sizes", *["clusters"] * self.clustered]
        return {name: getattr(self, name) for name in names}

    def recoded(self, recoding: Recoding) -> "SurveyDesign":
        """Follow a table that is summed or cut. Clusters that lose their cases stay in the design."""
        codes, stays = recoding.apply(self.codes)
        rows = {name: values[stays] for name, values in self.fields().items() if name != "sizes"}
        return SurveyDesign(**rows | {"codes": codes}, sizes=self.sizes, columns=self.columns)

    @functools.cached_property
    def _units(self) -> np.ndarray:
        # Cluster numbers may repeat across strata.
        return distinct_rows(np.column_stack([self.strata, self.clusters]))[1]

    @functools.cached_property
    def _distinct(self) -> tuple[np.ndarray, np.ndarray]:
        return distinct_rows(self.codes)

    @property
    def patterns(self) -> np.ndarray:
        """The distinct rows of ``codes``. Scores are given for these."""
        return self._distinct[0]

    @functools.cached_property
    def shares(self) -> np.ndarray:
        """Each pattern's share of the weight."""
        return np.bincount(self._distinct[1], self.weights) / self.weights.sum()

    @functools.cached_property
    def _factors(self) -> "tuple[csr_array, csr_array]":
        """Give F and G, such that F′F − G′G is the covariance of the patterns' weights over their total."""
        from scipy.sparse import csr_array

        own, total, sizes = self._distinct[1], self.weights.sum(), self.sizes[self.strata]
        units = self._units if self.clustered else np.arange(len(own))
        amounts = self.weights if self.clustered else np.sqrt(self.squares)
        return (
            csr_array((amounts * np.sqrt(sizes / (sizes - 1)) / total, (units, own))),
            csr_array((self.weights / np.sqrt(sizes - 1) / total, (self.strata, own))),
        )

    def covariance(self, scores: np.ndarray) -> np.ndarray:
        """Give the covariance of the weighted means of some scores, which have one row a pattern."""
        centred = scores - self.shares @ scores
        within, between = (centred.T @ ((factor.T @ factor) @ centred) for factor in self._factors)
        return within - between

    def simple_covariance(self, scores: np.ndarray) -> np.ndarray:
        """Give `covariance` as it would be in a simple random sample of as many cases."""
        centred = scores - self.shares @ scores
        return (centred.T * self.shares) @ centred / max(self.n - 1, 1)

    def cell_errors(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Give the codes, shares, standard errors and design effects of the cells, among complete cases.

        A cell with none or all of the weight shows nothing of the design, so its effect is NaN.
        """
        complete = (self.patterns != MISSING).all(axis=1)
        if not (answered := self.shares[complete].sum()):
            return self.patterns[:0], np.empty(0), np.empty(0), np.empty(0)
        shares, variances = self.shares[complete] / answered, 0.0
        for factor, sign in zip(self._factors, (1, -1), strict=True):
            own = factor[:, np.flatnonzero(complete)]
            totals = own.sum(axis=1)
            variances += sign * (
                (own**2).sum(axis=0) - 2 * shares * (totals @ own) + shares**2 * (totals @ totals)
            )
        variances = np.maximum(variances, 0) / answered**2
        cases = self.cases[(self.weights > 0) & complete[self._distinct[1]]].sum()
        simple = shares * (1 - shares) / max(cases - 1, 1)
        effects = np.divide(variances, simple, out=np.full(len(shares), np.nan), where=simple > 1e-300)
        return self.patterns[complete], shares, np.sqrt(variances), effects

    def mean_effect(self) -> float:
        """Give the design effect of the cells' shares together (Rao and Scott, 1981)."""
        _, shares, _, effects = self.cell_errors()
        known = np.isfinite(effects)
        return float(np.average(effects[known], weights=1 - shares[known])) if known.any() else np.nan

    def association_effect(self) -> float:
        """Give the design effect of the association in a design of two variables (Rao and Scott, 1984)."""
        answered = (self.patterns != MISSING).all(axis=1) & (self.shares > 0)
        hits = [column[:, None] == np.unique(column[answered]) for column in self.patterns.T]
        if min(hit.shape[1] for hit in hits) < 2:
            return np.nan
        if hits[0].shape[1] * hits[1].shape[1] > _MAX_PAIR_CELLS:
            return self.mean_effect()
        shares = answered * self.shares / self.shares[answered].sum()
        first, second = ((hit - shares @ hit) / np.sqrt(shares @ hit) for hit in hits)
        scores = (first[:, :, None] * second[:, None, :]).reshape(len(shares), -1)
        scores = (scores - shares @ scores) * answered[:, None]
        if (simple := np.trace(self.simple_covariance(scores))) < 1e-12 / self.n:  # a perfect association
            return self.mean_effect()
        return float(max(np.trace(self.covariance(scores)), 0) / simple)

    def term_effects(self, shape: Sequence[int]) -> dict[tuple[int, ...], float]:
        """Give the design effect of each variable's shares and of each pair's association, by their axes."""
        effects = {}
        for axes in (term for k in (1, 2) for term in itertools.combinations(range(len(shape)), k)):
            margin = self.recoded(Recoding.margin(axes, shape))
            effects[axes] = margin.mean_effect() if len(axes) == 1 else margin.association_effect()
        return {axes: effect for axes, effect in effects.items() if np.isfinite(effect)}

    def effective_n(self, effects: Mapping[tuple[str, ...], float]) -> float:
        """Give the size of a simple random sample that says as much about the least certain association.

        With no association to judge by, the shares serve. It is never more than the number of cases.
        """
        pairs = [effect for axes, effect in effects.items() if len(axes) == 2]
        return self.n / max([1.0, *(round(effect, 9) for effect in pairs or effects.values())])

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, SurveyDesign)
            and self.clustered == other.clustered
            and self.codes.shape == other.codes.shape
            and self.sizes.shape == other.sizes.shape
            and all(
                np.allclose(mine, theirs, rtol=1e-12, atol=0)
                for mine, theirs in zip(self.fields().values(), other.fields().values(), strict=True)
            )
        )

    def __hash__(self) -> int:
        return hash(self.n)

    def __repr__(self) -> str:
        parts = [f"weights from {self.columns['weights']!r}"] if "weights" in self.columns else []
        parts += [f"{len(self.sizes):,} strata"] * (len(self.sizes) > 1)
        parts += [f"{self.sizes.sum():,} clusters"] * self.clustered
        return ", ".join(parts) or "weights"
