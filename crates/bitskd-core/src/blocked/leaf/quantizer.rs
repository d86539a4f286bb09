//! A leaf's map from coordinates to 16-bit digits.
//!
//! On each axis it is a straight line, rounded, and clamped at both ends. It is fitted so that the
//! leaf's points span half of the digits, and later points have room on either side:
//!
//! ```text
//! value    ..  5     10     15     20     25  ..  1e30
//! digit  -32766  -16384      0  16384  32766     32766     for a leaf from 10 to 20
//! ```
//!
//! Box queries depend only on the map being monotone: a lower digit means a lower coordinate, and
//! equal digits are settled by the coordinates. Distances also use that a digit is within a half of
//! its true place, unless it is *saturated*: clamped at an end. How well the map fits decides only
//! the speed.

use arrayvec::ArrayVec;

use crate::blocked::entries::{Spread, sample};
use crate::bounds::Bounds;
use crate::coord::{Coord, greater, lesser};
use crate::shape::Shape;

/// The digit of an unused lane. It is outside every window.
pub(crate) const VACANT: i16 = i16::MIN;
/// The lower side of a window that lets every entry pass.
pub(crate) const BELOW_ALL: i16 = i16::MIN + 1;
/// The upper side of a window that lets every entry pass.
pub(crate) const ABOVE_ALL: i16 = i16::MAX;
/// Coordinates saturate at `-LIMIT` and `LIMIT`.
pub(crate) const LIMIT: i16 = i16::MAX - 1;

/// A digit is within a half of its true place. Rounding places of up to 2^15 to `f32` adds under 0.01.
pub(crate) const DIGIT_ERROR: f64 = 0.52;

/// The digits that a fitted leaf spans. The other half is room for later points on both sides.
const SPAN: f64 = 32768.0;
/// In a shaped tree a thin axis gets at least this share of the span, so that a window of another
/// shape can still be settled by digits. It is less than a block's share of the widest axis.
const THINNEST: f64 = 1.0 / 64.0;
/// Values further out than this many times the width of the sample's core saturate, so that a
/// marker such as 1e30 does not squeeze all others into one digit.
const OUTLIER: f64 = 32.0;
const SAMPLES: usize = 16;

#[derive(Clone, Copy)]
pub(crate) struct Quantizer<C, const K: usize> {
    origin: [C; K],
    /// Digits per unit of `half_offset`. Positive and finite.
    scale: [f64; K],
    bias: [f64; K],
    /// The least of the scales, and its ratio to each. Distances are bounded in that one unit.
    coarsest: f64,
    weights: [f32; K],
}

impl<C: Coord, const K: usize> Quantizer<C, K> {
    /// A quantizer for the `len` points of `runs`, which lie in `bounds`. A window of the `shape` is a
    /// cube in its digits, so the code that makes blocks need know nothing of shapes.
    pub fn fit<'a>(
        runs: impl Iterator<Item = &'a [[C; K]]> + Clone,
        len: usize,
        bounds: &Bounds<C, K>,
        shape: &Shape<K>,
    ) -> Self {
        let seen: ArrayVec<[C; K], SAMPLES> = sample(runs.clone(), len, SAMPLES).copied().collect();
        let extents: [Extent<C>; K] =
            core::array::from_fn(|axis| Extent::of(runs.clone(), &seen, bounds, axis));
        let widest = shape.proportions().map(|sides| {
            let has_judge = extents.iter().any(|extent| extent.is_judged);
            let judges = (0..K).filter(|&axis| extents[axis].is_judged || !has_judge);
            (judges.map(|axis| extents[axis].width() / sides[axis]).fold(0.0, greater), sides)
        });

        let mut quantizer = Self {
            origin: extents.map(|extent| extent.origin),
            scale: [1.0; K],
            bias: [0.0; K],
            coarsest: 1.0,
            weights: [1.0; K],
        };
        for (axis, extent) in extents.iter().enumerate() {
            let (mut middle, mut width) = (extent.low * 0.5 + extent.high * 0.5, extent.width());
            if let Some((widest, sides)) = widest {
                let even = widest * sides[axis];
                (middle, width) = if width > 0.0 && (extent.is_judged || width <= OUTLIER * even) {
                    (middle, greater(lesser(even, width / THINNEST), width))
                } else {
                    (0.0, even)
                };
            }
            quantizer.scale[axis] = (SPAN / width).clamp(1e-305, 1e305);
            quantizer.bias[axis] = -middle * quantizer.scale[axis];
        }
        quantizer.coarsest = quantizer.scale.into_iter().fold(f64::MAX, lesser);
        quantizer.weights = quantizer.scale.map(|scale| (quantizer.coarsest / scale) as f32);
        quantizer
    }

    /// Where `value` lies among the digits, before rounding.
    #[inline(always)]
    fn position(&self, axis: usize, value: C) -> f64 {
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

    /// The half offsets from `origin` between which lie all values with a digit from `min` to `max`.
    #[inline(always)]
    pub fn interval(&self, axis: usize, origin: C, (min, max): (i16, i16)) -> (f64, f64) {
        let (start, step) = (self.origin[axis].half_offset(origin), 1.0 / self.scale[axis]);
        let end = |digit: i16, error: f64| {
            start
                + (f64::from(digit) + error - self.bias[axis]) * step
                + 1e-15f64.copysign(error) * start.abs()
        };
        (
            if min <= -LIMIT { f64::NEG_INFINITY } else { end(min, -DIGIT_ERROR) },
            if max >= LIMIT { f64::INFINITY } else { end(max, DIGIT_ERROR) },
        )
    }

    /// The widest digits in one unit of length.
    #[inline(always)]
    pub fn per_unit(&self) -> f64 {
        self.coarsest * 0.5
    }

    /// The width of a digit on each axis, in widest digits.
    #[inline(always)]
    pub fn weights(&self) -> [f32; K] {
        self.weights
    }

    /// Where `value` lies, in widest digits from digit 0. It does not saturate.
    #[inline(always)]
    pub fn place(&self, axis: usize, value: C) -> f64 {
        value.half_offset(self.origin[axis]) * self.coarsest + self.bias[axis] * f64::from(self.weights[axis])
    }
}

/// What a quantizer should cover on one axis, in half offsets from a stored value.
#[derive(Clone, Copy)]
struct Extent<C> {
    origin: C,
    low: f64,
    high: f64,
    /// Whether there were enough distinct values to tell outliers. Of two, either may be a marker.
    is_judged: bool,
}

impl<C: Coord> Extent<C> {
    fn of<'a, const K: usize>(
        runs: impl Iterator<Item = &'a [[C; K]]>,
        seen: &[[C; K]],
        bounds: &Bounds<C, K>,
        axis: usize,
    ) -> Self {
        let mut scratch = [C::ORIGIN; SAMPLES];
        let Spread { values, start: origin, half_width } = Spread::of(seen, axis, &mut scratch);
        let offset = |value: C| value.half_offset(origin);
        let within = |reach: f64| {
            let above = &values[values.partition_point(|&value| offset(value) < -reach)..];
            &above[..above.partition_point(|&value| offset(value) <= reach)]
        };
        // Markers are one or two values. More than that are data, and worth a coarser quantizer.
        let near = within(16.0 * half_width);
        let core = if near.len() + 2 >= values.len() { near } else { within(1024.0 * half_width) };
        let core_width = offset(core[core.len() - 1]) - offset(core[0]);
        let reach = if core_width > 0.0 { lesser(OUTLIER * core_width, f64::MAX) } else { f64::MAX };

        let (mut low, mut high) = (offset(bounds.min[axis]), offset(bounds.max[axis]));
        if low < -reach || high > reach {
            (low, high) = (0.0, 0.0);
            for offset in runs.flatten().map(|point| offset(point[axis])) {
                let kept = if offset.abs() <= reach { offset } else { 0.0 };
                (low, high) = (lesser(low, kept), greater(high, kept));
            }
        }
        Self { origin, low, high, is_judged: core.len() > 2 }
    }

    fn width(&self) -> f64 {
        (self.high - self.low).abs()
    }
}

/// Whether a coordinate lay beyond its quantizer.
#[inline(always)]
pub(crate) fn is_saturated(digit: i16) -> bool {
    digit.unsigned_abs() >= LIMIT as u16
}
