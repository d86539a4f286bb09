"""All that the client knows of the parts: a handle, a count and a box for each."""

import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from dask.base import compute, persist
from dask.delayed import Delayed, delayed

from .._arrays import Ids, Reals, packed
from .._core import rows_at_home, rows_in_reach
from .._index import Index
from .._options import KeptShape, as_metric

# Dask takes a task of a name that it has not yet timed to last half a second, and would move whole parts
# to even out such work. So all the tasks of a query have one name, which the surveys have already used.
QUERY = "bitskd-query"

# For each part, the arguments of its question, or None if it is not asked.
Hands: TypeAlias = list[tuple[Any, ...] | None]


def hands_of(dealt: list[Ids], *columns: Reals) -> Hands:
    return [
        tuple(column.take(rows, axis=0) for column in columns) if len(rows) > 0 else None for rows in dealt
    ]


def task(function: Callable[..., Any], *arguments: Any) -> Delayed:
    """A call with a key of its own, so that Dask hashes none of its arguments."""
    return _call((f"bitskd-{function.__name__.strip('_')}", uuid.uuid4().hex), function, *arguments)


def query_task(function: Callable[..., Any], *arguments: Any) -> Delayed:
    return _call(f"{QUERY}-{uuid.uuid4().hex}", function, *arguments)


def _call(key: str | tuple[str, str], function: Callable[..., Any], *arguments: Any) -> Delayed:
    call: Delayed = delayed(function, name=function.__name__, pure=False)(*arguments, dask_key_name=key)
    return call


class Boxes:
    """The box round each part. Not a dataclass, which Dask would take apart in every task."""

    def __init__(self, lows: Reals, highs: Reals) -> None:
        self.lows, self.highs = lows, highs

    def homes(self, points: Reals) -> list[Ids]:
        """For each part, the rows of the points that it should answer first."""
        return rows_at_home(_aligned(self.lows, self.highs), packed(points, np.float64))

    def reach(self, lows: Reals, highs: Reals, radii: Reals | float = 0.0, p: float = 2) -> list[Ids]:
        """For each part, the rows of the boxes that are within their radius of it."""
        radii = packed(np.broadcast_to(radii, len(lows)), np.float64)
        return rows_in_reach(_aligned(self.lows, self.highs), _aligned(lows, highs), radii, as_metric(p))


def _aligned(lows: Reals, highs: Reals) -> tuple[Reals, Reals]:
    """An array that has come over the network may start at any address."""
    return packed(lows, np.float64), packed(highs, np.float64)


@dataclass(frozen=True)
class Parts:
    """None is empty."""

    indexes: list[Delayed]
    counts: list[int]
    boxes: Boxes
    k: int
    shape: KeptShape

    @classmethod
    def persisted(cls, recipes: Sequence[Delayed], k: int, shape: KeptShape) -> "Parts":
        """Has each `Index` made and kept. If a worker dies, Dask follows the recipes of its parts again."""
        indexes = persist(*recipes)
        surveys = compute(*(query_task(_survey, index) for index in indexes))
        kept = [part for part, (count, _) in enumerate(surveys) if count > 0]
        lows, highs = (np.array([surveys[part][1][side] for part in kept]).reshape(-1, k) for side in (0, 1))
        return cls(
            [indexes[part] for part in kept],
            [surveys[part][0] for part in kept],
            Boxes(lows, highs),
            k,
            shape,
        )


def _survey(index: Index) -> tuple[int, tuple[Reals, Reals]]:
    return len(index), index.bounds()
