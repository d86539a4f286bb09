//! A closed, axis-aligned box.

use crate::coord::{Coord, greater, lesser};

/// The tests below use `&`, not `&&`: one branch per box predicts better than one per side.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Bounds<C, const K: usize> {
    pub min: [C; K],
    pub max: [C; K],
}

impl<C: Coord, const K: usize> Bounds<C, K> {
    pub const EMPTY: Self = Self { min: [C::HIGHEST; K], max: [C::LOWEST; K] };
    pub const ALL: Self = Self { min: [C::LOWEST; K], max: [C::HIGHEST; K] };

    #[inline(always)]
    pub fn at(point: &[C; K]) -> Self {
        Self { min: *point, max: *point }
    }

    /// True if a side is inverted or NaN.
    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        !self.meets(self)
    }

    #[inline(always)]
    pub fn is_flat(&self, axis: usize) -> bool {
        self.min[axis] == self.max[axis]
    }

    /// Half of the longest side.
    #[inline]
    pub fn half_width(&self) -> f64 {
        (0..K)
            .map(|axis| self.max[axis].half_offset(self.min[axis]))
            .fold(0.0, |most, side| greater(side, most))
    }

    #[inline(always)]
    pub fn meets(&self, other: &Self) -> bool {
        (0..K).fold(true, |all, a| all & (self.min[a] <= other.max[a]) & (other.min[a] <= self.max[a]))
    }

    #[inline(always)]
    pub fn covers(&self, other: &Self) -> bool {
        (0..K).fold(true, |all, a| all & (self.min[a] <= other.min[a]) & (other.max[a] <= self.max[a]))
    }

    #[inline(always)]
    pub fn contains(&self, point: &[C; K]) -> bool {
        self.covers(&Self::at(point))
    }

    #[inline(always)]
    pub fn merge(&mut self, other: &Self) {
        for a in 0..K {
            self.min[a] = lesser(self.min[a], other.min[a]);
            self.max[a] = greater(self.max[a], other.max[a]);
        }
    }

    #[inline(always)]
    pub fn include(&mut self, point: &[C; K]) {
        self.merge(&Self::at(point));
    }
}
