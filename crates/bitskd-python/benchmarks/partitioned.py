"""Measures `PartitionedIndex` on two workers of one thread each, beside one `Index` on one thread."""

import gc
import statistics
import sys
import time
import tracemalloc
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import dask.array as da
import numpy as np
from dask.base import compute, persist
from distributed import Client, get_task_stream, wait

from bitskd import Index
from bitskd.dask import PartitionedIndex

SMALL, LARGE, QUERIES, ROUNDS = 2_000_000, 20_000_000, 2_000_000, 5
CHUNK, QUERY_CHUNK, PARTS = 1_000_000, 250_000, 16


def uniform(n: int, chunk: int, seed: int) -> Any:
    """Kept on the workers, so that making the points is timed for nobody."""
    points = da.random.default_rng(seed).random((n, 3), chunks=(chunk, 3)).persist()
    wait(points)
    return points


def tasks_of(work: Callable[[], Any]) -> int:
    with get_task_stream() as stream:
        work()
    return len(stream.data)


def on_workers(index: PartitionedIndex, queries: Any) -> Any:
    answer = persist(*index.nearest_batch(queries))
    wait(answer)
    return answer


def times(small: Any, large: Any, queries: Any) -> None:
    spent = defaultdict(list)

    def timed(name: str, work: Callable[..., Any], *arguments: Any) -> Any:
        gc.collect()
        time.sleep(0.5)
        start = time.perf_counter()
        result = work(*arguments)
        spent[name].append(time.perf_counter() - start)
        return result

    points, rows = large.compute(), queries.compute()
    for _ in range(ROUNDS):
        timed("build 2M", PartitionedIndex, small, PARTS)
        parted = timed("build 20M", PartitionedIndex, large, PARTS)
        whole = timed("build 20M, one Index", Index, points)
        timed("nearest, left on the workers", on_workers, parted, queries)
        found = timed("nearest, fetched", lambda index: compute(*index.nearest_batch(queries)), parted)
        expected = timed("nearest, one Index", whole.nearest_batch, rows)
        np.testing.assert_array_equal(found, expected)
        size = sys.getsizeof(whole) / len(whole)
        del parted, whole
    for name, seconds in spent.items():
        print(f"{name}: {statistics.median(seconds):.2f} s ({min(seconds):.2f} to {max(seconds):.2f})")
    print(f"bytes for each point: {size:.1f}")


def sizes(small: Any, large: Any, queries: Any) -> None:
    for points in (small, large):
        tracemalloc.start()
        index = PartitionedIndex(points, PARTS)
        on_workers(index, queries)
        print(
            f"{len(index):,} points: the client's peak is {tracemalloc.get_traced_memory()[1] / 1e6:.1f} MB"
        )
        tracemalloc.stop()
    print(f"largest part over the mean: {max(index.partition_sizes) * PARTS / len(index):.2f}")
    print("tasks to build 20M:", tasks_of(lambda: PartitionedIndex(large, PARTS)))
    print("tasks for the nearest queries:", tasks_of(lambda: on_workers(index, queries)))
    corners = np.random.default_rng(3).random((50, 3))

    def boxes(parts: int) -> None:
        index = PartitionedIndex(small, parts)
        start = time.perf_counter()
        tasks = tasks_of(lambda: [index.range(low, low + 0.01) for low in corners])
        seconds = (time.perf_counter() - start) / len(corners)
        print(
            f"a box of side 0.01, at {parts} parts: {tasks / len(corners):.2f} tasks, {seconds * 1e3:.0f} ms"
        )

    boxes(8)
    boxes(128)


if __name__ == "__main__":
    # The scheduler is in this process, so its memory counts as the client's.
    with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None):
        inputs = uniform(SMALL, CHUNK, 0), uniform(LARGE, CHUNK, 1), uniform(QUERIES, QUERY_CHUNK, 2)
        times(*inputs)
        sizes(*inputs)
