//! Making room when a leaf is full, without unpacking it.
//!
//! On the way down to the leaf, the first node that has outgrown its target is split in two at its median. On
//! the last level that is the leaf itself. Every leaf below the node hands its blocks to one side or the other,
//! so only the few entries of blocks on the fence are inserted again.
//!
//! ```text
//!   +---------+                +----+----+        +---------+
//!   |  full   |   the slab is  |    |    |   or   |         |
//!   +---------+   too large:   +----+----+  else: +---------+
//!   |         |                |    |    |        +---------+
//!   +---------+                +----+----+        |         |
//! ```
//!
//! Where ties leave no fence near the median, nothing is split, and the leaf is [rebuilt](super::rebalance).

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::marker::PhantomData;

use super::Insert;
use crate::blocked::directory::{CrossLink, Group, Layout, Node, Root, is_last_level};
use crate::blocked::entries::{Chunk, sample};
use crate::blocked::leaf::Leaf;
use crate::blocked::load::Builder;
use crate::bounds::Bounds;
use crate::coord::Coord;
use crate::kernel::Backend;
use crate::meter::Meter;

/// The values from which a median is taken.
const SAMPLES: usize = 63;

impl<C: Coord, T, const K: usize> Root<C, T, K> {
    /// Makes the repairs that an insert along `path` has made due. The steps beyond its leaf are zero.
    #[cold]
    pub(super) fn repair_after_insert<M: Meter>(&mut self, path: &[usize; K]) {
        let mut split = Split {
            builder: Builder::loose(self.shape()),
            strays: Chunk::with_capacity(0),
            meter: PhantomData::<M>,
        };
        if !self.node().is_ripe(path) || !split.on_the_way(self.node_mut(), path) {
            return self.repair::<M>(path);
        }
        let backend = Backend::best();
        for (point, payload) in split.strays.into_entries() {
            backend.run(Insert { root: self, point: &point, payload, meter: PhantomData::<M> });
        }
    }
}

impl<C: Coord, T, const K: usize> Node<C, T, K> {
    /// Whether the leaf at `path` is full of blocks that are worth keeping.
    fn is_ripe(&self, path: &[usize]) -> bool {
        match self.cross_link() {
            CrossLink::Leaf(leaf) => leaf.is_full() && leaf.has_sound_blocks(self.len()),
            CrossLink::Group(group) => group.nodes()[path[0]].is_ripe(&path[1..]),
        }
    }
}

struct Split<C, T, M, const K: usize> {
    builder: Builder<K>,
    /// The entries that have been taken out of the tree.
    strays: Chunk<C, T, K>,
    meter: PhantomData<M>,
}

impl<C: Coord, T, M: Meter, const K: usize> Split<C, T, M, K> {
    /// Splits a node below `node`, on the rest of the `path` to a full leaf. Returns whether it could.
    fn on_the_way(&mut self, node: &mut Node<C, T, K>, path: &[usize]) -> bool {
        let level = K - path.len();
        if node.leaf().is_some() {
            self.put_under_group(node, level);
        }
        let Some(group) = node.group_mut() else { return false };
        let is_last = is_last_level::<K>(level);
        let index = path[0];
        let is_split = (is_last || group.is_due_to_split(index)) && self.split_child(group, index, level)
            || !is_last && self.on_the_way(group.node_mut(index), &path[1..]);
        if is_split {
            node.note_removals(self.strays.len());
        }
        is_split
    }

    /// Makes a leaf the only node of a new group on `level`.
    fn put_under_group(&self, node: &mut Node<C, T, K>, level: usize) {
        let leaf = core::mem::replace(node, Node::empty());
        let bounds = *leaf.bounds();
        let len = leaf.len();
        let nodes = alloc::vec![leaf];
        let layout = Layout::of::<M, C, K>(
            &mut Node::runs::<M>(&nodes).into_iter(),
            len,
            &bounds,
            level,
            &self.builder.shape,
        );
        *node = Node::new(bounds, len, CrossLink::Group(Group::of(nodes, layout)));
    }

    fn split_child(&mut self, group: &mut Group<C, T, K>, index: usize, level: usize) -> bool {
        let axis = group.axis();
        let Some(fence) = median::<M, C, T, K>(&group.nodes()[index], axis) else {
            group.note_failed_split(index);
            return false;
        };
        let halves = group.replace_nodes(index..index + 1, |nodes| {
            let halves = nodes.flat_map(|node| self.halve(node, level + 1, axis, fence));
            halves.filter(|half| half.len() > 0).collect()
        });
        halves.rev().for_each(|index| group.repair_child::<M>(index, level, &self.builder));
        true
    }

    /// The parts of a node below `fence` on `axis`, and from there up. Its group, if it has one, is on `level`.
    fn halve(&mut self, node: Node<C, T, K>, level: usize, axis: usize, fence: C) -> [Node<C, T, K>; 2] {
        if node.bounds().max[axis] < fence {
            return [node, Node::empty()];
        } else if node.bounds().min[axis] >= fence {
            return [Node::empty(), node];
        }
        match node.into_cross_link() {
            CrossLink::Leaf(mut lower) => {
                let upper = lower.split_off::<M>(axis, fence, &mut self.strays);
                [lower, upper].map(|half| self.node_of_leaf(half, axis))
            }
            CrossLink::Group(group) => {
                let halves = group.halve(|node| self.halve(node, level + 1, axis, fence));
                halves.map(|half| self.node_of_group(half, level))
            }
        }
    }

    fn node_of_leaf(&self, mut leaf: Box<Leaf<C, T, K>>, axis: usize) -> Node<C, T, K> {
        match leaf.len() {
            0 => Node::empty(),
            len => Node::new(leaf.refit::<M>(len, axis, &self.builder.shape), len, CrossLink::Leaf(leaf)),
        }
    }

    fn node_of_group(&self, mut group: Group<C, T, K>, level: usize) -> Node<C, T, K> {
        (0..group.nodes().len()).rev().for_each(|index| group.repair_child::<M>(index, level, &self.builder));
        let mut bounds = Bounds::EMPTY;
        group.nodes().iter().for_each(|node| bounds.merge(node.bounds()));
        Node::new(bounds, group.nodes().iter().map(Node::len).sum(), CrossLink::Group(group))
    }
}

/// A value on `axis` that about half of a node's entries reach, unless ties leave under a third on one side.
fn median<M: Meter, C: Coord, T, const K: usize>(node: &Node<C, T, K>, axis: usize) -> Option<C> {
    let runs = Node::runs::<M>(core::slice::from_ref(node));
    let mut values: Vec<C> = sample(runs.into_iter(), node.len(), SAMPLES).map(|point| point[axis]).collect();
    M::entries(values.len());
    C::sort_values(&mut values);
    let middle = values[values.len() / 2];
    (values[values.len() / 3] < middle).then_some(middle)
}
