"""Measures the package beside its peers, on one thread, and writes the times as JSON.

pip install dbscan fast_hdbscan fpsample geoindex-rs napf pandas pgeof pyarrow pykdtree quitefastmst
pip install scikit-learn scipy shapely small_gicp treecorr vesin
python benchmarks/peers.py peers.json [--data NAME=FILE] [--globe NAME=FILE]
python benchmarks/page.py peers.json
"""

import argparse
import json
import os
import platform
import re
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

# The peers read these as they are loaded.
os.environ["OMP_NUM_THREADS"] = "1"
os.environ["NUMBA_NUM_THREADS"] = "1"
os.environ["PARLAY_NUM_THREADS"] = "1"

import analyses
import globe
import jobs
import memory
import napf
import numpy as np
import pandas as pd
import pyarrow as pa
import pykdtree.kdtree
import scipy.spatial
import shapely
import sklearn.neighbors
from geoindex_rs import kdtree as geo
from geoindex_rs import rtree
from page import GENERATED
from race import Cell, Entrant, on_threads, race
from workloads import NEAREST, REGIONS, SINGLES, Reals, Workload, lattices, point_sets

import bitskd

LIBRARIES = [
    "bitskd",
    "numpy",
    "scipy",
    "pykdtree",
    "napf",
    "scikit-learn",
    "geoindex-rs",
    "shapely",
    "dbscan",
    "vesin",
    "treecorr",
    "small_gicp",
    "pgeof",
    "quitefastmst",
    "fpsample",
    "fast_hdbscan",
]


def builders(points: Reals) -> dict[str, Callable[[], Any]]:
    """Each with the options that build fastest. shapely is spared the making of its geometries."""

    def geo_tree() -> Any:
        builder = geo.KDTreeBuilder(len(points))
        builder.add(*columns)
        return builder.finish()

    found: dict[str, Callable[[], Any]] = {
        "SciPy": lambda: scipy.spatial.cKDTree(points, balanced_tree=False, compact_nodes=False),
        "pykdtree": lambda: pykdtree.kdtree.KDTree(points),
        "napf": lambda: napf.KDT(points, metric=2),
        "scikit-learn": lambda: sklearn.neighbors.KDTree(points),
    }
    if points.shape[1] == 2:
        columns, geometries = points.T.copy(), shapely.points(points)
        found |= {"geoindex-rs": geo_tree, "shapely": lambda: shapely.STRtree(geometries)}
    return found


def of_lists(lists: Any) -> Any:
    return [(len(ids), int(np.asarray(ids).sum(dtype=np.int64))) for ids in lists]


def of_flat(answer: Any) -> Any:
    return of_lists(np.split(answer[0], answer[1][1:-1]))


def of_joined(answer: Any) -> Any:
    return np.column_stack(
        [np.bincount(answer[0], None, REGIONS), np.bincount(answer[0], answer[1], REGIONS)]
    )


def of_pairs(pairs: Any) -> Any:
    return [len(pairs), *pairs.sum(axis=0)]


def distances(answer: Any) -> Any:
    return np.ravel(answer[0])


def packed_rtree(lows: Reals, highs: Reals) -> Any:
    builder = rtree.RTreeBuilder(len(lows))
    builder.add(*lows.T.copy(), *highs.T.copy())
    return builder.finish()


def loop(call: Callable[..., Any], *columns: Any) -> Callable[[], list[Any]]:
    return lambda: list(map(call, *columns))


def batches(work: Workload, index: bitskd.Index, tree: bitskd.KDTree, peer: dict[str, Any]) -> Iterator[Cell]:
    queries, centres, radius, half = work.queries, work.queries[:REGIONS], work.radius, work.half
    for n in (1, 10):
        ours = {"Index": partial(index.nearest_batch, queries, n), "KDTree": partial(tree.query, queries, n)}
        peers = {
            name: Entrant(partial(peer[name].query, queries, n), distances)
            for name in ("SciPy", "pykdtree", "scikit-learn")
        }
        peers["napf"] = Entrant(
            partial(peer["napf"].knn_search, queries, n, 1), lambda found: np.sqrt(distances(found))
        )
        yield f"nearest {n}", {name: Entrant(call, distances) for name, call in ours.items()}, peers, NEAREST

    lows, highs = centres - half, centres + half
    balls = {
        "SciPy": Entrant(
            lambda: peer["SciPy"].query_ball_point(centres, radius, return_sorted=False), of_lists
        ),
        "napf": Entrant(lambda: peer["napf"].query_ball_point(centres, radius**2, False, 1), of_lists),
        "scikit-learn": Entrant(lambda: peer["scikit-learn"].query_radius(centres, radius), of_lists),
    }
    cubes = sklearn.neighbors.KDTree(work.points, metric="chebyshev")
    boxes = {
        "SciPy": Entrant(
            lambda: peer["SciPy"].query_ball_point(centres, half, np.inf, return_sorted=False), of_lists
        ),
        "scikit-learn": Entrant(lambda: cubes.query_radius(centres, half), of_lists),
    }
    if "shapely" in peer:
        dots, frames = shapely.points(centres), shapely.box(*lows.T, *highs.T)
        balls["shapely"] = Entrant(lambda: peer["shapely"].query(dots, "dwithin", radius), of_joined)
        boxes["shapely"] = Entrant(lambda: peer["shapely"].query(frames), of_joined)
        within, inside = partial(geo.within, peer["geoindex-rs"]), partial(geo.range, peer["geoindex-rs"])
        balls["geoindex-rs"] = Entrant(loop(within, *centres.T.tolist(), [radius] * REGIONS), of_lists)
        boxes["geoindex-rs"] = Entrant(loop(inside, *lows.T.tolist(), *highs.T.tolist()), of_lists)
        # Its one batch is a join of two R-trees. That of the boxes must be built for it.
        dots_tree = packed_rtree(work.points, work.points)
        boxes["geoindex-rs, joined"] = Entrant(
            lambda: rtree.tree_join(packed_rtree(lows, highs), dots_tree),
            lambda pairs: of_joined([side.to_numpy() for side in pa.array(pairs).flatten()]),
        )
    yield "balls", {"Index": Entrant(lambda: index.within_batch(centres, radius), of_flat)}, balls, REGIONS
    task = "boxes in 2-d" if "shapely" in peer else "cubes in 3-d"
    yield task, {"Index": Entrant(lambda: index.range_batch(lows, highs), of_flat)}, boxes, REGIONS

    r = work.pair_radius
    pairs = {"SciPy": Entrant(lambda: peer["SciPy"].query_pairs(r, output_type="ndarray"), of_pairs)}
    yield "pairs", {"Index": Entrant(lambda: index.pairs(r), of_pairs)}, pairs, 1

    for task, (two, one), per in [
        ("nearest 10", on_threads(partial(index.nearest_batch, queries, 10), distances), NEAREST),
        ("balls", on_threads(partial(index.within_batch, centres, radius), of_flat), REGIONS),
        ("pairs", on_threads(partial(index.pairs, r), of_pairs), 1),
    ]:
        yield f"two workers: {task}", two, one, per


def singles(work: Workload, index: bitskd.Index, tree: bitskd.KDTree, peer: dict[str, Any]) -> Iterator[Cell]:
    """Each gets its point in the form that it takes, made beforehand. napf reports squares."""
    centres, radii = work.queries[:SINGLES], [work.radius] * SINGLES
    points, rows, ones = list(centres), list(centres[:, None]), [1] * SINGLES

    def nearest(call: Callable[..., Any], *columns: Any, power: float = 1) -> Entrant:
        return Entrant(
            loop(call, *columns), lambda found: np.array([distances(one) for one in found]) ** power
        )

    def ball(call: Callable[..., Any], *columns: Any) -> Entrant:
        return Entrant(loop(call, *columns), of_lists)

    def row_ball(call: Callable[..., Any], *columns: Any) -> Entrant:
        return Entrant(loop(call, *columns), lambda found: of_lists(one[0] for one in found))

    peers = {
        "SciPy": nearest(peer["SciPy"].query, points),
        "pykdtree": nearest(peer["pykdtree"].query, rows),
        "napf": nearest(peer["napf"].knn_search, rows, ones, ones, power=0.5),
    }
    yield (
        "one call: nearest",
        {"Index": nearest(index.nearest, points), "KDTree": nearest(tree.query, points)},
        peers,
        SINGLES,
    )
    peers = {
        "SciPy": ball(peer["SciPy"].query_ball_point, points, radii),
        "napf": row_ball(
            peer["napf"].query_ball_point, rows, [r * r for r in radii], [False] * SINGLES, ones
        ),
    }
    if "geoindex-rs" in peer:
        peers["geoindex-rs"] = ball(partial(geo.within, peer["geoindex-rs"]), *centres.T.tolist(), radii)
    ours = {"Index": ball(index.within, points, radii), "KDTree": ball(tree.query_ball_point, points, radii)}
    yield "one call: ball", ours, peers, SINGLES


def cells(points: Reals) -> Iterator[Cell]:
    work, makers = Workload.on(points), builders(points)
    ours: dict[str, Callable[[], Any]] = {
        "Index": partial(bitskd.Index, points),
        "KDTree": partial(bitskd.KDTree, points),
    }
    # A build is checked by the queries on it.
    timed = [{name: Entrant(make, lambda _: 0) for name, make in side.items()} for side in (ours, makers)]
    yield "build", timed[0], timed[1], 1
    peer = {name: make() for name, make in makers.items()}
    peer["SciPy"] = scipy.spatial.cKDTree(points, balanced_tree=False)
    index, tree = bitskd.Index(points), bitskd.KDTree(points)
    yield from batches(work, index, tree, peer)
    yield from singles(work, index, tree, peer)


def scipy_cells(n: int, p: float, boxsize: float | None) -> Iterator[Cell]:
    """The methods that only SciPy has, between two sets of uniform 3-d points."""
    rng = np.random.default_rng(3)
    data, weights, r = rng.random((2, n, 3)), tuple(rng.random((2, n))), (2.5 / n) ** (1 / 3)
    shells = np.linspace(0, 2 * r, 21)[1:]
    tasks: dict[str, tuple[Callable[..., Any], Callable[[Any], Any]]] = {
        "query, k=10": (lambda a, b: a.query(b.data, 10, p=p), distances),
        "query_ball_point": (lambda a, b: a.query_ball_point(b.data, r, p), of_lists),
        "query_ball_tree": (lambda a, b: a.query_ball_tree(b, r, p), of_lists),
        "query_pairs, set": (lambda a, b: a.query_pairs(r, p), lambda found: of_pairs(np.array(list(found)))),
        "count_neighbors, 20 radii": (lambda a, b: a.count_neighbors(b, shells, p), np.asarray),
        "count_neighbors, 20 radii, weights": (
            lambda a, b: a.count_neighbors(b, shells, p, weights, False),
            np.asarray,
        ),
        "sparse_distance_matrix, dok": (
            lambda a, b: a.sparse_distance_matrix(b, r, p),
            lambda found: found.tocsr().sum(axis=0),
        ),
        "sparse_distance_matrix, coo": (
            lambda a, b: a.sparse_distance_matrix(b, r, p, "coo_matrix"),
            lambda found: found.sum(axis=0),
        ),
    }
    if p == 2:
        for radius in (0.3, 1.2):
            tasks[f"count_neighbors, r={radius}"] = (
                lambda a, b, r=radius: a.count_neighbors(b, r),
                np.asarray,
            )
            tasks[f"count_neighbors, r={radius}, weights"] = (
                lambda a, b, r=radius: a.count_neighbors(b, r, 2, weights),
                np.asarray,
            )
    ours, theirs = (
        [kind(points, boxsize=boxsize) for points in data] for kind in (bitskd.cKDTree, scipy.spatial.cKDTree)
    )
    for task, (call, digest) in tasks.items():
        yield (
            task,
            {"KDTree": Entrant(partial(call, *ours), digest)},
            {"SciPy": Entrant(partial(call, *theirs), digest)},
            1,
        )


def processor() -> str:
    info = Path("/proc/cpuinfo")
    names = (
        [line.split(": ")[1] for line in info.read_text().splitlines() if line.startswith("model name")]
        if info.exists()
        else []
    )
    return names[0] if names else platform.processor()


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("out", type=Path)
    parser.add_argument(
        "--data", action="append", default=[], metavar="NAME=FILE", help="a CSV file with x, y and z"
    )
    parser.add_argument(
        "--globe", action="append", default=[], metavar="NAME=FILE", help="a CSV file with lon and lat"
    )
    parser.add_argument("--credit", default="", help="where those files come from, for the page")
    parser.add_argument("--points", type=int, default=400_000)
    parser.add_argument(
        "--only", default="", metavar="PATTERN", help="time only the cells whose points and task match"
    )
    arguments = parser.parse_args()
    small = arguments.points // 20
    sets = point_sets(arguments.points, arguments.data)
    groups = list(jobs.cells(sets, lattices(arguments.points), small))
    groups += analyses.cells({name: sets[name] for name in sets if not name.startswith(GENERATED)}, small)
    files = (file.split("=", 1) for file in arguments.globe)
    groups += globe.cells(
        sets, {name: pd.read_csv(path)[["lon", "lat"]].to_numpy() for name, path in files}, small
    )
    groups += [("peers", f"{name} ({len(points):,})", cells(points)) for name, points in sets.items()]
    metrics = [(2, None), (1, None), (3, None), (np.inf, None), (2, 1.0), (3, 1.0)]
    groups += [
        ("scipy", f"p={p}{', boxsize' if box else ''}", scipy_cells(small, p, box)) for p, box in metrics
    ]
    rows = []
    for group, data, found in groups:
        for task, ours, peers, per in found:
            if not re.search(arguments.only, f"{data} {task}"):
                continue
            times = {
                name: [float(f"{spent:.4g}") for spent in three]
                for name, three in race(ours, peers, per).items()
            }
            rows.append({"group": group, "data": data, "task": task, "ours": list(ours), "seconds": times})
            print(data, task, {name: three[1] for name, three in times.items()}, file=sys.stderr)
    facts = {
        "date": time.strftime("%Y-%m-%d"),
        "machine": f"{processor()} with {os.cpu_count()} cores, under Python {platform.python_version()}",
        "versions": {name: version(name) for name in LIBRARIES},
        "credit": arguments.credit,
        "small": small,
        "memory": {n: memory.measure(n) for n in (5 * arguments.points, 50 * arguments.points)},
    }
    arguments.out.write_text("[\n" + ",\n".join(map(json.dumps, [facts, *rows])) + "\n]\n")


if __name__ == "__main__":
    main()
