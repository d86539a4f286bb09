"""Every close pair. A part finds its own, and those with the halo of points that later parts have near it."""

import math

import dask.array as da
import numpy as np

from .._arrays import Ids, Reals
from .._index import Index
from ._graph import QUERY, Graph
from ._parts import Parts


def pairs(parts: Parts, radius: float, p: float) -> da.Array:
    """It has a block for each part."""
    graph, boxes, blocks = Graph(), parts.boxes, []
    indexes = [graph.take(index) for index in parts.indexes]
    # A little wider than the radius, for rounding.
    with np.errstate(invalid="ignore", over="ignore"):
        lows = np.fmax(np.nextafter(boxes.lows - radius * (1 + 1e-9), -np.inf), -np.inf)
        highs = np.fmin(np.nextafter(boxes.highs + radius * (1 + 1e-9), np.inf), np.inf)
    for part, near in enumerate(boxes.reach(boxes.lows, boxes.highs, radius, p)):
        halos = [
            graph.add(QUERY, Index.entries, indexes[other], lows[part], highs[part])
            for other in near[near > part]
        ]
        blocks.append(graph.add(QUERY, _pairs, indexes[part], radius, p, *halos))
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
