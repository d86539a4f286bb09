//! What every batch needs, and the batches whose queries are the caller's own.

use alloc::vec::Vec;

use super::executor::{Executor, Outcome, Threads};
use super::output::{Lists, Output};
use super::queries::Anchors;
use super::rows::Rows;
use super::source::{Answer, Part, Source};
use super::table::Strided;
use crate::blocked::distance::Space;
use crate::coord::Coord;
use crate::error::BatchError;
use crate::metric::{Distance, Edge, Metric, Norm, Radius};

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

    /// The single queries between two looks at whether to stop. One can take long where pruning is weak.
    pub(super) fn stride(&self) -> usize {
        if K > 4 || matches!(self.space.metric.norm(), Norm::Powers(_)) { 1 } else { 16 }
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
        self.with_anchors(
            points.len(),
            Strided::of(points.values(), points.width()),
            &|query| points.point(query),
            work,
        )
    }

    fn with_anchors<R>(
        &self,
        len: usize,
        layout: Strided,
        point: &(dyn Fn(usize) -> [C; K] + Sync),
        work: impl FnOnce(&Source<'_>) -> R,
    ) -> R {
        let anchors = Anchors { root: self.space.root.node(), backend: self.space.backend, point };
        work(&Source { len, order: &|range| anchors.order(range), layout, stride: self.stride() })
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
    pub fn fill_lists(
        &self,
        points: Rows<'_, C>,
        out: Output<'_, T>,
        answer: &(dyn Fn(usize, &mut Vec<T>) -> Outcome + Sync),
    ) -> Outcome
    where
        T: Clone + Send,
    {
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
