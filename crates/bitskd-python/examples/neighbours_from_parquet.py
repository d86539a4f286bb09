"""Finds every point's neighbours in a survey that is stored as Parquet files.

It writes the files first, so it runs as it is: `python neighbours_from_parquet.py`.
It needs `pip install 'bitskd[dask]'`. On a real cluster, give `Client` its address.
"""

import tempfile
from pathlib import Path

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
from dask.base import compute, persist
from distributed import Client

from bitskd.dask import PartitionedIndex

TILES, POINTS_PER_TILE, NEIGHBOURS = 8, 125_000, 8
COLUMNS = ["x", "y", "z"]


def write_survey(folder: Path) -> None:
    """Rolling ground in strips of 100 by 800 metres, with a few stray returns far above it."""
    rng = np.random.default_rng(0)
    for tile in range(TILES):
        x = rng.uniform(100 * tile, 100 * (tile + 1), POINTS_PER_TILE)
        y = rng.uniform(0, 800, POINTS_PER_TILE)
        z = 10 * np.sin(x / 70) * np.cos(y / 90) + rng.normal(0, 0.05, POINTS_PER_TILE)
        z[:5] += rng.uniform(30, 60, 5)
        pd.DataFrame({"x": x, "y": y, "z": z}).to_parquet(folder / f"tile-{tile}.parquet")


def main() -> None:
    with (
        tempfile.TemporaryDirectory() as name,
        Client(n_workers=2, threads_per_worker=1, dashboard_address=None),
    ):
        folder = Path(name)
        write_survey(folder)
        survey = dd.read_parquet(folder)
        index = PartitionedIndex(survey, columns=COLUMNS, npartitions=4)
        print(index)

        # Each point finds itself first. Nothing is computed yet.
        points = survey[COLUMNS].to_dask_array(lengths=True)
        distances, ids = index.nearest_batch(points, n=NEIGHBOURS + 1)

        # The search runs once, and its answers stay on the workers.
        spacing, neighbours = persist(distances[:, 1:].mean(axis=1), ids[:, 1:])
        names = [f"neighbour_{rank}" for rank in range(NEIGHBOURS)]
        dd.from_dask_array(neighbours, columns=names).to_parquet(folder / "neighbours")
        mean, strays = compute(spacing.mean(), da.count_nonzero(spacing > 10))
        print(
            f"A point's {NEIGHBOURS} neighbours are {mean:.2f} m away on average. {strays} points are strays."
        )
        print(dd.read_parquet(folder / "neighbours").head(3))


if __name__ == "__main__":
    main()
