"""Reading options, applied to a table that is already made."""

import numpy as np
import pandas as pd
import xarray as xr

from crossbayes.tables.errors import InputError
from crossbayes.tables.reading.design_columns import NEEDS_CASES
from crossbayes.tables.reading.options import Reading
from crossbayes.tables.reading.records import Sampled
from crossbayes.tables.reading.tabulation import labelled_table
from crossbayes.tables.table import Table


def _rows(table: Table) -> tuple[pd.DataFrame, np.ndarray, Sampled | None]:
    """Give a table's labels and counts: by cell and pattern, or by row of its design."""
    if (design := table.design) is None:
        frame = table.to_frame()
        return frame.iloc[:, :-1].astype(object).fillna(""), frame.iloc[:, -1].to_numpy(), None
    columns = zip(table.levels.items(), design.codes.T, strict=True)
    labels = {name: np.array([*own, ""], dtype=object)[codes] for (name, own), codes in columns}
    rows = {
        name: values for name, values in design.fields().items() if name not in ("codes", "cases", "sizes")
    }
    return (
        pd.DataFrame(labels, dtype=object),
        design.cases,
        Sampled(pd.DataFrame(rows), design.sizes, design.columns),
    )


def retabled(table: Table, reading: Reading) -> Table:
    """Apply options to a table, keeping what it already knows."""
    if reading.design_columns:
        raise InputError(NEEDS_CASES)
    if reading.variables:
        table = table.margin(*reading.variables)
    if reading.incomplete == "drop":
        table = table.complete_cases()
    if not (
        reading.levels
        or reading.ordered
        or reading.homologous
        or reading.missing
        or reading.missing_in
        or reading.bins
        or reading.split
        or reading.structural_zeros is not None
    ):
        return table
    if (reading.bins or reading.split) and not table.admissible.all():
        raise InputError(
            "bins= and split= make new cells, to which the table's structural zeros do not carry over. "
            "Pass table.to_frame() in its place, with structural_zeros= for the new cells."
        )
    reading.totals = False
    reading.homologous = reading.homologous or table.homologous
    reading.incomplete = reading.incomplete or ("keep" if table.incomplete else None)
    labels, counts, sampled = _rows(table)
    levels = {name: list(found) for name, found in table.levels.items()}
    changed = labelled_table(labels, counts, levels, reading, sampled=sampled)
    zeros = ~changed.admissible
    if not table.admissible.all():
        old_zeros = xr.DataArray(~table.admissible, table.counts.coords)
        zeros |= old_zeros.reindex_like(changed.counts, fill_value=False).to_numpy()
    reading.tell()
    result = Table(
        changed.values,
        changed.levels,
        structural_zeros=zeros,
        homologous=changed.homologous,
        ordered=[v for v in changed.variables if v in changed.ordered + table.ordered],
        notices=list(dict.fromkeys(table.notices + changed.notices)),
        name=table.name,
        credit=table.credit,
        incomplete=changed.incomplete,
        design=changed.design,
    )
    result.first_seen = (table.first_seen & set(result.variables)) - set(result.ordered)
    if result.n == table.n:  # rows cannot be told from cases any more, once some are dropped
        result.source_rows = dict(table.source_rows)
    return result
