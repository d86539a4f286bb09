"""The public class. It reads the arguments, and picks the eager or the lazy form of each query."""

import math
import os
import uuid
from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any

import dask.array as da
import dask.dataframe as dd
import numpy as np
from dask.base import is_dask_collection
from numpy.typing import ArrayLike

from .._arrays import Ids, Reals, as_point, as_points
from .._index import Index
from .._options import KeptShape, Shape, as_boxes, as_count, as_metric, as_radii, as_radius, as_workers
from . import _eager, _folder, _lazy
from ._build import build
from ._nearest import Search
from ._parts import Parts


class PartitionedIndex:
    """An `Index` in parts that Dask keeps on its workers. It has the same queries, and no updates.

    `points` is an (n, k) Dask array, or a Dask DataFrame whose `columns` are the coordinates. Ids are the
    row numbers, whatever a frame's own index is. The input is read twice and must not change.

    `npartitions` is by default the number of the input's chunks. Aim at 1 to 10 million points in each.
    `shape` is as for `Index`. `workers` is accepted and ignored, since Dask runs the parts side by side.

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
        shape: Shape = "cube",
    ) -> None:
        self._adopt(build(points, columns, npartitions, shape))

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
        return self._parts.k

    @property
    def shape(self) -> KeptShape:
        """The `shape` that the index was given."""
        return self._parts.shape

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
        return self.range_batch([as_point(low, "low", self.k)], [as_point(high, "high", self.k)])[0]

    def count(self, low: ArrayLike, high: ArrayLike) -> int:
        """See `Index.count`."""
        return int(self.count_batch([as_point(low, "low", self.k)], [as_point(high, "high", self.k)])[0])

    def within(self, point: ArrayLike, r: float, *, p: float = 2) -> Ids:
        """See `Index.within`."""
        return self.within_batch([as_point(point, "point", self.k)], as_radius(r), p=p)[0]

    def count_within(self, point: ArrayLike, r: float, *, p: float = 2) -> int:
        """See `Index.count_within`."""
        return int(self.count_within_batch([as_point(point, "point", self.k)], as_radius(r), p=p)[0])

    def nearest(
        self, point: ArrayLike, n: int = 1, *, p: float = 2, max_distance: float = math.inf
    ) -> tuple[Reals, Ids]:
        """See `Index.nearest`. Where points tie for the last place, it may pick others than an `Index`."""
        n = min(as_count(n, "n"), len(self))
        distances, ids = self.nearest_batch(
            [as_point(point, "point", self.k)], n, p=p, max_distance=max_distance
        )
        return distances[ids >= 0], ids[ids >= 0]

    def pairs(self, r: float, *, p: float = 2, workers: int = 1) -> da.Array:
        """See `Index.pairs`. The answer is lazy, with a chunk of unknown length for each part."""
        _check(p, workers)
        return _lazy.pairs(self._parts, as_radius(r), p)

    def range_batch(self, lows: ArrayLike, highs: ArrayLike, *, workers: int = 1) -> tuple[Ids, Ids]:
        """See `Index.range_batch`. The boxes and the answer are in the client's memory."""
        as_workers(workers)
        return self._boxes(lows, highs).lists(Index.range_batch)

    def count_batch(self, lows: ArrayLike, highs: ArrayLike, *, workers: int = 1) -> Any:
        """See `Index.count_batch`. Dask arrays of corners give a lazy Dask array."""
        as_workers(workers)
        if isinstance(lows, da.Array) or isinstance(highs, da.Array):
            return _lazy.count_boxes(self._parts, lows, highs)
        return self._boxes(lows, highs).counts(Index.count_batch)

    def within_batch(
        self, points: ArrayLike, r: ArrayLike, *, p: float = 2, workers: int = 1
    ) -> tuple[Ids, Ids]:
        """See `Index.within_batch`. The points and the answer are in the client's memory."""
        _check(p, workers)
        return self._balls(points, r, p).lists(partial(Index.within_batch, p=p))

    def count_within_batch(self, points: ArrayLike, r: ArrayLike, *, p: float = 2, workers: int = 1) -> Any:
        """See `Index.count_within_batch`. A Dask array of points, with one radius, gives a lazy one."""
        _check(p, workers)
        if isinstance(points, da.Array):
            return _lazy.count_balls(self._parts, points, as_radius(r), p)
        return self._balls(points, r, p).counts(partial(Index.count_within_batch, p=p))

    def nearest_batch(
        self, points: ArrayLike, n: int = 1, *, p: float = 2, max_distance: float = math.inf, workers: int = 1
    ) -> tuple[Any, Any]:
        """See `Index.nearest_batch`. A Dask array of points gives two lazy ones, in its own chunks.

        Compute them together, as in `dask.compute(distances, ids)`, or the search runs twice.
        """
        _check(p, workers)
        search = Search(self._parts.boxes, as_count(n, "n"), p, as_radius(max_distance, "max_distance"))
        if isinstance(points, da.Array):
            return _lazy.nearest(self._parts, search, points)
        return _eager.nearest(self._parts, search, as_points(_in_memory(points, "points"), "points", self.k))

    def _boxes(self, lows: ArrayLike, highs: ArrayLike) -> _eager.Regions:
        corners = as_boxes(_in_memory(lows, "lows"), _in_memory(highs, "highs"), self.k)
        return _eager.Regions(self._parts, corners, self._parts.boxes.reach)

    def _balls(self, points: ArrayLike, r: ArrayLike, p: float) -> _eager.Regions:
        rows = as_points(_in_memory(points, "points"), "points", self.k)
        radii = np.broadcast_to(as_radii(r, len(rows)), len(rows))
        reach = self._parts.boxes.reach
        return _eager.Regions(
            self._parts, (rows, radii), lambda centres, radii: reach(centres, centres, radii, p)
        )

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
            "Compute it first. nearest_batch and the counts take Dask arrays, as from to_dask_array()"
        )
    return values
