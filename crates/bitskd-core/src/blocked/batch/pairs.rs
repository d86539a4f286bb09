//! Jobs on pairs, cut into tasks that threads can share.

use alloc::vec::Vec;
use core::ops::Range;

use super::executor::{Lock, Outcome};
use super::output::Output;
use super::queries::Runs;
use super::rows::Rows;
use super::runner::{Query, Runner};
use super::source::{Part, Source};
use crate::blocked::distance::Space;
use crate::blocked::join::{BlockTable, Entry, Histogram, PairJoin, Shells, Weights};
use crate::bounds::Bounds;
use crate::coord::Coord;
use crate::error::{BatchError, NanError, filled};
use crate::metric::{Metric, Radius};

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
    fn run(
        &self,
        tasks: Range<usize>,
        check: &dyn Fn() -> Outcome,
        mut visit: impl FnMut(Entry<'a, C, T, K>, Entry<'a, C, T, K>),
    ) -> Outcome {
        let mut join = PairJoin::new(self.space, self.radius);
        let mut blocks = tasks.start * TASK_BLOCKS..self.table.len().min(tasks.end * TASK_BLOCKS);
        blocks.try_for_each(|number| check().map(|()| join.within_tree(&self.table, number, &mut visit)))
    }
}

/// Visits each pair within a tree once, on this thread.
pub(crate) fn for_each_pair<'a, C: Coord, T, M: Metric<K>, const K: usize>(
    space: Space<'a, C, T, M, K>,
    radius: Option<Radius>,
    visit: impl FnMut(Entry<'a, C, T, K>, Entry<'a, C, T, K>),
) {
    if let Some(tasks) = radius.map(|radius| PairTasks::new(space, radius)) {
        _ = tasks.run(0..tasks.len(), &|| Ok(()), visit);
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
            tasks.run(task..task + 1, &|| Ok(()), |a, b| {
                part.values.push((
                    self.space.metric.distance(a.point, b.point),
                    a.payload.clone(),
                    b.payload.clone(),
                ));
            })
        };
        let lists =
            self.collect(&Source::unordered(tasks.len()), |any| (0.0, any.clone(), any.clone()), &answer)?;
        Ok(lists.into_parts().0)
    }

    /// Appends the two payloads of each pair within `radius`, the lesser first.
    pub fn pairs(&self, radius: f64, out: Output<'_, T>) -> Outcome
    where
        T: Clone + Ord + Send,
    {
        let Some(radius) = self.radius(radius) else { return Ok(()) };
        let tasks = PairTasks::new(
            self.space,
            if self.refine.is_some() { self.space.widen(&radius) } else { radius },
        );
        let is_measured = out.has_distances();
        let answer = |task: usize, part: &mut Part<T>| {
            let mut outcome = Ok(());
            let visit = |a: Entry<'a, C, T, K>, b: Entry<'a, C, T, K>| {
                let true_key = self.refine.map(|refine| refine(Query::Entry(a.payload), b.payload).0);
                if true_key.is_some_and(|key| !radius.holds_key(key)) {
                    return;
                }
                let is_full = part.values.capacity() - part.values.len() < 2
                    || is_measured && part.distances.len() == part.distances.capacity();
                if is_full {
                    outcome = outcome.and_then(|()| part.try_reserve(2, is_measured));
                    if outcome.is_err() {
                        return;
                    }
                }
                let in_order = [a.payload, b.payload];
                let swapped = [b.payload, a.payload];
                part.values.extend(
                    core::hint::select_unpredictable(a.payload <= b.payload, in_order, swapped).map(T::clone),
                );
                if is_measured {
                    part.distances.push(
                        true_key
                            .map_or_else(|| self.space.metric.distance(a.point, b.point), |key| key.root()),
                    );
                }
            };
            tasks.run(task..task + 1, &|| self.executor.check(), visit).and(outcome)
        };
        out.fill(&self.executor, &Source::unordered(tasks.len()), &answer)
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
        let runs = Runs::new(self.space.root.node(), self.space.backend, points, 0, TASK_POINTS)?;
        let sums: Vec<_> = runs.runs.iter().map(|_| Lock::new(Vec::new())).collect();
        self.executor.for_each(
            0..sums.len(),
            || (),
            |(), task| {
                let mut histogram = Histogram::new(self.space, shells, &entry_weights);
                let mut own_sums = filled(shells.radii.len(), 0.0)?;
                runs.for_each_tile(runs.runs[task].places.clone(), &mut |tile: &[[C; K]], queries| {
                    histogram.add(tile, points.len(), &|member| of_point(queries[member]), &mut own_sums);
                    self.executor.check()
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
