"""The index of places on a sphere."""

import math
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from . import _pickling
from ._arrays import Ids, Reals, as_ids, as_point, as_points, packed
from ._core import Sphere, Tree
from ._entries import Entries
from ._options import as_count, as_metric, as_number, as_radii, as_radius, as_workers

# The tree holds unit vectors, and measures the straight lines between them.
_CHORDS = as_metric(2)


class GeoIndex(Entries):
    """An exact index of places on a sphere, with distances along its surface.

    `points` has rows of (longitude, latitude) in degrees. Any finite longitude is taken round the circle,
    and is returned as it was given. A latitude beyond ±90 is a `ValueError`. Distances are in the unit of
    `radius`: metres on the Earth by default, radians with 1, and degrees on the sky with `180 / np.pi`.

    It has the methods of `Index`, without `p`. A box runs eastwards from the longitude of `low` to that of
    `high`, so it crosses the antimeridian if the first is the greater. It has every longitude if they are
    360 or more apart. A radius that reaches the antipode holds everything.

    >>> index = GeoIndex([[178.4, -18.1], [-171.8, -13.8], [13.4, 52.5]])
    >>> index
    <bitskd.GeoIndex of 3 places on a sphere of radius 6371008.8>
    >>> index.count([170, -20], [-165, 60])
    2
    """

    _k = 2

    def __init__(self, points: ArrayLike, ids: ArrayLike | None = None, radius: float = 6_371_008.8) -> None:
        rows = as_points(points, "points", 2)
        self._load(rows, None if ids is None else as_ids(ids, len(rows)), as_number(radius, "radius"), 0)

    def _load(self, rows: Reals, ids: Ids | None, radius: float, next_id: int) -> None:
        self._radius, self._sphere = radius, Sphere(radius)
        self._tree = Tree(rows, ids, None, next_id, True)

    @property
    def radius(self) -> float:
        """The radius of the sphere."""
        return self._radius

    def nearest(self, point: ArrayLike, n: int = 1, *, max_distance: float = math.inf) -> tuple[Reals, Ids]:
        """See `Index.nearest`.

        >>> distances, ids = GeoIndex([[179.5, 0], [170, 0]]).nearest([-179.5, 0])
        >>> distances.round(), ids
        (array([111195.]), array([0]))
        """
        limit = self._chord(max_distance, "max_distance")
        chords, ids = self._tree.nearest(_CHORDS, _vector(point), as_count(n, "n"), limit)
        return self._arcs(chords), ids

    @overload
    def within(self, point: ArrayLike, r: float, *, return_distance: Literal[False] = False) -> Ids: ...
    @overload
    def within(self, point: ArrayLike, r: float, *, return_distance: Literal[True]) -> tuple[Ids, Reals]: ...
    @overload
    def within(self, point: ArrayLike, r: float, *, return_distance: bool) -> Ids | tuple[Ids, Reals]: ...
    def within(self, point: ArrayLike, r: float, *, return_distance: bool = False) -> Ids | tuple[Ids, Reals]:
        """See `Index.within`.

        >>> GeoIndex([[13.4, 52.5], [2.4, 48.9]]).within([13.1, 52.4], 25_000)
        array([0])
        """
        centre, chord = _vector(point), self._chord(r)
        if not return_distance:
            return self._tree.within(_CHORDS, centre, chord)
        ids, _, chords = self._tree.within_batch(
            _CHORDS, np.array([centre]), np.array([chord]), False, True, 1
        )
        return ids, self._arcs(chords)

    def count_within(self, point: ArrayLike, r: float) -> int:
        """See `Index.count_within`.

        >>> GeoIndex([[0, 90], [120, 90], [0, 89]]).count_within([55, 90], 0)
        2
        """
        return self._tree.count_within(_CHORDS, _vector(point), self._chord(r))

    def nearest_batch(
        self, points: ArrayLike, n: int = 1, *, max_distance: float = math.inf, workers: int = 1
    ) -> tuple[Reals, Ids]:
        """See `Index.nearest_batch`.

        >>> sky = GeoIndex([[0, 0], [90, 0]], radius=180 / np.pi)
        >>> sky.nearest_batch([[350, 0], [0, 90]], max_distance=45)
        (array([[10.], [inf]]), array([[ 0], [-1]]))
        """
        rows, n, limit = _vectors(points), as_count(n, "n"), self._chord(max_distance, "max_distance")
        chords, ids = self._tree.nearest_batch(_CHORDS, rows, n, limit, -1, as_workers(workers))
        return self._arcs(chords).reshape(len(rows), n), ids.reshape(len(rows), n)

    @overload
    def within_batch(
        self,
        points: ArrayLike,
        r: ArrayLike,
        *,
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
        workers: int = 1,
        return_distance: Literal[True],
        sort: bool = False,
    ) -> tuple[Ids, Ids, Reals]: ...
    @overload
    def within_batch(
        self, points: ArrayLike, r: ArrayLike, *, workers: int = 1, return_distance: bool, sort: bool = False
    ) -> tuple[Ids, Ids] | tuple[Ids, Ids, Reals]: ...
    def within_batch(
        self,
        points: ArrayLike,
        r: ArrayLike,
        *,
        workers: int = 1,
        return_distance: bool = False,
        sort: bool = False,
    ) -> tuple[Ids, Ids] | tuple[Ids, Ids, Reals]:
        """See `Index.within_batch`.

        >>> GeoIndex([[0, 0], [1, 0]]).within_batch([[0.9, 0], [9, 9]], 200_000, sort=True)
        (array([1, 0]), array([0, 2, 2]))
        """
        rows = _vectors(points)
        radii, is_measured = self._sphere.chords(as_radii(r, len(rows))), bool(return_distance or sort)
        ids, offsets, chords = self._tree.within_batch(
            _CHORDS, rows, radii, bool(sort), is_measured, as_workers(workers)
        )
        return (ids, offsets, self._arcs(chords)) if return_distance else (ids, offsets)

    def count_within_batch(self, points: ArrayLike, r: ArrayLike, *, workers: int = 1) -> Ids:
        """See `Index.count_within_batch`.

        >>> GeoIndex([[0, 0], [1, 0]]).count_within_batch([[0, 0], [180, 0]], [1000, 3e7])
        array([1, 2])
        """
        rows = _vectors(points)
        radii = self._sphere.chords(as_radii(r, len(rows)))
        return self._tree.count_within_batch(_CHORDS, rows, radii, as_workers(workers))

    @overload
    def pairs(self, r: float, *, workers: int = 1, return_distance: Literal[False] = False) -> Ids: ...
    @overload
    def pairs(self, r: float, *, workers: int = 1, return_distance: Literal[True]) -> tuple[Ids, Reals]: ...
    @overload
    def pairs(self, r: float, *, workers: int = 1, return_distance: bool) -> Ids | tuple[Ids, Reals]: ...
    def pairs(self, r: float, *, workers: int = 1, return_distance: bool = False) -> Ids | tuple[Ids, Reals]:
        """See `Index.pairs`.

        >>> GeoIndex([[179.9, 0], [0, 0], [-179.9, 0]]).pairs(25_000)
        array([[0, 2]])
        """
        ids, chords = self._tree.pairs(_CHORDS, self._chord(r), bool(return_distance), as_workers(workers))
        return (ids.reshape(-1, 2), self._arcs(chords)) if return_distance else ids.reshape(-1, 2)

    def nearest_graph(self, n: int, *, max_distance: float = math.inf, workers: int = 1) -> tuple[Reals, Ids]:
        """See `Index.nearest_graph`.

        >>> GeoIndex([[0, 89], [180, 89], [0, 80]]).nearest_graph(1)[1]
        array([[1], [0], [0]])
        """
        n, limit = as_count(n, "n"), self._chord(max_distance, "max_distance")
        count, (chords, ids) = self._tree.nearest_graph(_CHORDS, n, limit, as_workers(workers))
        return self._arcs(chords).reshape(count, n), ids.reshape(count, n)

    def within_graph(self, r: float, *, workers: int = 1) -> tuple[Ids, Ids, Reals]:
        """See `Index.within_graph`.

        >>> GeoIndex([[0, 0], [0, 1], [0, 5]], radius=180 / np.pi).within_graph(2)
        (array([1, 0]), array([0, 1, 2, 2]), array([1., 1.]))
        """
        ids, offsets, chords = self._tree.within_graph(_CHORDS, self._chord(r), as_workers(workers))
        return ids, offsets, self._arcs(chords)

    def clusters(self, r: float, min_points: int = 1) -> Ids:
        """See `Index.clusters`.

        >>> GeoIndex([[179.9, 0], [0, 0], [-179.9, 0]]).clusters(25_000, min_points=2)
        array([ 0, -1,  0])
        """
        return self._tree.clusters(_CHORDS, self._chord(r), as_count(min_points, "min_points", least=1))

    def _chord(self, distance: float, name: str = "r") -> float:
        return self._sphere.chord(as_radius(distance, name))

    def _arcs(self, chords: Reals) -> Reals:
        self._sphere.to_arcs(chords)
        return chords

    def _box(self, low: ArrayLike, high: ArrayLike) -> tuple[list[float], list[float]]:
        corners = super()._box(low, high)
        Sphere.check_box(*corners)
        return corners

    def _boxes(self, lows: ArrayLike, highs: ArrayLike) -> tuple[Reals, Reals]:
        corners = super()._boxes(lows, highs)
        Sphere.check_boxes(*corners)
        return corners

    def __repr__(self) -> str:
        return f"<bitskd.GeoIndex of {len(self):,} places on a sphere of radius {self._radius}>"

    def copy(self) -> "GeoIndex":
        """An index with the same entries, which no update of this one changes."""
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        twin._load(*self.entries(), self._radius, self._tree.next_id())
        return twin

    __copy__ = copy

    def __getstate__(self) -> _pickling.State:
        points, ids = self.entries()
        fields = {"radius": self._radius, "next_id": self._tree.next_id()}
        return _pickling.pack(self, ("_tree", "_radius", "_sphere"), fields, points, ids)

    def __setstate__(self, state: Any) -> None:
        fields, (values, ids) = _pickling.unpack(self, state, "<f8", "<i8")
        rows = packed(values, np.float64).reshape(len(ids), 2)
        self._load(rows, packed(ids, np.int64), fields["radius"], fields["next_id"])


def _vector(point: ArrayLike) -> list[float]:
    return Sphere.vector(as_point(point, "point", 2))


def _vectors(points: ArrayLike) -> Reals:
    return Sphere.vectors(as_points(points, "points", 2)).reshape(-1, 3)
