"""The classical models that go by a name."""

import itertools
import math

import numpy as np

from crossbayes.models.base.cells import Cells
from crossbayes.models.loglinear.design import Design, check_design_size
from crossbayes.models.loglinear.terms import Block, Extra, subterms
from crossbayes.tables.errors import InputError
from crossbayes.tables.labels import as_token
from crossbayes.tables.table import Table

NAMES = (
    "independence",
    "quasi_independence",
    "symmetry",
    "quasi_symmetry",
    "ordinal_quasi_symmetry",
    "saturated",
)


def scores(table: Table) -> dict[str, int]:
    """Give the ordinal model's equally spaced scores, in the first variable's order of levels."""
    labels = table.levels[table.variables[0]]
    return {label: rank for rank, label in enumerate(labels)}


def named_design(name: str, cells: Cells) -> Design:
    """Make a named model. All but independence and the saturated model need homologous variables."""
    table = cells.table
    axes = tuple(range(len(table.variables)))
    main_effects = [Block.free((axis,)) for axis in axes]
    if name == "independence":
        return Design(cells, main_effects)
    if name == "saturated":
        check_design_size(len(cells), math.prod(table.shape))
        return Design(cells, map(Block.free, subterms([axes])))
    if len(axes) < 2:
        raise InputError(f"{name} needs at least two variables on one scale.")
    ranks = table.shared_scale(table.variables)
    if name == "quasi_independence":
        on_diagonal = table.diagonal(table.variables).ravel()[cells.index]
        labels = table.levels[table.variables[0]]
        kept = np.unique(cells.codes[0][on_diagonal])
        columns = on_diagonal[:, None] * np.equal.outer(cells.codes[0], kept).astype(float)
        diagonal = Extra("diagonal", (axes,), 2, columns, np.eye(len(kept)), [labels[k] for k in kept])
        return Design(cells, main_effects, [diagonal] if len(kept) else [])
    check_design_size(len(cells), 2 ** len(axes))
    orders = [Block.symmetric(itertools.combinations(axes, size)) for size in range(1, len(axes) + 1)]
    if name == "symmetry":
        return Design(cells, orders)
    if name == "quasi_symmetry":
        return Design(cells, main_effects + orders[1:])
    values = np.array([scores(table)[label] for label in table.levels[table.variables[0]]], dtype=float)
    columns = np.column_stack([values[ranks[axis][cells.codes[axis]]] for axis in axes[1:]])
    names = [as_token(variable) for variable in table.variables[1:]]
    return Design(cells, orders, [Extra("slope", ((),), 1, columns, np.eye(len(names)), names)])
