"""Queries given as NumPy arrays. The client routes them, so only the parts that they reach get a task."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, TypeAlias

import numpy as np

from .._arrays import Reals
from ._graph import QUERY, Graph
from ._parts import Parts
from ._queries import Columns, Query, Reply, Request

# A part, and its requests.
Inbox: TypeAlias = tuple[int, list[Request]]

# Requests travel in the task graph, and Dask warns of one above 10 MB.
_GRAPH_BYTES = 4 << 20
# Routing lists each pair of a query and a part that it reaches.
_MOST_PAIRS = 1 << 24


def run(parts: Parts, query: Query, *columns: Reals) -> Columns:
    row_bytes = 16 + sum(8 * int(np.prod(column.shape[1:])) for column in columns)
    step = max(min(_GRAPH_BYTES // row_bytes, _MOST_PAIRS // max(len(parts.indexes), 1)), 1)
    starts = range(0, max(len(columns[0]), 1), step)
    answers = [
        _run_chunk(parts, query, tuple(column[start : start + step] for column in columns))
        for start in starts
    ]
    return tuple(map(np.concatenate, zip(*answers, strict=True)))


def _run_chunk(parts: Parts, query: Query, columns: Columns) -> Columns:
    inboxes: Iterable[Inbox] = ((part, [request]) for part, request in query.requests(0, columns))
    replies: list[Reply] = []
    for turn in range(query.rounds):
        onward = defaultdict(list)
        for some, requests in _visits(parts, query, turn, inboxes):
            replies += some
            for part, request in requests:
                onward[part].append(request)
        inboxes = onward.items()
    return query.answer(len(columns[0]), replies)


def _visits(parts: Parts, query: Query, turn: int, inboxes: Iterable[Inbox]) -> Iterator[Any]:
    """What each part returns."""
    for wave in _waves(inboxes):
        graph = Graph()
        yield from graph.compute(
            [
                graph.add(QUERY, Query.visit, query, (turn, part), graph.take(parts.indexes[part]), requests)
                for part, requests in wave
            ]
        )


def _waves(inboxes: Iterable[Inbox]) -> Iterator[list[Inbox]]:
    """As many at a time as fit in a graph."""
    wave, size = [], 0
    for part, requests in inboxes:
        wave.append((part, requests))
        size += sum(
            2 * rows.nbytes + sum(column.nbytes for column in columns) for _, rows, columns in requests
        )
        if size > _GRAPH_BYTES:
            yield wave
            wave, size = [], 0
    yield wave
