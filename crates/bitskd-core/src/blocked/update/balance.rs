//! Keeping the nodes of a group near their target size, by rebuilding the ones that are not.

use core::ops::Range;

use crate::blocked::directory::{CrossLink, Group, Node};
use crate::blocked::leaf::{LEAF_TARGET, Packing};
use crate::blocked::load::{Alone, build_nodes, target_len};
use crate::coord::Coord;
use crate::meter::Meter;

/// Updates between two repairs in one group. Under random input all its nodes fall due at about
/// the same time, and spacing the repairs keeps any one update short.
const REPAIR_SPACING: u32 = 64;

impl<C: Coord, T, const K: usize> Node<C, T, K> {
    /// Makes the repairs that are due along `path`, from the bottom up. This node's group is of
    /// `level`.
    #[cold]
    pub fn repair<M: Meter>(&mut self, level: usize, path: &[usize]) {
        let CrossLink::Group(group) = &mut self.cross_link else { return };
        if let Some((&index, below)) = path.split_first() {
            group.nodes[index].repair::<M>(level + 1, below);
            group.tend::<M>(index, level);
        }
        if group.patience == 0 {
            self.review::<M>(level);
        }
    }

    /// Merges or splits at one place in this node's group, if any needs it. Returns whether it did.
    #[cold]
    pub fn review<M: Meter>(&mut self, level: usize) -> bool {
        let CrossLink::Group(group) = &mut self.cross_link else { return false };
        M::steps(group.nodes.len());
        self.bounds = group.bounds();
        let target = target_len(self.len, &self.bounds, level);
        let is_last = level + 1 == K;
        group.target = target;

        let nodes = &group.nodes;
        let small = || nodes.windows(2).position(|pair| pair[0].len + pair[1].len < target / 2);
        let large = || {
            let may_split = !is_last && group.cooldown == 0;
            let is_large =
                |node: &Node<C, T, K>| node.len > target + target / 2 && !node.bounds.is_flat(level);
            may_split.then(|| nodes.iter().position(is_large)).flatten()
        };
        let due = small().map(|index| index..index + 2).or_else(|| large().map(|index| index..index + 1));

        let pause = if is_last { self.len.max(LEAF_TARGET) / 8 } else { target / 8 };
        group.patience = u32::try_from(pause).unwrap_or(u32::MAX);
        group.cooldown = group.cooldown.saturating_sub(group.patience);
        let Some(due) = due else { return false };
        let before: usize = group.nodes[due.clone()].iter().map(|node| node.len).sum();
        let rebuilt = group.rebuild::<M>(due, level);
        // A huge run of ties stays one node, and a few strays beside it make it look divisible
        // again. Waiting in proportion to its size keeps the cost of that amortised.
        if group.nodes[rebuilt].iter().any(|node| node.len > target + target / 2) {
            group.cooldown = u32::try_from(before / 8).unwrap_or(u32::MAX);
        } else {
            group.patience = REPAIR_SPACING;
        }
        true
    }
}

impl<C: Coord, T, const K: usize> Group<C, T, K> {
    /// Returns whether a review is due.
    #[inline(always)]
    pub fn note_updates(&mut self, count: usize) -> bool {
        self.patience = self.patience.saturating_sub(u32::try_from(count).unwrap_or(u32::MAX));
        self.patience == 0
    }

    /// Replaces the nodes in `range` by fresh ones near the target size, and returns their range.
    #[cold]
    pub fn rebuild<M: Meter>(&mut self, range: Range<usize>, level: usize) -> Range<usize> {
        let batch = Node::dissolve(self.nodes.drain(range.clone()));
        let nodes = build_nodes::<M, Alone, C, T, K>(batch, level, self.target, Packing::Loose);
        let rebuilt = range.start..range.start + nodes.len();
        let fences = nodes[1..].iter().map(|node| node.bounds.min[level]);
        self.fences.splice(range.start..range.end - 1, fences);
        self.nodes.splice(range.start..range.start, nodes);
        if self.nodes.capacity() > 4 * self.nodes.len() {
            self.nodes.shrink_to_fit();
            self.fences.shrink_to_fit();
        }
        rebuilt
    }

    /// Repairs node `index` after an update below it: drops it if it is empty, and packs its leaf
    /// anew if that is full or worn.
    pub fn tend<M: Meter>(&mut self, index: usize, level: usize) {
        let node = &mut self.nodes[index];
        if node.len == 0 {
            return self.unlink(index);
        }
        let CrossLink::Leaf(leaf) = &mut node.cross_link else { return };
        if leaf.needs_packing(node.len) {
            self.rebuild::<M>(index..index + 1, level);
        } else if leaf.needs_framing(node.len) {
            node.bounds = leaf.reframe::<M>(node.len);
        }
    }
}
