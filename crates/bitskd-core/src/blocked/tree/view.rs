//! The queries by distance, in any metric.

use alloc::vec::Vec;
use core::fmt;
use core::marker::PhantomData;

use super::BlockedBitsTree;
use crate::Coord;
use crate::blocked::distance::{BallSearch, Counter, NearestSearch, Neighbor, PairSearch, Radius};
use crate::meter::{Meter, Unmetered};
use crate::metric::Metric;

/// A tree's queries by distance, in the metric `M`. See [`BlockedBitsTree::by`].
///
/// Each method behaves as the tree's own of the same name does.
#[must_use = "a view does nothing until it is asked"]
pub struct Distances<'a, C, T, const K: usize, M> {
    pub(super) tree: &'a BlockedBitsTree<C, T, K>,
    metric: M,
    /// The greatest distance of a nearest neighbour. `None` if nothing can be within it.
    limit: Option<Radius>,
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
    pub(super) fn new(tree: &'a BlockedBitsTree<C, T, K>, metric: M) -> Self {
        Self { tree, metric, limit: Some(Radius::INFINITE) }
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
        Self { limit: Radius::new::<C, R, M, K>(self.metric, greatest_distance), ..self }
    }

    #[inline]
    pub(crate) fn search<'q, S: Meter>(
        &'q self,
        from: &'q [C; K],
    ) -> Option<NearestSearch<'a, 'q, C, T, M, S, K>> {
        let (root, backend, metric) = (&self.tree.root, self.tree.backend, self.metric);
        Some(NearestSearch { root, backend, metric, from, limit: self.limit.as_ref()?, meter: PhantomData })
    }

    /// See [`BlockedBitsTree::nearest_one`].
    #[inline]
    pub fn nearest_one(&self, point: &[C; K]) -> Option<Neighbor<'a, C, T, K>> {
        self.search::<Unmetered>(point)?.one()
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
        if let Some(search) = self.search::<Unmetered>(point) {
            search.several(n, found);
        }
    }

    /// See [`BlockedBitsTree::within_into`].
    #[inline]
    pub fn within_into<R: Coord>(&self, point: &[C; K], radius: R, out: &mut Vec<T>)
    where
        T: Clone,
    {
        self.tree.backend.run(BallSearch {
            root: &self.tree.root,
            metric: self.metric,
            centre: point,
            radius,
            hits: out,
        });
    }

    /// See [`BlockedBitsTree::count_within`].
    #[inline]
    pub fn count_within<R: Coord>(&self, point: &[C; K], radius: R) -> usize {
        let hits = &mut Counter(0);
        self.tree.backend.run(BallSearch {
            root: &self.tree.root,
            metric: self.metric,
            centre: point,
            radius,
            hits,
        });
        hits.0
    }

    /// See [`BlockedBitsTree::for_each_pair`].
    pub fn for_each_pair<R: Coord>(&self, radius: R, visit: impl FnMut(&'a T, &'a T)) {
        self.join(self.tree, true, (0, 1), radius, visit);
    }

    /// See [`BlockedBitsTree::for_each_pair_with`].
    pub fn for_each_pair_with<U, R: Coord>(
        &self,
        other: &'a BlockedBitsTree<C, U, K>,
        radius: R,
        visit: impl FnMut(&'a T, &'a U),
    ) {
        self.join(other, false, (0, 1), radius, visit);
    }

    pub(crate) fn join<U, R: Coord>(
        &self,
        other: &'a BlockedBitsTree<C, U, K>,
        is_self_join: bool,
        share: (usize, usize),
        radius: R,
        visit: impl FnMut(&'a T, &'a U),
    ) {
        let (left, right, metric) = (&self.tree.root, &other.root, self.metric);
        if let Some(radius) = Radius::new::<C, R, M, K>(metric, radius) {
            self.tree.backend.run(PairSearch { left, right, is_self_join, share, metric, radius, visit });
        }
    }
}
