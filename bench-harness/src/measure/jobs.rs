//! Timing whole jobs: a build, and then a batch of nearest neighbours, with the points in their own order.

use std::time::Instant;

use bitskd_catalogue::{Entry, Role};

use super::benchmark::{Contender, Sample};
use super::distance::{check_batch, nearest_of_each};
use super::fixture::Fixture;
use crate::indexes;
use crate::rows::{Metric, Row};
use crate::workload::balls::{Balls, Sweep};
use crate::workload::points::Points;

const NEIGHBOURS: usize = 10;

/// Each point's neighbours, and then the nearest of the even points to each of the odd ones.
pub(super) fn measure(fixture: &Fixture<'_>) -> Vec<Row> {
    let points = fixture.points;
    let mut rows = job(fixture, "nearest-own", points, points, NEIGHBOURS.min(points.len()));
    if points.len() > 1 {
        let half = |first: u32| points.pick(&Vec::from_iter((first..points.len() as u32).step_by(2)));
        rows.extend(job(fixture, "nearest-other", &half(0), &half(1), 1));
    }
    rows
}

/// The time is for each query.
fn job(fixture: &Fixture<'_>, operation: &str, stored: &Points, queries: &Points, wanted: usize) -> Vec<Row> {
    let sizer = &mut *indexes::shaped_sizer(stored);
    let balls = &Balls::new(stored, &Sweep::new(stored), sizer, queries.clone(), wanted);
    let contender = |&entry: &Entry| {
        let row = Row { target: wanted, ..fixture.base.of(entry.name, operation, Metric::Ns) };
        Contender::new([row], move || {
            let (load, start) = (fixture.admit(&entry, entry.geometric)?, Instant::now());
            let mut index = load(stored.coordinates())?;
            let ids = nearest_of_each(&mut *index, queries, wanted)?;
            let time = Sample::since(start, queries.len());
            check_batch(stored, balls, wanted, &ids).map(|()| [time])
        })
    };
    let enters = |entry: &&Entry| matches!(entry.role, Role::Shaped | Role::Peer);
    fixture.benchmark(fixture.entries.iter().filter(enters).map(contender).collect())
}
