"""Queries given as NumPy arrays. The client routes them, so only the parts that they reach get a task."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from dask.base import compute

from .._arrays import Ids, Reals
from ._nearest import Neighbors, Search, home_hands
from ._parts import Hands, Parts, hands_of, query_task

# Queries travel in the task graph, and Dask warns of one above 10 MB.
_WAVE_BYTES = 3 << 20


def _waves(*columns: Reals) -> Iterator[slice]:
    """At least one."""
    step = _WAVE_BYTES // sum(8 * int(np.prod(column.shape[1:])) for column in columns) + 1
    return (slice(start, start + step) for start in range(0, max(len(columns[0]), 1), step))


def _answer(question: Callable[..., Any], *arguments: Any) -> Any:
    return question(*arguments)


def _ask(parts: Parts, question: Callable[..., Any], hands: Hands) -> list[Any]:
    """For each part, `question(index, *hand)`, or None if it has no hand."""
    calls = {
        part: query_task(_answer, question, parts.indexes[part], *hand)
        for part, hand in enumerate(hands)
        if hand
    }
    answers = dict(zip(calls, compute(*calls.values()), strict=True))
    return [answers.get(part) for part in range(len(hands))]


class Regions:
    """Boxes or balls: the arrays that describe them, and the parts that a slice of those reaches."""

    def __init__(
        self, parts: Parts, columns: tuple[Reals, Reals], route: Callable[[Reals, Reals], list[Ids]]
    ) -> None:
        self.parts, self.columns, self.route = parts, columns, route

    def _answers(self, question: Callable[..., Any]) -> Iterator[tuple[Ids, Any]]:
        for wave in _waves(*self.columns):
            columns = [column[wave] for column in self.columns]
            dealt = self.route(*columns)
            for rows, answer in zip(
                dealt, _ask(self.parts, question, hands_of(dealt, *columns)), strict=True
            ):
                if answer is not None:
                    yield rows + wave.start, answer

    def counts(self, question: Callable[..., Ids]) -> Ids:
        counts = np.zeros(len(self.columns[0]), dtype=np.int64)
        for rows, answer in self._answers(question):
            counts[rows] += answer
        return counts

    def lists(self, question: Callable[..., tuple[Ids, Ids]]) -> tuple[Ids, Ids]:
        answers = list(self._answers(question))
        offsets = np.zeros(len(self.columns[0]) + 1, dtype=np.int64)
        for rows, (_, edges) in answers:
            offsets[rows + 1] += np.diff(edges)
        offsets = np.cumsum(offsets)
        ids, free = np.empty(offsets[-1], dtype=np.int64), offsets[:-1].copy()
        for rows, (found, edges) in answers:
            lengths = np.diff(edges)
            ids[np.repeat(free[rows] - edges[:-1], lengths) + np.arange(len(found))] = found
            free[rows] += lengths
        return ids, offsets


def nearest(parts: Parts, search: Search, points: Reals) -> Neighbors:
    distances, ids = search.nothing(len(points))
    for wave in _waves(points):
        queries = points[wave]
        homes = parts.boxes.homes(queries)
        answers = _ask(parts, search.ask_home, home_hands(homes, queries))
        found, visits, hands = search.first_round(homes, answers, len(queries))
        distances[wave], ids[wave] = search.merged(found, visits, _ask(parts, search.ask, hands))
    return distances, ids
