//! Rebuilding what updates have left too large, too small or worn.
//!
//! An update leaves the path to its leaf. If anything on it is due, this goes back up that path:
//!
//! ```text
//! the leaf:    empty -> unlink it;  full or worn -> pack it anew;  many outliers -> requantize
//! each group:  if its countdown has run out, rebuild what the policy names
//! ```
//!
//! A rebuild takes the entries out of some neighbouring nodes and loads them in bulk, between the
//! same outer fences. So the entries, and the way from the root to each, stay valid throughout.

use core::ops::Range;

use crate::blocked::directory::{Group, LeafMut, Node, Rebuild, Root};
use crate::blocked::load::{Builder, Sequential};
use crate::coord::Coord;
use crate::meter::Meter;

impl<C: Coord, T, const K: usize> Root<C, T, K> {
    /// Makes the repairs that are due along `path`, from the bottom up.
    #[cold]
    pub(super) fn repair<M: Meter>(&mut self, path: &[usize]) {
        self.shrink_if_tiny();
        let builder = Builder::loose(self.shape());
        let node = self.node_mut();
        node.repair::<M>(0, path, &builder);
        if node.repair_leaf::<M>(&builder) {
            node.rebuild::<M>(0, &builder);
        }
    }
}

impl<C: Coord, T, const K: usize> Node<C, T, K> {
    /// This node's group, if it has one, is on `level`.
    fn repair<M: Meter>(&mut self, level: usize, path: &[usize], builder: &Builder<K>) {
        let Some(group) = self.group_mut().filter(|group| !group.nodes().is_empty()) else { return };
        if let Some((&index, below)) = path.split_first() {
            group.node_mut(index).repair::<M>(level + 1, below, builder);
            group.repair_child::<M>(index, level, builder);
        }
        if group.note_updates(0) {
            self.rebalance::<M>(level, builder);
        }
    }

    /// Makes one repair in this node's group, if any is due. Returns whether another may be.
    #[cold]
    pub(super) fn rebalance<M: Meter>(&mut self, level: usize, builder: &Builder<K>) -> bool {
        match (self.plan_rebuild::<M>(level, &builder.shape), self.group_mut()) {
            (Some(Rebuild::Nodes(range)), Some(group)) => {
                let rebuilt = group.rebuild::<M>(range, level, builder);
                group.note_repair(rebuilt);
                return true;
            }
            (Some(Rebuild::Whole), _) => self.rebuild::<M>(level, builder),
            _ => {}
        }
        false
    }

    fn rebuild<M: Meter>(&mut self, level: usize, builder: &Builder<K>) {
        let batch = Self::into_batch([core::mem::replace(self, Self::empty())]);
        *self = builder.node::<M, C, T>(batch, level, &Sequential);
    }

    /// Fits a leaf's quantizer anew if it needs that. Returns whether it needs packing instead.
    fn repair_leaf<M: Meter>(&mut self, builder: &Builder<K>) -> bool {
        let Some(LeafMut { leaf, bounds, len: &mut len }) = self.leaf_mut() else { return false };
        let needs_packing = leaf.needs_packing(len);
        if !needs_packing && leaf.needs_requantizing(len) {
            *bounds = leaf.requantize::<M>(len, &builder.shape);
        }
        needs_packing
    }
}

impl<C: Coord, T, const K: usize> Group<C, T, K> {
    #[cold]
    fn rebuild<M: Meter>(&mut self, range: Range<usize>, level: usize, builder: &Builder<K>) -> Range<usize> {
        let layout = self.layout();
        self.replace(range, |batch| builder.nodes::<M, C, T>(batch, level, layout))
    }

    /// Repairs node `index` after an update below it: drops it if it is empty, and packs its leaf
    /// anew if that is full or worn.
    pub(super) fn repair_child<M: Meter>(&mut self, index: usize, level: usize, builder: &Builder<K>) {
        if self.nodes()[index].len() == 0 {
            self.unlink(index);
        } else if self.node_mut(index).repair_leaf::<M>(builder) {
            self.rebuild::<M>(index..index + 1, level, builder);
        }
    }
}
