"""Whole jobs: the build is timed with the queries, and the points are in their own order."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import dbscan
import napf
import numpy as np
import pykdtree.kdtree
import scipy.spatial
import sklearn.cluster
import sklearn.neighbors
import treecorr
import vesin
from race import Cell, Entrant
from workloads import Reals, radius_for

import bitskd

# The peers compute in float32.
SINGLE = 1e-4


def peers_nearest(points: Any, queries: Any, k: int, skip: int = 0) -> dict[str, Entrant]:
    """Both are spared the roots. `skip` drops a point's own column, after the clock has stopped."""

    def digest(answer: Any) -> Any:
        return np.sqrt(answer[0].reshape(len(queries), k)[:, skip:])

    return {
        "pykdtree": Entrant(
            lambda: pykdtree.kdtree.KDTree(points).query(queries, k, sqr_dists=True), digest, SINGLE
        ),
        "napf": Entrant(lambda: napf.KDT(points, metric=2).knn_search(queries, k, 1), digest, SINGLE),
    }


def neighbours(given: Reals) -> Iterator[Cell]:
    """Everyone gets the points as float32."""
    points = given.astype(np.float32)

    def ours(call: Callable[..., Any], *arguments: Any) -> Entrant:
        return Entrant(partial(call, *arguments), lambda answer: answer[0].reshape(len(points), -1))

    for n in (8, 16, 32):
        graph = ours(lambda n: bitskd.Index(points).nearest_graph(n), n)
        yield f"graph of {n}", {"Index": graph}, peers_nearest(points, points, n + 1, skip=1), len(points)
        query = ours(lambda n: bitskd.KDTree(points).query(points, n), n)
        yield f"own {n} nearest", {"KDTree": query}, peers_nearest(points, points, n), len(points)

    # As in a step of registration, the second cloud is the first, moved by about the spacing of its points.
    spacing = np.median(bitskd.Index(given).nearest_graph(1)[0])
    other = (given + spacing * np.array([0.63, 0.41, 0.27])[: given.shape[1]]).astype(np.float32)
    cloud = ours(lambda: bitskd.Index(points).nearest_batch(other))
    yield "cloud to cloud", {"Index": cloud}, peers_nearest(points, other, 1), len(points)

    index = bitskd.Index(points)
    two, one = (ours(partial(index.nearest_graph, 16, workers=workers)) for workers in (2, 1))
    yield "two workers: graph of 16", {"workers=2": two}, {"workers=1": one}, len(points)


def radius_graphs(points: Reals) -> Iterator[Cell]:
    """Our lists are nearest first. The peers are spared that order, and napf the roots too."""
    n = len(points)

    def digest(rows: Any, ids: Any, distances: Any) -> Any:
        is_other = rows != ids
        return [np.bincount(rows[is_other], weights[is_other], n) for weights in (ids + 1, distances)]

    def of_flat(ids: Any, offsets: Any, distances: Any) -> Any:
        return digest(np.repeat(np.arange(n), np.diff(offsets)), ids, distances)

    def of_lists(answer: Any, power: float = 1) -> Any:
        offsets = np.cumsum([0, *map(len, answer[0])])
        return of_flat(np.concatenate(answer[0]), offsets, np.concatenate(answer[1]) ** power)

    def with_scipy(r: float) -> Any:
        tree = scipy.spatial.cKDTree(points, balanced_tree=False)
        return tree.sparse_distance_matrix(tree, r, output_type="ndarray")

    for neighbours in (10, 50):
        r = radius_for(points, neighbours)
        ours = Entrant(
            partial(lambda r: bitskd.Index(points).within_graph(r), r), lambda answer: of_flat(*answer)
        )
        peers = {
            "napf": Entrant(
                partial(lambda r: napf.KDT(points, metric=2).radius_search(points, r * r, False, 1), r),
                partial(of_lists, power=0.5),
            ),
            "SciPy": Entrant(
                partial(with_scipy, r), lambda found: digest(found["i"], found["j"], found["v"])
            ),
            "scikit-learn": Entrant(
                partial(lambda r: sklearn.neighbors.KDTree(points).query_radius(points, r, True), r), of_lists
            ),
        }
        yield f"radius graph at {neighbours}", {"Index": ours}, peers, n


def clusters(points: Reals) -> Iterator[Cell]:
    """The labels must be scikit-learn's. The dbscan package differs from both on a few points, so it
    need only come near in its numbers of clusters and of points in them."""

    def totals(labels: Any) -> Any:
        return [len(np.unique(labels)), (labels >= 0).sum()]

    for neighbours in (12, 170):
        r = radius_for(points, neighbours)
        task, ours = (
            f"clusters at {neighbours}, against",
            partial(lambda r: bitskd.Index(points).clusters(r, 5), r),
        )
        peer = Entrant(partial(sklearn.cluster.DBSCAN(r, min_samples=5).fit_predict, points), np.asarray)
        yield (
            f"{task} scikit-learn",
            {"Index": Entrant(ours, np.asarray)},
            {"scikit-learn": peer},
            len(points),
        )
        peer = Entrant(partial(dbscan.DBSCAN, points, r, 5), lambda answer: totals(answer[0]), 0.05)
        yield f"{task} dbscan", {"Index": Entrant(ours, totals)}, {"dbscan": peer}, len(points)


def periodic_pairs(points: Reals) -> Iterator[Cell]:
    """`points` lie in the unit cube. vesin gives each pair once, and is spared its copies."""
    r = (50 / len(points) / (4 / 3 * np.pi)) ** (1 / 3)

    def digest(answer: Any) -> Any:
        return [len(answer[0]), answer[0].sum(), answer[1].sum()]

    def with_vesin() -> Any:
        lists = vesin.NeighborList(cutoff=r, full_list=False, n_threads=1)
        return *lists.compute(points, np.eye(3), True, "Pd", copy=False), lists

    ours = Entrant(lambda: bitskd.Index(points, periods=1).pairs(r, return_distance=True), digest)
    yield (
        "periodic pairs with distances",
        {"Index": ours},
        {"vesin": Entrant(with_vesin, digest)},
        len(points),
    )


def pair_counts(points: Reals, others: Reals) -> Iterator[Cell]:
    """Between two sets, in 20 even bins, up to a radius that holds 500 points."""
    edges = np.linspace(0, radius_for(points, 500), 21)
    weights = np.random.default_rng(4).random(len(points)), np.random.default_rng(5).random(len(others))

    def with_tree(make: Callable[..., Any], weights: Any) -> Any:
        return make(points).count_neighbors(make(others), edges, weights=weights, cumulative=False)[1:]

    def with_treecorr(weights: Any) -> Any:
        first, second = (
            treecorr.Catalog(**dict(zip("xyz", cloud.T, strict=False)), w=weight)
            for cloud, weight in zip((points, others), weights or (None, None), strict=True)
        )
        counts = treecorr.NNCorrelation(
            min_sep=1e-12, max_sep=edges[-1], nbins=20, bin_type="Linear", bin_slop=0
        )
        counts.process_cross(first, second, num_threads=1)
        return counts.weight

    for task, given in [("pair counts", None), ("weighted pair counts", weights)]:
        ours = Entrant(partial(with_tree, bitskd.KDTree, given), np.asarray)
        peers = {
            "SciPy": Entrant(
                partial(with_tree, partial(scipy.spatial.cKDTree, balanced_tree=False), given), np.asarray
            ),
            # It keeps weights as float32.
            "TreeCorr": Entrant(partial(with_treecorr, given), np.asarray, SINGLE),
        }
        for name, peer in peers.items():
            yield f"{task}, against {name}", {"KDTree": ours}, {name: peer}, len(points)


def cells(
    sets: dict[str, Reals], lattices: dict[str, Reals], small: int
) -> Iterator[tuple[str, str, Iterator[Cell]]]:
    """The group, the name of the points, and their cells."""
    for group, named in [("jobs", sets), ("lattices", lattices)]:
        for name, points in named.items():
            yield group, f"{name} ({len(points):,})", neighbours(points)
    for name, points in sets.items():
        some = points[: 10 * small]
        yield "jobs", f"{name} ({len(some):,})", clusters(some)
        yield "jobs", f"{name} ({len(some):,})", radius_graphs(some)
        halves = (np.ascontiguousarray(points[start : 2 * small : 2]) for start in (0, 1))
        yield "jobs", f"{name} ({small:,})", pair_counts(*halves)
    atoms = np.random.default_rng(6).random((small * 5 // 2, 3))
    yield "jobs", f"uniform, 3-d ({len(atoms):,})", periodic_pairs(atoms)
