//! The ways to measure a distance. Pass one to [`BlockedBitsTree::by`](crate::BlockedBitsTree::by).
//!
//! ```
//! use bitskd_core::BlockedBitsTree;
//! use bitskd_core::metric::{Euclidean, Manhattan, Periodic};
//!
//! let tree = BlockedBitsTree::from_iter([([1.0, 1.0], 'a'), ([9.5, 4.0], 'b')]);
//! assert_eq!(tree.by(Manhattan).nearest_one(&[2.0, 3.0]).unwrap().distance(), 3.0);
//!
//! let cylinder = Periodic::new(Euclidean, [10.0, f64::INFINITY])?;
//! assert_eq!(tree.by(cylinder).nearest_one(&[0.5, 4.0]).unwrap().payload, &'b');
//! # Ok::<(), bitskd_core::metric::MetricError>(())
//! ```

mod distance;
pub(crate) mod exact;
pub(crate) mod key;
mod norm;
mod radius;

use core::fmt;

use crate::coord::Coord;
pub use distance::Distance;
pub(crate) use norm::{Norm, Sealed, period_of};
pub use radius::Edge;
pub(crate) use radius::Radius;

/// A way to measure the distance between points of `K` dimensions. The trait is sealed.
pub trait Metric<const K: usize>: Copy + Send + Sync + Sealed<K> {
    /// The distance between two points, as the searches measure it. No step on the way overflows or
    /// underflows, and equal infinities are zero apart.
    ///
    /// ```
    /// use bitskd_core::metric::{Euclidean, Metric};
    ///
    /// assert_eq!(Euclidean.distance(&[0, 0], &[3, 4]), 5.0);
    /// assert_eq!(Euclidean.distance(&[0.0, 1e200], &[0.0, 0.0]), 1e200);
    /// ```
    #[inline]
    fn distance<C: Coord>(&self, a: &[C; K], b: &[C; K]) -> f64 {
        exact::distance(*self, key::key(*self, a, b), a, b)
    }
}

impl<M: Sealed<K>, const K: usize> Metric<K> for M {}

macro_rules! fixed_metrics {
    ($($(#[$doc:meta])* $name:ident: $norm:ident,)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
        pub struct $name;

        impl<const K: usize> Sealed<K> for $name {
            #[inline(always)]
            fn norm(&self) -> Norm {
                Norm::$norm
            }
        }
    )*};
}

fixed_metrics! {
    /// The straight line. The tree's own methods use it.
    Euclidean: Squares,
    /// The sum of the gaps on the axes.
    Manhattan: Sum,
    /// The greatest gap on any axis.
    Chebyshev: Greatest,
}

/// The p-th root of the sum of the gaps' p-th powers.
///
/// With p = 1, 2 or infinity it is exactly [`Manhattan`], [`Euclidean`] or [`Chebyshev`]. Any other
/// is worked out in `f64`, for integer coordinates too, and its last bits depend on the platform.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Minkowski(Norm);

impl Minkowski {
    /// The metric of exponent `p`.
    ///
    /// # Errors
    ///
    /// Unless `p` is 1 or more. It may be infinite.
    pub fn new(p: f64) -> Result<Self, MetricError> {
        Ok(Self(match p {
            1.0 => Norm::Sum,
            2.0 => Norm::Squares,
            f64::INFINITY => Norm::Greatest,
            1.0.. => Norm::Powers(p),
            _ => return Err(MetricError { axis: None, found: p }),
        }))
    }

    /// The distance between two points whose dimension is known only at run time. An axis wraps
    /// round, as in [`Periodic`], if it has a positive, finite period in `periods`.
    ///
    /// # Panics
    ///
    /// If `a` and `b` differ in length.
    #[doc(hidden)]
    pub fn between(&self, a: &[f64], b: &[f64], periods: &[f64]) -> Distance {
        Distance::between(self.0, a, b, periods)
    }
}

impl<const K: usize> Sealed<K> for Minkowski {
    const MAY_HAVE_POWERS: bool = true;

    #[inline(always)]
    fn norm(&self) -> Norm {
        self.0
    }
}

/// Another metric on axes that wrap round, as those of a simulation box do.
///
/// On such an axis the gap is the one to the nearest image, so each entry is found at most once,
/// however large the radius. Points need not lie in one period, but are found fastest if they do:
/// see [`wrap`](Self::wrap).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Periodic<M, const K: usize> {
    metric: M,
    periods: [f64; K],
    /// Whether any is finite.
    wraps: bool,
}

impl<M: Metric<K>, const K: usize> Periodic<M, K> {
    /// `metric` with these periods in place of any that it has. An infinite one leaves its axis open.
    ///
    /// # Errors
    ///
    /// Unless every period is positive.
    pub fn new(metric: M, periods: [f64; K]) -> Result<Self, MetricError> {
        match periods.iter().position(|period| *period <= 0.0 || period.is_nan()) {
            Some(axis) => Err(MetricError { axis: Some(axis), found: periods[axis] }),
            None => Ok(Self { metric, periods, wraps: periods.iter().any(|period| period.is_finite()) }),
        }
    }

    /// The image of a point that is within half a period of zero on each axis that wraps round. No rounding
    /// moves it, and an infinite coordinate stays.
    ///
    /// Store and ask with these if your points have drifted over many periods, as in an unwrapped
    /// trajectory. Otherwise the images that are near to a query lie all over the tree.
    ///
    /// ```
    /// use bitskd_core::metric::{Euclidean, Periodic};
    ///
    /// let cylinder = Periodic::new(Euclidean, [10.0, f64::INFINITY])?;
    /// assert_eq!(cylinder.wrap([37.5, 37.5]), [-2.5, 37.5]);
    /// # Ok::<(), bitskd_core::metric::MetricError>(())
    /// ```
    #[inline]
    pub fn wrap(&self, point: [f64; K]) -> [f64; K] {
        core::array::from_fn(|axis| match self.period(axis) {
            Some(period) if point[axis].is_finite() => key::centred(point[axis], period),
            _ => point[axis],
        })
    }
}

impl<M: Sealed<K>, const K: usize> Sealed<K> for Periodic<M, K> {
    const MAY_HAVE_POWERS: bool = M::MAY_HAVE_POWERS;

    #[inline(always)]
    fn norm(&self) -> Norm {
        self.metric.norm()
    }

    #[inline(always)]
    fn periods(&self) -> &[f64] {
        if self.wraps { &self.periods } else { &[] }
    }

    #[inline(always)]
    fn period(&self, axis: usize) -> Option<f64> {
        norm::period_of(&self.periods, axis)
    }
}

/// An exponent or a period that makes no metric.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct MetricError {
    /// That of a period.
    axis: Option<usize>,
    found: f64,
}

impl fmt::Display for MetricError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.axis {
            Some(axis) => write!(f, "expected a positive period on axis {axis}, found {}", self.found),
            None => write!(f, "expected an exponent p of 1 or more, found {}", self.found),
        }
    }
}

impl core::error::Error for MetricError {}
