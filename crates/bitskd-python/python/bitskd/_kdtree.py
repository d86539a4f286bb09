"""SciPy's two classes, on our tree."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _pickling
from . import _scipy_arguments as read
from ._arrays import FLOAT64, Ids, Numbers, Reals, packed, plain_point
from ._core import Metric, Tree
from ._options import as_metric, as_number
from ._token import token

_RECORD = np.dtype([("i", np.intp), ("j", np.intp), ("v", np.float64)], align=True)
_NUMBERS = (float, int)
# The class keeps its state under mangled names, so that a subclass may use any others.
_OWN = tuple(
    f"_cKDTree__{name}"
    for name in ("tree", "points", "leafsize", "periods", "extent", "order", "masked", "k", "n", "straight")
)


class cKDTree:
    """A replacement for `scipy.spatial.cKDTree`, with its arguments, results and conventions.

    `data` is an (n, m) array-like of finite numbers. Unless `copy_data` is set, the attribute `data` is
    that same array where it can be, and it must then not be changed. `boxsize` is one period or one for
    each axis, where 0 leaves an axis open. `workers` is the number of threads for the build, or -1 for every
    core. The other arguments are accepted and change nothing.

    Answers are exact, whatever `eps` allows, except that any `eps` lets a ball forgive rounding at its edge.
    `p` is Minkowski's exponent, from 1 to infinity.

    >>> tree = cKDTree([[0, 0], [3, 4], [9, 9]], boxsize=10)
    >>> tree.query([0, 9], k=2)
    (array([1., 1.]), array([0, 2]))
    """

    _index_type: type = int

    def __init__(
        self,
        data: ArrayLike,
        leafsize: int = 16,
        compact_nodes: bool = True,
        copy_data: bool = False,
        balanced_tree: bool = True,
        boxsize: ArrayLike | None = None,
        *,
        workers: int | None = 1,
    ) -> None:
        points = read.finite(data, "data")
        if points.ndim != 2 or points.shape[1] == 0:
            raise ValueError(f"data must be of shape (n, m) with m at least 1, found shape {points.shape}")
        if not as_number(leafsize, "leafsize") >= 1:
            raise ValueError(f"leafsize must be at least 1, found {leafsize}")
        periods = () if boxsize is None else read.periods_of(boxsize, points)
        self.__tree = Tree(points, None, (), 0, workers=read.threads(workers))
        # Any other `data` is made from the tree, and only if it is asked for.
        is_shared = points.dtype == FLOAT64 and points.flags.c_contiguous and not copy_data
        self.__points: Reals | None = points if is_shared else None
        self.__n: int = points.shape[0]
        self.__k: int = points.shape[1]
        self.__leafsize = int(min(leafsize, 2**62))
        self.__periods = periods
        self.__straight = as_metric(2.0, periods, True)
        self.__order: Ids | None = None
        self.__masked: tuple[NDArray[np.bool_], Tree] | None = None
        self.__extent: tuple[Reals, Reals] | None = None

    @property
    def data(self) -> Reals:
        """The points, as `float64`."""
        self.__points = self.__rows()
        return self.__points

    @property
    def n(self) -> int:
        """The number of points."""
        return self.__n

    @property
    def m(self) -> int:
        """The number of coordinates of a point."""
        return self.__k

    @property
    def leafsize(self) -> int:
        """What was given. The tree chooses its own."""
        return self.__leafsize

    @property
    def boxsize(self) -> Reals | None:
        """The period of each axis, if any was given."""
        return np.array(self.__periods) if self.__periods else None

    @property
    def mins(self) -> Reals:
        """The least value on each axis."""
        return self.__bounds()[0]

    @property
    def maxes(self) -> Reals:
        """The greatest value on each axis."""
        return self.__bounds()[1]

    @property
    def size(self) -> int:
        """The number of nodes. Each holds far more points than one of SciPy's."""
        return self.__tree.node_count()

    @property
    def indices(self) -> Ids:
        """The row numbers in the tree's own order, in which neighbours tend to lie together."""
        if self.__order is None:
            self.__order = self.__tree.range([-math.inf] * self.m, [math.inf] * self.m)
        return self.__order

    def query(
        self,
        x: ArrayLike,
        k: int | ArrayLike = 1,
        eps: float = 0.0,
        p: float = 2.0,
        distance_upper_bound: float = math.inf,
        workers: int | None = 1,
        *,
        mask: ArrayLike | None = None,
    ) -> tuple[Any, Any]:
        """The distances and row numbers of the `k` nearest points, or of those whose ranks `k` lists.

        The last axis of `x` gives way to one of neighbours, which is dropped if `k` is 1. Neighbours are
        nearer than `distance_upper_bound`, and a missing one is `(inf, n)`.

        `mask` has a value for each point of the data, and `True` leaves that point out, as in pykdtree. A
        new mask costs a build of the remaining points, which is kept until another mask is given.

        >>> cKDTree([[0, 0], [3, 4]]).query([[0, 4], [9, 9]], distance_upper_bound=5)
        (array([ 3., inf]), array([1, 2]))
        """
        n, ranks = (k, None) if type(k) is int and 0 < k < 2**31 else read.ranks_of(k)
        metric, limit = self.__metric(p), as_number(distance_upper_bound, "distance_upper_bound")
        tree = self.__tree if mask is None else self.__without(read.mask_of(mask, self.n))
        point = self.__plain(x, workers) if ranks is None else None
        if point is not None:
            distances, rows = tree.nearest(metric, point, n, limit)
            if len(rows) == n:
                return (distances.item(), self._index_type(rows.item())) if n == 1 else (distances, rows)
        points, shape = self.__queries(x)
        distances, rows = tree.nearest_batch(metric, points, n, limit, self.n, read.threads(workers))
        distances, rows = distances.reshape(*shape, n), rows.reshape(*shape, n)
        if ranks is not None:
            return distances.take(ranks, axis=-1), rows.take(ranks, axis=-1)
        if n > 1:
            return distances, rows
        if shape:
            return distances.reshape(shape), rows.reshape(shape)
        return distances.item(), self._index_type(rows.item())

    def query_ball_point(
        self,
        x: ArrayLike,
        r: ArrayLike,
        p: float = 2.0,
        eps: float = 0.0,
        workers: int | None = 1,
        return_sorted: bool | None = None,
        return_length: bool = False,
    ) -> Any:
        """The list of rows at a distance of `r` or less from a point, or an array of such lists.

        `r` is broadcast to the points. By default, only the lists of several points are sorted.

        >>> cKDTree([[0, 0], [3, 4], [9, 9]]).query_ball_point([[0, 0], [9, 8]], [5, 1])
        array([list([0, 1]), list([2])], dtype=object)
        """
        metric, slack = self.__metric(p), read.slack(eps) if eps else 1.0
        if isinstance(r, _NUMBERS) and not return_length and (point := self.__plain(x, workers)):
            rows = self.__tree.within(metric, point, r * slack)
            if return_sorted:
                rows.sort()
            return rows.tolist()
        points, shape = self.__queries(x)
        radii = read.reals(r, "r")
        if radii.ndim > 0:
            radii = read.broadcast(radii, shape, "r")
        radii, threads = radii.reshape(-1) * slack, read.threads(workers)
        if return_length:
            return self.__tree.count_within_batch(metric, points, radii, threads).reshape(shape)[()]
        is_sorted = bool(shape) if return_sorted is None else bool(return_sorted)
        lists = _lists(*self.__tree.within_batch(metric, points, radii, is_sorted, False, threads)[:2])
        return np.fromiter(lists, dtype=object, count=len(points)).reshape(shape)[()]

    def query_ball_tree(
        self, other: "cKDTree", r: float, p: float = 2.0, eps: float = 0.0
    ) -> list[list[int]]:
        """For each of this tree's points, the sorted rows of `other` at a distance of `r` or less.

        >>> cKDTree([[0, 0], [9, 9]]).query_ball_tree(cKDTree([[3, 4], [1, 1]]), 5)
        [[0, 1], []]
        """
        rows, (columns, offsets, _) = self.__join(other, as_number(r, "r") * read.slack(eps), p, False)
        counts = np.zeros(self.n + 1, dtype=np.int64)
        counts[rows + 1] = np.diff(offsets)
        return list(_lists(columns, np.cumsum(counts)))

    def query_pairs(self, r: float, p: float = 2.0, eps: float = 0.0, output_type: str = "set") -> Any:
        """The pairs of rows i < j at a distance of `r` or less, as a "set" or an (m, 2) "ndarray".

        >>> cKDTree([[0, 0], [3, 4], [9, 9]]).query_pairs(5)
        {(0, 1)}
        """
        read.check_output_type(output_type, "set", "ndarray")
        rows, _ = self.__tree.pairs(self.__metric(p), as_number(r, "r") * read.slack(eps), False, 1)
        if output_type == "ndarray":
            return rows.reshape(-1, 2)
        return set(zip(rows[::2].tolist(), rows[1::2].tolist(), strict=True))

    def count_neighbors(
        self, other: "cKDTree", r: ArrayLike, p: float = 2.0, weights: Any = None, cumulative: bool = True
    ) -> Any:
        """How many pairs of a point of this tree and one of `other` lie within each radius.

        `weights` is a tuple with an array or `None` for each tree, or one array if they are the same
        tree. A pair then counts as the product of its weights. Without `cumulative`, the radii must not
        decrease, and each leaves out the pairs of the one before.

        >>> tree = cKDTree([[0, 0], [3, 4], [9, 9]])
        >>> tree.count_neighbors(tree, [0, 5], cumulative=False)
        array([3, 2])
        """
        if weights is not None and not isinstance(weights, tuple) and other is not self:
            raise ValueError("Two different trees are used, so weights must be a tuple with an item for each")
        other, radii = self.__partner(other), read.reals(r, "r")
        if radii.ndim > 1 or np.isnan(radii).any():
            raise ValueError(f"r must be either a single value or a flat array, with no NaN, found {radii!r}")
        if not cumulative and (np.diff(radii.reshape(-1)) < 0).any():
            raise ValueError("r must be non-decreasing unless the counts are cumulative")
        pair = weights if isinstance(weights, tuple) else (weights, weights)
        if len(pair) != 2:
            raise ValueError(f"weights must have an item for each of two trees, found {len(pair)}")
        sides = [(self, read.weights_of(pair[0], self.n)), (other, read.weights_of(pair[1], other.n))]
        (small, own), (large, others) = sorted(sides, key=lambda side: side[0].n)

        distinct, places = np.unique(radii.reshape(-1), return_inverse=True)
        found: NDArray[Any]
        if own is None and others is None:
            found = np.array(
                large.__tree.pair_counts(self.__metric(p), small.__rows(), distinct), dtype=np.int64
            )
        else:
            found = np.array(
                large.__tree.pair_sums(self.__metric(p), small.__rows(), distinct, (own, others))
            )
        # A radius that is repeated has an empty shell.
        found = (
            np.cumsum(found)[places]
            if cumulative
            else np.where(np.diff(places, prepend=-1), found[places], 0)
        )
        if radii.ndim > 0:
            return found
        return int(found[0]) if found.dtype.kind == "i" else found[0]

    def sparse_distance_matrix(
        self, other: "cKDTree", max_distance: float, p: float = 2.0, output_type: str = "dok_matrix"
    ) -> Any:
        """The distances of `max_distance` or less from this tree's points to those of `other`.

        They come as a "dict" keyed by (i, j), an "ndarray" with the fields i, j and v, or SciPy's
        "dok_matrix", "coo_matrix", "dok_array" or "coo_array". Only those four need SciPy.

        >>> cKDTree([[0, 0]]).sparse_distance_matrix(cKDTree([[9, 9], [3, 4]]), 5, output_type="dict")
        {(0, 1): 5.0}
        """
        read.check_output_type(
            output_type, "dict", "ndarray", "dok_matrix", "coo_matrix", "dok_array", "coo_array"
        )
        rows, (columns, offsets, distances) = self.__join(
            other, as_number(max_distance, "max_distance"), p, True
        )
        rows = np.repeat(rows, np.diff(offsets))
        if output_type == "dict":
            keys = zip(rows.tolist(), columns.tolist(), strict=True)
            return dict(zip(keys, distances.tolist(), strict=True))
        if output_type == "ndarray":
            records = np.empty(len(rows), dtype=_RECORD)
            records["i"], records["j"], records["v"] = rows, columns, distances
            return records
        import scipy.sparse

        coo = scipy.sparse.coo_array if output_type.endswith("array") else scipy.sparse.coo_matrix
        matrix = coo((distances, (rows, columns)), shape=(self.n, other.n))
        if output_type.startswith("coo"):
            return matrix
        # It has no entry twice, which spares `todok` a sort.
        matrix.has_canonical_format = True
        return matrix.todok()

    def __without(self, mask: NDArray[np.bool_]) -> Tree:
        """A tree of the points that `mask` leaves in, under their own row numbers."""
        if not mask.any():
            return self.__tree
        masked = self.__masked
        if masked is None or not np.array_equal(masked[0], mask):
            values, rows = self.__tree.entries([-math.inf] * self.m, [math.inf] * self.m)
            kept = np.flatnonzero(~mask[rows])
            points = packed(values.reshape(-1, self.m).take(kept, axis=0), np.float64)
            masked = self.__masked = mask.copy(), Tree(points, packed(rows[kept], np.int64), (), 0)
        return masked[1]

    def __rows(self) -> Reals:
        """`data`, without keeping it."""
        if self.__points is not None:
            return self.__points
        return self.__tree.points_by_row()[0].reshape(self.n, self.m)

    def __metric(self, p: float) -> Metric:
        return self.__straight if type(p) is float and p == 2.0 else as_metric(p, self.__periods, True)

    def __bounds(self) -> tuple[Reals, Reals]:
        if self.__extent is None:
            low, high = self.__tree.bounds() if self.n > 0 else np.zeros((2, self.m))
            self.__extent = np.array(low), np.array(high)
        return self.__extent

    def __join(
        self, other: Any, radius: float, p: float, is_measured: bool
    ) -> tuple[Ids, tuple[Ids, Ids, Reals]]:
        """Some rows of this tree, ascending, and the ball of each in `other`. The other balls are empty."""
        other, metric = self.__partner(other), self.__metric(p)
        rows = self.__near(other, radius, metric)
        points = self.__rows() if len(rows) == self.n else packed(self.__rows()[rows], np.float64)
        return rows, other.__tree.within_batch(
            metric, points, np.array([radius]), not is_measured, is_measured, 1
        )

    def __near(self, other: "cKDTree", radius: float, metric: Metric) -> Ids:
        """Ascending rows of this tree, which include all that are within `radius` of a point of `other`."""
        if 16 * other.n < self.n:
            balls = metric, other.__rows(), np.array([radius])
            if self.__tree.count_within_batch(*balls, 1).sum() < self.n // 4:
                rows = np.sort(self.__tree.within_batch(*balls, False, False, 1)[0])
                return rows[np.diff(rows, prepend=-1) > 0]
        if not self.__periods and radius >= 0:
            with np.errstate(over="ignore"):
                reach = radius * (1 + 1e-9)
                low = np.nextafter(other.mins - reach, -math.inf).tolist()
                high = np.nextafter(other.maxes + reach, math.inf).tolist()
            if self.__tree.count(low, high) < self.n // 2:
                return np.sort(self.__tree.range(low, high))
        return np.arange(self.n)

    def __plain(self, x: ArrayLike, workers: int | None) -> list[float] | None:
        """`x`, if it is one point that needs no more than a look."""
        point = plain_point(x, self.__k) if workers == 1 else None
        if point is None or not self.__periods:
            return point
        is_inside = all(0 <= value < period for value, period in zip(point, self.__periods, strict=True))
        return point if is_inside else None

    def __queries(self, x: ArrayLike) -> tuple[Numbers, tuple[int, ...]]:
        """The points of `x` as rows inside the periodic box, and the shape that they had."""
        points = np.atleast_1d(read.finite(x, "x"))
        if points.shape[-1] != self.m:
            raise ValueError(f"x must consist of vectors of length {self.m}, found shape {points.shape}")
        rows = points.reshape(-1, self.m)
        if (
            self.__periods
            and rows.size > 0
            and not 0 <= rows.min() <= float(rows.max()) < min(self.__periods)
        ):
            rows = rows.astype(np.float64)
            for column, period in zip(rows.T, self.__periods, strict=True):
                if 0 < period < math.inf:
                    column -= np.floor(column / period) * period
        return rows, points.shape[:-1]

    def __partner(self, other: Any) -> "cKDTree":
        """`other`, which may also be one of SciPy's own."""
        if not any(kind.__name__ == "cKDTree" for kind in type(other).__mro__):
            raise TypeError(f"other must be a KDTree or a cKDTree, found {type(other).__name__}")
        if other.m != self.m:
            raise ValueError(f"other has a different dimensionality: {other.m}, and this tree {self.m}")
        return other if isinstance(other, cKDTree) else cKDTree(other.data)

    def __repr__(self) -> str:
        return f"<bitskd.{type(self).__name__} of {self.n:,} points in {self.m} dimensions>"

    def __sizeof__(self) -> int:
        return super().__sizeof__() + self.__tree.heap_bytes()

    def __dask_tokenize__(self) -> Any:
        return token(self, self.__tree)

    def __getstate__(self) -> _pickling.State:
        fields = {"m": self.m, "leafsize": self.__leafsize, "boxsize": self.__periods or None}
        # From the tree, since `data` may be an array that its owner has changed since.
        return _pickling.pack(self, _OWN, fields, self.__tree, has_ids=False)

    def __setstate__(self, state: Any) -> None:
        fields, values, _ = _pickling.unpack(self, state, has_ids=False)
        data = values.reshape(-1, fields["m"])
        cKDTree.__init__(self, data, fields["leafsize"], copy_data=True, boxsize=fields["boxsize"])


class KDTree(cKDTree):
    """A replacement for `scipy.spatial.KDTree`. See `cKDTree`, from which it differs as SciPy's does.

    >>> distance, row = KDTree([[0, 0], [3, 4], [9, 9]]).query([3, 3])
    >>> distance, int(row)
    (1.0, 1)
    """

    _index_type = np.intp

    def __init__(
        self,
        data: ArrayLike,
        leafsize: int = 10,
        compact_nodes: bool = True,
        copy_data: bool = False,
        balanced_tree: bool = True,
        boxsize: ArrayLike | None = None,
        *,
        workers: int | None = 1,
    ) -> None:
        super().__init__(data, leafsize, compact_nodes, copy_data, balanced_tree, boxsize, workers=workers)


def _lists(rows: Ids, offsets: Ids) -> Iterator[list[int]]:
    return (rows[start:end].tolist() for start, end in pairwise(offsets.tolist()))
