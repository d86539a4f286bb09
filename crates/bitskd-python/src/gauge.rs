//! A metric chosen at run time.

use bitskd_core::metric::{Minkowski, Periodic};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

#[pyclass(frozen, module = "bitskd._core")]
pub struct Gauge {
    p: f64,
    minkowski: Minkowski,
    /// Empty, or one for each axis. An infinite one leaves its axis open.
    periods: Vec<f64>,
    /// Whether to follow SciPy: compare squares, and exclude a neighbour at the greatest distance.
    pub is_scipy: bool,
}

#[pymethods]
impl Gauge {
    #[new]
    fn new(p: f64, periods: Vec<f64>, is_scipy: bool) -> PyResult<Self> {
        let refusal = || PyValueError::new_err(format!("p must be between 1 and infinity, found {p}"));
        let minkowski = Minkowski::new(p).map_err(|_| refusal())?;
        let periods = periods.into_iter().map(|period| if period > 0.0 { period } else { f64::INFINITY });
        Ok(Self { p, minkowski, periods: periods.collect(), is_scipy })
    }
}

/// Whether a squared distance has neither overflowed nor lost digits to underflow.
#[inline]
fn is_trusted(square: f64) -> bool {
    (1e-290..f64::INFINITY).contains(&square)
}

impl Gauge {
    #[inline]
    pub fn is_euclidean(&self) -> bool {
        self.p == 2.0 && self.periods.is_empty()
    }

    #[inline]
    pub fn general<const K: usize>(&self) -> Periodic<Minkowski, K> {
        let periods = std::array::from_fn(|axis| self.periods.get(axis).copied().unwrap_or(f64::INFINITY));
        Periodic::new(self.minkowski, periods).expect("`new` keeps only positive periods")
    }

    /// The length of a vector with no negative part. It is scaled so that no power overflows.
    pub fn norm(&self, gaps: impl Iterator<Item = f64> + Clone) -> f64 {
        let greatest = gaps.clone().fold(0.0, f64::max);
        match self.p {
            _ if greatest == 0.0 || greatest == f64::INFINITY => greatest,
            1.0 => gaps.sum(),
            2.0 => greatest * gaps.map(|gap| (gap / greatest).powi(2)).sum::<f64>().sqrt(),
            f64::INFINITY => greatest,
            p => greatest * gaps.map(|gap| (gap / greatest).powf(p)).sum::<f64>().powf(1.0 / p),
        }
    }

    /// Equal infinities are zero apart.
    fn gaps<'a>(&'a self, a: &'a [f64], b: &'a [f64]) -> impl Iterator<Item = f64> + Clone {
        a.iter().zip(b).enumerate().map(|(axis, (a, b))| {
            let gap = (a - b).abs().max(0.0);
            self.periods.get(axis).map_or(gap, |&period| {
                let rest = if gap <= period { gap } else { gap % period };
                rest.min(period - rest)
            })
        })
    }

    /// The squared distance, in any dimension.
    pub fn square(&self, a: &[f64], b: &[f64]) -> f64 {
        if self.is_euclidean() {
            let ((a, a_rest), (b, b_rest), mut sums) = (a.as_chunks::<8>(), b.as_chunks::<8>(), [0.0; 8]);
            for (a, b) in a.iter().zip(b) {
                (0..8).for_each(|lane| sums[lane] += (a[lane] - b[lane]).powi(2));
            }
            let sum: f64 = a_rest.iter().zip(b_rest).map(|(a, b)| (a - b).powi(2)).chain(sums).sum();
            if !sum.is_nan() {
                return sum;
            }
        }
        let gaps = self.gaps(a, b);
        if self.p == 2.0 { gaps.map(|gap| gap * gap).sum() } else { self.norm(gaps).powi(2) }
    }

    /// The distance to report for `a` and `b`, given its square.
    #[inline]
    pub fn distance(&self, square: f64, a: &[f64], b: &[f64]) -> f64 {
        if is_trusted(square) { square.sqrt() } else { self.norm(self.gaps(a, b)) }
    }

    /// Whether a ball holds a point. This is the rule that the tree follows.
    pub fn holds(&self, square: f64, distance: f64, radius: f64) -> bool {
        if self.is_scipy && is_trusted(square) { square <= radius * radius.abs() } else { distance <= radius }
    }

    /// Whether a neighbour that a ball of radius `limit` holds is dropped for lying on its edge.
    #[inline]
    pub fn drops(&self, square: f64, distance: f64, limit: f64) -> bool {
        self.is_scipy && if is_trusted(square) { square >= limit * limit } else { distance >= limit }
    }
}
