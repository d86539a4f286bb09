"""Keeping within the memory of the workers, and refusing at once a build that cannot.

Dask spills finished parts, but not the shuffle's buffers or what a running task holds. Those come to a
multiple of the largest chunk or part. The figures here are from `benchmarks/partitioned.py`, with Dask's
defaults.
"""

import ctypes
import math
import sys

import pyarrow as pa
from dask import config

from .._index import Index

# A worker's bytes before it holds any data.
_IDLE = 200e6
# In multiples of the bytes of a chunk or part: with less room workers were killed, and with more none was.
_TOO_LITTLE, _ENOUGH = 14, 25


# Below this many points, what a part leaves behind is not worth the time of returning it.
_LARGE = 50_000
_trim = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def release_unused(points: int) -> None:
    """Returns freed memory to the system, after work on so many points.

    Dask judges a worker by the size of its process. If the allocators kept what a spill has freed, the worker
    would seem full with nothing left to spill, and stay paused for ever.
    """
    if points >= _LARGE:
        pa.default_memory_pool().release_unused()
        if _trim:
            _trim(0)


class Part(Index):
    """An `Index` whose memory goes back to the system when Dask spills it."""

    def __del__(self) -> None:
        release_unused(len(vars(self).pop("_tree", ())))


def check_memory(k: int, total: int, largest: int) -> None:
    """There are `total` points of `k` coordinates, and `largest` in one chunk or part."""
    try:
        from distributed import default_client

        client = default_client()
    except (ImportError, ValueError):
        return
    # This lists only some workers of a large cluster, which are taken to stand for all.
    described = client.scheduler_info()["workers"].values()
    workers = [(worker["memory_limit"] or math.inf, worker["nthreads"]) for worker in described]
    if not workers or not config.get("distributed.worker.memory.terminate"):
        return
    (limit, threads), row_bytes = max(workers), 8 * (k + 1)
    must_spill = total * row_bytes > len(client.nthreads()) * (limit - _IDLE)
    if must_spill and limit < _IDLE + _TOO_LITTLE * largest * row_bytes:
        needed = _IDLE + _ENOUGH * threads * largest * row_bytes
        raise MemoryError(
            f"the index will not fit in memory, and spilling chunks or parts of {largest:,} points "
            f"needs about {needed / 1e6:,.0f} MB on each worker, but they have {limit / 1e6:,.0f} MB. "
            "Give them more, or use smaller chunks and more parts"
        )
