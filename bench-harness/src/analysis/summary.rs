//! The speeds of a run in a few lines. Each is a mean over workloads that are alike.

use super::geometric_mean;
use super::speed::{Cell, Timings};
use crate::rows::Row;

/// Up to this many points, a set counts as small.
pub const SMALL: usize = 1000;
/// The generated sets that are far from filling a cube. Some peers are very slow on them.
const STRETCHED: [&str; 7] = ["slab", "corridor", "unscaled", "features", "sphere", "curve", "tails"];
const GENERATED: [&str; 4] = ["uniform", "clustered", "scan", "robot"];

/// What kind of points a workload is about. No mean mixes ordinary ones with others.
#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Real,
    Generated,
    Stretched,
    Small,
}

fn kind(task: &Row) -> Kind {
    match task.data.as_str() {
        name if STRETCHED.contains(&name) => Kind::Stretched,
        name if !GENERATED.contains(&name) => Kind::Real,
        _ if task.n <= SMALL => Kind::Small,
        _ => Kind::Generated,
    }
}

const ORDINARY: &[Kind] = &[Kind::Real, Kind::Generated];
const QUERIES: &[&str] = &["query", "nearest", "nearest-far", "within", "pairs"];

pub const OWN_NEAREST: &str = "Whole job: each real point's 10 nearest";
pub const BOXES: &str = "Boxes";
pub const NEAREST: &str = "Nearest neighbours";

/// A title, the points, and the operations as [`operation`] names them.
const GROUPS: [(&str, &[Kind], &[&str]); 21] = [
    (OWN_NEAREST, &[Kind::Real], &["nearest-own"]),
    ("Whole job: one real cloud against another", &[Kind::Real], &["nearest-other"]),
    ("Whole jobs on generated points", &[Kind::Generated], &["nearest-own", "nearest-other"]),
    ("Whole job: a simulation's step", &[Kind::Generated], &["simulation"]),
    ("Whole job: a frame of a robot's map", &[Kind::Generated], &["map"]),
    (BOXES, ORDINARY, &["query"]),
    (NEAREST, ORDINARY, &["nearest"]),
    ("Nearest neighbours, from far away", ORDINARY, &["nearest-far"]),
    ("Balls", ORDINARY, &["within"]),
    ("Pairs", ORDINARY, &["pairs"]),
    ("Strips", ORDINARY, &["strip"]),
    ("Queries on stretched sets", &[Kind::Stretched], QUERIES),
    ("Queries on small sets", &[Kind::Small], &["query", "strip", "nearest", "nearest-far", "within"]),
    ("Bulk load", ORDINARY, &["build"]),
    ("Inserts in random order", ORDINARY, &["insert"]),
    ("Inserts in sorted or file order", ORDINARY, &["insert-ordered"]),
    ("Removals after random inserts", ORDINARY, &["delete"]),
    ("Removals after sorted or file-order inserts", ORDINARY, &["delete-ordered"]),
    ("Moves", ORDINARY, &["relocate"]),
    ("Loads and updates of small sets", &[Kind::Small], &["build", "insert", "delete"]),
    ("Memory, when loaded", ORDINARY, &["memory"]),
];

/// A task's operation, with those set apart whose variants are different work.
fn operation(task: &Row) -> &str {
    match task.operation.as_str() {
        "query" if task.variant.contains('-') => "strip",
        "insert" if task.variant != "random" => "insert-ordered",
        "delete" if task.variant != "random" => "delete-ordered",
        other => other,
    }
}

/// One line of the summary.
pub struct Group<'a> {
    pub title: &'static str,
    /// Our lead over the best peer on each workload, least first. Never empty.
    pub leads: Vec<(f64, &'a Row)>,
    pub mean: f64,
}

impl Group<'_> {
    pub fn losses(&self) -> usize {
        self.leads.iter().filter(|lead| lead.0 < 1.0).count()
    }
}

pub fn groups<'a>(timings: &Timings<'a>) -> Vec<Group<'a>> {
    let group = |(title, kinds, operations): (&'static str, &[Kind], &[&str])| {
        let belongs =
            |cell: &&Cell<'a>| kinds.contains(&kind(cell.task)) && operations.contains(&operation(cell.task));
        let cells = timings.cells.iter().filter(belongs);
        let mut leads: Vec<_> = cells.filter_map(|cell| Some((cell.lead(cell.ours())?, cell.task))).collect();
        leads.sort_by(|a, b| a.0.total_cmp(&b.0));
        Some(Group { title, mean: geometric_mean(leads.iter().map(|lead| lead.0))?, leads })
    };
    GROUPS.into_iter().filter_map(group).collect()
}

#[test]
fn a_stretched_or_small_set_has_no_share_of_an_ordinary_mean() {
    use crate::rows::{Metric, Results, Suite};
    let rows = [("uniform", 9000, 2.0), ("places", 9000, 8.0), ("slab", 9000, 100.0), ("uniform", 100, 0.5)]
        .into_iter()
        .flat_map(|(data, n, lead)| {
            let base = Row { suite: Suite::Time, data: data.into(), n, ..Row::default() };
            [(crate::indexes::TUNED, 1.0), ("kiddo", lead)]
                .map(|(index, time)| Row { value: Some(time), ..base.of(index, "nearest", Metric::Ns) })
        });
    let results = Results::of(rows.collect());
    let found = groups(&Timings::new(&results));
    let means: Vec<_> =
        found.iter().map(|group| ((group.mean * 10.0).round() / 10.0, group.losses())).collect();
    assert_eq!(means, [(4.0, 0), (100.0, 0), (0.5, 1)]);
}

#[test]
fn sorted_input_does_not_carry_the_mean_of_random_inserts() {
    use crate::rows::{Metric, Results, Suite};
    let rows = [("random", 0.5), ("sorted", 8.0)].into_iter().flat_map(|(order, lead)| {
        let base = Row { suite: Suite::Time, data: "places".into(), variant: order.into(), ..Row::default() };
        [(crate::indexes::TUNED, 1.0), ("kiddo", lead)]
            .map(|(index, time)| Row { value: Some(time), ..base.of(index, "insert", Metric::Ns) })
    });
    let results = Results::of(rows.collect());
    let leads: Vec<_> =
        groups(&Timings::new(&results)).iter().map(|group| (group.title, group.leads[0].0)).collect();
    assert_eq!(leads, [("Inserts in random order", 0.5), ("Inserts in sorted or file order", 8.0)]);
}
