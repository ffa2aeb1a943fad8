"""A table written in any layout is read back as itself, or refused. It is never read as another."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import crossbayes as cb

TEXT = {
    "region": ["North", "South", "East"],
    "sex": ["F", "M"],
    "answer": ["no", "yes", "maybe"],
    "arm": ["drug", "placebo"],
    "colour": ["red", "green", "blue"],
}
NUMBERS = {"dose": ["1", "2", "3"], "smokes": ["0", "1"], "wave": ["2019", "2020", "2021"]}


@st.composite
def tables(draw):
    """Counts by cell, in which every level has a case."""
    known = TEXT | NUMBERS if draw(st.booleans()) else TEXT
    names = draw(st.lists(st.sampled_from(list(known)), min_size=2, max_size=4, unique=True))
    levels = [known[name][: draw(st.integers(2, 3))] for name in names]
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    counts = rng.integers(0, draw(st.sampled_from([60, 6, 3000])), [len(found) for found in levels])
    counts[rng.random(counts.shape) < draw(st.sampled_from([0, 0.3]))] = 0
    for k in range(3):
        counts[tuple(k % size for size in counts.shape)] += 1
    return pd.Series(counts.ravel(), pd.MultiIndex.from_product(levels, names=names), name="count")


def cases(cells):
    rows = cells.index.repeat(cells).to_frame(index=False)
    return rows.sample(frac=1, random_state=0).reset_index(drop=True)


def wide(cells, across=1):
    across = min(across, cells.index.nlevels - 1)
    return cells.unstack(cells.index.names[-across:])


def under_header(cells, *rows):
    header, body = cases(cells).to_csv(index=False).split("\n", 1)
    return "\n".join([header, *(",".join(map(row.format, cells.index.names)) for row in rows), body])


def with_totals(cells):
    grid = wide(cells).assign(Total=lambda grid: grid.sum(axis=1))
    return grid.to_csv() + "Total" + "," * grid.index.nlevels + ",".join(map(str, grid.sum())) + "\n"


def pivot(cells):
    """As a spreadsheet lays it out: each outer label once, and a subtotal below its rows."""
    grid = wide(cells).assign(**{"Grand Total": lambda grid: grid.sum(axis=1)})
    depth = grid.index.nlevels
    rows = [["Count of id", *[""] * (depth - 1), cells.index.names[-1], *[""] * (grid.shape[1] - 1)]]
    rows.append([*grid.index.names, *grid.columns])
    for outer, part in grid.groupby(level=0):
        rows += [
            [*labels, *counts] for labels, counts in zip(sparse_labels(part), part.to_numpy(), strict=True)
        ]
        if depth > 1:
            rows.append([f"{outer} Total", *[""] * (depth - 1), *part.sum()])
    rows.append(["Grand Total", *[""] * (depth - 1), *grid.sum()])
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def sparse_labels(grid):
    rows = grid.index.to_frame().to_numpy().tolist()
    return [
        ["" if above[: k + 1] == row[: k + 1] else label for k, label in enumerate(row)]
        for above, row in zip([[], *rows], rows, strict=False)
    ]


def percentages(grid):
    return (100 * grid.div(grid.sum(axis=1).clip(lower=1), axis=0)).round(1)


def percent_cells(cells):
    grid = wide(cells)
    return (grid.astype(str) + " (" + percentages(grid).astype(str) + "%)").to_csv()


def percent_columns(cells):
    grid = wide(cells)
    parts = {"n": grid, "pct": percentages(grid)}
    return pd.DataFrame({f"{level}_{kind}": parts[kind][level] for level in grid for kind in parts}).to_csv()


def markdown(cells):
    grid = wide(cells).reset_index()
    rows = [grid.columns, ["---"] * grid.shape[1], *grid.to_numpy()]
    return "".join("| " + " | ".join(map(str, row)) + " |\n" for row in rows)


def aligned(rows, n_labels):
    widths = [max(len(str(cell)) for cell in column) for column in zip(*rows, strict=True)]
    pads = [str.ljust if k < n_labels else str.rjust for k in range(len(widths))]
    return "".join(
        " ".join(pad(str(cell), width) for pad, cell, width in zip(pads, row, widths, strict=True)) + "\n"
        for row in rows
    )


def r_ftable(cells):
    grid = wide(cells)
    depth = grid.index.nlevels
    rows = [[*[""] * depth, grid.columns.name, *grid], [*grid.index.names, *[""] * (grid.shape[1] + 1)]]
    rows += [
        [*labels, "", *counts] for labels, counts in zip(sparse_labels(grid), grid.to_numpy(), strict=True)
    ]
    return aligned(rows, depth + 1)


def r_print(cells):
    grid = wide(cells)
    rows = [[grid.index.name, *grid], *([f"  {label}", *counts] for label, counts in grid.iterrows())]
    indent = max(len(row[0]) for row in rows)
    return " " * indent + grid.columns.name + "\n" + aligned(rows, 1)


def r_write_table(cells):
    grid = wide(cells)
    rows = [[f'"{level}"' for level in grid], *([f'"{label}"', *counts] for label, counts in grid.iterrows())]
    return "".join(" ".join(map(str, row)) + "\n" for row in rows)


WRITERS = {
    "cases": lambda cells: cases(cells).to_csv(index=False),
    "numbered cases": lambda cells: cases(cells).to_csv(),
    "two header rows": lambda cells: under_header(cells, "Response"),
    "three header rows": lambda cells: under_header(cells, "What is your {}?", '"{{""ImportId"":""{}""}}"'),
    "counts": lambda cells: cells.to_csv(),
    "counts called n": lambda cells: cells[cells > 0].rename("n").to_csv(),
    "counts called people": lambda cells: cells.rename("people").to_csv(),
    "sorted counts": lambda cells: cells.reset_index().sort_values("count").to_csv(),
    "crosstab": lambda cells: wide(cells).to_csv(),
    "totals": with_totals,
    "stacked crosstab": lambda cells: wide(cells, 2).to_csv(),
    "pivot": pivot,
    "percent cells": percent_cells,
    "percent columns": percent_columns,
    "markdown": markdown,
    "r ftable": r_ftable,
    "r print": r_print,
    "r write.table": r_write_table,
}
REMEDIES = {
    "cases": ("layout", "cases"),
    "numbered cases": ("layout", "cases"),
    "two header rows": ("header", [1, 2]),
    "three header rows": ("header", [1, 2, 3]),
    "counts called n": ("count", "n"),
    "counts called people": ("count", "people"),
}


def by_cell(table):
    """Compare by labels: a crosstab need not name its column variable."""
    frame = table.to_frame()
    return {tuple(row[:-1]): row[-1] for row in frame.to_numpy().tolist() if row[-1]}


@pytest.mark.parametrize("layout", WRITERS)
def test_a_table_comes_back_as_itself_or_is_refused(layout):
    were_read = []

    @settings(max_examples=25)
    @given(tables())
    def round_trip(cells):
        if layout in ("r print", "r write.table"):
            cells = cells.groupby(level=[0, 1]).sum()
        if "cases" in layout or "header" in layout:
            cells = cells.clip(upper=20)
        path = Path("table.txt" if layout.startswith("r ") else "table.csv")
        path.write_text(WRITERS[layout](cells), encoding="utf-8")
        try:
            table = cb.read_table(path)
        except cb.InputError as refusal:
            were_read.append(False)
            # Of the remedies named, the one that is true of this file must give the table.
            option, value = REMEDIES.get(layout, ("layout", "crosstab"))
            if f"{option}={value!r}" not in str(refusal):
                return
            table = cb.read_table(path, **{option: value})
        else:
            were_read.append(True)
        assert by_cell(table) == cells[cells > 0].to_dict(), path.read_text(encoding="utf-8")[:600]

    round_trip()
    assert np.mean(were_read) > 0.5
