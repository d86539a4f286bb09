"""Taking any library's table apart into columns, by what it offers and without importing it."""

import sys
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass
class Table:
    """Each column keeps its own type, and so its unit, its mask and its large integers."""

    names: tuple[Hashable, ...] | None
    columns: list[Any]


def read_table(values: Any) -> Table | None:
    """`None` if `values` has no columns of its own, as a plain array or a list has none."""
    if isinstance(values, Table):
        return values
    if isinstance(values, list | tuple):
        return None
    names = _names_of(values)
    if names is None:
        return _nested(values)
    if not names:
        return None
    if hasattr(values, "iloc") and not hasattr(values, "colnames"):
        columns = [values.iloc[:, axis] for axis in range(len(names))]
    elif hasattr(values, "num_columns"):
        columns = [values.column(axis) for axis in range(len(names))]
    else:
        columns = [values[name] for name in names]
    return Table(names, [_readable(column) for column in columns])


def _names_of(values: Any) -> tuple[Hashable, ...] | None:
    """astropy, Arrow, pandas and Polars, and NumPy's records, each keep them in their own place."""
    for attribute in ("colnames", "column_names", "columns"):
        if hasattr(type(values), attribute) and hasattr(values, "__getitem__"):
            return tuple(getattr(values, attribute))
    is_records = isinstance(values, np.ndarray) and values.ndim == 1
    return values.dtype.names if is_records else None


def _readable(column: Any) -> Any:
    """NumPy would make objects of Polars' times of day, which are nanoseconds since midnight."""
    if type(getattr(column, "dtype", None)).__name__ == "Time":
        return np.asarray(column.to_physical()).astype("timedelta64[ns]")
    return column


def _nested(values: Any) -> Table | None:
    """One column whose values are structs or lists of one size, as GeoArrow's points are."""
    if type(getattr(values, "dtype", None)).__name__ == "Struct":
        return read_table(values.struct.unnest())
    pyarrow = sys.modules.get("pyarrow")
    if pyarrow is None or not isinstance(values, pyarrow.Array | pyarrow.ChunkedArray):
        return None
    array = values.combine_chunks() if isinstance(values, pyarrow.ChunkedArray) else values
    array = array.storage if isinstance(array, pyarrow.ExtensionArray) else array
    if isinstance(array, pyarrow.StructArray):
        return Table(tuple(field.name for field in array.type), array.flatten())
    if not isinstance(array, pyarrow.FixedSizeListArray):
        return None
    size = array.type.list_size
    flat = np.asarray(array.values.slice(array.offset * size, len(array) * size))
    is_null = np.asarray(array.is_null()) if array.null_count else False
    return Table(None, [np.ma.array(flat[axis::size], mask=is_null) for axis in range(size)])
