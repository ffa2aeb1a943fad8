"""The numbers that stand for ordered levels."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from crossbayes.tables.errors import InputError, listing, real_number
from crossbayes.tables.kinds import Label
from crossbayes.tables.labels import as_label, as_list
from crossbayes.tables.table import Table

type ScoresLike = Mapping[str, Sequence[float] | Mapping[Label, float]]
"""For some variables, a score for each level: in their order, or by label."""


class Scores:
    """Each variable's scores: the user's, or else 1, 2, 3, … in its known order."""

    def __init__(self, table: Table, given: ScoresLike | None) -> None:
        if not isinstance(given, Mapping | None):
            raise InputError("scores= takes a mapping such as {'dose': [0, 10, 50]}.")
        self._table, self._used = table, dict[str, list[float]]()
        self._given = {
            (name := table.variables[table.axis(v)]): self._checked(name, s) for v, s in (given or {}).items()
        }

    def _checked(self, variable: str, scores: Sequence[float] | Mapping[Label, float]) -> list[float]:
        labels = self._table.levels[variable]
        if isinstance(scores, Mapping):
            by_label = {as_label(label): score for label, score in scores.items()}
            if lacking := [label for label in labels if label not in by_label]:
                raise InputError(f"scores= has no score for {listing(map(repr, lacking))} of {variable!r}.")
            scores = [by_label[label] for label in labels]
        else:
            self._table.require_order([variable], "A list in scores=")
        values = [real_number(f"Each score of {variable!r}", s, -1e12, 1e12) for s in as_list(scores)]
        if len(values) != len(labels) or len(set(values)) < 2:
            raise InputError(
                f"{variable!r} needs {len(labels)} scores, not all equal, for: {listing(labels)}."
            )
        return values

    def centred(self, axis: int) -> np.ndarray:
        """Give a variable's scores less their mean."""
        variable = self._table.variables[axis]
        if variable not in self._given:
            self._table.require_order([variable], "A term with scores")
        scores = self._used[variable] = self._given.get(variable, list(range(1, self._table.shape[axis] + 1)))
        return np.array(scores) - math.fsum(scores) / len(scores)

    def check_all_used(self) -> None:
        """Refuse scores that the model would ignore."""
        if idle := [variable for variable in self._given if variable not in self._used]:
            raise InputError(f"scores= names {listing(idle)}, but no term of the model uses its scores.")

    def option(self) -> dict[str, object]:
        """Give ``scores=`` again, if it was given."""
        by_label = {v: dict(zip(self._table.levels[v], s, strict=True)) for v, s in self._given.items()}
        return {"scores": by_label} if by_label else {}

    def facts(self) -> dict[str, str]:
        """Show the scores in use."""
        return {
            f"Scores of {variable}": ", ".join(
                f"{label} = {s:g}" for label, s in zip(self._table.levels[variable], scores, strict=True)
            )
            for variable, scores in self._used.items()
        }
