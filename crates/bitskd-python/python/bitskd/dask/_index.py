"""The public class. It reads the arguments, and picks the eager or the lazy form of each query."""

import math
import os
import uuid
from collections.abc import Hashable, Sequence
from typing import Any, Literal

import dask.array as da
import dask.dataframe as dd
import numpy as np
from dask.base import is_dask_collection
from numpy.typing import ArrayLike, DTypeLike

from .._arrays import Ids, Reals, as_point, as_points
from .._attribute import DefaultAttribute
from .._axes import Axes
from .._options import (
    KeptShape,
    Shape,
    as_boxes,
    as_count,
    as_dtype,
    as_metric,
    as_radii,
    as_radius,
    as_workers,
)
from . import _arrays, _eager, _folder, _joins
from ._build import build
from ._chunks import names_of
from ._pairs import pairs
from ._parts import Parts
from ._queries import Counts, Lists, Nearest, is_missing


class PartitionedIndex:
    """An `Index` in parts that Dask keeps on its workers. It has boxes, balls, nearest, pairs and joins.

    `points` is an (n, k) Dask array, or a Dask DataFrame whose `columns` are the coordinates: by default,
    all but that of the ids. `ids` are distinct integers: the name of a column, or beside an array, another
    array. Without them, ids are the row numbers, whatever a frame's own index is. The input is read twice. If
    its rows then come in another order, as after a shuffle or a merge, a build without `ids` is an error.

    `npartitions` is by default the number of the input's chunks. Aim at 1 to 10 million points in each.
    `shape` and `dtype` are as for `Index`. `workers` is accepted and ignored, since Dask runs the parts side
    by side.

    The parts are built at once, on the current cluster or on Dask's local scheduler. For whatever fits in
    memory, a single `Index` is faster.

    >>> import dask.array as da
    >>> points = da.from_array(np.array([[0.0, 0.0], [3.0, 4.0], [9.0, 9.0], [9.0, 8.0]]), chunks=(2, 2))
    >>> index = PartitionedIndex(points, npartitions=2)
    >>> index.nearest([3, 3])
    (array([1.]), array([1]))
    >>> distances, ids = index.nearest_batch(points, n=2)
    >>> ids[:, 1].compute()
    array([1, 0, 3, 2])
    """

    def __init__(
        self,
        points: da.Array | dd.DataFrame,
        npartitions: int | None = None,
        *,
        columns: Sequence[Hashable] | None = None,
        ids: Hashable | da.Array | ArrayLike | None = None,
        shape: Shape = "cube",
        dtype: DTypeLike = np.float64,
    ) -> None:
        self._adopt(build(points, columns, ids, npartitions, shape, as_dtype(dtype).name))

    def _adopt(self, parts: Parts) -> None:
        self._parts, self._token = parts, uuid.uuid4().hex

    @classmethod
    def open(
        cls, path: str | os.PathLike[str], *, storage_options: dict[str, Any] | None = None
    ) -> "PartitionedIndex":
        """The index that `save` wrote. Each part is checked and loaded, with no shuffle.

        Keep the folder while the index is in use: a part that is lost is read again.
        """
        index = cls.__new__(cls)
        index._adopt(_folder.load(path, storage_options or {}))
        return index

    def save(
        self,
        path: str | os.PathLike[str],
        *,
        overwrite: bool = False,
        storage_options: dict[str, Any] | None = None,
    ) -> None:
        """Writes the parts to a folder, or to a URL that fsspec knows, which every worker must reach.

        A save that is cut short leaves the folder's earlier index, or none.
        """
        _folder.save(self._parts, path, overwrite, storage_options or {})

    @property
    def k(self) -> int:
        """The number of coordinates of a point."""
        return self._parts.layout.k

    @property
    def shape(self) -> KeptShape:
        """The `shape` that the index was given."""
        return self._parts.layout.shape

    @DefaultAttribute
    def dtype(self) -> np.dtype[Any]:
        """The type to which points are rounded."""
        return np.dtype(self._parts.layout.dtype)

    @property
    def npartitions(self) -> int:
        """The number of parts. Empty ones are dropped, so it may be less than was asked for."""
        return len(self._parts.counts)

    @property
    def partition_sizes(self) -> tuple[int, ...]:
        """The number of points in each part."""
        return tuple(self._parts.counts)

    def bounds(self) -> tuple[Reals, Reals]:
        """See `Index.bounds`."""
        boxes = self._parts.boxes
        return boxes.lows.min(axis=0, initial=math.inf), boxes.highs.max(axis=0, initial=-math.inf)

    def range(self, low: ArrayLike, high: ArrayLike) -> Ids:
        """See `Index.range`."""
        return self.range_batch([self._point(low, "low")], [self._point(high, "high")])[0]

    def count(self, low: ArrayLike, high: ArrayLike) -> int:
        """See `Index.count`."""
        return int(self.count_batch([self._point(low, "low")], [self._point(high, "high")])[0])

    def within(self, point: ArrayLike, r: float, *, p: float = 2) -> Ids:
        """See `Index.within`."""
        return self.within_batch([self._point(point, "point")], as_radius(r), p=p)[0]

    def count_within(self, point: ArrayLike, r: float, *, p: float = 2) -> int:
        """See `Index.count_within`."""
        return int(self.count_within_batch([self._point(point, "point")], as_radius(r), p=p)[0])

    def nearest(
        self, point: ArrayLike, n: int = 1, *, p: float = 2, max_distance: float = math.inf
    ) -> tuple[Reals, Ids]:
        """See `Index.nearest`. Where points tie for the last place, it may pick others than an `Index`."""
        n = min(as_count(n, "n"), len(self))
        distances, ids = self.nearest_batch([self._point(point, "point")], n, p=p, max_distance=max_distance)
        is_found = ~is_missing(distances, ids)
        return distances[is_found], ids[is_found]

    def pairs(self, r: float, *, p: float = 2, workers: int = 1) -> da.Array:
        """See `Index.pairs`. The answer is lazy, with a chunk of unknown length for each part."""
        _check(p, workers)
        return pairs(self._parts, as_radius(r), p)

    def range_batch(self, lows: ArrayLike, highs: ArrayLike, *, workers: int = 1) -> tuple[Ids, Ids]:
        """See `Index.range_batch`. The boxes and the answer are in the client's memory."""
        as_workers(workers)
        return self._lists(Lists(self._parts.boxes), self._boxes(lows, highs))

    def count_batch(self, lows: ArrayLike, highs: ArrayLike, *, workers: int = 1) -> Any:
        """See `Index.count_batch`. Dask arrays of corners give a lazy Dask array."""
        as_workers(workers)
        if isinstance(lows, da.Array) or isinstance(highs, da.Array):
            return _arrays.count_boxes(self._parts, lows, highs)
        return _eager.run(self._parts, Counts(self._parts.boxes), *self._boxes(lows, highs))[0]

    def within_batch(
        self, points: ArrayLike, r: ArrayLike, *, p: float = 2, workers: int = 1
    ) -> tuple[Ids, Ids]:
        """See `Index.within_batch`. The points and the answer are in the client's memory."""
        _check(p, workers)
        return self._lists(Lists(self._parts.boxes, p), self._balls(points, r))

    def count_within_batch(self, points: ArrayLike, r: ArrayLike, *, p: float = 2, workers: int = 1) -> Any:
        """See `Index.count_within_batch`. A Dask array of points, with one radius, gives a lazy one."""
        _check(p, workers)
        if isinstance(points, da.Array):
            return _arrays.count_balls(self._parts, points, as_radius(r), p)
        return _eager.run(self._parts, Counts(self._parts.boxes, p), *self._balls(points, r))[0]

    def nearest_batch(
        self, points: ArrayLike, n: int = 1, *, p: float = 2, max_distance: float = math.inf, workers: int = 1
    ) -> tuple[Any, Any]:
        """See `Index.nearest_batch`. A Dask array of points gives two lazy ones, in its own chunks.

        Compute them together, as in `dask.compute(distances, ids)`, or the search runs twice.
        """
        as_workers(workers)
        query = self._nearest(n, p, max_distance)
        if isinstance(points, da.Array):
            return _arrays.nearest(self._parts, query, points)
        distances, ids = _eager.run(
            self._parts, query, as_points(self._aligned(points, "points"), "points", self.k)
        )
        return distances, ids

    def join_nearest(
        self,
        other: dd.DataFrame,
        n: int = 1,
        max_distance: float = math.inf,
        *,
        columns: Sequence[Hashable] | None = None,
        p: float = 2,
        how: Literal["inner", "left"] = "inner",
    ) -> dd.DataFrame:
        """A lazy frame with a row of `other` for each of its `n` nearest entries, nearest first.

        It keeps the columns, their types and the index, and adds the id of the entry as `neighbor`, and
        its `distance`. The coordinates are the columns that the index was built from, unless `columns`
        names others.

        A row with nothing within `max_distance` is left out, unless `how` is "left". It is then kept once,
        with a missing `neighbor` and `distance`, and `neighbor` has pandas' type `Int64`.

        >>> import dask.dataframe as dd
        >>> shops = dd.from_dict({"code": [70, 80], "x": [0.0, 9.0]}, npartitions=2)
        >>> homes = dd.from_dict({"name": ["a", "b"], "x": [8.0, 2.0]}, npartitions=2)
        >>> PartitionedIndex(shops, ids="code").join_nearest(homes).compute()
          name    x  neighbor  distance
        0    a  8.0        80       1.0
        1    b  2.0        70       2.0
        """
        return _joins.join(
            self._parts, self._nearest(n, p, max_distance), other, self._names(other, columns), how
        )

    def join_within(
        self,
        other: dd.DataFrame,
        r: float,
        *,
        columns: Sequence[Hashable] | None = None,
        p: float = 2,
        how: Literal["inner", "left"] = "inner",
    ) -> dd.DataFrame:
        """`join_nearest`, with a row for each entry at a distance of `r` or less, in no set order."""
        as_metric(p)
        query = Lists(self._parts.boxes, p, is_measured=True)
        return _joins.join(self._parts, query, other, self._names(other, columns), how, as_radius(r))

    def _names(self, other: dd.DataFrame, columns: Sequence[Hashable] | None) -> list[Hashable]:
        """The columns of `other` that are its coordinates."""
        if not isinstance(other, dd.DataFrame):
            raise TypeError(f"other must be a Dask DataFrame, found {type(other).__name__}")
        if taken := [name for name in _joins.ADDED if name in other.columns]:
            raise ValueError(f"other already has a column {taken[0]!r}, which a join adds. Rename it first")
        columns = self._parts.layout.columns if columns is None else columns
        if columns is None:
            raise ValueError("columns must name the coordinates of other, since this index knows no names")
        if len(names := names_of(other, columns)) != self.k:
            raise ValueError(f"columns must be {self.k} names, one for each coordinate, found {names}")
        return names

    def _aligned(self, values: ArrayLike, name: str) -> Any:
        """Points that are in the client's memory, with the columns of a table in the order of the axes."""
        names = self._parts.layout.columns
        return Axes(tuple(names) if names else None).aligned(_in_memory(values, name), name)

    def _point(self, value: ArrayLike, name: str) -> list[float]:
        return as_point(value if is_dask_collection(value) else self._aligned(value, name), name, self.k)

    def _nearest(self, n: int, p: float, max_distance: float) -> Nearest:
        as_metric(p)
        return Nearest(self._parts.boxes, as_count(n, "n"), p, as_radius(max_distance, "max_distance"))

    def _lists(self, query: Lists, columns: tuple[Reals, Reals]) -> tuple[Ids, Ids]:
        lengths, ids = _eager.run(self._parts, query, *columns)
        return ids, np.concatenate([[0], np.cumsum(lengths)])

    def _boxes(self, lows: ArrayLike, highs: ArrayLike) -> tuple[Reals, Reals]:
        return as_boxes(self._aligned(lows, "lows"), self._aligned(highs, "highs"), self.k)

    def _balls(self, points: ArrayLike, r: ArrayLike) -> tuple[Reals, Reals]:
        rows = as_points(self._aligned(points, "points"), "points", self.k)
        return rows, np.broadcast_to(as_radii(r, len(rows)), len(rows))

    def __len__(self) -> int:
        return sum(self._parts.counts)

    def __repr__(self) -> str:
        size = f"{len(self):,} points in {self.k} dimensions"
        return f"<bitskd.dask.PartitionedIndex of {size}, in {self.npartitions} parts>"

    def __dask_tokenize__(self) -> str:
        return self._token


def _check(p: float, workers: int) -> None:
    """Refuses bad options now, and not when a lazy answer is computed."""
    as_metric(p)
    as_workers(workers)


def _in_memory(values: ArrayLike, name: str) -> ArrayLike:
    if is_dask_collection(values):
        raise TypeError(
            f"{name} is a lazy {type(values).__name__}, which this query would gather on the client. "
            "Compute it first. The joins take Dask DataFrames, and nearest_batch and the counts Dask arrays"
        )
    return values
