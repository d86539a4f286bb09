//! The queries by distance, and batches of any kind.

use std::cell::RefCell;

use bitskd_core::blocked::Query;
use bitskd_core::metric::Distance;

use super::{Store, new_revision, wrap};
use crate::batch::{Batch, Keep, Lists, Settings};
use crate::engine::Engine;
use crate::error::{Outcome, ensure_room};
use crate::interrupt::Interrupt;
use crate::metric::Metric;
use crate::projection::{Projection, WidestAxes};
use crate::source::{Memory, Packed, Source};

/// The most bytes that a search for the nearest needs for each that it finds, beyond their points.
const BYTES_PER_NEIGHBOR: usize = 96;

impl Store {
    /// The coordinates of a query by distance.
    pub fn query_width(&self) -> usize {
        if matches!(self.projection, Some(Projection::UnitVectors)) { 3 } else { self.k }
    }

    /// The engine, if it can answer a query by distance from a point as it is given.
    #[inline]
    fn plain_engine(&self) -> Option<&dyn Engine> {
        let has_every_axis = !matches!(self.projection, Some(Projection::Axes(_)));
        let rounds = !self.design.is_single || self.engine.is_narrow();
        (has_every_axis && rounds && self.wrapped.is_none()).then_some(&*self.engine)
    }

    #[inline]
    pub fn within(&self, metric: &Metric, point: &[f64], radius: f64, ids: &mut Vec<i64>) -> Outcome<()> {
        if let Some(engine) = self.plain_engine() {
            return Ok(engine.within(metric, point, radius, ids)?);
        }
        let out = Lists { offsets: &mut [0; 2], ids, distances: &mut Vec::new() };
        self.run(metric, 1, &one(point), Batch::Within { radii: &[radius], keep: Keep::Ids, out })
    }

    #[inline]
    pub fn count_within(&self, metric: &Metric, point: &[f64], radius: f64) -> Outcome<usize> {
        match self.plain_engine() {
            Some(engine) => Ok(engine.count_within(metric, point, radius)),
            None => self.total_within(metric, &one(point), &[radius]),
        }
    }

    /// The sum of the counts of some balls.
    pub fn total_within(&self, metric: &Metric, points: &dyn Source, radii: &[f64]) -> Outcome<usize> {
        let mut counts = Vec::new();
        counts.try_reserve_exact(points.len())?;
        counts.resize(points.len(), 0);
        self.run(metric, 1, points, Batch::CountWithin { radii, out: &mut counts })?;
        Ok(counts.iter().sum::<i64>() as usize)
    }

    /// Distances and ids, nearest first.
    #[inline]
    pub fn nearest(&self, metric: &Metric, point: &[f64], n: usize, limit: f64) -> Outcome<Vec<(f64, i64)>> {
        let n = n.min(self.len());
        if n > 1000 {
            ensure_room(n * (BYTES_PER_NEIGHBOR + 16 * self.k.next_power_of_two()))?;
        }
        if let Some(engine) = self.plain_engine() {
            return Ok(engine.nearest(metric, point, n, limit));
        }
        // Any id may be an entry's, but for one beyond all that have been held.
        let missing = match self.least_id.checked_sub(1) {
            Some(id) => id,
            None => self.table().map(|table| (i64::MIN..).find(|&id| !table.contains(id)).unwrap_or(-1))?,
        };
        let mut distances = vec![0.0; n];
        let mut ids = vec![0; n];
        self.run(
            metric,
            1,
            &one(point),
            Batch::Nearest { n, limit, missing, out: (&mut distances, &mut ids) },
        )?;
        Ok(distances.into_iter().zip(ids).take_while(|&(_, id)| id != missing).collect())
    }

    /// The entries within `radius` of every `step`-th, without those themselves.
    pub fn count_others(&self, metric: &Metric, radius: f64, step: usize) -> Outcome<usize> {
        let mut values = Vec::new();
        values.try_reserve_exact(self.len() / step * self.k)?;
        self.each_entry(step, &mut |point, _| values.extend_from_slice(point));
        let sample = &Packed { values: &values, width: self.k };
        let total = match &self.projection {
            Some(vectors @ Projection::UnitVectors) => {
                vectors.apply(sample, |sample| self.total_within(metric, sample, &[radius]))
            }
            _ => self.total_within(metric, sample, &[radius]),
        };
        Ok(total?.saturating_sub(sample.len()))
    }

    /// Runs a batch about the store's own entries.
    pub fn run_on_entries(&self, metric: &Metric, workers: usize, batch: Batch) -> Outcome<()> {
        self.run(metric, workers, &Packed { values: &[], width: self.query_width() }, batch)
    }

    /// Runs a batch on `points`, until it is done or a signal handler raises.
    pub fn run(&self, metric: &Metric, workers: usize, points: &dyn Source, batch: Batch) -> Outcome<()> {
        self.run_until(&Interrupt::new(), metric, workers, points, batch)
    }

    /// [`run`](Self::run), for a batch whose own queries look at the `interrupt` too.
    pub fn run_until(
        &self,
        interrupt: &Interrupt,
        metric: &Metric,
        workers: usize,
        points: &dyn Source,
        batch: Batch,
    ) -> Outcome<()> {
        let rows = batch.is_by_entry().then(|| self.rows()).transpose()?;
        let settings = Settings {
            metric,
            workers,
            stop: &|| interrupt.is_raised(),
            refine: None,
            true_points: None,
            row: rows.as_ref(),
        };
        let outcome = self.rounded(points, |points| match (self.projected(), &self.wrapped) {
            (Some((projection @ Projection::Axes(WidestAxes { axes, .. }), table)), _) => {
                let queries = Queries { points, name: new_revision() };
                let refine = |query: Query<i64>, id: &i64| match query {
                    Query::Position(row) => queries.distance(metric, row, table.get(*id)),
                    Query::Entry(own) => metric.between(table.get(*own), table.get(*id)),
                };
                let settings = Settings {
                    metric: &metric.on_axes(axes),
                    refine: Some(&refine),
                    true_points: Some((table, &self.design.periods)),
                    ..settings
                };
                projection.apply(points, |points| self.engine.run(settings, points, batch))
            }
            (_, Some(wrapped)) if !batch.is_custom() => {
                wrap(&self.design.periods, points, |points| wrapped.run(settings, points, batch))
            }
            _ => self.engine.run(settings, points, batch),
        });
        interrupt.raised().map_or_else(|| Ok(outcome?), Err)
    }
}

fn one(point: &[f64]) -> Packed<'_> {
    Packed { values: point, width: point.len() }
}

/// Queries that are each measured against many entries in turn. So a thread keeps the last that it has read.
struct Queries<'a> {
    points: &'a dyn Source,
    /// No other batch has it.
    name: u64,
}

struct LastQuery {
    batch: Option<u64>,
    row: usize,
    point: Vec<f64>,
}

impl Queries<'_> {
    fn distance(&self, metric: &Metric, row: usize, to: &[f64]) -> Distance {
        thread_local! {
            static LAST: RefCell<LastQuery> = const { RefCell::new(LastQuery { batch: None, row: 0, point: Vec::new() }) };
        }
        if let Memory::Double(values) = self.points.memory() {
            return metric.between(&values[row * to.len()..][..to.len()], to);
        }
        LAST.with_borrow_mut(|last| {
            if last.batch != Some(self.name) || last.row != row {
                last.point.resize(to.len(), 0.0);
                self.points.read(row..row + 1, to.len(), &mut last.point);
                last.batch = Some(self.name);
                last.row = row;
            }
            metric.between(&last.point, to)
        })
    }
}
