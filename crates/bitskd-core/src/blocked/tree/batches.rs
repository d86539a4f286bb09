//! Many queries at once, with flat output.

use alloc::vec::Vec;

use super::{BlockedBitsTree, Distances};
use crate::blocked::batch::{BallSearcher, Lists, Radii, Rows, Runner};
use crate::blocked::distance::Neighbor;
use crate::blocked::executor::Threads;
use crate::blocked::join::Entry;
use crate::metric::{Euclidean, Metric};
use crate::{BatchError, Coord, Shape, Window};

/// Answers many queries at once. See [`BlockedBitsTree::batch`].
#[must_use = "a batch does nothing until it is asked"]
#[derive(Debug)]
pub struct Batches<'a, C, T, const K: usize, M = Euclidean> {
    pub(super) view: Distances<'a, C, T, K, M>,
    pub(super) threads: Threads,
}

impl<C: Coord, T, const K: usize> BlockedBitsTree<C, T, K> {
    /// Queries in batches, with their answers in one flat list and in the order of the queries.
    ///
    /// On a large tree, thousands of queries take less time this way than in a loop: they are
    /// answered leaf by leaf, so each leaf is fetched once, and queries by distance that lie
    /// close together share one search. For another metric or a greatest distance, start from
    /// [`by`](Self::by).
    ///
    /// ```
    /// # use bitskd_core::{BlockedBitsTree, Window};
    /// let tree = BlockedBitsTree::from_iter([([0.0, 0.0], 'a'), ([3.0, 4.0], 'b')]);
    /// let nearest = tree.batch().nearest(&[[3.0, 3.0], [0.0, -2.0]], 1);
    /// assert_eq!(nearest.values(), [(1.0, 'b'), (2.0, 'a')]);
    /// assert_eq!(tree.batch().count(&[Window::all(), Window::all().axis(0, 1.0..)]), [2, 1]);
    /// ```
    pub fn batch(&self) -> Batches<'_, C, T, K> {
        self.by(Euclidean).batch()
    }
}

impl<'a, C: Coord, T, const K: usize, M: Metric<K>> Distances<'a, C, T, K, M> {
    /// See [`BlockedBitsTree::batch`].
    pub fn batch(&self) -> Batches<'a, C, T, K, M> {
        Batches { view: *self, threads: Threads::One }
    }
}

impl<'a, C: Coord, T: Sync, const K: usize, M: Metric<K>> Batches<'a, C, T, K, M> {
    /// Shares the queries out among the threads of rayon's current pool. The answers are the same.
    #[cfg(feature = "rayon")]
    pub fn parallel(self) -> Self {
        Self { threads: Threads::Pool, ..self }
    }

    /// Shares the queries out among `count` threads, of which the caller's is one. The others end
    /// with each call. The answers are the same. A count of 0 is taken as 1, and one above 1,024 as that.
    #[cfg(feature = "std")]
    pub fn threads(self, count: usize) -> Self {
        Self { threads: Threads::scoped(count), ..self }
    }

    /// For each point, its [`count_within`](BlockedBitsTree::count_within).
    pub fn count_within<R: Coord>(&self, points: &[[C; K]], radius: R) -> Vec<usize> {
        let mut counts = alloc::vec![0; points.len()];
        self.finish(|runner| runner.ball_counts(Rows::from(points), self.radii(radius), &mut counts));
        counts.into_iter().map(|count| count as usize).collect()
    }

    /// For each window, its [`count`](BlockedBitsTree::count).
    pub fn count(&self, windows: &[Window<C, K>]) -> Vec<usize> {
        self.finish(|runner| {
            runner.counts(windows, |window| *window.corner(), |window| self.view.tree.count(window))
        })
    }

    /// One value for each point, in their order. `map` makes it from the point's position and its
    /// [`nearest_n`](BlockedBitsTree::nearest_n), nearest first. No list of neighbours is stored.
    ///
    /// `map` is called once for each point, in no set order and on any of the batch's threads. A point with
    /// a NaN has no neighbours. The search is shared as in [`nearest`](Self::nearest).
    ///
    /// ```
    /// # use bitskd_core::BlockedBitsTree;
    /// let heights = BlockedBitsTree::from_iter([([0.0, 0.0], 10.0), ([1.0, 0.0], 20.0), ([9.0, 9.0], 70.0)]);
    /// let means = heights.batch().map_nearest(&[[0.5, 0.0], [8.0, 8.0]], 2, |_, near| {
    ///     near.iter().map(|near| near.payload).sum::<f64>() / near.len() as f64
    /// });
    /// assert_eq!(means, [15.0, 45.0]);
    /// ```
    pub fn map_nearest<V: Send>(
        &self,
        points: &[[C; K]],
        n: usize,
        map: impl Fn(usize, &[Neighbor<'a, C, T, K>]) -> V + Sync,
    ) -> Vec<V> {
        self.finish(|runner| runner.map_points(points, &runner.nearest_searcher(n, self.view.limit)?, map))
    }

    /// [`map_nearest`](Self::map_nearest) with the entries [`within`](BlockedBitsTree::within) `radius` of
    /// each point, in no order.
    ///
    /// ```
    /// # use bitskd_core::BlockedBitsTree;
    /// let towns = BlockedBitsTree::from_iter([([0, 0], 500), ([3, 4], 70), ([9, 9], 8)]);
    /// let people = towns.batch().map_within(&[[0, 0], [20, 20]], 5, |_, near| {
    ///     near.iter().map(|near| near.payload).sum::<u32>()
    /// });
    /// assert_eq!(people, [570, 0]);
    /// ```
    pub fn map_within<R: Coord, V: Send>(
        &self,
        points: &[[C; K]],
        radius: R,
        map: impl Fn(usize, &[Neighbor<'a, C, T, K>]) -> V + Sync,
    ) -> Vec<V> {
        self.finish(|runner| runner.map_points(points, &self.ball_searcher(radius), map))
    }

    /// [`map_nearest`](Self::map_nearest) for the tree's own entries. `map` gets the point and the payload of
    /// each, and its `n` nearest others. An entry is never its own neighbour, but others at the same point are.
    ///
    /// It returns each payload with its value. They are in no set order, but in the same one on any number
    /// of threads.
    ///
    /// ```
    /// # use bitskd_core::BlockedBitsTree;
    /// let tree = BlockedBitsTree::from_iter([([0], 'a'), ([1], 'b'), ([5], 'c')]);
    /// let mut graph = tree.batch().map_own_nearest(1, |_point, _payload, others| *others[0].payload);
    /// graph.sort();
    /// assert_eq!(graph, [(&'a', 'b'), (&'b', 'a'), (&'c', 'b')]);
    /// ```
    pub fn map_own_nearest<V: Send>(
        &self,
        n: usize,
        map: impl Fn(&[C; K], &'a T, &[Neighbor<'a, C, T, K>]) -> V + Sync,
    ) -> Vec<(&'a T, V)> {
        self.finish(|runner| runner.map_entries(&runner.nearest_searcher(n, self.view.limit)?, map))
    }

    /// [`map_own_nearest`](Self::map_own_nearest) with all the other entries within `radius`, in no order.
    ///
    /// ```
    /// # use bitskd_core::BlockedBitsTree;
    /// let tree = BlockedBitsTree::from_iter([([0], 'a'), ([1], 'b'), ([5], 'c')]);
    /// let mut degrees = tree.batch().map_own_within(2, |_point, _payload, others| others.len());
    /// degrees.sort();
    /// assert_eq!(degrees, [(&'a', 1), (&'b', 1), (&'c', 0)]);
    /// ```
    pub fn map_own_within<R: Coord, V: Send>(
        &self,
        radius: R,
        map: impl Fn(&[C; K], &'a T, &[Neighbor<'a, C, T, K>]) -> V + Sync,
    ) -> Vec<(&'a T, V)> {
        self.finish(|runner| runner.map_entries(&self.ball_searcher(radius), map))
    }

    /// [`clusters`](BlockedBitsTree::clusters), with the same answer on any number of threads.
    ///
    /// ```
    /// # use bitskd_core::BlockedBitsTree;
    /// let tree = BlockedBitsTree::from_iter([([0], 'a'), ([1], 'b'), ([2], 'c'), ([9], 'd')]);
    /// assert_eq!(tree.batch().threads(2).clusters(1, 3), tree.clusters(1, 3));
    /// ```
    pub fn clusters<R: Coord>(&self, radius: R, min_points: usize) -> Vec<(&'a T, Option<usize>)> {
        self.finish(|runner| runner.labelled_payloads(self.view.radius(radius), min_points))
    }

    pub(crate) fn metric(&self) -> M {
        self.view.metric
    }

    /// Runs `work` on a copy of the tree whose payloads are numbers, with the entry of each number.
    pub(crate) fn numbered<R>(
        &self,
        work: impl FnOnce(&Runner<'_, '_, C, usize, M, K>, &[Entry<'a, C, T, K>]) -> Result<R, BatchError>,
    ) -> R {
        self.finish(|runner| {
            let entries: Vec<_> = runner
                .blocks()
                .iter()
                .flat_map(|block| (0..block.points.len()).map(|lane| block.entry(lane)))
                .collect();
            let mut copy = BlockedBitsTree::with_shape(Shape::cube());
            copy.extend(entries.iter().enumerate().map(|(number, entry)| (*entry.point, number)));
            let batches = Batches { view: copy.by(self.view.metric), threads: self.threads };
            Ok(batches.finish(|runner| work(runner, &entries)))
        })
    }

    fn radii<R: Coord>(&self, radius: R) -> Radii<'static> {
        Radii::Same(self.view.radius(radius))
    }

    fn ball_searcher<R: Coord>(&self, radius: R) -> impl Fn() -> BallSearcher<'a, C, T, M, K> + Sync {
        move || BallSearcher::new(self.view.space(), self.view.radius(radius))
    }

    /// Runs work that nothing cancels.
    fn finish<R>(&self, work: impl FnOnce(&Runner<'a, '_, C, T, M, K>) -> Result<R, BatchError>) -> R {
        work(&Runner::new(self.view.space(), self.view.edge, self.threads, &|| false, None))
            .unwrap_or_else(|error| error.raise())
    }
}

impl<C: Coord, T: Clone + Send + Sync, const K: usize, M: Metric<K>> Batches<'_, C, T, K, M> {
    /// For each point, the distances and payloads of its [`nearest_n`](BlockedBitsTree::nearest_n).
    ///
    /// Where there is a query for every few entries, and up to 128 neighbours are wanted under an
    /// exponent of 1, 2 or infinity, this is several times as fast as a loop.
    pub fn nearest(&self, points: &[[C; K]], n: usize) -> Lists<(f64, T)> {
        self.finish(|runner| runner.nearest_lists(points, n, self.view.limit))
    }

    /// For each point, the payloads [`within`](BlockedBitsTree::within_into) `radius` of it, in no order.
    pub fn within<R: Coord>(&self, points: &[[C; K]], radius: R) -> Lists<T> {
        self.finish(|runner| runner.ball_lists(points, self.radii(radius)))
    }

    /// [`within`](Self::within), with a radius for each point. Such queries share no search.
    ///
    /// # Panics
    ///
    /// If there are not as many radii as points.
    pub fn within_radii<R: Coord>(&self, points: &[[C; K]], radii: &[R]) -> Lists<T> {
        assert!(radii.len() == points.len(), "expected {} radii, found {}", points.len(), radii.len());
        self.finish(|runner| runner.ball_lists(points, Radii::Each(&|query| self.view.radius(radii[query]))))
    }

    /// [`within`](Self::within), with the distance of each payload.
    ///
    /// ```
    /// # use bitskd_core::BlockedBitsTree;
    /// let tree = BlockedBitsTree::from_iter([([0, 0], 'a'), ([3, 4], 'b')]);
    /// assert_eq!(tree.batch().within_distances(&[[3, 3]], 2)[0], [(1.0, 'b')]);
    /// ```
    pub fn within_distances<R: Coord>(&self, points: &[[C; K]], radius: R) -> Lists<(f64, T)> {
        self.finish(|runner| runner.measured_ball_lists(points, self.radii(radius)))
    }

    /// For each window, the payloads in its [`range`](BlockedBitsTree::range_into).
    pub fn range(&self, windows: &[Window<C, K>]) -> Lists<T> {
        let answer = |query: usize, out: &mut Vec<T>| self.view.tree.range_into(&windows[query], out);
        self.finish(|runner| runner.lists(windows, |window| *window.corner(), T::clone, answer))
    }

    /// The pairs that [`for_each_pair_distance`](BlockedBitsTree::for_each_pair_distance) visits, each
    /// after its distance. They are in no set order, but in the same one on any number of threads.
    ///
    /// ```
    /// # use bitskd_core::BlockedBitsTree;
    /// let tree = BlockedBitsTree::from_iter([([0, 0], 1), ([0, 2], 2), ([5, 5], 4)]);
    /// let pairs = tree.batch().pairs(3);
    /// assert!(pairs.iter().map(|(distance, a, b)| (*distance, a + b)).eq([(2.0, 3)]));
    /// ```
    pub fn pairs<R: Coord>(&self, radius: R) -> Vec<(f64, T, T)> {
        self.finish(|runner| runner.pair_list(self.view.radius(radius)))
    }
}
