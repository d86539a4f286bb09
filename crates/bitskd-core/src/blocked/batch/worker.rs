//! The searches of one thread for the neighbours of many queries: in packets if it can, or else one by one.

use alloc::vec::Vec;

use super::runner::{Query, Refine};
use crate::blocked::distance::{Found, Neighbor, Reported, Space, Widened};
use crate::blocked::join::{BlockRef, BlockTable, Entry, MAX_NEIGHBORS, NearestJoin};
use crate::coord::Coord;
use crate::kernel::{Bits, first_lanes};
use crate::metric::key::is_trusted;
use crate::metric::{Metric, Radius, is_euclidean};
use crate::trace::{self, Event};

/// Which neighbours each query asks for. Where a radius is `None`, nothing is within it.
#[derive(Clone, Copy)]
pub(crate) enum Question {
    Nearest { wanted: usize, limit: Option<Radius> },
    Within { radius: Option<Radius>, is_sorted: bool },
}

pub(super) struct Worker<'a, 'r, C, T, M, E, const K: usize> {
    space: Space<'a, C, T, M, K>,
    question: Question,
    /// Only for the nearest.
    refine: Option<Refine<'r, T>>,
    join: Option<NearestJoin<'a, C, T, K>>,
    neighbors: Vec<Neighbor<'a, C, T, K>>,
    pub found: Found<E>,
}

impl<'a, 'r, C: Coord, T, M: Metric<K>, E: Reported<'a, C, T, K>, const K: usize>
    Worker<'a, 'r, C, T, M, E, K>
{
    pub fn new(space: Space<'a, C, T, M, K>, question: Question, refine: Option<Refine<'r, T>>) -> Self {
        Self { space, question, refine, join: None, neighbors: Vec::new(), found: Found::new() }
    }

    /// The number wanted and the greatest distance, if packets can answer.
    fn for_packets(&self) -> Option<(usize, Radius)> {
        let Question::Nearest { wanted, limit } = self.question else { return None };
        let suits = (1..=MAX_NEIGHBORS).contains(&wanted) && self.space.root.node().len() > wanted;
        (suits && is_euclidean(self.space.metric) && self.refine.is_none()).then_some((wanted, limit?))
    }

    /// The entries for each query up to which packets are faster than single searches, as measured. It is
    /// zero if packets cannot answer.
    pub fn sparseness(&self) -> usize {
        self.for_packets().map_or(0, |(wanted, _)| match K {
            ..=3 if wanted <= 2 => 5,
            ..=3 => 12,
            4 => 4,
            _ => 2,
        })
    }

    /// Makes what follows independent of what came before, and so of the number of threads.
    pub fn reset(&mut self) {
        self.join.iter_mut().for_each(NearestJoin::reset);
    }

    /// Answers what it can of a tile, and returns the rest. See [`NearestJoin::search`].
    pub fn in_packets(
        &mut self,
        points: &[[C; K]],
        own: Option<&BlockRef<'a, C, T, K>>,
        row: &mut dyn FnMut(usize) -> usize,
    ) -> u64 {
        let Some((wanted, limit)) = self.for_packets() else { return first_lanes(points.len()) };
        let Space { root, backend, .. } = self.space;
        let join = self.join.get_or_insert_with(|| NearestJoin::new(root, backend, wanted, &limit));
        join.search(points, own, row, &mut self.found)
    }

    /// Answers one query. An entry of the tree is not its own neighbour.
    #[inline(never)]
    pub fn single(&mut self, from: &[C; K], query: Query<'_, T>, row: usize) {
        trace::note(Event::QueryAlone, 1);
        let is_query = |point: &[C; K], payload: &T| matches!(query, Query::Entry(own) if core::ptr::eq(own, payload) && point == from);
        let spare = usize::from(matches!(query, Query::Entry(_)));
        self.neighbors.clear();
        let most = match (self.question, self.refine) {
            (Question::Nearest { wanted, limit: Some(limit) }, Some(refine)) => {
                let widened =
                    Widened { space: &self.space, from, true_key: &|payload| refine(query, payload).0 };
                let mut nearest = widened.nearest(wanted.saturating_add(spare), &limit, &mut self.neighbors);
                if let Some(own) = nearest.iter().position(|near| is_query(&near.point, near.payload)) {
                    nearest.remove(own);
                }
                for near in nearest.iter().take(wanted) {
                    self.found.push(near.key.to_f64(), Some(near.key.root()), &near.point, near.payload);
                }
                return self.found.end_list(row);
            }
            (Question::Nearest { wanted, limit: Some(limit) }, None) => {
                self.space.nearest_n(from, &limit, wanted.saturating_add(spare), &mut self.neighbors);
                wanted
            }
            (Question::Within { radius: Some(radius), .. }, _) => {
                self.space.neighbors_within(from, &radius, &mut self.neighbors);
                usize::MAX
            }
            _ => 0,
        };
        if let Some(own) = self.neighbors.iter().position(|near| is_query(&near.point, near.payload)) {
            self.neighbors.remove(own);
        }
        if let Question::Within { is_sorted: true, .. } = self.question {
            self.space.sort(from, &mut self.neighbors);
        }
        let metric = self.space.metric;
        for near in self.neighbors.iter().take(most) {
            let is_root = is_trusted::<C, M, K>(metric, near.distance_squared);
            let distance = (!is_root).then(|| metric.distance(&near.point, from));
            self.found.push(near.distance_squared, distance, &near.point, near.payload);
        }
        self.found.end_list(row);
    }
}

/// Hears of an entry and its neighbours.
type VisitEntry<'v, 'a, C, T, const K: usize> = dyn FnMut(Entry<'a, C, T, K>, &[Neighbor<'a, C, T, K>]) + 'v;

impl<'a, C: Coord, T, M: Metric<K>, const K: usize> Worker<'a, '_, C, T, M, Neighbor<'a, C, T, K>, K> {
    /// Visits each entry of a block of the tree, in no order.
    pub fn visit_block(&mut self, block: &BlockRef<'a, C, T, K>, visit: &mut VisitEntry<'_, 'a, C, T, K>) {
        let mut unanswered = Bits(self.in_packets(block.points, Some(block), &mut |lane| lane));
        loop {
            for (lane, span) in &self.found.lists {
                visit(
                    Entry { point: &block.points[*lane], payload: &block.payloads[*lane] },
                    &self.found.entries[span.clone()],
                );
            }
            self.found.clear();
            let Some(lane) = unanswered.next() else { return };
            self.single(&block.points[lane], Query::Entry(&block.payloads[lane]), lane);
        }
    }
}

/// Visits each payload with its neighbours, on this thread.
pub(crate) fn for_each_entry<'a, C: Coord, T, M: Metric<K>, const K: usize>(
    space: Space<'a, C, T, M, K>,
    question: Question,
    mut visit: impl FnMut(&'a T, &[Neighbor<'a, C, T, K>]),
) {
    let mut worker = Worker::new(space, question, None);
    for block in BlockTable::new(space.root).blocks() {
        worker.visit_block(&block, &mut |entry, others| visit(entry.payload, others));
    }
}
