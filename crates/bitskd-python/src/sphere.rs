//! The library's conversions between places and unit vectors, and between arcs and chords, for arrays.

use bitskd_core::geo::{self, GeoWindow};
use numpy::{PyReadonlyArray1, PyReadwriteArray1};
use pyo3::prelude::*;

use crate::arrays::{Flat, Points, filled};
use crate::error::Outcome;
use crate::projection::{place, write_unit_vectors};
use crate::source::Source;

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
    fn vectors<'py>(py: Python<'py>, points: Points) -> PyResult<Flat<'py, f64>> {
        let points = &*points.source();
        filled(py, 3 * points.len(), |out| Ok(py.detach(|| write_unit_vectors(points, out))?))
    }

    #[staticmethod]
    fn check_box(low: [f64; 2], high: [f64; 2]) -> Outcome<()> {
        Ok(GeoWindow::new(low, high).map(drop)?)
    }

    #[staticmethod]
    fn check_boxes(lows: Points, highs: Points) -> PyResult<()> {
        Ok(check_boxes(&*lows.source(), &*highs.source())?)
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

    /// Chords that differ can have one arc. This puts the ids of equal arcs in order, in lists that are each
    /// nearest first and end at the `ends`.
    #[staticmethod]
    fn order_ties(arcs: PyReadonlyArray1<f64>, mut ids: PyReadwriteArray1<i64>, ends: Ends) -> PyResult<()> {
        let py = arcs.py();
        let arcs = arcs.as_slice()?;
        let ids = ids.as_slice_mut()?;
        let (width, offsets) = match &ends {
            Ends::Every(width) => (*width, &[][..]),
            Ends::At(offsets) => (0, offsets.as_slice()?),
        };
        py.detach(|| {
            let starts_list =
                |at: usize| at.is_multiple_of(width) || offsets.binary_search(&(at as i64)).is_ok();
            let mut start = 0;
            for end in 1..=arcs.len() {
                if end == arcs.len() || arcs[end] != arcs[start] || starts_list(end) {
                    ids[start..end].sort_unstable();
                    start = end;
                }
            }
        });
        Ok(())
    }
}

/// Where lists end: after every so many values, or at some offsets.
#[derive(FromPyObject)]
enum Ends<'py> {
    Every(usize),
    At(PyReadonlyArray1<'py, i64>),
}

fn check_boxes(lows: &dyn Source, highs: &dyn Source) -> Outcome<()> {
    for row in 0..lows.len() {
        GeoWindow::new(lows.with_row(row, place), highs.with_row(row, place))
            .map_err(|error| error.in_row(row))?;
    }
    Ok(())
}
