"""A group of ``idata`` as plain arrays."""

from typing import cast

import numpy as np
import xarray as xr


class FlatDraws(dict[str, np.ndarray]):
    """Each variable with one row a draw, chain after chain.

    ``shape`` is the number of chains and of draws in each, and ``count`` their product.
    """

    def __init__(self, group: xr.DataTree | xr.DataArray) -> None:
        variables = cast(xr.DataTree, group).data_vars.items()  # indexing a tree is typed as either
        super().__init__({str(name): v.to_numpy().reshape(-1, *v.shape[2:]) for name, v in variables})
        self.shape: tuple[int, int] = group.sizes["chain"], group.sizes["draw"]
        self.count = self.shape[0] * self.shape[1]

    def by_chain(self, values: np.ndarray) -> np.ndarray:
        """Arrange values that have one row a draw by chain, draw and quantity."""
        return values.reshape(*self.shape, -1)
