//! What every batch needs, and the batches whose queries are the caller's own.

use alloc::vec::Vec;

use super::output::{Lists, Output};
use super::queries::Anchors;
use super::rows::Rows;
use super::searcher::stride;
use super::source::{Answer, Part, Source};
use super::table::Strided;
use super::tiles::{Centres, Density, Tasks};
use crate::blocked::distance::{Space, VisitMeasured, Widened};
use crate::blocked::executor::{Executor, Outcome, Threads};
use crate::blocked::join::{BlockTable, Entry};
use crate::coord::Coord;
use crate::error::BatchError;
use crate::metric::{Distance, Edge, Metric, Radius};

/// Where a query of a batch comes from, for [`TryBatches::refine`](crate::blocked::TryBatches::refine).
#[doc(hidden)]
#[derive(Debug)]
pub enum Query<'a, T> {
    /// It is at this position among the points that were given.
    Position(usize),
    /// It is the tree's own entry with this payload.
    Entry(&'a T),
}

impl<T> Copy for Query<'_, T> {}

impl<T> Clone for Query<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

/// The true distance from a query to a payload, where the tree's is only a lower bound.
pub(crate) type Refine<'r, T> = &'r (dyn Fn(Query<'_, T>, &T) -> Distance + Sync);

/// Up to 64 entries.
pub(crate) struct Block<'a, C, T, const K: usize> {
    pub points: &'a [[C; K]],
    pub payloads: &'a [T],
}

impl<'a, C, T, const K: usize> Block<'a, C, T, K> {
    #[inline(always)]
    pub fn entry(&self, lane: usize) -> Entry<'a, C, T, K> {
        Entry { point: &self.points[lane], payload: &self.payloads[lane] }
    }
}

/// One call of a batch.
pub(crate) struct Runner<'a, 's, C, T, M, const K: usize> {
    pub(super) space: Space<'a, C, T, M, K>,
    edge: Edge,
    pub(super) executor: Executor<'s>,
    pub(super) refine: Option<Refine<'s, T>>,
}

impl<'a, 's, C: Coord, T: Sync, M: Metric<K>, const K: usize> Runner<'a, 's, C, T, M, K> {
    pub fn new(
        space: Space<'a, C, T, M, K>,
        edge: Edge,
        threads: Threads,
        stop: &'s (dyn Fn() -> bool + Sync),
        refine: Option<Refine<'s, T>>,
    ) -> Self {
        Self { space, edge, executor: Executor::new(threads, stop), refine }
    }

    /// `None` if it holds nothing.
    #[inline]
    pub fn radius<R: Coord>(&self, radius: R) -> Option<Radius> {
        Radius::new::<C, R, M, K>(self.space.metric, radius, self.edge)
    }

    /// A thread writes the lists that it has gathered once they have this many entries.
    pub(super) const ENTRIES_PER_WRITE: usize = 8192;

    /// It also writes them once there are this many. With other threads about, each write takes locks.
    pub(super) fn lists_per_write(&self) -> usize {
        if self.executor.workers() == 1 { 32 } else { 384 }
    }

    /// See [`Density`] for the `sparseness`.
    pub(super) fn tasks<'q>(
        &self,
        centres: Centres<'q, C, T>,
        sparseness: usize,
    ) -> Result<Tasks<'a, 'q, C, T, K>, BatchError> {
        let len = if let Centres::Points(points) = centres { points.len() } else { 0 };
        let sparse_len = (len / (16 * self.executor.workers())).clamp(1, 1024);
        Tasks::new(self.space.root, self.space.backend, centres, Density { sparseness, sparse_len })
    }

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

    pub fn executor(&self) -> &Executor<'s> {
        &self.executor
    }

    /// Whether distances in the tree only bound the true ones.
    pub fn is_refined(&self) -> bool {
        self.refine.is_some()
    }

    /// The true distance between two entries.
    #[inline(always)]
    pub fn distance(&self, a: Entry<'_, C, T, K>, b: Entry<'_, C, T, K>) -> f64 {
        match self.refine {
            Some(refine) => refine(Query::Entry(a.payload), b.payload).get(),
            None => self.space.metric.distance(a.point, b.point),
        }
    }

    /// Visits some lanes of some blocks, among which are all that are within `radius` by the true distance.
    pub fn for_each_block_near(
        &self,
        from: &[C; K],
        radius: f64,
        mut visit: impl FnMut(Block<'a, C, T, K>, u64),
    ) {
        let Some(radius) = self.radius(radius) else { return };
        let radius = if self.is_refined() { self.space.widen(&radius) } else { radius };
        self.space.for_each_block_within(from, &radius, false, &mut |points, payloads, lanes| {
            visit(Block { points, payloads }, lanes)
        });
    }

    /// The points and the payloads of each block. Those of one lie close together.
    pub fn blocks(&self) -> Vec<Block<'a, C, T, K>> {
        let table = BlockTable::new(self.space.root);
        table.blocks().map(|block| Block { points: block.points, payloads: block.payloads }).collect()
    }

    pub fn metric(&self) -> M {
        self.space.metric
    }

    pub fn len(&self) -> usize {
        self.space.root.len()
    }

    /// Runs `work` on queries that each start at their `anchor`.
    pub(super) fn with_source<Q: Sync, R>(
        &self,
        queries: &[Q],
        anchor: fn(&Q) -> [C; K],
        work: impl FnOnce(&Source<'_>) -> R,
    ) -> R {
        self.with_anchors(queries.len(), Strided::of(queries, 1), &|query| anchor(&queries[query]), work)
    }

    /// Runs `work` on queries that each start at their point.
    pub(super) fn with_points<R>(&self, points: Rows<'_, C>, work: impl FnOnce(&Source<'_>) -> R) -> R {
        self.with_anchors(points.len(), points.layout(), &|query| points.point(query), work)
    }

    fn with_anchors<R>(
        &self,
        len: usize,
        layout: Strided,
        point: &(dyn Fn(usize) -> [C; K] + Sync),
        work: impl FnOnce(&Source<'_>) -> R,
    ) -> R {
        let anchors = Anchors { root: self.space.root.node(), backend: self.space.backend, point };
        work(&Source { len, order: &|range| anchors.order(range), layout, stride: stride(self.space.metric) })
    }

    /// Sets `out[i]` to `answer(i)`, for a query that starts at point i.
    pub fn values<V: Send>(
        &self,
        points: Rows<'_, C>,
        out: &mut [V],
        answer: &(dyn Fn(usize) -> V + Sync),
    ) -> Outcome {
        self.with_points(points, |source| source.values(&self.executor, out, answer))
    }

    /// A count for each query.
    pub fn counts<Q: Sync>(
        &self,
        queries: &[Q],
        anchor: fn(&Q) -> [C; K],
        count: impl Fn(&Q) -> usize + Sync,
    ) -> Result<Vec<usize>, BatchError> {
        let mut counts = alloc::vec![0; queries.len()];
        self.with_source(queries, anchor, |source| {
            source.values(&self.executor, &mut counts, &|query| count(&queries[query]))
        })?;
        Ok(counts)
    }

    /// Lets `answer` append the list of each query, which starts at its point.
    pub fn fill_lists<V: Clone + Send + Sync>(
        &self,
        points: Rows<'_, C>,
        out: Output<'_, V>,
        answer: &(dyn Fn(usize, &mut Vec<V>) -> Outcome + Sync),
    ) -> Outcome {
        self.with_points(points, |source| {
            out.fill(&self.executor, source, &|query, part| answer(query, &mut part.values))
        })
    }

    /// The lists that `answer` appends, given the position of each query. `sample` makes a value of any
    /// payload, to hold a place until the true one is written.
    pub fn lists<Q: Sync, V: Clone + Send + Sync>(
        &self,
        queries: &[Q],
        anchor: fn(&Q) -> [C; K],
        sample: fn(&T) -> V,
        answer: impl Fn(usize, &mut Vec<V>) + Sync,
    ) -> Result<Lists<V>, BatchError> {
        let answer = |query: usize, part: &mut Part<V>| {
            answer(query, &mut part.values);
            Ok(())
        };
        self.with_source(queries, anchor, |source| self.collect(source, sample, &answer))
    }

    pub(super) fn collect<V: Clone + Send + Sync>(
        &self,
        source: &Source<'_>,
        sample: fn(&T) -> V,
        answer: Answer<'_, V>,
    ) -> Result<Lists<V>, BatchError> {
        Lists::collect(&self.executor, source, self.space.root.any_payload().map(sample), answer)
    }
}
