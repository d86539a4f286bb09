//! The project's targets for the tuned tree, and what a run measured for each.

use super::geometric_mean;
use super::speed::{Cell, Timings};
use crate::indexes::TUNED;
use crate::rows::Row;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Goal {
    MeanAtLeast(f64),
    AllAtLeast(f64),
    AllAtMost(f64),
    /// Stated, with no target.
    None,
}

/// One ratio, in every cell that has it.
pub struct Target<'a> {
    pub what: &'static str,
    pub goal: Goal,
    pub ratios: Vec<(f64, &'a Row)>,
}

impl<'a> Target<'a> {
    pub fn mean(&self) -> f64 {
        geometric_mean(self.ratios.iter().map(|ratio| ratio.0)).unwrap_or(f64::NAN)
    }

    /// The cells with the least and the greatest ratio.
    pub fn extremes(&self) -> [(f64, &'a Row); 2] {
        [self.ratios[0], self.ratios[self.ratios.len() - 1]]
    }

    /// The cells that miss a target set for every cell.
    pub fn misses(&self) -> usize {
        let misses = |ratio: f64| match self.goal {
            Goal::AllAtLeast(least) => ratio < least,
            Goal::AllAtMost(most) => ratio > most,
            Goal::MeanAtLeast(_) | Goal::None => false,
        };
        self.ratios.iter().filter(|ratio| misses(ratio.0)).count()
    }

    pub fn is_met(&self) -> Option<bool> {
        match self.goal {
            Goal::None => None,
            Goal::MeanAtLeast(least) => Some(self.mean() >= least),
            _ => Some(self.misses() == 0),
        }
    }
}

type Ratio<'t, 'a> = &'t dyn Fn(&Cell<'a>) -> Option<f64>;

/// The targets for which the run has cells.
#[rustfmt::skip]
pub fn all<'a>(timings: &Timings<'a>) -> Vec<Target<'a>> {
    use Goal::{AllAtLeast, AllAtMost, MeanAtLeast};
    let mut targets = Vec::new();
    let mut add = |what: &'static str, goal: Goal, operation: &'a str, ratio: Ratio<'_, 'a>| {
        let mut ratios: Vec<_> = timings.main(operation).filter_map(|cell| Some((ratio(cell)?, cell.task))).collect();
        ratios.sort_by(|a, b| a.0.total_cmp(&b.0));
        targets.extend((!ratios.is_empty()).then_some(Target { what, goal, ratios }));
    };
    let ours_in = |cell: &Cell<'_>, change: &dyn Fn(&mut Row)| timings.beside(cell, change)?.value(TUNED);
    // The tuned tree's value in a cell, over its value in the same cell of another operation.
    let over = |operation: &'static str| move |cell: &Cell<'a>| Some(cell.value(TUNED)? / ours_in(cell, &|row| row.operation = operation.into())?);
    let on_boxes = |index: &'static str| move |cell: &Cell<'a>| cell.lead(index).filter(|_| cell.is_box());
    let lead = |cell: &Cell<'a>| cell.lead(TUNED);
    let lead_over = |rival: &'static str| move |cell: &Cell<'a>| cell.lead_over(rival);
    let in_random_order = |rival: &'static str| move |cell: &Cell<'a>| cell.lead_over(rival).filter(|_| cell.task.variant == "random");
    let over_raw_bytes = |cell: &Cell<'a>| Some(cell.value(TUNED)? / (8 * cell.task.k + 4) as f64);
    let at_ten_times_n = |cell: &Cell<'a>| Some(ours_in(cell, &|row| row.n *= 10)? / cell.value(TUNED)?);
    let speed_up = |cell: &Cell<'a>| Some(ours_in(cell, &|row| row.variant = "serial".into())? / cell.value(TUNED)?).filter(|_| cell.task.variant == "parallel");

    add("Boxes: speed over the fastest peer", MeanAtLeast(3.5), "query", &on_boxes(TUNED));
    add("Boxes: speed over the fastest peer, cell by cell", AllAtLeast(1.5), "query", &on_boxes(TUNED));
    add("Boxes, generated 2-d points: speed over rstar", MeanAtLeast(4.0), "query", &|cell| {
        cell.lead_over("rstar").filter(|_| cell.is_box() && cell.task.k == 2 && ["uniform", "clustered"].contains(&cell.task.data.as_str()))
    });
    add("Boxes, AVX2 kernel: speed over the fastest peer", MeanAtLeast(2.5), "query", &on_boxes("bits-blocked-avx2"));
    add("Boxes, portable kernel: speed over the fastest peer", MeanAtLeast(1.5), "query", &on_boxes("bits-blocked-portable"));
    add("Strips and partial matches: speed over the fastest peer", AllAtLeast(1.0), "query", &|cell| lead(cell).filter(|_| !cell.is_box()));
    add("Summing ids with range and fold: time over range_into", AllAtMost(1.5), "fold", &over("query"));
    add("Count at 10,000 hits: speed over the fastest peer", AllAtLeast(2.0), "count", &lead);
    add("Boxes after growth from empty: time over a fresh tree", AllAtMost(1.3), "query-grown", &over("query"));
    add("Boxes after replacing every point: time over a fresh tree", AllAtMost(1.3), "query-churned", &over("query"));
    add("Insert in random order: speed over kiddo", AllAtLeast(1.2), "insert", &in_random_order("kiddo"));
    add("Insert in random order: speed over rstar", AllAtLeast(5.0), "insert", &in_random_order("rstar"));
    add("Remove in random order: speed over kiddo", AllAtLeast(1.2), "delete", &in_random_order("kiddo"));
    add("Remove in random order: speed over rstar", AllAtLeast(5.0), "delete", &in_random_order("rstar"));
    add("Insert in sorted or file order: time over random order", AllAtMost(1.0), "insert", &|cell| {
        Some(cell.value(TUNED)? / ours_in(cell, &|row| row.variant = "random".into())?).filter(|_| cell.task.variant != "random")
    });
    add("Bulk load: speed over the fastest peer", AllAtLeast(1.0), "build", &lead);
    add("Memory when loaded, over the raw bytes", AllAtMost(1.45), "memory", &over_raw_bytes);
    add("Memory when grown, over the raw bytes", AllAtMost(2.0), "memory-grown", &over_raw_bytes);
    add("Build time for each point at ten times the points", AllAtMost(1.5), "build", &at_ten_times_n);
    add("Memory for each point at ten times the points", AllAtMost(1.5), "memory", &at_ten_times_n);
    add("Parallel bulk load: speed over one thread", AllAtLeast(1.6), "rayon-build", &speed_up);
    add("Parallel batch of queries: speed over one thread", AllAtLeast(1.6), "rayon-query", &speed_up);
    add("Short relocate: speed over remove and insert", AllAtLeast(1.5), "remove-insert", &over("relocate"));
    add("Nearest 1 and 10: speed over rstar", AllAtLeast(1.0), "nearest", &lead_over("rstar"));
    add("Nearest 1 and 10: speed over kiddo", Goal::None, "nearest", &lead_over("kiddo"));
    add("Within a radius: speed over rstar", AllAtLeast(1.0), "within", &lead_over("rstar"));
    add("Within a radius: speed over kiddo", Goal::None, "within", &lead_over("kiddo"));
    add("Mixed reads and writes: speed over the fastest peer", Goal::None, "mixed", &lead);
    targets
}
