//! Indexes that have been through updates, and the sequences that they are updated in.

use std::time::Instant;

use bitskd_catalogue::{Coordinates, Entry, Index};

use super::benchmark::{Attempt, Sample, verify};
use super::fixture::Fixture;
use super::plan::Source;
use crate::workload::oracle::Digest;
use crate::workload::points::{Order, Points};

/// Points copied out in the order of their use, so that reading them costs no cache misses.
pub struct Sequence {
    pub points: Points,
    pub ids: Vec<u32>,
}

impl Sequence {
    pub fn new(fixture: &Fixture<'_>, order: Order, purpose: &str, limit: usize) -> Self {
        let mut ids = fixture.points.order(order, &mut fixture.random(purpose));
        ids.truncate(limit);
        Self { points: fixture.points.pick(&ids), ids }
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

pub fn loaded(fixture: &Fixture<'_>, entry: &Entry, values: &[f64]) -> Attempt<Box<dyn Index>> {
    Ok(fixture.admit(entry, entry.dynamic)?(Coordinates::F64(values))?)
}

pub fn check_contents(fixture: &Fixture<'_>, index: &mut dyn Index) -> Attempt<()> {
    let mut checks = fixture.typical.iter().zip(&fixture.typical.answers).take(16);
    let right = checks.all(|(window, answer)| Digest::of(index.search(window).ids()) == *answer);
    verify(right, "after the updates, an answer differs from the scan's")
}

/// The fixture's points, inserted in random order.
pub fn grown(fixture: &Fixture<'_>, entry: &Entry) -> Attempt<Box<dyn Index>> {
    let mut index = loaded(fixture, entry, &[])?;
    Sequence::new(fixture, Order::Random, "insert", usize::MAX)
        .iter()
        .try_for_each(|(point, id)| index.insert(point, id))?;
    Ok(index)
}

/// The fixture's points, each of which has replaced another. Generated data starts from a second
/// draw. Real data has none, so it starts from its own points under other ids.
pub fn churned(fixture: &Fixture<'_>, entry: &Entry) -> Attempt<Box<dyn Index>> {
    let old = match fixture.scenario.source {
        Source::Generated(shape) => {
            Points::generate(shape, fixture.points.k, fixture.points.len(), fixture.seed, 1)
        }
        _ => Sequence::new(fixture, Order::Random, "decoys", usize::MAX).points,
    };
    let mut index = loaded(fixture, entry, &old.values)?;
    for (point, id) in Sequence::new(fixture, Order::Random, "churn", usize::MAX).iter() {
        verify(index.remove(old.get(id), id)?, LOST)?;
        index.insert(point, id)?;
    }
    Ok(index)
}
