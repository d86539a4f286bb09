//! A metric chosen at run time.

use bitskd_core::metric::{Distance, Edge, Minkowski, Periodic};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

#[pyclass(frozen, module = "bitskd._core")]
pub struct Metric {
    minkowski: Minkowski,
    /// Empty, or one for each axis. An infinite one leaves its axis open.
    periods: Vec<f64>,
    pub is_euclidean: bool,
    /// Whether to follow SciPy: compare squares, and exclude a neighbour at the greatest distance.
    pub is_scipy: bool,
}

#[pymethods]
impl Metric {
    #[new]
    fn new(p: f64, periods: Vec<f64>, is_scipy: bool) -> PyResult<Self> {
        let refusal = || PyValueError::new_err(format!("p must be between 1 and infinity, found {p}"));
        let minkowski = Minkowski::new(p).map_err(|_| refusal())?;
        let open = |period: f64| if period > 0.0 { period } else { f64::INFINITY };
        let mut periods: Vec<f64> = periods.into_iter().map(open).collect();
        if periods.iter().all(|period| period.is_infinite()) {
            periods.clear();
        }
        Ok(Self { minkowski, is_euclidean: p == 2.0 && periods.is_empty(), periods, is_scipy })
    }
}

impl Metric {
    #[inline]
    pub fn edge(&self) -> Edge {
        if self.is_scipy { Edge::Square } else { Edge::Distance }
    }

    #[inline]
    pub fn general<const K: usize>(&self) -> Periodic<Minkowski, K> {
        let periods = std::array::from_fn(|axis| self.periods.get(axis).copied().unwrap_or(f64::INFINITY));
        Periodic::new(self.minkowski, periods).expect("`new` keeps only positive periods")
    }

    #[inline]
    pub fn between(&self, a: &[f64], b: &[f64]) -> Distance {
        self.minkowski.between(a, b, &self.periods)
    }

    /// The same metric on some of the axes.
    pub fn on_axes(&self, axes: &[usize]) -> Self {
        Self { periods: axes.iter().filter_map(|&axis| self.periods.get(axis).copied()).collect(), ..*self }
    }
}
