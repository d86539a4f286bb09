//! Batches that can be cancelled, and that fill the caller's buffers. They serve the Python package, and
//! are hidden from the docs.

use alloc::vec::Vec;
use core::fmt;

use super::Batches;
use crate::blocked::batch::{
    AsPayloads, Buffer, Centres, Columns, ListOrder, Output, PairWeights, Query, Radii, Refine, Rows, Runner,
};
use crate::blocked::executor::Outcome;
use crate::metric::{Distance, Euclidean, Metric};
use crate::{BatchError, Coord};

/// Batches that can be cancelled, and that fill the caller's buffers. See [`Batches::until`].
///
/// Offsets, counts and labels are `i64`, as in Arrow and in sparse matrices. A method that takes `row`
/// has a result for each entry, and `row` must give each payload a different number below the tree's
/// length. After an error, the buffers hold some of the answers.
///
/// # Errors
///
/// Each method fails if it is cancelled, or if its answer does not fit in memory.
///
/// # Panics
///
/// Each method panics if a slice that it is given has the wrong length.
#[doc(hidden)]
#[must_use = "a batch does nothing until it is asked"]
pub struct TryBatches<'a, 's, C, T, const K: usize, M = Euclidean, O = T> {
    batches: Batches<'a, C, T, K, M>,
    stop: &'s (dyn Fn() -> bool + Sync),
    refine: Option<Refine<'s, T>>,
    /// A list of what the buffers hold as one of payloads, if those are the same.
    as_payloads: AsPayloads<T, O>,
}

impl<C, T, const K: usize, M, O> fmt::Debug for TryBatches<'_, '_, C, T, K, M, O> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TryBatches").finish_non_exhaustive()
    }
}

impl<'a, C: Coord, T: Sync, const K: usize, M: Metric<K>> Batches<'a, C, T, K, M> {
    /// Batches that end early, with an error, once `stop` returns true. It is called every few
    /// microseconds, by each thread of the batch.
    ///
    /// ```
    /// # use bitskd_core::{BatchError, BlockedBitsTree};
    /// use bitskd_core::blocked::Rows;
    ///
    /// let tree = BlockedBitsTree::from_iter([([0.0, 0.0], 7), ([3.0, 4.0], 8)]);
    /// let (points, mut distances, mut ids) = (Rows::new(&[3.0, 0.0], 2), [0.0; 3], [0; 3]);
    /// tree.batch().until(&|| false).nearest(points, 3, &-1, &mut distances, &mut ids)?;
    /// assert_eq!((distances, ids), ([3.0, 4.0, f64::INFINITY], [7, 8, -1]));
    ///
    /// let outcome = tree.batch().until(&|| true).nearest(points, 3, &-1, &mut distances, &mut ids);
    /// assert_eq!(outcome, Err(BatchError::Cancelled));
    /// # Ok::<(), BatchError>(())
    /// ```
    #[doc(hidden)]
    pub fn until<'s>(self, stop: &'s (dyn Fn() -> bool + Sync)) -> TryBatches<'a, 's, C, T, K, M> {
        TryBatches { batches: self, stop, refine: None, as_payloads: |list| Some(list) }
    }
}

impl<'a, 's, C: Coord, T, const K: usize, M: Metric<K>, O> TryBatches<'a, 's, C, T, K, M, O>
where
    T: Clone + Ord + Send + Sync + Into<O>,
    O: Clone + Ord + Send + Sync,
{
    /// Batches that turn each payload into a `W` as they write it. That must keep their order.
    #[cfg(feature = "unstable-internals")]
    pub fn writing<W: 'static>(self) -> TryBatches<'a, 's, C, T, K, M, W>
    where
        T: 'static,
    {
        let as_payloads: AsPayloads<T, W> = |list| (list as &mut dyn core::any::Any).downcast_mut();
        TryBatches { batches: self.batches, stop: self.stop, refine: self.refine, as_payloads }
    }

    /// Searches by a distance that the tree only bounds from below, as when it holds a few of many
    /// coordinates. `distance` gives the true one from a query to a payload. Answers are exact if it
    /// is symmetric, and never less than the distance between their points in the tree.
    ///
    /// ```
    /// # use bitskd_core::{BatchError, BlockedBitsTree};
    /// use bitskd_core::blocked::{Query, Rows};
    /// use bitskd_core::metric::Minkowski;
    ///
    /// // The tree has only the first coordinate of each vector.
    /// let (vectors, queries) = ([[1.0, 9.0], [3.0, 0.0]], [[0.0, 0.0]]);
    /// let tree = BlockedBitsTree::from_iter([([1.0], 0), ([3.0], 1)]);
    /// let straight = Minkowski::new(2.0).unwrap();
    /// let distance = |query: Query<'_, usize>, other: &usize| match query {
    ///     Query::Position(at) => straight.between(&queries[at], &vectors[*other], &[]),
    ///     Query::Entry(own) => straight.between(&vectors[*own], &vectors[*other], &[]),
    /// };
    /// let (batch, mut found) = (tree.batch().until(&|| false).refine(&distance), ([0.0], [0]));
    /// batch.nearest(Rows::from(&queries[..]), 1, &0, &mut found.0, &mut found.1)?;
    /// assert_eq!(found, ([3.0], [1]));
    /// # Ok::<(), BatchError>(())
    /// ```
    pub fn refine(self, distance: &'s (dyn Fn(Query<'_, T>, &T) -> Distance + Sync)) -> Self {
        Self { refine: Some(distance), ..self }
    }

    /// The `n` nearest of each point, as rows of `n` distances and `n` payloads. Equal distances are
    /// in the order of their payloads. A row that is short ends in infinities, and clones of `missing`.
    pub fn nearest(
        &self,
        points: Rows<'_, C>,
        n: usize,
        missing: &O,
        distances: &mut [f64],
        payloads: &mut [O],
    ) -> Outcome {
        let table = Columns::new(points.len(), n, missing, distances, payloads);
        self.runner().nearest_table(Centres::Points(points), self.batches.view.limit, table)
    }

    /// [`nearest`](Self::nearest) for the tree's own entries, of which none is its own neighbour.
    pub fn nearest_graph(
        &self,
        row: &(dyn Fn(&T) -> usize + Sync),
        n: usize,
        missing: &O,
        distances: &mut [f64],
        payloads: &mut [O],
    ) -> Outcome {
        let table = Columns::new(self.batches.view.tree.len(), n, missing, distances, payloads);
        self.runner().nearest_table(Centres::Entries(row), self.batches.view.limit, table)
    }

    /// Appends the payloads within a radius of each point, in no order, and their distances if asked.
    /// There is one radius, or one for each point. `offsets` gets the start of each list, and last
    /// the end of them all.
    pub fn within(
        &self,
        points: Rows<'_, C>,
        radii: &[f64],
        offsets: &mut [i64],
        payloads: &mut dyn Buffer<O>,
        distances: Option<&mut dyn Buffer<f64>>,
    ) -> Outcome {
        self.balls(points, radii, ListOrder::Any, Output::new(Some(offsets), payloads, distances))
    }

    /// [`within`](Self::within) without distances, and with the payloads of each list in order.
    pub fn within_sorted(
        &self,
        points: Rows<'_, C>,
        radii: &[f64],
        offsets: &mut [i64],
        payloads: &mut dyn Buffer<O>,
    ) -> Outcome {
        self.balls(points, radii, ListOrder::Sorted, Output::new(Some(offsets), payloads, None))
    }

    /// [`within`](Self::within) with each list nearest first, and equal distances in the order of
    /// their payloads.
    pub fn within_nearest_first(
        &self,
        points: Rows<'_, C>,
        radii: &[f64],
        offsets: &mut [i64],
        payloads: &mut dyn Buffer<O>,
        distances: &mut dyn Buffer<f64>,
    ) -> Outcome {
        self.balls(points, radii, ListOrder::Sorted, Output::new(Some(offsets), payloads, Some(distances)))
    }

    /// [`within`](Self::within) for the tree's own entries, of which none is its own neighbour. Each
    /// list is nearest first, with equal distances in the order of their payloads.
    pub fn within_graph(
        &self,
        row: &(dyn Fn(&T) -> usize + Sync),
        radius: f64,
        offsets: &mut [i64],
        payloads: &mut dyn Buffer<O>,
        distances: &mut dyn Buffer<f64>,
    ) -> Outcome {
        let out = Output::new(Some(offsets), payloads, Some(distances));
        self.runner().balls(
            Centres::Entries(row),
            Radii::Same(self.batches.view.radius(radius)),
            ListOrder::Sorted,
            out,
        )
    }

    /// The number of entries within a radius of each point. There is one radius, or one for each point.
    pub fn count_within(&self, points: Rows<'_, C>, radii: &[f64], counts: &mut [i64]) -> Outcome {
        self.with_radii(points, radii, |radii| self.runner().ball_counts(points, radii, counts))
    }

    /// Appends the two payloads of each pair within `radius`, the lesser first, and their distance if
    /// asked. The pairs are in no set order, but in the same one on any number of threads.
    pub fn pairs(
        &self,
        radius: f64,
        payloads: &mut dyn Buffer<O>,
        distances: Option<&mut dyn Buffer<f64>>,
    ) -> Outcome {
        self.runner().pairs(radius, Output::new(None, payloads, distances))
    }

    /// For each of the `radii`, which must not decrease, the number of pairs of a point and an entry
    /// that are within it, and not within the one before.
    pub fn pair_counts(&self, points: Rows<'_, C>, radii: &[f64]) -> Result<Vec<u64>, BatchError> {
        let mut counts = alloc::vec![0; radii.len()];
        self.runner().sum_pairs(
            points,
            radii,
            &PairWeights { of_point: &|_| 1.0, of_entry: None },
            &mut |shells| {
                counts.iter_mut().zip(shells).for_each(|(count, &shell)| *count += shell as u64);
            },
        )?;
        Ok(counts)
    }

    /// [`pair_counts`](Self::pair_counts), where a pair counts as the product of the weight of its
    /// point, given its position, and that of its entry.
    pub fn pair_sums(
        &self,
        points: Rows<'_, C>,
        radii: &[f64],
        point_weight: &(dyn Fn(usize) -> f64 + Sync),
        entry_weight: &dyn Fn(&T) -> f64,
    ) -> Result<Vec<f64>, BatchError> {
        let mut sums = alloc::vec![0.0; radii.len()];
        let weights = PairWeights { of_point: point_weight, of_entry: Some(entry_weight) };
        self.runner().sum_pairs(points, radii, &weights, &mut |shells| {
            sums.iter_mut().zip(shells).for_each(|(sum, shell)| *sum += shell);
        })?;
        Ok(sums)
    }

    /// The [cluster](crate::BlockedBitsTree::clusters) of each entry, or -1 for noise. Clusters are
    /// numbered in the order of the rows of their first cores.
    pub fn clusters(
        &self,
        row: &(dyn Fn(&T) -> usize + Sync),
        radius: f64,
        min_points: usize,
        labels: &mut [i64],
    ) -> Outcome {
        self.runner().clusters(row, radius, min_points, labels)
    }

    /// Sets `out[i]` to `answer(i)`, for queries of your own. Query i starts at point i of `anchors`,
    /// by which the queries are put in the order of the tree's leaves.
    pub fn map<V: Send>(
        &self,
        anchors: Rows<'_, C>,
        out: &mut [V],
        answer: &(dyn Fn(usize) -> V + Sync),
    ) -> Outcome {
        self.runner().values(anchors, out, answer)
    }

    /// [`map`](Self::map) for queries that each append a list of payloads, with output as from
    /// [`within`](Self::within). The list that `answer` gets has room for every entry.
    pub fn map_lists(
        &self,
        anchors: Rows<'_, C>,
        offsets: &mut [i64],
        payloads: &mut dyn Buffer<O>,
        answer: &(dyn Fn(usize, &mut Vec<O>) + Sync),
    ) -> Outcome {
        self.runner().fill_lists(anchors, Output::new(Some(offsets), payloads, None), &|query, list| {
            list.try_reserve(self.batches.view.tree.len() + 128)?;
            answer(query, list);
            Ok(())
        })
    }

    /// [`map_lists`](Self::map_lists) for an `answer` that makes its own room, and fails if there is none.
    #[cfg(feature = "unstable-internals")]
    pub fn try_map_lists(
        &self,
        anchors: Rows<'_, C>,
        offsets: &mut [i64],
        payloads: &mut dyn Buffer<O>,
        answer: &(dyn Fn(usize, &mut Vec<O>) -> Outcome + Sync),
    ) -> Outcome {
        self.runner().fill_lists(anchors, Output::new(Some(offsets), payloads, None), answer)
    }

    fn balls(&self, points: Rows<'_, C>, radii: &[f64], order: ListOrder, out: Output<'_, O>) -> Outcome {
        self.with_radii(points, radii, |radii| {
            self.runner().balls_of_points(points, radii, order, self.as_payloads, out)
        })
    }

    fn with_radii(
        &self,
        points: Rows<'_, C>,
        radii: &[f64],
        work: impl FnOnce(Radii<'_>) -> Outcome,
    ) -> Outcome {
        assert!(
            radii.len() == 1 || radii.len() == points.len(),
            "expected {} radii, found {}",
            points.len(),
            radii.len()
        );
        let view = self.batches.view;
        match radii {
            [first, others @ ..] if others.iter().all(|other| other == first) => {
                work(Radii::Same(view.radius(*first)))
            }
            _ => work(Radii::Each(&|query| view.radius(radii[query]))),
        }
    }

    pub(crate) fn runner(&self) -> Runner<'a, 's, C, T, M, K> {
        let Batches { view, threads } = &self.batches;
        Runner::new(view.space(), view.edge, *threads, self.stop, self.refine)
    }
}
