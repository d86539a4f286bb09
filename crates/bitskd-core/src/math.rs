//! The float functions that `core` lacks.

#[cfg(not(feature = "std"))]
pub(crate) use libm::{pow, sqrt};

#[cfg(feature = "std")]
#[inline(always)]
pub(crate) fn sqrt(value: f64) -> f64 {
    value.sqrt()
}

#[cfg(feature = "std")]
#[inline(always)]
pub(crate) fn pow(base: f64, exponent: f64) -> f64 {
    base.powf(exponent)
}
