//! From degrees to unit vectors, and between chords and arcs.
//!
//! The functions come from `libm` in every build, so a place has the same vector on every machine.

use core::f64::consts::PI;

use super::error::{Cause, GeoError};
use crate::coord::lesser;
use crate::metric::{Euclidean, Metric};

/// A sphere, whose radius sets the unit of distance. The default is [`Sphere::EARTH`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sphere {
    radius: f64,
}

impl Default for Sphere {
    fn default() -> Self {
        Self::EARTH
    }
}

impl Sphere {
    /// The Earth's mean radius, 6,371,008.8. Distances are in metres.
    pub const EARTH: Self = Self { radius: 6_371_008.8 };

    /// With a radius of 1, distances are in radians, and with one of 180 / π, in degrees.
    ///
    /// # Errors
    ///
    /// If the radius is not from 1e-100 to 1e100.
    pub fn new(radius: f64) -> Result<Self, GeoError> {
        if (1e-100..=1e100).contains(&radius) {
            Ok(Self { radius })
        } else {
            Err(GeoError::new(Cause::Radius(radius)))
        }
    }

    /// What it was given.
    pub fn radius(self) -> f64 {
        self.radius
    }

    /// The distance along the surface between two places, as a tree reports it.
    ///
    /// ```
    /// # use bitskd_core::geo::Sphere;
    /// let distance = Sphere::EARTH.distance([179.5, 0.0], [-179.5, 0.0])?;
    /// assert_eq!(distance.round(), 111_195.0);
    /// # Ok::<(), bitskd_core::geo::GeoError>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for [`unit_vector`].
    pub fn distance(self, a: [f64; 2], b: [f64; 2]) -> Result<f64, GeoError> {
        Ok(self.arc(Euclidean.distance(&unit_vector(a)?, &unit_vector(b)?)))
    }

    /// The distance along the surface between two unit vectors that are `chord` apart. Infinity, which
    /// stands for a missing neighbour, stays so.
    #[inline]
    pub fn arc(self, chord: f64) -> f64 {
        if chord == f64::INFINITY { chord } else { 2.0 * libm::asin(lesser(chord / 2.0, 1.0)) * self.radius }
    }

    /// The greatest chord whose [`arc`](Self::arc) is at most `distance`. So a ball of this radius among
    /// unit vectors holds just the places within `distance`. A negative distance, or NaN, stays so.
    pub fn chord(self, distance: f64) -> f64 {
        if distance >= PI * self.radius {
            return f64::INFINITY;
        } else if distance.is_nan() || distance < 0.0 {
            return distance;
        }
        // The estimate is off by a few roundings, so the answer is found by going down from just above it.
        let estimate = 2.0 * libm::sin(distance / self.radius / 2.0).abs();
        let mut chord = f64::from_bits(estimate.to_bits() + 8);
        while self.arc(chord) > distance {
            chord = chord.next_down();
        }
        chord
    }
}

/// The point of the unit sphere at `[longitude, latitude]`. Any finite longitude is taken round the
/// circle. The x axis goes through longitude 0, the y axis through 90, and the z axis through the north pole.
///
/// ```
/// # use bitskd_core::geo::unit_vector;
/// assert_eq!(unit_vector([450.0, 0.0]), Ok([0.0, 1.0, 0.0]));
/// assert!(unit_vector([52.5, 113.4]).is_err());
/// ```
///
/// # Errors
///
/// If the longitude is not finite, or the latitude is not from -90 to 90.
#[inline]
pub fn unit_vector([longitude, latitude]: [f64; 2]) -> Result<[f64; 3], GeoError> {
    if !longitude.is_finite() {
        return Err(GeoError::new(Cause::Longitude(longitude)));
    }
    let ((y, x), (z, ring)) = (sin_cos(wrapped(longitude)), sin_cos(checked_latitude(latitude)?));
    Ok([ring * x, ring * y, z])
}

#[inline]
pub(super) fn checked_latitude(latitude: f64) -> Result<f64, GeoError> {
    if latitude.abs() <= 90.0 { Ok(latitude) } else { Err(GeoError::new(Cause::Latitude(latitude))) }
}

/// The same meridian, from -180 up to but not including 180. Nothing here rounds.
#[inline]
pub(super) fn wrapped(longitude: f64) -> f64 {
    let turn = if longitude.abs() < 360.0 { longitude } else { longitude % 360.0 };
    turn - 360.0 * (f64::from(turn >= 180.0) - f64::from(turn < -180.0))
}

/// The sine and cosine of an angle from -180 to 180 degrees.
///
/// Whole right angles are taken off in degrees, where that is exact. So every longitude gives one
/// vector at a pole, and the rounding to radians is of an angle of 45 degrees at most.
#[inline]
pub(super) fn sin_cos(degrees: f64) -> (f64, f64) {
    let quarters = (degrees * (1.0 / 90.0) + 4.5) as i32 - 4;
    let rest = degrees - 90.0 * f64::from(quarters);
    // Dropping such an angle keeps the square of every chord from underflowing.
    let (sin, cos) = libm::sincos(if rest.abs() < 1e-100 { 0.0 } else { rest.to_radians() });
    let turns = [sin, cos, -sin, -cos];
    (turns[quarters as usize % 4], turns[(quarters + 1) as usize % 4])
}
