//! A leaf's map from coordinates to 16-bit digits.
//!
//! Answers depend only on the map being monotone: a lower digit means a lower coordinate, and
//! equal digits are settled by the coordinates. How well it fits decides only the speed.

use crate::blocked::entries::sample;
use crate::bounds::Bounds;
use crate::coord::{Coord, greater, lesser};

/// The digit of an unused lane. It is outside every window.
pub(crate) const VACANT: i16 = i16::MIN;
/// The lower side of a window that lets every entry pass.
pub(crate) const BELOW_ALL: i16 = i16::MIN + 1;
/// The upper side of a window that lets every entry pass.
pub(crate) const ABOVE_ALL: i16 = i16::MAX;
/// Coordinates saturate at `-LIMIT` and `LIMIT`.
pub(crate) const LIMIT: i16 = i16::MAX - 1;

/// The digits that a fitted leaf spans. The other half is room for later points on both sides.
const SPAN: f64 = 32768.0;
/// Values further from the median than this many times the spread of the middle three quarters
/// saturate, so that a sentinel such as 1e30 does not squeeze all others into one digit.
const OUTLIER: f64 = 64.0;
const SAMPLES: usize = 16;

#[derive(Clone, Copy)]
pub(crate) struct Frame<C, const K: usize> {
    origin: [C; K],
    /// Digits per unit of `half_offset`. Positive and finite.
    scale: [f64; K],
    bias: [f64; K],
}

impl<C: Coord, const K: usize> Frame<C, K> {
    /// A frame for the `len` points of `runs`, which lie in `bounds`.
    pub fn fit<'a>(
        runs: impl Iterator<Item = &'a [[C; K]]> + Clone,
        len: usize,
        bounds: &Bounds<C, K>,
    ) -> Self {
        let mut frame = Self { origin: [C::ORIGIN; K], scale: [1.0; K], bias: [0.0; K] };
        for axis in 0..K {
            let (mut values, mut count) = ([C::ORIGIN; SAMPLES], 0);
            for point in sample(runs.clone(), len, SAMPLES) {
                values[count] = point[axis];
                count += usize::from(point[axis].widen().is_finite());
            }
            let values = &mut values[..count.max(1)];
            if count == 0 {
                values[0] = C::ORIGIN;
            }
            values.sort_unstable_by_key(|value| value.order_key());
            let (origin, last) = (values[values.len() / 2], values.len() - 1);
            let offset = |value: C| value.half_offset(origin);
            let finite = |bound: C, seen: C| offset(if offset(bound).is_finite() { bound } else { seen });

            let mut low = finite(bounds.min[axis], values[0]).min(0.0);
            let mut high = finite(bounds.max[axis], values[last]).max(0.0);
            let reach = OUTLIER * (offset(values[last - count / 8]) - offset(values[count / 8]));
            if reach > 0.0 {
                (low, high) = (low.max(-reach), high.min(reach));
            }
            let scale = (SPAN / (high - low).abs()).clamp(1e-305, 1e305);
            frame.origin[axis] = origin;
            frame.scale[axis] = scale;
            frame.bias[axis] = -(low * 0.5 + high * 0.5) * scale;
        }
        frame
    }

    /// Where `value` lies among the digits, before rounding.
    #[inline(always)]
    pub fn position(&self, axis: usize, value: C) -> f64 {
        let position = value.half_offset(self.origin[axis]) * self.scale[axis] + self.bias[axis];
        lesser(greater(position, f64::from(-LIMIT)), f64::from(LIMIT))
    }

    #[inline(always)]
    pub fn digit(&self, axis: usize, value: C) -> i16 {
        // Adding 1.5 * 2^52 leaves the nearest integer in the low bits. Unlike `as`, it vectorises.
        (self.position(axis, value) + 6_755_399_441_055_744.0).to_bits() as i16
    }

    #[inline(always)]
    pub fn digits(&self, point: &[C; K]) -> [i16; K] {
        let mut digits = [0; K];
        for axis in 0..K {
            digits[axis] = self.digit(axis, point[axis]);
        }
        digits
    }

    /// The distance along `axis` from one digit to the next.
    #[inline(always)]
    pub fn digit_width(&self, axis: usize) -> f64 {
        2.0 / self.scale[axis]
    }
}
