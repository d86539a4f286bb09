//! Many queries at once, with flat output.

use alloc::vec::Vec;

use super::{BlockedBitsTree, Distances};
use crate::blocked::query::Lists;
use crate::metric::{Euclidean, Metric};
use crate::{Coord, Window};

/// Answers many queries at once. See [`BlockedBitsTree::batch`].
#[must_use = "a batch does nothing until it is asked"]
#[derive(Debug)]
pub struct Batches<'a, C, T, const K: usize, M = Euclidean> {
    view: Distances<'a, C, T, K, M>,
    #[cfg(feature = "rayon")]
    is_parallel: bool,
}

impl<C: Coord, T, const K: usize> BlockedBitsTree<C, T, K> {
    /// Queries in batches, with their answers in one flat list and in the order of the queries.
    ///
    /// On a large tree, thousands of queries take less time this way than in a loop: they are
    /// answered leaf by leaf, so each leaf is fetched once. For another metric or a greatest
    /// distance, start from [`by`](Self::by).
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
        Batches {
            view: *self,
            #[cfg(feature = "rayon")]
            is_parallel: false,
        }
    }
}

impl<C: Coord, T: Clone + Send + Sync, const K: usize, M: Metric<K>> Batches<'_, C, T, K, M> {
    /// Shares the queries out among the threads of rayon's current pool. The answers are the same.
    #[cfg(feature = "rayon")]
    pub fn parallel(self) -> Self {
        Self { is_parallel: true, ..self }
    }

    /// For each point, the distances and payloads of its [`nearest_n`](BlockedBitsTree::nearest_n).
    pub fn nearest(&self, points: &[[C; K]], n: usize) -> Lists<(f64, T)> {
        self.answer(
            points,
            |point| point,
            |found: &mut Vec<_>, position, out| {
                found.clear();
                self.view.nearest_n_into(&points[position], n, found);
                out.extend(found.iter().map(|near| (near.distance(), near.payload.clone())));
            },
        )
    }

    /// For each point, the payloads [`within`](BlockedBitsTree::within_into) `radius` of it.
    pub fn within<R: Coord>(&self, points: &[[C; K]], radius: R) -> Lists<T> {
        self.answer(
            points,
            |point| point,
            |(), position, out| self.view.within_into(&points[position], radius, out),
        )
    }

    /// [`within`](Self::within), with a radius for each point.
    ///
    /// # Panics
    ///
    /// If there are not as many radii as points.
    pub fn within_radii<R: Coord>(&self, points: &[[C; K]], radii: &[R]) -> Lists<T> {
        assert!(radii.len() == points.len(), "expected {} radii, found {}", points.len(), radii.len());
        self.answer(
            points,
            |point| point,
            |(), position, out| self.view.within_into(&points[position], radii[position], out),
        )
    }

    /// For each point, its [`count_within`](BlockedBitsTree::count_within).
    pub fn count_within<R: Coord>(&self, points: &[[C; K]], radius: R) -> Vec<usize> {
        let count = |position: usize| self.view.count_within(&points[position], radius);
        self.answer(points, |point| point, |(), position, out| out.push(count(position))).into_parts().0
    }

    /// For each window, the payloads in its [`range`](BlockedBitsTree::range_into).
    pub fn range(&self, windows: &[Window<C, K>]) -> Lists<T> {
        self.answer(windows, Window::corner, |(), position, out| {
            self.view.tree.range_into(&windows[position], out)
        })
    }

    /// For each window, its [`count`](BlockedBitsTree::count).
    pub fn count(&self, windows: &[Window<C, K>]) -> Vec<usize> {
        let count = |position: usize| self.view.tree.count(&windows[position]);
        self.answer(windows, Window::corner, |(), position, out| out.push(count(position))).into_parts().0
    }

    /// `answer` gets scratch space of its thread, the position of a query, and the list to append to.
    fn answer<Q: Sync, Scratch: Default, V: Clone + Send>(
        &self,
        queries: &[Q],
        point: impl Fn(&Q) -> &[C; K] + Sync,
        answer: impl Fn(&mut Scratch, usize, &mut Vec<V>) + Sync,
    ) -> Lists<V> {
        let tree = (self.view.tree.root.node(), self.view.tree.backend);
        let share = |first: usize, queries: &[Q]| {
            let mut scratch = Scratch::default();
            Lists::answer(tree, queries, &point, |position, out| answer(&mut scratch, first + position, out))
        };
        #[cfg(feature = "rayon")]
        if self.is_parallel {
            use rayon::prelude::*;
            let len = queries.len().div_ceil(2 * rayon::current_num_threads()).max(16);
            let shares =
                queries.par_chunks(len).enumerate().map(|(index, queries)| share(index * len, queries));
            return shares.reduce_with(Lists::join).unwrap_or_default();
        }
        share(0, queries)
    }
}
