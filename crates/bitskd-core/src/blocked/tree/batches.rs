//! Many queries at once, with flat output.

use alloc::vec::Vec;

use super::{BlockedBitsTree, Distances};
use crate::blocked::batch::{
    Anchors, Executor, Interleaved, Lists, NearestBatch, Outcome, Part, Rows, Source, Strided, Threads,
    fill_lists,
};
use crate::blocked::join::MAX_NEIGHBORS;
use crate::metric::{Euclidean, Metric};
use crate::{BatchError, Coord, Window};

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
    /// answered leaf by leaf, so each leaf is fetched once, and nearest-neighbour queries that lie
    /// close together share one search. For another metric or a greatest distance, start from
    /// [`by`](Self::by). To cancel a batch, or to fill your own buffers, see [`Batches::until`].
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

impl<C: Coord, T: Sync, const K: usize, M: Metric<K>> Batches<'_, C, T, K, M> {
    /// Shares the queries out among the threads of rayon's current pool. The answers are the same.
    #[cfg(feature = "rayon")]
    pub fn parallel(self) -> Self {
        Self { threads: Threads::Pool, ..self }
    }

    /// Shares the queries out among `count` threads, of which the caller's is one. The others end
    /// with each call. The answers are the same. A count of 0 is taken as 1, and one above 1,024 as that.
    #[cfg(feature = "std")]
    pub fn threads(self, count: usize) -> Self {
        Self { threads: Threads::Scoped(count.clamp(1, 1024)), ..self }
    }

    /// For each point, its [`count_within`](BlockedBitsTree::count_within).
    pub fn count_within<R: Coord>(&self, points: &[[C; K]], radius: R) -> Vec<usize> {
        self.counts(points, |point| *point, &|query| self.view.count_within(&points[query], radius))
    }

    /// For each window, its [`count`](BlockedBitsTree::count).
    pub fn count(&self, windows: &[Window<C, K>]) -> Vec<usize> {
        self.counts(windows, |window| *window.corner(), &|query| self.view.tree.count(&windows[query]))
    }

    /// Runs `work` on `len` queries. Each starts at its `anchor`, and is stored as `layout` says.
    pub(super) fn with_source<R>(
        &self,
        (len, layout): (usize, Strided),
        anchor: &(dyn Fn(usize) -> [C; K] + Sync),
        work: impl FnOnce(&Source<'_>) -> R,
    ) -> R {
        let space = self.view.space();
        let anchors = Anchors { tree: (space.root.node(), space.backend), point: anchor };
        work(&Source { len, order: &|range| anchors.order(range), layout, stride: space.stride() })
    }

    /// Runs work that nothing cancels.
    fn finish<R>(&self, work: impl FnOnce(&Executor<'_>) -> Result<R, BatchError>) -> R {
        work(&Executor::new(self.threads, &|| false)).unwrap_or_else(|error| panic!("{error}"))
    }

    fn counts<Q: Sync>(
        &self,
        queries: &[Q],
        anchor: fn(&Q) -> [C; K],
        count: &(dyn Fn(usize) -> usize + Sync),
    ) -> Vec<usize> {
        let (mut counts, layout) = (alloc::vec![0; queries.len()], (queries.len(), Strided::of(queries, 1)));
        self.with_source(layout, &|query| anchor(&queries[query]), |source| {
            self.finish(|executor| source.values(executor, &mut counts, count))
        });
        counts
    }

    fn lists<Q: Sync, V: Clone + Send>(
        &self,
        queries: &[Q],
        anchor: fn(&Q) -> [C; K],
        answer: impl Fn(usize, &mut Vec<V>) + Sync,
    ) -> Lists<V> {
        let answer = |query: usize, part: &mut Part<V>| -> Outcome {
            answer(query, &mut part.values);
            Ok(())
        };
        self.with_source(
            (queries.len(), Strided::of(queries, 1)),
            &|query| anchor(&queries[query]),
            |source| self.finish(|executor| fill_lists(executor, source, &answer)),
        )
    }
}

impl<C: Coord, T: Clone + Send + Sync, const K: usize, M: Metric<K>> Batches<'_, C, T, K, M> {
    /// For each point, the distances and payloads of its [`nearest_n`](BlockedBitsTree::nearest_n).
    ///
    /// Where there is a query for every few entries, and up to 128 neighbours are wanted by
    /// Euclidean distance, this is several times as fast as a loop.
    pub fn nearest(&self, points: &[[C; K]], n: usize) -> Lists<(f64, T)> {
        let (view, width) = (&self.view, n.min(self.view.tree.len()));
        // Under a greatest distance, wide rows might be nearly empty.
        let has_rows = width > 0
            && (width <= MAX_NEIGHBORS / 4 || view.limit.is_some_and(|limit| limit.length == f64::INFINITY));
        let Some((_, any)) = view.tree.iter().next().filter(|_| has_rows && !points.is_empty()) else {
            return self.lists(
                points,
                |point| *point,
                |query, out| {
                    let found = view.nearest_n(&points[query], n);
                    out.extend(found.iter().map(|near| {
                        (view.metric.distance(&near.point, &points[query]), near.payload.clone())
                    }));
                },
            );
        };
        let mut values = alloc::vec![(0.0, any.clone()); points.len().saturating_mul(width)];
        let mut offsets = alloc::vec![0; points.len() + 1];
        let table = Interleaved { values: &mut values, lens: &mut offsets[1..], width };
        let batch = NearestBatch { space: view.space(), limit: view.limit, wanted: width, refine: None };
        self.finish(|executor| batch.of_points(executor, Rows::from(points), table));
        Lists::of_rows(values, offsets, width)
    }

    /// For each point, the payloads [`within`](BlockedBitsTree::within_into) `radius` of it.
    pub fn within<R: Coord>(&self, points: &[[C; K]], radius: R) -> Lists<T> {
        self.lists(points, |point| *point, |query, out| self.view.within_into(&points[query], radius, out))
    }

    /// [`within`](Self::within), with a radius for each point.
    ///
    /// # Panics
    ///
    /// If there are not as many radii as points.
    pub fn within_radii<R: Coord>(&self, points: &[[C; K]], radii: &[R]) -> Lists<T> {
        assert!(radii.len() == points.len(), "expected {} radii, found {}", points.len(), radii.len());
        self.lists(
            points,
            |point| *point,
            |query, out| self.view.within_into(&points[query], radii[query], out),
        )
    }

    /// [`within`](Self::within), with the distance of each payload.
    ///
    /// ```
    /// # use bitskd_core::BlockedBitsTree;
    /// let tree = BlockedBitsTree::from_iter([([0, 0], 'a'), ([3, 4], 'b')]);
    /// assert_eq!(tree.batch().within_distances(&[[3, 3]], 2)[0], [(1.0, 'b')]);
    /// ```
    pub fn within_distances<R: Coord>(&self, points: &[[C; K]], radius: R) -> Lists<(f64, T)> {
        self.lists(
            points,
            |point| *point,
            |query, out| {
                self.view.for_each_within(&points[query], radius, |distance, payload| {
                    out.push((distance, payload.clone()))
                });
            },
        )
    }

    /// For each window, the payloads in its [`range`](BlockedBitsTree::range_into).
    pub fn range(&self, windows: &[Window<C, K>]) -> Lists<T> {
        self.lists(
            windows,
            |window| *window.corner(),
            |query, out| self.view.tree.range_into(&windows[query], out),
        )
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
        let Some(tasks) = self.view.pair_tasks(radius) else { return Vec::new() };
        self.finish(|executor| {
            let answer = |task: usize, part: &mut Part<_>| {
                let visit = |(at, a): (&[C; K], &T), (to, b): (&[C; K], &T)| {
                    part.values.push((self.view.metric.distance(at, to), a.clone(), b.clone()));
                };
                tasks.run(task..task + 1, None, &|| Ok(()), visit)
            };
            Ok(fill_lists(executor, &Source::unordered(tasks.len()), &answer)?.into_parts().0)
        })
    }
}
