//! The directory: one level for each axis, above the leaves.

#[cfg(feature = "unstable-internals")]
mod check;

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::ops::Range;

use super::entries::{Batch, Chunk};
use super::leaf::Leaf;
use crate::bounds::Bounds;
use crate::coord::Coord;
use crate::kernel::{Kernel, Portable};
use crate::meter::{Meter, Unmetered};
use crate::window::Window;

/// A run of values on its level's axis: the paper's node, widened.
#[derive(Clone)]
pub(crate) struct Node<C, T, const K: usize> {
    /// Holds every point below. Removals can leave it loose until the next rebuild.
    pub bounds: Bounds<C, K>,
    pub len: usize,
    pub cross_link: CrossLink<C, T, K>,
}

/// Nodes of the last level link to leaves, and all others to a group of the next level.
#[derive(Clone)]
pub(crate) enum CrossLink<C, T, const K: usize> {
    Group(Group<C, T, K>),
    Leaf(Box<Leaf<C, T, K>>),
}

/// The nodes under one parent, side by side in the order of their level's axis.
#[derive(Clone)]
pub(crate) struct Group<C, T, const K: usize> {
    /// `fences[i]` separates node i from node i + 1, and a value equal to it belongs above. Only
    /// on the last level, where a leaf must stay small, may a run of ties also lie below.
    pub fences: Vec<C>,
    pub nodes: Vec<Node<C, T, K>>,
    /// The size that a node should have, as of the last review.
    pub target: usize,
    /// Updates left until the next review of the balance.
    pub patience: u32,
    /// Updates to wait before another large node is split. See `Group::review`.
    pub cooldown: u32,
}

/// Up to this many fences, comparing them all beats two binary searches.
const FEW_FENCES: usize = 32;

impl<C: Coord, T, const K: usize> Group<C, T, K> {
    pub const fn new() -> Self {
        Self { fences: Vec::new(), nodes: Vec::new(), target: usize::MAX, patience: 0, cooldown: 0 }
    }

    pub fn of(mut nodes: Vec<Node<C, T, K>>, level: usize, target: usize) -> Self {
        nodes.shrink_to_fit();
        let fences = nodes.iter().skip(1).map(|node| node.bounds.min[level]).collect();
        Self { fences, nodes, target, ..Self::new() }
    }

    /// The successor look-up: the last node that can hold `value`.
    #[inline(always)]
    pub fn successor<V: Kernel, M: Meter>(&self, v: V, value: C) -> usize {
        M::steps((self.fences.len() + 1).ilog2() as usize + 1);
        v.reached(&self.fences, value)
    }

    /// The nodes that can hold a value in `min..=max`.
    #[inline(always)]
    pub fn span<M: Meter>(&self, min: C, max: C) -> Range<usize> {
        let (mut first, mut last) = (0, 0);
        if self.fences.len() <= FEW_FENCES {
            M::steps(self.fences.len());
            for &fence in &self.fences {
                first += usize::from(fence < min);
                last += usize::from(fence <= max);
            }
        } else {
            (first, last) =
                (self.fences.partition_point(|&fence| fence < min), self.successor::<_, M>(Portable, max));
        }
        first.min(last)..(last + 1).min(self.nodes.len())
    }

    /// Drops node `index` and gives its values to a neighbour.
    pub fn unlink(&mut self, index: usize) {
        self.nodes.remove(index);
        if !self.fences.is_empty() {
            self.fences.remove(index.saturating_sub(1));
        }
    }

    pub fn bounds(&self) -> Bounds<C, K> {
        let mut bounds = Bounds::EMPTY;
        self.nodes.iter().for_each(|node| bounds.merge(&node.bounds));
        bounds
    }
}

impl<C: Coord, T, const K: usize> Node<C, T, K> {
    pub const fn empty() -> Self {
        Self { bounds: Bounds::EMPTY, len: 0, cross_link: CrossLink::Group(Group::new()) }
    }

    /// The group below a node that is not of the last level.
    #[inline(always)]
    pub fn group_mut(&mut self) -> &mut Group<C, T, K> {
        match &mut self.cross_link {
            CrossLink::Group(group) => group,
            CrossLink::Leaf(_) => unreachable!("leaves hang only from the last level"),
        }
    }

    /// The entries below `nodes`.
    pub fn dissolve(nodes: impl IntoIterator<Item = Self>) -> Batch<C, T, K> {
        let mut batch = Batch::new();
        for node in nodes {
            node.into_chunks(&mut |chunk| batch.add(chunk));
        }
        batch
    }

    /// Visits the leaves that meet `window`, first to last.
    pub fn visit_leaves<'a>(
        &'a mut self,
        level: usize,
        window: &Window<C, K>,
        visit: &mut impl FnMut(&'a mut Leaf<C, T, K>, &Bounds<C, K>),
    ) {
        match &mut self.cross_link {
            _ if !window.meets(&self.bounds) => {}
            CrossLink::Leaf(leaf) => visit(leaf, &self.bounds),
            CrossLink::Group(group) => {
                let (min, max) = window.hull(level);
                let span = group.span::<Unmetered>(min, max);
                group.nodes[span].iter_mut().for_each(|node| node.visit_leaves(level + 1, window, visit));
            }
        }
    }

    /// Moves the entries of each leaf below to `out`.
    pub fn into_chunks(self, out: &mut impl FnMut(Chunk<C, T, K>)) {
        match self.cross_link {
            CrossLink::Leaf(leaf) => out(leaf.into_chunk(self.len)),
            CrossLink::Group(group) => group.nodes.into_iter().for_each(|node| node.into_chunks(out)),
        }
    }
}
