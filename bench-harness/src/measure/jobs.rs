//! Timing a whole job: a build, and then the nearest of each of its own points, in their own order.

use std::time::Instant;

use bitskd_catalogue::{Entry, Role};

use super::benchmark::{Contender, Sample};
use super::distance::{check_batch, nearest_of_each};
use super::fixture::Fixture;
use crate::indexes;
use crate::rows::{Metric, Row};
use crate::workload::balls::{Balls, Sweep};

const NEIGHBOURS: usize = 10;

/// The time is for each point.
pub(super) fn measure(fixture: &Fixture<'_>) -> Vec<Row> {
    let (points, wanted) = (fixture.points, NEIGHBOURS.min(fixture.points.len()));
    let balls =
        &Balls::new(points, &Sweep::new(points), &mut *indexes::shaped_sizer(points), points.clone(), wanted);
    let contender = |&entry: &Entry| {
        let row = Row { target: wanted, ..fixture.base.of(entry.name, "nearest-own", Metric::Ns) };
        Contender::new([row], move || {
            let (load, start) = (fixture.admit(&entry, entry.geometric)?, Instant::now());
            let mut index = load(points.coordinates())?;
            let ids = nearest_of_each(&mut *index, points, wanted)?;
            let time = Sample::since(start, points.len());
            check_batch(points, balls, wanted, &ids).map(|()| [time])
        })
    };
    let entrants = fixture.entries.iter().filter(|entry| entry.role == Role::Shaped || entry.name == "kiddo");
    fixture.benchmark(entrants.map(contender).collect())
}
