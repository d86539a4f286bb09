//! Bounding distances in `f32` lanes, with a known error.
//!
//! A lane holds a *measure*: the gaps on the axes, in some unit, added up as the metric adds them,
//! but without the final root. Each gap is off by a known amount, and each step of `f32` arithmetic
//! by a known share. So a radius turns into two measures:
//!
//! ```text
//!   surely inside    |   measure the real coordinates   |   surely outside
//! -------------------+----------------------------------+--------------------> measure
//!                  inner                              outer
//! ```
//!
//! With 2-d digits, each gap is off by 0.52 at most and a distance by 0.74. A radius of 100 digits
//! then has an inner measure of about 99.26² and an outer one of about 100.74². Answers rest on a
//! measure only outside that band, so they are exact.

use crate::coord::{greater, lesser};
use crate::kernel::FloatKernel;
use crate::math::{pow, sqrt};
use crate::metric::{Metric, Norm};

/// Places are clamped to this, so that no measure overflows. That only shortens gaps.
pub(crate) const FAR: f64 = 1e15;

#[derive(Clone, Copy)]
pub(crate) struct DistanceBounds<M, const K: usize> {
    metric: M,
    /// Lane units in one unit of length.
    per_unit: f64,
    /// The most by which the distance that a measure stands for is off, beyond its relative error.
    error: f64,
    /// In lane units, a little short. Infinite where no gap wraps round.
    periods: [f32; K],
    /// The most by which wrapping makes a distance too short.
    shortfall: f64,
}

impl<M: Metric<K>, const K: usize> DistanceBounds<M, K> {
    /// Each of a gap's few operations, and each addition, rounds by at most 2^-24.
    const RELATIVE: f64 = 1e-6 + K as f64 * 1e-7;

    /// For gaps that are each off by at most `gap_error` lane units, beyond their rounding.
    #[inline(always)]
    pub fn new(metric: M, per_unit: f64, gap_error: f64) -> Self {
        let axes = match metric.norm().in_lanes() {
            Norm::Sum => K as f64,
            Norm::Squares => sqrt(K as f64),
            _ => 1.0,
        };
        Self { metric, per_unit, error: gap_error * axes, periods: [f32::INFINITY; K], shortfall: 0.0 }
    }

    #[inline(always)]
    pub fn narrow(place: f64) -> f32 {
        greater(lesser(place, FAR), -FAR) as f32
    }

    /// Makes the gaps on `axis` wrap round at `period` lane units. None is above `widest` before that.
    #[inline(always)]
    pub fn wrap(&mut self, axis: usize, period: f64, widest: f64) {
        // A gap of more than a period is measured as none at all.
        self.shortfall += if widest <= period { 3.0 * Self::RELATIVE * period } else { f64::INFINITY };
        self.periods[axis] = (period * (1.0 - Self::RELATIVE)) as f32;
    }

    /// Adds a gap that is not negative.
    #[inline(always)]
    fn add<V: FloatKernel>(&self, v: V, sum: V::Floats, gap: V::Floats) -> V::Floats {
        match self.metric.norm().in_lanes() {
            Norm::Squares => v.plus(sum, v.times(gap, gap)),
            Norm::Sum => v.plus(sum, gap),
            _ => v.higher(sum, gap),
        }
    }

    /// Adds the least gap on `axis` between things that are from `near` to `far` apart.
    #[inline(always)]
    pub fn add_least<V: FloatKernel>(
        &self,
        v: V,
        sum: V::Floats,
        axis: usize,
        near: V::Floats,
        far: V::Floats,
    ) -> V::Floats {
        let gap =
            if self.wraps(axis) { v.lower(near, v.minus(v.float(self.periods[axis]), far)) } else { near };
        self.add(v, sum, v.higher(gap, v.float(0.0)))
    }

    /// As [`add_least`](Self::add_least), for the greatest gap.
    #[inline(always)]
    pub fn add_greatest<V: FloatKernel>(
        &self,
        v: V,
        sum: V::Floats,
        axis: usize,
        near: V::Floats,
        far: V::Floats,
    ) -> V::Floats {
        if !self.wraps(axis) {
            return self.add(v, sum, far);
        }
        let round = v.lower(v.minus(v.float(self.periods[axis]), near), v.float(self.periods[axis] / 2.0));
        self.add(v, sum, v.lower(far, v.higher(round, v.float(0.0))))
    }

    /// Adds the gap on `axis` that a difference of either sign stands for.
    #[inline(always)]
    pub fn add_difference<V: FloatKernel>(
        &self,
        v: V,
        sum: V::Floats,
        axis: usize,
        difference: V::Floats,
    ) -> V::Floats {
        if self.metric.norm().in_lanes() == Norm::Squares && !self.wraps(axis) {
            return self.add(v, sum, difference);
        }
        let gap = v.higher(difference, v.minus(v.float(0.0), difference));
        self.add_least(v, sum, axis, gap, gap)
    }

    /// Adds the least gap on `axis` from `place` to an interval.
    #[inline(always)]
    pub fn add_to_interval<V: FloatKernel>(
        &self,
        v: V,
        sum: V::Floats,
        axis: usize,
        place: V::Floats,
        (low, high): (V::Floats, V::Floats),
    ) -> V::Floats {
        if !self.wraps(axis) {
            return self.add_difference(v, sum, axis, v.minus(place, v.lower(v.higher(place, low), high)));
        }
        let (above, below) = (v.minus(place, high), v.minus(low, place));
        self.add_least(v, sum, axis, v.higher(above, below), v.minus(v.float(0.0), v.lower(above, below)))
    }

    /// Whether the gaps on `axis` may wrap round here. Far from the ends of a period, none does.
    #[inline(always)]
    fn wraps(&self, axis: usize) -> bool {
        self.metric.period(axis).is_some() && self.periods[axis] < f32::INFINITY
    }

    /// Whatever has a greater measure than this is further away than `distance`.
    #[inline(always)]
    pub fn outer(&self, distance: f64) -> f32 {
        // An infinite distance in units of no size is NaN.
        self.measure((lesser(distance * self.per_unit, f64::INFINITY) + self.error) * (1.0 + Self::RELATIVE))
    }

    /// Whatever has this measure or less is within `distance`, provided that its places were exact
    /// to within the error. Negative if no measure can show that.
    #[inline(always)]
    pub fn inner(&self, distance: f64) -> f32 {
        // The most by which a distance exceeds the one that the lanes measure.
        let excess = match self.metric.norm() {
            Norm::Powers(p @ ..2.0) => pow(K as f64, 1.0 / p - 0.5),
            Norm::Powers(p) => pow(K as f64, 1.0 / p),
            _ => 1.0,
        };
        let length = lesser(distance * self.per_unit, FAR / 2.0) / excess * (1.0 - Self::RELATIVE)
            - self.error
            - self.shortfall;
        if length >= 0.0 { self.measure(length) } else { -1.0 }
    }

    #[inline(always)]
    fn measure(&self, length: f64) -> f32 {
        (if self.metric.norm().in_lanes() == Norm::Squares { length * length } else { length }) as f32
    }

    /// The [`outer`](Self::outer) of the most that `measure` can stand for, if its places were exact
    /// to within the error.
    #[inline(always)]
    pub fn widened(&self, measure: f32) -> f32 {
        let length = if self.metric.norm().in_lanes() == Norm::Squares {
            sqrt(measure.into())
        } else {
            measure.into()
        };
        self.measure((length + 2.0 * self.error) * (1.0 + 4.0 * Self::RELATIVE))
    }
}
