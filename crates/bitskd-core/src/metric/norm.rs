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
    fn norm(&self) -> Norm;

    #[inline(always)]
    fn period(&self, _axis: usize) -> Option<f64> {
        None
    }
}

/// Whether a metric is the straight line, with no axis that wraps round.
#[inline(always)]
pub(crate) fn is_euclidean<M: Sealed<K>, const K: usize>(metric: M) -> bool {
    metric.norm() == Norm::Squares && (0..K).all(|axis| metric.period(axis).is_none())
}
