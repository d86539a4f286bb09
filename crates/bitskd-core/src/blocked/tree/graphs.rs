//! The queries about every entry at once: pairs, neighbour graphs and clusters.

use alloc::vec::Vec;

use super::{BlockedBitsTree, Distances};
use crate::Coord;
use crate::blocked::batch::{
    BallSearcher, NearestSearcher, for_each_entry, for_each_pair, for_each_pair_between,
};
use crate::blocked::distance::Neighbor;
use crate::blocked::join::Clustering;
use crate::metric::{Euclidean, Metric};

impl<C: Coord, T, const K: usize> BlockedBitsTree<C, T, K> {
    /// Visits each unordered pair of entries that are at most `radius` apart, once and in no order.
    /// No entry is paired with itself, but entries at one point are with each other.
    ///
    /// The radius is as for [`within`](Self::within). It typically costs O(n) plus the pairs.
    ///
    /// ```
    /// # use bitskd_core::BlockedBitsTree;
    /// let tree = BlockedBitsTree::from_iter([([0, 0], 1), ([0, 1], 2), ([5, 5], 4)]);
    /// let mut sums = Vec::new();
    /// tree.for_each_pair(1.5, |a, b| sums.push(a + b));
    /// assert_eq!(sums, [3]);
    /// ```
    pub fn for_each_pair<'a, R: Coord>(&'a self, radius: R, visit: impl FnMut(&'a T, &'a T)) {
        self.by(Euclidean).for_each_pair(radius, visit);
    }

    /// [`for_each_pair`](Self::for_each_pair), with the distance of each pair. For many threads, see
    /// [`Batches::pairs`](crate::blocked::Batches::pairs).
    pub fn for_each_pair_distance<'a, R: Coord>(&'a self, radius: R, visit: impl FnMut(&'a T, &'a T, f64)) {
        self.by(Euclidean).for_each_pair_distance(radius, visit);
    }

    /// Visits each pair of an entry of this tree and one of `other` that are at most `radius`
    /// apart, once and in no order.
    ///
    /// ```
    /// # use bitskd_core::BlockedBitsTree;
    /// let shops = BlockedBitsTree::from_iter([([0, 0], "baker"), ([9, 9], "florist")]);
    /// let homes = BlockedBitsTree::from_iter([([1, 0], 12), ([5, 5], 34)]);
    /// let mut served = Vec::new();
    /// shops.for_each_pair_with(&homes, 2, |shop, home| served.push((*shop, *home)));
    /// assert_eq!(served, [("baker", 12)]);
    /// ```
    pub fn for_each_pair_with<'a, U, R: Coord>(
        &'a self,
        other: &'a BlockedBitsTree<C, U, K>,
        radius: R,
        visit: impl FnMut(&'a T, &'a U),
    ) {
        self.by(Euclidean).for_each_pair_with(other, radius, visit);
    }

    /// [`for_each_pair_with`](Self::for_each_pair_with), with the distance of each pair.
    pub fn for_each_pair_distance_with<'a, U, R: Coord>(
        &'a self,
        other: &'a BlockedBitsTree<C, U, K>,
        radius: R,
        visit: impl FnMut(&'a T, &'a U, f64),
    ) {
        self.by(Euclidean).for_each_pair_distance_with(other, radius, visit);
    }

    /// Visits each payload, in no order, with its `n` nearest other entries, nearest first. An entry
    /// is never its own neighbour, but others at the same point are. Ties are broken in no set way.
    ///
    /// It is several times as fast as asking [`nearest_n`](Self::nearest_n) for each. For many threads,
    /// see [`Batches::map_own_nearest`](crate::blocked::Batches::map_own_nearest).
    ///
    /// ```
    /// # use bitskd_core::BlockedBitsTree;
    /// let tree = BlockedBitsTree::from_iter([([0], 'a'), ([1], 'b'), ([5], 'c')]);
    /// let mut edges = Vec::new();
    /// tree.for_each_nearest(1, |from, others| edges.push((*from, *others[0].payload)));
    /// edges.sort();
    /// assert_eq!(edges, [('a', 'b'), ('b', 'a'), ('c', 'b')]);
    /// ```
    pub fn for_each_nearest<'a>(&'a self, n: usize, visit: impl FnMut(&'a T, &[Neighbor<'a, C, T, K>])) {
        self.by(Euclidean).for_each_nearest(n, visit);
    }

    /// [`for_each_nearest`](Self::for_each_nearest), with all the other entries within `radius`.
    ///
    /// ```
    /// # use bitskd_core::BlockedBitsTree;
    /// let tree = BlockedBitsTree::from_iter([([0], 'a'), ([1], 'b'), ([5], 'c')]);
    /// let mut lonely = Vec::new();
    /// tree.for_each_neighborhood(2, |from, others| lonely.extend(others.is_empty().then_some(*from)));
    /// assert_eq!(lonely, ['c']);
    /// ```
    pub fn for_each_neighborhood<'a, R: Coord>(
        &'a self,
        radius: R,
        visit: impl FnMut(&'a T, &[Neighbor<'a, C, T, K>]),
    ) {
        self.by(Euclidean).for_each_neighborhood(radius, visit);
    }

    /// Clusters the entries by density, as DBSCAN does. It returns each payload, in no order, with the
    /// number of its cluster, from 0, or `None` for noise.
    ///
    /// An entry is a *core* if at least `min_points` entries, itself among them, are within `radius`
    /// of it. Cores within `radius` of each other are in one cluster. Any other entry joins the
    /// lowest-numbered cluster that has a core within `radius`, or is noise. With `min_points` of 1
    /// every entry is a core, and the clusters are those of friends of friends.
    ///
    /// It needs O(n) memory, however many pairs are within the radius. For many threads, see
    /// [`Batches::clusters`](crate::blocked::Batches::clusters).
    ///
    /// ```
    /// # use bitskd_core::BlockedBitsTree;
    /// let tree = BlockedBitsTree::from_iter([([0], 'a'), ([1], 'b'), ([2], 'c'), ([9], 'd')]);
    /// let mut labels = tree.clusters(1, 3);
    /// labels.sort();
    /// assert_eq!(labels, [(&'a', Some(0)), (&'b', Some(0)), (&'c', Some(0)), (&'d', None)]);
    /// ```
    pub fn clusters<R: Coord>(&self, radius: R, min_points: usize) -> Vec<(&T, Option<usize>)> {
        self.by(Euclidean).clusters(radius, min_points)
    }
}

impl<'a, C: Coord, T, const K: usize, M: Metric<K>> Distances<'a, C, T, K, M> {
    /// See [`BlockedBitsTree::for_each_pair`].
    pub fn for_each_pair<R: Coord>(&self, radius: R, mut visit: impl FnMut(&'a T, &'a T)) {
        for_each_pair(self.space(), self.radius(radius), |a, b| visit(a.payload, b.payload));
    }

    /// See [`BlockedBitsTree::for_each_pair_distance`].
    pub fn for_each_pair_distance<R: Coord>(&self, radius: R, mut visit: impl FnMut(&'a T, &'a T, f64)) {
        for_each_pair(self.space(), self.radius(radius), |a, b| {
            visit(a.payload, b.payload, self.metric.distance(a.point, b.point));
        });
    }

    /// See [`BlockedBitsTree::for_each_pair_with`].
    pub fn for_each_pair_with<U, R: Coord>(
        &self,
        other: &'a BlockedBitsTree<C, U, K>,
        radius: R,
        mut visit: impl FnMut(&'a T, &'a U),
    ) {
        let other = other.by(self.metric).space();
        for_each_pair_between(self.space(), other, self.radius(radius), |a, b| visit(a.payload, b.payload));
    }

    /// See [`BlockedBitsTree::for_each_pair_distance_with`].
    pub fn for_each_pair_distance_with<U, R: Coord>(
        &self,
        other: &'a BlockedBitsTree<C, U, K>,
        radius: R,
        mut visit: impl FnMut(&'a T, &'a U, f64),
    ) {
        for_each_pair_between(self.space(), other.by(self.metric).space(), self.radius(radius), |a, b| {
            visit(a.payload, b.payload, self.metric.distance(a.point, b.point));
        });
    }

    /// See [`BlockedBitsTree::for_each_nearest`].
    pub fn for_each_nearest(&self, n: usize, visit: impl FnMut(&'a T, &[Neighbor<'a, C, T, K>])) {
        for_each_entry(self.space(), &mut NearestSearcher::new(self.space(), n, self.limit, None), visit);
    }

    /// See [`BlockedBitsTree::for_each_neighborhood`].
    pub fn for_each_neighborhood<R: Coord>(
        &self,
        radius: R,
        visit: impl FnMut(&'a T, &[Neighbor<'a, C, T, K>]),
    ) {
        for_each_entry(
            self.space(),
            &mut BallSearcher::new(self.space(), self.radius(radius)).nearest_first(),
            visit,
        );
    }

    /// See [`BlockedBitsTree::clusters`].
    pub fn clusters<R: Coord>(&self, radius: R, min_points: usize) -> Vec<(&'a T, Option<usize>)> {
        Clustering::new(self.space(), self.radius(radius), min_points, 1)
            .and_then(|clustering| clustering.labelled_payloads(&Clustering::each_leaf_in_turn))
            .unwrap_or_else(|error| error.raise())
    }
}
