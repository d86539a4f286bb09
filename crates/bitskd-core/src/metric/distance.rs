//! A distance as a value, for points whose dimension is known only at run time.

use super::exact::ExactKey;
use super::key::{combine, gap, square};
use super::norm::Norm;
use super::radius::{Edge, Radius};
use crate::coord::{greater, lesser};

/// A distance that keeps its order however large or small it is, and knows which balls hold it.
///
/// ```
/// use bitskd_core::metric::{Edge, Minkowski};
///
/// let diagonal = Minkowski::new(2.0)?.between(&[0.0; 3], &[1.0; 3], &[]);
/// assert_eq!(diagonal.get(), 3f64.sqrt());
/// assert!(diagonal.is_within(3f64.sqrt(), Edge::Distance));
/// assert!(!diagonal.is_within(3f64.sqrt(), Edge::Square));
/// # Ok::<(), bitskd_core::metric::MetricError>(())
/// ```
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Distance(pub(crate) ExactKey);

impl Distance {
    /// A distance that was worked out elsewhere. The sign of `length` is ignored, and NaN counts as 0.
    pub fn new(length: f64) -> Self {
        Self::between(Norm::Sum, &[length], &[0.0], &[])
    }

    /// The distance as a number.
    pub fn get(self) -> f64 {
        self.0.root()
    }

    /// Whether a ball of this radius holds something at this distance.
    pub fn is_within(self, radius: f64, edge: Edge) -> bool {
        Radius::of_floats(radius, edge).is_some_and(|radius| radius.holds_key(self.0))
    }

    pub(super) fn between(norm: Norm, a: &[f64], b: &[f64], periods: &[f64]) -> Self {
        assert!(a.len() == b.len(), "expected {} coordinates, found {}", a.len(), b.len());
        let period = |axis: usize| periods.get(axis).copied().filter(|&p| p > 0.0 && p < f64::INFINITY);
        let key = match norm {
            _ if a.is_empty() => return Self(ExactKey::Tiny(0)),
            _ if !periods.is_empty() && periods.len() < a.len() => f64::NAN,
            Norm::Squares => fold_gaps((a, b, periods), |sum, gap| sum + gap * gap, |a, b| a + b),
            Norm::Sum => square(fold_gaps((a, b, periods), |sum, gap| sum + gap, |a, b| a + b)),
            Norm::Greatest => square(fold_gaps((a, b, periods), |most, gap| greater(gap, most), greater)),
            Norm::Powers(_) => f64::NAN,
        };
        // Equal infinities leave no finite sum either, nor does a gap of more than its period.
        let general = || combine(norm, a.len(), |axis| gap(a[axis], b[axis], period(axis)));
        Self(ExactKey::of_floats(if key.is_finite() { key } else { general() }, norm, a, b, &period))
    }
}

/// Folds the gaps into eight sums, so that the loop vectorises. There is no period, or one for each axis.
#[inline(always)]
fn fold_gaps(
    (a, b, periods): (&[f64], &[f64], &[f64]),
    add: impl Fn(f64, f64) -> f64,
    merge: impl Fn(f64, f64) -> f64,
) -> f64 {
    let wrapped = |a: f64, b: f64, period: f64| match (a - b).abs() {
        gap if gap <= period => lesser(period - gap, gap),
        _ => f64::INFINITY,
    };
    let (whole, mut sums) = (a.len() / 8 * 8, [0.0; 8]);
    let chunks = a.as_chunks::<8>().0.iter().zip(b.as_chunks::<8>().0);
    if periods.is_empty() {
        chunks.for_each(|(a, b)| {
            (0..8).for_each(|lane| sums[lane] = add(sums[lane], (a[lane] - b[lane]).abs()))
        });
    } else {
        for ((a, b), periods) in chunks.zip(periods.as_chunks::<8>().0) {
            (0..8).for_each(|lane| sums[lane] = add(sums[lane], wrapped(a[lane], b[lane], periods[lane])));
        }
    }
    let gap = |axis: usize| wrapped(a[axis], b[axis], periods.get(axis).copied().unwrap_or(f64::INFINITY));
    sums.into_iter().fold((whole..a.len()).map(gap).fold(0.0, &add), merge)
}
