//! Counting steps and bytes for Table 1. Nothing here is timed, so it runs on every core.

pub mod distances;
pub mod shaped;
pub(super) mod sweep;
#[cfg(test)]
mod tests;

use std::ops::Add;

use anyhow::Result;
use bitskd_adapter::Counting;
use bitskd_catalogue::{Coordinates, Entry, Index, Loader, Role};
use bitskd_core::internals::Tally;
use rayon::prelude::*;

use super::benchmark::{Attempt, guarded, verify};
use super::fixture::Sink;
use super::plan::Preset;
use crate::rows::{Metric, Row, Status, Suite};
use crate::workload::oracle::{Digest, Oracle};
use crate::workload::points::{Order, Points, Shape};
use crate::workload::windows::Windows;
use crate::workload::{Random, random};
use crate::{heap, indexes};

/// The hits that stay fixed while n grows.
pub const FIXED_HITS: usize = 4;
/// The variant of the boxes that hold many points: an eighth and a half of them at every n, and each
/// power of two at the largest.
pub const GROWING: &str = "growing";
/// A window with more hits than this is no evidence on how a search grows with n. On tied points
/// some cannot avoid it: a strip along collinear points holds them all.
pub const FEW_HITS: usize = 4 * FIXED_HITS;
const WINDOWS: usize = 16;
/// Searches after removals are counted where at least this many points are left, which is as few as
/// any other series starts with.
const FEWEST_LEFT: usize = 8;

/// How many of `n` points are left after the removals. A structure that rebuilds whenever it has
/// halved is then one removal short of doing so, and at its worst.
fn left_of(n: usize) -> usize {
    n / 4 + 1
}

/// Counts each of `entries`, in `k` dimensions, on every input and at every size of the preset.
pub fn measure(entries: &[Entry], k: usize, preset: Preset, seed: u64, sink: &mut Sink<'_>) -> Result<()> {
    let counted = || entries.iter().filter(|entry| entry.counting.is_some());
    let sizes = |entry: &Entry| preset.doublings(entry.name, k).all();
    for power in 1..=counted().map(|entry| *sizes(entry).end()).max().unwrap_or(0) {
        let due: Vec<&Entry> = counted().filter(|entry| sizes(entry).contains(&power)).collect();
        if !due.is_empty() {
            let count = |shape: &Shape| count_input(&due, *shape, k, power, preset, seed);
            sink(Shape::COUNTED.par_iter().with_max_len(1).flat_map_iter(count).collect())?;
        }
        // The first size that a structure is not given is shown as such.
        let beyond = counted().filter(|entry| *sizes(entry).end() + 1 == power).map(|entry| Row {
            status: Status::Skipped,
            note: "this size and larger ones would pass the preset's time or memory".into(),
            ..base("uniform", k, power).of(entry.name, "build", Metric::Steps)
        });
        sink(beyond.collect())?;
    }
    Ok(())
}

/// One less than a power of two is the worst size for the logarithmic method.
fn base(data: &str, k: usize, power: u32) -> Row {
    Row {
        suite: Suite::Count,
        data: data.into(),
        coord: "f64".into(),
        k,
        n: (1 << power) - 1,
        ..Row::default()
    }
}

/// The sets of windows that hold few points, with the oracle and the sizer that they came from.
fn thin_windows(points: &Points, rng: &mut Random) -> (Vec<Windows>, Oracle, Box<dyn Index>) {
    let (mut sizer, mut sets, mut oracle) = (indexes::sizer(points), Vec::new(), Oracle::new(points, 0));
    for axis in 0..points.k {
        if axis > 0 {
            oracle = Oracle::new(points, axis);
        }
        sets.push(Windows::strips(points, &oracle, FIXED_HITS, WINDOWS, rng));
        sets.push(Windows::partial_matches(points, &oracle, WINDOWS, rng));
        sets.push(Windows::empty(points, &oracle, WINDOWS, rng));
        sets.push(Windows::aimed(points, &oracle));
    }
    sets.push(Windows::boxes(points, &oracle, &mut *sizer, FIXED_HITS, WINDOWS, rng));
    (sets, oracle, sizer)
}

/// `row` with the steps of each kind in `tally`, for each of `operations`.
fn with_kinds(row: Row, tally: Tally, operations: usize) -> Row {
    let each = |steps: u64| (steps > 0).then(|| steps as f64 / operations as f64);
    Row {
        trie_nodes: each(tally.trie_nodes),
        tree_nodes: each(tally.tree_nodes),
        entries: each(tally.entries),
        climbs: each(tally.climbs),
        ..row
    }
}

/// `row` with all the steps in `tally`, for each of `operations`.
fn with_steps(row: Row, tally: Tally, operations: usize) -> Row {
    Row { value: Some(tally.steps as f64 / operations as f64), ..with_kinds(row, tally, operations) }
}

/// The steps of a run of operations.
#[derive(Default)]
struct Costs {
    total: Tally,
    /// For each kind of step, the most that one operation took.
    most: Tally,
}

/// Counts `update` on each of the entries.
fn count_updates<'a>(
    entries: impl Iterator<Item = (&'a [f64], u32)>,
    mut update: impl FnMut(&[f64], u32) -> Attempt<()>,
) -> Attempt<Costs> {
    let mut costs = Costs::default();
    for (point, id) in entries {
        let (outcome, tally) = Counting::tally(|| update(point, id));
        outcome?;
        costs.total = costs.total.zip(tally, u64::add);
        costs.most = costs.most.zip(tally, u64::max);
    }
    Ok(costs)
}

/// Searches an index whose ids are `first_id` above those of the windows' answers, and checks each
/// answer. The row has the mean steps, and in `high` those of the worst window that is evidence.
fn count_searches(index: &mut dyn Index, windows: &Windows, first_id: u32, row: Row) -> Attempt<Row> {
    let mut total = Tally::default();
    let mut worst: Option<Tally> = None;
    for (window, answer) in windows.iter().zip(&windows.answers) {
        let (digest, tally) =
            Counting::tally(|| Digest::of(index.search(window).ids().map(|id| id.wrapping_sub(first_id))));
        verify(digest == *answer, "an answer differs from the scan's")?;
        total = total.zip(tally, u64::add);
        if answer.count <= FEW_HITS.max(4 * windows.target) {
            worst = Some(worst.unwrap_or_default().zip(tally, u64::max));
        }
    }
    let row = Row { high: worst.map(|worst| worst.steps as f64), ..windows.label(&row) };
    let mean = with_steps(row, total, windows.answers.len());
    Ok(if windows.target > FEW_HITS || windows.variant == GROWING {
        mean
    } else {
        with_kinds(mean, worst.unwrap_or_default(), 1)
    })
}

fn count_input(
    entries: &[&Entry],
    shape: Shape,
    k: usize,
    power: u32,
    preset: Preset,
    seed: u64,
) -> Vec<Row> {
    let base = base(&shape.name(), k, power);
    let points = Points::generate(shape, k, base.n, seed, 0);
    let sizes = |entry: &Entry| preset.doublings(entry.name, k);
    let is_loaded = |entry: &Entry| sizes(entry).loaded.contains(&power);
    let is_updated = |entry: &Entry| sizes(entry).updated.contains(&power);
    let is_largest = |entry: &Entry| *sizes(entry).loaded.end() == power;
    let is_always_counted = |target: usize| [power - 3, power - 1].contains(&target.ilog2());

    let (mut sets, mut growing, mut left_sets) = (Vec::new(), Vec::new(), Vec::new());
    if entries.iter().any(|entry| is_loaded(entry)) {
        let rng = &mut random(seed, &format!("counted windows {power}"));
        let (oracle, mut sizer);
        (sets, oracle, sizer) = thin_windows(&points, rng);
        let has_largest = entries.iter().any(|entry| is_largest(entry));
        for target in (0..power).map(|power| 1 << power) {
            if is_always_counted(target) || (has_largest && target > 1) {
                let mut boxes = Windows::boxes(&points, &oracle, &mut *sizer, target, WINDOWS, rng);
                boxes.variant = GROWING.into();
                growing.push(boxes);
            }
        }
    }
    if left_of(base.n) >= FEWEST_LEFT && entries.iter().any(|entry| is_loaded(entry) && is_updated(entry)) {
        let left = points.pick(&Vec::from_iter((base.n - left_of(base.n)) as u32..base.n as u32));
        left_sets =
            thin_windows(&left, &mut random(seed, &format!("counted windows after removals {power}"))).0;
    }

    let mut rows = Vec::new();
    for entry in entries {
        let Some(load) = entry.counting else { continue };
        let mut counter = Counter { entry, load, points: &points, base: &base, rows: &mut rows };
        let outcome = guarded(|| {
            if !is_loaded(entry) {
                return counter.grown(&[], &[]);
            }
            let growing = growing.iter().filter(|boxes| is_largest(entry) || is_always_counted(boxes.target));
            counter.loaded(&sets.iter().chain(growing).collect::<Vec<_>>())?;
            if is_updated(entry) { counter.grown(&sets, &left_sets) } else { Ok(()) }
        });
        rows.extend(outcome.err().map(|failure| failure.mark(base.of(entry.name, "query", Metric::Steps))));
    }
    rows
}

struct Counter<'a> {
    entry: &'a Entry,
    load: Loader,
    points: &'a Points,
    base: &'a Row,
    rows: &'a mut Vec<Row>,
}

impl Counter<'_> {
    fn record(&mut self, base: &Row, operation: &str, metric: Metric, value: f64) {
        self.rows.push(Row { value: Some(value), ..base.of(self.entry.name, operation, metric) });
    }

    fn record_steps(&mut self, operation: &str, metric: Metric, tally: Tally, operations: usize) {
        self.rows.push(with_steps(self.base.of(self.entry.name, operation, metric), tally, operations));
    }

    fn loaded(&mut self, sets: &[&Windows]) -> Attempt<()> {
        let n = self.points.len() as f64;
        let ((index, tally), bytes) =
            heap::growth(|| Counting::tally(|| (self.load)(self.points.coordinates())));
        let mut index = index?;
        self.record_steps("build", Metric::Steps, tally, self.points.len());
        self.record(self.base, "memory", Metric::Bytes, bytes as f64 / n);
        self.search(&mut *index, "query", sets.iter().copied())?;
        if self.entry.role == Role::Paper {
            let sorted = self.points.pick(&self.points.order(Order::Sorted, &mut random(0, "")));
            for windows in sets {
                let total: usize = windows.iter().map(|window| 1 + prefixes(&sorted, window)).sum();
                self.record(
                    &windows.label(self.base),
                    "query",
                    Metric::Prefixes,
                    total as f64 / windows.answers.len() as f64,
                );
            }
        }
        Ok(())
    }

    /// Inserts every point in its order, searches, removes the first three quarters and searches again.
    fn grown(&mut self, sets: &[Windows], left_sets: &[Windows]) -> Attempt<()> {
        let mut index = (self.load)(Coordinates::F64(&[]))?;
        let n = self.points.len();
        self.update("insert", n, |point, id| Ok(index.insert(point, id)?))?;
        self.search(&mut *index, "query-grown", sets)?;
        self.update("delete", n - left_of(n), |point, id| {
            verify(index.remove(point, id)?, "a removal found nothing")
        })?;
        let row = Row { n: left_of(n), ..self.base.of(self.entry.name, "query-removed", Metric::Steps) };
        for windows in left_sets {
            self.rows.push(count_searches(&mut *index, windows, (n - left_of(n)) as u32, row.clone())?);
        }
        Ok(())
    }

    fn update(
        &mut self,
        operation: &str,
        count: usize,
        update: impl FnMut(&[f64], u32) -> Attempt<()>,
    ) -> Attempt<()> {
        let costs = count_updates(self.points.iter().zip(0..).take(count), update)?;
        self.record_steps(operation, Metric::Steps, costs.total, count);
        self.record_steps(operation, Metric::MaxSteps, costs.most, 1);
        Ok(())
    }

    fn search<'w>(
        &mut self,
        index: &mut dyn Index,
        operation: &str,
        sets: impl IntoIterator<Item = &'w Windows>,
    ) -> Attempt<()> {
        for windows in sets {
            self.rows.push(count_searches(
                index,
                windows,
                0,
                self.base.of(self.entry.name, operation, Metric::Steps),
            )?);
        }
        Ok(())
    }
}

/// t_1 + ... + t_k: the distinct prefixes of the `sorted` points that lie in the window's first
/// intervals.
fn prefixes(sorted: &Points, window: &[f64]) -> usize {
    let (min, max) = window.split_at(sorted.k);
    let mut before: &[f64] = &[];
    let new_and_inside = |point| {
        let shared =
            std::mem::replace(&mut before, point).iter().zip(point).take_while(|(a, b)| a == b).count();
        let inside = (0..sorted.k).take_while(|&axis| (min[axis]..=max[axis]).contains(&point[axis])).count();
        inside.saturating_sub(shared)
    };
    sorted.iter().map(new_and_inside).sum()
}
