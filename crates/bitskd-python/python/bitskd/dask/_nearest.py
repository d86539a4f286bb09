"""Nearest neighbours in two rounds: the home part, then only the parts nearer than the n-th best."""

from collections.abc import Iterable
from typing import TypeAlias

import numpy as np

from .._arrays import Ids, Reals
from .._index import Index
from ._parts import Boxes

Neighbors: TypeAlias = tuple[Reals, Ids]


class Search:
    """The steps of one search. A round gives each part a list of rows, and gets back their neighbours."""

    def __init__(self, boxes: Boxes, n: int, p: float, limit: float) -> None:
        self.boxes, self.n, self.p, self.limit = boxes, n, p, limit

    def ask(self, index: Index, points: Reals) -> Neighbors:
        return index.nearest_batch(points, self.n, p=self.p, max_distance=self.limit)

    def first_answers(self, count: int, homes: list[Ids], answers: Iterable[Neighbors | None]) -> Neighbors:
        if count * self.n >= 2**60:
            raise MemoryError(f"{self.n} neighbours for each of {count} points do not fit in memory")
        distances, ids = np.full((count, self.n), np.inf), np.full((count, self.n), -1, dtype=np.int64)
        for rows, answer in zip(homes, answers, strict=True):
            if answer is not None:
                distances[rows], ids[rows] = answer
        return distances, ids

    def second_round(self, points: Reals, homes: list[Ids], found: Neighbors) -> list[Ids]:
        # A tie with the last neighbour changes no distance, so only what is nearer matters.
        radii = np.full(len(points), -1.0)
        if self.n > 0:
            radii = np.where(found[1][:, -1] < 0, self.limit, np.nextafter(found[0][:, -1], -1))
        home = np.empty(len(points), dtype=np.int32)
        for part, rows in enumerate(homes):
            home[rows] = part
        return [
            rows[home[rows] != part]
            for part, rows in enumerate(self.boxes.reach(points, points, radii, self.p))
        ]

    def merged(self, found: Neighbors, visits: list[Ids], answers: Iterable[Neighbors | None]) -> Neighbors:
        distances, ids = found[0].copy(), found[1].copy()
        for rows, answer in zip(visits, answers, strict=True):
            if answer is not None:
                both = np.hstack([distances[rows], answer[0]]), np.hstack([ids[rows], answer[1]])
                # Unsigned, the -1 of a missing neighbour comes after a real one at infinity.
                best = np.lexsort((both[1].view(np.uint64), both[0]))[:, : self.n]
                distances[rows], ids[rows] = (np.take_along_axis(values, best, axis=1) for values in both)
        return distances, ids
