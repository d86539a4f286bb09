//! The queries by box.

use bitskd_core::BatchError;
use bitskd_core::geo::GeoWindow;

use super::Store;
use crate::projection::{Projection, place};

impl Store {
    /// Whether a box must look at each entry that it may hold, which can take long.
    pub fn has_slow_boxes(&self) -> bool {
        self.projection.is_some()
    }

    /// Visits about every `step`-th entry in a box.
    pub fn entries(&self, low: &[f64], high: &[f64], step: usize, visit: &mut dyn FnMut(&[f64], i64)) {
        match self.projected() {
            None => self.engine.entries(low, high, step, &mut |point, id| visit(&point[..self.k], id)),
            Some((Projection::Axes(axes), table)) => {
                self.engine.entries(&axes.point(low), &axes.point(high), step, &mut |_, id| {
                    let point = table.get(id);
                    if (0..self.k).all(|axis| (low[axis]..=high[axis]).contains(&point[axis])) {
                        visit(point, id);
                    }
                });
            }
            Some((Projection::UnitVectors, table)) => {
                // The Python side has refused a bad box.
                let Ok(window) = GeoWindow::new(place(low), place(high)) else { return };
                let (low, high) = window.vector_bounds();
                self.engine.entries(&low, &high, step, &mut |_, id| {
                    Some(table.get(id))
                        .filter(|point| window.contains(place(point)))
                        .inspect(|point| visit(point, id));
                });
            }
        }
    }

    pub fn each_entry(&self, step: usize, visit: &mut dyn FnMut(&[f64], i64)) {
        if self.engine.len() > 0 {
            self.entries(&vec![f64::NEG_INFINITY; self.k], &vec![f64::INFINITY; self.k], step, visit);
        }
    }

    #[inline]
    pub fn range(&self, low: &[f64], high: &[f64], out: &mut Vec<i64>) -> Result<(), BatchError> {
        if self.projection.is_none() {
            return self.engine.range(low, high, out);
        }
        let mut outcome = Ok(());
        self.entries(low, high, 1, &mut |_, id| {
            outcome = outcome.and_then(|()| Ok(out.try_reserve(1)?)).map(|()| out.push(id))
        });
        outcome
    }

    #[inline]
    pub fn count(&self, low: &[f64], high: &[f64]) -> usize {
        let mut count = 0;
        match self.projection.is_none() {
            true => count = self.engine.count(low, high),
            false => self.entries(low, high, 1, &mut |_, _| count += 1),
        }
        count
    }

    pub fn bounds(&self) -> (Vec<f64>, Vec<f64>) {
        if self.has_tight_bounds && self.projection.is_none() {
            return self.engine.loose_bounds().map(|corner| corner[..self.k].to_vec()).into();
        }
        let (mut low, mut high) = (vec![f64::INFINITY; self.k], vec![f64::NEG_INFINITY; self.k]);
        self.each_entry(1, &mut |point, _| {
            for (axis, &value) in point.iter().enumerate() {
                if !(low[axis]..=high[axis]).contains(&value) {
                    (low[axis], high[axis]) = (low[axis].min(value), high[axis].max(value));
                }
            }
        });
        (low, high)
    }
}
