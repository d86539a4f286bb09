//! What a search by distance finds.

/// An entry with its distance from a query point.
#[derive(Debug, PartialEq)]
pub struct Neighbor<'a, C, T, const K: usize> {
    /// Where the entry is.
    pub point: [C; K],
    /// What it holds.
    pub payload: &'a T,
    /// The square of the distance, in whichever metric, rounded to `f64`: infinite above about
    /// 1.8e308 and zero below about 5e-324.
    /// Order and membership are decided without those limits.
    pub distance_squared: f64,
}

impl<C: Copy, T, const K: usize> Copy for Neighbor<'_, C, T, K> {}

impl<C: Copy, T, const K: usize> Clone for Neighbor<'_, C, T, K> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<C, T, const K: usize> Neighbor<'_, C, T, K> {
    /// The root of [`distance_squared`](Self::distance_squared). A ball of this radius holds the entry.
    ///
    /// That is so for distances of 0, and from 1e-145 to 1e154, whose squares an `f64` holds in full.
    /// [`Metric::distance`](crate::metric::Metric::distance) and the batches are right at any size.
    #[inline]
    pub fn distance(&self) -> f64 {
        crate::math::sqrt(self.distance_squared)
    }
}
