"""What `Index` and `GeoIndex` share: all that needs no distance."""

import math
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import FLOAT64, Ids, Numbers, Reals, as_ids, as_numbers, check_single, shaped
from ._axes import Axes
from ._core import Tree
from ._options import as_metric, as_workers, paired
from ._token import token


class Entries:
    """Points that are known by their ids, with boxes and updates."""

    _tree: Tree
    _k: int
    _axes = Axes()
    _dtype: np.dtype[Any] = FLOAT64

    @property
    def k(self) -> int:
        """The number of coordinates of a point."""
        return self._k

    def _box(self, low: ArrayLike, high: ArrayLike) -> tuple[list[float], list[float]]:
        return self._axes.point(low, "low", self._k), self._axes.point(high, "high", self._k)

    def _boxes(self, lows: ArrayLike, highs: ArrayLike) -> tuple[Numbers, Numbers]:
        return paired(self._axes.rows(lows, "lows", self._k), self._axes.rows(highs, "highs", self._k))

    def _held(self, rows: Numbers, name: str) -> Numbers:
        """Points that are about to be rounded to the index's type."""
        if self._dtype is not FLOAT64:
            check_single(rows, name)
        return rows

    def ids(self) -> Ids:
        """Every id, in ascending order. Row i of a graph, and label i, belong to the i-th of them.

        >>> bitskd.Index([[0, 0], [3, 4]], ids=[20, 10]).ids()
        array([10, 20])
        """
        return self._tree.ids()

    def bounds(self) -> tuple[Reals, Reals]:
        """The least and the greatest value on each axis. With no points, they are `inf` and `-inf`.

        >>> bitskd.Index([[0, 7], [3, 4]]).bounds()
        (array([0., 4.]), array([3., 7.]))
        """
        if len(self) == 0:
            return np.full(self._k, math.inf), np.full(self._k, -math.inf)
        low, high = self._tree.bounds()
        return np.array(low), np.array(high)

    def range(self, low: ArrayLike, high: ArrayLike) -> Ids:
        """The ids in a closed box. A side may be infinite, and an inverted box is empty.

        >>> bitskd.Index([[0, 0], [3, 4], [9, 9]]).range([1, -np.inf], [3, np.inf])
        array([1])
        """
        return self._tree.range(*self._box(low, high))

    def count(self, low: ArrayLike, high: ArrayLike) -> int:
        """The number of points in a closed box.

        >>> bitskd.Index([[0, 0], [3, 4], [9, 9]]).count([0, 0], [5, 5])
        2
        """
        return self._tree.count(*self._box(low, high))

    def entries(self, low: ArrayLike | None = None, high: ArrayLike | None = None) -> tuple[Reals, Ids]:
        """The points in a closed box and their ids: by default, all of them.

        >>> bitskd.Index([[0, 0], [3, 4], [9, 9]]).entries(low=[5, 5])
        (array([[9., 9.]]), array([2]))
        """
        values, ids = self._tree.entries(
            *self._box(
                [-math.inf] * self._k if low is None else low, [math.inf] * self._k if high is None else high
            )
        )
        return values.astype(self._dtype, copy=False).reshape(-1, self._k), ids

    def range_batch(self, lows: ArrayLike, highs: ArrayLike, *, workers: int = 1) -> tuple[Ids, Ids]:
        """`ids, offsets`, where the hits of box i are `ids[offsets[i]:offsets[i + 1]]`.

        >>> bitskd.Index([[0, 0], [3, 4], [9, 9]]).range_batch([[8, 8], [1, 1]], [[9, 9], [2, 2]])
        (array([2]), array([0, 1, 1]))
        """
        return self._tree.range_batch(as_metric(2), *self._boxes(lows, highs), as_workers(workers))[:2]

    def count_batch(self, lows: ArrayLike, highs: ArrayLike, *, workers: int = 1) -> Ids:
        """The number of points in each box.

        >>> bitskd.Index([[0, 0], [3, 4], [9, 9]]).count_batch([[0, 0], [1, 1]], [[9, 9], [2, 2]])
        array([3, 0])
        """
        return self._tree.count_batch(as_metric(2), *self._boxes(lows, highs), as_workers(workers))

    def get(self, ids: ArrayLike) -> Reals:
        """The point of one id, or those of several. An unknown id is a `KeyError`.

        >>> bitskd.Index([[0, 0], [3, 4]]).get(1)
        array([3., 4.])
        """
        values = self._tree.points(as_ids(ids, distinct=False)).astype(self._dtype, copy=False)
        return values if isinstance(ids, Integral) else values.reshape(-1, self._k)

    def insert(self, points: ArrayLike, ids: ArrayLike | None = None) -> Ids:
        """Adds one point or several, and returns their ids.

        New ids count on from the greatest that the index has ever held. One that it holds now is a
        `ValueError`, and then nothing changes.

        >>> index = bitskd.Index([[0, 0]])
        >>> index.insert([[1, 1], [2, 2]]), index.insert([5, 5], ids=40)
        (array([1, 2]), array([40]))
        """
        rows = self._one_or_more(points, "points")
        if ids is None:
            return self._tree.append(rows)
        given = as_ids(ids, len(rows)).copy()
        self._tree.insert(rows, given)
        return given

    def move(self, ids: ArrayLike, to: ArrayLike) -> None:
        """Gives entries new points. An unknown id is a `KeyError`, and then nothing changes.

        >>> index = bitskd.Index([[0, 0], [3, 4]])
        >>> index.move([0], [[7, 7]])
        >>> index.within([7, 7], 0)
        array([0])
        """
        rows = self._one_or_more(to, "to")
        self._tree.relocate(as_ids(ids, len(rows)), rows)

    def remove(self, ids: ArrayLike) -> None:
        """Removes entries. An unknown id is a `KeyError`, and then nothing changes.

        >>> index = bitskd.Index([[0, 0], [3, 4]])
        >>> index.remove([0])
        >>> len(index)
        1
        """
        self._tree.remove(as_ids(ids))

    def _one_or_more(self, points: ArrayLike, name: str) -> Numbers:
        array = as_numbers(self._axes.aligned(points, name), name)
        return self._held(
            shaped(array[np.newaxis] if array.shape == (self._k,) else array, name, self._k), name
        )

    def __len__(self) -> int:
        return len(self._tree)

    def __contains__(self, id: object) -> bool:
        return isinstance(id, Integral) and -(2**63) <= int(id) < 2**63 and self._tree.contains(int(id))

    def __sizeof__(self) -> int:
        return super().__sizeof__() + self._tree.heap_bytes()

    def __dask_tokenize__(self) -> Any:
        return token(self, self._tree)
