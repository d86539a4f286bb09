//! Which parts of a partitioned index a query must go to, given the box of each.

use std::ops::Range;

use bitskd_core::blocked::Rows;
use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::arrays::{Doubles, Flat, rows};
use crate::metric::Metric;

/// The box round a run of parts. Parts come in the order of their cuts, so halves lie apart.
struct Region {
    low: Vec<f64>,
    high: Vec<f64>,
    first: usize,
    halves: Option<Box<[Region; 2]>>,
}

impl Region {
    fn new(lows: Rows<f64>, highs: Rows<f64>, parts: Range<usize>) -> Self {
        let first = parts.start;
        if parts.len() == 1 {
            return Self { low: lows.row(first).into(), high: highs.row(first).into(), first, halves: None };
        }
        let middle = first + parts.len() / 2;
        let [a, b] = [first..middle, middle..parts.end].map(|half| Self::new(lows, highs, half));
        let low = a.low.iter().zip(&b.low).map(|(a, b)| a.min(*b)).collect();
        let high = a.high.iter().zip(&b.high).map(|(a, b)| a.max(*b)).collect();
        Self { low, high, first, halves: Some(Box::new([a, b])) }
    }

    /// The gap to a box on each axis.
    fn gaps<'a>(&'a self, low: &'a [f64], high: &'a [f64]) -> impl Iterator<Item = f64> + Clone {
        let sides = self.low.iter().zip(&self.high).zip(low.iter().zip(high));
        sides.map(|((min, max), (low, high))| above_zero(min - high) + above_zero(low - max))
    }

    fn home(&self, point: &[f64]) -> usize {
        let (mut region, away) = (self, |region: &Self| region.gaps(point, point).sum::<f64>());
        while let Some(halves) = &region.halves {
            region = &halves[usize::from(away(&halves[1]) < away(&halves[0]))];
        }
        region.first
    }

    fn reach(&self, is_near: &impl Fn(&Self) -> bool, visit: &mut impl FnMut(usize)) {
        match &self.halves {
            _ if !is_near(self) => {}
            Some(halves) => halves.iter().for_each(|half| half.reach(is_near, visit)),
            None => visit(self.first),
        }
    }
}

/// The NaN of equal infinities gives zero too.
fn above_zero(gap: f64) -> f64 {
    if gap > 0.0 { gap } else { 0.0 }
}

/// For each part, the rows that `assign` gives it.
fn by_part<'py>(
    py: Python<'py>,
    (lows, highs): (Doubles, Doubles),
    assign: impl FnOnce(&Region, &mut [Vec<i64>]) + Send,
) -> PyResult<Vec<Flat<'py, i64>>> {
    let (lows, highs) = (rows(&lows)?, rows(&highs)?);
    let mut lists = vec![Vec::new(); lows.len()];
    if !lows.is_empty() {
        py.detach(|| assign(&Region::new(lows, highs, 0..lows.len()), &mut lists));
    }
    Ok(lists.into_iter().map(|list| list.into_pyarray(py)).collect())
}

/// Gives each point to one part that holds it or is near it.
#[pyfunction]
pub fn rows_at_home<'py>(
    py: Python<'py>,
    parts: (Doubles, Doubles),
    points: Doubles,
) -> PyResult<Vec<Flat<'py, i64>>> {
    let points = rows(&points)?;
    by_part(py, parts, |all, lists| {
        points.iter().zip(0..).for_each(|(point, row)| lists[all.home(point)].push(row))
    })
}

/// Gives each box to every part that may be within its radius.
#[pyfunction]
pub fn rows_in_reach<'py>(
    py: Python<'py>,
    parts: (Doubles, Doubles),
    boxes: (Doubles, Doubles),
    radii: PyReadonlyArray1<f64>,
    metric: &Metric,
) -> PyResult<Vec<Flat<'py, i64>>> {
    let (lows, highs, radii) = (rows(&boxes.0)?, rows(&boxes.1)?, radii.as_slice()?);
    by_part(py, parts, |all, lists| {
        let origin = vec![0.0; lows.width()];
        for (((low, high), &radius), row) in lows.iter().zip(highs.iter()).zip(radii).zip(0..) {
            // Every norm lies between the greatest gap and their sum. The factor allows for rounding.
            let is_near = |region: &Region| {
                let (gaps, mut sum) = (region.gaps(low, high), 0.0);
                gaps.clone().inspect(|gap| sum += gap).all(|gap| gap <= radius)
                    && (sum <= radius
                        || metric.between(&Vec::from_iter(gaps), &origin).get() * (1.0 - 1e-9) <= radius)
            };
            all.reach(&is_near, &mut |part| lists[part].push(row));
        }
    })
}
