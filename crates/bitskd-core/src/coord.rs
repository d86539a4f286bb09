//! The ten coordinate types, and the little arithmetic that the trees need from them.

use core::fmt::Debug;
use core::str::FromStr;

/// A coordinate: `f32`, `f64`, or a signed or unsigned integer of 8 to 64 bits.
///
/// Infinities are ordinary values and `-0.0` equals `0.0`. NaN is never stored.
/// The trait is sealed.
pub trait Coord: Copy + PartialOrd + Debug + Send + Sync + 'static + Sealed {}

/// The private half of [`Coord`].
#[doc(hidden)]
pub trait Sealed: Sized + FromStr + Savable {
    const TYPE_NAME: &'static str;
    const LOWEST: Self;
    const HIGHEST: Self;
    const ORIGIN: Self;
    const KEY_BITS: u32;
    const INTEGER: bool;

    /// An unsigned key of `KEY_BITS` bits in the same order. Both zeros have one key.
    fn order_key(self) -> u64;
    /// The least greater value.
    fn step_up(self) -> Option<Self>;
    /// The greatest lesser value.
    fn step_down(self) -> Option<Self>;
    /// The nearest `f64`.
    fn widen(self) -> f64;
    /// Half of `self - origin`, rounded. Halving keeps finite values finite.
    /// For a finite `origin` it never decreases as `self` grows.
    fn half_offset(self, origin: Self) -> f64;
    /// A value about halfway to a greater one: above `self`, and at most `above`.
    fn halfway_to(self, above: Self) -> Self;
    /// An interval that holds every value within `reach` of `self`. `reach` is not negative.
    fn around(self, reach: f64) -> (Self, Self);
    /// Puts values without NaN in order.
    fn sort_values(values: &mut [Self]);
}

/// Spares generic callers a serde bound on their coordinate type.
#[cfg(feature = "serde")]
#[doc(hidden)]
pub trait Savable: serde::Serialize + serde::de::DeserializeOwned {}
#[cfg(not(feature = "serde"))]
#[doc(hidden)]
pub trait Savable {}

macro_rules! integers {
    ($($int:ty),*) => {$(
        impl Coord for $int {}
        impl Savable for $int {}

        impl Sealed for $int {
            const TYPE_NAME: &'static str = stringify!($int);
            const LOWEST: Self = <$int>::MIN;
            const HIGHEST: Self = <$int>::MAX;
            const ORIGIN: Self = 0;
            const KEY_BITS: u32 = <$int>::BITS;
            const INTEGER: bool = true;

            #[inline]
            fn order_key(self) -> u64 {
                self.abs_diff(<$int>::MIN).into()
            }
            #[inline]
            fn step_up(self) -> Option<Self> {
                self.checked_add(1)
            }
            #[inline]
            fn step_down(self) -> Option<Self> {
                self.checked_sub(1)
            }
            #[inline]
            fn widen(self) -> f64 {
                self as f64
            }
            #[inline]
            fn half_offset(self, origin: Self) -> f64 {
                if <$int>::BITS < 64 {
                    return (self as f64 - origin as f64) * 0.5;
                }
                self.abs_diff(origin) as f64 * if self < origin { -0.5 } else { 0.5 }
            }
            fn halfway_to(self, above: Self) -> Self {
                self.midpoint(above).max(self + 1)
            }
            #[inline]
            fn around(self, reach: f64) -> (Self, Self) {
                let reach = i128::from(reach as u64);
                let clamp = |v: i128| v.clamp(<$int>::MIN.into(), <$int>::MAX.into()) as $int;
                (clamp(i128::from(self) - reach), clamp(i128::from(self) + reach))
            }
            #[inline]
            fn sort_values(values: &mut [Self]) {
                values.sort_unstable();
            }
        }
    )*};
}

macro_rules! floats {
    ($($float:ty: $bits:ty),*) => {$(
        impl Coord for $float {}
        impl Savable for $float {}

        impl Sealed for $float {
            const TYPE_NAME: &'static str = stringify!($float);
            const LOWEST: Self = <$float>::NEG_INFINITY;
            const HIGHEST: Self = <$float>::INFINITY;
            const ORIGIN: Self = 0.0;
            const KEY_BITS: u32 = <$bits>::BITS;
            const INTEGER: bool = false;

            #[inline]
            fn order_key(self) -> u64 {
                const SIGN: $bits = 1 << (<$bits>::BITS - 1);
                let bits = (self + 0.0).to_bits(); // -0.0 + 0.0 is 0.0
                (if bits & SIGN == 0 { bits | SIGN } else { !bits }).into()
            }
            #[inline]
            fn step_up(self) -> Option<Self> {
                (self < Self::HIGHEST).then(|| self.next_up())
            }
            #[inline]
            fn step_down(self) -> Option<Self> {
                (self > Self::LOWEST).then(|| self.next_down())
            }
            #[inline]
            fn widen(self) -> f64 {
                self.into()
            }
            #[inline]
            fn half_offset(self, origin: Self) -> f64 {
                self.widen() * 0.5 - origin.widen() * 0.5
            }
            fn halfway_to(self, above: Self) -> Self {
                self.midpoint(above).max(self.next_up())
            }
            #[inline]
            fn around(self, reach: f64) -> (Self, Self) {
                if reach == f64::INFINITY {
                    return (Self::LOWEST, Self::HIGHEST);
                }
                let (low, high) = (self.widen() - reach, self.widen() + reach);
                ((low as $float).next_down(), (high as $float).next_up())
            }
            /// Not inline, so that most programs do not compile it again.
            #[inline(never)]
            fn sort_values(values: &mut [Self]) {
                values.sort_unstable_by_key(|value| value.order_key());
            }
        }
    )*};
}

integers!(i8, i16, i32, i64, u8, u16, u32, u64);
floats!(f32: u32, f64: u64);

#[inline(always)]
pub(crate) fn lesser<C: PartialOrd>(a: C, b: C) -> C {
    if a < b { a } else { b }
}

#[inline(always)]
pub(crate) fn greater<C: PartialOrd>(a: C, b: C) -> C {
    if a > b { a } else { b }
}

#[inline(always)]
pub(crate) fn is_nan<C: Coord>(value: C) -> bool {
    value.widen().is_nan()
}
