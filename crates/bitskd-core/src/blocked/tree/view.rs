//! The queries by distance, in any metric.

use alloc::vec::Vec;
use core::fmt;

use super::BlockedBitsTree;
use crate::Coord;
use crate::blocked::distance::{Neighbor, Space};
use crate::metric::{Edge, Metric, Radius};

/// A tree's queries by distance, in the metric `M`. See [`BlockedBitsTree::by`].
///
/// Each method behaves as the tree's own of the same name does.
#[must_use = "a view does nothing until it is asked"]
pub struct Distances<'a, C, T, const K: usize, M> {
    pub(super) tree: &'a BlockedBitsTree<C, T, K>,
    pub(super) metric: M,
    pub(super) edge: Edge,
    /// The greatest distance of a nearest neighbour. `None` if nothing can be within it.
    pub(super) limit: Option<Radius>,
}

impl<C, T, const K: usize, M: Copy> Copy for Distances<'_, C, T, K, M> {}

impl<C, T, const K: usize, M: Copy> Clone for Distances<'_, C, T, K, M> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<C, T, const K: usize, M: fmt::Debug> fmt::Debug for Distances<'_, C, T, K, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Distances").field("metric", &self.metric).finish_non_exhaustive()
    }
}

impl<'a, C: Coord, T, const K: usize, M: Metric<K>> Distances<'a, C, T, K, M> {
    #[inline]
    pub(super) fn new(tree: &'a BlockedBitsTree<C, T, K>, metric: M, edge: Edge) -> Self {
        Self { tree, metric, edge, limit: Some(Radius::INFINITE) }
    }

    /// Lets the nearest-neighbour queries find only what a ball of this radius holds. That also
    /// bounds their search. Balls and pairs keep their own radius.
    ///
    /// ```
    /// # use bitskd_core::{BlockedBitsTree, metric::Euclidean};
    /// let tree = BlockedBitsTree::from_iter([([0, 0], 'a'), ([3, 4], 'b'), ([9, 9], 'c')]);
    /// assert_eq!(tree.by(Euclidean).up_to(5).nearest_n(&[0, 0], 10).len(), 2);
    /// ```
    #[inline]
    pub fn up_to<R: Coord>(self, greatest_distance: R) -> Self {
        Self { limit: self.radius(greatest_distance), ..self }
    }

    /// [`up_to`](Self::up_to), without what lies on the edge of the ball.
    ///
    /// ```
    /// # use bitskd_core::{BlockedBitsTree, metric::Euclidean};
    /// let tree = BlockedBitsTree::from_iter([([0, 0], 'a'), ([3, 4], 'b')]);
    /// assert_eq!(tree.by(Euclidean).nearer_than(5.0).nearest_n(&[0, 0], 10).len(), 1);
    /// ```
    #[doc(hidden)]
    #[inline]
    pub fn nearer_than(self, distance: f64) -> Self {
        Self { limit: Radius::open::<C, M, K>(self.metric, distance, self.edge), ..self }
    }

    #[inline]
    pub(crate) fn space(&self) -> Space<'a, C, T, M, K> {
        Space { root: &self.tree.root, backend: self.tree.backend, metric: self.metric }
    }

    /// `None` if it holds nothing.
    #[inline]
    pub(super) fn radius<R: Coord>(&self, radius: R) -> Option<Radius> {
        Radius::new::<C, R, M, K>(self.metric, radius, self.edge)
    }

    /// See [`BlockedBitsTree::nearest_one`].
    #[inline]
    pub fn nearest_one(&self, point: &[C; K]) -> Option<Neighbor<'a, C, T, K>> {
        self.space().nearest_one(point, self.limit.as_ref()?)
    }

    /// See [`BlockedBitsTree::nearest_n`].
    pub fn nearest_n(&self, point: &[C; K], n: usize) -> Vec<Neighbor<'a, C, T, K>> {
        let mut found = Vec::new();
        self.nearest_n_into(point, n, &mut found);
        found.shrink_to(self.tree.len());
        found
    }

    /// See [`BlockedBitsTree::nearest_n_into`].
    #[inline]
    pub fn nearest_n_into(&self, point: &[C; K], n: usize, found: &mut Vec<Neighbor<'a, C, T, K>>) {
        if let Some(limit) = &self.limit {
            self.space().nearest_n(point, limit, n, found);
        }
    }

    /// The distances and payloads of [`nearest_n`](Self::nearest_n), with equal distances in the order
    /// of their payloads. Unlike [`Neighbor::distance`], these are right at any size.
    ///
    /// ```
    /// # use bitskd_core::{BlockedBitsTree, metric::Euclidean};
    /// let tree = BlockedBitsTree::from_iter([([1e200], 'b'), ([-1e200], 'a'), ([1e-200], 'c')]);
    /// let found = tree.by(Euclidean).nearest_distances(&[0.0], 3);
    /// assert_eq!(found, [(1e-200, 'c'), (1e200, 'a'), (1e200, 'b')]);
    /// ```
    #[doc(hidden)]
    pub fn nearest_distances(&self, point: &[C; K], n: usize) -> Vec<(f64, T)>
    where
        T: Clone + Ord,
    {
        self.limit.map_or(Vec::new(), |limit| self.space().nearest_distances(point, &limit, n))
    }

    /// See [`BlockedBitsTree::within_into`].
    #[inline]
    pub fn within_into<R: Coord>(&self, point: &[C; K], radius: R, out: &mut Vec<T>)
    where
        T: Clone,
    {
        if let Some(radius) = &self.radius(radius) {
            self.space().within_into(point, radius, out);
        }
    }

    /// [`within_into`](Self::within_into), which fails where that would abort for want of memory.
    #[cfg(feature = "unstable-internals")]
    #[doc(hidden)]
    pub fn try_within_into(
        &self,
        point: &[C; K],
        radius: f64,
        out: &mut Vec<T>,
    ) -> Result<(), crate::BatchError>
    where
        T: Clone,
    {
        self.radius(radius).map_or(Ok(()), |radius| self.space().try_within_into(point, &radius, out))
    }

    /// See [`BlockedBitsTree::for_each_within`].
    #[inline]
    pub fn for_each_within<R: Coord>(&self, point: &[C; K], radius: R, mut visit: impl FnMut(f64, &'a T)) {
        if let Some(radius) = &self.radius(radius) {
            self.space().for_each_within(point, radius, |at, payload| {
                visit(self.metric.distance(at, point), payload)
            });
        }
    }

    /// See [`BlockedBitsTree::count_within`].
    #[inline]
    pub fn count_within<R: Coord>(&self, point: &[C; K], radius: R) -> usize {
        self.radius(radius).map_or(0, |radius| self.space().count_within(point, &radius))
    }
}
