"""The index that takes updates."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from . import _pickling
from ._arrays import FLOAT64, Ids, Numbers, Reals, as_ids
from ._attribute import DefaultAttribute
from ._axes import Axes
from ._core import Metric, Tree
from ._options import (
    KeptShape,
    Shape,
    as_count,
    as_dtype,
    as_metric,
    as_periods,
    as_shape,
    as_workers,
    sides_of,
)
from ._queries import Queries


class Index(Queries):
    """An exact index of k-dimensional points, each known by an id.

    `points` is any (n, k) array-like or table of real numbers, and is copied. n may be 0. `ids` are distinct
    integers, by default the row numbers. The index remembers the names and the units of the columns: a later
    table with the same names is read by name, and a later quantity is converted.

    With `dtype=np.float32`, points and the centres of queries are rounded to that type, and answers are exact
    for those. In up to three dimensions it takes about 60% of the memory, if the ids are from 0 to 2**32 - 1.

    `shape` changes speed, never answers. Keep "cube" where the axes share a unit. Give "any" for boxes
    on axes with unrelated units, or the k sides of a typical box.

    `periods` makes axes wrap round, as those of a simulation box do: one period for all, or one for each
    axis, where `inf` leaves it open. Each distance is then to the nearest image of a point, so a pair is
    given once, however large the radius. Boxes stay plain.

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
        dtype: DTypeLike = np.float64,
        workers: int = 1,
    ) -> None:
        self._axes = Axes.of(points)
        self._dtype = as_dtype(dtype)
        rows = self._held(self._axes.rows(points, "points", None), "points")
        self._periods = as_periods(self._axes.length(periods, "periods"), rows.shape[1])
        self._load(
            rows, None if ids is None else as_ids(ids, len(rows)), shape, 0, workers=as_workers(workers)
        )

    def _load(self, rows: Numbers, ids: Ids | None, shape: Shape, next_id: int, **options: Any) -> None:
        self._k = rows.shape[1]
        self._shape = as_shape(shape, self._k)
        is_single = self._dtype is not FLOAT64
        self._tree = Tree(
            rows, ids, sides_of(self._shape), next_id, periods=self._periods, is_single=is_single, **options
        )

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

    @DefaultAttribute
    def dtype(self) -> np.dtype[Any]:
        """The type to which points are rounded."""
        return self._dtype

    def local_pca(
        self, n: int | None = None, *, r: float | None = None, workers: int = 1
    ) -> tuple[Reals, Reals, Ids]:
        """`values, normals, counts` of the points round each of `ids()`, by principal component analysis.

        Those points are its `n` nearest, all within `r`, or the `n` nearest within `r`, and it is one of
        them. `values` are the k eigenvalues of their covariance, which is divided by their count. They
        ascend, and none is negative. A normal is a unit eigenvector of the least. Its component of the
        greatest magnitude is positive, so on gentle ground it points up. It is NaN if there are fewer than k
        points. If one of the points is infinitely far away, the normal and the values are NaN.

        >>> values, normals, counts = Index([[0, 5], [4, 5], [50, 50]]).local_pca(r=4)
        >>> values[0], normals[0], counts
        (array([0., 4.]), array([0., 1.]), array([2, 2, 1]))
        """
        if n is None and r is None:
            raise ValueError("local_pca needs n, r or both")
        count = None if n is None else as_count(n, "n", least=1)
        radius = np.inf if r is None else self._length(r)
        values, normals, counts = self._tree.local_pca(self._metric(2), count, radius, as_workers(workers))
        return values.reshape(-1, self._k), normals.reshape(-1, self._k), counts

    def __repr__(self) -> str:
        periods = f", periods={self._periods}" if self._periods else ""
        dtype = "" if self._dtype is FLOAT64 else f", dtype={self._dtype}"
        size = f"{len(self):,} points in {self._k} dimensions"
        return f"<bitskd.Index of {size}, shape={self._shape!r}{periods}{dtype}>"

    def copy(self) -> "Index":
        """An index with the same entries, which no update of this one changes."""
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        twin._load(*self.entries(), self._shape, self._tree.next_id())
        return twin

    __copy__ = copy

    def __getstate__(self) -> _pickling.State:
        fields = {"k": self._k, "shape": self._shape, "next_id": self._tree.next_id(), **self._axes.fields()}
        if self._periods:
            fields["periods"] = self._periods
        if self._dtype is not FLOAT64:
            fields["dtype"] = self._dtype.name
        return _pickling.pack(
            self, ("_tree", "_k", "_shape", "_periods", "_axes", "_dtype"), fields, self._tree
        )

    def __setstate__(self, state: Any) -> None:
        fields, values, ids = _pickling.unpack(self, state)
        self._axes = Axes.of_fields(fields)
        self._dtype = as_dtype(fields.get("dtype", np.float64))
        self._periods = tuple(fields.get("periods", ()))
        rows = values.reshape(-1, fields["k"])
        self._load(rows, ids, fields["shape"], fields["next_id"], first_id=fields.get("first_id", 0))
