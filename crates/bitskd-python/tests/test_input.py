import subprocess
import sys
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

from bitskd import Index, KDTree

POINTS = np.array([[1.0, 2.0], [3.0, 4.0], [5.0, 2.0**60]])
ODD = 2**53 + 1


def stored(index):
    return index.get(range(len(index)))


@pytest.mark.parametrize(
    "form",
    [
        POINTS.tolist(),
        [(1, Fraction(2)), (Decimal(3), np.float32(4)), (5, 2**60)],
        *(
            POINTS.astype(dtype)
            for dtype in (np.float32, np.longdouble, np.int64, np.uint64, ">f8", ">i8", object)
        ),
        np.asfortranarray(POINTS),
        POINTS[::-1].copy()[::-1],
        np.frombuffer(b"\0" + POINTS.tobytes(), offset=1).reshape(3, 2),
        np.ma.array(POINTS, mask=False),
        pd.DataFrame({"x": pd.array([1, 3, 5], dtype="Int64"), "y": POINTS[:, 1]}),
        pl.DataFrame({"x": [1, 3, 5], "y": POINTS[:, 1]}),
    ],
)
def test_any_array_of_reals_will_do(form):
    assert_array_equal(stored(Index(form)), POINTS)
    assert Index(POINTS).nearest_batch(form)[1].tolist() == [[0], [1], [2]]
    assert KDTree(form).query(form)[1].tolist() == [0, 1, 2]


def test_the_input_is_copied_even_from_a_mapped_file(tmp_path):
    np.save(tmp_path / "points.npy", POINTS)
    mapped = np.load(tmp_path / "points.npy", mmap_mode="r+")
    index = Index(mapped)
    mapped[:] = 0
    assert_array_equal(stored(index), POINTS)


@pytest.mark.parametrize(
    ("points", "error", "message"),
    [
        ([[0, 0], [0, np.nan]], ValueError, "points has a NaN in row 1"),
        ([[0, 0], [None, 1]], ValueError, "missing value in row 1"),
        (pd.DataFrame({"x": pd.array([1, None], dtype="Int64"), "y": [1.0, 2.0]}), ValueError, "in row 1"),
        (np.ma.masked_equal(POINTS, 4), ValueError, "masked entry in row 1"),
        (list(np.ma.masked_equal(POINTS, 4)), ValueError, "masked entry in row 1"),
        ([[0, 0], [1j, 0]], TypeError, "complex number in row 1"),
        (np.array([[0, 0], [0, ODD]]), ValueError, "cannot hold in row 1"),
        (np.array([[0, 0], [0, 2**63 - 1]]), ValueError, "cannot hold in row 1"),
        (np.array([[0, 0], [0, 2**64 - 1]], dtype=np.uint64), ValueError, "cannot hold in row 1"),
        ([[0.5, 0], [0, ODD]], ValueError, "cannot hold in row 1"),
        ([[0, 0], [0, 10**400]], ValueError, "cannot hold in row 1"),
        (pd.DataFrame({"x": [0.5, 1], "y": [0, -ODD]}), ValueError, "cannot hold in row 1"),
        (pl.DataFrame({"x": [0.5, 1], "y": [0, ODD]}), ValueError, "cannot hold in row 1"),
        ([["1", "2"]], TypeError, "points must be real numbers"),
        (np.zeros((1, 2), dtype="datetime64[s]"), TypeError, "datetime64"),
        (iter([[1, 2]]), TypeError, "not a real number"),
        ([[1, 2], [3]], ValueError, "rows of one length"),
        ([1, 2, 3], ValueError, r"found shape \(3,\)"),
        (np.empty((3, 0)), ValueError, r"found shape \(3, 0\)"),
    ],
)
def test_bad_points_are_refused_everywhere(points, error, message):
    index = Index(POINTS)
    for call in (Index, index.insert, index.nearest_batch):
        with pytest.raises(error, match=message):
            call(points)
    assert_array_equal(stored(index), POINTS)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda index: index.remove([0, 7]), KeyError, "7 is not in"),
        (lambda index: index.remove([0, 0]), ValueError, "0 is repeated"),
        (lambda index: index.remove([0.0]), TypeError, "ids must be integers"),
        (lambda index: index.remove([True, False]), TypeError, "ids must be integers"),
        (lambda index: index.remove([-1, 2**63]), ValueError, "fit int64"),
        (lambda index: index.move([0, 7], [[9, 9], [9, 9]]), KeyError, "7 is not in"),
        (lambda index: index.move([0, 1], [[9, 9], [9, np.nan]]), ValueError, "to has a NaN in row 1"),
        (lambda index: index.move([0, 1], [[9, 9]]), ValueError, "one id for each"),
        (lambda index: index.insert([[9, 9], [8, 8]], ids=[9, 2]), ValueError, "2 is already"),
        (lambda index: index.nearest([0.0, np.nan]), ValueError, "point has a NaN"),
        (lambda index: index.nearest([0, 0, 0]), ValueError, "point must have 2"),
        (lambda index: index.nearest([0, 0], -1), ValueError, "n must be at least 0"),
        (lambda index: index.nearest([0, 0], 1.5), TypeError, "n must be an integer"),
        (lambda index: index.nearest([0, 0], p=0.5), ValueError, "p must be between"),
        (lambda index: index.within([0, 0], np.nan), ValueError, "r must be 0 or more"),
        (lambda index: index.within([0, 0], "1"), TypeError, "r must be one real"),
        (lambda index: index.within_batch(POINTS, [1, -1, 1]), ValueError, "in row 1"),
        (lambda index: index.within_batch(POINTS, [1, 1]), ValueError, "one for each"),
        (lambda index: index.range_batch(POINTS, POINTS[:1]), ValueError, "equally many"),
        (lambda index: index.pairs(1, workers=0), ValueError, "workers"),
        (lambda index: index.nearest_batch(POINTS, 10**15), MemoryError, None),
        (lambda index: index.nearest_batch(POINTS, 10**30), MemoryError, None),
        (lambda index: Index(POINTS, shape="ball"), ValueError, "shape must be"),
        (lambda index: Index(POINTS, shape=[1, 0]), ValueError, "shape must be"),
    ],
)
def test_a_bad_call_changes_nothing(call, error, message):
    index = Index(POINTS)
    with pytest.raises(error, match=message):
        call(index)
    points, ids = index.entries()
    assert_array_equal(points[np.argsort(ids)], POINTS)
    assert list(index.insert([0, 0])) == [3]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces RLIMIT_AS")
def test_what_does_not_fit_is_a_memory_error():
    program = """
import resource, numpy as np, bitskd
points, many = np.zeros((50_000, 2)), np.zeros((30_000_000, 2))
index = bitskd.Index(points)
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**28, resource.RLIM_INFINITY))
for call in (lambda: index.pairs(1), lambda: index.range_batch(points, points),
             lambda: index.within_batch(points, 1), lambda: bitskd.Index(many), lambda: index.insert(many)):
    try:
        call()
    except MemoryError:
        print(len(index))
"""
    assert subprocess.check_output([sys.executable, "-c", program]).split() == [b"50000"] * 5


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces RLIMIT_AS")
def test_small_balls_need_little_memory():
    program = """
import resource, numpy as np, bitskd
points = np.random.default_rng(0).random((1_000_000, 5))
index = bitskd.Index(points)
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**28, resource.RLIM_INFINITY))
print(len(index.within_batch(points[:1000], 1e-9, workers=4, return_distance=True)[0]))
"""
    assert subprocess.check_output([sys.executable, "-c", program]).split() == [b"1000"]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces RLIMIT_AS")
@pytest.mark.parametrize("spare", [3, 20, 60])
def test_short_of_memory_a_call_ends_well_or_changes_nothing(spare):
    program = f"""
import os, resource, numpy as np, bitskd
points = np.random.default_rng(0).random((400_000, 3))
index, ids, moved = bitskd.Index(points), np.arange(400_000), points + 2

def insert_until_full():
    while True:
        global expected
        expected = len(index)
        index.insert(points[expected % 395_000 :][:5000])

for call in (lambda: index.range([0] * 3, [1] * 3), lambda: index.within([0] * 3, 2), index.entries,
             lambda: index.nearest([0] * 3, 400_000), lambda: index.move(ids, moved), index.copy,
             lambda: index.remove(ids[::2]), insert_until_full, lambda: bitskd.GeoIndex(points[:, :2]),
             lambda: index.within_graph(0.02), lambda: index.clusters(0.02)):
    if os.fork() == 0:
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + {spare} * 2**20, resource.RLIM_INFINITY))
        expected = len(index)
        try:
            call()
        except MemoryError:
            assert index.count([0] * 3, [1] * 3) == expected
        os._exit(0)
    print(os.wait()[1])
"""
    assert subprocess.check_output([sys.executable, "-c", program]).split() == [b"0"] * 11
