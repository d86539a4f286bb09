"""Arrays of any type are read where they lie, and an index may keep `float32`."""

import copy
import pickle
import sys
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from bitskd import GeoIndex, Index, KDTree

RNG = np.random.default_rng(0)
WHOLE = RNG.integers(0, 90, (3000, 3))
LAYOUTS = [
    np.ascontiguousarray,
    np.asfortranarray,
    lambda array: np.repeat(array, 2, axis=1)[:, ::2],
    lambda array: array[::-1, ::-1].copy()[::-1, ::-1],
]


def answers(index, points):
    """Every kind of query, in a form that has one order."""

    def in_order(ids, offsets):
        return np.lexsort((ids, np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))))

    balls, boxes = index.within_batch(points, 4), index.range_batch(points[:99], points[99:198])
    pairs = index.pairs(3, p=1)
    return [
        index.nearest_batch(points, 3)[0],
        index.nearest_graph(3, p=np.inf)[0],
        index.nearest(points[0], 5)[0],
        np.sort(index.within(points[0], 9)),
        balls[0][in_order(*balls)],
        boxes[0][in_order(*boxes)],
        *index.within_graph(4),
        index.count_within_batch(points, 4),
        index.count_batch(points[:99], points[99:198]),
        pairs[np.lexsort(pairs.T)],
        index.clusters(4, 3),
        index.get(index.ids()),
        *index.bounds(),
    ]


def assert_same(found, expected):
    for one, other in zip(found, expected, strict=True):
        assert_array_equal(one, other)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("dtype", ["f8", "f4", "f2", "i8", "i4", "i2", "i1", "u8", "u4", "u2", "u1", ">f4"])
def test_any_type_and_strides_give_the_same_answers(dtype, layout):
    points, plain = layout(WHOLE.astype(dtype)), WHOLE.astype(np.float64)
    index = Index(points[:1000])
    index.insert(points[1000:][::-1])
    index.move(range(1000, 3000), points[1000:])
    assert_same(answers(index, points), answers(Index(plain), plain))
    assert_array_equal(
        GeoIndex(points[:, :2]).nearest_batch(points[:, 1:])[0],
        GeoIndex(plain[:, :2]).nearest_batch(plain[:, 1:])[0],
    )


@pytest.mark.parametrize("k", [3, 40])
@pytest.mark.parametrize("dtype", [np.float32, np.int32])
def test_numpy_makes_no_copy_of_the_points(dtype, k):
    points = RNG.integers(1000, size=(300_000 // k, 2 * k)).astype(dtype)[:, ::2]
    tracemalloc.start()
    trees = Index(points), KDTree(points)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < points.nbytes / 8
    assert (trees[1].data.dtype, trees[1].data.flags.c_contiguous) == (np.float64, True)
    assert_array_equal(trees[1].data, points)
    assert_array_equal(trees[0].nearest_batch(points[:50])[1][:, 0], range(50))


def test_data_that_is_made_later_is_what_was_given():
    points = np.array([[1, 2], [3, 4]], dtype=np.float32)
    tree = KDTree(points)
    points[0] = 9
    assert tree.data.tolist() == [[1, 2], [3, 4]]
    assert tree.data is tree.data


def test_float32_is_never_chosen_for_the_user():
    index = Index(np.zeros((1, 2), dtype=np.float32))
    assert (index.dtype, index.get(index.insert([0.1, 0.2])).tolist()) == (np.float64, [[0.1, 0.2]])


@pytest.mark.parametrize(("first_id", "periods"), [(0, None), (2**32 - 2500, None), (-9, 7.3)])
@pytest.mark.parametrize("k", [1, 2, 3, 5, 40])
def test_float32_answers_as_its_rounded_points_do(k, first_id, periods):
    points = RNG.random((3000 if k < 40 else 300, k)) * 20 ** (2 / k + 0.5) / (3 if k == 40 else 1)
    rounded, ids = points.astype(np.float32).astype(np.float64), first_id + np.arange(len(points))
    indexes = []
    for values, dtype in [(points, np.float32), (rounded, np.float64)]:
        index = Index(values[:200] + 1, ids[:200], periods=periods, dtype=dtype)
        index.insert(values[200:], ids[200:])
        index.move(ids[:200], values[:200])
        index.remove(ids[::7])
        indexes.append(index)
    expected = answers(indexes[1], rounded)
    for twin in (indexes[0], copy.copy(indexes[0]), pickle.loads(pickle.dumps(indexes[0]))):
        assert (twin.dtype, twin.get(ids[1]).dtype) == (np.float32, np.float32)
        assert_same(answers(twin, rounded), expected)
    assert_array_equal(indexes[0].nearest_batch(points, 3)[0], expected[0])
    assert_array_equal(indexes[0].nearest(points[0], 5)[0], expected[2])


@pytest.mark.parametrize("k", [2, 4])
def test_boxes_and_radii_are_taken_as_given(k):
    index, stored = Index([[0.1] * k], dtype=np.float32), float(np.float32(0.1))
    sides = [(0.1, 1), (stored, stored), (0, 0.1), (np.nextafter(stored, 1), 1), (-1e300, 1e300)]
    assert [index.count([low] * k, [high] * k) for low, high in sides] == [1, 1, 0, 0, 1]
    assert [index.count_within([0] * k, r, p=np.inf) for r in (0.1, stored)] == [0, 1]


def test_what_float32_cannot_hold_is_refused():
    index = Index([[np.inf], [3.4028235e38]], dtype=np.float32)
    for call in (
        index.insert,
        index.nearest_batch,
        lambda rows: Index(rows, dtype="f4"),
        lambda rows: index.nearest(rows[1]),
    ):
        with pytest.raises(ValueError, match=r"-1e\+39.*float32 cannot hold"):
            call([[0.0], [-1e39]])
    with pytest.raises(ValueError, match="dtype must be"):
        Index([[0]], dtype=np.int32)
    assert len(index) == 2


def test_float32_takes_less_memory_and_removed_ids_take_none():
    points = RNG.random((200_000, 3))
    assert sys.getsizeof(Index(points, dtype=np.float32)) < 28 * len(points)
    index = Index(points)
    index.remove(np.arange(1000, len(points)))
    assert sys.getsizeof(index) < 200_000
    assert_array_equal(index.get(index.insert(points[:3])), points[:3])
    assert_array_equal(index.get(range(1000)), points[:1000])
