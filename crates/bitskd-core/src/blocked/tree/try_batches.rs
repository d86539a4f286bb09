//! Batches that can be cancelled, and that fill the caller's buffers.

use alloc::vec::Vec;
use core::fmt;

use super::Batches;
use crate::blocked::batch::{
    Buffer, Columns, Executor, NearestBatch, Outcome, Part, Query, Refine, Rows, Source, Strided,
    fill_buffers,
};
use crate::blocked::join::{self, BlockTable};
use crate::metric::exact::ExactKey;
use crate::metric::{Distance, Euclidean, Metric, Radius};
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
#[must_use = "a batch does nothing until it is asked"]
pub struct TryBatches<'a, 's, C, T, const K: usize, M = Euclidean> {
    batches: Batches<'a, C, T, K, M>,
    stop: &'s (dyn Fn() -> bool + Sync),
    refine: Option<Refine<'s, T>>,
}

impl<C, T, const K: usize, M> fmt::Debug for TryBatches<'_, '_, C, T, K, M> {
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
    pub fn until<'s>(self, stop: &'s (dyn Fn() -> bool + Sync)) -> TryBatches<'a, 's, C, T, K, M> {
        TryBatches { batches: self, stop, refine: None }
    }
}

fn expect_len(what: &str, expected: Option<usize>, found: usize) {
    assert!(expected == Some(found), "expected {} {what}, found {found}", expected.unwrap_or(usize::MAX));
}

fn between_entries<T>(refine: Refine<'_, T>) -> impl Fn(&T, &T) -> ExactKey + Copy {
    move |a, b| refine(Query::Entry(a), b).0
}

/// The radius of each of `len` points, given one for all or one for each.
fn each_radius(radii: &[f64], len: usize) -> impl Fn(usize) -> f64 + Sync {
    expect_len("radii", Some(if radii.len() == 1 { 1 } else { len }), radii.len());
    |query| radii[query.min(radii.len() - 1)]
}

impl<'a, 's, C: Coord, T: Clone + Ord + Send + Sync, const K: usize, M: Metric<K>>
    TryBatches<'a, 's, C, T, K, M>
{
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
        missing: &T,
        distances: &mut [f64],
        payloads: &mut [T],
    ) -> Outcome {
        match Self::table((points.len(), n), missing, distances, payloads) {
            Some(table) => self.nearest_batch(n).of_points(&self.executor(), points, table),
            None => Ok(()),
        }
    }

    /// [`nearest`](Self::nearest) for the tree's own entries, of which none is its own neighbour.
    pub fn nearest_graph(
        &self,
        row: &(dyn Fn(&T) -> usize + Sync),
        n: usize,
        missing: &T,
        distances: &mut [f64],
        payloads: &mut [T],
    ) -> Outcome {
        match Self::table((self.batches.view.tree.len(), n), missing, distances, payloads) {
            Some(table) => self.nearest_batch(n).of_entries(&self.executor(), row, table),
            None => Ok(()),
        }
    }

    /// Appends the payloads within a radius of each point, in no order, and their distances if asked.
    /// There is one radius, or one for each point. `offsets` gets the start of each list, and last
    /// the end of them all.
    pub fn within(
        &self,
        points: Rows<'_, C>,
        radii: &[f64],
        offsets: &mut [i64],
        payloads: &mut dyn Buffer<T>,
        distances: Option<&mut dyn Buffer<f64>>,
    ) -> Outcome {
        self.balls((points, radii), false, offsets, payloads, distances)
    }

    /// [`within`](Self::within) without distances, and with the payloads of each list in order.
    pub fn within_sorted(
        &self,
        points: Rows<'_, C>,
        radii: &[f64],
        offsets: &mut [i64],
        payloads: &mut dyn Buffer<T>,
    ) -> Outcome {
        self.balls((points, radii), true, offsets, payloads, None)
    }

    /// [`within`](Self::within) with each list nearest first, and equal distances in the order of
    /// their payloads.
    pub fn within_nearest_first(
        &self,
        points: Rows<'_, C>,
        radii: &[f64],
        offsets: &mut [i64],
        payloads: &mut dyn Buffer<T>,
        distances: &mut dyn Buffer<f64>,
    ) -> Outcome {
        self.balls((points, radii), true, offsets, payloads, Some(distances))
    }

    fn balls(
        &self,
        (points, radii): (Rows<'_, C>, &[f64]),
        is_sorted: bool,
        offsets: &mut [i64],
        payloads: &mut dyn Buffer<T>,
        distances: Option<&mut dyn Buffer<f64>>,
    ) -> Outcome {
        let (view, radius, is_measured) =
            (&self.batches.view, each_radius(radii, points.len()), distances.is_some());
        let answer = |query: usize, part: &mut Part<T>| {
            self.reserve(part, is_measured)?;
            let (from, start) = (points.point(query), part.values.len());
            if !is_measured && self.refine.is_none() {
                view.within_into(&from, radius(query), &mut part.values);
            } else {
                self.ball((&from, Query::Position(query)), radius(query), |distance, _, payload| {
                    part.values.push(payload.clone());
                    part.distances.extend(is_measured.then_some(distance));
                });
            }
            if is_sorted && is_measured {
                part.sort_from(start);
            } else if is_sorted {
                part.values[start..].sort_unstable();
            }
            Ok(())
        };
        self.with_points(points, |source| {
            fill_buffers(&self.executor(), source, &answer, Some(offsets), payloads, distances)
        })
    }

    /// [`within`](Self::within) for the tree's own entries, of which none is its own neighbour. Each
    /// list is nearest first, with equal distances in the order of their payloads.
    pub fn within_graph(
        &self,
        row: &(dyn Fn(&T) -> usize + Sync),
        radius: f64,
        offsets: &mut [i64],
        payloads: &mut dyn Buffer<T>,
        distances: &mut dyn Buffer<f64>,
    ) -> Outcome {
        let (root, mut entries) = (self.batches.view.space().root, Vec::new());
        entries.try_reserve_exact(root.len())?;
        entries.resize(root.len(), None);
        for (points, payloads) in BlockTable::new(root).blocks() {
            points.iter().zip(payloads).for_each(|entry| entries[row(entry.1)] = Some(entry));
        }
        let entry = |row: usize| entries[row].expect("two entries have the same row");
        let answer = |row: usize, part: &mut Part<T>| {
            let ((from, own), start, mut has_own) = (entry(row), part.values.len(), false);
            self.reserve(part, true)?;
            self.ball((from, Query::Entry(own)), radius, |distance, point, payload| {
                if has_own || !(core::ptr::eq(payload, own) && point == from) {
                    part.values.push(payload.clone());
                    part.distances.push(distance);
                } else {
                    has_own = true;
                }
            });
            part.sort_from(start);
            Ok(())
        };
        self.batches.with_source((entries.len(), Strided::of(&entries, 1)), &|row| *entry(row).0, |source| {
            fill_buffers(&self.executor(), source, &answer, Some(offsets), payloads, Some(distances))
        })
    }

    /// The number of entries within a radius of each point. There is one radius, or one for each point.
    pub fn count_within(&self, points: Rows<'_, C>, radii: &[f64], counts: &mut [i64]) -> Outcome {
        let radius = each_radius(radii, points.len());
        self.map(points, counts, &|query| {
            let (from, mut count) = (points.point(query), 0);
            if self.refine.is_none() {
                return self.batches.view.count_within(&from, radius(query)) as i64;
            }
            self.ball((&from, Query::Position(query)), radius(query), |_, _, _| count += 1);
            count
        })
    }

    /// Appends the two payloads of each pair within `radius`, the lesser first, and their distance if
    /// asked. The pairs are in no set order, but in the same one on any number of threads.
    pub fn pairs(
        &self,
        radius: f64,
        payloads: &mut dyn Buffer<T>,
        distances: Option<&mut dyn Buffer<f64>>,
    ) -> Outcome {
        let (view, executor, is_measured) = (&self.batches.view, self.executor(), distances.is_some());
        let Some(tasks) = view.pair_tasks(radius) else { return Ok(()) };
        let answer = |task: usize, part: &mut Part<T>| {
            let (refine, mut outcome) = (self.refine.map(between_entries), Ok(()));
            let visit = |(at, a): (&[C; K], &T), (to, b): (&[C; K], &T)| {
                if part.values.capacity() - part.values.len() < 2
                    || is_measured && part.distances.len() == part.distances.capacity()
                {
                    outcome = outcome.and_then(|()| part.try_reserve(2, is_measured));
                    if outcome.is_err() {
                        return;
                    }
                }
                let (first, second) = core::hint::select_unpredictable(a <= b, (a, b), (b, a));
                part.values.extend([first.clone(), second.clone()]);
                if is_measured {
                    part.distances.push(
                        refine.map_or_else(|| view.metric.distance(at, to), |refine| refine(a, b).root()),
                    );
                }
            };
            tasks
                .run(task..task + 1, refine.as_ref().map(|refine| refine as _), &|| executor.check(), visit)
                .and(outcome)
        };
        fill_buffers(&executor, &Source::unordered(tasks.len()), &answer, None, payloads, distances)
    }

    /// For each of the `radii`, which must not decrease, the number of pairs of a point and an entry
    /// that are within it, and not within the one before.
    pub fn pair_counts(&self, points: Rows<'_, C>, radii: &[f64]) -> Result<Vec<u64>, BatchError> {
        let mut counts = alloc::vec![0; radii.len()];
        self.batches.view.sum_pairs(
            (&self.executor(), self.refine),
            points,
            radii,
            (None, None),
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
        let (mut sums, weights) = (alloc::vec![0.0; radii.len()], (Some(point_weight), Some(entry_weight)));
        self.batches.view.sum_pairs(
            (&self.executor(), self.refine),
            points,
            radii,
            weights,
            &mut |shells| {
                sums.iter_mut().zip(shells).for_each(|(sum, shell)| *sum += shell);
            },
        )?;
        Ok(sums)
    }

    /// The [cluster](crate::BlockedBitsTree::clusters) of each entry, or -1 for noise. Clusters are
    /// numbered in the order of the rows of their first cores. It runs on one thread.
    pub fn clusters(
        &self,
        row: &(dyn Fn(&T) -> usize + Sync),
        radius: f64,
        min_points: usize,
        labels: &mut [i64],
    ) -> Outcome {
        let (view, executor, refine) =
            (&self.batches.view, self.executor(), self.refine.map(between_entries));
        expect_len("labels", Some(view.tree.len()), labels.len());
        join::clusters(
            view.space(),
            (view.radius(radius), min_points),
            refine.as_ref().map(|refine| refine as _),
            &|| executor.check(),
            &mut |payload| row(payload),
            &mut |payload, label| labels[row(payload)] = label.map_or(-1, |label| label as i64),
        )
    }

    /// Sets `out[i]` to `answer(i)`, for queries of your own. Query i starts at point i of `anchors`,
    /// by which the queries are put in the order of the tree's leaves.
    pub fn map<V: Send>(
        &self,
        anchors: Rows<'_, C>,
        out: &mut [V],
        answer: &(dyn Fn(usize) -> V + Sync),
    ) -> Outcome {
        self.with_points(anchors, |source| source.values(&self.executor(), out, answer))
    }

    /// [`map`](Self::map) for queries that each append a list of payloads, with output as from
    /// [`within`](Self::within). The list that `answer` gets has room for every entry.
    pub fn map_lists(
        &self,
        anchors: Rows<'_, C>,
        offsets: &mut [i64],
        payloads: &mut dyn Buffer<T>,
        answer: &(dyn Fn(usize, &mut Vec<T>) + Sync),
    ) -> Outcome {
        let answer = |query: usize, part: &mut Part<T>| {
            self.reserve(part, false).map(|()| answer(query, &mut part.values))
        };
        self.with_points(anchors, |source| {
            fill_buffers(&self.executor(), source, &answer, Some(offsets), payloads, None)
        })
    }

    fn executor(&self) -> Executor<'s> {
        Executor::new(self.batches.threads, self.stop)
    }

    fn with_points(&self, points: Rows<'_, C>, work: impl FnOnce(&Source<'_>) -> Outcome) -> Outcome {
        let layout = (points.len(), Strided::of(points.values(), points.width()));
        self.batches.with_source(layout, &|query| points.point(query), work)
    }

    /// With room for the longest list that there can be, a search never allocates, and so cannot abort.
    #[inline]
    fn reserve(&self, part: &mut Part<T>, is_measured: bool) -> Outcome {
        part.try_reserve(self.batches.view.tree.len() + 128, is_measured)
    }

    /// `None` if it is empty.
    fn table<'o>(
        (rows, width): (usize, usize),
        missing: &'o T,
        distances: &'o mut [f64],
        payloads: &'o mut [T],
    ) -> Option<Columns<'o, T>> {
        expect_len("distances", rows.checked_mul(width), distances.len());
        expect_len("payloads", rows.checked_mul(width), payloads.len());
        (!distances.is_empty()).then_some(Columns { distances, payloads, width, missing })
    }

    fn nearest_batch(&self, n: usize) -> NearestBatch<'a, 's, C, T, M, K> {
        let view = &self.batches.view;
        NearestBatch { space: view.space(), limit: view.limit, wanted: n, refine: self.refine }
    }

    /// Visits what a ball holds, each entry after its distance.
    #[inline]
    fn ball(
        &self,
        (from, query): (&[C; K], Query<'_, T>),
        radius: f64,
        mut visit: impl FnMut(f64, &[C; K], &T),
    ) {
        let (space, radius): (_, Option<Radius>) =
            (self.batches.view.space(), self.batches.view.radius(radius));
        match (radius, self.refine) {
            (None, _) => {}
            (Some(radius), None) => space.for_each_within(from, &radius, |point, payload| {
                visit(space.metric.distance(point, from), point, payload)
            }),
            (Some(radius), Some(refine)) => {
                space.refined_ball((from, query), &radius, refine, &mut |key, point, payload| {
                    visit(key.root(), point, payload)
                })
            }
        }
    }
}
