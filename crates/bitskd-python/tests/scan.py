"""The right answers, by looking at every point."""

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal


def distances(points, point, p=2):
    return np.linalg.norm(points - point, ord=p, axis=-1)


def cloud(rng, kind, n, k):
    """On a grid, every distance is exact and ties abound."""
    return {
        "uniform": lambda: rng.random((n, k)) * 8,
        "grid": lambda: rng.integers(8, size=(n, k)).astype(float),
        "equal": lambda: np.full((n, k), 3.0),
        "thin": lambda: rng.random((n, k)) * 8 * 100.0 ** -np.arange(k),
    }[kind]()


def lists(answer):
    ids, offsets = answer
    assert ids.dtype == offsets.dtype == np.int64
    assert (offsets[0], offsets[-1]) == (0, len(ids))
    return [sorted(ids[offsets[i] : offsets[i + 1]]) for i in range(len(offsets) - 1)]


def ordered(pairs):
    return pairs[np.lexsort(pairs.T[::-1])]


def check(index, points, ids, queries, p=2, workers=1):
    """Every kind of query, in a batch and for the first point singly."""
    assert len(index) == len(ids)
    table = np.array([distances(points, query, p) for query in queries]).reshape(len(queries), len(ids))
    # Just off a distance, where the order of a sum cannot matter.
    r = float(np.quantile(table, 0.03)) * (1 + 1e-7) if table.size else 1.0

    lows, highs = queries - 2, queries + np.arange(index.k) % 3 + 2
    boxes = [
        sorted(ids[((low <= points) & (points <= high)).all(axis=1)])
        for low, high in zip(lows, highs, strict=True)
    ]
    assert lists(index.range_batch(lows, highs, workers=workers)) == boxes
    assert list(index.count_batch(lows, highs, workers=workers)) == list(map(len, boxes))
    assert (sorted(index.range(lows[0], highs[0])), index.count(lows[0], highs[0])) == (
        boxes[0],
        len(boxes[0]),
    )

    radii = r * (1 + np.arange(len(queries)) % 2 * 0.37)
    balls = [sorted(ids[row <= radius]) for row, radius in zip(table, radii, strict=True)]
    assert lists(index.within_batch(queries, radii, p=p, workers=workers)) == balls
    assert list(index.count_within_batch(queries, radii, p=p, workers=workers)) == list(map(len, balls))
    assert (sorted(index.within(queries[0], r, p=p)), index.count_within(queries[0], r, p=p)) == (
        balls[0],
        len(balls[0]),
    )

    for n, limit in [(1, np.inf), (7, np.inf), (40, r), (90, np.inf)]:
        found = index.nearest_batch(queries, n, p=p, max_distance=limit, workers=workers)
        check_nearest(found, np.where(table <= limit, table, np.inf), ids)
        assert_array_equal(
            index.nearest(queries[0], n, p=p, max_distance=limit)[0], found[0][0][found[1][0] != -1]
        )

    if len(ids) <= 600:
        a, b = np.nonzero((distances(points[:, None], points, p) <= r) & (ids[:, None] < ids))
        assert_array_equal(
            ordered(np.asarray(index.pairs(r, p=p, workers=workers))),
            ordered(np.column_stack([ids[a], ids[b]])),
        )


def check_nearest(found, table, ids):
    """`table` has the distance from each query to each of `ids`."""
    n, column = found[0].shape[1], {id: place for place, id in enumerate(ids.tolist())}
    assert_allclose(
        found[0], np.sort(np.pad(table, [(0, 0), (0, n)], constant_values=np.inf))[:, :n], rtol=1e-13
    )
    for near, named, row in zip(*found, table, strict=True):
        assert_array_equal(named == -1, near == np.inf)
        near, named = near[named != -1], named[named != -1]
        assert_allclose(near, row[[column[id] for id in named]], rtol=1e-13)
        assert ((np.diff(near) > 0) | (np.diff(named) > 0)).all()
