//! The library's conversions between places and unit vectors, and between arcs and chords, for arrays.

use bitskd_core::blocked::Rows;
use bitskd_core::geo::{self, GeoWindow};
use numpy::{PyReadonlyArray1, PyReadwriteArray1};
use pyo3::prelude::*;

use crate::arrays::{Flat, Points, filled, rows};
use crate::error::Outcome;
use crate::projection::{place, write_unit_vectors};

#[pyclass(frozen, module = "bitskd._core")]
pub struct Sphere(geo::Sphere);

#[pymethods]
impl Sphere {
    #[new]
    fn new(radius: f64) -> Outcome<Self> {
        Ok(Self(geo::Sphere::new(radius)?))
    }

    #[staticmethod]
    fn vector(point: [f64; 2]) -> Outcome<[f64; 3]> {
        Ok(geo::unit_vector(point)?)
    }

    /// Flat, with three values for each point.
    #[staticmethod]
    fn vectors<'py>(points: Points<'py>) -> PyResult<Flat<'py, f64>> {
        let (py, points) = (points.py(), rows(&points)?);
        filled(py, 3 * points.len(), |out| Ok(py.detach(|| write_unit_vectors(points, out))?))
    }

    #[staticmethod]
    fn check_box(low: [f64; 2], high: [f64; 2]) -> Outcome<()> {
        Ok(GeoWindow::new(low, high).map(drop)?)
    }

    #[staticmethod]
    fn check_boxes(lows: Points, highs: Points) -> PyResult<()> {
        Ok(check_boxes(rows(&lows)?, rows(&highs)?)?)
    }

    fn chord(&self, distance: f64) -> f64 {
        self.0.chord(distance)
    }

    fn chords<'py>(&self, distances: PyReadonlyArray1<'py, f64>) -> PyResult<Flat<'py, f64>> {
        let (py, distances) = (distances.py(), distances.as_slice()?);
        filled(py, distances.len(), |out| {
            py.detach(|| {
                out.iter_mut().zip(distances).for_each(|(out, &distance)| *out = self.0.chord(distance))
            });
            Ok(())
        })
    }

    /// Turns chords into arcs, in place.
    fn to_arcs(&self, mut chords: PyReadwriteArray1<f64>) -> PyResult<()> {
        let (py, chords) = (chords.py(), chords.as_slice_mut()?);
        py.detach(|| chords.iter_mut().for_each(|chord| *chord = self.0.arc(*chord)));
        Ok(())
    }
}

fn check_boxes(lows: Rows<f64>, highs: Rows<f64>) -> Outcome<()> {
    for (row, (low, high)) in lows.iter().zip(highs.iter()).enumerate() {
        GeoWindow::new(place(low), place(high)).map_err(|error| error.in_row(row))?;
    }
    Ok(())
}
