"""Queries whose answers are Dask arrays. Workers route them, a wave at a time.

Where a wave will go is not known while the graph is made, so each has a few tasks for every part. A part
gets only its own rows of the wave.
"""

import math
from collections.abc import Callable
from functools import partial
from operator import getitem
from typing import Any

import dask.array as da
import numpy as np

from .._arrays import Ids, Reals, as_points
from .._index import Index
from .._options import as_boxes
from ._graph import Graph, Waves
from ._nearest import HomeAnswer, Neighbors, Search, home_hands
from ._parts import Boxes, Hands, Parts, hands_of


def nearest(parts: Parts, search: Search, points: da.Array) -> tuple[da.Array, da.Array]:
    graph, results = Graph(parts), []
    waves = Waves(graph, {"points": points}, parts.k, 2 * search.n)
    for place, chunk in waves.waves:
        first = graph.add("route", _route_home, parts.boxes, chunk, parts.k, *place)
        homes = graph.add("homes", getitem, first, 0)
        second = graph.add("reroute", _route_on, search, homes, *graph.ask("home", search.ask_home, first))
        results.append(graph.add("merge", _merge, search, second, *graph.ask("beyond", search.ask, second)))
    distances, ids = ([graph.add("pick", getitem, result, side) for result in results] for side in (0, 1))
    return waves.array(distances, np.float64, search.n), waves.array(ids, np.int64, search.n)


def _route_home(
    boxes: Boxes, chunk: Any, k: int, where: str, first_row: int
) -> tuple[tuple[list[Ids], int], Hands]:
    points = as_points(chunk, f"points{where}", k, first_row)
    homes = boxes.homes(points)
    return (homes, len(points)), home_hands(homes, points)


def _route_on(
    search: Search, homes: tuple[list[Ids], int], *answers: HomeAnswer | None
) -> tuple[Neighbors, list[Ids], Hands]:
    return search.first_round(homes[0], answers, homes[1])


def _merge(
    search: Search, second: tuple[Neighbors, list[Ids], Hands], *answers: Neighbors | None
) -> Neighbors:
    return search.merged(second[0], second[1], answers)


def count_boxes(parts: Parts, lows: Any, highs: Any) -> da.Array:
    route = partial(_route_boxes, parts.boxes, parts.k)
    return _counts(parts, {"lows": lows, "highs": highs}, route, Index.count_batch)


def count_balls(parts: Parts, points: da.Array, radius: float, p: float) -> da.Array:
    route = partial(_route_balls, parts.boxes, parts.k, radius, p)
    return _counts(parts, {"points": points}, route, partial(Index.count_within_batch, r=radius, p=p))


def _counts(
    parts: Parts, arrays: dict[str, Any], route: Callable[..., Any], question: Callable[..., Ids]
) -> da.Array:
    graph, totals = Graph(parts), []
    waves = Waves(graph, arrays, parts.k, parts.k)
    for place, *chunks in waves.waves:
        routed = graph.add("route", route, *place, *chunks)
        totals.append(graph.add("sum", _sum, routed, *graph.ask("count", question, routed)))
    return waves.array(totals, np.int64)


def _route_boxes(
    boxes: Boxes, k: int, where: str, first_row: int, *chunks: Any
) -> tuple[int, list[Ids], Hands]:
    lows, highs = as_boxes(chunks[0], chunks[1], k, first_row, where)
    dealt = boxes.reach(lows, highs)
    return len(lows), dealt, hands_of(dealt, lows, highs)


def _route_balls(
    boxes: Boxes, k: int, radius: float, p: float, where: str, first_row: int, chunk: Any
) -> tuple[int, list[Ids], Hands]:
    points = as_points(chunk, f"points{where}", k, first_row)
    dealt = boxes.reach(points, points, radius, p)
    return len(points), dealt, hands_of(dealt, points)


def _sum(routed: tuple[int, list[Ids], Hands], *answers: Ids | None) -> Ids:
    counts = np.zeros(routed[0], dtype=np.int64)
    for rows, answer in zip(routed[1], answers, strict=True):
        if answer is not None:
            counts[rows] += answer
    return counts


def pairs(parts: Parts, radius: float, p: float) -> da.Array:
    """A block for each part: its own pairs, and those with the halos that later parts send it."""
    graph, boxes, blocks = Graph(parts), parts.boxes, []
    # A little wider than the radius, for rounding.
    with np.errstate(invalid="ignore", over="ignore"):
        lows = np.fmax(np.nextafter(boxes.lows - radius * (1 + 1e-9), -np.inf), -np.inf)
        highs = np.fmin(np.nextafter(boxes.highs + radius * (1 + 1e-9), np.inf), np.inf)
    for part, near in enumerate(boxes.reach(boxes.lows, boxes.highs, radius, p)):
        halos = [
            graph.add("halo", Index.entries, graph.indexes[other], lows[part], highs[part])
            for other in near[near > part]
        ]
        blocks.append(graph.add("pairs", _pairs, graph.indexes[part], radius, p, *halos))
    if not blocks:
        return da.empty((0, 2), dtype=np.int64)  # type: ignore[no-any-return]
    return graph.array(blocks, ((math.nan,) * len(blocks), (2,)), np.int64)


def _pairs(index: Index, radius: float, p: float, *halos: tuple[Reals, Ids]) -> Ids:
    found = [index.pairs(radius, p=p)]
    for points, ids in halos:
        own, offsets = index.within_batch(points, radius, p=p)
        others = np.repeat(ids, np.diff(offsets))
        found.append(np.column_stack([np.minimum(own, others), np.maximum(own, others)]))
    return np.concatenate(found)
