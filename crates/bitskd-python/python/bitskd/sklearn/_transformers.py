"""The transformers. Each is a subclass of scikit-learn's, which gives it the arguments and their checks."""

from itertools import pairwise
from typing import Any

import joblib
import numpy as np
import scipy.sparse
import sklearn
import sklearn.base
import sklearn.neighbors
from numpy.typing import ArrayLike, NDArray
from sklearn.utils.validation import check_is_fitted, validate_data

from .._arrays import Ids, Numbers, Reals
from .._options import as_count
from ._metrics import Space


class _OnIndex(sklearn.base.BaseEstimator):
    # `None` where scikit-learn's own search has the rows.
    _index: Any
    _space: Space | None = None

    def fit(self, X: ArrayLike, y: Any = None) -> Any:
        """Builds the index of the rows of `X`, and returns this transformer. `y` is ignored."""
        self._validate_params()
        rows = self._rows(X, reset=True)
        self._space = Space.of(self.metric, self.p, self.metric_params, rows.shape[1])
        if not self._space.can_prune(rows):
            self._index = None
            return super().fit(X)
        self._index = self._space.index(rows, joblib.effective_n_jobs(self.n_jobs))
        self.effective_metric_ = self._space.name
        self.effective_metric_params_ = self._space.parameters
        self.n_samples_fit_ = self._n_features_out = len(rows)
        # What scikit-learn's own functions read of a fitted estimator.
        self._fit_X = rows
        self._fit_method = "brute"
        self._tree = None
        return self

    def _rows(self, X: ArrayLike, reset: bool = False) -> Any:
        return validate_data(self, X, dtype=[np.float64, np.float32], reset=reset)

    def _fitted_space(self) -> Space:
        """The pickle of an earlier release has only the name and the parameters."""
        return self._space or Space.of(
            self.effective_metric_, None, self.effective_metric_params_, self.n_features_in_
        )

    def _ask(self, query: str, rows: Numbers | None, size: ArrayLike, **options: Any) -> Any:
        """The index's batch for some rows, or without any its graph."""
        space = self._fitted_space()
        shared = {"workers": joblib.effective_n_jobs(self.n_jobs), **space.options}
        if rows is None:
            return getattr(self._index, f"{query}_graph")(size, **shared)
        return getattr(self._index, f"{query}_batch")(space.points(rows), size, **shared, **options)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = False
        return tags


class KNeighborsTransformer(_OnIndex, sklearn.neighbors.KNeighborsTransformer):
    """`sklearn.neighbors.KNeighborsTransformer`, with its arguments, methods and results.

    It takes dense arrays, and Minkowski metrics or "haversine". Where no tree can help, as for most data
    in more than 15 dimensions, it leaves the search to scikit-learn. Only then do `algorithm` and `leaf_size`
    change anything. Where points tie for the last place, it may pick others.

    >>> KNeighborsTransformer(n_neighbors=1).fit_transform([[0], [1], [5]]).toarray()
    array([[0., 1., 0.], [1., 0., 0.], [0., 4., 0.]])
    """

    def kneighbors(
        self, X: ArrayLike | None = None, n_neighbors: int | None = None, return_distance: bool = True
    ) -> Any:
        """The distances and rows of the nearest fitted points. Without `X`, each one's nearest others."""
        check_is_fitted(self)
        if self._index is None:
            return super().kneighbors(X, n_neighbors, return_distance)
        n = as_count(self.n_neighbors if n_neighbors is None else n_neighbors, "n_neighbors", least=1)
        if n > self.n_samples_fit_ - (X is None):
            raise ValueError(
                f"Expected n_neighbors {'<' if X is None else '<='} n_samples_fit, "
                f"but n_neighbors = {n}, n_samples_fit = {self.n_samples_fit_}"
            )
        found = self._ask("nearest", None if X is None else self._rows(X), n)
        return found if return_distance else found[1]


class RadiusNeighborsTransformer(_OnIndex, sklearn.neighbors.RadiusNeighborsTransformer):
    """`sklearn.neighbors.RadiusNeighborsTransformer`, with its arguments, methods and results.

    It takes what `KNeighborsTransformer` does.

    >>> RadiusNeighborsTransformer(radius=2).fit_transform([[0], [1], [5]]).toarray()
    array([[0., 1., 0.], [1., 0., 0.], [0., 0., 0.]])
    """

    def radius_neighbors(
        self,
        X: ArrayLike | None = None,
        radius: ArrayLike | None = None,
        return_distance: bool = True,
        sort_results: bool = False,
    ) -> Any:
        """For each row of `X`, arrays of distances and of fitted rows. Without `X`, each one's others."""
        check_is_fitted(self)
        if self._index is None:
            return super().radius_neighbors(X, radius, return_distance, sort_results)
        if sort_results and not return_distance:
            raise ValueError("return_distance must be True if sort_results is True.")
        rows, offsets, *distances = self._balls(X, radius, return_distance, sort_results)
        return (
            (_ragged(distances[0], offsets), _ragged(rows, offsets))
            if return_distance
            else _ragged(rows, offsets)
        )

    def radius_neighbors_graph(
        self,
        X: ArrayLike | None = None,
        radius: float | None = None,
        mode: str = "connectivity",
        sort_results: bool = False,
    ) -> Any:
        """`radius_neighbors` as a sparse matrix, of distances or of ones."""
        check_is_fitted(self)
        if self._index is None:
            return super().radius_neighbors_graph(X, radius, mode, sort_results)
        if mode not in ("connectivity", "distance"):
            raise ValueError(f"Unsupported mode {mode!r}: it must be 'connectivity' or 'distance'")
        is_measured = mode == "distance"
        rows, offsets, *distances = self._balls(X, radius, is_measured, sort_results and is_measured)
        is_array = sklearn.get_config().get("sparse_interface") == "sparray"
        return (scipy.sparse.csr_array if is_array else scipy.sparse.csr_matrix)(
            (distances[0] if is_measured else np.ones(len(rows)), rows, offsets),
            shape=(len(offsets) - 1, self.n_samples_fit_),
        )

    def _balls(self, X: ArrayLike | None, radius: Any, is_measured: bool, is_sorted: bool) -> Any:
        """The fitted rows, the offsets, and if they are measured the distances."""
        radius = self.radius if radius is None else radius
        space = self._fitted_space()
        is_plain = space.weights is None or not hasattr(self, "_fit_X")
        if is_plain and (X is not None or np.ndim(radius) == 0):
            rows = None if X is None else self._rows(X)
            return self._ask("within", rows, radius, return_distance=is_measured, sort=is_sorted)

        # The index finds at least the right rows, and the others are then left out.
        rows = self._fit_X if X is None else self._rows(X)
        radii = np.broadcast_to(np.asarray(radius, dtype=np.float64), len(rows))
        # Scaling has rounded each coordinate in proportion to its size.
        slack = 0 if is_plain else 1e-15 * (np.abs(space.points(rows)).sum(axis=1) + rows.shape[1] * radii)
        found, offsets, distances = self._ask(
            "within", rows, radii + slack, return_distance=True, sort=is_sorted
        )
        queries = np.repeat(np.arange(len(rows)), np.diff(offsets))
        if not is_plain:
            distances = space.distances(rows[queries], self._fit_X[found])
        is_wanted = (found != queries) | (X is not None)
        kept = np.flatnonzero(is_wanted & (is_plain | (distances <= radii[queries])))
        if is_sorted and not is_plain:
            kept = kept[np.lexsort((distances[kept], queries[kept]))]
        return found[kept], np.searchsorted(queries[kept], np.arange(len(rows) + 1)), distances[kept]


def _ragged(values: Reals | Ids, offsets: Ids) -> NDArray[np.object_]:
    lists = (values[start:end] for start, end in pairwise(offsets.tolist()))
    return np.fromiter(lists, dtype=object, count=len(offsets) - 1)
