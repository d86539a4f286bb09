"""The arguments that are not points: radii, counts, exponents, shapes and workers."""

import math
import operator
import os
import sys
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, Literal, TypeAlias

import numpy as np

from ._arrays import FLOAT64, Numbers, Reals, as_points, as_reals
from ._core import Metric

Shape: TypeAlias = Literal["cube", "any"] | Sequence[float] | Reals
KeptShape: TypeAlias = Literal["cube", "any"] | tuple[float, ...]


def as_number(value: Any, name: str) -> float:
    """One real number, which may be NaN."""
    if isinstance(value, float):
        return value
    try:
        if isinstance(value, str | bytes | np.complexfloating) or getattr(value, "ndim", 0) > 0:
            raise TypeError
        return float(value)
    except TypeError:
        raise TypeError(f"{name} must be one real number, found {type(value).__name__}") from None
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def as_radius(value: Any, name: str = "r") -> float:
    radius = as_number(value, name)
    if not radius >= 0:
        raise ValueError(f"{name} must be 0 or more, found {radius}")
    return radius


def as_radii(values: Any, count: int) -> Reals:
    """One radius, or `count` of them."""
    if np.isscalar(values) or values is None:
        return np.array([as_radius(values)])
    radii = as_reals(values, "r")
    if radii.shape not in ((), (count,)):
        raise ValueError(
            f"r must be one radius, or one for each of the {count} points, found shape {radii.shape}"
        )
    radii = radii.reshape(-1)
    if (radii < 0).any():
        row = (radii < 0).argmax()
        raise ValueError(f"r must be 0 or more, found {radii[row]} in row {row}")
    return radii


def as_boxes(lows: Any, highs: Any, k: int, first_row: int = 0, where: str = "") -> tuple[Reals, Reals]:
    return paired(
        as_points(lows, f"lows{where}", k, first_row), as_points(highs, f"highs{where}", k, first_row)
    )


def paired(lows: Numbers, highs: Numbers) -> tuple[Numbers, Numbers]:
    if len(lows) != len(highs):
        raise ValueError(f"lows and highs must be equally many, found {len(lows)} and {len(highs)}")
    return lows, highs


def as_count(value: Any, name: str, least: int = 0) -> int:
    try:
        count = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be an integer, found {type(value).__name__}") from None
    if count < least:
        raise ValueError(f"{name} must be at least {least}, found {count}")
    return count if count < sys.maxsize else sys.maxsize


def as_workers(value: Any) -> int:
    workers = as_count(value, "workers", least=-1)
    if workers == 0:
        raise ValueError("workers must be at least 1, or -1 for every core, found 0")
    if workers > 0:
        return workers
    cores = os.cpu_count()
    if cores is None:
        raise NotImplementedError("Cannot determine the number of cores, so workers must be given")
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else cores


_cached_metric = lru_cache(maxsize=64)(Metric)


def as_metric(p: Any, periods: tuple[float, ...] = (), is_scipy: bool = False) -> Metric:
    return _cached_metric(p if type(p) is int and 0 < p < 99 else as_number(p, "p"), periods, is_scipy)


def as_periods(values: Any, k: int) -> tuple[float, ...]:
    """The period of each axis, or none if no axis has one."""
    if values is None:
        return ()
    periods = as_reals(values, "periods")
    if periods.shape not in ((), (k,)) or not (periods > 0).all():
        raise ValueError(
            f"periods must be one positive period or {k} of them, with inf for an open axis, found {values!r}"
        )
    return tuple(np.broadcast_to(periods, k).tolist()) if np.isfinite(periods).any() else ()


def as_dtype(dtype: Any) -> np.dtype[Any]:
    if (own := np.dtype(dtype).newbyteorder("=")) not in (np.float32, np.float64):
        raise ValueError(f"dtype must be float32 or float64, found {own}")
    return np.dtype(np.float32) if own == np.float32 else FLOAT64


def as_shape(shape: Any, k: int) -> KeptShape:
    wanted = f"shape must be 'cube', 'any' or {k} positive, finite sides, found {shape!r}"
    if isinstance(shape, str):
        if shape not in ("cube", "any"):
            raise ValueError(wanted)
        return "cube" if shape == "cube" else "any"
    sides = as_reals(shape, "shape")
    if sides.shape != (k,) or not ((sides > 0) & np.isfinite(sides)).all():
        raise ValueError(wanted)
    return tuple(sides.tolist())


def sides_of(shape: KeptShape) -> tuple[float, ...] | None:
    """What the compiled module takes. It fills in missing sides with 1."""
    if isinstance(shape, tuple):
        return shape
    return () if shape == "cube" else None
