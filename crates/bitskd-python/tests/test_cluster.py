"""What only a real cluster shows: lost workers, spilling, and where tasks go."""

import os
import sys
from contextlib import contextmanager

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster, WorkerPlugin, get_task_stream
from numpy.testing import assert_array_equal

from bitskd import Index
from bitskd.dask import PartitionedIndex


@contextmanager
def cluster(**options):
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, **options
        ) as local,
        Client(local) as client,
    ):
        yield client


def uniform(n, seed):
    return da.random.default_rng(seed).random((n, 3), chunks=(n // 8, 3))


def die_once(client, marker, step):
    """A worker dies as it starts the first task of this step."""

    class DieOnce(WorkerPlugin):
        def transition(self, key, start, finish, **_):
            if finish == "executing" and f"-{step}-" in str(key):
                try:
                    open(marker, "x").close()
                except FileExistsError:
                    return
                os._exit(1)

    client.register_plugin(DieOnce())


@pytest.mark.parametrize(("step", "shuffle"), [("query", "p2p"), ("merge", "p2p"), ("query", None)])
def test_a_worker_that_dies_during_a_join_changes_no_answer(tmp_path, step, shuffle):
    points, queries = uniform(20_000, 0), uniform(2000, 1).compute()

    def in_any_order(start):
        rows = np.random.default_rng().permutation(250) + start
        return pd.DataFrame(queries[rows], index=rows)

    with dask.config.set({"dataframe.shuffle.method": shuffle}), cluster() as client:
        index = PartitionedIndex(points, 6)
        die_once(client, str(tmp_path / "died"), step)
        found = index.join_nearest(
            dd.from_map(in_any_order, range(0, 2000, 250)), 5, columns=[0, 1, 2]
        ).compute()
        assert (tmp_path / "died").exists()
        found = found.sort_index(kind="stable")[["distance", "neighbor"]].to_numpy().T.reshape(2, -1, 5)
        assert_array_equal(found, Index(points.compute()).nearest_batch(queries, 5))
        assert index.count([0, 0, 0], [1, 1, 1]) == 20_000


def test_the_tasks_grow_with_the_parts_plus_the_chunks():
    points = da.arange(6400.0, chunks=100)[:, None]
    with cluster():
        index = PartitionedIndex(points, 64)
        frame = dd.from_dask_array(points, columns=["x"])
        for lazy in (index.nearest_batch(points)[1], index.join_nearest(frame, columns=["x"]).optimize()):
            assert len(lazy.__dask_graph__()) <= 40 * 64


def test_parts_spill_when_they_pass_the_memory_limit():
    # Python and its libraries alone are larger than the limit, so only the reported sizes may count.
    unmeasured = {f"distributed.worker.memory.{name}": False for name in ("spill", "pause", "terminate")}
    points, queries = uniform(800_000, 2), uniform(4000, 3)
    with dask.config.set(unmeasured), cluster(memory_limit="10MB") as client:
        index, whole = PartitionedIndex(points, 16), Index(points.compute())
        assert sys.getsizeof(whole) > 3 * 10e6
        spilled = client.run(lambda dask_worker: [str(key) for key in dask_worker.data.slow])
        assert sum("bitskd-index" in key for keys in spilled.values() for key in keys) >= 8
        assert_array_equal(
            dask.compute(*index.nearest_batch(queries, 2)), whole.nearest_batch(queries.compute(), 2)
        )


def test_a_query_reaches_only_the_parts_that_can_answer():
    points = da.arange(6400.0, chunks=1600)[:, None]
    with cluster() as client:
        for parts in (8, 64):
            index = PartitionedIndex(points, parts)
            held = [
                [key for key in keys if "bitskd-index" in str(key)] for keys in client.has_what().values()
            ]
            assert min(map(len, held)) >= 2
            with get_task_stream() as stream:
                assert sorted(index.range([3], [5])) == [3, 4, 5]
                assert list(index.nearest([6399], 2)[1]) == [6399, 6398]
                assert index.count([-9], [-1]) == 0
            assert sum("bitskd" in str(task["key"]) for task in stream.data) == 2


def test_a_build_that_would_get_workers_killed_says_what_it_needs():
    points = da.zeros((32_000_000, 3), chunks=(1_000_000, 3))
    with (
        cluster(memory_limit="600MB"),
        pytest.raises(MemoryError, match="needs about 1,000 MB on each worker"),
    ):
        PartitionedIndex(points)
