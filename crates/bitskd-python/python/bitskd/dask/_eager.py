"""Queries given as NumPy arrays. The client routes them, so only the parts that they reach get a task."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from dask.base import compute

from .._arrays import Ids, Reals
from ._nearest import Neighbors, Search
from ._parts import Parts, task

# Queries travel in the task graph, and Dask warns of one above 10 MB.
_WAVE_BYTES = 3 << 20


def _waves(*columns: Reals) -> Iterator[slice]:
    """At least one."""
    step = _WAVE_BYTES // sum(8 * int(np.prod(column.shape[1:])) for column in columns) + 1
    return (slice(start, start + step) for start in range(0, max(len(columns[0]), 1), step))


def _answer(question: Callable[..., Any], *arguments: Any) -> Any:
    return question(*arguments)


def _ask(parts: Parts, hands: list[Ids], question: Callable[..., Any], *columns: Reals) -> list[Any]:
    """For each part, `question(index, *columns)` on its rows, or None if it has none."""
    asked = [part for part, rows in enumerate(hands) if len(rows) > 0]
    calls = [
        task(_answer, question, parts.indexes[part], *(column[hands[part]] for column in columns))
        for part in asked
    ]
    answers = dict(zip(asked, compute(*calls), strict=True))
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
            hands = self.route(*columns)
            for rows, answer in zip(hands, _ask(self.parts, hands, question, *columns), strict=True):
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
    distances, ids = search.first_answers(len(points), [], [])
    question = partial(Search.ask, search)
    for wave in _waves(points):
        queries = points[wave]
        homes = parts.boxes.homes(queries)
        found = search.first_answers(len(queries), homes, _ask(parts, homes, question, queries))
        visits = search.second_round(queries, homes, found)
        distances[wave], ids[wave] = search.merged(found, visits, _ask(parts, visits, question, queries))
    return distances, ids
