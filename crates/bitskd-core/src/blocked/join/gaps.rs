//! Adding up the gaps between places, in lanes, as a metric does.

use crate::kernel::FloatKernel;
use crate::metric::{Metric, Norm};

/// An interval of places in each lane.
#[derive(Clone, Copy)]
pub(super) struct Interval<Floats> {
    pub low: Floats,
    pub high: Floats,
}

impl<Floats: Copy> Interval<Floats> {
    /// The least gap to another interval, which is negative if they overlap.
    #[inline(always)]
    fn near<V: FloatKernel<Floats = Floats>>(self, v: V, other: Self) -> Floats {
        v.higher(v.minus(self.low, other.high), v.minus(other.low, self.high))
    }

    #[inline(always)]
    fn far<V: FloatKernel<Floats = Floats>>(self, v: V, other: Self) -> Floats {
        v.higher(v.minus(self.high, other.low), v.minus(other.high, self.low))
    }
}

#[derive(Clone, Copy)]
pub(super) struct Gaps<M, const K: usize> {
    metric: M,
    /// In places, a little short. Infinite where no gap wraps round.
    pub periods: [f32; K],
}

impl<M: Metric<K>, const K: usize> Gaps<M, K> {
    /// With no axis that wraps round.
    pub fn new(metric: M) -> Self {
        Self { metric, periods: [f32::INFINITY; K] }
    }

    /// Whether the gaps on `axis` may wrap round here. Far from the ends of a period, none does.
    #[inline(always)]
    fn wraps(&self, axis: usize) -> bool {
        self.metric.period(axis).is_some() && self.periods[axis] < f32::INFINITY
    }

    /// Adds a gap that is not negative.
    #[inline(always)]
    fn add<V: FloatKernel>(&self, v: V, sum: V::Floats, gap: V::Floats) -> V::Floats {
        match self.metric.norm().in_lanes() {
            Norm::Squares => v.multiply_add(gap, gap, sum),
            Norm::Sum => v.plus(sum, gap),
            _ => v.higher(sum, gap),
        }
    }

    /// Adds the least gap on `axis` between two intervals.
    #[inline(always)]
    pub fn add_least<V: FloatKernel>(
        &self,
        v: V,
        sum: V::Floats,
        axis: usize,
        a: Interval<V::Floats>,
        b: Interval<V::Floats>,
    ) -> V::Floats {
        if self.wraps(axis) {
            self.add(v, sum, v.least_wrapped(a.near(v, b), a.far(v, b), self.periods[axis]))
        } else {
            self.add(v, sum, v.higher(a.near(v, b), v.float(0.0)))
        }
    }

    /// Adds the greatest gap on `axis` between two intervals.
    #[inline(always)]
    pub fn add_greatest<V: FloatKernel>(
        &self,
        v: V,
        sum: V::Floats,
        axis: usize,
        a: Interval<V::Floats>,
        b: Interval<V::Floats>,
    ) -> V::Floats {
        if self.wraps(axis) {
            self.add(v, sum, v.greatest_wrapped(a.near(v, b), a.far(v, b), self.periods[axis]))
        } else {
            self.add(v, sum, a.far(v, b))
        }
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
        if self.wraps(axis) {
            let gap = v.magnitude(difference);
            self.add(v, sum, v.least_wrapped(gap, gap, self.periods[axis]))
        } else if self.metric.norm().in_lanes() == Norm::Squares {
            self.add(v, sum, difference)
        } else {
            self.add(v, sum, v.magnitude(difference))
        }
    }

    /// Adds the least gap on `axis` from `place` to an interval.
    #[inline(always)]
    pub fn add_to_interval<V: FloatKernel>(
        &self,
        v: V,
        sum: V::Floats,
        axis: usize,
        place: V::Floats,
        interval: Interval<V::Floats>,
    ) -> V::Floats {
        if self.wraps(axis) {
            self.add_least(v, sum, axis, Interval { low: place, high: place }, interval)
        } else {
            self.add_difference(
                v,
                sum,
                axis,
                v.minus(place, v.lower(v.higher(place, interval.low), interval.high)),
            )
        }
    }
}
