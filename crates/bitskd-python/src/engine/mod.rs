//! One interface to the trees of each compiled dimension, and to the scan that serves above them.

mod blocked;
mod scan;

use blocked::Blocked;
use scan::Scan;

use crate::fault::Outcome;
use crate::gauge::Gauge;
use crate::rows::Rows;

/// Where a search puts its neighbours, nearest first. It looks for as many as there is room for.
pub struct Slots<'a> {
    pub distances: &'a mut [f64],
    pub ids: &'a mut [i64],
}

pub trait Engine: Send + Sync {
    fn len(&self) -> usize;
    /// The number of nodes, and the bytes on the heap.
    fn footprint(&self) -> (usize, usize);
    /// The order in which to ask about `points`, if there is a better one than theirs.
    fn order(&self, points: Rows) -> Option<Vec<u32>>;

    fn range(&self, low: &[f64], high: &[f64], out: &mut Vec<i64>);
    fn count(&self, low: &[f64], high: &[f64]) -> usize;
    /// Visits every `step`-th entry in a box.
    fn entries(&self, low: &[f64], high: &[f64], step: usize, visit: &mut dyn FnMut(&[f64], i64));

    fn within(&self, gauge: &Gauge, point: &[f64], radius: f64, out: &mut Vec<i64>);
    fn count_within(&self, gauge: &Gauge, point: &[f64], radius: f64) -> usize;
    /// Returns how many slots it has filled.
    fn nearest(&self, gauge: &Gauge, point: &[f64], limit: f64, slots: &mut Slots) -> usize;
    /// Appends part `share.0` out of `share.1` of the pairs, each with its lesser id first.
    fn pairs(&self, gauge: &Gauge, radius: f64, share: (usize, usize), out: &mut Vec<i64>) -> Outcome<()>;
    /// Appends the squared distance from `point` to each of the `chosen` rows.
    fn squares(&self, gauge: &Gauge, point: &[f64], rows: Rows, chosen: &[i64], out: &mut Vec<f64>);

    fn insert(&mut self, points: Rows, ids: &[i64]) -> Outcome<()>;
    /// The entries must be there, and `points` must say where.
    fn remove(&mut self, points: Rows, ids: &[i64]);
    fn relocate(&mut self, from: Rows, to: Rows, ids: &[i64]) -> Outcome<()>;
}

/// An empty engine. Each dimension in the list adds to the time that an install from source takes.
pub fn new(k: usize, sides: Option<&[f64]>) -> Box<dyn Engine> {
    match k {
        ..=2 => Box::new(Blocked::<2>::new(k, sides)),
        3 => Box::new(Blocked::<3>::new(k, sides)),
        4 => Box::new(Blocked::<4>::new(k, sides)),
        5..=8 => Box::new(Blocked::<8>::new(k, sides)),
        9..=16 => Box::new(Blocked::<16>::new(k, sides)),
        17..=32 => Box::new(Blocked::<32>::new(k, sides)),
        _ => Box::new(Scan::new(k)),
    }
}
