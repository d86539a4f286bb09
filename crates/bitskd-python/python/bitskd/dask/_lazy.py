"""Queries whose input and answer stay on the workers. Their bundles go through a shuffle after each step.

Dask may make a chunk of queries again, as when a worker has died, while replies to its first making are on
their way. So the source of a request is the number of its chunk and a checksum of its queries.
"""

from collections.abc import Sequence
from operator import getitem
from typing import Any, TypeAlias

from dask.task_spec import TaskRef

from .._index import Index
from ._chunks import checksum
from ._graph import QUERY, Graph
from ._parts import Parts
from ._queries import Columns, Query
from ._shuffle import Packed, Shuffle, is_few, unpack

# The source and the length of a chunk.
Label: TypeAlias = tuple[int, int]


def run(graph: Graph, parts: Parts, query: Query, chunks: Sequence[TaskRef]) -> list[TaskRef]:
    """The answer and then the label of each chunk, which is a task that gives the columns of its queries."""
    shared, count = graph.share(query), len(parts.indexes)
    labels = [graph.add("label", label, number, chunk) for number, chunk in enumerate(chunks)]
    if count == 0:
        return [graph.add("merge", _merge, shared, own, []) for own in labels]
    is_direct = is_few(max(count, len(chunks)), count)
    out, back = Shuffle(count, is_direct), Shuffle(len(chunks), is_direct)
    senders = [graph.add("route", _route, shared, out, number, chunk) for number, chunk in enumerate(chunks)]
    indexes = [graph.take(index) for index in parts.indexes]
    # A part keeps the replies of a round until its last, so that they all go back in one shuffle.
    visits: Sequence[TaskRef | None] = [None] * count
    for turn in range(query.rounds):
        steps = enumerate(zip(indexes, out.inboxes(graph, senders), visits, strict=True))
        onward = out if turn + 1 < query.rounds else back
        visits = [graph.add(QUERY, _visit, shared, (turn, part), onward, *inputs) for part, inputs in steps]
        senders = [graph.add("send", getitem, visit, 0) for visit in visits]
    inboxes = back.inboxes(graph, senders)
    return [graph.add("merge", _merge, shared, *inputs) for inputs in zip(labels, inboxes, strict=True)]


def label(number: int, columns: Columns) -> Label:
    return number << 32 | checksum(*columns), len(columns[0])


def changed(number: int) -> ValueError:
    return ValueError(f"the queries of chunk {number} changed between two readings. Persist them first")


def _route(query: Query, out: Shuffle, number: int, columns: Columns) -> Packed:
    return out.pack(query.requests(label(number, columns)[0], columns))


def _visit(
    query: Query, origin: tuple[int, int], onward: Shuffle, index: Index, inbox: Packed, earlier: Any
) -> Any:
    """What to send, and the replies that wait for the last round."""
    replies, requests = query.visit(origin, index, unpack(inbox))
    replies += earlier[1] if earlier else []
    if origin[0] + 1 < query.rounds:
        return onward.pack(requests), replies
    return onward.pack((reply.source >> 32, reply) for reply in replies), []


def _merge(query: Query, own: Label, inbox: Packed) -> Columns:
    replies = unpack(inbox)
    if any(reply.source != own[0] for reply in replies):
        raise changed(own[0] >> 32)
    return *query.answer(own[1], replies), own
