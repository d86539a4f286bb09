"""Lazy joins from Dask DataFrames to Dask DataFrames.

Only the coordinates go to the parts. A partition that is made again may have its rows in another order, as
after a shuffle or a merge. So its queries are numbered in an order that depends on their values alone.
"""

from collections.abc import Hashable

import dask.dataframe as dd
import numpy as np
import pandas as pd

from .._arrays import Ids, Reals, as_points
from . import _lazy
from ._graph import Graph
from ._parts import Parts
from ._queries import Columns, Lists, Nearest, is_missing

ADDED = ("neighbor", "distance")


def join(
    parts: Parts,
    query: Nearest | Lists,
    other: dd.DataFrame,
    names: list[Hashable],
    how: str,
    radius: float | None = None,
) -> dd.DataFrame:
    """`radius` is for `Lists`."""
    if how not in ("inner", "left"):
        raise ValueError(f"how must be 'inner' or 'left', found {how!r}")
    keeps_all = how == "left"
    graph = Graph()
    frames = graph.blocks(other)
    chunks = [graph.add("read", _read, frame, names, radius, number) for number, frame in enumerate(frames)]
    answers = _lazy.run(graph, parts, query, chunks)
    matches = [
        graph.add("join", _matches, frame, names, radius, keeps_all, answer)
        for frame, answer in zip(frames, answers, strict=True)
    ]
    none = np.empty(0, dtype=np.int64)
    return graph.frame(matches, _joined(other._meta, none, none, np.empty(0), keeps_all))


def _ordered(
    frame: pd.DataFrame, names: list[Hashable], radius: float | None, number: int
) -> tuple[Ids, Columns]:
    """The row of each query, and their columns."""
    points = as_points(frame[names], f"other (partition {number})", len(names))
    order = np.argsort(_hashes(points))
    points = points.take(order, axis=0)
    return order, (points,) if radius is None else (points, np.full(len(points), radius))


def _hashes(points: Reals) -> Ids:
    hashes = np.zeros(len(points), dtype=np.uint64)
    for column in points.view(np.uint64).T:
        hashes ^= column
        hashes ^= hashes >> np.uint64(32)
        hashes *= np.uint64(0x9E3779B97F4A7C15)
    return hashes.view(np.int64)


def _read(frame: pd.DataFrame, names: list[Hashable], radius: float | None, number: int) -> Columns:
    return _ordered(frame, names, radius, number)[1]


def _matches(
    frame: pd.DataFrame, names: list[Hashable], radius: float | None, keeps_all: bool, answer: Columns
) -> pd.DataFrame:
    *found, own = answer
    number = own[0] >> 32
    order, columns = _ordered(frame, names, radius, number)
    if _lazy.label(number, columns) != own:
        raise _lazy.changed(number)
    if radius is None:
        is_found = ~is_missing(*found)
        lengths, ids, distances = is_found.sum(axis=1), found[1][is_found], found[0][is_found]
    else:
        lengths, ids, distances = found
    # Back to the order of the rows.
    query = np.empty_like(order)
    query[order] = np.arange(len(order))
    starts, lengths = (np.cumsum(lengths) - lengths)[query], lengths[query]
    rows = np.repeat(np.arange(len(frame)), lengths)
    places = (starts - (np.cumsum(lengths) - lengths))[rows] + np.arange(len(rows))
    return _joined(frame, lengths, ids[places], distances[places], keeps_all)


def _joined(frame: pd.DataFrame, lengths: Ids, ids: Ids, distances: Reals, keeps_all: bool) -> pd.DataFrame:
    """Each row of `frame` with as many of the matches as `lengths` says."""
    copies = np.maximum(lengths, int(keeps_all))
    rows = frame.take(np.repeat(np.arange(len(frame)), copies))
    if not keeps_all:
        return rows.assign(neighbor=ids, distance=distances)
    is_matched = np.repeat(lengths > 0, copies)
    all_ids = np.zeros(len(rows), dtype=np.int64)
    all_ids[is_matched] = ids
    all_distances = np.full(len(rows), np.nan)
    all_distances[is_matched] = distances
    return rows.assign(neighbor=pd.arrays.IntegerArray(all_ids, ~is_matched), distance=all_distances)
