//! Columns that are stored as whole multiples of a step, as in LAS.

use crate::value::Value;

/// A stored number is multiplied by `factor`, `shift` is added, and the sum is divided by `divisor`.
#[derive(Clone, Copy, Debug)]
pub struct Grid {
    factor: f64,
    shift: f64,
    divisor: f64,
}

impl Grid {
    /// If the step and the offset are short decimals, they become whole numbers over a power of ten. One
    /// division then rounds a value as its decimal text would be: 35 × 0.01 is 0.35, and not more.
    pub fn new(step: f64, offset: f64) -> Self {
        let over = |divisor: f64| Self {
            factor: (step * divisor).round(),
            shift: (offset * divisor).round(),
            divisor,
        };
        let is_exact = |grid: &Self| {
            [grid.factor / grid.divisor, grid.shift / grid.divisor] == [step, offset]
                && grid.shift.abs() < 2f64.powi(52)
        };
        let mut decimal = (0..16).map(|digits| over(10u64.pow(digits) as f64));
        decimal.find(is_exact).unwrap_or(Self { factor: step, shift: offset, divisor: 1.0 })
    }

    #[inline]
    pub fn value(&self, stored: f64) -> f64 {
        (stored * self.factor + self.shift) / self.divisor
    }

    /// The value of the grid that `side` misses only by the rounding of another program, or else `side` itself.
    pub fn snap(&self, side: Value) -> Value {
        let nearest = self.value(((side.rounded * self.divisor - self.shift) / self.factor).round());
        let rounding = 4.0 * f64::EPSILON * nearest.abs().max(self.value(0.0).abs());
        let is_meant = nearest.is_finite() && (side.rounded - nearest).abs() <= rounding;
        if is_meant { Value { rounded: nearest, lost: 0.0, ..side } } else { side }
    }
}
