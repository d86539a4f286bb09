"""The calls about whole sets, against a table of all the distances."""

import pickle

import numpy as np
import pytest
import scan
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

from bitskd import Index, KDTree


def table_of(a, b, p, period):
    gaps = np.abs(a[:, None] - b) % period
    return np.linalg.norm(np.minimum(gaps, period - gaps), ord=p, axis=-1)


def reported_table(index, points, p):
    """The distance that the index reports from each point to each entry, in the order of the ids."""
    distances, ids = index.nearest_batch(points, len(index), p=p)
    return np.take_along_axis(distances, np.argsort(ids), axis=1)


def dbscan(is_near, min_points):
    is_core = is_near.sum(axis=1) >= min_points
    parts = scipy.sparse.csgraph.connected_components(is_near[is_core][:, is_core])[1]
    return np.where(is_near[:, is_core], parts, np.inf).min(axis=1, initial=np.inf)


@pytest.mark.parametrize("k", [1, 2, 3, 4, 7, 12, 20, 40])
@pytest.mark.parametrize(
    ("kind", "p", "period", "n"),
    [
        ("uniform", 2, np.inf, 400),
        ("grid", 2, np.inf, 400),
        ("grid", 1, 8, 150),
        ("thin", 2, 5, 150),
        ("uniform", 3, np.inf, 20),
    ],
)
def test_whole_sets_match_a_table(k, kind, p, period, n):
    rng = np.random.default_rng(k)
    points, ids = scan.cloud(rng, kind, n, k), np.arange(n) * (1 if k % 2 else 3) - 500
    order = rng.permutation(n)
    index = Index(points[order], ids=ids[order], periods=period)
    assert_array_equal(index.ids(), ids)
    table = reported_table(index, points, p)
    assert_allclose(table, table_of(points, points, p, period), rtol=1e-12)
    r = float(np.quantile(table, 6 / n, method="lower"))  # Some pairs lie exactly on the edge.
    others = np.where(np.eye(n, dtype=bool), np.inf, table)

    for count, limit in [(1, np.inf), (9, np.inf), (5, r), (n + 1, np.inf)]:
        found = index.nearest_graph(count, p=p, max_distance=limit, workers=1 + count % 3)
        scan.check_nearest(found, np.where(others <= limit, others, np.inf), ids)

    near, offsets, distances = index.within_graph(r, p=p, workers=2)
    rows, columns = np.repeat(np.arange(n), np.diff(offsets)), np.searchsorted(ids, near)
    assert_array_equal(scan.ordered(np.column_stack([rows, columns])), np.argwhere(others <= r))
    assert_allclose(distances, table[rows, columns], rtol=1e-12)
    assert_array_equal(np.lexsort([near, distances, rows]), np.arange(len(near)))

    pairs, distances = index.pairs(r, p=p, return_distance=True)
    pairs = np.searchsorted(ids, pairs)
    assert_array_equal(scan.ordered(pairs), np.argwhere(np.triu(others <= r)))
    assert_allclose(distances, table[tuple(pairs.T)], rtol=1e-12)

    near, offsets, distances = index.within_batch(points, r, p=p, return_distance=True)
    assert_array_equal(np.diff(offsets), (table <= r).sum(axis=1))
    assert_allclose(
        distances, table[np.repeat(np.arange(n), np.diff(offsets)), np.searchsorted(ids, near)], rtol=1e-12
    )
    single = index.within(points[0], r, p=p, return_distance=True)
    assert sorted(zip(*single, strict=True)) == sorted(zip(near[: offsets[1]], distances, strict=False))

    for min_points in (1, 6):
        assert_array_equal(
            index.clusters(r, min_points, p=p), np.nan_to_num(dbscan(table <= r, min_points), posinf=-1)
        )


@pytest.mark.parametrize("p", [1, 2, 3])
@pytest.mark.parametrize("seed", range(4))
def test_a_bound_from_some_axes_never_rounds_above_the_distance(p, seed):
    other = np.zeros(40)
    other[:20] = np.random.default_rng(seed).random(20)
    points = np.repeat([np.zeros(40), other], 150, axis=0)
    index = Index(points)
    r = index.nearest(other, 300, p=p)[0][-1]
    assert len(index.pairs(r, p=p)) == 300 * 299 // 2
    assert len(index.pairs(np.nextafter(r, 0), p=p)) == 150 * 149
    assert set(index.clusters(r, p=p)) == {0}
    assert set(index.count_within_batch(points, r, p=p)) == {300}
    # SciPy's rule compares squares, and that of `r` may round down.
    tree = KDTree(points)
    assert tree.count_neighbors(tree, np.nextafter(r, np.inf), p=p) == 300**2
    assert tree.count_neighbors(tree, r, p=p) == tree.query_ball_point(points, r, p, return_length=True).sum()


def test_an_empty_index_has_empty_graphs():
    index = Index(np.empty((0, 2)))
    assert index.nearest_graph(3)[1].shape == (0, 3)
    assert [list(part) for part in index.within_graph(1)] == [[], [0], []]
    assert len(index.clusters(1)) == len(index.ids()) == 0


def test_rows_follow_the_ids_after_updates():
    index = Index([[0], [10], [20], [31]])
    index.remove(1)
    index.insert([[32]], ids=[-4])
    assert index.ids().tolist() == [-4, 0, 2, 3]
    assert index.nearest_graph(1)[1].ravel().tolist() == [3, 2, 3, -4]
    assert index.clusters(2).tolist() == [0, 1, 2, 0]


def test_clusters_need_no_memory_for_their_pairs():
    # There are 45 billion.
    assert not Index(np.random.default_rng(0).random((300_000, 2))).clusters(2, 5).any()


@pytest.mark.parametrize(
    "call", [lambda index: index.nearest_graph(2**40), lambda index: index.within_graph(2)]
)
def test_a_graph_too_large_is_a_memory_error(call):
    with pytest.raises(MemoryError):
        call(Index(np.random.default_rng(0).random((400_000, 1))))


def test_periods_are_kept_and_leave_boxes_plain():
    index = Index([[1, 1], [9, 9]], periods=[10, np.inf])
    for twin in (index, index.copy(), pickle.loads(pickle.dumps(index))):
        assert (twin.periods, twin.nearest([9, 1])[0].tolist()) == ((10, np.inf), [2])
        assert twin.count([9, 0], [12, 2]) == 0
    assert Index([[1]], periods=np.inf).periods is None


@pytest.mark.parametrize("periods", [0, -1, [1, 2, 3], [1, np.nan]])
def test_bad_periods_are_refused(periods):
    with pytest.raises(ValueError, match="periods"):
        Index([[0, 0]], periods=periods)


def test_a_query_many_periods_away():
    assert Index([[0.25], [0.5]], periods=1).nearest([2.0**54], 2)[0].tolist() == [0.25, 0.5]


@pytest.mark.parametrize("p", [1, 2, 3])
def test_points_spread_over_many_periods_answer_as_their_images_do(p):
    rng = np.random.default_rng(0)
    # Whole periods can be added to these without rounding.
    images = rng.integers(2**20, size=(3000, 3)) / 2**20
    spread = images + rng.integers(-9, 9, images.shape) * [1, 1, 0]
    plain, index = Index(images, periods=[1, 1, np.inf]), Index(images[:1000], periods=[1, 1, np.inf])
    size = index.__sizeof__()
    index.move(range(1000), spread[:1000])
    # It now keeps the images too.
    assert index.__sizeof__() > 2 * size
    index.insert(spread[1000:])
    for one in (plain, index):
        one.remove(range(0, 3000, 5))
    for ask in (
        lambda one: one.nearest_graph(4, p=p)[0],
        lambda one: one.nearest_batch(spread[::3], 4, p=p)[0],
        lambda one: one.nearest(spread[0], 4, p=p)[0],
        lambda one: one.within_graph(0.08, p=p)[0],
        lambda one: one.clusters(0.08, 3, p=p),
    ):
        np.testing.assert_array_equal(ask(index), ask(plain))
    np.testing.assert_array_equal(index.get(index.ids()), spread[index.ids()])
    assert index.count([2, -9, 0], [9, 9, 1]) == (spread[index.ids(), 0] >= 2).sum()
