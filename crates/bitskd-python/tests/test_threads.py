import multiprocessing
import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest

from bitskd import Index

POINTS = np.random.default_rng(0).random((20_000, 2))
LEFT, RIGHT = ([0, 0], [1, 1]), ([2, 2], [3, 3])
needs_posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and timers")


@contextmanager
def shuttling(index):
    """Another thread moves all the points from one square to the other and back."""
    done = threading.Event()

    def shuttle():
        while not done.is_set():
            index.move(np.arange(len(POINTS)), POINTS + 2)
            index.move(np.arange(len(POINTS)), POINTS)

    with ThreadPoolExecutor(1) as pool:
        moving = pool.submit(shuttle)
        try:
            yield
        finally:
            done.set()
        moving.result()


def assert_all_in_one_square(index):
    counts = index.count_batch([LEFT[0], RIGHT[0]] * 50, [LEFT[1], RIGHT[1]] * 50, workers=2)
    assert set(map(tuple, counts.reshape(-1, 2))) in ({(len(POINTS), 0)}, {(0, len(POINTS))})
    assert index.count(*LEFT) in (0, len(POINTS))


def test_no_query_sees_half_an_update():
    index = Index(POINTS)
    with shuttling(index), ThreadPoolExecutor(3) as pool:
        list(pool.map(assert_all_in_one_square, [index] * 60))


def test_threads_that_insert_get_ids_of_their_own():
    index = Index(np.empty((0, 2)))
    with ThreadPoolExecutor(4) as pool:
        ids = np.concatenate(list(pool.map(index.insert, np.split(POINTS, 200))))
    assert (index.get(ids) == POINTS).all()


def use_in_child(index):
    assert_all_in_one_square(index)
    index.remove(0)


@needs_posix
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_child_forked_during_an_update_has_a_whole_index():
    index = Index(POINTS)
    with shuttling(index):
        for _ in range(8):
            assert_all_in_one_square(index)
            child = multiprocessing.get_context("fork").Process(
                target=use_in_child, args=(index,), daemon=True
            )
            child.start()
            child.join(60)
            assert child.exitcode == 0


@needs_posix
@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("query", ["nearest", "within", "pairs", "nearest_graph", "within_graph", "clusters"])
def test_ctrl_c_ends_a_long_call(query, workers):
    # Left alone, each would take many minutes.
    points = np.random.default_rng(0).random((200_000, 40))
    index = Index(points)
    call = {
        "nearest": index.nearest_batch,
        "within": index.within_batch,
        "pairs": lambda _, r, workers: index.pairs(r, workers=workers),
        "nearest_graph": lambda _, n, workers: index.nearest_graph(n, p=3, workers=workers),
        "within_graph": lambda _, r, workers: index.within_graph(r, workers=workers),
        "clusters": lambda _, r, workers: index.clusters(r),
    }[query]

    def interrupt(*_):
        # An update is refused only while the call is under way. So a call that ran to its end fails the test.
        with pytest.raises(RuntimeError, match="signal handler"):
            index.remove(0)
        raise KeyboardInterrupt

    previous = signal.signal(signal.SIGALRM, interrupt)
    signal.setitimer(signal.ITIMER_REAL, 0.2)
    try:
        with pytest.raises(KeyboardInterrupt):
            call(points, 1, workers=workers)
    finally:
        signal.signal(signal.SIGALRM, previous)
    index.remove(0)
    assert len(index) == len(points) - 1


@needs_posix
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_signal_handler_may_read_and_fork_but_not_update():
    points = np.random.default_rng(0).random((100_000, 16))
    index, queries = Index(points), np.tile(points, (10, 1)) + 0.1

    def handler(*_):
        assert (index.get(0) == points[0]).all()
        with pytest.raises(RuntimeError, match="signal handler"):
            index.remove(0)
        child = os.fork()
        if child == 0:
            os._exit(0)
        assert os.waitpid(child, 0)[1] == 0
        raise KeyboardInterrupt

    previous = signal.signal(signal.SIGALRM, handler)
    signal.setitimer(signal.ITIMER_REAL, 0.1)
    try:
        with pytest.raises(KeyboardInterrupt):
            index.nearest_batch(queries, 3)
    finally:
        signal.signal(signal.SIGALRM, previous)
    assert len(index) == len(points)
