"""Whole jobs that go on after the search: normals, spanning trees, HDBSCAN and farthest points."""

import os
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import fast_hdbscan
import fpsample
import numpy as np
import pgeof
import quitefastmst
import scipy.sparse
import sklearn.cluster
import sklearn.metrics
import small_gicp
from race import Cell, Entrant, on_threads
from workloads import Reals, radius_for

import bitskd


def on_one_core(call: Callable[[], Any]) -> Any:
    """pgeof has no setting for its threads."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        return call()
    finally:
        os.sched_setaffinity(0, cores)


def normals(points: Reals) -> Iterator[Cell]:
    """The peers take only 3-d points, so everyone gets those, flat if need be."""
    points = np.pad(points, [(0, 0), (0, 3 - points.shape[1])])
    # Each is spared the points' distance from the origin, which costs small_gicp its digits.
    points -= points.mean(axis=0)
    index = bitskd.Index(points)
    # A normal is well defined if no other point ties for the last place, and its eigenvalue stands alone.
    values, expected, _ = index.local_pca(20)
    last = index.nearest_graph(20)[0][:, -2:]
    is_clear = (last[:, 0] < last[:, 1] * (1 - 1e-9)) & (values[:, 1] - values[:, 0] > 1e-2 * values[:, 2])

    def with_small_gicp() -> Any:
        cloud = small_gicp.PointCloud(points)
        small_gicp.estimate_normals(cloud, num_neighbors=20, num_threads=1)
        return cloud.normals()[:, :3]

    def cosines(found: Reals) -> Any:
        return np.abs((found * expected).sum(axis=1))[is_clear]

    ours = Entrant(lambda: bitskd.Index(points).local_pca(20)[1], cosines)
    yield (
        "normals from 20",
        {"Index": ours},
        {"small_gicp": Entrant(with_small_gicp, cosines, 1e-6)},
        len(points),
    )

    r = radius_for(points, 30)
    counts = index.local_pca(r=r)[2]

    def with_index() -> Any:
        # pgeof's planarity is of the roots of the eigenvalues, with a thousandth added below the line.
        least, middle, greatest = np.sqrt(bitskd.Index(points).local_pca(r=r)[0].T)
        return (middle - least) / (greatest + 1e-3)

    def planarities(found: Reals) -> Any:
        return 1 + found.ravel()[counts > 2]

    peer = partial(
        pgeof.compute_features_selected, points, r, int(counts.max()), [pgeof.EFeatureID.Planarity]
    )
    yield (
        "planarity within a radius",
        {"Index": Entrant(with_index, planarities)},
        {"pgeof": Entrant(partial(on_one_core, peer), planarities, 1e-4)},
        len(points),
    )

    def eigenvalues(workers: int) -> Any:
        return bitskd.Index(points, workers=workers).local_pca(20, workers=workers)[0]

    yield "two workers: normals", *on_threads(eigenvalues, np.asarray), len(points)


def spanning_trees(points: Reals) -> Iterator[Cell]:
    """All such trees have the same lengths. quitefastmst does not count a point among its own nearest."""

    def lengths(min_points: int, workers: int = 1) -> Any:
        return bitskd.Index(points, workers=workers).spanning_tree(min_points, workers=workers)[1]

    for min_points in (1, 10):
        ours = Entrant(partial(lengths, min_points), np.asarray)
        peers = {
            f"quitefastmst, {method}": Entrant(
                partial(quitefastmst.mst_euclid, points, min_points - 1, f"{method}_kd_tree"),
                lambda answer: np.sort(answer[0]),
            )
            for method in ("single", "sesqui", "dual")
        }
        yield f"spanning tree, min_points={min_points}", {"Index": ours}, peers, len(points)
    yield "two workers: spanning tree", *on_threads(partial(lengths, 10), np.asarray), len(points)


def farthest_points(points: Reals, count: int) -> Iterator[Cell]:
    """fpsample computes in float32, and picks another sample. What must agree is how far the furthest point
    is from each sample."""
    single = (points - points.mean(axis=0)).astype(np.float32)

    def cover(picks: Any) -> Any:
        return [len(np.unique(picks)) == count, bitskd.Index(single[picks]).nearest_batch(single)[0].max()]

    ours = Entrant(lambda: bitskd.Index(single).farthest_points(count), cover)
    peers = {
        f"fpsample, h={height}": Entrant(
            partial(fpsample.bucket_fps_kdline_sampling, single, count, height, 0), cover, 0.02
        )
        for height in (7, 9)
    }
    yield f"{count:,} farthest points", {"Index": ours}, peers, len(points)


def hdbscan(points: Reals) -> Iterator[Cell]:
    """Ours is the manual's recipe. Ties move a few points, so the adjusted Rand index need only be near 1."""

    def with_tree() -> Any:
        pairs, distances = bitskd.Index(points).spanning_tree(10)
        tree = scipy.sparse.csr_matrix((np.maximum(distances, 1e-300), pairs.T), shape=(len(points),) * 2)
        return sklearn.cluster.HDBSCAN(50, 1, metric="precomputed", copy=False).fit_predict(tree + tree.T)

    agreement = partial(sklearn.metrics.adjusted_rand_score, with_tree())
    # It does not count a point among its own nearest, and compiles at its first call.
    fast = fast_hdbscan.HDBSCAN(min_cluster_size=50, min_samples=9)
    fast.fit_predict(points[:1000])
    for name, peer in [("scikit-learn", sklearn.cluster.HDBSCAN(50, 10, copy=True)), ("fast_hdbscan", fast)]:
        theirs = Entrant(partial(peer.fit_predict, points), agreement, 0.1)
        yield (
            f"HDBSCAN, against {name}",
            {"the recipe": Entrant(with_tree, agreement)},
            {name: theirs},
            len(points),
        )


def cells(sets: dict[str, Reals], small: int) -> Iterator[tuple[str, str, Iterator[Cell]]]:
    """The group, the name of the points, and their cells."""
    for name, points in sets.items():
        title = f"{name} ({len(points):,})"
        for found in (normals(points), spanning_trees(points), farthest_points(points, small)):
            yield "analyses", title, found
        if name.startswith("places"):
            yield "analyses", title, hdbscan(points)
