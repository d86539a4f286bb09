//! Turning distances into limits for `f32` lanes, with a known error.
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
//! With 2-d digits, each gap is off by 0.55 at most and a distance by 0.78. A radius of 100 digits
//! then has an outer measure of about 100.78². Answers rest on a measure only outside the band, so they
//! are exact.
//!
//! From far away, the share that `f32` loses would take in a whole leaf. So lanes may leave out a *base*:
//! the measure to the leaf itself, which all its entries have in common. It stays in `f64`.

use crate::coord::{greater, lesser};
use crate::math::{pow, sqrt};
use crate::metric::Norm;

/// Places are clamped to this, so that no measure overflows. That only shortens gaps.
pub(crate) const FAR: f64 = 1e15;

#[derive(Clone, Copy)]
pub(crate) struct Margins {
    norm: Norm,
    axes: f64,
    /// Lane units in one unit of length.
    per_unit: f64,
    /// The most by which the distance that a measure stands for is off, beyond its relative error.
    pub error: f64,
    /// The most by which that distance is too short, beyond the error.
    pub shortfall: f64,
    /// What the lanes leave out of every measure.
    pub base: f64,
    /// About the most that the errors of the gaps, times the way to the leaf, take from a measure.
    pub leverage: f64,
}

impl Margins {
    /// For gaps that are each off by at most `gap_error` lane units, beyond their rounding.
    #[inline(always)]
    pub fn new(norm: Norm, axes: usize, per_unit: f64, gap_error: f64) -> Self {
        let error = match norm.in_lanes() {
            Norm::Sum => gap_error * axes as f64,
            Norm::Squares => gap_error * sqrt(axes as f64),
            _ => gap_error,
        };
        Self { norm, axes: axes as f64, per_unit, error, shortfall: 0.0, base: 0.0, leverage: 0.0 }
    }

    /// How the lanes add their gaps up.
    #[inline(always)]
    pub fn norm(&self) -> Norm {
        self.norm.in_lanes()
    }

    /// The share of a length that the lanes can lose. Each of a gap's few operations, and each
    /// addition, rounds by at most 2^-24.
    #[inline(always)]
    pub fn relative(&self) -> f64 {
        1e-6 + self.axes * 1e-7
    }

    /// The same for the steps in `f64`, those of a key among them.
    #[inline(always)]
    fn rounding(&self) -> f64 {
        (self.axes + 8.0) * 4e-16
    }

    /// The period at which lanes should wrap gaps round, for one of `period` lane units. It is a little
    /// short, so that a wrapped gap is never too long. No gap is above `widest` before it wraps.
    #[inline(always)]
    pub fn wrap(&mut self, period: f64, widest: f64) -> f32 {
        // A gap of more than a period is measured as none at all.
        self.shortfall += if widest <= period { 3.0 * self.relative() * period } else { f64::INFINITY };
        (period * (1.0 - self.relative())) as f32
    }

    /// Whatever has a greater measure than this is further away than `distance`.
    #[inline(always)]
    pub fn outer(&self, distance: f64) -> f32 {
        let length = distance * self.per_unit;
        self.outer_of_measure(self.measure(length))
    }

    /// Whatever has a greater measure than this has a greater key than `key`.
    #[inline(always)]
    pub fn outer_of_key(&self, key: f64) -> f32 {
        match self.norm() {
            Norm::Squares => self.outer_of_measure(key * self.per_unit * self.per_unit),
            _ => self.outer(sqrt(greater(key, 0.0))),
        }
    }

    #[inline(always)]
    fn outer_of_measure(&self, exact: f64) -> f32 {
        // An infinite distance in units of no size is NaN, which `lesser` makes infinite again.
        let in_lanes = lesser(exact * (1.0 + 2.0 * self.rounding()) - self.base, f64::INFINITY);
        self.measure((self.length(greater(in_lanes, 0.0)) + self.error) * (1.0 + self.relative())) as f32
    }

    /// Whatever has this measure or less is within `distance`, provided that its places were exact
    /// to within the error. Negative if no measure can show that.
    #[inline(always)]
    pub fn inner(&self, distance: f64) -> f32 {
        // The most by which a distance exceeds the one that the lanes measure.
        let excess = match self.norm {
            Norm::Powers(p @ ..2.0) => pow(self.axes, 1.0 / p - 0.5),
            Norm::Powers(p) => pow(self.axes, 1.0 / p),
            _ => 1.0,
        };
        let length = lesser(distance * self.per_unit, FAR / 2.0) / excess * (1.0 - 2.0 * self.rounding());
        let length = length - self.error - self.shortfall;
        let in_lanes = self.measure(length) - self.base;
        if length >= 0.0 && in_lanes >= 0.0 {
            (in_lanes * self.measure(1.0 - self.relative())) as f32
        } else {
            -1.0
        }
    }

    /// About the [`outer`](Self::outer) of the most that `measure` can stand for. It is only a guess.
    #[inline(always)]
    pub fn widened(&self, measure: f32) -> f32 {
        let most = f64::from(measure) + self.leverage + 4.0 * self.rounding() * self.base;
        self.measure((self.length(most) + 3.0 * self.error) * (1.0 + 4.0 * self.relative())) as f32
    }

    #[inline(always)]
    fn measure(&self, length: f64) -> f64 {
        if self.norm() == Norm::Squares { length * length } else { length }
    }

    #[inline(always)]
    fn length(&self, measure: f64) -> f64 {
        if self.norm() == Norm::Squares { sqrt(measure) } else { measure }
    }
}
