"""Sending bundles from the tasks of one step to those of the next.

A *bundle* is any object that one task has for one other. Dask's shuffle moves the rows of a DataFrame, and
takes its time for each. So each bundle is pickled into one row, beside the number of its destination. The
tasks then grow with the senders plus the destinations, and not with their product. Where that product is
small, a task for each pair costs less than the shuffle's own copies, and the bundles go *directly*.
"""

import pickle
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from operator import getitem
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
from dask import config
from dask.task_spec import List, TaskRef

from .._arrays import Ids
from ._graph import Graph

# Bundles, each after the number of its destination.
Outbox: TypeAlias = Iterable[tuple[int, Any]]
# Bundles on their way: a row for each, or a list of them for each destination or from each sender.
Packed: TypeAlias = pd.DataFrame | list[list[Any]]

# Up to this many pairs of a sender and a destination go directly.
_MOST_DIRECT_PAIRS = 256


def is_few(senders: int, destinations: int) -> bool:
    """Whether their bundles had best go directly. A user who names a method of shuffling gets that."""
    return senders * destinations <= _MOST_DIRECT_PAIRS and not config.get("dataframe.shuffle.method", None)


@dataclass(frozen=True)
class Shuffle:
    """The way to `count` destinations."""

    count: int
    is_direct: bool

    def pack(self, outbox: Outbox) -> Packed:
        """What a sender returns."""
        if not self.is_direct:
            return _as_frame(outbox, self.count)
        lists: list[list[Any]] = [[] for _ in range(self.count)]
        for destination, bundle in outbox:
            lists[destination].append(bundle)
        return lists

    def inboxes(self, graph: Graph, senders: Sequence[TaskRef]) -> Sequence[TaskRef | List]:
        """For each destination, what it is to `unpack`."""
        if self.is_direct:
            return [
                List(*(graph.add("bundles", getitem, sender, destination) for sender in senders))
                for destination in range(self.count)
            ]
        # Dask is shown only the keys of the senders, so that it does not go through the graph behind them.
        frame = Graph().frame(senders, _as_frame([], 0))
        frames = graph.blocks(frame.set_index("slot", divisions=list(range(self.count + 1))))
        return [frames[slot] for slot in _slots(self.count)]


def unpack(inbox: Packed) -> list[Any]:
    """The bundles that a destination has got, in no set order."""
    if isinstance(inbox, list):
        return [bundle for bundles in inbox for bundle in bundles]
    return [pickle.loads(bundle.as_buffer()) for bundle in pa.array(inbox["bundle"].array)]


def _as_frame(outbox: Outbox, count: int) -> pd.DataFrame:
    sink, destinations, ends = pa.BufferOutputStream(), [], [0]
    for destination, bundle in outbox:
        pickle.dump(bundle, sink, protocol=5)
        destinations.append(destination)
        ends.append(sink.tell())
    buffers = [None, pa.py_buffer(np.array(ends, dtype=np.int64)), sink.getvalue()]
    bundles = pd.arrays.ArrowExtensionArray(
        pa.Array.from_buffers(pa.large_binary(), len(destinations), buffers)
    )
    return pd.DataFrame({"slot": _slots(count)[destinations], "bundle": bundles})


def _slots(count: int) -> Ids:
    """The number of each destination in the shuffle, which gives a worker a run of numbers.

    Stepping by the golden ratio puts neighbouring parts on different workers. They then share a crowded
    region's queries, and Dask is not tempted to move a part to an idle worker.
    """
    return np.argsort(np.argsort(np.arange(count) * 0.6180339887 % 1))
