//! The blocks of a tree, numbered, whether it has leaves or is a plain list.

use alloc::vec::Vec;
use core::slice;

use crate::blocked::directory::Root;
use crate::blocked::distance::NearLeaf;
use crate::blocked::leaf::Leaf;
use crate::bounds::Bounds;
use crate::coord::Coord;
use crate::kernel::prefetch_far;

/// A leaf with its box. A plain list counts as a leaf in which each entry is a block.
pub(crate) enum LeafRef<'a, C, T, const K: usize> {
    Leaf(&'a Leaf<C, T, K>, &'a Bounds<C, K>),
    List(&'a [([C; K], T)]),
}

impl<C, T, const K: usize> Copy for LeafRef<'_, C, T, K> {}

impl<C, T, const K: usize> Clone for LeafRef<'_, C, T, K> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<'a, C: Coord, T, const K: usize> From<NearLeaf<'a, C, T, K>> for LeafRef<'a, C, T, K> {
    fn from(near: NearLeaf<'a, C, T, K>) -> Self {
        Self::Leaf(near.leaf, near.bounds)
    }
}

/// An entry of a block.
pub(crate) struct Entry<'a, C, T, const K: usize> {
    pub point: &'a [C; K],
    pub payload: &'a T,
}

impl<C, T, const K: usize> Copy for Entry<'_, C, T, K> {}

impl<C, T, const K: usize> Clone for Entry<'_, C, T, K> {
    fn clone(&self) -> Self {
        *self
    }
}

/// One block of a leaf.
pub(crate) struct BlockRef<'a, C, T, const K: usize> {
    pub leaf: LeafRef<'a, C, T, K>,
    /// Which of the leaf's blocks it is.
    pub index: usize,
    pub points: &'a [[C; K]],
    pub payloads: &'a [T],
}

impl<'a, C: Coord, T, const K: usize> LeafRef<'a, C, T, K> {
    /// Tells the leaves of one tree apart.
    #[inline(always)]
    pub fn address(self) -> usize {
        match self {
            Self::Leaf(leaf, _) => core::ptr::from_ref(leaf).addr(),
            Self::List(list) => list.as_ptr().addr(),
        }
    }

    pub fn bounds(self) -> Bounds<C, K> {
        match self {
            Self::Leaf(_, bounds) => *bounds,
            Self::List(list) => {
                let mut bounds = Bounds::EMPTY;
                list.iter().for_each(|(point, _)| bounds.include(point));
                bounds
            }
        }
    }

    /// The number of entries.
    pub fn len(self) -> usize {
        match self {
            Self::Leaf(leaf, _) => leaf.len(),
            Self::List(list) => list.len(),
        }
    }

    #[inline(always)]
    pub fn block_count(self) -> usize {
        match self {
            Self::Leaf(leaf, _) => leaf.block_count(),
            Self::List(list) => list.len(),
        }
    }

    #[inline(always)]
    pub fn block(self, index: usize) -> BlockRef<'a, C, T, K> {
        let (points, payloads) = match self {
            Self::Leaf(leaf, _) => (leaf.points(index), leaf.payloads(index)),
            Self::List(list) => (slice::from_ref(&list[index].0), slice::from_ref(&list[index].1)),
        };
        BlockRef { leaf: self, index, points, payloads }
    }
}

impl<C, T, const K: usize> BlockRef<'_, C, T, K> {
    #[inline(always)]
    pub fn prefetch(&self) {
        prefetch_far(self.points.as_ptr(), size_of_val(self.points).div_ceil(64).min(32));
        prefetch_far(self.payloads.as_ptr(), (size_of_val(self.payloads) / 64 + 1).min(9));
    }
}

/// A leaf, with the number of its first block.
pub(crate) struct NumberedLeaf<'a, C, T, const K: usize> {
    pub leaf: LeafRef<'a, C, T, K>,
    pub first_block: usize,
}

/// Numbers the leaves of a tree from 0, and their blocks likewise.
pub(crate) struct BlockTable<'a, C, T, const K: usize> {
    leaves: Vec<NumberedLeaf<'a, C, T, K>>,
    /// The address and the number of each leaf, in order of address.
    by_address: Vec<(usize, usize)>,
    len: usize,
}

impl<'a, C: Coord, T, const K: usize> BlockTable<'a, C, T, K> {
    pub fn new(root: &'a Root<C, T, K>) -> Self {
        let mut leaves = Vec::new();
        let mut len = 0;
        let mut add = |leaf: LeafRef<'a, C, T, K>| {
            leaves.push(NumberedLeaf { leaf, first_block: len });
            len += leaf.block_count();
        };
        match root.list() {
            [] => root.node().each_leaf(&mut |leaf, bounds| add(LeafRef::Leaf(leaf, bounds))),
            list => add(LeafRef::List(list)),
        }
        let by_address = sorted(leaves.iter().map(|numbered| numbered.leaf.address()).zip(0..).collect());
        Self { leaves, by_address, len }
    }

    /// The number of blocks.
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn leaves(&self) -> &[NumberedLeaf<'a, C, T, K>] {
        &self.leaves
    }

    /// The number of a leaf of this tree.
    #[inline]
    pub fn leaf_number(&self, leaf: LeafRef<'a, C, T, K>) -> usize {
        self.by_address[self.by_address.partition_point(|&(address, _)| address < leaf.address())].1
    }

    /// The number of its first block.
    #[inline]
    pub fn first_block(&self, leaf: LeafRef<'a, C, T, K>) -> usize {
        self.leaves[self.leaf_number(leaf)].first_block
    }

    /// A block to work on now. It starts to fetch the next.
    pub fn block(&self, number: usize) -> BlockRef<'a, C, T, K> {
        let after = self.leaves.partition_point(|leaf| leaf.first_block <= number);
        let NumberedLeaf { leaf, first_block } = self.leaves[after - 1];
        let index = number - first_block;
        if index + 1 < leaf.block_count() {
            leaf.block(index + 1).prefetch();
        }
        leaf.block(index)
    }

    /// Every block, by number.
    pub fn blocks(&self) -> impl Iterator<Item = BlockRef<'a, C, T, K>> {
        let leaves = self.leaves.iter().map(|numbered| numbered.leaf);
        leaves.flat_map(|leaf| (0..leaf.block_count()).map(move |block| leaf.block(block)))
    }
}

/// Not generic, so that the sort is compiled once.
fn sorted(mut pairs: Vec<(usize, usize)>) -> Vec<(usize, usize)> {
    pairs.sort_unstable();
    pairs
}
