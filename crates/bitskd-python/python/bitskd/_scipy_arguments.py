"""Arguments as SciPy reads them. Programs match on some words of its errors, so ours have those too."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arrays import Numbers, Reals, packed, readable
from ._options import as_count, as_number, as_workers


def reals(values: Any, name: str) -> Reals:
    return packed(numbers(values, name), np.float64)


def numbers(values: Any, name: str) -> Numbers:
    """As SciPy does, this rounds large integers and passes over masks."""
    try:
        array = np.asarray(values)
        if array.dtype.kind == "c":
            raise TypeError("found complex data")
        if values is None:
            raise TypeError("found None")
        return readable(array if array.dtype.kind in "biuf" else array.astype(np.float64))
    except (TypeError, ValueError, OverflowError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"{name} must be an array of real numbers: {error}") from None


def finite(values: Any, name: str) -> Numbers:
    array = numbers(values, name)
    if array.dtype.kind == "f" and array.size > 0 and not -math.inf < array.min() <= array.max() < math.inf:
        place = tuple(np.argwhere(~np.isfinite(array))[0].tolist())
        row = f" in row {place[0]}" if len(place) > 1 else ""
        raise ValueError(f"{name} must be finite, found {array[place]}{row}")
    return array


def broadcast(array: Reals, shape: tuple[int, ...], name: str) -> Reals:
    result = np.empty(shape)
    try:
        result[...] = array
    except ValueError:
        raise ValueError(f"{name} of shape {array.shape} cannot be broadcast to {shape}") from None
    return result


def periods_of(boxsize: ArrayLike, points: Numbers) -> tuple[float, ...]:
    periods = tuple(broadcast(reals(boxsize, "boxsize"), points.shape[1:], "boxsize").tolist())
    for axis, (column, period) in enumerate(zip(points.T, periods, strict=True)):
        if math.isnan(period):
            raise ValueError(f"boxsize has a NaN on axis {axis}")
        if period > 0 and len(column) > 0 and not 0 <= float(column.min()) <= float(column.max()) < period:
            column = column.astype(np.float64)
            row = ((column < 0) | (column >= period)).argmax()
            raise ValueError(
                f"data must lie in the periodic box [0, {period}), found {column[row]} in row {row}"
            )
    return periods


def ranks_of(k: Any) -> tuple[int, NDArray[np.intp] | None]:
    """How many neighbours to find, and the positions of those to keep if `k` lists them."""
    refusal = ValueError(f"k must be an integer or a sequence of integers, each at least 1, found {k!r}")
    if isinstance(k, int | np.integer) and k >= 1:
        return as_count(k, "k"), None
    ranks = np.asarray(k)
    if ranks.ndim > 1 or ranks.size == 0 or ranks.dtype.kind not in "iuf":
        raise refusal
    if not ((ranks >= 1) & (ranks < 2**62) & (np.floor(ranks) == ranks)).all():
        raise refusal
    return int(ranks.max()), ranks.astype(np.intp) - 1 if ranks.ndim == 1 else None


def slack(eps: float) -> float:
    """The factor for a radius. Programs give an `eps` to catch points that rounding has put just outside."""
    return 1 + min(max(as_number(eps, "eps"), 0), 1e-12)


def threads(workers: int | None) -> int:
    return 1 if workers is None else as_workers(workers)


def weights_of(weights: Any, count: int) -> Reals | None:
    if weights is None:
        return None
    array = reals(weights, "weights")
    if array.shape != (count,):
        raise ValueError(f"weights must be one for each of the {count} points, found shape {array.shape}")
    return array


def mask_of(mask: ArrayLike, count: int) -> NDArray[np.bool_]:
    """Flat. As in pykdtree, it may be in the shape of a grid, and any number but 0 is true."""
    array = np.asarray(mask)
    if array.size != count or (array.dtype.kind not in "biuf" and count > 0):
        raise ValueError(
            f"mask must have a truth value for each of the {count} points, "
            f"found {array.dtype} of shape {array.shape}"
        )
    return array.reshape(-1).astype(bool, copy=False)


def check_output_type(output_type: str, *known: str) -> None:
    if output_type not in known:
        raise ValueError(
            f"Invalid output type {output_type!r}: output_type must be one of {', '.join(known)}"
        )
