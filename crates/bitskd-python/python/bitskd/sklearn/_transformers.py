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

from .._arrays import Ids, Reals
from .._options import as_count
from ._metrics import Space


class _OnIndex(sklearn.base.BaseEstimator):
    def fit(self, X: ArrayLike, y: Any = None) -> Any:
        """Builds the index of the rows of `X`, and returns this transformer. `y` is ignored."""
        self._validate_params()
        rows = validate_data(self, X, dtype=np.float64, order="C")
        space = Space.of(self.metric, self.p, self.metric_params, rows.shape[1])
        self._index: Any = space.index(rows)
        self.effective_metric_, self.effective_metric_params_ = space.name, space.parameters
        self.n_samples_fit_ = self._n_features_out = len(rows)
        return self

    def _ask(self, query: str, X: ArrayLike | None, size: float, **options: Any) -> Any:
        """The index's batch for the rows of `X`, or without `X` its graph."""
        space = Space.of(self.effective_metric_, None, self.effective_metric_params_, self.n_features_in_)
        shared = {"workers": joblib.effective_n_jobs(self.n_jobs), **space.options}
        if X is None:
            return getattr(self._index, f"{query}_graph")(size, **shared)
        rows = validate_data(self, X, dtype=np.float64, order="C", reset=False)
        return getattr(self._index, f"{query}_batch")(space.points(rows), size, **shared, **options)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = False
        return tags


class KNeighborsTransformer(_OnIndex, sklearn.neighbors.KNeighborsTransformer):
    """`sklearn.neighbors.KNeighborsTransformer`, with its arguments, methods and results.

    It takes dense arrays, and Minkowski metrics or "haversine". `algorithm` and `leaf_size` change nothing.
    Where points tie for the last place, it may pick others.

    >>> KNeighborsTransformer(n_neighbors=1).fit_transform([[0], [1], [5]]).toarray()
    array([[0., 1., 0.], [1., 0., 0.], [0., 4., 0.]])
    """

    def kneighbors(
        self, X: ArrayLike | None = None, n_neighbors: int | None = None, return_distance: bool = True
    ) -> Any:
        """The distances and rows of the nearest fitted points. Without `X`, each one's nearest others."""
        check_is_fitted(self)
        n = as_count(self.n_neighbors if n_neighbors is None else n_neighbors, "n_neighbors", least=1)
        if n > self.n_samples_fit_ - (X is None):
            raise ValueError(
                f"Expected n_neighbors {'<' if X is None else '<='} n_samples_fit, "
                f"but n_neighbors = {n}, n_samples_fit = {self.n_samples_fit_}"
            )
        found = self._ask("nearest", X, n)
        return found if return_distance else found[1]


class RadiusNeighborsTransformer(_OnIndex, sklearn.neighbors.RadiusNeighborsTransformer):
    """`sklearn.neighbors.RadiusNeighborsTransformer`, with its arguments, methods and results.

    It takes dense arrays, and Minkowski metrics or "haversine". `algorithm` and `leaf_size` change nothing.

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
        check_is_fitted(self)
        return self._ask(
            "within",
            X,
            self.radius if radius is None else radius,
            return_distance=is_measured,
            sort=is_sorted,
        )


def _ragged(values: Reals | Ids, offsets: Ids) -> NDArray[np.object_]:
    lists = (values[start:end] for start, end in pairwise(offsets.tolist()))
    return np.fromiter(lists, dtype=object, count=len(offsets) - 1)
