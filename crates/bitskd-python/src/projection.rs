//! What the tree holds in place of points that it cannot hold as they are. A table has those.

use bitskd_core::geo::unit_vector;

use crate::engine::MAX_AXES;
use crate::error::Outcome;
use crate::source::{Mapped, Source};

pub enum Projection {
    Axes(WidestAxes),
    /// Longitudes and latitudes are held as unit vectors. Queries by distance come as such too.
    UnitVectors,
}

impl Projection {
    /// Runs `work` on the points as the tree has them. A place that is none becomes NaN.
    pub fn apply<R>(&self, source: &dyn Source, work: impl FnOnce(&dyn Source) -> R) -> R {
        let map = &|point: &[f64], out: &mut [f64]| match self {
            Self::Axes(axes) => out.copy_from_slice(&axes.point(point)),
            Self::UnitVectors => out.copy_from_slice(&unit_vector(place(point)).unwrap_or([f64::NAN; 3])),
        };
        work(&Mapped { source, width: if matches!(self, Self::UnitVectors) { 3 } else { MAX_AXES }, map })
    }
}

pub fn place(point: &[f64]) -> [f64; 2] {
    [point[0], point[1]]
}

pub fn write_unit_vectors(points: &dyn Source, out: &mut [f64]) -> Outcome<()> {
    Projection::UnitVectors.apply(points, |vectors| vectors.read(0..points.len(), 3, out));
    out.iter().step_by(3).position(|value| value.is_nan()).map_or(Ok(()), |row| check_place(points, row))
}

pub fn check_place(points: &dyn Source, row: usize) -> Outcome<()> {
    Ok(points
        .with_row(row, |point| unit_vector(place(point)))
        .map(drop)
        .map_err(|error| error.in_row(row))?)
}

/// The points from which the axes are chosen.
const SAMPLE: usize = 256;

/// The axes that the tree holds of points that have more than it can. A distance on some of the axes is
/// never more than that on all. So the tree finds candidates, and the library refines them.
pub struct WidestAxes {
    pub axes: Vec<usize>,
    /// The number of points when the axes were chosen.
    pub len: usize,
}

impl WidestAxes {
    /// The axes along which the points lie furthest apart.
    pub fn choose(points: &dyn Source) -> Self {
        let mut spreads = vec![0.0; points.width()];
        let step = points.len() / SAMPLE + 1;
        for row in (0..points.len()).step_by(step) {
            let partner = (row + step / 2 + points.len() / 3) % points.len();
            let [a, b] = [row, partner].map(|row| points.with_row(row, <[f64]>::to_vec));
            // The root keeps a few outliers from deciding.
            spreads
                .iter_mut()
                .zip(a.iter().zip(b))
                .for_each(|(spread, (a, b))| *spread += (a - b).abs().sqrt().max(0.0));
        }
        let mut axes = Vec::from_iter(0..points.width());
        axes.sort_by(|&a, &b| f64::total_cmp(&spreads[b], &spreads[a]));
        axes.truncate(MAX_AXES);
        Self { axes, len: points.len() }
    }

    pub fn point(&self, point: &[f64]) -> [f64; MAX_AXES] {
        std::array::from_fn(|axis| point[self.axes[axis]])
    }
}
