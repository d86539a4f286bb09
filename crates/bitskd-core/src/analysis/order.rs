//! The entries of a tree in the order of its blocks, in which neighbours mostly lie close in memory too.
//!
//! The caller knows an entry by its *row*. Its place in this order is its *index*.

use alloc::vec::Vec;

use crate::Coord;
use crate::blocked::{Block, Entry, Runner};
use crate::error::{BatchError, filled};
use crate::metric::Metric;

/// Gives each payload a different number below the length of the tree.
pub(super) type Row<'r, T> = &'r (dyn Fn(&T) -> usize + Sync);

pub(super) struct Order<'a, C, T, const K: usize> {
    pub blocks: Vec<Block<'a, C, T, K>>,
    /// The first index of each block, and last the number of entries.
    pub starts: Vec<usize>,
    /// That of each index.
    pub rows: Vec<u32>,
}

impl<'a, C: Coord, T: Sync, const K: usize> Order<'a, C, T, K> {
    pub fn new(
        runner: &Runner<'a, '_, C, T, impl Metric<K>, K>,
        row: Row<'_, T>,
    ) -> Result<Self, BatchError> {
        let len = u32::try_from(runner.len()).map_err(|_| BatchError::OutOfMemory)?;
        let mut order = Self { blocks: runner.blocks(), starts: alloc::vec![0], rows: Vec::new() };
        order.rows.try_reserve_exact(len as usize)?;
        for block in &order.blocks {
            order.rows.extend(block.payloads.iter().map(|payload| row(payload) as u32));
            order.starts.push(order.rows.len());
        }
        Ok(order)
    }

    pub fn entry(&self, index: usize) -> Entry<'a, C, T, K> {
        let block = self.starts.partition_point(|&start| start <= index) - 1;
        self.blocks[block].entry(index - self.starts[block])
    }
}

/// The index of each row.
pub(super) fn inverse(rows: &[u32]) -> Result<Vec<u32>, BatchError> {
    let mut indexes = filled(rows.len(), 0)?;
    rows.iter().zip(0..).for_each(|(&row, index)| indexes[row as usize] = index);
    Ok(indexes)
}
