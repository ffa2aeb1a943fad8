"""Making a table from frames, series and arrays in memory."""

import io
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from crossbayes.tables.counts import checked_counts
from crossbayes.tables.errors import InputError
from crossbayes.tables.kinds import Label, StructuralZeros, TableLike
from crossbayes.tables.labels import as_label, distinct_labels
from crossbayes.tables.limits import check_size
from crossbayes.tables.reading.arrow import arrow_sheet
from crossbayes.tables.reading.baskets import memory_baskets
from crossbayes.tables.reading.files import source_table
from crossbayes.tables.reading.options import Reading
from crossbayes.tables.reading.raw_rows import (
    CHUNK_ROWS,
    HEAD_ROWS,
    Sheet,
    declared_levels,
    frame_sheet,
    frames_sheet,
)
from crossbayes.tables.reading.retabling import retabled
from crossbayes.tables.reading.tabulation import labelled_table, sheet_table
from crossbayes.tables.reading.tally import Chunk, frame_chunk, tally
from crossbayes.tables.table import Table


def as_table(
    data: TableLike,
    *,
    variables: Sequence[str] | None = None,
    count: str | bool | None = None,
    levels: Mapping[str, Sequence[Label]] | None = None,
    ordered: Sequence[str] | bool | None = None,
    homologous: Sequence[Sequence[str]] | None = None,
    structural_zeros: StructuralZeros | None = None,
    layout: str | None = None,
    missing: Sequence[Label] | Mapping[str, Sequence[Label]] | None = None,
    fold_case: bool | None = None,
    totals: bool | None = None,
    thousands: str | None = None,
    bins: int | Mapping[str, int | Sequence[float]] | None = None,
    split: Sequence[str] | Mapping[str, str] | None = None,
    ticks: Sequence[str] | bool | None = None,
    trials: str | None = None,
    fill_down: bool | None = None,
    incomplete: str | None = None,
    weights: str | None = None,
    strata: str | None = None,
    clusters: str | None = None,
) -> Table:
    """Make a table from data in memory.

    Parameters
    ----------
    data
        A pandas, Polars, Arrow or Dask frame of cases or long counts; a ``pd.crosstab`` result; a series of
        cases or of counts by label; an xarray or NumPy array of counts; a table pasted as several
        lines of text; lists of items, with ``layout="baskets"``; or a `Table`.
    variables, count, levels, ordered, homologous, structural_zeros, layout
    missing, fold_case, totals, thousands, bins, split, ticks, trials, fill_down
    incomplete, weights, strata, clusters
        As for `read_table`. For a NumPy array, ``variables=`` names the axes and ``levels=`` labels them.

    Returns
    -------
    Table

    Examples
    --------
    >>> import pandas as pd
    >>> cases = pd.DataFrame({"fever": ["yes", "no", "yes"], "cough": ["yes", "no", "no"]})
    >>> cb.as_table(cases).n
    3
    >>> cb.as_table([[3, 15], [7, 5]], variables=["sample", "outcome"]).levels["sample"]
    ('0', '1')
    >>> cb.as_table([["bread", "milk"], ["milk"], ["jam"]], layout="baskets").variables
    ('bread', 'milk', 'jam')
    """
    reading = Reading.of(locals())
    if isinstance(data, Table):
        return retabled(data, reading)
    table = _convert(data, reading)
    reading.tell()
    return table


def _convert(data: Any, reading: Reading) -> Table:
    library = type(data).__module__.partition(".")[0]
    if isinstance(data, str) and "\n" in data.strip():
        return source_table(io.StringIO(data), reading)
    if isinstance(data, str | os.PathLike):
        raise InputError(f"{str(data)!r} is not a table. Use cb.read_table for a file, or cb.datasets.load.")
    if reading.layout == "baskets":
        return _baskets_table(data, library, reading)
    if library == "dask":
        return _dask_table(data, reading)
    if library == "pyarrow" and hasattr(data, "slice"):
        return sheet_table(arrow_sheet(data), reading)
    if library == "polars":
        data = data.collect() if hasattr(data, "collect") else data
        return sheet_table(_polars_sheet(data.to_frame() if not hasattr(data, "columns") else data), reading)
    if isinstance(data, xr.DataArray):
        axes = {as_label(dim): data.indexes.get(dim, range(data.sizes[dim])) for dim in data.dims}
        return _array_table(data.to_numpy(), axes, reading)
    if isinstance(data, pd.Series):
        return _series_table(data, reading)
    if isinstance(data, Mapping) or (isinstance(data, list) and data and isinstance(data[0], Mapping)):
        try:
            data = pd.DataFrame(data)
        except ValueError as error:
            raise InputError(f"The mapping must hold columns of equal length: {error}.") from error
    if isinstance(data, pd.DataFrame):
        return _frame_table(data, reading)
    if isinstance(data, np.ndarray | list | tuple):
        return _bare_array_table(data, reading)
    raise InputError(f"Cannot make a table from a {type(data).__name__}. Pass a frame, a series or an array.")


def rows_of(data: Any) -> Sheet | None:
    """Give a frame as a sheet, unless it is no frame or its labels make it a crosstab."""
    library = type(data).__module__.partition(".")[0]
    if library == "pyarrow" and hasattr(data, "slice"):
        return arrow_sheet(data)
    if library == "polars":
        data = data.collect() if hasattr(data, "collect") else data
        return _polars_sheet(data) if hasattr(data, "columns") else None
    if not (isinstance(data, pd.DataFrame) or (library == "dask" and hasattr(data, "columns"))):
        return None
    first = data if isinstance(data, pd.DataFrame) else data.head(0, npartitions=1)
    if all(map(pd.api.types.is_numeric_dtype, first.dtypes)) and (
        any(name is not None for name in first.columns.names) or isinstance(first.columns, pd.RangeIndex)
    ):
        return None
    if library == "dask":
        return _dask_sheet(data if first.index.name is None else data.reset_index())
    return frame_sheet(_with_index(data))


def _with_index(frame: pd.DataFrame) -> pd.DataFrame:
    """Make columns of an index that has a name, or that holds a frame's only labels."""
    all_numbers = frame.shape[1] > 0 and all(map(pd.api.types.is_numeric_dtype, frame.dtypes))
    if any(name is not None for name in frame.index.names) or (all_numbers and _has_labels(frame.index)):
        names = ["" if name is None else name for name in frame.index.names]
        return frame.rename_axis(names).reset_index(allow_duplicates=True)
    return frame


def _baskets_table(data: Any, library: str, reading: Reading) -> Table:
    if library in ("polars", "pyarrow"):
        data = (data.collect() if hasattr(data, "collect") else data).to_pandas()
    elif library == "dask":
        data = data.compute()
    elif isinstance(data, list) and data and isinstance(data[0], Mapping):
        data = pd.DataFrame(data)
    if isinstance(data, Mapping) or not isinstance(data, Iterable):
        raise InputError("layout='baskets' takes a frame, or a list with one list of items a basket.")
    reading.layout = "cases"
    return sheet_table(memory_baskets(data, reading.notices, reading.fold_case), reading)


def _indexed_table(indexes: Sequence[pd.Index], names: Sequence[str], counts: Any, reading: Reading) -> Table:
    """Make a table from counts and, for each variable, their labels."""
    names = distinct_labels(names, "the variables")
    frame = pd.DataFrame(dict(zip(names, indexes, strict=True)))
    chunk = frame_chunk(frame)
    labels = pd.DataFrame(
        {
            name: np.array(t, dtype=object)[c]
            for name, t, c in zip(names, chunk.texts, chunk.codes, strict=True)
        },
        dtype=object,
    )
    values = checked_counts(
        counts, lambda row: "at " + ", ".join(f"{name}={label}" for name, label in labels.iloc[row].items())
    )
    return labelled_table(
        labels, values, {names[j]: found for j, found in declared_levels(frame).items()}, reading
    )


def _index_levels(index: pd.Index) -> list[pd.Index]:
    return [index.get_level_values(level) for level in range(index.nlevels)]


def _names(indexes: Sequence[pd.Index], defaults: Sequence[str], reading: Reading) -> list[str]:
    if all(index.name is None for index in indexes) and len(reading.variables or ()) == len(indexes):
        return reading.variables
    return [
        d if index.name is None else as_label(index.name) for index, d in zip(indexes, defaults, strict=True)
    ]


def _numbers(data: pd.Series | pd.DataFrame) -> np.ndarray:
    values = data.to_numpy()
    return values if values.dtype != object else data.to_numpy(na_value=np.nan)


def _has_labels(index: pd.Index) -> bool:
    return any(name is not None for name in index.names) or not pd.api.types.is_integer_dtype(index)


def _series_table(series: pd.Series, reading: Reading) -> Table:
    holds_numbers = pd.api.types.is_numeric_dtype(series) and not pd.api.types.is_bool_dtype(series)
    if reading.layout == "counts" or (reading.layout is None and holds_numbers and _has_labels(series.index)):
        indexes = _index_levels(series.index)
        names = _names(indexes, [f"V{k + 1}" for k in range(len(indexes))], reading)
        return _indexed_table(indexes, names, _numbers(series), reading)
    reading.layout = "cases"
    return sheet_table(frame_sheet(series.to_frame("value" if series.name is None else series.name)), reading)


def _frame_table(frame: pd.DataFrame, reading: Reading) -> Table:
    all_numbers = frame.shape[1] > 0 and all(map(pd.api.types.is_numeric_dtype, frame.dtypes))
    named_columns = any(name is not None for name in frame.columns.names)
    unsettled = reading.layout is None and reading.count is None
    if all_numbers and (reading.layout == "crosstab" or (unsettled and named_columns)):
        rows = [index.repeat(frame.shape[1]) for index in _index_levels(frame.index)]
        columns = [
            index[np.tile(np.arange(frame.shape[1]), len(frame))] for index in _index_levels(frame.columns)
        ]
        defaults = [
            f"{side}{k + 1 if len(indexes) > 1 else ''}"
            for side, indexes in (("row", rows), ("column", columns))
            for k in range(len(indexes))
        ]
        names = _names(rows + columns, defaults, reading)
        return _indexed_table(rows + columns, names, _numbers(frame).ravel(), reading)
    if (labelled := _with_index(frame)) is not frame:
        frame = labelled
    elif unsettled and all_numbers and isinstance(frame.columns, pd.RangeIndex) and frame.max(axis=None) > 1:
        raise InputError(
            "A frame of numbers with no labels could be a crosstab or one row a case. "
            "Pass layout='crosstab' or layout='cases'."
        )
    return sheet_table(frame_sheet(frame), reading)


def _array_table(values: np.ndarray, axes: Mapping[str, Any], reading: Reading) -> Table:
    check_size(dict(zip(axes, values.shape, strict=True)))
    if not axes or not values.size:
        raise InputError("The table is empty: the array has no cells.")
    grid = np.indices(values.shape, dtype=np.int16).reshape(values.ndim, -1)
    indexes = [
        pd.CategoricalIndex(
            pd.Categorical.from_codes(codes, distinct_labels(labels, f"the levels of {name!r}"))
        )
        for (name, labels), codes in zip(axes.items(), grid, strict=True)
    ]
    return _indexed_table(indexes, list(axes), values.ravel(), reading)


def _bare_array_table(data: Any, reading: Reading) -> Table:
    try:
        values = np.asanyarray(data)
    except ValueError as error:
        raise InputError(
            "The counts must be a rectangular array of numbers. For lists of items, pass layout='baskets'."
        ) from error
    names = reading.variables or list(reading.levels)
    if reading.layout == "cases" or values.dtype.kind in "USb":
        if values.ndim not in (1, 2):
            raise InputError("An array of cases needs one row a case and one column a variable.")
        frame = pd.DataFrame(values)
        frame.columns = names if len(names) == frame.shape[1] else [f"V{j + 1}" for j in frame.columns]
        reading.layout = "cases"
        return sheet_table(frame_sheet(frame), reading)
    tall = values.ndim == 2 and values.shape[0] > max(20, 3 * values.shape[1])
    if reading.layout is None and tall and values.dtype != object and values.max(initial=0) <= 10:
        raise InputError(
            f"An array of {values.shape[0]:,} rows of small numbers could be counts or one row a case. "
            "Pass layout='crosstab' or layout='cases'."
        )
    names = names or [f"V{k + 1}" for k in range(values.ndim)]
    if len(names) != values.ndim:
        raise InputError(f"The array has {values.ndim} axes, but {len(names)} variable(s) were named.")
    axes = {
        name: reading.levels.get(name, range(size)) for name, size in zip(names, values.shape, strict=True)
    }
    for (name, labels), size in zip(axes.items(), values.shape, strict=True):
        if len(labels) != size:
            raise InputError(f"The axis {name!r} has {size} levels, but levels= lists {len(labels)}.")
    return _array_table(values, axes, reading)


def _polars_sheet(frame: Any) -> Sheet:
    # Arrow has no integers of 128 bits.
    frame = frame.cast({name: str for name, kind in frame.schema.items() if str(kind).endswith("Int128")})

    def frames(positions: list[int]) -> Iterator[pd.DataFrame]:
        return (part.to_pandas() for part in frame[:, positions].iter_slices(CHUNK_ROWS))

    sheet = frames_sheet(frame.head(HEAD_ROWS).to_pandas(), frames)
    # Only an Enum declares its levels; a Categorical's come from a pool that other columns share.
    sheet.declared = {
        j: found for j, found in sheet.declared.items() if str(frame.dtypes[j]).startswith("Enum")
    }
    return sheet


def _count_partition(partition: pd.DataFrame) -> list[Chunk]:
    if partition.empty:
        return []
    rows = tally([frame_chunk(partition)], [])
    return [Chunk(list(rows.codes), rows.texts, rows.repeats)]


def _dask_table(data: Any, reading: Reading) -> Table:
    """Read a Dask collection as its pandas counterpart is read. One that holds a table already is small."""
    if not hasattr(data, "head"):
        return _convert(data.compute(), reading)
    first = data.head(0, npartitions=1)
    is_series = isinstance(first, pd.Series)
    kinds = [first.dtype] if is_series else first.dtypes
    numbers = all(map(pd.api.types.is_numeric_dtype, kinds))
    named_index = any(name is not None for name in first.index.names)
    if is_series:
        counts = numbers and first.dtype != bool and _has_labels(first.index)
        if reading.layout == "counts" or (reading.layout is None and counts):
            return _series_table(data.compute(), reading)
        reading.layout = "cases"
        return sheet_table(_dask_sheet(data.to_frame("value" if data.name is None else data.name)), reading)
    named_columns = any(name is not None for name in first.columns.names)
    if numbers and (
        named_columns or reading.layout == "crosstab" or (_has_labels(first.index) and not named_index)
    ):
        return _frame_table(data.compute(), reading)
    return sheet_table(_dask_sheet(data.reset_index() if named_index else data), reading)


def _dask_sheet(frame: Any) -> Sheet:
    """Each partition is counted where it lies; only its distinct rows travel."""
    import dask

    def chunks(positions: list[int]) -> list[Chunk]:
        partitions = frame[[frame.columns[j] for j in positions]].to_delayed()
        counted = dask.compute(*map(dask.delayed(_count_partition), partitions))
        return [chunk for part in counted for chunk in part]

    sheet = frame_sheet(_first_rows(frame))
    sheet.chunks = chunks
    return sheet


def _first_rows(frame: Any) -> pd.DataFrame:
    parts: list[pd.DataFrame] = []
    for partition in frame.map_partitions(pd.DataFrame.head, HEAD_ROWS).partitions:
        parts.append(partition.compute())
        if sum(map(len, parts)) >= HEAD_ROWS:
            break
    return pd.concat(parts, ignore_index=True)
