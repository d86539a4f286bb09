//! Squared distances that neither overflow nor underflow, for when a key cannot be trusted.

use super::key::{INEXACT, TINY, combine, gap, is_whole, key, whole_gap};
use crate::coord::Coord;
use crate::math::sqrt;
use crate::metric::{Metric, Norm};

/// 2^600 and its inverse. They bring tiny and overflowing squares into range without rounding.
const GROW: f64 = f64::from_bits((1023 + 600) << 52);
const SHRINK: f64 = 1.0 / GROW;

/// A squared distance. Those of one search are all whole, or none is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum ExactKey {
    /// The high and the low bits of an integer.
    Whole(u64, u128),
    /// The bits of a key whose gaps were multiplied by `GROW`, by nothing, or by `SHRINK`.
    Tiny(u64),
    Plain(u64),
    Huge(u64),
}

impl ExactKey {
    #[inline]
    pub fn between<C: Coord, M: Metric<K>, const K: usize>(metric: M, a: &[C; K], b: &[C; K]) -> Self {
        if is_whole::<C, M, K>(metric) {
            let gaps = (0..K).map(|axis| u128::from(whole_gap(a[axis], b[axis], metric.period(axis))));
            return match metric.norm() {
                Norm::Sum => Self::square(gaps.sum()),
                Norm::Greatest => Self::square(gaps.fold(0, u128::max)),
                _ => Self::sum(0, gaps.map(|gap| gap * gap)),
            };
        }
        let plain_gap = |axis: usize| gap(a[axis], b[axis], metric.period(axis));
        let shrunk_gap = |axis: usize| match plain_gap(axis) {
            f64::INFINITY => gap(a[axis].widen() * SHRINK, b[axis].widen() * SHRINK, None),
            gap => gap * SHRINK,
        };
        match key(metric, a, b) {
            ..TINY => Self::Tiny(combine::<K>(metric.norm(), |axis| plain_gap(axis) * GROW).to_bits()),
            f64::INFINITY => Self::Huge(combine::<K>(metric.norm(), shrunk_gap).to_bits()),
            key => Self::Plain(key.to_bits()),
        }
    }

    /// The square of a whole distance below 2^96.
    pub fn square(distance: u128) -> Self {
        let (high, low) = (distance >> 64, distance & u128::from(u64::MAX));
        let cross = 2 * high * low;
        Self::sum((high * high + (cross >> 64)) as u64, [cross << 64, low * low].into_iter())
    }

    #[inline(always)]
    fn sum(high: u64, terms: impl Iterator<Item = u128>) -> Self {
        let (high, low) = terms.fold((high, 0u128), |(high, low), term| {
            let (low, carry) = low.overflowing_add(term);
            (high + u64::from(carry), low)
        });
        Self::Whole(high, low)
    }

    /// As it is reported.
    #[inline(always)]
    pub fn to_f64(self) -> f64 {
        match self {
            Self::Whole(0, low) if low < 1 << 63 => low as i64 as f64,
            Self::Whole(high, low) => high as f64 * u128::MAX as f64 + low as f64,
            Self::Tiny(bits) => f64::from_bits(bits) * SHRINK * SHRINK,
            Self::Plain(bits) => f64::from_bits(bits),
            Self::Huge(_) => f64::INFINITY,
        }
    }

    /// Whether the rounded root is `radius` or less.
    pub fn root_is_at_most(self, radius: f64) -> bool {
        match self {
            Self::Tiny(bits) => sqrt(f64::from_bits(bits)) <= radius * GROW,
            Self::Huge(bits) => sqrt(f64::from_bits(bits)) <= radius * SHRINK,
            _ => sqrt(self.to_f64()) <= radius,
        }
    }

    /// The greatest key that something nearer than this can have. Negative if nothing is nearer.
    #[inline(always)]
    pub fn max_key(self) -> f64 {
        match (self, self.to_f64()) {
            (Self::Whole(..), key @ INEXACT..) => key * (1.0 + 1e-9),
            (Self::Tiny(1..), _) => TINY,
            (Self::Huge(_), key) => key,
            (_, key) => key.next_down(),
        }
    }
}
