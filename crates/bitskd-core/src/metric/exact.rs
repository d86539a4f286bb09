//! Squared distances that neither overflow nor underflow, for when a key cannot be trusted.

use super::key::{INEXACT, TINY, combine, gap, is_trusted, is_whole, key, whole_gap};
use super::norm::{Norm, Sealed};
use crate::coord::Coord;
use crate::math::sqrt;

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
    pub fn between<C: Coord, M: Sealed<K>, const K: usize>(metric: M, a: &[C; K], b: &[C; K]) -> Self {
        if is_whole::<C, M, K>(metric) {
            let gaps = (0..K).map(|axis| u128::from(whole_gap(a[axis], b[axis], metric.period(axis))));
            return match metric.norm() {
                Norm::Sum => Self::square(gaps.sum()),
                Norm::Greatest => Self::square(gaps.fold(0, u128::max)),
                _ => Self::sum(0, gaps.map(|gap| gap * gap)),
            };
        }
        Self::of_floats(key(metric, a, b), metric.norm(), a, b, &|axis| metric.period(axis))
    }

    /// For points whose `key` is known, and whose distances are not whole.
    #[inline(always)]
    pub fn of_floats<C: Coord>(
        key: f64,
        norm: Norm,
        a: &[C],
        b: &[C],
        period: &dyn Fn(usize) -> Option<f64>,
    ) -> Self {
        if (TINY..f64::INFINITY).contains(&key) {
            Self::Plain(key.to_bits())
        } else {
            Self::scaled(key, norm, a, b, period)
        }
    }

    #[inline(never)]
    fn scaled<C: Coord>(
        key: f64,
        norm: Norm,
        a: &[C],
        b: &[C],
        period: &dyn Fn(usize) -> Option<f64>,
    ) -> Self {
        let scaled_gap = |axis: usize| match gap(a[axis], b[axis], period(axis)) {
            gap if key < TINY => gap * GROW,
            f64::INFINITY => gap(a[axis].widen() * SHRINK, b[axis].widen() * SHRINK, None),
            gap => gap * SHRINK,
        };
        let bits = if a == b { 0 } else { combine(norm, a.len(), scaled_gap).to_bits() };
        if key < TINY { Self::Tiny(bits) } else { Self::Huge(bits) }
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

    /// The distance, rounded.
    #[inline]
    pub fn root(self) -> f64 {
        match self {
            // A subnormal has few digits. It is rounded up, so that only a ball that holds it reaches it.
            Self::Tiny(bits) => match (sqrt(f64::from_bits(bits)), sqrt(f64::from_bits(bits)) * SHRINK) {
                (grown, root) if root * GROW < grown => root.next_up(),
                (_, root) => root,
            },
            Self::Huge(bits) => sqrt(f64::from_bits(bits)) * GROW,
            _ => sqrt(self.to_f64()),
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

/// The distance between two points whose `key` is known.
#[inline(always)]
pub(crate) fn distance<C: Coord, M: Sealed<K>, const K: usize>(
    metric: M,
    key: f64,
    a: &[C; K],
    b: &[C; K],
) -> f64 {
    #[cold]
    fn rare<C: Coord, M: Sealed<K>, const K: usize>(metric: M, a: &[C; K], b: &[C; K]) -> f64 {
        ExactKey::between(metric, a, b).root()
    }
    if is_trusted::<C, M, K>(metric, key) { sqrt(key) } else { rare(metric, a, b) }
}
