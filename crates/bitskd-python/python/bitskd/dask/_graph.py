"""A task graph under construction. Through `delayed`, making a large one would take quadratic time."""

import uuid
from collections import UserDict
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
from dask.base import compute, persist
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, Task, TaskRef
from dask.threaded import get as threaded_get

# Dask takes a task of a name that it has not yet timed to last half a second, and would move whole parts
# to even out such work. So all the tasks that use a part have one name, which the surveys have timed.
QUERY = "query"

# A result that Dask keeps: its key, and what stands for it in a graph.
Kept: TypeAlias = tuple[Any, Any]


class Graph(UserDict[Any, Any]):
    """Tasks by their keys. Each is new, so that Dask hashes none of their arguments."""

    def __init__(self) -> None:
        super().__init__()
        self._token = uuid.uuid4().hex

    def __dask_tokenize__(self) -> Any:
        return self._token, len(self)

    def _key(self, name: str) -> tuple[str, int]:
        return f"bitskd-{name}-{self._token}", len(self)

    def add(self, name: str, function: Callable[..., Any], *arguments: Any) -> TaskRef:
        key = self._key(name)
        self[key] = Task(key, function, *arguments)
        return TaskRef(key)

    def share(self, value: Any) -> TaskRef:
        """A value that many tasks need. The graph holds it once."""
        key = self._key("shared")
        self[key] = DataNode(key, value)
        return TaskRef(key)

    def take(self, kept: Kept) -> TaskRef:
        self[kept[0]] = kept[1]
        return TaskRef(kept[0])

    def blocks(self, collection: da.Array | dd.DataFrame) -> list[TaskRef]:
        """The blocks of an array, row by row, or the partitions of a frame."""
        blocks: list[Delayed] = (
            list(np.ravel(collection.to_delayed()))
            if isinstance(collection, da.Array)
            else collection.to_delayed()
        )
        # They all have the same graph.
        self.update(blocks[0].dask)
        return [TaskRef(block.key) for block in blocks]

    def compute(self, results: Iterable[TaskRef]) -> Sequence[Any]:
        keys = [result.key for result in results]
        return compute(_Results(self.data, keys))[0] if keys else []

    def persist(self, results: Iterable[TaskRef]) -> list[Kept]:
        """Has each made and kept. If a worker dies, Dask makes what it held again."""
        keys = [result.key for result in results]
        kept = persist(_Results(self.data, keys))[0].graph if keys else {}
        return [(key, kept[key]) for key in keys]

    def array(
        self, blocks: Sequence[TaskRef], chunks: tuple[tuple[float, ...], ...], dtype: type
    ) -> da.Array:
        """Call this once all the tasks have been added."""
        name, work = f"bitskd-answer-{uuid.uuid4().hex}", f"bitskd-{self._token}"
        keys = [(name, row, *[0] * (len(chunks) - 1)) for row in range(len(blocks))]
        layer = {key: Task(key, _same, block) for key, block in zip(keys, blocks, strict=True)}
        graph = HighLevelGraph({work: self.data, name: layer}, {work: set(), name: {work}})
        return da.Array(graph, name, chunks, meta=np.empty((0,) * len(chunks), dtype))

    def frame(self, partitions: Sequence[TaskRef], meta: pd.DataFrame) -> dd.DataFrame:
        keys = [partition.key for partition in partitions]
        return _Frame(dd.from_graph(self, meta, (None,) * (len(keys) + 1), keys, "bitskd-frame").expr)


class _Frame(dd.DataFrame):
    """`dask.optimize` hands a frame its whole graph, and a plain one takes the first keys for its own."""

    def __dask_postpersist__(self) -> Any:
        rebuild, arguments = dd.DataFrame.__dask_postpersist__(self)
        return _rebuilt, (self.__dask_keys__(), self._meta, rebuild, arguments)


def _rebuilt(
    graph: Any, keys: list[Any], meta: pd.DataFrame, rebuild: Any, arguments: Any, **options: Any
) -> Any:
    if all(key in graph for key in keys):
        return _Frame(dd.from_graph(graph, meta, (None,) * (len(keys) + 1), keys, "bitskd-frame").expr)
    return rebuild(graph, *arguments, **options)


def _same(value: Any) -> Any:
    return value


class _Results:
    """Some keys of a graph, as the least that Dask takes for a collection."""

    __dask_scheduler__ = staticmethod(threaded_get)

    def __init__(self, graph: Any, keys: list[Any], **_: Any) -> None:
        self.graph, self.keys = graph, keys

    def __dask_graph__(self) -> Any:
        return self.graph

    def __dask_keys__(self) -> list[Any]:
        return self.keys

    def __dask_tokenize__(self) -> Any:
        return self.keys

    @staticmethod
    def __dask_optimize__(graph: Any, keys: Any, **_: Any) -> Any:
        return graph

    def __dask_postcompute__(self) -> Any:
        return _same, ()

    def __dask_postpersist__(self) -> Any:
        return _Results, (self.keys,)
