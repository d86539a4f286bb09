"""From a Dask array or DataFrame to parts. The input is read twice: to sample it, and to move it."""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import dask.array as da
import dask.dataframe as dd
import numpy as np
from dask.base import get_scheduler
from dask.task_spec import TaskRef
from dask.threaded import get as threaded_get

from .._arrays import Ids, Reals, as_ids, as_points
from .._index import Index
from .._options import Shape, as_count, as_shape
from ._chunks import checksum, names_of, row_chunks
from ._cuts import Cuts, Sample
from ._graph import Graph
from ._memory import Part, check_memory, release_unused
from ._parts import Layout, Parts, rounded
from ._shuffle import Packed, Shuffle, is_few, unpack

# A part's size is then known to about one in sixteen.
_SAMPLE_PER_PART = 256
_LEAST_SAMPLE_PER_CHUNK = 16


@dataclass(frozen=True)
class _Reader:
    """Makes points and ids of a chunk, which is a frame, an array, or an array and its ids."""

    layout: Layout
    has_ids: bool
    id_column: Hashable

    def __call__(self, start: int, chunk: Any, ids: Any = None) -> tuple[Reals, Ids]:
        if self.layout.columns is not None:
            chunk, ids = chunk[self.layout.columns], chunk[self.id_column] if self.has_ids else None
        points = rounded(as_points(chunk, "points", self.layout.k, start), self.layout.dtype, start)
        return points, as_ids(ids, len(points), distinct=False) if self.has_ids else np.arange(
            start, start + len(points)
        )

    def checksum(self, points: Reals) -> int:
        """With the user's ids, the rows may come in any order."""
        return 0 if self.has_ids else checksum(points)


def build(
    points: Any,
    columns: Sequence[Hashable] | None,
    ids: Any,
    npartitions: int | None,
    shape: Shape,
    dtype: str,
) -> Parts:
    graph = Graph()
    chunks, k, names = _inputs(graph, points, columns, ids)
    layout = Layout(k, as_shape(shape, k), names, dtype)
    read = _Reader(layout, ids is not None, None if names is None else ids)
    # Dask may have joined the partitions of a frame as it read them.
    given = len(chunks) if names is None else points.npartitions
    parts = given if npartitions is None else as_count(npartitions, "npartitions", least=1)

    each = max(_LEAST_SAMPLE_PER_CHUNK, math.ceil(_SAMPLE_PER_PART * parts / len(chunks)))
    surveys = graph.compute(
        [graph.add("sample", _sample, read, each, seed, *chunk) for seed, chunk in enumerate(chunks)]
    )
    counts, checksums, samples = zip(*surveys, strict=True)
    starts = list(accumulate(counts, initial=0))
    for chunk, start, sample in zip(chunks, starts, samples, strict=False):
        if sample is None:
            # Only now is it known which row the chunk starts at.
            graph.compute([graph.add("read", read, start, *chunk)])
            raise _changed(read, start)
        sample.ids = sample.ids + (0 if read.has_ids else start)
    if starts[-1] == 0:
        return Parts.persisted(graph, [], layout)

    parts = min(parts, starts[-1])
    check_memory(k, starts[-1], max(*counts, starts[-1] // parts))
    cuts = graph.share(Cuts(Sample.joined(samples), parts, layout.shape))
    # On a cluster, Dask's shuffle keeps the points on disk while they wait.
    shuffle = Shuffle(parts, get_scheduler() in (None, threaded_get) and is_few(len(chunks), parts))
    senders = [
        graph.add("scatter", _scatter, read, cuts, shuffle, start, (count, total), *chunk)
        for chunk, start, count, total in zip(chunks, starts, counts, checksums, strict=False)
    ]
    return Parts.persisted(
        graph,
        [graph.add("index", _index, inbox, layout) for inbox in shuffle.inboxes(graph, senders)],
        layout,
    )


def _inputs(
    graph: Graph, points: Any, columns: Sequence[Hashable] | None, ids: Any
) -> tuple[list[tuple[TaskRef, ...]], int, list[Hashable] | None]:
    """The chunks, the number of coordinates, and for a frame their names."""
    if isinstance(points, dd.DataFrame):
        if not isinstance(ids, Hashable) or isinstance(ids, dd.Series | da.Array):
            raise TypeError(f"ids must be the name of a column of the frame, found {type(ids).__name__}")
        extra = [] if ids is None else names_of(points, [ids], "ids")
        names = names_of(
            points, [name for name in points.columns if name not in extra] if columns is None else columns
        )
        return (
            [(frame,) for frame in graph.blocks(points[list(dict.fromkeys(names + extra))])],
            len(names),
            names,
        )
    if not isinstance(points, da.Array):
        raise TypeError(f"points must be a Dask array or DataFrame, found {type(points).__name__}")
    if columns is not None:
        raise TypeError("columns is for a DataFrame, but points is an array")
    if points.ndim != 2 or not points.shape[1] >= 1:
        raise ValueError(
            f"points must have shape (n, k) with a known k of at least 1, found shape {points.shape}"
        )
    arrays = {"points": points}
    if ids is not None:
        arrays["ids"] = ids if isinstance(ids, da.Array) else da.from_array(as_ids(ids), chunks=-1)
        if arrays["ids"].ndim != 1:
            raise ValueError(f"ids must have one id for each point, found shape {arrays['ids'].shape}")
    return row_chunks(graph, arrays), points.shape[1], None


def _changed(read: _Reader, start: int) -> ValueError:
    advice = (
        "Persist the input first"
        if read.has_ids
        else "Row numbers cannot then serve as ids. After a shuffle or a merge, rows come in another order "
        "each time: give ids=, or persist the input first"
    )
    return ValueError(
        f"points changed between two readings, in the chunk that starts at row {start}. {advice}"
    )


def _sample(read: _Reader, size: int, seed: int, *chunk: Any) -> tuple[int, int, Sample | None]:
    """The length of a chunk, its checksum, and unless it has a bad row, a row from each stretch."""
    try:
        points, ids = read(0, *chunk)
    except (TypeError, ValueError):
        return len(chunk[0]), 0, None
    size = min(size, len(points))
    edges = np.arange(size + 1) * len(points) // max(size, 1)
    rows = np.random.default_rng(seed).integers(edges[:-1], edges[1:])
    return (
        len(points),
        read.checksum(points),
        Sample(points[rows], ids[rows], np.diff(edges).astype(np.float64)),
    )


def _scatter(
    read: _Reader, cuts: Cuts, shuffle: Shuffle, start: int, expected: tuple[int, int], *chunk: Any
) -> Packed:
    points, ids = read(start, *chunk)
    if (len(points), read.checksum(points)) != expected:
        raise _changed(read, start)

    def bundles() -> Iterator[tuple[int, Any]]:
        for part, rows in cuts.partition(points, ids):
            yield part, (start, points.take(rows, axis=0).astype(read.layout.dtype, copy=False), ids[rows])
        if read.has_ids:
            # Entries with equal ids may be in different parts. So each id also goes to a part that it picks.
            homes = (ids.view(np.uint64) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(32)) % np.uint64(
                cuts.parts
            )
            homes = homes.astype(np.min_scalar_type(cuts.parts))
            edges = np.cumsum(np.bincount(homes, minlength=cuts.parts))[:-1]
            lists = np.split(ids[np.argsort(homes, kind="stable")], edges)
            yield from ((part, (start, None, some)) for part, some in enumerate(lists) if len(some) > 0)

    return shuffle.pack(bundles())


def _index(inbox: Packed, layout: Layout) -> Index:
    # In the order of their chunks, so that a part that is made again is the same tree.
    bundles = sorted(unpack(inbox), key=lambda bundle: bundle[0])
    no_ids = np.empty(0, dtype=np.int64)
    as_ids(np.concatenate([no_ids, *(ids for _, points, ids in bundles if points is None)]))
    ids = np.concatenate([no_ids, *(ids for _, points, ids in bundles if points is not None)])
    rows = np.concatenate(
        [np.empty((0, layout.k), layout.dtype), *(points for _, points, _ in bundles if points is not None)]
    )
    del bundles
    release_unused(len(rows))
    return Part(rows, ids, layout.shape, dtype=layout.dtype)
