//! Indexes that have been through updates, and the sequences that they are updated in.

use std::time::Instant;

use bitskd_catalogue::{Coordinates, Entry, Index};

use super::plan::Source;
use super::race::{Attempt, Sample, verify};
use super::stage::Stage;
use crate::workload::oracle::Digest;
use crate::workload::points::{Order, Points};

/// Points copied out in the order of their use, so that reading them costs no cache misses.
pub struct Sequence {
    pub points: Points,
    pub ids: Vec<u32>,
}

impl Sequence {
    pub fn new(stage: &Stage<'_>, order: Order, purpose: &str, limit: usize) -> Self {
        let mut ids = stage.points.order(order, &mut stage.random(purpose));
        ids.truncate(limit);
        Self { points: stage.points.pick(&ids), ids }
    }

    pub fn iter(&self) -> impl Iterator<Item = (&[f64], u32)> {
        self.points.iter().zip(self.ids.iter().copied())
    }

    /// Applies `step` to each entry, or to as many as `seconds` allows. Returns the time for each.
    pub fn time(&self, seconds: f64, mut step: impl FnMut(&[f64], u32) -> Attempt<()>) -> Attempt<Sample> {
        let (start, mut done) = (Instant::now(), 0);
        for (point, id) in self.iter() {
            step(point, id)?;
            done += 1;
            if done % 256 == 0 && start.elapsed().as_secs_f64() > seconds {
                break;
            }
        }
        Ok(Sample::since(start, done))
    }
}

pub const LOST: &str = "an entry that is there was not found";

pub fn loaded(stage: &Stage<'_>, entry: &Entry, values: &[f64]) -> Attempt<Box<dyn Index>> {
    Ok(stage.admit(entry, entry.dynamic)?(Coordinates::F64(values))?)
}

pub fn check_contents(stage: &Stage<'_>, index: &mut dyn Index) -> Attempt<()> {
    let mut checks = stage.typical.iter().zip(&stage.typical.answers).take(16);
    let right = checks.all(|(window, answer)| Digest::of(index.search(window).ids()) == *answer);
    verify(right, "after the updates, an answer differs from the scan's")
}

/// The stage's points, inserted in random order.
pub fn grown(stage: &Stage<'_>, entry: &Entry) -> Attempt<Box<dyn Index>> {
    let mut index = loaded(stage, entry, &[])?;
    Sequence::new(stage, Order::Random, "insert", usize::MAX)
        .iter()
        .try_for_each(|(point, id)| index.insert(point, id))?;
    Ok(index)
}

/// The stage's points, each of which has replaced another. Generated data starts from a second
/// draw. Real data has none, so it starts from its own points under other ids.
pub fn churned(stage: &Stage<'_>, entry: &Entry) -> Attempt<Box<dyn Index>> {
    let old = match stage.scenario.source {
        Source::Generated(shape) => {
            Points::generate(shape, stage.points.k, stage.points.len(), stage.seed, 1)
        }
        _ => Sequence::new(stage, Order::Random, "decoys", usize::MAX).points,
    };
    let mut index = loaded(stage, entry, &old.values)?;
    for (point, id) in Sequence::new(stage, Order::Random, "churn", usize::MAX).iter() {
        verify(index.remove(old.get(id), id)?, LOST)?;
        index.insert(point, id)?;
    }
    Ok(index)
}
