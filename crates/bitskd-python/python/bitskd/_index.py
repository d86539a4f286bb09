"""The index that takes updates."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _pickling
from ._arrays import Ids, Reals, as_ids, as_points, packed
from ._core import Metric, Tree
from ._options import KeptShape, Shape, as_metric, as_periods, as_shape, sides_of
from ._queries import Queries


class Index(Queries):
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

    def _metric(self, p: float) -> Metric:
        return as_metric(p, self._periods)

    @property
    def shape(self) -> KeptShape:
        """The `shape` that the index was given."""
        return self._shape

    @property
    def periods(self) -> tuple[float, ...] | None:
        """The period of each axis, or `None` if no axis wraps round."""
        return self._periods or None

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
