//! DBSCAN as a batch, with a label in the row of each entry.

use alloc::vec::Vec;
use core::cell::Cell;

use super::runner::{Query, Runner};
use crate::blocked::executor::Outcome;
use crate::blocked::join::{Clustering, Pass};
use crate::coord::Coord;
use crate::error::BatchError;
use crate::metric::{Metric, Radius};

const NOISE: i64 = -1;

impl<'a, C: Coord, T: Sync, M: Metric<K>, const K: usize> Runner<'a, '_, C, T, M, K> {
    /// Clusters are numbered in the order of the rows of their first cores.
    pub fn clusters(
        &self,
        row: &dyn Fn(&T) -> usize,
        radius: f64,
        min_points: usize,
        labels: &mut [i64],
    ) -> Outcome {
        let len = self.space.root.len();
        assert!(labels.len() == len, "expected {len} labels, found {}", labels.len());
        match self.radius(radius) {
            Some(radius) if self.refine.is_some() => self.widened_clusters(row, &radius, min_points, labels),
            radius => Clustering::new(self.space, radius, min_points, self.executor.workers())?.run(
                &|clustering, pass| self.each_leaf(clustering, pass),
                &mut |payload| row(payload),
                &mut |payload, label| labels[row(payload)] = label.map_or(NOISE, |label| label as i64),
            ),
        }
    }

    /// Each payload with its cluster.
    pub fn labelled_payloads(
        &self,
        radius: Option<Radius>,
        min_points: usize,
    ) -> Result<Vec<(&'a T, Option<usize>)>, BatchError> {
        Clustering::new(self.space, radius, min_points, self.executor.workers())?
            .labelled_payloads(&|clustering, pass| self.each_leaf(clustering, pass))
    }

    /// A task is a few leaves side by side, which have most of their neighbours in common.
    fn each_leaf(&self, clustering: &Clustering<'a, C, T, M, K>, pass: Pass) -> Outcome {
        let leaves = clustering.leaf_count();
        let task_len = (leaves / (16 * self.executor.workers())).clamp(1, 8);
        self.executor.for_each(
            (0..leaves).step_by(task_len),
            || clustering.worker(),
            |worker, first| {
                (first..leaves.min(first + task_len))
                    .try_for_each(|leaf| clustering.step(worker, pass, leaf, &|| self.executor.check()))
            },
        )?;
        self.executor.check()
    }

    /// Each cluster grows from its first core, by one widened ball for each entry. A true distance is dear,
    /// so an entry that has its label is measured only while the query is not yet known to be a core.
    fn widened_clusters(
        &self,
        row: &dyn Fn(&T) -> usize,
        radius: &Radius,
        min_points: usize,
        labels: &mut [i64],
    ) -> Outcome {
        let entries = self.entries_by_row(row)?;
        labels.fill(NOISE);
        // The rows whose balls are yet to be asked, and after them the new rows in the ball at hand. No
        // row is there twice.
        let mut open = Vec::new();
        open.try_reserve_exact(entries.len() + 1)?;
        let mut label = 0;
        for seed in 0..entries.len() {
            open.extend((labels[seed] == NOISE).then_some(seed));
            while let Some(query) = open.pop() {
                self.executor.check()?;
                let first_new = open.len();
                let count = Cell::new(0);
                let is_new = |payload: &T| labels[row(payload)] == NOISE;
                self.widened_ball(
                    entries[query].point,
                    Query::Entry(entries[query].payload),
                    radius,
                    &|payload| count.get() < min_points || is_new(payload),
                    &mut |_, _, payload| {
                        count.set(count.get() + 1);
                        open.extend(is_new(payload).then(|| row(payload)));
                    },
                );
                if count.get() < min_points {
                    open.truncate(first_new);
                }
                open[first_new..].iter().for_each(|&new| labels[new] = label);
            }
            label += i64::from(labels[seed] == label);
        }
        Ok(())
    }
}
