//! Jobs on pairs, cut into tasks that threads can share.

use alloc::vec::Vec;

use super::executor::{Executor, Lock, Outcome};
use super::nearest::{Query, Refine};
use super::queries::Runs;
use super::rows::Rows;
use crate::blocked::distance::Space;
use crate::blocked::join::{BlockTable, Histogram, PairJoin, RefinePair, Shells, Weights};
use crate::bounds::Bounds;
use crate::coord::Coord;
use crate::error::NanError;
use crate::metric::{Metric, Radius};

/// The blocks of a task.
const TASK_BLOCKS: usize = 32;
/// The points of a task that sums pairs. An `f64` counts their pairs with any tree exactly.
const TASK_POINTS: usize = 4096;

/// The pairs within one tree.
pub(crate) struct PairTasks<'a, C, T, M, const K: usize> {
    space: Space<'a, C, T, M, K>,
    radius: Radius,
    table: BlockTable<'a, C, T, K>,
}

impl<'a, C: Coord, T, M: Metric<K>, const K: usize> PairTasks<'a, C, T, M, K> {
    pub fn new(space: Space<'a, C, T, M, K>, radius: Radius) -> Self {
        Self { space, radius, table: BlockTable::new(space.root) }
    }

    pub fn len(&self) -> usize {
        self.table.len().div_ceil(TASK_BLOCKS)
    }

    /// Visits the pairs of some tasks, for as long as `check` passes.
    pub fn run(
        &self,
        tasks: core::ops::Range<usize>,
        refine: RefinePair<'_, T>,
        check: &dyn Fn() -> Outcome,
        mut visit: impl FnMut((&'a [C; K], &'a T), (&'a [C; K], &'a T)),
    ) -> Outcome {
        let mut join = PairJoin::new(self.space, self.radius);
        (tasks.start * TASK_BLOCKS..self.table.len().min(tasks.end * TASK_BLOCKS)).try_for_each(|number| {
            check().map(|()| join.within_tree(&self.table, number, refine, &mut visit))
        })
    }
}

/// The weight of each point, given its position, and that of each payload. `None` stands for 1.
pub(crate) type PairWeights<'w, T> =
    (Option<&'w (dyn Fn(usize) -> f64 + Sync)>, Option<&'w dyn Fn(&T) -> f64>);

/// `None` if a point has a NaN.
fn bounds_of_rows<C: Coord, const K: usize>(points: Rows<'_, C>) -> Option<Bounds<C, K>> {
    (0..points.len()).map(|row| points.point(row)).try_fold(Bounds::EMPTY, |mut bounds, point| {
        NanError::check(&point).ok()?;
        bounds.include(&point);
        Some(bounds)
    })
}

/// Sums the pairs of `points` and entries by the shells between `radii`, which do not decrease.
/// `add` gets the sums of each part of the points, in an order that does not depend on the threads.
pub(crate) fn sum_pairs<C: Coord, T: Sync, M: Metric<K>, const K: usize>(
    (executor, refine): (&Executor<'_>, Option<Refine<'_, T>>),
    (space, points): (Space<'_, C, T, M, K>, Rows<'_, C>),
    radii: &[Radius],
    (point_weight, entry_weight): PairWeights<'_, T>,
    add: &mut dyn FnMut(&[f64]),
) -> Outcome {
    if radii.is_empty() || points.is_empty() || space.root.len() == 0 {
        return Ok(());
    }
    let (weights, edges) = (Weights::new(space.root, entry_weight), Shells::new(radii));
    let common = bounds_of_rows(points).filter(|_| refine.is_none());
    if let Some(shell) = common.and_then(|from| edges.common(space.metric, &from, &space.root.bounds())) {
        let mut shells = alloc::vec![0.0; radii.len() + 1];
        for first in (0..points.len()).step_by(TASK_POINTS) {
            let part = first..points.len().min(first + TASK_POINTS);
            shells[shell] = weights.total * part.map(|at| point_weight.map_or(1.0, |of| of(at))).sum::<f64>();
            add(&shells[..radii.len()]);
        }
        return executor.check();
    }
    let runs = Runs::new((space.root.node(), space.backend), points, (0, TASK_POINTS))?;
    let sums: Vec<_> = runs.runs.iter().map(|_| Lock::new(Vec::new())).collect();
    executor.for_each(
        0..sums.len(),
        || (),
        |(), task| {
            let (mut histogram, mut shells) = (Histogram::new(space, &edges, &weights), Vec::new());
            shells.try_reserve_exact(radii.len())?;
            shells.resize(radii.len(), 0.0);
            runs.for_each_group(runs.runs[task].0.clone(), &mut |group: &[[C; K]], queries| {
                let weight = point_weight.map(|weight| move |member: usize| weight(queries[member]));
                let refine = refine.map(|refine| {
                    move |member: usize, other: &T| refine(Query::Position(queries[member]), other).0
                });
                let (weight, refine) = (weight.as_ref().map(|of| of as _), refine.as_ref().map(|of| of as _));
                histogram.add((group, points.len()), weight, refine, &mut shells);
                executor.check()
            })?;
            sums[task].with(|sums| *sums = shells);
            Ok(())
        },
    )?;
    sums.iter().for_each(|shells| shells.with(|shells| add(shells)));
    Ok(())
}
