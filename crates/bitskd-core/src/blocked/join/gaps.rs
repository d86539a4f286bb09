//! Adding up the gaps between places, in lanes, as a metric does.

use crate::blocked::leaf::Form;
use crate::kernel::FloatKernel;

/// An interval of places, or one in each lane.
#[derive(Clone, Copy)]
pub(super) struct Interval<Floats> {
    pub low: Floats,
    pub high: Floats,
}

impl Interval<f32> {
    pub const ZERO: Self = Self { low: 0.0, high: 0.0 };

    #[inline(always)]
    pub fn in_every_lane<V: FloatKernel>(self, v: V) -> Interval<V::Floats> {
        Interval { low: v.float(self.low), high: v.float(self.high) }
    }
}

impl<Floats: Copy> Interval<Floats> {
    /// The least gap to another interval, which is negative if they overlap.
    #[inline(always)]
    pub fn near<V: FloatKernel<Floats = Floats>>(self, v: V, other: Self) -> Floats {
        v.higher(v.minus(self.low, other.high), v.minus(other.low, self.high))
    }

    #[inline(always)]
    pub fn far<V: FloatKernel<Floats = Floats>>(self, v: V, other: Self) -> Floats {
        v.higher(v.minus(self.high, other.low), v.minus(other.high, self.low))
    }

    /// The gap from a place, with either sign.
    #[inline(always)]
    pub fn difference<V: FloatKernel<Floats = Floats>>(self, v: V, place: Floats) -> Floats {
        v.minus(place, v.lower(v.higher(place, self.low), self.high))
    }
}

/// Adds a gap that is not negative.
#[inline(always)]
pub(super) fn add_gap<V: FloatKernel>(v: V, form: Form, sum: V::Floats, gap: V::Floats) -> V::Floats {
    match form {
        Form::Sum => v.plus(sum, gap),
        Form::Greatest => v.higher(sum, gap),
        _ => v.multiply_add(gap, gap, sum),
    }
}

/// Adds the gap that a difference of either sign stands for.
#[inline(always)]
pub(super) fn add_difference<V: FloatKernel>(
    v: V,
    form: Form,
    sum: V::Floats,
    difference: V::Floats,
) -> V::Floats {
    match form {
        Form::Sum | Form::Greatest => add_gap(v, form, sum, v.magnitude(difference)),
        _ => add_gap(v, form, sum, difference),
    }
}
