"""Whole jobs on the globe, and through scikit-learn. Each is timed from the user's arrays to the answer."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pykdtree.kdtree
import sklearn.cluster
import sklearn.neighbors
import sklearn.pipeline
from race import Cell, Entrant
from workloads import Reals, radius_for

import bitskd
import bitskd.sklearn

EARTH = 6_371_008.8


def world_grid() -> Reals:
    """The middles of cells of half a degree, row by row."""
    latitudes, longitudes = np.mgrid[-89.75:90:0.5, -179.75:180:0.5]
    return np.column_stack([longitudes.ravel(), latitudes.ravel()])


def unit_vectors(points: Reals) -> Reals:
    longitudes, latitudes = np.radians(points).T
    across = np.cos(latitudes)
    return np.column_stack([across * np.cos(longitudes), across * np.sin(longitudes), np.sin(latitudes)])


def ball_tree(points: Reals) -> Any:
    return sklearn.neighbors.BallTree(np.radians(points[:, ::-1]), metric="haversine")


def nearest(places: Reals, queries: Reals) -> Iterator[Cell]:
    def with_pykdtree() -> Any:
        chords = pykdtree.kdtree.KDTree(unit_vectors(places)).query(unit_vectors(queries))[0]
        return 2 * EARTH * np.arcsin(chords / 2)

    def with_ball_tree() -> Any:
        return EARTH * ball_tree(places).query(np.radians(queries[:, ::-1]))[0]

    ours = Entrant(lambda: bitskd.GeoIndex(places).nearest_batch(queries)[0], np.ravel)
    for name, call in [("pykdtree", with_pykdtree), ("BallTree", with_ball_tree)]:
        yield (
            f"nearest place, against {name}",
            {"GeoIndex": ours},
            {name: Entrant(call, np.ravel, 1e-6)},
            len(queries),
        )


def within(places: Reals, queries: Reals, metres: float = 100_000) -> Iterator[Cell]:
    def with_ball_tree() -> Any:
        return ball_tree(places).query_radius(
            np.radians(queries[:, ::-1]), metres / EARTH, return_distance=True
        )

    ours = Entrant(
        lambda: bitskd.GeoIndex(places).within_batch(queries, metres, return_distance=True),
        lambda answer: [len(answer[0]), answer[0].sum(), answer[2].sum()],
    )
    peer = Entrant(
        with_ball_tree,
        lambda lists: [
            sum(map(len, lists[0])),
            np.concatenate(lists[0]).sum(),
            EARTH * np.concatenate(lists[1]).sum(),
        ],
    )
    yield "places within 100 km", {"GeoIndex": ours}, {"BallTree": peer}, len(queries)


def transformers(points: Reals) -> Iterator[Cell]:
    radius = radius_for(points, 12)

    def digest(graph: Any) -> Any:
        return [graph.nnz, graph.indices.sum(dtype=np.int64), graph.data.sum()]

    classes: dict[str, dict[str, float]] = {
        "KNeighborsTransformer": {"n_neighbors": 10},
        "RadiusNeighborsTransformer": {"radius": radius},
    }
    for name, options in classes.items():
        ours, peer = (
            Entrant(partial(getattr(module, name)(**options).fit_transform, points), digest)
            for module in (bitskd.sklearn, sklearn.neighbors)
        )
        yield name, {"bitskd.sklearn": ours}, {"scikit-learn": peer}, len(points)

    pipeline = sklearn.pipeline.make_pipeline(
        bitskd.sklearn.RadiusNeighborsTransformer(radius=radius),
        sklearn.cluster.DBSCAN(radius, metric="precomputed"),
    )
    ours, peer = (
        Entrant(partial(model.fit_predict, points), np.asarray)
        for model in (pipeline, sklearn.cluster.DBSCAN(radius))
    )
    yield "a pipeline with DBSCAN", {"bitskd.sklearn": ours}, {"scikit-learn": peer}, len(points)


def cells(
    sets: dict[str, Reals], others: dict[str, Reals], small: int
) -> Iterator[tuple[str, str, Iterator[Cell]]]:
    """The group, the name of the points, and their cells. `others` are queries on the globe."""
    places = sets["places, 2-d"]
    for name, queries in {"world grid": world_grid(), **others}.items():
        yield "globe", f"{name} ({len(queries):,})", nearest(places, queries)
        yield "globe", f"{name} ({len(queries):,})", within(places, queries)
    for name, points in sets.items():
        if points.shape[1] == 3:
            yield "sklearn", f"{name} ({len(points[: 10 * small]):,})", transformers(points[: 10 * small])
