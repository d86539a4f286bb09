//! Searching a far leaf by a window, under an exponent p that lanes cannot measure.
//!
//! For any p but 1, 2 and infinity, lanes bound a distance only to a constant factor. From some way off,
//! that margin takes in the whole leaf, and each entry costs real powers. But every entry of the leaf
//! is then already some way off on each axis, which uses up most of the distance that is allowed.
//! What is left bounds each axis by itself:
//!
//! ```text
//!            q               With the gaps o from q to the leaf's box, and a bound r,
//!            |\              an entry's gap on axis a is at most
//!          o | \ r
//!            |  \                (r^p - sum of o_b^p over the other axes b)^(1/p)
//!    +----[--+---]------+
//!    |     window  leaf |    So it lies in a window, and a box query finds it. That
//!    +------------------+    is exact at any scale, since it only compares coordinates.
//! ```
//!
//! On an axis that wraps round, the query may be nearer to the leaf's other end, and the window then
//! starts from there. If both ways round are short enough, that axis bounds nothing.

use super::result_set::ResultSet;
use super::space::Space;
use super::traversal::NearLeaf;
use crate::blocked::leaf::{Probe, Select, Selection};
use crate::bounds::Bounds;
use crate::coord::{Coord, greater};
use crate::kernel::{Bits, LANES};
use crate::math::{pow, sqrt};
use crate::metric::key::{Approach, TINY, power};
use crate::metric::{Euclidean, Metric, Norm, Radius};
use crate::trace::{self, Event};

/// The distance, in half widths of a leaf, beyond which a window is faster than the lanes.
const FAR: f64 = 1.0 / 16.0;

impl<'a, C: Coord, T, M: Metric<K>, const K: usize> Space<'a, C, T, M, K> {
    #[inline]
    pub(super) fn needs_window(&self, near: &NearLeaf<'a, C, T, K>, from: &[C; K]) -> bool {
        matches!(self.metric.norm(), Norm::Powers(_))
            && near.min_key > 0.0
            && sqrt(near.min_key) > FAR * near.bounds.half_width()
            && (0..K).all(|axis| self.approach(near.bounds, from, axis).is_some())
    }

    #[inline(never)]
    fn approach(&self, bounds: &Bounds<C, K>, from: &[C; K], axis: usize) -> Option<Approach<C>> {
        Approach::of(from[axis], bounds.min[axis], bounds.max[axis], self.metric.period(axis))
    }

    fn approaches(&self, bounds: &Bounds<C, K>, from: &[C; K]) -> [Approach<C>; K] {
        core::array::from_fn(|axis| self.approach(bounds, from, axis).expect("a far leaf is within a period"))
    }

    /// Selects at least the entries of a leaf whose keys are `max_key` or less.
    #[inline(never)]
    fn clip(
        &self,
        near: &NearLeaf<'a, C, T, K>,
        approaches: &[Approach<C>; K],
        max_key: f64,
        out: &mut Selection,
    ) {
        let mut window = Bounds::ALL;
        let length = sqrt(greater(max_key, TINY));
        if let Norm::Powers(p) = self.metric.norm()
            && length < f64::INFINITY
        {
            // It covers the rounding of a key, and of the steps below, each magnified by the power.
            let slack = (K + 8) as f64 * 4e-16;
            let shares = approaches.map(|approach| {
                let share = approach.gap / length * (1.0 - slack);
                if share < 1.0 { power(share, p) } else { 0.0 }
            });
            let used: f64 = shares.iter().sum();
            for (axis, approach) in approaches.iter().enumerate() {
                let left = greater(1.0 + slack - (used - shares[axis]), 0.0);
                let reach = length * pow(left, 1.0 / p) * (1.0 + 2.0 * slack) + 2.0 * approach.rounding;
                if reach < approach.other_way {
                    (window.min[axis], window.max[axis]) =
                        approach.entrance.around(greater(reach - approach.gap, 0.0));
                }
            }
        }
        self.backend.run(Select { leaf: near.leaf, bounds: near.bounds, window: &window, out });
    }

    /// Selects the entries of a far leaf that are in a ball.
    #[inline(always)]
    pub(super) fn ball_by_window(
        &self,
        near: &NearLeaf<'a, C, T, K>,
        centre: &[C; K],
        radius: &Radius,
        out: &mut Selection,
    ) {
        if M::MAY_HAVE_POWERS {
            self.select_far(near, centre, radius, out);
        }
    }

    #[inline(never)]
    fn select_far(
        &self,
        near: &NearLeaf<'a, C, T, K>,
        centre: &[C; K],
        radius: &Radius,
        out: &mut Selection,
    ) {
        trace::note(Event::LeafByWindow, 1);
        self.clip(near, &self.approaches(near.bounds, centre), radius.max_key, out);
        for block in Bits(out.blocks()) {
            let points = near.leaf.points(block);
            let inside = self.lanes_inside(points, out.lanes_of(block, points.len()), centre, radius);
            out.whole &= !(1 << block);
            out.partial &= !(1 << block);
            out.set_lanes(block, inside);
        }
    }

    /// Adds what a far leaf has of use to `results`.
    #[inline(always)]
    pub(super) fn nearest_by_window(
        &self,
        near: &NearLeaf<'a, C, T, K>,
        from: &[C; K],
        results: &mut dyn ResultSet<'a, C, T, K>,
    ) {
        if M::MAY_HAVE_POWERS {
            self.search_far(near, from, results);
        }
    }

    #[inline(never)]
    fn search_far(
        &self,
        near: &NearLeaf<'a, C, T, K>,
        from: &[C; K],
        results: &mut dyn ResultSet<'a, C, T, K>,
    ) {
        trace::note(Event::LeafByWindow, 1);
        let approaches = self.approaches(near.bounds, from);
        let entrance = approaches.map(|approach| approach.entrance);
        near.leaf.probe(self.backend, near.bounds, 0.0, &entrance, Euclidean, |from_entrance| {
            self.search_from_entrance(near, from, &approaches, from_entrance, results);
        });
    }

    /// The blocks nearest to the entrance go first, and the window shrinks after each.
    fn search_from_entrance(
        &self,
        near: &NearLeaf<'a, C, T, K>,
        from: &[C; K],
        approaches: &[Approach<C>; K],
        from_entrance: &Probe<'_>,
        results: &mut dyn ResultSet<'a, C, T, K>,
    ) {
        let order = from_entrance.block_order();
        let mut selection = Selection::new();
        let mut clipped_at = f64::NAN;
        let mut finished_blocks = 0;
        let mut taken_lanes = [0; LANES];
        loop {
            results.tighten();
            if results.max_key() < near.min_key {
                return;
            }
            if results.max_key() != clipped_at {
                clipped_at = results.max_key();
                self.clip(near, approaches, clipped_at, &mut selection);
            }
            let blocks = Bits(selection.blocks() & !finished_blocks);
            let Some(block) = blocks.min_by_key(|&block| order.0[block].to_bits()) else { return };
            let mut lanes = selection.lanes_of(block, near.leaf.block_len(block)) & !taken_lanes[block];
            if taken_lanes[block] == 0
                && (1..LANES / 4).contains(&results.missing())
                && lanes.count_ones() > 8
            {
                // A few good entries give a window that spares measuring the others.
                taken_lanes[block] = from_entrance.nearest_lanes(block, results.missing());
                lanes &= taken_lanes[block];
            } else {
                finished_blocks |= 1 << block;
            }
            self.add_lanes(near.leaf, block, lanes, from, results);
        }
    }
}
