//! Timed rows side by side: cells, ratios to the fastest peer, and the ranking.

use bitskd_catalogue::Role;

use super::geometric_mean;
use crate::indexes::{self, SHAPED, TUNED};
use crate::rows::{Metric, Results, Row, Suite, group_by};

/// The rows of all the indexes that were given one task.
#[derive(Clone, Debug)]
pub struct Cell<'a> {
    /// The first of them, for its labels.
    pub task: &'a Row,
    pub rows: Vec<&'a Row>,
}

impl<'a> Cell<'a> {
    pub fn row(&self, index: &str) -> Option<&'a Row> {
        self.rows.iter().copied().find(|row| row.index == index)
    }

    pub fn value(&self, index: &str) -> Option<f64> {
        self.row(index)?.ok()
    }

    pub fn best_peer(&self) -> Option<(&'a str, f64)> {
        let peers = self.rows.iter().filter(|row| indexes::role(&row.index) == Role::Peer);
        peers.filter_map(|row| Some((row.index.as_str(), row.ok()?))).min_by(|a, b| a.1.total_cmp(&b.1))
    }

    /// How many times as fast `index` is as the fastest peer.
    pub fn lead(&self, index: &str) -> Option<f64> {
        Some(self.best_peer()?.1 / self.value(index)?)
    }

    /// The form of our tree that the manual tells users to choose for this task.
    pub fn ours(&self) -> &'static str {
        let is_geometric = self.task.variant == "cube"
            || ["nearest", "within", "pairs", "simulation", "map"]
                .iter()
                .any(|word| self.task.operation.starts_with(word));
        if is_geometric && self.row(SHAPED).is_some() { SHAPED } else { TUNED }
    }

    pub fn is_box(&self) -> bool {
        self.task.variant == "box"
    }
}

pub struct Timings<'a> {
    pub cells: Vec<Cell<'a>>,
}

impl<'a> Timings<'a> {
    pub fn new(results: &'a Results) -> Self {
        let groups = group_by(results.suite(Suite::Time), |row| row.task());
        Self { cells: groups.into_iter().map(|(_, rows)| Cell { task: rows[0], rows }).collect() }
    }

    pub fn of(&self, operation: &'a str) -> impl Iterator<Item = &Cell<'a>> + Clone {
        self.cells.iter().filter(move |cell| {
            cell.task.operation == operation && matches!(cell.task.metric, Metric::Ns | Metric::Bytes)
        })
    }

    /// The cells of the point sets that got every kind of window, in any coordinate type.
    pub fn full(&self, operation: &'a str) -> impl Iterator<Item = &Cell<'a>> + Clone {
        let is_full = |cell: &&Cell<'a>| {
            self.cells.iter().any(|other| {
                other.task.variant == "partial-0" && other.task.point_set() == cell.task.point_set()
            })
        };
        self.of(operation).filter(is_full)
    }

    /// Those of them in `f64`.
    pub fn main(&self, operation: &'a str) -> impl Iterator<Item = &Cell<'a>> + Clone {
        self.full(operation).filter(|cell| cell.task.coord == "f64")
    }

    /// The cell that differs from `cell` only as `change` makes it.
    pub fn beside(&self, cell: &Cell<'_>, change: impl FnOnce(&mut Row)) -> Option<&Cell<'a>> {
        let mut wanted = cell.task.clone();
        change(&mut wanted);
        self.cells.iter().find(|other| other.task.task() == wanted.task())
    }

    /// Each index with its time over that of the fastest, as a geometric mean over the cells that
    /// all share. Also returns the number of those cells.
    pub fn ranking(&self, operation: &'a str, variant: Option<&str>) -> (Vec<(&'a str, f64)>, usize) {
        let cells: Vec<&Cell<'a>> = self
            .main(operation)
            .filter(|cell| variant.is_none_or(|variant| cell.task.variant == variant))
            .collect();
        let rows = cells
            .iter()
            .flat_map(|cell| &cell.rows)
            .filter(|row| row.ok().is_some() && indexes::role(&row.index) != Role::Kernel);
        let mut entrants = group_by(rows, |row| row.index.as_str());
        // The other structures of Table 1 run on one point set, which would leave little to share.
        if entrants.iter().any(|(name, _)| indexes::role(name) != Role::Classic) {
            entrants.retain(|(name, rows)| indexes::role(name) != Role::Classic || rows.len() == cells.len());
        }
        let shared: Vec<_> =
            cells.iter().filter(|cell| entrants.iter().all(|(name, _)| cell.value(name).is_some())).collect();
        let mean =
            |name: &'a str| Some((name, geometric_mean(shared.iter().filter_map(|cell| cell.value(name)))?));
        let mut ranking: Vec<(&str, f64)> = entrants.iter().filter_map(|(name, _)| mean(name)).collect();
        ranking.sort_by(|a, b| a.1.total_cmp(&b.1));
        let best = ranking.first().map_or(1.0, |first| first.1);
        (ranking.into_iter().map(|(name, time)| (name, time / best)).collect(), shared.len())
    }
}

#[test]
fn ranks_only_on_shared_cells_and_leads_only_over_peers() {
    let row = |index: &str, variant: &str, target: usize, value: Option<f64>| {
        let base = Row {
            suite: Suite::Time,
            coord: "f64".into(),
            variant: variant.into(),
            target,
            value,
            ..Row::default()
        };
        base.of(index, "query", Metric::Ns)
    };
    let results = Results::of(vec![
        row(TUNED, "partial-0", 0, Some(1.0)),
        row(TUNED, "box", 10, Some(10.0)),
        row("rstar", "box", 10, Some(40.0)),
        row("scan", "box", 10, Some(20.0)),
        row(TUNED, "box", 100, Some(1e9)),
        row("rstar", "box", 100, None),
    ]);
    let timings = Timings::new(&results);
    let (ranking, shared) = timings.ranking("query", Some("box"));
    let rounded: Vec<_> = ranking.into_iter().map(|(name, time)| (name, time.round())).collect();
    assert_eq!((rounded, shared), (vec![(TUNED, 1.0), ("scan", 2.0), ("rstar", 4.0)], 1));
    assert_eq!(timings.of("query").map(|cell| cell.lead(TUNED)).collect::<Vec<_>>(), [None, Some(4.0), None]);
}
