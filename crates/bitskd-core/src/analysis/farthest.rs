//! Farthest point sampling.
//!
//! Each entry has a *gap*: its distance from the nearest pick. The next pick has the greatest gap, so it can
//! narrow only the gaps of entries in a ball of that radius. As the picks grow in number, those balls shrink.

use alloc::collections::binary_heap::{BinaryHeap, PeekMut};
use alloc::vec::Vec;
use core::cmp::Reverse;
use core::ops::Range;

use super::order::{Order, Row, inverse};
use crate::Coord;
use crate::blocked::{Executor, Runner};
use crate::coord::{greater, lesser};
use crate::error::{BatchError, filled, made};
use crate::kernel::Bits;
use crate::metric::Metric;

/// The consecutive indexes that share one [`Claim`].
const GROUP: usize = 64;
/// The gap of a pick.
const PICKED: f64 = -1.0;

/// The rows of up to `count` picks, from `first` on. Among equal gaps, the least row is picked.
pub(super) fn rows<C: Coord, T: Sync, M: Metric<K>, const K: usize>(
    runner: &Runner<'_, '_, C, T, M, K>,
    row: Row<'_, T>,
    first: usize,
    count: usize,
) -> Result<Vec<usize>, BatchError> {
    let order = Order::new(runner, row)?;
    let indexes = inverse(&order.rows)?;
    pick(runner.executor(), &order.rows, &indexes, first, count, &|index, radius, gaps| {
        let pick = order.entry(index);
        runner.for_each_block_near(pick.point, radius, |block, lanes| {
            let gaps = &mut gaps[indexes[row(&block.payloads[0])] as usize..];
            for lane in Bits(lanes) {
                gaps[lane] = lesser(runner.distance(pick, block.entry(lane)), gaps[lane]);
            }
        });
    })
}

/// `narrow` lowers the gaps within a radius of an index to their distances from it.
fn pick(
    executor: &Executor<'_>,
    rows: &[u32],
    indexes: &[u32],
    first: usize,
    count: usize,
    narrow: &dyn Fn(usize, f64, &mut [f64]),
) -> Result<Vec<usize>, BatchError> {
    let count = count.min(rows.len());
    let mut gaps = Gaps::new(rows)?;
    let mut picks = Vec::new();
    picks.try_reserve_exact(count)?;
    while picks.len() < count {
        executor.check()?;
        let row = if picks.is_empty() { first } else { gaps.widest_row() };
        let index = indexes[row] as usize;
        let radius = core::mem::replace(&mut gaps.by_index[index], PICKED);
        picks.push(row);
        if radius > 0.0 && picks.len() < count {
            narrow(index, radius, &mut gaps.by_index);
        }
    }
    Ok(picks)
}

/// The entry of a group that was once the best to pick. Gaps only narrow, so none is better now.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Claim {
    gap_bits: u64,
    row: Reverse<u32>,
    index: u32,
}

struct Gaps<'g> {
    by_index: Vec<f64>,
    rows: &'g [u32],
    claims: BinaryHeap<Claim>,
}

impl<'g> Gaps<'g> {
    fn new(rows: &'g [u32]) -> Result<Self, BatchError> {
        // No gap has these bits, so each is renewed before it is believed.
        let unknown =
            |group: usize| Claim { gap_bits: u64::MAX, row: Reverse(0), index: (group * GROUP) as u32 };
        let claims = made(rows.len().div_ceil(GROUP), unknown)?.into();
        Ok(Self { by_index: filled(rows.len(), f64::INFINITY)?, rows, claims })
    }

    /// The least row that has the greatest gap. Some row is not yet picked.
    fn widest_row(&mut self) -> usize {
        loop {
            let mut top = self.claims.peek_mut().expect("a group has an entry that is not picked");
            let index = top.index as usize;
            if self.by_index[index].to_bits() == top.gap_bits {
                return top.row.0 as usize;
            }
            let start = index / GROUP * GROUP;
            match best_claim(&self.by_index, self.rows, start..self.rows.len().min(start + GROUP)) {
                Some(claim) => *top = claim,
                None => _ = PeekMut::pop(top),
            }
        }
    }
}

/// `None` if all of the group are picked.
fn best_claim(gaps: &[f64], rows: &[u32], group: Range<usize>) -> Option<Claim> {
    let greatest = gaps[group.clone()].iter().copied().fold(0.0, greater);
    let index = group.filter(|&index| gaps[index] == greatest).min_by_key(|&index| rows[index])?;
    Some(Claim { gap_bits: gaps[index].to_bits(), row: Reverse(rows[index]), index: index as u32 })
}
