"""Numbers with units: astropy's and pint's quantities, and NumPy's times. A unit is kept as its name."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

_PLAIN = (float, int, np.ndarray)


def unit_of(values: Any) -> str | None:
    """That of a quantity, or of the first in a list."""
    if type(values) in _PLAIN:
        return None
    if isinstance(values, list | tuple):
        # One of each type is enough, so a long list of plain rows costs little.
        samples = dict(zip(map(type, values), values, strict=True)).values()
        return next(filter(None, map(unit_of, samples)), None)
    for attribute in ("unit", "units"):
        if hasattr(type(values), attribute) and hasattr(values, "to"):
            name = str(getattr(values, attribute) or "")
            return None if name in ("", "dimensionless") else name
    return None


def unit_of_column(column: Any) -> str | None:
    """A column of times has one too, such as "datetime64[us]"."""
    return unit_of(column) or _time_unit(np.asarray(column[:0]))


def _time_unit(array: NDArray[Any]) -> str | None:
    return str(array.dtype) if array.dtype.kind in "mM" else None


def is_time(unit: str | None) -> bool:
    return unit is not None and unit.startswith(("datetime64", "timedelta64"))


def converts(values: Any, unit: str) -> bool:
    """Whether a quantity can be given in `unit`."""
    try:
        in_unit(values, unit, "")
    except ValueError:
        return False
    return True


def in_unit(values: Any, unit: str | None, name: str) -> Any:
    """The numbers of a quantity in `unit`. Plain numbers are taken to be in it already."""
    own = unit_of(values)
    if own is None:
        return values
    if isinstance(values, list | tuple):
        return [in_unit(value, unit, name) for value in values]
    if unit is None:
        _warn_of_dropping(own, name)
    try:
        converted = values if unit in (None, own) else values.to(unit)
    except (TypeError, ValueError, AttributeError):
        raise _mismatch(name, own, unit) from None
    numbers = converted.magnitude if hasattr(type(converted), "magnitude") else converted.value
    # A masked column loses its mask on the way.
    mask = getattr(values, "mask", False)
    return np.ma.array(np.asarray(numbers), mask=mask) if np.any(mask) else numbers


def column_in_unit(column: Any, unit: str | None, name: str) -> Any:
    """`in_unit`, which also turns times into ticks."""
    own = unit_of_column(column)
    if not is_time(own):
        return in_unit(column, unit, name)
    times = np.asarray(column)
    is_missing = np.isnat(times)
    if unit is None:
        _warn_of_dropping(str(own), name)
    elif not is_time(unit) or np.dtype(unit).kind != times.dtype.kind:
        raise _mismatch(name, own, unit)
    ticks = _ticks(
        np.where(is_missing, np.zeros((), times.dtype), times), np.dtype(unit or times.dtype), name
    )
    return np.ma.array(ticks, mask=is_missing)


def _ticks(times: NDArray[Any], unit: np.dtype[Any], name: str) -> NDArray[Any]:
    """Whole numbers where the times are whole ticks, so that any rounding can be refused later."""
    finest = np.promote_types(times.dtype, unit)
    fine = times.astype(finest)
    if (fine.astype(times.dtype) != times).any():
        raise ValueError(f"{name} has a time in {times.dtype} that {unit} cannot hold")
    whole = fine.astype(unit)
    rest = fine - whole
    if not rest.view(np.int64).any():
        return whole.view(np.int64)
    return np.asarray(whole.view(np.int64) + rest / ((whole + 1).astype(finest) - whole))


def _mismatch(name: str, own: str | None, unit: str | None) -> ValueError:
    return ValueError(
        f"{name} is in {own}, which cannot be converted to the index's {unit}. "
        f"Pass it in a unit of the same kind, or as plain numbers in {unit}"
    )


def _warn_of_dropping(own: str, name: str) -> None:
    warnings.warn(
        f"{name} is in {own}, but the index has no unit, so the numbers are taken as they are. "
        "Build the index from values with a unit, or pass plain numbers",
        stacklevel=2,
    )
