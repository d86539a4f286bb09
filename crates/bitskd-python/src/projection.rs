//! What the tree holds in place of points that it cannot hold as they are. A table has those.

use bitskd_core::blocked::Rows;
use bitskd_core::geo::unit_vector;

use crate::engine::MAX_AXES;
use crate::error::Outcome;

pub enum Projection {
    Axes(WidestAxes),
    /// Longitudes and latitudes are held as unit vectors. Queries by distance come as such too.
    UnitVectors,
}

impl Projection {
    /// The coordinates that the tree has of each point.
    pub fn width(&self) -> usize {
        match self {
            Self::Axes(_) => MAX_AXES,
            Self::UnitVectors => 3,
        }
    }

    /// End to end.
    pub fn points(&self, points: Rows<f64>) -> Outcome<Vec<f64>> {
        let mut values = Vec::new();
        values.try_reserve_exact(points.len() * self.width())?;
        match self {
            Self::Axes(axes) => points.iter().for_each(|point| values.extend(axes.point(point))),
            Self::UnitVectors => {
                values.resize(3 * points.len(), 0.0);
                write_unit_vectors(points, &mut values)?;
            }
        }
        Ok(values)
    }
}

pub fn place(point: &[f64]) -> [f64; 2] {
    [point[0], point[1]]
}

pub fn write_unit_vectors(points: Rows<f64>, out: &mut [f64]) -> Outcome<()> {
    for (row, (point, out)) in points.iter().zip(out.as_chunks_mut().0).enumerate() {
        *out = unit_vector(place(point)).map_err(|error| error.in_row(row))?;
    }
    Ok(())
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
    pub fn choose(points: Rows<f64>) -> Self {
        let mut spreads = vec![0.0; points.width()];
        let step = points.len() / SAMPLE + 1;
        for row in (0..points.len()).step_by(step) {
            let (a, b) = (points.row(row), points.row((row + step / 2 + points.len() / 3) % points.len()));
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
