//! Squared Euclidean distances that neither overflow nor underflow.

use crate::coord::Coord;

/// Below this, a sum of squares in `f64` may have lost terms to underflow.
const TINY: f64 = 1e-290;
/// 2^600 and its inverse. They bring tiny and overflowing squares into range without rounding.
const GROW: f64 = f64::from_bits((1023 + 600) << 52);
const SHRINK: f64 = 1.0 / GROW;
/// From 2^53 up, an `f64` does not hold every integer.
const INEXACT: f64 = (1u64 << 53) as f64;

/// `|a - b|`, rounded. Equal infinities are zero apart.
#[inline(always)]
pub(crate) fn gap<C: Coord>(a: C, b: C) -> f64 {
    if C::INTEGER {
        return a.order_key().abs_diff(b.order_key()) as f64;
    }
    if a == b { 0.0 } else { (a.widen() - b.widen()).abs() }
}

/// The squared distance in plain `f64` arithmetic. It never shrinks as a gap grows.
#[inline(always)]
pub(crate) fn rounded<C: Coord, const K: usize>(a: &[C; K], b: &[C; K]) -> f64 {
    (0..K).map(|axis| gap(a[axis], b[axis])).fold(0.0, |sum, gap| sum + gap * gap)
}

/// A squared distance, for comparing. For integers it is the exact 192-bit sum. For floats it is
/// a scale (tiny, plain or overflowing) and the bits of the sum at that scale.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Wide(u64, u128);

impl Wide {
    #[inline(always)]
    pub fn between<C: Coord, const K: usize>(a: &[C; K], b: &[C; K]) -> Self {
        if C::INTEGER {
            return (0..K).fold(Self(0, 0), |Self(high, low), axis| {
                let gap = u128::from(a[axis].order_key().abs_diff(b[axis].order_key()));
                let (low, carry) = low.overflowing_add(gap * gap);
                Self(high + u64::from(carry), low)
            });
        }
        match rounded(a, b) {
            sum if sum < TINY => {
                let gaps = core::array::from_fn(|axis| gap(a[axis], b[axis]) * GROW);
                Self(0, rounded(&gaps, &[0.0; K]).to_bits().into())
            }
            f64::INFINITY => {
                let shrink = |point: &[C; K]| point.map(|value| value.widen() * SHRINK);
                Self(2, rounded(&shrink(a), &shrink(b)).to_bits().into())
            }
            sum => Self(1, sum.to_bits().into()),
        }
    }

    /// The greatest squared distance between points of type `C` that is within `radius`, which is
    /// not negative.
    pub fn of_radius<C: Coord, R: Coord>(radius: R) -> Self {
        if !C::INTEGER {
            return Self::between(&[radius.widen()], &[0.0]);
        }
        if R::INTEGER {
            return Self::between(&[radius], &[R::ORIGIN]);
        }
        // The floor of the exact square of mantissa * 2^exponent.
        let bits = radius.widen().abs().to_bits();
        let mantissa = u128::from(bits & ((1 << 52) - 1) | 1 << 52);
        let (square, shift) = (mantissa * mantissa, 2 * ((bits >> 52) as i32 - 1075));
        match shift {
            ..=0 => Self(0, square.unbounded_shr(shift.unsigned_abs())),
            1..=80 => Self((square >> (128 - shift)) as u64, square << shift),
            _ => Self(u64::MAX, u128::MAX),
        }
    }

    /// The squared distance as an `f64`, given what [`rounded`] made of it.
    #[inline(always)]
    pub fn to_f64<C: Coord>(self, rounded: f64) -> f64 {
        match self {
            Self(high, low) if C::INTEGER && rounded >= INEXACT => {
                high as f64 * u128::MAX as f64 + low as f64
            }
            Self(0, bits) if !C::INTEGER && bits != 0 => f64::from_bits(bits as u64) * SHRINK * SHRINK,
            _ => rounded,
        }
    }

    /// A point whose [`rounded`] distance is this or more is no nearer than `self`.
    #[inline(always)]
    pub fn horizon<C: Coord>(self, rounded: f64) -> f64 {
        match self {
            _ if C::INTEGER && rounded >= INEXACT => rounded * (1.0 + 1e-9),
            Self(0, 1..) if !C::INTEGER => TINY,
            _ => rounded,
        }
    }
}
