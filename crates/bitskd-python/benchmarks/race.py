"""Timing rivals side by side, and checking that they agree."""

import gc
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

ROUNDS = 5
# A peer this many times slower than the fastest cannot matter, and is timed only once.
HOPELESS = 2.0
# So is one that needs this many seconds for a call, and is this many times slower than we are.
LONG, FAR_BEHIND = 1.0, 8.0


@dataclass
class Entrant:
    call: Callable[[], Any]
    # Turns the call's answer into numbers that all entrants must share. It is not timed.
    digest: Callable[[Any], Any]
    # The relative error that its numbers may have.
    tolerance: float = 1e-9


# The task, our entrants, the peers, and the number of items that one call does.
Cell = tuple[str, dict[str, Entrant], dict[str, Entrant], int]


def on_threads(
    call: Callable[..., Any], digest: Callable[[Any], Any]
) -> tuple[dict[str, Entrant], dict[str, Entrant]]:
    """Two workers of ours, and as their peer one. `call` takes the keyword `workers`."""
    two, one = (Entrant(partial(call, workers=workers), digest) for workers in (2, 1))
    return {"workers=2": two}, {"workers=1": one}


def race(ours: dict[str, Entrant], peers: dict[str, Entrant], per: int) -> dict[str, list[float]]:
    """For each entrant, the least, the median and the greatest time for one of `per` items, in seconds."""
    running = {**ours, **peers}
    times: dict[str, list[float]] = {name: [] for name in running}
    expected = None
    # What is already there should not slow the collections that an entrant causes.
    gc.freeze()
    for turn in range(ROUNDS):
        names = list(running)
        for name in names[turn % len(names) :] + names[: turn % len(names)]:
            start = time.perf_counter()
            answer = running[name].call()
            times[name].append((time.perf_counter() - start) / per)
            if turn == 0:
                digest = running[name].digest(answer)
                expected = digest if expected is None else expected
                np.testing.assert_allclose(
                    digest, expected, running[name].tolerance, err_msg=f"{name} disagrees"
                )
            del answer
        best = min(min(times[name]) for name in peers)
        limit = max(LONG / per, FAR_BEHIND * max(min(times[name]) for name in ours))
        running = {
            name: entrant
            for name, entrant in running.items()
            if name in ours or min(times[name]) < min(HOPELESS * best, limit)
        }
    gc.unfreeze()
    return {name: [min(spent), statistics.median(spent), max(spent)] for name, spent in times.items()}
