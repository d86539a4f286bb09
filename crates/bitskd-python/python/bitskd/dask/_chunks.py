"""From the user's Dask arrays and DataFrames to chunks of whole rows."""

import math
import zlib
from collections.abc import Hashable, Sequence
from typing import Any

import dask.array as da
import dask.dataframe as dd
import numpy as np
from dask.task_spec import TaskRef

from .._arrays import Reals
from ._graph import Graph


def names_of(frame: dd.DataFrame, columns: Sequence[Hashable], name: str = "columns") -> list[Hashable]:
    if isinstance(columns, str):
        raise TypeError(f"columns must be a list of names, found {columns!r}")
    for column in columns:
        if column not in frame.columns:
            raise KeyError(f"{name}: {column!r} is not one of {list(frame.columns)}")
    if len(columns) == 0:
        raise ValueError("columns must name at least one column")
    return list(columns)


def row_chunks(graph: Graph, arrays: dict[str, da.Array]) -> list[tuple[TaskRef, ...]]:
    """For each chunk of rows of the first array, the same rows of every array."""
    sizes, columns = next(iter(arrays.values())).chunks[0], []
    is_known = not math.isnan(sum(sizes))
    for name, array in arrays.items():
        if array.shape[0] != sum(sizes) if is_known else array.numblocks[0] != len(sizes):
            raise ValueError(
                f"{name} must match the other array's rows, or their chunks if those are unknown"
            )
        if is_known and array.chunks[0] != sizes:
            # Dask would leave an array with no rows in the chunks that it has.
            array = (
                array.rechunk({0: sizes}, method="tasks")
                if array.size
                else da.empty(array.shape, dtype=array.dtype, chunks=(sizes, *array.shape[1:]))
            )
        blocks, width = graph.blocks(array), math.prod(array.numblocks[1:])
        rows = [blocks[start : start + width] for start in range(0, len(blocks), width)]
        columns.append([row[0] if width == 1 else graph.add("rows", _side_by_side, *row) for row in rows])
    return list(zip(*columns, strict=True))


def _side_by_side(*blocks: Any) -> Any:
    return (np.ma.hstack if any(map(np.ma.isMaskedArray, blocks)) else np.hstack)(blocks)


def checksum(*arrays: Reals) -> int:
    """32 bits, by which two readings of a chunk are compared."""
    total = 0
    for array in arrays:
        total = zlib.crc32(array.reshape(-1).view(np.uint8).data, total)
    return total
