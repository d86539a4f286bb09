//! The axes that the tree holds of points that have more than it can.
//!
//! A distance on some of the axes is never more than that on all. So the tree finds candidates, and
//! the library refines them by their whole points.

use bitskd_core::blocked::Rows;

use crate::engine::MAX_AXES;
use crate::error::Outcome;

/// The points from which the axes are chosen.
const SAMPLE: usize = 256;

pub struct Projection {
    pub axes: Vec<usize>,
    /// The number of points when the axes were chosen.
    pub len: usize,
}

impl Projection {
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

    pub fn points(&self, points: Rows<f64>) -> Outcome<Vec<[f64; MAX_AXES]>> {
        let mut projected = Vec::new();
        projected.try_reserve_exact(points.len())?;
        projected.extend(points.iter().map(|point| self.point(point)));
        Ok(projected)
    }
}
