"""Lazy queries from Dask arrays to Dask arrays."""

import math
from collections.abc import Callable
from functools import partial
from itertools import accumulate
from operator import getitem
from typing import Any

import dask.array as da
import numpy as np
from dask.task_spec import TaskRef

from .._arrays import as_points
from .._options import as_boxes
from . import _lazy
from ._chunks import row_chunks
from ._graph import Graph
from ._parts import Parts
from ._queries import Columns, Counts, Nearest, Query


def nearest(parts: Parts, query: Nearest, points: da.Array) -> tuple[da.Array, da.Array]:
    graph = Graph()
    answers, sizes = _run(graph, parts, query, {"points": points}, _points)
    distances, ids = ([graph.add("pick", getitem, answer, side) for answer in answers] for side in (0, 1))
    return graph.array(distances, (sizes, (query.n,)), np.float64), graph.array(
        ids, (sizes, (query.n,)), np.int64
    )


def count_boxes(parts: Parts, lows: Any, highs: Any) -> da.Array:
    return _counts(parts, Counts(parts.boxes), {"lows": lows, "highs": highs}, _boxes)


def count_balls(parts: Parts, points: da.Array, radius: float, p: float) -> da.Array:
    return _counts(parts, Counts(parts.boxes, p), {"points": points}, partial(_balls, radius))


def _counts(parts: Parts, query: Counts, arrays: dict[str, Any], read: Callable[..., Columns]) -> da.Array:
    graph = Graph()
    answers, sizes = _run(graph, parts, query, arrays, read)
    return graph.array([graph.add("pick", getitem, answer, 0) for answer in answers], (sizes,), np.int64)


def _run(
    graph: Graph, parts: Parts, query: Query, arrays: dict[str, Any], read: Callable[..., Columns]
) -> tuple[list[TaskRef], tuple[float, ...]]:
    """The answers, in the chunks of the first lazy array, and the sizes of those."""
    k = parts.layout.k
    sizes = next(
        array.chunks[0] if array.ndim > 0 else () for array in arrays.values() if isinstance(array, da.Array)
    )
    for name, array in arrays.items():
        if not isinstance(array, da.Array):
            array = da.from_array(as_points(array, name, k), chunks=-1)
            arrays[name] = array.rechunk({0: sizes}) if len(array) == sum(sizes) else array
        if array.ndim != 2 or array.shape[1] != k:
            raise ValueError(f"{name} must have shape (n, {k}), found shape {array.shape}")
    chunks, sizes = row_chunks(graph, arrays), next(iter(arrays.values())).chunks[0]
    # With unknown sizes, an error can name only the chunk and the row within it.
    is_known = not math.isnan(sum(sizes))
    places = [
        ("", start) if is_known else (f" (chunk {number})", 0)
        for number, start in enumerate(accumulate(sizes, initial=0))
    ]
    columns = [
        graph.add("read", read, k, *place, *chunk) for place, chunk in zip(places, chunks, strict=False)
    ]
    return _lazy.run(graph, parts, query, columns), sizes


def _points(k: int, where: str, first_row: int, chunk: Any) -> Columns:
    return (as_points(chunk, f"points{where}", k, first_row),)


def _balls(radius: float, k: int, where: str, first_row: int, chunk: Any) -> Columns:
    return *_points(k, where, first_row, chunk), np.full(len(chunk), radius)


def _boxes(k: int, where: str, first_row: int, lows: Any, highs: Any) -> Columns:
    return as_boxes(lows, highs, k, first_row, where)
