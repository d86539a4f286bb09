import copy
import pickle
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from bitskd import Index, KDTree, cKDTree

DATA = Path(__file__).parent / "data"


class Named(Index):
    pass


@pytest.mark.parametrize(
    "duplicate", [copy.copy, copy.deepcopy, lambda index: pickle.loads(pickle.dumps(index))]
)
@pytest.mark.parametrize(("n", "k"), [(1, 2), (5000, 5), (9, 40)])
def test_a_copy_is_whole_and_apart(duplicate, n, k):
    points = np.random.default_rng(0).random((n, k))
    index = Named(points, shape=np.arange(k) + 1)
    index.name = "kept"
    index.remove(n - 1)
    twin = duplicate(index)
    index.remove(range(n - 1))
    assert (type(twin), twin.name, twin.shape, len(twin)) == (Named, "kept", index.shape, n - 1)
    assert_array_equal(twin.get(range(n - 1)), points[:-1])
    assert list(twin.insert(points[0])) == [n]


def test_pickles_of_version_1_open():
    index, tree, plain = pickle.loads((DATA / "pickles-v1.pickle").read_bytes())
    assert (len(index), index.shape, list(index.insert([0, 0]))) == (2, (1.0, 2.0), [41])
    assert index.get([-7, 3]).tolist() == [[0.5, -np.inf], [1e300, 2.0]]
    assert (type(tree), tree.leafsize, list(tree.boxsize), tree.query([0.0, 9.0])) == (
        KDTree,
        7,
        [10, 0],
        (1.0, 1),
    )
    assert (type(plain), plain.data.tolist(), plain.boxsize) == (cKDTree, [[1.0], [2.0]], None)


def test_pickles_of_version_2_open():
    index = pickle.loads((DATA / "pickles-v2.pickle").read_bytes())
    assert (index.periods, index.get([4, 9]).tolist()) == ((10, np.inf), [[1, 2], [9, 2]])
    assert (index.__getstate__()[0], Index([[0]]).__getstate__()[0]) == (2, 1)


def test_pickles_of_version_3_open():
    single, timed, places = pickle.loads((DATA / "pickles-v3.pickle").read_bytes())
    assert (single.dtype, len(single), single.get([7, 4102]).tolist()) == (np.float32, 4096, [[0], [1]])
    assert list(single.insert([0])) == [4103]
    assert timed.__getstate__()[1] == (
        '{"k": 2, "shape": "cube", "next_id": 1, "columns": ["t", "x"], "units": ["datetime64[s]", null]}'
    )
    assert (
        places.__getstate__()[1]
        == '{"radius": 6371.0, "next_id": 1, "columns": ["lon", "lat"], "unit": "km"}'
    )
    assert (timed.get(0).tolist(), places.get(0).tolist()) == ([60, 2], [13, 52])


@pytest.mark.parametrize("kind", [Index, KDTree])
def test_a_large_pickle_is_no_larger_than_its_input(kind):
    points = np.random.default_rng(0).random((20_000, 3), dtype=np.float32)
    stored = pickle.dumps(kind(points))
    assert len(stored) < 1.01 * points.nbytes
    twin = pickle.loads(stored)
    assert_array_equal(twin.get(range(20_000)) if kind is Index else twin.data, points)


def test_a_name_that_a_release_has_since_used_can_still_be_set():
    index = Index([[0.1]])
    index.dtype = "mine"
    assert pickle.loads(pickle.dumps(index)).dtype == "mine"


@pytest.mark.parametrize("duplicate", [copy.copy, lambda tree: pickle.loads(pickle.dumps(tree))])
def test_a_copy_of_a_tree_answers_as_it_does_after_its_data_has_changed(duplicate):
    points = np.array([[0.0, 0], [5, 5]])
    tree = cKDTree(points)
    points[0] = 9
    assert duplicate(tree).query([0, 1]) == tree.query([0, 1]) == (1, 0)


@pytest.mark.parametrize("kind", [Index, KDTree])
def test_a_damaged_pickle_is_an_error(kind):
    state = kind([[1.0, 2.0], [3.0, 4.0]]).__getstate__()
    version, text, blobs, checksum, others = state
    flipped = [blobs[0][:place] + bytes([blobs[0][place] ^ 4]) + blobs[0][place + 1 :] for place in range(32)]
    for damaged in [
        None,
        state[:-1],
        (version, text.replace("2", "1"), blobs, checksum, others),
        *(
            (version, text, (blob, *blobs[1:]), checksum, others)
            for blob in [*flipped, blobs[0][:16], "text"]
        ),
    ]:
        with pytest.raises(ValueError, match="damaged"):
            kind.__new__(kind).__setstate__(damaged)
    with pytest.raises(ValueError, match="version 4"):
        kind.__new__(kind).__setstate__((4, *state[1:]))


def test_the_size_is_reported_and_within_twice_the_points():
    points = np.random.default_rng(0).random((200_000, 3))
    index = Index(points)
    size = sys.getsizeof(index)
    assert points.nbytes * 4 / 3 < size <= 2 * points.nbytes
    index.remove(0)
    assert sys.getsizeof(index) >= size + points.nbytes
