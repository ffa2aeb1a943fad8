"""The saved file: ArviZ's groups, and one more that holds the table and the specification as plain data."""

import json
import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from crossbayes.models.base.record import Record
from crossbayes.tables.errors import InputError
from crossbayes.tables.export import replacing
from crossbayes.tables.limits import check_size
from crossbayes.tables.table import Table

FORMAT = 2
_FORMAT_KEY = "crossbayes_format"
_GROUP = "crossbayes"
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


@dataclass(frozen=True)
class Saved:
    """Everything in a file."""

    kind: str
    model: str
    options: dict[str, Any]
    table: Table
    record: Record
    idata: xr.DataTree


def as_tree(saved: Saved) -> xr.DataTree:
    """Put everything into one tree."""
    table = saved.table
    specification = {
        "kind": saved.kind,
        "model": saved.model,
        "options": saved.options,
        **asdict(saved.record),
        "table": {
            "levels": list(table.levels.items()),
            "homologous": table.homologous,
            "ordered": table.ordered,
            "notices": table.notices,
            "name": table.name,
            "credit": table.credit,
        },
        "source_rows": table.source_rows,
        "design_columns": table.design and table.design.columns,
    }
    tree = saved.idata.copy()
    tree.attrs = {**tree.attrs, _FORMAT_KEY: FORMAT}
    tree[_GROUP] = xr.Dataset(
        {
            "specification": json.dumps(specification),
            "counts": ("table_cell", table.values.ravel()),
            "admissible": ("table_cell", table.admissible.ravel()),
            **{
                f"{prefix}_{name}": ([f"{prefix}_{name}_dim_{k}" for k in range(values.ndim)], values)
                for prefix, part in (("incomplete", table.incomplete), ("design", table.design))
                for name, values in (part.fields() if part else {}).items()
            },
        }
    )
    return tree


def write(path: str | os.PathLike[str], saved: Saved) -> Path:
    """Write one netCDF file. An existing one is replaced only once the new one is whole."""
    with replacing(path) as temporary:
        as_tree(saved).to_netcdf(temporary, engine="h5netcdf")
    return Path(path).expanduser()


def _opened(path: Path) -> xr.DataTree:
    try:
        with path.open("rb") as file:
            signature = file.read(len(_HDF5_SIGNATURE))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    if signature != _HDF5_SIGNATURE:
        raise InputError(f"{path.name} was not saved by crossbayes: it is not a netCDF-4 file.")
    try:
        with xr.open_datatree(path, engine="h5netcdf", phony_dims="sort") as tree:
            return tree.load()
    except (OSError, KeyError, ValueError, RuntimeError) as error:
        raise InputError(
            f"{path.name} is truncated or damaged, and cannot be opened. Copy or save it again."
        ) from error


def read(path: str | os.PathLike[str]) -> Saved:
    """Read a whole file into memory and close it."""
    file = Path(path).expanduser()
    return from_tree(_opened(file), file.name)


def _fields(group: Any, prefix: str) -> dict[str, Any] | None:
    return {
        k.removeprefix(prefix): v.to_numpy() for k, v in group.data_vars.items() if k.startswith(prefix)
    } or None


def from_tree(tree: xr.DataTree, name: str) -> Saved:
    """Take a tree apart again. ``name`` is the file's, for errors."""
    found = tree.attrs.pop(_FORMAT_KEY, None)
    if not isinstance(found, int | np.integer) or found < 1:
        raise InputError(f"{name} was not saved by crossbayes. If it is an ArviZ file, use az.from_netcdf.")
    if found > FORMAT:
        raise InputError(
            f"{name} is in format {found}, from a newer crossbayes; this one reads up to format {FORMAT}. "
            "Upgrade crossbayes to open it."
        )
    try:
        group = tree[_GROUP]
        specification = json.loads(group["specification"].item())
        about = specification["table"]
        levels = dict(about.pop("levels"))
        check_size({variable: len(labels) for variable, labels in levels.items()})
        shape = [len(labels) for labels in levels.values()]
        counts, admissible = (group[name].to_numpy().reshape(shape) for name in ("counts", "admissible"))
        incomplete, design = (_fields(group, prefix) for prefix in ("incomplete_", "design_"))
        design = design and design | {"columns": specification["design_columns"]}
        table = Table(
            counts, levels, structural_zeros=~admissible, incomplete=incomplete, design=design, **about
        )
        table.source_rows = dict(specification.get("source_rows", {}))
        record = Record(specification["seed"], specification["settings"], specification["versions"])
        kind, model, options = (specification[key] for key in ("kind", "model", "options"))
    except (KeyError, ValueError, TypeError, AttributeError) as error:
        raise InputError(f"{name} is damaged: its specification cannot be read ({error}).") from error
    return Saved(kind, model, options, table, record, tree.drop_nodes(_GROUP))
