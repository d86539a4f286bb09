//! The tuned tree against its peers, workload by workload.

use bitskd_catalogue::Role;

use super::document::{Document, Entry, Tone};
use super::headlines;
use super::names::{set_name, sized_name, task_name};
use crate::analysis::geometric_mean;
use crate::analysis::speed::{Cell, Timings};
use crate::indexes::{self, GRID, SHAPED, TUNED};
use crate::rows::{Metric, Row, Status};
use crate::text::{grouped, number};

/// A table's unit in words, and in those of the rows.
type Unit = (&'static str, f64);
type Filter = fn(&Cell<'_>) -> bool;

const EACH_QUERY: Unit = ("µs for each query", 1e3);
const EACH_POINT: Unit = ("ns for each point", 1.0);

const TABLES: [(&str, Unit, &[&str], Filter); 12] = [
    (
        "Whole jobs: a build and a batch of nearest neighbours",
        ("ns for each query", 1.0),
        &["nearest-own", "nearest-other"],
        |_| true,
    ),
    ("Whole jobs on points that change", ("ns for each point and step", 1.0), &["simulation", "map"], |_| {
        true
    }),
    ("Boxes", EACH_QUERY, &["query"], |cell| cell.is_box() || cell.task.variant == "cube"),
    ("Nearest neighbours", EACH_QUERY, &["nearest", "nearest-far", "nearest-batch"], |_| true),
    ("Balls", EACH_QUERY, &["within"], |_| true),
    ("Pairs", EACH_POINT, &["pairs"], |_| true),
    ("Thin strips and partial matches, by axis", EACH_QUERY, &["query"], |cell| {
        cell.task.variant.contains('-')
    }),
    ("Counting", EACH_QUERY, &["count"], |_| true),
    ("Bulk load", EACH_POINT, &["build"], |_| true),
    ("Memory", ("bytes for each point", 1.0), &["memory", "memory-grown"], |_| true),
    ("Updates", ("ns for each update", 1.0), &["insert", "delete", "relocate"], |_| true),
    ("Reads and writes mixed", ("µs for a removal, an insert and a box", 1e3), &["mixed"], |_| true),
];

pub fn write(page: &mut Document, timings: &Timings<'_>) {
    page.fold("Speed on each point set", |section| section.figures(headlines::all(timings)));
    for (title, unit, operations, keep) in TABLES {
        let cells: Vec<_> =
            operations.iter().flat_map(|operation| timings.of(operation)).filter(|cell| keep(cell)).collect();
        page.fold(title, |section| side_by_side(section, timings, &cells, unit));
    }
    page.fold("Our tree against itself", |section| against_itself(section, timings));
    page.fold("The slowest inserts", |section| latencies(section, timings));
    page.fold("How each library is asked", |section| section.list(CALLS.map(String::from).into()));
}

const CALLS: [&str; 9] = [
    "bits-blocked is our tree in its default shape, and bits-blocked-cube is the same with Shape::cube(). The lead is that of the second for distances and cubes, and of the first for all else, as the manual advises.",
    "A box is centred on a stored point, and sized to hold about 10, 100, 1,000 or 10,000 points. Ties can make that impossible, so the tables give the real mean. Its sides are in proportion to the spread of each axis, while a cube's are equal. A strip spans 100 points on one axis, and a partial match one value; neither has a limit on the other axes.",
    "Distances are Euclidean, on the points as they are. Query points are a new draw of generated data, or stored points moved by up to a thousandth of each axis's spread. Far ones lie at three times the diameter of the data. Pairs have a radius that gives each point about ten partners; of the peers only packed has that query.",
    "In a step of the simulation every agent moves, and all pairs are listed, within a radius that gives each about 12 neighbours. We call relocate_all, and a peer is built anew. grid is our own uniform grid of cells, and counts as a peer. A frame of the robot's map asks the 5 nearest of each point of a new scan, inserts the scan, and removes a box behind the robot. kiddo is told which points are in that box. All pairs are checked, and 16 queries of each frame.",
    "kiddo has no box query, so it is asked for a Chebyshev ball whose points are then filtered. That is fair on cubes and handicaps it on strips. Axes of very different extent are rescaled for it, so that boxes stay near to cubes. Its immutable tree answers queries, and its mutable tree takes updates. A batch is a loop with one scratch space, which on one thread is faster than its query_batch.",
    "rstar has nodes of 32 for queries and of 6, its default, for updates. packed (packed_spatial_index) and the two geo-index trees are static. packed has nodes of 32 in two dimensions and of 16 in three; geo-index has its defaults. packed writes 8-byte ids, and geo-index allocates each result, because their APIs do. A library with no call for batches runs a loop.",
    "Every timed query is first checked against a scan, by count and by a checksum of its ids. An index that is too slow to answer all the queries in its time gets only the first of them, and fewer rounds. After updates, a sample of boxes is checked.",
    "Payloads are u32 ids, which our tree copies with vector instructions, as it does other numbers of 4 or 8 bytes. Other types are cloned one by one, and gain less. The copy column is the limit: the time to copy as many ids out of a plain array.",
    "Memory is the bytes asked of the allocator, without its own overhead. The points and ids alone take 8k + 4 bytes each in f64, and 4k + 4 in f32 and i32.",
];

/// The median with half the range of the rounds, or why there is none.
fn value(row: &Row, scale: f64) -> Entry {
    match (row.ok(), row.low.zip(row.high)) {
        (Some(median), Some((low, high))) if row.metric != Metric::Bytes && row.rounds > 1 => Entry {
            aside: format!("±{:.0}%", 50.0 * (high - low) / median),
            ..number(median / scale).into()
        },
        (Some(median), _) => number(median / scale).into(),
        (None, _) if row.status == Status::Unsupported => "–".into(),
        (None, _) => row.status.to_string().into(),
    }
}

/// The points, their number, and what was done.
fn labels(task: &Row) -> [Entry; 3] {
    let what = match (task.hits, task.operation.as_str()) {
        (Some(hits), "query" | "count") => {
            format!("{}, {} hits", task.variant, grouped(hits.round() as usize))
        }
        (Some(hits), "within") => format!("{} hits", grouped(hits.round() as usize)),
        (Some(partners), "pairs") => format!("{} partners", number(partners)),
        _ => format!("{} {}", task.operation, task_name(task)).trim_end().into(),
    };
    [set_name(task), grouped(task.n), what].map(Entry::from)
}

/// A line for each workload and a column for each index. Losses are marked as plainly as wins.
fn side_by_side(section: &mut Document, timings: &Timings<'_>, cells: &[&Cell<'_>], (unit, scale): Unit) {
    section.paragraph(format!(
        "In {unit}, ± half the range of the rounds. The best library is bold, and – is a query that one lacks. \
         The lead is the best peer's figure over ours, so below 1 we lose."
    ));
    let has_column = |name: &&str| {
        let valued = cells.iter().filter(|cell| cell.value(name).is_some()).count();
        match indexes::role(name) {
            Role::Kernel => false,
            Role::Classic => 2 * valued > cells.len(),
            _ => valued > 0,
        }
    };
    let mut columns: Vec<&str> = indexes::names().chain([GRID]).filter(has_column).collect();
    columns.sort_by_key(|name| ![TUNED, SHAPED].contains(name));
    let copy = |cell: &Cell<'_>| {
        timings.beside(cell, |row| row.operation = "copy".into()).filter(|_| cell.task.operation == "query")
    };
    let has_limit = cells.iter().any(|cell| copy(cell).is_some());
    let line = |cell: &&Cell<'_>| {
        let lead = cell
            .lead(cell.ours())
            .map(|lead| Entry::toned(number(lead), if lead >= 1.0 { Tone::Good } else { Tone::Bad }));
        let is_library = |name: &str| matches!(indexes::role(name), Role::Tuned | Role::Shaped | Role::Peer);
        let best = columns
            .iter()
            .filter(|name| is_library(name))
            .filter_map(|name| cell.value(name))
            .reduce(f64::min);
        let entry = |row: &Row| {
            let has_won = is_library(&row.index) && best.is_some() && row.ok() == best;
            Entry { tone: if has_won { Tone::Winner } else { Tone::Plain }, ..value(row, scale) }
        };
        let rows = columns
            .iter()
            .map(|name| cell.row(name))
            .chain(has_limit.then(|| copy(cell).map(|copy| copy.task)));
        labels(cell.task)
            .into_iter()
            .chain([lead.unwrap_or_default()])
            .chain(rows.map(|row| row.map(entry).unwrap_or_default()))
            .collect()
    };
    let head: Vec<&str> = ["Points", "n", "Task", "Lead"]
        .into_iter()
        .chain(columns.iter().copied())
        .chain(has_limit.then_some("copy"))
        .collect();
    section.table(&head, cells.iter().map(line).collect());
}

/// In words; the operation and the variant of one form; and how its counterpart's row differs.
type Form = (&'static str, &'static str, Option<&'static str>, fn(&mut Row));

const FORMS: [Form; 15] = [
    ("Boxes after growth one by one, over a loaded tree", "query-grown", None, |row| {
        row.operation = "query".into()
    }),
    ("Boxes after replacing every point, over a loaded tree", "query-churned", None, |row| {
        row.operation = "query".into()
    }),
    ("Boxes through range and fold, over range_into", "fold", None, |row| row.operation = "query".into()),
    ("Boxes with u64 payloads, over u32", "payloads", Some("u64"), |row| row.variant = "u32".into()),
    ("Boxes on the portable kernel, over the best kernel", "query", Some("box"), |row| {
        row.index = TUNED.into()
    }),
    ("Nearest after growth one by one, over a loaded tree", "nearest-grown", None, |row| {
        row.operation = "nearest".into()
    }),
    ("The lazy nearest, over nearest_n", "nearest-lazy", None, |row| row.operation = "nearest".into()),
    ("Adding a fifth in bulk, over a loop", "add-fifth", Some("bulk"), |row| row.variant = "loop".into()),
    ("Removing a fifth in bulk, over a loop", "remove-fifth", Some("bulk"), |row| {
        row.variant = "loop".into()
    }),
    ("Moving a fifth in bulk, over a loop", "move-fifth", Some("bulk"), |row| row.variant = "loop".into()),
    ("Removing and inserting, over relocate", "remove-insert", None, |row| row.operation = "relocate".into()),
    ("Inserts in sorted order, over random order", "insert", Some("sorted"), |row| {
        row.variant = "random".into()
    }),
    ("Inserts in file order, over random order", "insert", Some("file"), |row| row.variant = "random".into()),
    ("A parallel load, over one thread", "rayon-build", Some("parallel"), |row| {
        row.variant = "serial".into()
    }),
    ("A parallel batch of boxes, over one thread", "rayon-query", Some("parallel"), |row| {
        row.variant = "serial".into()
    }),
];

fn against_itself(section: &mut Document, timings: &Timings<'_>) {
    section.paragraph(
        "The time of one form over that of another, in the same benchmark. Below 1 the first is faster.",
    );
    let line = |(what, operation, variant, change): Form| {
        let ratio = |cell: &Cell<'_>| {
            let index = if operation == "query" { crate::indexes::PORTABLE } else { cell.ours() };
            let mut other = cell.row(index)?.clone();
            change(&mut other);
            Some(cell.value(index)? / timings.beside(cell, change)?.value(&other.index)?)
        };
        let cells =
            timings.of(operation).filter(|cell| variant.is_none_or(|variant| cell.task.variant == variant));
        let mut ratios: Vec<(f64, &Row)> = cells.filter_map(|cell| Some((ratio(cell)?, cell.task))).collect();
        ratios.sort_by(|a, b| a.0.total_cmp(&b.0));
        let end = |&(ratio, row): &(f64, &Row)| Entry {
            details: vec![format!("{} {}", sized_name(row), task_name(row))],
            ..number(ratio).into()
        };
        let mean = number(geometric_mean(ratios.iter().map(|ratio| ratio.0))?);
        Some(vec![what.into(), mean.into(), end(ratios.first()?), end(ratios.last()?)])
    };
    section.table(
        &["Ratio", "Geometric mean", "Least", "Greatest"],
        FORMS.into_iter().filter_map(line).collect(),
    );
}

fn latencies(section: &mut Document, timings: &Timings<'_>) {
    section.paragraph(
        "Single inserts into bits-blocked as it grows from empty, in µs, each with one reading of the clock.",
    );
    let line = |cell: &Cell<'_>| {
        let tail = |metric: Metric| timings.beside(cell, |row| row.metric = metric)?.row(TUNED);
        let times =
            [cell.row(TUNED)?, tail(Metric::P999Ns)?, tail(Metric::MaxNs)?].map(|row| value(row, 1e3));
        Some(labels(cell.task).into_iter().chain(times).collect())
    };
    section.table(
        &["Points", "n", "Task", "Mean", "99.9th percentile", "Maximum"],
        timings.full("insert").filter_map(line).collect(),
    );
}
