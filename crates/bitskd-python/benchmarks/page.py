"""Prints the page of the manual for the JSON file that peers.py wrote, and sweep.json beside it."""

import json
import statistics
import sys
import textwrap
from pathlib import Path
from typing import Any

Row = dict[str, Any]
SLOWER = "**{:.2f}, slower**"
METHOD = """Each comparison is five interleaved rounds on one thread, and shows the median ± half the range. A
peer that takes twice as long as the fastest is timed once. All answers are checked against each other. A
batch has 100,000 nearest queries, or 20,000 balls or boxes of one size that hold 100 points on average. Boxes
are cubes, which SciPy and scikit-learn need. Queries lie near stored points, in random order. For pairs, a
point has 10 others in reach on average. geoindex-rs and shapely have two dimensions, and the first no
batches."""
JOBS = """A whole job is the build and the queries together, with the points in their own order. A graph is
each point's nearest others, and "own nearest" is the same through SciPy's interface. Cloud to cloud finds
the nearest for each point of a copy that has been moved by about the spacing of the points. For these
three, everyone gets `float32` input, and the peer is the faster of pykdtree and napf. Clusters are
DBSCAN's, at a radius that gives a point so many neighbours on average. Pair counts have 20 bins. The scan
is a synthetic surface, line by line."""
BIAS = """We wrote this benchmark and tuned on it. Our batches put their queries in the order of the tree, so
smaller batches, or queries already in spatial order, leave a smaller lead."""


def lead(row: Row, ours: str) -> tuple[float, str]:
    """The fastest peer's median time over ours, and which peer that is."""
    medians = {name: times[1] for name, times in row["seconds"].items()}
    peer = min(medians.keys() - set(row["ours"]), key=lambda name: (medians[name], name))
    return medians[peer] / medians[ours], peer


def ratio(value: float) -> str:
    return SLOWER.format(value) if value < 1 else f"{value:.2f}"


def timed(times: list[float], unit: float) -> str:
    value = times[1] / unit
    spread = f" ±{(times[2] - times[0]) / 2 / times[1]:.0%}" if times[0] < times[2] else ""
    return (f"{value:,.0f}" if value >= 100 else f"{value:.3g}") + spread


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


def details(task: str, rows: list[Row]) -> str:
    unit, name = (1e-3, "ms") if task.endswith(("build", "pairs")) else (1e-6, "µs for each query")
    names, ours = distinct(name for row in rows for name in row["seconds"]), rows[0]["ours"]
    lines = [
        [row["data"], *(ratio(lead(row, one)[0]) for one in ours)]
        + [timed(row["seconds"][name], unit) if name in row["seconds"] else "none" for name in names]
        for row in rows
    ]
    return f"### {task.capitalize()}\n\nIn {name}.\n\n" + table(
        ["Points", *(f"Lead of {one}" for one in ours), *names], lines
    )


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


def odd_inputs(sweep: Row) -> str:
    return (
        "`benchmarks/sweep.py` draws the kind of points, the place of the queries, the dimension, p, periods "
        f"and the call, on up to {sweep['points']:,} points. All {sweep['cases']} answers of its last run "
        f"were SciPy's. Of the {sweep['timed']} calls that took SciPy a millisecond or more, the median took "
        f"us {sweep['median']:.2f} times as long, and {sweep['over twice']} took more than twice as long. "
        "These were the worst:"
    )


def page(facts: Row, rows: list[Row], sweep: Row) -> str:
    jobs, lattices, peers, scipy = (
        [row for row in rows if row["group"] == group] for group in ("jobs", "lattices", "peers", "scipy")
    )
    leads = [lead(row, ours)[0] for row in rows for ours in row["ours"]]
    versions = ", ".join(f"{name} {version}" for name, version in facts["versions"].items())
    parts = [
        "# Speed from Python",
        "`benchmarks/page.py` in `crates/bitskd-python` makes this page from one run of "
        "`benchmarks/peers.py`. A lead is the time of the fastest peer that can do the task, over ours. "
        f"Below 1 we lose, as we do in {sum(value < 1 for value in leads)} of {len(leads)} comparisons.",
        "## Whole jobs",
        JOBS,
        summary(jobs),
        "The same on a cubic lattice, and on one with 30% of its points missing, where most distances tie:",
        summary(lattices),
        "## Queries on a tree that is already built",
        summary(peers),
        f"An `Index` of a million 3-d points keeps {facts['memory']:.2f} times their bytes resident.",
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
        BIAS,
        f"Run on {facts['date']}, on {facts['machine']}: {versions}. "
        f"The places are from GeoNames, under CC BY 4.0. {facts['credit']}",
        "## Every time",
        *(
            details(task, [row for row in (*jobs, *lattices, *peers) if row["task"] == task])
            for task in distinct(row["task"] for row in (*jobs, *peers))
        ),
    ]
    return "\n\n".join(
        part if part[0] in "#|" else textwrap.fill(part, 110, break_on_hyphens=False) for part in parts
    )


if __name__ == "__main__":
    first, *others = json.loads(Path(sys.argv[1]).read_text())
    print(page(first, others, json.loads(Path(sys.argv[1]).with_name("sweep.json").read_text())))
