"""The index that takes updates."""

import math
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from . import _pickling
from ._arrays import Ids, Reals, as_ids, as_point, as_points, packed
from ._core import Metric, Tree
from ._entries import Entries
from ._options import (
    KeptShape,
    Shape,
    as_count,
    as_metric,
    as_periods,
    as_radii,
    as_radius,
    as_shape,
    as_workers,
    sides_of,
)


class Index(Entries):
    """An exact index of k-dimensional points, each known by an id.

    `points` is any (n, k) array-like of real numbers, and is copied. n may be 0. `ids` are distinct
    integers, by default the row numbers.

    `shape` changes speed, never answers. Keep "cube" where the axes share a unit. Give "any" for boxes
    on axes with unrelated units, or the k sides of a typical box.

    `periods` makes axes wrap round, as those of a simulation box do: one period for all, or one for each
    axis, where `inf` leaves it open. Each distance is then to the nearest image of a point. Boxes stay plain.

    Distances are Minkowski's of exponent `p`, from 1 to infinity. `workers` is a number of threads, or
    -1 for every core. Lists of ids are in no set order. Any threads may share an index: an update
    waits for the queries that are running, and those that follow wait for it.

    >>> index = Index([[0, 0], [3, 4], [9, 9]], ids=[10, 20, 30])
    >>> index
    <bitskd.Index of 3 points in 2 dimensions, shape='cube'>
    >>> len(index), 20 in index
    (3, True)
    """

    _periods: tuple[float, ...] = ()

    def __init__(
        self,
        points: ArrayLike,
        ids: ArrayLike | None = None,
        shape: Shape = "cube",
        *,
        periods: ArrayLike | None = None,
    ) -> None:
        rows = as_points(points, "points", None)
        self._periods = as_periods(periods, rows.shape[1])
        self._load(rows, None if ids is None else as_ids(ids, len(rows)), shape, 0)

    def _load(self, rows: Reals, ids: Ids | None, shape: Shape, next_id: int) -> None:
        self._k = rows.shape[1]
        self._shape = as_shape(shape, self._k)
        self._tree = Tree(rows, ids, sides_of(self._shape), next_id)

    def _metric(self, p: float = 2) -> Metric:
        return as_metric(p, self._periods)

    @property
    def shape(self) -> KeptShape:
        """The `shape` that the index was given."""
        return self._shape

    @property
    def periods(self) -> tuple[float, ...] | None:
        """The period of each axis, or `None` if no axis wraps round."""
        return self._periods or None

    @overload
    def within(
        self, point: ArrayLike, r: float, *, p: float = 2, return_distance: Literal[False] = False
    ) -> Ids: ...
    @overload
    def within(
        self, point: ArrayLike, r: float, *, p: float = 2, return_distance: Literal[True]
    ) -> tuple[Ids, Reals]: ...
    @overload
    def within(
        self, point: ArrayLike, r: float, *, p: float = 2, return_distance: bool
    ) -> Ids | tuple[Ids, Reals]: ...
    def within(
        self, point: ArrayLike, r: float, *, p: float = 2, return_distance: bool = False
    ) -> Ids | tuple[Ids, Reals]:
        """The ids at a distance of `r` or less, or with `return_distance`, `ids, distances`.

        >>> Index([[0, 0], [3, 4], [9, 9]]).within([6, 8], 4)
        array([2])
        >>> Index([[0, 0], [3, 4], [9, 9]]).within([9, 7], 4, return_distance=True)
        (array([2]), array([2.]))
        """
        metric, centre, radius = self._metric(p), as_point(point, "point", self._k), as_radius(r)
        if not return_distance:
            return self._tree.within(metric, centre, radius)
        ids, _, distances = self._tree.within_batch(
            metric, np.array([centre]), np.array([radius]), False, True, 1
        )
        return ids, distances

    def count_within(self, point: ArrayLike, r: float, *, p: float = 2) -> int:
        """The number of points at a distance of `r` or less.

        >>> Index([[0, 0], [3, 4], [9, 9]]).count_within([0, 0], 5)
        2
        """
        return self._tree.count_within(self._metric(p), as_point(point, "point", self._k), as_radius(r))

    def nearest(
        self, point: ArrayLike, n: int = 1, *, p: float = 2, max_distance: float = math.inf
    ) -> tuple[Reals, Ids]:
        """The distances and ids of at most `n` points, nearest first and none beyond `max_distance`.

        Equal distances are in the order of their ids. Where more points tie for the last place than
        there is room for, any of them may get it.

        >>> Index([[0, 0], [3, 4], [9, 9]]).nearest([0, 4], n=2)
        (array([3., 4.]), array([1, 0]))
        """
        limit = as_radius(max_distance, "max_distance")
        return self._tree.nearest(self._metric(p), as_point(point, "point", self._k), as_count(n, "n"), limit)

    @overload
    def pairs(
        self, r: float, *, p: float = 2, workers: int = 1, return_distance: Literal[False] = False
    ) -> Ids: ...
    @overload
    def pairs(
        self, r: float, *, p: float = 2, workers: int = 1, return_distance: Literal[True]
    ) -> tuple[Ids, Reals]: ...
    @overload
    def pairs(
        self, r: float, *, p: float = 2, workers: int = 1, return_distance: bool
    ) -> Ids | tuple[Ids, Reals]: ...
    def pairs(
        self, r: float, *, p: float = 2, workers: int = 1, return_distance: bool = False
    ) -> Ids | tuple[Ids, Reals]:
        """An (m, 2) array with each pair at a distance of `r` or less once, its lesser id first.

        With `return_distance`, it is `pairs, distances`.

        >>> Index([[0, 0], [3, 4], [9, 9]]).pairs(5)
        array([[0, 1]])
        >>> Index([[1], [9]], periods=10).pairs(5, return_distance=True)
        (array([[0, 1]]), array([2.]))
        """
        ids, distances = self._tree.pairs(
            self._metric(p), as_radius(r), bool(return_distance), as_workers(workers)
        )
        return (ids.reshape(-1, 2), distances) if return_distance else ids.reshape(-1, 2)

    def nearest_graph(
        self, n: int, *, p: float = 2, max_distance: float = math.inf, workers: int = 1
    ) -> tuple[Reals, Ids]:
        """The `n` nearest others of each entry, as from `nearest_batch`, with a row for each of `ids()`.

        An entry is never its own neighbour, but others at the same point are.

        >>> Index([[0], [1], [5]]).nearest_graph(1)
        (array([[1.], [1.], [4.]]), array([[1], [0], [1]]))
        """
        n, limit = as_count(n, "n"), as_radius(max_distance, "max_distance")
        count, (distances, ids) = self._tree.nearest_graph(self._metric(p), n, limit, as_workers(workers))
        return distances.reshape(count, n), ids.reshape(count, n)

    def within_graph(self, r: float, *, p: float = 2, workers: int = 1) -> tuple[Ids, Ids, Reals]:
        """`ids, offsets, distances` of the others within `r` of each of `ids()`, each list nearest first.

        With the default ids, `scipy.sparse.csr_array((distances, ids, offsets))` is the graph as a matrix.

        >>> Index([[0], [1], [5]]).within_graph(2)
        (array([1, 0]), array([0, 1, 2, 2]), array([1., 1.]))
        """
        return self._tree.within_graph(self._metric(p), as_radius(r), as_workers(workers))

    def clusters(self, r: float, min_points: int = 1, *, p: float = 2) -> Ids:
        """The cluster of each of `ids()` by DBSCAN, numbered from 0, or -1 for noise.

        An entry is a core if at least `min_points` entries, itself among them, are within `r`. Cores
        within `r` of each other share a cluster. Any other entry joins the first cluster with a core within
        `r`. These are scikit-learn's labels. With `min_points=1`, the clusters are friends of friends.
        The memory that it needs does not grow with the number of pairs.

        >>> Index([[0], [1], [2], [9]]).clusters(1, min_points=3)
        array([ 0,  0,  0, -1])
        """
        return self._tree.clusters(self._metric(p), as_radius(r), as_count(min_points, "min_points", least=1))

    @overload
    def within_batch(
        self,
        points: ArrayLike,
        r: ArrayLike,
        *,
        p: float = 2,
        workers: int = 1,
        return_distance: Literal[False] = False,
        sort: bool = False,
    ) -> tuple[Ids, Ids]: ...
    @overload
    def within_batch(
        self,
        points: ArrayLike,
        r: ArrayLike,
        *,
        p: float = 2,
        workers: int = 1,
        return_distance: Literal[True],
        sort: bool = False,
    ) -> tuple[Ids, Ids, Reals]: ...
    @overload
    def within_batch(
        self,
        points: ArrayLike,
        r: ArrayLike,
        *,
        p: float = 2,
        workers: int = 1,
        return_distance: bool,
        sort: bool = False,
    ) -> tuple[Ids, Ids] | tuple[Ids, Ids, Reals]: ...
    def within_batch(
        self,
        points: ArrayLike,
        r: ArrayLike,
        *,
        p: float = 2,
        workers: int = 1,
        return_distance: bool = False,
        sort: bool = False,
    ) -> tuple[Ids, Ids] | tuple[Ids, Ids, Reals]:
        """`ids, offsets` as from `range_batch`. `r` is one radius, or one for each point.

        With `return_distance`, it is `ids, offsets, distances`. With `sort`, each list is nearest first.

        >>> Index([[0, 0], [3, 4], [9, 9]]).within_batch([[9, 8], [3, 3]], [0.5, 1])
        (array([1]), array([0, 0, 1]))
        """
        rows = as_points(points, "points", self._k)
        radii, is_measured = as_radii(r, len(rows)), bool(return_distance or sort)
        found = self._tree.within_batch(
            self._metric(p), rows, radii, bool(sort), is_measured, as_workers(workers)
        )
        return found if return_distance else found[:2]

    def count_within_batch(self, points: ArrayLike, r: ArrayLike, *, p: float = 2, workers: int = 1) -> Ids:
        """The number of points in each ball.

        >>> Index([[0, 0], [3, 4], [9, 9]]).count_within_batch([[0, 0], [9, 9]], 5)
        array([2, 1])
        """
        rows = as_points(points, "points", self._k)
        return self._tree.count_within_batch(
            self._metric(p), rows, as_radii(r, len(rows)), as_workers(workers)
        )

    def nearest_batch(
        self, points: ArrayLike, n: int = 1, *, p: float = 2, max_distance: float = math.inf, workers: int = 1
    ) -> tuple[Reals, Ids]:
        """`nearest` for each of m points, as two (m, n) arrays. A missing neighbour is `inf` and -1.

        >>> Index([[0, 0], [3, 4]]).nearest_batch([[0, 4]], n=3)
        (array([[ 3.,  4., inf]]), array([[ 1,  0, -1]]))
        """
        rows, n = as_points(points, "points", self._k), as_count(n, "n")
        limit = as_radius(max_distance, "max_distance")
        distances, ids = self._tree.nearest_batch(self._metric(p), rows, n, limit, -1, as_workers(workers))
        return distances.reshape(len(rows), n), ids.reshape(len(rows), n)

    def __repr__(self) -> str:
        periods = f", periods={self._periods}" if self._periods else ""
        return (
            f"<bitskd.Index of {len(self):,} points in {self._k} dimensions, shape={self._shape!r}{periods}>"
        )

    def copy(self) -> "Index":
        """An index with the same entries, which no update of this one changes."""
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        twin._load(*self.entries(), self._shape, self._tree.next_id())
        return twin

    __copy__ = copy

    def __getstate__(self) -> _pickling.State:
        points, ids = self.entries()
        fields = {"k": self._k, "shape": self._shape, "next_id": self._tree.next_id()}
        if self._periods:
            fields["periods"] = self._periods
        return _pickling.pack(self, ("_tree", "_k", "_shape", "_periods"), fields, points, ids)

    def __setstate__(self, state: Any) -> None:
        fields, (values, ids) = _pickling.unpack(self, state, "<f8", "<i8")
        rows = packed(values, np.float64).reshape(len(ids), fields["k"])
        self._periods = tuple(fields.get("periods", ()))
        self._load(rows, packed(ids, np.int64), fields["shape"], fields["next_id"])
