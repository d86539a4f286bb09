"""All that the client knows of the parts: a handle, a count and a box for each."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from dask.task_spec import TaskRef

from .._arrays import Ids, Reals, check_single, packed
from .._core import rows_at_home, rows_in_reach
from .._index import Index
from .._options import KeptShape, as_metric
from ._graph import QUERY, Graph, Kept


class Boxes:
    """The box round each part, and the type to which the parts round their points."""

    def __init__(self, lows: Reals, highs: Reals, dtype: str = "float64") -> None:
        self.lows = lows
        self.highs = highs
        self.dtype = dtype

    def centres(self, points: Reals) -> Reals:
        """Where the parts will ask from."""
        return rounded(points, self.dtype)

    def homes(self, points: Reals) -> list[Ids]:
        """For each part, the rows of the points that it should answer first."""
        return rows_at_home(_aligned(self.lows, self.highs), packed(points, np.float64))

    def reach(self, lows: Reals, highs: Reals, radii: Reals | float = 0.0, p: float = 2) -> list[Ids]:
        """For each part, the rows of the boxes that are within their radius of it."""
        radii = packed(np.broadcast_to(radii, len(lows)), np.float64)
        return rows_in_reach(_aligned(self.lows, self.highs), _aligned(lows, highs), radii, as_metric(p))


def rounded(points: Reals, dtype: str, first_row: int = 0) -> Reals:
    """The nearest values of `dtype`, still as `float64`."""
    if dtype == "float64":
        return points
    check_single(points, "points", first_row)
    return points.astype(dtype).astype(np.float64)


def _aligned(lows: Reals, highs: Reals) -> tuple[Reals, Reals]:
    """An array that has come over the network may start at any address."""
    return packed(lows, np.float64), packed(highs, np.float64)


@dataclass(frozen=True)
class Layout:
    """What every part has in common."""

    k: int
    shape: KeptShape
    # The names of the coordinates, if they came from a DataFrame.
    columns: list[Hashable] | None
    dtype: str = "float64"


@dataclass(frozen=True)
class Parts:
    """None is empty."""

    indexes: list[Kept]
    counts: list[int]
    boxes: Boxes
    layout: Layout

    @classmethod
    def persisted(cls, graph: Graph, recipes: Sequence[TaskRef], layout: Layout) -> "Parts":
        """Has each `Index` made and kept. Its survey is made with it, while it is sure to be in memory."""
        kept, graph = (
            graph.persist([*recipes, *(graph.add(QUERY, _survey, index) for index in recipes)]),
            Graph(),
        )
        surveys = graph.compute(
            graph.add("fetch", tuple, graph.take(survey)) for survey in kept[len(recipes) :]
        )
        used = [part for part, (count, _) in enumerate(surveys) if count > 0]
        lows, highs = (
            np.array([surveys[part][1][side] for part in used]).reshape(-1, layout.k) for side in (0, 1)
        )
        return cls(
            [kept[part] for part in used],
            [surveys[part][0] for part in used],
            Boxes(lows, highs, layout.dtype),
            layout,
        )


def _survey(index: Index) -> tuple[int, tuple[Reals, Reals]]:
    return len(index), index.bounds()
