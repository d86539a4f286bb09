//! Three jobs that are finished inside the search, so that the neighbours of all entries are never stored.
//!
//! | Method of [`Batches`] | Gives |
//! |---|---|
//! | [`local_pca`](Batches::local_pca), [`local_pca_within`](Batches::local_pca_within) | the spread and the normal of the points round each entry |
//! | [`spanning_tree`](Batches::spanning_tree) | the minimum spanning tree, also as HDBSCAN needs it |
//! | [`farthest_points`](Batches::farthest_points) | a sample that covers the entries evenly |
//!
//! They take their metric and their threads as any [`batch`](crate::BlockedBitsTree::batch) does.

mod eigen;
mod farthest;
mod order;
mod pca;
#[cfg(feature = "unstable-internals")]
mod rows;
mod spanning;

use alloc::vec::Vec;

pub use pca::LocalPca;
#[cfg(feature = "unstable-internals")]
#[doc(hidden)]
pub use rows::{PcaRows, TruePoints};

use crate::Coord;
use crate::blocked::Batches;
use crate::metric::Metric;

impl<'a, C: Coord, T: Sync, const K: usize, M: Metric<K>> Batches<'a, C, T, K, M> {
    /// Each payload, with the principal components of the `n` entries that are nearest to its own. That is
    /// one of them, even if `n` is 0. After [`up_to`](crate::blocked::Distances::up_to), they are the `n`
    /// nearest within that distance.
    ///
    /// The payloads are in no set order, but in the same one on any number of threads.
    ///
    /// ```
    /// # use bitskd_core::BlockedBitsTree;
    /// let floor = BlockedBitsTree::from_iter((0..100).map(|i| ([i % 10, i / 10, 7], i)));
    /// for (_, pca) in floor.batch().local_pca(9) {
    ///     assert!(pca.values[0] < 1e-12 && pca.normal[2] > 0.999);
    /// }
    /// ```
    pub fn local_pca(&self, n: usize) -> Vec<(&'a T, LocalPca<K>)> {
        let metric = self.metric();
        self.map_own_nearest(n.saturating_sub(1), |point, _, others| LocalPca::of(metric, point, others))
    }

    /// [`local_pca`](Self::local_pca) of all the entries within `radius`.
    ///
    /// ```
    /// # use bitskd_core::BlockedBitsTree;
    /// let tree = BlockedBitsTree::from_iter([([0, 5], 'a'), ([4, 5], 'b')]);
    /// let (_, pca) = tree.batch().local_pca_within(4)[0];
    /// assert_eq!((pca.count, pca.values, pca.normal), (2, [0.0, 4.0], [0.0, 1.0]));
    /// ```
    pub fn local_pca_within<R: Coord>(&self, radius: R) -> Vec<(&'a T, LocalPca<K>)> {
        let metric = self.metric();
        self.map_own_within(radius, |point, _, others| LocalPca::of(metric, point, others))
    }

    /// The edges of a minimum spanning tree, shortest first, each as its length and its two payloads. It is
    /// exact. Where lengths tie there are several such trees, and any number of threads finds the same.
    ///
    /// With `min_points` above 1 it is HDBSCAN's. An edge is then at least as long as the *core distance* of
    /// either end: that to its `min_points`-th nearest entry, counting itself. If there are not so many
    /// entries, every edge is infinite.
    ///
    /// It typically costs O(n log n), and needs about 180 bytes for each 3-d entry.
    ///
    /// # Panics
    ///
    /// If that memory cannot be had, or there are 2^32 entries or more.
    ///
    /// ```
    /// # use bitskd_core::BlockedBitsTree;
    /// let tree = BlockedBitsTree::from_iter([([0], 1), ([1], 2), ([5], 4)]);
    /// let edges = tree.batch().spanning_tree(1);
    /// assert!(edges.iter().map(|&(length, a, b)| (length, a + b)).eq([(1.0, 3), (4.0, 6)]));
    /// ```
    pub fn spanning_tree(&self, min_points: usize) -> Vec<(f64, &'a T, &'a T)> {
        self.numbered(|runner, entries| {
            let edges = spanning::edges(runner, &|&number| number, min_points)?;
            let payload = |number: u32| entries[number as usize].payload;
            Ok(edges.iter().map(|edge| (edge.length, payload(edge.from), payload(edge.to))).collect())
        })
    }

    /// Picks `count` different entries, or all if there are fewer. The first is the nearest to `start`. Each next
    /// one is the furthest from all that have been picked. It runs on one thread, in about O(n log `count`).
    ///
    /// # Panics
    ///
    /// If there is no memory for a copy of the points, or there are 2^32 entries or more.
    ///
    /// ```
    /// # use bitskd_core::BlockedBitsTree;
    /// let tree = BlockedBitsTree::from_iter([([0], 'a'), ([1], 'b'), ([5], 'c'), ([9], 'd')]);
    /// assert_eq!(tree.batch().farthest_points(3, &[0]), [([0], &'a'), ([9], &'d'), ([5], &'c')]);
    /// ```
    pub fn farthest_points(&self, count: usize, start: &[C; K]) -> Vec<([C; K], &'a T)> {
        self.numbered(|runner, entries| {
            let distances = entries.iter().map(|entry| runner.metric().distance(entry.point, start));
            let first =
                distances.enumerate().min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |nearest| nearest.0);
            let picks = farthest::rows(runner, &|&number| number, first, count)?;
            Ok(picks.into_iter().map(|number| (*entries[number].point, entries[number].payload)).collect())
        })
    }
}
