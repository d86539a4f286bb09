"""Each kind of query, as steps that pass bundles on. `_eager` and `_lazy` are the two ways to run them.

1. `route` gives the rows of a chunk of queries that each part must see.
2. In each of one or two rounds, a part gets its `Request`s. It makes a `Reply` for each chunk that they came
   from, and in the first of two rounds, requests for other parts.
3. `merge` puts the replies to a chunk together.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._arrays import Ids, Reals
from .._index import Index
from ._parts import Boxes

Columns: TypeAlias = tuple[Any, ...]


class Request(NamedTuple):
    # The number that its sender gave to the chunk, for all the queries or for each.
    source: int | Ids
    # The row of each query in its chunk.
    rows: Ids
    columns: Columns


class Reply(NamedTuple):
    source: int
    # The round and the part that made it.
    origin: tuple[int, int]
    rows: Ids
    columns: Columns


class Query(ABC):
    rounds = 1

    def __init__(self, boxes: Boxes) -> None:
        self.boxes = boxes

    @abstractmethod
    def route(self, *columns: Reals) -> list[Ids]: ...

    @abstractmethod
    def ask(self, index: Index, *columns: Reals) -> Columns: ...

    @abstractmethod
    def merge(self, count: int, replies: list[Reply]) -> Columns:
        """The answers of `count` queries. `replies` are in the order of their origins."""

    def onward(self, part: int, columns: Columns, found: Columns) -> list[Ids]:
        """For each part, the rows that it must see in the next round."""
        return []

    def between(self, found: Columns, start: int, end: int) -> Columns:
        """The answers of some of the queries."""
        return tuple(column[start:end] for column in found)

    def requests(self, source: int, columns: Columns) -> Iterator[tuple[int, Request]]:
        for part, rows in enumerate(self.route(*columns)):
            if len(rows) > 0:
                yield part, Request(source, rows, _take(columns, rows))

    def visit(
        self, origin: tuple[int, int], index: Index, requests: list[Request]
    ) -> tuple[list[Reply], list[tuple[int, Request]]]:
        """One round at one part. It searches once, for all its requests."""
        if not requests:
            return [], []
        sources, rows, columns = _joined(requests)
        found = self.ask(index, *columns)
        edges = [0, *(np.flatnonzero(sources[1:] != sources[:-1]) + 1).tolist(), len(rows)]
        replies = [
            Reply(int(sources[start]), origin, rows[start:end], self.between(found, start, end))
            for start, end in pairwise(edges)
        ]
        further = self.onward(origin[1], columns, found) if origin[0] + 1 < self.rounds else []
        return replies, [
            (part, Request(sources[some], rows[some], _take(columns, some)))
            for part, some in enumerate(further)
            if len(some) > 0
        ]

    def answer(self, count: int, replies: list[Reply]) -> Columns:
        return self.merge(count, sorted(replies, key=lambda reply: reply.origin))


def _take(columns: Columns, rows: Ids) -> Columns:
    return tuple(column.take(rows, axis=0) for column in columns)


def _joined(requests: list[Request]) -> tuple[Ids, Ids, Columns]:
    """In the order of their sources and rows, so that the order of their arrival decides no tie."""
    requests = sorted(requests, key=lambda request: np.ravel(request.source)[0])
    sources = np.concatenate([np.broadcast_to(request.source, len(request.rows)) for request in requests])
    rows = np.concatenate([request.rows for request in requests])
    columns = tuple(map(np.concatenate, zip(*(request.columns for request in requests), strict=True)))
    if isinstance(requests[0].source, int):
        return sources, rows, columns
    order = np.lexsort((rows, sources))
    return sources[order], rows[order], _take(columns, order)


class Nearest(Query):
    """Two rounds: the home part, and then only the parts that are nearer than the n-th best."""

    rounds = 2

    def __init__(self, boxes: Boxes, n: int, p: float, limit: float) -> None:
        super().__init__(boxes)
        self.n, self.p, self.limit = n, p, limit

    def route(self, *columns: Reals) -> list[Ids]:
        return self.boxes.homes(self.boxes.centres(columns[0])) if self.n > 0 else []

    def ask(self, index: Index, *columns: Reals) -> Columns:
        return index.nearest_batch(columns[0], self.n, p=self.p, max_distance=self.limit)

    def onward(self, part: int, columns: Columns, found: Columns) -> list[Ids]:
        distances, ids = found[0][:, -1], found[1][:, -1]
        # A tie with the last neighbour changes no distance, so only what is nearer matters.
        radii = np.where(is_missing(distances, ids), self.limit, _just_below(distances))
        centres = self.boxes.centres(columns[0])
        reached = self.boxes.reach(centres, centres, radii, self.p)
        return [rows[:0] if other == part else rows for other, rows in enumerate(reached)]

    def merge(self, count: int, replies: list[Reply]) -> Columns:
        if count * self.n >= 2**60:
            raise MemoryError(f"{self.n} neighbours for each of {count} points do not fit in memory")
        distances, ids = np.full((count, self.n), np.inf), np.full((count, self.n), -1, dtype=np.int64)
        for _, (turn, _), rows, found in replies:
            if turn > 0:
                both = np.hstack([distances[rows], found[0]]), np.hstack([ids[rows], found[1]])
                best = np.lexsort((both[1], is_missing(*both), both[0]))[:, : self.n]
                found = tuple(np.take_along_axis(values, best, axis=1) for values in both)
            _whole_rows(distances)[rows], _whole_rows(ids)[rows] = map(_whole_rows, found)
        return distances, ids


def is_missing(distances: Reals, ids: Ids) -> NDArray[np.bool_]:
    """Any id may be a user's own, -1 too."""
    return np.asarray((ids == -1) & (distances == np.inf))


def _whole_rows(array: Reals | Ids) -> NDArray[np.void]:
    """A view with one item for each row, which NumPy scatters several times as fast."""
    return array.view(f"V{8 * array.shape[1]}")[:, 0]


def _just_below(distances: Reals) -> Reals:
    """`np.nextafter` at a fraction of its cost. Below 0 it gives NaN, a radius that reaches nothing."""
    return (distances.view(np.int64) - 1).view(np.float64)


class _Regions(Query):
    """Boxes, whose columns are their corners, or with `p`, balls, whose columns are centres and radii."""

    def __init__(self, boxes: Boxes, p: float | None = None) -> None:
        super().__init__(boxes)
        self.p = p

    def route(self, *columns: Reals) -> list[Ids]:
        first, second = columns
        if self.p is None:
            return self.boxes.reach(first, second)
        centres = self.boxes.centres(first)
        return self.boxes.reach(centres, centres, second, self.p)


class Counts(_Regions):
    def ask(self, index: Index, *columns: Reals) -> Columns:
        first, second = columns
        return (
            index.count_batch(first, second)
            if self.p is None
            else index.count_within_batch(first, second, p=self.p),
        )

    def merge(self, count: int, replies: list[Reply]) -> Columns:
        counts = np.zeros(count, dtype=np.int64)
        for reply in replies:
            counts[reply.rows] += reply.columns[0]
        return (counts,)


class Lists(_Regions):
    """Its answer is the length of each list, the ids end to end, and if `is_measured` their distances."""

    def __init__(self, boxes: Boxes, p: float | None = None, is_measured: bool = False) -> None:
        super().__init__(boxes, p)
        self.is_measured = is_measured

    def ask(self, index: Index, *columns: Reals) -> Columns:
        first, second = columns
        found: Sequence[Any] = (
            index.range_batch(first, second)
            if self.p is None
            else index.within_batch(first, second, p=self.p, return_distance=self.is_measured)
        )
        return found[1], found[0], *found[2:]

    def between(self, found: Columns, start: int, end: int) -> Columns:
        offsets = found[0][start : end + 1]
        return np.diff(offsets), *(column[offsets[0] : offsets[-1]] for column in found[1:])

    def merge(self, count: int, replies: list[Reply]) -> Columns:
        totals = np.zeros(count, dtype=np.int64)
        for reply in replies:
            totals[reply.rows] += reply.columns[0]
        free = np.cumsum(totals) - totals
        merged = [np.empty(totals.sum(), dtype) for dtype in (np.int64, np.float64)[: 1 + self.is_measured]]
        for _, _, rows, (lengths, *columns) in replies:
            places = np.repeat(free[rows] - (np.cumsum(lengths) - lengths), lengths) + np.arange(
                len(columns[0])
            )
            for whole, column in zip(merged, columns, strict=True):
                whole[places] = column
            free[rows] += lengths
        return totals, *merged
