//! Searching a leaf from far outside it, by a window.
//!
//! Lanes bound a distance only to about one part in a million, and for most exponents p only to a
//! constant factor. From far away, that margin takes in the whole leaf. But every entry of the leaf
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
use super::traversal::BoundedLeaf;
use crate::blocked::leaf::{Select, Selection};
use crate::bounds::Bounds;
use crate::coord::{Coord, greater, lesser};
use crate::kernel::{Bits, Job, Kernel, LANES, Reals, first_lanes};
use crate::math::{pow, sqrt};
use crate::metric::key::{TINY, gap, key, max_key, power};
use crate::metric::{Euclidean, Metric, Norm, Radius};

/// The distances, in half widths of a leaf, beyond which a window is faster than the lanes. A ball must
/// measure all that is in its window, and so gains later.
pub(super) const FAR_FOR_NEAREST: f64 = 32.0;
pub(super) const FAR_FOR_BALLS: f64 = 4096.0;

impl<'a, C: Coord, T, M: Metric<K>, const K: usize> Space<'a, C, T, M, K> {
    /// Whether a leaf with these `bounds`, whose least key is `min_key`, is best searched by a window.
    #[inline(always)]
    pub(super) fn is_far(
        &self,
        bounds: &Bounds<C, K>,
        from: &[C; K],
        min_key: f64,
        half_widths: f64,
    ) -> bool {
        let half_widths =
            if matches!(self.metric.norm(), Norm::Powers(_)) { 1.0 / 16.0 } else { half_widths };
        let is_within_period =
            |axis| self.metric.period(axis).is_none_or(|period| far_end(bounds, from, axis).1 <= period);
        min_key > 0.0 && sqrt(min_key) > half_widths * bounds.half_width() && (0..K).all(is_within_period)
    }

    /// The point of a box that is nearest to `from`, and on each axis the gap by the longer way round.
    fn entrance(&self, bounds: &Bounds<C, K>, from: &[C; K]) -> ([C; K], [f64; K]) {
        let mut longer = [f64::INFINITY; K];
        let point = core::array::from_fn(|axis| {
            let near = lesser(greater(from[axis], bounds.min[axis]), bounds.max[axis]);
            let Some(period) = self.metric.period(axis) else { return near };
            let ((far, span), straight) = (far_end(bounds, from, axis), gap(near, from[axis], None));
            longer[axis] = greater(straight, period - span);
            if straight <= period - span { near } else { far }
        });
        (point, longer)
    }

    /// Selects at least the entries of a leaf whose keys are `max_key` or less.
    #[inline(never)]
    fn clip(
        &self,
        (leaf, bounds): BoundedLeaf<'a, C, T, K>,
        from: &[C; K],
        max_key: f64,
        out: &mut Selection,
    ) {
        let (length, (entrance, longer), mut window) =
            (sqrt(greater(max_key, TINY)), self.entrance(bounds, from), Bounds::ALL);
        let p = match self.metric.norm() {
            Norm::Sum => 1.0,
            Norm::Squares => 2.0,
            Norm::Powers(p) => p,
            Norm::Greatest => f64::INFINITY,
        };
        // It covers the rounding of a key, and of the steps below, each magnified by the power.
        let slack = (K + 8) as f64 * 4e-16;
        // A gap that wraps round is rounded in proportion to the gap before wrapping.
        let rounding = |axis: usize| {
            self.metric.period(axis).map_or(0.0, |_| 2.0 * slack * far_end(bounds, from, axis).1)
        };
        let least = |axis: usize| {
            greater(gap(entrance[axis], from[axis], self.metric.period(axis)) - rounding(axis), 0.0)
        };
        let shares: [f64; K] = core::array::from_fn(|axis| {
            let share = least(axis) / length * (1.0 - slack);
            if share < 1.0 { power(share, p) } else { 0.0 }
        });
        let used: f64 = shares.iter().sum();
        for axis in (0..K).filter(|_| length < f64::INFINITY) {
            let left = greater(1.0 + slack - (used - shares[axis]), 0.0);
            let room = length * if p == 2.0 { sqrt(left) } else { pow(left, 1.0 / p) } * (1.0 + slack);
            (window.min[axis], window.max[axis]) = match room + rounding(axis) {
                _ if self.metric.period(axis).is_none() => from[axis].around(room),
                room if room < longer[axis] => entrance[axis].around(greater(room - least(axis), 0.0)),
                _ => continue,
            };
        }
        (out.whole, out.partial) = (0, 0);
        if window.meets(bounds) {
            self.backend.run(Select { leaf, bounds, window: &window, out });
        }
    }

    /// Selects the entries of a far leaf that are in a ball.
    #[inline(never)]
    pub(super) fn select_far(
        &self,
        placed: BoundedLeaf<'a, C, T, K>,
        centre: &[C; K],
        radius: &Radius,
        out: &mut Selection,
    ) {
        if radius.surely_holds(max_key(self.metric, placed.1, &Bounds::at(centre))) {
            (out.whole, out.partial) = (first_lanes(placed.0.block_count()), 0);
            return;
        }
        self.clip(placed, centre, radius.max_key, out);
        for block in Bits(out.whole | out.partial) {
            let points = placed.0.points(block);
            let inside = Bits(out.lanes_of(block, points.len()))
                .filter(|&lane| radius.holds(self.metric, &points[lane], centre));
            out.lanes[block] = inside.fold(0, |lanes, lane| lanes | 1 << lane);
        }
        (out.whole, out.partial) = (0, out.whole | out.partial);
    }

    /// Adds what a far leaf has of use to `results`. The blocks nearest to where the query would enter
    /// the leaf go first, and the window shrinks after each.
    #[inline(never)]
    pub(super) fn search_far(
        &self,
        placed: BoundedLeaf<'a, C, T, K>,
        from: &[C; K],
        results: &mut dyn ResultSet<'a, C, T, K>,
    ) {
        let (leaf, entrance) = (placed.0, &self.entrance(placed.1, from).0);
        let order = self.backend.run(FromEntrance { placed, entrance, block: None }).0;
        let (mut selection, mut clipped_at, mut done, mut seen) = (Selection::new(), f64::NAN, 0, [0; LANES]);
        loop {
            results.tighten();
            if results.max_key() != core::mem::replace(&mut clipped_at, results.max_key()) {
                self.clip(placed, from, clipped_at, &mut selection);
            }
            let blocks = Bits((selection.whole | selection.partial) & !done);
            let Some(block) = blocks.min_by_key(|&block| order.0[block].to_bits()) else { return };
            let mut lanes = selection.lanes_of(block, leaf.block_len(block)) & !seen[block];
            if seen[block] == 0 && (1..LANES / 4).contains(&results.missing()) && lanes.count_ones() > 8 {
                // A few good entries give a window that spares measuring the others.
                seen[block] = self
                    .backend
                    .run(FromEntrance { placed, entrance, block: Some((block, results.missing())) })
                    .1;
                lanes &= seen[block];
            } else {
                done |= 1 << block;
            }
            results.expect_block();
            let (points, payloads) = (leaf.points(block), leaf.payloads(block));
            for lane in Bits(lanes) {
                results.add((key(self.metric, &points[lane], from), &points[lane], &payloads[lane]));
            }
        }
    }
}

/// The end of a box on one axis that is further from `from` without wrapping, and its gap.
fn far_end<C: Coord, const K: usize>(bounds: &Bounds<C, K>, from: &[C; K], axis: usize) -> (C, f64) {
    let [low, high] = [bounds.min[axis], bounds.max[axis]].map(|end| (end, gap(end, from[axis], None)));
    if low.1 > high.1 { low } else { high }
}

/// The measures from the entrance to a leaf's blocks, or to the entries of one block together with
/// the lanes of so many of the nearest. That mask is never empty.
struct FromEntrance<'a, 'q, C, T, const K: usize> {
    placed: BoundedLeaf<'a, C, T, K>,
    entrance: &'q [C; K],
    block: Option<(usize, usize)>,
}

impl<C: Coord, T, const K: usize> Job for FromEntrance<'_, '_, C, T, K> {
    type Output = (Reals, u64);

    #[inline(always)]
    fn run<V: Kernel>(self, v: V) -> Self::Output {
        let query = self.placed.0.quantize_query(self.placed.1, self.entrance, Euclidean);
        let Some((block, count)) = self.block else { return (query.blocks(v), u64::MAX) };
        let entries = query.entries(v, block);
        (entries, entries.at_most(v, entries.threshold(v, count)))
    }
}
