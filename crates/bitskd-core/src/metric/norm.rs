//! The private half of a metric: how gaps add up, and which axes wrap round.

/// How the gaps on the axes add up to a distance.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Norm {
    Sum,
    Squares,
    Greatest,
    /// Any other finite exponent above 1.
    Powers(f64),
}

impl Norm {
    /// The norm that vector lanes use. They have no powers, and take the next norm up, which is
    /// never greater.
    #[inline(always)]
    pub(crate) fn in_lanes(self) -> Self {
        match self {
            Self::Powers(..2.0) => Self::Squares,
            Self::Powers(_) => Self::Greatest,
            norm => norm,
        }
    }
}

/// All that a search asks of a [`Metric`](super::Metric). Where it is constant, the searches fold.
pub trait Sealed<const K: usize>: Copy + Send + Sync {
    /// Whether its norm can be [`Norm::Powers`]. If not, the code for those is never compiled.
    const MAY_HAVE_POWERS: bool = false;

    fn norm(&self) -> Norm;

    /// Empty, or one for each axis. An infinite one leaves its axis open.
    #[inline(always)]
    fn periods(&self) -> &[f64] {
        &[]
    }

    #[inline(always)]
    fn period(&self, axis: usize) -> Option<f64> {
        period_of(self.periods(), axis)
    }
}

#[inline(always)]
pub(crate) fn period_of(periods: &[f64], axis: usize) -> Option<f64> {
    periods.get(axis).copied().filter(|&period| period < f64::INFINITY)
}

/// Whether a metric is the straight line, with no axis that wraps round.
#[inline(always)]
pub(super) fn is_euclidean<M: Sealed<K>, const K: usize>(metric: M) -> bool {
    metric.norm() == Norm::Squares && (0..K).all(|axis| metric.period(axis).is_none())
}
