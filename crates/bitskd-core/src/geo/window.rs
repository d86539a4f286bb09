//! A box of longitudes and latitudes.

use super::error::{Cause, GeoError};
use super::sphere::{checked_latitude, sin_cos, wrapped};
use crate::coord::{greater, lesser};

/// The places between two meridians and two parallels, edges included.
///
/// It runs eastwards from its west edge, so it crosses the antimeridian if west is above east. A place
/// is in it by its coordinates: one at a pole, too, needs a longitude that lies between the edges.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct GeoWindow {
    /// From -180 to 180.
    west: f64,
    east: f64,
    south: f64,
    north: f64,
}

impl GeoWindow {
    /// The whole sphere.
    pub const ALL: Self = Self { west: -180.0, east: 180.0, south: -90.0, north: 90.0 };

    /// From `[west, south]` to `[east, north]`. It has every longitude if its edges are 360 or more
    /// apart, and is empty if south is above north. Infinity leaves a side open, as
    /// the east or north edge, and so does its negative as the west or south edge.
    ///
    /// # Errors
    ///
    /// If an edge is NaN or is the wrong infinity of longitude, or a finite latitude is not from -90 to 90.
    pub fn new([west, south]: [f64; 2], [east, north]: [f64; 2]) -> Result<Self, GeoError> {
        let open =
            |latitude: f64| if latitude.is_infinite() { Ok(latitude) } else { checked_latitude(latitude) };
        let (south, north) = (greater(open(south)?, -90.0), lesser(open(north)?, 90.0));
        if east - west >= 360.0 {
            return Ok(Self { south, north, ..Self::ALL });
        }
        match [west, east].into_iter().find(|edge| !edge.is_finite()) {
            Some(edge) => Err(GeoError::new(Cause::Longitude(edge))),
            None => Ok(Self { west: wrapped(west), east: wrapped(east), south, north }),
        }
    }

    /// Whether it holds a place.
    #[inline]
    pub fn contains(&self, [longitude, latitude]: [f64; 2]) -> bool {
        (self.south..=self.north).contains(&latitude) && self.spans(wrapped(longitude))
    }

    #[inline]
    fn spans(&self, longitude: f64) -> bool {
        let (is_east_of_west, is_west_of_east) = (self.west <= longitude, longitude <= self.east);
        if self.west <= self.east {
            is_east_of_west && is_west_of_east
        } else {
            is_east_of_west || is_west_of_east
        }
    }

    /// The low and high corners of a box that holds the [unit vectors](super::unit_vector) of all its
    /// places. The box is inverted if the window is empty.
    #[doc(hidden)]
    pub fn vector_bounds(&self) -> ([f64; 3], [f64; 3]) {
        // Far more than the rounding of a sine or a product.
        const MARGIN: f64 = 1e-14;
        let (mut low, mut high) = ([f64::INFINITY; 3], [f64::NEG_INFINITY; 3]);
        // Each coordinate is extreme at an edge, on the equator, or at a whole right angle of longitude.
        let rights = [-180.0, -90.0, 0.0, 90.0].into_iter().filter(|&longitude| self.spans(longitude));
        let parallels =
            [self.south, self.north, 0.0].into_iter().filter(|at| (self.south..=self.north).contains(at));
        for (y, x) in rights.chain([self.west, self.east]).map(sin_cos) {
            for (z, ring) in parallels.clone().map(sin_cos) {
                for (axis, value) in [ring * x, ring * y, z].into_iter().enumerate() {
                    (low[axis], high[axis]) =
                        (lesser(low[axis], value - MARGIN), greater(high[axis], value + MARGIN));
                }
            }
        }
        (low, high)
    }
}
