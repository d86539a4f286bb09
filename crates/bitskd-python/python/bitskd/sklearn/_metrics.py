"""scikit-learn's names for metrics, and the index that answers for each."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import Reals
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


@dataclass
class Space:
    """A metric. The rows of a scikit-learn array go through `points` on their way to its index."""

    # What scikit-learn reports as the effective metric and its parameters.
    name: str
    parameters: dict[str, Any]
    # The keyword arguments of each query.
    options: dict[str, float]
    # A factor for each column, by which a weighted distance becomes a plain one.
    scales: Reals | None = None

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
        p, weights = given.get("p", p), given.get("w")
        if p is None or not p >= 1:
            raise ValueError(f"p must be between 1 and infinity, found {p}")
        if weights is None:
            return cls(_NAMES[p], {}, {"p": p}) if p in _NAMES else cls(metric, {"p": p, "w": None}, {"p": p})
        scales = np.asarray(weights, dtype=np.float64)
        if scales.shape != (columns,) or not (np.isfinite(scales) & (scales >= 0)).all():
            raise ValueError(f"w must be {columns} finite weights of 0 or more, found {weights!r}")
        return cls(metric, {"p": p, "w": weights}, {"p": p}, np.where(scales > 0, scales ** (1 / p), 0))

    def points(self, rows: Reals) -> Reals:
        if self.name != "haversine":
            return rows if self.scales is None else rows * self.scales
        # A right angle in float32 is a little more than a true one.
        is_beyond = np.abs(rows[:, 0]) > np.float32(math.pi / 2)
        if is_beyond.any():
            row = is_beyond.argmax()
            raise ValueError(
                f"haversine needs latitude and then longitude, in radians, "
                f"found a latitude of {rows[row, 0]} in row {row}"
            )
        return np.column_stack([np.degrees(rows[:, 1]), np.degrees(rows[:, 0]).clip(-90, 90)])

    def index(self, rows: Reals) -> Index | GeoIndex:
        return GeoIndex(self.points(rows), radius=1) if self.name == "haversine" else Index(self.points(rows))
