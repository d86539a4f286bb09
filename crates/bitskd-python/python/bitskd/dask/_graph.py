"""The task graph of a lazy query, and the waves in which its rows go through."""

import math
import uuid
from collections.abc import Callable, Sequence
from typing import Any

import dask.array as da
import numpy as np
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task, TaskRef

from .._arrays import Reals, as_points
from .._index import Index
from ._build import chunks_of
from ._parts import QUERY, Parts

# Small chunks are joined into waves of up to this many values, queries and answers together.
_WAVE_VALUES = 6_000_000


class Graph:
    """The tasks of one query. Through `delayed`, making them would take quadratic time."""

    def __init__(self, parts: Parts) -> None:
        self._token = uuid.uuid4().hex
        self._tasks: dict[Any, Task] = {}
        self._inputs: list[Any] = []
        self.indexes = [self.take(index) for index in parts.indexes]

    def take(self, value: Delayed) -> TaskRef:
        self._inputs.append(value)
        return TaskRef(value.key)

    def add(self, step: str, function: Callable[..., Any], *arguments: Any) -> TaskRef:
        key = (f"{QUERY}-{self._token}-{step}", len(self._tasks))
        self._tasks[key] = Task(key, function, *arguments)
        return TaskRef(key)

    def ask(self, step: str, question: Callable[..., Any], routed: TaskRef) -> list[TaskRef]:
        """The answer of each part. The last item of `routed` is its `Hands`."""
        hands = [self.add(f"{step}-rows", _hand, routed, part) for part in range(len(self.indexes))]
        return [
            self.add(step, _answer, question, index, hand)
            for index, hand in zip(self.indexes, hands, strict=True)
        ]

    def array(
        self, blocks: Sequence[TaskRef], chunks: tuple[tuple[float, ...], ...], dtype: type
    ) -> da.Array:
        name = f"{QUERY}-{uuid.uuid4().hex}"
        keys = [(name, row, *[0] * (len(chunks) - 1)) for row in range(len(blocks))]
        layer: dict[Any, Task] = {
            key: Task(key, _same, block) for key, block in zip(keys, blocks, strict=True)
        }
        work = f"bitskd-{self._token}"
        below = HighLevelGraph.from_collections(work, self._tasks, dependencies=self._inputs)
        graph = HighLevelGraph({**below.layers, name: layer}, {**below.dependencies, name: {work}})
        return da.Array(graph, name, chunks, meta=np.empty((0,) * len(chunks), dtype))


def _same(value: Any) -> Any:
    return value


def _hand(routed: tuple[Any, ...], part: int) -> Any:
    return routed[-1][part]


def _answer(question: Callable[..., Any], index: Index, hand: tuple[Reals, ...] | None) -> Any:
    return None if hand is None else question(index, *hand)


class Waves:
    """Dask arrays of equally many rows, cut alike."""

    def __init__(self, graph: Graph, arrays: dict[str, Any], k: int, width: int) -> None:
        self._graph = graph
        lazy = next(array for array in arrays.values() if isinstance(array, da.Array))
        self.chunks = lazy.chunks[0] if lazy.ndim > 0 else ()
        self.is_known = not math.isnan(sum(self.chunks))
        self.sizes = _joined(self.chunks, _WAVE_VALUES // (k + width)) if self.is_known else self.chunks
        columns = [self._cut(array, name, k) for name, array in arrays.items()]
        starts = np.cumsum([0, *self.sizes]).tolist()
        # With unknown sizes, an error can name only the chunk and the row within it.
        places = [
            ("", starts[wave]) if self.is_known else (f" (chunk {wave})", 0)
            for wave in range(len(self.sizes))
        ]
        self.waves = list(zip(places, *columns, strict=True))

    def _cut(self, array: Any, name: str, k: int) -> list[TaskRef]:
        array = array if isinstance(array, da.Array) else da.from_array(as_points(array, name, k), chunks=-1)
        if array.ndim != 2 or array.shape[1] != k:
            raise ValueError(f"{name} must have shape (n, {k}), found shape {array.shape}")
        if array.shape[0] != sum(self.chunks) if self.is_known else array.numblocks[0] != len(self.chunks):
            raise ValueError(
                f"{name} must match the other array's rows, or their chunks if those are unknown"
            )
        if self.is_known:
            array = array.rechunk((self.sizes, k), method="tasks")
        # Dask leaves an array with no rows in the chunks that it has.
        return [self._graph.take(chunk) for chunk in chunks_of(array, name)[0][: len(self.sizes)]]

    def array(self, blocks: list[TaskRef], dtype: type, *width: int) -> da.Array:
        """The waves' answers, in the chunks that the queries came in."""
        array = self._graph.array(blocks, (self.sizes, *((size,) for size in width)), dtype)
        return (
            array.rechunk((self.chunks, *width), method="tasks")
            if self.is_known and array.size > 0
            else array
        )


def _joined(chunks: tuple[int, ...], most: int) -> tuple[int, ...]:
    sizes = [0]
    for size in chunks:
        if size > 0 and sizes[-1] > 0 and sizes[-1] + size > most:
            sizes.append(0)
        sizes[-1] += size
    return tuple(sizes)
