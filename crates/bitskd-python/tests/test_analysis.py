"""Normals, spanning trees and farthest points, against plain computations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bitskd import GeoIndex, Index

KINDS = ["uniform", "duplicates", "lattice", "islands", "map", "periodic", "updated", "single", "tiny"]


def make(kind, n, k):
    """An index, with its points and its ids in the order of the ids."""
    rng = np.random.default_rng([n, k])
    points = rng.random((n, k))
    options = {}
    if kind == "duplicates":
        points = points[rng.integers(n // 12 + 1, size=n) ** 2 % n]
    elif kind == "lattice":
        points = np.floor(points * max(2, n ** (1 / k)))
    elif kind == "islands":
        points += rng.normal(size=(9, k))[rng.integers(9, size=n)] * 10.0 ** rng.integers(1, 4, size=(n, 1))
    elif kind == "map":
        points = points * 10 + 5e6
    elif kind == "periodic":
        points += rng.integers(-2, 3, size=(n, k)) * (np.arange(k) % 2 == 0)
        options = {"periods": np.where(np.arange(k) % 2 == 0, 1, np.inf)}
    elif kind == "single":
        options = {"dtype": np.float32}
    elif kind == "tiny":
        points *= 2.0**-530
    ids = rng.permutation(3 * n)[:n] - n
    if kind != "updated":
        index = Index(points, ids, **options)
    else:
        index = Index(np.empty((0, k)))
        for some in np.array_split(np.arange(n), 40):
            index.insert(points[some], ids[some])
        index.remove(ids[::5])
        index.move(ids[1::5], points[1::5] / 2)
    return index, index.get(index.ids()).astype(float), index.ids()


def offsets_from(index, points, row):
    offsets = points - points[row]
    if index.periods:
        offsets -= np.round(offsets) * np.isfinite(index.periods)
    return offsets


def lengths_from(index, points, row):
    offsets = offsets_from(index, points, row)
    scale = 2.0**530 if np.abs(offsets).max() < 1e-100 else 1
    return np.linalg.norm(offsets * scale, axis=1) / scale


def prim(table):
    reach, lengths = table[0].copy(), []
    is_left = np.arange(len(table)) > 0
    while is_left.any():
        row = np.flatnonzero(is_left)[reach[is_left].argmin()]
        lengths.append(reach[row])
        is_left[row] = False
        reach = np.minimum(reach, table[row])
    return np.sort(lengths)


def assert_spanning(found, table, ids, min_points):
    pairs, lengths = found
    cores = np.sort(table)[:, min_points - 1]
    table = np.maximum(table, np.maximum.outer(cores, cores))
    ends = np.searchsorted(ids, pairs)
    assert_array_equal(ids[ends], pairs)
    assert (pairs[:, 0] < pairs[:, 1]).all()
    assert_allclose(lengths, table[ends[:, 0], ends[:, 1]], rtol=1e-9)
    assert_allclose(lengths, prim(table), rtol=1e-9)
    parts = np.arange(len(ids))
    for a, b in ends:
        parts[parts == parts[a]] = parts[b]
    assert len(set(parts)) == 1


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("n", "k"), [(20, 2), (400, 1), (1500, 2), (1500, 3), (300, 6), (200, 40)])
def test_spanning_trees(kind, n, k):
    index, points, ids = make(kind, n, k)
    table = np.array([lengths_from(index, points, row) for row in range(len(ids))])
    for min_points in (1, 2, 5, 15):
        assert_spanning(index.spanning_tree(min_points), table, ids, min_points)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("n", "k"), [(20, 2), (400, 1), (4000, 3), (200, 40)])
def test_farthest_points(kind, n, k):
    index, points, ids = make(kind, n, k)
    picks = np.searchsorted(ids, index.farthest_points(min(len(ids), 400), start=ids[7]))
    assert picks[0] == 7
    assert len(set(picks)) == min(len(ids), 400)
    gaps = lengths_from(index, points, 7)
    for pick in picks[1:]:
        assert gaps[pick] >= gaps.max() * (1 - 1e-12)
        gaps = np.minimum(gaps, lengths_from(index, points, pick))


def test_farthest_points_start_at_the_least_id_and_break_ties_by_ids():
    index = Index([[0], [0], [-4], [4], [0]], ids=[7, 3, 9, 8, 5])
    assert index.farthest_points(5).tolist() == [3, 8, 9, 5, 7]


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "tiny"])
@pytest.mark.parametrize(("n", "k"), [(20, 2), (400, 1), (3000, 2), (3000, 3), (300, 4), (300, 6), (100, 35)])
def test_local_pca(kind, n, k):
    index, points, ids = make(kind, n, k)
    r = np.quantile(index.nearest_graph(8)[0][:, -1], 0.7) * (1 + 1e-7)
    for count, radius in [(10, None), (None, r), (10, r), (45, None), (1, None)]:
        values, normals, counts = index.local_pca(count, r=radius)
        assert (values >= 0).all()
        assert_array_equal(np.isnan(normals).any(axis=1), counts < k)
        for row in range(0, len(ids), len(ids) // 40 + 1):
            lengths = lengths_from(index, points, row)
            order = np.argsort(lengths)[: (lengths <= (np.inf if radius is None else radius)).sum()]
            near = order[:count]
            assert counts[row] == len(near)
            if len(near) < len(order) and 0 < lengths[near[-1]] == lengths[order[len(near)]]:
                continue  # Any of the tied points may have been taken.
            covariance = np.atleast_2d(np.cov(offsets_from(index, points, row)[near].T, bias=True))
            assert_components(values[row], normals[row], covariance)


def assert_components(values, normal, covariance):
    tolerance = 1e-12 * np.trace(covariance)
    assert_allclose(values, np.linalg.eigvalsh(covariance), rtol=0, atol=tolerance)
    if not np.isnan(normal).all():
        assert_allclose(covariance @ normal, values[0] * normal, rtol=0, atol=tolerance)
        assert_allclose(normal @ normal, 1)
        assert normal.max() >= -normal.min()


@pytest.mark.parametrize(
    "spreads",
    [(1, 1, 0), (1, 0, 0), (0, 0, 0), (1, 1, 1), (1, 1e-4, 1e-5), (1, 1 + 1e-9, 1e-7), (1, 1, 1 + 1e-13)],
)
def test_flat_collinear_and_round_neighbourhoods(spreads):
    rng = np.random.default_rng(1)
    for turn in [np.eye(3), *np.linalg.qr(rng.normal(size=(50, 3, 3)))[0]]:
        points = np.concatenate([np.diag(spreads), -np.diag(spreads)]) @ turn
        values, normals, _ = Index(points).local_pca(6)
        assert (values >= 0).all()
        assert np.isfinite(normals).all()
        assert_components(values[0], normals[0], np.cov(points.T, bias=True))


@pytest.mark.parametrize("scale", [1e-170, 1e-120, 1e120, 1e170])
def test_normals_at_any_scale(scale):
    points = np.random.default_rng(2).random((50, 3))
    values, normals, _ = Index(points).local_pca(9)
    scaled = Index(points * scale).local_pca(9)
    assert_allclose(scaled[1], normals, atol=1e-9)
    with np.errstate(over="ignore"):
        assert_allclose(scaled[0], values * scale * scale)


def test_on_the_globe():
    rng = np.random.default_rng(3)
    places = np.column_stack([rng.normal(180, 30, 500), np.clip(rng.normal(60, 20, 500), -90, 90)])
    index = GeoIndex(places)
    distances, ids = index.nearest_batch(places, 500)
    table = np.take_along_axis(distances, np.argsort(ids), axis=1)
    assert_spanning(index.spanning_tree(4), table, np.arange(500), 4)
    picks = index.farthest_points(30)
    assert [table[picks[:turn]].min(axis=0).argmax() for turn in range(1, 30)] == picks[1:].tolist()


@pytest.mark.parametrize("kind", ["lattice", "islands", "duplicates"])
def test_workers_change_nothing(kind):
    index = make(kind, 30_000, 3)[0]
    for call in (
        lambda **workers: index.local_pca(9, **workers),
        lambda **workers: index.spanning_tree(4, **workers),
    ):
        for one, three in zip(call(), call(workers=3), strict=True):
            assert_array_equal(one, three)


def test_two_great_crowds_are_not_measured_pair_by_pair():
    # That would be ten billion distances.
    lengths = Index(np.repeat([[0.1, 0.2], [0.7, 1]], 100_000, axis=0)).spanning_tree()[1]
    assert (lengths[:-1] == 0).all()
    assert_allclose(lengths[-1], 1)


def test_infinite_coordinates():
    index = Index([[0, 0], [0, 1], [np.inf, 0], [np.inf, 3], [-np.inf, 0]])
    pairs, lengths = index.spanning_tree()
    assert (pairs[:2].tolist(), lengths.tolist()) == ([[0, 1], [2, 3]], [1, 3, np.inf, np.inf])
    assert index.farthest_points(5).tolist() == [0, 2, 4, 3, 1]
    values, normals, _ = index.local_pca(2)
    assert_array_equal(values, [[0, 0.25], [0, 0.25], [0, 2.25], [0, 2.25], [np.nan, np.nan]])
    assert_array_equal(normals, [[1, 0]] * 4 + [[np.nan, np.nan]])


@pytest.mark.parametrize("n", [0, 1])
def test_too_few_points_for_an_edge(n):
    index = Index(np.ones((n, 3)))
    assert [array.shape for array in index.spanning_tree(5)] == [(0, 2), (0,)]
    assert [array.shape for array in index.local_pca(5)] == [(n, 3), (n, 3), (n,)]
    assert index.farthest_points(n).tolist() == [0] * n


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda index: index.local_pca(), ValueError, "n, r or both"),
        (lambda index: index.local_pca(0), ValueError, "n must be at least 1"),
        (lambda index: index.local_pca(2.5), TypeError, "n must be an integer"),
        (lambda index: index.local_pca(r=-1), ValueError, "r must"),
        (lambda index: index.spanning_tree(0), ValueError, "min_points must be at least 1"),
        (lambda index: index.spanning_tree(4), ValueError, "min_points must be at most the 3 points"),
        (lambda index: index.farthest_points(4), ValueError, "m must be at most the 3 points"),
        (lambda index: index.farthest_points(-1), ValueError, "m must be at least 0"),
        (lambda index: index.farthest_points(2, start=3), KeyError, "start: 3"),
    ],
)
def test_bad_arguments(call, error, words):
    with pytest.raises(error, match=words):
        call(Index(np.eye(3)))
