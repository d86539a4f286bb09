"""The index of places on a sphere."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _pickling
from ._arrays import Ids, Numbers, Reals, as_ids
from ._axes import GeoAxes
from ._core import Metric, Sphere, Tree
from ._options import as_metric, as_number, as_workers
from ._queries import Queries
from ._units import converts, in_unit, unit_of

# The tree holds unit vectors, and measures the straight lines between them.
_CHORDS = as_metric(2)
_EARTH = 6_371_008.8
# The units of distances that a plain radius stands for.
_UNITS = {_EARTH: "m", 1.0: "rad", 180 / np.pi: "deg"}


class GeoIndex(Queries):
    """An exact index of places on a sphere, with distances along its surface.

    `points` has rows of (longitude, latitude) in degrees. Any finite longitude is taken round the circle,
    and is returned as it was given. A latitude beyond ±90 is a `ValueError`. Distances are in the unit of
    `radius`: metres on the Earth by default, radians with 1, and degrees on the sky with `180 / np.pi`.

    Columns with the usual names, such as "lat" and "Longitude" or "ra" and "dec", are read by them in any
    order. Quantities are converted, and a distance may always be given as an angle.

    It has the methods of `Index` but `local_pca`, and `p` can only be 2. A box runs eastwards from the
    longitude of `low` to that of `high`, so it crosses the antimeridian if the first is the greater. It has
    every longitude if they are 360 or more apart. A radius that reaches the antipode holds everything.

    >>> index = GeoIndex([[178.4, -18.1], [-171.8, -13.8], [13.4, 52.5]])
    >>> index
    <bitskd.GeoIndex of 3 places on a sphere of radius 6371008.8>
    >>> index.count([170, -20], [-165, 60])
    2
    >>> distances, ids = GeoIndex([[179.5, 0], [170, 0]]).nearest([-179.5, 0])
    >>> distances.round(), ids
    (array([111195.]), array([0]))
    >>> GeoIndex([[179.9, 0], [0, 0], [-179.9, 0]]).pairs(25_000)
    array([[0, 2]])
    >>> GeoIndex([[0, 90], [120, 90], [0, 89]]).count_within([55, 90], 0)  # a pole has every longitude
    2
    >>> sky = GeoIndex([[0, 0], [90, 0]], radius=180 / np.pi)
    >>> sky.nearest_batch([[350, 0], [0, 90]], max_distance=45)
    (array([[10.], [inf]]), array([[ 0], [-1]]))
    """

    _k = 2

    _axes: GeoAxes = GeoAxes()
    # That of a radius that was given as a quantity.
    _unit: str | None = None

    def __init__(
        self, points: ArrayLike, ids: ArrayLike | None = None, radius: float = _EARTH, *, workers: int = 1
    ) -> None:
        self._axes = GeoAxes.of(points)
        self._unit = unit_of(radius)
        rows = self._axes.rows(points, "points", 2)
        given = None if ids is None else as_ids(ids, len(rows))
        self._load(
            rows,
            given,
            as_number(in_unit(radius, self._unit, "radius"), "radius"),
            0,
            workers=as_workers(workers),
        )

    def _load(self, rows: Numbers, ids: Ids | None, radius: float, next_id: int, **options: Any) -> None:
        self._radius = radius
        self._sphere = Sphere(radius)
        self._tree = Tree(rows, ids, None, next_id, has_places=True, **options)

    @property
    def radius(self) -> float:
        """The radius of the sphere."""
        return self._radius

    def _metric(self, p: float) -> Metric:
        if p != 2:
            raise TypeError(f"distances on a sphere have no exponent p, found p={p!r}")
        return _CHORDS

    def _centre(self, point: ArrayLike) -> list[float]:
        return Sphere.vector(self._axes.point(point, "point", 2))

    def _centres(self, points: ArrayLike) -> Reals:
        return Sphere.vectors(self._axes.rows(points, "points", 2)).reshape(-1, 3)

    def _length(self, distance: float, name: str = "r") -> float:
        return self._sphere.chord(super()._length(distance, name))

    def _lengths(self, r: ArrayLike, count: int) -> Reals:
        return self._sphere.chords(super()._lengths(r, count))

    def _in_unit(self, distances: Any, name: str) -> Any:
        if unit_of(distances) is None:
            return distances
        unit = self._unit or _UNITS.get(self._radius)
        if not (unit and converts(distances, unit)) and converts(distances, "rad"):
            return np.multiply(in_unit(distances, "rad", name), self._radius)
        return in_unit(distances, unit, name)

    def _to_distances(self, lengths: Reals, ids: Ids | None = None, ends: int | Ids = 0) -> None:
        self._sphere.to_arcs(lengths)
        if ids is not None and len(ids) > 1:
            Sphere.order_ties(lengths, ids, ends)

    def _box(self, low: ArrayLike, high: ArrayLike) -> tuple[list[float], list[float]]:
        corners = super()._box(low, high)
        Sphere.check_box(*corners)
        return corners

    def _boxes(self, lows: ArrayLike, highs: ArrayLike) -> tuple[Numbers, Numbers]:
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
        fields = {"radius": self._radius, "next_id": self._tree.next_id(), **self._axes.fields()}
        if self._unit:
            fields["unit"] = self._unit
        return _pickling.pack(self, ("_tree", "_radius", "_sphere", "_axes", "_unit"), fields, self._tree)

    def __setstate__(self, state: Any) -> None:
        fields, values, ids = _pickling.unpack(self, state)
        self._axes = GeoAxes.of_fields(fields)
        self._unit = fields.get("unit")
        self._load(
            values.reshape(-1, 2),
            ids,
            fields["radius"],
            fields["next_id"],
            first_id=fields.get("first_id", 0),
        )
