"""What every measure starts from: the observed shares of a table's cells, and draws of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from crossbayes.models.base.cells import Cells
from crossbayes.models.base.intervals import Interval
from crossbayes.tables.errors import InputError, in_a_sentence
from crossbayes.tables.table import Table

ROUNDING = 1e-10  # a model that rules an effect out leaves this much of it


@dataclass(frozen=True)
class Joint:
    """Joint probabilities in the table's shape. Row 0 of ``shares`` is observed, and the others are draws.

    ``fits`` says whether the model passed its predictive check.
    """

    table: Table
    shares: np.ndarray
    given: Sequence[str]
    fits: bool
    interval: Interval

    @classmethod
    def of(cls, table: Table, cells: Cells, draws: np.ndarray, fits: bool, interval: Interval) -> "Joint":
        """Weight the values of `Fit.cell_draws` by the observed shares of any fixed margin."""
        table = _as_modelled(table, cells.table)
        observed, draws = table.shares, draws.reshape(-1, *table.shape)
        free = tuple(axis for axis in range(observed.ndim) if axis not in cells.given_axes)
        shares = np.concatenate([observed[None], draws])
        shares[1:] *= observed.sum(axis=free, keepdims=True)
        return cls(table, shares, cells.given, fits, interval)

    def name(self, variable: str) -> str:
        """Check a variable's name."""
        return self.table.variables[self.table.axis(variable)]

    def pair(self, a: str, b: str) -> tuple[str, str]:
        """Check that the fit can say how two variables go together."""
        a, b = self.name(a), self.name(b)
        if a == b:
            raise InputError(f"Name two different variables, not {a!r} twice.")
        if a in self.given and b in self.given:
            raise InputError(
                f"given= fixes both {a!r} and {b!r}, so how they go together was set by the design. "
                "Leave one of them out of given=."
            )
        return a, b

    def margin(self, *variables: str) -> np.ndarray:
        """Sum ``shares`` over all other variables, keeping these in the order given."""
        kept = [axis + 1 for axis in self.table.axes(variables)]
        sums = self.shares
        # One axis at a time and from the first, NumPy adds long runs: over many at once it adds pairs.
        for axis in sorted(set(range(1, sums.ndim)) - set(kept)):
            sums = sums.sum(axis=axis, keepdims=True)
        moved = np.moveaxis(sums, kept, range(1, len(kept) + 1))
        return np.array(moved.reshape(moved.shape[: len(kept) + 1]))

    def design_note(self, conditioned: Sequence[str] = ()) -> str:
        """Name the fixed margins that a measure averages over."""
        fixed = [variable for variable in self.given if variable not in conditioned]
        return f"uses the observed shares of {in_a_sentence(fixed)}, fixed by design" if fixed else ""

    def summarise(self, values: np.ndarray, null: float | None = None) -> dict[str, float]:
        """Summarise one measure of ``shares``. Its direction is the side of ``null`` that it lies on."""
        draws = values[1:]
        row = dict.fromkeys(["mean", "median", "sd", *self.interval.columns, "prob_direction"], np.nan)
        if not np.isnan(draws).any():
            with np.errstate(all="ignore"):
                ends = self.interval.ends(np.minimum(draws, np.finfo(float).max)[None])[:, 0]
                ends[ends == np.finfo(float).max] = np.inf
                row |= {"mean": draws.mean(), "median": np.median(draws), "sd": draws.std(ddof=1)}
            row |= dict(zip(self.interval.columns, ends, strict=True))
            if null is not None and (np.abs(draws - null) > ROUNDING).any():
                row["prob_direction"] = max((draws > null).mean(), (draws < null).mean())
        return {"observed": values[0], **row}


def _as_modelled(own: Table, modelled: Table) -> Table:
    """Give the table that `Fit.cell_draws` describes, in which a model may have made variables yes/no."""
    kept = {v: labels for v, labels in own.levels.items() if set(labels) == set(modelled.levels[v])}
    if len(kept) == len(own.variables):
        return own
    table = modelled.where({variable: list(labels) for variable, labels in kept.items()})
    return own.derive(table.values, table.levels, table.admissible, table.incomplete, table.design)
