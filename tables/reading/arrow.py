"""Arrow tables, Parquet files and folders of Parquet parts, read a batch of the chosen columns at a time."""

import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from crossbayes.tables.errors import InputError, listing
from crossbayes.tables.reading.raw_rows import CHUNK_ROWS, HEAD_ROWS, Sheet, frames_sheet

_UNNAMED_INDEX = re.compile(r"__index_level_\d+__|__null_dask_index__")


def _column_names(schema: Any) -> list[str]:
    """Give the columns without pandas' row numbers. An index that labels rows of numbers comes first."""
    names = [
        field.name
        for field in schema
        if not (_UNNAMED_INDEX.fullmatch(field.name) and pa.types.is_integer(field.type))
    ]
    if len(set(names)) < len(names):
        raise InputError(f"Several of the columns {listing(names)} share a name. Give each its own.")
    index = [name for name in (schema.pandas_metadata or {}).get("index_columns", []) if name in names]
    others = [name for name in names if name not in index]
    kinds = [schema.field(name).type for name in others]
    numbers = all(pa.types.is_integer(kind) or pa.types.is_floating(kind) for kind in kinds)
    return index + others if numbers else names


def _batches_sheet(first: Any, batches: Callable[[list[str]], Iterable[Any]]) -> Sheet:
    if first is None or not first.num_rows:
        raise InputError("The table is empty: it holds no rows.")
    names = _column_names(first.schema)

    def as_frame(batch: Any, chosen: list[str]) -> pd.DataFrame:
        return batch.select(chosen).to_pandas(ignore_metadata=True, integer_object_nulls=True)

    def frames(positions: list[int]) -> Iterator[pd.DataFrame]:
        chosen = [names[j] for j in positions]
        return (as_frame(batch, chosen) for batch in batches(list(dict.fromkeys(chosen))))

    head = as_frame(first, names).rename(columns=lambda name: _UNNAMED_INDEX.sub("", name))
    return frames_sheet(head, frames)


def arrow_sheet(data: Any) -> Sheet:
    """Open an Arrow table, record batch or array."""
    table = pa.table({"value": data} if isinstance(data, pa.Array | pa.ChunkedArray) else data)
    return _batches_sheet(table.slice(0, HEAD_ROWS), lambda names: table.select(names).to_batches(CHUNK_ROWS))


def parquet_sheet(path: Path) -> Sheet:
    """Open a Parquet file."""
    from pyarrow import parquet

    def batches(names: list[str]) -> Iterator[Any]:
        with parquet.ParquetFile(path) as file:
            yield from file.iter_batches(CHUNK_ROWS, columns=names)

    with parquet.ParquetFile(path) as file:
        return _batches_sheet(next(file.iter_batches(HEAD_ROWS), None), batches)


def _is_part(path: Path, folder: Path) -> bool:
    if not path.is_file() or any(name[0] in "._" for name in path.relative_to(folder).parts):
        return False
    with path.open("rb") as file:
        return path.suffix == ".parquet" or file.read(4) == b"PAR1"


def parts_sheet(folder: Path) -> Sheet:
    """Open a folder of Parquet parts. Folders within it that are named as ``sex=F`` give a column."""
    from pyarrow import dataset

    files = [str(path) for path in folder.rglob("*") if _is_part(path, folder)]
    if not files:
        raise InputError(f"{folder} is a folder, and holds no Parquet parts. Name one file in it.")
    files.sort(key=lambda name: re.sub(r"\d+", lambda number: number[0].zfill(12), name))
    parts = dataset.dataset(files, format="parquet", partitioning="hive", partition_base_dir=str(folder))
    if len({frozenset(_column_names(part.physical_schema)) for part in parts.get_fragments()}) > 1:
        raise InputError(f"The Parquet files in {folder} have different columns. Name one of them.")
    return _batches_sheet(
        parts.head(HEAD_ROWS),
        lambda names: parts.to_batches(columns=names, batch_readahead=1, fragment_readahead=1),
    )
