"""Measures `PartitionedIndex` on two worker processes of one thread each.

python benchmarks/partitioned.py [times] [client] [graphs] [scheduler] [memory=1GB]
"""

import gc
import statistics
import sys
import time
import tracemalloc
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import cloudpickle
import dask.array as da
import dask.dataframe as dd
import numpy as np
from dask.base import persist
from distributed import Client, wait

from bitskd import Index
from bitskd.dask import PartitionedIndex

SMALL, LARGE, QUERIES, ROUNDS = 2_000_000, 20_000_000, 2_000_000, 5
CHUNK, QUERY_CHUNK, PARTS = 1_000_000, 250_000, 16
AXES = ["x", "y", "z"]


@contextmanager
def cluster(**options: Any) -> Iterator[Client]:
    """The scheduler is in this process."""
    with Client(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, **options
    ) as client:
        yield client


def uniform(n: int, chunk: int, seed: int) -> Any:
    return da.random.default_rng(seed).random((n, 3), chunks=(chunk, 3))


def kept(*lazy: Any) -> Any:
    """Computed, and left on the workers."""
    done = persist(*lazy)
    wait(done)
    return done


def joined(index: PartitionedIndex, queries: Any) -> Any:
    return index.join_nearest(dd.from_dask_array(queries, columns=AXES), columns=AXES)


def times() -> None:
    """Interleaved with one `Index` on one thread, which also checks the answers."""
    spent = defaultdict(list)

    def timed(name: str, work: Callable[..., Any], *arguments: Any) -> Any:
        gc.collect()
        time.sleep(0.5)
        start = time.perf_counter()
        result = work(*arguments)
        spent[name].append(time.perf_counter() - start)
        return result

    with cluster():
        large, queries = kept(uniform(LARGE, CHUNK, 1), uniform(QUERIES, QUERY_CHUNK, 2))
        points, rows = large.compute(), queries.compute()
        for _ in range(ROUNDS):
            parted = timed("build", PartitionedIndex, large, PARTS)
            whole = timed("build, one Index", Index, points)
            found = timed("nearest", lambda index: kept(*index.nearest_batch(queries)), parted)
            (matches,) = timed("join", lambda index: kept(joined(index, queries)), parted)
            expected = timed("nearest, one Index", whole.nearest_batch, rows)
            np.testing.assert_array_equal([part.compute() for part in found], expected)
            np.testing.assert_array_equal(matches["neighbor"].compute(), expected[1][:, 0])
            size = sys.getsizeof(whole) / len(whole)
            del parted, whole, found, matches
    for name, seconds in spent.items():
        print(f"{name}: {statistics.median(seconds):.2f} s ({min(seconds):.2f} to {max(seconds):.2f})")
    print(f"bytes for each point: {size:.1f}")


def client() -> None:
    """The peak of Python and NumPy memory in the client and the scheduler, with ever larger chunks."""
    with cluster():
        for n in (SMALL, SMALL, LARGE):
            tracemalloc.start()
            kept(joined(PartitionedIndex(uniform(n, n // PARTS, 0), PARTS), uniform(n // 4, n // 32, 1)))
            print(f"{n:,} points, {n // 4:,} queries: {tracemalloc.get_traced_memory()[1] / 1e6:.1f} MB")
            tracemalloc.stop()


def graphs() -> None:
    """The size of a lazy join, with as many chunks as parts."""
    with cluster():
        for parts in (64, 256, 1024):
            index = PartitionedIndex(uniform(100 * parts, 25 * parts, 0), parts)
            graph = dict(joined(index, uniform(100 * parts, 100, 1)).optimize().__dask_graph__())
            size = len(cloudpickle.dumps(graph))
            print(f"{parts} parts: {len(graph) / parts:.1f} tasks and {size / parts:,.0f} bytes for each")


def scheduler(parts: int = 256) -> None:
    """A join of as many chunks as parts."""
    points, queries = uniform(4000 * parts, 4000, 0), uniform(1000 * parts, 1000, 1)
    with cluster() as connection:
        index = PartitionedIndex(points, parts)
        before, start = connection.run_on_scheduler(time.thread_time), time.perf_counter()
        found = joined(index, queries).compute()
        spent = connection.run_on_scheduler(time.thread_time) - before
        print(
            f"{parts} parts: {time.perf_counter() - start:.1f} s, with {spent:.1f} s of the scheduler's CPU"
        )
        expected = Index(points.compute()).nearest_batch(queries.compute())
    np.testing.assert_array_equal(found[["distance", "neighbor"]].T, np.squeeze(expected))


def memory(limit: str = "1GB", n: int = 70_000_000) -> None:
    """An index that is larger than the workers' memory, with Dask's default spilling."""
    points, queries = uniform(n, CHUNK, 0), uniform(QUERIES, QUERY_CHUNK, 1)
    with cluster(memory_limit=limit) as connection:
        workers, start = set(connection.nthreads()), time.perf_counter()
        index = PartitionedIndex(points)
        built = time.perf_counter()
        found = joined(index, queries)["distance"].compute()
        print(f"build {built - start:.0f} s, join {time.perf_counter() - built:.0f} s, ", end="")
        print(f"{len(workers - set(connection.nthreads()))} workers lost")
    whole = Index(points.compute())
    print(f"the index has {sys.getsizeof(whole) / 1e6:,.0f} MB")
    np.testing.assert_array_equal(found, whole.nearest_batch(queries.compute())[0][:, 0])


if __name__ == "__main__":
    steps: dict[str, Callable[..., None]] = {
        step.__name__: step for step in (times, client, graphs, scheduler, memory)
    }
    for argument in sys.argv[1:] or steps:
        step, *values = argument.split("=")
        steps[step](*values)
