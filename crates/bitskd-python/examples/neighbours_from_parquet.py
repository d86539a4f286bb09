"""Matches each sighting in some Parquet files to the nearest station in others, and writes the matches.

It writes its input first, so it runs as it is: `python neighbours_from_parquet.py`. It needs the package
with its extra `dask`. On a real cluster, give `Client` its address.
"""

import tempfile
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
from distributed import Client

from bitskd.dask import PartitionedIndex

FILES, ROWS_PER_FILE = 8, 50_000


def write_tables(folder: Path) -> None:
    """Both lie in a square of 100 km, in metres, and have other columns too."""
    rng = np.random.default_rng(0)
    for name in ("stations", "sightings"):
        (folder / name).mkdir()
    for file in range(FILES):
        rows = file * ROWS_PER_FILE + np.arange(ROWS_PER_FILE)
        x, y, east, north = rng.uniform(0, 100_000, (4, ROWS_PER_FILE))
        stations = {"code": 7 * rows, "x": x, "y": y, "owner": rng.choice(["town", "state"], len(rows))}
        pd.DataFrame(stations).to_parquet(folder / "stations" / f"{file}.parquet")
        seen = pd.Timestamp("2024-05-01") + pd.to_timedelta(rows, unit="s")
        sightings = {"seen": seen, "bird": rng.choice(["wren", "kite"], len(rows)), "x": east, "y": north}
        pd.DataFrame(sightings).to_parquet(folder / "sightings" / f"{file}.parquet")


def main() -> None:
    with (
        tempfile.TemporaryDirectory() as name,
        Client(n_workers=2, threads_per_worker=1, dashboard_address=None),
    ):
        folder = Path(name)
        write_tables(folder)
        index = PartitionedIndex(dd.read_parquet(folder / "stations"), columns=["x", "y"], ids="code")
        print(index)

        # Nothing is computed until the matches are written. They never pass through this process.
        matches = index.join_nearest(dd.read_parquet(folder / "sightings"), max_distance=150)
        matches.to_parquet(folder / "matches", write_index=False)

        written = dd.read_parquet(folder / "matches")
        print(f"{len(written):,} of {FILES * ROWS_PER_FILE:,} sightings have a station within 150 m.")
        print(written.head(3))


if __name__ == "__main__":
    main()
