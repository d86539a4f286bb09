//! The queries about every entry at once: pairs, neighbour graphs and clusters.

use alloc::vec::Vec;

use super::{BlockedBitsTree, Distances};
use crate::Coord;
use crate::blocked::batch::{
    Executor, NearestBatch, NearestWorker, Outcome, PairTasks, PairWeights, Query, Refine, Rows, sum_pairs,
};
use crate::blocked::distance::{Neighbor, Space};
use crate::blocked::join::{self, BlockTable, PairJoin};
use crate::kernel::Bits;
use crate::metric::exact::ExactKey;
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
    /// see [`TryBatches::nearest_graph`](crate::blocked::TryBatches::nearest_graph).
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
    /// It needs O(n) memory, however many pairs are within the radius.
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
        if let Some(tasks) = self.pair_tasks(radius) {
            _ = tasks.run(0..tasks.len(), None, &|| Ok(()), |a, b| visit(a.1, b.1));
        }
    }

    /// See [`BlockedBitsTree::for_each_pair_distance`].
    pub fn for_each_pair_distance<R: Coord>(&self, radius: R, mut visit: impl FnMut(&'a T, &'a T, f64)) {
        if let Some(tasks) = self.pair_tasks(radius) {
            _ = tasks.run(0..tasks.len(), None, &|| Ok(()), |a, b| {
                visit(a.1, b.1, self.metric.distance(a.0, b.0))
            });
        }
    }

    /// See [`BlockedBitsTree::for_each_pair_with`].
    pub fn for_each_pair_with<U, R: Coord>(
        &self,
        other: &'a BlockedBitsTree<C, U, K>,
        radius: R,
        mut visit: impl FnMut(&'a T, &'a U),
    ) {
        self.join(other, radius, |a, b| visit(a.1, b.1));
    }

    /// See [`BlockedBitsTree::for_each_pair_distance_with`].
    pub fn for_each_pair_distance_with<U, R: Coord>(
        &self,
        other: &'a BlockedBitsTree<C, U, K>,
        radius: R,
        mut visit: impl FnMut(&'a T, &'a U, f64),
    ) {
        self.join(other, radius, |a, b| visit(a.1, b.1, self.metric.distance(a.0, b.0)));
    }

    /// See [`BlockedBitsTree::for_each_nearest`].
    pub fn for_each_nearest(&self, n: usize, mut visit: impl FnMut(&'a T, &[Neighbor<'a, C, T, K>])) {
        let batch = NearestBatch { space: self.space(), limit: self.limit, wanted: n, refine: None };
        let (blocks, mut worker, mut others) =
            (BlockTable::new(batch.space.root), NearestWorker::new(&batch), Vec::new());
        for (leaf, block) in (0..blocks.len()).map(|number| blocks.locate(number)) {
            let (points, payloads) = leaf.block(block);
            let mut left = Bits(worker.in_packets(points, Some((leaf, block)), &mut |lane| lane));
            loop {
                let found = &mut worker.found;
                for (lane, span) in &found.lists {
                    let list = found.keys[span.clone()].iter().zip(&found.entries[span.clone()]);
                    others.clear();
                    others.extend(list.map(|(&distance_squared, &(point, payload))| Neighbor {
                        point,
                        payload,
                        distance_squared,
                    }));
                    visit(&payloads[*lane], &others);
                }
                found.clear();
                let Some(lane) = left.next() else { break };
                worker.single(&points[lane], Query::Entry(&payloads[lane]), lane);
            }
        }
    }

    /// See [`BlockedBitsTree::for_each_neighborhood`].
    pub fn for_each_neighborhood<R: Coord>(
        &self,
        radius: R,
        mut visit: impl FnMut(&'a T, &[Neighbor<'a, C, T, K>]),
    ) {
        let (space, radius, mut keyed, mut others) =
            (self.space(), self.radius(radius), Vec::new(), Vec::new());
        for (from, own) in
            BlockTable::new(space.root).blocks().flat_map(|(points, payloads)| points.iter().zip(payloads))
        {
            if let Some(radius) = &radius {
                space.for_each_within(from, radius, |point, payload| {
                    keyed.push((ExactKey::between(self.metric, point, from), point, payload));
                });
            }
            keyed
                .iter()
                .position(|near| core::ptr::eq(near.2, own) && near.1 == from)
                .map(|own| keyed.swap_remove(own));
            keyed.sort_unstable_by_key(|near| near.0);
            others.clear();
            others.extend(keyed.drain(..).map(|(key, &point, payload)| Neighbor {
                point,
                payload,
                distance_squared: key.to_f64(),
            }));
            visit(own, &others);
        }
    }

    /// See [`BlockedBitsTree::clusters`].
    pub fn clusters<R: Coord>(&self, radius: R, min_points: usize) -> Vec<(&'a T, Option<usize>)> {
        let (mut labels, mut ranks) = (Vec::with_capacity(self.tree.len()), 0..);
        let (rank, label) =
            (&mut |_: &T| ranks.next().unwrap_or(0), &mut |payload, label| labels.push((payload, label)));
        let outcome =
            join::clusters(self.space(), (self.radius(radius), min_points), None, &|| Ok(()), rank, label);
        outcome.unwrap_or_else(|error| panic!("{error}"));
        labels
    }

    fn join<U, R: Coord>(
        &self,
        other: &'a BlockedBitsTree<C, U, K>,
        radius: R,
        mut visit: impl FnMut((&'a [C; K], &'a T), (&'a [C; K], &'a U)),
    ) {
        let Some(radius) = self.radius(radius) else { return };
        // The smaller tree asks, since each of its blocks costs a search.
        let (own, other) =
            (self.space(), Space { root: &other.root, backend: self.tree.backend, metric: self.metric });
        if own.root.len() <= other.root.len() {
            let mut join = PairJoin::new(other, radius);
            BlockTable::new(own.root)
                .blocks()
                .for_each(|block| join.between_trees(block, own.root.len(), &mut visit));
        } else {
            let (mut join, len) = (PairJoin::new(own, radius), other.root.len());
            BlockTable::new(other.root)
                .blocks()
                .for_each(|block| join.between_trees(block, len, |b, a| visit(a, b)));
        }
    }

    /// `None` if no pair can be within the radius.
    pub(super) fn pair_tasks<R: Coord>(&self, radius: R) -> Option<PairTasks<'a, C, T, M, K>> {
        Some(PairTasks::new(self.space(), self.radius(radius)?))
    }

    /// See [`sum_pairs`]. `add` gets a sum for each radius.
    pub(super) fn sum_pairs(
        &self,
        how: (&Executor<'_>, Option<Refine<'_, T>>),
        points: Rows<'_, C>,
        radii: &[f64],
        weights: PairWeights<'_, T>,
        add: &mut dyn FnMut(&[f64]),
    ) -> Outcome
    where
        T: Sync,
    {
        assert!(
            radii.is_sorted() && !radii.iter().any(|radius| radius.is_nan()),
            "expected radii in order, with no NaN"
        );
        let held: Vec<_> = radii.iter().filter_map(|&radius| self.radius(radius)).collect();
        // Negative radii hold nothing.
        let mut shells = alloc::vec![0.0; radii.len()];
        sum_pairs(how, (self.space(), points), &held, weights, &mut |sums| {
            shells[radii.len() - held.len()..].copy_from_slice(sums);
            add(&shells);
        })
    }
}
