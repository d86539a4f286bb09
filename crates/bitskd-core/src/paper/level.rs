//! One level of a BITS kd-tree: the tree T_j over the distinct heads of length j, and its tries.
//!
//! The nodes that share their first j - 1 coordinates form a group. Its least node is the cross
//! link node: the level above points to it, and it owns the group's trie.

use super::threaded_tree::{DUMMY, ThreadedTree};
use super::threaded_trie::Tries;
use crate::coord::Coord;
use crate::meter::Meter;

/// What a node has in the place of a trie.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Trie {
    /// It is not a cross link node.
    None,
    /// Its group has never had a second node, so the trie is left implicit.
    Implicit,
    Root(u32),
}

#[derive(Clone, Copy)]
pub(crate) struct Head<C> {
    /// The dimensional value: the last coordinate of the head. The others are the group's.
    pub value: C,
    /// The least node with this head in the next tree. On the last level, the point's entries.
    pub cross_link: u32,
    pub trie: Trie,
}

#[derive(Clone)]
pub(crate) struct Level<C> {
    pub tree: ThreadedTree<Head<C>>,
    pub tries: Tries,
}

impl<C: Coord> Level<C> {
    /// The dummy node links to the next level's dummy and ends the last group.
    pub fn new() -> Self {
        let dummy = Head { value: C::ORIGIN, cross_link: DUMMY, trie: Trie::Implicit };
        Self { tree: ThreadedTree::new(dummy), tries: Tries::new(C::KEY_BITS) }
    }

    /// The least node of a group whose value is `value` or more.
    /// As in the paper, the trie is consulted only if the cross link node itself is too low.
    #[inline]
    pub fn successor<M: Meter>(&self, group: u32, value: C) -> Option<u32> {
        let head = &self.tree[group];
        let node = match head.trie {
            _ if head.value >= value => group,
            Trie::Root(root) => self.tries.successor::<M>(root, value.order_key()),
            _ => DUMMY,
        };
        (node != DUMMY).then_some(node)
    }

    /// The next node of the same group, by its thread.
    #[inline]
    pub fn next_in_group(&self, node: u32) -> Option<u32> {
        let next = self.tree.next(node);
        (self.tree[next].trie == Trie::None).then_some(next)
    }

    /// Starts a group of one node, just before `successor`.
    pub fn start_group<M: Meter>(&mut self, successor: u32, value: C) -> u32 {
        self.tree.insert_before::<M>(successor, Head { value, cross_link: DUMMY, trie: Trie::Implicit })
    }

    /// Adds a node to a group, just before `successor`. If that is the cross link node, the new
    /// node takes over its trie.
    pub fn join_group<M: Meter>(&mut self, group: u32, successor: u32, value: C) -> u32 {
        let root = match self.tree[group].trie {
            Trie::Root(root) => root,
            _ => self.tries.create::<M>(self.tree[group].value.order_key(), group),
        };
        let node =
            self.tree.insert_before::<M>(successor, Head { value, cross_link: DUMMY, trie: Trie::None });
        self.tries.insert::<M>(root, value.order_key(), node);
        self.tree[group].trie = Trie::None;
        self.tree[if successor == group { node } else { group }].trie = Trie::Root(root);
        node
    }

    /// Removes a node from its group. Returns the group's cross link node, unless it is now empty.
    pub fn leave_group<M: Meter>(&mut self, group: u32, node: u32) -> Option<u32> {
        let (trie, key) = (self.tree[group].trie, self.tree[node].value.order_key());
        let survives = matches!(trie, Trie::Root(root) if self.tries.remove::<M>(root, key));
        let least = if node == group { self.tree.next(node) } else { group };
        self.tree.remove::<M>(node);
        survives.then(|| {
            self.tree[least].trie = trie;
            least
        })
    }
}
