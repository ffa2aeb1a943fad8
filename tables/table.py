"""The table of counts that every model starts from."""

import functools
import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from crossbayes.tables import deriving, display, missingness, sampling
from crossbayes.tables.counts import checked_counts
from crossbayes.tables.errors import InputError, listing, one_of, unknown
from crossbayes.tables.incomplete import Incomplete
from crossbayes.tables.kinds import Homologous, Label, Labels, Names, StructuralZeros
from crossbayes.tables.labels import as_label, as_list, distinct_labels, is_sequence, unused_name
from crossbayes.tables.limits import check_size
from crossbayes.tables.survey import SurveyDesign


def homologous_groups(homologous: Any, variables: Sequence[str]) -> tuple[tuple[str, ...], ...]:
    """Read ``homologous=`` as disjoint groups of known variables. A flat list is one group."""
    given = as_list(homologous)
    if given and all(isinstance(item, str) for item in given):
        given = [given]
    groups = tuple(tuple(one_of("variable", as_label(v), variables) for v in as_list(g)) for g in given)
    distinct_labels(itertools.chain(*groups), "homologous=")
    if any(len(group) < 2 for group in groups):
        raise InputError(
            "Each group in homologous= needs two or more variables, as in [['before', 'after']]."
        )
    return groups


def _keeps_order(labels: Sequence[str], old: Sequence[str]) -> bool:
    kept = [label for label in old if label in labels]
    return list(labels) in (kept, kept[::-1])


class Table:
    """Counts of cases, cross-classified by named variables. It never changes once made.

    Most tables come from `read_table`, `as_table` or `datasets.load`.

    Parameters
    ----------
    counts : array_like
        Whole numbers, one axis a variable.
    levels : mapping of str to list
        Each variable's labels, in the order of the axes.
    structural_zeros : "diagonal", list of dict or boolean array, optional
        Cells that cannot occur. A dict is a partial cell, such as ``{"class": "Crew", "age": "Child"}``.
    homologous : list of list of str, optional
        Groups of variables that share one set of labels.
    ordered : list of str, optional
        Variables whose levels have an order, and stand in it. Rising or falling numbers need not be named.
    notices : list of str, optional
        What was folded, dropped or guessed on the way in.
    name, credit : str, optional
        Where the counts came from, for reports.
    incomplete, design : optional
        Partly answered cases and a survey's design, as the readers make them, or their ``fields()``.

    Attributes
    ----------
    values : numpy.ndarray
        The counts of the fully answered cases, unweighted and read-only.
    n : int
        The number of cases, with any that are partly answered.
    admissible : numpy.ndarray
        False at structural zeros.
    ordered : tuple of str
        The variables with a known order.
    first_seen : frozenset of str
        The variables whose levels stand as the source's rows happened to bring them.
    source_rows : dict of str to int
        The source's rows by what became of them: "counted", or the reason for setting them aside.
        Empty for a table that was not read from rows.

    Examples
    --------
    >>> table = cb.Table([[3, 15], [7, 5]], {"sample": ["a", "b"], "success": ["yes", "no"]})
    >>> table.n, table.shape
    (30, (2, 2))
    """

    def __init__(
        self,
        counts: ArrayLike,
        levels: Mapping[str, Sequence[Label]],
        *,
        structural_zeros: StructuralZeros | None = None,
        homologous: Homologous | None = None,
        ordered: Names | None = None,
        notices: Sequence[str] = (),
        name: str | None = None,
        credit: str | None = None,
        incomplete: Incomplete | Mapping[str, object] | None = None,
        design: SurveyDesign | Mapping[str, object] | None = None,
    ) -> None:
        if not isinstance(levels, Mapping) or not levels:
            raise InputError("A table needs at least one variable, given as {variable: [labels]}.")
        self.variables = tuple(distinct_labels(levels, "the variables"))
        self._levels = {
            as_label(variable): tuple(distinct_labels(labels, f"the levels of {variable!r}"))
            for variable, labels in levels.items()
        }
        self.shape = tuple(len(labels) for labels in self._levels.values())
        check_size(dict(zip(self.variables, self.shape, strict=True)))
        found = np.shape(counts) if hasattr(counts, "shape") else np.array(counts, dtype=object).shape
        if found != self.shape:
            raise InputError(f"The counts have shape {found}, but the levels describe {self.shape}.")
        self.values = checked_counts(counts, lambda cell: f"at {self.describe_cell(cell)}")
        self.homologous = homologous_groups(homologous, self.variables)
        for group in self.homologous:
            self.shared_scale(group)
        stated = {self.variables[axis] for axis in self.axes(ordered or ())}
        self.ordered = tuple(v for v, labels in self._levels.items() if v in stated or is_sequence(labels))
        self.admissible = ~self._zero_mask(structural_zeros)
        if (impossible := np.flatnonzero((self.values > 0) & ~self.admissible)).size:
            raise InputError(
                f"The cell {self.describe_cell(impossible[0])} is a structural zero but has a count of "
                f"{self.values.flat[impossible[0]]:,}. Correct the count or structural_zeros=."
            )
        self.incomplete = sampling.checked_incomplete(incomplete, self.admissible)
        self.n = int(self.values.sum()) + (self.incomplete.n if self.incomplete else 0)
        if self.n == 0:
            raise InputError("The table is empty: it holds no cases.")
        self.design = sampling.checked_design(design, self)
        self.values.flags.writeable = self.admissible.flags.writeable = False
        self.notices = tuple(notices)
        self.name, self.credit = name, credit
        self.first_seen: frozenset[str] = frozenset()
        self.source_rows: dict[str, int] = {}

    @property
    def levels(self) -> dict[str, tuple[str, ...]]:
        """Each variable's labels, in order."""
        return dict(self._levels)

    @property
    def counts(self) -> xr.DataArray:
        """The counts as an int64 array with one labelled dim a variable."""
        coords = {variable: list(labels) for variable, labels in self._levels.items()}
        return xr.DataArray(self.values, dims=self.variables, coords=coords, name=self._count_name)

    @functools.cached_property
    def shares(self) -> np.ndarray:
        """Each cell's share: weighted, and with partly answered cases taken to be missing at random."""
        return sampling.shares(self)

    @functools.cached_property
    def design_effects(self) -> dict[tuple[str, ...], float]:
        """The design effect of each variable's shares, and of each pair's association."""
        effects = self.design.term_effects(self.shape) if self.design else {}
        return {tuple(self.variables[axis] for axis in axes): effect for axes, effect in effects.items()}

    @property
    def effective_n(self) -> float:
        """The cases that a simple random sample would need for the least certain association; at most n."""
        return self.design.effective_n(self.design_effects) if self.design else self.n

    def weighted_shares(self) -> pd.DataFrame:
        """Give the occupied cells' ``n``, ``share``, ``se``, ``design_effect`` and ``effective_n``.

        Examples
        --------
        >>> cases = {"answer": ["yes", "yes", "no", "no"], "w": [1, 1, 3, 3]}
        >>> cb.as_table(cases, weights="w").weighted_shares()["share"].tolist()
        [0.25, 0.75]
        """
        return sampling.weighted_shares(self)

    @property
    def _count_name(self) -> str:
        return unused_name("count", self.variables)

    def axis(self, variable: Label) -> int:
        """Give the position of a variable, or an error that suggests the nearest name."""
        return self.variables.index(one_of("variable", as_label(variable), self.variables))

    def axes(self, variables: Label | Iterable[Label]) -> list[int]:
        """Give the positions of one variable or several."""
        return [self.axis(variable) for variable in distinct_labels(variables, "the list of variables")]

    def level_index(self, variable: str, label: Label) -> int:
        """Give the position of a label among a variable's levels."""
        labels = self._levels[self.variables[self.axis(variable)]]
        if as_label(label) not in labels:
            raise unknown(f"level of {variable!r}:", label, labels)
        return labels.index(as_label(label))

    def require_order(self, variables: Sequence[str], what: str) -> None:
        """Refuse variables with no known order, on behalf of ``what``."""
        if unknown_order := [v for v in dict.fromkeys(variables) if v not in self.ordered]:
            labels = list(self._levels[first := unknown_order[0]])
            raise InputError(
                f"{what} needs an order of levels, and none is known for {listing(map(repr, unknown_order))}"
                f". If they stand in order ({listing(labels)}), pass ordered={unknown_order!r} to "
                "read_table or as_table. Otherwise list them from first to last, as in "
                f"levels={{{first!r}: [...]}}."
            )

    def describe_cell(self, cell: int) -> str:
        """Spell out the cell at a flat position."""
        positions = np.unravel_index(cell, self.shape)
        return ", ".join(f"{v}={self._levels[v][i]}" for v, i in zip(self.variables, positions, strict=True))

    def shared_scale(self, variables: Sequence[str]) -> np.ndarray:
        """Align homologous variables: row j maps variable j's levels to the first variable's order."""
        first = self._levels[variables[0]]
        for other in variables[1:]:
            if differing := set(first) ^ set(self._levels[other]):
                raise InputError(
                    f"{variables[0]!r} and {other!r} must have the same labels, but only one of them has "
                    f"{listing(map(repr, sorted(differing)))}. If they are on one scale and a level went "
                    f"unobserved, read the table with homologous=[{list(variables)!r}]."
                )
        return np.array([[first.index(label) for label in self._levels[v]] for v in variables])

    def diagonal(self, variables: Sequence[str]) -> np.ndarray:
        """Mark the cells in which the given homologous variables all have the same label."""
        grid = np.indices(self.shape, sparse=True)
        codes = [
            row[grid[self.axis(v)]] for v, row in zip(variables, self.shared_scale(variables), strict=True)
        ]
        mask = np.ones(self.shape, dtype=bool)
        for other in codes[1:]:
            mask &= other == codes[0]
        return mask

    def _zero_mask(self, zeros: Any) -> np.ndarray:
        if isinstance(zeros, np.ndarray) and zeros.dtype == bool and zeros.shape == self.shape:
            return zeros
        mask = np.zeros(self.shape, dtype=bool)
        for cell in [zeros] if isinstance(zeros, Mapping) else as_list(zeros):
            if isinstance(cell, str) and cell == "diagonal":
                for group in self.homologous or [self.variables]:
                    mask |= self.diagonal(group)
            elif isinstance(cell, Mapping) and cell:
                mask[np.ix_(*deriving.selected(self, cell))] = True
            else:
                raise InputError(
                    "structural_zeros= takes 'diagonal' or a list of partial cells such as "
                    f"[{{'class': 'Crew', 'age': 'Child'}}], not {cell!r}."
                )
        return mask

    def derive(
        self,
        counts: ArrayLike,
        levels: Mapping[str, Sequence[str]],
        admissible: np.ndarray,
        incomplete: Incomplete | None = None,
        design: SurveyDesign | None = None,
    ) -> "Table":
        """Make a table of other cases that keeps this one's notices, credit and surviving groups."""
        groups = [[v for v in group if v in levels] for group in self.homologous]
        derived = Table(
            counts,
            levels,
            structural_zeros=~admissible,
            homologous=[g for g in groups if len(g) > 1 and len({frozenset(levels[v]) for v in g}) == 1],
            ordered=[v for v in self.ordered if v in levels and _keeps_order(levels[v], self._levels[v])],
            notices=self.notices,
            name=self.name,
            credit=self.credit,
            incomplete=incomplete,
            design=design,
        )
        derived.first_seen = self.first_seen & set(levels)
        derived.source_rows = dict(self.source_rows)
        return derived

    def margin(self, *variables: str) -> "Table":
        """Sum over all other variables, keeping these in the order given.

        Examples
        --------
        >>> cb.datasets.load("titanic").margin("sex", "survived").values.tolist()
        [[1364, 367], [126, 344]]
        """
        return deriving.margin(self, variables)

    def where(self, selection: Mapping[str, Labels]) -> "Table":
        """Keep some levels. One label drops the variable; a list of labels keeps it.

        Examples
        --------
        >>> cb.datasets.load("titanic").where({"age": "Adult", "class": ["1st", "2nd"]}).shape
        (2, 2, 2)
        """
        return deriving.where(self, selection)

    def complete_cases(self) -> "Table":
        """Leave out the partly answered cases.

        Examples
        --------
        >>> cb.datasets.load("slovenia_plebiscite").complete_cases().n
        1454
        """
        return deriving.complete_cases(self)

    def missing_patterns(self) -> pd.DataFrame:
        """Count the cases by the variables that they left unanswered.

        Examples
        --------
        >>> cb.datasets.load("slovenia_plebiscite").missing_patterns()["n"].iloc[:2].to_dict()
        {'(none)': 1454, 'attendance': 171}
        """
        return missingness.patterns(self)

    def missing_bounds(self, *variables: str) -> pd.DataFrame:
        """Give a margin's shares: of ``complete_cases``, ``at_random``, and the ``lower`` and ``upper`` ends.

        The ends need no assumption about the missing answers, and leave sampling error out.

        Examples
        --------
        >>> shares = cb.datasets.load("slovenia_plebiscite").missing_bounds("attendance", "independence")
        >>> shares.loc["yes", "yes"].round(3).tolist()
        [0.928, 0.883, 0.694, 0.905]
        """
        return missingness.bounds(self, list(variables or self.variables))

    def indicators(self, variable: str, *, reference: Label | None = None) -> "Table":
        """Replace a variable by no/yes indicators of its levels, which exclude one another.

        Parameters
        ----------
        variable : str
        reference : label, optional
            The level that gets no indicator: the first by default.

        Examples
        --------
        >>> cb.datasets.load("titanic").margin("class").indicators("class").variables
        ('class_2nd', 'class_3rd', 'class_Crew')
        """
        return deriving.indicators(self, variable, reference)

    def to_frame(self) -> pd.DataFrame:
        """Give the tidy counts, one row a cell, and then one a pattern of partly answered cases.

        Examples
        --------
        >>> cb.datasets.load("pearson").to_frame().columns.tolist()
        ['sample', 'outcome', 'count']
        """
        index = pd.MultiIndex.from_product(list(self._levels.values()), names=self.variables)
        counts = self.values.ravel()
        if self.incomplete is not None:
            index = index.append(
                pd.MultiIndex(list(self._levels.values()), self.incomplete.codes.T, names=self.variables)
            )
            counts = np.r_[counts, self.incomplete.counts]
        return pd.DataFrame({self._count_name: counts}, index=index).reset_index()

    def facts(self) -> dict[str, str]:
        """Describe the table in a few labelled lines."""
        return display.facts(self)

    def counts_html(self) -> str:
        """Render the counts as an HTML table, with every label escaped."""
        return display.counts_html(self)

    def as_text(self) -> str:
        """Lay the counts out as a crosstab in plain text. A large table gives its largest cells.

        Examples
        --------
        >>> print(cb.datasets.load("titanic").margin("sex", "survived").as_text())
        survived    No  Yes
        sex
        Male      1364  367
        Female     126  344
        """
        return display.counts_text(self)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Table)
            and list(self._levels.items()) == list(other._levels.items())
            and np.array_equal(self.values, other.values)
            and np.array_equal(self.admissible, other.admissible)
            and (self.incomplete, self.design) == (other.incomplete, other.design)
        )

    def __hash__(self) -> int:
        return hash((self.variables, self.shape, self.n))

    def heading(self) -> str:
        """Give the table's name and shape."""
        return f"Table{f' {self.name}' if self.name else ''} ({' × '.join(map(str, self.shape))})"

    def __repr__(self) -> str:
        return display.summary_text(self)

    def _repr_html_(self) -> str:
        return display.summary_html(self)
