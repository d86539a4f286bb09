"""Sending bundles from the tasks of one step to those of the next, through Dask's shuffle.

A *bundle* is any object that one task has for one other. Dask's shuffle moves the rows of a DataFrame, and
takes its time for each. So each bundle is pickled into one row, beside the number of its destination. The
tasks then grow with the senders plus the destinations, and not with their product.
"""

import pickle
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
from dask import config
from dask.base import get_scheduler
from dask.task_spec import TaskRef
from dask.threaded import get as threaded_get

from .._arrays import Ids
from ._graph import Graph

# Bundles, each after the number of its destination.
Outbox: TypeAlias = Iterable[tuple[int, Any]]

# Without a cluster, up to this many pairs of a sender and a destination get a task each. Dask's default
# there needs fewer tasks, but goes through temporary files.
_MOST_LOCAL_PAIRS = 256


def pack(outbox: Outbox, count: int) -> pd.DataFrame:
    """What a sender returns, if there are `count` destinations."""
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


def unpack(frame: pd.DataFrame) -> list[Any]:
    """The bundles that a destination has got, in no set order."""
    return [pickle.loads(bundle.as_buffer()) for bundle in pa.array(frame["bundle"].array)]


def shuffle(graph: Graph, senders: Sequence[TaskRef], count: int) -> list[TaskRef]:
    """For each of `count` destinations, the frame to `unpack`."""
    is_local = get_scheduler() in (None, threaded_get)
    method = config.get("dataframe.shuffle.method", None)
    if method is None and is_local and len(senders) * count <= _MOST_LOCAL_PAIRS:
        method = "tasks"
    # Dask is shown only the keys of the senders, so that it does not go through the graph behind them.
    frame = Graph().frame(senders, pack([], 0))
    frames = graph.blocks(frame.set_index("slot", divisions=list(range(count + 1)), shuffle_method=method))
    return [frames[slot] for slot in _slots(count)]


def _slots(count: int) -> Ids:
    """The number of each destination in the shuffle, which gives a worker a run of numbers.

    Stepping by the golden ratio puts neighbouring parts on different workers. They then share a crowded
    region's queries, and Dask is not tempted to move a part to an idle worker.
    """
    return np.argsort(np.argsort(np.arange(count) * 0.6180339887 % 1))
