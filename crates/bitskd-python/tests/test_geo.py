"""`GeoIndex` against a scan by Vincenty's formula for a sphere, which uses no vectors."""

import copy
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.cluster import DBSCAN

from bitskd import GeoIndex

RADIUS = 6_371_008.8


def vincenty(a, b):
    """From each of `a` to each of `b`."""
    first, second = np.radians(a[:, None, 1]), np.radians(b[:, 1])
    turn = np.radians((b[:, 0] - a[:, None, 0]) % 360)
    north = np.cos(first) * np.sin(second) - np.sin(first) * np.cos(second) * np.cos(turn)
    up = np.sin(first) * np.sin(second) + np.cos(first) * np.cos(second) * np.cos(turn)
    return RADIUS * np.arctan2(np.hypot(np.cos(second) * np.sin(turn), north), up)


def places(seed, n):
    """Everywhere, round both poles and along the antimeridian, with longitudes of both conventions."""
    rng = np.random.default_rng(seed)
    regions = np.array(
        [
            [[-180, -90], [180, 90]],
            [[0, 87], [360, 90]],
            [[178, -2], [182, 2]],
            [[-182, -2], [-178, 2]],
            [[-720, -90], [720, -89]],
        ]
    )
    low, high = regions[rng.integers(5, size=n)].transpose(1, 0, 2)
    return rng.uniform(low, high)


def dense(ids, offsets, distances, width):
    matrix = np.full((len(offsets) - 1, width), np.inf)
    matrix[np.repeat(np.arange(len(matrix)), np.diff(offsets)), ids] = distances
    return matrix


def test_queries_agree_with_a_scan():
    points, queries, r = places(0, 3000), np.vstack([places(1, 700), [[0, 90], [77, -90]]]), 150_000
    index, expected = GeoIndex(points), vincenty(queries, points)
    distances, ids = index.nearest_batch(queries, 5, workers=2)
    assert_allclose(distances, np.sort(expected)[:, :5], atol=1e-7, rtol=0)
    assert_allclose(np.take_along_axis(expected, ids, 1), distances, atol=1e-7, rtol=0)
    assert_allclose(
        dense(*index.within_batch(queries, r, return_distance=True), 3000),
        np.where(expected <= r, expected, np.inf),
        atol=1e-7,
        rtol=0,
    )
    # A neighbour is within its own distance, and not within any less.
    assert_array_equal(index.count_within_batch(queries, distances[:, 4]), 5)
    assert_array_equal(index.count_within_batch(queries, np.nextafter(distances[:, 4], 0)), 4)
    for row in range(0, len(queries), 70):
        assert_array_equal(
            index.nearest(queries[row], 9, max_distance=distances[row, 4]), (distances[row], ids[row])
        )
        assert (
            sorted(index.within(queries[row], r))
            == sorted(index.within(queries[row], r, return_distance=True)[0])
            == list(np.flatnonzero(expected[row] <= r))
        )
        assert index.count_within(queries[row], np.pi * RADIUS) == 3000


def test_whole_sets_agree_with_a_scan():
    points, r = places(2, 900), 40_000
    index, expected = GeoIndex(points), vincenty(points, points)
    assert_array_equal(
        index.clusters(r, 4), DBSCAN(r, min_samples=4, metric="precomputed").fit_predict(expected)
    )
    np.fill_diagonal(expected, np.inf)
    assert_allclose(index.nearest_graph(3)[0], np.sort(expected)[:, :3], atol=1e-7, rtol=0)
    assert_allclose(
        dense(*index.within_graph(r), 900), np.where(expected <= r, expected, np.inf), atol=1e-7, rtol=0
    )
    pairs, distances = index.pairs(r, return_distance=True)
    assert sorted(pairs.tolist()) == np.argwhere(np.triu(expected <= r)).tolist()
    assert_allclose(distances, expected[tuple(pairs.T)], atol=1e-7, rtol=0)


def test_antipodes_centimetres_and_degrees():
    assert_allclose(GeoIndex([[13.4, 52.5]]).nearest([-166.6, -52.5])[0], np.pi * RADIUS, atol=0.4, rtol=0)
    assert_allclose(
        GeoIndex([[13.4, 52.5]]).nearest([13.4, 52.5 + 2**-23])[0], np.radians(2**-23) * RADIUS, rtol=5e-7
    )
    assert_allclose(GeoIndex([[359, 0]], radius=180 / np.pi).nearest([2, 0])[0], 3)


def test_boxes_run_eastwards():
    points = places(3, 4000)
    index, lows, highs = GeoIndex(points), places(4, 200), places(5, 200)
    widths = np.where(highs[:, 0] - lows[:, 0] >= 360, 360, (highs[:, 0] - lows[:, 0]) % 360)
    inside = (
        ((points[:, :1] - lows[:, 0]) % 360 <= widths)
        & (lows[:, 1] <= points[:, 1:])
        & (points[:, 1:] <= highs[:, 1])
    )
    assert_array_equal(index.count_batch(lows, highs), inside.sum(axis=0))
    ids, offsets = index.range_batch(lows, highs)
    for box in range(200):
        assert (
            sorted(ids[offsets[box] : offsets[box + 1]])
            == sorted(index.range(lows[box], highs[box]))
            == list(np.flatnonzero(inside[:, box]))
        )
    assert index.count([-180, -90], [180, 90]) == len(index.entries()[1]) == 4000


@pytest.mark.parametrize("duplicate", [copy.copy, lambda index: pickle.loads(pickle.dumps(index))])
def test_updates_and_copies_keep_what_was_given(duplicate):
    index = GeoIndex([[350.0, 1], [10, 90], [5, 5]], radius=2)
    index.remove(1)
    assert list(index.insert([[720.5, -3]])) == [3]
    index.insert([-190, 0], ids=1)
    index.move(2, [181, 0])
    twin = duplicate(index)
    index.remove([0, 1, 2, 3])
    assert (twin.radius, twin.get(twin.ids()).tolist()) == (2, [[350, 1], [-190, 0], [181, 0], [720.5, -3]])
    assert (list(twin.nearest([180, 0], 2)[1]), list(twin.insert([0, 0])), len(index)) == ([2, 1], [4], 0)


def test_a_pickle_of_version_1_opens():
    index = pickle.loads((Path(__file__).parent / "data" / "geo-v1.pickle").read_bytes())
    assert (index.radius, index.get([7, -2]).tolist()) == (2.5, [[350.25, -90], [-0.1, 51.5]])


def test_bad_input_names_its_row_and_changes_nothing():
    index, bad = GeoIndex([[1, 2], [3, 4]]), [[0, 0], [52.5, 113.4]]
    for call in (
        GeoIndex,
        index.insert,
        index.nearest_batch,
        lambda to: index.move([0, 1], to),
        lambda highs: index.count_batch([[0, 0]] * 2, highs),
    ):
        with pytest.raises(ValueError, match=r"latitude from -90 to 90 in row 1, found 113\.4.*swapped"):
            call(bad)
    for call, message in [
        (lambda: index.insert([[np.inf, 0]]), "finite longitude in row 0"),
        (lambda: index.nearest([0, np.nan]), "NaN"),
        (lambda: index.within([0, 0], -1), "0 or more"),
        (lambda: GeoIndex([[0, 0, 0]]), r"shape \(n, 2\)"),
        (lambda: GeoIndex([], radius=0), "radius"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    assert (index.get([0, 1]).tolist(), list(index.insert([0, 0]))) == ([[1, 2], [3, 4]], [2])


def test_equal_distances_are_in_the_order_of_their_ids():
    index = GeoIndex([[-4, 0], [6, 0], [1, 0]])
    assert index.nearest([1, 0], 3)[1].tolist() == [2, 0, 1]
    assert index.nearest_batch([[1, 0]] * 2, 3)[1].tolist() == [[2, 0, 1]] * 2
    assert index.nearest_graph(2)[1][2].tolist() == index.within_graph(6e5)[0][-2:].tolist() == [0, 1]
    assert index.within_batch([[1, 0]], 6e5, sort=True)[0].tolist() == [2, 0, 1]
