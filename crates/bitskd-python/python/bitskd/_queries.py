"""The queries by distance, which `Index` and `GeoIndex` share."""

import math
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import FLOAT64, Ids, Numbers, Reals, plain_point
from ._core import Metric
from ._entries import Entries
from ._options import as_count, as_radii, as_radius, as_workers


class Queries(Entries):
    """Entries with distances between them.

    The private methods turn the caller's points and distances into the tree's, and back. Here the two
    are the same.
    """

    def _metric(self, p: float) -> Metric:
        raise NotImplementedError

    def _centre(self, point: ArrayLike) -> list[float]:
        centre = plain_point(point, self._k) or self._axes.point(point, "point", self._k)
        if self._dtype is not FLOAT64 and max(map(abs, centre)) > 1e38:
            self._held(np.array(centre), "point")
        return centre

    def _centres(self, points: ArrayLike) -> Numbers:
        return self._held(self._axes.rows(points, "points", self._k), "points")

    def _length(self, distance: float, name: str = "r") -> float:
        if type(distance) is float and distance >= 0:
            return distance
        return as_radius(self._in_unit(distance, name), name)

    def _lengths(self, r: ArrayLike, count: int) -> Reals:
        return as_radii(self._in_unit(r, "r"), count)

    def _in_unit(self, distances: Any, name: str) -> Any:
        return self._axes.length(distances, name)

    def _to_distances(self, lengths: Reals, ids: Ids | None = None, ends: int | Ids = 0) -> None:
        """Turns the tree's lengths into the caller's distances, in place.

        With `ids`, they are lists that are nearest first, and end after every so many or at some offsets.
        """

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

        >>> bitskd.Index([[0, 0], [3, 4], [9, 9]]).within([6, 8], 4)
        array([2])
        >>> bitskd.Index([[0, 0], [3, 4], [9, 9]]).within([9, 7], 4, return_distance=True)
        (array([2]), array([2.]))
        """
        metric = self._metric(p)
        centre = self._centre(point)
        radius = self._length(r)
        if not return_distance:
            return self._tree.within(metric, centre, radius)
        ids, _, distances = self._tree.within_batch(
            metric, np.array([centre]), np.array([radius]), False, True, 1
        )
        self._to_distances(distances)
        return ids, distances

    def count_within(self, point: ArrayLike, r: float, *, p: float = 2) -> int:
        """The number of points at a distance of `r` or less.

        >>> bitskd.Index([[0, 0], [3, 4], [9, 9]]).count_within([0, 0], 5)
        2
        """
        return self._tree.count_within(self._metric(p), self._centre(point), self._length(r))

    def nearest(
        self, point: ArrayLike, n: int = 1, *, p: float = 2, max_distance: float = math.inf
    ) -> tuple[Reals, Ids]:
        """The distances and ids of at most `n` points, nearest first and none beyond `max_distance`.

        Equal distances are in the order of their ids. Where more points tie for the last place than
        there is room for, any of them may get it.

        >>> bitskd.Index([[0, 0], [3, 4], [9, 9]]).nearest([0, 4], n=2)
        (array([3., 4.]), array([1, 0]))
        """
        limit = self._length(max_distance, "max_distance")
        found = self._tree.nearest(self._metric(p), self._centre(point), as_count(n, "n"), limit)
        self._to_distances(found[0], found[1])
        return found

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

        >>> bitskd.Index([[0, 0], [3, 4], [9, 9]]).pairs(5)
        array([[0, 1]])
        >>> bitskd.Index([[1], [9]], periods=10).pairs(5, return_distance=True)
        (array([[0, 1]]), array([2.]))
        """
        ids, distances = self._tree.pairs(
            self._metric(p), self._length(r), bool(return_distance), as_workers(workers)
        )
        self._to_distances(distances)
        return (ids.reshape(-1, 2), distances) if return_distance else ids.reshape(-1, 2)

    def nearest_graph(
        self, n: int, *, p: float = 2, max_distance: float = math.inf, workers: int = 1
    ) -> tuple[Reals, Ids]:
        """The `n` nearest others of each entry, as from `nearest_batch`, with a row for each of `ids()`.

        An entry is never its own neighbour, but others at the same point are.

        >>> bitskd.Index([[0], [1], [5]]).nearest_graph(1)
        (array([[1.], [1.], [4.]]), array([[1], [0], [1]]))
        """
        n = as_count(n, "n")
        limit = self._length(max_distance, "max_distance")
        count, (distances, ids) = self._tree.nearest_graph(self._metric(p), n, limit, as_workers(workers))
        self._to_distances(distances, ids, n)
        return distances.reshape(count, n), ids.reshape(count, n)

    def within_graph(self, r: float, *, p: float = 2, workers: int = 1) -> tuple[Ids, Ids, Reals]:
        """`ids, offsets, distances` of the others within `r` of each of `ids()`, each list nearest first.

        With the default ids, `scipy.sparse.csr_array((distances, ids, offsets))` is the graph as a matrix.

        >>> bitskd.Index([[0], [1], [5]]).within_graph(2)
        (array([1, 0]), array([0, 1, 2, 2]), array([1., 1.]))
        """
        found = self._tree.within_graph(self._metric(p), self._length(r), as_workers(workers))
        self._to_distances(found[2], *found[:2])
        return found

    def clusters(self, r: float, min_points: int = 1, *, p: float = 2, workers: int = 1) -> Ids:
        """The cluster of each of `ids()` by DBSCAN, numbered from 0, or -1 for noise.

        An entry is a core if at least `min_points` entries, itself among them, are within `r`. Cores
        within `r` of each other share a cluster. Any other entry joins the first cluster with a core within
        `r`. These are scikit-learn's labels. With `min_points=1`, the clusters are friends of friends.
        The memory that it needs does not grow with the number of pairs.

        >>> bitskd.Index([[0], [1], [2], [9]]).clusters(1, min_points=3)
        array([ 0,  0,  0, -1])
        """
        return self._tree.clusters(
            self._metric(p), self._length(r), as_count(min_points, "min_points", least=1), as_workers(workers)
        )

    def spanning_tree(self, min_points: int = 1, *, workers: int = 1) -> tuple[Ids, Reals]:
        """`pairs, distances` of the exact minimum spanning tree, shortest edge first.

        `pairs` has `len(self) - 1` rows of two ids, the lesser first. With `min_points` above 1 the tree is
        HDBSCAN's: an edge is at least as long as the distance from either end to its `min_points`-th nearest,
        counting itself. A `min_points` above the number of points is a `ValueError`, unless there is no edge
        to find. Where distances tie there are several such trees, and any number of workers finds the same.

        >>> bitskd.Index([[0], [1], [5]]).spanning_tree()
        (array([[0, 1], [1, 2]]), array([1., 4.]))
        """
        min_points = as_count(min_points, "min_points", least=1)
        distances, ids = self._tree.spanning_tree(self._metric(2), min_points, as_workers(workers))
        self._to_distances(distances)
        return ids.reshape(-1, 2), distances

    def farthest_points(self, m: int, *, start: int | None = None) -> Ids:
        """The ids of `m` different points, each the furthest from all that come before it.

        The first is `start`, by default the least id. Among equally far points the least id is picked. An `m`
        above the number of points is a `ValueError`.

        >>> bitskd.Index([[0], [1], [5], [9]]).farthest_points(3)
        array([0, 3, 2])
        """
        first = None if start is None else as_count(start, "start", least=-(2**63))
        return self._tree.farthest_points(self._metric(2), as_count(m, "m"), first)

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

        >>> bitskd.Index([[0, 0], [3, 4], [9, 9]]).within_batch([[9, 8], [3, 3]], [0.5, 1])
        (array([1]), array([0, 0, 1]))
        """
        rows = self._centres(points)
        radii = self._lengths(r, len(rows))
        is_measured = bool(return_distance or sort)
        found = self._tree.within_batch(
            self._metric(p), rows, radii, bool(sort), is_measured, as_workers(workers)
        )
        self._to_distances(found[2], found[0] if sort else None, found[1])
        return found if return_distance else found[:2]

    def count_within_batch(self, points: ArrayLike, r: ArrayLike, *, p: float = 2, workers: int = 1) -> Ids:
        """The number of points in each ball.

        >>> bitskd.Index([[0, 0], [3, 4], [9, 9]]).count_within_batch([[0, 0], [9, 9]], 5)
        array([2, 1])
        """
        rows = self._centres(points)
        return self._tree.count_within_batch(
            self._metric(p), rows, self._lengths(r, len(rows)), as_workers(workers)
        )

    def nearest_batch(
        self, points: ArrayLike, n: int = 1, *, p: float = 2, max_distance: float = math.inf, workers: int = 1
    ) -> tuple[Reals, Ids]:
        """`nearest` for each of m points, as two (m, n) arrays. A missing neighbour is `inf` and -1.

        >>> bitskd.Index([[0, 0], [3, 4]]).nearest_batch([[0, 4]], n=3)
        (array([[ 3.,  4., inf]]), array([[ 1,  0, -1]]))
        """
        rows = self._centres(points)
        n = as_count(n, "n")
        limit = self._length(max_distance, "max_distance")
        distances, ids = self._tree.nearest_batch(self._metric(p), rows, n, limit, -1, as_workers(workers))
        self._to_distances(distances, ids, n)
        return distances.reshape(len(rows), n), ids.reshape(len(rows), n)
