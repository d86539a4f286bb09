import numpy as np
import pytest
import scan
from numpy.testing import assert_allclose, assert_array_equal

from bitskd import Index


@pytest.mark.parametrize("k", [1, 2, 3, 4, 5, 8, 11, 16, 20, 32, 33, 70])
@pytest.mark.parametrize("kind", ["uniform", "grid", "equal", "thin"])
def test_queries_match_a_scan(k, kind):
    rng = np.random.default_rng([k, len(kind)])
    for n, p, shape in [
        (0, 2, "cube"),
        (20, 3.5, "any"),
        (200, 1, "cube"),
        (250, np.inf, rng.random(k) + 0.1),
        (300, 2, "any"),
        (5000, 2, "cube"),
    ]:
        points, ids = scan.cloud(rng, kind, n, k), rng.permutation(n) * 2**40 - 2**45
        scan.check(Index(points, ids=ids, shape=shape), points, ids, scan.cloud(rng, "grid", 5, k), p)


@pytest.mark.parametrize("k", [2, 5, 40])
@pytest.mark.parametrize("kind", ["uniform", "grid"])
def test_updates_match_a_dictionary(k, kind):
    rng = np.random.default_rng(k)
    index, model = Index(np.empty((0, k))), {}
    for step in range(40):
        size = rng.choice([0, 1, 30, 3000])
        points = scan.cloud(rng, kind, size, k)
        chosen = rng.permutation(np.array(list(model), dtype=np.int64))[:size]
        match step % 4:
            case 0:
                model.update(zip(index.insert(points).tolist(), points, strict=True))
            case 1:
                model.update(
                    zip(
                        index.insert(points, ids=-step * 10_000 - np.arange(size)).tolist(),
                        points,
                        strict=True,
                    )
                )
            case 2:
                index.move(chosen, points[: len(chosen)])
                model.update(zip(chosen.tolist(), points, strict=False))
            case 3:
                index.remove(chosen)
                assert not any(id in index for id in chosen)
                for id in chosen.tolist():
                    del model[id]
        ids, stored = np.array(list(model), dtype=np.int64), np.array(list(model.values())).reshape(-1, k)
        assert_array_equal(index.get(ids), stored)
        scan.check(index, stored, ids, scan.cloud(rng, "grid", 2, k))


@pytest.mark.parametrize("workers", [1, 3, -1])
def test_large_batches_keep_the_order_of_their_queries(workers):
    rng = np.random.default_rng(0)
    index, queries = Index(rng.random((40_000, 2))), rng.random((6000, 2))
    # A few long lists that the guess of the size does not see.
    radii = np.where(np.arange(6000) % 1500 == 1, 2.0, 0.01)
    assert scan.lists(index.within_batch(queries, radii, workers=workers)) == [
        sorted(index.within(query, r)) for query, r in zip(queries, radii, strict=True)
    ]
    assert_array_equal(
        index.nearest_batch(queries, 3, workers=workers)[1], [index.nearest(query, 3)[1] for query in queries]
    )
    assert_array_equal(
        index.count_batch(queries, queries + 0.02, workers=workers),
        [index.count(query, query + 0.02) for query in queries],
    )
    points, ids = index.entries()
    others, offsets = index.within_batch(points, 0.02)
    both = np.column_stack([np.repeat(ids, np.diff(offsets)), others])
    assert_array_equal(
        scan.ordered(index.pairs(0.02, workers=workers)), scan.ordered(both[both[:, 0] < both[:, 1]])
    )


@pytest.mark.parametrize("k", [2, 40])
@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_distances_whose_squares_are_out_of_range(k, scale):
    index = Index(np.pad([[3.0, 4.0], [0.0, 1.0], [6.0, 8.0]], [(0, 0), (0, k - 2)]) * scale)
    distances, ids = index.nearest(np.zeros(k), 3)
    assert_allclose(distances, np.array([1, 5, 10]) * scale)
    assert list(ids) == [1, 0, 2]
    assert sorted(index.within(np.zeros(k), 6 * scale)) == [0, 1]


@pytest.mark.parametrize("k", [1, 40])
def test_infinities_are_ordinary_coordinates(k):
    index = Index(np.array([[np.inf], [1], [-np.inf]]).repeat(k, axis=1))
    distances, ids = index.nearest(np.full(k, np.inf), 3)
    assert (list(distances), list(ids)) == ([0, np.inf, np.inf], [0, 1, 2])
    assert sorted(index.range(np.zeros(k), np.full(k, np.inf))) == [0, 1]


def test_a_ball_holds_the_neighbour_whose_distance_is_its_radius():
    rng = np.random.default_rng(1)
    index, queries = Index(rng.random((500, 3))), rng.random((500, 3))
    assert (index.count_within_batch(queries, index.nearest_batch(queries, 4)[0][:, -1]) == 4).all()


def test_new_ids_are_never_removed_ones():
    index = Index([[0.0], [1.0]], ids=[5, -9])
    index.remove(5)
    assert list(index.insert([[2.0]])) == [6]
    index.insert([3.0], ids=2**63 - 1)
    with pytest.raises(ValueError, match="overflow"):
        index.insert([[4.0]])


def test_empty_batches_and_no_neighbours():
    index = Index([[0.0, 0.0]])
    assert scan.lists(index.range_batch([], [])) == scan.lists(index.within_batch([], [])) == []
    assert index.nearest_batch([], 3)[0].shape == (0, 3)
    assert index.nearest_batch([[1, 1]], 0)[1].shape == (1, 0)
    assert [len(index.nearest([1, 1], n)[1]) for n in (0, 10**30)] == [0, 1]


@pytest.mark.parametrize("k", [2, 40])
def test_many_entries_at_one_point_are_moved_and_removed(k):
    points = np.zeros((6000, k))
    points[::3, 0], points[1::100, 0] = np.arange(2000) % 50, -0.0
    index, ids = Index(points), np.random.default_rng(0).permutation(6000)
    index.move(ids[:2000], points[ids[:2000]] + 100)
    index.remove(ids[1000:4000])
    points[ids[:2000]] += 100
    stored, kept = index.entries()
    assert sorted(kept) == sorted([*ids[:1000], *ids[4000:]])
    assert_array_equal(stored, points[kept])
