"""Partly answered cases, counted by pattern."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from crossbayes.tables.counts import checked_counts
from crossbayes.tables.errors import InputError
from crossbayes.tables.recoding import MISSING, distinct_rows

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_MAX_ENTRIES = 50_000_000
_EM_WORK = 2e9
_EM_STEPS = 50_000


class Incomplete:
    """One row of ``codes`` a pattern: each variable's level by position, or −1 where it has no answer."""

    def __init__(self, codes: ArrayLike, counts: ArrayLike) -> None:
        self.codes, inverse = distinct_rows(np.array(codes, dtype=np.int64))
        self.counts = np.zeros(len(self.codes), dtype=np.int64)
        np.add.at(self.counts, inverse, checked_counts(counts, lambda k: f"of incomplete pattern {k + 1}"))
        self.n = int(self.counts.sum())
        self.codes.flags.writeable = self.counts.flags.writeable = False

    @property
    def missing(self) -> np.ndarray:
        """Whether each pattern lacks each variable."""
        return self.codes == MISSING

    def fields(self) -> dict[str, Any]:
        """Give the arguments that make this again."""
        return {"codes": self.codes, "counts": self.counts}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Incomplete) and all(
            map(np.array_equal, self.fields().values(), other.fields().values())
        )

    def __hash__(self) -> int:
        return hash(self.n)

    def __repr__(self) -> str:
        return f"{self.n:,} partly answered cases, in {len(self.codes):,} patterns"


def check_codes(codes: np.ndarray, shape: Sequence[int], what: str) -> None:
    """Refuse codes that name no level."""
    if codes.shape[1:] != (len(shape),) or ((codes < MISSING) | (codes >= np.array(shape))).any():
        raise InputError(f"{what} needs one code a variable: a level's position from 0, or -1 for no answer.")


def membership(codes: np.ndarray, admissible: np.ndarray) -> "csr_array":
    """Mark, for each pattern, the admissible cells that agree with what it answered."""
    from scipy.sparse import csr_array

    if (entries := np.where(codes == MISSING, admissible.shape, 1).prod(axis=1).sum()) > _MAX_ENTRIES:
        raise InputError(
            f"The partly answered cases could lie in {entries:,} places, past the limit of {_MAX_ENTRIES:,}. "
            "Use fewer variables, or incomplete='drop'."
        )
    places = np.where(admissible, admissible.cumsum().reshape(admissible.shape) - 1, -1)
    rows = [
        np.ravel(places[tuple(slice(None) if c == MISSING else c for c in row)]) for row in codes.tolist()
    ]
    rows = [row[row >= 0] for row in rows]
    ends = np.cumsum([0, *map(len, rows)])
    return csr_array((np.ones(ends[-1]), np.concatenate(rows), ends), shape=(len(codes), admissible.sum()))


def shared_out(members: "csr_array", counts: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """Spread each pattern's cases over its cells, in proportion to their probabilities."""
    return probabilities * ((counts / np.maximum(members @ probabilities, 1e-300)) @ members)


def likeliest_shares(complete: np.ndarray, members: "csr_array", counts: np.ndarray) -> np.ndarray:
    """Give the cells' shares of highest likelihood if answers are missing at random, by EM.

    Where the maximum is not unique, this is the one reached from equal shares.
    """
    shares, total = np.full(len(complete), 1 / len(complete)), complete.sum() + counts.sum()
    for _ in range(int(np.clip(_EM_WORK / (members.nnz + len(complete)), 50, _EM_STEPS))):
        shares, before = (complete + shared_out(members, counts, shares)) / total, shares
        if np.abs(shares - before).max() < 1e-12:
            break
    return shares
