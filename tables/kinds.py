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
