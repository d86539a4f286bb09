//! Bounding the distances from a point to a leaf's blocks and entries, by their digits.
//!
//! The query is mapped as the entries were, but neither rounded nor clamped. Digits differ in width
//! from axis to axis, so each is weighted, and lengths are in the widest. If x has digits of 0.01 and
//! y of 0.001, an entry that is 30 and 400 digits off is √(30² + 40²) = 50 widest digits away: 0.5.
//!
//! Each gap is then right to within `DIGIT_ERROR`, which [`DistanceBounds`] allows for. A saturated
//! digit may stand for any value beyond it. In a leaf that has some, the query is clamped too. That
//! only shortens gaps, so lower bounds still hold, and upper bounds are not used.

use super::Leaf;
use super::distance_bounds::DistanceBounds;
use super::quantizer::{DIGIT_ERROR, LIMIT, is_saturated};
use super::select::margin;
use crate::bounds::Bounds;
use crate::coord::{Coord, greater, lesser};
use crate::kernel::{Bits, Kernel, LANES, Reals, first_lanes};
use crate::metric::Metric;

/// A point in the digits of one leaf. Lengths are in the leaf's widest digit.
pub(crate) struct QuantizedQuery<'a, C, T, M, const K: usize> {
    leaf: &'a Leaf<C, T, K>,
    distance_bounds: DistanceBounds<M, K>,
    weights: [f32; K],
    place: [f32; K],
    /// Whether the digits bound distances from above too, and not only from below.
    has_upper_bounds: bool,
}

impl<C: Coord, T, const K: usize> Leaf<C, T, K> {
    /// `bounds` holds the leaf.
    #[inline(always)]
    pub fn quantize_query<M: Metric<K>>(
        &self,
        bounds: &Bounds<C, K>,
        from: &[C; K],
        metric: M,
    ) -> QuantizedQuery<'_, C, T, M, K> {
        let (quantizer, mut has_upper_bounds) = (&self.quantizer, self.outliers == 0);
        let (mut distance_bounds, mut weights) =
            (DistanceBounds::new(metric, quantizer.per_unit(), DIGIT_ERROR), quantizer.weights());
        let mut places = [0.0; K];
        for axis in 0..K {
            let mut place = quantizer.place(axis, from[axis]);
            let (edge, mut saturates) = (f64::from(LIMIT) * f64::from(weights[axis]), false);
            if self.outliers > 0 {
                // Saturated entries were pulled in to the last digit, so the query must be too.
                if is_saturated(quantizer.digit(axis, bounds.min[axis])) {
                    (place, saturates) = (greater(place, -edge), true);
                }
                if is_saturated(quantizer.digit(axis, bounds.max[axis])) {
                    (place, saturates) = (lesser(place, edge), true);
                }
            }
            if let Some(period) = metric.period(axis).map(|period| period * quantizer.per_unit()) {
                if saturates || place.abs() > 1e12 || period < 1.0 {
                    // The digits say nothing of where in its period an entry lies.
                    (place, weights[axis], has_upper_bounds) = (0.0, 0.0, false);
                } else if place.abs() + edge > period / 2.0 {
                    place -= ((place / period + 0.5f64.copysign(place)) as i64) as f64 * period;
                    if place.abs() + edge > period / 2.0 {
                        distance_bounds.wrap(axis, period, place.abs() + edge);
                    }
                }
            }
            places[axis] = DistanceBounds::<M, K>::narrow(place);
        }
        QuantizedQuery { leaf: self, distance_bounds, weights, place: places, has_upper_bounds }
    }

    /// For each block, the least and the greatest half offset from `origin` that it can have on `axis`.
    #[inline(always)]
    pub fn block_intervals(&self, axis: usize, origin: C) -> [[f64; LANES]; 2] {
        let [mut lows, mut highs] = [[0.0; LANES]; 2];
        for block in 0..LANES {
            let digits = (self.min[axis].0[block], self.max[axis].0[block]);
            (lows[block], highs[block]) = self.quantizer.interval(axis, origin, digits);
        }
        [lows, highs]
    }

    /// The blocks whose boxes lie in that of `block`, itself among them.
    #[inline(always)]
    pub fn blocks_inside<V: Kernel>(&self, v: V, block: usize) -> u64 {
        let mut least = v.splat(0);
        for (min, max) in self.min.iter().zip(&self.max) {
            least = v.min(
                least,
                margin(v, (v.splat(min.0[block]), v.splat(max.0[block])), v.load(min), v.load(max)),
            );
        }
        v.non_negative(least) & first_lanes(self.block_count())
    }

    /// Of the `lanes` of a block, at most `most` with the same digits. In a leaf that is all ties,
    /// those are at the same point.
    #[inline(always)]
    pub fn limit_duplicates<V: Kernel>(&self, v: V, block: usize, mut lanes: u64, most: usize) -> u64 {
        let mut kept = 0;
        while let Some(lane) = Bits(lanes).next() {
            let duplicates = lanes
                & self.lanes_at(
                    v,
                    block,
                    &core::array::from_fn(|axis| self.blocks.digits[block][axis].0[lane]),
                );
            kept |= duplicates & first_lanes(Bits(duplicates).nth(most).unwrap_or(LANES));
            lanes &= !duplicates;
        }
        kept
    }

    /// Whether every axis has a list of its values, so that [`exact_box`](Self::exact_box) works.
    #[inline(always)]
    pub fn is_all_ties(&self) -> bool {
        self.ties.iter().all(|ties| !ties.values().is_empty())
    }

    /// A block's box in real coordinates. Digits alone can never show that a tied block is no
    /// nearer than its twin, and this can.
    #[inline(never)]
    pub fn exact_box(&self, block: usize) -> Bounds<C, K> {
        let mut bounds = Bounds::ALL;
        for axis in 0..K {
            let (min, max) = (self.min[axis].0[block], self.max[axis].0[block]);
            let digits =
                self.ties[axis].values().iter().map(|&value| (self.quantizer.digit(axis, value), value));
            let mut inside =
                digits.skip_while(|&(digit, _)| digit < min).take_while(|&(digit, _)| digit <= max);
            if let Some((_, first)) = inside.next() {
                (bounds.min[axis], bounds.max[axis]) = (first, inside.last().map_or(first, |(_, last)| last));
            }
        }
        bounds
    }
}

impl<'a, C: Coord, T, M: Metric<K>, const K: usize> QuantizedQuery<'a, C, T, M, K> {
    #[inline(always)]
    pub fn leaf(&self) -> &'a Leaf<C, T, K> {
        self.leaf
    }

    #[inline(always)]
    pub fn distance_bounds(&self) -> &DistanceBounds<M, K> {
        &self.distance_bounds
    }

    /// [`DistanceBounds::inner`], where the digits allow it.
    #[inline(always)]
    pub fn inner(&self, distance: f64) -> f32 {
        if self.has_upper_bounds { self.distance_bounds.inner(distance) } else { -1.0 }
    }

    /// The measures to the nearest and to the furthest corners of one register of boxes.
    #[inline(always)]
    fn corners<V: Kernel>(&self, v: V, start: usize, len: usize) -> [V::Floats; 2] {
        let (mut nearest, mut furthest) = (v.padding(start, len), v.float(0.0));
        for axis in 0..K {
            let (weight, place) = (v.float(self.weights[axis]), v.float(self.place[axis]));
            let min = v.times(v.widen(&self.leaf.min[axis].0[start..]), weight);
            let max = v.times(v.widen(&self.leaf.max[axis].0[start..]), weight);
            let near = v.higher(v.minus(min, place), v.minus(place, max));
            let far = v.higher(v.minus(max, place), v.minus(place, min));
            nearest = self.distance_bounds.add_least(v, nearest, axis, near, far);
            furthest = self.distance_bounds.add_greatest(v, furthest, axis, near, far);
        }
        [nearest, furthest]
    }

    /// The measure to each block.
    #[inline(always)]
    pub fn blocks<V: Kernel>(&self, v: V) -> Reals {
        let (mut measures, len, mut start) = (Reals::UNUSED, self.leaf.block_count(), 0);
        while start < len.min(LANES) {
            v.store(self.corners(v, start, len)[0], &mut measures.0[start..]);
            start += V::WIDTH;
        }
        measures
    }

    /// The blocks that are wholly within the measure `inner`, and the others that reach `outer`.
    #[inline(always)]
    pub fn classify<V: Kernel>(&self, v: V, inner: f32, outer: f32) -> (u64, u64) {
        let (mut whole, mut met, len, mut start) = (0, 0, self.leaf.block_count(), 0);
        while start < len.min(LANES) {
            let [nearest, furthest] = self.corners(v, start, len);
            met |= v.at_most(nearest, v.float(outer)) << start;
            whole |= v.at_most(furthest, v.float(inner)) << start;
            start += V::WIDTH;
        }
        met &= first_lanes(len);
        (met & whole, met & !whole)
    }

    /// The measure to each entry of a block.
    #[inline(always)]
    pub fn entries<V: Kernel>(&self, v: V, block: usize) -> Reals {
        let (digits, len, mut measures) =
            (&self.leaf.blocks.digits[block], self.leaf.block_len(block), Reals::UNUSED);
        for start in (0..LANES).step_by(V::WIDTH) {
            let mut sum = v.padding(start, len);
            for (axis, lanes) in digits.iter().enumerate() {
                let place = v.times(v.widen(&lanes.0[start..]), v.float(self.weights[axis]));
                sum = self.distance_bounds.add_difference(
                    v,
                    sum,
                    axis,
                    v.minus(place, v.float(self.place[axis])),
                );
            }
            v.store(sum, &mut measures.0[start..]);
        }
        measures
    }
}
