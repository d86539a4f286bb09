"""Prints the page of the manual for the JSON file that peers.py wrote, and sweep.json beside it."""

import json
import re
import statistics
import sys
import textwrap
from pathlib import Path
from typing import Any

Row = dict[str, Any]
SLOWER = "**{:.2f}, slower**"
METHOD = """Each comparison is five interleaved rounds on one thread, and takes their median. A peer that
takes twice as long as the fastest is timed once, and so may one that takes over a second and eight times as
long as we do. All answers are checked against each other. We wrote this benchmark and tuned on it.
`results/python/peers.json` has every time, with the least and the greatest of its rounds."""
SETS = """The real point sets are places (towns by longitude and latitude) and any that the last section
credits. The generated ones are uniform, clustered (100 Gaussian clusters) and scan (a wavy surface, in the
order of a scanner's sweep). A number in brackets counts the points."""
JOBS = """A whole job is the build and the queries together, with the points in their own order. A graph is
each point's nearest others, and "own nearest" is the same through SciPy's interface. Cloud to cloud finds the
nearest for each point of a copy that has been moved by about the spacing of the points. For these three,
everyone gets `float32` input, and the peer is the faster of pykdtree and napf. Clusters are DBSCAN's, and a
radius graph is each point's others in a ball, with their distances. Both are at a radius that gives a point
so many neighbours on average. The peer for the graph is the fastest of napf, SciPy and scikit-learn, which
leave their lists unsorted. Pair counts have 20 bins. For two workers, the other side is one worker of
ours."""
ANALYSES = """These are whole jobs too, on the real points. The peer for normals is small_gicp, and for
planarity pgeof, within a radius that holds 30 points on average. For spanning trees it is the fastest of
quitefastmst's three methods, and for farthest points fpsample's bucket method at the better of two heights.
fpsample picks another sample than we do, so there we check that both cover the points equally well. HDBSCAN
is the [recipe](recipes.md#hdbscan), with a `min_cluster_size` of 50 and `min_samples` of 10."""
MEMORY = """These are resident bytes for each uniform `float32` 3-d point, beyond the 12 of the input.
pykdtree and `KDTree` also hold on to that input, and SciPy to a `float64` copy, which is counted. Loading one
of our pickles takes what a build and its input do."""
GLOBE = """The places are indexed, and asked about the middle of each half-degree cell of the world and
about any other set that is named. pykdtree gets unit vectors, and its time includes the
conversions. `BallTree` is scikit-learn's, with the haversine metric."""
SKLEARN = """`fit_transform` finds 10 neighbours, or those in a radius that holds 12 on average. The pipeline
is our transformer and DBSCAN, against DBSCAN alone."""
BUILT = """These leave out the build, and the queries lie near stored points in random order. That favours us,
since our batches sort their queries and the peers' do not; the whole jobs above are the better guide. A
batch has 100,000 nearest queries, or 20,000 balls or cubes that hold 100 points on average. In 2-d, shapely
and geoindex-rs have true box queries. In 3-d no peer has, so SciPy and scikit-learn are asked for Chebyshev
balls. For pairs, a point has 10 others in reach on average."""
# What the README shows: a title, the tasks that it is a mean of, and the points.
HEADLINES = [
    ("Whole job: each real point's 8, 16 or 32 nearest", "graph of", "real"),
    ("The same through `KDTree`, SciPy's interface", "own ", "real"),
    ("Whole job: one real cloud against another", "cloud to cloud", "real"),
    ("Whole job: the nearest place on the globe", "nearest place, against pykdtree", "all"),
    ("Whole job: DBSCAN on real points", r"clusters at \d+, against dbscan", "real"),
    ("Whole job: each real point's others within a radius", "radius graph", "real"),
    ("Whole job: normals of real points", "normals from", "real"),
    ("Whole job: the spanning tree of real points", "spanning tree", "real"),
    ("Boxes in 2-d, as a batch on a built tree", "boxes in 2-d", "all"),
    ("One call for the nearest point", "one call: nearest", "all"),
]
GENERATED = ("uniform", "clustered", "scan", "lattice", "voxels")


def lead(row: Row, ours: str) -> tuple[float, str]:
    """The fastest peer's median time over ours, and which peer that is."""
    medians = {name: times[1] for name, times in row["seconds"].items()}
    peer = min(medians.keys() - set(row["ours"]), key=lambda name: (medians[name], name))
    return medians[peer] / medians[ours], peer


def ratio(value: float) -> str:
    return SLOWER.format(value) if value < 1 else f"{value:.1f}"


def table(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def distinct(values: Any) -> list[str]:
    return list(dict.fromkeys(values))


def summary(rows: list[Row]) -> str:
    lines = []
    for task in distinct(row["task"] for row in rows):
        cells = [row for row in rows if row["task"] == task]
        for ours in cells[0]["ours"]:
            leads = {row["data"]: lead(row, ours)[0] for row in cells}
            worst = min(leads, key=leads.__getitem__)
            lines.append(
                [
                    task,
                    f"`{ours}`",
                    ratio(statistics.geometric_mean(leads.values())),
                    ratio(leads[worst]),
                    worst,
                ]
            )
    return table(["Task", "Through", "Geometric mean", "Least", "Where it is least"], lines)


def headlines(rows: list[Row]) -> str:
    lines = []
    for title, task, points in HEADLINES:
        chosen = [row for row in rows if re.match(task, row["task"])]
        chosen = [row for row in chosen if points == "all" or not row["data"].startswith(GENERATED)]
        leads, peers = zip(*(lead(row, row["ours"][0]) for row in chosen), strict=True)
        names = ", ".join(sorted({peer.split(",")[0] for peer in peers}, key=str.lower))
        lines.append([title, ratio(statistics.geometric_mean(leads)), ratio(min(leads)), names])
    return table(["From Python", "Lead: geometric mean", "Least", "The fastest peer"], lines)


def against_scipy(rows: list[Row]) -> str:
    metrics, leads = (
        distinct(row["data"] for row in rows),
        {(row["task"], row["data"]): ratio(lead(row, "KDTree")[0]) for row in rows},
    )
    tasks = distinct(row["task"] for row in rows)
    return table(
        ["Method", *metrics],
        [[task, *(leads.get((task, metric), "") for metric in metrics)] for task in tasks],
    )


def hdbscan_times(rows: list[Row]) -> str:
    times: dict[str, float] = {}
    for row in (row for row in rows if row["task"].startswith("HDBSCAN")):
        count = int(re.sub(r".*\(|\D", "", row["data"]))
        times |= {name: three[1] * count for name, three in row["seconds"].items()}
    listed = "; ".join(f"{name} {seconds:.3g} s" for name, seconds in times.items())
    return f"The times of HDBSCAN on the places are: {listed}. Most of the recipe's is spent in scikit-learn."


def memory(sizes: dict[str, dict[str, list[float]]]) -> str:
    header = [f"{when}, {int(n):,} points" for n in sizes for when in ("Kept", "At the peak")]
    names = next(iter(sizes.values()))
    rows = [[name, *(f"{value:.0f}" for found in sizes.values() for value in found[name])] for name in names]
    return table(["Index", *header], rows)


def odd_inputs(sweep: Row) -> str:
    return (
        "`benchmarks/sweep.py` draws the kind of points, the place of the queries, the dimension, p, periods "
        f"and the call, on up to {sweep['points']:,} points. All {sweep['cases']} answers of its last run "
        f"were SciPy's. Of the {sweep['timed']} calls that took SciPy a millisecond or more, the median took "
        f"us {sweep['median']:.2f} times as long, and {sweep['over twice']} took more than twice as long. "
        "These were the worst:"
    )


def page(facts: Row, rows: list[Row], sweep: Row) -> str:
    jobs, lattices, analyses, globe, sklearn, peers, scipy = (
        [row for row in rows if row["group"] == group]
        for group in ("jobs", "lattices", "analyses", "globe", "sklearn", "peers", "scipy")
    )
    leads = [lead(row, ours)[0] for row in rows for ours in row["ours"]]
    versions = ", ".join(f"{name} {version}" for name, version in facts["versions"].items())
    parts = [
        "# Performance from Python",
        "`benchmarks/page.py` in `crates/bitskd-python` makes this page from one run of "
        "`benchmarks/peers.py`. A lead is the time of the fastest peer that can do the task, over ours. "
        f"Below 1 we lose, as we do in {sum(value < 1 for value in leads)} of {len(leads)} comparisons.",
        SETS,
        headlines(rows),
        "## Whole jobs",
        JOBS,
        summary(jobs),
        "The same on a cubic lattice, and on one with 30% of its points missing, where most distances tie:",
        summary(lattices),
        "## Normals, spanning trees and samples",
        ANALYSES,
        summary(analyses),
        hdbscan_times(analyses),
        "## Memory",
        MEMORY,
        memory(facts["memory"]),
        "## On the globe",
        GLOBE,
        summary(globe),
        "## Through scikit-learn",
        SKLEARN,
        summary(sklearn),
        "## Queries on a tree that is already built",
        BUILT,
        summary(peers),
        "## The other methods of KDTree",
        f"SciPy's time over ours, between two sets of {facts['small']:,} uniform points in the unit cube. "
        "Unless a radius is given, a Euclidean ball holds about 10 points. The 20 radii go up to twice that.",
        against_scipy(scipy),
        "## Odd inputs",
        odd_inputs(sweep),
        table(
            ["Our time over SciPy's", "Case"], [[f"{value:.1f}", name] for value, name in sweep["worst"][:5]]
        ),
        "## Method",
        METHOD,
        f"Run on {facts['date']}, on {facts['machine']}: {versions}. "
        f"The places are from GeoNames, under CC BY 4.0. {facts['credit']}",
    ]
    return "\n\n".join(
        part if part[0] in "#|" else textwrap.fill(part, 110, break_on_hyphens=False) for part in parts
    )


if __name__ == "__main__":
    first, *others = json.loads(Path(sys.argv[1]).read_text())
    print(page(first, others, json.loads(Path(sys.argv[1]).with_name("sweep.json").read_text())))
