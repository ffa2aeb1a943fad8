"""Terms that are products of factors: variables, their scores, single levels, diagonals and covariates."""

import functools
import itertools
from collections.abc import Iterable, Mapping
from typing import Literal, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from crossbayes.models.base.cells import Cells
from crossbayes.models.loglinear.design import Design, check_design_size
from crossbayes.models.loglinear.scores import Scores
from crossbayes.models.loglinear.terms import Block, Extra, helmert
from crossbayes.tables.errors import InputError
from crossbayes.tables.labels import as_token, join_labels
from crossbayes.tables.table import Table


class Factor(NamedTuple):
    """``label`` is that of a single level, or a covariate's name."""

    axes: tuple[int, ...]
    kind: Literal["variable", "lin", "level", "diag", "same", "covariate"]
    label: str = ""


Product = frozenset[Factor]


def checked_covariates(table: Table, covariates: Mapping[str, ArrayLike] | None) -> dict[str, np.ndarray]:
    """Give each covariate in the table's shape. A DataArray is matched by its labels."""
    if not isinstance(covariates, Mapping | None):
        raise InputError("covariates= takes a mapping from names to arrays in the table's shape.")
    found = {}
    for name, values in (covariates or {}).items():
        if name in table.variables:
            raise InputError(f"The covariate {name!r} has the name of a variable. Give it another.")
        try:
            if isinstance(values, xr.DataArray):
                values = values.sel({v: list(table.levels[str(v)]) for v in values.dims})
                values = values.broadcast_like(table.counts).transpose(*table.variables)
            found[name] = np.array(values, dtype=float)
        except (KeyError, TypeError, ValueError):
            found[name] = np.array(np.nan)
        if found[name].shape != table.shape or not np.isfinite(found[name]).all():
            raise InputError(
                f"The covariate {name!r} needs a finite number for each cell, in the shape {table.shape}."
            )
    return found


class Products:
    """Turns products of factors into a design."""

    def __init__(
        self, cells: Cells, scores: Scores, covariates: Mapping[str, np.ndarray] | None = None
    ) -> None:
        self._cells, self._scores, self._covariates = cells, scores, covariates or {}

    def _name(self, factor: Factor) -> str:
        names = [as_token(self._cells.table.variables[axis]) for axis in factor.axes]
        if factor.kind == "covariate":
            return as_token(factor.label)
        if factor.kind == "level":
            return f"{names[0]}[{as_token(factor.label)}]"
        return names[0] if factor.kind == "variable" else f"{factor.kind}({', '.join(names)})"

    def _columns(self, factor: Factor) -> tuple[np.ndarray, np.ndarray, list[tuple[str, ...]]]:
        """Give a factor's columns, the rows from their coefficients to labelled values, and the labels."""
        cells, table = self._cells, self._cells.table
        if factor.kind == "covariate":
            return self._covariates[factor.label].ravel()[cells.index, None], np.eye(1), [()]
        codes, labels = cells.codes[factor.axes[0]], table.levels[table.variables[factor.axes[0]]]
        if factor.kind == "variable":
            return helmert(len(labels))[codes], helmert(len(labels)), [(label,) for label in labels]
        if factor.kind == "lin":
            return self._scores.centred(factor.axes[0])[codes, None], np.eye(1), [()]
        if factor.kind == "level":
            return (codes == labels.index(factor.label))[:, None], np.eye(1), [()]
        on_diagonal = table.diagonal([table.variables[axis] for axis in factor.axes]).ravel()[
            cells.index, None
        ]
        if factor.kind == "same":
            return on_diagonal, np.eye(1), [()]
        occurring = np.unique(codes[on_diagonal[:, 0]])
        return (
            on_diagonal & np.equal.outer(codes, occurring),
            np.eye(len(occurring)),
            [(labels[k],) for k in occurring],
        )

    def _ends(self, axis: int) -> tuple[str, str]:
        table, scores = self._cells.table, self._scores.centred(axis)
        labels = table.levels[table.variables[axis]]
        return labels[scores.argmin()], labels[scores.argmax()]

    def extra(self, product: Product) -> Extra:
        """Multiply a product's factors out."""
        factors = sorted(product)
        columns, rows, labels = zip(*map(self._columns, factors), strict=True)
        check_design_size(len(self._cells), int(np.prod([part.shape[1] for part in columns])))
        axes = tuple(sorted({axis for factor in factors for axis in factor.axes}))
        return Extra(
            ":".join(map(self._name, factors)),
            (axes,),
            # A covariate may involve every variable, and still makes one simple association.
            len({a for f in factors if f.kind != "covariate" for a in f.axes})
            + sum(min(len(f.axes), 2) for f in factors if f.kind == "covariate"),
            functools.reduce(lambda a, b: (a[:, :, None] * b[:, None]).reshape(len(a), -1), columns) * 1.0,
            functools.reduce(np.kron, rows),
            [join_labels(itertools.chain(*parts)) for parts in itertools.product(*labels)],
            tuple(map(self._ends, axes)) if all(factor.kind == "lin" for factor in factors) else (),
        )

    def shared(self, products: Iterable[Product]) -> Extra:
        """Give several terms of one coefficient each a single one between them."""
        parts = [self.extra(product) for product in sorted(products, key=sorted)]
        if wide := [part.name for part in parts if part.columns.shape[1] != 1]:
            raise InputError(
                f"Only terms of one coefficient, such as lin(a):lin(b), can be shared; {wide[0]} has more."
            )
        return Extra(
            " = ".join(part.name for part in parts),
            tuple(part.axes[0] for part in parts),
            max(part.order for part in parts),
            np.sum([part.columns for part in parts], axis=0),
            np.eye(1),
            [""],
            parts[0].ends if all(len(part.ends) == 2 for part in parts) else (),
        )

    def design(self, blocks: Iterable[Block], extras: Iterable[Extra]) -> Design:
        """Make the design, without the extras that add nothing to the rest."""
        self._scores.check_all_used()
        blocks, extras = list(blocks), sorted(extras, key=lambda e: (e.order, -e.columns.shape[1], e.name))
        whole = Design(self._cells, blocks, extras)
        useful = {span.name for span in whole.spans} if extras else set()
        kept = [extra for extra in extras if extra.name in useful]
        return whole if len(kept) == len(extras) else Design(self._cells, blocks, kept)
