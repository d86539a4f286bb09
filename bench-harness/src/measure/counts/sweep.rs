//! Counting the steps of the very queries, inserts and removals that the sweep times.

use bitskd_catalogue::{Coordinates, Entry};
use rayon::prelude::*;

use super::{count_searches, count_updates, with_steps};
use crate::indexes::{KD, PAPER, TUNED};
use crate::measure::aged::{LOST, Sequence};
use crate::measure::benchmark::{Attempt, guarded, verify};
use crate::measure::fixture::Fixture;
use crate::measure::plan::Swept;
use crate::rows::{Metric, Row, Suite};
use crate::workload::points::Order;

/// The peers count no steps, so the k-d tree of Table 1 stands in for them.
const COUNTED: [&str; 3] = [TUNED, PAPER, KD];

/// Counts those of `entries` that the picture shows.
pub fn measure(fixture: &Fixture<'_>, entries: &[Entry]) -> Vec<Row> {
    let inserts = Sequence::new(fixture, Order::Random, "insert", usize::MAX);
    let removals = Sequence::new(fixture, Order::Random, "delete", usize::MAX);
    let count = |entry: &Entry| {
        let row = |operation: Swept| Row {
            suite: Suite::Count,
            ..fixture.base.of(entry.name, operation.counted_name(), Metric::Steps)
        };
        let rows = || -> Attempt<Vec<Row>> {
            let load = fixture.admit(entry, entry.counting)?;
            let query = count_searches(
                &mut *load(fixture.points.coordinates())?,
                &fixture.typical,
                0,
                row(Swept::Query),
            )?;
            let mut index = load(Coordinates::F64(&[]))?;
            let insert = count_updates(inserts.iter(), |point, id| Ok(index.insert(point, id)?))?;
            let delete = count_updates(removals.iter(), |point, id| verify(index.remove(point, id)?, LOST))?;
            let n = fixture.points.len();
            Ok(vec![
                query,
                with_steps(row(Swept::Insert), insert.total, n),
                with_steps(row(Swept::Delete), delete.total, n),
            ])
        };
        guarded(rows).unwrap_or_else(|failure| vec![failure.mark(row(Swept::Query))])
    };
    let entries = entries.par_iter().with_max_len(1).filter(|entry| COUNTED.contains(&entry.name));
    entries.flat_map_iter(count).collect()
}
