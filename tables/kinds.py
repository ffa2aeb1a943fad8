"""Names for the kinds of value that public functions take."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    import xarray as xr

    from crossbayes.tables.table import Table

type Label = str | int | float | bool
type Names = str | Sequence[str]
type TableLike = "Table | pd.DataFrame | pd.Series | xr.DataArray | np.ndarray | Mapping | Sequence"
"""A `Table`, or what `as_table` makes one from."""
type Labels = Label | Sequence[Label]
type Positive = Labels | Mapping[str, Labels]
"""The level that counts as "happened": the same for all variables, or by variable."""
type StructuralZeros = "str | Mapping[str, Labels] | Sequence[Mapping[str, Labels]] | np.ndarray"
"""The word "diagonal", partial cells such as ``{"class": "Crew", "age": "Child"}``, or a boolean array."""
type Homologous = Sequence[str] | Sequence[Sequence[str]]
"""Groups of variables that share one set of labels. A flat list is one group."""
