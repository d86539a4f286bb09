//! DBSCAN as a batch, with a label in the row of each entry.

use alloc::vec::Vec;
use core::cell::Cell;

use super::executor::Outcome;
use super::runner::{Query, Runner};
use crate::blocked::join;
use crate::coord::Coord;
use crate::metric::{Metric, Radius};

const NOISE: i64 = -1;

impl<C: Coord, T: Sync, M: Metric<K>, const K: usize> Runner<'_, '_, C, T, M, K> {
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
            radius => join::clusters(
                self.space,
                radius,
                min_points,
                &|| self.executor.check(),
                &mut |payload| row(payload),
                &mut |payload, label| labels[row(payload)] = label.map_or(NOISE, |label| label as i64),
            ),
        }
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
