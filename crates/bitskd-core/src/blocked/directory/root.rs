//! The top of a tree.

use alloc::vec::Vec;

use super::{CrossLink, Node};
use crate::blocked::entries::{Batch, Chunk};
use crate::bounds::Bounds;
use crate::coord::Coord;
use crate::shape::Shape;

/// Up to this many entries are kept in a plain list, since the least leaf takes kilobytes.
pub(crate) const MAX_LIST: usize = 32;
/// A tree that has shrunk to this many goes back to a list, with room for no more.
const MIN_TREE: usize = 8;

type List<C, T, const K: usize> = Vec<([C; K], T)>;

/// All of a tree's entries, either in the list or under the node. The other is empty.
#[derive(Clone)]
pub(crate) struct Root<C, T, const K: usize> {
    node: Node<C, T, K>,
    list: List<C, T, K>,
    shape: Shape<K>,
}

impl<C: Coord, T, const K: usize> Root<C, T, K> {
    pub const fn new(shape: Shape<K>) -> Self {
        Self { node: Node::empty(), list: Vec::new(), shape }
    }

    pub fn of_node(node: Node<C, T, K>, shape: Shape<K>) -> Self {
        Self { node, ..Self::new(shape) }
    }

    pub fn of_list(batch: Batch<C, T, K>, shape: Shape<K>) -> Self {
        Self { list: batch.into_entries(), ..Self::new(shape) }
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.node.len() + self.list.len()
    }

    /// A box around all the entries.
    pub fn bounds(&self) -> Bounds<C, K> {
        let mut bounds = *self.node.bounds();
        self.list.iter().for_each(|(point, _)| bounds.include(point));
        bounds
    }

    /// The payload of some entry. O(K).
    pub fn any_payload(&self) -> Option<&T> {
        let mut node = &self.node;
        loop {
            match node.cross_link() {
                CrossLink::Leaf(leaf) => return leaf.payloads(0).first(),
                CrossLink::Group(group) => match group.nodes().first() {
                    Some(first) => node = first,
                    None => return self.list.first().map(|(_, payload)| payload),
                },
            }
        }
    }

    pub fn heap_bytes(&self) -> usize {
        self.list.capacity() * size_of::<([C; K], T)>() + self.node.heap_bytes()
    }

    pub fn shape(&self) -> Shape<K> {
        self.shape
    }

    #[inline(always)]
    pub fn node(&self) -> &Node<C, T, K> {
        &self.node
    }

    #[inline(always)]
    pub fn node_mut(&mut self) -> &mut Node<C, T, K> {
        &mut self.node
    }

    #[inline(always)]
    pub fn list(&self) -> &[([C; K], T)] {
        &self.list
    }

    /// The list and the node. Entries may be added only to the one that is in use.
    pub fn parts_mut(&mut self) -> (&mut List<C, T, K>, &mut Node<C, T, K>) {
        (&mut self.list, &mut self.node)
    }

    /// Empties the tree.
    pub fn take_all(&mut self) -> Batch<C, T, K> {
        let Self { node, list, .. } = core::mem::replace(self, Self::new(self.shape));
        let (points, payloads) = list.into_iter().unzip();
        let mut batch = Node::into_batch([node]);
        batch.add(Chunk { points, payloads });
        batch
    }

    #[inline(always)]
    pub fn is_tiny(&self) -> bool {
        self.len() <= MIN_TREE
    }

    /// Gives a tiny tree's memory back, after removals.
    pub fn shrink_if_tiny(&mut self) {
        if self.is_tiny() && !self.list.is_empty() {
            self.list.shrink_to(MIN_TREE);
        } else if self.is_tiny() {
            *self = Self::of_list(self.take_all(), self.shape);
        }
    }
}
