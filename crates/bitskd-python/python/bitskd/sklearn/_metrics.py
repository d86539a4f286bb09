"""scikit-learn's names for metrics, and the index that answers for each."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import Numbers, Reals
from .._geo import GeoIndex
from .._index import Index

_EXPONENTS = {
    "euclidean": 2,
    "l2": 2,
    "manhattan": 1,
    "cityblock": 1,
    "l1": 1,
    "chebyshev": math.inf,
    "infinity": math.inf,
}
_NAMES = {1: "manhattan", 2: "euclidean", math.inf: "chebyshev"}
# Beyond this many, scikit-learn gives up its own trees.
_FEW_COLUMNS = 15
# The rows that stand for all, those of them that ask, and the share that may be near for a tree to pay.
_SAMPLE = 2000
_PROBES = 16
_MOST_NEAR = 0.15


@dataclass
class Space:
    """A metric. The rows of a scikit-learn array go through `points` on their way to its index."""

    # What scikit-learn reports as the effective metric and its parameters.
    name: str
    parameters: dict[str, Any]
    # The keyword arguments of each query.
    options: dict[str, float]
    # That of each column.
    weights: Reals | None = None

    @classmethod
    def of(cls, metric: Any, p: float | None, metric_params: dict[str, Any] | None, columns: int) -> "Space":
        given = dict(metric_params or {})
        is_general = metric in ("minkowski", "p")
        if not (is_general or metric == "haversine" or metric in _EXPONENTS):
            raise ValueError(
                f"metric must be 'minkowski', 'haversine' or one of {list(_EXPONENTS)}, found {metric!r}"
            )
        if unknown := given.keys() - ({"p", "w"} if is_general else {"p"}):
            raise ValueError(
                f"metric_params has {sorted(unknown)}, which the metric {metric!r} does not take"
            )
        if metric == "haversine":
            if columns != 2:
                raise ValueError(f"haversine needs the 2 columns latitude and longitude, found {columns}")
            return cls(metric, {}, {})
        if not is_general:
            return cls(metric, {}, {"p": _EXPONENTS[metric]})
        # Only under the name "minkowski" does scikit-learn pass its own `p` on.
        p = given.get("p", p if metric == "minkowski" else 2)
        weights = given.get("w")
        if p is None or not p >= 1:
            raise ValueError(f"p must be between 1 and infinity, found {p}")
        if weights is None and metric == "minkowski" and p in _NAMES:
            return cls(_NAMES[p], {}, {"p": p})
        parameters = {"p": p, "w": weights} if metric == "minkowski" else given
        if weights is None:
            return cls(metric, parameters, {"p": p})
        own = np.array(weights, dtype=np.float64)
        if own.shape != (columns,) or not (np.isfinite(own) & (own >= 0)).all():
            raise ValueError(f"w must be {columns} finite weights of 0 or more, found {weights!r}")
        return cls(metric, parameters, {"p": p}, own)

    def distances(self, a: Numbers, b: Numbers) -> Reals:
        """Between rows, under weights, in the steps that scikit-learn takes."""
        p = self.options["p"]
        gaps = np.abs(np.subtract(a, b, dtype=np.float64))
        if p == math.inf or self.weights is None:
            return np.asarray(self.points(gaps).max(axis=1))
        return np.asarray((self.weights * gaps**p).sum(axis=1) ** (1 / p))

    def can_prune(self, rows: Numbers) -> bool:
        """Whether a tree can pass over most of the rows, as it can in few dimensions.

        In many, that depends on how the rows lie. For a few of them, it counts the others within twice the
        distance of their nearest.
        """
        if rows.shape[1] <= _FEW_COLUMNS:
            return True
        sample = self.points(rows[:: len(rows) // _SAMPLE + 1]).astype(np.float64)
        sample -= sample.mean(axis=0)
        squares = (sample**2).sum(axis=1)
        step = len(sample) // _PROBES + 1
        apart = squares[::step, np.newaxis] + squares - 2 * sample[::step] @ sample.T
        rank = min(3, len(sample) - 1)
        nearest = np.partition(apart, rank, axis=1)[:, [rank]]
        return bool((apart <= 4 * nearest).mean() <= _MOST_NEAR)

    def points(self, rows: Numbers) -> Numbers:
        if self.weights is not None:
            # On scaled columns, a weighted distance is a plain one.
            return rows * np.where(self.weights > 0, self.weights ** (1 / self.options["p"]), 0)
        if self.name != "haversine":
            return rows
        rows = rows.astype(np.float64, copy=False)
        # A right angle in float32 is a little more than a true one.
        is_beyond = np.abs(rows[:, 0]) > np.float32(math.pi / 2)
        if is_beyond.any():
            row = is_beyond.argmax()
            raise ValueError(
                f"haversine needs latitude and then longitude, in radians, "
                f"found a latitude of {rows[row, 0]} in row {row}"
            )
        return np.column_stack([np.degrees(rows[:, 1]), np.degrees(rows[:, 0]).clip(-90, 90)])

    def index(self, rows: Numbers, workers: int) -> Index | GeoIndex:
        if self.name == "haversine":
            return GeoIndex(self.points(rows), radius=1, workers=workers)
        return Index(self.points(rows), workers=workers)
