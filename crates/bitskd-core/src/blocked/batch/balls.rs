//! Balls into the caller's buffers. Their memory follows the answer, and running out of it is an error.

use alloc::vec::Vec;

use super::executor::Outcome;
use super::output::Output;
use super::rows::Rows;
use super::runner::{Query, Runner};
use super::source::Part;
use crate::blocked::distance::{VisitMeasured, Widened};
use crate::blocked::join::{BlockTable, Entry};
use crate::coord::Coord;
use crate::error::{BatchError, filled};
use crate::kernel::{Bits, LANES};
use crate::metric::{Metric, Radius};
use crate::trace::{self, Event};

/// The order of each list.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum ListOrder {
    Any,
    /// By distance if the output has those, and then by payload.
    Sorted,
}

/// The radius of each of `len` points, given one for all or one for each.
fn each_radius(radii: &[f64], len: usize) -> impl Fn(usize) -> f64 + Sync {
    assert!(radii.len() == 1 || radii.len() == len, "expected {len} radii, found {}", radii.len());
    |query| radii[query.min(radii.len() - 1)]
}

impl<'a, C: Coord, T: Clone + Ord + Send + Sync, M: Metric<K>, const K: usize> Runner<'a, '_, C, T, M, K> {
    /// The entries within a radius of each point. There is one radius, or one for each point.
    pub fn balls(&self, points: Rows<'_, C>, radii: &[f64], order: ListOrder, out: Output<'_, T>) -> Outcome {
        let radius = each_radius(radii, points.len());
        let is_measured = out.has_distances();
        let answer = |query: usize, part: &mut Part<T>| {
            let start = part.values.len();
            self.append_ball(&points.point(query), Query::Position(query), radius(query), is_measured, part)?;
            match order {
                ListOrder::Sorted if is_measured => part.sort_from(start),
                ListOrder::Sorted => part.values[start..].sort_unstable(),
                ListOrder::Any => {}
            }
            Ok(())
        };
        self.with_points(points, |source| out.fill(&self.executor, source, &answer))
    }

    /// The others within `radius` of each entry, nearest first, in the order that `row` gives the entries.
    pub fn ball_graph(&self, row: &(dyn Fn(&T) -> usize + Sync), radius: f64, out: Output<'_, T>) -> Outcome {
        let entries = self.entries_by_row(row)?;
        let answer = |row: usize, part: &mut Part<T>| {
            let start = part.values.len();
            self.append_ball(entries[row].point, Query::Entry(entries[row].payload), radius, true, part)?;
            part.sort_from(start);
            Ok(())
        };
        self.with_source(&entries, |entry| *entry.point, |source| out.fill(&self.executor, source, &answer))
    }

    /// The number of entries within a radius of each point.
    pub fn ball_counts(&self, points: Rows<'_, C>, radii: &[f64], counts: &mut [i64]) -> Outcome {
        let radius = each_radius(radii, points.len());
        self.values(points, counts, &|query| {
            trace::note(Event::QueryAlone, 1);
            let from = points.point(query);
            let mut count = 0;
            match self.radius(radius(query)) {
                None => {}
                Some(radius) if self.refine.is_none() => count = self.space.count_within(&from, &radius),
                Some(radius) => {
                    self.widened_ball(&from, Query::Position(query), &radius, &|_| true, &mut |_, _, _| {
                        count += 1
                    })
                }
            }
            count as i64
        })
    }

    /// Appends the payloads in a ball, without the query if that is an entry.
    fn append_ball(
        &self,
        from: &[C; K],
        query: Query<'_, T>,
        radius: f64,
        is_measured: bool,
        part: &mut Part<T>,
    ) -> Outcome {
        trace::note(Event::QueryAlone, 1);
        let Some(radius) = self.radius(radius) else { return Ok(()) };
        let mut own = if let Query::Entry(own) = query { Some(own) } else { None };
        if !is_measured && own.is_none() && self.refine.is_none() {
            return self.space.try_within_into(from, &radius, &mut part.values);
        }
        let mut append = |part: &mut Part<T>, distance: f64, point: &[C; K], payload: &T| {
            if own.take_if(|own| core::ptr::eq(*own, payload) && point == from).is_none() {
                part.values.push(payload.clone());
                if is_measured {
                    part.distances.push(distance);
                }
            }
        };
        let mut outcome = Ok(());
        if self.refine.is_some() {
            self.widened_ball(from, query, &radius, &|_| true, &mut |key, point, payload| {
                outcome = outcome
                    .and_then(|()| part.try_reserve(1, is_measured))
                    .map(|()| append(part, key.root(), point, payload));
            });
        } else {
            self.space.for_each_block_within(from, &radius, &mut |points, payloads, lanes| {
                outcome = outcome.and_then(|()| part.try_reserve(LANES, is_measured));
                for lane in Bits(if outcome.is_ok() { lanes } else { 0 }) {
                    append(
                        part,
                        self.space.metric.distance(&points[lane], from),
                        &points[lane],
                        &payloads[lane],
                    );
                }
            });
        }
        outcome
    }
}

impl<'a, C: Coord, T: Sync, M: Metric<K>, const K: usize> Runner<'a, '_, C, T, M, K> {
    /// [`Widened::ball`] by the batch's refined distance, which it must have.
    pub(super) fn widened_ball(
        &self,
        from: &[C; K],
        query: Query<'_, T>,
        radius: &Radius,
        is_wanted: &dyn Fn(&T) -> bool,
        visit: &mut VisitMeasured<'_, 'a, C, T, K>,
    ) {
        let refine = self.refine.expect("only a batch with a refined distance is widened");
        Widened { space: &self.space, from, true_key: &|payload| refine(query, payload).0 }
            .ball(radius, is_wanted, visit);
    }

    /// Every entry, at the place that `row` gives it.
    pub(super) fn entries_by_row(
        &self,
        row: &dyn Fn(&T) -> usize,
    ) -> Result<Vec<Entry<'a, C, T, K>>, BatchError> {
        let mut entries = filled(self.space.root.len(), None)?;
        for block in BlockTable::new(self.space.root).blocks() {
            for (point, payload) in block.points.iter().zip(block.payloads) {
                entries[row(payload)] = Some(Entry { point, payload });
            }
        }
        Ok(entries.into_iter().map(|entry| entry.expect("two entries have the same row")).collect())
    }
}
