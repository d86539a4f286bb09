//! The tuned tree against its targets and its peers, cell by cell.

use bitskd_catalogue::Role;

use super::canvas::Pen;
use super::chart::{self, Dot, Labels};
use super::document::{Document, Entry, Figure, Tone};
use super::{set_name, task_name};
use crate::analysis::speed::{Cell, Timings};
use crate::analysis::targets::{self, Goal, Target};
use crate::indexes::{self, TUNED};
use crate::measure::plan::WINDOW_SIZES;
use crate::rows::{Metric, Results, Row, group_by};
use crate::text::{counted, duration, grouped, number};

pub fn write(page: &mut Document, level: usize, results: &Results, timings: &Timings<'_>) {
    let fact = |name: &str| results.fact(name);
    page.paragraph(format!(
        "The {} preset with seed {}, on {} with {} threads and the {} kernel. Commit {}, {}. Crates: {}.",
        fact("preset"),
        fact("seed"),
        fact("cpu"),
        fact("threads"),
        fact("kernel"),
        fact("commit"),
        fact("build"),
        fact("crates"),
    ));
    page.figures(headline(timings).into_iter().collect());
    page.section(level, "Targets", |section| {
        section.paragraph(
            "The targets were set for large point sets. The means are geometric, over the f64 cells.",
        );
        section.table(
            &["Ratio", "Target", "Result", "Mean", "Least", "Greatest"],
            targets::all(timings).iter().map(target_row).collect(),
        );
    });
    let tables: [(&str, &[&'static str], Filter); 6] = [
        ("Boxes", &["query"], |cell| cell.is_box()),
        ("Thin strips and partial matches, by axis", &["query"], |cell| !cell.is_box()),
        ("Counting", &["count"], |_| true),
        ("Bulk load and memory, for each point", &["build", "memory"], |_| true),
        ("Updates", &["insert", "delete", "memory-grown", "relocate", "mixed"], |_| true),
        ("Nearest neighbours and balls", &["nearest", "within"], |_| true),
    ];
    for (title, operations, keep) in tables {
        let cells: Vec<_> = operations
            .iter()
            .flat_map(|operation| timings.full(operation))
            .filter(|cell| keep(cell))
            .collect();
        page.section(level, title, |section| side_by_side(section, timings, &cells));
    }
    page.section(level, "The slowest inserts", |section| latencies(section, timings));
    page.heading(level, "Method and bias");
    page.list(METHOD.map(String::from).into());
}

type Filter = fn(&Cell<'_>) -> bool;

const METHOD: [&str; 8] = [
    "The authors of bits-blocked wrote this harness, chose its workloads, and tuned their tree on them. Run it on your own points with --data.",
    "Every index gets the same points, windows and compiler flags, and one thread. Rounds are interleaved, and a cell is their median. measurements.csv has the spread and the number of rounds, which is smaller for slow cells.",
    "Every timed query is first checked against a scan, by count and by an order-free checksum of its ids. An index too slow to answer all the windows in its time gets only the first of them. After updates, a sample of windows is checked.",
    "Boxes are centred on stored points, and each is sized to hold about 10, 100, 1,000 or 10,000 of them; ties can make that impossible, so the tables give the real mean. They are cubes in units of each axis's spread. A strip spans 100 points on one axis and has no limit on the others.",
    "kiddo has no box query. It is emulated by a Chebyshev ball and a filter, which is fair on cubes and handicaps it on strips. Axes of very different extent are rescaled for it, so that boxes stay near to cubes. Its immutable tree answers queries, and its mutable tree takes updates.",
    "rstar has nodes of 32 for queries and of 6, its default, for updates. packed (packed_spatial_index) and the two geo-index trees are static. packed has nodes of 32 in two dimensions and of 16 in three; geo-index has its defaults. packed writes 8-byte ids, and geo-index allocates each result, because their APIs do.",
    "Payloads are u32 ids, which bits-blocked copies with vector instructions. Other payload types are cloned one by one, and gain less. The copy column is the limit: the time to copy as many ids out of a plain array.",
    "Memory is the bytes asked of the allocator, without its own overhead. Raw bytes are 8k + 4 for each point.",
];

fn headline(timings: &Timings<'_>) -> Option<Figure> {
    let sets = group_by(timings.main("query").filter(|cell| cell.is_box()), |cell| set_name(cell.task));
    let dot = |cell: &&Cell<'_>| {
        Some(Dot {
            kind: WINDOW_SIZES.iter().position(|&size| size == cell.task.target)?,
            value: cell.lead(TUNED)?,
            spread: None,
        })
    };
    let rows = sets.into_iter().map(|(name, cells)| {
        (format!("{name} ({})", grouped(cells[0].task.n)), cells.iter().filter_map(dot).collect())
    });
    let kinds: Vec<_> = WINDOW_SIZES
        .iter()
        .zip([14, 13, 0, 11])
        .map(|(size, pen)| (format!("{} hits", grouped(*size)), Pen(pen)))
        .collect();
    let labels = Labels {
        name: "headline",
        title: "Box queries: BlockedBitsTree against the fastest peer",
        subtitle: "The peers are kiddo, rstar, packed_spatial_index and geo-index. Further right is better.",
        x: "times as fast as the fastest peer of each cell",
        y: "",
    };
    chart::dots(&labels, &kinds, rows.collect())
}

fn target_row(target: &Target<'_>) -> Vec<Entry> {
    let goal = match target.goal {
        Goal::MeanAtLeast(least) => format!("mean ≥ {least}"),
        Goal::AllAtLeast(least) => format!("each ≥ {least}"),
        Goal::AllAtMost(most) => format!("each ≤ {most}"),
        Goal::None => "none".into(),
    };
    let result = match (target.is_met(), target.misses()) {
        (None, _) => Entry::default(),
        (Some(true), _) => Entry::toned("met", Tone::Good),
        (Some(false), 0) => Entry::toned("missed", Tone::Bad),
        (Some(false), misses) => {
            Entry::toned(format!("missed in {misses} of {}", counted(target.ratios.len(), "cell")), Tone::Bad)
        }
    };
    let extreme = |(ratio, row): (f64, &Row)| Entry {
        details: vec![format!("{} {}", set_name(row), task_name(row)).trim_end().into()],
        ..number(ratio).into()
    };
    [target.what.into(), goal.into(), result, number(target.mean()).into()]
        .into_iter()
        .chain(target.extremes().map(extreme))
        .collect()
}

fn value(row: &Row) -> String {
    match (row.ok(), row.metric) {
        (None, _) => row.status.to_string(),
        (Some(bytes), Metric::Bytes) => format!("{} B", number(bytes)),
        (Some(time), _) => duration(time),
    }
}

/// A line for each cell and a column for each index. Lost cells are marked as plainly as won ones.
fn side_by_side(section: &mut Document, timings: &Timings<'_>, cells: &[&Cell<'_>]) {
    let has_column = |name: &&str| {
        let valued = cells.iter().filter(|cell| cell.value(name).is_some()).count();
        match indexes::role(name) {
            Role::Kernel => false,
            Role::Classic => 2 * valued > cells.len(),
            _ => valued > 0,
        }
    };
    let columns: Vec<&str> = indexes::names().filter(has_column).collect();
    let copy = |cell: &Cell<'_>| {
        timings.beside(cell, |row| row.operation = "copy".into()).filter(|_| cell.task.operation == "query")
    };
    let has_limit = cells.iter().any(|cell| copy(cell).is_some());
    let line = |cell: &&Cell<'_>| {
        let task = cell.task;
        let lead = cell
            .lead(TUNED)
            .map(|lead| Entry::toned(number(lead), if lead >= 1.0 { Tone::Good } else { Tone::Bad }));
        let what = match task.hits {
            Some(hits) if task.operation != "mixed" => {
                format!("{}, {} hits", task.variant, grouped(hits.round() as usize))
            }
            _ => format!("{} {}", task.operation, task_name(task)).trim_end().into(),
        };
        let times = columns
            .iter()
            .map(|name| cell.row(name))
            .chain(has_limit.then(|| copy(cell).map(|copy| copy.task)));
        let labels = [set_name(task).into(), what.into(), lead.unwrap_or_default()];
        labels.into_iter().chain(times.map(|row| row.map_or(String::new(), value).into())).collect()
    };
    let head: Vec<&str> = ["Points", "Task", "Best peer / ours"]
        .into_iter()
        .chain(columns.iter().copied())
        .chain(has_limit.then_some("copy"))
        .collect();
    section.table(&head, cells.iter().map(line).collect());
}

fn latencies(section: &mut Document, timings: &Timings<'_>) {
    section.paragraph(
        "Single inserts into bits-blocked as it grows from empty, each with one reading of the clock.",
    );
    let line = |cell: &Cell<'_>| {
        let tail = |metric: Metric| timings.beside(cell, |row| row.metric = metric)?.row(TUNED);
        let times = [cell.row(TUNED)?, tail(Metric::P999Ns)?, tail(Metric::MaxNs)?].map(value);
        Some(
            [set_name(cell.task), cell.task.variant.clone()]
                .into_iter()
                .chain(times)
                .map(Entry::from)
                .collect(),
        )
    };
    section.table(
        &["Points", "Order", "Mean", "99.9th percentile", "Maximum"],
        timings.full("insert").filter_map(line).collect(),
    );
}
