//! The exact minimum spanning tree, by Borůvka's method.
//!
//! Each entry starts as a *component* of its own. In each of the [`rounds`], every component takes its shortest
//! edge to another, which at least halves their number. Most of those edges are among the few nearest of each
//! entry, which one shared search lists at the start. A [`search`] finds the rest, in a [`hierarchy`] that skips
//! whatever lies in the same component.
//!
//! Only this file knows the tree's types. The others work on a [`cloud`] of its points, and so compile once.

mod cloud;
mod edges;
mod hierarchy;
mod rounds;
mod search;

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::sync::atomic::Ordering::Relaxed;

use super::order::{Order, Row, inverse};
use crate::blocked::{Entry, Reach, Runner, Visitor};
use crate::error::{BatchError, made};
use crate::metric::Metric;
use crate::{Coord, Neighbor};
use cloud::{Cloud, Gauge};
use edges::Edge;
use rounds::{LISTED, List, NO_CORE};

/// The edges between rows, shortest first and then by their rows, of which `from` is the lesser.
pub(super) fn edges<C: Coord, T: Sync, M: Metric<K>, const K: usize>(
    runner: &Runner<'_, '_, C, T, M, K>,
    row: Row<'_, T>,
    min_points: usize,
) -> Result<Vec<Edge>, BatchError> {
    let len = runner.len();
    let order = Order::new(runner, row)?;
    let lists = made(len, |_| List::default())?;
    let indexes = inverse(&order.rows)?;
    let count = if min_points <= len { min_points.saturating_sub(1).max(LISTED) } else { LISTED };
    runner.visit_entries(Reach::Nearest { count, limit: f64::INFINITY }, &|| {
        Box::new(Lister { row, indexes: &indexes, min_points, lists: &lists })
    })?;
    drop(indexes);

    let mut columns = Cloud::room(K, len)?;
    for block in &order.blocks {
        for (axis, column) in columns.iter_mut().enumerate() {
            column.extend(block.points.iter().map(|point| point[axis].widen()));
        }
    }
    let metric = runner.metric();
    let gauge = Gauge {
        norm: metric.norm(),
        periods: metric.periods(),
        is_integer: C::INTEGER,
        is_refined: runner.is_refined(),
        true_distance: &|a, b| runner.distance(order.entry(a), order.entry(b)),
    };
    let found = rounds::run(runner.executor(), &Cloud::new(columns, &order.starts, gauge), lists)?;
    edges::in_order(runner.executor(), found, &order.rows)
}

/// Fills the [`List`] of each entry.
struct Lister<'l, T> {
    row: Row<'l, T>,
    indexes: &'l [u32],
    min_points: usize,
    lists: &'l [List],
}

impl<C, T, const K: usize> Visitor<C, T, K> for Lister<'_, T> {
    fn visit(&mut self, entry: Entry<'_, C, T, K>, others: &[Neighbor<'_, C, T, K>]) {
        let own = self.indexes[(self.row)(entry.payload)];
        let other = |rank: usize| others.get(rank).map(|other| self.indexes[(self.row)(other.payload)]);
        let list = &self.lists[own as usize];
        for (rank, slot) in list.nearest.iter().enumerate() {
            slot.store(other(rank).unwrap_or(own), Relaxed);
        }
        let core = self.min_points.checked_sub(2).map_or(Some(own), other);
        list.core.store(core.unwrap_or(NO_CORE), Relaxed);
    }
}
