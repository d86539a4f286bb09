import multiprocessing
import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest

from bitskd import GeoIndex, Index, KDTree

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


@contextmanager
def alarm(handler, seconds):
    previous = signal.signal(signal.SIGALRM, handler)
    signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)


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
@pytest.mark.parametrize(
    "query",
    [
        "nearest",
        "within",
        "pairs",
        "nearest_graph",
        "within_graph",
        "clusters",
        "pca",
        "spanning",
        "farthest",
    ],
)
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
        "clusters": lambda _, r, workers: index.clusters(r, workers=workers),
        "pca": lambda _, r, workers: index.local_pca(r=r, workers=workers),
        "spanning": lambda _, n, workers: index.spanning_tree(n, workers=workers),
        "farthest": lambda points, _, workers: index.farthest_points(len(points)),
    }[query]

    def interrupt(*_):
        # An update is refused only while the call is under way. So a call that ran to its end fails the test.
        with pytest.raises(RuntimeError, match="signal handler"):
            index.remove(0)
        raise KeyboardInterrupt

    with alarm(interrupt, 0.2), pytest.raises(KeyboardInterrupt):
        # Mirrored, since a stored point would be found at once.
        call(1 - points, 1, workers=workers)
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

    with alarm(handler, 0.1), pytest.raises(KeyboardInterrupt):
        index.nearest_batch(queries, 3)
    assert len(index) == len(points)


def test_workers_change_no_answer_even_among_ties():
    points = np.random.default_rng(0).integers(80, size=(60_000, 2))

    def answers(workers):
        index, places = Index(points, workers=workers), GeoIndex(points, workers=workers)
        return [
            index.nearest_graph(3, workers=workers)[1],
            index.pairs(0, workers=workers),
            index.clusters(1, 50, workers=workers),
            places.clusters(1, 12, workers=workers),
            KDTree(points, workers=workers).indices,
        ]

    for one, many in zip(answers(1), answers(3), strict=True):
        np.testing.assert_array_equal(one, many)


@needs_posix
@pytest.mark.parametrize("query", ["pair counts", "clusters", "boxes on a sphere"])
def test_a_call_whose_steps_are_slow_still_looks_for_ctrl_c(query):
    # Left alone, each would take minutes, and a single tile or box takes a good part of a second.
    points = np.random.default_rng(0).random((500_000, 2))
    index, tree, places = Index(points), KDTree(points), GeoIndex(points)
    call = {
        "pair counts": lambda: tree.count_neighbors(tree, np.linspace(0.1, 1, 50), p=2.5),
        "clusters": lambda: index.clusters(0.5, 400_000, p=2.5),
        "boxes on a sphere": lambda: places.count_batch(points * 0, points + 1),
    }[query]

    def interrupt(*_):
        raise KeyboardInterrupt

    with alarm(interrupt, 0.1), pytest.raises(KeyboardInterrupt):
        call()


@needs_posix
def test_a_signal_handler_may_read_while_an_update_waits():
    points = np.random.default_rng(0).random((200_000, 40))
    index, queries, seen = Index(points), points[:20_000] + 0.5, []
    inserting = threading.Thread(target=index.insert, args=(points[0],))

    def handler(*_):
        inserting.start()
        inserting.join(0.2)
        seen.extend([inserting.is_alive(), len(index), len(index.ids())])
        raise KeyboardInterrupt

    with alarm(handler, 0.3), pytest.raises(KeyboardInterrupt):
        index.nearest_batch(queries)
    inserting.join()
    assert (seen, len(index)) == ([True, len(points), len(points)], len(points) + 1)
