"""The strength of every pair of columns, and the evidence for it once the number of pairs is allowed for."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import chdtrc, fdtrc, xlogy

from crossbayes.tables.reading.sifting import Cases, Column
from crossbayes.tables.survey import SurveyDesign

FALSE_ALARMS = 0.05
_BLOCK_CELLS = 2**22
_LEAST_EXPECTED = 5
_DESIGN_CHECKS = 40


class Pairs:
    """All two-way tables of some columns, each over the cases that answered both."""

    def __init__(self, cases: Cases, columns: Sequence[Column]) -> None:
        self.cases, self.columns = cases, list(columns)
        self.place = {column.name: k for k, column in enumerate(columns)}
        sizes = [len(column.labels) for column in columns]
        self._starts = np.cumsum([0, *sizes])
        self._owner = np.repeat(np.arange(len(sizes)), sizes)
        rows = None if cases.sampled is None else cases.sampled.rows
        self._weights = cases.counts if rows is None else rows["weights"].to_numpy()
        self._squares = cases.counts if rows is None else rows["squares"].to_numpy()
        self._products, self.n, squares = self._count()
        self._totals = self._by_pair(self._products)
        self._effective = self._totals**2 / np.maximum(squares, 1e-300)  # Kish (1965)

    def _count(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Multiply the indicators of all levels, a block of rows at a time."""
        width, size = self._starts[-1], len(self.columns)
        products, n, squares = np.zeros((width, width)), np.zeros((size, size)), np.zeros((size, size))
        step = max(1, _BLOCK_CELLS // width)
        for start in range(0, len(self._weights), step):
            block = slice(start, start + step)
            codes = np.column_stack([column.codes[block] for column in self.columns])
            rows, owners = np.nonzero(answered := codes >= 0)
            hot = np.zeros((len(codes), width))
            hot[rows, codes[rows, owners] + self._starts[owners]] = np.sqrt(self._weights[block])[rows]
            products += hot.T @ hot
            n += (answered.T * self.cases.counts[block].astype(float)) @ answered
            squares += (answered.T * self._squares[block].astype(float)) @ answered
        return (products.round() if self.cases.sampled is None else products), n, squares

    def _by_pair(self, cells: np.ndarray) -> np.ndarray:
        return np.add.reduceat(np.add.reduceat(cells, self._starts[:-1], axis=0), self._starts[:-1], axis=1)

    def _by_cell(self, pairs: np.ndarray) -> np.ndarray:
        return pairs[np.ix_(self._owner, self._owner)]

    def table(self, first: str, second: str) -> np.ndarray:
        """Give a pair's weighted counts, scaled to its effective number of cases."""
        a, b = self.place[first], self.place[second]
        cells = self._products[slice(*self._starts[a : a + 2]), slice(*self._starts[b : b + 2])]
        return cells * self._effective[a, b] / max(self._totals[a, b], 1e-300)

    @cached_property
    def measures(self) -> pd.DataFrame:
        """One row a pair. ``emptiest`` is the least ratio of a cell's count to what chance would give."""
        n = self._effective
        seen = self._products * self._by_cell(n / np.maximum(self._totals, 1e-300))
        margins = np.add.reduceat(seen, self._starts[:-1], axis=1)
        expected = margins[:, self._owner] * margins[:, self._owner].T / self._by_cell(np.maximum(n, 1e-300))
        divisor = np.where(expected > 0, expected, 1)
        levels = np.add.reduceat((margins > 0).astype(int), self._starts[:-1], axis=0)
        df = np.maximum(levels - 1, 0) * np.maximum(levels.T - 1, 0)
        pearson = self._by_pair((seen - expected) ** 2 / divisor)
        # Far in the tail, one case in a rare cell would pass for a finding. So thin cells give up half a
        # case, and the smaller of Pearson's statistic and the deviance counts.
        slack = 0.5 * ((expected < _LEAST_EXPECTED) | self._by_cell(df == 1))
        eased = seen - np.clip(seen - expected, -slack, slack)
        deviance = 2 * self._by_pair(xlogy(eased, eased / divisor) - eased + expected)
        ratios = np.where(expected > 0, seen / divisor, 1)
        for axis in (0, 1):
            ratios = np.minimum.reduceat(ratios, self._starts[:-1], axis=axis)
        a, b = np.triu_indices(len(self.columns), 1)
        names = np.array(list(self.place), dtype=object)
        return pd.DataFrame(
            {
                "first": names[a],
                "second": names[b],
                "cases": self.n[a, b].round().astype(np.int64),
                "effective": n[a, b],
                "levels": np.minimum(levels, levels.T)[a, b],
                "df": df[a, b],
                "pearson": pearson[a, b],
                "statistic": np.clip(deviance, 0, pearson)[a, b],
                "emptiest": ratios[a, b],
            }
        )

    def ranked(self, names: Sequence[str], focus: str | None = None) -> pd.DataFrame:
        """Rank the pairs of some columns: those that stand out from chance first, and then by strength.

        ``chance`` bounds the probability that any of so many unrelated pairs would look as related.
        """
        pairs = self.measures[self.measures["first"].isin(names) & self.measures["second"].isin(names)]
        tail = chdtrc(np.maximum(pairs["df"], 1), pairs["statistic"])
        pairs = _in_order(pairs.assign(effect=1.0, tail=tail))
        if self.cases.sampled is None:
            return pairs
        # A design's effect is costly, so only the leading pairs get theirs, and no other can stand out.
        leading = pairs[pairs["chance"] < FALSE_ALARMS]
        own = leading[(leading["first"] == focus) | (leading["second"] == focus)]
        checked = leading.index[:_DESIGN_CHECKS].union(own.index[: _DESIGN_CHECKS // 2])
        pairs.loc[leading.index.difference(checked), "tail"] = np.nan
        for k, pair in pairs.loc[checked].iterrows():
            design = self._design(pair["first"], pair["second"])
            # Rao and Scott's effect is against all the cases, and Kish's part is already allowed for.
            effect = max(1.0, design.association_effect() * pair["effective"] / design.n)
            ratio = pair["statistic"] / effect / pair["df"]
            pairs.loc[k, ["effect", "tail"]] = effect, fdtrc(pair["df"], design.df, ratio)
        return _in_order(pairs).dropna(subset="tail")

    def _design(self, *names: str) -> SurveyDesign:
        assert self.cases.sampled is not None
        codes = np.column_stack([self.columns[self.place[name]].codes for name in names])
        both = (codes >= 0).all(axis=1) & (self._weights > 0)
        rows = {str(name): column.to_numpy()[both] for name, column in self.cases.sampled.rows.items()}
        return SurveyDesign(codes[both], self.cases.counts[both], sizes=self.cases.sampled.sizes, **rows)


def _in_order(pairs: pd.DataFrame) -> pd.DataFrame:
    """Sort by Cramér's V, with Bergsma's (2013) correction for what chance alone would give."""
    n = np.maximum(pairs["effective"], 2)
    spare = np.maximum(n / pairs["effect"] - 1, 1)
    excess = np.maximum(pairs["pearson"] / n - pairs["df"] / spare, 0)
    room = np.maximum(pairs["levels"] - 1 - (pairs["levels"] - 1) ** 2 / spare, 1e-9)
    # Rounded, so that the order in which rows were added up cannot break a tie.
    strength = np.sqrt(np.minimum(excess / room, 1)).round(9)
    chance = np.minimum(pairs["tail"] * len(pairs), 1)
    pairs = pairs.assign(cramers_v=strength, chance=chance, stands_out=chance < FALSE_ALARMS)
    # Among pairs that may be chance, a high V is mostly a sign of few cases.
    pairs["order"] = np.where(pairs["stands_out"], -strength, pairs["tail"].round(12))
    return pairs.sort_values(["stands_out", "order", "first", "second"], ascending=[False, True, True, True])
