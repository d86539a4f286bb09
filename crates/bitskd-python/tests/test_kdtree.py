"""What SciPy's own suite leaves out: the same results as its trees, down to types and edges."""

import numpy as np
import pytest
import scan
import scipy.interpolate
import scipy.spatial
import sweep
from numpy.testing import assert_allclose, assert_array_equal

import bitskd


def assert_same(ours, theirs):
    assert type(ours) is type(theirs)
    if isinstance(ours, tuple):
        for pair in zip(ours, theirs, strict=True):
            assert_same(*pair)
    elif isinstance(ours, np.ndarray | float):
        ours, theirs = np.asarray(ours), np.asarray(theirs)
        assert (ours.shape, ours.dtype) == (theirs.shape, theirs.dtype)
        assert_allclose(ours, theirs, rtol=1e-12) if ours.dtype.kind == "f" else assert_array_equal(
            ours, theirs
        )
    else:
        assert ours == theirs


@pytest.mark.parametrize("name", ["KDTree", "cKDTree"])
@pytest.mark.parametrize(
    ("m", "p", "boxsize"),
    [(1, 2, None), (2, 1, 8), (3, 2, [8, 0, 9]), (3, 3, None), (6, np.inf, 8), (40, 2, 8)],
)
def test_every_method_agrees_with_scipy(name, m, p, boxsize):
    rng = np.random.default_rng(m)
    data, more, x = rng.random((400, m)) * 8, rng.random((150, m)) * 8, rng.random((2, 3, m)) * 12 - 2
    weights = rng.random(400), rng.random(150)
    trees = [
        [getattr(module, name)(points, boxsize=boxsize) for points in (data, more)]
        for module in (bitskd, scipy.spatial)
    ]
    r = float(trees[1][0].query(more, 10, p=p)[0][:, -1].mean())
    radii = [0, r / 2, r, r, 3 * r, 1e3, np.inf]

    def triples(matrix):
        return np.array(sorted((*key, value) for key, value in matrix.items()))

    for call in [
        lambda a, b: (
            a.n,
            a.m,
            a.leafsize,
            a.mins,
            a.maxes,
            a.boxsize,
            np.shares_memory(a.data, data),
            np.sort(a.indices),
        ),
        lambda a, b: (a.query(more[0], p=p), a.query(x[0, 0], 3, p=p), a.query(more[0], 500, p=p)),
        lambda a, b: (a.query(x, p=p), a.query(x, [3, 1], p=p), a.query(x[:0], 2.0), a.query(more[0], [1])),
        lambda a, b: (a.query(x, 12, 0, p, r), a.query(more[0], distance_upper_bound=0)),
        lambda a, b: (
            a.query_ball_point(x, [r, 0, r / 2], p),
            a.query_ball_point(more[0], r, p, return_sorted=True),
        ),
        lambda a, b: (
            a.query_ball_point(x, r, p, return_length=True),
            a.query_ball_point(more[0], r, return_length=True),
        ),
        lambda a, b: (
            a.query_ball_tree(b, r, p),
            a.query_pairs(r, p),
            scan.ordered(a.query_pairs(r, p, output_type="ndarray")),
        ),
        lambda a, b: (
            a.count_neighbors(b, r, p),
            a.count_neighbors(b, radii[::-1], p),
            a.count_neighbors(b, []),
        ),
        lambda a, b: (
            a.count_neighbors(b, radii, p, cumulative=False),
            a.count_neighbors(a, r, p, weights[0]),
        ),
        lambda a, b: (
            a.count_neighbors(b, radii, p, weights),
            a.count_neighbors(b, radii[:5], p, (None, weights[1]), False),
        ),
        lambda a, b: tuple(
            triples(a.sparse_distance_matrix(b, r, p, kind)) for kind in ("dict", "dok_matrix")
        ),
        lambda a, b: (
            a.sparse_distance_matrix(a, r, p, "coo_matrix").toarray(),
            a.sparse_distance_matrix(a, r, p).nnz,
        ),
    ]:
        assert_same(call(*trees[0]), call(*trees[1]))


@pytest.mark.parametrize("boxsize", [None, 1])
@pytest.mark.parametrize("r", [0, 0.05, 2])
def test_a_join_of_many_with_few_is_scipys(r, boxsize):
    points = np.random.default_rng(0).random((2000, 3))
    ours, theirs = (
        [kind(points[:n], boxsize=boxsize) for n in (2000, 12)]
        for kind in (bitskd.cKDTree, scipy.spatial.cKDTree)
    )
    for call in [
        lambda a, b: a.query_ball_tree(b, r),
        lambda a, b: a.sparse_distance_matrix(b, r, output_type="coo_matrix").toarray(),
        lambda a, b: a.count_neighbors(b, r),
    ]:
        assert_same(call(*ours), call(*theirs))


@pytest.mark.parametrize("m", [3, 40])
def test_the_edge_of_a_ball_is_where_scipy_has_it(m):
    grid = np.pad(np.indices((5, 5, 5)).reshape(3, -1).T, [(0, 0), (0, m - 3)]).astype(float)
    ours, theirs = bitskd.KDTree(grid), scipy.spatial.KDTree(grid)
    radii = np.sqrt(np.arange(30))
    assert_same(ours.count_neighbors(ours, radii), theirs.count_neighbors(theirs, radii))
    for r in radii:
        assert_same(ours.query_ball_point(grid, r), theirs.query_ball_point(grid, r))
        assert_same(ours.query_pairs(r), theirs.query_pairs(r))
        assert_same(*(tree.query(grid, 40, distance_upper_bound=r)[0] for tree in (ours, theirs)))


def test_libraries_give_the_same_results(monkeypatch):
    rng = np.random.default_rng(0)
    points, values, x = rng.random((300, 3)), rng.random(300), rng.random((50, 3))

    def results():
        sphere = (points - 0.5) / np.linalg.norm(points - 0.5, axis=1, keepdims=True)
        return (
            scipy.interpolate.griddata(points, values, x, method="nearest"),
            scipy.interpolate.RBFInterpolator(points, values, neighbors=12)(x),
            scipy.spatial.SphericalVoronoi(sphere).vertices,
        )

    expected = results()
    # SciPy's releases differ in which of the two classes they use here.
    name = "cKDTree" if hasattr(scipy.interpolate._ndgriddata, "cKDTree") else "KDTree"
    monkeypatch.setattr(scipy.interpolate._ndgriddata, name, getattr(bitskd, name))
    monkeypatch.setattr("scipy.interpolate._rbfinterp.KDTree", bitskd.KDTree)
    monkeypatch.setattr("scipy.spatial._spherical_voronoi.cKDTree", bitskd.cKDTree)
    assert_same(results(), expected)


def test_the_other_tree_may_be_scipys():
    assert bitskd.KDTree([[0.0], [5.0]]).query_ball_tree(scipy.spatial.KDTree([[4.0]]), 1) == [[], [0]]


@pytest.mark.parametrize("k", [0, -1, 2.5, [], [0], [[1]], "1", np.nan])
def test_bad_ranks_are_refused(k):
    with pytest.raises(ValueError, match="k must be"):
        bitskd.KDTree([[0.0]]).query([0.0], k)


@pytest.mark.parametrize("seed", range(300))
def test_the_sweep_finds_no_wrong_answer(seed):
    sweep.run(sweep.draw(seed, 4000 if seed % 5 == 0 else 600))


@pytest.mark.parametrize("scale", [1e170, 1e-170])
@pytest.mark.parametrize("weights", [None, np.ones(3)])
def test_counts_at_distances_whose_squares_are_out_of_range(scale, weights):
    tree = bitskd.cKDTree(np.array([[0.0], [1], [3]]) * scale)
    assert list(tree.count_neighbors(tree, np.array([0.5, 1.5, 2.5]) * scale, p=1, weights=weights)) == [
        3,
        5,
        7,
    ]


def test_a_shell_without_pairs_weighs_nothing():
    rng = np.random.default_rng(0)
    tree = bitskd.cKDTree(rng.random((1000, 2)))
    assert tree.count_neighbors(tree, [1, 1.39, 2], weights=rng.random(1000), cumulative=False)[-1] == 0


def test_a_subclass_may_use_private_names():
    class Own(bitskd.KDTree):
        def __init__(self, data):
            super().__init__(data)
            self._data = self._tree = self._k = self._bounds = None

    tree = Own([[0, 0], [3, 4]])
    assert (tree.n, tree.query([3, 3]), list(tree.maxes), tree.indices is tree.indices) == (
        2,
        (1, 1),
        [3, 4],
        True,
    )


def test_a_mask_leaves_points_out():
    rng = np.random.default_rng(0)
    points, queries, mask = rng.random((600, 2)), rng.random((50, 2)), np.zeros((20, 30), dtype=bool)
    tree = bitskd.KDTree(points)
    # The same array is changed in place, which must not be taken for the mask before.
    for share in (0, 0.5, 0.9, 0.997, 1):
        mask[:] = rng.random(mask.shape) < share
        distances = np.where(mask.ravel(), np.inf, np.linalg.norm(queries[:, None] - points, axis=2))
        expected = np.sort(distances)[:, :4]
        found, rows = tree.query(queries, 4, mask=mask)
        np.testing.assert_allclose(found, expected)
        assert (rows == np.where(np.isinf(expected), 600, np.argsort(distances)[:, :4])).all()
        assert tree.query(queries[0], mask=mask) == (found[0, 0], rows[0, 0])
    with pytest.raises(ValueError, match="each of the 600 points"):
        tree.query(queries, mask=[True])
