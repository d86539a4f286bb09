"""Draws odd inputs for `KDTree`, checks each answer against SciPy's, and lists the worst ratios of time.

python benchmarks/sweep.py [--cases 400] [--points 50000] [--seed 0] [--out sweep.json]
"""

import argparse
import json
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy.spatial
from numpy.random import Generator
from numpy.typing import NDArray

import bitskd

Reals = NDArray[np.float64]
# A call that takes SciPy less than this many seconds is mostly overhead.
LEAST_TIME = 1e-3
MOST_LISTED = 5e6


def on_sphere(rng: Generator, n: int, k: int) -> Reals:
    points = rng.normal(size=(n, k))
    return np.asarray(points / np.linalg.norm(points, axis=1, keepdims=True))


DATA: dict[str, Callable[[Generator, int, int], Any]] = {
    "uniform": lambda rng, n, k: rng.random((n, k)),
    "thin": lambda rng, n, k: rng.random((n, k)) * 1e-3 ** np.minimum(np.arange(k), 4),
    "flat": lambda rng, n, k: rng.random((n, k)) * (np.arange(k) < max(k - 1, 1)),
    "tied": lambda rng, n, k: rng.integers(max(2, round((n / 20) ** (1 / k))), size=(n, k)) * 1.0,
    "clustered": lambda rng, n, k: (
        rng.random((30, k))[rng.integers(30, size=n)] + rng.normal(size=(n, k)) * 0.004
    ),
    "decades": lambda rng, n, k: 10 ** rng.uniform(0, 12, (n, k)),
    "latent": lambda rng, n, k: rng.random((n, min(k, 3))) @ rng.normal(size=(min(k, 3), k)),
    "sphere": on_sphere,
}
# Each gets the generator, points like the data, and the data's widest extent.
PLACES: dict[str, Callable[[Generator, Reals, float], Reals]] = {
    "among": lambda rng, like, width: like,
    "around": lambda rng, like, width: like.mean(axis=0) + rng.uniform(-1, 1, like.shape) * width,
    "beside": lambda rng, like, width: like + (np.arange(like.shape[1]) == like.shape[1] - 1) * 3 * width,
    "far": lambda rng, like, width: like + on_sphere(rng, 1, like.shape[1]) * 1e4 * width,
}
CALLS = [
    "query",
    "query own",
    "ball",
    "ball lengths",
    "ball tree",
    "pairs",
    "count",
    "weighted count",
    "matrix",
]


@dataclass
class Case:
    name: str
    # Makes the answer from a tree of the data and one of the queries, in a form that can be compared.
    call: Callable[[Any, Any], Any]
    digest: Callable[[Any], Any]
    data: Reals
    queries: Reals
    boxsize: Reals | None


def draw(seed: int, n: int) -> Case:
    rng = np.random.default_rng(seed)
    kind, place, task = (str(rng.choice(list(names))) for names in (DATA, PLACES, CALLS))
    k, p = (
        int(rng.choice([1, 2, 2, 3, 3, 3, 4, 6, 9, 20, 33, 80])),
        float(rng.choice([1, 1.5, 2, 2, 2, 2, 2.7, 3, np.inf])),
    )
    count, is_periodic = int(rng.choice([1, 1, 4, 20, 200])), rng.random() < 0.2
    # SciPy compares nearly every pair in many dimensions.
    n = n if k <= 6 else n // 10
    data, like = np.split(DATA[kind](rng, n + max(n // 50, 20), k), [n])
    width = float(np.ptp(data, axis=0).max())
    queries, boxsize = PLACES[place](rng, like, width), None
    if is_periodic:
        low, boxsize = data.min(axis=0), np.full(k, width * 1.25)
        data, queries = data - low, np.minimum((queries - low) % boxsize, boxsize * (1 - 1e-12))

    # The radius holds about `count` points for the nearest tenth of the queries, and is no exact distance.
    centres = data[:50] if task == "pairs" else queries[:50]
    tree = scipy.spatial.cKDTree(data, boxsize=boxsize)
    reach = tree.query(centres, [min(count + 1, n)], p=p)[0]
    r = float(np.quantile(reach, 0.1)) * (1 + 1.37e-7)
    # Lists of tens of millions would time Python's own objects, or fill the memory.
    listed = {"ball": len(queries), "ball tree": len(queries), "matrix": len(queries), "pairs": n // 2}.get(
        task, 0
    )
    if listed and listed * tree.query_ball_point(centres, r, p, return_length=True).mean() > MOST_LISTED:
        task = "ball lengths"
    radii, weights = r * np.linspace(0.31, 1, 8), (rng.random(len(queries)), rng.random(n))

    def of_lists(lists: Any) -> Any:
        return [(len(rows), sum(rows)) for rows in lists]

    def of_matrix(found: Any) -> Any:
        return [len(found), found["i"].sum(), found["j"].sum(), found["v"].sum()]

    calls: dict[str, tuple[Callable[[Any, Any], Any], Callable[[Any], Any]]] = {
        "query": (lambda a, b: a.query(queries, count, p=p)[0], np.asarray),
        "query own": (lambda a, b: a.query(data[: n // 5], count, p=p)[0], np.asarray),
        "ball": (lambda a, b: a.query_ball_point(queries, r, p), of_lists),
        "ball lengths": (lambda a, b: a.query_ball_point(queries, r, p, return_length=True), np.asarray),
        "ball tree": (lambda a, b: b.query_ball_tree(a, r, p), of_lists),
        "pairs": (
            lambda a, b: a.query_pairs(r, p, output_type="ndarray"),
            lambda found: [len(found), *found.sum(0)],
        ),
        "count": (lambda a, b: b.count_neighbors(a, radii, p), np.asarray),
        "weighted count": (lambda a, b: b.count_neighbors(a, radii, p, weights), np.asarray),
        "matrix": (lambda a, b: b.sparse_distance_matrix(a, r, p, "ndarray"), of_matrix),
    }
    where = "" if task in ("query own", "pairs") else f", queries {place}"
    name = (
        f"seed {seed}: {task} of {count} on {kind} {k}-d points{where}, p={p:g}{', periodic' * is_periodic}"
    )
    return Case(name, *calls[task], data, queries, boxsize)


def run(case: Case, rounds: int = 1) -> tuple[float, float]:
    """Our least time and SciPy's, in seconds. It fails if the answers differ."""
    trees = [
        [kind(points, boxsize=case.boxsize) for points in (case.data, case.queries)]
        for kind in (bitskd.cKDTree, scipy.spatial.cKDTree)
    ]
    times: list[list[float]] = [[], []]
    answers = []
    for _ in range(rounds):
        for spent, pair in zip(times, trees, strict=True):
            start = time.perf_counter()
            answers.append(case.call(*pair))
            spent.append(time.perf_counter() - start)
        # Only a loss needs a second look.
        if min(times[0]) < min(times[1]):
            break
    np.testing.assert_allclose(case.digest(answers[0]), case.digest(answers[1]), rtol=1e-9, err_msg=case.name)
    return min(times[0]), min(times[1])


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--cases", type=int, default=400)
    parser.add_argument("--points", type=int, default=50_000)
    parser.add_argument("--seed", type=int, default=0, help="that of the first case")
    parser.add_argument("--out", type=Path, help="where to write the summary as JSON")
    arguments = parser.parse_args()
    ratios = []
    for seed in range(arguments.seed, arguments.seed + arguments.cases):
        case = draw(seed, arguments.points)
        ours, theirs = run(case, rounds=3)
        if theirs >= LEAST_TIME:
            ratios.append((round(ours / theirs, 3), case.name))
    ratios.sort(reverse=True)
    summary = {
        "cases": arguments.cases,
        "points": arguments.points,
        "timed": len(ratios),
        "median": ratios[len(ratios) // 2][0],
        "over twice": sum(ratio > 2 for ratio, _ in ratios),
        "worst": ratios[:12],
    }
    text = json.dumps(summary, indent=1)
    print(text)
    if arguments.out:
        arguments.out.write_text(text + "\n")


if __name__ == "__main__":
    main()
