//! Counting which paths the tuned tree's searches by distance take, and how much they read.
//!
//! The timed suite checks the answers of these calls. The counts are for `compare`, which then fails when a
//! search reads more or takes another path. They come from the portable kernel, which every machine has.

use anyhow::Result;
use bitskd_adapter::Declined;
use bitskd_catalogue::{Entry, Index};
use bitskd_core::internals::{Event, Trace};

use super::{Points, Shape, Sink, base};
use crate::indexes::PORTABLE;
use crate::rows::{Metric, Row};

const SHAPES: [Shape; 3] = [Shape::Uniform, Shape::Clustered, Shape::Grid];
/// Each set has one point less than two to this power.
const POWER: u32 = 15;
const QUERIES: usize = 128;
const NEIGHBORS: usize = 10;
/// How far off the far queries are, in widths of the set.
const FAR: f64 = 1000.0;

/// Counts each kind of search on each shape, in `k` dimensions, if `entries` has the portable kernel.
pub fn measure(entries: &[Entry], k: usize, seed: u64, sink: &mut Sink<'_>) -> Result<()> {
    let Some(load) = entries.iter().find(|entry| entry.name == PORTABLE).and_then(|entry| entry.geometric)
    else {
        return Ok(());
    };
    for shape in SHAPES {
        let base = base(&shape.name(), k, POWER);
        let points = Points::generate(shape, k, base.n, seed, 0);
        let others = Points::generate(shape, k, base.n, seed, 1);
        sink(count(&mut *load(points.coordinates())?, &others, &base)?)?;
    }
    Ok(())
}

/// The rows of an index, asked about `others`, which are drawn as its own points were.
fn count(index: &mut dyn Index, others: &Points, base: &Row) -> Result<Vec<Row>, Declined> {
    let width = others.spreads()[0];
    let radius = width * (NEIGHBORS as f64 / others.len() as f64).powf(1.0 / others.k as f64) / 2.0;
    let near: Vec<Vec<f64>> = others.iter().step_by(others.len().div_ceil(QUERIES)).map(Vec::from).collect();
    let far: Vec<Vec<f64>> =
        near.iter().map(|point| [&[point[0] + FAR * width], &point[1..]].concat()).collect();

    let mut rows = Vec::new();
    let mut record = |operation: &str, queries: usize, (outcome, trace): (Result<(), Declined>, Trace)| {
        rows.extend(Event::ALL.map(|event| Row {
            variant: format!("{event:?}"),
            value: Some(trace[event] as f64 / queries as f64),
            ..base.of(PORTABLE, operation, Metric::Steps)
        }));
        outcome
    };
    for (operation, queries, wanted) in [
        ("trace-nearest-1", &near, 1),
        ("trace-nearest-10", &near, NEIGHBORS),
        ("trace-nearest-far", &far, 1),
    ] {
        let ask = || queries.iter().try_for_each(|query| index.nearest(query, wanted).map(drop));
        record(operation, queries.len(), Trace::of(ask))?;
    }
    let balls = || near.iter().try_for_each(|query| index.within(query, radius).map(drop));
    record("trace-within", near.len(), Trace::of(balls))?;
    let batch = || index.nearest_batch(others.coordinates(), NEIGHBORS).map(drop);
    record("trace-nearest-batch", others.len(), Trace::of(batch))?;
    record("trace-pairs", others.len(), Trace::of(|| index.pairs(radius).map(drop)))?;
    Ok(rows)
}
