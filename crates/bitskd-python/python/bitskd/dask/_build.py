"""From a Dask array or DataFrame to parts. The input is read twice: to sample it, and to move it.

Dask's shuffle moves the rows of a DataFrame, and takes its time for each. So a row here is a bundle: the
bytes of many points of one chunk that go to one part.
"""

import math
from collections.abc import Hashable, Sequence
from itertools import accumulate
from typing import Any

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
from dask import config
from dask.base import compute, get_scheduler
from dask.delayed import Delayed, delayed
from dask.threaded import get as threaded_get

from .._arrays import Ids, Reals, as_points
from .._index import Index
from .._options import KeptShape, Shape, as_count, as_shape
from ._cuts import Cuts, Sample
from ._parts import Parts, task

# A part's size is then known to about one in sixteen.
_SAMPLE_PER_PART = 256
_LEAST_SAMPLE_PER_CHUNK = 16


def chunks_of(points: Any, name: str, columns: Sequence[Hashable] | None = None) -> tuple[list[Delayed], int]:
    """The chunks of whole rows, and the number of columns."""
    if isinstance(points, dd.DataFrame):
        if isinstance(columns, str):
            raise TypeError(f"columns must be a list of names, found {columns!r}")
        for column in () if columns is None else columns:
            if column not in points.columns:
                raise KeyError(f"columns: {column!r} is not one of {list(points.columns)}")
        points = points if columns is None else points[list(columns)]
        if len(points.columns) == 0:
            raise ValueError("columns must name at least one column")
        return points.to_delayed(), len(points.columns)
    if not isinstance(points, da.Array):
        raise TypeError(f"{name} must be a Dask array or DataFrame, found {type(points).__name__}")
    if columns is not None:
        raise TypeError(f"columns is for a DataFrame, but {name} is an array")
    if points.ndim != 2 or not points.shape[1] >= 1:
        raise ValueError(
            f"{name} must have shape (n, k) with a known k of at least 1, found shape {points.shape}"
        )
    blocks = points.to_delayed()
    return [row[0] if len(row) == 1 else task(_side_by_side, *row) for row in blocks], points.shape[1]


def _side_by_side(*blocks: Any) -> Any:
    return (np.ma.hstack if any(map(np.ma.isMaskedArray, blocks)) else np.hstack)(blocks)


def build(points: Any, columns: Sequence[Hashable] | None, npartitions: int | None, shape: Shape) -> Parts:
    chunks, k = chunks_of(points, "points", columns)
    kept = as_shape(shape, k)
    parts = len(chunks) if npartitions is None else as_count(npartitions, "npartitions", least=1)
    each = max(_LEAST_SAMPLE_PER_CHUNK, math.ceil(_SAMPLE_PER_PART * parts / len(chunks)))
    samples = compute(*(task(_sample, chunk, k, each, seed) for seed, chunk in enumerate(chunks)))
    starts = [0, *accumulate(count for count, _ in samples)]
    for chunk, start, (_, sample) in zip(chunks, starts, samples, strict=False):
        if sample is None:
            # Only now is it known which row the chunk starts at.
            task(as_points, chunk, "points", k, start).compute()
            raise ValueError(f"points changed between two readings, in the chunk that starts at row {start}")
        sample.ids = sample.ids + start
    if starts[-1] == 0:
        return Parts.persisted([], k, kept)
    whole = Sample(
        *(
            np.concatenate([getattr(sample, field) for _, sample in samples])
            for field in ("points", "ids", "weights")
        )
    )
    parts = min(parts, starts[-1])
    cuts = delayed(Cuts(whole, parts, kept), pure=False, traverse=False)
    bundles = [
        task(_bundle, chunk, k, cuts, *starts[i : i + 2])
        for i, chunk in enumerate(chunks)
        if samples[i][0] > 0
    ]
    return Parts.persisted([task(_index, frame, k, kept) for frame in _shuffled(bundles, parts)], k, kept)


def _sample(chunk: Any, k: int, size: int, seed: int) -> tuple[int, Sample | None]:
    """The length of a chunk, and unless it has a bad row, a sample with one row from each stretch."""
    try:
        points = as_points(chunk, "points", k)
    except (TypeError, ValueError):
        return len(chunk), None
    size = min(size, len(points))
    edges = np.arange(size + 1) * len(points) // max(size, 1)
    rows = np.random.default_rng(seed).integers(edges[:-1], edges[1:])
    return len(points), Sample(points[rows], rows, np.diff(edges).astype(np.float64))


def _bundle(chunk: Any, k: int, cuts: Cuts, start: int, end: int) -> pd.DataFrame:
    points = as_points(chunk, "points", k, start)
    if len(points) != end - start:
        raise ValueError(f"points changed between two readings, in the chunk that starts at row {start}")
    hands = cuts.deal(points, start)
    order = np.concatenate([rows for _, rows in hands])
    edges = np.cumsum([0] + [len(rows) for _, rows in hands])
    slots = _slots(cuts.parts)
    return _frame([slots[part] for part, _ in hands], start, edges, points.take(order, axis=0), order + start)


def _slots(parts: int) -> Ids:
    """The number of each part in the shuffle, which gives a worker a run of numbers.

    Stepping by the golden ratio puts neighbours on different workers. They then share a crowded region's
    queries, and Dask is not tempted to move a part to an idle worker.
    """
    return np.argsort(np.argsort(np.arange(parts) * 0.6180339887 % 1))


def _frame(parts: list[int], start: int, edges: Ids, points: Reals, ids: Ids) -> pd.DataFrame:
    def column(values: Reals | Ids, width: int) -> Any:
        buffers = [None, pa.py_buffer(edges * (8 * width)), pa.py_buffer(values.reshape(-1))]
        return pd.arrays.ArrowExtensionArray(pa.Array.from_buffers(pa.large_binary(), len(parts), buffers))

    numbers = {"part": np.array(parts, dtype=np.int64), "start": np.full(len(parts), start, dtype=np.int64)}
    return pd.DataFrame({**numbers, "points": column(points, points.shape[1]), "ids": column(ids, 1)})


def _shuffled(bundles: list[Delayed], parts: int) -> list[Delayed]:
    """For each part, the frame of its bundles."""
    meta = _frame([], 0, np.zeros(1, dtype=np.int64), np.empty((0, 1)), np.empty(0, dtype=np.int64))
    # With no cluster, Dask's default would send the rows through temporary files.
    is_local = get_scheduler() in (None, threaded_get)
    method = config.get("dataframe.shuffle.method", None) or ("tasks" if is_local else None)
    frame = dd.from_delayed(bundles, meta=meta, verify_meta=False)
    frames = frame.set_index("part", divisions=list(range(parts + 1)), shuffle_method=method).to_delayed()
    return [frames[slot] for slot in _slots(parts)]


def _index(frame: pd.DataFrame, k: int, shape: KeptShape) -> Index:
    # In the order of their rows, so that a part that is made again is the same tree.
    order = np.argsort(frame["start"].to_numpy())

    def joined(column: str, dtype: type[np.generic]) -> Any:
        bundles = pa.array(frame[column].array)
        return np.concatenate(
            [np.empty(0, dtype), *(np.frombuffer(bundles[row].as_buffer(), dtype) for row in order)]
        )

    return Index(joined("points", np.float64).reshape(-1, k), joined("ids", np.int64), shape)
