//! A binary tree of boxes over the blocks of a cloud.
//!
//! The tree's own directory is too flat for this: a search from deep in a large component would visit each
//! of its leaves. Here a node can stand for all of them.

use alloc::vec::Vec;

use super::cloud::Cloud;
use crate::coord::{greater, lesser};
use crate::error::{BatchError, filled, made};
use crate::kernel::first_lanes;

/// The blocks are its first nodes. Every other comes after its two children, so the root is the last.
pub(super) struct Hierarchy {
    axes: usize,
    block_count: usize,
    /// The box of each node: the least and the greatest value on each axis.
    sides: Vec<[f64; 2]>,
    /// Those of each node that is no block.
    children: Vec<[usize; 2]>,
    parents: Vec<usize>,
}

impl Hierarchy {
    /// The cloud is not empty.
    pub fn new(cloud: &Cloud<'_>) -> Result<Self, BatchError> {
        let axes = cloud.axes();
        let block_count = cloud.block_count();
        let node_count = 2 * block_count - 1;
        let mut sides = filled(node_count * axes, [0.0; 2])?;
        for (block, sides) in sides.chunks_mut(axes).take(block_count).enumerate() {
            cloud.enclose(block, first_lanes(cloud.indexes(block..block + 1).len()), sides);
        }
        let mut children = Vec::new();
        children.try_reserve_exact(block_count)?;
        let mut hierarchy = Self { axes, block_count, sides, children, parents: filled(node_count, 0)? };
        hierarchy.join(&mut made(block_count, |block| block)?);
        Ok(hierarchy)
    }

    /// Makes the node over some blocks, by halving them across the axis along which they lie furthest apart.
    fn join(&mut self, blocks: &mut [usize]) -> usize {
        if let [block] = *blocks {
            return block;
        }
        let centre =
            |block: usize, axis: usize| self.sides(block)[axis][0].midpoint(self.sides(block)[axis][1]);
        let width = |axis: usize| {
            let centres = blocks.iter().map(|&block| centre(block, axis));
            greater(centres.clone().fold(f64::MIN, greater) - centres.fold(f64::MAX, lesser), 0.0)
        };
        let axis = (0..self.axes).max_by_key(|&axis| width(axis).to_bits()).unwrap_or(0);
        let half = blocks.len() / 2;
        blocks.select_nth_unstable_by(half, |&a, &b| centre(a, axis).total_cmp(&centre(b, axis)));
        let (lower, upper) = blocks.split_at_mut(half);
        let children = [self.join(lower), self.join(upper)];
        let node = self.block_count + self.children.len();
        self.children.push(children);
        children.into_iter().for_each(|child| self.parents[child] = node);
        for axis in 0..self.axes {
            let [a, b] = children.map(|child| self.sides(child)[axis]);
            self.sides[node * self.axes + axis] = [lesser(a[0], b[0]), greater(a[1], b[1])];
        }
        node
    }

    #[inline(always)]
    pub fn sides(&self, node: usize) -> &[[f64; 2]] {
        &self.sides[node * self.axes..][..self.axes]
    }

    /// `None` for a block.
    #[inline(always)]
    pub fn children(&self, node: usize) -> Option<[usize; 2]> {
        self.children.get(node.wrapping_sub(self.block_count)).copied()
    }

    /// The sibling of each node on the way from a block up to the root. With the block, they hold all entries.
    #[inline(always)]
    pub fn siblings(&self, block: usize) -> impl Iterator<Item = usize> {
        let mut node = block;
        core::iter::from_fn(move || {
            let parent = *self.parents[..self.parents.len() - 1].get(node)?;
            let [a, b] = self.children(parent)?;
            Some(a + b - core::mem::replace(&mut node, parent))
        })
    }

    /// Adds to the values of the blocks one for each other node, which `merge` makes of its children's.
    pub fn spread_upwards<V: Copy>(
        &self,
        values: &mut Vec<V>,
        merge: impl Fn(V, V) -> V,
    ) -> Result<(), BatchError> {
        values.try_reserve_exact(self.children.len())?;
        self.children.iter().for_each(|&[a, b]| values.push(merge(values[a], values[b])));
        Ok(())
    }
}
