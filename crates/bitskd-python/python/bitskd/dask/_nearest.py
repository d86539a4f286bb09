"""Nearest neighbours in two rounds: the home part, then only the parts nearer than the n-th best."""

from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._arrays import Ids, Reals
from .._index import Index
from ._parts import Boxes, Hands, hands_of

Neighbors: TypeAlias = tuple[Reals, Ids]
# With the neighbours come the other parts that some of the points must visit, and which points.
HomeAnswer: TypeAlias = tuple[Neighbors, dict[int, tuple[Ids, Reals]]]


class Search:
    """The steps of one search. A round gives each part a list of rows, and gets back their neighbours."""

    def __init__(self, boxes: Boxes, n: int, p: float, limit: float) -> None:
        self.boxes, self.n, self.p, self.limit = boxes, n, p, limit

    def ask(self, index: Index, points: Reals) -> Neighbors:
        return index.nearest_batch(points, self.n, p=self.p, max_distance=self.limit)

    def ask_home(self, index: Index, points: Reals, home: int) -> HomeAnswer:
        distances, ids = found = self.ask(index, points)
        if self.n == 0:
            return found, {}
        # A tie with the last neighbour changes no distance, so only what is nearer matters.
        radii = np.where(ids[:, -1] < 0, self.limit, _just_below(distances[:, -1]))
        reached = enumerate(self.boxes.reach(points, points, radii, self.p))
        return found, {part: (rows, points[rows]) for part, rows in reached if part != home and len(rows) > 0}

    def nothing(self, count: int) -> Neighbors:
        if count * self.n >= 2**60:
            raise MemoryError(f"{self.n} neighbours for each of {count} points do not fit in memory")
        return np.full((count, self.n), np.inf), np.full((count, self.n), -1, dtype=np.int64)

    def first_round(
        self, homes: list[Ids], answers: Iterable[HomeAnswer | None], count: int
    ) -> tuple[Neighbors, list[Ids], Hands]:
        """The neighbours so far, and the rows and the points that each part gets in the second round."""
        distances, ids = self.nothing(count)
        visits: list[list[Ids]] = [[np.empty(0, dtype=np.int64)] for _ in homes]
        visitors: list[list[Reals]] = [[] for _ in homes]
        for rows, answer in zip(homes, answers, strict=True):
            if answer is not None and self.n > 0:
                _whole_rows(distances)[rows] = _whole_rows(answer[0][0])
                _whole_rows(ids)[rows] = _whole_rows(answer[0][1])
                for part, (onward, points) in answer[1].items():
                    visits[part].append(rows[onward])
                    visitors[part].append(points)
        hands: Hands = [(np.concatenate(points),) if points else None for points in visitors]
        return (distances, ids), [np.concatenate(rows) for rows in visits], hands

    def merged(self, found: Neighbors, visits: list[Ids], answers: Iterable[Neighbors | None]) -> Neighbors:
        distances, ids = found[0].copy(), found[1].copy()
        for rows, answer in zip(visits, answers, strict=True):
            if answer is not None:
                both = np.hstack([distances[rows], answer[0]]), np.hstack([ids[rows], answer[1]])
                # Unsigned, the -1 of a missing neighbour comes after a real one at infinity.
                best = np.lexsort((both[1].view(np.uint64), both[0]))[:, : self.n]
                distances[rows], ids[rows] = (np.take_along_axis(values, best, axis=1) for values in both)
        return distances, ids


def home_hands(homes: list[Ids], points: Reals) -> Hands:
    """The arguments of `Search.ask_home`."""
    return [hand and (*hand, part) for part, hand in enumerate(hands_of(homes, points))]


def _whole_rows(array: Reals | Ids) -> NDArray[np.void]:
    """A view with one item for each row, which NumPy scatters several times as fast."""
    return array.view(f"V{8 * array.shape[1]}")[:, 0]


def _just_below(distances: Reals) -> Reals:
    """`np.nextafter` at a fraction of its cost. Below 0 it gives NaN, a radius that reaches nothing."""
    return (distances.view(np.int64) - 1).view(np.float64)
