"""The point sets, and the queries on each."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import bitskd

Reals = NDArray[np.float64]
PLACES = Path(__file__).parents[3] / "datasets" / "places.csv.gz"
NEAREST, REGIONS, SINGLES, HITS = 100_000, 20_000, 5_000, 100


def point_sets(n: int, files: list[str]) -> dict[str, Reals]:
    """`files` are NAME=FILE, for tables with the columns x, y and z."""
    rng, sets = np.random.default_rng(1), {}
    for k in (2, 3):
        sets[f"uniform, {k}-d"] = rng.random((n, k))
        cluster = rng.integers(100, size=n)
        widths = 10 ** rng.uniform(-2.5, -1.5, (100, 1))
        sets[f"clustered, {k}-d"] = rng.random((100, k))[cluster] + widths[cluster] * rng.normal(size=(n, k))
    # A scanner sweeps a wavy surface line by line.
    side = int(n**0.5)
    u, v = np.indices((side, side)).reshape(2, -1) / side
    surface = np.column_stack([u, v, 0.1 * np.sin(9 * u) * np.cos(7 * v)])
    sets["scan, 3-d"] = surface + rng.normal(size=surface.shape) * 0.15 / side
    sets["places, 2-d"] = pd.read_csv(PLACES)[["lon", "lat"]].to_numpy()
    for name, path in (file.split("=", 1) for file in files):
        sets[f"{name}, 3-d"] = pd.read_csv(path)[["x", "y", "z"]].to_numpy()
    return {name: np.ascontiguousarray(points[:n], dtype=np.float64) for name, points in sets.items()}


def lattices(n: int) -> dict[str, Reals]:
    """A cubic lattice of about `n` points, row by row, and the same with 30% of them missing."""
    whole = np.indices((round(n ** (1 / 3)),) * 3).reshape(3, -1).T.astype(np.float64, order="C")
    return {"lattice, 3-d": whole, "voxels, 3-d": whole[np.random.default_rng(7).random(len(whole)) >= 0.3]}


def holding(index: bitskd.Index, hits: int, centres: Reals, p: float = 2) -> float:
    """The radius at which balls round `centres` hold `hits` points on average."""
    low, high = 0.0, float(index.nearest_batch(centres, hits, p=p)[0].max())
    for _ in range(20):
        middle = (low + high) / 2
        is_wide = index.count_within_batch(centres, middle, p=p).mean() > hits
        low, high = (low, middle) if is_wide else (middle, high)
    # The factor keeps points off the edge, where libraries round differently.
    return high * (1 + 1e-7)


def radius_for(points: Reals, neighbours: int) -> float:
    """The radius within which a point has so many others on average."""
    return holding(bitskd.Index(points), neighbours + 1, points[:: len(points) // 5000 + 1])


@dataclass
class Workload:
    points: Reals
    # Near stored points, in random order.
    queries: Reals
    # The radius of balls, and the half side of cubes, that hold `HITS` points on average.
    radius: float
    half: float
    # Within this, a point has 10 others on average.
    pair_radius: float

    @classmethod
    def on(cls, points: Reals) -> "Workload":
        rng, index = np.random.default_rng(2), bitskd.Index(points)
        stored = points[rng.integers(len(points), size=NEAREST)]
        queries = stored + rng.normal(size=stored.shape) * index.nearest_batch(stored, 5)[0][:, -1:] / 2
        radius, half = (holding(index, HITS, queries[:REGIONS], p) for p in (2, np.inf))
        return cls(points, queries, radius, half, holding(index, 11, stored[:REGIONS]))
