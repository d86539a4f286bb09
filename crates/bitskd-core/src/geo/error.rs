//! Why a place or a sphere was refused.

use core::fmt;

/// A longitude was not finite, a latitude was not from -90 to 90, or a sphere had no usable radius.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct GeoError {
    cause: Cause,
    row: Option<usize>,
}

/// Each has the value that was found.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Cause {
    Longitude(f64),
    Latitude(f64),
    Radius(f64),
}

impl GeoError {
    pub(super) fn new(cause: Cause) -> Self {
        Self { cause, row: None }
    }

    /// The position of the place among many, from 0. `None` for a single one.
    pub fn row(&self) -> Option<usize> {
        self.row
    }

    /// The same error, about the place at this position among many.
    #[must_use]
    #[doc(hidden)]
    pub fn in_row(self, row: usize) -> Self {
        Self { row: Some(row), ..self }
    }
}

impl fmt::Display for GeoError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (expected, found) = match self.cause {
            Cause::Longitude(found) => ("a finite longitude", found),
            Cause::Latitude(found) => ("a latitude from -90 to 90", found),
            Cause::Radius(found) => ("a sphere's radius from 1e-100 to 1e100", found),
        };
        write!(f, "expected {expected}")?;
        if let Some(row) = self.row {
            write!(f, " in row {row}")?;
        }
        write!(f, ", found {found:?}")?;
        if matches!(self.cause, Cause::Latitude(_)) && found.is_finite() {
            f.write_str(". Are the columns swapped? Longitude comes first")?;
        }
        Ok(())
    }
}

impl core::error::Error for GeoError {}
