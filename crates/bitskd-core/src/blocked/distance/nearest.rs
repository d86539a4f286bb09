//! The n nearest entries of one point, found depth first under a shrinking bound.
//!
//! A [result set](super::result_set) keeps the best candidates, and gives the *worst key* that is still
//! of use. The search passes over a node, a block or an entry only if a lower bound on its key is
//! above that, and so never over a true neighbour.
//!
//! ```text
//! for each leaf whose box is within the worst key, from the query's own outwards:
//!     bound the distance to all 64 blocks by their digits
//!     for each block within the worst key, the nearest first:
//!         bound the distance to all 64 entries by their digits
//!         add those within the worst key, with keys from their real coordinates
//! ```
//!
//! For the 2 nearest of 4.9 among 1, 4, 5 and 9, say: 5 and 4 are in the nearest block and make the
//! worst key 0.81, so the blocks of 1 and 9 are never read. The search goes by keys first. If a key in
//! its answer cannot be trusted, it is repeated with exact ones.

use alloc::vec::Vec;

use super::Neighbor;
use super::result_set::{Candidate, Exactly, LargeSet, ResultSet, SMALL, SingleSet, SmallSet};
use super::space::{Space, Way};
use super::traversal::DepthFirst;
use crate::blocked::leaf::{Collector, Demand, Leaf};
use crate::bounds::Bounds;
use crate::coord::Coord;
use crate::error::NanError;
use crate::kernel::Bits;
use crate::metric::exact::{self, ExactKey};
use crate::metric::key::{is_trusted, key};
use crate::metric::{Metric, Radius};
use crate::trace::{self, Event};

type Neighbors<'a, C, T, const K: usize> = Vec<Neighbor<'a, C, T, K>>;

impl<'a, C: Coord, T, M: Metric<K>, const K: usize> Space<'a, C, T, M, K> {
    #[inline]
    pub fn nearest_one(&self, from: &[C; K], limit: &Radius) -> Option<Neighbor<'a, C, T, K>> {
        NanError::check(from).ok()?;
        let best = self.nearest_by_key(from, limit)?;
        if self.trusts(&best, from, limit) {
            return Some(best);
        }
        let mut found = Vec::new();
        self.nearest_exactly(from, limit, 1, &mut found);
        found.pop()
    }

    /// Appends the `wanted` nearest, nearest first.
    pub fn nearest_n(
        &self,
        from: &[C; K],
        limit: &Radius,
        wanted: usize,
        found: &mut Neighbors<'a, C, T, K>,
    ) {
        let wanted = wanted.min(self.root.len());
        let start = found.len();
        match wanted {
            _ if wanted == 0 || NanError::check(from).is_err() => return,
            1 => found.extend(self.nearest_by_key(from, limit)),
            // Ranking by counting is quadratic, so it loses to selecting once candidates are many.
            2..=SMALL if wanted <= SMALL / 3 || self.root.len() <= 8 * SMALL => {
                let mut results = SmallSet::new(self.backend, wanted, limit.max_key);
                self.search(from, &mut results);
                results.finish(found);
            }
            _ => {
                let mut results = LargeSet::new(found, wanted, self.root.len(), limit.max_key, None);
                self.search(from, &mut results);
                results.finish();
            }
        }
        // In order, the keys that cannot be trusted lie at the ends.
        let first_apart = found[start..].iter().find(|near| near.point != *from);
        if !first_apart.into_iter().chain(found[start..].last()).all(|near| self.trusts(near, from, limit)) {
            found.truncate(start);
            self.nearest_exactly(from, limit, wanted, found);
        }
    }

    /// The distances and payloads of the nearest, with equal distances in the order of their payloads.
    pub fn nearest_distances(&self, from: &[C; K], limit: &Radius, wanted: usize) -> Vec<(f64, T)>
    where
        T: Clone + Ord,
    {
        let measure = |near: &Neighbor<'a, C, T, K>| {
            (exact::distance(self.metric, near.distance_squared, &near.point, from), near.payload.clone())
        };
        if wanted == 1 {
            return self.nearest_one(from, limit).iter().map(measure).collect();
        }
        let mut neighbors = Vec::with_capacity(wanted.min(self.root.len()));
        self.nearest_n(from, limit, wanted, &mut neighbors);
        let mut found: Vec<(f64, T)> = neighbors.iter().map(measure).collect();
        order_ties(&mut found);
        found
    }

    #[inline]
    fn nearest_by_key(&self, from: &[C; K], limit: &Radius) -> Option<Neighbor<'a, C, T, K>> {
        let mut results = SingleSet { best: None, max_key: limit.max_key };
        self.search(from, &mut results);
        results.best.map(Candidate::into_neighbor)
    }

    #[cold]
    fn nearest_exactly(
        &self,
        from: &[C; K],
        limit: &Radius,
        wanted: usize,
        found: &mut Neighbors<'a, C, T, K>,
    ) {
        trace::note(Event::ExactRerun, 1);
        let exactly = Exactly { key: &|point| ExactKey::between(self.metric, point, from), limit };
        let mut results = LargeSet::new(found, wanted, self.root.len(), limit.max_key, Some(exactly));
        self.search(from, &mut results);
        results.finish();
    }

    #[inline(always)]
    fn trusts(&self, found: &Neighbor<'a, C, T, K>, from: &[C; K], limit: &Radius) -> bool {
        is_trusted::<C, M, K>(self.metric, found.distance_squared)
            || found.point == *from
            || limit.length == f64::INFINITY && self.is_at_infinity(from)
    }

    /// Whether a query has an infinity that no entry shares, so that they all tie.
    #[cold]
    fn is_at_infinity(&self, from: &[C; K]) -> bool {
        let Bounds { min, max } = self.root.node().bounds();
        let is_beyond =
            |axis: usize| from[axis].widen().is_infinite() && !(min[axis]..=max[axis]).contains(&from[axis]);
        self.root.list().is_empty() && (0..K).any(is_beyond)
    }

    #[inline(never)]
    fn search(&self, from: &[C; K], results: &mut impl ResultSet<'a, C, T, K>) {
        for (point, payload) in self.root.list() {
            results.add(Candidate { key: key(self.metric, point, from), point, payload });
        }
        let at = Bounds::at(from);
        let mut traversal = DepthFirst::new(self.root.node(), self.backend);
        while let Some(near) = traversal.next(&self.metric, &at, results.max_key()) {
            near.leaf.prefetch_head();
            match self.way(&near, from) {
                Way::Digits => {
                    let demand = Demand {
                        wanted: results.wanted(),
                        missing: results.missing(),
                        max_key: results.max_key(),
                        min_key: near.min_key,
                        is_all_ties: near.leaf.is_all_ties(),
                    };
                    let collector = &mut Measurer { leaf: near.leaf, metric: &self.metric, from, results };
                    near.leaf.probe(self.backend, near.bounds, near.min_key, from, self.metric, |probe| {
                        probe.search_nearest(&demand, collector);
                    });
                }
                Way::Boxes(boxes) => self.nearest_by_boxes(near.leaf, boxes, from, results),
                Way::Window => self.nearest_by_window(&near, from, results),
            }
        }
    }
}

/// It names neither dimension nor metric, so that its sort is compiled once.
fn order_ties<T: Ord>(found: &mut [(f64, T)]) {
    found.chunk_by_mut(|a, b| a.0 == b.0).for_each(|run| run.sort_unstable_by(|a, b| a.1.cmp(&b.1)));
}

/// Adds the entries of one leaf to a result set, with their keys.
struct Measurer<'a, 'q, C, T, M, S, const K: usize> {
    leaf: &'a Leaf<C, T, K>,
    metric: &'q M,
    from: &'q [C; K],
    results: &'q mut S,
}

impl<'a, C: Coord, T, M: Metric<K>, S: ResultSet<'a, C, T, K>, const K: usize> Collector
    for Measurer<'a, '_, C, T, M, S, K>
{
    fn prefetch(&self, block: usize) {
        self.leaf.prefetch_block(block);
    }

    fn take(&mut self, block: usize, lanes: u64) -> f64 {
        self.results.expect_block();
        let max_key = self.results.max_key();
        let points = self.leaf.points(block);
        let payloads = self.leaf.payloads(block);
        let from = *self.from;
        for lane in Bits(lanes) {
            let point = &points[lane];
            self.results.add(Candidate {
                key: key(*self.metric, point, &from),
                point,
                payload: &payloads[lane],
            });
        }
        max_key
    }

    fn tighten(&mut self) -> f64 {
        self.results.tighten();
        self.results.max_key()
    }
}
