"""Cutting space at the quantiles of a sample."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._arrays import Ids, Reals
from .._options import KeptShape


@dataclass
class Sample:
    points: Reals
    ids: Ids
    # How many rows each stands for.
    weights: Reals

    @classmethod
    def joined(cls, samples: Sequence["Sample"]) -> "Sample":
        return cls(
            *(
                np.concatenate([getattr(sample, field) for sample in samples])
                for field in ("points", "ids", "weights")
            )
        )

    def take(self, rows: NDArray[np.intp]) -> "Sample":
        return Sample(self.points[rows], self.ids[rows], self.weights[rows])


class Cuts:
    """A k-d tree with `parts` leaves. Equal values are cut by their ids, so that ties make no giant part.

    The cut of the parts from a up to b is stored at the first part of their upper half.
    """

    def __init__(self, sample: Sample, parts: int, shape: KeptShape) -> None:
        self.parts = parts
        self._axes, self._ids = np.zeros(parts, dtype=np.intp), np.zeros(parts, dtype=np.int64)
        self._values = np.full(parts, np.inf)
        units = _widths(sample.points) if shape == "any" else np.array(1.0 if shape == "cube" else shape)
        self._choose(sample, 0, parts, np.where(units > 0, units, 1))

    def _choose(self, sample: Sample, first: int, end: int, units: Reals) -> None:
        if end - first == 1 or len(sample.ids) == 0:
            return
        middle = first + (end - first) // 2
        with np.errstate(over="ignore"):
            axis = (_widths(sample.points) / units).argmax()
        sample = sample.take(np.lexsort((sample.ids, sample.points[:, axis])))
        below = np.cumsum(sample.weights)
        rank = min(
            int(below.searchsorted(below[-1] * (middle - first) / (end - first), "right")), len(below) - 1
        )
        self._axes[middle], self._values[middle], self._ids[middle] = (
            axis,
            sample.points[rank, axis],
            sample.ids[rank],
        )
        self._choose(sample.take(np.arange(rank)), first, middle, units)
        self._choose(sample.take(np.arange(rank, len(below))), middle, end, units)

    def partition(self, points: Reals, ids: Ids) -> Iterator[tuple[int, Ids]]:
        """Each part that gets any of `points`, with its rows in ascending order."""
        pending = [(0, self.parts, np.arange(len(points)))]
        while pending:
            first, end, rows = pending.pop()
            if len(rows) == 0:
                continue
            if end - first == 1:
                yield first, rows
                continue
            middle = first + (end - first) // 2
            values, cut = points[:, self._axes[middle]][rows], self._values[middle]
            is_below, tied = values < cut, np.flatnonzero(values == cut)
            is_below[tied] = ids[rows[tied]] < self._ids[middle]
            pending += [(middle, end, rows.compress(~is_below)), (first, middle, rows.compress(is_below))]


def _widths(points: Reals) -> Reals:
    """Half the width of each axis, without the outermost twentieth at each end."""
    if len(points) == 0:
        return np.zeros(points.shape[1])
    ordered, skipped = np.sort(np.nan_to_num(points), axis=0), len(points) // 20
    return np.asarray(ordered[-1 - skipped] / 2 - ordered[skipped] / 2)
