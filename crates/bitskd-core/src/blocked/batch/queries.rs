//! Putting the queries of a batch in the order of their leaves, and into tiles.

use alloc::vec::Vec;
use core::ops::Range;

use arrayvec::ArrayVec;

use super::executor::Outcome;
use super::rows::Rows;
use super::table::Strided;
use crate::blocked::directory::Node;
use crate::blocked::leaf::{LEAF_TARGET, MAX_TILED, tile_queries};
use crate::coord::Coord;
use crate::error::{BatchError, NanError};
use crate::kernel::{Backend, LANES};

/// A tree with fewer entries stays in the cache in whatever order it is asked.
const WORTH_SORTING: usize = 20_000;
/// How many queries ahead the next are fetched.
pub(super) const AHEAD: usize = 8;

/// Queries, each with an *anchor*: a point that tells which leaf it starts in.
pub(crate) struct Anchors<'q, C, T, const K: usize> {
    pub root: &'q Node<C, T, K>,
    pub backend: Backend,
    pub point: &'q (dyn Fn(usize) -> [C; K] + Sync),
}

impl<C: Coord, T, const K: usize> Anchors<'_, C, T, K> {
    /// The queries in `range`, counted from its start, in a better order if there is one.
    pub fn order(&self, range: Range<usize>) -> Option<Vec<u32>> {
        let point = |query: usize| (self.point)(range.start + query);
        let root = Some(self.root).filter(|root| root.len() >= WORTH_SORTING)?;
        root.leaf_order(self.backend, range.len(), &point).map(|order| order.0)
    }
}

type VisitTile<'v, C, const K: usize> = dyn FnMut(&[[C; K]], &[usize]) -> Outcome + 'v;

/// Queries in *runs*, each of those that start in one leaf.
pub(crate) struct Runs<'q, C> {
    points: Rows<'q, C>,
    /// The query at each place of the runs. Empty if they are in their own order.
    order: Vec<u32>,
    pub runs: Vec<Run>,
}

#[derive(Clone)]
pub(crate) struct Run {
    pub places: Range<usize>,
    /// Whether it has enough queries for them to share a search.
    pub is_dense: bool,
}

impl<'q, C: Coord> Runs<'q, C> {
    /// A run is dense if it has a query for every `sparseness` entries. Runs that are not dense are
    /// joined or cut to at most `sparse_len` queries.
    pub fn new<T, const K: usize>(
        root: &Node<C, T, K>,
        backend: Backend,
        points: Rows<'q, C>,
        sparseness: usize,
        sparse_len: usize,
    ) -> Result<Self, BatchError> {
        crate::error::ensure_room(6 * points.len())?;
        let sorted = root.leaf_order(backend, points.len(), &|query| points.point(query));
        let leaf_len = if sorted.is_some() { LEAF_TARGET.max(root.len() / 4096) } else { root.len() };
        let (order, ends) = sorted.unwrap_or_else(|| (Vec::new(), alloc::vec![points.len()]));
        let runs = cut_runs(&ends, leaf_len.div_ceil(sparseness.max(1)).max(16), sparseness > 0, sparse_len);
        Ok(Self { points, order, runs })
    }

    /// The query at a place. It starts to fetch a later one.
    #[inline(always)]
    pub fn query(&self, place: usize) -> usize {
        if let Some(&later) = self.order.get(place + AHEAD) {
            Strided::of(self.points.values(), self.points.width()).prefetch(later as usize);
        }
        self.order.get(place).map_or(place, |&query| query as usize)
    }

    /// The query that comes a little after a place, if the queries are out of their own order.
    #[inline(always)]
    pub fn upcoming(&self, place: usize) -> Option<usize> {
        self.order.get(place + AHEAD / 2).map(|&query| query as usize)
    }

    /// Divides the queries at some `places` into compact tiles, and visits the points and the
    /// queries of each. A query with a NaN comes alone, and without its point.
    pub fn for_each_tile<const K: usize>(
        &self,
        places: Range<usize>,
        visit: &mut VisitTile<'_, C, K>,
    ) -> Outcome {
        let mut points = Vec::with_capacity(places.len());
        let mut queries = Vec::with_capacity(places.len());
        for query in places.map(|place| self.query(place)) {
            let point = self.points.point::<K>(query);
            if NanError::check(&point).is_err() {
                visit(&[], &[query])?;
                continue;
            }
            points.push(point);
            queries.push(query);
        }
        let mut outcome = Ok(());
        tile_queries(&points, &mut |members| {
            let points: ArrayVec<_, LANES> =
                members.iter().map(|&member| points[usize::from(member)]).collect();
            let queries: ArrayVec<_, LANES> =
                members.iter().map(|&member| queries[usize::from(member)]).collect();
            outcome = outcome.and_then(|()| visit(&points, &queries));
        });
        outcome
    }
}

/// Runs from the places where the queries of each leaf end.
fn cut_runs(ends: &[usize], least_dense: usize, may_be_dense: bool, sparse_len: usize) -> Vec<Run> {
    let mut runs = Vec::new();
    let mut sparse_start = 0;
    let mut start = 0;
    let mut cut = |places: Range<usize>, most: usize, is_dense: bool| {
        let len = places.len();
        let parts = len.div_ceil(most);
        let end = |part: usize| places.start + len / parts * part + part.min(len % parts);
        runs.extend((0..parts).map(|part| Run { places: end(part)..end(part + 1), is_dense }));
    };
    for &end in ends {
        if may_be_dense && end - start >= least_dense {
            cut(sparse_start..start, sparse_len, false);
            cut(start..end, MAX_TILED, true);
            sparse_start = end;
        }
        start = end;
    }
    cut(sparse_start..start, sparse_len, false);
    runs
}
