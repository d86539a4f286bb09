"""From whatever a caller passes to the arrays that the compiled module takes, with nothing lost."""

from decimal import Decimal
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._tables import Table, read_table

Reals: TypeAlias = NDArray[np.float64]
Ids: TypeAlias = NDArray[np.int64]
# An array of any type and strides that the compiled module reads in place.
Numbers: TypeAlias = NDArray[Any]

FLOAT64 = np.dtype(np.float64)
_EXACT_UP_TO = 2**53
# Objects of these types need no look at their values.
_PLAIN = {float, bool, np.float64, np.float32, np.bool_}
_INEXACT = "an integer that float64 cannot hold"
_READABLE = {np.dtype(code) for code in ("f8", "f4", "i8", "i4", "i2", "i1", "u8", "u4", "u2", "u1")}
# From here up, a number rounds to infinity in float32.
_BEYOND_SINGLE = 2.0**128 - 2.0**103
_FOR_GEOMETRIES = ". Pass the coordinates of points, as from shapely.get_coordinates(points)"
_FOR_TIMES = ". Pass times as numbers in one unit, such as (times - start) / np.timedelta64(1, 's')"


def packed(array: Any, dtype: type[np.generic]) -> NDArray[Any]:
    """`array` as the compiled module needs it, copied only if it must be."""
    result = np.asarray(array, dtype=dtype, order="C")
    return result if result.flags.aligned and result.size > 0 else result.copy()


def readable(array: NDArray[Any]) -> Numbers:
    """An array of real numbers, copied only if the compiled module cannot read it where it lies."""
    dtype = array.dtype
    if dtype not in _READABLE:
        native = dtype.newbyteorder("=")
        is_small = dtype.kind == "b" or native == np.float16
        return array.astype(native if native in _READABLE else np.float32 if is_small else np.float64)
    flags = array.flags
    is_even = flags.c_contiguous or not any(stride % dtype.itemsize for stride in array.strides)
    return array if flags.aligned and is_even and array.size > 0 else array.copy()


def plain_point(value: Any, k: int) -> list[float] | None:
    """The quick way for one point, if it is `k` finite floats in a list, a tuple or an array."""
    kind = type(value)
    if kind is np.ndarray and value.dtype is FLOAT64 and value.shape == (k,):
        point: list[float] = value.tolist()
    elif (kind is list or kind is tuple) and len(value) == k and set(map(type, value)) == {float}:
        point = list(value)
    else:
        return None
    return point if 0 * sum(point) == 0 else None


def as_point(value: Any, name: str, k: int) -> list[float]:
    point = plain_point(value, k)
    if point is not None:
        return point
    array = as_reals(value, name)
    if array.shape != (k,):
        raise ValueError(f"{name} must have {k} coordinates, found shape {array.shape}")
    return array.tolist()  # type: ignore[no-any-return]


def as_points(values: Any, name: str, k: int | None, first_row: int = 0) -> Reals:
    """`as_rows` in `float64`, end to end."""
    return packed(as_rows(values, name, k, first_row), np.float64)


def as_rows(values: Any, name: str, k: int | None, first_row: int = 0) -> Numbers:
    """An (n, k) array. With no `k`, any dimension will do."""
    return shaped(as_numbers(values, name, first_row), name, k)


def shaped(array: Numbers, name: str, k: int | None) -> Numbers:
    if array.shape == (0,) and k is not None:
        return array.reshape(0, k)
    if array.ndim != 2 or array.shape[1] != (k or array.shape[1]) or array.shape[1] == 0:
        wanted = f"(n, {k})" if k else "(n, k) with k at least 1"
        raise ValueError(f"{name} must have shape {wanted}, found shape {array.shape}")
    return array


def as_reals(values: Any, name: str, first_row: int = 0) -> Reals:
    """`as_numbers` in `float64`, end to end."""
    return packed(as_numbers(values, name, first_row), np.float64)


def as_numbers(values: Any, name: str, first_row: int = 0) -> Numbers:
    """An array of any shape, with no NaN and nothing that `float64` rounds. Rows count from `first_row`."""
    if (type(values) is not np.ndarray or values.dtype.names) and (table := read_table(values)):
        return _stacked(table, name, first_row)
    array = _as_array(values, name, first_row)

    def refuse(is_bad: NDArray[np.bool_], cause: str, error: type[Exception] = ValueError) -> None:
        if is_bad.any():
            cause, dot, advice = cause.partition(". ")
            raise error(f"{name} has {cause}{_place(is_bad, first_row)}{dot}{advice}")

    if array.dtype.kind == "c":
        refuse(array.imag != 0, "a complex number", TypeError)
        raise TypeError(f"{name} must be real, found complex numbers from row {first_row} on")
    if array.dtype.kind == "O" and not set(map(type, array.flat)) <= _PLAIN:
        kinds = np.array([_fault_of(value) for value in array.flat], dtype=object).reshape(array.shape)
        for cause in filter(None, kinds.flat):
            refuse(kinds == cause, cause, TypeError if "not a real number" in cause else ValueError)
    elif array.dtype.kind not in "biufO":
        advice = _FOR_TIMES if array.dtype.kind in "mM" else ""
        raise TypeError(f"{name} must be real numbers, found {array.dtype}{advice}")
    numbers = readable(array)
    is_whole = numbers.dtype.kind in "iu"
    if numbers.size == 0 or (is_whole and numbers.itemsize < 8):
        return numbers
    least = float(numbers.min())
    if least != least:
        refuse(np.isnan(numbers), "a NaN")
    # NumPy gives the integers and floats of a list one type.
    is_mixed = not is_whole and isinstance(values, list | tuple)
    if (is_whole or is_mixed) and max(-least, float(numbers.max())) >= _EXACT_UP_TO and _has_large(numbers):
        refuse(_is_rounded(np.array(values, dtype=object) if is_mixed else numbers), _INEXACT)
    return numbers


def _stacked(table: Table, name: str, first_row: int) -> Numbers:
    columns = [as_numbers(column, name, first_row) for column in table.columns]
    return readable(np.column_stack(columns))


def check_single(array: Numbers, name: str, first_row: int = 0) -> None:
    """Refuses a finite value that `float32` cannot hold."""
    if array.dtype == FLOAT64 and array.size > 0 and max(-array.min(), array.max()) >= _BEYOND_SINGLE:
        sizes = np.abs(array)
        if (is_beyond := (sizes >= _BEYOND_SINGLE) & (sizes < np.inf)).any():
            place = _place(is_beyond, first_row) if array.ndim > 1 else ""
            raise ValueError(
                f"{name} has {array[is_beyond][0]}{place}, which float32 cannot hold. Use dtype=np.float64"
            )


def _has_large(numbers: Numbers) -> bool:
    """Whether a finite value is so large that it may be a rounded integer."""
    sizes = np.abs(numbers, dtype=np.float64)
    return bool(((sizes >= _EXACT_UP_TO) & (sizes < np.inf)).any())


def _as_array(values: Any, name: str, first_row: int) -> NDArray[Any]:
    if type(values) is np.ndarray:
        return values
    is_list = isinstance(values, list | tuple)
    has_masks = is_list and any(issubclass(kind, np.ma.MaskedArray) for kind in set(map(type, values)))
    try:
        array = np.ma.asarray(values) if has_masks else np.asanyarray(values)
    except ValueError as error:
        raise ValueError(f"{name} must have rows of one length: {error}") from None
    if array.dtype.names is None and np.ma.is_masked(array):
        raise ValueError(f"{name} has a masked entry{_place(np.ma.getmaskarray(array), first_row)}")
    return np.asarray(array)


def _place(is_bad: NDArray[np.bool_], first_row: int) -> str:
    if is_bad.ndim == 0:
        return ""
    return f" in row {first_row + int(np.unravel_index(is_bad.argmax(), is_bad.shape)[0])}"


def _fault_of(value: object) -> str:
    if isinstance(value, np.datetime64 | np.timedelta64):
        return f"a value of type {type(value).__name__}, not a real number{_FOR_TIMES}"
    if isinstance(value, Real | Decimal | np.bool_):
        try:
            real = float(value)
        except (OverflowError, ValueError):
            return "a number that float64 cannot hold"
        return _INEXACT if isinstance(value, Integral) and int(real) != int(value) else ""
    if value is None or type(value).__name__ == "NAType":
        return "a missing value"
    is_time = hasattr(value, "isoformat") or hasattr(value, "total_seconds")
    advice = _FOR_GEOMETRIES if hasattr(value, "geom_type") else _FOR_TIMES if is_time else ""
    return f"a value of type {type(value).__name__}, not a real number{advice}"


def _is_rounded(array: NDArray[Any]) -> NDArray[np.bool_]:
    if array.dtype.kind == "O":
        return np.array([_fault_of(value) == _INEXACT for value in array.flat]).reshape(array.shape)
    reals = array.astype(np.float64)
    overflows = reals >= float(np.iinfo(array.dtype).max + 1)
    return np.asarray(overflows | (np.where(overflows, 0, reals).astype(array.dtype) != array))


def as_ids(values: Any, count: int | None = None, *, distinct: bool = True) -> Ids:
    """One id or a list of them, as a flat array."""
    values = list(values) if isinstance(values, set | frozenset) else values
    array = np.atleast_1d(_as_array(values, "ids", 0))
    if array.ndim != 1 or count not in (None, len(array)):
        wanted = "a flat list" if count is None else f"one id for each of the {count} points"
        raise ValueError(f"ids must be {wanted}, found shape {array.shape}")
    if array.dtype.kind not in "iu" and len(array) > 0:
        # NumPy makes floats or objects of a list whose integers fit no one type.
        array = np.array(values, dtype=object).reshape(-1) if array.dtype.kind in "fO" else array
        for value in array:
            if not isinstance(value, Integral) or isinstance(value, bool):
                raise TypeError(f"ids must be integers, found {type(value).__name__}")
    if array.dtype.kind != "i" and len(array) > 0:
        for value in (int(array.min()), int(array.max())):
            if not -(2**63) <= value < 2**63:
                raise ValueError(f"ids must fit int64, found {value}")
    ids: Ids = packed(array, np.int64)
    if distinct and len(ids) > 1 and not (ids[1:] > ids[:-1]).all():
        ordered = np.sort(ids)
        repeated = ordered[1:][ordered[1:] == ordered[:-1]]
        if len(repeated) > 0:
            raise ValueError(f"ids must be distinct, but {repeated[0]} is repeated")
    return ids
