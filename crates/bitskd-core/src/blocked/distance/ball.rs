//! Collecting or counting the entries in a ball.
//!
//! Blocks that the ball covers are taken whole. In those that it cuts, digits settle all entries
//! but the few that lie within a digit of its surface.

use alloc::vec::Vec;

use arrayvec::ArrayVec;

use super::Radius;
use super::traversal::DepthFirst;
use crate::blocked::directory::Root;
use crate::blocked::leaf::{Leaf, Selection};
use crate::bounds::Bounds;
use crate::coord::Coord;
use crate::error::NanError;
use crate::kernel::{Bits, Job, Kernel, LANES, first_lanes};
use crate::meter::Unmetered;
use crate::metric::Metric;

/// The leaves that are fetched side by side, so that their cache misses overlap.
const TOGETHER: usize = 4;

/// What becomes of the entries that are inside.
pub(crate) trait Hits<T> {
    const READS_PAYLOADS: bool;
    fn take_one(&mut self, payload: &T);
    fn take<V: Kernel, C: Coord, const K: usize>(
        &mut self,
        v: V,
        leaf: &Leaf<C, T, K>,
        selection: &Selection,
    );
}

impl<T: Clone> Hits<T> for Vec<T> {
    const READS_PAYLOADS: bool = true;

    fn take_one(&mut self, payload: &T) {
        self.push(payload.clone());
    }

    #[inline(always)]
    fn take<V: Kernel, C: Coord, const K: usize>(
        &mut self,
        v: V,
        leaf: &Leaf<C, T, K>,
        selection: &Selection,
    ) {
        selection.append::<V, Unmetered, C, T, K>(v, leaf, self);
    }
}

pub(crate) struct Counter(pub usize);

impl<T> Hits<T> for Counter {
    const READS_PAYLOADS: bool = false;

    fn take_one(&mut self, _: &T) {
        self.0 += 1;
    }

    #[inline(always)]
    fn take<V: Kernel, C: Coord, const K: usize>(
        &mut self,
        _: V,
        leaf: &Leaf<C, T, K>,
        selection: &Selection,
    ) {
        self.0 += selection.count(leaf);
    }
}

pub(crate) struct BallSearch<'a, C, T, M, R, H, const K: usize> {
    pub root: &'a Root<C, T, K>,
    pub metric: M,
    pub centre: &'a [C; K],
    pub radius: R,
    pub hits: &'a mut H,
}

impl<C: Coord, T, M: Metric<K>, R: Coord, H: Hits<T>, const K: usize> Job
    for BallSearch<'_, C, T, M, R, H, K>
{
    type Output = ();

    #[inline(always)]
    fn run<V: Kernel>(self, v: V) {
        let Self { root, metric, centre, radius, hits } = self;
        let (Some(radius), Ok(())) = (Radius::new::<C, R, M, K>(metric, radius), NanError::check(centre))
        else {
            return;
        };
        for (_, payload) in root.list().iter().filter(|(point, _)| radius.holds(metric, point, centre)) {
            hits.take_one(payload);
        }
        let (from, mut traversal, mut selection) =
            (Bounds::at(centre), DepthFirst::new(root.node()), Selection::new());
        loop {
            let mut leaves = ArrayVec::<_, TOGETHER>::new();
            while !leaves.is_full()
                && let Some((leaf, bounds)) = traversal.next(v, metric, &from, radius.max_key)
            {
                leaf.prefetch_boxes();
                leaves.push((leaf, bounds));
            }
            let mut plans = ArrayVec::<_, TOGETHER>::new();
            for (leaf, bounds) in &leaves {
                let query = leaf.quantize_query(bounds, &from, metric);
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
