//! Collecting or counting the entries in a ball.
//!
//! Blocks that the ball covers are taken whole. In those that it cuts, digits settle all entries
//! but the few that lie within a digit of its surface.

use alloc::vec::Vec;

use arrayvec::ArrayVec;

use super::clip::FAR_FOR_BALLS;
use super::space::Space;
use super::traversal::DepthFirst;
use crate::blocked::leaf::{Leaf, Selection};
use crate::bounds::Bounds;
use crate::coord::Coord;
use crate::error::NanError;
use crate::kernel::{Bits, Job, Kernel, LANES, first_lanes};
use crate::meter::Unmetered;
use crate::metric::Metric;
use crate::metric::Radius;

/// The leaves that are fetched side by side, so that their cache misses overlap.
const TOGETHER: usize = 4;

impl<'a, C: Coord, T, M: Metric<K>, const K: usize> Space<'a, C, T, M, K> {
    /// Appends the payloads in a ball.
    #[inline]
    pub fn within_into(&self, centre: &[C; K], radius: &Radius, out: &mut Vec<T>)
    where
        T: Clone,
    {
        self.backend.run(BallSearch { space: self, centre, radius, hits: out });
    }

    #[inline]
    pub fn count_within(&self, centre: &[C; K], radius: &Radius) -> usize {
        let hits = &mut Counter(0);
        self.backend.run(BallSearch { space: self, centre, radius, hits });
        hits.0
    }

    #[inline]
    pub fn for_each_within(
        &self,
        centre: &[C; K],
        radius: &Radius,
        mut visit: impl FnMut(&'a [C; K], &'a T),
    ) {
        let hits = &mut Visitor(&mut |points: &'a [[C; K]], payloads: &'a [T], lanes| {
            Bits(lanes).for_each(|lane| visit(&points[lane], &payloads[lane]));
        });
        self.backend.run(BallSearch { space: self, centre, radius, hits });
    }
}

/// What becomes of the entries that are inside.
trait Hits<'a, C, T, const K: usize> {
    const READS_PAYLOADS: bool;
    fn take_one(&mut self, entry: &'a ([C; K], T));
    fn take<V: Kernel>(&mut self, v: V, leaf: &'a Leaf<C, T, K>, selection: &Selection);
}

impl<C: Coord, T: Clone, const K: usize> Hits<'_, C, T, K> for Vec<T> {
    const READS_PAYLOADS: bool = true;

    fn take_one(&mut self, (_, payload): &([C; K], T)) {
        self.push(payload.clone());
    }

    #[inline(always)]
    fn take<V: Kernel>(&mut self, v: V, leaf: &Leaf<C, T, K>, selection: &Selection) {
        selection.append::<V, Unmetered, C, T, K>(v, leaf, self);
    }
}

struct Counter(usize);

impl<C: Coord, T, const K: usize> Hits<'_, C, T, K> for Counter {
    const READS_PAYLOADS: bool = false;

    fn take_one(&mut self, _: &([C; K], T)) {
        self.0 += 1;
    }

    #[inline(always)]
    fn take<V: Kernel>(&mut self, _: V, leaf: &Leaf<C, T, K>, selection: &Selection) {
        self.0 += selection.count(leaf);
    }
}

/// Hears of each block with hits: its points, its payloads and the lanes.
type VisitBlock<'v, 'a, C, T, const K: usize> = dyn FnMut(&'a [[C; K]], &'a [T], u64) + 'v;

struct Visitor<'v, 'a, C, T, const K: usize>(&'v mut VisitBlock<'v, 'a, C, T, K>);

impl<'a, C: Coord, T, const K: usize> Hits<'a, C, T, K> for Visitor<'_, 'a, C, T, K> {
    const READS_PAYLOADS: bool = true;

    fn take_one(&mut self, (point, payload): &'a ([C; K], T)) {
        self.0(core::slice::from_ref(point), core::slice::from_ref(payload), 1);
    }

    #[inline(always)]
    fn take<V: Kernel>(&mut self, _: V, leaf: &'a Leaf<C, T, K>, selection: &Selection) {
        for block in Bits(selection.whole | selection.partial) {
            self.0(
                leaf.points(block),
                leaf.payloads(block),
                selection.lanes_of(block, leaf.block_len(block)),
            );
        }
    }
}

struct BallSearch<'a, 'q, C, T, M, H, const K: usize> {
    space: &'q Space<'a, C, T, M, K>,
    centre: &'q [C; K],
    radius: &'q Radius,
    hits: &'q mut H,
}

impl<'a, C: Coord, T, M: Metric<K>, H: Hits<'a, C, T, K>, const K: usize> Job
    for BallSearch<'a, '_, C, T, M, H, K>
{
    type Output = ();

    #[inline(always)]
    fn run<V: Kernel>(self, v: V) {
        let Self { space: space @ &Space { root, metric, .. }, centre, radius, hits } = self;
        if NanError::check(centre).is_err() {
            return;
        }
        for entry in root.list().iter().filter(|(point, _)| radius.holds(metric, point, centre)) {
            hits.take_one(entry);
        }
        let (from, mut traversal, mut selection) =
            (Bounds::at(centre), DepthFirst::new(root.node()), Selection::new());
        loop {
            let mut leaves = ArrayVec::<_, TOGETHER>::new();
            while !leaves.is_full()
                && let Some((least, (leaf, bounds))) = traversal.next(v, metric, &from, radius.max_key)
            {
                if space.is_far(bounds, centre, least, FAR_FOR_BALLS) {
                    space.select_far((leaf, bounds), centre, radius, &mut selection);
                    hits.take(v, leaf, &selection);
                    continue;
                }
                leaf.prefetch_boxes();
                leaves.push((leaf, bounds));
            }
            let mut plans = ArrayVec::<_, TOGETHER>::new();
            for &(leaf, bounds) in &leaves {
                if let Some(boxes) = leaf.exact_boxes_for(centre) {
                    space.select_by_boxes((leaf, boxes), centre, radius, &mut selection);
                    hits.take(v, leaf, &selection);
                    continue;
                }
                let query = leaf.quantize_query(bounds, centre, metric);
                let (inner, outer) =
                    (query.inner(radius.length), query.distance_bounds().outer(radius.length));
                let (whole, cut) = query.classify(v, inner, outer);
                leaf.prefetch_digits(cut);
                leaf.prefetch_payloads(if H::READS_PAYLOADS { whole | cut } else { 0 });
                plans.push((query, inner, outer, whole, cut));
            }
            for &(ref query, inner, outer, whole, cut) in &plans {
                (selection.whole, selection.partial) = (whole, 0);
                for block in Bits(cut) {
                    let (entries, points) = (query.entries(v, block), query.leaf().points(block));
                    let mut inside = entries.at_most(v, inner);
                    for lane in Bits(entries.at_most(v, outer) & !inside & first_lanes(points.len())) {
                        inside |= u64::from(radius.holds(metric, &points[lane], centre)) << lane;
                    }
                    selection.lanes[block % LANES] = inside;
                    selection.partial |= u64::from(inside != 0) << block;
                }
                hits.take(v, query.leaf(), &selection);
            }
            if !leaves.is_full() {
                return;
            }
        }
    }
}
