"""A table in words, as text and as HTML."""

import html
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from crossbayes.tables.errors import listing

if TYPE_CHECKING:
    from crossbayes.tables.table import Table

_SHOWN_CELLS = 256
_LARGEST_CELLS = 20
_TEXT_ROWS = 64
_TEXT_WIDTH = 110


def facts(table: "Table") -> dict[str, str]:
    """Describe a table in a few labelled lines."""
    found = {"Cases": f"{table.n:,} in {table.values.size:,} cells, {(table.values == 0).sum():,} empty"}
    found |= {f"Levels of {variable}": listing(labels) for variable, labels in table.levels.items()}
    if table.incomplete is not None:
        found["Partly answered"] = f"{table.incomplete.n:,} of the cases, which the cells' counts leave out"
    if table.design is not None:
        effects = table.design_effects.values()
        found["Survey design"] = f"{table.design}; the counts are unweighted"
        found["Effective n"] = (
            f"{table.effective_n:,.0f}"
            + (f", with design effects from {min(effects):.2f} to {max(effects):.2f}" if effects else "")
            + f"; by the weights alone {table.design.kish_n:,.0f}"
        )
    if not table.admissible.all():
        zeros = np.flatnonzero(~table.admissible)
        shown = "; ".join(table.describe_cell(cell) for cell in zeros[:4])
        found["Structural zeros"] = f"{zeros.size:,}: {shown}{'; …' if zeros.size > 4 else ''}"
    if table.homologous:
        found["Homologous"] = "; ".join(", ".join(group) for group in table.homologous)
    if table.ordered:
        found["Ordered"] = ", ".join(table.ordered)
    if table.credit:
        found["Credit"] = table.credit
    return found


def _crosstab(table: "Table") -> pd.DataFrame:
    *rows, last = table.variables
    return pd.DataFrame(
        table.values.reshape(-1, table.shape[-1]),
        index=pd.MultiIndex.from_product([table.levels[v] for v in rows], names=rows),
        columns=pd.Index(table.levels[last], name=last),
    )


def _largest_cells(table: "Table") -> np.ndarray:
    filled = np.flatnonzero(table.values)
    return filled[np.argsort(-table.values.flat[filled], kind="stable")[:_LARGEST_CELLS]]


def counts_html(table: "Table") -> str:
    """Render the counts as an HTML table, with every label escaped."""
    if table.values.size > _SHOWN_CELLS:
        largest = _largest_cells(table)
        frame = pd.DataFrame({"cell": map(table.describe_cell, largest), "count": table.values.flat[largest]})
        return f"<p>The {largest.size} largest cells:</p>{frame.to_html(index=False, border=0)}"
    if len(table.variables) == 1:
        return table.to_frame().to_html(index=False, border=0)
    return _crosstab(table).to_html(border=0)


def counts_text(table: "Table") -> str:
    """Lay the counts out as a crosstab, or list the largest cells where that would not fit a screen."""
    if len(table.variables) > 1 and table.values.size <= _TEXT_ROWS * table.shape[-1]:
        lines = [line.rstrip() for line in _crosstab(table).to_string().splitlines()]
        if max(map(len, lines)) <= _TEXT_WIDTH:
            return "\n".join(lines)
    if table.values.size <= _TEXT_ROWS:
        return table.to_frame().to_string(index=False)
    largest = _largest_cells(table)
    counts = table.values.flat[largest]
    width = len(f"{counts[0]:,}")
    heading = (
        f"The {largest.size} largest of {table.values.size:,} cells, "
        f"with {counts.sum():,} of {table.n:,} cases:"
    )
    cells = [f"{n:>{width},}  {table.describe_cell(cell)}" for n, cell in zip(counts, largest, strict=True)]
    return "\n".join([heading, *cells])


def _sampling_frames(table: "Table") -> list[pd.DataFrame]:
    frames = [table.missing_patterns()] if table.incomplete else []
    if table.design is not None:
        shares = table.weighted_shares()
        frames.append(shares if len(shares) <= _LARGEST_CELLS else shares.nlargest(_LARGEST_CELLS, "share"))
    return [frame.head(_LARGEST_CELLS) for frame in frames]


def sampling_text(table: "Table") -> str:
    """Give the patterns of missing answers and the weighted shares, where there are any."""
    return "\n".join(
        frame.reset_index().to_string(index=False, float_format="{:.4g}".format)
        for frame in _sampling_frames(table)
    )


def _lines(table: "Table") -> list[str]:
    return [f"{key}: {value}" for key, value in facts(table).items()] + [
        f"Notice: {notice}" for notice in table.notices
    ]


def summary_text(table: "Table") -> str:
    """Give the heading, the facts and the notices."""
    return "\n  ".join([table.heading(), *_lines(table), *sampling_text(table).splitlines()])


def summary_html(table: "Table") -> str:
    """Give the heading, the facts, the notices and the counts, for a notebook."""
    lines = "<br>".join(map(html.escape, _lines(table)))
    frames = "".join(
        frame.to_html(border=0, float_format="{:.4g}".format) for frame in _sampling_frames(table)
    )
    heading = f"<p><strong>{html.escape(table.heading())}</strong><br>{lines}</p>"
    return f"<div>{heading}{counts_html(table)}{frames}</div>"
