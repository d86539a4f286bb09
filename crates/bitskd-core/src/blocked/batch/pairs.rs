//! Jobs on pairs, cut into tasks that threads can share.

use alloc::vec::Vec;
use core::ops::Range;

use super::output::Output;
use super::rows::Rows;
use super::runner::{Query, Runner};
use super::source::{Part, Source};
use super::tiles::{Density, Runs};
use crate::blocked::distance::{Space, take_roots};
use crate::blocked::executor::{Check, Lock, Outcome};
use crate::blocked::join::{BlockTable, Entry, Histogram, PairJoin, Pairs, Shells, VisitPairs, Weights};
use crate::bounds::Bounds;
use crate::coord::Coord;
use crate::error::{BatchError, NanError, filled, made};
use crate::metric::key::{is_trusted, key};
use crate::metric::{Metric, Radius, exact};

/// The blocks of a task.
const TASK_BLOCKS: usize = 32;
/// The points of a task that sums pairs. An `f64` counts their pairs with any tree exactly.
const TASK_POINTS: usize = 4096;

/// The pairs within one tree.
struct PairTasks<'a, C, T, M, const K: usize> {
    space: Space<'a, C, T, M, K>,
    radius: Radius,
    table: BlockTable<'a, C, T, K>,
}

impl<'a, C: Coord, T, M: Metric<K>, const K: usize> PairTasks<'a, C, T, M, K> {
    fn new(space: Space<'a, C, T, M, K>, radius: Radius) -> Self {
        Self { space, radius, table: BlockTable::new(space.root) }
    }

    fn len(&self) -> usize {
        self.table.len().div_ceil(TASK_BLOCKS)
    }

    /// Visits the pairs of some tasks, for as long as `check` passes.
    fn run(&self, tasks: Range<usize>, check: Check<'_>, visit: &mut VisitPairs<'_, 'a, C, T, K>) -> Outcome {
        let mut join = PairJoin::new(self.space, self.radius);
        let mut blocks = tasks.start * TASK_BLOCKS..self.table.len().min(tasks.end * TASK_BLOCKS);
        blocks.try_for_each(|number| join.within_tree(&self.table, number, check, visit))
    }
}

/// Visits each pair within a tree once, on this thread.
pub(crate) fn for_each_pair<'a, C: Coord, T, M: Metric<K>, const K: usize>(
    space: Space<'a, C, T, M, K>,
    radius: Option<Radius>,
    mut visit: impl FnMut(Entry<'a, C, T, K>, Entry<'a, C, T, K>),
) {
    if let Some(tasks) = radius.map(|radius| PairTasks::new(space, radius)) {
        _ = tasks.run(0..tasks.len(), &|| Ok(()), &mut |pairs| {
            pairs.iter().for_each(|(a, b)| visit(a, b));
            Ok(())
        });
    }
}

/// Visits each pair of an entry of `left` and one of `right`, on this thread.
pub(crate) fn for_each_pair_between<'a, C: Coord, T, U, M: Metric<K>, const K: usize>(
    left: Space<'a, C, T, M, K>,
    right: Space<'a, C, U, M, K>,
    radius: Option<Radius>,
    mut visit: impl FnMut(Entry<'a, C, T, K>, Entry<'a, C, U, K>),
) {
    let Some(radius) = radius else { return };
    // The smaller tree asks, since each of its blocks costs a search.
    if left.root.len() <= right.root.len() {
        let mut join = PairJoin::new(right, radius);
        for block in BlockTable::new(left.root).blocks() {
            join.between_trees(&block, left.root.len(), &mut visit);
        }
    } else {
        let mut join = PairJoin::new(left, radius);
        for block in BlockTable::new(right.root).blocks() {
            join.between_trees(&block, right.root.len(), |b, a| visit(a, b));
        }
    }
}

/// What a pair counts as: the product of these two.
pub(crate) struct PairWeights<'w, T> {
    /// Given the position of the point.
    pub of_point: &'w (dyn Fn(usize) -> f64 + Sync),
    /// `None` stands for 1.
    pub of_entry: Option<&'w dyn Fn(&T) -> f64>,
}

/// `None` if a point has a NaN.
fn bounds_of_rows<C: Coord, const K: usize>(points: Rows<'_, C>) -> Option<Bounds<C, K>> {
    (0..points.len()).map(|row| points.point(row)).try_fold(Bounds::EMPTY, |mut bounds, point| {
        NanError::check(&point).ok()?;
        bounds.include(&point);
        Some(bounds)
    })
}

impl<'a, C: Coord, T: Sync, M: Metric<K>, const K: usize> Runner<'a, '_, C, T, M, K> {
    /// Each pair within `radius`, after its distance.
    pub fn pair_list(&self, radius: Option<Radius>) -> Result<Vec<(f64, T, T)>, BatchError>
    where
        T: Clone + Send,
    {
        let Some(tasks) = radius.map(|radius| PairTasks::new(self.space, radius)) else {
            return Ok(Vec::new());
        };
        let answer = |task: usize, part: &mut Part<_>| {
            tasks.run(task..task + 1, &|| Ok(()), &mut |pairs| {
                let distance = |a: Entry<'a, C, T, K>, b: Entry<'a, C, T, K>| {
                    self.space.metric.distance(a.point, b.point)
                };
                part.values.extend(
                    pairs.iter().map(|(a, b)| (distance(a, b), a.payload.clone(), b.payload.clone())),
                );
                Ok(())
            })
        };
        let lists =
            self.collect(&Source::unordered(tasks.len()), |any| (0.0, any.clone(), any.clone()), &answer)?;
        Ok(lists.into_parts().0)
    }

    /// Appends the two payloads of each pair within `radius`, the lesser first.
    pub fn pairs<O: Clone + Send + Sync>(&self, radius: f64, out: Output<'_, O>) -> Outcome
    where
        T: Clone + Ord + Into<O>,
    {
        let Some(radius) = self.radius(radius) else { return Ok(()) };
        let tasks = PairTasks::new(
            self.space,
            if self.refine.is_some() { self.space.widen(&radius) } else { radius },
        );
        let is_measured = out.has_distances();
        let in_order = |(a, b): (Entry<'a, C, T, K>, Entry<'a, C, T, K>)| {
            core::hint::select_unpredictable(
                a.payload <= b.payload,
                [a.payload, b.payload],
                [b.payload, a.payload],
            )
            .map(|payload| payload.clone().into())
        };
        let answer = |task: usize, Part { values, distances }: &mut Part<O>| {
            tasks.run(task..task + 1, &|| self.executor.check(), &mut |pairs| {
                values.try_reserve(2 * pairs.iter().len())?;
                distances.try_reserve(if is_measured { pairs.iter().len() } else { 0 })?;
                let Some(refine) = self.refine else {
                    values.extend(pairs.iter().flat_map(in_order));
                    if is_measured {
                        self.measure(pairs, distances);
                    }
                    return Ok(());
                };
                for (a, b) in pairs.iter() {
                    let key = refine(Query::Entry(a.payload), b.payload).0;
                    if radius.holds_key(key) {
                        values.extend(in_order((a, b)));
                        distances.extend(is_measured.then(|| key.root()));
                    }
                }
                self.executor.check()
            })
        };
        out.fill(&self.executor, &Source::unordered(tasks.len()), &answer)
    }

    /// Appends the distance of each pair. The roots are taken apart, so that they vectorise.
    #[inline(never)]
    fn measure(&self, pairs: &Pairs<'_, 'a, 'a, C, T, T, K>, distances: &mut Vec<f64>) {
        let metric = self.space.metric;
        let start = distances.len();
        let mut are_trusted = true;
        distances.extend(pairs.iter().map(|(a, b)| {
            let key = key(metric, a.point, b.point);
            are_trusted &= is_trusted::<C, M, K>(metric, key);
            key
        }));
        if are_trusted {
            return take_roots(self.space.backend, &mut distances[start..]);
        }
        for (key, (a, b)) in distances[start..].iter_mut().zip(pairs.iter()) {
            *key = if a.point == b.point { 0.0 } else { exact::distance(metric, *key, a.point, b.point) };
        }
    }

    /// Sums the pairs of `points` and entries by the shells between `radii`. `add` gets a sum for each
    /// radius, for each part of the points, in an order that does not depend on the threads.
    pub fn sum_pairs(
        &self,
        points: Rows<'_, C>,
        radii: &[f64],
        weights: &PairWeights<'_, T>,
        add: &mut dyn FnMut(&[f64]),
    ) -> Outcome {
        assert!(
            radii.is_sorted() && !radii.iter().any(|radius| radius.is_nan()),
            "expected radii in order, with no NaN"
        );
        // Negative radii hold nothing, and come first.
        let held: Vec<_> = radii.iter().filter_map(|&radius| self.radius(radius)).collect();
        if held.is_empty() || points.is_empty() || self.space.root.len() == 0 {
            return Ok(());
        }
        let mut all_sums = filled(radii.len(), 0.0)?;
        let add = &mut |sums: &[f64]| {
            all_sums[radii.len() - held.len()..].copy_from_slice(sums);
            add(&all_sums);
        };
        let shells = Shells::new(&held);
        if self.refine.is_some() {
            self.sum_widened(points, &shells, weights, add)
        } else {
            self.sum_joined(points, &shells, weights, add)
        }
    }

    fn sum_joined(
        &self,
        points: Rows<'_, C>,
        shells: &Shells<'_>,
        weights: &PairWeights<'_, T>,
        add: &mut dyn FnMut(&[f64]),
    ) -> Outcome {
        let of_point = weights.of_point;
        let entry_weights = Weights::new(self.space.root, weights.of_entry);
        let common = bounds_of_rows(points)
            .and_then(|from| shells.common(self.space.metric, &from, &self.space.root.bounds()));
        if let Some(shell) = common {
            let mut sums = filled(shells.radii.len() + 1, 0.0)?;
            for part in parts(points.len()) {
                sums[shell] = entry_weights.total * part.map(of_point).sum::<f64>();
                add(&sums[..shells.radii.len()]);
            }
            return self.executor.check();
        }
        let runs = Runs::new(
            self.space.root,
            self.space.backend,
            points,
            Density { sparseness: 0, sparse_len: TASK_POINTS },
        )?;
        let sums = made(runs.len(), |_| Lock::new(Vec::new()))?;
        self.executor.for_each(
            0..sums.len(),
            || (),
            |(), task| {
                let mut histogram = Histogram::new(self.space, shells, &entry_weights);
                let mut own_sums = filled(shells.radii.len(), 0.0)?;
                runs.for_each_compact_tile::<T, K>(task, &mut |tile| {
                    let weight = &|member: usize| of_point(tile.rows[member]);
                    // A query with a NaN has no pairs.
                    let members = if tile.is_dense { tile.points } else { &[] };
                    histogram.add(members, points.len(), weight, &|| self.executor.check(), &mut own_sums)
                })?;
                sums[task].with(|sums| *sums = own_sums);
                Ok(())
            },
        )?;
        sums.iter().for_each(|sums| sums.with(|sums| add(sums)));
        Ok(())
    }

    /// One widened ball for each point. The weights of entries may not be shared, so it runs on one thread.
    fn sum_widened(
        &self,
        points: Rows<'_, C>,
        shells: &Shells<'_>,
        weights: &PairWeights<'_, T>,
        add: &mut dyn FnMut(&[f64]),
    ) -> Outcome {
        let greatest = &shells.radii[shells.radii.len() - 1];
        for part in parts(points.len()) {
            let mut sums = filled(shells.radii.len(), 0.0)?;
            for query in part {
                self.executor.check()?;
                let weight = (weights.of_point)(query);
                self.widened_ball(
                    &points.point(query),
                    Query::Position(query),
                    greatest,
                    &|_| true,
                    &mut |key, _, payload| {
                        sums[shells.of_exact_key(key)] +=
                            weight * weights.of_entry.map_or(1.0, |of| of(payload));
                    },
                );
            }
            add(&sums);
        }
        Ok(())
    }
}

/// The positions of `len` points, a task's worth at a time.
fn parts(len: usize) -> impl Iterator<Item = Range<usize>> {
    (0..len).step_by(TASK_POINTS).map(move |first| first..len.min(first + TASK_POINTS))
}
