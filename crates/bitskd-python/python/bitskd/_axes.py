"""What an index remembers of its axes, by which it reads later tables and quantities as it did the first."""

import re
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ._arrays import Numbers, as_numbers, as_point, plain_point, shaped
from ._tables import Table, read_table
from ._units import column_in_unit, converts, in_unit, is_time, unit_of, unit_of_column

Names: TypeAlias = tuple[Hashable, ...]


@dataclass(frozen=True)
class Axes:
    # Those of the columns that the index was built from, if they were different strings or integers.
    names: Names | None = None
    # One for each axis or one for all, if any axis has one.
    units: tuple[str | None, ...] = ()

    @classmethod
    def of(cls, values: Any) -> "Axes":
        """Those of an index of `values`. A column takes the unit of the first that it can be converted to."""
        table = read_table(values)
        if table is None:
            return cls(None, (unit,) if (unit := unit_of(values)) else ())
        units: list[str | None] = []
        for column in table.columns:
            own = unit_of_column(column)
            alike = (
                unit for unit in units if own and unit and not is_time(own) and converts(column[:1], unit)
            )
            units.append(next(alike, own))
        return cls(_kept(table.names), tuple(units) if any(units) else ())

    def fields(self) -> dict[str, Any]:
        """What a pickle keeps of them."""
        return {name: value for name, value in {"columns": self.names, "units": self.units}.items() if value}

    @classmethod
    def of_fields(cls, fields: dict[str, Any]) -> "Axes":
        return cls(tuple(fields.get("columns", ())) or None, tuple(fields.get("units", ())))

    def point(self, value: Any, name: str, k: int) -> list[float]:
        if point := plain_point(value, k):
            return point
        is_plain = type(value) in (list, tuple) and set(map(type, value)) <= {int, float}
        return as_point(value if is_plain else self.aligned(value, name), name, k)

    def rows(self, values: Any, name: str, k: int | None) -> Numbers:
        """An (n, k) array. With no `k`, any dimension will do."""
        return shaped(as_numbers(self.aligned(values, name), name), name, k)

    def aligned(self, values: Any, name: str) -> Any:
        """Points in the order and the units of the axes."""
        if type(values) is np.ndarray and not values.dtype.names:
            return values
        table = read_table(values)
        if table is not None:
            columns = [table.columns[axis] for axis in self._order(table.names, len(table.columns), name)]
            return Table(
                None, [column_in_unit(one, self._unit(axis), name) for axis, one in enumerate(columns)]
            )
        if hasattr(values, "iloc") and hasattr(values, "index"):
            # One row of a pandas frame.
            return values.iloc[self._order(tuple(values.index), len(values), name)]
        is_one_row = isinstance(values, list | tuple) and len(values) == len(self.units) > 1
        if is_one_row and all(
            getattr(value, "ndim", 1) == 0 or isinstance(value, int | float) for value in values
        ):
            return [in_unit(value, unit, name) for value, unit in zip(values, self.units, strict=True)]
        return self.length(values, name)

    def length(self, values: Any, name: str) -> Any:
        """A distance, or any values that are alike for every axis, in the unit of the axes."""
        own = unit_of(values)
        if own is None:
            return values
        if len(set(self.units)) > 1:
            raise ValueError(
                f"{name} is in {own}, but the axes have several units: {self.units}. Pass plain numbers"
            )
        return in_unit(values, self._unit(0), name)

    def _unit(self, axis: int) -> str | None:
        return self.units[min(axis, len(self.units) - 1)] if self.units else None

    def _order(self, names: Names | None, count: int, name: str) -> list[int]:
        """The column for each axis. The same names in another order are matched by name."""
        if self.names and names and len(names) == len(self.names) and set(names) == set(self.names):
            return [names.index(own) for own in self.names]
        return list(range(count))


@dataclass(frozen=True)
class GeoAxes(Axes):
    """Longitude and latitude, which are also known by their usual names."""

    units: tuple[str | None, ...] = ("deg",)

    @classmethod
    def of(cls, values: Any) -> "GeoAxes":
        table = read_table(values)
        names = _kept(table.names) if table else None
        return cls(names and tuple(names[axis] for axis in cls()._order(names, len(names), "points")))

    def fields(self) -> dict[str, Any]:
        return Axes(self.names).fields()

    @classmethod
    def of_fields(cls, fields: dict[str, Any]) -> "GeoAxes":
        return cls(Axes.of_fields(fields).names)

    def _order(self, names: Names | None, count: int, name: str) -> list[int]:
        if names is None or count != 2:
            return super()._order(names, count, name)
        first, second = map(_role, names)
        if first is not None and first == second:
            raise ValueError(f"{name} must have a longitude and a latitude, but {names} both name a {first}")
        is_swapped = (
            first == "latitude" or second == "longitude" or [str(one).lower() for one in names] == ["y", "x"]
        )
        return [1, 0] if is_swapped else super()._order(names, count, name)


_ROLES = {
    "longitude": {"lon", "lons", "lng", "long", "longitude", "longitudes", "ra", "glon", "raj"},
    "latitude": {"lat", "lats", "latitude", "latitudes", "dec", "decl", "declination", "glat", "dej", "decj"},
}


def _role(name: Hashable) -> str | None:
    """What a column is, if a word of its name says so, as in "lat", "pickup_lon" or "decimalLatitude"."""
    words = {word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", str(name))}
    words |= {str(name).lower()}
    roles = [role for role, usual in _ROLES.items() if words & usual]
    return roles[0] if len(roles) == 1 else None


def _kept(names: Names | None) -> Names | None:
    is_plain = names is not None and all(type(name) in (str, int) for name in names)
    return names if is_plain and names and len(set(names)) == len(names) else None
